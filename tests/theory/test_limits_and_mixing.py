import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings

import lampsim as ls
from tests.reference import C10, STAY, SWAP, A, random_model, seeds, stationary_of, tuple_marginals

NEARLY_SWAP = [[0.01, 0.99], [0.99, 0.01]]


def late_laws(model, start):
    """The laws at 120 consecutive late times, the first a multiple of every possible period."""
    return ls.marginals(model, 1800 + 119, start=start)[1800:]


@pytest.mark.parametrize(
    ("w", "exists"), [([0.5, 0.5], True), ([0, 0.5, 0, 0.5], True), ([0.5, 0, 0.5], False)]
)
def test_the_lags_decide_whether_a_periodic_matrix_settles(w, exists):
    assert ls.limit(ls.LAMP(w, SWAP)).exists is exists


def test_the_cycles_of_laws():
    assert sorted(ls.limit(ls.LAMP([0.5, 0, 0.5], SWAP)).cycle[:, 0]) == pytest.approx([0.25, 0.75])
    result = ls.limit(ls.GLAMP([0.5, 0.5], [SWAP, STAY], [0, 1]), start=0)
    assert result.cycle[:, 0] == pytest.approx([2 / 3, 1 / 3])
    with pytest.raises(ls.UndefinedError, match="multiple of 2"):
        _ = result.distribution


def test_transient_states_do_no_harm():
    assert ls.limit(ls.LAMP([0.5, 0.5], [[0.5, 0.5], [0, 1]])).distribution.tolist() == [0, 1]


@settings(max_examples=80)
@given(seeds)
def test_limit_equals_long_iteration_on_periodic_and_reducible_models(seed):
    model = random_model(seed, zeros=0.85, most_lags=4)
    late = np.array([late_laws(model, start) for start in model.states])
    assume(abs(late[:, 60:] - late[:, :60]).max() < 1e-9)  # the iteration has settled
    assert ls.limit(model).exists == (np.ptp(late, axis=(0, 1)).max() < 1e-6)
    for start in model.states:
        result = ls.limit(model, start)
        assert result.exists == (np.ptp(late[start], axis=0).max() < 1e-6)
        assert result.cycle == pytest.approx(late[start, : len(result.cycle)], abs=1e-6)


@pytest.mark.parametrize("period", [2, 3, 4, 6])
@pytest.mark.parametrize("lags", [(1,), (2,), (1, 2), (1, 3), (2, 4), (1, 4), (2, 5), (2, 6)])
def test_limit_equals_the_criterion_by_differences_of_lags(period, lags):
    w = np.bincount(lags)[1:] / len(lags)
    gap = np.gcd.reduce(np.subtract(lags, lags[0]))
    expected = gap > 0 and np.gcd(period, gap // np.gcd(gap, lags[0])) == 1
    assert ls.limit(ls.LAMP(w, np.roll(np.eye(period), 1, 1))).exists == expected


def test_the_distance_is_not_monotone():
    model = ls.LAMP([0.5, 0.5], NEARLY_SWAP)
    assert ls.tv_curve(model, 4) == pytest.approx([0.5, 0.49, 0.0049, 0.2425, 0.1164], abs=5e-5)
    assert ls.mixing_time(model, 0.05) == 7
    assert ls.mixing_time(ls.LAMP([1], NEARLY_SWAP), 0.05) == 114


def test_the_lazy_cycle():
    model, chain = ls.LAMP([0.5, 0.3, 0.2], C10), ls.LAMP([1], C10)
    assert [ls.mixing_time(m, d) for m in (model, chain) for d in (0.25, 0.01)] == [16, 71, 10, 42]
    assert ls.convergence_rate(model) == pytest.approx(0.9432538684, abs=1e-10)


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


@pytest.mark.parametrize(
    "model",
    [
        ls.LAMP([0.2, 0.8], A),
        ls.LAMP(ls.lags.geometric(0.5), A),
        ls.GLAMP([0.3, 0.7], [SWAP, C10[:2, :2] / 0.75], [1, 1]),
        ls.GLAMP([0.3, 0.7], [STAY, A], [0, 1]),
    ],
)
def test_the_rate_is_the_slope_of_the_curve(model):
    curve = ls.tv_curve(model, 400)
    t = np.flatnonzero(curve > 1e-10)[-1]
    assert ls.convergence_rate(model) == pytest.approx((curve[t] / curve[t - 2]) ** 0.5, rel=5e-3)


@given(seeds)
def test_the_mixing_bound_is_never_below_the_mixing_time(seed):
    model = random_model(seed, zeros=0.3, most_lags=5, one_matrix=True)
    assume(ls.limit(ls.LAMP([1], model.P)))
    for delta in (0.25, 0.001):
        result = ls.mixing_bound(model, delta)
        assert result.exact <= result.bound <= ls.mixing_bound(model, delta, epsilon=0.5).bound


def test_the_mixing_bound_names_the_hypothesis_that_fails():
    with pytest.raises(ls.HypothesisError, match="P itself to mix"):
        ls.mixing_bound(ls.LAMP([0.5, 0.5], SWAP))
    with pytest.raises(ls.HypothesisError, match="finite support"):
        ls.mixing_bound(ls.LAMP(ls.lags.geometric(0.5), A))
