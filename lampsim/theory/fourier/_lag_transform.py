"""The characteristic function of a lag of infinite support, with no part of its tail cut off.

With z = exp(iθ) and T(j) = Pr[W > j],

    1 - E[z^W] = (1 - z) Σ_{j >= 0} T(j) z^j,

which keeps its digits as θ tends to 0. A smooth ramp from 0 to 1 splits the sum in two. The near
part is summed term by term. The far part is smooth, so by Poisson's formula its sum equals its
integral, to within exp(-(π σ)² / 2), where σ is the width of the ramp.
"""

import math

import numpy as np
from scipy import special

from lampsim._support.types import FloatArray
from lampsim.errors import TooLargeError
from lampsim.process._lag_law import LagLaw, tail_between_lags
from lampsim.theory.exponent._limit_laws import tail_index
from lampsim.theory.fourier._panels import ComplexArray, resolve, turn

# From π down to the least frequency at which the end of the integral is still far enough away.
OCTAVES = np.pi * 2.0 ** np.arange(-140, 1)

_RAMP_LENGTH, _RAMP_WIDTH = 64, 3.0
_FAR_EDGES = np.append(np.arange(0.0, _RAMP_LENGTH, 8), np.ldexp(1.0, np.arange(6, 201)))
_MOST_NEAR_LAGS = 2 * 10**6
_ROUNDING = 1e-14


class LagTransform:
    """The function from θ in (0, π] to 1 - E[exp(iθW)]. ``error`` is its relative error."""

    def __init__(self, law: LagLaw) -> None:
        self._start = start = _smooth_from(law)
        lags = _square_of_lags(start + _RAMP_LENGTH)
        self._near = law.sf(lags) * _ramp(start + _RAMP_LENGTH - lags)
        near_sum = self._near.sum()
        self._far = resolve(
            lambda x: tail_between_lags(law, start + x) * _ramp(x), _FAR_EDGES, near_sum
        )
        self._last_tail = law.sf(_FAR_EDGES[-1])
        errors = self._far.errors / (near_sum + np.cumsum(self._far.integrals))
        self.error = _ROUNDING + errors.sum()

    def __call__(self, frequencies: FloatArray) -> ComplexArray:
        near = _power_sum(self._near, frequencies)
        beyond = self._last_tail * turn(frequencies, _FAR_EDGES[-1]) * 1j / frequencies  # by parts
        far = turn(frequencies, self._start) * (self._far.fourier(frequencies) + beyond)
        return -np.expm1(1j * frequencies) * (near + far)


def finite_transform(law: LagLaw, frequencies: FloatArray) -> ComplexArray:
    """Return 1 - E[exp(iθW)] for a lag of finite support, where every term is near."""
    return -np.expm1(1j * frequencies) * _power_sum(law.sf(_square_of_lags(law.order)), frequencies)


def _square_of_lags(last: int) -> FloatArray:
    side = math.isqrt(last) + 1
    return np.arange(side**2, dtype=float).reshape(side, side)


def _power_sum(terms: FloatArray, frequencies: FloatArray) -> ComplexArray:
    # Row a, column b of the terms is the lag a * side + b, so z^j is a product of two.
    column, places = frequencies[:, None], np.arange(len(terms))
    by_row = turn(column, places) @ terms.T
    return np.sum(by_row * turn(column, places * len(places)), axis=1)


def _ramp(x: FloatArray) -> FloatArray:
    return special.ndtr((x - _RAMP_LENGTH / 2) / _RAMP_WIDTH)


def _smooth_from(law: LagLaw) -> int:
    """Return a lag past which the tail has no corner, and no fall within a few lags."""
    shape = law.parameters
    start = max(shape.get("knee", 0), 64)
    if law.family == "log_normal" and shape["sigma"] >= 0.01:
        start = max(8 / shape["sigma"], start)
    elif law.family == "log_normal":  # so narrow a peak is summed whole
        start = max(math.exp(min(shape["mu"] + 10 * shape["sigma"], 100)), start)
    if start > _MOST_NEAR_LAGS:
        raise TooLargeError(
            f"The weights of {law!r} must be summed one by one up to lag {start:.3g}, and the "
            f"limit is {_MOST_NEAR_LAGS:,}. Estimate from a sample, with lampsim.empirical."
        )
    return math.ceil(start)


def lines_must_meet(law: LagLaw) -> bool:
    """Whether any two lines of descent of an infinite lag law meet with probability 1."""
    return tail_index(law) >= 1 / 2


def meeting_probability(law: LagLaw, distance: int) -> float:
    """Return the chance that the lines from two times so far apart meet, for an infinite law.

    Let u_j be the chance that a line passes through the time j before its start. Two independent
    lines that start m apart share Σ u_j u_{j+m} times on average, and from a meeting on they share
    Σ u_j². They meet with the ratio of these as their chance, which by Parseval's identity is

        ∫ f(θ) cos(mθ) dθ / ∫ f(θ) dθ,    where f = 1 / |1 - E[exp(iθW)]|².

    If Pr[W > t] ~ c t^(-a), f is of order θ^(-2a) near 0. So the integrals are finite for a < 1/2,
    and for every lighter tail the chance is 1.
    """
    if lines_must_meet(law):
        return 1.0
    transform = LagTransform(law)

    def f(frequencies: FloatArray) -> FloatArray:
        return np.power(abs(transform(frequencies)), -2)

    below_the_octaves = OCTAVES[0] * f(OCTAVES[:1])[0] / (1 - 2 * tail_index(law))
    integrals = resolve(f, OCTAVES, floor=1).fourier(np.array([distance, 0.0])).real
    return float((integrals[0] + below_the_octaves) / (integrals[1] + below_the_octaves))
