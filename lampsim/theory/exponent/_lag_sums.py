"""The law of J_m = W_1 + ... + W_m, which decides the exponent:

    Pr[e_t <= m] = Pr[J_m >= t],      Pr[e_t = m] = sum_s Pr[J_{m-1} = s] Pr[W >= t - s].

Far tails are *tilted*. If W has the weights w_i exp(θ i) / M instead, with M their sum, then for
every θ the true Pr[J_m = s] is M^m exp(-θ s) times the tilted one. So θ need not be accurate; it
is chosen to make s = t typical, and then nothing that matters underflows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads the slow scipy.signal only when it is used
from scipy import optimize, special

from lampsim._support.types import FloatArray
from lampsim.process._lag_law import LagLaw, log_lumped_weights
from lampsim.theory._convolution import convolve_exactly
from lampsim.theory.exponent._generating import law_by_inversion

_DIRECT_PRODUCTS = 3e6  # up to so many, np.convolve is the quickest
_TINY = 1e-305
_SPREAD = 75  # standard deviations between the points at which a normal density is _TINY
_MOST_BABY_ENTRIES = 2.5e7
_EXACT_PRODUCTS, _EXACT_PRODUCTS_A_STEP = 2e9, 3e4  # what relative accuracy is worth

Convolution = Callable[[FloatArray, FloatArray], FloatArray]


class Band(NamedTuple):
    """A measure on the integers, as the stretch of it that has not underflowed."""

    first: int
    values: FloatArray

    @classmethod
    def trimmed(cls, first: int, values: FloatArray, floor: float = _TINY) -> "Band":
        kept = np.flatnonzero(values > floor)
        return cls(first + kept[0], values[kept[0] : kept[-1] + 1]) if len(kept) else _NOTHING

    def times(self, other: "Band", convolve: Convolution) -> "Band":
        if not len(self.values) or not len(other.values):
            return _NOTHING
        return Band.trimmed(self.first + other.first, convolve(self.values, other.values))

    @property
    def stop(self) -> int:
        return self.first + len(self.values)

    def below(self, stop: int) -> "Band":
        return Band(self.first, self.values[: max(stop - self.first, 0)])


_NOTHING = Band(0, np.zeros(0))
_ZERO_SUM = Band(0, np.ones(1))


def exponent_law(law: LagLaw, t: int) -> FloatArray:
    """Return Pr[e_t = m] for m from 0 to t >= 1.

    Sums of positive terms keep the digits of the smallest entries, so they are used where they are
    not much slower than `_generating`.
    """
    one_lag = Band.trimmed(1, law.pmf(np.arange(1, min(t, law.order + 1))))
    survival = Band.trimmed(0, law.sf(np.arange(min(t, law.order))))
    # The sizes of the work, from the mean and variance of min(W, t).
    mean = survival.values.sum()
    variance = max(survival.values @ (2 * np.arange(survival.stop) + 1) - mean**2, 0)
    width = min(_SPREAD * math.sqrt(variance * t / mean) + survival.stop, t)
    n_baby = max(1, int(min(math.sqrt(width / mean), _MOST_BABY_ENTRIES / t)))
    leap_width = min(n_baby * len(one_lag.values), width)
    n_products = width**2 + width * leap_width * (width / mean / n_baby + n_baby)
    if n_products <= _EXACT_PRODUCTS + _EXACT_PRODUCTS_A_STEP * t:
        return _law_by_convolution(one_lag, survival, t, n_baby, _convolve_exactly)
    pmf = law_by_inversion(law, t)
    return _law_by_convolution(one_lag, survival, t, n_baby, _convolve_fast) if pmf is None else pmf


def _law_by_convolution(
    one_lag: Band, survival: Band, t: int, n_baby: int, convolve: Convolution
) -> FloatArray:
    """Write m - 1 as giant steps and up to ``n_baby`` baby steps, which leaves few convolutions.

    Row b of ``babies`` has the chance, for each J_{m-1} up to t - 1, that b more lags fall short
    of t and the next does not.
    """
    reach = min(survival.stop + n_baby * one_lag.stop, t)
    babies, baby, leap = np.zeros((n_baby, reach)), survival, _ZERO_SUM
    for row in babies:
        row[::-1][baby.first : baby.stop] = baby.values
        baby = baby.times(one_lag, convolve).below(t)
        leap = leap.times(one_lag, convolve).below(t)
    n_lags, giant = _most_lags_below(one_lag, t - survival.stop, convolve)
    pmf = np.zeros(t + n_baby + 1)
    for m in range(n_lags + 1, t + 1, n_baby):
        if not len(giant.values):
            break
        near = giant.values[max(t - reach - giant.first, 0) :]
        stop = reach - (t - giant.stop)
        pmf[m : m + n_baby] = babies[:, stop - len(near) : stop] @ near if len(near) else 0
        giant = giant.times(leap, convolve).below(t)
    return pmf[: t + 1]


def _most_lags_below(one_lag: Band, stop: int, convolve: Convolution) -> tuple[int, Band]:
    """Return a number m of lags, as large as squaring finds, with J_m < ``stop``; and J_m's law."""

    def added(left: Band, right: Band) -> Band:
        total = left.times(right, convolve)
        return Band(total.first, total.values / total.values.sum())  # or rounding would compound

    count, total, powers = 0, _ZERO_SUM, [one_lag] if len(one_lag.values) else []
    while powers and 2 * powers[-1].stop <= stop:
        powers.append(added(powers[-1], powers[-1]))
    for place in reversed(range(len(powers))):
        while total.stop + powers[place].stop <= stop:
            count, total = count + 2**place, added(total, powers[place])
    return count, total


