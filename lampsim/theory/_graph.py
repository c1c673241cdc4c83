"""What the pattern of positive entries decides: closed classes, periods, and missed targets.

Draw an edge x → y of duration i whenever w_i P^(f(i))(x, y) > 0. The period of a class is the gcd
of the durations of its cycles. If T(x) is the least duration of a path from a root to x, that is
the gcd, over the edges, of T(x) + i - T(y); and T(x) is the phase of x.

The mean time to a target is infinite if the target may be missed for ever. A trap is a state from
which no step of any lag ever leads to the target. With lags up to k, the target may be missed
exactly when some path avoids it until it has k traps in a row, or until it stops at an end.

Rank the states. Best are those that can reach a trap while avoiding the target, nearest first;
then the others, by how many steps they can avoid it. In a LAMP a better state has a better best
successor, so the path that always takes the best state on offer succeeds if any path does. In a
GLAMP that path is still a proof when it succeeds.

With infinite support, time t steps from the first state with the chance Pr[W >= t]. For weights
that end as i^(-s) with s < 2 that comes often enough to undo any trap in a finite mean time. If
Pr[W > t] ~ c / t it is sure to come, but the chance of none by time t is of the order t^(-c), whose
sum is infinite for c < 1. That counts here as a miss.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.process._lag_law import LagLaw, has_known_tail, log_lumped_weights
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._models import GLAMP
from lampsim.theory._scope import end_mask
from lampsim.theory.markov._classes import (
    closed_sets,
    distances,
    entry_rows,
    for_csgraph,
    reachable,
    with_hubs,
    without_exits,
)

_FAR = 1e15


def closed_classes(model: GLAMP) -> list[IntArray]:
    """Return the states of each closed class of the model's (average) matrix."""
    return [nodes[nodes < model.n_states] for nodes in closed_sets(with_hubs(model.P))]


def periods_and_phases(model: GLAMP, classes: list[IntArray]) -> tuple[IntArray, IntArray]:
    """Return each closed class's period in time, and each recurrent state's phase within it."""
    n, lags = model.n_states, model.lag_law.support
    heads, tails, thirds = [], [], []
    n_nodes = n
    lag_spacing = 0  # only a matrix's first lag gets edges; the others add their gaps to the gcd
    for number in np.unique(model.f[lags - 1]):
        own_lags = lags[model.f[lags - 1] == number]
        lag_spacing = np.gcd.reduce(own_lags - own_lags[0], initial=lag_spacing)
        # A step waits, enters this matrix's copy of the chain, and perhaps passes a hub. Time is
        # counted in thirds, so that each of those edges has a positive length.
        edges = with_hubs(model.matrices[number]).tocoo()
        by_hub = (edges.row >= n) | (edges.col >= n)
        tails += [np.arange(n), edges.row + n_nodes]
        heads += [np.arange(n) + n_nodes, np.where(edges.col < n, edges.col, edges.col + n_nodes)]
        thirds += [np.full(n, 3 * own_lags[0] - 2), np.where(by_hub, 1, 2)]
        n_nodes += edges.shape[0]
    tail, head, length = np.concatenate(tails), np.concatenate(heads), np.concatenate(thirds)
    graph = for_csgraph(sparse.csr_array((length, (tail, head)), shape=(n_nodes, n_nodes)))
    roots = [states[0] for states in classes]
    time, _, root = csgraph.dijkstra(graph, indices=roots, min_only=True, return_predecessors=True)
    time = np.where(root >= 0, time, 0).astype(np.int64)
    is_recurrent = root[tail] >= 0
    detours = (time[tail] + length - time[head]) // 3
    period = np.full(n, lag_spacing)
    np.gcd.at(period, root[tail[is_recurrent]], detours[is_recurrent])
    return period[roots], time[:n] // 3


def traps(model: GLAMP, wanted: BoolArray) -> BoolArray:
    """Mark the states from which no step of any lag ever leads to a wanted one."""
    return ~reachable(with_hubs(model.P).T, np.flatnonzero(wanted))[: model.n_states]


def may_never_hit(model: GLAMP, past: IntArray, wanted: BoolArray) -> bool | None:
    """Say, without tuples, whether the wanted states may be missed at every time from 1 on.

    None means that this takes the tuples to tell, which can happen in a GLAMP or with ends, or
    that it hangs on the far tail of the lag law.
    """
    verdicts = {_may_stop_short(model, past, wanted), _may_be_trapped(model, past, wanted)}
    return True if True in verdicts else None if None in verdicts else False


def _may_stop_short(model: GLAMP, past: IntArray, wanted: BoolArray) -> bool | None:
    """Say whether an end can come before any wanted state."""
    is_lost = end_mask(model) & ~wanted
    if not is_lost.any():
        return False
    to_end = _distances_avoiding(model.P, wanted, is_lost)
    if not _has_successor(model.P, np.isfinite(to_end))[past].any():
        return False
    if not model.lag_law.is_finite:
        return _has_first_lags(model.lag_law, len(past)) or None
    return _best_path_escapes(model, past, wanted, to_end, 1) or None


