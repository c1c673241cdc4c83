import math
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import lampsim as ls
from lampsim.theory.exponent._generating import law_by_inversion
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


def exact_tail(w, t, hops, at_least):
    """Pr[J_hops >= t], or its complement, in 50 digits and with no limit on the exponent."""
    with mpmath.workdps(50):
        sums, one = np.array([mpmath.mpf(1)]), np.array([mpmath.mpf(x) for x in [0, *w]])
        for _ in range(hops):
            sums = np.convolve(sums, one / one.sum())
        return float(mpmath.log(mpmath.fsum(sums[t:] if at_least else sums[:t])))


@pytest.mark.parametrize("seed", range(15))
def test_tails_keep_their_digits_when_weights_span_100_orders_of_magnitude(seed):
    rng = np.random.default_rng(seed)
    law = ls.LagLaw(10 ** -rng.uniform(0, 100, 4), normalize=True)
    process, hops = ls.ExponentProcess(law), int(rng.integers(10, 40))
    assert process.log_cdf(40, hops) == pytest.approx(exact_tail(law, 40, hops, True), 1e-12, 1e-11)
    assert process.log_sf(40, hops) == pytest.approx(exact_tail(law, 40, hops, False), 1e-12, 1e-11)


def test_a_tail_of_the_lag_that_underflows_still_counts():
    with mpmath.workdps(30):
        expected = mpmath.log(mpmath.fsum(mpmath.mpf(i) ** -200 for i in range(100, 400)))
    assert ls.ExponentProcess(ls.lags.power_law(200)).log_cdf(100, 1) == pytest.approx(expected)


@pytest.mark.parametrize("t", [5000, 5001])
def test_geometric_lags_give_a_binomials_moments_compiled_or_not(t):
    process = ls.ExponentProcess(ls.lags.geometric(0.75))
    assert process.mean(t) == pytest.approx(1 + (t - 1) / 4, rel=1e-11)
    assert process.var(t) == pytest.approx((t - 1) * 3 / 16, rel=1e-11)


def law_hop_by_hop(law, t):
    """Pr[e_t = m] is the chance that m - 1 lags fall short of t, and the next does not."""
    one_lag, tails = law.pmf(np.arange(min(t, law.order + 1))), law.sf(np.arange(t)[::-1])
    sums, pmf = np.eye(1, t)[0], np.zeros(t + 1)
    for m in range(1, t + 1):
        pmf[m], sums = sums @ tails, np.convolve(sums, one_lag)[:t]
    return pmf


@pytest.mark.parametrize("w", [W, [0, 0.2, 0, 0.8], [0, 0, 1], [0.9, *[0] * 18, 0.1], [1]])
@pytest.mark.parametrize("t", [1, 2, 19, 3001])
def test_short_lags_keep_the_digits_of_the_far_tails(w, t):
    expected = law_hop_by_hop(ls.LagLaw(w), t)
    assert np.allclose(ls.ExponentProcess(w).pmf(t), expected, rtol=1e-11, atol=1e-285)


@pytest.mark.parametrize(
    "law",
    [
        ls.lags.power_law(1.1),
        ls.lags.power_law(2.5),
        ls.lags.log_normal(3, 0.3),
        ls.lags.uniform(2000),
        ls.LagLaw([*[0] * 99, 0.5, 0, 0.5]),
    ],
)
@pytest.mark.parametrize("t", [20, 600])
def test_the_generating_function_gives_the_same_law(law, t):
    assert abs(law_by_inversion(law, t) - law_hop_by_hop(law, t)).max() < 1e-13


def test_an_inversion_whose_rounding_could_add_up_gives_way():
    rare, t = 1e-7, 12_000
    law = ls.LagLaw([1 - rare, *[0] * (t - 2), rare])
    assert law_by_inversion(law, t) is None
    waits = np.append(0, rare * np.exp(np.arange(t) * math.log1p(-rare)))
    waits[t] /= rare
    assert abs(ls.ExponentProcess(law).pmf(t) - waits).max() < 1e-11


def test_a_late_law_has_the_moments_of_the_recursion():
    for law, t in [(ls.LagLaw(W), 200_000), (ls.lags.power_law(1.5), 20_000)]:
        process, m = ls.ExponentProcess(law), np.arange(t + 1)
        pmf = process.pmf(t)
        assert (pmf.sum(), pmf @ m) == pytest.approx((1, process.mean(t)), rel=1e-10)
        assert pmf @ (m - pmf @ m) ** 2 == pytest.approx(process.var(t), rel=1e-8)
