"""The balance equations of a first-order chain: stationary laws, and visits before an exit.

The stationary law solves π P = π. Visits before an exit solve v = p + v Q, where p is the first
law and Q is the chain without its exits. They are found as the stationary law of the chain that
starts again at each exit.

Every entry of an answer has a small relative error: elimination never subtracts, and detailed
balance and iteration are accepted only with a bound on that error. Elimination suits chains with
narrow cuts, such as walks on lines and grids, and iteration those without.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lampsim._support.checks import refuse_beyond_memory, warn
from lampsim._support.types import BoolArray, FloatArray
from lampsim.errors import AccuracyWarning, TooLargeError
from lampsim.theory.markov._aggregation import TOLERANCE, iterated_law
from lampsim.theory.markov._classes import (
    entry_rows,
    for_csgraph,
    reachable,
    without_exits,
    without_loops,
)
from lampsim.theory.markov._elimination import eliminated_law
from lampsim.theory.markov._ordering import Plan, breadth, dense_plan, sparse_plan
from lampsim.theory.markov._wide import Wide, as_floats, part, product, quotient, widened

DENSE_NODES = 1000
NARROW = 5000  # up to this breadth, a plan is quick to make
QUICK_WORK, MOST_WORK = 1e11, 3e12  # multiplications: seconds, and a few minutes
_MOST_ERROR = 1e-4
_ROUNDING = 1.5 * np.finfo(float).eps  # of the two products and the quotient that give a δ


def balanced_masses(chain: sparse.csr_array) -> Wide:
    """Return a multiple of the stationary law of an irreducible chain."""
    n, moves = chain.shape[0], without_loops(chain)
    if n == 1:
        return widened(np.ones(1))
    moves.sum_duplicates()
    if n <= DENSE_NODES:
        return eliminated_law(moves, dense_plan(n))
    masses = reversible_law(moves, TOLERANCE)
    if masses is not None:
        return masses
    iterated = iterated_law(moves, is_patient=False)
    if iterated and iterated.error <= TOLERANCE:
        return iterated.masses
    is_narrow = breadth(moves) <= NARROW
    plan = sparse_plan(moves) if is_narrow else None
    if plan is None or plan.multiplications > QUICK_WORK:
        attempts = filter(None, [iterated, iterated_law(moves, is_patient=True)])
        iterated = min(attempts, key=lambda attempt: attempt.error, default=None)
        if iterated and iterated.error <= TOLERANCE:
            return iterated.masses
    try:
        return eliminated_law(moves, _affordable(plan if is_narrow else sparse_plan(moves), n))
    except TooLargeError:
        if iterated is None or not iterated.error <= _MOST_ERROR:
            raise
    warn(
        f"The balance equations of {n:,} states are too large to eliminate, and iteration bounds "
        f"the relative error of each entry only by {iterated.error:.0e}.",
        AccuracyWarning,
    )
    return iterated.masses


def visits_before_exit(chain: sparse.csr_array, exits: BoolArray, mass: FloatArray) -> FloatArray:
    """Return the expected visits to each node from the law ``mass``, up to and at the first exit.

    An exit must be certain. A count beyond the range of floats is ``inf``; those at the exits,
    which are probabilities, are right even then.
    """
    seen = reachable(without_exits(chain, exits), np.flatnonzero(mass))
    inside = np.flatnonzero(seen & ~exits)
    visits = np.where(exits, mass, 0.0)
    if not len(inside):
        return visits
    rows = chain[inside]
    out = rows[:, np.flatnonzero(exits)].tocoo()
    restarting = sparse.block_array(
        [
            [rows[:, inside], sparse.csr_array(out.sum(axis=1)[:, None])],
            [sparse.csr_array(mass[None, inside]), None],
        ],
        format="csr",
    )
    masses = balanced_masses(restarting)
    per_start = quotient(part(masses, np.s_[:-1]), part(masses, np.s_[-1:]))
    visits[inside] = as_floats(per_start)
    arrivals = as_floats(product(part(per_start, out.row), out.data))
    visits[exits] += np.bincount(out.col, arrivals, out.shape[1])
    return visits


def _affordable(plan: Plan | None, n: int) -> Plan:
    way_round = "Use a smaller model, or simulate."
    if plan is None or plan.multiplications > MOST_WORK:
        raise TooLargeError(
            f"The balance equations of {n:,} states are out of reach: iteration could not bound "
            f"their error by {_MOST_ERROR:g}, and elimination would take more than "
            f"{MOST_WORK:.0e} multiplications. {way_round}"
        )
    n_bytes = 16 * plan.n_entries + 48 * plan.largest_front**2
    refuse_beyond_memory(n_bytes, f"Eliminating {n:,} states", way_round)
    return plan


def reversible_law(moves: sparse.csr_array, tolerance: float) -> Wide | None:
    """Return a multiple of the stationary law, if detailed balance proves it within the tolerance.

    Detailed balance, π(i) P(i, j) = π(j) P(j, i), fixes a law x along any spanning tree. Let
    δ(i, j) be the fraction by which the two sides then differ. Lowering the larger side of each
    makes x the exact law of a changed chain. By the Markov chain tree theorem, changing one row by
    a fraction δ moves each entry of the law by at most about the fraction δ each way. So

        |x(j) / π(j) - 1| <= sum over i of the largest δ in row i.

    ``moves`` has sorted indices.
    """
    n = moves.shape[0]
    if not np.array_equal(np.diff(moves.indptr), np.bincount(moves.indices, minlength=n)):
        return None
    reverse = sparse.csr_array(moves.T).sorted_indices()
    if not np.array_equal(moves.indices, reverse.indices):
        return None
    sources, targets = entry_rows(moves), moves.indices
    law = _along_a_tree(moves, quotient(widened(moves.data), widened(reverse.data)))
    forth, back = product(part(law, sources), moves.data), product(part(law, targets), reverse.data)
    excesses = np.maximum(as_floats(quotient(forth, back)) - 1, 0) + _ROUNDING
    with np.errstate(over="ignore"):
        error = np.maximum.reduceat(excesses, moves.indptr[:-1]).sum()
    return law if error <= tolerance else None


def _along_a_tree(moves: sparse.csr_array, ratios: Wide) -> Wide:
    """Multiply the edges' ratios P(i, j) / P(j, i) along the shortest paths from state 0."""
    _, ancestors = csgraph.breadth_first_order(for_csgraph(moves), 0)
    in_tree = ancestors[moves.indices] == entry_rows(moves)
    law, children = widened(np.ones(len(ancestors))), moves.indices[in_tree]
    law.mantissas[children], law.exponents[children] = part(ratios, in_tree)
    ancestors[0] = 0
    while ancestors.any():  # each entry is relative to an ancestor, twice as far back each time
        above = part(law, ancestors)
        law = widened(law.mantissas * above.mantissas, law.exponents + above.exponents)
        ancestors = ancestors[ancestors]
    return law
