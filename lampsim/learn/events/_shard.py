"""A shard: the events of some target states, with the entries of P that they use.

An *event* is a step of the data: its target state, and the source state that each of the k lags
would step from. The likelihood depends on the data only through the count of each distinct event.

The matrices are stacked, so that row x of matrix m is row ``m * n + x``. An *entry* is a cell of
the stack that some event uses, and a fit's *values* are one probability an entry. An event with
the target y uses entries of column y only, so a shard shares no entry with another. Events and
entries are both sorted by y. Event e has a *slot* for each lag, which names an entry of its column:

    p_e = Σ_i w[i] * values[entry_starts[y_e] + slots[e, i]].

A column has at most one entry a row, so slots, like rows and targets, mostly fit in 16 bits.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.learn.events import _pass_kernels as kernels
from lampsim.learn.events._building_kernels import index_and_merge, sort_by_key

_CHUNK_SLOTS = 2**16
# With so many events and so few lags, a kernel finds the Hessian in w faster than BLAS does.
_MANY_EVENTS = 2**15
_FEW_LAGS = 16


class Quadratic(NamedTuple):
    """The log-likelihood as a function of w, to second order."""

    gradient: FloatArray
    curvature: FloatArray

    def __add__(self, other: Any) -> "Quadratic":
        return Quadratic(self.gradient + other.gradient, self.curvature + other.curvature)


class Occurrences(NamedTuple):
    """Events as they stand in the data, before equal ones are merged."""

    targets: IntArray
    sources: IntArray  # the row of the stack that each draws on at each lag
    weights: np.ndarray  # positive
    numbers: IntArray  # where each comes among all the scored events of the data


class Origins(NamedTuple):
    """What a shard keeps of each occurrence, so that some can be held out."""

    events: IntArray
    weights: np.ndarray
    numbers: IntArray


@dataclass(frozen=True, eq=False)
class Shard:
    """Distinct events. Its methods take and give arrays of its own events and entries."""

    n_rows: int
    targets: IntArray  # of each event
    slots: IntArray
    counts: FloatArray  # the weight of each event, which is positive
    rows: IntArray  # of each entry
    entry_starts: IntArray  # where the entries of each state's column start
    origins: Origins

    @classmethod
    def of(cls, occurrences: Occurrences, n_states: int, n_rows: int) -> Self:
        """Index and merge all the occurrences of some target states."""
        targets, sources, weights, numbers = occurrences
        by_target = sort_by_key(targets, n_states)
        slots, rows = np.empty_like(sources), np.empty(sources.size, dtype=sources.dtype)
        event_targets, events = np.empty_like(targets), np.empty(len(targets), dtype=np.int32)
        entry_starts = np.zeros(n_states + 1, dtype=np.uint32)
        n_events = index_and_merge(
            sources=sources,
            order=by_target.members,
            target_starts=by_target.starts,
            entry_of_row=np.full(n_rows, -1, dtype=np.int32),
            buckets=np.full(4 * np.diff(by_target.starts).max() + 2, -1, dtype=np.int32),
            targets=event_targets,
            slots=slots,
            rows=rows,
            entry_starts=entry_starts,
            events=events,
        )
        # In place, to give memory back.
        event_targets.resize(n_events, refcheck=False)
        slots.resize((n_events, sources.shape[1]), refcheck=False)
        rows.resize(int(entry_starts[-1]), refcheck=False)
        counts = np.bincount(events, weights).astype(float, copy=False)
        origins = Origins(events, weights, numbers)
        return cls(n_rows, event_targets, slots, counts, rows, entry_starts, origins)

    def reweighted(self, factors: FloatArray) -> Self:
        """Multiply each occurrence's weight by the factor at its number; drop events at 0."""
        events, weights, numbers = self.origins
        weights = weights * factors.take(numbers)
        counts = np.bincount(events, weights, len(self.counts)).astype(float, copy=False)
        if counts.all():
            return replace(self, counts=counts, origins=Origins(events, weights, numbers))
        kept = np.flatnonzero(weights)
        targets, sources = self.targets[events[kept]], self.rows[self.entries()[events[kept]]]
        occurrences = Occurrences(targets, sources, weights[kept], numbers[kept])
        return self.of(occurrences, self.n_states, self.n_rows)

    @property
    def n_states(self) -> int:
        return len(self.entry_starts) - 1

    def columns(self) -> IntArray:
        """Return the target state of each entry."""
        return np.repeat(np.arange(self.n_states, dtype=np.int32), np.diff(self.entry_starts))

    def entries(self, lags: int | slice = slice(None)) -> IntArray:
        """Return the entry that each event uses at these lags."""
        starts = self.entry_starts.astype(np.int32).take(self.targets)
        slots = self.slots[:, lags]
        return np.add(slots, starts if slots.ndim == 1 else starts[:, None], dtype=np.int32)

    def target_counts(self, counts: FloatArray | None = None) -> FloatArray:
        """Return the weight of the events of each target state."""
        counts = self.counts if counts is None else counts
        return np.bincount(self.targets, counts, self.n_states).astype(float, copy=False)

    def probabilities(
        self, w: FloatArray, values: FloatArray, out: FloatArray | None = None
    ) -> FloatArray:
        """Return the probability of each event."""
        out = np.empty(len(self.counts)) if out is None else out
        kernels.fill_probabilities(self.slots, self.targets, self.entry_starts, w, values, out)
        return out

    def log_likelihood(self, probabilities: FloatArray) -> float:
        with np.errstate(divide="ignore"):
            return float(np.einsum("i,i", self.counts, np.log(probabilities)))

    def gain(self, ours: FloatArray, theirs: FloatArray) -> float:
        """Return the difference in log-likelihood, with its digits kept when it is tiny."""
        with np.errstate(divide="ignore"):
            return float(np.einsum("i,i", self.counts, np.log(ours / theirs)))

    def slopes(self, probabilities: FloatArray) -> FloatArray:
        """Return the derivative of the log-likelihood in the probability of each event."""
        return self.counts / probabilities

    def add_gradient(
        self, coefficients: FloatArray, w: FloatArray, values: FloatArray, in_values: FloatArray
    ) -> FloatArray:
        """Add up the gradient of ``coefficients @ probabilities``, and return that in w."""
        in_w = _zeros_apart(len(w))
        kernels.add_gradient(
            self.slots, self.targets, self.entry_starts, coefficients, w, values, in_w, in_values
        )
        return in_w

    def w_quadratic(
        self, probabilities: FloatArray, values: FloatArray, directions: FloatArray | None = None
    ) -> Quadratic:
        """Return this shard's part of `Point.w_quadratic`."""
        k = self.slots.shape[1]
        if directions is None and k <= _FEW_LAGS and len(self.counts) >= _MANY_EVENTS:
            arrays = self.slots, self.targets, self.entry_starts, self.counts
            return Quadratic(*kernels.w_quadratic(*arrays, probabilities, values))
        size, gradient, curvature = max(1, _CHUNK_SLOTS // k), _zeros_apart(k), np.zeros((1, 1))
        for first in range(0, len(self.counts), size):
            chunk = slice(first, first + size)
            terms = np.empty(self.slots[chunk].shape)
            kernels.fill_relative_terms(
                self.slots[chunk],
                self.targets[chunk],
                self.entry_starts,
                self.counts[chunk],
                probabilities[chunk],
                values,
                gradient,
                terms,
            )
            if directions is not None:
                terms = terms @ directions
            curvature = curvature + terms.T @ terms
        return Quadratic(gradient, curvature)

    def pair_counts(
        self, responsibilities: FloatArray, counts: FloatArray | None = None
    ) -> FloatArray:
        """Count each entry's pairs, when the lags have these responsibilities for every event."""
        counts, pairs = self.counts if counts is None else counts, np.zeros(len(self.rows))
        kernels.add_pairs(
            self.slots, self.targets, self.entry_starts, counts, responsibilities, pairs
        )
        return pairs

    def row_sums(self, values: FloatArray) -> FloatArray:
        sums = np.zeros(self.n_rows)
        kernels.add_by_row(self.rows, values, sums)
        return sums

    def row_counts(self) -> FloatArray:
        """Return the number of entries in each row."""
        return self.row_sums(np.ones(len(self.rows)))

    def scale_rows(self, values: FloatArray, factors: FloatArray) -> None:
        kernels.scale_by_row(self.rows, values, factors)

    def row_summary(
        self, values: FloatArray, floors: FloatArray, gradient: FloatArray
    ) -> np.ndarray:
        """Return this shard's part of the ``ROW_SUMMARY`` of each row."""
        summary = np.zeros(self.n_rows, dtype=kernels.ROW_SUMMARY)
        kernels.summarise_rows(self.rows, values, floors, gradient, summary)
        return summary


def _zeros_apart(size: int) -> FloatArray:
    """Return zeros in cache lines of their own; threads that write to one line stall each other."""
    return np.zeros(size + 32)[16:-16]


def index_type(n_states: int, n_rows: int) -> type:
    """Return the narrowest type for targets, rows and slots."""
    return np.uint16 if max(n_states, n_rows) <= 2**16 else np.uint32
