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
_STEPS_A_CALL = 2**22  # Python sees Ctrl-C only between calls


class Tables(NamedTuple):
    """What it takes to draw one step of a model."""

    lags: AliasArrays
    first_rows: IntArray  # the first row in ``steps`` of each lag's matrix
    steps: AliasArrays
    n_states: int
    is_end: BoolArray


class Batch(NamedTuple):
    """Some runs, which a kernel takes up again where its last call left them."""

    ring: IntArray  # the recent past of the run in hand
    stream: Stream
    place: IntArray  # the number of that run, its time, and the kernel's own counters
    times: IntArray
    ends: IntArray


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


@inline_kernel
def _put_back(local: Stream, stream: Stream) -> None:
    """Undo `in_registers`, so that the next call goes on with the same stream."""
    for word in range(4):
        stream[word] = local[word]


@lean_kernel
def run_until_seen(
    tables: Tables,
    history: IntArray,
    wanted: BoolArray,
    n_needed: int,
    is_trap: BoolArray,
    max_steps: int,
    seen_in_run: IntArray,
    batch: Batch,
) -> None:
    """Step each run until it has seen ``n_needed`` wanted states, and note when and where.

    A run is ``TRAPPED`` at an end, or once the whole ring holds states that lead to no wanted one.
    """
    ring, stream, place, times, ends = batch
    local, steps_left = in_registers(stream), _STEPS_A_CALL
    run, time, missing, in_trap = place[0], place[1], place[2], place[3]
    while run < len(times) and steps_left > 0:
        if time == 0:
            _restart(ring, history)
            missing, in_trap = n_needed, 0
        end, pause = CAPPED, min(max_steps, time + steps_left)
        steps_left += time
        while end == CAPPED and time < pause:
            state = _step(tables, ring, len(history) + time, local)
            time += 1
            index = unsigned(state)  # spares numba its test for negative indices
            in_trap = in_trap + 1 if is_trap[index] else 0
            if wanted[index] and seen_in_run[index] != run:
                seen_in_run[index] = run
                missing -= 1
            if missing == 0:
                end = state
            elif in_trap >= len(ring) or tables.is_end[index]:
                end = TRAPPED
        steps_left -= time
        if end != CAPPED or time == max_steps:
            times[run], ends[run] = time, end
            run, time = run + 1, 0
    place[0], place[1], place[2], place[3] = run, time, missing, in_trap
    _put_back(local, stream)


@lean_kernel
def run_until_settled(
    tables: Tables, history: IntArray, class_of: IntArray, stride: int, max_steps: int, batch: Batch
) -> None:
    """Step each run until it stops, or a ring's worth of its past is in one closed class.

    If the lags share a factor, each run follows one of the interleaved strands, picked at random.
    With ends every strand must settle first, since any of them could stop the whole process.
    """
    ring, stream, place, _, ends = batch
    local, steps_left, has_ends = in_registers(stream), _STEPS_A_CALL, False
    for is_end in tables.is_end:
        has_ends |= is_end
    run, time, strand, current, streak = place[0], place[1], place[2], place[3], place[4]
    while run < len(ends) and steps_left > 0:
        if time == 0:
            _restart(ring, history)
            strand = np.int64(next_bits(local) % unsigned(stride))
            current, streak = CAPPED, 0
        state = _step(tables, ring, len(history) + time, local)
        if tables.is_end[state]:
            current, streak = class_of[state], len(ring)
        elif has_ends and class_of[state] < 0:
            current, streak = CAPPED, 0
        elif time % stride == strand:
            streak = streak + stride if 0 <= current == class_of[state] else 0
            current = class_of[state]
        time, steps_left = time + 1, steps_left - 1
        if streak >= len(ring) or time == max_steps:
            ends[run] = current if streak >= len(ring) else CAPPED
            run, time = run + 1, 0
    place[0], place[1], place[2], place[3], place[4] = run, time, strand, current, streak
    _put_back(local, stream)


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
