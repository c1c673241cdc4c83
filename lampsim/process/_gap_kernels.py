"""The forward and backward passes over the missing states. ``_gaps`` has the formulas.

Step t has ``sizes[t] * widths[t]`` cells. Its cell c comes from the filling ``c // widths[t]``, and
leads to the filling ``c % sizes[t + 1]``. Cells lie end to end, and so do the fillings.
"""

from lampsim._support.jit import lean_kernel, signed
from lampsim._support.types import FloatArray, IntArray

_UNREACHED = 1e-300


@lean_kernel(steps=lambda sizes, widths, p, *_: 2 * len(p) + 4 * len(widths))
def forward(
    sizes: IntArray, widths: IntArray, p: FloatArray, alpha: FloatArray, norms: FloatArray
) -> None:
    """Fill ``alpha``, which comes as zeros, and ``norms``."""
    alpha[0], cell, here = 1.0, 0, 0
    for t in range(len(widths)):
        there, n_next = here + signed(sizes[t]), signed(sizes[t + 1])
        to, total = 0, 0.0
        for source in range(here, there):
            for _ in range(widths[t]):
                flow = alpha[source] * p[cell]
                alpha[there + to] += flow
                total += flow
                cell += 1
                to = to + 1 if to + 1 < n_next else 0
        for to in range(there, there + n_next):  # after an impossible step, nothing is known
            alpha[to] = alpha[to] / total if total > 0 else 1 / n_next
        norms[t], here = total, there


@lean_kernel(steps=lambda sizes, widths, p, *_: 2 * len(p) + 4 * len(widths))
def backward(
    sizes: IntArray,
    widths: IntArray,
    p: FloatArray,
    alpha: FloatArray,
    norms: FloatArray,
    beta: FloatArray,
    slopes: FloatArray,
) -> None:
    """Fill ``beta`` and ``slopes``. Every norm is positive."""
    cell, there = len(p) - 1, len(beta) - 1
    beta[there] = 1.0
    for t in range(len(widths) - 1, -1, -1):
        here, n_next = there - signed(sizes[t]), signed(sizes[t + 1])
        to, scale = n_next - 1, 1 / norms[t]
        for source in range(there - 1, here - 1, -1):
            total = 0.0
            for _ in range(widths[t]):
                onward = beta[there + to] * scale
                slopes[cell] = alpha[source] * onward
                total += p[cell] * onward
                cell -= 1
                to = to - 1 if to > 0 else n_next - 1
            beta[source] = total if alpha[source] > _UNREACHED else 0.0  # lest it overflow
        there = here
