"""Random bits and alias tables for kernels: one draw in constant time, exact for any double."""

import numpy as np
from numpy.typing import NDArray

from lampsim._support.jit import four_local_words, inline_kernel, kernel, lean_kernel
from lampsim._support.types import FloatArray, IntArray

Stream = NDArray[np.uint64]
# Where each law's cells start; a row of (limit, own outcome, alias) a cell; exact own shares.
AliasArrays = tuple[IntArray, IntArray, FloatArray]

_HALF = np.uint64(32)
_LOW = np.uint64(2**32 - 1)
_COIN = np.uint64(2**16 - 1)
_SCALE = 2.0**16


@inline_kernel
def next_bits(stream: Stream) -> np.uint64:
    """Advance an SFC64 generator, the same as NumPy's, and return 64 random bits."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    stream[3] = counter + np.uint64(1)
    return bits


@inline_kernel
def in_registers(stream: Stream) -> Stream:
    """Copy a generator that will not be used again into a faster place."""
    local: Stream = four_local_words()  # type: ignore[call-arg]
    local[0], local[1], local[2], local[3] = stream[0], stream[1], stream[2], stream[3]
    return local


@inline_kernel
def draw(tables: AliasArrays, law: int, stream: Stream) -> int:
    """Draw from one of the tabled laws: 32 bits pick a cell, and 16 toss its coin."""
    starts, cells, shares = tables
    # Unsigned indices spare numba its test for negative ones.
    start = np.uint64(starts[np.uint64(law)])
    size = np.uint64(starts[np.uint64(law + 1)]) - start
    while True:  # Lemire's rejection makes the cells exactly equally likely
        bits = next_bits(stream)
        product = (bits >> _HALF) * size
        if product & _LOW >= size or product & _LOW >= (_LOW + np.uint64(1)) % size:
            break
    cell = start + (product >> _HALF)
    coin, limit = bits & _COIN, np.uint64(cells[cell, 0])
    if coin == limit:  # once in 2^16 draws, further digits of the share decide
        rest = shares[cell] * _SCALE - limit
        while coin == limit and 0 < rest < 1:
            coin, limit = next_bits(stream) & _COIN, np.uint64(rest * _SCALE)
            rest = rest * _SCALE - limit
        if coin == limit and rest == 1:
            limit += np.uint64(1)
    return np.int64(cells[cell, np.uint64(1) + np.uint64(coin >= limit)])  # type: ignore


@inline_kernel
def draw_step(tables: AliasArrays, row: int, n_states: int, stream: Stream) -> int:
    """Draw the state after a row; an outcome past the states names a background to draw from."""
    outcome = n_states + row
    while outcome >= n_states:
        outcome = draw(tables, outcome - n_states, stream)
    return outcome


@kernel
def build_alias(
    starts: IntArray, outcomes: IntArray, probabilities: FloatArray, cells: IntArray
) -> FloatArray:
    """Pair the outcomes of each law by Vose's method. Small shares keep all of their digits."""
    shares = np.empty(len(outcomes))
    widest = np.diff(starts).max()
    small, large = np.empty(widest, dtype=np.int64), np.empty(widest, dtype=np.int64)
    for law in range(len(starts) - 1):
        start, stop = starts[law], starts[law + 1]
        scale = (stop - start) / probabilities[start:stop].sum()
        n_small = n_large = 0
        for cell in range(start, stop):
            shares[cell] = probabilities[cell] * scale
            cells[cell, 1] = cells[cell, 2] = outcomes[cell]
            if shares[cell] < 1:
                small[n_small] = cell
                n_small += 1
            else:
                large[n_large] = cell
                n_large += 1
        while n_small > 0 and n_large > 0:
            short, donor = small[n_small - 1], large[n_large - 1]
            cells[short, 2] = outcomes[donor]
            shares[donor] -= 1 - shares[short]
            if shares[donor] < 1:
                small[n_small - 1] = donor
                n_large -= 1
            else:
                n_small -= 1
        # Cells left unpaired are full but for rounding, and are their own alias.
        for cell in range(start, stop):
            shares[cell] = min(shares[cell], 1.0)
            cells[cell, 0] = min(shares[cell] * _SCALE, _SCALE - 1)
    return shares


@lean_kernel
def fill_draws(tables: AliasArrays, stream: Stream, out: IntArray) -> None:
    """Fill ``out`` with draws from the first tabled law."""
    local = in_registers(stream)
    for index in range(len(out)):
        out[index] = draw(tables, 0, local)


@lean_kernel
def extend_paths(
    paths: IntArray,
    n_known: int,
    lags: IntArray,
    first_rows: IntArray,
    tables: AliasArrays,
    n_states: int,
    stacks: IntArray,
    stream: Stream,
) -> None:
    """Write a step for each lag after the first ``n_known`` columns of ``paths``.

    Lag i steps by the table rows from ``first_rows[i - 1]``; the last entry serves longer lags.
    ``stacks[row]``, unless there are none, holds a count and then successors drawn in advance.
    They are independent, so the law is the same, and their reads of a large table overlap.
    """
    depth, local = stacks.shape[1] - 1, in_registers(stream)
    for number in range(len(lags)):
        path, own_lags = paths[number], lags[number]
        for step in range(len(own_lags)):
            lag, now = own_lags[step], n_known + step
            source = path[np.uint64(max(now - lag, 0))]
            row = first_rows[np.uint64(min(lag, len(first_rows)) - 1)] + source
            if depth <= 0:
                path[np.uint64(now)] = draw_step(tables, row, n_states, local)
                continue
            stack = stacks[np.uint64(row)]
            if stack[0] == 0:
                for place in range(1, depth + 1):
                    stack[place] = draw_step(tables, row, n_states, local)
                stack[0] = depth
            path[np.uint64(now)] = stack[np.uint32(stack[0])]
            stack[0] -= 1
