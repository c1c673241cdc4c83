"""Expectation-maximisation on shards, with momentum.

A step of EM (``learn/optimise/_em_step.py``) finds the expected count m of every lag and entry, and
scales each row of those to sum to 1. The counts of entries stay with their shards, and only their
sums over rows travel. A pass is dear on a cluster, so each starts not from m_t but from Nesterov's

    m_t + s / (s + 3) * (m_t - m_{t-1}).

The streak s grows by one a step. If the likelihood falls, a plain step is taken instead, and s is
halved. So the likelihood never falls, and the limit is a fixed point of EM.
"""

from typing import Any, NamedTuple

import numpy as np

from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, FloatArray
from lampsim.learn._counting import LEAST_RESPONSIBILITY
from lampsim.learn._method import Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._building import Layout
from lampsim.learn.events._shard import Shard
from lampsim.learn.events._shards import PerShard, Stored, columns_of
from lampsim.learn.events._summary import Summary, Sums, Support, sums_and_gradient
from lampsim.learn.methods.water_filling._row_kernels import extrapolate
from lampsim.learn.optimise._starts import single_lag_weights

_LEAST_COUNT = 1e-12  # EM multiplies, so an entry that fell far below this could not come back
_VANISHED = 1e-9  # a count that the model does not store
_LARGE_SLOTS = 2_000_000
_SCOUTING_STEPS = 15
_SCOUTING_STEPS_IF_LARGE = 5


class _Expected(NamedTuple):
    """What a pass leaves with a shard."""

    counts: FloatArray  # of each entry
    sums: Sums | None = None


class _Ahead(NamedTuple):
    """The arguments from which each shard finds the counts that a pass starts from."""

    latest: PerShard
    earlier: PerShard
    momentum: float


class _Climb:
    """One run, which can be paused."""

    def __init__(self, problem: Problem, w: FloatArray) -> None:
        self.problem, self.streak = problem, 0
        self.counts = self.earlier = problem.shards.kept(_first_counts, w)
        self.lag_counts = self.earlier_lag_counts = w
        self.point: Summary | None = None
        self.trace: list[float] = []

    def advance(self, n_updates: int, tol: float, bar: Any) -> "_Climb":
        """Go on until there have been ``n_updates`` in all, or the residual is within ``tol``."""
        while len(self.trace) <= n_updates:
            if self.point is not None and self.problem.residual(self.point) <= tol:
                break
            point, counts = self._tried(self.streak / (self.streak + 3))
            if self.streak and point.log_likelihood < self.trace[-1]:
                point, counts = self._tried(0.0)
                self.streak //= 2
            self.streak += len(self.trace) > 1  # the first counts are too far from the second
            self.earlier, self.earlier_lag_counts = self.counts, self.lag_counts
            self.point, self.counts, self.lag_counts = point, counts, point.w * point.w_gradient
            self.trace.append(point.log_likelihood)
            bar.set_postfix_str(f"log-likelihood {point.log_likelihood:,.2f}", refresh=False)
            bar.update()
        return self

    def _tried(self, momentum: float) -> tuple[Summary, PerShard]:
        table = self.problem.shards
        guess = None if self.point is None else self.point.family_parameters
        lag_counts = _ahead(self.lag_counts, self.earlier_lag_counts, momentum)
        w, family_parameters = self.problem.rule.likeliest(lag_counts, guess)
        self.source = _Ahead(self.counts, self.earlier, momentum)  # of the latest point
        row_sums = table.sum(_row_sums, *self.source, 0.0)
        counts = table.kept(_expected, *self.source, row_sums, w)
        return Summary(table, w, family_parameters, table.sum(_sums, counts)), counts


