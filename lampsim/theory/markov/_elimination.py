"""State reduction (Grassmann, Taksar and Heyman, Operations Research 33, 1985).

Let r(i, j) be the chance of a move from i to another state j. Watching the chain only on the
states after k takes k out, and leaves a chain with

    r(i, j) + r(i, k) r(k, j) / d(k),    where d(k) = sum over j > k of r(k, j).

The last state is given the mass 1, and the others are put back in reverse order:

    π(k) = sum over i > k of π(i) r(i, k) / d(k).

Nothing is subtracted, so every entry of π has a small relative error, however nearly reducible
the chain is (O'Cinneide, Numerische Mathematik 65, 1993). Wide numbers rule out underflow.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import nullcontext
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from lampsim._support.parallel import one_blas_thread
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray, IntArray
from lampsim.theory.markov._classes import entry_rows
from lampsim.theory.markov._elimination_kernels import add_block, eliminate, substitute
from lampsim.theory.markov._ordering import Plan, elimination_work
from lampsim.theory.markov._wide import Wide, as_floats, part, wide_zeros, widened

_PANEL = 96  # states taken out between two matrix products
_LEAST_FOR_BLAS = 1e6  # multiplications
_MOST_FOR_ONE_THREAD = 1000  # states
_LEAST_FOR_PROGRESS = 1e7
_SAFE_EXPONENT = -1000  # a float above 2 to this power has all its digits


class _Block(NamedTuple):
    states: IntArray
    rates: Wide


def eliminated_law(moves: sparse.csr_array, plan: Plan) -> Wide:
    """Return a multiple of the stationary law, from the rates between distinct states."""
    n = moves.shape[0]
    position = np.argsort(plan.order)
    front_of = np.repeat(np.arange(len(plan.starts) - 1), np.diff(plan.starts))
    sources, targets = position[entry_rows(moves)], position[moves.indices]
    # The law does not depend on the unit of the rates; this one keeps each row's sum below 1.
    rates = widened(moves.data, -np.frexp(moves.sum(axis=1).max())[1])
    # A move joins the front of whichever of its ends goes out first.
    owners = front_of[np.minimum(sources, targets)]
    by_owner = np.argsort(owners, kind="stable")
    bounds = np.append(0, np.cumsum(np.bincount(owners, minlength=len(plan.starts) - 1)))

    handed_on: dict[int, list[_Block]] = defaultdict(list)
    finished = []
    is_long = plan.multiplications > _LEAST_FOR_PROGRESS
    bar = progress_bar("Eliminating states", None, total=100) if is_long else None

    def report(work: float) -> None:
        if bar is not None:
            bar.update(min(100 * work / plan.multiplications, 100 - bar.n))

    with nullcontext() if bar is None else bar:
        for number, (first, stop) in enumerate(pairwise(plan.starts.tolist())):
            own = by_owner[bounds[number] : bounds[number + 1]]
            front = _assemble(sources[own], targets[own], part(rates, own), handed_on[number])
            del handed_on[number]
            n_pivots = min(stop, n - 1) - first
            reduced = reduce_block(front.rates, n_pivots, report)
            columns = Wide(reduced.mantissas.T, reduced.exponents.T)
            finished.append(_Block(front.states, part(columns, np.s_[:n_pivots])))
            rest = _Block(front.states[n_pivots:], part(reduced, np.s_[n_pivots:, n_pivots:]))
            handed_on[front_of[rest.states[0]]].append(rest)

    law = widened(np.ones(n))
    for block in reversed(finished):
        substitute(block.rates, block.states, law)
    return part(law, position)


def reduce_block(
    rates: Wide, n_pivots: int, report: Callable[[float], None] = lambda work: None
) -> Wide:
    """Take the first states out of a dense block, whose rows sum to at most 1, as `eliminate`
    does. The block may be overwritten. ``report`` is told of the multiplications done."""
    size = len(rates.mantissas)
    if n_pivots * size**2 >= _LEAST_FOR_BLAS and size > _PANEL:
        smallest = rates.exponents.min(where=rates.mantissas > 0, initial=0)
        if smallest > _SAFE_EXPONENT:
            floats = as_floats(rates)
            # Threads gain nothing on a small block, and would spin on while the caller computes.
            with one_blas_thread() if size <= _MOST_FOR_ONE_THREAD else nullcontext():
                if _reduce_in_floats(floats, n_pivots, report):
                    return widened(floats)
    for first in range(0, n_pivots, _PANEL):
        stop = min(first + _PANEL, n_pivots)
        eliminate(rates, first, stop)
        report(float(elimination_work(size - first, stop - first)))
    return rates


def _assemble(sources: IntArray, targets: IntArray, rates: Wide, blocks: list[_Block]) -> _Block:
    """Add up a front from the chain's own moves and the blocks that earlier fronts left."""
    states = np.unique(np.concatenate([sources, targets, *(block.states for block in blocks)]))
    front = wide_zeros((len(states), len(states)))
    places = (states.searchsorted(sources), states.searchsorted(targets))
    front.mantissas[places], front.exponents[places] = rates
    for block in blocks:
        add_block(front, states.searchsorted(block.states), block.rates)
    return _Block(states, front)


def _reduce_in_floats(rates: FloatArray, n_pivots: int, report: Callable[[float], None]) -> bool:
    """Do the same sums by matrix products; return False if any term might have underflowed."""
    for first in range(0, n_pivots, _PANEL):
        stop = min(first + _PANEL, n_pivots)
        done, panel, later = slice(first), slice(first, stop), slice(stop, None)
        rates[panel, first:] += rates[panel, done] @ rates[done, first:]
        rates[later, panel] += rates[later, done] @ rates[done, panel]

        # Within the panel, all later states can be treated as one.
        lumped = np.zeros((stop - first + 1,) * 2)
        lumped[:-1, :-1], lumped[:-1, -1] = rates[panel, panel], rates[panel, later].sum(axis=1)
        reduced = widened(lumped)
        eliminate(reduced, 0, stop - first)
        rates[panel, panel] = as_floats(reduced)[:-1, :-1]
        if rates[panel, panel].diagonal().min() < 2.0**_SAFE_EXPONENT:
            return False

        factors = triangular_factors(rates[panel, panel])
        rates[panel, later] = linalg.solve_triangular(factors, rates[panel, later], lower=True)
        rates[later, panel] = linalg.solve_triangular(
            factors, rates[later, panel].T, trans="T", unit_diagonal=True
        ).T
        inward, onward = rates[first:, panel], rates[panel, first:]
        least_inward = inward.min(axis=0, where=inward > 0, initial=1)
        least_onward = onward.min(axis=1, where=onward > 0, initial=1)
        if (least_inward * least_onward).min() < 2.0**_SAFE_EXPONENT:
            return False
        report(float(elimination_work(len(rates) - first, stop - first)))
    gone, kept = slice(n_pivots), slice(n_pivots, None)
    rates[kept, kept] += rates[kept, gone] @ rates[gone, kept]
    return True


def triangular_factors(reduced: FloatArray) -> FloatArray:
    """Return L and U of ``I - Q = L U`` in one array, where Q is the chain on the states taken
    out; U has a unit diagonal. No entry off the diagonal is positive, so solving only adds."""
    factors = -reduced
    np.fill_diagonal(factors, reduced.diagonal())
    return factors
