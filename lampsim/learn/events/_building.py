"""From sequences to shards, a block at a time.

The target states are cut into ranges that hold about equally many events. Each *block* of
consecutive events is dealt out to the ranges, and the pieces of one range make a shard. The ranges
depend on the data alone, so a fit is the same on any number of threads or workers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.learn.events._building_kernels import gather_sources, sort_by_key
from lampsim.learn.events._shard import Occurrences, Origins, Shard, index_type
from lampsim.learn.events._threads import shared

_BLOCK_SLOTS = 2**20
_LEAST_SHARD_SLOTS = 2**19
_LEAST_SLOTS_A_ROW = 40  # a pass over a shard also fills a few numbers for every row
_ENOUGH_SHARDS = 64
_MANY_REPEATS = 100  # of each possible event
_MOST_SHARD_SLOTS = 2**25


class Source(NamedTuple):
    """A source that is no lag, such as a covariate. It has its own matrix, with a row a level."""

    codes: IntArray  # its level at each event of the data
    n_levels: int


@dataclass(frozen=True, eq=False)
class Layout:
    """What each of an event's slots draws on: first the lags, and then any extra sources."""

    n_states: int
    lags: IntArray
    f: IntArray  # the matrix of each slot
    row_starts: IntArray  # where each matrix starts in the stack, and where the last one ends

    @classmethod
    def of(
        cls, n_states: int, lags: IntArray, f: IntArray, n_levels: Sequence[int] = ()
    ) -> "Layout":
        n_square = int(f.max()) + 1 if len(f) else 0
        f = np.concatenate([f, n_square + np.arange(len(n_levels))]).astype(np.int64)
        row_starts = np.cumsum([0, *[n_states] * n_square, *n_levels], dtype=np.int64)
        return cls(n_states, np.asarray(lags, dtype=np.int64), f, row_starts)

    @property
    def n_rows(self) -> int:
        return int(self.row_starts[-1])

    def shard_of_state(self, n_targets: IntArray) -> IntArray:
        """Number the shards, given how often each state is a target. None is left empty."""
        total = int(n_targets.sum())
        n_slots = total * len(self.f)
        n_shards = n_slots // max(_LEAST_SHARD_SLOTS, _LEAST_SLOTS_A_ROW * self.n_rows)
        n_shards = min(n_shards, max(_ENOUGH_SHARDS, math.ceil(n_slots / _MOST_SHARD_SLOTS)))
        if n_shards <= 1:
            return np.zeros(self.n_states, dtype=np.int32)
        wished = (np.cumsum(n_targets) - n_targets) * n_shards // total
        used = np.unique(wished[n_targets > 0])
        return (np.searchsorted(used, wished, side="right") - 1).astype(np.int32)