def _may_be_trapped(model: GLAMP, past: IntArray, wanted: BoolArray) -> bool | None:
    """Say whether the process that never stops may miss the wanted states."""
    is_trap, law = traps(model, wanted), model.lag_law
    if is_trap[past].all():
        return True
    if not is_trap.any():
        return False
    can_restart = bool(_has_successor(model.P, ~is_trap)[past[0]]) and _restarts_often(law)
    if can_restart is not False:
        return False if can_restart else None
    to_trap = _distances_avoiding(model.P, wanted, is_trap)
    can_escape = _has_successor(model.P, np.isfinite(to_trap))
    if not law.is_finite:
        # Every lag has weight, so the first step can come from any of the past, and lag 1 can do
        # the rest. It may be that no later lag reaches back to a state that leads to the target.
        return bool(can_escape[past].any()) and (_has_first_lags(law, len(past)) or None)
    if not can_escape[past].reshape(-1, law.gcd).any(axis=0).all():
        return False  # one of the interleaved strands cannot reach a trap
    if _best_path_escapes(model, past, wanted, to_trap, len(past)):
        return True
    return False if len(set(model.f[law.support - 1])) == 1 else None


def _distances_avoiding(
    matrix: TransitionMatrix, wanted: BoolArray, goals: BoolArray
) -> FloatArray:
    """Return the fewest steps from each state to a goal, on a path with no wanted state."""
    chain = with_hubs(matrix)
    avoiding = without_exits(chain, np.pad(wanted, (0, chain.shape[0] - len(wanted))))
    return distances(avoiding.T, np.flatnonzero(goals))[: len(wanted)]


def _restarts_often(law: LagLaw) -> bool | None:
    """Whether the mean wait for a lag that reaches back to the start is finite, if known."""
    if law.is_finite:
        return False
    exponent = law.parameters.get("exponent", law.parameters.get("tail_exponent", np.inf))
    if exponent < 2:
        return True
    if exponent == 2 or not has_known_tail(law):
        return False if _FAR * law.sf(_FAR) < 0.99 else None
    return False


def _has_first_lags(law: LagLaw, count: int) -> bool:
    """Whether an infinite law has weight on enough lags to step from any of so many states."""
    return bool(np.isfinite(log_lumped_weights(law, count)).all())


def _best_path_escapes(
    model: GLAMP, past: IntArray, wanted: BoolArray, to_trap: FloatArray, n_needed: int
) -> bool:
    """Whether the path that takes the best state on offer gets to so many traps in a row."""
    k, lags = len(past), model.lag_law.support
    # After k² steps, each time can descend from any given earlier time of its strand.
    lifetimes = _lifetimes(model.P, wanted, k**2 + k)
    by_rank = np.lexsort((-lifetimes, to_trap))
    rank = np.argsort(by_rank)
    best_rank = np.array([_least_successor(matrix, rank) for matrix in model.matrices])
    matrix_of = model.f[lags - 1]
    horizon = k * (int(to_trap[np.isfinite(to_trap)].max()) + k + 2)
    window, in_trap = past.copy(), 0
    for _ in range(horizon):
        state = by_rank[best_rank[matrix_of, window[-lags]].min()]
        in_trap = in_trap + 1 if to_trap[state] == 0 else 0
        if wanted[state] or in_trap == n_needed:
            break
        window = np.append(window[1:], state)
    return in_trap == n_needed


def _lifetimes(matrix: TransitionMatrix, wanted: BoolArray, most: int) -> IntArray:
    """Return how many states the longest path from each state has before a wanted one."""
    lifetimes, is_alive = np.zeros(len(wanted), dtype=np.int64), ~wanted
    for _ in range(most):
        lifetimes += is_alive
        was_alive, is_alive = is_alive, is_alive & _has_successor(matrix, is_alive)
        if np.array_equal(was_alive, is_alive):
            break
    return lifetimes + is_alive


def _has_successor(matrix: TransitionMatrix, marked: BoolArray) -> BoolArray:
    return matrix @ marked.astype(float) > 0


def _least_successor(matrix: TransitionMatrix, rank: IntArray) -> IntArray:
    """Return the least rank among the states that can follow each state."""
    rows, least = matrix.sparse_part, np.full(len(rank), len(rank) - 1)
    np.minimum.at(least, entry_rows(rows), rank[rows.indices])
    for strengths, background in zip(matrix.strengths.T, matrix.backgrounds, strict=True):
        least[strengths > 0] = np.minimum(least[strengths > 0], rank[background > 0].min())
    return least
