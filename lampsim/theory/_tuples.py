"""The first-order chain on k-tuples. Everything that is exponential in k starts here.

From the tuple (x_1, ..., x_k), oldest first, the chain moves to (x_2, ..., x_k, y) with chance

    sum over lags i of w_i P^(f(i))(x_{k+1-i}, y).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import TooLargeError
from lampsim.process._lag_law import finite_weights
from lampsim.process._matrix import matrix_from_parts
from lampsim.process._models import GLAMP, LAMP, require_model
from lampsim.theory._scope import one_strand
from lampsim.theory.markov._balance import balanced_masses
from lampsim.theory.markov._classes import closed_sets
from lampsim.theory.markov._wide import proportions
from lampsim.theory.mixing._stationary import stationary_distribution

MOST_TUPLES = 2_000_000
MOST_ENTRIES = 100_000_000

History = tuple[int, ...]


def to_markov_chain(model: GLAMP) -> LAMP:
    """Return the first-order chain whose state is the last k states of the model.

    Parameters
    ----------
    model : LAMP or GLAMP
        With finite support.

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
    n, k = require_model(model).n_states, len(finite_weights(model.lag_law, "to_markov_chain"))
    laws = next_laws(model, all_histories(n, k)).tocoo()
    shifted = (laws.row.astype(np.int64) * n + laws.col) % n**k
    rows = sparse.csr_array((laws.data, (laws.row, shifted)), shape=(n**k, n**k))
    return LAMP([1], matrix_from_parts(rows), product(model.states, repeat=k))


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
    n, lags = model.n_states, model.lag_law.support
    width = n if model.P.is_smoothed else min(n, len(lags) * model.P.nnz / n)
    if len(histories) * width > MOST_ENTRIES:
        raise TooLargeError(
            f"The next laws of {len(histories):,} tuples hold about {len(histories) * width:.0e} "
            f"entries, and the limit is {MOST_ENTRIES:,}. Use fewer states or lags."
        )
    rows = {number: model.matrices[number].tocsr() for number in set(model.f[lags - 1])}
    return sum(model.w[lag - 1] * rows[model.f[lag - 1]][histories[:, -lag]] for lag in lags)


def stepper(model: GLAMP) -> Callable[[History], dict[History, float]]:
    """Return a function from a k-tuple to the k-tuples that can follow it, with probabilities."""
    lags = [(int(lag), float(model.w[lag - 1]), model.f[lag - 1]) for lag in model.lag_law.support]

    @cache
    def row(number: int, state: int) -> list[tuple[int, float]]:
        law = model.matrices[number][state]
        return list(zip(np.flatnonzero(law).tolist(), law[law > 0].tolist(), strict=True))

    def step(history: History) -> dict[History, float]:
        law: dict[int, float] = defaultdict(float)
        for lag, weight, number in lags:
            for state, probability in row(number, history[-lag]):
                law[state] += weight * probability
        return {(*history[1:], state): probability for state, probability in law.items()}

    return step


def explore(
    start: Hashable, step: Callable[[Any], dict[Any, float]], most_edges: float
) -> tuple[list[Any], sparse.csr_array]:
    """Return the nodes that can be reached from a start, which is first, and their chain."""
    nodes, number = [start], {start: 0}
    offsets, columns = [0], []
    probabilities: list[float] = []
    with progress_bar("Listing tuples", None, iter(nodes)) as listed:
        for node in listed:  # the list grows as it is read
            moves = step(node)
            for successor in moves:
                columns.append(number.setdefault(successor, len(nodes)))
                if columns[-1] == len(nodes):
                    nodes.append(successor)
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


def _refuse_beyond(most_edges: float, n_edges: int) -> None:
    if n_edges > most_edges:
        raise TooLargeError(
            f"The exact answer needs more than {most_edges:,.0f} transitions between tuples of "
            'states. Use fewer states or lags, or method="simulation" where it is offered.'
        )
