"""The scaled forward and backward passes, in the symbols of ``_posterior``.

Step t has the emissions ``emissions[rows[t]]``. Each kernel does the steps from ``first`` up to
``stop``, and goes on from what an earlier call wrote. Inner loops add a multiple of one row to
another, which the compiler can do several entries at a time without changing a sum.

``unrolled`` is empty, or has an item for each regime. The compiler knows a tuple's length, and so
unrolls those loops; that is much faster for few regimes, but compiles once for each number.
"""

from lampsim._support.jit import lean_kernel
from lampsim._support.types import FloatArray, IntArray


@lean_kernel(steps=lambda first, stop, owners, rows, emissions, A, *_: (stop - first) * 2 * A.size)
def forward(
    first: int,
    stop: int,
    owners: IntArray,
    rows: IntArray,
    emissions: FloatArray,
    A: FloatArray,
    initial: FloatArray,
    filtered: FloatArray,
    scales: FloatArray,
    unrolled: tuple[int, ...],
) -> None:
    """Write f_t and c_t."""
    size = len(unrolled) or len(A)
    for t in range(first, stop):
        law, emitted = filtered[t], emissions[rows[t]]
        if t == 0 or owners[t] != owners[t - 1]:
            for j in range(size):
                law[j] = initial[j]
        else:
            for j in range(size):
                law[j] = 0.0
            for i in range(size):
                before = filtered[t - 1, i]
                for j in range(size):
                    law[j] += before * A[i, j]
        total = 0.0
        for j in range(size):
            law[j] *= emitted[j]
            total += law[j]
        scales[t], factor = total, 1 / total
        for j in range(size):
            law[j] *= factor


@lean_kernel(steps=lambda first, stop, owners, rows, emissions, A, *_: (stop - first) * 4 * A.size)
def backward(
    first: int,
    stop: int,
    owners: IntArray,
    rows: IntArray,
    emissions: FloatArray,
    transposed: FloatArray,
    filtered: FloatArray,
    scales: FloatArray,
    weights: FloatArray,
    scratch: FloatArray,
    counts: FloatArray,
    initial_slopes: FloatArray,
    switching_slopes: FloatArray,
    unrolled: tuple[int, ...],
) -> None:
    """Add up the expected counts of the events, and the slopes of L in the chain's parameters.

    ``scratch`` carries b_t, times the subject's weight, from one step to the one before.
    """
    size, b, u = len(unrolled) or len(transposed), scratch[0], scratch[1]
    for t in range(stop - 1, first - 1, -1):
        if t + 1 == len(owners) or owners[t] != owners[t + 1]:
            for j in range(size):
                b[j] = weights[owners[t]]
        row, factor = rows[t], 1 / scales[t]
        for j in range(size):
            counts[row, j] += filtered[t, j] * b[j]
            u[j] = emissions[row, j] * b[j] * factor
            b[j] = 0.0
        if t == 0 or owners[t] != owners[t - 1]:
            for j in range(size):
                initial_slopes[j] += u[j]
            continue
        for i in range(size):
            before, later = filtered[t - 1, i], u[i]
            for j in range(size):
                switching_slopes[i, j] += before * u[j]
                b[j] += later * transposed[i, j]
