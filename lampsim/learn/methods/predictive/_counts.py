"""The counts of pairs, when it is not known which lag caused each event.

As in EM, event e gives its pair at lag i the fraction r_ei of a count, called a *responsibility*:

    c(x, y) = Σ_e Σ_i count_e r_ei [x_ei = x and y_e = y].

Under EM an event's own count supports the pairs that it uses, so a lag can memorise the data. Here
a *sweep* visits each event in turn, takes one occurrence of it out of the counts, and sets

    r_ei ∝ w_i P(x_ei, y_e),

with P smoothed from the counts that are left, as in ``_smoothing``.

A sweep changes the counts of one column at a time, and takes the sums over rows from before it
began. So the shards are swept independently, and exchange only those sums.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import PerShard, Shards
from lampsim.learn.events._threads import share
from lampsim.learn.methods.predictive import _count_kernels as kernels
from lampsim.learn.methods.predictive._smoothing import HALF_COUNTS, Smoothing


class ShardCounts:
    """What one set of training events gives in one shard. At first, w is every responsibility."""

    def __init__(self, shard: Shard, counts: FloatArray, w: FloatArray, n_matrices: int) -> None:
        self.counts = counts
        self.responsibilities = np.tile(w.astype(np.float32), (len(counts), 1))
        self.pair_counts = shard.pair_counts(w.astype(np.float32).astype(float), counts)
        self.novel_counts = np.tile(shard.target_counts(counts), (n_matrices, 1))


class Backoff(NamedTuple):
    """All that the rows' laws take from outside a shard."""

    row_terms: np.ndarray  # a ``ROW`` for each
    backgrounds: FloatArray  # each matrix's base law, apart from repeating


class Totals(NamedTuple):
    """The counts of one set of training events, summed over the shards."""

    row_kept: FloatArray  # Σ_y c² / (c + h_j), by row and term
    background_parts: FloatArray  # the novel, frequency and uniform laws, by part, matrix and state

    def backoff(self, smoothing: Smoothing) -> Backoff:
        n_matrices, n = self.background_parts.shape[1:]
        row_kept = self.row_kept.reshape(n_matrices, n, -1)
        row_counts, concentrations = row_kept[:, :, 0], smoothing.concentrations[:, None]
        kept = np.einsum("mxj,mj->mx", row_kept, smoothing.discounts)
        denominators = row_counts + concentrations
        backoff = (np.maximum(row_counts - kept, 0) + concentrations) / denominators
        mixed = np.einsum("mj,jmy->my", smoothing.bases[:, 1:], self.background_parts)
        background_masses = mixed.sum(axis=1, keepdims=True)

        row_terms = np.empty((n_matrices, n), dtype=kernels.ROW)
        row_terms["denominator"] = denominators
        row_terms["repeat"] = backoff * smoothing.bases[:, :1]
        row_terms["background"] = backoff * background_masses
        return Backoff(row_terms.ravel(), mixed / background_masses)


class PairCounts:
    """The counts of one or more sets of training events, over all the shards."""

    def __init__(self, table: Shards, by_shard: PerShard) -> None:
        """Take over a list of `ShardCounts`, one a set, for each shard."""
        self.table, self.by_shard = table, by_shard
        self.target_counts = table.sum(_novel_counts, by_shard)  # all are novel at first
        self.totals = self._totals(self.target_counts)

    @classmethod
    def of_all(cls, table: Shards, unit: float, w: FloatArray) -> "PairCounts":
        """Return the counts of all the events, as one set. ``unit`` counts as 1."""
        return cls(table, table.kept(_counts_of_all, unit, w, table.n_matrices))

    def sweep(self, smoothing: Smoothing) -> None:
        """Update every event's responsibilities once."""
        backoffs = [totals.backoff(smoothing) for totals in self.totals]
        self.by_shard = self.table.changed(_sweep, self.by_shard, self.table.f, smoothing, backoffs)
        self.totals = self._totals(self.table.sum(_novel_counts, self.by_shard))

    def _totals(self, novel_counts: FloatArray) -> list[Totals]:
        row_kept = self.table.sum(_row_kept, self.by_shard)
        parts = np.stack([novel_counts, self.target_counts, np.ones_like(novel_counts)], 1) + 1e-9
        parts /= parts.sum(axis=-1, keepdims=True)
        return [Totals(*own) for own in zip(row_kept, parts, strict=True)]


def events_of(shard: Shard, f: IntArray) -> kernels.ShardArrays:
    """Return what the kernels read of a shard."""
    return kernels.ShardArrays(shard.slots, shard.targets, shard.rows, shard.entry_starts, f)


def _counts_of_all(shard: Shard, unit: float, w: FloatArray, n_matrices: int) -> list[ShardCounts]:
    return [ShardCounts(shard, shard.counts if unit == 1 else shard.counts / unit, w, n_matrices)]


def _sweep(
    shard: Shard,
    sets: Sequence[ShardCounts],
    f: IntArray,
    smoothing: Smoothing,
    backoffs: Sequence[Backoff],
) -> None:
    events = events_of(shard, f)

    def sweep(number: int) -> None:
        own, backoff = sets[number], backoffs[number]
        own.novel_counts[:] = 0
        kernels.update_responsibilities(
            events=events,
            counts=own.counts,
            w=smoothing.w,
            discounts=smoothing.discounts,
            concentrations=smoothing.concentrations,
            half_counts=HALF_COUNTS,
            row_terms=backoff.row_terms,
            backgrounds=backoff.backgrounds,
            responsibilities=own.responsibilities,
            pair_counts=own.pair_counts,
            novel_counts=own.novel_counts,
        )

    share(sweep, range(len(sets)))


def _novel_counts(shard: Shard, sets: Sequence[ShardCounts]) -> FloatArray:
    return np.array([own.novel_counts for own in sets])


def _row_kept(shard: Shard, sets: Sequence[ShardCounts]) -> FloatArray:
    sums = np.zeros((len(sets), shard.n_rows, len(HALF_COUNTS)))
    for own, out in zip(sets, sums, strict=True):
        kernels.add_row_kept(shard.rows, own.pair_counts, HALF_COUNTS, out)
    return sums
