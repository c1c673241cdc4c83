"""How unlikely it is that the exponent falls behind: that e_t < m = t / ((1 + ε) μ).

It is behind only if m lags sum to t or more, which is εt / (1 + ε) above their mean. For a lag W
with mean μ, standard deviation σ and largest value k, the chance of that is at most

    exp(-C t),  C = ε² / (2 (1 + ε) (σ²/μ + (k - μ) ε / 3))      by Bernstein's inequality;
    exp(-t I / ((1 + ε) μ)),  I = max_θ (θεμ - K(θ))             by Chernoff's;
    (m E[(W - μ)⁴] + 3 m² σ⁴) / (εt / (1 + ε))⁴                  by Markov's,

where K(θ) = ln E[exp(θ (W - μ))]. By Cramér's theorem the second rate is sharp.
"""

import math
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from lampsim._support.checks import number_between, whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import HypothesisError
from lampsim.process._lag_law import LagLaw, require_known_tail, wide_central_moment, wide_moment
from lampsim.process._lag_shapes import WIDE
from lampsim.process._models import as_lag_law
from lampsim.theory._divergence import divergence_terms, log_exp_excess
from lampsim.theory.exponent._limit_laws import is_constant, longest_lag, speed, with_moment
from lampsim.theory.exponent._process import ExponentProcess

if TYPE_CHECKING:
    import pandas as pd

_LEAST_LOG_TILT, _MOST_LOG_TILT = -700, 10


