"""Kernels that read a tree of contexts.

With h_d the context of the d latest states, its law is

    p_d(y) = a(h_d, y) + b(h_d) p_{d-1}(y),    p_{-1}(y) = 1 / n,

and p_d = p_{d-1} if the tree lacks h_d. The tree stores a, which is sparse, and b. A *branch* holds
the numbers of h_0, h_1, ..., h_order for one moment of one sequence.
"""

from typing import Any, NamedTuple

from lampsim._support.jit import helper_kernel, lean_kernel, signed
from lampsim._support.types import FloatArray, IntArray

ABSENT = -1


class ContextTree(NamedTuple):
    """Contexts, numbered from the shortest. The children of one add an older state to it."""

    order: int  # the greatest length
    n_states: int
    marks_start: bool  # whether state n stands before a sequence; if not, its first state repeats
    child_starts: IntArray  # h has the children from child_starts[h] up to child_starts[h + 1]
    oldest_states: IntArray  # the state that each context adds to its parent; sorted among siblings
    counts: FloatArray  # how often each context was seen
    backoffs: FloatArray  # b(h)
    gram_starts: IntArray  # h has the grams from gram_starts[h] up to gram_starts[h + 1]
    next_states: IntArray  # the y of each gram; sorted within a context
    probabilities: FloatArray  # a(h, y)


@helper_kernel
def _place_of(state: int, sorted_states: IntArray, low: int, stop: int) -> int:
    high = stop
    while low < high:
        middle = (low + high) >> 1
        if sorted_states[middle] < state:
            low = middle + 1
        else:
            high = middle
    return low if low < stop and sorted_states[low] == state else ABSENT


@lean_kernel(steps=lambda tree, *_: 5 * tree.order)
def find_branch(tree: ContextTree, history: IntArray, branch: IntArray) -> None:
    """Fill ``branch`` with the contexts that ``history`` ends in."""
    branch[0] = 0
    for length in range(1, tree.order + 1):
        parent = branch[length - 1]
        if parent == ABSENT:
            branch[length] = ABSENT
            continue
        older = signed(history[max(len(history) - length, 0)])
        if tree.marks_start and length > len(history):
            older = tree.n_states  # a context that holds the mark has no children
        first, stop = tree.child_starts[parent], tree.child_starts[parent + 1]
        branch[length] = _place_of(older, tree.oldest_states, first, stop)


@helper_kernel
def fill_by_length(tree: ContextTree, branch: IntArray, state: int, out: FloatArray) -> None:
    """Set ``out[d]`` to p_d(state), for each length d."""
    probability = 1 / tree.n_states
    for length in range(tree.order + 1):
        context = branch[length]
        if context != ABSENT:
            probability *= tree.backoffs[context]
            first, stop = tree.gram_starts[context], tree.gram_starts[context + 1]
            gram = _place_of(state, tree.next_states, first, stop)
            if gram != ABSENT:
                probability += tree.probabilities[gram]
        out[length] = probability


@lean_kernel(steps=lambda tree, *_: tree.n_states * (tree.order + 2))
def add_laws(tree: ContextTree, branch: IntArray, shares: FloatArray, law: FloatArray) -> None:
    """Add ``shares[d]`` times p_d to ``law``, for each length d."""
    mass = 0.0  # what this length has of its own, and from the longer ones that back off to it
    for length in range(tree.order, -1, -1):
        mass += shares[length]
        context = branch[length]
        if context != ABSENT:
            for gram in range(tree.gram_starts[context], tree.gram_starts[context + 1]):
                law[tree.next_states[gram]] += mass * tree.probabilities[gram]
            mass *= tree.backoffs[context]
    for state in range(tree.n_states):
        law[state] += mass / tree.n_states


def _steps_of_scoring(tree: ContextTree, codes: Any, offsets: Any, times: Any, *_: Any) -> int:
    return 10 * len(times) * (tree.order + 1)


@lean_kernel(steps=_steps_of_scoring)
def score_by_length(
    tree: ContextTree,
    codes: IntArray,
    offsets: IntArray,
    times: IntArray,
    branch: IntArray,
    out: FloatArray,
) -> None:
    """Set ``out[e, d]`` to p_d of the event at ``times[e]``. The times must increase."""
    sequence = 0
    for event in range(len(times)):
        now = times[event]
        while offsets[sequence + 1] <= now:
            sequence += 1
        find_branch(tree, codes[offsets[sequence] : now], branch)
        fill_by_length(tree, branch, signed(codes[now]), out[event])
