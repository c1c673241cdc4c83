"""Shards on the workers of a cluster. They are those that the same events make in memory."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from dask.sizeof import sizeof

from lampsim._support.types import FloatArray, IntArray
from lampsim.distributed._connection import exchanged, on_each
from lampsim.distributed._log import Bucket
from lampsim.distributed._point import RemoteValues
from lampsim.errors import DataError, TooLargeError
from lampsim.learn.events._building import Layout, ScoredEvents, joined
from lampsim.learn.events._shard import Occurrences, Shard
from lampsim.learn.events._shards import PerShard, Result, Shards
from lampsim.learn.methods.predictive._counts import ShardCounts

_MOST_EVENTS = 2**31 - 1  # of one shard or one bucket
_RESULTS_AT_ONCE = 16


@sizeof.register(Shard)
@sizeof.register(ShardCounts)
def _bytes_of(holder: Any) -> int:
    """Dask goes by sizes when it places tasks, and when it moves results to disk."""
    return sum(map(sizeof, vars(holder).values()))


class _Census(NamedTuple):
    """How often each state occurs in a bucket."""

    anywhere: IntArray
    as_target: IntArray


class RemoteShards(Shards):
    """Futures of shards. Each has a home, to which its tasks go."""

    def __init__(self, client: Any, buckets: list[Any], layout: Layout, skip: int) -> None:
        """Build the shards, and empty the list of buckets, which are then no longer needed."""
        self.client, self.layout = client, layout
        self.state_counts, n_targets, sizes = np.zeros(layout.n_states, dtype=np.int64), 0, []
        for census in self._gathered(on_each(client, _census, buckets, layout, skip)):
            self.state_counts += census.anywhere
            n_targets += census.as_target
            sizes.append(int(census.as_target.sum()))
        if not sum(sizes):
            raise DataError(
                f"No sequence has more than skip={skip} states, so there is nothing to fit. "
                "Check which column is the sequence."
            )
        shard_of_state = layout.shard_of_state(np.asarray(n_targets))
        shard_sizes = np.bincount(shard_of_state, n_targets)
        if max(*shard_sizes, *sizes) > _MOST_EVENTS:
            raise TooLargeError(
                f"One state, or one sequence, has over {_MOST_EVENTS:,} events. Fit a sample."
            )
        firsts = np.cumsum([0, *sizes])
        firsts = firsts[:-1].astype(np.int32 if firsts[-1] <= _MOST_EVENTS else np.int64)
        dealt = on_each(
            client, _dealt, buckets, layout, skip, shard_of_state, PerShard(list(firsts))
        )
        buckets.clear()
        workers = sorted(client.nthreads()) or [None]
        self.homes = [workers[number % len(workers)] for number in range(len(shard_sizes))]
        pieces = exchanged(client, dealt, len(shard_sizes))
        self.shards = on_each(client, _shard, pieces, layout, homes=self.homes)

    def results(self, function: Callable[..., Result], *arguments: Any) -> Iterator[Result]:
        return self._gathered(self.kept(function, *arguments).items)

    def kept(self, function: Callable[..., Any], *arguments: Any) -> PerShard:
        return PerShard(on_each(self.client, function, self.shards, *arguments, homes=self.homes))

    def changed(self, function: Callable[..., None], state: PerShard, *arguments: Any) -> PerShard:
        return self.kept(_changed_copy, function, state, *arguments)

    def pair_counts(self, responsibilities: FloatArray) -> RemoteValues:
        return RemoteValues.of(self, Shard.pair_counts, responsibilities)

    def normalise(self, values: RemoteValues, fallback: Any = None) -> RemoteValues:
        return values  # the next pass divides them by their sums

    def _gathered(self, futures: list[Any]) -> Iterator[Any]:
        while futures:
            batch, futures = futures[:_RESULTS_AT_ONCE], futures[_RESULTS_AT_ONCE:]
            yield from self.client.gather(batch)


def _scored(bucket: Bucket, layout: Layout, skip: int) -> ScoredEvents:
    weights = np.ones(len(bucket.offsets) - 1)
    return ScoredEvents(layout, bucket.codes, bucket.offsets, weights, skip)


def _census(bucket: Bucket, layout: Layout, skip: int) -> _Census:
    anywhere = np.bincount(bucket.codes, minlength=layout.n_states)
    return _Census(anywhere, _scored(bucket, layout, skip).n_targets())


def _dealt(
    bucket: Bucket, layout: Layout, skip: int, shard_of_state: IntArray, first: np.integer
) -> list[Occurrences]:
    pieces = _scored(bucket, layout, skip).dealt(shard_of_state)
    return [piece._replace(numbers=piece.numbers.astype(first.dtype) + first) for piece in pieces]


def _shard(pieces: list[Occurrences], layout: Layout) -> Shard:
    return Shard.of(joined(pieces), layout.n_states, layout.n_rows)


def _changed_copy(shard: Shard, function: Callable[..., None], state: Any, *arguments: Any) -> Any:
    state = deepcopy(state)
    function(shard, state, *arguments)
    return state
