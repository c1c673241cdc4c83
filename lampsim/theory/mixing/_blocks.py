"""The recursion p_t = sum_i w_i p_{t-i} P_i by array operations, a block of times at once.

Let F_j be what the times up to 0 add to p_j directly. Let U_j be the *response* to one impulse:
U_0 = I, and U_j = sum_i w_i U_{j-i} P_i with nothing before. Then, by linearity,

    p_t = sum_{j=1..t} F_j U_{t-j}.

So a whole block is one product with a matrix of responses, which serves every block. That suits few
states; for many, a block is a single step.

Long lags would make F cost t² in all. So the lags from m + 1 to 2m, for m a power of two, are
applied to m times at once, as one convolution, as soon as those times are known. None of its sums
is needed before that (van der Hoeven, "Relax, but don't be too lazy", 2002).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from lampsim._support.types import FloatArray
from lampsim.theory._convolution import convolve_exactly, toeplitz

Product = Callable[[FloatArray], FloatArray]  # multiplies rows by a transition matrix

_FEWEST_NEAR_LAGS, _MOST_NEAR_LAGS = 16, 64
_BATCH_ENTRIES = 2**14
_LONGEST_PRODUCT = 256  # up to so many lags, a matrix product is as quick as the FFT
_FFT_ROUNDING = 4 * np.finfo(float).eps  # for each halving of the length


def differences(laws: FloatArray, stationary: FloatArray) -> FloatArray:
    """Return each law less π. The heaviest entry comes from the rest: 1 - π(x) may cancel."""
    rows = laws.reshape(-1, len(stationary))
    result = rows - stationary
    heaviest = (np.arange(len(rows)), rows.argmax(axis=1))
    result[heaviest] = 0
    result[heaviest] = -result.sum(axis=1)
    return result.reshape(laws.shape)


def distances_of(differences: FloatArray) -> FloatArray:
    """Return the total variation distance that each difference of laws stands for."""
    return np.einsum("...y->...", abs(differences)) / 2  # quicker than sum for few states


def last_times(past: FloatArray, count: int) -> FloatArray:
    """Return the last ``count`` laws of a past, whose oldest stands for all earlier times."""
    return past[np.maximum(np.arange(len(past) - count, len(past)), 0)]


def n_near_lags(k: int, length: int) -> int:
    """Return how many lags are applied block by block; the others are convolved in bulk."""
    return k if k <= max(length, _MOST_NEAR_LAGS) else max(length, _FEWEST_NEAR_LAGS)


class BlockSolver:
    """Solves the recursion in blocks of ``length`` times, a power of two.

    ``weights[m, i]`` is the weight of lag i + 1 if it uses ``products[m]``, and otherwise 0. Given
    the ``stationary`` law π, the recursion is that of the differences p_t - π.
    """

    def __init__(
        self,
        weights: FloatArray,
        products: Sequence[Product],
        n_states: int,
        stationary: FloatArray | None,
        length: int,
    ) -> None:
        self._weights, self._products, self._stationary = weights, products, stationary
        self._n, self._k, self._length = n_states, weights.shape[1], length
        self._near = n_near_lags(self._k, length)
        self._reach = min(self._k, length)  # F_j is 0 beyond this
        shape = (self._reach, self._near)
        self._mixers = [toeplitz(own[: self._near], self._near - 1, shape) for own in weights]

    def blocks(
        self, past: FloatArray, n_steps: int, fft_errors: FloatArray | None = None
    ) -> Iterator[FloatArray]:
        """Yield the laws that follow a past, both with the shape (times, starts, states).

        Each array is overwritten by later ones.

        Given ``fft_errors``, long convolutions use the FFT, and add to each entry a bound on what
        that does to the distance at its step.
        """
        k, near, length = self._k, self._near, self._length
        far = None if near == k else _FarLags(self._weights, near, past, n_steps, fft_errors)
        # Small blocks are yielded together, which saves calls.
        batch = length * max(_BATCH_ENTRIES // (length * past[0].size), 1)
        known = np.empty((near + min(n_steps, 2 * k + batch), past[0].size))
        known[:near], filled = last_times(past, near).reshape(near, -1), near
        for first in range(0, n_steps, batch):
            count = min(batch, n_steps - first)
            if filled + count > len(known):
                known[:k], filled = known[filled - k : filled], k
            for time in range(first, first + count, length):
                mixtures = [mixer @ known[filled - near : filled] for mixer in self._mixers]
                if far:
                    far.add_to(mixtures, time)
                block = self._solved(mixtures, past.shape[1])[: n_steps - time]
                known[filled : filled + len(block)] = block
                filled += len(block)
                if far and time + length < n_steps:
                    far.spread(known[:filled], time + length)
            yield known[filled - count : filled].reshape(count, *past.shape[1:])

    def _solved(self, mixtures: list[FloatArray], n_starts: int) -> FloatArray:
        """Return a block, a row a time, given the mixtures that each matrix is to move on."""
        n = self._n
        forcing = self._products[0](mixtures[0].reshape(-1, n))
        for mixture, product in zip(mixtures[1:], self._products[1:], strict=True):
            forcing += product(mixture.reshape(-1, n))
        if self._length > 1:
            by_start = forcing.reshape(-1, n_starts, n).transpose(1, 0, 2).reshape(n_starts, -1)
            block = (by_start @ self._responses).reshape(n_starts, -1, n)
            return block.transpose(1, 0, 2).reshape(self._length, -1)
        if self._stationary is not None:
            # A difference sums to 0. What rounding adds to that sum would never die away.
            forcing -= forcing.sum(axis=1, keepdims=True) * self._stationary
        return forcing.reshape(1, -1)

    @cached_property
    def _responses(self) -> FloatArray:
        """The matrix whose block (j, t) is U_{t-j}.

        For differences the impulse is I - 1π. The responses then shrink as the differences do, and
        their rounding with them.
        """
        n, length = self._n, self._length
        impulse = np.eye(n)
        if self._stationary is not None:
            impulse = differences(impulse, self._stationary)
        stepper = BlockSolver(self._weights[:, :length], self._products, n, self._stationary, 1)
        later = stepper.blocks(np.stack([np.zeros((n, n)), impulse]), length - 1)
        responses = np.concatenate([impulse[None], *map(np.copy, later)]).transpose(1, 0, 2)
        matrix = np.zeros((self._reach, n, length, n))
        for j in range(self._reach):
            matrix[j, :, j:] = responses[:, : length - j]
        return matrix.reshape(self._reach * n, length * n)


class _FarLags:
    """What the lags beyond ``near`` have added, so far, to each matrix's mixtures to come."""

    def __init__(
        self,
        weights: FloatArray,
        near: int,
        past: FloatArray,
        n_steps: int,
        fft_errors: FloatArray | None,
    ) -> None:
        self._weights, self._near, self._n_steps = weights, near, n_steps
        self._n, self._fft_errors = past.shape[2], fft_errors
        self._toeplitz_matrices: dict[tuple[int, int], FloatArray] = {}
        k = weights.shape[1]
        self._period = 2 ** math.ceil(math.log2(k))  # the sums are kept in a ring of so many times
        self._sums = np.zeros((len(weights), min(self._period, n_steps), past[0].size))

        past, count = past[-k:].reshape(-1, past[0].size), min(k, n_steps)
        for sums, own in zip(self._sums, weights, strict=True):
            far = np.append(np.zeros(near), own[near:])
            to_oldest = np.cumsum(far[::-1])[::-1][len(past) - 1 :][:count]
            np.multiply.outer(to_oldest, past[0], out=sums[: len(to_oldest)])
            if len(past) > 1:
                sums[:count] += convolve_exactly(far, past[1:], first=len(past) - 2)[:count]

    def add_to(self, mixtures: list[FloatArray], time: int) -> None:
        """Hand over the sums for the block that follows ``time``."""
        first = time % self._period
        for mixture, sums in zip(mixtures, self._sums, strict=True):
            due = sums[first : first + len(mixture)]
            mixture[: len(due)] += due
            due[:] = 0

    def spread(self, known: FloatArray, time: int) -> None:
        """For each m that divides ``time``, apply the lags m + 1 to 2m to the last m laws."""
        m = self._near
        while time % m == 0 and m < self._weights.shape[1]:
            # The first of these sums is for time + 2, and the last that matters for n_steps.
            count = min(2 * m - 1, self._n_steps - time - 1)
            for number, sums in enumerate(self._sums):
                if count > 0 and self._weights[number, m : 2 * m].any():
                    added = self._convolved(number, known[-m:], time, count)
                    first = (time + 1) % self._period
                    head = added[: self._period - first]
                    sums[first : first + len(head)] += head
                    sums[: len(added) - len(head)] += added[len(head) :]
            m *= 2

    def _convolved(self, number: int, terms: FloatArray, time: int, count: int) -> FloatArray:
        """Return the first ``count`` sums of m terms by one matrix's lags m + 1 to 2m."""
        m = len(terms)
        weights = self._weights[number, m : 2 * m]
        if m <= _LONGEST_PRODUCT:
            if (number, m) not in self._toeplitz_matrices:
                self._toeplitz_matrices[number, m] = toeplitz(weights, 0, (2 * m - 1, m))
            return self._toeplitz_matrices[number, m][:count] @ terms
        weights, terms = weights[:count], terms[:count]
        if self._fft_errors is None:
            return convolve_exactly(weights, terms)[:count]
        n_sums = len(weights) + len(terms) - 1
        size, count = fft.next_fast_len(n_sums, real=True), min(count, n_sums)
        spectrum = fft.rfft(terms, size, axis=0)
        spectrum *= fft.rfft(weights, size)[:, None]
        # A sum is off by at most a small multiple of the product of the Euclidean norms.
        norms = distances_of(_norms(terms).reshape(-1, self._n)).max() * _norms(weights)
        self._fft_errors[time + 1 : time + 1 + count] += _FFT_ROUNDING * math.log2(size) * norms
        return fft.irfft(spectrum, size, axis=0)[:count]


def _norms(columns: FloatArray) -> FloatArray:
    """Return the Euclidean norm along the first axis, also where the squares would underflow."""
    scale = max(columns.max(), -columns.min(), np.finfo(float).tiny)
    scaled = columns / scale
    return scale * np.sqrt(np.einsum("i...,i...->...", scaled, scaled))
