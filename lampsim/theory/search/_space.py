"""The models of a search, and random ones with a structure on which theorems tend to break.

A model is drawn in three steps: which lags have weight, which moves each matrix allows (its
*pattern*), and how large the positive entries are. The second of a pair is drawn afresh, or is made
from the first, since conjectures tend to compare models that are related: two lag laws of one mean,
or two matrices that differ in one row.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from lampsim._support.checks import one_of, whole_number
from lampsim._support.types import BoolArray, IntArray
from lampsim.errors import HypothesisError, UndefinedError
from lampsim.process._models import GLAMP
from lampsim.theory.search._chain_classes import CHAIN_CLASSES, ChainClass
from lampsim.theory.search._small_model import SmallModel, small_model

_MOST_STATES = 100  # shrinking one model takes of the order of n⁴ operations a step
_LARGEST_LIMIT = 10**6  # sizes grow slowly from the smallest, so a high limit costs nothing

# The positive entries of a law are drawn from one of these, and then divided by their sum.
_NUMERATORS = ((1,), (1, 1, 2), (1, 2, 3), tuple(range(1, 10)), (1, 9), (1, 1, 10, 99))


class Draft(NamedTuple):
    """The weights of a `SmallModel`, before they are brought into a class and to lowest terms."""

    lag_laws: NDArray[Any]  # by model and lag
    matrix_sets: NDArray[Any]  # by model, matrix, row and column
    f: IntArray


@dataclass(frozen=True)
class ModelSpace:
    """The models, or pairs of models, that a search may try."""

    kind: str
    vary: str | None
    classes: list[ChainClass]
    conditions: list[Callable[[GLAMP], bool]]
    min_states: int
    max_states: int
    max_order: int

    def draft(self, n_states: int, order: int, rng: Generator) -> Draft:
        """Draw weights for so many states and this longest lag."""
        order = max(order, 2) if self.vary == "w" else order
        w = _weights(_lags_in_use(order, rng), rng)
        matrices, f = _matrices(self.kind, n_states, order, rng)
        laws, sets = [w], [matrices]
        if self.vary == "w":
            laws = list(rng.permutation(_two_lag_laws(w, rng)))
        elif self.vary == "P":
            sets = list(rng.permutation([matrices, _other_matrices(matrices, rng)]))
        return Draft(np.array(laws), np.array(sets), f)

    def member(self, draft: Draft) -> SmallModel:
        """Bring whole-number weights into the classes, as far as their maps can."""
        sets = draft.matrix_sets.astype(object)
        for chain_class in self.classes:
            sets = np.array([[chain_class.member(W) for W in matrices] for matrices in sets])
        return small_model(draft.lag_laws, sets, draft.f)

    def __contains__(self, model: SmallModel) -> bool:
        if model.is_one_model_twice:
            return False
        for chain_class in self.classes:
            if not all(chain_class.holds(np.array(W, dtype=object)) for W in model.matrices):
                return False
        try:
            return all(all(map(holds, model.models(self.kind))) for holds in self.conditions)
        except (UndefinedError, HypothesisError):
            return False


def model_space(
    kind: str, vary: str | None, where: Any, min_states: int, max_states: int, max_order: int
) -> ModelSpace:
    """Check the arguments that say which models to search."""
    if where is None:
        where = []
    wishes = [where] if isinstance(where, str) or not isinstance(where, Iterable) else list(where)
    names = {one_of(wish, "where", CHAIN_CLASSES) for wish in wishes if not callable(wish)}
    way_round = "The search is for small models; test large ones in a loop over ls.chains.random."
    min_states = whole_number(min_states, "min_states", 1, _MOST_STATES, way_round)
    return ModelSpace(
        one_of(kind, "kind", ("lamp", "glamp")),
        None if vary is None else one_of(vary, "vary", ("w", "P")),
        [chain_class for name, chain_class in CHAIN_CLASSES.items() if name in names],
        [wish for wish in wishes if callable(wish)],
        min_states,
        whole_number(max_states, "max_states", min_states, _LARGEST_LIMIT, way_round),
        whole_number(max_order, "max_order", 2 if vary == "w" else 1, _LARGEST_LIMIT, way_round),
    )


def _matrices(kind: str, n: int, order: int, rng: Generator) -> tuple[IntArray, IntArray]:
    """Draw the matrices, and the number of the one that each lag uses."""
    if kind == "lamp":
        return np.array([_matrix(n, rng)]), np.zeros(order, dtype=np.int64)
    if rng.random() < 0.25:
        # Each lag turns the same clock by its own length: periodic in time, though the average
        # matrix may be ergodic.
        phases = _phases(n, rng)
        matrices = [_weights(_turning(phases, lag), rng) for lag in range(1, order + 1)]
        return np.array(matrices), np.arange(order)
    matrices = [_matrix(n, rng) for _ in range(order)]
    shares_matrices = rng.random() < 0.4
    f = rng.integers(order, size=order) if shares_matrices else np.arange(order)
    return np.array(matrices), f


def _two_lag_laws(w: IntArray, rng: Generator) -> list[IntArray]:
    """Return w and another law: unrelated, or longer, or of the same mean and less spread."""
    k, relation = len(w), rng.random()
    if relation < 0.3:
        longest = int(rng.integers(1, k + 1))
        return [w, np.pad(_weights(_lags_in_use(longest, rng), rng), (0, k - longest))]
    if relation < 0.6 or k < 3:
        other, source = rng.choice([1, 2, 10]) * w, rng.choice(np.flatnonzero(w))
        moved = rng.integers(1, other[source] + 1)
        other[source] -= moved
        other[rng.choice(np.delete(np.arange(k), source))] += moved
        return [w, other]
    low, middle, high = np.sort(rng.choice(k, 3, replace=False))
    narrow = w * rng.integers(2)
    wide = narrow.copy()
    narrow[middle] += high - low
    wide[[low, high]] += high - middle, middle - low
    return [narrow, wide]


def _other_matrices(matrices: IntArray, rng: Generator) -> IntArray:
    """Return matrices that are unrelated, or near these, or lazier, or differ in one row."""
    n, relation = matrices.shape[-1], rng.integers(4)
    fresh = np.array([_matrix(n, rng) for _ in matrices])
    if relation == 0:
        return fresh
    if relation == 1:
        return rng.choice([2, 10, 100]) * matrices + fresh
    if relation == 2:
        return matrices + matrices.sum(axis=2, keepdims=True) * np.eye(n, dtype=np.int64)
    other, row = matrices.copy(), (rng.integers(len(matrices)), rng.integers(n))
    other[row] = fresh[row]
    return other


def _lags_in_use(order: int, rng: Generator) -> BoolArray:
    lags = np.arange(1, order + 1)
    stride = rng.integers(2, 4)
    every = lags > 0
    with_gaps = rng.random(order) < 0.5
    evenly_spaced = lags % stride == order % stride  # a common factor, or all odd
    ends_only = lags == 1
    choices = [every, every, with_gaps, evenly_spaced, ends_only]
    return choices[rng.integers(len(choices))] | (lags == order)


def _weights(is_positive: BoolArray, rng: Generator) -> IntArray:
    numerators = _NUMERATORS[rng.integers(len(_NUMERATORS))]
    return is_positive * rng.choice(numerators, is_positive.shape)


def _matrix(n: int, rng: Generator) -> IntArray:
    weights = _weights(_PATTERNS[rng.integers(len(_PATTERNS))](n, rng), rng)
    variation = rng.random()
    if variation < 0.1:  # reversible
        return weights + weights.T
    if variation < 0.2:  # lazy
        return weights + np.diag(weights.sum(axis=1))
    if variation < 0.3:  # ergodic, but only just
        return rng.choice([10, 100]) * weights + 1
    return weights


def _dense(n: int, rng: Generator) -> BoolArray:
    return np.ones((n, n), dtype=bool)


def _deterministic(n: int, rng: Generator) -> BoolArray:
    return np.eye(n, dtype=bool)[rng.integers(n, size=n)]


def _permutation(n: int, rng: Generator) -> BoolArray:
    return np.eye(n, dtype=bool)[rng.permutation(n)]


def _sparse(n: int, rng: Generator) -> BoolArray:
    return _deterministic(n, rng) | (rng.random((n, n)) < 0.3)


def _cycle_with_chords(n: int, rng: Generator) -> BoolArray:
    return _turning(np.arange(n), 1) | (rng.random((n, n)) < 1 / n**2)


def _periodic(n: int, rng: Generator) -> BoolArray:
    return _turning(_phases(n, rng), 1)


def _reducible(n: int, rng: Generator) -> BoolArray:
    """Let the first states be a closed set, which the others may or may not leak into."""
    closed = int(rng.integers(1, n)) if n > 1 else 1
    pattern = np.zeros((n, n), dtype=bool)
    pattern[:closed, :closed] = _sparse(closed, rng)
    if closed < n:
        pattern[closed:, closed:] = _sparse(n - closed, rng)
        pattern[closed:, :closed] = rng.random((n - closed, closed)) < 0.5
    relabelling = rng.permutation(n)
    return pattern[np.ix_(relabelling, relabelling)]


def _phases(n: int, rng: Generator) -> IntArray:
    """Share the states among the phases 0 to period - 1, leaving none empty."""
    period = rng.integers(min(2, n), n + 1)
    return rng.permutation(n) % period


def _turning(phases: IntArray, steps: int) -> BoolArray:
    """Allow the moves that advance the phase by ``steps``."""
    return (phases[:, None] + steps) % (phases.max() + 1) == phases


_PATTERNS: tuple[Callable[[int, Generator], BoolArray], ...] = (
    _dense,
    _deterministic,
    _permutation,
    _sparse,
    _cycle_with_chords,
    _periodic,
    _reducible,
)
