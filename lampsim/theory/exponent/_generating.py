"""The law of the exponent from its generating function, for lags that are too long to convolve.

With S(z) = sum_{j<t} Pr[W > j] z^j, the lag cut off at t has E[z^W] = φ(z) = 1 - (1 - z) S(z), and

    Pr[e_t = m] = the coefficient of z^(t-1) in S(z) φ(z)^(m-1).

Cauchy's integral for it is taken on N >= 8t points of the circle of radius r. That adds the
coefficients N, 2N, ... places further on, damped by r^N = 1e-16, and magnifies rounding by at most
r^(-t) <= 100 (Abate and Whitt, "Numerical inversion of probability generating functions", 1992).

As m grows, φ^m dies away at all but a few of the points. So a late m costs little.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from lampsim._support.types import FloatArray
from lampsim.process._lag_law import LagLaw, log_lumped_weights

_POINTS_A_STEP = 8
_LOG_DAMPING = math.log(1e-16)
_LOG_NEGLIGIBLE = math.log(1e-18)
_MOST_ERROR = 1e-12  # if every rounding went the same way
_POINTS_AT_ONCE = 2048
_SHORTEST_RUN, _LONGEST_RUN = 64, 2**16  # of exponents that share their points
_EPSILON = np.finfo(float).eps


def law_by_inversion(law: LagLaw, t: int) -> FloatArray | None:
    """Return Pr[e_t = m] for m from 0 to t, or None if the bound on its error is too large."""
    n_points = 2 * fft.next_fast_len(_POINTS_A_STEP * t // 2, real=True)
    log_radius, times = _LOG_DAMPING / n_points, np.arange(t)
    S = fft.rfft(law.sf(times) * np.exp(log_radius * times), n_points)
    runs = _runs(*_likely_exponents(law, t))
    pmf, errors = np.zeros(t + 1), np.zeros(len(runs))
    for first in range(0, len(S), _POINTS_AT_ONCE):
        j = np.arange(first, min(first + _POINTS_AT_ONCE, len(S)))
        log_z = log_radius - 2j * np.pi * j / n_points
        log_phi = special.log1p(special.expm1(log_z) * S[j])
        log_phi.real = np.maximum(log_phi.real, -700)
        # Each point stands for its conjugate too, unless it is real.
        shares = np.where(2 * j % n_points == 0, 1, 2) / n_points
        turns = j * (t - 1) % n_points / n_points
        terms = shares * S[j] * np.exp(2j * np.pi * turns - log_radius * (t - 1))
        for number, run in enumerate(runs):
            sizes = abs(terms) * np.exp((run.start - 1) * log_phi.real)
            is_felt = sizes > math.exp(_LOG_NEGLIGIBLE) / n_points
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


def _power_sums(
    terms: NDArray[np.complex128], logs: NDArray[np.complex128], count: int
) -> FloatArray:
    """Return the real part of ``sum_j terms[j] * exp(logs[j]) ** m`` for each m below ``count``.

    Writing m as a long steps and b short ones makes all of the sums one product of matrices.
    """
    stride = math.isqrt(count - 1) + 1
    long_steps = _powers(terms, np.exp(stride * logs), -(-count // stride))
    short_steps = _powers(np.ones_like(terms), np.exp(logs).conj(), stride)
    return (long_steps.view(float) @ short_steps.view(float).T).ravel()[:count]


def _powers(
    first: NDArray[np.complex128], ratio: NDArray[np.complex128], count: int
) -> NDArray[np.complex128]:
    rows = np.empty((count, len(first)), complex)
    rows[0] = first
    for power in range(1, count):
        np.multiply(rows[power - 1], ratio, out=rows[power])
    return rows
