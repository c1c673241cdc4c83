import math

import mpmath
import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from tests.reference import C10, SWAP, A, random_model, seeds, stationary_of, tuple_marginals
from tests.theory.hard_chains import precise, precise_law, with_holding
from tests.theory.mixing.reference import (
    de_bruijn,
    precise_companion,
    renumbered,
    walk,
    wild_matrix,
)

NEARLY_SWAP = [[0.01, 0.99], [0.99, 0.01]]
slow = pytest.mark.slow


def test_the_distance_is_not_monotone():
    model = ls.LAMP([0.5, 0.5], NEARLY_SWAP)
    assert ls.tv_curve(model, 4) == pytest.approx([0.5, 0.49, 0.0049, 0.2425, 0.1164], abs=5e-5)
    assert ls.mixing_time(model, 0.05) == 7
    assert ls.mixing_time(ls.LAMP([1], NEARLY_SWAP), 0.05) == 114


def test_the_lazy_cycle():
    model, chain = ls.LAMP([0.5, 0.3, 0.2], C10), ls.LAMP([1], C10)
    assert [ls.mixing_time(m, d) for m in (model, chain) for d in (0.25, 0.01)] == [16, 71, 10, 42]


@given(seeds)
def test_curve_and_mixing_time_equal_brute_force(seed):
    model = random_model(seed)
    laws = np.array([tuple_marginals(model, start, 300) for start in model.states])
    curve = abs(laws - stationary_of(model.P.toarray())).sum(axis=2).max(axis=0) / 2
    assert ls.tv_curve(model, 300) == pytest.approx(curve, abs=1e-12)
    assert ls.mixing_time(model, 1e-4) == np.flatnonzero(curve > 1e-4)[-1] + 1


def test_a_billion_steps_equal_high_precision_powers():
    e = 2.0**-31
    t = ls.mixing_time(ls.LAMP([0.5, 0.5], [[1 - e, e], [e, 1 - e]]))
    with mpmath.workdps(50):
        half = (1 - 2 * mpmath.mpf(e)) / 2
        step = mpmath.matrix([[half, half], [1, 0]])
        before, at = ((step**s * mpmath.matrix([1, 1]))[0] / 2 for s in (t - 1, t))
    assert t > 10**9
    assert at <= 0.25 < before


@pytest.mark.parametrize("law", [ls.lags.geometric(0.6), ls.lags.power_law(3.5)])
def test_mixing_with_infinite_support_equals_the_long_curve(law):
    model = ls.LAMP(law, C10)
    assert ls.mixing_time(model, 0.05) == np.flatnonzero(ls.tv_curve(model, 1500) > 0.05)[-1] + 1


def test_no_limit_means_no_mixing_time():
    with pytest.raises(ls.UndefinedError, match="every cycle through state 0"):
        ls.mixing_time(ls.LAMP([0.5, 0, 0.5], SWAP))


def test_the_least_distance_that_may_be_asked_for():
    assert ls.mixing_time(ls.LAMP([1], [[0.999, 0.001], [0.003, 0.997]]), 1e-13) == 7397


@pytest.mark.parametrize("e", [1e-2, 1e-5, 1e-9, 1e-20, 1e-100])
@pytest.mark.parametrize("delta", [0.25, 1e-7, 1e-13])
def test_two_slow_states_have_their_closed_form(e, delta):
    with mpmath.workdps(150):
        exact = int(mpmath.ceil(mpmath.log(delta / mpmath.mpf(0.75)) / mpmath.log1p(-4 * e)))
    found = ls.mixing_time(ls.LAMP([1], [[1 - e, e], [3 * e, 1 - 3 * e]]), delta)
    assert abs(found - exact) <= exact // 10**12


def precise_distances(model, times):
    """The worst distance at each time, from powers of the recursion in 250 digits."""
    n, k = model.n_states, model.order
    with mpmath.workdps(250):
        step = precise_companion(model)
        law = [mpmath.mpf(mass) for mass in precise_law(precise(model.P))]
        first = mpmath.matrix([[(x == y) - law[y] for y in range(n - 1)] * k for x in range(n)])
        for t in times:
            rows = (first * step**t)[:, : n - 1].tolist()
            yield float(max(sum(map(abs, row)) + abs(sum(row)) for row in rows) / 2)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(s, marks=slow) for s in range(6, 30))])
