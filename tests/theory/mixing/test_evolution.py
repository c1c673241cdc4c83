"""Each way of following the laws, forced in turn, against the recursion as it is written."""

import re
import subprocess
import sys

import numpy as np
import pytest

import lampsim as ls
from lampsim.theory.mixing import _evolution, _horizon
from lampsim.theory.mixing._evolution import Evolution
from lampsim.theory.mixing._modes import Modes, suits_modes
from tests.reference import C10, A
from tests.theory.mixing.awkward import CURVE_WAYS, TIME_WAYS, awkward_model, forced
from tests.theory.mixing.reference import renumbered, walk

W = [0.5, 0.3, 0.2]
SEEDS = [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 150))]


def plain_laws(model, first, t_max):
    """Apply every lag at every time, with dense matrices."""
    law = model.lag_law
    w = model.w if law.is_finite else np.append(law[:t_max], law.sf(t_max))
    f, lags = np.resize(model.f, len(w)), np.arange(1, len(w) + 1)
    dense = [matrix.toarray() for matrix in model.matrices]
    laws = np.zeros((t_max + 1, *np.shape(first)))
    laws[0] = first
    for t in range(1, t_max + 1):
        past = laws[np.maximum(t - lags, 0)]
        laws[t] = sum(np.tensordot(w * (f == m), past, 1) @ P for m, P in enumerate(dense))
    return laws


def plain_curve(model, t_max):
    laws = plain_laws(model, np.eye(model.n_states), t_max)
    return abs(laws - ls.stationary_distribution(model)).sum(axis=2).max(axis=1) / 2


def after_last_above(curve, delta):
    return int(np.flatnonzero(np.append(1, curve) > delta)[-1])


def evolution_of(model):
    return Evolution(model, ls.stationary_distribution(model))


@pytest.mark.parametrize("seed", SEEDS)
def test_every_way_gives_the_same_laws_and_distances(seed):
    model = awkward_model(seed)
    laws = plain_laws(model, np.eye(model.n_states), 300)
    for way in CURVE_WAYS.values():
        with forced(way):
            assert np.allclose(ls.marginals(model, 300, 1), laws[:, 1], rtol=1e-12, atol=1e-300)
            if len(stationary := ls.stationary_distributions(model)) == 1:
                curve = abs(laws - stationary).sum(axis=2).max(axis=1) / 2
                assert abs(ls.tv_curve(model, 300) - curve).max() < 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_every_way_gives_the_same_mixing_time(seed):
    model = awkward_model(seed)
    if not ls.limit(model).exists:
        with pytest.raises(ls.UndefinedError):
            ls.mixing_time(model)
        return
    curve = plain_curve(model, 600)
    # No more than 150 lags, or a tail that is felt less and less, keep later distances below this.
    delta = max(curve[-150:].max(), 1e-9) * (1 + 1e-5)
    for way in TIME_WAYS.values():
        with forced(way):
            assert ls.mixing_time(model, delta) == after_last_above(curve, delta)


@pytest.mark.parametrize("way", CURVE_WAYS)
def test_every_way_keeps_the_digits_of_a_tiny_distance(way):
    with forced(CURVE_WAYS[way]):
        curve = ls.tv_curve(ls.LAMP([1], [[0.75, 0.25], [0.25, 0.75]]), 1500)
    assert curve[:1000] == pytest.approx(0.5 ** np.arange(1.0, 1001), rel=1e-12, abs=0)
    assert curve[1100:].max() < 1e-307


