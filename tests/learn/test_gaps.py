"""Fits with gaps summed over. The model's own sum, tested by enumeration, is the yardstick."""

import numpy as np
import pytest
from scipy import optimize, special

import lampsim as ls

TRUTH = ls.LAMP([0.6, 0.4], [[0.85, 0.15], [0.25, 0.75]])


def with_gaps(paths, share, seed=0):
    paths = np.array(paths, dtype=float)
    paths[:, 1:][np.random.default_rng(seed).random(paths[:, 1:].shape) < share] = np.nan
    return paths


def binary(theta):
    w, p, q = theta
    return ls.LAMP([w, 1 - w], [[1 - p, p], [q, 1 - q]])


def central(function, theta, step=1e-4):
    nudges = step * np.eye(len(theta))
    return np.array([(function(theta + h) - function(theta - h)) / (2 * step) for h in nudges])


@pytest.mark.parametrize("design", ["weights", "survey_weights"])
def test_the_estimate_and_its_errors_are_those_of_the_summed_likelihood(design):
    paths, weights = with_gaps(TRUTH.sample(15, n_paths=40, rng=0), 0.3), 1 + np.arange(40) % 3
    data = ls.Sequences(paths, **{design: weights})
    fit = ls.fit(data, 2, gaps="sum")

    def total(theta):
        return binary(theta).log_likelihood(data, gaps="sum")

    best = optimize.minimize(lambda x: -total(special.expit(x)), [0, -1, -1])
    theta = special.expit(best.x)
    assert (fit.method, fit.converged, fit.n_params) == ("em", True, 3)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert np.all(np.diff(fit.trace) > -1e-9)
    n_seen = np.isfinite(paths[:, 1:]).sum(axis=1)
    assert fit.n_events == pytest.approx(n_seen @ weights if design == "weights" else n_seen.sum())

    covariance = np.linalg.inv(-central(lambda x: central(total, x), theta))
    if design == "survey_weights":
        scores = central(lambda x: binary(x).log_likelihoods(data, gaps="sum").to_numpy(), theta)
        scores *= weights * n_seen.sum() / (n_seen @ weights)
        covariance = covariance @ scores @ scores.T @ covariance * 40 / 39
    errors = fit.standard_errors()
    found = [errors.w[0], errors.P[0, 1], errors.P[1, 0]]
    assert found == pytest.approx(np.sqrt(np.diag(covariance)), rel=2e-3)


def test_without_gaps_it_is_the_usual_fit():
    path = TRUTH.sample(500, rng=0)
    summed, usual = ls.fit(path, 2, gaps="sum"), ls.fit(path, 2)
    assert summed.bic == pytest.approx(usual.bic)
    assert summed.summary()["stderr"].tolist() == pytest.approx(usual.summary()["stderr"], rel=1e-3)


def test_a_chain_is_found_although_no_two_neighbours_were_seen():
    path = ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]).sample(1201, rng=0).astype(float)
    every_third = ls.fit(path[::3], 1)
    path[np.arange(1201) % 3 > 0] = np.nan
    fit = ls.fit(path, 1, gaps="sum")
    cubed = np.linalg.matrix_power(fit.model.P.toarray(), 3)
    np.testing.assert_allclose(cubed, every_third.model.P.toarray(), atol=1e-4)


def test_a_path_may_end_inside_a_gap():
    paths = [["a", "a", "end"], ["a", None, "end", "end"], ["a", "a", "a", None, "a"]]
    fit = ls.fit(paths, 1, gaps="sum", absorbing="end")
    stays = np.linspace(0.01, 0.99, 9801)
    logs = np.log(stays**5 * (1 - stays) * (1 - stays**2))
    assert fit.log_likelihood == pytest.approx(logs.max(), abs=1e-6)
    with pytest.raises(ls.ArgumentError, match='use resample="sequences"'):
        ls.bootstrap(fit)
    with pytest.raises(ls.DataError, match="absorbing state after a gap"):
        ls.fit([*paths, ["a", "end", None, "a"]], 1, gaps="sum", absorbing="end")


def test_a_state_that_is_never_seen_is_never_imputed():
    paths = with_gaps(TRUTH.sample(30, n_paths=5, rng=0), 0.3)
    fit = ls.fit(ls.Sequences(paths, states=[0, 1, 2]), 1, gaps="sum")
    assert fit.never_left == (2,)
    assert not fit.model.impute(paths)[2].any()


def test_selection_and_tests_work_on_the_same_events():
    paths = with_gaps(TRUTH.sample(60, n_paths=25, rng=1), 0.2)
    chosen = ls.select_order(paths, [0, 1, 2], gaps="sum", skip=1, n_starts=2)
    assert chosen.best.order == 2
    assert ls.select_order(paths, [0, 2], "cv", n_folds=2, gaps="sum", n_starts=1).best.order == 2
    first = ls.fit(paths, 1, gaps="sum", n_starts=1)
    assert ls.likelihood_ratio_test(first, chosen.best, 4, rng=0).p_value == 0.2
    with pytest.raises(ls.ArgumentError, match="same gaps="):
        ls.likelihood_ratio_test(ls.fit(paths, 1), chosen.best)
    for refused in (first.check, first.certify):
        with pytest.raises(ls.HypothesisError, match='takes no gaps="sum"'):
            refused()


def test_a_covariate_must_be_known_in_the_gaps():
    data = ls.Sequences([0, 1, None, 0, 1], covariates={"day": ["mo", "tu", None, "th", "fr"]})
    with pytest.raises(ls.ArgumentError, match="changes within a subject"):
        ls.fit(data, 1, gaps="sum")
