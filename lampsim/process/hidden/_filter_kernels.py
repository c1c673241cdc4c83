"""Loops over the steps of a hidden chain, for ``_filter``.

Each does the steps from ``first`` up to ``stop``, and goes on from what an earlier call wrote.
``owners`` holds the subject of each step, and the chain starts again where that changes.
"""

import math

from lampsim._support.jit import lean_kernel
from lampsim._support.types import FloatArray, IntArray

_SMALL = 1e-280  # below this, terms that underflowed could matter to a sum


@lean_kernel(steps=lambda first, stop, owners, moves, *_: 4 * (stop - first) * moves.size)
def predict(
    first: int,
    stop: int,
    owners: IntArray,
    moves: FloatArray,
    log_initial: FloatArray,
    log_emissions: FloatArray,
    scratch: FloatArray,
    out: FloatArray,
) -> None:
    """Write the logarithm of a_t, up to a constant, where a_t = (a_{t-1} e_{t-1}) @ moves."""
    size, logs, terms = len(moves), scratch[0], scratch[1]
    for t in range(first, stop):
        if t == 0 or owners[t] != owners[t - 1]:
            for j in range(size):
                out[t, j] = log_initial[owners[t], j]
            continue
        top = -math.inf
        for i in range(size):
            logs[i] = out[t - 1, i] + log_emissions[t - 1, i]
            top = max(top, logs[i])
        if top == -math.inf:  # an impossible event teaches nothing
            for i in range(size):
                logs[i] = out[t - 1, i]
                top = max(top, logs[i])
        for i in range(size):
            logs[i] -= top
            terms[i] = math.exp(logs[i])
        for j in range(size):
            total, shift = 0.0, 0.0
            for i in range(size):
                total += terms[i] * moves[i, j]
            if total < _SMALL:  # sum again, from the largest term that leads to j
                total, shift = 0.0, -math.inf
                for i in range(size):
                    if moves[i, j] > 0:
                        shift = max(shift, logs[i])
                for i in range(size):
                    if moves[i, j] > 0 and logs[i] > -math.inf:
                        total += math.exp(logs[i] - shift) * moves[i, j]
            out[t, j] = shift + math.log(total) if total > 0 else -math.inf


@lean_kernel(steps=lambda first, stop, owners, log_moves, *_: (stop - first) * log_moves.size)
def maximise_ahead(
    first: int,
    stop: int,
    owners: IntArray,
    log_moves: FloatArray,
    log_initial: FloatArray,
    scores: FloatArray,
) -> None:
    """Add to each log-emission in ``scores`` the score of the best path that leads to it."""
    for t in range(first, stop):
        is_start = t == 0 or owners[t] != owners[t - 1]
        for j in range(len(log_moves)):
            best = log_initial[owners[t], j] if is_start else -math.inf
            for i in range(0 if is_start else len(log_moves)):
                best = max(best, scores[t - 1, i] + log_moves[i, j])
            scores[t, j] += best


@lean_kernel(steps=lambda first, stop, owners, log_moves, *_: 2 * (stop - first) * len(log_moves))
def trace_back(
    first: int,
    stop: int,
    owners: IntArray,
    log_moves: FloatArray,
    scores: FloatArray,
    path: IntArray,
) -> None:
    """Write the best path from those scores, last step first."""
    for t in range(stop - 1, first - 1, -1):
        is_last = t + 1 == len(owners) or owners[t] != owners[t + 1]
        best, path[t] = -math.inf, 0
        for i in range(len(log_moves)):
            score = scores[t, i] + (0.0 if is_last else log_moves[i, path[t + 1]])
            if score > best:
                best, path[t] = score, i


@lean_kernel(steps=lambda first, stop, *_: 3 * (stop - first))
def walk(
    first: int,
    stop: int,
    owners: IntArray,
    cumulative_moves: FloatArray,
    cumulative_initial: FloatArray,
    uniforms: FloatArray,
    path: IntArray,
) -> None:
    """Draw the chain, by inverting laws whose cumulative sums end at exactly 1."""
    for t in range(first, stop):
        is_start = t == 0 or owners[t] != owners[t - 1]
        cumulative = cumulative_initial[owners[t]] if is_start else cumulative_moves[path[t - 1]]
        j = 0
        while uniforms[t] >= cumulative[j]:
            j += 1
        path[t] = j
