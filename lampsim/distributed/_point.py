"""A point whose values stay on the workers, so that the EM of ``learn/optimise`` runs on them.

Only sums over rows and lags travel. A pass is one task a shard: it scales the rows, finds the
expected counts, and leaves them with the shard. Their sums over rows come back with the
log-likelihood, so the next pass can begin at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.types import BoolArray, FloatArray
from lampsim.learn._counting import LEAST_RESPONSIBILITY
from lampsim.learn.events._building import Layout
from lampsim.learn.events._point import Gradient
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import PerShard, Shards, Stored, columns_of
from lampsim.learn.events._summary import Summary, Support, sums_and_gradient

_VANISHED = 1e-7  # the model stores no entry with a smaller expected count


class _KeptCounts(NamedTuple):
    """What a task leaves with its shard."""

    of_entries: FloatArray
    sums: Any  # the part that the client fetches


class RemoteValues(NamedTuple):
    """A count for each entry. As the values of a point, each row is divided by its sum."""

    by_shard: PerShard
    row_sums: FloatArray

    @classmethod
    def of(
        cls, table: Shards, function: Callable[..., FloatArray], *arguments: Any
    ) -> "RemoteValues":
        """Take the counts ``function(shard, *arguments)``."""
        by_shard = table.kept(_with_row_sums, function, *arguments)
        return cls(by_shard, table.sum(_sums, by_shard))


@dataclass(frozen=True, eq=False, kw_only=True)
class RemotePoint(Summary):
    """It answers as much of what a `Point` does as EM asks."""

    values: RemoteValues
    counts: PerShard  # the expected ones

    @classmethod
    def at(
        cls, table: Shards, w: FloatArray, values: RemoteValues, family_parameters: FloatArray
    ) -> "RemotePoint":
        counts = table.kept(_expected, w, *values)
        return cls(
            table, w, family_parameters, table.sum(_sums, counts), values=values, counts=counts
        )

    def expected_counts(self) -> Gradient:
        # The sum over a row of value times slope is that of the expected counts.
        of_entries: Any = RemoteValues(self.counts, self.sums.row_summary["total_slope"].copy())
        return Gradient(self.w * self.w_gradient, of_entries)

    def moved(self, **parameters: Any) -> "RemotePoint":
        return self.at(self.table, **parameters)

    def map_entries(
        self, function: Callable[..., FloatArray], first: Any, second: Any, *rest: Any
    ) -> RemoteValues:
        return RemoteValues.of(
            self.table, _mapped, function, first.by_shard, second.by_shard, *rest
        )

    def gain_over(self, other: "RemotePoint") -> float:
        return self.log_likelihood - other.log_likelihood

    def without_caches(self) -> "RemotePoint":
        return self

    @cached_property
    def trimmed(self) -> "RemotePoint":
        """The point without the entries that EM has all but driven to 0, which are most."""
        values = RemoteValues.of(self.table, _trimmed, self.values.by_shard, self.counts)
        return self.at(self.table, self.w, values, self.family_parameters)

    def stack(self) -> sparse.csr_array:
        """Bring the positive values to the client, with a row for each row of the stack."""
        return self.table.stacked(self.table.results(_columns, *self.values))

    def with_support(self) -> "RemotePoint":
        """Add what counting the parameters needs."""
        table, has_weight = self.table, self.expected_counts().w > LEAST_RESPONSIBILITY
        support = table.sum(_support, self.counts, table.layout, has_weight)
        return replace(self, support=support, curvature=table.sum(_curvature, self.w, *self.values))


# The rest runs beside each shard.


def _with_row_sums(
    shard: Shard, function: Callable[..., FloatArray], *arguments: Any
) -> _KeptCounts:
    counts = function(shard, *arguments)
    return _KeptCounts(counts, shard.row_sums(counts))


def _sums(shard: Shard, counts: _KeptCounts) -> Any:
    return counts.sums


def _mapped(
    shard: Shard,
    function: Callable[..., FloatArray],
    first: _KeptCounts,
    second: _KeptCounts,
    *rest: Any,
) -> FloatArray:
    return function(first.of_entries, second.of_entries, *rest)


def _values(shard: Shard, counts: _KeptCounts, row_sums: FloatArray) -> FloatArray:
    values = counts.of_entries.copy()
    shard.scale_rows(values, 1 / np.where(row_sums > 1e-300, row_sums, np.inf))
    return values


def _expected(
    shard: Shard, w: FloatArray, counts: _KeptCounts, row_sums: FloatArray
) -> _KeptCounts:
    values = _values(shard, counts, row_sums)
    sums, gradient = sums_and_gradient(shard, w, values)
    return _KeptCounts(np.multiply(values, gradient, out=values), sums)


def _trimmed(shard: Shard, counts: _KeptCounts, expected: _KeptCounts) -> FloatArray:
    return counts.of_entries * (expected.of_entries > _VANISHED)


def _columns(shard: Shard, counts: _KeptCounts, row_sums: FloatArray) -> sparse.csc_array:
    return columns_of(shard, Stored.of(_values(shard, counts, row_sums)))


def _support(shard: Shard, expected: _KeptCounts, layout: Layout, has_weight: BoolArray) -> Support:
    return Support.of(shard, layout, has_weight, expected.of_entries > LEAST_RESPONSIBILITY)


def _curvature(
    shard: Shard, w: FloatArray, counts: _KeptCounts, row_sums: FloatArray
) -> FloatArray:
    values = _values(shard, counts, row_sums)
    return shard.w_quadratic(shard.probabilities(w, values), values).curvature