def log_sum_tail(law: LagLaw, m: int, t: int, at_least: bool) -> float:
    """Return ln Pr[J_m >= t] if ``at_least``, or else ln Pr[J_m < t], by sums of positive terms."""
    if m == 0 or t == 0:
        return 0.0 if (t == 0) == at_least else -math.inf
    logs = log_lumped_weights(law, t)
    lags = np.arange(1, len(logs) + 1)
    shortest, longest = (int(lag) for lag in lags[np.isfinite(logs)][[0, -1]])
    if m * shortest >= t or m * longest < t:
        return 0.0 if (m * shortest >= t) == at_least else -math.inf
    tilt = _tilt_to_mean(logs, (t - 0.5) / m)
    tilt = max(tilt, 0) if at_least else min(tilt, 0)
    log_total = special.logsumexp(logs + tilt * lags)

    def add(left: Band, right: Band) -> Band:
        """Convolve, and gather all sums from t up at t, where they no longer need telling apart."""
        total = left.times(right, _convolve_exactly)
        kept = total.below(t)
        over = np.arange(len(kept.values), len(total.values))
        if not at_least or not len(over):
            return kept
        gathered = total.values[over] @ np.exp(-tilt * (total.first + over - t))
        return Band(min(total.first, t), np.append(kept.values, gathered))

    power, total = Band.trimmed(1, np.exp(logs + tilt * lags - log_total)), _ZERO_SUM
    for place in range(m.bit_length()):
        if place:
            power = add(power, power)  # the sum of 2 ** place lags
        if m >> place & 1:
            total = add(total, power)
    sums = total.first + np.arange(len(total.values))
    wanted = (sums >= t) == at_least
    tail = special.logsumexp(-tilt * sums[wanted], b=total.values[wanted])
    return min(float(m * log_total + tail), 0.0)


def _tilt_to_mean(logs: FloatArray, mean: float) -> float:
    """Return the θ for which weights exp(logs + θ * lag) on the lags 1, 2, ... have this mean."""
    lags = np.arange(1, len(logs) + 1)

    def excess(tilt: float) -> float:
        return float(special.softmax(logs + tilt * lags) @ lags) - mean

    reach = 1.0
    while excess(-reach) > 0 or excess(reach) < 0:
        reach *= 4
    return float(optimize.brentq(excess, -reach, reach, xtol=1e-15, maxiter=500))


def _convolve_fast(a: FloatArray, b: FloatArray) -> FloatArray:
    """Convolve exactly where that is quick, and otherwise to about 1e-16 of the largest entry."""
    if len(a) * len(b) <= _DIRECT_PRODUCTS:
        return np.convolve(a, b)
    result = scipy.signal.fftconvolve(a, b)
    return np.where(result > 2e-16 * result.max(), result, 0)


def _convolve_exactly(a: FloatArray, b: FloatArray) -> FloatArray:
    """Convolve by sums of positive terms, as matrix products when the inputs are long."""
    if len(a) * len(b) <= _DIRECT_PRODUCTS:
        return np.convolve(a, b)
    return convolve_exactly(a, b) if len(a) <= len(b) else convolve_exactly(b, a)
