"""The formulas of the lag families: unnormalised weights, their tails and their moments."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import special

from lampsim._support.types import FloatArray


class Shape(ABC):
    """Weights on the lags 1, 2, 3, ..., up to a constant factor."""

    family: ClassVar[str]

    @abstractmethod
    def log_weight(self, lags: FloatArray) -> FloatArray:
        """The logarithm of each lag's weight."""

    @abstractmethod
    def tail(self, lags: FloatArray) -> FloatArray:
        """The weight of all longer lags."""

    def log_tail(self, lags: FloatArray) -> FloatArray:
        """The logarithm of `tail`; light tails override it, as theirs underflow."""
        with np.errstate(divide="ignore"):
            return np.log(self.tail(lags))

    @abstractmethod
    def power_sum(self, power: int) -> float:
        """The sum of weight times lag ** power, which may be infinite."""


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

    def power_sum(self, power: int) -> float:
        # Having no memory, W is 1 or else 1 + W, so each moment follows from the lower ones.
        lower = sum(math.comb(power, j) * self.power_sum(j) for j in range(power))
        return (1 + self.ratio * lower) / (1 - self.ratio)


@dataclass(frozen=True)
class PowerLaw(Shape):
    family: ClassVar[str] = "power_law"
    exponent: float

    def log_weight(self, lags: FloatArray) -> FloatArray:
        return -self.exponent * np.log(lags)

    def tail(self, lags: FloatArray) -> FloatArray:
        return special.zeta(self.exponent, lags + 1)

    def power_sum(self, power: int) -> float:
        exponent = self.exponent - power
        return float(special.zeta(exponent)) if exponent > 1 else math.inf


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
        head = np.exp(self.log_weight(self._head_lags()))
        head_tails = np.append(np.cumsum(head[::-1])[::-1], 0)
        past_knee = self._past_knee(np.maximum(lags, len(head)), 0)
        return head_tails[np.minimum(lags, len(head)).astype(int)] + past_knee

    def power_sum(self, power: int) -> float:
        if self.tail_exponent - power <= 1:
            return math.inf
        lags = self._head_lags()
        return float(np.exp(self.log_weight(lags)) @ lags**power + self._past_knee(lags[-1], power))

    def _head_lags(self) -> FloatArray:
        return np.arange(1.0, math.floor(self.knee) + 1)

    def _past_knee(self, lags: FloatArray, power: int) -> FloatArray:
        return self.knee**self.tail_exponent * special.zeta(self.tail_exponent - power, lags + 1)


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
            return larger + np.log(-np.expm1(smaller - larger))

    def tail(self, lags: FloatArray) -> FloatArray:
        return special.ndtr(-self._score(lags))

    def log_tail(self, lags: FloatArray) -> FloatArray:
        return special.log_ndtr(-self._score(lags))

    def power_sum(self, power: int) -> float:
        # Sum the near lags. Past them, rounding Y up adds a uniform amount to it.
        cut = 2.0**17
        lags = np.arange(1, cut + 1)
        total = np.exp(self.log_weight(lags)) @ lags**power
        for j in range(power + 1):
            beyond = special.log_ndtr(j * self.sigma - self._score(np.array(cut)))
            partial_moment = np.exp(j * self.mu + (j * self.sigma) ** 2 / 2 + beyond)
            total += math.comb(power, j) * partial_moment / (power - j + 1)
        return float(total)

    def _score(self, lags: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            return (np.log(lags) - self.mu) / self.sigma
