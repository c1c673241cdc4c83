"""Many climbs, since a likelihood with hidden states has many local maxima.

A start gives every component random weights, and the pooled rows with a random factor on each
entry. Mild factors let the data pull the components apart, and strong ones reach maxima that those
never do, so the starts take turns; as do regimes that last, and regimes that change at random.

Every start is scouted by a short climb, and the better ones go on until they level off. A higher
maximum often differs from the best of those only in which rare entries are 0, and few starts find
it. So that one is *shaken*: blended with the pooled rows, given new factors, and climbed from
again, for as long as that helps. The winner is followed to the end.

How many starts there are depends on the cost of an iteration. That is judged from the sizes alone,
so that a seed fixes the result.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.checks import refuse_beyond_memory, refuse_beyond_time
from lampsim._support.parallel import run_jobs, seeds, stop_if_abandoned
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.learn._additive import quietly_solved
from lampsim.learn._method import Settings
from lampsim.learn.events._threads import threads
from lampsim.learn.hidden._em import (
    Component,
    HiddenParameters,
    HiddenPoint,
    HiddenProblem,
    em_updates,
)

_POWERS = (0.3, 1.0, 0.1)  # the factors are these powers of exponential variables
_SHAKES = ((0.1, 1.0), (0.3, 0.5))  # how much of the pooled rows is blended in, and the power
_STARTS_TO_SHAKE, _MOST_ROUNDS = 12, 5
_STAY = 0.9
_SCOUTING_STEPS, _FINAL_STEPS = 25, (50, 400)
_SCOUTING_SECONDS = 2.0  # for each component after the first
_FEWEST_STARTS, _STARTS_FOR_TWO, _MOST_STARTS = 4, 48, 120
_STARTS_A_FINALIST = 6
_WINDOW = 5  # a climb has levelled off if so many steps gain next to nothing
_LEVEL, _LEVEL_AN_EVENT = 0.02, 1e-6  # nats; maxima this close count as one
_POLISHING_SECONDS, _POLISHED = 0.2, 1e-4  # the second is a KKT residual of all events together


class Ascent(NamedTuple):
    """Where a climb has got to."""

    parameters: HiddenParameters
    trace: list[float]


class Tally(NamedTuple):
    """How many climbs reached the best maximum, in the round that first found it."""

    n_starts: int
    n_followed: int
    n_reached: int
    was_shaken: bool = False


class Summit(NamedTuple):
    """The best climb, and how far the others bear it out."""

    point: HiddenPoint
    trace: list[float]
    tally: Tally | None  # if there was a search


def search(hidden: HiddenProblem, settings: Settings) -> Summit:
    """Maximise the likelihood."""
    if settings.start is not None:
        best, tally = Ascent(hidden.parameters_of(settings.start), []), None
    elif hidden.size == 1:
        best, tally = Ascent(_plain_fit(hidden, settings), []), None
    else:
        best, tally = _best_of_many(hidden, settings)
    return Summit(*_to_the_end(hidden, best, settings), tally)


def _level(hidden: HiddenProblem) -> float:
    return _LEVEL * hidden.table.lightest + _LEVEL_AN_EVENT * hidden.table.total


def _number_of_starts(hidden: HiddenProblem) -> int:
    affordable = _SCOUTING_SECONDS * (hidden.size - 1) / (_SCOUTING_STEPS * hidden.seconds_a_step)
    most = _STARTS_FOR_TWO if hidden.size == 2 else _MOST_STARTS
    return int(np.clip(affordable, _FEWEST_STARTS, most))


def _best_of_many(hidden: HiddenProblem, settings: Settings) -> tuple[Ascent, Tally]:
    n_starts = settings.n_starts or _number_of_starts(hidden)
    what, way_round = f"{n_starts:,} starts", "Lower n_starts, or the number of components."
    refuse_beyond_memory(8 * hidden.size * (n_starts + 12) * len(hidden.pooled), what, way_round)
    refuse_beyond_time(n_starts * _SCOUTING_STEPS * hidden.seconds_a_step, what, way_round)
    n_final = int(np.clip(10 * _SCOUTING_SECONDS / hidden.seconds_a_step, *_FINAL_STEPS))
    n_followed, level = (
        max(n_starts // _STARTS_A_FINALIST, min(n_starts // 2, 4), 2),
        _level(hidden),
    )

    def ranked(climb: Any, n_steps: int, tasks: Any, name: str) -> list[Ascent]:
        job = partial(climb, hidden, min(n_steps, settings.max_iter))
        ascents = run_jobs(job, tasks, settings.n_jobs, name, settings.progress)
        return sorted(ascents, key=lambda each: -each.trace[-1])

    def n_level(ascents: list[Ascent]) -> int:
        return sum(each.trace[-1] >= ascents[0].trace[-1] - level for each in ascents)

    starts = enumerate(seeds(settings.rng, n_starts, "n_starts"))
    scouts = ranked(_scouted, _SCOUTING_STEPS, starts, "starts")
    ascents = ranked(_levelled, n_final, scouts[:n_followed], "the better starts")
    best, tally = ascents[0], Tally(n_starts, len(ascents), n_level(ascents))
    if n_starts < _STARTS_TO_SHAKE:
        return best, tally

    def around(ascent: Ascent) -> list[Ascent]:
        drawn = seeds(settings.rng, n_followed * min(hidden.size - 1, 2))
        shakes = [(ascent.parameters, *each) for each in enumerate(drawn)]
        return ranked(_shaken, n_final, shakes, "around the best")

    for _ in range(_MOST_ROUNDS):
        if (shaken := around(best))[0].trace[-1] <= best.trace[-1] + level:
            break
        ascents, best = shaken, shaken[0]
        tally = Tally(n_starts, len(ascents), n_level(ascents), True)
    if tally.n_reached == 1:  # climbs from near the runner-up would be further evidence
        ascents = sorted([*ascents, *around(ascents[1])], key=lambda each: -each.trace[-1])
        best, tally = ascents[0], Tally(n_starts, len(ascents), n_level(ascents), True)
    return best, tally


def _shaken(
    hidden: HiddenProblem, n_steps: int, shake: tuple[HiddenParameters, int, int]
) -> Ascent:
    """Climb from near a maximum. Every third time, one component starts as a copy of another."""
    parameters, number, seed = shake
    rng, components = np.random.default_rng(seed), list(parameters.components)
    if number % 3 == 2 and hidden.size > 2:
        dropped, split = rng.choice(hidden.size, 2, replace=False)
        components[dropped] = components[split]
        parameters = _random_start(hidden, 0, rng)
    blend, power = _SHAKES[number % len(_SHAKES)]
    for z, (w, values, _) in enumerate(components):
        near = (1 - blend) * w + blend / len(w), (1 - blend) * values + blend * hidden.pooled
        components[z] = _jittered(hidden, *near, power, rng)
    return _levelled(hidden, n_steps, Ascent(parameters._replace(components=components), []))


def _jittered(
    hidden: HiddenProblem, w: FloatArray, values: FloatArray, power: float, rng: np.random.Generator
) -> Component:
    """Multiply each weight by an exponential variable, and each entry by a power of one."""
    w, family_parameters = hidden.problem.rule.likeliest(w * rng.exponential(size=len(w)))
    if hidden.problem.learns_rows:
        values = hidden.table.normalise(values * rng.exponential(size=len(values)) ** power)
    return Component(w, values, family_parameters)


def _scouted(hidden: HiddenProblem, n_steps: int, start: tuple[int, int]) -> Ascent:
    number, seed = start
    parameters = _random_start(hidden, number, np.random.default_rng(seed))
    return _levelled(hidden, n_steps, Ascent(parameters, []))


def _random_start(hidden: HiddenProblem, number: int, rng: np.random.Generator) -> HiddenParameters:
    size, even, power = hidden.size, np.ones(hidden.table.n_lags), _POWERS[number % len(_POWERS)]
    components = [_jittered(hidden, even, hidden.pooled, power, rng) for _ in range(size)]
    initial, switching = np.full(size, 1 / size), np.empty((0, size))
    if hidden.design is not None:
        initial = np.zeros((hidden.design.shape[1], size))
    if hidden.spec.switches and number % 2:
        switching = rng.dirichlet(np.ones(size), size)
    elif hidden.spec.switches:
        switching = _STAY * np.eye(size) + (1 - _STAY) / size
    return HiddenParameters(initial, switching, components)


def _plain_fit(hidden: HiddenProblem, settings: Settings) -> HiddenParameters:
    """One component is an ordinary fit, which has a better search of its own."""
    problem = hidden.problem.with_spec(replace(hidden.spec, method="water-filling"))
    component = hidden.component_of(quietly_solved(problem, settings).model)
    return _random_start(hidden, 0, settings.rng)._replace(components=[component])


def _levelled(hidden: HiddenProblem, n_steps: int, ascent: Ascent) -> Ascent:
    """Climb on until there have been so many steps in all, or they gain next to nothing."""
    point = HiddenPoint.at(hidden, ascent.parameters)
    trace = list(ascent.trace or [point.log_likelihood])
    updates = em_updates(point, len(ascent.trace), lifts=bool(ascent.trace))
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
    updates = em_updates(point, len(ascent.trace), lifts=True)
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
