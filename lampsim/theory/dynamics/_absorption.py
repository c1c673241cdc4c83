"""Where the process gets to first, and where it ends up. For a LAMP the two differ.

Both are laws of where a first-order chain stops. For the first target that is hit, it is the chain
on k-tuples. For the end, it is the average matrix: late states all descend from one line, and the
states along a line of descent are a path of that matrix.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lampsim._support.checks import listing
from lampsim._support.types import FloatArray, IntArray, Label, Seed
from lampsim.errors import ArgumentError
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP
from lampsim.theory._graph import closed_classes, traps
from lampsim.theory.dynamics._estimate import Estimate, exact_or_simulated
from lampsim.theory.dynamics._passage import chain_until, state_set
from lampsim.theory.dynamics._runs import Runs, starting_history
from lampsim.theory.markov._balance import visits_before_exit
from lampsim.theory.markov._classes import reachable, with_hubs, without_exits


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
    model: GLAMP,
    start: Label | None = None,
    *,
    history: Any = None,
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

    Parameters
    ----------
    model, start, history, method, n_runs, max_steps, rng, n_jobs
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
    past, classes = starting_history(model, start, history), closed_classes(model)
    class_of = np.full(model.n_states, -1)
    for number, states in enumerate(classes):
        class_of[states] = number

    def exact(_: float) -> Estimate:
        chain = with_hubs(model.P)
        hubs = (0, chain.shape[0] - model.n_states)
        mass = np.pad(_law_of_ancestor(model, past), hubs)
        visits = visits_before_exit(chain, np.pad(class_of >= 0, hubs), mass)
        return Estimate(np.array([visits[states].sum() for states in classes]))

    def simulated() -> Estimate:
        finite_weights(model.lag_law, "Simulated absorption")
        runs = Runs(model, past, n_runs, max_steps, rng, n_jobs)
        ends = runs.until_settled(class_of)
        return _frequencies(ends, len(classes), runs.count_capped(ends))

    labelled = [tuple(model.states[code] for code in states) for states in classes]
    return Absorption(**asdict(exact_or_simulated(method, exact, simulated)), classes=labelled)


def hitting_probabilities(
    model: GLAMP,
    targets: Iterable[Any],
    start: Label | None = None,
    *,
    history: Any = None,
    method: str = "auto",
    n_runs: int = 10_000,
    max_steps: int = 10**6,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> Estimate:
    """Return the probability that each of several targets is the first to be hit.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    targets : list
        Each is a label, or a list or set of labels. They must not overlap.
    start, history, method, n_runs, max_steps, rng, n_jobs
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
    past = starting_history(model, start, history)
    if isinstance(targets, str) or not isinstance(targets, Iterable):
        raise ArgumentError(f"targets must be a list of targets, such as [{targets!r}].")
    members = np.array([state_set(model, target, "A target") for target in targets])
    if not len(members) or members.sum(axis=0).max() > 1:
        raise ArgumentError("targets must hold at least one target, and no state in two of them.")
    wanted = np.any(members, axis=0)
    if wanted[past[-1]]:
        return Estimate(members[:, past[-1]].astype(float))

    def exact(most_edges: float) -> Estimate:
        chain, states, mass = chain_until(model, past, wanted, most_edges)
        is_hit = wanted[states] & (states >= 0)
        is_lost = ~reachable(without_exits(chain, is_hit).T, np.flatnonzero(is_hit))
        visits = visits_before_exit(chain, is_hit | is_lost, mass)
        return Estimate(members @ np.bincount(states[is_hit], visits[is_hit], model.n_states))

    def simulated() -> Estimate:
        runs = Runs(model, past, n_runs, max_steps, rng, n_jobs)
        _, ends = runs.until_seen(wanted, 1, traps(model, wanted))
        hit = np.where(ends >= 0, members.argmax(axis=0)[np.maximum(ends, 0)], -1)
        return _frequencies(hit, len(members), runs.count_capped(ends))

    return exact_or_simulated(method, exact, simulated)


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
