"""The authors' protocol: their smoothing, their start, and a fixed number of rounds.

With c(x) the count of state x, and u the states' frequencies, every row is smoothed:

    (1 - b(x)) P(x, y) + b(x) u(y),    where b(x) = 2 / (c(x) + 2).

The second term is a floor that no step may touch. The start is the empirical lag-1 matrix, with
w_i ∝ 0.8^i. Half rounds then maximise over w and over the rows by turns, by water-filling (section
5 of the paper).
"""

from dataclasses import replace

import numpy as np

from lampsim._support.checks import refuse_beyond_time
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import ArgumentError
from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.methods.water_filling._rounds import swept

_USUAL_ROUNDS = 1.5
_START_RATIO = 0.8
_PRIOR_COUNT = 2.0
_MOST_STEPS = 30
_LEAST_CHANGE = 1e-4


def run(problem: Problem, settings: Settings) -> Outcome:
    n_halves = _half_rounds(settings.rounds)
    if problem.spec.order == 1:
        n_halves = 0  # the authors keep the smoothed empirical matrix
    table = problem.table
    refuse_beyond_time(n_halves * (1e-4 + 1e-9 * table.n_slots), "So many rounds", "Give fewer.")
    strengths = np.tile(_PRIOR_COUNT / (problem.state_counts + _PRIOR_COUNT), table.n_matrices)
    point = _start(problem, strengths)
    trace = [point.log_likelihood]
    for half in progress_bar(PAPER.name, settings.progress, range(n_halves)):
        improve = _with_best_rows if half % 2 else _with_best_weights
        point = improve(problem, point)
        trace.append(point.log_likelihood)
    matrices = table.matrices(point.values - point.floors, problem.background, strengths)
    model = problem.model(point.w, point.family_parameters, matrices)
    converged = problem.residual(point) <= settings.tol
    note = f"Stopped after {n_halves / 2:g} rounds, as the protocol does."
    return Outcome(model, point, np.array(trace), converged, notes=() if converged else (note,))


def _half_rounds(rounds: float | None) -> int:
    rounds = _USUAL_ROUNDS if rounds is None else rounds
    if rounds < 0 or not (2 * rounds).is_integer():
        raise ArgumentError(f"rounds must be 0, 0.5, 1, 1.5 and so on, not {rounds}.")
    return round(2 * rounds)


def _start(problem: Problem, strengths: FloatArray) -> Point:
    """Give each matrix the pairs of its shortest lag, and the weights a geometric decay."""
    table, lags = problem.table, problem.spec.lags
    shortest_lags = [lags[table.f == m].min() for m in range(table.n_matrices)]
    empirical = table.normalise(table.pair_counts(np.isin(lags, shortest_lags).astype(float)))
    strength = strengths.take(table.rows)
    floors = strength * problem.background.take(table.columns)
    point = problem.point(_START_RATIO ** (lags - lags.min()), (1 - strength) * empirical + floors)
    return replace(point, floors=floors)


def _with_best_weights(problem: Problem, point: Point) -> Point:
    for _ in range(_MOST_STEPS):
        before = point.w
        point = problem.rule.improved(point)
        if abs(point.w - before).sum() <= _LEAST_CHANGE:
            break
    return point


def _with_best_rows(problem: Problem, point: Point) -> Point:
    rows = _rows_by_first_appearance(problem)
    return swept(point, rows, most_steps=_MOST_STEPS, least_change=_LEAST_CHANGE, every_entry=True)


def _rows_by_first_appearance(problem: Problem) -> IntArray:
    data = problem.data
    first_seen = np.full(data.n_states, data.n_events)
    np.minimum.at(first_seen, data.codes, np.arange(data.n_events))
    states = np.argsort(first_seen)
    return np.concatenate([rows.start + states for rows in problem.table.rows_of_matrices])


PAPER = Method(
    "paper", run, frozenset({"family", "fixed_w", "rounds"}), is_smoothed=True, stops_when_told=True
)
