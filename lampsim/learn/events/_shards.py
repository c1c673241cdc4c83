"""All the shards of a fit, wherever they are: in this process, or on the workers of a cluster.

What belongs to a shard's events or entries stays beside it, as a `PerShard`. Only sums over rows
and over lags come back, so a method that is written against `Shards` runs on a cluster as it is.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.learn.events._building import Layout
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._threads import cached_property
from lampsim.process._matrix import TransitionMatrix, matrix_from_parts

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class PerShard:
    """Something for each shard. As an argument, it gives every shard its own item."""

    items: list[Any]


class Stored(NamedTuple):
    """The positive values of a shard, and whose they are."""

    entries: IntArray
    values: FloatArray

    @classmethod
    def of(cls, values: FloatArray) -> "Stored":
        entries = np.flatnonzero(values > 0)
        return cls(entries, values.take(entries))

    def in_full(self, shard: Shard) -> FloatArray:
        """Return a value for every entry."""
        values = np.zeros(len(shard.rows))
        values[self.entries] = self.values
        return values


class Shards(ABC):
    """The first three methods each call ``function(shard, *arguments)`` on every shard."""

    layout: Layout

    @abstractmethod
    def results(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        """Bring the results back, in the order of the shards."""

    @abstractmethod
    def kept(self, function: Callable[..., Any], *arguments: Any) -> PerShard:
        """Leave each result beside its shard."""

    @abstractmethod
    def changed(self, function: Callable[..., None], state: PerShard, *arguments: Any) -> PerShard:
        """Let the function change ``state``, and return it. The old one must not be used again."""

    @abstractmethod
    def pair_counts(self, responsibilities: FloatArray) -> Any:
        """Count each entry's pairs, when the lags have these responsibilities for every event."""

    @abstractmethod
    def normalise(self, values: Any, fallback: Any = None) -> Any:
        """Scale each row of values to sum to 1. The values given must not be used again."""

    def sum(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Add up the results."""
        return summed(self.results(function, *arguments))

    @property
    def n_states(self) -> int:
        return self.layout.n_states

    @property
    def f(self) -> IntArray:
        """The matrix of each lag, and of each extra source."""
        return self.layout.f

    @property
    def n_lags(self) -> int:
        """The slots of an event. An extra source counts as a lag."""
        return len(self.layout.f)

    @property
    def is_concave(self) -> bool:
        """Whether the log-likelihood surely is, so that one start is enough."""
        return self.n_lags == 1

    @property
    def has_extra_sources(self) -> bool:
        return len(self.layout.f) > len(self.layout.lags)

    @property
    def n_matrices(self) -> int:
        return len(self.layout.row_starts) - 1

    @property
    def n_rows(self) -> int:
        return self.layout.n_rows

    @property
    def row_starts(self) -> IntArray:
        """Where each matrix starts in the stack, and where the last one ends."""
        return self.layout.row_starts

    @property
    def rows_of_matrices(self) -> list[slice]:
        """The rows of the stack that each matrix has."""
        return [slice(*ends) for ends in pairwise(self.row_starts.tolist())]

    @property
    def matrix_of_row(self) -> IntArray:
        return np.repeat(np.arange(self.n_matrices), np.diff(self.row_starts))

    @cached_property
    def n_slots(self) -> int:
        return self.sum(_n_slots)

    @cached_property
    def n_entries(self) -> int:
        return self.sum(_n_entries)

    @cached_property
    def total(self) -> float:
        """The weight of all events."""
        return self.sum(_total)

    @cached_property
    def target_counts(self) -> FloatArray:
        """The weight of the events of each target state."""
        return self.sum(Shard.target_counts)

    @cached_property
    def is_left(self) -> BoolArray:
        """Whether any event draws on each row."""
        return self.sum(Shard.row_counts) > 0

    def stacked(self, parts: Iterable[sparse.csc_array]) -> sparse.csr_array:
        """Join what `columns_of` gives for each shard."""
        parts = list(parts)
        if len(parts) == 1:
            return parts[0].tocsr()
        data = np.concatenate([part.data for part in parts])
        rows = np.concatenate([part.indices for part in parts])
        starts = summed(part.indptr.astype(np.int64) for part in parts)
        del parts
        starts = starts.astype(np.int32) if len(data) < 2**31 else starts
        return sparse.csc_array((data, rows, starts), (self.n_rows, self.n_states)).tocsr()

    def matrices_of_stack(
        self, stack: sparse.csr_array, background: FloatArray, strengths: FloatArray | None = None
    ) -> list[TransitionMatrix]:
        """Make the lags' matrices. Rows give ``strengths`` to a background, or all if empty."""
        sums = stack.sum(axis=1)
        strengths = np.where(sums > 0, 0.0 if strengths is None else strengths, 1.0)
        scales = (1 - strengths) / np.where(sums > 0, sums, 1)
        stack.data *= np.repeat(scales, np.diff(stack.indptr))
        n_square = self.n_matrices - (self.n_lags - len(self.layout.lags))
        return [
            matrix_from_parts(rows_of(stack, own), strengths[own, None], background[None])
            for own in self.rows_of_matrices[:n_square]
        ]


def summed(terms: Iterable[Any]) -> Any:
    """Add from the left, which fixes the rounding."""
    return reduce(add, terms)


def columns_of(shard: Shard, stored: Stored) -> sparse.csc_array:
    """Return the stack that holds these values of a shard, and nothing else."""
    starts = np.searchsorted(stored.entries, shard.entry_starts).astype(np.int32)
    parts = stored.values, shard.rows.take(stored.entries).astype(np.int32), starts
    return sparse.csc_array(parts, (shard.n_rows, shard.n_states))


def rows_of(stack: sparse.csr_array, own: slice) -> sparse.csr_array:
    """Return some rows, without a copy if they are all."""
    return stack if own.stop - own.start == stack.shape[0] else stack[own]


def own_arguments(arguments: tuple[Any, ...], number: int) -> list[Any]:
    """Return the arguments as one shard gets them."""
    return [each.items[number] if isinstance(each, PerShard) else each for each in arguments]


def _n_slots(shard: Shard) -> int:
    return shard.slots.size


def _n_entries(shard: Shard) -> int:
    return len(shard.rows)


def _total(shard: Shard) -> float:
    return float(shard.counts.sum())
