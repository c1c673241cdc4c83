"""Running a method's updates from several starts, to the maximum likelihood.

The log-likelihood is concave in w and in P, but not in both, so a climb can end on a local maximum.
Each start is warmed up by a few steps of EM and then scouted for a few updates. The best three are
followed until the KKT residual is within the tolerance.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from lampsim._support.checks import refuse_beyond_memory, whole_number
from lampsim._support.parallel import run_threads, stop_if_abandoned
from lampsim._support.progress import progress_bar
from lampsim.learn._method import Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.events._table import EventTable
from lampsim.learn.optimise._em import em_step
from lampsim.learn.optimise._starts import given_start, start_for_fixed_matrices, starts

# From a start, yield points whose likelihood never falls.
Updates = Callable[[Problem, Point], Iterator[Point]]

CLIMBING_OPTIONS = frozenset({"fixed_w", "fixed_P", "start", "max_iter", "n_starts"})

_WARMING_STEPS = 12
_SPURT = 4  # a start is given up if even this many times its pace would leave it behind
_SMALL_SLOTS = 50_000
_LARGE_SLOTS = 2_000_000
_MOST_STARTS = 100_000
_FINALISTS = 3
_MOST_IDLE_UPDATES = 10


class _Climb:
    """One run, which can be paused."""

    def __init__(self, problem: Problem, updates: Updates, start: Point, tol: float) -> None:
        self.problem, self.point, self.tol = problem, start, tol
        self.updates = updates(problem, start)
        self.trace = [start.log_likelihood]
        self.n_idle = 0

    @property
    def converged(self) -> bool:
        return self.problem.residual(self.point) <= self.tol

    def advance(self, n_updates: int, bar: Any) -> None:
        """Go on until there have been ``n_updates`` in all, or there is nothing to gain."""
        while len(self.trace) <= n_updates and self.n_idle < _MOST_IDLE_UPDATES:
            stop_if_abandoned()
            if self.converged:
                return
            point = next(self.updates, None)
            if point is None:
                return
            is_idle = point.log_likelihood <= self.trace[-1] and point.gain_over(self.point) <= 0
            self.n_idle = self.n_idle + 1 if is_idle else 0
            self.point = point
            self.trace.append(point.log_likelihood)
            bar.set_postfix_str(f"log-likelihood {point.log_likelihood:,.2f}", refresh=False)
            bar.update()


def maximise(
    problem: Problem,
    settings: Settings,
    updates: Updates,
    name: str,
    *,
    n_scouting: int,
    needs_interior: bool = False,
) -> Outcome:
    """Scout from every start for ``n_scouting`` updates, and follow the best few to the end."""
    with progress_bar(name, settings.progress) as bar:
        climbs = [
            _Climb(problem, updates, point, settings.tol)
            for point in _first_points(problem, settings, needs_interior, bar)
        ]
        if len(climbs) > _FINALISTS:
            climbs = _ranked_after(climbs, n_scouting, settings, bar)[:_FINALISTS]
        climbs = _ranked_after(climbs, settings.max_iter, settings, bar)
    # Of runs that end level, prefer one that has converged.
    level = climbs[0].trace[-1] - settings.tol * problem.shards.total
    settled = (climb for climb in climbs if climb.trace[-1] >= level and climb.converged)
    best = next(settled, climbs[0])
    residual = problem.residual(best.point)
    return Outcome(
        model=problem.model_at(best.point),
        point=best.point,
        trace=np.array(best.trace),
        converged=residual <= settings.tol,
        shortfall=f"its KKT residual is {residual:.1e}, above tol={settings.tol:g}",
    )


def _ranked_after(
    climbs: list[_Climb], n_updates: int, settings: Settings, bar: Any
) -> list[_Climb]:
    n_updates = min(n_updates, settings.max_iter)
    run_threads(lambda climb: climb.advance(n_updates, bar), climbs, settings.n_jobs)
    return sorted(climbs, key=lambda climb: -climb.trace[-1])


def _first_points(
    problem: Problem, settings: Settings, needs_interior: bool, bar: Any
) -> list[Point]:
    if settings.start is not None:
        return [given_start(problem, settings.start, needs_interior)]
    if not problem.learns_rows:
        return [start_for_fixed_matrices(problem)]
    n_tried, n_kept = _numbers_of_starts(problem, settings)
    kept: list[Point] = []
    for point in islice(starts(problem, settings.rng), n_tried):
        is_race = len(kept) == n_kept and problem.shards.n_slots > _LARGE_SLOTS
        n_steps = min(_WARMING_STEPS, settings.max_iter - 1)
        point = _warmed(problem, point, n_steps, kept[-1] if is_race else None, bar)
        kept.append(point if n_kept == 1 else point.without_caches())
        kept = sorted(kept, key=lambda each: -each.log_likelihood)[:n_kept]
    return kept


def _warmed(problem: Problem, point: Point, n_steps: int, rival: Point | None, bar: Any) -> Point:
    """Take gentle EM steps, as a greedy step from afar finds worse maxima; give up if outrun."""
    for step in range(n_steps):
        before = 0.0 if rival is None else point.log_likelihood
        point = em_step(problem, point)
        bar.update()
        if rival is not None:
            hope = _SPURT * (n_steps - 1 - step) * (point.log_likelihood - before)
            if point.log_likelihood + hope < rival.log_likelihood:
                break
    return point


def _numbers_of_starts(problem: Problem, settings: Settings) -> tuple[int, int]:
    """Return how many starts to warm up, and how many of them to climb from."""
    if problem.shards.is_concave:
        return 1, 1
    if settings.n_starts is not None:
        n_starts = whole_number(settings.n_starts, "n_starts", 1, _MOST_STARTS)
        n_bytes = 16 * n_starts * problem.shards.n_entries
        refuse_beyond_memory(n_bytes, f"Keeping {n_starts:,} starts", "Lower n_starts.")
        return n_starts, n_starts
    if problem.shards.n_slots > _LARGE_SLOTS:
        return 2, 1
    if not isinstance(problem.shards, EventTable):  # on a cluster, no pass is cheap
        return 7, 1
    return (12, 12) if problem.shards.n_slots <= _SMALL_SLOTS else (4, 2)
