"""One update of each method that climbs to the maximum likelihood. None ever loses."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lampsim._support.types import IntArray
from lampsim.learn._point import Point
from lampsim.learn._problem import Problem
from lampsim.learn._simplex import projected
from lampsim.learn._water_kernels import project_rows, sweep_rows

Method = Callable[[Problem, Point], Iterator[Point]]

_STEPS_A_ROW = 2
_ARMIJO = 1e-4
_LEAST_RATE = 1e-14


def swept(point: Point, rows: IntArray, most_steps: int, least_change: float, every: bool) -> Point:
    """Improve rows in turn: ``every`` entry, or those that hold mass or are seen to want some."""
    table = point.table
    if every:
        is_open = np.ones(len(point.values), dtype=bool)
    else:
        mass, total_slope, _ = point.row_summary
        level = total_slope / np.where(mass > 0, mass, 1)
        is_open = (point.values > point.floors) | (point.gradients[1] > level.take(table.rows))
        is_open = is_open.take(table.by_row[0])
    values, events = point.values.copy(), np.column_stack([point.chances, table.counts])
    moving = (is_open, point.w, point.floors, values, events)
    sweep_rows(rows, table.by_row, table.uses, *moving, most_steps, least_change)
    return replace(point, values=values)


def water_filling(problem: Problem, point: Point) -> Iterator[Point]:
    """Alternate between the rows and w. Momentum, when it gains, speeds up the zigzag."""
    rows, streak, earlier = np.arange(problem.table.n_rows), 0, point
    while True:
        if problem.learns_rows:
            point = swept(point, rows, _STEPS_A_ROW, 0.0, every=False)
        point = problem.rule.improved(point)
        latest, streak = point, streak + 1
        if streak > 1 and problem.learns_rows:
            trial = _extrapolated(problem, point, earlier, streak / (streak + 3))
            if trial.gain_over(point) > 0:
                point = trial
            else:
                streak //= 2
        earlier = replace(latest)
        yield point


def em(problem: Problem, point: Point) -> Iterator[Point]:
    """Share each event among its lags, and count."""
    while True:
        by_weight, by_value = point.gradients
        w, shape = problem.rule.nearest(point.w * by_weight, point.shape)
        values = point.values
        if problem.learns_rows:
            values = problem.table.normalise(values * by_value, fallback=values)
        point = replace(point, w=w, values=values, shape=shape)
        yield point


def projected_gradient(problem: Problem, point: Point) -> Iterator[Point]:
    """Step along the gradient and project, with each block scaled by its number of events."""
    table, rate = problem.table, 1.0
    while rate > _LEAST_RATE:
        by_weight, by_value = point.gradients
        w, values = point.w, point.values
        if len(problem.rule.first_numbers()):
            w = projected(w + rate * by_weight / table.total)
        if problem.learns_rows:
            sizes = np.maximum(point.row_summary[1], 1e-9 * table.total / table.n_rows)
            values = values + rate * by_value / sizes.take(table.rows)
            project_rows(table.by_row, values)
        trial = replace(point, w=w, values=values)
        promised = float(by_weight @ (w - point.w) + by_value @ (values - point.values))
        if trial.gain_over(point) > max(_ARMIJO * promised, 0):
            point, rate = trial, 1.5 * rate
            yield point
        else:
            rate /= 2


def _extrapolated(problem: Problem, point: Point, earlier: Point, push: float) -> Point:
    values = point.values - earlier.values
    values *= push
    values += point.values
    # An entry that is the only cause of some event must not reach 0; the row solver ends others.
    values = problem.table.normalise(np.maximum(values, point.values / 4, out=values))
    w = point.w
    if len(problem.rule.first_numbers()) and not len(point.shape):
        w = np.maximum(w + push * (w - earlier.w), w / 4)
        w /= w.sum()
    return replace(point, w=w, values=values)


METHODS: dict[str, Method] = {
    "water-filling": water_filling,
    "em": em,
    "projected-gradient": projected_gradient,
}
