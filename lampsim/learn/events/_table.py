"""The event table: the shards of a fit in this process. It is built once, and serves every method.

The table numbers the events and the entries of its shards end to end. So a fit's values are one
array, and in the terms of ``_shard``,

    p_e = Σ_i w[i] * values[slots[e, i]].

Passes go shard by shard. Arrays of the whole table, such as ``slots``, are made only if asked for.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import DataError
from lampsim.learn.events._building import Layout, ScoredEvents, Source
from lampsim.learn.events._building_kernels import Groups, Uses, count_uses, list_uses, sort_by_key
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import (
    PerShard,
    Result,
    Shards,
    Stored,
    columns_of,
    own_arguments,
    summed,
)
from lampsim.learn.events._threads import cached_property, share, shared
from lampsim.process._matrix import TransitionMatrix
from lampsim.sequences._sequences import Sequences

# What the table's 32-bit and 16-bit indices can reach.
MOST_SLOTS = 10**9
MOST_LAGS = 2**16
_FEW_STATES = 100
_SAME_AT_ANY_WEIGHTS = {
    *("targets", "slots", "rows", "columns", "event_of_target", "is_left", "by_row", "uses"),
    *("most_entries_a_row", "most_uses_a_row", "_held_values"),
}


class TablePart(NamedTuple):
    """A shard, and where its events and entries lie in the table."""

    shard: Shard
    events: slice
    entries: slice


class EventTable(Shards):
    """The distinct events of some data, each a target with its k sources."""

    held: tuple[TransitionMatrix, ...] = ()  # see `hold`

    def __init__(self, layout: Layout, shards: Sequence[Shard]) -> None:
        self.layout, self.parts = layout, []
        n_events = n_entries = 0
        for shard in shards:
            events = slice(n_events, n_events + len(shard.counts))
            entries = slice(n_entries, n_entries + len(shard.rows))
            self.parts.append(TablePart(shard, events, entries))
            n_events, n_entries = events.stop, entries.stop
        self.n_events, self.n_entries, self.n_slots = n_events, n_entries, n_events * self.n_lags

    @classmethod
    def of(
        cls,
        data: Sequences,
        lags: IntArray,
        f: IntArray,
        skip: int,
        extra: Sequence[Source] = (),
        weights: FloatArray | None = None,
    ) -> Self:
        """Build the table of data that are within the limits above, with a weight a sequence."""
        weights = data.weights if weights is None else weights
        layout = Layout.of(data.n_states, lags, f, [n_levels for _, n_levels in extra])
        levels = [codes for codes, _ in extra]
        scored = ScoredEvents(layout, data.codes, data.offsets, weights, skip, levels)
        return cls(layout, scored.shards())

    def reweighted(self, factors: FloatArray) -> "EventTable":
        """Return the table in which each step that built this one counts so many times as much."""
        shards = [part.shard for part in self.parts]
        if not factors.all():
            shards = [shard for shard in shards if factors.take(shard.origins.numbers).any()]
        if not shards:
            raise DataError("No event is left with any weight.")
        table = EventTable(self.layout, list(shared(lambda s: s.reweighted(factors), shards)))
        table.held = self.held
        if table.n_events == self.n_events:  # the entries are the same too
            known = vars(self).keys() & _SAME_AT_ANY_WEIGHTS
            vars(table).update({name: vars(self)[name] for name in known})
        return table

    def with_counts(self, counts: FloatArray) -> "EventTable":
        """Return the table with other counts, even 0, of its events. Do not reweight it."""
        shards = [replace(part.shard, counts=counts[part.events]) for part in self.parts]
        table = EventTable(self.layout, shards)
        known = vars(self).keys() & _SAME_AT_ANY_WEIGHTS
        vars(table).update({name: vars(self)[name] for name in known}, lightest=self.lightest)
        table.held = self.held
        return table

    @cached_property
    def lightest(self) -> float:
        """The weight of the lightest event that the data hold, or 1 if that is less."""
        return min(float(self.counts.min()), 1.0)

    def hold(self, matrices: tuple[TransitionMatrix, ...]) -> None:
        """Fix the first matrices of the stack, while the others are learned."""
        self.held = matrices

    def with_held(self, values: FloatArray) -> FloatArray:
        """Put the values of the fixed matrices back, in place."""
        if self.held:
            is_held = self.rows < len(self.held) * self.n_states
            values[is_held] = self._held_values[is_held]
        return values

    @cached_property
    def _held_values(self) -> FloatArray:
        return self.values_of(self.held)

    def results(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        if len(self.parts) == 1:
            return iter([function(self.parts[0].shard, *own_arguments(arguments, 0))])
        return shared(
            lambda number: function(self.parts[number].shard, *own_arguments(arguments, number)),
            range(len(self.parts)),
        )

    def kept(self, function: Callable[..., Any], *arguments: Any) -> PerShard:
        return PerShard(list(self.results(function, *arguments)))

    def changed(self, function: Callable[..., None], state: PerShard, *arguments: Any) -> PerShard:
        self.kept(function, state, *arguments)
        return state

    def sum_of_parts(self, function: Callable[[TablePart], Result]) -> Result:
        """Add up a function of each part."""
        if len(self.parts) == 1:
            return function(self.parts[0])
        return summed(shared(function, self.parts))

    @cached_property
    def counts(self) -> FloatArray:
        """The weight of each event, which is positive."""
        return _end_to_end([part.shard.counts for part in self.parts], float)

    @cached_property
    def targets(self) -> IntArray:
        """The target state of each event."""
        return _end_to_end([part.shard.targets for part in self.parts], np.int32)

    @cached_property
    def slots(self) -> IntArray:
        """The entry that each event uses at each lag."""
        slots = np.empty((self.n_events, self.n_lags), dtype=np.int32)
        share(lambda p: np.add(p.shard.entries(), p.entries.start, slots[p.events]), self.parts)
        return slots

    @cached_property
    def rows(self) -> IntArray:
        """The row of each entry."""
        return _end_to_end([part.shard.rows for part in self.parts], np.int32)

    @cached_property
    def columns(self) -> IntArray:
        """The target state of each entry."""
        return _end_to_end([part.shard.columns() for part in self.parts], np.int32)

    @cached_property
    def event_of_target(self) -> IntArray:
        """The event of each scored step of the data, in order, up to the last; -1 if dropped."""
        origins = [part.shard.origins for part in self.parts]
        events = np.full(1 + max(own.numbers.max() for own in origins), -1, dtype=np.int32)
        for part, own in zip(self.parts, origins, strict=True):
            events[own.numbers] = own.events + part.events.start
        return events

    @cached_property
    def by_row(self) -> Groups:
        """The entries of each row."""
        return sort_by_key(_end_to_end([part.shard.rows for part in self.parts], None), self.n_rows)

    @cached_property
    def uses(self) -> Uses:
        """The events and lags that use each entry."""
        n_uses, members = np.zeros(self.n_entries, np.uint32), self.by_row.members
        share(
            lambda part: count_uses(
                part.shard.slots, part.shard.targets, part.shard.entry_starts, n_uses[part.entries]
            ),
            self.parts,
        )
        starts, places = np.zeros(self.n_entries + 1, np.uint32), n_uses
        np.cumsum(n_uses.take(members), out=starts[1:])
        places[members] = starts[:-1]
        slots, lag_bits = np.empty(self.n_slots, np.uint32), (self.n_lags - 1).bit_length()
        share(
            lambda part: list_uses(
                slots=part.shard.slots,
                targets=part.shard.targets,
                entry_starts=part.shard.entry_starts,
                first_event=part.events.start,
                lag_bits=lag_bits,
                places=places[part.entries],
                uses=slots,
            ),
            self.parts,
        )
        return Uses(starts, slots, lag_bits)

    @cached_property
    def most_entries_a_row(self) -> int:
        return int(np.diff(self.by_row.starts).max())

    @cached_property
    def most_uses_a_row(self) -> int:
        return int(np.diff(self.uses.starts[self.by_row.starts]).max())

    def pair_counts(self, responsibilities: FloatArray) -> FloatArray:
        """Count each entry's pairs, when the lags have these responsibilities for every event."""
        return _end_to_end(list(self.results(Shard.pair_counts, responsibilities)), float)

    def row_sums(self, values: FloatArray) -> FloatArray:
        return self.sum_of_parts(lambda part: part.shard.row_sums(values[part.entries]))

    def normalise(self, values: FloatArray, fallback: FloatArray | None = None) -> FloatArray:
        """Scale each free row to sum to 1, in place. A row of zeros takes the fallback's."""
        sums = self.row_sums(values)
        is_empty = (sums < 1e-300) & self.is_left
        if is_empty.any():
            empty = is_empty[self.rows]
            values[empty] = 1.0 if fallback is None else fallback[empty]
            sums = self.row_sums(values)
        factors = 1 / np.where(self.is_left, sums, 1)
        share(lambda part: part.shard.scale_rows(values[part.entries], factors), self.parts)
        return self.with_held(values)

    def values_of(self, matrices: tuple[TransitionMatrix, ...]) -> FloatArray:
        """Look up the entries in a model's matrices."""
        values = np.zeros(self.n_entries)
        for number, matrix in enumerate(matrices):
            own = np.flatnonzero(self.rows // self.n_states == number)
            if len(own):
                x, y = self.rows[own] % self.n_states, self.columns[own]
                smoothing = (matrix.strengths[x] * matrix.backgrounds.T[y]).sum(axis=1)
                stored = matrix.sparse_part
                if self.n_states <= _FEW_STATES:  # SciPy takes longer to index than to expand
                    stored = stored.toarray()
                values[own] = stored[x, y] + smoothing
        return values

    def stack(self, values: FloatArray) -> sparse.csr_array:
        """Return the positive values as a matrix, with a row for each row of the stack."""
        return self.stacked(
            shared(lambda part: columns_of(part.shard, Stored.of(values[part.entries])), self.parts)
        )

    def matrices(
        self, values: FloatArray, background: FloatArray, strengths: FloatArray | None = None
    ) -> list[TransitionMatrix]:
        """Make the lags' matrices. Rows give ``strengths`` to a background, or all if empty."""
        return self.matrices_of_stack(self.stack(values), background, strengths)


def _end_to_end(arrays: list[np.ndarray], dtype: type | None) -> np.ndarray:
    if len(arrays) == 1:
        return np.asarray(arrays[0], dtype)
    return np.concatenate(arrays, dtype=dtype)
