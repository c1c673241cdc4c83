"""Random bits and alias tables for kernels: one draw in constant time, exact for any double.

Walker's alias method splits a law on m outcomes into m equally likely *cells*. Cell j gives its
own outcome with probability ``shares[j]``, and otherwise its *alias*. So a draw is one uniform
cell and one biased coin. The cells are paired as in Vose, IEEE Trans. Software Eng. 17 (1991).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lampsim._support.jit import four_words, inline_kernel, lean_kernel, prefetch, signed, unsigned
from lampsim._support.types import FloatArray, IntArray

Stream = NDArray[np.uint64]

# The columns of ``AliasArrays.cells``. They stand side by side, so that a draw reads memory once.
THRESHOLD, OWN, ALIAS = 0, 1, 2

_COIN_SIDES = 2**16
_LOW_HALF = 2**32 - 1


class AliasArrays(NamedTuple):
    """The alias tables of several laws."""

    starts: IntArray  # law j has the cells from starts[j] up to starts[j + 1]
    cells: IntArray  # a row a cell; its THRESHOLD is the first 16 bits of its share
    shares: FloatArray
    common_size: int  # the number of cells of every law, or 0 if they differ


@inline_kernel
def next_bits(stream: Stream) -> int:
    """Advance an SFC64 generator, the same as NumPy's, and return 64 random bits."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = unsigned(a + b + counter)
    stream[0] = b ^ (b >> 11)
    stream[1] = unsigned(c + (c << 3))
    stream[2] = unsigned(((c << 24) | (c >> 40)) + bits)
    stream[3] = unsigned(counter + 1)
    return bits


@inline_kernel
def in_registers(stream: Stream) -> Stream:
    """Copy a generator into a faster place. `put_back` lets a later call go on from there."""
    local = four_words()
    for word in range(4):
        local[word] = unsigned(stream[word])
    return local


@inline_kernel
def put_back(local: Stream, stream: Stream) -> None:
    for word in range(4):
        stream[word] = local[word]


@inline_kernel
def draw(tables: AliasArrays, law: int, stream: Stream) -> int:
    """Draw from one of the tabled laws."""
    if tables.common_size:  # a step then waits on one read from memory, not two
        start, size = law * tables.common_size, tables.common_size
    else:  # unsigned indices spare numba its test for negative ones
        start = signed(tables.starts[unsigned(law)])
        size = signed(tables.starts[unsigned(law + 1)]) - start
    return _draw_among(tables, start, size, stream)


@inline_kernel
def _draw_among(tables: AliasArrays, start: int, size: int, stream: Stream) -> int:
    """Draw from ``size`` cells: the high 32 bits pick one, and the low 16 toss its coin."""
    while True:  # Lemire's rejection makes the cells exactly equally likely
        bits = next_bits(stream)
        product = (bits >> 32) * size
        if product & _LOW_HALF >= size or product & _LOW_HALF >= (_LOW_HALF + 1) % size:
            break
    cell = unsigned(start + (product >> 32))
    coin, threshold = bits & (_COIN_SIDES - 1), signed(tables.cells[cell, THRESHOLD])
    if coin == threshold:  # once in 2^16 draws, further digits of the share decide
        rest = tables.shares[cell] * _COIN_SIDES - threshold
        while coin == threshold and 0 < rest < 1:
            coin, threshold = next_bits(stream) & (_COIN_SIDES - 1), int(rest * _COIN_SIDES)
            rest = rest * _COIN_SIDES - threshold
        if coin == threshold and rest == 1:
            threshold += 1
    return signed(tables.cells[cell, unsigned(OWN + (coin >= threshold))])  # no branch to guess


@inline_kernel
def draw_step(tables: AliasArrays, row: int, n_states: int, stream: Stream) -> int:
    """Draw the state after a row; an outcome past the states names a background to draw from."""
    outcome = n_states + row
    while outcome >= n_states:
        outcome = draw(tables, outcome - n_states, stream)
    return outcome


@inline_kernel
def _prefetch_draws(tables: AliasArrays, law: int, count: int, stream: Stream) -> None:
    """Ask for the cells that the next draws will read, by running a copy of the generator ahead."""
    ahead, start = in_registers(stream), signed(tables.starts[law])
    size = signed(tables.starts[law + 1]) - start
    for _ in range(count):
        prefetch(tables.cells, start + (((next_bits(ahead) >> 32) * size) >> 32))


@lean_kernel(steps=lambda tables, *_: 3 * len(tables.shares))
def pair_cells(tables: AliasArrays, small: IntArray, large: IntArray) -> None:
    """Complete tables whose ``shares`` hold the probabilities, and whose cells are their own alias.

    ``small`` and ``large`` are room for the cells of one law that are short, and overfull. Each
    short cell is filled up from an overfull one. Small shares keep all of their digits.
    """
    starts, cells, shares, _ = tables
    for law in range(len(starts) - 1):
        start, stop = starts[law], starts[law + 1]
        total = 0.0
        for cell in range(start, stop):
            total += shares[cell]
        scale = (stop - start) / total
        n_small = n_large = 0
        for cell in range(start, stop):
            shares[cell] *= scale
            if shares[cell] < 1:
                small[n_small] = cell
                n_small += 1
            else:
                large[n_large] = cell
                n_large += 1
        while n_small > 0 and n_large > 0:
            short, donor = small[n_small - 1], large[n_large - 1]
            cells[short, ALIAS] = cells[donor, OWN]
            shares[donor] -= 1 - shares[short]
            if shares[donor] < 1:
                small[n_small - 1] = donor
                n_large -= 1
            else:
                n_small -= 1
        # Cells left unpaired are full but for rounding, and are their own alias.
        for cell in range(start, stop):
            shares[cell] = min(shares[cell], 1.0)
            cells[cell, THRESHOLD] = min(int(shares[cell] * _COIN_SIDES), _COIN_SIDES - 1)