class ScoredEvents:
    """The events of some sequences that count: those past ``skip``, and with a positive weight."""

    def __init__(
        self,
        layout: Layout,
        codes: IntArray,
        offsets: IntArray,
        weights: FloatArray,
        skip: int,
        extra: Sequence[IntArray] = (),
    ) -> None:
        self.layout, self.codes, self.offsets, self.skip = layout, codes, offsets, skip
        lengths = np.diff(offsets)
        self.lengths = np.maximum(lengths - skip, 0) * (weights > 0)
        self.starts = np.append(0, np.cumsum(self.lengths))
        runs = np.column_stack([lengths - self.lengths, self.lengths]).ravel()
        is_scored = np.repeat(np.arange(len(runs)) % 2 == 1, runs)
        self.targets = codes[is_scored].astype(index_type(layout.n_states, layout.n_rows))
        self.extra = [np.asarray(levels)[is_scored] for levels in extra]
        is_unweighted = (weights == 1).all()
        self.weights = np.repeat(weights.astype(np.uint8 if is_unweighted else float), self.lengths)

    def n_targets(self) -> IntArray:
        """Return how often each state is a target."""
        return np.bincount(self.targets, minlength=self.layout.n_states)

    def dealt(self, shard_of_state: IntArray, block: slice = slice(0, None)) -> list[Occurrences]:
        """Return the occurrences of a block that belong to each shard, in the data's order."""
        targets = self.targets[block]
        by_shard = sort_by_key(shard_of_state.take(targets), int(shard_of_state[-1]) + 1)
        sequence = int(np.searchsorted(self.starts, block.start, side="right")) - 1
        return [
            self._occurrences(by_shard.members[first:last] + np.int32(block.start), sequence)
            for first, last in pairwise(by_shard.starts)
        ]

    def _occurrences(self, numbers: IntArray, sequence: int = 0) -> Occurrences:
        """Return the scored events of these rising numbers. None is before ``sequence``."""
        layout, first_rows = self.layout, self.layout.row_starts[self.layout.f]
        sources = np.empty((len(numbers), len(layout.f)), dtype=self.targets.dtype)
        gather_sources(
            codes=self.codes,
            offsets=self.offsets,
            scored_starts=self.starts,
            skip=self.skip,
            lags=layout.lags,
            first_rows=first_rows,
            numbers=numbers,
            sequence=sequence,
            sources=sources,
        )
        for slot, levels in enumerate(self.extra, len(layout.lags)):
            sources[:, slot] = first_rows[slot] + levels[numbers].astype(np.int64)
        return Occurrences(self.targets.take(numbers), sources, self.weights.take(numbers), numbers)

    def shards(self) -> list[Shard]:
        """Build all the shards, in this process."""
        shard_of_state = self.layout.shard_of_state(self.n_targets())
        log_n_possible = (len(self.layout.f) + 1) * math.log(self.layout.n_states)
        has_few_events = log_n_possible < math.log(1 + len(self.targets) / _MANY_REPEATS)
        if has_few_events and not self.extra and not shard_of_state.any():
            return [self._shard_of_few_events()]
        size = max(_BLOCK_SLOTS // len(self.layout.f), 1)
        blocks = [slice(first, first + size) for first in range(0, len(self.targets), size)]
        dealt = shared(lambda block: self.dealt(shard_of_state, block), blocks)
        pieces = [list(own) for own in zip(*dealt, strict=True)]

        def built(own: list[Occurrences]) -> Shard:
            occurrences = joined(own)
            own.clear()  # so that the pieces go as the shards come
            return Shard.of(occurrences, self.layout.n_states, self.layout.n_rows)

        return list(shared(built, pieces))

    def _shard_of_few_events(self) -> Shard:
        """Build the one shard from the first occurrence of each event, which NumPy can find.

        It is the same shard, but a long path among a few states then needs nothing compiled.
        """
        n, numbers = self.layout.n_states, np.arange(len(self.targets), dtype=np.int32)
        starts = np.repeat(self.offsets[:-1], self.lengths)
        times = numbers + np.repeat(self.offsets[:-1] + self.skip - self.starts[:-1], self.lengths)
        keys = self.targets.astype(np.intp)  # each event as a number in base n
        for lag in self.layout.lags:
            keys *= n
            keys += self.codes.take(np.maximum(times - lag, starts))
        first_of_key = np.full(keys.max() + 1, len(numbers), dtype=np.int32)
        np.minimum.at(first_of_key, keys, numbers)
        firsts = np.sort(first_of_key[first_of_key < len(numbers)])
        shard = Shard.of(self._occurrences(firsts), n, self.layout.n_rows)

        event_of_key = np.empty_like(first_of_key)
        event_of_key[keys[firsts]] = shard.origins.events
        origins = Origins(event_of_key.take(keys), self.weights, numbers)
        counts = np.bincount(origins.events, self.weights).astype(float, copy=False)
        return replace(shard, counts=counts, origins=origins)


def joined(pieces: Sequence[Occurrences]) -> Occurrences:
    """Lay occurrences end to end."""
    if len(pieces) == 1:
        return pieces[0]
    return Occurrences(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))
