import mpmath
import numpy as np
import pytest

import lampsim as ls
from lampsim.theory.fourier._lag_transform import LagTransform, meeting_probability

FREQUENCIES = np.array([1e-30, 1e-12, 1e-5, 0.01, 0.7, 3.1])


@pytest.mark.parametrize("exponent", [1.05, 1.5, 2, 2.5, 6])
def test_a_power_law_gives_the_polylogarithm(exponent):
    transform = LagTransform(ls.lags.power_law(exponent))
    with mpmath.workdps(50):
        sums = [mpmath.polylog(exponent, mpmath.expj(theta)) for theta in FREQUENCIES]
        exact = np.array([complex(1 - each / mpmath.zeta(exponent)) for each in sums])
    assert abs(transform(FREQUENCIES) / exact - 1).max() < transform.error < 1e-11


@pytest.mark.parametrize(
    "law",
    [
        ls.lags.geometric(0.999),
        ls.lags.log_normal(3, 0.8),
        ls.lags.log_normal(9, 0.01),
        ls.lags.log_normal(7, 1e-4),
        ls.lags.double_pareto(-2, 8, 300.5),
    ],
    ids=repr,
)
def test_lighter_tails_give_their_direct_sum(law):
    lags, transform = np.arange(1, 100_000), LagTransform(law)
    exact = -np.expm1(1j * np.outer(FREQUENCIES, lags)) @ law.pmf(lags)
    assert transform(FREQUENCIES) == pytest.approx(exact, rel=1e-10, abs=0)


def test_too_many_near_lags_are_refused():
    with pytest.raises(ls.TooLargeError, match="one by one"):
        LagTransform(ls.lags.log_normal(30, 1e-3))


@pytest.mark.slow
def test_lines_of_descent_need_not_meet_below_index_one_half():
    assert meeting_probability(ls.lags.power_law(1.25), 10) == pytest.approx(0.0962, abs=5e-5)
    assert meeting_probability(ls.lags.power_law(1.25), 0) == 1
    assert 0.97 < meeting_probability(ls.lags.power_law(1.499), 1) < 1
    assert meeting_probability(ls.lags.power_law(1.5), 10) == 1
