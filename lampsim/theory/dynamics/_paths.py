"""Laws of short stretches of the stationary process, where a LAMP and its matrix differ.

The law of k states in a row is the stationary law of the chain on k-tuples, and each later state
multiplies it by its probability given those before. A run of x has the length r with chance

    Pr[not x, then x r times, then not x] / Pr[not x, then x].
"""

from typing import Any

import numpy as np

from lampsim._support.checks import one_of, refuse_beyond_memory, whole_number
from lampsim._support.types import IntArray, Label, Seed
from lampsim.errors import TooLargeError, UndefinedError
from lampsim.process._base import SequenceModel
from lampsim.process._history import history_codes
from lampsim.process._models import GLAMP, require_model
from lampsim.process._scoring import law_after
from lampsim.sequences._states import state_space
from lampsim.theory._graph import traps
from lampsim.theory._scope import any_model, end_mask, finite_version
from lampsim.theory._tuples import stationary_windows
from lampsim.theory.dynamics._estimate import METHODS, Estimate, average, exact_or_simulated
from lampsim.theory.dynamics._runs import starting_history
from lampsim.theory.dynamics._stationary_process import N_PATHS, batches

_LONGEST_RUN = 10**8


def pattern_probability(
    model: Any,
    pattern: Any,
    *,
    start: Label | None = None,
    history: Any = None,
    covariates: Any = None,
    method: str = "auto",
    n_steps: int = 10**6,
    rng: Seed = None,
) -> Estimate:
    """Return the probability of seeing a pattern at a given place in the stationary process.

    With `start` or `history`, it is instead the probability that the next states are the pattern.
    That is always exact, and suits a model with ends, which in the long run has stopped.

    Parameters
    ----------
    model : model or fit
        A LAMP or GLAMP with one closed class; with `start` or `history`, any model.
    pattern : sequence of labels
        Consecutive states, oldest first.
    start, history, covariates
        As for `hitting_time`.
    method : {"auto", "exact", "simulation"}
        "auto" is exact if the reachable k-tuples are few enough.
    n_steps : int
        The number of steps to simulate.
    rng : int or numpy.random.Generator, optional
        The source of randomness for a simulation.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> P = [[0.9, 0.1], [0.2, 0.8]]
    >>> [ls.pattern_probability(ls.LAMP(w, P), [0, 1, 0]) for w in ([1], [0.5, 0.5])]
    [Estimate(0.0133333, exact), Estimate(0.0564103, exact)]
    >>> ls.pattern_probability(ls.LAMP([0.5, 0.5], P, ends=[1]), [0, 1, 1], start=0)
    Estimate(0.09, exact)
    """
    model = any_model(model, covariates)
    codes = history_codes(model, pattern)
    one_of(method, "method", METHODS)
    if start is not None or history is not None:
        past = starting_history(model, start, history)
        return Estimate(_chance_after(model, np.append(past, codes), len(past)))
    model = require_model(model)
    if model.ends:
        return Estimate(float(np.all(codes == _only_end(model))))
    model = finite_version(model, "The stationary process")

    def exact(most_edges: float) -> Estimate:
        opening = min(len(codes), model.order)
        windows, masses = stationary_windows(model, opening, most_edges)
        mass = masses[(windows == codes[:opening]).all(axis=1)].sum()
        return Estimate(float(mass * _chance_after(model, codes, opening)))

    def simulated() -> Estimate:
        paths = batches(model, len(codes), n_steps, rng)
        places = paths.shape[1] - len(codes) + 1
        matches = np.ones((len(paths), places), dtype=bool)
        for offset, code in enumerate(codes):
            matches &= paths[:, offset : offset + places] == code
        return average(matches.mean(axis=1))

    return exact_or_simulated(method, exact, simulated)


def run_length_distribution(
    model: GLAMP,
    state: Label,
    max_length: int,
    *,
    method: str = "auto",
    n_steps: int = 10**6,
    rng: Seed = None,
) -> Estimate:
    """Return the law of the length of a run of one state, in the stationary process.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class.
    state : label
        The state that repeats.
    max_length : int
        The longest run to report.
    method, n_steps, rng
        As for `pattern_probability`.

    Returns
    -------
    Estimate
        Entry r of its value is the probability that a run has length r, from 0 to `max_length`.
        For a first-order chain that is geometric.

    Examples
    --------
    >>> ls.run_length_distribution(ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]), 1, 3)
    Estimate([0, 0.55, 0.09, 0.072], exact)
    """
    model = finite_version(require_model(model), "The stationary process")
    code = state_space(model).code(state)
    longest = whole_number(max_length, "max_length", 1, _LONGEST_RUN)
    if model.ends:
        raise UndefinedError(
            "In the long run a model with ends has stopped, and no run begins. For a run from a "
            "given past, use first_passage to the other states."
        )

    def exact(most_edges: float) -> Estimate:
        windows, masses = stationary_windows(model, model.order + 1, most_edges)
        opens = (windows[:, 0] != code) & (windows[:, 1] == code)
        if not masses[opens].any():
            raise UndefinedError(f"No run of {state!r} ever begins in the stationary process.")
        lengths = np.cumprod(windows[opens, 1:] == code, axis=1).sum(axis=1)
        law = np.bincount(lengths, masses[opens], model.order + 1) / masses[opens].sum()
        # Once a run fills the whole history, it goes on with a constant probability.
        row = model.P[code]
        geometric = row[code] ** np.arange(longest) * np.delete(row, code).sum()
        return Estimate(np.append(law[:-1], law[-1] * geometric)[: longest + 1])

    def simulated() -> Estimate:
        refuse_beyond_memory(32 * N_PATHS * longest, "The counts of runs", "Lower max_length.")
        inside = batches(model, longest + 2, n_steps, rng) == code
        places = inside.shape[1] - longest - 1
        going, counts = ~inside[:, :places], []
        for offset in range(1, longest + 2):
            going = going & inside[:, offset : offset + places]
            counts.append(going.sum(axis=1))
        begun, ended = counts[0], -np.diff([counts[0], *counts], axis=0).T
        if not begun.any():
            raise TooLargeError(f"No run of {state!r} began in {n_steps:,} steps. Raise n_steps.")
        law = ended.sum(axis=0) / begun.sum()
        return average(law + (ended - np.outer(begun, law)) / begun.mean())  # the delta method

    return exact_or_simulated(method, exact, simulated)


def _chance_after(model: SequenceModel, path: IntArray, n_known: int) -> float:
    """Return the probability of a path of codes, given its first ``n_known``."""
    return float(np.prod([law_after(model, path[:t])[path[t]] for t in range(n_known, len(path))]))


def _only_end(model: GLAMP) -> int:
    """Return the end at which the stationary process stays, if every path stops there."""
    is_end = end_mask(model)
    if is_end.sum() > 1 or traps(model, is_end).any():
        raise UndefinedError(
            "Where this model's paths end depends on where they start, so there is no one "
            "stationary process. Give start= or history=, for the chance of the pattern after it."
        )
    return int(is_end.argmax())
