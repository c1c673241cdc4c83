import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import lampsim as ls
from lampsim.theory.exponent._heavy_tails import rough_cdf, unchecked_limit_law
from lampsim.theory.exponent._stable_laws import index_one, left_stable, mittag_leffler

power_law, double_pareto = ls.lags.power_law, ls.lags.double_pareto
LAWS = [mittag_leffler(a) for a in (0.01, 0.3, 0.8, 0.999)]
LAWS += [left_stable(a) for a in (1.001, 1.2, 1.7, 1.999)] + [index_one(b) for b in (-3, 2, 25)]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: f"{law.dist.name}{law.args}")


def gap_to_the_exact_law(w, t):
    exact = np.cumsum(ls.ExponentProcess(w).pmf(t))
    places = np.searchsorted(exact, np.linspace(0.005, 0.995, 100))
    return abs(exact[places] - unchecked_limit_law(w, t).cdf(places + 0.5)).max()


@pytest.mark.slow
def test_at_index_one_half_the_limit_is_half_normal():
    w, t = power_law(1.5), 30_000
    law, unit = ls.renewal.limit_law(w, t), 1 / (w.sf(t) * math.gamma(0.5))
    x = np.array([1e-9, 0.1, 1, 3, 10, 40])
    assert law.kwds["scale"] == pytest.approx(unit, rel=1e-5)
    assert law.cdf(x * law.kwds["scale"]) == pytest.approx(special.erf(x / 2), rel=1e-10, abs=0)
    assert law.sf(x * law.kwds["scale"]) == pytest.approx(special.erfc(x / 2), rel=1e-10, abs=0)
    assert law.mean() / unit == pytest.approx(1.1284, abs=5e-5)
    assert ls.ExponentProcess(w).mean(t) / unit == pytest.approx(1.1307, abs=5e-5)


@pytest.mark.slow
def test_at_index_three_halves_the_scale_and_both_laws_are_the_reference_ones():
    w, t = power_law(2.5), 60_000
    law = ls.renewal.limit_law(w, t)
    assert (law.mean(), law.kwds["scale"]) == pytest.approx((t / w.mean, 584.288), abs=5e-4)
    places = t / w.mean - 584.288 * np.array([-1, 0, 1])
    assert law.sf(places) == pytest.approx([0.4232, 0.6667, 0.8158], abs=5e-5)
    exact = 1 - np.cumsum(ls.ExponentProcess(w).pmf(t))[places.astype(int)]
    assert exact == pytest.approx([0.4284, 0.6727, 0.8214], abs=3e-4)  # within an atom of e_t


