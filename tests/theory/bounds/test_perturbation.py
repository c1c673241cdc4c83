from itertools import product

import numpy as np
import pytest

import lampsim as ls
from lampsim.theory.bounds import _perturbation
from tests.reference import SWAP, next_law, random_model
from tests.theory.bounds.reference import A, W
from tests.theory.mixing.reference import renumbered


def pairs(count):
    models = (random_model(seed, zeros=0.2) for seed in range(1000))
    on_three_states = (model for model in models if model.n_states == 3)
    return [(next(on_three_states), next(on_three_states)) for _ in range(count)]


@pytest.mark.parametrize(("a", "b"), pairs(8))
def test_each_way_to_epsilon_against_every_history(a, b):
    histories, lags = product(range(3), repeat=3), np.arange(1, 4)
    truth = max(abs(next_law(a, past) - next_law(b, past)).sum() / 2 for past in histories)
    differences = _perturbation._weighted(a, lags) - _perturbation._weighted(b, lags)
    assert _perturbation.next_law_distance(a, b) == pytest.approx(truth)
    assert _perturbation._over_histories(differences) == pytest.approx(truth)
    assert _perturbation._by_coupling_lags(a, b, 3) >= truth - 1e-15


def test_the_bound_is_reached():
    a, b = ls.LAMP(W, A), ls.LAMP(W, [[0.89, 0.11], [0.19, 0.81]])
    drift = abs(ls.marginals(a, 300, start=0) - ls.marginals(b, 300, start=0)).max()
    assert drift <= ls.perturbation_bound(a, b) == pytest.approx(drift)


@pytest.mark.parametrize("n", [3, 30, 1200])
def test_the_order_of_the_states_and_of_the_models_does_not_matter(n):
    P = ls.chains.random(n, 3, rng=0)
    a, b = ls.LAMP(W, P.smoothed(0.3)), ls.LAMP([0.5, 0.29, 0.2, 0.01], P.smoothed(0.32))
    bound = ls.perturbation_bound(a, b)
    assert ls.perturbation_bound(renumbered(b), a) == pytest.approx(bound)
    drift = abs(ls.marginals(a, 30, start=0) - ls.marginals(b, 30, start=0)).sum(axis=1).max() / 2
    assert drift <= bound < 0.1
    assert ls.perturbation_bound(a, a) == 0


def test_large_smoothed_matrices_stay_sparse():
    P = ls.chains.cycle(50_000)
    a, b = ls.LAMP(W, P.smoothed(0.3)), ls.LAMP(W, P.smoothed(0.32))
    assert ls.perturbation_bound(a, b) == pytest.approx(0.02 / 0.32)


def test_infinitely_many_lags():
    a, b = (ls.LAMP(ls.lags.geometric(ratio), A) for ratio in (0.5, 0.51))
    cut = ls.perturbation_bound(*(ls.LAMP(model.lag_law.truncate(80), A) for model in (a, b)))
    assert ls.perturbation_bound(a, b) == pytest.approx(cut)
    heavy = ls.lags.power_law(1.1)
    other = ls.LAMP(heavy, [[0.89, 0.11], [0.19, 0.81]])
    assert ls.perturbation_bound(ls.LAMP(heavy, A), other) == pytest.approx(1 / 30)
    assert ls.perturbation_bound(ls.LAMP(heavy, A), ls.LAMP(W, A)) == 1


def test_refusals_name_the_cause():
    with pytest.raises(ls.HypothesisError, match="α < 1"):
        ls.perturbation_bound(ls.LAMP(W, SWAP), ls.LAMP([1], SWAP))
    with pytest.raises(ls.ArgumentError, match="same states"):
        ls.perturbation_bound(ls.LAMP(W, A), ls.LAMP(W, A, "ab"))
