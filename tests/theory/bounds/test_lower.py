import numpy as np
import pytest
from scipy import stats

import lampsim as ls
from tests.theory.bounds.reference import A, B, W


def test_the_reference_bound():
    model = ls.LAMP(W, A)
    found = [ls.bounds.lower_curve(model, 5, m=3, C=1)[5], ls.tv_curve(model, 5)[5]]
    assert np.round(found, 6).tolist() == [0.206907, 0.217335]


def test_the_search_does_as_well_as_the_formula_on_a_grid():
    model, t, moves = ls.LAMP(W, ls.chains.ehrenfest(30, lazy=0.5)), 40, np.arange(41)
    b = stats.binom.pmf(moves, moves[:, None], 0.5)
    q, plain = ls.ExponentProcess(W).pmf(t) @ b, ls.tv_curve(ls.LAMP([1], model.P), t)
    on_grid = [
        1 - C * (1 - plain) - (q - C * b).clip(0).sum(axis=1) for C in np.linspace(1, 5, 200)
    ]
    assert np.max(on_grid) - 1e-9 <= ls.bounds.lower_curve(model, t)[t] <= np.max(on_grid) + 1e-3


@pytest.mark.parametrize(
    "model",
    [
        ls.LAMP(ls.lags.power_law(1.5), A),
        ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]]),
        ls.LAMP([0, 1], ls.chains.cycle(5).smoothed(0.3)),
        ls.LAMP(W, [[1]]),
    ],
)
def test_it_holds_for_heavy_tails_and_without_laziness(model):
    assert np.all(ls.bounds.lower_curve(model, 30, start=0) <= ls.tv_curve(model, 30, start=0))


def test_without_lags_it_is_exact():
    found = ls.mixing_bound(ls.LAMP([1], ls.chains.cycle(10, lazy=0.5)), 0.01)
    assert found.lower == found.exact == 42


def test_a_time_too_late_to_follow_has_no_lower_bound():
    assert ls.mixing_bound(ls.LAMP(W, [[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]])).lower is None


def test_refusals_name_the_cause():
    with pytest.raises(ls.HypothesisError, match="needs a LAMP"):
        ls.bounds.lower_curve(ls.GLAMP(W, [A, B], [0, 1, 1]), 5)
    with pytest.raises(ls.ArgumentError, match="C must be at least 1"):
        ls.bounds.lower_curve(ls.LAMP(W, A), 5, C=0.5)


def test_the_exponent_being_small_does_not_keep_the_distance_large():
    model = ls.LAMP([0.9, *[0] * 18, 0.1], (np.eye(8) + np.roll(np.eye(8), 1, axis=1)) / 2)
    claimed = (
        ls.tv_curve(ls.LAMP([1], model.P), 11)[11] - ls.ExponentProcess(model).pmf(11)[12:].sum()
    )
    assert np.round([claimed, ls.tv_curve(model, 11)[11]], 3).tolist() == [0.273, 0.085]


def test_a_lamp_can_mix_far_sooner_than_its_chain():
    rotation, x = np.roll(np.eye(210), 1, axis=1), np.arange(210)
    redraws = sum(((x[:, None] - x) % (210 // p) == 0) / p / 4 for p in (2, 3, 5, 7))
    P = rotation @ ((1 - 1e-9) * np.eye(210) + 1e-9 * redraws)
    assert f"{ls.mixing_time(ls.LAMP([1], P), start=0):.1e}" == "6.6e+09"
    assert ls.mixing_time(ls.LAMP(W, P), start=0) == 16_849
