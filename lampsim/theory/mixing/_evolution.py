"""Following the law of X_t through time, from many starts at once.

Conditioning on the lag drawn at time t gives, for the row vector p_t of the law of X_t,

    p_t = sum_i w_i p_{t-i} P_i,

where P_i is the matrix of lag i. The difference p_t - π obeys the same recursion. If that is what
is followed, rounding shrinks along with it, and a distance of 1e-200 still has its digits.

A *past* is an array of laws, or of differences, with the shape (times, starts, states). It runs
from its oldest time to time 0, and the oldest stands for all earlier times too.

There are two ways to solve the recursion: array operations (`_blocks`), and a compiled loop
(`_evolution_kernels`). The choice rests on an estimate from the sizes, never on a clock, so a call
always gives the same bits.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory, refuse_beyond_time
from lampsim._support.jit import can_compile
from lampsim._support.parallel import checked_jobs, run_threads, slices
from lampsim._support.progress import progress_bar
from lampsim._support.types import FloatArray
from lampsim.process._lag_law import lumped_weights
from lampsim.process._matrix import TransitionMatrix, average_matrix
from lampsim.process._models import GLAMP, LAMP
from lampsim.theory.mixing._blocks import (
    BlockSolver,
    Product,
    distances_of,
    last_times,
    n_near_lags,
)
from lampsim.theory.mixing._evolution_kernels import SparseRows, take_steps

# Rough costs, in seconds.
CALL = 1e-5  # Python's part in a block
DENSE_PRODUCT = 5e-11  # a multiplication within a product of dense matrices
_ARRAY_PASS = 3e-10  # an entry, in one pass of NumPy or in a sparse product
_KERNEL_PASS = 5e-11  # an entry, in one pass of the kernel
_LOOP_OVERHEAD = 14  # entries that cost as much as setting up an inner loop
_FFT_LEVEL = 1.5e-8  # an entry, in one convolution
_WORTH_COMPILING = 0.15  # the least saving
_MOST_SMALL_STATES = 120  # beyond these, the stationary law has needed compiled code already
_WORTH_THREADS = 0.04
_WORTH_A_BAR = 1.0

_BLOCK_LENGTHS = [2**power for power in range(3, 11)]
_MOST_RESPONSES = 2**20  # entries
_MOST_DENSE_STATES, _FULL = 80, 0.25  # a matrix so small, or so full, is multiplied densely
_CACHED_ENTRIES = 2**17
_MOST_HELD_ENTRIES = 2**22  # by a group of starts
_LANES = 16  # a block of starts is a multiple of this, which fills the vector registers
_UNDERFLOW = np.finfo(float).tiny


class _Way(NamedTuple):
    seconds: float
    block_length: int | None  # None for the kernel


@dataclass
class _Trace:
    """What is kept of a run. ``window`` holds its last times, and ``laws`` all of them."""

    distances: FloatArray
    laws: FloatArray | None = None
    window: FloatArray | None = None
    report: Callable[[float], object] = float  # is told each share of the work that is done


class Evolution:
    """The recursion of one model: for its laws or, given π, for their differences from π.

    The FFT is used only where it adds at most the share ``fft_error`` to the distance at a step.
    """

    def __init__(
        self,
        model: GLAMP,
        stationary: FloatArray | None = None,
        n_jobs: int | None = -1,
        fft_error: float = 1e-11,
    ) -> None:
        self._fft_error = fft_error
        self.model, self.stationary, self.n_jobs = model, stationary, checked_jobs(n_jobs)
        law = model.lag_law
        self.order = int(law.support[-1]) if law.is_finite else law.order
        self._in_use = np.unique(model.f[law.support - 1]) if law.is_finite else np.zeros(1, int)
        self._matrices = [model.matrices[number] for number in self._in_use]
        self._seconds_lost = 0.0  # by not having compiled

    def distances(self, past: FloatArray, n_steps: int) -> FloatArray:
        """Return the worst distance at the times 1 to ``n_steps``."""
        return self._run(past, _Trace(np.zeros(n_steps))).distances

    def laws(self, past: FloatArray, n_steps: int) -> FloatArray:
        """Return the laws, or differences, at the times 0 to ``n_steps``."""
        laws = np.zeros((n_steps + 1, *past.shape[1:]))
        laws[0] = past[-1]
        self._run(past, _Trace(np.zeros(n_steps), laws=laws[1:]))
        return laws

    def advance(self, past: FloatArray, n_steps: int) -> tuple[FloatArray, FloatArray]:
        """Return the `distances`, and the past as it is after those steps."""
        n_times = min(self.order, len(past) + n_steps)
        refuse_beyond_memory(
            8 * n_times * past[0].size, f"The last {n_times:,} laws", "Give one start."
        )
        window = np.zeros((n_times, *past.shape[1:]))
        if n_steps < n_times:
            window[: n_times - n_steps] = past[n_steps - n_times :]
        return self._run(past, _Trace(np.zeros(n_steps), window=window)).distances, window

    def seconds(self, n_starts: int, n_steps: int) -> float:
        """Estimate how long so many steps take."""
        return self._plan(n_starts, n_steps, min(self.order, n_steps + 1))[0].seconds

    def weights(self, horizon: int) -> FloatArray:
        """Return a row of lag weights for each of `products`; the last lag takes in longer ones."""
        model = self.model
        if not model.lag_law.is_finite:
            return np.trim_zeros(lumped_weights(model.lag_law, horizon), "b")[None]
        weights = np.where(model.f == self._in_use[:, None], model.w, 0)[:, : self.order]
        if horizon < self.order:
            weights[:, horizon - 1] = weights[:, horizon - 1 :].sum(axis=1)
        return weights[:, :horizon]

    @cached_property
    def products(self) -> list[Product]:
        """For each matrix in use, the function that multiplies rows by it."""
        return [_product(matrix) for matrix in self._matrices]

    def _run(self, past: FloatArray, trace: _Trace) -> _Trace:
        n_steps, n_starts = len(trace.distances), past.shape[1]
        if n_steps == 0:
            return trace
        if is_geometric(self.model) and n_steps > 1 and trace.window is None:
            first = self.laws(past, 1)[1:]
            trace.distances[0] = distances_of(first).max()
            if trace.laws is not None:
                trace.laws[:1] = first
            rest = _Trace(trace.distances[1:], None if trace.laws is None else trace.laws[1:])
            Evolution(lazy_chain(self.model), self.stationary, self.n_jobs)._run(first, rest)
            return trace

        horizon = min(self.order, n_steps + len(past))
        plan, lost = self._plan(n_starts, n_steps, horizon)
        self._seconds_lost += lost
        what = f"Following {past.shape[2]:,} states for {n_steps:,} steps"
        way_round = "Take fewer steps." if n_starts == 1 else "Take fewer steps, or give one start."
        refuse_beyond_time(plan.seconds, what, way_round)
        refuse_beyond_memory(8 * 6 * horizon * past.shape[2], what, way_round)
        weights = self.weights(horizon)
        with ExitStack() as stack:
            if plan.seconds > _WORTH_A_BAR:
                bar = stack.enter_context(progress_bar("following the laws", None, total=100))
                trace.report = lambda share: bar.update(100 * share)
            if plan.block_length is None:
                n_jobs = self.n_jobs if plan.seconds > _WORTH_THREADS else 1
                self._by_kernel(weights, past, trace, n_jobs)
            else:
                self._by_blocks(weights, past, trace, plan.block_length)
        return trace

    def _plan(self, n_starts: int, n_steps: int, k: int) -> tuple[_Way, float]:
        """Return the quickest way, and the time lost if the job is too small to compile for."""
        n, n_matrices = self.model.n_states, len(self._matrices)
        entries = n_starts * n
        products = sum(map(_product_seconds, self._matrices))

        def by_blocks(length: int) -> _Way:
            near, reach = n_near_lags(k, length), min(k, length)
            each_entry = 6 * _ARRAY_PASS + products * reach / length
            if length == 1:
                each_entry += _ARRAY_PASS * near * n_matrices
                setup = 0.0
            else:  # for few starts, reading the responses takes longer than the arithmetic
                each_entry += DENSE_PRODUCT * reach * (n * max(1, 6 / n_starts) + near / length)
                setup = length * (CALL + n * n * (products + 10 * reach * _ARRAY_PASS))
            calls = CALL * n_matrices / length
            if k > near:
                by_fft, exactly = _FFT_LEVEL * math.log2(k / near), DENSE_PRODUCT * k
                each_entry += n_matrices * (exactly if self.stationary is None else by_fft)
                calls += 4 * CALL * n_matrices / near
            return _Way(setup + n_steps * (calls + entries * each_entry), length)

        lengths = (s for s in _BLOCK_LENGTHS if min(k, s) * s * n * n <= _MOST_RESPONSES)
        arrays = min(map(by_blocks, [1, *(s for s in lengths if 3 * s <= n_steps)]))
        if not can_compile() or k * n * min(n_starts, _LANES) > _MOST_HELD_ENTRIES:
            return arrays, 0.0
        n_lags = min(k, len(self.model.lag_law.support)) if self.model.lag_law.is_finite else k
        passes = 5 + n_lags + sum(P.nnz / n + 2 * len(P.backgrounds) for P in self._matrices)
        lanes = n_starts + _LOOP_OVERHEAD
        kernel = _Way(n_steps * n * lanes * passes * _KERNEL_PASS + 4 * k * entries * 1e-9, None)
        saving = arrays.seconds - kernel.seconds
        worth = _WORTH_COMPILING if n <= _MOST_SMALL_STATES else _WORTH_COMPILING / 8
        if saving > 0 and saving + self._seconds_lost > worth:
            return kernel, saving
        return arrays, max(saving, 0.0)

    def _by_blocks(self, weights: FloatArray, past: FloatArray, trace: _Trace, length: int) -> None:
        n_steps, (_, n_starts, n), k = len(trace.distances), past.shape, weights.shape[1]
        solver = BlockSolver(weights, self.products, n, self.stationary, length)
        group = max(1, min(max(_CACHED_ENTRIES // (k * n), 64), _MOST_HELD_ENTRIES // (k * n)))

        def follow(starts: slice, fft_errors: FloatArray | None) -> FloatArray:
            distances, time, last_felt = np.zeros(n_steps), 0, 0
            for block in solver.blocks(past[:, starts], n_steps, fft_errors):
                times = slice(time, time + len(block))
                time = times.stop
                _keep(trace, block, times, starts)
                trace.report(block[..., 0].size / (n_steps * n_starts))
                if self.stationary is not None:
                    distances[times] = distances_of(block).max(axis=1)
                    if distances[times].max() >= _UNDERFLOW:
                        last_felt = time
                    elif time - last_felt >= k:
                        break
            return distances

        for first in range(0, n_starts, group):
            starts = slice(first, first + group)
            # A law's smallest entries would not survive the FFT.
            fft_errors = None if self.stationary is None else np.zeros(n_steps)
            distances = follow(starts, fft_errors)
            if fft_errors is not None and fft_errors.any():
                still_to_come = np.maximum.accumulate(distances[::-1])[::-1]
                if np.any(fft_errors > self._fft_error * still_to_come + _UNDERFLOW):
                    distances = follow(starts, None)
            np.maximum(trace.distances, distances, out=trace.distances)

    def _by_kernel(
        self, weights: FloatArray, past: FloatArray, trace: _Trace, n_jobs: int | None
    ) -> None:
        n_steps, (_, n_starts, n), k = len(trace.distances), past.shape, weights.shape[1]
        lags, inflows, lock = _in_fours(sparse.csr_array(weights[:, ::-1])), self._inflows, Lock()
        n_sources = sum(n + 1 + len(P.backgrounds) for P in self._matrices)

        def follow(starts: slice) -> None:
            count = starts.stop - starts.start
            lanes = count if count < _LANES / 4 else -(-count // _LANES) * _LANES
            recent, sources = _aligned(k, n + 1, lanes), _aligned(n_sources, lanes)
            own_past = last_times(past[:, starts], k).transpose(0, 2, 1)
            recent[np.arange(1 - k, 1) % k, :n, :count] = own_past
            recent[:, n] = recent[:, :n].sum(axis=1)
            work = (len(lags[1]) * n + len(inflows[1])) * (lanes + _LOOP_OVERHEAD) / _LANES
            for times in slices(n_steps, work):
                worst = np.empty(times.stop - times.start)
                laws = np.empty((len(worst), 0 if trace.laws is None else count, n))
                take_steps(recent, times.start, lags, inflows, sources, worst, laws)
                with lock:
                    np.maximum(trace.distances[times], worst, out=trace.distances[times])
                    trace.report(len(worst) * count / (n_steps * n_starts))
                if trace.laws is not None:
                    trace.laws[times, starts] = laws
                if worst[-1] < _UNDERFLOW and abs(recent).max() < _UNDERFLOW:
                    break
            if trace.window is not None:
                slots = np.arange(n_steps + 1 - len(trace.window), n_steps + 1) % k
                trace.window[:, starts] = recent[slots, :n, :count].transpose(0, 2, 1)

        run_threads(follow, _blocks_of_starts(n_starts, (k + len(weights)) * n), n_jobs)

    @cached_property
    def _inflows(self) -> SparseRows:
        """The matrices as the kernel takes them, transposed, and with a hub for each background.

        A total of differences is 0 but for rounding, and is taken away in the shape of π.
        """
        n, matrices = self.model.n_states, self._matrices
        from_total = np.zeros((n, 1)) if self.stationary is None else -self.stationary[:, None]
        direct = [part for P in matrices for part in (P.sparse_part.T, from_total)]
        from_hubs = [P.backgrounds.T for P in matrices]
        into_hubs = [sparse.csr_array(np.pad(P.strengths.T, ((0, 0), (0, 1)))) for P in matrices]
        into_states = sparse.hstack([sparse.csr_array(part) for part in direct + from_hubs], "csr")
        hubs = sparse.block_diag(into_hubs, "csr")
        hubs.resize(hubs.shape[0], into_states.shape[1])
        return _in_fours(sparse.vstack([hubs, into_states], "csr"))


def is_geometric(model: GLAMP) -> bool:
    """Whether the lags are geometric, with no largest."""
    return not model.lag_law.is_finite and model.lag_law.family == "geometric"


def lazy_chain(model: GLAMP) -> LAMP:
    """With geometric lags of ratio r, p_{t+1} = p_t (r I + (1 - r) P) from t = 1 on."""
    ratio = model.lag_law.parameters["ratio"]
    stay = TransitionMatrix(sparse.eye_array(model.n_states))
    return LAMP([1], average_matrix((stay, model.P), np.array([ratio, 1 - ratio])))


def _keep(trace: _Trace, block: FloatArray, times: slice, starts: slice) -> None:
    """Copy a block to the laws and the window, if they are wanted."""
    if trace.laws is not None:
        trace.laws[times, starts] = block
    if trace.window is not None:
        stop = times.stop - (len(trace.distances) - len(trace.window))
        if stop > 0:
            trace.window[max(stop - len(block), 0) : stop, starts] = block[-stop:]


def _product_seconds(matrix: TransitionMatrix) -> float:
    """Estimate the time of `_product`, for each entry of the result."""
    n = len(matrix)
    is_dense = n <= _MOST_DENSE_STATES or matrix.nnz >= _FULL * n * n
    return DENSE_PRODUCT * n if is_dense else _ARRAY_PASS * (8 + 2 * matrix.nnz / n)


def _product(matrix: TransitionMatrix) -> Product:
    n = len(matrix)
    if n <= _MOST_DENSE_STATES:
        dense = matrix @ np.eye(n)
        return lambda rows: rows @ dense
    if matrix.nnz >= _FULL * n * n:  # the matrix keeps a dense copy of its own
        return lambda rows: rows @ matrix
    transpose = sparse.csr_array(matrix.sparse_part.T)  # SciPy would make it anew for each product
    count = max(_CACHED_ENTRIES // (8 * n), 8)  # rows to transpose within the cache

    def product(rows: FloatArray) -> FloatArray:
        result = np.empty(rows.shape)
        for first in range(0, len(rows), count):
            result[first : first + count] = (transpose @ rows[first : first + count].T).T
        if matrix.is_smoothed:
            result += (rows @ matrix.strengths) @ matrix.backgrounds
        return result

    return product


def _blocks_of_starts(n_starts: int, entries_each: int) -> list[slice]:
    """Cut the starts into blocks: wide enough for quick loops, and in the cache if that allows."""
    n_units = -(-n_starts // _LANES)
    units_each = min(max(_CACHED_ENTRIES // (entries_each * _LANES), 3), 8)
    n_blocks = min(2 * math.ceil(n_units / units_each / 2), n_units)  # even, for two threads
    cuts = [min(_LANES * (n_units * b // n_blocks), n_starts) for b in range(n_blocks + 1)]
    return list(map(slice, cuts, cuts[1:]))


def _in_fours(matrix: sparse.csr_array) -> SparseRows:
    """Pad each row with zeros in column 0, to a positive multiple of four entries."""
    lengths = np.diff(matrix.indptr)
    offsets = np.append(0, np.cumsum(np.maximum(-(-lengths // 4), 1) * 4, dtype=np.int64))
    places = np.arange(matrix.nnz) + np.repeat(offsets[:-1] - matrix.indptr[:-1], lengths)
    columns, values = np.zeros(offsets[-1], dtype=np.uint32), np.zeros(offsets[-1])
    columns[places], values[places] = matrix.indices, matrix.data
    return offsets, columns, values


def _aligned(*shape: int) -> FloatArray:
    """Return zeros that begin on a cache line, so that no vector of them straddles two."""
    room = np.zeros(math.prod(shape) + 8)
    return room[-room.ctypes.data % 64 // 8 :][: math.prod(shape)].reshape(shape)
