"""The limit laws of the exponent e_t, for a lag W with mean μ and standard deviation σ.

In law e_t is a renewal count plus 1, so the renewal theorems apply (Feller, vol. II, ch. XI):

    e_t / t -> 1/μ
    E[e_t] - t/μ -> (E[W²] - μ) / (2μ²)            if σ < ∞ and the lags have gcd 1
    (e_t - t/μ) / sqrt(σ² t / μ³) -> N(0, 1)       if 0 < σ < ∞

A moment can be finite and yet too large for a double, so these are worked out in wide numbers.
"""

from dataclasses import dataclass
from decimal import localcontext
from typing import Any

import numpy as np

from lampsim._support.checks import whole_number
from lampsim.errors import AccuracyError, HypothesisError
from lampsim.process._lag_law import wide_central_moment, wide_moment
from lampsim.process._lag_shapes import WIDE, as_double
from lampsim.process._models import as_lag_law
from lampsim.theory.exponent._hypotheses import has_moment, is_constant, with_moment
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
    normal = normal_limit(w, t).cdf(np.arange(t + 1))
    pmf = ExponentProcess(w).pmf(t)
    after = np.cumsum(pmf)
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
    index = law.parameters["exponent" if law.family == "power_law" else "tail_exponent"] - 1
    if index > 1:
        shape = "normal, of size sqrt(t ln t)" if index == 2 else f"stable, of index {index:g}"
        words = f"The variance is infinite: e_t / t tends to 1/μ, and fluctuations are {shape}."
        return Regime(1.0, 1 / index, words)
    shape = "is of order t / ln t" if index == 1 else f"/ t^{index:g} has a Mittag-Leffler limit"
    return Regime(index, index, f"The mean is infinite: e_t / t tends to 0, and e_t {shape}.")
