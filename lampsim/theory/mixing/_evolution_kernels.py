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
    distances: FloatArray,
    laws: FloatArray,
) -> None:
    """Take ``len(distances)`` steps on from ``time``, and note the worst distance after each.

    ``recent[t % k]`` holds the laws at time t, with the shape (states, starts). Row m of ``lags``
    has the weights of matrix m's lags. The *sources* are each matrix's mixture of the past laws,
    and then the hubs. ``inflows`` has a row for each hub and then for each state, which sums
    sources. The new laws are also copied to ``laws``, unless that is empty.
    """
    k, n, n_starts = recent.shape
    n_matrices, n_hubs = len(lags[0]) - 1, len(inflows[0]) - 1 - n
    sources = np.empty((n_matrices * n + n_hubs, n_starts))
    mixtures = sources[: n_matrices * n].reshape(n_matrices, n * n_starts)
    past = recent.reshape(k, n * n_starts)
    slots, sizes = np.empty_like(lags[1]), np.empty(n_starts)
    for step in range(len(distances)):
        now = time + step + 1
        for entry in range(len(slots)):
            slots[entry] = (now - 1 - lags[1][entry]) % k
        for m in range(n_matrices):
            _combine(mixtures, m, past, slots, lags[2], lags[0][m], lags[0][m + 1])
        offsets, columns, values = inflows
        for hub in range(n_hubs):
            row = n_matrices * n + hub
            _combine(sources, row, sources, columns, values, offsets[hub], offsets[hub + 1])
        new = recent[now % k]
        sizes[:] = 0
        for y in range(n):
            _combine(new, y, sources, columns, values, offsets[n_hubs + y], offsets[n_hubs + y + 1])
            for start in range(n_starts):
                sizes[start] += abs(new[y, start])
        largest = 0.0
        for start in range(n_starts):
            largest = max(largest, sizes[start])
        distances[step] = largest / 2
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