def test_threads_and_blocks_of_starts_change_nothing(monkeypatch):
    monkeypatch.setattr(_evolution, "_WORTH_THREADS", 0)
    model = renumbered(ls.LAMP(W, walk(150, {1: 0.3, 0: 0.3, -2: 0.4})))
    with forced(CURVE_WAYS["kernel"]):
        alone, shared = (ls.tv_curve(model, 200, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert np.array_equal(alone, shared)
    assert abs(alone - plain_curve(model, 200)).max() < 1e-13


@pytest.mark.parametrize(
    "law", [ls.lags.power_law(1.3), ls.lags.power_law(9), ls.lags.log_normal(1, 0.25)]
)
def test_the_fft_costs_a_tail_none_of_its_digits(law):
    # Both rows differ from π by a multiple of (1, -1), which P multiplies by 0.7.
    expected = np.ones(1)
    w, tails = law[:3000], law.sf(np.arange(3000))
    for t in range(3000):
        expected = np.append(expected, 0.7 * (w[:t] @ expected[:0:-1] + tails[t]))
    assert ls.tv_curve(ls.LAMP(law, A), 3000) == pytest.approx(expected * 2 / 3, rel=1e-10, abs=0)


def test_a_start_that_is_not_the_worst_at_first_may_be_the_last_to_mix():
    # The line on the left is left slowly but surely. State 30 is left at once, or very late.
    P = np.zeros((32, 32))
    P[np.arange(29), np.arange(1, 30)] = P[29, 29] = 1
    P[30, [29, 31]], P[31, [29, 31]] = [0.9, 0.1], [0.001, 0.999]
    model = ls.LAMP(W, P)
    curve = plain_curve(model, 5500)
    with forced(TIME_WAYS["strides"]):
        assert ls.mixing_time(model, 0.05) == after_last_above(curve, 0.05)


def test_the_lazy_cycle_of_500():
    assert ls.mixing_time(ls.LAMP(W, ls.chains.cycle(500, lazy=0.5))) == 40_320


def test_eigenvectors_decline_what_their_error_could_change():
    model = ls.LAMP(W, ls.chains.cycle(30, lazy=0.5))
    curve, modes = ls.tv_curve(model, 500), Modes(evolution_of(model))
    first = np.eye(30)[None] - 1 / 30
    assert modes.steps_until_low(first, (curve[299] + curve[300]) / 2) == 300 + 2
    assert modes.steps_until_low(first, curve[300]) is None
    for P in (ls.chains.ehrenfest(100, lazy=0.5), walk(30, {2: 0.5, -1: 0.5})):
        assert not suits_modes(evolution_of(ls.LAMP(W, P)))


def test_a_heavy_tail_of_two_states():
    assert ls.mixing_time(ls.LAMP(ls.lags.power_law(1.3), A), 0.05) == 44_613


@pytest.mark.parametrize("P", [A, [[0, 1], [1, 0]], np.roll(np.eye(3), 1, 1), C10])
@pytest.mark.parametrize(
    "law", [ls.lags.power_law(1.4), ls.lags.log_normal(4, 0.8), ls.lags.double_pareto(-1, 2, 90)]
)
def test_no_later_distance_passes_the_bound_at_a_horizon(law, P):
    model = ls.LAMP(law, P)
    curves = [ls.tv_curve(model, 1500), ls.tv_curve(model, 1500, history=[0] * 50 + [1] * 20)]
    for horizon in (5, 64, 400):
        assert np.max(curves, axis=0)[horizon:].max() <= _horizon._bound(
            evolution_of(model), horizon
        )


def test_the_bound_is_close_even_if_the_chain_alternates():
    model = ls.LAMP(ls.lags.power_law(1.3), [[0, 1], [1, 0]])
    assert _horizon._bound(evolution_of(model), 2000) < 1.05 * ls.tv_curve(model, 2000)[-1]


def test_the_advice_for_too_heavy_a_tail_works(monkeypatch):
    monkeypatch.setattr(_horizon, "_LAST_HORIZON", 2000)
    model = ls.LAMP(ls.lags.power_law(1.2), A)
    with pytest.raises(ls.TooLargeError, match="distance_asymptote") as refusal:
        ls.mixing_time(model, 0.01)
    delta, horizon = re.search(r"of (\S+) or more .* t = (\S+)\.", str(refusal.value)).groups()
    assert 0 < ls.mixing_time(model, float(delta)) <= int(horizon.replace(",", ""))


def test_what_is_too_long_is_refused_at_once():
    with pytest.raises(ls.TooLargeError, match="Take fewer steps, or give one start"):
        ls.tv_curve(ls.LAMP(W, ls.chains.cycle(3000, lazy=0.5)), 5 * 10**7)
    with pytest.raises(ls.TooLargeError, match=r"proof for every start.*tv_curve"):
        ls.mixing_time(ls.LAMP(ls.lags.power_law(2), ls.chains.cycle(20_000)), start=0)


def test_small_jobs_compile_nothing():
    script = """if True:
        import sys, lampsim as ls
        w, two = [0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]]
        ls.tv_curve(ls.LAMP(w, two), 100_000), ls.marginals(ls.LAMP(w, two), 100_000)
        ls.mixing_time(ls.LAMP(ls.lags.power_law(1.5), two), 0.05)
        for n, lags in [(14, ls.lags.geometric(0.7, 12)), (50, w)]:
            model = ls.LAMP(lags, ls.chains.cycle(n, lazy=0.5))
            ls.tv_curve(model, 4 * ls.mixing_time(model, 0.05))
        assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], check=True)
