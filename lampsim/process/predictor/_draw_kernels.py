"""Kernels that draw from a predictor: first a part, by the shares, then a state from its law.

A call takes the times from ``first`` up to ``stop``. If that is short of the end of the path, it
leaves the walker's memory and the stream as they are, for the next call to go on.
"""

from typing import Any

from lampsim._support.jit import helper_kernel, inline_kernel, lean_kernel, signed
from lampsim._support.types import FloatArray, IntArray
from lampsim.process._score_kernels import Stack
from lampsim.process.predictor._context_kernels import ABSENT, ContextTree
from lampsim.process.predictor._repeat_kernels import Visits, visit_at_quantile
from lampsim.process.predictor._step_kernels import (
    Memory,
    PartArrays,
    Step,
    fill_law,
    observe,
    prepare,
)
from lampsim.process.predictor._walk_kernels import Walker, restore, steps_of_a_law, steps_of_one
from lampsim.process.sampling._draw_kernels import Stream, in_registers, next_bits, put_back


@inline_kernel
def _uniform(stream: Stream) -> float:
    return (next_bits(stream) >> 11) / 2.0**53


@helper_kernel
def _pick(masses: FloatArray, first: int, stop: int, quantile: float) -> int:
    """Return where the running sum of ``masses[first:stop]`` passes ``quantile``."""
    chosen = first
    for place in range(first, stop):
        if masses[place] > 0:  # if rounding leaves the sum short, the last of these stands
            chosen = place
            quantile -= masses[place]
            if quantile < 0:
                break
    return chosen


@helper_kernel
def _draw_after_context(tree: ContextTree, branch: IntArray, longest: int, stream: Stream) -> int:
    for length in range(longest, -1, -1):
        context, quantile = branch[length], _uniform(stream)
        if context != ABSENT and quantile >= tree.backoffs[context]:
            first, stop = tree.gram_starts[context], tree.gram_starts[context + 1]
            gram = _pick(tree.probabilities, first, stop, quantile - tree.backoffs[context])
            return signed(tree.next_states[gram])
    return int(_uniform(stream) * tree.n_states)


@helper_kernel
def _draw_from_row(stack: Stack, row: int, stream: Stream) -> int:
    quantile, first, stop = _uniform(stream), stack.starts[row], stack.starts[row + 1]
    smoothing = 0.0
    for j in range(len(stack.backgrounds)):
        smoothing += stack.strengths[row, j]
    if quantile >= smoothing and first < stop:
        return signed(stack.columns[_pick(stack.values, first, stop, quantile - smoothing)])
    background = stack.backgrounds[_pick(stack.strengths[row], 0, len(stack.backgrounds), quantile)]
    return _pick(background, 0, len(background), _uniform(stream))


@helper_kernel
def _draw_state(
    parts: PartArrays, visits: Visits, history: IntArray, step: Step, stream: Stream
) -> int:
    part = _pick(step.shares, 0, parts.n_parts, _uniform(stream))
    if part < parts.first_band:
        return _draw_after_context(parts.tree, step.branch, part, stream)
    if part < parts.first_repeat:
        band = part - parts.first_band
        first, stop = parts.band_edges[band], parts.band_edges[band + 1]
        i = _pick(parts.lag_weights, first, stop, _uniform(stream))
        row = parts.first_rows[i] + history[max(len(history) - 1 - i, 0)]
        return _draw_from_row(parts.stack, row, stream)
    state = current = signed(history[-1])
    if part > parts.first_repeat and visits.n_visits[0] > 0:
        ratio = parts.ratios[part - parts.first_repeat - 1]
        while state == current:  # at least half of the weight is on other states
            state = visit_at_quantile(visits, ratio, _uniform(stream))
    return state


def _steps_of_drawing(walker: Walker, _: Any, paths: Any, first: int, stop: int, *__: Any) -> int:
    return 2 * len(paths) * (stop - first) * steps_of_one(walker)


@lean_kernel(steps=_steps_of_drawing)
def extend_paths(
    walker: Walker,
    common: Memory,
    paths: IntArray,
    first: int,
    stop: int,
    n_known: int,
    stream: Stream,
) -> None:
    """Fill in each path after ``n_known`` states. ``common`` remembers what they begin with."""
    parts, gate, memory, step = walker
    local = in_registers(stream)
    for path in paths:
        for t in range(first, stop):
            prepare(parts, gate, memory, path[:t], step)
            if t >= n_known:
                path[t] = _draw_state(parts, memory.visits, path[:t], step, local)
            observe(parts, gate, memory, path[:t], signed(path[t]), step)
        if stop == len(path):
            restore(memory, common)
    put_back(local, stream)


@helper_kernel
def _add_squares(law: FloatArray, squares: FloatArray) -> None:
    for state in range(len(law)):
        squares[state] += law[state] * law[state]


def _steps_of_forecasting(
    walker: Walker, known: Any, path: Any, first: int, stop: int, n_paths: int, *_: Any
) -> int:
    return 2 * n_paths * (stop - first) * steps_of_a_law(walker)


@lean_kernel(steps=_steps_of_forecasting)
def add_simulated_laws(
    walker: Walker,
    known: Memory,
    path: IntArray,
    first: int,
    stop: int,
    n_paths: int,
    stream: Stream,
    law: FloatArray,
    sums: FloatArray,
    squares: FloatArray,
) -> None:
    """Redraw the last ``len(sums)`` states of ``path`` many times, and add up each one's laws.

    Their squares are added up too, if ``squares`` has rows.
    """
    parts, gate, memory, step = walker
    local, n_known = in_registers(stream), len(path) - len(sums)
    for _ in range(n_paths):
        for t in range(first, stop):
            prepare(parts, gate, memory, path[:t], step)
            fill_law(parts, memory.visits, path[:t], step, law)
            for state in range(len(law)):
                sums[t - n_known, state] += law[state]
            if len(squares):
                _add_squares(law, squares[t - n_known])
            path[t] = _pick(law, 0, len(law), _uniform(local))
            observe(parts, gate, memory, path[:t], signed(path[t]), step)
        if stop == len(path):
            restore(memory, known)
    put_back(local, stream)
