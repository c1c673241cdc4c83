"""The law of the states to come, for any kind of model, stopped at its ends.

A kind may know a shortcut. Otherwise the histories that have not ended are *enumerated*, each with
its probability, one step after another; those that agree in the states that the model remembers
are merged. That is exact, and subtracts nothing. If they become too many, the remaining steps are
simulated, from histories that are drawn from those.
"""

from threading import Lock
from typing import Any

import numpy as np

from lampsim._support.checks import (
    generator,
    refuse_beyond_memory,
    refuse_beyond_time,
    warn,
    whole_number,
)
from lampsim._support.parallel import checked_jobs, run_threads
from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim.errors import AccuracyWarning
from lampsim.process._contract import ForecastRequest, LawsAhead, Process
from lampsim.process._history import covariates_along, stopped_history
from lampsim.process._paths import extender_of
from lampsim.process.sampling._ending import extended_until
from lampsim.sequences._covariates import at_events

# What enumerating may cost, by the model's own estimate: a start, and more for each step.
_MICROSECONDS = 2e6
_MICROSECONDS_A_STEP = 2e3
_MOST_PATHS = 10**10  # whose standard errors are below 0.00001
_GROUP_STEPS = 2**20  # simulated at a time
_MOST_CELLS = 2**23  # of the histories and their next laws, at one step


def forecast(
    model: Process,
    history: Any,
    steps: int,
    covariates: Any,
    rng: Seed,
    n_paths: int | None,
    n_jobs: int | None,
    return_error: bool,
) -> Any:
    """Do the work of `SequenceModel.forecast`."""
    codes, steps = stopped_history(model, history), whole_number(steps, "steps", 1)
    count = model._forecast_paths if n_paths is None else n_paths
    count = whole_number(count, "n_paths", 1, _MOST_PATHS, "Give a smaller n_paths.")
    what = f"A forecast of {steps:,} steps"
    refuse_beyond_memory(40 * steps * model.n_states, what, "Look less far ahead.")
    request = ForecastRequest(
        history=codes,
        steps=steps,
        covariates=covariates_along(model, covariates, history, len(codes), (1, steps)),
        n_paths=count,
        rng=generator(rng),
        n_jobs=checked_jobs(n_jobs),
        needs_errors=return_error or model._warns_of_simulation,
    )
    laws, errors = model._forecast(request) or _by_histories(model, request)
    if return_error:
        return laws, np.zeros_like(laws) if errors is None else errors
    if errors is not None and model._warns_of_simulation and rng is None and n_paths is None:
        warn(
            f"There are too many histories for an exact forecast, so it is simulated from step "
            f"{errors.any(axis=1).argmax() + 1} on, with standard errors of up to "
            f"{errors.max():.2g}. Give rng= to fix it, or return_error=True for the errors.",
            AccuracyWarning,
        )
    return laws


def refuse_endless_simulation(model: Process, request: ForecastRequest) -> None:
    """Refuse a forecast whose paths could not be drawn in any sensible time."""
    refuse_beyond_time(
        model._seconds_a_step * request.n_paths * request.steps,
        f"Simulating {request.n_paths:,} paths of {request.steps:,} steps",
        "Give a smaller n_paths, or look less far ahead.",
    )


def _by_histories(model: Process, request: ForecastRequest) -> LawsAhead:
    is_end, memory = model._is_end, model._memory
    laws, ended = np.zeros((request.steps, model.n_states)), np.zeros(model.n_states)
    if is_end[request.history[-1]]:
        laws[:, request.history[-1]] = 1
        return LawsAhead(laws)
    histories = request.history[None, -memory if memory else 0 :].copy()
    masses, spent = np.ones(1), 0.0
    for step in range(request.steps):
        now, width = len(request.history) + step, histories.shape[1]
        covariates = at_events(request.covariates, slice(now - width, now + 1))
        flows = masses[:, None] * model._next_laws(histories, covariates)
        laws[step] = ended + flows.sum(axis=0)
        ended, flows[:, is_end] = laws[step] * is_end, 0
        if step + 1 == request.steps or not flows.any():
            laws[step + 1 :] = ended
            break
        if width == memory:
            histories, flows = _without_oldest_states(histories, flows)

        n_next, width = np.count_nonzero(flows), histories.shape[1] + 1
        spent += n_next * model._cost_of_a_law(width)
        is_slow = spent > _MICROSECONDS + _MICROSECONDS_A_STEP * step
        if is_slow or n_next * (width + model.n_states) > _MOST_CELLS:
            shares, errors = _simulated(model, request, step + 1, histories, flows)
            laws[step + 1 :] = ended + flows.sum() * shares
            return LawsAhead(laws, np.pad(flows.sum() * errors, ((step + 1, 0), (0, 0))))
        # In the order of the newest state, and then of the one before: see the next function.
        states, parents = np.nonzero(flows.T)
        histories = np.column_stack([histories[parents], states.astype(np.int32)])
        masses = flows[parents, states]
    return LawsAhead(laws)


def _without_oldest_states(histories: IntArray, flows: FloatArray) -> tuple[IntArray, FloatArray]:
    """Merge the histories that differ only in their oldest state, which are neighbours."""
    kept = histories[:, 1:]
    firsts = np.flatnonzero(np.append(True, np.any(kept[1:] != kept[:-1], axis=1)))
    return kept[firsts], np.add.reduceat(flows, firsts)


def _simulated(
    model: Process, request: ForecastRequest, n_exact: int, histories: IntArray, flows: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the laws after ``n_exact`` steps, given no end so far, and their standard errors.

    ``flows[h, y]`` is the probability of ``histories[h]`` and then y, which is the last such step.
    """
    refuse_endless_simulation(model, request)
    n_paths, steps, width = request.n_paths, request.steps - n_exact, histories.shape[1]
    first = len(request.history) + n_exact - 1 - width
    extender = extender_of(model, at_events(request.covariates, slice(first, None)))
    cumulative, is_end = np.cumsum(flows), model._is_end
    counts, lock = np.zeros((steps + 1, model.n_states), dtype=np.int64), Lock()
    # The groups and their seeds depend on the sizes alone, so n_jobs cannot change the result.
    group = max(_GROUP_STEPS // (width + steps), 1)
    entropy = request.rng.integers(2**64, size=2, dtype=np.uint64).tolist()

    def count_group(first_path: int) -> None:
        size = min(group, n_paths - first_path)
        rng = np.random.default_rng([first_path, *entropy])
        cells = cumulative.searchsorted(cumulative[-1] * (1 - rng.random(size)))
        parents, states = np.divmod(cells, model.n_states)
        openings = np.column_stack([histories[parents], states.astype(np.int32)])
        limits = np.full(size, steps + 1)
        codes, lengths = extended_until(extender, openings, is_end, limits, rng, width)
        times = np.arange(len(codes)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        with lock:
            np.add.at(counts.reshape(-1), times * model.n_states + codes, 1)

    run_threads(count_group, range(0, n_paths, group), request.n_jobs)
    counts[:, is_end] = counts[:, is_end].cumsum(axis=0)
    # With one more success and one more failure, a state that no path reached has an error too.
    shrunk = (counts[1:] + 1) / (n_paths + 2)
    return counts[1:] / n_paths, np.sqrt(shrunk * (1 - shrunk) / n_paths)
