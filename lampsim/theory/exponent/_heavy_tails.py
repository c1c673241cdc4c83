"""The limit law of the exponent for every lag law, however heavy its tail.

Let Pr[W > t] ~ c t^(-a), and let X be the stable law of index a that is skewed wholly to the right.
Since Pr[e_t <= m] = Pr[J_m >= t], the stable limit of the sum J_m of m lags gives that of e_t
(Feller, vol. II, XI.5 and XVII.5). With n = t/μ:

    a > 2       e_t ≈ n + sqrt(σ² n) N(0, 1) / μ
    a = 2       e_t ≈ n + sqrt(c n ln n) N(0, 1) / μ
    1 < a < 2   e_t ≈ n - [c Γ(1 - a) cos(πa/2) n]^(1/a) X / μ
    a = 1       e_t ≈ (t/c) y,  where 1/y - ln y = ln(πt/2) + κ - γ + πX/2
    a < 1       e_t ≈ t^a M / (c Γ(1 - a)),  where M has the Mittag-Leffler law of index a

Here γ is Euler's constant, and κ is the limit of E[min(W, x)] / c - ln x.

The next term can be as large as the first at any practical time. So the limit is held against the
true distribution function, which `rough_cdf` gives cheaply.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from lampsim._support.checks import warn, whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyWarning, TooLargeError
from lampsim.process._lag_law import LagLaw
from lampsim.process._models import as_lag_law
from lampsim.theory.exponent._limit_laws import normal_limit, tail_index
from lampsim.theory.fourier._lag_transform import LagTransform, finite_transform

_LATEST = 10**18  # the phase is a difference of numbers near sqrt(t), which need spare digits
_NODES_AN_OCTAVE = 16
_LEAST_PHASE = 1e-5  # θ_0 t
_LARGEST_GAP = 0.1
_LEVELS = np.linspace(0.02, 0.98, 13)


def limit_law(w: Any, t: int) -> Any:
    """Return the law that e_t approaches, on the scale of e_t: normal, stable or Mittag-Leffler.

    Which one depends on the index a in ``Pr[W > t] ~ c t ** -a``. It is 1 less than the exponent
    of `lags.power_law`, or the tail exponent of `lags.double_pareto`.

    - A finite variance, or a = 2, gives a normal law.
    - 1 < a < 2 gives a stable law about t/μ, with its heavy tail to the left.
    - a = 1 gives a function of the stable law of index 1, of size t / (c ln t).
    - a < 1 gives the Mittag-Leffler law, of size ``t ** a``.

    Parameters
    ----------
    w : array_like, LagLaw or model
        The lag law.
    t : int
        The time.

    Returns
    -------
    scipy.stats frozen distribution
        With ``cdf``, ``sf``, ``pdf``, ``ppf``, ``mean`` and ``rvs``; ``dist.name`` names the law.
        Its probabilities are computed to about 1e-12.

    Raises
    ------
    HypothesisError
        If the lag is constant.

    Warns
    -----
    AccuracyWarning
        If its distribution function is over 0.1 from that of e_t. The limit is approached slowly
        if a is near 0, 1 or 2, or until t is far past the knee. `plot.limit_law` draws both laws.

    Examples
    --------
    >>> law = ls.renewal.limit_law(ls.lags.power_law(1.5), 30_000)
    >>> law.dist.name, round(float(law.mean()), 1), law.ppf([0.1, 0.9]).round(1)
    ('mittag_leffler', 144.0, array([ 22.7, 296.9]))
    >>> round(ls.ExponentProcess(ls.lags.power_law(1.5)).mean(30_000), 1)
    144.3
    """
    law, t = as_lag_law(w), whole_number(t, "t", 1)
    limit = unchecked_limit_law(law, t)
    _warn_if_far_off(law, min(t, _LATEST))
    return limit


def _warn_if_far_off(law: LagLaw, t: int) -> None:
    limit = unchecked_limit_law(law, t)
    exponents = np.unique(np.clip(np.floor(limit.ppf(_LEVELS)), 0, float(t)))
    try:
        true = np.clip(rough_cdf(law, t, exponents), 0, 1)
    except TooLargeError:
        warn(
            f"It is too costly to tell whether e_t is near its limit for {law!r}. Compare it "
            "with the exact law, ExponentProcess(w).pmf(t).",
            AccuracyWarning,
        )
        return
    claimed = limit.cdf(exponents + 0.5)
    worst = np.argmax(abs(claimed - true))
    if abs(claimed - true)[worst] > _LARGEST_GAP:
        warn(
            f"At t = {t:,} the exponent is still far from its limit law: Pr[e_t <= "
            f"{exponents[worst]:,.0f}] is about {true[worst]:.2f}, and the limit says "
            f"{claimed[worst]:.2f}. Use the exact law, ExponentProcess(w).pmf(t), or a later time.",
            AccuracyWarning,
        )


def unchecked_limit_law(w: Any, t: int) -> Any:
    """Return `limit_law` with no warning, for a caller that shows the exact law beside it."""
    from scipy import stats

    from lampsim.theory.exponent._stable_laws import index_one, left_stable, mittag_leffler

    law, t = as_lag_law(w), whole_number(t, "t", 1)
    a = tail_index(law)
    if a > 2:
        return normal_limit(law, t)
    # From this lag on, the weights are exactly a c / i ** (1 + a).
    knee = math.ceil(law.parameters.get("knee", 1))
    c = float(law.pmf(knee)) * knee ** (1 + a) / a
    if a < 1:
        return mittag_leffler(a, scale=t**a / (c * math.gamma(1 - a)))
    if a == 1:
        head = np.arange(1, knee + 1)
        kappa = head @ law.pmf(head) / c + 1 - special.digamma(knee + 1)
        return index_one(math.log(math.pi * t / 2) + kappa - np.euler_gamma, scale=t / c)
    n = t / law.mean
    if a == 2:
        return stats.norm(n, math.sqrt(c * n * max(math.log(n), 1)) / law.mean)
    spread = (c * math.gamma(1 - a) * math.cos(math.pi * a / 2) * n) ** (1 / a)
    return left_stable(a, loc=n, scale=spread / law.mean)


def rough_cdf(law: LagLaw, t: int, exponents: FloatArray) -> FloatArray:
    """Return Pr[e_t <= m] for each of these m, to about three digits, at a cost that ignores t.

    With φ(θ) = E[exp(iθW)], the inversion formula for a law on the integers (Gil-Pelaez, 1951) is

        Pr[J_m >= t] = 1/2 + (1/π) Im ∫_0^π φ(θ)^m exp(-iθ (t - 1/2)) / (2 sin(θ/2)) dθ.

    The logarithm of the integrand is smooth on a geometric grid, however fast the integrand turns.
    So it is taken as linear between nodes, and its exponential is integrated exactly. Below the
    first node θ_0, only a very heavy tail adds anything: half of its chance 1 - |φ(θ_0)|^m of
    passing 1/θ_0.
    """
    least = _LEAST_PHASE / t
    frequencies = np.geomspace(least, np.pi, int(_NODES_AN_OCTAVE * np.log2(np.pi / least)))
    shortfall = (
        finite_transform(law, frequencies) if law.is_finite else LagTransform(law)(frequencies)
    )
    log_transform = special.log1p(np.where(shortfall == 1, 2**-53 - 1, -shortfall))
    log_powers = np.maximum(exponents, 0)[:, None] * log_transform
    logs = log_powers - 1j * frequencies * (t - 0.5) - np.log(2 * np.sin(frequencies / 2))
    integrals = np.diff(np.exp(logs)) / np.diff(logs) @ np.diff(frequencies)
    return 1 - np.exp(log_powers[:, 0].real) / 2 + integrals.imag / np.pi
