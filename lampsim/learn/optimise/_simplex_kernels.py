"""Water-filling: maximising a quadratic over the simplex (section 5 of the paper).

To maximise Σ_j (g_j u_j - h_j u_j² / 2) over steps u with bounds and a given sum, the
Karush-Kuhn-Tucker conditions ask that every step within its bounds has the same slope λ:

    u_j = clip((g_j - λ) / h_j, lowest_j, highest).

Picture vessel j with the width 1 / h_j and its floor at the height -g_j. Then u_j is the water
that it holds when all are filled to the level -λ.

With vessels of equal width, that gives the nearest law to a vector v, which is max(v + λ, 0).
"""

import math

import numpy as np

from lampsim._support.jit import lean_kernel
from lampsim._support.types import FloatArray, IntArray
from lampsim.learn.events._building_kernels import Groups


def projected(vectors: FloatArray) -> FloatArray:
    """Return the nearest law to a vector, or to each row of an array."""
    starts = np.arange(0, vectors.size + 1, vectors.shape[-1])
    by_row = Groups(members=np.arange(vectors.size), starts=starts)
    return projected_rows(by_row, vectors.ravel()).reshape(vectors.shape)


def projected_rows(by_row: Groups, values: FloatArray) -> FloatArray:
    """Return the nearest law to each row of a sparse matrix."""
    size = len(values)
    poured, result = np.empty(size), np.empty(size)
    pour_each_row(by_row.starts, -values[by_row.members], np.ones(size), np.zeros(size), poured)
    result[by_row.members] = poured
    return result


@lean_kernel(steps=lambda widths, *_: 10 * len(widths))
def pour(
    widths: FloatArray,
    heights: FloatArray,
    lowest: FloatArray,
    highest: float,
    volume: float,
    level: float,
    steps: FloatArray,
) -> float:
    """Find the level at which ``clip(widths * (level - heights), lowest, highest)`` sums to volume.

    Writes those steps and returns the level, starting from a guess. The sum is piecewise linear,
    so Newton's method, kept within a bracket, ends on the exact answer.
    """
    below, above = math.inf, -math.inf
    for j in range(len(steps)):
        below, above = min(below, heights[j]), max(above, heights[j] + volume / widths[j])
    level = min(max(level, below), above)
    for _ in range(200):
        clipped = width = moment = 0.0
        for j in range(len(steps)):
            wish = widths[j] * (level - heights[j])
            steps[j] = min(max(wish, lowest[j]), highest)
            is_free = steps[j] == wish
            width += widths[j] * is_free
            moment += widths[j] * heights[j] * is_free
            clipped += steps[j] * (not is_free)
        exact = (volume - clipped + moment) / width if width > 0 else math.nan
        if exact == level or (width == 0 and clipped == volume):
            break
        if exact < level or (width == 0 and clipped > volume):
            above = level
        else:
            below = level
        following = exact if below < exact < above else (below + above) / 2
        if following == level:
            break
        level = following
    return level


@lean_kernel(steps=lambda starts, heights, *_: 10 * len(heights))
def pour_each_row(
    starts: IntArray, heights: FloatArray, ones: FloatArray, zeros: FloatArray, out: FloatArray
) -> None:
    """Pour a unit into each run of vessels of equal width."""
    for row in range(len(starts) - 1):
        own = slice(starts[row], starts[row + 1])
        if starts[row] < starts[row + 1]:
            pour(ones[own], heights[own], zeros[own], math.inf, 1.0, 0.0, out[own])


@lean_kernel(steps=lambda w, *_: 10 * len(w) * (10 + len(w)))
def maximise_quadratic(
    w: FloatArray,
    curvature: FloatArray,
    radius: float,
    widths: FloatArray,
    heights: FloatArray,
    scratch: FloatArray,
    total: FloatArray,
) -> None:
    """Find the step u on the simplex, at most ``radius`` a weight, that maximises g·u - u·Hu / 2.

    H is ``curvature``, ``widths`` is 1 / diag(H), and ``heights`` is -g, which is overwritten. The
    step is added to ``total``. Each water-filling step pretends that H is diagonal. Repeating it on
    the quadratic, which costs no pass over the data, makes up for the pretence.
    """
    lowest, step, slope_change = scratch[0], scratch[1], scratch[2]
    k, largest_rise = len(w), 0.0
    for _ in range(300):
        highest = radius
        for i in range(k):
            lowest[i] = max(-w[i], -radius) - total[i]
            highest = min(highest, radius - total[i])
        pour(widths, heights, lowest, highest, 0.0, 0.0, step)
        # Going t times this step gains t * rise - t² * fall / 2.
        rise = fall = 0.0
        for i in range(k):
            slope_change[i] = 0
            for j in range(k):
                slope_change[i] += curvature[i, j] * step[j]
            rise -= heights[i] * step[i]
            fall += step[i] * slope_change[i]
        if not rise > 1e-6 * largest_rise:
            break
        largest_rise = max(largest_rise, rise)
        t = min(1.0, rise / fall) if fall > 0 else 1.0
        for i in range(k):
            total[i] += t * step[i]
            heights[i] += t * slope_change[i]
