"""The result of a quantity that is exact when that is affordable, and simulated otherwise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from lampsim._support.checks import one_of
from lampsim._support.types import FloatArray
from lampsim.errors import HypothesisError, TooLargeError

AUTO_EDGES = 300_000
MOST_EDGES = 10_000_000
METHODS = ("auto", "exact", "simulation")


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number, or an array of them, and how it was found. ``float(result)`` is the value.

    Attributes
    ----------
    value : float or ndarray
        The answer; an infinite time is ``inf``.
    method : str
        "exact" or "simulation".
    stderr : float or ndarray
        The standard error, which is 0 for an exact answer.
    n_runs : int
        The number of independent simulated runs.
    n_capped : int
        How many of them stopped at the cap on steps. If any did, `value` is only a lower bound.

    Examples
    --------
    >>> result = ls.cover_time(ls.LAMP([1], ls.chains.cycle(5)), start=0)
    >>> result, round(float(result), 9)
    (Estimate(10, exact), 10.0)
    """

    value: Any
    method: str = "exact"
    stderr: Any = 0.0
    n_runs: int = 0
    n_capped: int = 0

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> FloatArray:
        return np.array(self.value, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.value[index]

    def __format__(self, specification: str) -> str:
        return format(self.value, specification) if specification else repr(self)

    def _details(self) -> str:
        return ""

    def __repr__(self) -> str:
        text = _figures(self.value, 6)
        if self.n_runs:
            text += f" ± {_figures(self.stderr, 2)}, {self.method} of {self.n_runs:,} runs"
        else:
            text += f", {self.method}"
        if self.n_capped:
            text = f"at least {text}, {self.n_capped:,} stopped at the cap"
        return f"{type(self).__name__}({text}{self._details()})"


Found = TypeVar("Found", bound=Estimate)


def exact_or_simulated(
    method: str, exact: Callable[[float], Found], simulated: Callable[[], Found]
) -> Found:
    """Run the method asked for; ``exact`` is told how many edges between tuples it may use."""
    if one_of(method, "method", METHODS) == "exact":
        return exact(MOST_EDGES)
    if method == "auto":
        try:
            return exact(AUTO_EDGES)
        except (TooLargeError, HypothesisError):  # too many tuples, or infinitely many
            pass
    return simulated()


def average(samples: FloatArray, n_capped: int = 0) -> Estimate:
    """Summarise independent runs, a row each."""
    if np.isinf(samples).any():  # one run proves it, so there is no error
        return Estimate(np.inf, "simulation", 0.0, len(samples))
    mean, stderr = samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    if samples.ndim == 1:
        mean, stderr = float(mean), float(stderr)
    return Estimate(mean, "simulation", stderr, len(samples), n_capped)


def _figures(value: Any, digits: int) -> str:
    if np.ndim(value) == 0:
        return f"{value:.{digits}g}"
    shown = [f"{entry:.{digits}g}" for entry in value[:8]]
    if len(value) > 8:
        shown.append("...")
    return f"[{', '.join(shown)}]"
