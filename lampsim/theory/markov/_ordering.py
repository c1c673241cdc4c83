"""An order in which to eliminate the states of a sparse chain, and what that will cost.

Taking out a state joins all of its neighbours, so one with m of them costs m² multiplications.
The order is by minimum degree. States with nearly the same neighbours go out together, from one
dense block called a front (Liu, "The multifrontal method for sparse matrix solution", 1992).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from lampsim._support.types import BoolArray, IntArray
from lampsim.theory.markov._classes import distances, for_csgraph
from lampsim.theory.markov._elimination_kernels import NO_PARENT, grow_elimination_tree, join_fronts

_MOST_ENTRIES = 250_000_000


class Plan(NamedTuple):
    """Front number f takes out the states ``order[starts[f] : starts[f + 1]]``."""

    order: IntArray
    starts: IntArray
    multiplications: float
    largest_front: int
    n_entries: int


def dense_plan(n: int) -> Plan:
    """Return the plan that takes all states out of one front."""
    return Plan(np.arange(n), np.array([0, n]), n**3 / 3, n, n**2)


def sparse_plan(moves: sparse.csr_array) -> Plan | None:
    """Return a plan for an irreducible chain, or None if it would fill too many entries."""
    n, graph = moves.shape[0], _undirected(moves)
    is_hub = _is_hub(graph)
    if is_hub.all():
        return dense_plan(n)
    ordinary = np.flatnonzero(~is_hub)
    order = ordinary[_minimum_degree_order(graph[ordinary][:, ordinary])]
    order = np.append(order, np.flatnonzero(is_hub))
    graph = for_csgraph(graph[order][:, order])

    parents, degrees = np.full(n, NO_PARENT, np.int32), np.zeros(n, np.int64)
    scratch = np.empty(n, np.int32)
    if not grow_elimination_tree(
        graph.indptr, graph.indices, _MOST_ENTRIES, scratch, parents, degrees
    ):
        return None
    n_pivots, tops = np.ones(n, np.int64), np.arange(n)
    join_fronts(parents, degrees, n_pivots, degrees.copy(), tops)
    fronts = np.unique(tops)
    sizes = n_pivots[fronts] + degrees[fronts]
    return Plan(
        order=order[np.argsort(tops, kind="stable")],
        starts=np.append(0, np.cumsum(n_pivots[fronts])),
        multiplications=float(elimination_work(sizes, n_pivots[fronts]).sum()),
        largest_front=int(sizes.max()),
        n_entries=int(sizes @ n_pivots[fronts]),
    )


def elimination_work(size: IntArray | int, n_pivots: IntArray | int) -> np.ndarray:
    """Return the multiplications that it takes to remove some states from a dense block."""
    return (np.power(size, 3.0) - np.power(size - n_pivots, 3.0)) / 3


def breadth(moves: sparse.csr_array) -> int:
    """Return a quick, rough figure for the largest front, since a plan can itself take long.

    The states at one distance from a given state cut the graph, and so does a state on each of
    its independent cycles.
    """
    graph = _undirected(moves)
    ordinary = np.flatnonzero(~_is_hub(graph))
    if not len(ordinary):
        return moves.shape[0]
    graph = graph[ordinary][:, ordinary]
    steps = distances(graph, np.diff(graph.indptr).argmax(keepdims=True))
    widest_level = np.bincount(steps[np.isfinite(steps)].astype(int)).max()
    n_cycles = max(graph.nnz // 2 - len(ordinary) + 1, 0)
    return int(min(widest_level, n_cycles)) + moves.shape[0] - len(ordinary)


def _undirected(moves: sparse.csr_array) -> sparse.csr_array:
    graph = sparse.csr_array(moves + moves.T)
    graph.data[:] = 1
    return graph


def _is_hub(graph: sparse.csr_array) -> BoolArray:
    """Mark the states with so many neighbours that they go last, and would slow the ordering."""
    return np.diff(graph.indptr) > 10 * np.sqrt(graph.shape[0])


def _minimum_degree_order(graph: sparse.csr_array) -> IntArray:
    """SciPy gives SuperLU's ordering only with factors, so ask for ones that drop every entry."""
    dominant = for_csgraph(graph + sparse.diags_array(1e3 * (np.diff(graph.indptr) + 1.0))).T
    factors = linalg.spilu(
        dominant,
        drop_tol=1.0,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(factors.perm_c)
