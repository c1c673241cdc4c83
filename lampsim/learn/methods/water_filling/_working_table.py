"""The working set: a much smaller table, for when nearly all entries have reached 0.

Only some entries are *live*, and the others are held at 0. Most events then have one live slot, say
entry j at lag i, and their log-probability falls into two terms:

    log p_e = log values[j] + log w[i].

So all such events are replaced by one for each entry and one for each lag, with the summed counts.
The first kind has entry j at every lag. The second has, at lag i, an entry whose value is always 1.
On the simplex the likelihood is the same, and so are its gaps.

That entry, and those that stand for all the dead ones, lie in two rows past the end of the stack.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from lampsim._support.jit import lean_kernel, signed
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.learn.events._building import joined
from lampsim.learn.events._point import Point
from lampsim.learn.events._shard import Occurrences, Shard, index_type
from lampsim.learn.events._table import EventTable, TablePart
from lampsim.learn.events._threads import shared

_ONE, _DEAD = -2, -1  # in place of the number of an entry
_SHARD_SLOTS = 2**19


class WorkingSet:
    """The small table for the live entries of a large one, and the way to and from it."""

    def __init__(self, whole: EventTable, is_live: BoolArray) -> None:
        self.whole, n_rows = whole, whole.n_rows + 2
        reduced = list(shared(lambda part: _reduced(part, is_live), whole.parts))
        pieces = [piece for piece, _ in reduced]
        lag_counts = np.sum([counts for _, counts in reduced], axis=0)
        pieces[-1] = joined([pieces[-1], _lag_events(whole, pieces[-1].targets.max(), lag_counts)])
        ends = np.cumsum([piece.sources.size for piece in pieces]) - 1
        groups = groupby(range(len(pieces)), key=lambda number: ends[number] // _SHARD_SLOTS)

        def built(numbers: list[int]) -> tuple[Shard, IntArray]:
            occurrences = joined([pieces[number] for number in numbers])
            shard = Shard.of(occurrences, whole.n_states, n_rows)
            origins = np.empty(len(shard.rows), dtype=np.int32)
            origins[shard.entries()[shard.origins.events]] = occurrences.numbers
            return shard, origins

        shards, origins = zip(*shared(built, [list(own) for _, own in groups]), strict=True)
        layout = replace(whole.layout, row_starts=np.append(whole.row_starts, n_rows))
        self.table = EventTable(layout, shards)
        self.table.is_left[-1] = False  # so that the dead stay at 0
        self.origins = np.concatenate(origins)  # the large table's entry for each of the small's
        self.is_real = self.origins >= 0

    def shrunk(self, point: Point) -> Point:
        """Move a point to the small table. Mass on dead entries is shared within its row."""
        values = np.where(self.is_real, point.values[self.origins], self.origins == _ONE)
        values = self.table.normalise(values)
        return replace(point, table=self.table, values=values, floors=np.zeros(len(values)))

    def expanded(self, point: Point) -> Point:
        """Move a point back."""
        values = np.zeros(self.whole.n_entries)
        values[self.origins[self.is_real]] = point.values[self.is_real]
        return replace(point, table=self.whole, values=values, floors=np.zeros(len(values)))


def _reduced(part: TablePart, is_live: BoolArray) -> tuple[Occurrences, FloatArray]:
    """Return a shard's events of the small table, and what its single events count at each lag.

    In place of their numbers, the occurrences hold their entries in the large table.
    """
    shard, k = part.shard, part.shard.slots.shape[1]
    entry_counts, lag_counts = np.zeros(len(shard.rows)), np.zeros(k)
    events, entries = np.empty(len(shard.counts), np.int32), np.empty(shard.slots.shape, np.int32)
    n_shared = _set_apart_single_events(
        shard.slots,
        shard.targets,
        shard.entry_starts,
        shard.counts,
        is_live[part.entries],
        entry_counts,
        lag_counts,
        events,
        entries,
    )
    events, alone = events[:n_shared], np.flatnonzero(entry_counts > 0)
    entries = np.vstack([entries[:n_shared], np.repeat(alone.astype(np.int32)[:, None], k, axis=1)])
    columns = np.searchsorted(shard.entry_starts, alone, side="right") - 1
    narrow, is_dead = index_type(shard.n_states, shard.n_rows + 2), entries == _DEAD
    occurrences = Occurrences(
        targets=np.append(shard.targets[events], columns).astype(narrow),
        sources=np.where(is_dead, narrow(shard.n_rows + 1), shard.rows.take(entries)),
        weights=np.append(shard.counts[events], entry_counts[alone]),
        numbers=np.where(is_dead, _DEAD, entries + np.int32(part.entries.start)),
    )
    return occurrences, lag_counts


def _lag_events(whole: EventTable, target: int, lag_counts: FloatArray) -> Occurrences:
    lags, narrow = np.flatnonzero(lag_counts), index_type(whole.n_states, whole.n_rows + 2)
    entries = np.where(lags[:, None] == np.arange(whole.n_lags), _ONE, _DEAD).astype(np.int32)
    return Occurrences(
        targets=np.full(len(lags), target, dtype=narrow),
        sources=(entries + whole.n_rows + 2).astype(narrow),
        weights=lag_counts[lags],
        numbers=entries,
    )


@lean_kernel(steps=lambda slots, *_: 2 * slots.size)
def _set_apart_single_events(
    slots: IntArray,
    targets: IntArray,
    entry_starts: IntArray,
    counts: FloatArray,
    is_live: BoolArray,
    entry_counts: FloatArray,
    lag_counts: FloatArray,
    events: IntArray,
    entries: IntArray,
) -> int:
    """Count the events with one live slot. List the others with their entries; say how many."""
    n_shared = 0
    for event in range(len(slots)):
        first, n_live, lag = entry_starts[targets[event]], 0, 0
        for i in range(slots.shape[1]):
            live = signed(is_live[first + slots[event, i]])
            n_live += live
            lag += live * i
        if n_live == 1:
            entry_counts[first + slots[event, lag]] += counts[event]
            lag_counts[lag] += counts[event]
        else:
            for i in range(slots.shape[1]):
                entry = first + slots[event, i]
                entries[n_shared, i] = signed(entry) if is_live[entry] else _DEAD
            events[n_shared] = event
            n_shared += 1
    return n_shared
