"""Where the process gets to first, and where it ends up. For a LAMP the two differ.

Both are laws of where a first-order chain stops. For the first target that is hit, it is the chain
on k-tuples. For where it ends up, no tuples are needed. Late states all descend from one line,
whose first new state is a step from the history by a size-biased lag. Its later steps have lags of
the law w, so they are a path of the average matrix. But a model with ends stops when any line
reaches one, and that takes the tuples again.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lampsim._support.checks import listing
from lampsim._support.types import BoolArray, FloatArray, IntArray, Label, Seed
from lampsim.errors import ArgumentError
from lampsim.process._base import SequenceModel
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, require_model
from lampsim.theory._graph import closed_classes
from lampsim.theory._scope import any_model, end_mask
from lampsim.theory._tuples import chain_until
from lampsim.theory.dynamics._estimate import Estimate, exact_or_simulated
from lampsim.theory.dynamics._runs import Runs, starting_history, state_set
from lampsim.theory.markov._balance import visits_before_exit
from lampsim.theory.markov._classes import closed_sets, reachable, with_hubs


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Absorption(Estimate):
    """An `Estimate` with an entry for each closed class; the result of `absorption_probabilities`.

    Attributes
    ----------
    classes : list of tuple
        The states of each class.

    Examples
    --------
    >>> ls.absorption_probabilities(ls.LAMP([1], np.eye(2), states="ab"), "a").classes
    [('a',), ('b',)]
    """

    classes: list[tuple[Any, ...]]

    def _details(self) -> str:
        return f", for the classes of {listing(states[0] for states in self.classes)}"


def absorption_probabilities(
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
) -> Absorption:
    """Return the probability of ending up, for good, in each closed class.

    A LAMP can step out of an absorbing state of P, by a lag that reaches past it; for the class
    that it touches first, see `hitting_probabilities`. From a single state, a LAMP ends up where
    the chain P does. The exact method needs no tuples, and keeps its accuracy with tiny entries.

    In a model with `ends`, each end is a class, in which the process stays from its first visit.
    The exact method then needs tuples. A predictor has no other classes, so it must have ends.

    Parameters
    ----------
    model, start, history, covariates, method, n_runs, max_steps, rng, n_jobs
        As for `hitting_time`.

    Returns
    -------
    Absorption

    Notes
    -----
    If the lags share a factor, the interleaved strands may end in different classes, and the
    answer is for one strand picked at random. With an infinite mean lag the process never ends
    up anywhere, and the answer is the limit of the law of X_t.

    Examples
    --------
    >>> P = [[1, 1e-130, 2e-130], [0, 1, 0], [0, 0, 1]]
    >>> ls.absorption_probabilities(ls.LAMP([0.5, 0.5], P), start=0)
    Absorption([0.333333, 0.666667], exact, for the classes of 1, 2)
    """
    model = any_model(model, covariates)
    runs = Runs(model, starting_history(model, start, history), n_runs, max_steps, rng, n_jobs)
    classes, class_of = _final_classes(model), np.full(model.n_states, -1)
    for number, states in enumerate(classes):
        class_of[states] = number

    def exact(most_edges: float) -> Estimate:
        if model.ends:
            law = _late_law_on_tuples(runs, most_edges)
        else:
            law = _late_law_of_one_line(model, runs.history, class_of >= 0)
        return Estimate(np.array([law[states].sum() for states in classes]))

    def simulated() -> Estimate:
        finite_weights(model.lag_law, "Simulated absorption")
        ends = runs.until_settled(class_of)
        return _frequencies(ends, len(classes), runs.count_capped(ends))

    if runs.has_stopped or len(classes) == len(model.ends):
        result = _first_hit(runs, class_of, method)
    else:
        result = exact_or_simulated(method, exact, simulated)
    labelled = [tuple(model.states[code] for code in states) for states in classes]
    return Absorption(**asdict(result), classes=labelled)


def hitting_probabilities(
    model: Any,
    targets: Iterable[Any],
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
    """Return the probability that each of several targets is the first to be hit.

    Parameters
    ----------
    model : model or fit
        Of any kind. If it has ends, a path that stops at one hits no later target.
    targets : list
        Each is a label, or a list or set of labels. They must not overlap.
    start, history, covariates, method, n_runs, max_steps, rng, n_jobs
        As for `hitting_time`.

    Returns
    -------
    Estimate
        One probability a target. What they lack of 1 is the chance of hitting none.

    Examples
    --------
    >>> ruin = [[1, 0, 0, 0], [0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], [0, 0, 0, 1]]
    >>> ls.hitting_probabilities(ls.LAMP([1], ruin), [0, 3], start=1)
    Estimate([0.666667, 0.333333], exact)
    """
    model = any_model(model, covariates)
    runs = Runs(model, starting_history(model, start, history), n_runs, max_steps, rng, n_jobs)
    if isinstance(targets, str) or not isinstance(targets, Iterable):
        raise ArgumentError(f"targets must be a list of targets, such as [{targets!r}].")
    members = np.array([state_set(model, target, "A target") for target in targets])
    if not len(members) or members.sum(axis=0).max() > 1:
        raise ArgumentError("targets must hold at least one target, and no state in two of them.")
    return _first_hit(runs, np.where(members.any(axis=0), members.argmax(axis=0), -1), method)


def _first_hit(runs: Runs, target_of: IntArray, method: str) -> Estimate:
    """Return the law of the first target. ``target_of`` numbers each state's, or has -1."""
    wanted, n_targets, last = target_of >= 0, int(target_of.max()) + 1, runs.history[-1]
    if wanted[last] or runs.has_stopped:
        return Estimate((np.arange(n_targets) == target_of[last]).astype(float))

    def exact(most_edges: float) -> Estimate:
        stops = wanted | end_mask(runs.model)
        chain = chain_until(runs.model, runs.history, stops, most_edges)
        is_hit = chain.nodes_in(wanted)
        is_lost = ~reachable(chain.moves.T, np.flatnonzero(is_hit))
        visits = visits_before_exit(chain.moves, is_hit | is_lost, chain.first)
        law = np.bincount(target_of[chain.states[is_hit]], visits[is_hit], n_targets)
        return Estimate(law.astype(float))

    def simulated() -> Estimate:
        _, ends = runs.until_seen(wanted, 1, runs.traps(wanted))
        hit = np.where(ends >= 0, target_of[np.maximum(ends, 0)], -1)
        return _frequencies(hit, n_targets, runs.count_capped(ends))

    return exact_or_simulated(method, exact, simulated)


