"""The recursion for the laws, step by step, for a block of starts that stays in the cache.

The starts lie along the last axis, so every inner loop is over them, and is vectorised.
"""

import numpy as np

from lampsim._support.jit import inline_kernel, summing_kernel
from lampsim._support.types import FloatArray, IntArray

SparseRows = tuple[IntArray, IntArray, FloatArray]  # CSR: offsets, columns and values


@summing_kernel
def take_steps(
    recent: FloatArray,
    time: int,
    lags: SparseRows,
    inflows: SparseRows,
    sources: FloatArray,
    distances: FloatArray,
    laws: FloatArray,
) -> None:
    """Take ``len(distances)`` steps on from ``time``, and note the worst distance after each.

    ``recent[t % k]`` holds the laws at time t: a column for each start, a row for each state, and
    a last row for their total. Row m of ``lags`` has the weights of matrix m's lags, from lag k
    down, so that a tail's small terms are added first. ``sources`` is room for each matrix's
    mixture of the past laws, and then for the hubs. ``inflows`` has a row for each hub and then
    for each state, which sums sources. The new laws are copied to ``laws``, unless that is empty.
    """
    k, n_rows, n_starts = recent.shape
    offsets, columns, values = inflows
    n, n_matrices = n_rows - 1, len(lags[0]) - 1
    first_hub, n_hubs = n_matrices * n_rows, len(offsets) - 1 - n
    past, mixtures = recent.reshape(k, -1), sources[:first_hub].reshape(n_matrices, -1)
    slots, totals, sizes = np.empty_like(lags[1]), np.empty(n_starts), np.empty(n_starts)
    for step in range(len(distances)):
        now = time + step + 1
        for entry in range(len(slots)):
            slots[entry] = (now + lags[1][entry]) % k
        for m in range(n_matrices):
            _combine(mixtures, m, past, slots, lags[2], lags[0][m], lags[0][m + 1])
        for h in range(n_hubs):
            _combine(sources, first_hub + h, sources, columns, values, offsets[h], offsets[h + 1])
        new = recent[now % k]
        for start in range(n_starts):
            totals[start], sizes[start] = 0, 0
        for y in range(n):
            _combine(new, y, sources, columns, values, offsets[n_hubs + y], offsets[n_hubs + y + 1])
            for start in range(n_starts):
                totals[start] += new[y, start]
                sizes[start] += abs(new[y, start])
        distances[step] = 0
        for start in range(n_starts):
            new[n, start] = totals[start]
            distances[step] = max(distances[step], sizes[start] / 2)
        for start in range(laws.shape[1]):
            for y in range(n):
                laws[step, start, y] = new[y, start]


@inline_kernel
def _combine(
    out: FloatArray,
    target: int,
    rows: FloatArray,
    which: IntArray,
    weights: FloatArray,
    first: int,
    stop: int,
) -> None:
    """Set ``out[target]`` to the sum of ``weights[e] * rows[which[e]]`` for e in first..stop.

    The entries are taken four at a time, which saves passes; their number is a multiple of four.
    """
    for e in range(first, stop, 4):
        a, b, c, d = which[e], which[e + 1], which[e + 2], which[e + 3]
        u, v, w, x = weights[e], weights[e + 1], weights[e + 2], weights[e + 3]
        if e == first:
            for j in range(out.shape[1]):
                out[target, j] = u * rows[a, j] + v * rows[b, j] + w * rows[c, j] + x * rows[d, j]
        else:
            for j in range(out.shape[1]):
                out[target, j] += u * rows[a, j] + v * rows[b, j] + w * rows[c, j] + x * rows[d, j]
