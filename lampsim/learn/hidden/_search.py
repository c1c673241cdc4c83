"""Many climbs, since a likelihood with hidden states has many local maxima.

A start gives every component random weights, and the pooled rows with a random factor on each
entry. Mild factors let the data pull the components apart, and strong ones reach maxima that those
never do, so the starts take turns; as do regimes that last, and regimes that change at random.

Every start is scouted by a short climb, the better ones go on until they level off, and the best is
followed to the end. How many there are depends on the cost of an iteration, which is judged from
the sizes alone, so that a seed fixes the result.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import refuse_beyond_memory, refuse_beyond_time
from lampsim._support.parallel import run_jobs, seeds, stop_if_abandoned
from lampsim._support.progress import progress_bar
from lampsim.learn._additive import quietly_solved
from lampsim.learn._method import Settings
from lampsim.learn.events._threads import threads
from lampsim.learn.hidden._em import Component, HiddenPoint, HiddenProblem, Parameters, em_updates

_NOISE = (0.3, 1.0, 0.1)  # the powers of exponential variables that are the factors
_STAY = 0.9
_SCOUTING_STEPS, _MOST_FINAL_STEPS = 25, 400
_SCOUTING_SECONDS = 2.0  # for each component after the first
_FEWEST_STARTS, _STARTS_FOR_TWO, _MOST_STARTS = 4, 48, 300
_STARTS_A_FINALIST = 6
_WINDOW = 5  # a climb has levelled off if so many steps gain next to nothing
_LEVEL, _LEVEL_AN_EVENT = 0.02, 1e-6  # nats; maxima this close count as one
_POLISHING_SECONDS, _POLISHED = 0.2, 1e-4  # the second is a KKT residual of all events together


class Ascent(NamedTuple):
    """Where a climb has got to."""

    parameters: Parameters
    trace: list[float]


class Summit(NamedTuple):
    """The best climb, and how far the others bear it out."""

    point: HiddenPoint
    trace: list[float]
    n_starts: int
    n_followed: int
    n_reached: int


def search(hidden: HiddenProblem, settings: Settings) -> Summit:
    """Maximise the likelihood."""
    start = settings.start
    if start is not None:
        ascents, n_starts = [Ascent(hidden.parameters_of(start), [])], 1
    elif hidden.size == 1:
        ascents, n_starts = [Ascent(_plain_fit(hidden, settings), [])], 1
    else:
        n_starts = settings.n_starts or _number_of_starts(hidden)
        ascents = _finalists(hidden, settings, n_starts)
    level = _level(hidden)
    n_reached = 1 + sum(each.trace[-1] >= ascents[0].trace[-1] - level for each in ascents[1:])
    return Summit(*_to_the_end(hidden, ascents[0], settings), n_starts, len(ascents), n_reached)


def _level(hidden: HiddenProblem) -> float:
    return _LEVEL * hidden.table.lightest + _LEVEL_AN_EVENT * hidden.table.total


def _number_of_starts(hidden: HiddenProblem) -> int:
    affordable = _SCOUTING_SECONDS * (hidden.size - 1) / (_SCOUTING_STEPS * hidden.seconds_a_step)
    most = _STARTS_FOR_TWO if hidden.size == 2 else _MOST_STARTS
    return int(np.clip(affordable, _FEWEST_STARTS, most))


def _finalists(hidden: HiddenProblem, settings: Settings, n_starts: int) -> list[Ascent]:
    """Return the climbs that were followed until they levelled off, the best first."""
    what, way_round = f"{n_starts:,} starts", "Lower n_starts, or the number of components."
    refuse_beyond_memory(8 * hidden.size * (n_starts + 12) * len(hidden.pooled), what, way_round)
    refuse_beyond_time(n_starts * _SCOUTING_STEPS * hidden.seconds_a_step, what, way_round)

    def ranked(climb: Any, n_steps: int, tasks: Any, name: str) -> list[Ascent]:
        job = partial(climb, hidden, min(n_steps, settings.max_iter))
        ascents = run_jobs(job, tasks, settings.n_jobs, name, settings.progress)
        return sorted(ascents, key=lambda each: -each.trace[-1])

    starts = enumerate(seeds(settings.rng, n_starts, "n_starts"))
    scouts = ranked(_scouted, _SCOUTING_STEPS, starts, "starts")
    n_followed = max(n_starts // _STARTS_A_FINALIST, min(n_starts // 2, 4), 2)
    n_steps = np.clip(10 * _SCOUTING_SECONDS / hidden.seconds_a_step, 50, _MOST_FINAL_STEPS)
    return ranked(_levelled, int(n_steps), scouts[:n_followed], "the better starts")


def _scouted(hidden: HiddenProblem, n_steps: int, start: tuple[int, int]) -> Ascent:
    number, seed = start
    parameters = _random_start(hidden, number, np.random.default_rng(seed))
    return _levelled(hidden, n_steps, Ascent(parameters, []))


def _random_start(hidden: HiddenProblem, number: int, rng: np.random.Generator) -> Parameters:
    problem, table, size, components = hidden.problem, hidden.table, hidden.size, []
    power = _NOISE[number % len(_NOISE)]
    for _ in range(size):
        w, family_parameters = problem.rule.likeliest(rng.exponential(size=table.n_lags))
        values = hidden.pooled
        if problem.learns_rows:
            values = table.normalise(values * rng.exponential(size=len(values)) ** power)
        components.append(Component(w, values, family_parameters))
    initial, switching = np.full(size, 1 / size), np.empty((0, size))
    if hidden.design is not None:
        initial = np.zeros((hidden.design.shape[1], size))
    if hidden.spec.switches and number % 2:
        switching = rng.dirichlet(np.ones(size), size)
    elif hidden.spec.switches:
        switching = _STAY * np.eye(size) + (1 - _STAY) / size
    return Parameters(initial, switching, components)


def _plain_fit(hidden: HiddenProblem, settings: Settings) -> Parameters:
    """One component is an ordinary fit, which has a better search of its own."""
    problem = hidden.problem.with_spec(replace(hidden.spec, method="water-filling"))
    component = hidden.component_of(quietly_solved(problem, settings).model)
    return _random_start(hidden, 0, settings.rng)._replace(components=[component])


def _levelled(hidden: HiddenProblem, n_steps: int, ascent: Ascent) -> Ascent:
    """Climb on until there have been so many steps in all, or they gain next to nothing."""
    point = HiddenPoint.at(hidden, ascent.parameters)
    trace = list(ascent.trace or [point.log_likelihood])
    updates = em_updates(point, len(ascent.trace))
    least_gain = _level(hidden) / 100
    while len(trace) <= n_steps:
        if len(trace) > _SCOUTING_STEPS and trace[-1] - trace[-1 - _WINDOW] < least_gain:
            break
        stop_if_abandoned()
        point = next(updates)
        trace.append(point.log_likelihood)
    return Ascent(point.parameters, trace)


def _to_the_end(
    hidden: HiddenProblem, ascent: Ascent, settings: Settings
) -> tuple[HiddenPoint, list[float]]:
    """Climb to the tolerance; and beyond it while that is cheap, to tell which estimates are 0."""
    point = HiddenPoint.at(hidden, ascent.parameters)
    trace = list(ascent.trace or [point.log_likelihood])
    updates = em_updates(point, len(ascent.trace))
    polished = min(settings.tol, _POLISHED * hidden.table.lightest / hidden.table.total)
    n_spare, settled = _POLISHING_SECONDS // hidden.seconds_a_step, None
    with threads(settings.n_jobs), progress_bar("em", settings.progress) as bar:
        while True:
            residual = point.residual
            if residual <= settings.tol:
                settled = point, trace.copy()
            if settled is not None:
                n_spare -= 1
            if residual <= polished or n_spare < 0 or len(trace) > settings.max_iter:
                return settled or (point, trace)
            stop_if_abandoned()
            point = next(updates)
            trace.append(point.log_likelihood)
            bar.set_postfix_str(f"log-likelihood {point.log_likelihood:,.2f}", refresh=False)
            bar.update()
