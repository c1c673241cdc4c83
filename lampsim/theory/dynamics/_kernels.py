"""Kernels that run a model until something happens, or from the infinite past."""

from typing import NamedTuple

import numpy as np

from lampsim._support.jit import inline_kernel, lean_kernel, unsigned
from lampsim._support.types import BoolArray, IntArray
from lampsim.process.sampling._draw_kernels import (
    AliasArrays,
    Stream,
    draw,
    draw_step,
    in_registers,
    next_bits,
)

CAPPED = -1
TRAPPED = -2


class Tables(NamedTuple):
    """What it takes to draw one step of a model."""

    lags: AliasArrays
    first_rows: IntArray  # the first row in ``steps`` of each lag's matrix
    steps: AliasArrays
    n_states: int


@inline_kernel
def _step(tables: Tables, ring: IntArray, now: int, stream: Stream) -> int:
    """Draw the state at ``now`` into a ring of the recent past, whose size is a power of 2."""
    lag, mask = draw(tables.lags, 0, stream), len(ring) - 1
    row = tables.first_rows[unsigned(min(lag, len(tables.first_rows)) - 1)]
    row += ring[unsigned(max(now - lag, 0) & mask)]
    state = draw_step(tables.steps, row, tables.n_states, stream)
    ring[unsigned(now & mask)] = state
    return state


@inline_kernel
def _restart(ring: IntArray, history: IntArray) -> None:
    for time in range(len(history)):
        ring[time] = history[time]


@lean_kernel
def run_until_seen(
    tables: Tables,
    history: IntArray,
    wanted: BoolArray,
    n_needed: int,
    is_trap: BoolArray,
    max_steps: int,
    ring: IntArray,
    seen_in_run: IntArray,
    stream: Stream,
    times: IntArray,
    ends: IntArray,
) -> None:
    """Step each run until it has seen ``n_needed`` wanted states, and note when and where.

    A run ends as ``TRAPPED`` once the whole ring holds states from which none can be reached.
    """
    local = in_registers(stream)
    for run in range(len(times)):
        _restart(ring, history)
        missing, in_trap, time, end = n_needed, 0, 0, CAPPED
        while end == CAPPED and time < max_steps:
            state = _step(tables, ring, len(history) + time, local)
            time += 1
            index = unsigned(state)  # spares numba its test for negative indices
            in_trap = in_trap + 1 if is_trap[index] else 0
            if wanted[index] and seen_in_run[index] != run:
                seen_in_run[index] = run
                missing -= 1
            if missing == 0:
                end = state
            elif in_trap >= len(ring):
                end = TRAPPED
        times[run], ends[run] = time, end


@lean_kernel
def run_until_settled(
    tables: Tables,
    history: IntArray,
    class_of: IntArray,
    stride: int,
    max_steps: int,
    ring: IntArray,
    stream: Stream,
    ends: IntArray,
) -> None:
    """Step each run until a ring's worth of its past stays in one closed class, and note which.

    If the lags share a factor, each run follows one of the interleaved strands, picked at random.
    """
    for run in range(len(ends)):
        _restart(ring, history)
        strand = np.int64(next_bits(stream) % np.uint64(stride))
        current, streak, time = CAPPED, 0, 0
        while streak < len(ring) and time < max_steps:
            state = _step(tables, ring, len(history) + time, stream)
            if time % stride == strand:
                streak = streak + stride if 0 <= current == class_of[state] else 0
                current = class_of[state]
            time += 1
        ends[run] = current if streak >= len(ring) else CAPPED


@lean_kernel(steps=lambda tables, stationary, stride, past, stream, windows: 40 * windows.size)
def fill_stationary_windows(
    tables: Tables,
    stationary: AliasArrays,
    stride: int,
    past: IntArray,
    stream: Stream,
    windows: IntArray,
) -> bool:
    """Draw windows of k states exactly, or return False if ``past`` is too short for one.

    ``past[d]`` is for the time d before the window's end: first whether a line of descent passes
    there, then its lag, then its state.
    """
    k = windows.shape[1]
    for window in range(len(windows)):
        for age in range(k):
            past[age] = 1
        lines, depth = k, 0
        while lines > stride:
            if depth + k == len(past):
                return False
            past[depth + k] = 0
            if past[depth]:
                past[depth] = draw(tables.lags, 0, stream)
                lines -= past[depth + past[depth]]
                past[depth + past[depth]] = 1
            depth += 1
        for ancestor in range(depth, depth + k):
            if past[ancestor]:
                past[ancestor] = draw(stationary, 0, stream)
        for time in range(depth - 1, -1, -1):
            lag = past[time]
            if lag:
                row = tables.first_rows[lag - 1] + past[time + lag]
                past[time] = draw_step(tables.steps, row, tables.n_states, stream)
        for age in range(k):
            windows[window, k - 1 - age] = past[age]
    return True
