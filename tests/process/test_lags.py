import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import lampsim as ls
from tests.reference import assert_counts_fit

LAGS = np.arange(1, 200_001)
FAMILIES = [
    (ls.lags.geometric, (0.8,), lambda i: 0.8**i),
    (ls.lags.power_law, (6.5,), lambda i: i**-6.5),
    (ls.lags.log_normal, (1, 0.7), lambda i: -np.diff(stats.lognorm.sf([0, *i], 0.7, 0, math.e))),
    (ls.lags.double_pareto, (-1, 7, 4.5), lambda i: np.minimum(i / 4.5, (i / 4.5) ** -7)),
]


@pytest.mark.parametrize(("family", "parameters", "formula"), FAMILIES)
def test_families_equal_long_sums_of_their_formulas(family, parameters, formula):
    weights = formula(LAGS)
    weights /= weights.sum()
    law = family(*parameters)
    np.testing.assert_allclose(law[:50], weights[:50], rtol=1e-9)
    np.testing.assert_allclose(law.sf([0, 2, 30]), [weights[m:].sum() for m in (0, 2, 30)], 1e-9)
    for power in (1, 2, 3):
        assert law.moment(power) == pytest.approx(weights @ LAGS**power, rel=1e-9)
    np.testing.assert_allclose(family(*parameters, k=9), weights[:9] / weights[:9].sum(), 1e-9)
    assert law.truncate(9) == family(*parameters, k=9)


def test_moments_of_heavy_tails():
    assert ls.lags.power_law(3).mean == pytest.approx(float(mpmath.zeta(2) / mpmath.zeta(3)))
    assert ls.lags.power_law(3).var == ls.lags.double_pareto(0, 2, 3).mean == math.inf
    # So wide a law barely feels the rounding, which adds a half.
    assert ls.lags.log_normal(12, 1).mean == pytest.approx(math.exp(12.5) + 0.5, rel=1e-9)


def test_draws_reach_into_the_far_tail():
    law = ls.lags.power_law(1.3)
    edges = np.array([0, 1, 2, 100, 2**14, 2**14 + 2000, 10**6, 10**12, 2**62 - 1])
    counts = np.bincount(np.searchsorted(edges, law.sample(50_000, rng=0)), minlength=10)[1:]
    assert_counts_fit(counts, -np.diff(law.sf(edges), append=0))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ls.lags.geometric(1), "infinite support.*below 1"),
        (lambda: ls.lags.power_law(1), "above 1"),
        (lambda: ls.lags.log_normal(0, 0), "sigma"),
        (lambda: ls.lags.double_pareto(0, 2, 0.5), "knee"),
        (lambda: ls.lags.uniform(None), "no uniform law"),
        (lambda: ls.lags.uniform(10**12), "GiB"),
        (lambda: ls.GLAMP(ls.lags.geometric(0.5), [[[1]]], [0]), "finite support"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ls.LampsimError, match=message):
        make()
