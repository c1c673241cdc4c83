"""Laws at finite times: of the first passage to a target, and of the number of visits.

Take the chain on tuples, with the law p at time 1. Let Q be its matrix without the moves from the
target, and h the column that marks the target. The time T of the first passage has

    Pr[T = t] = p Q^(t-1) h,    Pr[T > t] = p Q^(t-1) (1 - h).

For visits, let v_t(j) be the law of the tuple at time t jointly with j visits so far. Then
v_{t+1}(j) is v_t(j) M outside the set and v_t(j - 1) M inside it, for the whole matrix M.

Nothing is subtracted, not even for Pr[T > t], so a tiny probability keeps its relative accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.checks import one_of, refuse_beyond_memory, refuse_beyond_time, whole_number
from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, FloatArray, IntArray, Label, Seed
from lampsim.errors import TooLargeError
from lampsim.process._models import GLAMP
from lampsim.process._scoring import law_after
from lampsim.theory._scope import any_model, end_mask
from lampsim.theory._tuples import chain_until
from lampsim.theory.dynamics._estimate import METHODS, MOST_EDGES, Estimate, exact_or_simulated
from lampsim.theory.dynamics._runs import Runs, starting_history, state_set

_LATEST = 10**7
_AUTO_WORK = 1e10  # multiplications, which take some seconds
_WORK_A_DRAW = 20
_DENSE_NODES, _MOST_TUPLES = 128, 2**23
_ROOM = 16  # columns for more visits are added so many at a time
_LEAST_MASS = 1e-300  # nearer to underflow, numbers lose their digits and arithmetic is slow


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FirstPassage(Estimate):
    """An `Estimate` of Pr[T = t] for t from 0 on; the result of `first_passage`.

    Attributes
    ----------
    survival : ndarray
        Pr[T > t], which includes the paths that never arrive. It is not computed as 1 less a sum,
        so it keeps its digits however small it is.
    survival_stderr : float or ndarray
        Its standard error.

    Examples
    --------
    >>> ls.first_passage(ls.LAMP([1], [[0.5, 0.5], [0, 1]]), 1, 3, start=0).survival
    array([1.   , 0.5  , 0.25 , 0.125])
    """

    survival: FloatArray
    survival_stderr: Any = 0.0

    def __len__(self) -> int:
        return len(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class OccupationLaw(Estimate):
    """An `Estimate` of the chance of j visits, for j from 0 on; the result of `occupation_law`.

    Examples
    --------
    >>> law = ls.occupation_law(ls.LAMP([1], [[0.5, 0.5], [0.5, 0.5]]), 1, 2, start=0)
    >>> law.mean, law.at_least
    (1.0, array([1.  , 0.75, 0.25]))
    """

    @property
    def mean(self) -> float:
        """The mean number of visits."""
        return float(self.value @ np.arange(len(self)))

    @property
    def at_least(self) -> FloatArray:
        """The chance of j visits or more, for each j."""
        return np.cumsum(self.value[::-1])[::-1]

    def __len__(self) -> int:
        return len(self.value)


def first_passage(
    model: Any,
    targets: Any,
    t_max: int,
    start: Label | None = None,
    *,
    history: Any = None,
    covariates: Any = None,
    method: str = "auto",
    n_runs: int = 100_000,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> FirstPassage:
    """Return the law of the least T >= 0 with X_T among the targets, and its survival curve.

    Parameters
    ----------
    model : model or fit
        Of any kind. If it has ends, a path that stops at another end never arrives.
    targets : label, or list or set of labels
        Where to get to.
    t_max : int
        The last time, up to ten million.
    start, history, covariates, n_runs, rng, n_jobs
        As for `hitting_time`.
    method : {"auto", "exact", "simulation"}
        "auto" is exact if that takes only some seconds, or less than simulating. A model with no
        longest lag, such as a predictor, is followed along every path, which suits a small `t_max`.

    Returns
    -------
    FirstPassage
        Entry t of its value is Pr[T = t], from 0 to `t_max`. If it is exact, every entry down to
        1e-290 has a small relative error.

    Examples
    --------
    >>> P = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
    >>> law = ls.first_passage(ls.LAMP([0.5, 0.5], P), 2, 500, start=0)
    >>> 128 * law[:5], f"{law.survival[500]:.3g}"
    (array([ 0.,  0.,  8., 15., 14.]), '1.62e-33')
    """
    model, t_max = any_model(model, covariates), whole_number(t_max, "t_max", 0, _LATEST)
    runs = Runs(model, starting_history(model, start, history), n_runs, t_max, rng, n_jobs)
    wanted = state_set(model, targets, "targets")
    one_of(method, "method", METHODS)
    is_there = bool(wanted[runs.history[-1]])
    if is_there or runs.has_stopped or t_max == 0:
        law = np.pad([float(is_there)], (0, t_max))
        return FirstPassage(law, survival=np.full(t_max + 1, 1.0 - is_there))

    def exact(most_edges: float) -> FirstPassage:
        chain = _stepper(runs, wanted, most_edges, n_passes=t_max)
        law, survival = _passage_law(chain, wanted[chain.states], t_max)
        return FirstPassage(np.append(0, law), survival=np.append(1, survival))

    def simulated() -> FirstPassage:
        times, ends = runs.until_seen(wanted, 1, runs.traps(wanted))
        counts = np.bincount(times[ends >= 0], minlength=t_max + 1)
        law, left = _shares(counts, len(times)), _shares(len(times) - counts.cumsum(), len(times))
        law.stderr[0] = left.stderr[0] = 0
        return FirstPassage(**asdict(law), survival=left.value, survival_stderr=left.stderr)

    return exact_or_simulated(method, exact, simulated)


def occupation_law(
    model: Any,
    states: Any,
    t: int,
    start: Label | None = None,
    *,
    history: Any = None,
    covariates: Any = None,
    method: str = "auto",
    n_runs: int = 100_000,
    rng: Seed = None,
    n_jobs: int | None = None,
) -> OccupationLaw:
    """Return the law of how many of X_1, ..., X_t lie in a set of states.

    Parameters
    ----------
    model : model or fit
        Of any kind. A path that reaches an end stays there, and each of those steps counts if the
        end is in the set.
    states : label, or list or set of labels
        The set.
    t : int
        The number of steps, up to ten million. The start X_0 is not counted.
    start, history, covariates, method, n_runs, rng, n_jobs
        As for `first_passage`.

    Returns
    -------
    OccupationLaw
        Entry j of its value is the chance of j visits, from 0 to `t`. If it is exact, every entry
        down to 1e-280 has a small relative error.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ls.occupation_law(model, 1, 10, start=0)[[0, 1, 5, 10]]
    array([0.34867844, 0.18786386, 0.05664871, 0.00622854])
    """
    model, t = any_model(model, covariates), whole_number(t, "t", 0, _LATEST)
    runs = Runs(model, starting_history(model, start, history), n_runs, t, rng, n_jobs)
    marked = state_set(model, states, "states")
    one_of(method, "method", METHODS)
    if runs.has_stopped or t == 0:
        return OccupationLaw((np.arange(t + 1) == t * marked[runs.history[-1]]).astype(float))

    def exact(most_edges: float) -> Estimate:
        chain = _stepper(runs, np.zeros_like(marked), most_edges, n_passes=t * t / 2)
        return Estimate(_law_of_visits(chain, marked[chain.states], t))

    def simulated() -> Estimate:
        visits = runs.visits(marked)
        return _shares(np.bincount(visits, minlength=t + 1), len(visits))

    return OccupationLaw(**asdict(exact_or_simulated(method, exact, simulated)))


class _Stepper(NamedTuple):
    """A chain as a function from its laws at one time, which are columns, to those at the next."""

    step: Callable[[FloatArray], FloatArray]  # it may overwrite its argument
    states: IntArray  # the state at each node
    first: FloatArray  # the law of the node at time 1


def _stepper(runs: Runs, stops: BoolArray, most_edges: float, n_passes: float) -> _Stepper:
    """Return the chain that drops what is in ``stops``, if there is time for so many passes."""
    model, horizon, k = runs.model, runs.max_steps, len(runs.history)
    simulating = _WORK_A_DRAW * runs.n_runs * horizon
    most_work = math.inf if most_edges == MOST_EDGES else max(_AUTO_WORK, simulating) / n_passes
    what, way_round = f"The exact law at time {horizon:,}", 'Use method="simulation".'
    if isinstance(model, GLAMP) and model.lag_law.is_finite:
        n_tuples = min(model.n_states**k, _MOST_TUPLES + 1)
        work = n_tuples * (4 + model.P.nnz / model.n_states / 8)
        if k == 1 and work > most_work:
            raise TooLargeError(f"{what} would take too long.")
        if k == 1 or (_DENSE_NODES < n_tuples <= _MOST_TUPLES and work <= most_work):
            refuse_beyond_time(1e-9 * work * n_passes, what, way_round)
            return _on_all_tuples(model, runs.history, stops)
    chain = chain_until(model, runs.history, stops, min(most_edges, most_work), horizon)
    refuse_beyond_time(1e-9 * chain.moves.nnz * n_passes, what, way_round)
    return _Stepper(sparse.csr_array(chain.moves.T).__matmul__, chain.states, chain.first)


def _on_all_tuples(model: GLAMP, past: IntArray, stops: BoolArray) -> _Stepper:
    """Step all the tuples at once, with no list of them, as the next law is a sum over the lags.

    Write a tuple as its oldest state o and the others m. The law p goes to

        p'(m, y) = sum_o p(o, m) w_k P_k(o, y) + sum_o p(o, m) R(m, y),

    where R is the part of the shorter lags. A last node for each end holds what has stopped there.
    """
    n, k = model.n_states, len(past)
    ends = np.flatnonzero(end_mask(model) & ~stops)
    halts = np.flatnonzero(end_mask(model) | stops)
    shorter_lags = np.zeros((n,) * k)
    for lag in model.lag_law.support[:-1]:
        rows = model.w[lag - 1] * model.matrices[model.f[lag - 1]].toarray()
        shorter_lags += rows.reshape((n,) + (1,) * (lag - 1) + (n,))
    weight, matrix = model.w[k - 1], model.matrices[model.f[k - 1]]

    @cache
    def table() -> FloatArray:
        return shorter_lags.reshape(-1, n, 1) + weight * matrix.toarray().T  # by m, y and o

    def move(by_oldest: FloatArray, moved: FloatArray) -> None:
        if moved.shape[2] >= n and k > 1:  # for many laws at once, the whole table is quicker
            np.matmul(table(), by_oldest.transpose(1, 0, 2), out=moved)
            return
        np.multiply(shorter_lags.reshape(-1, n, 1), by_oldest.sum(axis=0)[:, None], out=moved)
        by_longest = by_oldest.reshape(n, -1).T @ matrix
        by_longest *= weight
        moved += by_longest.reshape(len(moved), -1, n).transpose(0, 2, 1)

    def step(laws: FloatArray) -> FloatArray:
        by_newest = laws[: n**k].reshape(n ** (k - 1), n, -1)
        later = np.empty((len(laws), by_newest.shape[2]))
        later[n**k :] = laws[n**k :].reshape(-1, later.shape[1]) + by_newest[:, ends].sum(axis=0)
        by_newest[:, halts] = 0
        move(by_newest.reshape(n, n ** (k - 1), -1), later[: n**k].reshape(by_newest.shape))
        return later.reshape(laws.shape)

    first = np.zeros(n**k + len(ends))
    newer_states = past[1:] @ n ** np.arange(k - 1, 0, -1)
    first[newer_states : newer_states + n] = law_after(model, past)
    return _Stepper(step, np.append(np.arange(n**k) % n, ends), first)


def _passage_law(chain: _Stepper, is_hit: BoolArray, t_max: int) -> FloatArray:
    """Return Pr[T = t] and Pr[T > t] for t from 1 to ``t_max``, a row each."""
    step, law, n_nodes = chain.step, chain.first, len(is_hit)
    readings = np.array([is_hit, ~is_hit], dtype=float)
    if n_nodes <= _DENSE_NODES:
        # Read a block of about sqrt(t_max) times from one law, and then leap to the next block.
        leap = step(np.eye(n_nodes))
        while (len(readings) // 2) ** 2 < t_max:
            readings, leap = np.vstack([readings, readings @ leap]), leap @ leap
    block = len(readings) // 2
    results = np.zeros((math.ceil(t_max / block), 2 * block))
    for result in progress_bar("Stepping", None, results):
        result[:] = readings @ law
        if result[-1] < _LEAST_MASS:
            break
        law = leap @ law if n_nodes <= _DENSE_NODES else step(law)
    return results.reshape(-1, 2)[:t_max].T


def _law_of_visits(chain: _Stepper, is_inside: BoolArray, t: int) -> FloatArray:
    """Follow the joint law, with a row a node and a column for each count that has any mass."""
    what = f"The visits by time {t:,} on {len(is_inside):,} tuples"
    refuse_beyond_memory(32 * len(is_inside) * t, what, 'Use method="simulation".')
    step, joint, least = chain.step, chain.first[:, None], 0
    inside = np.flatnonzero(is_inside)
    for time in progress_bar("Stepping", None, range(t)):
        if time % _ROOM == 0:
            first, last = np.flatnonzero(joint.sum(axis=0) >= _LEAST_MASS)[[0, -1]]
            room = ((0, 0), (0, min(_ROOM, t - time)))
            joint, least = np.pad(joint[:, first : last + 1], room), least + first
        joint = step(joint) if time else joint
        joint[inside, 1:] = joint[inside, :-1]
        joint[inside, 0] = 0
    return np.pad(joint.sum(axis=0), (least, t + 1 - least - joint.shape[1]))


def _shares(counts: IntArray, n_runs: int) -> Estimate:
    # With one more success and one more failure, what no run did has an error too.
    shrunk = (counts + 1) / (n_runs + 2)
    return Estimate(counts / n_runs, "simulation", np.sqrt(shrunk * (1 - shrunk) / n_runs), n_runs)