def test_chains_that_are_slow_on_several_scales_equal_high_precision(seed):
    rng = np.random.default_rng(seed)
    matrices = [with_holding(10 ** -rng.uniform(1, 25, (3, 3))).toarray() for _ in range(2)]
    model = ls.GLAMP([0.25, 0.75], matrices, [0, seed % 2])
    delta = 10 ** -rng.uniform(1, 13)
    t = ls.mixing_time(model, delta)
    slack = t // 10**11
    before, at = precise_distances(model, [t - 1 - slack, t + slack])
    assert at <= delta * (1 + 1e-13)
    assert before > delta
    assert abs(ls.mixing_time(renumbered(model), delta) - t) <= slack


@pytest.mark.parametrize("seed", range(10))
def test_tiny_distances_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    matrices = [wild_matrix(rng, 3, 100) / 2 + wild_matrix(rng, 3, 1) / 2 for _ in range(2)]
    model = ls.GLAMP([0.625, 0.375], matrices, [0, seed % 2])
    expected = pytest.approx(list(precise_distances(model, [0, 30, 300])), rel=1e-9, abs=0)
    assert ls.tv_curve(model, 300)[[0, 30, 300]] == expected
    assert ls.tv_curve(renumbered(model), 300)[[0, 30, 300]] == expected


def test_a_start_in_a_state_that_holds_nearly_all_the_mass():
    curve = ls.tv_curve(ls.LAMP([1], [[1, 1e-40], [0.5, 0.5]]), 3, start=0)
    assert curve == pytest.approx(2e-40 / 2 ** np.arange(4), rel=1e-12, abs=0)


def test_a_chain_that_forgets_its_start_in_four_steps():
    model = ls.LAMP(ls.lags.uniform(10), de_bruijn(16))
    assert ls.mixing_time(model, 1e-13) == 31
    assert ls.tv_curve(model, 40)[31:].max() < 1e-16


@pytest.mark.parametrize("n", [682, pytest.param(1487, marks=slow), pytest.param(1488, marks=slow)])
def test_both_sides_of_the_size_at_which_squaring_stops(n):
    model = ls.LAMP([0.5, 0.3, 0.2], walk(n, {1: 0.9, -1: 0.1}))
    curve = ls.tv_curve(model, 4 * n, start=0)
    assert ls.mixing_time(model, 1e-12, start=0) == np.flatnonzero(curve > 1e-12)[-1] + 1


@pytest.mark.parametrize("seed", range(4))
def test_slow_chains_with_a_gap_in_the_lags_equal_high_precision(seed):
    rng = np.random.default_rng(seed)
    model = ls.LAMP([0.25, 0, 0.75], with_holding(10 ** -rng.uniform(1, 6 * seed + 3, (3, 3))))
    delta = 10 ** -rng.uniform(1, 13)
    t = ls.mixing_time(model, delta)
    before, at = precise_distances(model, [t - 1 - t // 10**11, t + t // 10**11])
    assert at <= delta < before


@slow
def test_a_slow_chain_with_many_states_and_lags():
    n, k = 300, 20
    t = ls.mixing_time(ls.LAMP(ls.lags.uniform(k), ls.chains.cycle(n, lazy=0.5)), start=0)
    # Each Fourier mode of the cycle has a recursion of its own.
    eigenvalues = (1 + np.cos(2 * np.pi * np.arange(n) / n)) / 2
    steps = np.tile(np.eye(k, k=-1), (n, 1, 1))
    steps[:, 0] = eigenvalues[:, None] / k
    modes = [np.linalg.matrix_power(steps, s)[:, 0].sum(axis=1) for s in (t - 1, t)]
    before, at = abs(np.fft.ifft(modes) - 1 / n).sum(axis=1) / 2
    assert at <= 0.25 < before


def test_geometric_lags_of_any_length():
    ratio = 1 - 2.0**-20
    # d(t) = (2/3) 0.7 (ratio + 0.7 (1 - ratio))^(t - 1)
    steps = math.log(1e-9 / (2 / 3 * 0.7)) / math.log1p(-0.3 * (1 - ratio))
    assert ls.mixing_time(ls.LAMP(ls.lags.geometric(ratio), A), 1e-9) == 1 + math.ceil(steps)


def test_a_distance_that_equals_delta_has_reached_it():
    assert ls.mixing_time(ls.LAMP([1], [[0.55, 0.45], [0.45, 0.55]]), 5e-7) == 6
