"""The limit laws of the exponent e_t, for a lag W with mean μ and standard deviation σ.

In law e_t is a renewal count plus 1, so the renewal theorems apply (Feller, vol. II, ch. XI):

    e_t / t -> 1/μ
    E[e_t] - t/μ -> (E[W²] - μ) / (2μ²)            if σ < ∞ and the lags have gcd 1
    (e_t - t/μ) / sqrt(σ² t / μ³) -> N(0, 1)       if 0 < σ < ∞

A moment can be finite and yet too large for a double, so these are worked out in wide numbers. The
hypotheses on the lag law, which the other theorems share, are at the end.
"""

import math
from dataclasses import dataclass
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import number_between, whole_number
from lampsim.errors import AccuracyError, ArgumentError, HypothesisError
from lampsim.process._lag_law import (
    LagLaw,
    finite_weights,
    require_known_tail,
    wide_central_moment,
    wide_moment,
)
from lampsim.process._lag_shapes import WIDE, as_double
from lampsim.process._models import as_lag_law
from lampsim.theory.exponent._process import ExponentProcess


def speed(w: Any) -> float:
    """Return 1/μ, the limit of e_t / t in probability and in mean. It is 0 if μ is infinite.

    If E[W⁴] is finite, the limit is also almost sure.

    Examples
    --------
    >>> ls.renewal.speed([0, 1]), ls.renewal.speed(ls.lags.power_law(1.5))
    (0.5, 0.0)
    """
    return float(WIDE.divide(1, wide_moment(as_lag_law(w), 1)))


def mean_asymptote(w: Any, t: int) -> float:
    """Return ``t/μ + (E[W²] - μ) / (2μ²)``, whose distance from E[e_t] tends to 0.

    Raises
    ------
    HypothesisError
        If the variance is infinite, or the lags share a factor.

    Examples
    --------
    >>> round(ls.renewal.mean_asymptote([0.5, 0.3, 0.2], 100), 9)
    59.134948097
    """
    law = with_moment(w, 2, "The expansion of the mean")
    if law.gcd > 1:
        raise HypothesisError(
            f"The expansion of the mean needs lags with gcd 1; these have gcd {law.gcd}."
        )
    with localcontext(WIDE):
        mean, second = wide_moment(law, 1), wide_moment(law, 2)
        asymptote = whole_number(t, "t") / mean + (second - mean) / (2 * mean**2)
    return as_double(asymptote, "The asymptote of the mean")


def normal_limit(w: Any, t: int) -> Any:
    """Return the central limit theorem's normal law for e_t: mean t/μ, variance σ² t / μ³.

    Returns
    -------
    scipy.stats frozen distribution

    Raises
    ------
    HypothesisError
        If the variance is infinite or 0.

    Examples
    --------
    >>> normal = ls.renewal.normal_limit([0.5, 0.5], 27)
    >>> float(normal.mean()), round(float(normal.var()), 9)
    (18.0, 2.0)
    """
    from scipy import stats

    law, t = with_moment(w, 2, "The central limit theorem"), whole_number(t, "t", 1)
    if is_constant(law):
        raise HypothesisError(
            "The central limit theorem needs a positive variance, and this lag is constant."
        )
    with localcontext(WIDE):
        mean = wide_moment(law, 1)
        centre, spread = t / mean, (wide_central_moment(law, 2) * t / mean**3).sqrt()
    if not 0 < float(spread) < np.inf:
        raise AccuracyError(
            f"The normal limit has the standard deviation {spread:.3e}, which a double cannot "
            "hold. Use the exact law, ExponentProcess(w).pmf(t)."
        )
    return stats.norm(float(centre), float(spread))


def kolmogorov_distance(w: Any, t: int) -> float:
    """Return the exact largest gap between the distribution functions of e_t and `normal_limit`.

    Examples
    --------
    >>> [round(ls.renewal.kolmogorov_distance([0.5, 0.3, 0.2], t), 3) for t in (100, 10_000)]
    [0.085, 0.008]
    """
    limit, pmf = normal_limit(w, t), ExponentProcess(w).pmf(t)
    normal, after = limit.cdf(np.arange(len(pmf))), np.cumsum(pmf)
    return float(max(abs(after - normal).max(), abs(after - pmf - normal).max()))


@dataclass(frozen=True)
class Regime:
    """How the exponent grows; the result of `regime`.

    Attributes
    ----------
    growth : float
        E[e_t] is of order ``t ** growth``, up to logarithms.
    spread : float
        The width of the bulk of e_t is of order ``t ** spread``, up to logarithms.
    description : str
        The limit law, in words.

    Examples
    --------
    >>> ls.renewal.regime([0.5, 0.5]).spread
    0.5
    """

    growth: float
    spread: float
    description: str