def _final_classes(model: SequenceModel) -> list[IntArray]:
    """Return each end, and each closed class that has no end, in the order of their states."""
    is_end = end_mask(model)
    classes = list(np.flatnonzero(is_end)[:, None])
    if isinstance(model, GLAMP):
        classes += [states for states in closed_classes(model) if not is_end[states].any()]
    elif not classes:
        raise ArgumentError(
            f"This {type(model).__name__} has no ends, and no matrix to give it closed classes. "
            "Pass model.with_ends([...]), or use hitting_probabilities."
        )
    return sorted(classes, key=lambda states: states[0])


def _late_law_of_one_line(model: GLAMP, past: IntArray, is_closed: BoolArray) -> FloatArray:
    """Return visits whose sum over each closed class is the chance of ending up there."""
    chain = with_hubs(model.P)
    hubs = (0, chain.shape[0] - model.n_states)
    mass = np.pad(_law_of_ancestor(model, past), hubs)
    return visits_before_exit(chain, np.pad(is_closed, hubs), mass)


def _late_law_on_tuples(runs: Runs, most_edges: float) -> FloatArray:
    """Do as `_late_law_of_one_line`, for a model with ends."""
    model = require_model(runs.model)
    chain = chain_until(model, runs.history, np.zeros(model.n_states, bool), most_edges)
    sets = closed_sets(chain.moves)
    is_closed = np.isin(np.arange(len(chain.states)), np.concatenate(sets))
    visits = visits_before_exit(chain.moves, is_closed, chain.first)
    law, n_strands = np.zeros(model.n_states), model.lag_law.gcd
    for nodes in sets:
        node = nodes[0]  # which is no hub, since those come last
        for _ in range(n_strands):  # each strand stays in a class, so any steps will show which
            law[chain.states[node]] += visits[nodes].sum() / n_strands
            node = chain.moves.indices[chain.moves.indptr[node]]
    return law


def _law_of_ancestor(model: GLAMP, past: IntArray) -> FloatArray:
    """Return the law of the first new state on the line of descent of a time far in the future.

    By the renewal theorem, that line leaves the past from age a by lag i > a with chance w_i / μ.
    """
    law, n = model.lag_law, model.n_states
    if not law.is_finite:
        by_age = law.sf(np.arange(len(past) - 1)) / law.mean
        from_first_state = max(1 - by_age.sum(), 0)
        return np.bincount(past[::-1], np.append(by_age, from_first_state), n) @ model.P
    ancestor = np.zeros(n)
    for lag in law.support:
        sources = np.bincount(past[-lag:], minlength=n)
        ancestor += model.w[lag - 1] / law.mean * (sources @ model.matrices[model.f[lag - 1]])
    return ancestor


def _frequencies(outcomes: IntArray, n_outcomes: int, n_capped: int) -> Estimate:
    frequencies = np.bincount(outcomes[outcomes >= 0], minlength=n_outcomes) / len(outcomes)
    stderr = np.sqrt(frequencies * (1 - frequencies) / len(outcomes))
    return Estimate(frequencies, "simulation", stderr, len(outcomes), n_capped)
