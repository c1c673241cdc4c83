"""The formulas of the lag families: unnormalised weights, their tails and their moments.

A moment is summed in two parts: lag by lag over the family's *near* lags, and by a formula over all
that are beyond them.

Every moment of a log-normal lag is finite, but the variance of ``log_normal(0, 20)`` is about
1e347, which a double would call infinite. A *wide* number is a `Decimal` with 60 digits and an
exponent of any size; it is infinite only if the moment is.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import ClassVar

import numpy as np
from scipy import special

from lampsim._support.checks import warn
from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyWarning

WIDE = Context(prec=60, Emax=MAX_EMAX, Emin=MIN_EMIN)
_SUMMED_LAGS = 2**17  # of a log-normal law
_INFINITY = Decimal("inf")


class Shape(ABC):
    """Weights on the lags 1, 2, 3, ..., up to a constant factor."""

    family: ClassVar[str]

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that pick this member of the family, by name."""
        return asdict(self)  # type: ignore[call-overload]

    @abstractmethod
    def log_weight(self, lags: FloatArray) -> FloatArray:
        """The logarithm of each lag's weight."""

    @abstractmethod
    def tail(self, lags: FloatArray) -> FloatArray:
        """The weight of all longer lags."""

    @abstractmethod
    def log_tail(self, lags: FloatArray) -> FloatArray:
        """The logarithm of `tail`, also where that underflows."""

    def near_lags(self) -> FloatArray:
        """The run of lags that a moment sums one by one. No lag before it has any weight."""
        return np.ones(1)

    @abstractmethod
    def far_power_sum(self, power: int, last: int) -> Decimal:
        """The sum of weight times lag ** power past the ``last`` near lag; it may be infinite."""


@dataclass(frozen=True)
class Geometric(Shape):
    family: ClassVar[str] = "geometric"
    ratio: float

    def log_weight(self, lags: FloatArray) -> FloatArray:
        return (lags - 1) * math.log(self.ratio)

    def tail(self, lags: FloatArray) -> FloatArray:
        return self.ratio**lags / (1 - self.ratio)

    def log_tail(self, lags: FloatArray) -> FloatArray:
        return lags * math.log(self.ratio) - math.log1p(-self.ratio)

    def far_power_sum(self, power: int, last: int) -> Decimal:
        # Having no memory, W is 1 or else 1 + W, so each sum follows from the lower ones.
        ratio = Decimal(self.ratio)
        sums: list[Decimal] = []
        for p in range(power + 1):
            lower = sum(math.comb(p, j) * (1 + sums[j]) for j in range(p))
            sums.append(ratio * (1 + lower) / (1 - ratio))
        return sums[power]


@dataclass(frozen=True)
class PowerLaw(Shape):
    family: ClassVar[str] = "power_law"
    exponent: float

    def log_weight(self, lags: FloatArray) -> FloatArray:
        return -self.exponent * np.log(lags)

    def tail(self, lags: FloatArray) -> FloatArray:
        return special.zeta(self.exponent, lags + 1)

    def log_tail(self, lags: FloatArray) -> FloatArray:
        return _log_zeta(self.exponent, lags + 1)

    def far_power_sum(self, power: int, last: int) -> Decimal:
        return _wide_zeta(self.exponent - power, last + 1)


