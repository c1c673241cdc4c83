import numpy as np
import pytest
from hypothesis import given, settings

import lampsim as ls
from tests.learn.examples import TRUTH, unidentified
from tests.reference import random_model, seeds


@pytest.fixture(scope="module")
def path():
    return TRUTH.sample(30_000, rng=0)


@pytest.mark.slow
@unidentified
@settings(max_examples=20)
@given(seeds)
@pytest.mark.filterwarnings("ignore::lampsim.errors.ConvergenceWarning")
def test_the_likelihood_never_falls_on_sparse_glamps(seed):
    truth = random_model(seed, zeros=0.5, most_states=6, most_lags=4)
    data = truth.sample(40, n_paths=5, rng=seed)
    f = np.unique(truth.f, return_inverse=True)[1]
    for options in (
        {"method": "water-filling"},
        {"method": "em", "max_iter": 30},
        {"method": "projected-gradient", "max_iter": 30},
        {"method": "paper", "rounds": 3},
        {"family": "geometric"},
    ):
        fit = ls.fit(data, truth.order, f=f, absorbing=[], **options)  # no path ends at a state
        assert np.diff(fit.trace).min(initial=0) > -1e-9
        assert fit.trace[-1] == pytest.approx(fit.model.log_likelihood(data), abs=1e-8)
        assert fit.converged or options != {"method": "water-filling"}


@pytest.mark.parametrize("method", ["water-filling", "em", "projected-gradient"])
def test_one_update_is_not_convergence(path, method):
    with pytest.warns(ls.ConvergenceWarning, match="Raise max_iter"):
        fit = ls.fit(path, 3, method, max_iter=1)
    assert (fit.n_iter, fit.converged) == (1, False)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(path))


@pytest.mark.slow
def test_the_default_fit_escapes_the_bias_towards_lag_1():
    truth = ls.LAMP([0.3, 0.2, 0.15, 0.12, 0.1, 0.08, 0.05], ls.chains.random(500, 20, rng=0))
    data = ls.Sequences(truth.sample(200, n_paths=500, rng=1))
    assert ls.fit(data, 7, tol=1e-4).model.w == pytest.approx(truth.w, abs=0.025)
    assert ls.fit(data, 7, "paper").model.w[0] > 0.4


def test_a_warm_start_is_used_as_it_is(path):
    fit = ls.fit(path, 3)
    assert ls.fit(path, start=fit).n_iter == 0
    assert ls.fit(path, start=TRUTH).trace[0] == pytest.approx(TRUTH.log_likelihood(path))
    for start in (ls.fit(path, 1), ls.fit(path, 3, "moments"), ls.LAMP([1], np.eye(3), "zyx")):
        assert ls.fit(path, 3, start=start).log_likelihood == pytest.approx(fit.log_likelihood)


@pytest.mark.filterwarnings("ignore::lampsim.errors.IdentifiabilityWarning")
@pytest.mark.parametrize(("length", "tol"), [(1500, 1e-6), (12_000, 1e-6), (80_000, 1e-7)])
@pytest.mark.parametrize("P", [ls.chains.cycle(4, lazy=0.3), ls.chains.random(5, 2, rng=1)])
def test_em_does_not_count_the_parameters_that_it_is_driving_to_0(P, length, tol):
    path = ls.LAMP([0.6, 0, 0.4], P).sample(length, rng=0)
    by_em, exact = ls.fit(path, 4, "em", tol=tol), ls.fit(path, 4, "water-filling")
    assert by_em.converged
    assert by_em.n_params == exact.n_params
    assert by_em.bic == pytest.approx(exact.bic, abs=0.01)
    assert np.diff(by_em.trace).min() > -1e-8