def run(problem: Problem, settings: Settings) -> Outcome:
    """Scout from the pooled start and from those on one lag, and follow the best to the end."""
    table = problem.shards
    is_large = table.n_slots > _LARGE_SLOTS
    starts = [np.full(table.n_lags, 1 / table.n_lags)]
    if table.n_lags > 1:
        starts += single_lag_weights(problem)[: 1 if is_large else None]
    n_scouting = min(_SCOUTING_STEPS_IF_LARGE if is_large else _SCOUTING_STEPS, settings.max_iter)
    with progress_bar("em", settings.progress) as bar:
        scouted = (_Climb(problem, w).advance(n_scouting, settings.tol, bar) for w in starts)
        best = max(scouted, key=lambda climb: climb.trace[-1])
        best.advance(settings.max_iter, settings.tol, bar)
    return _outcome(problem, best, settings.tol)


def _outcome(problem: Problem, climb: _Climb, tol: float) -> Outcome:
    table, last = problem.shards, climb.point
    assert last is not None
    row_sums = table.sum(_row_sums, *climb.source, _VANISHED)
    values = table.kept(_stored, *climb.source, row_sums)
    has_weight = last.w * last.w_gradient > LEAST_RESPONSIBILITY
    point = Summary(
        table=table,
        w=last.w,
        family_parameters=last.family_parameters,
        sums=table.sum(_final_sums, values, last.w),
        support=table.sum(_support, values, last.w, table.layout, has_weight),
        curvature=table.sum(_curvature, values, last.w),
    )
    stack = table.stacked(table.results(columns_of, values))
    matrices, residual = table.matrices_of_stack(stack, problem.background), problem.residual(point)
    return Outcome(
        model=problem.model(point.w, point.family_parameters, matrices),
        point=point,
        trace=np.array(climb.trace),
        converged=residual <= tol,
        shortfall=f"its KKT residual is {residual:.1e}, above tol={tol:g}",
    )


def _ahead(latest: FloatArray, earlier: FloatArray, momentum: float) -> FloatArray:
    counts = np.empty(len(latest))
    extrapolate(latest, earlier, momentum, counts)
    return np.maximum(counts, _LEAST_COUNT, out=counts)


# The rest runs beside each shard.


def _first_counts(shard: Shard, w: FloatArray) -> _Expected:
    return _Expected(shard.pair_counts(w))


def _row_sums(
    shard: Shard, latest: _Expected, earlier: _Expected, momentum: float, least: float
) -> FloatArray:
    counts = _ahead(latest.counts, earlier.counts, momentum)
    return shard.row_sums(counts * (counts >= least) if least else counts)


def _normalised(shard: Shard, counts: FloatArray, row_sums: FloatArray) -> FloatArray:
    shard.scale_rows(counts, 1 / np.where(row_sums > 0, row_sums, 1))
    return counts


def _expected(
    shard: Shard,
    latest: _Expected,
    earlier: _Expected,
    momentum: float,
    row_sums: FloatArray,
    w: FloatArray,
) -> _Expected:
    values = _normalised(shard, _ahead(latest.counts, earlier.counts, momentum), row_sums)
    sums, gradient = sums_and_gradient(shard, w, values)
    return _Expected(np.multiply(values, gradient, out=values), sums)


def _sums(shard: Shard, expected: _Expected) -> Sums:
    assert expected.sums is not None
    return expected.sums


def _stored(
    shard: Shard, latest: _Expected, earlier: _Expected, momentum: float, row_sums: FloatArray
) -> Stored:
    counts = _ahead(latest.counts, earlier.counts, momentum)
    return Stored.of(_normalised(shard, counts * (counts >= _VANISHED), row_sums))


def _final_sums(shard: Shard, stored: Stored, w: FloatArray) -> Sums:
    return sums_and_gradient(shard, w, stored.in_full(shard))[0]


def _support(
    shard: Shard, stored: Stored, w: FloatArray, layout: Layout, has_weight: BoolArray
) -> Support:
    values = stored.in_full(shard)
    counts = values * sums_and_gradient(shard, w, values)[1]
    return Support.of(shard, layout, has_weight, counts > LEAST_RESPONSIBILITY)


def _curvature(shard: Shard, stored: Stored, w: FloatArray) -> FloatArray:
    values = stored.in_full(shard)
    return shard.w_quadratic(shard.probabilities(w, values), values).curvature
