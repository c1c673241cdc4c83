"""The loops of state reduction, on wide numbers. `_elimination` has the formulas.

The last two are the symbolic factorisation for `_ordering`: they find which entries elimination
fills, without any arithmetic.
"""

import math

import numpy as np

from lampsim._support.jit import array_sizes, inline_kernel, lean_kernel
from lampsim._support.types import IntArray
from lampsim.theory.markov._wide import ZERO_EXPONENT, Wide

NO_PARENT = -1
_SMALL_FRONT = 48
_MOST_PADDING = 1.25
_NEGLIGIBLE = 127  # a term this many binary places below another adds nothing to it
_HALVINGS = np.append(0.5 ** np.arange(_NEGLIGIBLE), 0.0)


@inline_kernel
def _sum(first: float, first_exponent: int, second: float, exponent: int) -> tuple[float, int]:
    """Return the mantissa and exponent of the sum of two wide numbers."""
    top = max(first_exponent, exponent)
    first_scale = _HALVINGS[np.uint64(min(top - first_exponent, _NEGLIGIBLE))]
    second_scale = _HALVINGS[np.uint64(min(top - exponent, _NEGLIGIBLE))]
    return first * first_scale + second * second_scale, top


@lean_kernel(steps=lambda rates, first, stop: (stop - first) * rates.mantissas.size)
def eliminate(rates: Wide, first: int, stop: int) -> None:
    """Take out the states from ``first`` to before ``stop``, in place.

    For each such k, the diagonal gets d(k), the row right of it r(k, j) / d(k), and the column
    below it keeps r(i, k).
    """
    mantissas, exponents = rates
    size = len(mantissas)
    for k in range(first, stop):
        onward, onward_exponents = mantissas[k, k + 1 :], exponents[k, k + 1 :]
        outflow, outflow_exponent = 0.0, ZERO_EXPONENT
        for j in range(len(onward)):
            outflow, outflow_exponent = _sum(
                outflow, outflow_exponent, onward[j], onward_exponents[j]
            )
        mantissas[k, k], exponents[k, k] = outflow, outflow_exponent
        for j in range(len(onward)):
            if onward[j] > 0:
                onward[j], shift = math.frexp(onward[j] / outflow)
                onward_exponents[j] += shift - outflow_exponent
        for i in range(k + 1, size):
            if mantissas[i, k] > 0:
                inward, shift = math.frexp(mantissas[i, k])
                inward_exponent = exponents[i, k] + shift
                row, row_exponents = mantissas[i, k + 1 :], exponents[i, k + 1 :]
                for j in range(len(row)):
                    row[j], row_exponents[j] = _sum(
                        row[j],
                        row_exponents[j],
                        inward * onward[j],
                        inward_exponent + onward_exponents[j],
                    )


@lean_kernel(steps=lambda columns, states, law: columns.mantissas.size)
def substitute(columns: Wide, states: IntArray, law: Wide) -> None:
    """Put back the first of ``states``, last first; ``columns[k]`` is column k of the rates."""
    mantissas, exponents = columns
    for k in range(len(mantissas) - 1, -1, -1):
        inflow, inflow_exponent = 0.0, ZERO_EXPONENT
        for i in range(k + 1, len(states)):
            inflow, inflow_exponent = _sum(
                inflow,
                inflow_exponent,
                law.mantissas[states[i]] * mantissas[k, i],
                law.exponents[states[i]] + exponents[k, i],
            )
        law.mantissas[states[k]], shift = math.frexp(inflow / mantissas[k, k])
        law.exponents[states[k]] = inflow_exponent - exponents[k, k] + shift


@lean_kernel(steps=lambda rates, places, block: 2 * block.mantissas.size)
def add_block(rates: Wide, places: IntArray, block: Wide) -> None:
    """Add a square block to the rows and columns ``places`` of the rates."""
    mantissas, exponents = rates
    for i in range(len(places)):
        for j in range(len(places)):
            row, column = places[i], places[j]
            mantissas[row, column], exponents[row, column] = _sum(
                mantissas[row, column],
                exponents[row, column],
                block.mantissas[i, j],
                block.exponents[i, j],
            )


@lean_kernel(steps=lambda offsets, *_: len(offsets) ** 2 / 2)  # if every entry fills
def grow_elimination_tree(
    offsets: IntArray,
    neighbours: IntArray,
    most_entries: int,
    last_seen_by: IntArray,
    parents: IntArray,
    degrees: IntArray,
) -> bool:
    """Find how many neighbours each state has when its turn comes, and the first, its parent.

    State i is a neighbour of everything on the tree's paths to it from its earlier neighbours in
    the chain. Return False as soon as that makes more than ``most_entries`` in all.
    """
    n_entries = 0
    for i in range(len(parents)):
        last_seen_by[i] = i
        for entry in range(offsets[i], offsets[i + 1]):
            k = neighbours[entry]
            while k < i and last_seen_by[k] != i:
                last_seen_by[k] = i
                degrees[k] += 1
                n_entries += 1
                if parents[k] == NO_PARENT:
                    parents[k] = i
                k = parents[k]
        if n_entries > most_entries:
            return False
    return True


@lean_kernel(steps=array_sizes)
def join_fronts(
    parents: IntArray, degrees: IntArray, n_pivots: IntArray, n_entries: IntArray, tops: IntArray
) -> None:
    """Join a state's front to its parent's if the two make a small or a nearly full block.

    ``tops`` gets the last state of each state's front. ``n_pivots`` and ``n_entries`` start as
    those of single states, and end as those of the front below each state.
    """
    for k in range(len(parents) - 1):
        parent = parents[k]
        pivots, entries = n_pivots[k] + n_pivots[parent], n_entries[k] + n_entries[parent]
        stored = pivots * (pivots - 1) // 2 + pivots * degrees[parent]
        if pivots + degrees[parent] <= _SMALL_FRONT or stored <= _MOST_PADDING * entries:
            n_pivots[parent], n_entries[parent] = pivots, entries
            tops[k] = parent
    for k in range(len(parents) - 1, -1, -1):
        tops[k] = tops[tops[k]]
