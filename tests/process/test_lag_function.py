import copy
import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import lampsim as ls
from tests.reference import A, assert_counts_fit

FAR = np.array([1, 7, 65_535, 65_536, 65_537, 70_001, 10**6 + 3, 10**12, 10**17])
TWINS = [
    (lambda i: 0.8**i, ls.lags.geometric(0.8)),
    (lambda i: 3e8 * 0.9999**i, ls.lags.geometric(0.9999)),
    (lambda i: i**-1.05, ls.lags.power_law(1.05)),
    (lambda i: 1 / i**2, ls.lags.power_law(2)),
    (stats.zipf(3.5).pmf, ls.lags.power_law(3.5)),
    (lambda i: math.pow(i, -9), ls.lags.power_law(9)),
    (lambda i: i / 50 if i < 50 else (i / 50) ** -3, ls.lags.double_pareto(-1, 3, 50)),
]


@pytest.mark.parametrize(("weight", "family"), TWINS)
def test_a_function_gives_the_law_of_its_family(weight, family):
    law = ls.lags.from_function(weight)
    assert not law.is_finite
    np.testing.assert_allclose(law.pmf(FAR), family.pmf(FAR), rtol=1e-9, atol=1e-250)
    np.testing.assert_allclose(law.sf(FAR), family.sf(FAR), rtol=1e-9, atol=1e-250)
    for power in (1, 2, 4):
        assert law.moment(power) == pytest.approx(family.moment(power), rel=1e-9)
    np.testing.assert_allclose(law.truncate(9), family.truncate(9), rtol=1e-12)


@pytest.mark.parametrize("weight", [lambda i: 1 / (i * (i + 1)), lambda i: 1 / i - 1 / (i + 1)])
def test_a_law_of_no_family_even_from_a_formula_that_cancels(weight):
    law = ls.lags.from_function(weight, tail=lambda t: 1 / (t + 1))
    np.testing.assert_allclose(law.sf(FAR), 1 / (FAR + 1), rtol=1e-5)
    assert law.mean == math.inf
    edges = 10 ** np.arange(7)
    counts = np.bincount(edges.searchsorted(law.sample(10**6, rng=0)), minlength=8)
    assert_counts_fit(counts, -np.diff([1, *(1 / (edges + 1)), 0]))


@pytest.mark.parametrize(
    "weight",
    [
        lambda i: stats.poisson.pmf(i - 1, 3),
        lambda i: 3 ** (i - 1) / math.factorial(i - 1),
        lambda i: 3.0 ** (i - 1) / math.factorial(i - 1),
        lambda i: 3 ** (i - 1) / special.gamma(i),
    ],
)
def test_poisson_lags_however_they_are_written(weight):
    law = ls.lags.from_function(weight)
    assert (law.order, law.mean, law.var) == (math.inf, pytest.approx(4), pytest.approx(3))


def test_a_stretched_exponential_has_all_its_moments():
    law = ls.lags.from_function(lambda i: np.exp(-(i**0.2)))
    with mpmath.workdps(30):
        near = np.arange(1.0, 1000)
        sums = [
            near**p @ np.exp(-(near**0.2))
            + mpmath.sumem(lambda i, p=p: i**p * mpmath.exp(-(i**0.2)), [1000, mpmath.inf])
            for p in (0, 2)
        ]
    assert law.moment(2) == pytest.approx(float(sums[1] / sums[0]), rel=1e-8)


def test_a_slowly_varying_tail_must_be_given():
    def tail(t):
        return 1 / np.log(t + math.e)

    def weight(i):
        return np.log1p(1 / (i - 1 + math.e)) * tail(i) * tail(i - 1)

    with pytest.raises(ls.ModelError, match="Give tail="):
        ls.lags.from_function(weight)
    law = ls.lags.from_function(weight, tail)
    np.testing.assert_allclose(law.sf(FAR), tail(FAR), rtol=1e-9)
    assert law.mean == math.inf


