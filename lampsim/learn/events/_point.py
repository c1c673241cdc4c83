"""Parameters on an event table, with their log-likelihood and its gradient.

Event e occurs c_e times, has the target y_e, and at lag i the source x_ei. As in section 5 of the
paper, with the matrix of lag i in place of P for a GLAMP,

    p_e          = Σ_i w_i P(x_ei, y_e),
    L            = Σ_e c_e log p_e,
    ∂L/∂w_i      = Σ_e (c_e / p_e) P(x_ei, y_e),
    ∂L/∂P(x, y)  = Σ_e (c_e / p_e) Σ_i w_i [x_ei = x and y_e = y].

L is concave in each law θ on its own, be it w or a row. So with the slopes g = ∂L/∂θ, the *gap*
max_j g_j - θ · g bounds what θ can still gain. It is 0 exactly where θ meets the
Karush-Kuhn-Tucker (KKT) conditions, and θ · g is then the Lagrange multiplier.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.types import BoolArray, FloatArray
from lampsim.learn.events._pass_kernels import least_gain, mark_entries
from lampsim.learn.events._shard import Quadratic
from lampsim.learn.events._table import EventTable, TablePart
from lampsim.learn.events._threads import cached_property, share, shared


class Gradient(NamedTuple):
    """The derivatives of the log-likelihood."""

    w: FloatArray  # in each lag's weight
    values: FloatArray  # in each entry's value


@dataclass(frozen=True, eq=False)
class Point:
    """Lag weights and matrix entries. All that follows from them is computed once, when asked."""

    table: EventTable
    w: FloatArray
    values: FloatArray
    floors: FloatArray  # the part of each value that smoothing fixes
    family_parameters: FloatArray = field(default_factory=lambda: np.empty(0))  # if w has a family

    @cached_property
    def probabilities(self) -> FloatArray:
        """That of each event."""
        out, w, values = np.empty(self.table.n_events), self.w, self.values
        share(
            lambda part: part.shard.probabilities(w, values[part.entries], out[part.events]),
            self.table.parts,
        )
        return out

    @cached_property
    def is_possible(self) -> bool:
        """Whether every event has a positive probability."""
        return bool(self.probabilities.all())

    @cached_property
    def log_likelihood(self) -> float:
        probabilities = self.probabilities
        return self.table.sum_of_parts(
            lambda part: part.shard.log_likelihood(probabilities[part.events])
        )

    @cached_property
    def gradient(self) -> Gradient:
        """That of the log-likelihood."""
        return self._gradient(times_values=False)

    def expected_counts(self) -> Gradient:
        """Return each parameter times its slope: the number of events that it accounts for."""
        if "gradient" in vars(self):
            return Gradient(self.w * self.gradient.w, self.values * self.gradient.values)
        in_w, counts = self._gradient(times_values=True)
        return Gradient(self.w * in_w, counts)

    def _gradient(self, times_values: bool) -> Gradient:
        probabilities, in_values = self.probabilities, np.zeros(len(self.values))

        def in_w(part: TablePart) -> FloatArray:
            shard, values, own = part.shard, self.values[part.entries], in_values[part.entries]
            slopes = shard.add_gradient(
                shard.slopes(probabilities[part.events]), self.w, values, own
            )
            if times_values:  # while the shard is in the cache
                own *= values
            return slopes

        return Gradient(w=self.table.sum_of_parts(in_w), values=in_values)

    @property
    def w_gradient(self) -> FloatArray:
        return self.gradient.w

    @cached_property
    def row_summary(self) -> np.ndarray:
        """A ``ROW_SUMMARY`` for each row."""
        gradient = self.gradient.values

        def summary(part: TablePart) -> np.ndarray:
            own = part.entries
            return part.shard.row_summary(self.values[own], self.floors[own], gradient[own])

        return joined_row_summaries(shared(summary, self.table.parts))

    @cached_property
    def row_gaps(self) -> FloatArray:
        """A bound on what each row alone can still gain."""
        return row_gaps_of(self.row_summary)

    @property
    def row_multipliers(self) -> FloatArray:
        """The mean slope of each row's mass. At the optimum, no entry's slope is above it."""
        rows = self.row_summary
        return rows["total_slope"] / np.where(rows["mass"] > 0, rows["mass"], 1)

    def marked(self, least_count: float, least_slope: float) -> BoolArray:
        """Mark entries by their expected count, or by their slope over their row's multiplier."""
        gradient, bars = self.gradient.values, least_slope * self.row_multipliers
        marks = np.empty(len(self.values), dtype=bool)

        def mark(part: TablePart) -> None:
            own = part.entries
            mark_entries(
                part.shard.rows, self.values[own], gradient[own], least_count, bars, marks[own]
            )

        share(mark, self.table.parts)
        return marks

    def w_quadratic(self, directions: FloatArray | None = None) -> Quadratic:
        """Return the gradient in w, and minus the Hessian along the simplex or the given columns.

        That is Σ_e c_e t_e t_eᵀ / p_e², with t_ei = P(x_ei, y_e) - p_e. Taking p_e off changes
        nothing along the simplex, and keeps digits.
        """
        probabilities = self.probabilities

        def of_part(part: TablePart) -> Quadratic:
            shard, events, entries = part
            return shard.w_quadratic(probabilities[events], self.values[entries], directions)

        return self.table.sum_of_parts(of_part)

    def w_curvature(self, directions: FloatArray | None = None) -> FloatArray:
        """Return minus the Hessian in w, as `w_quadratic` does."""
        return self.w_quadratic(directions).curvature

    def gain_over(self, other: "Point") -> float:
        """Return the difference in log-likelihood, with its digits kept when it is tiny."""
        ours, theirs = self.probabilities, other.probabilities
        return self.table.sum_of_parts(
            lambda part: part.shard.gain(ours[part.events], theirs[part.events])
        )

    def is_above(self, other: "Point") -> bool:
        """Whether the likelihood is higher here. A bound mostly tells, and needs no logarithms."""
        if len(self.table.parts) > 1:
            ours, theirs = self.probabilities, other.probabilities
            bound = self.table.sum_of_parts(
                lambda part: least_gain(part.shard.counts, ours[part.events], theirs[part.events])
            )
            if 0 < bound < np.inf:
                return True
        return self.gain_over(other) > 0

    def without_caches(self) -> "Point":
        """Return the same point, holding none of the large arrays that follow from it."""
        return self.moved()

    def with_counts(self, counts: FloatArray) -> "Point":
        """Return the same point on `EventTable.with_counts`. It keeps its probabilities."""
        point = replace(self, table=self.table.with_counts(counts))
        vars(point)["probabilities"] = self.probabilities
        return point

    def moved(self, **changes: Any) -> "Point":
        """Return the point with another ``w``, ``values`` or ``family_parameters``."""
        return replace(self, **changes)

    def map_entries(
        self, function: Callable[..., FloatArray], first: FloatArray, second: FloatArray, *rest: Any
    ) -> FloatArray:
        """Return ``function(first, second, *rest)``, which goes entry by entry, shard by shard."""
        out = np.empty(len(first))

        def fill(part: TablePart) -> None:
            out[part.entries] = function(first[part.entries], second[part.entries], *rest)

        share(fill, self.table.parts)
        return out


def joined_row_summaries(summaries: Iterable[np.ndarray]) -> np.ndarray:
    """Return the ``ROW_SUMMARY`` of whole rows, from those of the shards. The first is used."""
    summaries = iter(summaries)
    whole = next(summaries)
    for summary in summaries:
        whole["mass"] += summary["mass"]
        whole["total_slope"] += summary["total_slope"]
        np.maximum(whole["steepest"], summary["steepest"], out=whole["steepest"])
    return whole


def row_gaps_of(summary: np.ndarray) -> FloatArray:
    """Return the gap of each row."""
    return np.maximum(summary["mass"] * summary["steepest"] - summary["total_slope"], 0)