@pytest.mark.parametrize("t", [1000, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("w", "name", "power"),
    [
        (power_law(1.25), "mittag_leffler", 0.15),
        (power_law(1.7), "mittag_leffler", 0.3),
        (double_pareto(0.5, 1.4, 6.5), "mittag_leffler", 0.4),
        (power_law(2), "stable_of_index_1", 0.75),
        (double_pareto(-1, 2, 4.5), "stable_of_index_1", 0.65),
        (power_law(2.3), "stable", 0.23),
        (power_law(2.7), "stable", 0.18),
        (double_pareto(0, 2.4, 5), "stable", 0.29),
        (power_law(3), "norm", 0.1),
        (double_pareto(1, 3, 3), "norm", 0.1),
        (power_law(4.5), "norm", 0.5),
        (ls.lags.log_normal(0.5, 0.8), "norm", 0.5),
        (ls.lags.geometric(0.7), "norm", 0.5),
        (power_law(1.5, k=10), "norm", 0.5),
    ],
    ids=repr,
)
def test_the_exact_law_closes_in_on_the_limit(w, name, power, t):
    # The gap falls about like t ** -power. A wrong constant would bring it to a halt.
    assert unchecked_limit_law(w, t).dist.name == name
    assert gap_to_the_exact_law(w, t) < gap_to_the_exact_law(w, t // 4) * 4 ** (-0.7 * power)


@pytest.mark.parametrize("w", [power_law(2.3), double_pareto(0, 2.2, 2.5)], ids=repr)
def test_the_stable_scale_is_right_where_convergence_is_slow(w):
    # Most of the gap comes from giving m lags the spread of t/μ lags, which is undone here.
    def gap(t):
        law, m = unchecked_limit_law(w, t), np.arange(10, t, 10)
        stretched = law.mean() + (m - law.mean()) * (law.mean() / m) ** (1 / law.args[0])
        return abs(law.cdf(stretched) - np.cumsum(ls.ExponentProcess(w).pmf(t))[m]).max()

    assert gap(1600) < min(0.02, 0.6 * gap(400))


@pytest.mark.parametrize("a", [0.02, 0.25, 0.75, 0.9])
def test_the_mittag_leffler_law_matches_its_series(a):
    def term(j, y):
        return (-1) ** (j + 1) * y**j * mpmath.rgamma(1 - mpmath.mpf(a) * j) / mpmath.factorial(j)

    points = [1e-8, 0.2, 1, 1.4]
    with mpmath.workdps(40):
        series = [float(sum(term(j, mpmath.mpf(y)) for j in range(1, 500))) for y in points]
    assert mittag_leffler(a).cdf(points) == pytest.approx(series, rel=1e-11, abs=1e-19)


@pytest.mark.parametrize("a", [1.05, 1.3, 1.5, 1.9, 1.999])
def test_the_stable_law_matches_its_characteristic_function(a):
    def by_inversion(y):
        def integrand(u):
            return np.exp(-(u**a)) * np.sin(u * y + u**a * np.tan(np.pi * a / 2)) / u

        cuts = np.append(0, np.geomspace(1e-12, 40, 40))
        parts = [integrate.quad(integrand, *cuts[i : i + 2], epsabs=1e-14)[0] for i in range(40)]
        return 0.5 + sum(parts) / np.pi

    points = [-9, -2, -1e-3, 0, 0.7, 3, 13]
    assert left_stable(a).cdf(points) == pytest.approx(list(map(by_inversion, points)), abs=1e-12)
    tail = 2 * math.gamma(a) * math.sin(math.pi * a / 2) / math.pi * 1e-10
    assert left_stable(a).cdf(-(1e10 ** (1 / a))) == pytest.approx(tail, rel=1e-5, abs=0)


def test_the_law_of_index_one_matches_scipy():
    y = np.array([0.05, 0.1, 0.2, 0.4])
    x = 2 / np.pi * (1 / y - np.log(y) - 6)
    assert index_one(6).sf(y) == pytest.approx(stats.levy_stable(1, 1).cdf(x), abs=1e-7)


@every_law
def test_quantiles_density_and_draws_agree_with_the_distribution_function(law):
    levels = np.array([[1e-10, 1e-4, 0.1], [0.4, 0.6, 0.999]])
    assert law.cdf(law.ppf(levels)) == pytest.approx(levels, rel=1e-8, abs=0)
    assert law.sf(law.isf(levels)) == pytest.approx(levels, rel=1e-8, abs=0)
    low, high = law.ppf([0.3, 0.8])
    assert integrate.fixed_quad(law.pdf, low, high, n=60)[0] == pytest.approx(0.5, abs=1e-8)
    assert stats.kstest(law.rvs(1000, random_state=0), law.cdf).pvalue > 1e-3
    assert law.cdf([-np.inf, -1e300, 1e300, np.inf]) == pytest.approx([0, 0, 1, 1], abs=1e-15)
    assert pickle.loads(pickle.dumps(law)).median() == law.median()


@pytest.mark.parametrize("w", [power_law(1.3), power_law(2)], ids=repr)
def test_moments_are_those_of_the_draws(w):
    law = ls.renewal.limit_law(w, 10**9)
    draws = law.rvs(200_000, random_state=np.random.default_rng(0))
    assert (law.mean(), law.std()) == pytest.approx((draws.mean(), draws.std()), rel=0.01)


def test_a_constant_lag_and_a_wrong_time_are_refused():
    with pytest.raises(ls.HypothesisError, match="constant"):
        ls.renewal.limit_law([0, 1], 10)
    with pytest.raises(ls.ArgumentError, match="t must"):
        ls.renewal.limit_law(power_law(1.5), 0)


@pytest.mark.parametrize(
    "w",
    [
        *(power_law(1 + a) for a in (0.02, 0.85, 0.95, 1.05, 1.3, 1.95, 2.05)),
        double_pareto(0, 1.5, 300),
        double_pareto(2.5, 1.5, 300),
        ls.lags.log_normal(1, 2),
        power_law(1.5, k=10_000),
    ],
    ids=repr,
)
def test_a_limit_that_is_far_from_the_exact_law_warns(w):
    assert gap_to_the_exact_law(w, 1000) > 0.1
    with pytest.warns(ls.AccuracyWarning, match="far from its limit"):
        ls.renewal.limit_law(w, 1000)


@pytest.mark.parametrize(
    "w",
    [*(power_law(1 + a) for a in (0.25, 0.7, 1, 1.7, 2, 3)), double_pareto(0.5, 1.4, 6), [0.5] * 2],
    ids=repr,
)
def test_a_limit_that_is_near_the_exact_law_is_silent(w):
    assert gap_to_the_exact_law(w, 1000) < 0.1
    assert ls.renewal.limit_law(w, 1000).median() == unchecked_limit_law(w, 1000).median()


def test_time_cures_a_knee_but_not_an_index_beside_one():
    ls.renewal.limit_law(double_pareto(2.5, 1.5, 300), 10**12)
    ls.renewal.limit_law(power_law(2.5), 10**30)
    with pytest.warns(ls.AccuracyWarning, match="far from its limit"):
        ls.renewal.limit_law(power_law(1.95), 10**12)


@pytest.mark.parametrize(
    "w", [power_law(1.02), power_law(1.95), ls.lags.geometric(0.7), ls.lags.uniform(9)], ids=repr
)
def test_the_inversion_behind_the_warning_matches_the_exact_law(w):
    exact = np.cumsum(ls.ExponentProcess(w).pmf(1000))
    places = np.searchsorted(exact, np.linspace(0.01, 0.99, 30))
    assert rough_cdf(w, 1000, places) == pytest.approx(exact[places], abs=1e-3)
