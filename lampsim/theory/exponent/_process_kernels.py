"""Kernels of the exponent process."""

from lampsim._support.jit import kernel, summing_kernel
from lampsim._support.types import FloatArray, IntArray


@kernel(steps=lambda lags, exponents, first, stop: len(lags) * (stop - first))
def fill_exponents(lags: IntArray, exponents: IntArray, first: int, stop: int) -> None:
    """Set e_t = e_{t - W_t} + 1 at these times of each row; ``exponents`` may be ``lags``."""
    for path in range(len(lags)):
        for t in range(first, stop):
            exponents[path, t] = exponents[path, max(t - lags[path, t], 0)] + 1


@summing_kernel
def fill_moments(
    backwards: FloatArray,
    beyond: FloatArray,
    means: FloatArray,
    variances: FloatArray,
    first: int,
    stop: int,
) -> None:
    """Set E[e_t] and Var[e_t] at these times; the formulas are in `_process`.

    ``backwards`` has the weights of the lags k down to 1, and ``beyond[t]`` is Pr[W > t].
    """
    k = len(backwards)
    for t in range(first, stop):
        used = min(t, k)
        weights = backwards[k - used :]
        past, past_variances = means[t - used :], variances[t - used :]
        mean = 0.0
        for i in range(used):
            mean += weights[i] * past[i]
        variance = beyond[t] * mean**2 if t < k else 0.0
        for i in range(used):
            variance += weights[i] * (past_variances[i] + (past[i] - mean) ** 2)
        means[t], variances[t] = mean + 1, variance
