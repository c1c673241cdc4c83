"""Textbook transition matrices to try things on, on the states 0 to n - 1.

Pass one to `LAMP` with any lag law. In each, `lazy` is the chance of staying put, from 0 to
below 1; the other moves share the rest.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import generator, number_between, refuse_beyond_memory, whole_number
from lampsim._support.types import Seed
from lampsim.errors import ArgumentError
from lampsim.process._inputs import graph_weights
from lampsim.process._matrix import TransitionMatrix

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "barbell",
    "complete",
    "cycle",
    "ehrenfest",
    "from_graph",
    "hypercube",
    "path",
    "random",
]


def cycle(n: int, lazy: float = 0.0) -> TransitionMatrix:
    """Return the walk on a cycle of n states.

    Examples
    --------
    >>> ls.chains.cycle(4, lazy=0.5)[0]
    array([0.5 , 0.25, 0.  , 0.25])
    """
    n = _size(n, "n", 2, 2)
    return _walk(sum(sparse.eye_array(n, k=shift) for shift in (1, -1, n - 1, 1 - n)), lazy)


def path(n: int, lazy: float = 0.0) -> TransitionMatrix:
    """Return the walk on a path of n states, which turns back at the ends.

    Examples
    --------
    >>> ls.chains.path(3)[0]
    array([0., 1., 0.])
    """
    n = _size(n, "n", 2, 2)
    return _walk(sparse.eye_array(n, k=1) + sparse.eye_array(n, k=-1), lazy)


def complete(n: int, lazy: float = 0.0) -> TransitionMatrix:
    """Return the walk on the complete graph of n states, without loops.

    Examples
    --------
    >>> ls.chains.complete(3)[0]
    array([0. , 0.5, 0.5])
    """
    return _walk(1 - np.eye(_size(n, "n", 2)), lazy)


def hypercube(dimension: int, lazy: float = 0.0) -> TransitionMatrix:
    """Return the walk that flips one of `dimension` bits; a state is the number that they spell.

    Examples
    --------
    >>> ls.chains.hypercube(2)[3]
    array([0. , 0.5, 0.5, 0. ])
    """
    dimension = whole_number(dimension, "dimension", 1)
    corners = np.arange(_size(2 ** min(dimension, 64), "2 ** dimension", 2, dimension))
    return _walk(_from_successors(corners[:, None] ^ (1 << np.arange(dimension)), 1.0), lazy)


def barbell(clique: int, bridge: int = 0, lazy: float = 0.0) -> TransitionMatrix:
    """Return the walk on two complete graphs of `clique` states, joined through `bridge` more.

    Examples
    --------
    >>> ls.chains.barbell(3)[2].round(2)
    array([0.33, 0.33, 0.  , 0.33, 0.  , 0.  ])
    """
    import networkx as nx

    graph = nx.barbell_graph(_size(clique, "clique", 2), _size(bridge, "bridge", 0, 32))
    return _walk(nx.to_scipy_sparse_array(graph, nodelist=sorted(graph)), lazy)


def ehrenfest(n_balls: int, lazy: float = 0.0) -> TransitionMatrix:
    """Return the Ehrenfest urn: a random ball changes sides, and the state counts one side.

    Examples
    --------
    >>> ls.chains.ehrenfest(4)[1]
    array([0.25, 0.  , 0.75, 0.  , 0.  ])
    """
    balls = np.arange(1.0, _size(n_balls, "n_balls", 1, 2) + 1)
    return _walk(sparse.diags_array([balls, balls[::-1]], offsets=[-1, 1]), lazy)


def random(
    n: int, successors: int | None = None, concentration: float = 1.0, *, rng: Seed = None
) -> TransitionMatrix:
    """Return a matrix with independent Dirichlet rows.

    Parameters
    ----------
    n : int
        The number of states.
    successors : int, optional
        Each row is positive on this many states, chosen at random. The default is all.
    concentration : float
        The Dirichlet parameter: small for uneven rows, large for even ones.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Examples
    --------
    >>> ls.chains.random(100, successors=5, rng=0).nnz
    500
    """
    width = None if successors is None else whole_number(successors, "successors", 1)
    n, rng = _size(n, "n", 1, width), generator(rng)
    if width is not None and width > n:
        raise ArgumentError(f"successors must be at most n = {n}, not {width}.")
    alpha = np.full(width or n, number_between(concentration, "concentration", 0))
    if width is None:
        return TransitionMatrix(rng.dirichlet(alpha, n))
    targets = np.array([rng.choice(n, width, replace=False) for _ in range(n)])
    return TransitionMatrix(_from_successors(targets, rng.dirichlet(alpha, n)))


def from_graph(
    graph: "nx.Graph", lazy: float = 0.0, weight: str | None = "weight"
) -> TransitionMatrix:
    """Return the walk on any networkx graph, with rows in the order of its nodes.

    `LAMP.from_networkx` also keeps the nodes as labels.

    Examples
    --------
    >>> import networkx as nx
    >>> ls.chains.from_graph(nx.star_graph(2), lazy=0.5)[0]
    array([0.5 , 0.25, 0.25])
    """
    return _walk(graph_weights(graph, weight), lazy)


def _size(value: int, name: str, minimum: int, row_entries: int | None = None) -> int:
    size = whole_number(value, name, minimum)
    entries = size * (row_entries or size)
    refuse_beyond_memory(32 * entries, f"A matrix of {entries:,} entries", f"Lower {name}.")
    return size


def _from_successors(targets: Any, weights: Any) -> sparse.csr_array:
    n, width = targets.shape
    entries = np.broadcast_to(weights, targets.shape).ravel()
    return sparse.csr_array((entries, targets.ravel(), np.arange(n + 1) * width), shape=(n, n))


def _walk(weights: Any, lazy: float) -> TransitionMatrix:
    if not 0 <= number_between(lazy, "lazy") < 1:
        raise ArgumentError(f"lazy must be from 0 to below 1, not {lazy!r}.")
    moves = TransitionMatrix(weights, normalize=True).tocsr()
    return TransitionMatrix((1 - lazy) * moves + lazy * sparse.eye_array(moves.shape[0]))
