import numpy as np
import pytest

import lampsim as ls
from lampsim.theory.bounds import _moments
from tests.reference import stationary_of, tuple_chain
from tests.theory.bounds.reference import A, B, W, errors

CIRCLING = ls.LAMP([0.7, 0.3], [[0.1, 0.7, 0.2], [0.2, 0.2, 0.6], [0.5, 0.3, 0.2]])


def test_the_covariance_is_that_of_the_stationary_tuples():
    tuples, step = tuple_chain(CIRCLING)
    indicators = np.eye(3)[np.fliplr(tuples)].reshape(9, 6)
    expected = np.cov(indicators.T, aweights=stationary_of(step), bias=True)
    found = _moments.stationary_covariance(CIRCLING).reshape(6, 6)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("model", [ls.LAMP(W, A), ls.LAMP([0, 1], B), CIRCLING])
def test_each_step_of_the_proof_holds_on_a_path(model):
    n = 30_000
    path = model.sample(n + 1, start=0, rng=0)
    observed = _moments.observed_deviations(model, path)
    assert np.less(observed, _moments.likely_deviations(model, n, 1e-3)).all()
    implied = _moments.error_given(observed, model, n)
    assert np.less(errors(model, path), implied).all()
    assert implied.P < 0.5


@pytest.mark.slow
def test_the_whole_bound_says_something_and_holds():
    model, n = ls.LAMP([0.7, 0.3], B), 10**6
    bound = ls.bounds.moments_error(model, n, 0.999)
    assert np.less(errors(model, model.sample(n + 1, start=1, rng=0)), bound).all()
    assert max(bound) < 0.5


def test_it_falls_like_the_root_of_the_length_and_rises_with_the_confidence():
    early, late = (ls.bounds.moments_error(CIRCLING, n) for n in (10**12, 10**14))
    assert np.divide(early, late) == pytest.approx([10, 10], rel=0.01)
    assert np.greater(ls.bounds.moments_error(CIRCLING, 10**12, 0.999), early).all()


def test_it_says_nothing_of_a_short_path_or_of_weights_that_do_not_matter():
    assert ls.bounds.moments_error(CIRCLING, 100) == (2**0.5, 2**0.5)
    coin = ls.bounds.moments_error(ls.LAMP(W, [[0.3, 0.7]] * 2), 10**12)
    assert coin.P < 1e-3 < 1 < coin.w


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ls.GLAMP(W, [A, B], [0, 1, 1]), "needs a LAMP"),
        (ls.LAMP(ls.lags.geometric(0.5), A), "finite support"),
        (ls.LAMP(W, ls.chains.cycle(10, lazy=0.5)), "α < 1"),
        (ls.LAMP(W, [[0.5, 0.5], [0, 1]]), "every state to recur"),
    ],
)
def test_refusals_name_the_hypothesis(model, cause):
    with pytest.raises(ls.HypothesisError, match=cause):
        ls.bounds.moments_error(model, 1000)
