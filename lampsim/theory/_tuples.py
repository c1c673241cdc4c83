"""The first-order chain on k-tuples. Everything that is exponential in k starts here.

From the tuple (x_1, ..., x_k), oldest first, the chain moves to (x_2, ..., x_k, y) with chance

    sum over lags i of w_i P^(f(i))(x_{k+1-i}, y).

If the tuple holds one of the model's ends, y is that end. A model with no longest lag has whole
histories for its tuples, so its chain is finite only up to a horizon.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.progress import progress_bar
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import HypothesisError, TooLargeError
from lampsim.process._base import SequenceModel
from lampsim.process._lag_law import finite_weights
from lampsim.process._matrix import matrix_from_parts
from lampsim.process._models import GLAMP, LAMP, require_model
from lampsim.process._scoring import law_after
from lampsim.theory._scope import end_mask, one_strand
from lampsim.theory.markov._balance import balanced_masses
from lampsim.theory.markov._classes import closed_sets, reachable, with_hubs, without_exits
from lampsim.theory.markov._wide import proportions
from lampsim.theory.mixing._stationary import stationary_distribution

MOST_TUPLES = 2_000_000
MOST_ENTRIES = 100_000_000
_EDGES_A_LAW = 30  # asking a model for one law takes as long as listing so many transitions

History = tuple[int, ...]


def to_markov_chain(model: GLAMP) -> LAMP:
    """Return the first-order chain whose state is the last k states of the model.

    Parameters
    ----------
    model : LAMP or GLAMP
        With finite support. If it has ends, the chain is that of the stopped process.

    Returns
    -------
    LAMP
        Of order 1. Its states are all ``n ** k`` tuples of labels, oldest first.

    Raises
    ------
    TooLargeError
        Beyond two million tuples or a hundred million entries.

    Examples
    --------
    >>> chain = ls.to_markov_chain(ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]]))
    >>> chain.states
    ((0, 0), (0, 1), (1, 0), (1, 1))
    >>> chain.predict_proba([(0, 1)])
    array([0.   , 0.   , 0.375, 0.625])
    """
    model = require_model(model)
    k = len(finite_weights(model.lag_law, "to_markov_chain"))
    return LAMP([1], matrix_from_parts(_whole_chain(model, k)), product(model.states, repeat=k))


class ChainAhead(NamedTuple):
    """A first-order chain that follows a process from one history on."""

    moves: sparse.csr_array
    states: IntArray  # the state at each node; -1 for a hub of `with_hubs`, which takes no time
    first: FloatArray  # the law of the node at time 1

    def nodes_in(self, marked: BoolArray) -> BoolArray:
        """Mark the nodes whose states are marked."""
        return marked[self.states] & (self.states >= 0)


def chain_until(
    model: SequenceModel,
    past: IntArray,
    stops: BoolArray,
    most_edges: float,
    horizon: float = math.inf,
) -> ChainAhead:
    """Return the chain of the process from ``past``, with no move from a state in ``stops``.

    It is right up to the time ``horizon``, and has up to ``most_edges`` transitions. If all tuples
    are too many for that, only those that are reached are listed.
    """
    if isinstance(model, GLAMP) and model.lag_law.is_finite:
        n, k = model.n_states, len(past)
        if k == 1:
            return _first_order_chain(model, int(past[0]), stops)
        if n**k <= min(MOST_TUPLES, most_edges / _law_width(model)):
            moves, node = _whole_chain(model, k), past @ n ** np.arange(k)[::-1]
            return _reachable_part(moves, np.arange(n**k) % n, moves[[node]].toarray()[0], stops)
        step = stepper(model)
    else:
        step = _stepper_on_histories(model, past, stops, most_edges, horizon)

    def step_until_stopped(window: History | None) -> dict[History, float]:
        if window is None:  # time 0, at which nothing stops
            return step(tuple(past.tolist()))
        return {} if stops[window[-1]] else step(window)

    nodes, moves = explore(None, step_until_stopped, most_edges, horizon)
    states = np.array([window[-1] for window in nodes[1:]])
    return ChainAhead(moves[1:, 1:], states, moves[[0]].toarray()[0, 1:])


def _first_order_chain(model: GLAMP, start: int, stops: BoolArray) -> ChainAhead:
    matrix = model.matrices[model.f[0]]
    moves = with_hubs(matrix)
    hubs = (0, moves.shape[0] - len(matrix))
    is_end = np.pad(end_mask(model), hubs)
    moves = without_exits(moves, is_end) + sparse.diags_array(is_end.astype(float), format="csr")
    states = np.pad(np.arange(len(matrix)), hubs, constant_values=-1)
    return _reachable_part(moves, states, np.pad(law_after(model, np.array([start])), hubs), stops)


def _reachable_part(
    moves: sparse.csr_array, states: IntArray, first: FloatArray, stops: BoolArray
) -> ChainAhead:
    moves = without_exits(moves, stops[states] & (states >= 0))
    kept = np.flatnonzero(reachable(moves, np.flatnonzero(first)))
    return ChainAhead(moves[kept][:, kept], states[kept], first[kept])


def _whole_chain(model: GLAMP, k: int) -> sparse.csr_array:
    """Return the matrix between all k-tuples, in lexicographic order."""
    n = model.n_states
    laws = next_laws(model, all_histories(n, k)).tocoo()
    shifted = (laws.row.astype(np.int64) * n + laws.col) % n**k
    return sparse.csr_array((laws.data, (laws.row, shifted)), shape=(n**k, n**k))


def all_histories(n: int, k: int) -> IntArray:
    """Return every k-tuple of codes, a row each, in lexicographic order."""
    if k * math.log(n) > math.log(MOST_TUPLES) + 1e-9:
        raise TooLargeError(
            f"There are {n}^{k} (about 1e{k * math.log10(n):.0f}) tuples of states, and the limit "
            f"is {MOST_TUPLES:,}. marginals, mixing_time and pair_distribution need no tuples."
        )
    return np.arange(n**k)[:, None] // n ** np.arange(k)[::-1] % n


def next_laws(model: GLAMP, histories: IntArray) -> sparse.csr_array:
    """Return the law of the next state after each row of at least k codes."""
    lags, width = model.lag_law.support, _law_width(model)
    if len(histories) * width > MOST_ENTRIES:
        raise TooLargeError(
            f"The next laws of {len(histories):,} tuples hold about {len(histories) * width:.0e} "
            f"entries, and the limit is {MOST_ENTRIES:,}. Use fewer states or lags."
        )
    rows = {number: model.matrices[number].tocsr() for number in set(model.f[lags - 1])}
    laws: sparse.csr_array = sum(
        model.w[lag - 1] * rows[model.f[lag - 1]][histories[:, -lag]] for lag in lags
    )
    if not model.ends:
        return laws
    at_end = end_mask(model)[histories]
    has_ended = np.asarray(at_end.any(axis=1))
    ended = np.flatnonzero(has_ended)
    ends = histories[ended, at_end[ended].argmax(axis=1)]
    stays = sparse.csr_array((np.ones(len(ended)), (ended, ends)), shape=laws.shape)
    return without_exits(laws, has_ended) + stays


def _law_width(model: GLAMP) -> float:
    """Bound the mean number of states that can follow a tuple."""
    n = model.n_states
    return n if model.P.is_smoothed else min(n, len(model.lag_law.support) * model.P.nnz / n)


def stepper(model: GLAMP) -> Callable[[History], dict[History, float]]:
    """Return a function from a k-tuple to the k-tuples that can follow it, with probabilities."""
    lags = [(int(lag), float(model.w[lag - 1]), model.f[lag - 1]) for lag in model.lag_law.support]
    is_end = end_mask(model).tolist()

    @cache
    def row(number: int, state: int) -> list[tuple[int, float]]:
        law = model.matrices[number][state]
        return list(zip(np.flatnonzero(law).tolist(), law[law > 0].tolist(), strict=True))

    def step(history: History) -> dict[History, float]:
        if is_end[history[-1]]:
            return {history[-1:] * len(history): 1.0}
        law: dict[int, float] = defaultdict(float)
        for lag, weight, number in lags:
            for state, probability in row(number, history[-lag]):
                law[state] += weight * probability
        return {(*history[1:], state): probability for state, probability in law.items()}

    return step


def _stepper_on_histories(
    model: SequenceModel, past: IntArray, stops: BoolArray, most_edges: float, horizon: float
) -> Callable[[History], dict[History, float]]:
    """Return a `stepper` for a model that may depend on all of its past."""
    if horizon == math.inf:
        if isinstance(model, GLAMP):
            finite_weights(model.lag_law, "An exact passage")
        raise HypothesisError(
            f"A {type(model).__name__} may depend on all of its past, so there is no finite chain "
            'to solve. Use method="simulation", or first_passage, which is exact for a few steps.'
        )
    is_end, spent = end_mask(model), 0.0
    # Later steps have at least as many choices as the first, as a rule, so look ahead by that.
    n_choices = np.count_nonzero(law_after(model, past)[~(stops | is_end)])
    _refuse_beyond(most_edges, _EDGES_A_LAW * int(n_choices) ** min(horizon - 1, 64))

    def step(history: History) -> dict[History, float]:
        nonlocal spent
        if is_end[history[-1]]:
            return {history[-1:]: 1.0}
        law = law_after(model, np.array(history))
        spent += _EDGES_A_LAW + len(history) * np.count_nonzero(law) / 4
        _refuse_beyond(most_edges, spent)
        return {(*history, state): law[state] for state in np.flatnonzero(law).tolist()}

    return step


def explore(
    start: Hashable,
    step: Callable[[Any], dict[Any, float]],
    most_edges: float,
    horizon: float = math.inf,
) -> tuple[list[Any], sparse.csr_array]:
    """Return the nodes within ``horizon`` steps of a start, which is first, and their chain."""
    nodes, depths, number = [start], [0], {start: 0}
    offsets, columns = [0], []
    probabilities: list[float] = []
    with progress_bar("Listing tuples", None, zip(nodes, depths, strict=True)) as listed:
        for node, depth in listed:  # the lists grow as they are read
            moves = step(node) if depth < horizon else {}
            for successor in moves:
                columns.append(number.setdefault(successor, len(nodes)))
                if columns[-1] == len(nodes):
                    nodes.append(successor)
                    depths.append(depth + 1)
            probabilities += moves.values()
            offsets.append(len(columns))
            _refuse_beyond(most_edges, len(columns))
    return nodes, sparse.csr_array((probabilities, columns, offsets), shape=(len(nodes),) * 2)


def stationary_windows(model: GLAMP, length: int, most_edges: float) -> tuple[IntArray, FloatArray]:
    """Return the possible runs of ``length`` states of the stationary process, and their law."""
    strand, stride = one_strand(model)
    tuples, law = _stationary_tuples(strand, most_edges)
    windows, masses = np.zeros((1, length), dtype=np.int64), np.ones(1)
    for offset in range(min(stride, length)):
        own, own_masses = _resized(
            strand, tuples, law, len(range(offset, length, stride)), most_edges
        )
        _refuse_beyond(most_edges, len(windows) * len(own))
        windows = np.repeat(windows, len(own), axis=0)
        windows[:, offset::stride] = np.tile(own, (len(masses), 1))
        masses = np.outer(masses, own_masses).ravel()
    return windows, masses


def marginal_law(windows: IntArray, masses: FloatArray) -> tuple[IntArray, FloatArray]:
    """Merge equal rows, adding their masses."""
    distinct, which = np.unique(windows, axis=0, return_inverse=True)
    return distinct, np.bincount(which.ravel(), masses).astype(float)


def _stationary_tuples(model: GLAMP, most_edges: float) -> tuple[IntArray, FloatArray]:
    law = stationary_distribution(model)
    if model.order == 1:
        return np.flatnonzero(law)[:, None], law[law > 0]
    # With one closed class and lags of gcd 1, the tuples have one closed class too.
    nodes, chain = explore((int(law.argmax()),) * model.order, stepper(model), most_edges)
    (closed,) = closed_sets(chain)
    return np.array(nodes)[closed], proportions(balanced_masses(chain[closed][:, closed]))


def _resized(
    model: GLAMP, windows: IntArray, masses: FloatArray, length: int, most_edges: float
) -> tuple[IntArray, FloatArray]:
    while windows.shape[1] < length:
        laws = next_laws(model, windows).tocoo()
        _refuse_beyond(most_edges, laws.nnz)
        windows = np.column_stack([windows[laws.row], laws.col])
        masses = masses[laws.row] * laws.data
    return marginal_law(windows[:, -length:], masses)


def _refuse_beyond(most_edges: float, n_edges: float) -> None:
    if n_edges > most_edges:
        raise TooLargeError(
            f"The exact answer needs more than {most_edges:,.0f} transitions between tuples of "
            'states. Use fewer states or lags, or method="simulation" where it is offered.'
        )
