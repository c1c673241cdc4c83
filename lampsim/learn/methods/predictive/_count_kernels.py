"""Kernels of the predictive fit, in the symbols of ``_smoothing``. Each passes over one shard."""

import math
from typing import Any, NamedTuple

import numpy as np

from lampsim._support.jit import (
    inline_kernel,
    kernel,
    lean_kernel,
    prefetch,
    signed,
    summing_kernel,
)
from lampsim._support.types import FloatArray, IntArray
from lampsim.learn.methods.predictive._smoothing import HALF_COUNTS, N_BASES

# What a row's law needs besides its counts. Side by side, so that one read fetches them all.
ROW = np.dtype(
    [
        ("denominator", float),  # R + α
        ("repeat", float),  # backoff * b_0
        ("background", float),  # backoff * (1 - b_0)
    ],
    align=True,
)

# The *features* of a held-out event at one lag are all that its score takes from the counts. They
# are three runs with an item for each term j, which start at:
ENTRY_KEPT = 0  # c² / (c + h_j)
ROW_KEPT = len(HALF_COUNTS)  # the sum of that over the row, which for j = 0 is R
BASES = 2 * len(HALF_COUNTS)  # the target's probability under part j of the base law
N_FEATURES = BASES + N_BASES

_ROUNDING = 1e-7  # a count below this is what subtraction left of 0
_BLOCK = 250  # events whose features stay in the cache; no power of 2, whose rows would collide
_AHEAD = 24  # how many entries early a row is fetched

HalfCounts = tuple[float, ...]  # the compiler knows a tuple's length, and unrolls its loops


class ShardArrays(NamedTuple):
    """The arrays of a shard that these kernels read, and the matrix of each lag."""

    slots: IntArray
    targets: IntArray
    rows: IntArray
    entry_starts: IntArray
    f: IntArray


@inline_kernel
def _kept_over(
    count: float, divisor: float, half_counts: HalfCounts, discounts: FloatArray, matrix: Any
) -> float:
    """Return kept(count) / divisor. The terms go over one denominator, since dividing is slow."""
    count = count if count >= _ROUNDING else 0.0
    above, below = discounts[matrix, 0], 1.0
    for j in range(1, len(half_counts)):
        above = above * (count + half_counts[j]) + discounts[matrix, j] * count * below
        below *= count + half_counts[j]
    return count * above / (below * divisor)


@lean_kernel(steps=lambda rows, *_: 3 * len(rows))
def add_row_kept(
    rows: IntArray, pair_counts: FloatArray, half_counts: HalfCounts, out: FloatArray
) -> None:
    """Sum c² / (c + h_j) over each row, for each j."""
    for entry in range(len(rows)):
        prefetch(out, signed(rows[min(entry + _AHEAD, len(rows) - 1)]))
        row, count = rows[entry], pair_counts[entry]
        count = count if count >= _ROUNDING else 0.0
        out[row, 0] += count
        for j in range(1, len(half_counts)):
            out[row, j] += count * count / (count + half_counts[j])


@kernel(steps=lambda *, responsibilities, **_: 8 * responsibilities.size)
def update_responsibilities(
    events: ShardArrays,
    counts: FloatArray,
    w: FloatArray,
    discounts: FloatArray,
    concentrations: FloatArray,
    half_counts: HalfCounts,
    row_terms: np.ndarray,
    backgrounds: FloatArray,
    responsibilities: np.ndarray,
    pair_counts: FloatArray,
    novel_counts: FloatArray,
) -> None:
    """Do one sweep of ``_counts``, updating the last three arrays. ``row_terms`` holds ``ROW``s."""
    slots, targets, rows, entry_starts, f = events
    k, n = len(w), backgrounds.shape[1]
    before, from_row, from_background = np.empty(k), np.empty(k), np.empty(k)
    for event in range(len(slots)):
        count, target = counts[event], targets[event]
        if count == 0:
            continue
        ahead = np.uint64(min(event + 2, len(slots) - 1))
        first, first_ahead = entry_starts[target], entry_starts[targets[ahead]]
        left_out = min(count, 1.0)  # one occurrence of the event
        for i in range(k):
            prefetch(row_terms, signed(rows[first_ahead + slots[ahead, i]]))
            before[i] = responsibilities[event, i]
            pair_counts[first + slots[event, i]] -= left_out * before[i]
        probability = 0.0
        for i in range(k):
            entry, m = first + slots[event, i], np.uint32(f[i])
            others, terms = pair_counts[entry], row_terms[rows[entry]]
            # R is as it was before the sweep, so it may lag behind the entry's own count.
            denominator = max(
                terms["denominator"] - left_out * before[i], others + concentrations[m]
            )
            repeat = terms["repeat"] if signed(rows[entry]) == f[i] * n + signed(target) else 0.0
            kept = _kept_over(others, denominator, half_counts, discounts, m)
            from_row[i] = w[i] * (kept + repeat)
            from_background[i] = w[i] * terms["background"] * backgrounds[m, target]
            probability += from_row[i] + from_background[i]
        scale = 1 / probability
        for i in range(k):
            after = np.float32((from_row[i] + from_background[i]) * scale)
            responsibilities[event, i] = after
            change = count * np.float64(after) - (count - left_out) * before[i]
            pair_counts[first + slots[event, i]] += change
            novel_counts[np.uint32(f[i]), target] += count * from_background[i] * scale