def test_a_moment_that_cannot_be_told_is_refused():
    law = ls.lags.from_function(lambda i: 1 / (i**2 * np.log(i + 1) ** 2))
    with pytest.raises(ls.AccuracyError, match="may be finite or not"):
        _ = law.mean


def test_finite_support():
    assert ls.lags.from_function(lambda i: max(3 - i, 0)) == ls.LagLaw([2 / 3, 1 / 3])
    assert ls.lags.from_function(lambda i: i % 2, k=4) == ls.LagLaw([0.5, 0, 0.5, 0])


@pytest.mark.parametrize(
    ("weight", "tail", "words"),
    [
        (lambda i: 1 / i, None, "no finite sum"),
        (lambda i: 1, None, "no finite sum"),
        (lambda i: (5 - i) * 0.5**i, None, r"weight\(6\) is -"),
        (lambda i: 0 * i, None, "0 at every lag"),
        (lambda i: (i % 2) * 0.5**i, None, "evenly spaced"),
        (lambda i: (2 + np.sin(i)) / i**2, None, "smoothly"),
        (lambda i: (i < 10**6) / i**2, None, "smoothly"),
        (lambda i: np.minimum(i**-1.5, 10**7 * i**-2.5), None, "smoothly"),
        (lambda i: 0.5**i, lambda t: 0.5 ** (t - 1), r"tail\(1\) is 1, but"),
        (lambda i: i**-2.5, 1.5, "tail must be a function"),
        ([0.5, 0.5], None, "weight must be a function"),
    ],
)
def test_what_is_no_law_is_refused(weight, tail, words):
    with pytest.raises(ls.LampsimError, match=words):
        ls.lags.from_function(weight, tail)


def test_the_law_holds_numbers_and_not_the_function():
    exponent = [2.5]
    model = ls.LAMP(ls.lags.from_function(lambda i: i ** -exponent[0]), A)
    exponent[0] = 9
    assert model.lag_law.sf(10**6) == pytest.approx(ls.lags.power_law(2.5).sf(10**6))
    for twin in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert (twin, hash(twin)) == (model, hash(model))
        assert np.array_equal(twin.sample(50, rng=0), model.sample(50, rng=0))
    assert model.lag_law != ls.lags.from_function(lambda i: i**-2.6)


@pytest.mark.parametrize(
    "quantity",
    [
        lambda model: model.log_likelihood([0, 1, 1, 0, 0, 1]),
        lambda model: ls.marginals(model, 30, 0),
        lambda model: ls.mixing_time(model, 0.05),
        lambda model: ls.autocorrelation(model, 3),
        lambda model: ls.first_passage(model, 1, 5, 0).value,
        lambda model: ls.ExponentProcess(model).pmf(40),
        lambda model: ls.distance_asymptote(model, 100),
        lambda model: ls.renewal.regime(model).spread,
        lambda model: ls.renewal.limit_law(model, 10**5).ppf(0.3),
    ],
)
def test_the_theory_takes_a_power_tail_as_it_takes_the_family(quantity):
    own = ls.LAMP(ls.lags.from_function(lambda i: i**-2.5), A)
    np.testing.assert_allclose(quantity(own), quantity(ls.LAMP(ls.lags.power_law(2.5), A)), 1e-7)


@pytest.mark.parametrize(
    "law", [ls.lags.double_pareto(0, 1.3, 2), ls.lags.from_function(lambda i: (i + 1) ** -1.3)]
)
def test_any_tail_that_keeps_reaching_the_start_undoes_a_trap(law):
    model = ls.LAMP(law, [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])
    time = ls.hitting_time(model, 1, 0, n_runs=2000, max_steps=1000, rng=0)
    # Only a step from the start can lead to state 1.
    waiting = np.cumprod(1 - law.sf(np.arange(1000)) / 2)
    assert time.value == pytest.approx(1 + waiting.sum(), abs=5 * time.stderr)
