"""The predictive fit, from start to end.

On the folds, it alternates between the best parameters θ_t for the counts (``_held_out``) and a
sweep of the counts under θ_t (``_counts``), until the held-out log-likelihood stops rising. The
*schedule* θ_0, ..., θ_T up to its peak is then replayed on all of the data: a sweep under each θ_t
but the last, which smooths the final counts.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.learn._method import Method, Outcome, Settings
from lampsim.learn._problem import Problem
from lampsim.learn.events._summary import Summary
from lampsim.learn.methods.predictive._counts import PairCounts
from lampsim.learn.methods.predictive._held_out import Folds
from lampsim.learn.methods.predictive._matrices import SmoothedMatrices
from lampsim.learn.methods.predictive._smoothing import Parameters
from lampsim.learn.optimise._starts import single_lag_weights
from lampsim.process._models import GLAMP

_SMALL_SLOTS = 200_000
_MOST_PAIRS = 0.5
_PATIENCE = 3  # sweeps without a gain
_LEAST_GAIN = 3e-4  # nats an event


class _Schedule(NamedTuple):
    first_w: FloatArray  # the responsibilities before any sweep
    parameters: list[Parameters]
    trace: FloatArray  # the held-out log-likelihood of each, scaled to all of the data
    has_peaked: bool


def run(problem: Problem, settings: Settings) -> Outcome:
    table, rule, unit = problem.shards, problem.rule, _unit(problem)
    with progress_bar(PREDICTIVE.name, settings.progress) as bar:
        first = _schedule(problem, settings, unit, rule.weights(rule.initial_parameters()), bar)
        others = [_schedule(problem, settings, unit, w, bar) for w in _restarts(problem, first)]
        best = max([first, *others], key=lambda schedule: schedule.trace[-1])
        counts = PairCounts.of_all(table, unit, best.first_w)
        for parameters in best.parameters[:-1]:
            counts.sweep(parameters.revived(rule).smoothing(rule))
            bar.update()
    last = best.parameters[-1]
    smoothing = last.smoothing(rule)
    matrices = SmoothedMatrices(counts, smoothing)
    del counts  # it is larger than the table
    model = problem.model(smoothing.w, last.of_w, matrices.assembled())
    note = (
        f"Held-out blocks of the training data chose {len(best.trace) - 1} sweeps, with perplexity "
        f"{math.exp(-best.trace[-1] / table.total):.5g} there; the trace is their score."
    )
    return Outcome(
        model=model,
        point=Summary(table, smoothing.w, last.of_w, matrices.sums(smoothing.w)),
        trace=best.trace,
        converged=best.has_peaked,
        notes=(note,),
        shortfall="its held-out score is still rising",
        nominal_n_params=_count_stored(problem, model),
        default_row="the base law",
    )


def _unit(problem: Problem) -> float:
    """Return what one event counts, if the weights are fractions."""
    if problem.weights.min() >= 1:
        return 1.0
    return min(1.0, float(np.median(problem.scored_events()[1])))


def _restarts(problem: Problem, first: _Schedule) -> list[FloatArray]:
    """Return further first weights, against local maxima: those of the two best single lags.

    A small table can afford both. In a large one where most pairs occur, many idle lags can wash
    out the matrix that they share with a useful one. There, a lag left with little weight is tried.
    """
    table, rule = problem.shards, problem.rule
    if not rule.n_parameters or table.n_lags == 1:
        return []
    if table.n_slots <= _SMALL_SLOTS:
        return single_lag_weights(problem)[:2]
    if table.n_entries < _MOST_PAIRS * table.n_rows * table.n_states:
        return []
    w = rule.weights(first.parameters[-1].of_w)
    return [start for start in single_lag_weights(problem)[:2] if w[start.argmax()] < 1 / len(w)]


def _schedule(
    problem: Problem, settings: Settings, unit: float, first_w: FloatArray, bar: Any
) -> _Schedule:
    rule, folds = problem.rule, Folds(problem, unit, first_w)
    parameters = Parameters.initial(rule, problem.shards.n_matrices)
    history: list[Parameters] = []
    scores: list[float] = []
    last_gain = 0  # the latest sweep that was worth its while
    for sweep in range(settings.max_iter + 1):
        if sweep > 0:
            parameters = parameters.revived(rule)
            folds.training.sweep(parameters.smoothing(rule))
        parameters, score = folds.improved(parameters)
        history.append(parameters)
        scores.append(score)
        bar.update()
        if score > scores[last_gain] + _LEAST_GAIN * (sweep - last_gain):
            last_gain = sweep
        has_peaked = sweep >= last_gain + _PATIENCE
        if has_peaked:
            break
    n_kept = int(np.argmax(scores)) + 1
    trace = np.array(scores[:n_kept]) * problem.shards.total
    return _Schedule(first_w, history[:n_kept], trace, has_peaked)


def _count_stored(problem: Problem, model: GLAMP) -> int:
    """Count the numbers that a smoothed model holds, which is all that can be said of it."""
    stored = sum(matrix.nnz + len(matrix) - 1 for matrix in model.matrices)
    n_for_w = problem.rule.n_parameters
    return stored + (n_for_w - 1 if problem.rule.is_free else n_for_w)


PREDICTIVE = Method(
    "predictive", run, frozenset({"family", "fixed_w", "max_iter"}), max_iter=60, is_smoothed=True
)
