import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import lampsim as ls
from tests.reference import assert_counts_fit, random_law, seeds

W = [0.5, 0.3, 0.2]


def law_by_enumeration(w, t):
    law = np.zeros(t + 1)
    for lags in product(range(1, len(w) + 1), repeat=t):
        e = [0]
        for now, lag in enumerate(lags, start=1):
            e.append(e[max(now - lag, 0)] + 1)
        law[e[t]] += math.prod(w[lag - 1] for lag in lags)
    return law


def log_chance_of_reaching(t, hops):
    """ln Pr[J_hops >= t] for W, in whole numbers."""
    sums = np.array([1], dtype=object)
    for _ in range(hops):
        sums = np.convolve(sums, np.array([0, 5, 3, 2], dtype=object))
    return math.log(sum(sums[t:])) - hops * math.log(10)


@given(seeds)
def test_law_moments_and_tails_equal_enumeration(seed):
    w = random_law(np.random.default_rng(seed), 3, zeros=0.2)
    process, law, m = ls.ExponentProcess(w), law_by_enumeration(w, 6), np.arange(7)
    assert process.pmf(6) == pytest.approx(law, abs=1e-13)
    assert process.mean(6) == pytest.approx(law @ m)
    assert process.var(6) == pytest.approx(law @ (m - law @ m) ** 2, abs=1e-12)
    assert np.exp(process.log_cdf(6, m)) == pytest.approx(law.cumsum(), abs=1e-13)
    assert np.exp(process.log_sf(6, m)) == pytest.approx(1 - law.cumsum(), abs=1e-13)
    assert ls.renewal.lower_bound(w, 6) == np.flatnonzero(law)[0]


def test_known_values():
    assert ls.ExponentProcess([0.7, 0.3]).pmf(3) == pytest.approx([0, 0, 0.51, 0.49])
    process = ls.ExponentProcess(W)
    assert process.mean([10, 100]) == pytest.approx([6.193871875, 59.134948097], abs=1e-9)
    assert process.var(100) == pytest.approx(12.426695083, abs=1e-9)
    assert ls.renewal.mean_asymptote(W, 100) == pytest.approx(59.134948097, abs=1e-9)
    assert process.var(10**5) == pytest.approx(0.61 * 10**5 / 1.7**3, rel=1e-4)


def test_tails_that_underflow_equal_integer_arithmetic():
    assert ls.ExponentProcess(W).log_cdf(2000, 667) == pytest.approx(
        log_chance_of_reaching(2000, 667), rel=1e-12
    )
    hops = math.ceil(1000 / Fraction(12 * 17, 100)) - 1
    assert ls.renewal.log_tail(W, 1000, 0.2) == pytest.approx(log_chance_of_reaching(1000, hops))


def test_geometric_lags_give_a_binomial_at_time_100_000():
    process, t = ls.ExponentProcess(ls.lags.geometric(0.75)), 100_000
    assert abs(process.pmf(t) - stats.binom.pmf(np.arange(t + 1) - 1, t - 1, 0.25)).max() < 1e-12
    assert process.log_cdf(2000, 300) == pytest.approx(stats.binom.logcdf(299, 1999, 0.25))


@pytest.mark.parametrize("w", [W, ls.lags.power_law(1.5), ls.lags.log_normal(1, 1)])
def test_samples_follow_the_law_and_the_backward_chain_counts_them(w):
    process = ls.ExponentProcess(w)
    exponents, lags = process.sample(40, 20_000, rng=0, return_lags=True)
    assert_counts_fit(np.bincount(exponents[:, -1], minlength=41), process.pmf(40) + 1e-15)
    hops = [len(process.backward_chain(t, lags[0])) - 1 for t in range(41)]
    assert hops == exponents[0].tolist()


@given(seeds)
def test_no_bound_is_below_the_exact_tail(seed):
    rng = np.random.default_rng(seed)
    w, epsilon = random_law(rng, rng.integers(2, 7), zeros=0.3), rng.uniform(0.02, 1)
    table = ls.renewal.tail_table(w, [1, 2, 7, 40, 300], epsilon)
    assert len(table.columns) == 5
    assert table.ge(table["exact"] - 1e-9, axis=0).all(axis=None)
    assert (table["cramer"] <= table["bernstein"] + 1e-9).all()


def test_the_bounds_over_all_later_times_exceed_the_sum_of_exact_tails():
    total = sum(math.exp(ls.renewal.log_tail(W, t, 0.3)) for t in range(100, 400))
    assert total < ls.renewal.bernstein_bound(W, 100, 0.3) < 1
    assert total < ls.renewal.fourth_moment_bound(W, 100, 0.3) < 1


@pytest.mark.parametrize("w", [W, ls.lags.geometric(0.5)])
def test_cramers_rate_is_sharp(w):
    slope = -ls.renewal.log_tail(w, 20_000, 0.2) / 20_000
    assert slope == pytest.approx(ls.renewal.cramer_rate(w, 0.2), rel=0.02)


def test_the_kolmogorov_distance_falls_like_one_over_root_t():
    near, far = (ls.renewal.kolmogorov_distance(W, t) for t in (400, 40_000))
    assert near / far == pytest.approx(10, rel=0.05)


def test_an_infinite_mean_gives_sublinear_growth():
    law = ls.lags.power_law(1.5)
    early, late = ls.ExponentProcess(law).mean([2000, 8000])
    assert math.log(late / early, 4) == pytest.approx(ls.renewal.regime(law).growth, abs=0.01)


@pytest.mark.parametrize(
    ("call", "hypothesis"),
    [
        (lambda: ls.renewal.normal_limit(ls.lags.power_law(3), 10), "finite variance"),
        (lambda: ls.renewal.normal_limit([0, 1], 10), "positive variance"),
        (lambda: ls.renewal.bernstein_constant(ls.lags.geometric(0.5), 0.1), "finite support"),
        (lambda: ls.renewal.cramer_rate(ls.lags.power_law(6), 0.1), "exponential moment"),
        (lambda: ls.renewal.fourth_moment_bound(ls.lags.power_law(5), 9, 0.1), "fourth moment"),
        (lambda: ls.renewal.log_tail(ls.lags.power_law(2), 9, 0.1), "finite mean"),
        (lambda: ls.renewal.mean_asymptote([0, 0.5, 0, 0.5], 9), "gcd 1"),
    ],
)
def test_a_theorem_names_the_hypothesis_that_fails(call, hypothesis):
    with pytest.raises(ls.HypothesisError, match=hypothesis):
        call()