@dataclass(frozen=True)
class DoublePareto(Shape):
    family: ClassVar[str] = "double_pareto"
    head_exponent: float
    tail_exponent: float
    knee: float

    def log_weight(self, lags: FloatArray) -> FloatArray:
        exponents = np.where(lags <= self.knee, self.head_exponent, self.tail_exponent)
        return -exponents * np.log(lags / self.knee)

    def tail(self, lags: FloatArray) -> FloatArray:
        head = np.exp(self.log_weight(self.near_lags()))
        head_tails = np.append(np.cumsum(head[::-1])[::-1], 0)
        past_knee = np.exp(self._log_past_knee(np.maximum(lags, len(head))))
        return head_tails[np.minimum(lags, len(head)).astype(int)] + past_knee

    def log_tail(self, lags: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return np.where(lags < self.knee, np.log(self.tail(lags)), self._log_past_knee(lags))

    def near_lags(self) -> FloatArray:
        return np.arange(1.0, math.floor(self.knee) + 1)

    def far_power_sum(self, power: int, last: int) -> Decimal:
        scale = Decimal(self.knee) ** Decimal(self.tail_exponent)
        return scale * _wide_zeta(self.tail_exponent - power, last + 1)

    def _log_past_knee(self, lags: FloatArray) -> FloatArray:
        return self.tail_exponent * math.log(self.knee) + _log_zeta(self.tail_exponent, lags + 1)


@dataclass(frozen=True)
class LogNormal(Shape):
    family: ClassVar[str] = "log_normal"
    mu: float
    sigma: float

    def log_weight(self, lags: FloatArray) -> FloatArray:
        low, high = self._score(lags - 1), self._score(lags)
        # Subtract in whichever tail is the smaller, where no digits cancel.
        larger = special.log_ndtr(np.where(low > 0, -low, high))
        smaller = special.log_ndtr(np.where(low > 0, -high, low))
        with np.errstate(divide="ignore"):
            logs = larger + np.log(-np.expm1(smaller - larger))
        if np.max(lags, initial=0) <= _SUMMED_LAGS:
            return logs
        # Far out the two ends agree in most digits, and the midpoint rule is the more accurate.
        width = np.log1p(1 / np.maximum(lags - 1, 1)) / self.sigma
        middle = high - width / 2
        is_narrow = (lags > _SUMMED_LAGS) & (width * (1 + abs(middle)) < 1e-3)
        curvature = np.where(is_narrow, width**2 * (middle**2 - 1) / 24, 0)
        return np.where(is_narrow, _log_normal_density(middle) + np.log(width) + curvature, logs)

    def tail(self, lags: FloatArray) -> FloatArray:
        return special.ndtr(-self._score(lags))

    def log_tail(self, lags: FloatArray) -> FloatArray:
        return special.log_ndtr(-self._score(lags))

    def near_lags(self) -> FloatArray:
        first = 1
        if self.sigma < 0.01 and 0 < self.mu < 36:  # a narrow peak is summed wherever it lies
            low, high = (math.exp(self.mu + side * 12 * self.sigma) for side in (-1, 1))
            if high - low < _SUMMED_LAGS / 2:
                first = max(math.floor(low) - _SUMMED_LAGS // 4, 1)
        return np.arange(float(first), first + _SUMMED_LAGS)

    def far_power_sum(self, power: int, last: int) -> Decimal:
        # This far out, rounding the log-normal Y up adds a uniform amount to it.
        mu, sigma, score = Decimal(self.mu), Decimal(self.sigma), self._score(np.array(float(last)))
        total = Decimal(0)
        for j in range(power + 1):
            log_share = Decimal(float(special.log_ndtr(j * self.sigma - score)))
            partial_moment = (j * mu + (j * sigma) ** 2 / 2 + log_share).exp()
            total += math.comb(power, j) * partial_moment / (power - j + 1)
        # Euler and Maclaurin's correction at the near end.
        density = Decimal(float(_log_normal_density(score))).exp() / (sigma * last)
        return total + power * Decimal(last) ** (power - 1) * density / 12

    def _score(self, lags: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return (np.log(lags) - self.mu) / self.sigma


def _log_normal_density(score: FloatArray) -> FloatArray:
    return -(score**2 + math.log(2 * math.pi)) / 2


def _log_zeta(exponent: float, first: FloatArray) -> FloatArray:
    """Return the logarithm of the sum of ``i ** -exponent`` from ``first`` on, at any size."""
    direct = special.zeta(exponent, first)
    if np.all(direct > 1e-280):
        return np.log(direct)
    # In units of the first term: 200 terms, and Euler and Maclaurin's formula for the others.
    s, end = exponent, first + 200
    terms = np.exp(-s * np.log1p(np.multiply.outer(1 / first, np.arange(201))))
    others = end / (s - 1) + 1 / 2 + s / (12 * end) - s * (s + 1) * (s + 2) / 720 * end**-3.0
    return np.log(terms[..., :-1].sum(axis=-1) + terms[..., -1] * others) - s * np.log(first)


def _wide_zeta(exponent: float, first: int) -> Decimal:
    if exponent <= 1:
        return _INFINITY
    return Decimal(float(_log_zeta(exponent, np.array(float(first))))).exp()


def power_sum(weights: FloatArray, values: FloatArray, power: int) -> Decimal:
    """Return the sum of ``weights * values ** power``."""
    with np.errstate(all="ignore"):
        direct = float(weights @ values**power)
        if math.isfinite(direct):
            return Decimal(direct)
        logs = np.log(weights) + power * np.log(abs(values))
    scaled = float(np.sign(values) ** power @ np.exp(logs - logs.max()))
    return WIDE.multiply(Decimal(scaled), WIDE.exp(Decimal(logs.max())))


def family_moment(shape: Shape, power: int, centre: int) -> Decimal:
    """Return E[(W - centre) ** power] for a family of infinite support."""
    lags = shape.near_lags()
    weights, last = np.exp(shape.log_weight(lags)), int(lags[-1])
    with localcontext(WIDE):
        far = shape.far_power_sum(power, last)
        if centre and far.is_finite():
            for j in range(power):
                far += math.comb(power, j) * (-centre) ** (power - j) * shape.far_power_sum(j, last)
        total = Decimal(weights.sum()) + shape.far_power_sum(0, last)
        return (power_sum(weights, lags - centre, power) + far) / total


def as_double(number: Decimal, name: str) -> float:
    """Return the nearest double, with a warning if that makes a finite number infinite."""
    if number.is_finite() and math.isinf(float(number)):
        warn(
            f"{name} is finite, about {number:.3e}, but too large for a double, so it is given as "
            "inf. The functions of lampsim.renewal use its true value.",
            AccuracyWarning,
        )
    return float(number)
