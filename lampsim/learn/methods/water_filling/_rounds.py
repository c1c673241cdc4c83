"""The paper's alternating maximisation (its section 5), run to a maximum of the likelihood.

A round improves each row of P and then w (``improved`` in ``learn/_weight_rules.py``).
Alternating zigzags, so from the ends θ_t of the rounds it also tries Nesterov's extrapolation

    θ_t + s / (s + 3) * (θ_t - θ_{t-1}),

and keeps it if it gains. The streak s grows by one a round, and is halved by a failure.

*The rows.* An event has one target, so it uses at most one entry of a row, and the row's Hessian is
diagonal. Let the *ratio* a_ej be the weight of the lags by which event e uses entry j, over the
event's probability. Moving each entry by u_j gains Σ_j Σ_e c_e log(1 + a_ej u_j), with

    slope      g_j = Σ_e c_e a_ej / (1 + a_ej u_j),
    curvature  h_j = Σ_e c_e (a_ej / (1 + a_ej u_j))².

At the maximum, all positive entries have one slope λ. The paper applies Newton's method to g_j.
Here it is applied to 1 / g_j, which is linear in u_j if the entry has one event:

    step_j = (g_j² / h_j) (1 / λ - 1 / g_j).

Water-filling finds the λ at which the steps cancel. The trust region lets no event lose more than a
set fraction of its probability, and a step is taken only if a lower bound on its gain is positive.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from lampsim._support.types import BoolArray, IntArray
from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.methods.water_filling._row_kernels import EVENT, extrapolate, sweep_rows
from lampsim.learn.methods.water_filling._working_table import WorkingSet
from lampsim.learn.optimise._climb import CLIMBING_OPTIONS, maximise

_STEPS_A_ROW = 2
# A working set is used once a table of this many entries has under this fraction positive.
_MANY_ENTRIES = 100_000
_SPARSE = 0.15
_FADED = 0.01  # of one event
_NEAR = 0.7  # an entry at 0 joins it if its slope is this fraction of its row's multiplier


class _Pace(NamedTuple):
    """How much is done at each level before going on."""

    enough_steps: int  # a row is left when so many steps have gained
    least_w_share: float  # w is moved only if its gap is this fraction of the rows'
    progress: float  # a working set is chosen again when the residual has fallen to this fraction
    most_rounds: int  # or after this many rounds


_THOROUGH = _Pace(enough_steps=2, least_w_share=0.0, progress=0.02, most_rounds=30)
_BRISK = _Pace(enough_steps=1, least_w_share=0.1, progress=0.001, most_rounds=100)  # many shards


def run(problem: Problem, settings: Settings) -> Outcome:
    updates = partial(_updates, tol=settings.tol)
    return maximise(problem, settings, updates, WATER_FILLING.name, n_scouting=15)


def _updates(problem: Problem, point: Point, tol: float) -> Iterator[Point]:
    """Yield each round; or, once a large table is mostly zeros, many rounds on a working set."""
    is_large = not problem.n_fixed_rows and len(point.values) >= _MANY_ENTRIES
    pace, aim = (_BRISK, 0.9 * tol) if len(problem.table.parts) > 1 else (_THOROUGH, 0.0)

    def improved_within(point: Point, is_live: BoolArray) -> Point:
        working = WorkingSet(point.table, is_live)
        goal = max(pace.progress * problem.residual(point), aim)
        for small in islice(_rounds(problem, working.shrunk(point), pace), pace.most_rounds):
            if problem.residual(small) <= goal:
                break
        return working.expanded(small)

    # After EM, most entries may be all but 0, and no round on the whole table is needed.
    if is_large and pace is _BRISK and (is_live := _unfaded(point)) is not None:
        thinned = improved_within(point, is_live)
        if thinned.gain_over(point) > 0:
            point = thinned
            yield point
        del thinned
    rounds = _rounds(problem, point, _THOROUGH)
    while not (is_large and np.count_nonzero(point.values) < _SPARSE * len(point.values)):
        point = next(rounds)
        yield point
    del rounds  # it holds arrays as large as the table
    while True:
        point = improved_within(point, point.marked(least_count=0.0, least_slope=_NEAR))
        yield point


def _unfaded(point: Point) -> BoolArray | None:
    """Mark the entries that matter, if they are few. Each event keeps its most responsible one."""
    least = min(_FADED, 0.5 / point.table.n_lags) * min(point.table.counts.min(), 1)
    is_live = point.marked(least_count=least, least_slope=1.0)
    return is_live if np.count_nonzero(is_live) < _SPARSE * len(is_live) else None


def _rounds(problem: Problem, point: Point, pace: _Pace) -> Iterator[Point]:
    rows = np.arange(problem.n_fixed_rows, problem.table.n_rows)
    streak, earlier = 0, point
    while True:
        moves_w = not pace.least_w_share or (
            problem.rule.gap(point) >= pace.least_w_share * point.row_gaps.sum()
        )
        if problem.learns_rows:
            point = swept(
                point,
                rows,
                most_steps=_STEPS_A_ROW,
                enough_steps=pace.enough_steps,
                least_change=0.0,
                every_entry=False,
            )
        if moves_w:
            point = problem.rule.improved(point)
        latest = point
        streak += 1
        if streak > 1 and problem.learns_rows:
            trial = _extrapolated(problem, point, earlier, streak / (streak + 3))
            if trial.is_above(point):
                point = trial
            else:
                streak //= 2
        earlier = latest.without_caches()
        yield point


def swept(
    point: Point,
    rows: IntArray,
    *,
    most_steps: int,
    least_change: float,
    every_entry: bool,
    enough_steps: int | None = None,
) -> Point:
    """Improve the rows in turn: every entry, or those that hold mass or are seen to want some."""
    table = point.table
    is_open = np.ones(table.n_entries, dtype=bool) if every_entry else point.marked(0.0, 1.0)
    events = np.empty(len(table.counts), dtype=EVENT)
    events["probability"] = point.probabilities
    events["count"] = table.counts
    values = point.values - point.floors
    sweep_rows(
        chosen=rows,
        by_row=table.by_row,
        uses=table.uses,
        most_entries=table.most_entries_a_row,
        most_uses=table.most_uses_a_row,
        is_open=is_open,
        w=point.w,
        values=values,
        events=events,
        most_steps=most_steps,
        enough_steps=enough_steps or most_steps,
        least_change=least_change,
    )
    values += point.floors
    return point.moved(values=values)


def _extrapolated(problem: Problem, point: Point, earlier: Point, momentum: float) -> Point:
    values, w = np.empty(len(point.values)), point.w.copy()
    extrapolate(point.values, earlier.values, momentum, values)
    if problem.rule.is_free:
        extrapolate(point.w, earlier.w, momentum, w)
        w /= w.sum()
    return point.moved(w=w, values=point.table.normalise(values))


WATER_FILLING = Method(
    "water-filling", run, CLIMBING_OPTIONS | {"family"}, max_iter=2000, maximises_likelihood=True
)
