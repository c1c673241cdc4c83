"""Kernels that take a predictor along observed sequences, one step after another.

``blank`` is a memory that holds nothing. Each sequence starts from it. A call that stops within a
sequence leaves the walker's memory as it is, for the next call to go on.
"""

from typing import Any, NamedTuple

from lampsim._support.jit import helper_kernel, lean_kernel, signed
from lampsim._support.types import FloatArray, IntArray
from lampsim.process._score_kernels import Stretch, rank_of
from lampsim.process.predictor._repeat_kernels import note_step, rewind
from lampsim.process.predictor._step_kernels import (
    Gate,
    Memory,
    PartArrays,
    Step,
    fill_law,
    observe,
    prepare,
)


class Walker(NamedTuple):
    """A predictor, with the room that it needs to follow one sequence at a time."""

    parts: PartArrays
    gate: Gate
    memory: Memory
    step: Step


class Record(NamedTuple):
    """What the gate is fitted to. Each has a row an event, shaped as in a `Step`."""

    probabilities: FloatArray
    evidence: FloatArray
    success: FloatArray


def steps_of_one(walker: Walker) -> int:
    """Return roughly the microseconds that one step takes in plain Python."""
    return 15 * walker.parts.n_parts + 5 * len(walker.parts.lag_weights)


def steps_of_a_law(walker: Walker) -> int:
    """Do as `steps_of_one`, for a step that also lists the probability of every state."""
    return steps_of_one(walker) * (1 + walker.parts.tree.n_states // 4)


def _steps_of_a_walk(walker: Walker, blank: Memory, stretch: Stretch, *_: Any) -> int:
    return (stretch.stop - stretch.first) * steps_of_one(walker)


def _steps_of_ranking(walker: Walker, blank: Memory, stretch: Stretch, *_: Any) -> int:
    return (stretch.stop - stretch.first) * steps_of_a_law(walker)


def _steps_of_following(walker: Walker, history: IntArray, n_seen: int, law: FloatArray) -> int:
    return (len(history) - n_seen) * steps_of_one(walker) + steps_of_a_law(walker)


@helper_kernel
def copy_rows(source: FloatArray, destination: FloatArray) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            destination[row, column] = source[row, column]


@helper_kernel
def restore(memory: Memory, earlier: Memory) -> None:
    """Take a memory back to what it held earlier."""
    rewind(memory.visits, earlier.visits)
    copy_rows(earlier.credits, memory.credits)


@lean_kernel(steps=_steps_of_following)
def follow(walker: Walker, history: IntArray, n_seen: int, law: FloatArray) -> None:
    """Take a memory of ``n_seen`` states through the rest of ``history``; fill in the next law."""
    parts, gate, memory, step = walker
    for t in range(n_seen, len(history)):
        prepare(parts, gate, memory, history[:t], step)
        observe(parts, gate, memory, history[:t], signed(history[t]), step)
    prepare(parts, gate, memory, history, step)
    fill_law(parts, memory.visits, history, step, law)


@lean_kernel(steps=_steps_of_a_walk)
def score_events(
    walker: Walker, blank: Memory, stretch: Stretch, probabilities: FloatArray
) -> None:
    """Fill in the probability of every event but the first of each sequence, at its own place."""
    parts, gate, memory, step = walker
    codes, offsets, first, stop = stretch
    for sequence in range(len(offsets) - 1):
        for now in range(max(offsets[sequence] + 1, first), min(offsets[sequence + 1], stop)):
            history = codes[offsets[sequence] : now]
            prepare(parts, gate, memory, history, step)
            probabilities[now] = observe(parts, gate, memory, history, signed(codes[now]), step)
        if offsets[sequence + 1] <= stop:
            restore(memory, blank)


@lean_kernel(steps=_steps_of_ranking)
def rank_events(
    walker: Walker, blank: Memory, stretch: Stretch, law: FloatArray, ranks: FloatArray
) -> None:
    """As `score_events`, but fill in each event's rank in the law that predicts it."""
    parts, gate, memory, step = walker
    codes, offsets, first, stop = stretch
    for sequence in range(len(offsets) - 1):
        for now in range(max(offsets[sequence] + 1, first), min(offsets[sequence + 1], stop)):
            history = codes[offsets[sequence] : now]
            prepare(parts, gate, memory, history, step)
            fill_law(parts, memory.visits, history, step, law)
            ranks[now] = rank_of(law, codes[now])
            observe(parts, gate, memory, history, signed(codes[now]), step)
        if offsets[sequence + 1] <= stop:
            restore(memory, blank)


def _steps_of_recording(walker: Walker, blank: Any, codes: Any, _: Any, times: Any, __: Any) -> int:
    return 10 * len(codes) + len(times) * steps_of_one(walker)


@lean_kernel(steps=_steps_of_recording)
def record_events(
    walker: Walker,
    blank: Memory,
    codes: IntArray,
    offsets: IntArray,
    times: IntArray,
    record: Record,
) -> None:
    """Record the held-out events, which are at these increasing ``times``.

    The events between them were trained on, and would flatter the parts. So they count as visits,
    but give no credit.
    """
    parts, gate, memory, step = walker
    event = 0
    for sequence in range(len(offsets) - 1):
        now = offsets[sequence] + 1
        while event < len(times) and times[event] < offsets[sequence + 1]:
            state = signed(codes[now])
            if now < times[event]:
                note_step(memory.visits, parts.ratios, signed(codes[now - 1]), state)
            else:
                history = codes[offsets[sequence] : now]
                prepare(parts, gate, memory, history, step)
                observe(parts, gate, memory, history, state, step)
                for j in range(parts.n_parts):
                    record.probabilities[event, j] = step.probabilities[j]
                for i in range(len(step.evidence)):
                    record.evidence[event, i] = step.evidence[i]
                copy_rows(step.success, record.success[event])
                event += 1
            now += 1
        restore(memory, blank)