def regime(w: Any) -> Regime:
    """Say which limit law holds, also when the variance or the mean of the lag is infinite.

    Examples
    --------
    >>> ls.renewal.regime(ls.lags.power_law(1.5))
    Regime(growth=0.5, spread=0.5, description='The mean is infinite: e_t / t tends to 0, ...')
    """
    law = as_lag_law(w)
    if is_constant(law):
        return Regime(1.0, 0.0, "The lag is constant, and e_t is not random.")
    if has_moment(law, 2):
        return Regime(1.0, 0.5, "The variance is finite: e_t is t/μ with normal fluctuations.")
    # Only the power tails get here; Pr[W > i] is of order i ** -index.
    index = tail_index(law)
    if index > 1:
        shape = "normal, of size sqrt(t ln t)" if index == 2 else f"stable, of index {index:g}"
        words = f"The variance is infinite: e_t / t tends to 1/μ, and fluctuations are {shape}."
        return Regime(1.0, 1 / index, words)
    shape = "is of order t / ln t" if index == 1 else f"/ t^{index:g} has a Mittag-Leffler limit"
    return Regime(index, index, f"The mean is infinite: e_t / t tends to 0, and e_t {shape}.")


class Cutoff(NamedTuple):
    """The mean and standard deviation of the normal law whose upper tail is a distance curve."""

    centre: float
    width: float


def cutoff(w: Any, centre: float, width: float) -> Cutoff:
    """Return the centre and width of an upper bound on a LAMP's distance, from its matrix's cutoff.

    A chain has a *cutoff* if its distance from the stationary law stays near 1 and then falls
    abruptly to 0. The lags slow the fall by their mean μ, and blur it by their variance σ².

    Parameters
    ----------
    w : array_like, LagLaw or model
        The lag law.
    centre : float
        The time at which the chain's distance passes 1/2.
    width : float
        The standard deviation of its fall, which is ``(t_mix(0.1) - t_mix(0.9)) / 2.563`` if the
        curve is the upper tail of a normal law. It may be 0.

    Returns
    -------
    centre, width : float
        ``μ centre`` and ``sqrt(μ² width² + σ² centre)``, as a named tuple.

    Raises
    ------
    HypothesisError
        If the variance of the lag is infinite.

    Notes
    -----
    Suppose that the distance of P after m steps is Pr[M > m], for a normal M with mean t_P and
    standard deviation s. By convexity the LAMP's is at most Pr[M > e_t], the chance that M lags sum
    to t or more, and that sum is nearly normal. Birth-death chains from an end are seen to attain
    the bound. Other LAMPs can mix far sooner.

    Examples
    --------
    >>> ls.renewal.cutoff([0.5, 0, 0.5], centre=900, width=20)
    Cutoff(centre=1800.0, width=50.0)
    """
    law = with_moment(w, 2, "A cutoff with a normal profile")
    centre = number_between(centre, "centre", 0)
    if number_between(width, "width") < 0:
        raise ArgumentError(f"width must not be negative, and is {width!r}.")
    with localcontext(WIDE):  # the variance may be too large for a double, and its root not
        mean, steps = wide_moment(law, 1), Decimal(centre)
        variance = (mean * Decimal(float(width))) ** 2 + wide_central_moment(law, 2) * steps
        return Cutoff(
            as_double(mean * steps, "The centre"), as_double(variance.sqrt(), "The width")
        )


def is_constant(law: LagLaw) -> bool:
    """Whether one lag has all the weight."""
    return law.is_finite and len(law.support) == 1


def has_moment(law: LagLaw, power: int) -> bool:
    """Whether E[W ** power] is finite, even if it is too large for a double."""
    return wide_moment(law, power).is_finite()


def longest_lag(law: LagLaw, theorem: str) -> int:
    """Return the longest lag in use, or say that the theorem needs one."""
    finite_weights(law, theorem)
    return int(law.support[-1])


def with_moment(w: Any, power: int, theorem: str) -> LagLaw:
    """Return the lag law, or say that the theorem needs this moment to be finite."""
    law = as_lag_law(w)
    if not has_moment(law, power):
        name = {1: "mean", 2: "variance", 4: "fourth moment"}[power]
        raise HypothesisError(
            f"{theorem} needs a finite {name}, and that of {law!r} is infinite. "
            "renewal.regime says what holds instead."
        )
    return law


def tail_index(law: LagLaw) -> float:
    """Return the a with Pr[W > t] ~ c t^(-a). It is infinite for a tail lighter than any power."""
    if law.is_finite:
        return math.inf
    if not has_moment(law, 2):
        require_known_tail(law, "The index of the tail")
    return law.parameters.get("exponent", law.parameters.get("tail_exponent", math.inf)) - 1