def lower_bound(w: Any, t: int) -> int:
    """Return ``ceil(t / k)``, the least value that e_t can take; k is the longest lag in use.

    Examples
    --------
    >>> ls.renewal.lower_bound([0.5, 0.3, 0.2], 10)
    4
    """
    return -(-whole_number(t, "t") // longest_lag(as_lag_law(w), "The deterministic lower bound"))


def log_tail(w: Any, t: int, epsilon: float) -> float:
    """Return the exact ln Pr[behind at time t], which the bounds here bound.

    Examples
    --------
    >>> round(ls.renewal.log_tail([0.5, 0.3, 0.2], 1000, 0.2), 2)
    -46.96
    """
    law = with_moment(w, 1, "Being behind the mean speed")
    threshold = whole_number(t, "t", 1) * speed(law) / (1 + _slack(epsilon))
    # A threshold that is whole but for rounding counts as whole.
    most_hops = max(math.ceil(threshold * (1 - 1e-14)) - 1, 0)
    return ExponentProcess(law).log_cdf(t, most_hops)


def bernstein_constant(w: Any, epsilon: float) -> float:
    """Return the C with ``Pr[behind at t] <= exp(-C t)``, which the paper leaves unstated.

    ``C = ε² / (2 (1 + ε) (σ²/μ + (k - μ) ε / 3))``. It is infinite for a constant lag.

    Raises
    ------
    HypothesisError
        If the support is infinite.

    Examples
    --------
    >>> round(ls.renewal.bernstein_constant([0.5, 0.3, 0.2], 0.2), 5)
    0.03741
    """
    law, epsilon = as_lag_law(w), _slack(epsilon)
    longest_lag(law, "Bernstein's inequality")
    if is_constant(law):
        return math.inf
    weights, deviations = _centred(law)
    scale = (
        float(weights @ deviations**2 / (weights @ law.support)) / epsilon
        + float(deviations[-1]) / 3
    )
    return epsilon / (2 * (1 + epsilon) * scale)


def bernstein_bound(w: Any, T: int, epsilon: float) -> float:
    """Bound Pr[behind at some t >= T] by ``exp(-C T) / (1 - exp(-C))``, or by 1 if that is less.

    Examples
    --------
    >>> round(ls.renewal.bernstein_bound([0.5, 0.3, 0.2], 200, 0.2), 4)
    0.0153
    """
    return math.exp(_log_bernstein_bound(w, T, epsilon))


def cramer_rate(w: Any, epsilon: float) -> float:
    """Return the sharp rate: the limit of ``-ln Pr[behind at t] / t``, and a bound at every t.

    It is I(a) / a, where ``a = (1 + ε) μ`` and I is the Legendre transform of ln E[exp(θW)].
    It is infinite if no lag exceeds a.

    Raises
    ------
    HypothesisError
        If W has no exponential moment.

    Examples
    --------
    >>> round(ls.renewal.cramer_rate([0.5, 0.3, 0.2], 0.2), 5)
    0.04384
    """
    law = with_moment(w, 1, "Cramér's theorem")
    epsilon = _slack(epsilon)
    if law.is_finite:
        return _legendre_transform(law, epsilon * law.mean) / ((1 + epsilon) * law.mean)
    require_known_tail(law, "Cramér's rate")
    if law.family != "geometric":
        raise HypothesisError(
            f"Cramér's theorem needs an exponential moment, and {law!r} has none: "
            "its tail decays more slowly than any exponential."
        )
    # With geometric lags, each time is a renewal independently, with probability 1 / μ.
    # The rate is the divergence from that coin of one whose probability is 1 + ε times less.
    ratio = law.parameters["ratio"]
    renewal = (1 - ratio) / (1 + epsilon)
    coin = np.array([renewal, ratio + renewal * epsilon])
    log_ratios = np.array([-math.log1p(epsilon), math.log1p(renewal * epsilon / ratio)])
    return float(divergence_terms(coin, log_ratios).sum())


def fourth_moment_bound(w: Any, T: int, epsilon: float) -> float:
    """Bound Pr[behind at some t >= T] by a quantity of order 1/T, also for infinite support.

    Markov's inequality on the fourth power of a centred sum of lags gives ``A/t³ + B/t²`` at
    time t; this is the sum over t >= T, or 1 if that is less.

    Raises
    ------
    HypothesisError
        If E[W⁴] is infinite.

    Examples
    --------
    >>> round(ls.renewal.fourth_moment_bound(ls.lags.power_law(6), 1000, 0.5), 5)
    7e-05
    """
    law, epsilon = with_moment(w, 4, "The fourth-moment bound"), _slack(epsilon)
    T = whole_number(T, "T", 1)
    with localcontext(WIDE):
        mean, slack = wide_moment(law, 1), Decimal(epsilon)
        cubic = wide_central_moment(law, 4) * (1 + slack) ** 3 / (mean * slack**4)
        quadratic = 3 * (wide_central_moment(law, 2) * (1 + slack) / (mean * slack**2)) ** 2
        cubes, squares = (Decimal(special.zeta(power, float(T))) for power in (3, 2))
        return float(min(cubic * cubes + quadratic * squares, Decimal(1)))


def tail_table(w: Any, times: Iterable[int], epsilon: float) -> "pd.DataFrame":
    """Set the exact ln Pr[behind at t] beside the logarithms of the bounds that apply.

    Returns
    -------
    DataFrame
        Indexed by t, with the column "exact" and any of "cramer" and "bernstein" (bounds at
        time t), and "bernstein_all_later" and "fourth_moment_all_later" (at any time from t on).

    Examples
    --------
    >>> ls.renewal.tail_table([0.5, 0.3, 0.2], [1000], 0.2).iloc[:, :3].round(1)
          exact  cramer  bernstein
    t
    1000  -47.0   -43.8      -37.4
    """
    import pandas as pd

    times = [whole_number(t, "t", 1) for t in times]
    columns = {"exact": [log_tail(w, t, epsilon) for t in times]}
    bounds = {
        "cramer": lambda t: -t * cramer_rate(w, epsilon),
        "bernstein": lambda t: -t * bernstein_constant(w, epsilon),
        "bernstein_all_later": lambda t: _log_bernstein_bound(w, t, epsilon),
        "fourth_moment_all_later": lambda t: special.xlogy(1, fourth_moment_bound(w, t, epsilon)),
    }
    for name, bound in bounds.items():
        try:
            columns[name] = [bound(t) for t in times]
        except HypothesisError:
            continue
    return pd.DataFrame(columns, index=pd.Index(times, name="t"))


def _slack(epsilon: float) -> float:
    return number_between(epsilon, "epsilon", 0)


def _centred(law: LagLaw) -> tuple[FloatArray, FloatArray]:
    """Return the weights in use, and W - μ for each, with its digits however near μ is."""
    lags = law.support
    w = law.weights()[lags - 1]
    offsets = lags - round(float(w @ lags))
    return w, offsets - w @ offsets


def _legendre_transform(law: LagLaw, excess: float) -> float:
    """Return the largest ``θ excess - K(θ)``, from sums that have no negative term.

    With Y = W - μ, exp(K) = 1 + E[exp(θY) - 1 - θY], and K' exp(K) = E[Y (exp(θY) - 1)]. At a
    maximum, an error in θ moves the value only by its square.
    """
    w, deviations = _centred(law)
    if excess >= deviations[-1] * (1 - 1e-15):
        return math.inf
    deviations, log_w = deviations[deviations != 0], np.log(w[deviations != 0])

    def cumulant(tilt: float) -> float:
        return np.logaddexp(0, special.logsumexp(log_w + log_exp_excess(tilt * deviations)))

    def log_slope_over_excess(log_tilt: float) -> float:
        tilt = math.exp(log_tilt)
        tilted = tilt * deviations
        # ln((exp(x) - 1) / x), in a form that cannot overflow
        log_ratios = np.maximum(tilted, 0) + np.log(special.exprel(-abs(tilted)))
        log_sum = special.logsumexp(log_w + 2 * np.log(abs(deviations)) + log_ratios)
        return log_tilt + log_sum - cumulant(tilt) - math.log(excess)

    if log_slope_over_excess(_LEAST_LOG_TILT) >= 0:
        return 0.0  # it is below the least double
    if log_slope_over_excess(_MOST_LOG_TILT) <= 0:
        return float(-log_w[-1])  # within rounding, only the longest lag will do
    tilt = math.exp(optimize.brentq(log_slope_over_excess, _LEAST_LOG_TILT, _MOST_LOG_TILT))
    return float(tilt * excess - cumulant(tilt))


def _log_bernstein_bound(w: Any, T: int, epsilon: float) -> float:
    constant, T = bernstein_constant(w, epsilon), whole_number(T, "T", 1)
    if constant == 0:
        return 0.0
    return min(-constant * T - math.log(-math.expm1(-constant)), 0.0)
