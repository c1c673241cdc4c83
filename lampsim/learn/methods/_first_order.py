"""The two ways to the maximum that use only the gradient.

*Expectation-maximisation* has its formulas in ``optimise/_em.py``. It is slow, but shares no solver
with water-filling, and so is the check on it.

*Projected gradient ascent* is mentioned at the end of the paper's section 5. Each law θ, which is w
or a row of P, moves to

    θ' = the nearest law to θ + rate * (∂L/∂θ) / N_θ,

where N_θ = θ · ∂L/∂θ is the number of events that θ accounts for. The rate is halved until
Armijo's condition holds: L rises by a set fraction of (∂L/∂θ) · (θ' - θ), summed over the laws.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import cast

import numpy as np

from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._point import Point
from lampsim.learn.events._table import EventTable
from lampsim.learn.optimise._climb import CLIMBING_OPTIONS, maximise
from lampsim.learn.optimise._em import em_updates, without_fading
from lampsim.learn.optimise._simplex_kernels import projected, projected_rows

_ARMIJO = 1e-4
_LEAST_RATE = 1e-14


def _run_em(problem: Problem, settings: Settings) -> Outcome:
    # EM multiplies, so it can never lift a parameter from 0.
    found = maximise(problem, settings, em_updates, EM.name, n_scouting=150, needs_interior=True)
    return _settled(problem, found, settings) if found.converged else found


def _settled(problem: Problem, found: Outcome, settings: Settings) -> Outcome:
    """Drop the fading parameters and converge again. If that fails, keep what was found."""
    one_event = problem.shards.lightest if isinstance(problem.shards, EventTable) else 1.0
    start = without_fading(problem, cast(Point, found.point), one_event)
    if not start.log_likelihood > found.trace[-1]:
        return found
    trace = found.trace.tolist()
    n_left = min(len(trace), settings.max_iter + 1 - len(trace))
    for point in islice(chain([start], em_updates(problem, start)), n_left):
        trace.append(point.log_likelihood)
        if problem.residual(point) <= settings.tol:
            return replace(found, model=problem.model_at(point), point=point, trace=np.array(trace))
    return found


def _run_projected(problem: Problem, settings: Settings) -> Outcome:
    return maximise(problem, settings, _projected_updates, PROJECTED_GRADIENT.name, n_scouting=150)


def _projected_updates(problem: Problem, point: Point) -> Iterator[Point]:
    table, rate = problem.table, 1.0
    while rate > _LEAST_RATE:
        gradient, w, values = point.gradient, point.w, point.values
        if problem.rule.is_free:
            w = projected(w + rate * gradient.w / table.total)
        elif problem.rule.n_parameters:  # fixed weights of the lags, beside covariates
            w = problem.rule.improved(point).w
        if problem.learns_rows:
            least_count = 1e-9 * table.total / table.n_rows
            row_counts = np.maximum(point.row_summary["total_slope"], least_count)
            values = values + rate * gradient.values / row_counts.take(table.rows)
            values = table.with_held(projected_rows(table.by_row, values))
        trial = replace(point, w=w, values=values)
        promised = float(gradient.w @ (w - point.w) + gradient.values @ (values - point.values))
        if trial.gain_over(point) > max(_ARMIJO * promised, 0):
            point, rate = trial, 1.5 * rate
            yield point
        else:
            rate /= 2


EM = Method(
    "em", _run_em, CLIMBING_OPTIONS | {"family"}, max_iter=20_000, maximises_likelihood=True
)
PROJECTED_GRADIENT = Method(
    "projected-gradient",
    _run_projected,
    CLIMBING_OPTIONS,
    max_iter=20_000,
    maximises_likelihood=True,
)
