"""Where a climb begins. The likelihood has poor local maxima, so this matters.

In order: even weights, with P from the pairs of all lags pooled; nearly all weight on one lag, for
each of the lags that fit best alone, with the moment estimate after the first; then random ones.
"""

from collections.abc import Iterator

import numpy as np

from lampsim._support.types import FloatArray
from lampsim.errors import ArgumentError, DataError
from lampsim.learn._problem import Problem
from lampsim.learn.events._gaps import GapTable
from lampsim.learn.events._point import Point
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._table import EventTable
from lampsim.learn.methods._moments import moment_estimate
from lampsim.process._models import GLAMP

_MOST_SINGLE_LAGS = 6
_MOST_MOMENT_UNKNOWNS = 600
_MOST_MOMENT_WORK = 2e8
_BLEND = 0.05


def starts(problem: Problem, rng: np.random.Generator) -> Iterator[Point]:
    """Yield starts, the most promising first; without end, unless the table is on a cluster."""
    table, k = problem.shards, problem.shards.n_lags
    even = np.full(k, 1 / k)
    # Counts pooled over all lags favour none; those of lag 1 alone would have memorised it.
    pooled = table.normalise(table.pair_counts(even))
    yield problem.point(even, pooled)
    for rank, w in enumerate(single_lag_weights(problem)):
        yield problem.point(w, table.normalise(table.pair_counts(w)))
        if rank == 0 and isinstance(table, EventTable) and _has_cheap_moments(table):
            moments = moment_estimate(table)
            values = moments.matrices.reshape(table.n_rows, -1)[table.rows, table.columns]
            yield problem.point(_blend(moments.w, even), table.normalise(_blend(values, pooled)))
    while isinstance(table, EventTable):
        values = table.normalise(np.sqrt(pooled) * rng.exponential(size=len(pooled)))
        yield problem.point(rng.dirichlet(np.ones(k)), values)


def _has_cheap_moments(table: EventTable) -> bool:
    return (
        not (table.has_extra_sources or isinstance(table, GapTable))
        and table.n_slots * table.n_lags <= _MOST_MOMENT_WORK
        and table.n_states * table.n_lags <= _MOST_MOMENT_UNKNOWNS
    )


def given_start(problem: Problem, model: GLAMP, needs_interior: bool) -> Point:
    """Put a model on the table. It is blended with the pooled start only if it has to be."""
    table, k = problem.table, problem.table.n_lags
    if model.states != problem.data.states:
        raise ArgumentError("start and fixed_P must have the same states, in the same order.")
    even, (w, values) = np.full(k, 1 / k), problem.parameters_of(model)
    point = problem.point(w if w.any() else even, values)
    is_interior = w.all() and values.all()
    if point.probabilities.all() and (is_interior or not needs_interior):
        return point
    if not problem.learns_rows:
        return start_for_fixed_matrices(problem)
    return problem.point(_blend(w, even), _blend(values, table.normalise(table.pair_counts(even))))


def start_for_fixed_matrices(problem: Problem) -> Point:
    """With P fixed the likelihood is concave, so one start is enough."""
    assert problem.spec.fixed_matrices is not None
    table = problem.table
    point = problem.point(np.ones(table.n_lags), table.values_of(problem.spec.fixed_matrices))
    if not point.probabilities.all():
        state = problem.data.states[table.targets[point.probabilities.argmin()]]
        raise DataError(
            f"Under fixed_P, no lag can explain some steps to {state!r}, so the likelihood is 0 "
            "for all weights. Smooth the matrix with P.smoothed(...)."
        )
    return point


def _blend(main: np.ndarray, other: FloatArray) -> FloatArray:
    return (1 - _BLEND) * main + _BLEND * other


def single_lag_weights(problem: Problem) -> list[FloatArray]:
    """Return weights that all but settle on one lag, first the lag that fits best alone."""
    table, log_likelihoods = problem.shards, []
    for lag in range(table.n_lags):
        # That of the empirical matrix of this lag is Σ c(x, y) log c(x, y) - Σ c(x) log c(x).
        sums = table.sum(_lag_sums, lag)
        log_likelihoods.append(sums[-1] - _sum_of_c_log_c(sums[:-1]))
    best_lags = np.argsort(np.negative(log_likelihoods), kind="stable")[:_MOST_SINGLE_LAGS]
    even = np.full(table.n_lags, 1 / table.n_lags)
    return [_blend(np.arange(table.n_lags) == lag, even) for lag in best_lags]


def _lag_sums(shard: Shard, lag: int) -> FloatArray:
    """Return a shard's part of each c(x) at this lag, and last of Σ c(x, y) log c(x, y)."""
    entries = shard.entries(lag)
    pairs = np.bincount(entries, shard.counts).astype(float, copy=False)
    rows = np.bincount(shard.rows.take(entries), shard.counts, shard.n_rows)
    return np.append(rows, _sum_of_c_log_c(pairs))


def _sum_of_c_log_c(counts: FloatArray) -> float:
    counts = counts[(counts > 0) & (counts != 1)]
    return float(counts @ np.log(counts))
