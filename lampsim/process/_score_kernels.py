"""Kernels that look up the terms w_i P(x_{t-i}, x_t) of observed events."""

import numpy as np

from lampsim._support.jit import inline_kernel, kernel, lean_kernel
from lampsim._support.types import FloatArray, IntArray

# The model's matrices stacked as CSR (row m * n + x), with leaks and backgrounds.
Stack = tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray]

NEGLIGIBLE = 1e-17


@inline_kernel
def _entry(stack: Stack, row: int, column: int) -> float:
    starts, columns, values, leaks, backgrounds = stack
    value = 0.0
    for j in range(len(backgrounds)):
        value += leaks[row, j] * backgrounds[j, column]
    low, high = starts[row], starts[row + 1]
    if high - low == backgrounds.shape[1]:
        return value + values[low + column]
    while low < high:
        middle = (low + high) >> 1
        if columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    if low < starts[row + 1] and columns[low] == column:
        value += values[low]
    return value


@lean_kernel
def event_probabilities(
    codes: IntArray,
    offsets: IntArray,
    skip: int,
    w: FloatArray,
    first_rows: IntArray,
    stack: Stack,
    unused: FloatArray,
    probabilities: FloatArray,
    terms: FloatArray,
) -> None:
    """Fill in each event's probability and, if ``terms`` has rows, each lag's part of it.

    ``unused[i]`` is the sum of ``w[i:]``; it lets a long law stop early, with no loss of digits.
    """
    keep_terms, one_matrix = len(terms) > 0, len(stack[3]) == stack[4].shape[1]
    event = 0
    for sequence in range(len(offsets) - 1):
        start = offsets[sequence]
        for now in range(start + skip, offsets[sequence + 1]):
            total = 0.0
            for i in range(len(w)):
                if w[i] == 0:
                    continue
                source = max(now - i - 1, start)
                entry = _entry(stack, first_rows[i] + codes[source], codes[now])
                if keep_terms:
                    terms[event, i] = w[i] * entry
                elif unused[i] < NEGLIGIBLE * total or (one_matrix and source == start):
                    total += unused[i] * entry
                    break
                total += w[i] * entry
            probabilities[event] = total
            event += 1


@kernel
def next_law(
    history: IntArray, w: FloatArray, first_rows: IntArray, stack: Stack, law: FloatArray
) -> None:
    """Fill ``law`` with the probabilities of the state after ``history``."""
    starts, columns, values, leaks, backgrounds = stack
    law[:] = 0
    leaked = np.zeros(len(backgrounds))
    for i in range(len(w)):
        if w[i] > 0:
            row = first_rows[i] + history[max(len(history) - i - 1, 0)]
            for entry in range(starts[row], starts[row + 1]):
                law[columns[entry]] += w[i] * values[entry]
            for j in range(len(backgrounds)):
                leaked[j] += w[i] * leaks[row, j]
    for j in range(len(backgrounds)):
        for state in range(len(law)):
            law[state] += leaked[j] * backgrounds[j, state]


@kernel
def target_ranks(
    codes: IntArray,
    offsets: IntArray,
    skip: int,
    w: FloatArray,
    first_rows: IntArray,
    stack: Stack,
    ranks: FloatArray,
) -> None:
    """Count the states predicted ahead of each event's own; an impossible one ranks nowhere."""
    law = np.empty(stack[4].shape[1])
    event = 0
    for sequence in range(len(offsets) - 1):
        for now in range(offsets[sequence] + skip, offsets[sequence + 1]):
            next_law(codes[offsets[sequence] : now], w, first_rows, stack, law)
            own, ahead = law[codes[now]], 0
            for state in range(len(law)):
                ahead += (law[state] > own) | ((law[state] == own) & (state < codes[now]))
            ranks[event] = ahead if own > 0 else np.inf
            event += 1
