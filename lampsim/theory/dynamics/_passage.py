"""Hitting, return and cover times.

Each is the mean time until a first-order chain stops: the sum of its visits v = p + v Q, where p is
its law at time 1 and Q is its matrix without the steps from where it stops. The chain's nodes are
the k-tuples that can be reached; for a cover time, each comes with the set of states seen.
A path that stops at an end before it is done takes for ever.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import generator, warn
from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, FloatArray, IntArray, Label, Seed
from lampsim.errors import (
    AccuracyError,
    AccuracyWarning,
    ArgumentError,
    HypothesisError,
    TooLargeError,
    UndefinedError,
)
from lampsim.process._base import SequenceModel
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP
from lampsim.process._scoring import law_after
from lampsim.sequences._states import state_space
from lampsim.theory._graph import closed_classes, may_never_hit
from lampsim.theory._scope import any_model, end_mask, unstopped_model
from lampsim.theory._tuples import chain_until, explore, stepper
from lampsim.theory.dynamics._estimate import MOST_EDGES, Estimate, average, exact_or_simulated
from lampsim.theory.dynamics._kernels import TRAPPED
from lampsim.theory.dynamics._runs import Runs, starting_history, state_set
from lampsim.theory.markov._balance import visits_before_exit
from lampsim.theory.markov._classes import (
    communicating_classes,
    reachable,
    with_hubs,
    without_exits,
)
from lampsim.theory.mixing._stationary import stationary_distribution

_MOST_CLASSES_SIMULATED = 50


def hitting_time(
    model: Any,
    target: Any,
    start: Label | None = None,
    *,
    history: Any = None,
    covariates: Any = None,
    method: str = "auto",
    n_runs: int = 10_000,
    max_steps: int = 10**6,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Estimate:
    """Return the mean of the least t >= 0 with X_t in the target.

    It is not the hitting time of P scaled by E[W].

    Parameters
    ----------
    model : model or fit
        Of any kind. If it has ends, the process stops at the first that it reaches.
    target : label, or list or set of labels
        Where to get to.
    start : label, optional
        The state X_0, with no earlier past.
    history : sequence of labels, optional
        In place of `start`: the past, oldest first, ending in X_0.
    covariates : mapping, optional
        For a model with covariates, the level at which each stays.
    method : {"auto", "exact", "simulation"}
        "auto" is exact if the reachable k-tuples are few enough. It allows more of them if the
        target is too rare to simulate. A model with no longest lag, such as a predictor, is
        simulated.
    n_runs : int
        The number of simulated runs.
    max_steps : int
        A run stops here. If any does, there is a warning and the value is a lower bound.
    rng : int or numpy.random.Generator, optional
        The source of randomness for a simulation.
    n_jobs : int, optional
        Threads for a simulation.

    Returns
    -------
    Estimate
        Infinite if the target may never be reached, as when another end may come first.
        `first_passage` gives the whole law, and so the mean time among the paths that get there.

    Examples
    --------
    >>> P = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
    >>> [ls.hitting_time(ls.LAMP(w, P), 2, start=0) for w in ([1], [0.5, 0.5])]
    [Estimate(8, exact), Estimate(8.82759, exact)]
    """
    model = any_model(model, covariates)
    past, wanted = starting_history(model, start, history), state_set(model, target, "target")
    if wanted[past[-1]]:
        return _known(0.0, method)
    return _next_visit(Runs(model, past, n_runs, max_steps, rng, n_jobs), wanted, method)


def return_time(
    model: Any,
    state: Label,
    *,
    history: Any = None,
    covariates: Any = None,
    stationary: bool = False,
    method: str = "auto",
    n_runs: int = 10_000,
    max_steps: int = 10**6,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Estimate:
    """Return the mean of the least t >= 1 with X_t = `state`, when X_0 is that state.

    Parameters
    ----------
    model : model or fit
        As for `hitting_time`.
    state : label
        Where to leave from and come back to.
    history : sequence of labels, optional
        The past, oldest first, ending in `state`. By default there is no earlier past.
    stationary : bool
        Draw the past from the stationary process. The answer is then 1/π, by Kac's lemma; from
        a fixed past it need not be.
    covariates, method, n_runs, max_steps, rng, n_jobs
        As for `hitting_time`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.return_time(model, 1), ls.return_time(model, 1, stationary=True)
    (Estimate(2.3, exact), Estimate(3, exact))
    """
    model = any_model(model, covariates)
    wanted = np.arange(model.n_states) == state_space(model).code(state)
    if stationary:
        if history is not None or method not in ("auto", "exact"):
            raise ArgumentError("stationary=True is exact and draws its own past: give no history.")
        model = unstopped_model(model)
        (mass,) = stationary_distribution(model)[wanted]
        if not wanted[closed_classes(model)[0]].any():
            raise UndefinedError(f"The stationary process never visits {state!r}.")
        with np.errstate(divide="ignore", over="ignore"):
            return _finite_time(1 / mass)
    past = starting_history(model, state if history is None else None, history)
    if not wanted[past[-1]]:
        raise ArgumentError(f"history must end in {state!r}; for another start use hitting_time.")
    return _next_visit(Runs(model, past, n_runs, max_steps, rng, n_jobs), wanted, method)


def cover_time(
    model: Any,
    start: Label | None = None,
    *,
    history: Any = None,
    covariates: Any = None,
    method: str = "auto",
    n_runs: int = 10_000,
    max_steps: int = 10**6,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Estimate:
    """Return the mean of the least t at which X_0 to X_t hold every state.

    Parameters
    ----------
    model, start, history, covariates, method, n_runs, max_steps, rng, n_jobs
        As for `hitting_time`. The exact method also tracks the set of states seen, so it suits
        only small models. States before X_0 do not count as seen.

    Returns
    -------
    Estimate
        Infinite if some state may never be reached.

    Examples
    --------
    >>> ls.cover_time(ls.LAMP([1], ls.chains.cycle(6)), start=0)
    Estimate(15, exact)
    """
    model = any_model(model, covariates)
    past = starting_history(model, start, history)
    runs = Runs(model, past, n_runs, max_steps, generator(rng), n_jobs)
    n, first = model.n_states, int(past[-1])
    unseen = np.arange(n) != first
    is_endless = n > 1 and (runs.has_stopped or _may_never_cover(model, past))
    if n == 1 or is_endless:
        return _known(math.inf if is_endless else 0.0, method)

    def exact(most_edges: float) -> Estimate:
        if not isinstance(model, GLAMP):
            raise HypothesisError("Only a LAMP or a GLAMP has an exact cover time. Simulate it.")
        finite_weights(model.lag_law, "An exact cover time")
        step, everything = stepper(model), (1 << n) - 1

        def step_and_note(node: tuple[Any, int]) -> dict[Any, float]:
            window, seen = node
            moves = {} if seen == everything else step(window)
            return {(later, seen | 1 << later[-1]): chance for later, chance in moves.items()}

        nodes, chain = explore((tuple(past.tolist()), 1 << first), step_and_note, most_edges)
        is_done = np.array([seen == everything for _, seen in nodes])
        return _mean_time(chain, is_done, chain[[0]].toarray()[0], np.ones(len(nodes), bool))

    def simulated() -> Estimate:
        if _is_cut_off_from_a_state(runs, unseen):
            return average(np.full(int(n_runs), math.inf))
        return _simulated(runs, unseen, n - 1, np.zeros(n, bool), is_endless is None)

    return exact_or_simulated(method, exact, simulated)


def _next_visit(runs: Runs, wanted: BoolArray, method: str) -> Estimate:
    if runs.has_stopped:
        return _known(1.0 if wanted[runs.history[-1]] else math.inf, method)
    is_endless = _may_miss(runs.model, runs.history, wanted)
    if is_endless:
        return _known(math.inf, method)

    def exact(most_edges: float) -> Estimate:
        chain = chain_until(runs.model, runs.history, wanted, most_edges)
        return _mean_time(chain.moves, chain.nodes_in(wanted), chain.first, chain.states >= 0)

    def simulated() -> Estimate:
        is_trap = runs.traps(wanted)
        if method == "auto" and runs.are_hopeless(wanted, is_trap):
            with suppress(TooLargeError):
                return exact(MOST_EDGES)
        return _simulated(runs, wanted, 1, is_trap, is_endless is None)

    return exact_or_simulated(method, exact, simulated)


def _may_miss(model: SequenceModel, past: IntArray, wanted: BoolArray) -> bool | None:
    """Say whether the wanted states may be missed for ever; None if it is not known."""
    if isinstance(model, GLAMP):
        return may_never_hit(model, past, wanted)
    is_lost = end_mask(model) & ~wanted
    if not is_lost.any():
        return False  # a run that misses them in some other way reaches the cap, which is said
    return True if law_after(model, past)[is_lost].any() else None


def _may_never_cover(model: SequenceModel, past: IntArray) -> bool | None:
    """Say whether some state may be missed for ever, as `_may_miss` does."""
    doubtful = codes = np.arange(model.n_states)
    if len(model.ends) > 1:
        return True
    if isinstance(model, GLAMP) and not model.ends:
        classes = closed_classes(model)
        is_recurrent = np.isin(codes, np.concatenate(classes))
        # A state has no traps if it is in the only closed class.
        doubtful = np.append(codes[is_recurrent & (len(classes) > 1)], codes[~is_recurrent])
    verdicts = set()
    for code in progress_bar("Looking for a state to miss", None, doubtful[doubtful != past[-1]]):
        verdicts.add(_may_miss(model, past, codes == code))
        if True in verdicts:
            return True
    return None if None in verdicts else False


def _is_cut_off_from_a_state(runs: Runs, unseen: BoolArray) -> bool:
    """Look for one run that can no longer reach some state, which shows long before the cap."""
    if not isinstance(runs.model, GLAMP):
        return False
    n = len(unseen)
    class_of = np.where(unseen, communicating_classes(with_hubs(runs.model.P))[:n], -1)
    _, one_of_each = np.unique(class_of, return_index=True)
    for code in one_of_each[unseen[one_of_each]][:_MOST_CLASSES_SIMULATED]:
        wanted = np.arange(n) == code
        is_trap = runs.traps(wanted)
        if is_trap.any() and TRAPPED in runs.until_seen(wanted, 1, is_trap).ends:
            return True
    return False


def _known(time: float, method: str) -> Estimate:
    """Return a time that needs no work, whichever method was asked for."""
    return exact_or_simulated(method, lambda _: Estimate(time), lambda: Estimate(time))


def _mean_time(
    chain: sparse.csr_array, is_done: BoolArray, mass: FloatArray, is_timed: BoolArray
) -> Estimate:
    """Count the visits to timed nodes, from the law at time 1 up to the first that is done."""
    stopped = without_exits(chain, is_done)
    can_finish = reachable(stopped.T, np.flatnonzero(is_done))
    if not can_finish[reachable(stopped, np.flatnonzero(mass))].all():
        return Estimate(math.inf)
    with np.errstate(over="ignore"):
        return _finite_time(visits_before_exit(chain, is_done, mass)[is_timed].sum())


def _finite_time(time: float) -> Estimate:
    if time == math.inf:
        raise AccuracyError("The mean time is finite, but above 1e308, the largest float.")
    return Estimate(float(time))


def _simulated(
    runs: Runs, wanted: BoolArray, n_needed: int, is_trap: BoolArray, may_be_endless: bool
) -> Estimate:
    times, ends = runs.until_seen(wanted, n_needed, is_trap)
    if (ends == TRAPPED).any():
        return average(np.where(ends == TRAPPED, math.inf, times))
    if may_be_endless:
        warn(
            "No run was cut off from its target, but this model has states that are. If a rare "
            'path ends among them, the mean time is infinite; method="exact" can tell.',
            AccuracyWarning,
        )
    return average(times.astype(float), runs.count_capped(ends))
