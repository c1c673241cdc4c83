import numpy as np
import pytest
from scipy import optimize

from lampsim.learn._logit import fit_logit, logit_information, logit_laws, logit_scores


def example(n=300):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    laws = logit_laws(X, rng.normal(size=(3, 4)))
    return X, rng.multinomial(1, laws) * rng.exponential(size=(n, 1))


def loss(free, X, counts):
    odds = np.exp(X @ np.pad(free.reshape(X.shape[1], -1), ((0, 0), (1, 0))))
    return -np.sum(counts * np.log(odds / odds.sum(axis=1, keepdims=True)))


def test_the_maximum_is_that_of_a_general_optimiser():
    X, counts = example()
    found = fit_logit(X, counts)
    best = optimize.minimize(loss, np.zeros(9), (X, counts)).x
    assert found.converged
    assert not found.is_separated
    np.testing.assert_allclose(found.coefficients[:, 1:].ravel(), best, atol=1e-4)


def test_a_table_of_two_by_two_has_the_textbook_odds_ratio_and_error():
    X, counts = np.array([[1.0, 0], [1, 1]]), np.array([[30.0, 10], [15, 45]])
    B = fit_logit(X, counts).coefficients
    information = logit_information(X, counts.sum(axis=1), logit_laws(X, B))
    assert B[1, 1] == pytest.approx(np.log(9))
    assert np.linalg.inv(information)[1, 1] == pytest.approx(np.sum(1 / counts))


def test_the_derivatives_are_those_of_differences():
    X, counts = example()
    free = np.linspace(-1, 1, 9)

    def laws(free):
        return logit_laws(X, np.pad(free.reshape(3, 3), ((0, 0), (1, 0))))

    def gradient(free):
        return logit_scores(X, counts, laws(free)).sum(axis=0)

    slopes = optimize.approx_fprime(free, loss, 1e-7, X, counts)
    np.testing.assert_allclose(gradient(free), -slopes, atol=1e-4)
    information = logit_information(X, counts.sum(axis=1), laws(free))
    np.testing.assert_allclose(information, -optimize.approx_fprime(free, gradient), atol=1e-4)


def test_scale_origin_and_repeats_of_the_numbers_change_no_law():
    X, counts = example()
    other = np.column_stack([X[:, 0], 1e9 + 1e4 * X[:, 1], 1e-8 * X[:, 2], X[:, 2], 0 * X[:, 0]])
    laws = [logit_laws(each, fit_logit(each, counts).coefficients) for each in (X, other)]
    np.testing.assert_allclose(*laws, atol=1e-7)


@pytest.mark.parametrize(
    "counts",
    [[[1, 0], [1, 0], [0, 1], [0, 1]], [[1, 0], [1, 1], [0, 1], [0, 1]], [[0, 1, 2]] * 4],
    ids=["complete", "but for a tie", "an outcome never seen"],
)
def test_separation_is_reported_and_the_laws_still_settle(counts):
    X, counts = np.column_stack([np.ones(4), np.arange(4)]), np.array(counts, dtype=float)
    found = fit_logit(X, counts)
    assert found.is_separated
    assert fit_logit(X, counts, 3 * found.coefficients).is_separated
    shares = counts / counts.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(logit_laws(X, found.coefficients), shares, atol=1e-8)
