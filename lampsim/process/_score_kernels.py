"""Kernels that look up the probabilities of observed events:

    Pr[X_t = y | past] = sum_i w_i P_f(i)(x_{max(t - i, 0)}, y).

Lag i steps by the matrix whose rows start at ``first_rows[i - 1]`` in a `Stack`.
"""

from typing import Any, NamedTuple

import numpy as np

from lampsim._support.jit import inline_kernel, lean_kernel
from lampsim._support.types import FloatArray, IntArray

NEGLIGIBLE = 1e-17


class Stack(NamedTuple):
    """A model's matrices, one below the other: row x of matrix m is row ``m * n + x``."""

    starts: IntArray  # these three are the sparse part, as compressed rows
    columns: IntArray
    values: FloatArray
    strengths: FloatArray  # to which is added strengths @ backgrounds
    backgrounds: FloatArray


class Added(NamedTuple):
    """What comes from elsewhere than the lags: event e has ``share * law + laws[rows[e]]``."""

    share: float
    laws: FloatArray
    rows: IntArray  # empty if nothing does


class Stretch(NamedTuple):
    """The events of some data that one call of a kernel takes."""

    codes: IntArray  # of all the data
    offsets: IntArray  # of the sequences that have such events
    first: int  # the events are codes[first:stop]
    stop: int


def _steps_of_lookups(stretch: Stretch, skip: int, w: Any, *_: Any) -> int:
    return 5 * (stretch.stop - stretch.first) * len(w)


def _steps_of_a_law(history: IntArray, w: Any, first_rows: Any, stack: Stack, law: Any) -> int:
    return len(law) * (len(w) + len(stack.backgrounds))


def _steps_of_laws(histories: IntArray, w: Any, first_rows: Any, stack: Stack, laws: Any) -> int:
    return len(laws) * _steps_of_a_law(histories, w, first_rows, stack, laws[0])


def _steps_of_ranks(stretch: Stretch, skip: int, *law_arguments: Any) -> int:
    return 2 * (stretch.stop - stretch.first) * _steps_of_a_law(stretch.codes, *law_arguments[:4])


@inline_kernel
def stack_entry(stack: Stack, row: int, column: int) -> float:
    """Return one entry of the matrices, with what the backgrounds add to it."""
    value = 0.0
    for j in range(len(stack.backgrounds)):
        value += stack.strengths[row, j] * stack.backgrounds[j, column]
    low, high = stack.starts[row], stack.starts[row + 1]
    if high - low == stack.backgrounds.shape[1]:  # a full row needs no search
        return value + stack.values[low + column]
    while low < high:
        middle = (low + high) >> 1
        if stack.columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    if low < stack.starts[row + 1] and stack.columns[low] == column:
        value += stack.values[low]
    return value


@lean_kernel(steps=_steps_of_lookups)
def event_probabilities(
    stretch: Stretch,
    skip: int,
    w: FloatArray,
    first_rows: IntArray,
    stack: Stack,
    tails: FloatArray,
    probabilities: FloatArray,
    terms: FloatArray,
    event: int,
) -> int:
    """Fill in each event's probability and, if ``terms`` has rows, each lag's part of it.

    They go in the rows from ``event`` on, and the next free row is returned. ``tails[i]`` is the
    sum of ``w[i:]``; it lets a long law stop early, with no loss of digits.
    """
    codes, offsets, first, stop = stretch
    keep_terms = len(terms) > 0
    has_one_matrix = len(stack.strengths) == stack.backgrounds.shape[1]
    for sequence in range(len(offsets) - 1):
        start = offsets[sequence]
        for now in range(max(start + skip, first), min(offsets[sequence + 1], stop)):
            total = 0.0
            for i in range(len(w)):
                if w[i] == 0:
                    continue
                source = max(now - i - 1, start)
                entry = stack_entry(stack, first_rows[i] + codes[source], codes[now])
                if keep_terms:
                    terms[event, i] = w[i] * entry
                elif tails[i] < NEGLIGIBLE * total or (has_one_matrix and source == start):
                    total += tails[i] * entry
                    break
                total += w[i] * entry
            probabilities[event] = total
            event += 1
    return event


@lean_kernel(steps=_steps_of_a_law)
def next_law(
    history: IntArray, w: FloatArray, first_rows: IntArray, stack: Stack, law: FloatArray
) -> None:
    """Fill ``law`` with the probabilities of the state after ``history``."""
    for state in range(len(law)):
        law[state] = 0
    for i in range(len(w)):
        if w[i] > 0:
            row = first_rows[i] + history[max(len(history) - i - 1, 0)]
            for entry in range(stack.starts[row], stack.starts[row + 1]):
                law[stack.columns[entry]] += w[i] * stack.values[entry]
    for j in range(len(stack.backgrounds)):
        strength = 0.0
        for i in range(len(w)):
            row = first_rows[i] + history[max(len(history) - i - 1, 0)]
            strength += w[i] * stack.strengths[row, j]
        for state in range(len(law)):
            law[state] += strength * stack.backgrounds[j, state]


@lean_kernel(steps=_steps_of_laws)
def next_laws(
    histories: IntArray, w: FloatArray, first_rows: IntArray, stack: Stack, laws: FloatArray
) -> None:
    """Do as `next_law` for each row."""
    for number in range(len(histories)):
        next_law(histories[number], w, first_rows, stack, laws[number])


@inline_kernel
def rank_of(law: FloatArray, state: int) -> float:
    """Count the states predicted ahead of this one; an impossible one ranks nowhere."""
    own, ahead = law[state], 0
    for other in range(len(law)):
        ahead += (law[other] > own) | ((law[other] == own) & (other < state))
    return ahead if own > 0 else np.inf


@lean_kernel(steps=_steps_of_ranks)
def target_ranks(
    stretch: Stretch,
    skip: int,
    w: FloatArray,
    first_rows: IntArray,
    stack: Stack,
    law: FloatArray,
    added: Added,
    ranks: FloatArray,
    event: int,
) -> int:
    """As `event_probabilities`, but fill in each event's rank in the law that predicts it."""
    codes, offsets, first, stop = stretch
    for sequence in range(len(offsets) - 1):
        start = offsets[sequence]
        for now in range(max(start + skip, first), min(offsets[sequence + 1], stop)):
            next_law(codes[start:now], w, first_rows, stack, law)
            if len(added.rows):
                for state in range(len(law)):
                    law[state] = added.share * law[state] + added.laws[added.rows[event], state]
            ranks[event] = rank_of(law, codes[now])
            event += 1
    return event