@lean_kernel(steps=lambda *, out, **_: out.size // 2)
def fill_features(
    events: ShardArrays,
    chosen: IntArray,
    pair_counts: FloatArray,
    half_counts: HalfCounts,
    row_kept: FloatArray,
    backgrounds: FloatArray,
    first_place: int,
    out: np.ndarray,
) -> None:
    """Write the features of the chosen events into ``out[lag, feature, first_place:]``."""
    slots, targets, rows, entry_starts, f = events
    n = backgrounds.shape[2]
    for number in range(len(chosen)):
        event, place = chosen[number], np.uint64(first_place + number)
        target, ahead = targets[event], chosen[min(number + 4, len(chosen) - 1)]
        prefetch(slots, chosen[min(number + 8, len(chosen) - 1)])
        for i in range(slots.shape[1]):
            entry_ahead = signed(entry_starts[targets[ahead]] + slots[ahead, i])
            prefetch(pair_counts, entry_ahead)
            prefetch(row_kept, signed(rows[entry_ahead]))
            entry = entry_starts[target] + slots[event, i]
            count, row = pair_counts[entry], rows[entry]
            for j in range(len(half_counts)):
                kept = count * count / (count + half_counts[j]) if count >= _ROUNDING else 0.0
                out[i, ENTRY_KEPT + j, place] = kept
                out[i, ROW_KEPT + j, place] = row_kept[row, j]
            out[i, BASES, place] = signed(row) == f[i] * n + signed(target)
            for j in range(len(backgrounds)):
                out[i, BASES + 1 + j, place] = backgrounds[j, f[i], target]


@summing_kernel
def add_scores(
    features: np.ndarray,
    counts: FloatArray,
    w: FloatArray,
    discounts: FloatArray,
    bases: FloatArray,
    concentrations: FloatArray,
    sums: FloatArray,
) -> None:
    """Add up what ``_score._fill_scores`` does, in blocks of events."""
    k = len(w)
    scale, backoff, base, P = np.empty((4, k, _BLOCK))
    probabilities, coefficients = np.empty((2, _BLOCK))
    for start in range(0, len(counts), _BLOCK):
        size = min(_BLOCK, len(counts) - start)
        probabilities[:] = 0
        for i in range(k):
            for e in range(size):
                event, entry_kept, row_kept, of_base = np.uint64(start + e), 0.0, 0.0, 0.0
                for j in range(ROW_KEPT):
                    entry_kept += discounts[i, j] * features[i, ENTRY_KEPT + j, event]
                    row_kept += discounts[i, j] * features[i, ROW_KEPT + j, event]
                for j in range(N_BASES):
                    of_base += bases[i, j] * features[i, BASES + j, event]
                row_count = np.float64(features[i, ROW_KEPT, event])
                scale[i, e], base[i, e] = 1 / (row_count + concentrations[i]), of_base
                backoff[i, e] = (max(row_count - row_kept, 0.0) + concentrations[i]) * scale[i, e]
                P[i, e] = entry_kept * scale[i, e] + backoff[i, e] * of_base
                probabilities[e] += w[i] * P[i, e]
        for e in range(size):
            coefficients[e] = counts[start + e] / probabilities[e]
            sums[0, 0] += counts[start + e] * math.log(probabilities[e])
        for i in range(k):
            in_w = in_concentration = 0.0
            for e in range(size):
                in_w += coefficients[e] * P[i, e]
                in_concentration += coefficients[e] * scale[i, e] * (base[i, e] - P[i, e])
            sums[i, 1] += in_w
            sums[i, 2] += in_concentration
            for j in range(ROW_KEPT):
                total = 0.0
                for e in range(size):
                    event = np.uint64(start + e)
                    of_row = base[i, e] * features[i, ROW_KEPT + j, event]
                    moved = features[i, ENTRY_KEPT + j, event] - of_row
                    total += coefficients[e] * scale[i, e] * moved
                sums[i, 3 + j] += total
            for j in range(N_BASES):
                total = 0.0
                for e in range(size):
                    part = features[i, BASES + j, np.uint64(start + e)]
                    total += coefficients[e] * backoff[i, e] * part
                sums[i, 3 + ROW_KEPT + j] += total


@lean_kernel(steps=lambda *, values, **_: 5 * len(values))
def fill_kept(
    events: ShardArrays,
    pair_counts: FloatArray,
    half_counts: HalfCounts,
    discounts: FloatArray,
    row_terms: np.ndarray,
    least_values: FloatArray,
    least_count: float,
    values: FloatArray,
    dropped: FloatArray,
) -> None:
    """Write kept(c) / (R + α) for each entry; or if it is negligible, add it to ``dropped``.

    It is so if c is below ``least_count``, or the value below the row's background weight times
    ``least_values[matrix, y]``.
    """
    rows, entry_starts, n = events.rows, events.entry_starts, least_values.shape[1]
    for column in range(n):
        for entry in range(signed(entry_starts[column]), signed(entry_starts[column + 1])):
            row, count = rows[entry], pair_counts[entry]
            terms, m = row_terms[row], signed(row) // n
            value = _kept_over(count, terms["denominator"], half_counts, discounts, m)
            is_kept = (count >= least_count) & (
                value >= terms["background"] * least_values[m, column]
            )
            values[entry] = value if is_kept else 0.0
            dropped[row] += 0.0 if is_kept else value


@lean_kernel(steps=lambda rows, *_: 2 * len(rows))
def add_backoff(
    rows: IntArray,
    entry_starts: IntArray,
    repeats: FloatArray,
    strengths: FloatArray,
    backgrounds: FloatArray,
    values: FloatArray,
) -> None:
    """Add to each entry what it has from the base law."""
    n = backgrounds.shape[1]
    for column in range(n):
        for entry in range(signed(entry_starts[column]), signed(entry_starts[column + 1])):
            row = rows[entry]
            m = signed(row) // n
            if signed(row) == m * n + column:
                values[entry] += repeats[row]
            values[entry] += strengths[row] * backgrounds[m, column]
