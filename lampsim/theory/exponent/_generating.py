"""The law of the exponent from its generating function, for lags that are too long to convolve.

With S(z) = sum_{j<t} Pr[W > j] z^j, the lag cut off at t has E[z^W] = φ(z) = 1 - (1 - z) S(z), and

    Pr[e_t = m] = the coefficient of z^(t-1) in S(z) φ(z)^(m-1).

Cauchy's integral for it is taken on N >= 8t points of the circle of radius r. That adds the
coefficients N, 2N, ... places further on, damped by r^N = 1e-16, and magnifies rounding by at most
r^(-t) <= 100 (Abate and Whitt, "Numerical inversion of probability generating functions", 1992).

As m grows, φ^m dies away at all but a few of the points. So a late m costs little.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from lampsim._support.types import FloatArray
from lampsim.process._lag_law import LagLaw, log_lumped_weights

ComplexArray = NDArray[np.complex128]

_POINTS_A_STEP = 8
_LOG_DAMPING = math.log(1e-16)
_LOG_NEGLIGIBLE = math.log(1e-18)
_MOST_ERROR = 1e-12  # if every rounding went the same way
_POINTS_AT_ONCE = 2048
_SHORTEST_RUN, _LONGEST_RUN = 64, 2**16  # of exponents that share their points
_EPSILON = np.finfo(float).eps


def law_by_inversion(law: LagLaw, t: int) -> FloatArray | None:
    """Return Pr[e_t = m] for m from 0 to t, or None if the bound on its error is too large."""
    runs = _runs(*_likely_exponents(law, t))
    pmf, errors = np.zeros(t + 1), np.zeros(len(runs))
    for terms, log_phi in _points(law, t):
        for number, run in enumerate(runs):
            sizes = abs(terms) * np.exp((run.start - 1) * log_phi.real)
            is_felt = sizes > math.exp(_LOG_NEGLIGIBLE) / (_POINTS_A_STEP * t)
            if not is_felt.any():
                break
            terms, log_phi, sizes = terms[is_felt], log_phi[is_felt], sizes[is_felt]
            at_first = terms * np.exp((run.start - 1) * log_phi)
            pmf[run] += _power_sums(at_first, log_phi, run.stop - run.start)
            # The power m is off by m times the error of ln φ, but it also shrinks along the run.
            longest = np.minimum(run.stop, run.start - 1 / log_phi.real)
            errors[number] += _EPSILON * sizes @ (8 + longest * abs(log_phi))
        if errors.max() > _MOST_ERROR:
            return None
    return np.maximum(pmf, 0)


def _points(law: LagLaw, t: int) -> Iterator[tuple[ComplexArray, ComplexArray]]:
    """Yield, for some points at a time, their terms of the integral for m = 1, and ln φ.

    Each FFT gives every eighth point, which keeps it short. Three of them stand for their
    conjugates too.
    """
    size, times = fft.next_fast_len(t), np.arange(t)
    n_points = _POINTS_A_STEP * size
    log_radius, tails = _LOG_DAMPING / n_points, law.sf(times)
    for offset in range(_POINTS_A_STEP // 2 + 1):
        S = fft.fft(tails * np.exp((log_radius - 2j * np.pi * offset / n_points) * times), size)
        share = (1 if 2 * offset % _POINTS_A_STEP == 0 else 2) / n_points
        for first in range(0, size, _POINTS_AT_ONCE):
            own = S[first : first + _POINTS_AT_ONCE]
            j = _POINTS_A_STEP * np.arange(first, first + len(own)) + offset
            j[j > n_points // 2] -= n_points  # a small angle keeps its digits
            log_phi = special.log1p(special.expm1(log_radius - 2j * np.pi * j / n_points) * own)
            log_phi.real = np.maximum(log_phi.real, -700)
            turns = j * (t - 1) % n_points / n_points
            yield share * own * np.exp(2j * np.pi * turns - log_radius * (t - 1)), log_phi


def _likely_exponents(law: LagLaw, t: int) -> tuple[int, int]:
    """Return the least and the greatest m between which e_t lies but for a negligible chance.

    By Chernoff's bound, Pr[e_t <= m] for θ > 0, and Pr[e_t > m] for θ < 0, is at most
    E[exp(θW)]^m exp(-θt).
    """
    logs = log_lumped_weights(law, t)
    lags = np.arange(1, len(logs) + 1)

    def edge(tilt: float) -> float:
        exponents = logs + tilt * lags
        largest = exponents.max()
        log_moment = largest + math.log(np.exp(exponents - largest).sum())
        return (_LOG_NEGLIGIBLE + tilt * t) / log_moment

    tilts = np.geomspace(10 / t, 1, 10).tolist()
    least, greatest = max(map(edge, tilts)), min(edge(-tilt) for tilt in tilts)
    return max(math.floor(least), 1), min(math.ceil(greatest), t)


def _runs(least: int, greatest: int) -> list[slice]:
    """Cut a range of exponents into runs, each of which at most doubles the exponent."""
    runs = []
    while least <= greatest:
        stop = min(least + min(max(least, _SHORTEST_RUN), _LONGEST_RUN), greatest + 1)
        runs.append(slice(least, stop))
        least = stop
    return runs


def _power_sums(terms: ComplexArray, logs: ComplexArray, count: int) -> FloatArray:
    """Return the real part of ``sum_j terms[j] * exp(logs[j]) ** m`` for each m below ``count``.

    Writing m as a long steps and b short ones makes all of the sums one product of matrices.
    """
    stride = math.isqrt(count - 1) + 1
    long_steps = _powers(terms, np.exp(stride * logs), -(-count // stride))
    short_steps = _powers(np.ones_like(terms), np.exp(logs).conj(), stride)
    return (long_steps.view(float) @ short_steps.view(float).T).ravel()[:count]


def _powers(first: ComplexArray, ratio: ComplexArray, count: int) -> ComplexArray:
    rows = np.empty((count, len(first)), complex)
    rows[0] = first
    for power in range(1, count):
        np.multiply(rows[power - 1], ratio, out=rows[power])
    return rows
