import math

import numpy as np
import pytest

import lampsim as ls
from lampsim.theory.bounds import _concentration
from tests.reference import STAY, SWAP, path_law, random_model
from tests.theory.bounds.reference import A, B, W, chain_on_tuples

MODEL = ls.LAMP(W, A)


def test_the_reference_values():
    V = ls.bounds.variance_proxies(MODEL, [0, 1], 100)
    step, law = chain_on_tuples(MODEL), np.zeros((101, 8))
    law[0, 0] = 1
    for _ in range(100):
        law = law @ step
        law[:, 1::2] = np.roll(law[:, 1::2], 1, axis=0)
    visits, chances = np.arange(101), law.sum(axis=1)
    found = [
        V.these_lags,
        ls.concentration_bound(MODEL, [0, 1], 100, 30),
        math.exp(-2 * 30**2 / V.any_lags),
        chances[visits >= chances @ visits + 30].sum(),
    ]
    assert np.round(found, 6).tolist() == [1040.360834, 0.177254, 0.197899, 0.010361]


@pytest.mark.parametrize("seed", range(6))
def test_the_ranges_are_those_of_the_martingale(seed):
    model, n = random_model(seed, most_states=3), 4
    f = np.random.default_rng(seed).normal(size=model.n_states)

    def mean_given(past):
        return sum(p * f[list(path[1:])].sum() for path, p in path_law(model, past, n + 1).items())

    ranges = [np.ptp([mean_given([0] * t + [x]) for x in model.states]) for t in range(1, n + 1)]
    assert ls.bounds.variance_proxies(model, f, n).these_lags == pytest.approx(
        np.square(ranges).sum()
    )


def test_independent_states_give_hoeffdings_and_mcdiarmids_bounds():
    coin = ls.LAMP(W, [[0.3, 0.7]] * 2)
    assert ls.concentration_bound(coin, [0, 2], 50, 10) == pytest.approx(math.exp(-1))
    assert ls.bounds.bounded_differences(coin, [2] * 50, 10) == pytest.approx(math.exp(-1))


def test_a_very_long_path_needs_no_more_work():
    V = ls.bounds.variance_proxies(MODEL, [0, 1], 10**15)
    assert list(V) == pytest.approx([10**15 / 0.09] * 3)


def test_infinitely_many_lags_are_those_that_the_path_can_feel():
    heavy = ls.lags.power_law(1.5)
    lumped = ls.LAMP([*heavy[:60], heavy.sf(60)], A)
    found, expected = (
        ls.concentration_bound(m, [0, 1], 50, 9) for m in (ls.LAMP(heavy, A), lumped)
    )
    assert found == pytest.approx(expected)
    far = ls.concentration_bound(ls.LAMP(heavy, A), [0, 1], 10**10, 1e5)
    assert far == pytest.approx(math.exp(-0.18))


@pytest.mark.parametrize("P", [A, STAY, SWAP, [[0.999, 0.001], [0.002, 0.998]]])
def test_steps_beyond_the_budget_are_bounded_above(P, monkeypatch):
    model = ls.GLAMP(W, [P, STAY], [0, 0, 1])
    whole = ls.bounds.variance_proxies(model, [0, 1], 300).these_lags
    monkeypatch.setattr(_concentration, "_MOST_WORK", 20 * _concentration._STEP_OVERHEAD)
    assert whole < ls.bounds.variance_proxies(model, [0, 1], 300).these_lags < 300**3


def test_a_fit_is_taken_and_ends_are_named_as_left_out():
    fit = ls.fit(MODEL.sample(500, rng=0), 2, "moments")
    assert ls.concentration_bound(fit, [0, 1], 9, 4) == ls.concentration_bound(
        fit.model, [0, 1], 9, 4
    )
    with pytest.warns(ls.HypothesisWarning, match="past its ends"):
        ls.concentration_bound(MODEL.with_ends([1]), [0, 1], 9, 4)


def test_f_is_taken_by_position_or_by_label_and_at_any_scale():
    model, expected = ls.LAMP(W, A, ["dry", "wet"]), ls.concentration_bound(MODEL, [0, 1], 100, 30)
    for f, r in [
        ({"wet": 1}, 30),
        (lambda state: state == "dry", 30),
        ([5e200, 6e200], 3e201),
        ([0, -1e-200], 3e-199),
    ]:
        assert ls.concentration_bound(model, f, 100, r) == pytest.approx(expected)


def test_the_edges_of_the_range():
    assert ls.concentration_bound(MODEL, [0, 1], 100, -3) == 1
    assert ls.concentration_bound(MODEL, [2, 2], 100, 0) == 1
    assert ls.concentration_bound(MODEL, [2, 2], 100, 1e-9) == 0
    assert ls.concentration_bound(MODEL, [0, 1], 0, 1e-9) == 0
    assert ls.concentration_bound(MODEL, [0, 1], 1, 0.5) == pytest.approx(math.exp(-0.5))
    assert (
        ls.bounds.variance_proxies(ls.GLAMP(W, [A, B], [0, 1, 1]), [0, 1], 9).any_lags == math.inf
    )


@pytest.mark.parametrize("f", [[1], [0, math.nan], ["0", "1"], None, [[0, 1]], [0, 1j]])
def test_a_bad_f_is_refused(f):
    with pytest.raises(ls.ArgumentError, match="f must give a finite number"):
        ls.concentration_bound(MODEL, f, 10, 1)


def test_bounded_differences_name_the_hypothesis_and_the_advice_works():
    cycle = ls.chains.cycle(10, lazy=0.5)
    with pytest.raises(ls.HypothesisError, match=r"α < 1.*smoothed"):
        ls.bounds.bounded_differences(ls.LAMP(W, cycle), [1, 1], 1)
    smoothed = ls.bounds.bounded_differences(ls.LAMP(W, cycle.smoothed(0.5)), [1, 1], 1)
    assert smoothed == pytest.approx(math.exp(-0.25))
    with pytest.raises(ls.ArgumentError, match="c must be"):
        ls.bounds.bounded_differences(MODEL, [1, -1], 1)