@lean_kernel(steps=lambda tables, stream, out: 2 * len(out))
def fill_draws(tables: AliasArrays, stream: Stream, out: IntArray) -> None:
    """Fill ``out`` with draws from the first tabled law."""
    local, size = in_registers(stream), signed(tables.starts[1])
    for index in range(len(out)):
        out[index] = _draw_among(tables, 0, size, local)
    put_back(local, stream)


@inline_kernel
def _source_row(path: IntArray, now: int, lag: int, first_rows: IntArray) -> int:
    """Return the table row for a step at the time ``now``, from the state ``lag`` before it."""
    row = signed(path[unsigned(max(now - lag, 0))])
    if len(first_rows):
        row += signed(first_rows[unsigned(min(lag, len(first_rows)) - 1)])
    return row


@lean_kernel(steps=lambda paths, n_known, lags, *_: 4 * lags.size)
def extend_paths(
    paths: IntArray,
    n_known: int,
    lags: IntArray,
    first_rows: IntArray,
    tables: AliasArrays,
    n_states: int,
    stream: Stream,
) -> None:
    """Write a step for each lag after the first ``n_known`` columns of ``paths``.

    Lag i steps by the table rows from ``first_rows[i - 1]``. With one matrix, that list is empty.
    """
    local = in_registers(stream)
    for number in range(len(lags)):
        path, own_lags = paths[number], lags[number]
        for step in range(len(own_lags)):
            row = _source_row(path, n_known + step, signed(own_lags[step]), first_rows)
            path[unsigned(n_known + step)] = draw_step(tables, row, n_states, local)
    put_back(local, stream)


@lean_kernel(steps=lambda out, *_: 7 * out.size)
def fill_paths(
    out: IntArray,
    path: IntArray,
    start_table: AliasArrays,
    lag_table: AliasArrays,
    first_rows: IntArray,
    tables: AliasArrays,
    n_states: int,
    streams: Stream,
) -> None:
    """Draw whole paths in one pass: what `fill_draws`, twice, and `extend_paths` would.

    Each of those three has a row of ``streams``. ``path`` holds a history, and room for one path.
    """
    for_starts, for_lags = in_registers(streams[0]), in_registers(streams[1])
    for_steps, n_earlier = in_registers(streams[2]), len(path) - out.shape[1]
    n_starts, n_lags = signed(start_table.starts[1]), signed(lag_table.starts[1])
    for number in range(len(out)):
        path[n_earlier] = out[number, 0] = _draw_among(start_table, 0, n_starts, for_starts)
        for t in range(1, out.shape[1]):
            lag = _draw_among(lag_table, 0, n_lags, for_lags)
            row = _source_row(path, n_earlier + t, lag, first_rows)
            state = draw_step(tables, row, n_states, for_steps)
            path[unsigned(n_earlier + t)] = out[number, unsigned(t)] = state


@lean_kernel(steps=lambda paths, n_known, lags, *_: 5 * lags.size)
def extend_paths_from_stacks(
    paths: IntArray,
    n_known: int,
    lags: IntArray,
    first_rows: IntArray,
    tables: AliasArrays,
    n_states: int,
    stream: Stream,
    stacks: IntArray,
) -> None:
    """Do as `extend_paths`, for a table that is too large for the processor's cache.

    ``stacks[row]`` holds a count, and then successors that were drawn in advance. They are
    independent, so the law is the same, and their reads of the table overlap.
    """
    depth, local = stacks.shape[1] - 1, in_registers(stream)
    for number in range(len(lags)):
        path, own_lags = paths[number], lags[number]
        for step in range(len(own_lags)):
            row = _source_row(path, n_known + step, signed(own_lags[step]), first_rows)
            stack = stacks[unsigned(row)]
            if stack[0] == 0:
                _prefetch_draws(tables, row, depth, local)
                for place in range(1, depth + 1):
                    stack[place] = draw_step(tables, row, n_states, local)
                stack[0] = depth
            path[unsigned(n_known + step)] = stack[unsigned(stack[0])]
            stack[0] -= 1
    put_back(local, stream)


@lean_kernel(steps=lambda codes, times, *_: 4 * len(times))
def fill_states(
    codes: IntArray,
    times: IntArray,
    sources: IntArray,
    rows: IntArray,
    lag_tables: AliasArrays,
    level_tables: AliasArrays,
    n_states: int,
    stream: Stream,
) -> None:
    """Step from the time ``sources[i]`` by the matrix at ``rows[i]``; for -1, draw by a level."""
    local = in_registers(stream)
    for step in range(len(times)):
        row = signed(rows[step])
        if sources[step] < 0:
            codes[times[step]] = draw(level_tables, row, local)
        else:
            row += signed(codes[sources[step]])
            codes[times[step]] = draw_step(lag_tables, row, n_states, local)
    put_back(local, stream)
