"""The laws C_m(x, y) = Pr[X_0 = x, X_m = y] of the stationary process, without k-tuples.

Conditioning on the lag that X_m uses gives, for m >= 1,

    C_m = sum over i of w_i C_{m-i} P^(f(i)),    with C_0 = diag(π) and C_{-m} = C_m.T.

From m = k on that is a recursion. C_1 to C_{k-1} depend on each other, and solve a linear system
with no negative coefficient. The gap m between two lines of descent walks to |m - i| with chance
w_i until they meet, and the system is as well conditioned as that walk is short.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from lampsim._support.checks import refuse_beyond_memory, warn
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.errors import AccuracyError, AccuracyWarning
from lampsim.process._models import GLAMP
from lampsim.theory._scope import finite_version, one_strand
from lampsim.theory.markov._balance import DENSE_NODES, visits_before_exit
from lampsim.theory.markov._fundamental import GreenFunction
from lampsim.theory.mixing._stationary import stationary_distribution

TOLERANCE = 1e-8

_KRYLOV_VECTORS = 40
_RAREST_FOR_GMRES = 1e-12
_FEW_EDGES, _MOST_EDGES = 300_000, 5_000_000
_MOST_SERIES_WORK, _CALL_OVERHEAD = 3e11, 10_000  # in entries read
_WAY_ROUND = "Estimate them from a sample, with lampsim.empirical."


class PairLaws(NamedTuple):
    """C_0 to C_{k-1} of one strand of a model. Beyond rounding, no entry of any C_m is out by more
    than ``error * π(x) * π(y)``."""

    strand: GLAMP
    stride: int
    stationary: FloatArray
    first: FloatArray
    error: float

    def laws(self) -> Iterator[FloatArray]:
        """Yield C_0, C_1, C_2, ... of the whole model, without end."""
        return self._continued(np.outer(self.stationary, self.stationary), self.first, np.asarray)

    def deviations(self) -> Iterator[FloatArray]:
        """Yield each C_m - π π. These obey the same recursion, so they keep their digits as they
        die away."""
        independent, heaviest = np.outer(self.stationary, self.stationary), self.stationary.argmax()

        def with_zero_sums(deviation: FloatArray) -> FloatArray:
            # The rounding of the heaviest state's entries would swamp those of rare states.
            deviation[heaviest] = deviation[:, heaviest] = 0
            deviation[heaviest] = -deviation.sum(axis=0)
            deviation[:, heaviest] = -deviation.sum(axis=1)
            return deviation

        return self._continued(np.zeros_like(independent), self.first - independent, with_zero_sums)

    def _continued(
        self, between_strands: FloatArray, first: FloatArray, mend: Callable[..., FloatArray]
    ) -> Iterator[FloatArray]:
        k = len(first)
        recent: deque[FloatArray] = deque(maxlen=k)
        for m in count():
            recent.append(mend(first[m] if m < k else _next_law(self.strand, np.array(recent))))
            yield recent[-1]
            for _ in range(self.stride - 1):
                yield between_strands


def solve_pair_laws(model: GLAMP, keep_rare_flows: bool = False) -> PairLaws:
    """Solve for the first pair laws; with ``keep_rare_flows``, by a method that never subtracts."""
    strand, stride = one_strand(finite_version(model, "The stationary process"))
    n, k = strand.n_states, strand.order
    refuse_beyond_memory(
        8 * n**2 * (4 + (k - 1) * (_KRYLOV_VECTORS + 8)),
        f"The pair laws of {n:,} states at {k} lags",
        _WAY_ROUND,
    )
    stationary = stationary_distribution(strand)
    later, error = _solve(strand, stationary, keep_rare_flows)
    return PairLaws(
        strand, stride, stationary, np.concatenate([[np.diag(stationary)], later]), error
    )


def _solve(model: GLAMP, stationary: FloatArray, keep_rare_flows: bool) -> tuple[FloatArray, float]:
    """Return C_1 to C_{k-1} and their error, by the cheapest method that is accurate enough."""
    n, k = model.n_states, model.order
    if k == 1:
        return np.zeros((0, n, n)), 0.0
    n_edges = k**2 * n * (n**2 if model.P.is_smoothed else model.P.nnz)
    if (k - 1) * n**2 < DENSE_NODES and n_edges <= _FEW_EDGES:
        return _as_visits(model, stationary), 0.0
    later, error = np.zeros((k - 1, n, n)), math.inf
    if not keep_rare_flows and stationary[stationary > 0].min() > _RAREST_FOR_GMRES:
        later, error = _by_gmres(model, stationary)
        if error <= TOLERANCE:
            return later, error
    flows = stationary[:, None] * model.P.toarray()
    negligible = max(1e-13 * flows[flows > 0].min(), 1e-300)
    gaps = _gap_green_function(model)
    n_sweeps = gaps.times(np.ones(k)).max() * -math.log(negligible)
    series_work = n_sweeps * k * (k * n**2 + _CALL_OVERHEAD)
    if series_work > _MOST_SERIES_WORK / 30 and n_edges <= _MOST_EDGES:
        return _as_visits(model, stationary), 0.0
    if series_work <= _MOST_SERIES_WORK:
        return _as_series(model, stationary, negligible / gaps.visits(np.ones(k)).max()), 0.0
    cause = f"Two lines of descent take too long to meet for the pair laws of {n:,} states"
    if not error <= 0.01:
        raise AccuracyError(f"{cause} to be found reliably. Set tiny weights to 0. {_WAY_ROUND}")
    warn(f"{cause} to be sure beyond {error:.0e} π(x) π(y).", AccuracyWarning)
    return later, error


def _next_law(model: GLAMP, recent: FloatArray) -> FloatArray:
    """Apply the recursion to the k laws before, oldest first."""
    law = np.zeros(recent.shape[1:])
    for number, matrix in enumerate(model.matrices):
        weights = np.where(model.f == number, model.w, 0)
        law += np.tensordot(weights[::-1], recent, 1) @ matrix
    return law


def _sweep(model: GLAMP, later: FloatArray, at_zero: FloatArray | float) -> FloatArray:
    """Recompute C_1 to C_{k-1} in turn, from a guess at them and from C_0."""
    n, k = model.n_states, model.order
    line = np.empty((2 * k - 1, n, n))  # C_{1-k} to C_{k-1}
    line[: k - 1] = later[::-1].transpose(0, 2, 1)
    line[k - 1] = at_zero
    for m in range(1, k):
        line[k - 1 + m] = _next_law(model, line[m - 1 : k - 1 + m])
        line[k - 1 - m] = line[k - 1 + m].T
    return line[k:]


def _gap_green_function(model: GLAMP) -> GreenFunction:
    gaps = np.arange(model.order)
    walk = np.zeros((model.order, model.order))
    for lag in model.lag_law.support:
        walk[gaps[1:], abs(gaps[1:] - lag)] += model.w[lag - 1]
    return GreenFunction(walk, root=0)


def _as_visits(model: GLAMP, stationary: FloatArray) -> FloatArray:
    """Read the system as the visits of a chain on (m, x, y), for every entry's relative accuracy.

    If a(m) is the gap's visits to m, summed over its starts, then a(m) C_m(x, y) counts the visits
    of a chain that leaves with chance 1 / a(m).
    """
    n, k = model.n_states, model.order
    scales = _gap_green_function(model).visits(np.ones(k))[1:]
    gaps = np.arange(1, k)
    transposed = np.arange(n * n).reshape(n, n).T.ravel()
    source, moves = np.zeros((k - 1, n, n)), sparse.csr_array(((k - 1) * n * n,) * 2)
    for number, matrix in enumerate(model.matrices):
        weights = np.zeros(2 * k)  # by lag
        weights[1 : k + 1] = np.where(model.f == number, model.w, 0)
        source += np.multiply.outer(weights[gaps] * scales, stationary[:, None] * matrix.toarray())
        step = sparse.kron(sparse.eye_array(n), matrix.tocsr(), format="csr")
        # C_m feeds C_{m+i} as it stands, and C_{i-m} after it is transposed.
        ahead = weights[np.maximum(gaps - gaps[:, None], 0)]
        behind = weights[gaps + gaps[:, None]]
        for feeds, pair_step in ((ahead, step), (behind, step[transposed])):
            gap_step = sparse.csr_array(feeds * scales / scales[:, None])
            moves = moves + sparse.kron(gap_step, pair_step, format="csr")
    leaving = sparse.csr_array(np.repeat(1 / scales, n * n)[:, None])
    chain = sparse.block_array([[moves, leaving], [None, sparse.eye_array(1)]], format="csr")
    chain.eliminate_zeros()
    is_exit = np.arange(source.size + 1) == source.size
    visits = visits_before_exit(chain, is_exit, np.append(source, 0))
    return visits[:-1].reshape(source.shape) / scales[:, None, None]


def _as_series(model: GLAMP, stationary: FloatArray, least_mass: float) -> FloatArray:
    """Add what each sweep brings, which is never negative, until that is a negligible mass."""
    n, k = model.n_states, model.order
    term = _sweep(model, np.zeros((k - 1, n, n)), np.diag(stationary))
    total = term.copy()
    with progress_bar("Summing pair laws", None) as bar:
        while term.sum() > least_mass:
            term = _sweep(model, term, 0.0)
            total += term
            bar.update()
    return total


def _by_gmres(model: GLAMP, stationary: FloatArray) -> tuple[FloatArray, float]:
    """Solve for the ratios C_m / (π π), and bound their error.

    The system's inverse has no negative entry. So if it maps u to at least 1/2 everywhere, no
    error exceeds twice the largest u times the largest residual. With one matrix, the u that it
    maps to 1 depends on m alone, and comes from the walk of the gap.
    """
    n, k = model.n_states, model.order
    independent = np.broadcast_to(np.outer(stationary, stationary), (k - 1, n, n))
    divisor = np.where(independent > 0, independent, 1)

    def swept(ratios: FloatArray, at_zero: FloatArray | float) -> FloatArray:
        return (_sweep(model, ratios.reshape(k - 1, n, n) * independent, at_zero) / divisor).ravel()

    def solve(right_side: FloatArray, **options: object) -> tuple[FloatArray, float]:
        # With no outer vectors this is GMRES, but it orthogonalises in place, which is faster.
        solution, _ = linalg.lgmres(
            system, right_side, inner_m=_KRYLOV_VECTORS, outer_k=0, maxiter=10, **options
        )
        return solution, abs(system @ solution - right_side).max()

    size = independent.size
    system = linalg.LinearOperator((size, size), lambda x: x - swept(x, 0.0), dtype=float)
    is_possible = (independent > 0).ravel().astype(float)
    source = swept(np.zeros(size), np.diag(stationary))
    ratios, residual = solve(source, x0=is_possible, rtol=2e-15)
    gaps = np.arange(1, k)
    ends_sweep = model.w[:-1] + model.lag_law.sf(2 * gaps - 1)  # the gap closes, or does not shrink
    n_sweeps = _gap_green_function(model).times(np.append(0, ends_sweep))[1:]
    upper, missed = solve(
        is_possible, x0=np.repeat(n_sweeps, n * n) * is_possible, rtol=0, atol=0.5
    )
    residual += 4 * np.finfo(float).eps * ratios.max()
    error = 2 * upper.max() * residual if missed <= 0.5 else math.inf
    return np.maximum(ratios, 0).reshape(k - 1, n, n) * independent, float(error)
