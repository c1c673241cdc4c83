"""Laws of the next state that are looked up by its context: counting, smoothing and reading.

A *context* of length d is the d states before an event. A *gram* is a context with a state that
followed it. A context extends the one of length d - 1 by an older state.

Write h for a context, h' for h without its oldest state, and c(h) for the sum of c(h, y) over y.
Each count gives up a discount D, and what is given up follows the law of the shorter context:

    p(y | h) = (c(h, y) - D(c(h, y))) / c(h)  +  b(h) p(y | h'),
    b(h)     = sum_y D(c(h, y)) / c(h).

b(h) is the *backoff* weight. Below the empty context lies the uniform law, and a context that was
never seen has b = 1. With D = 0, p is the plain frequency after the longest context that was seen.

Interpolated, modified Kneser-Ney makes two choices. At all lengths but the longest, c(h, y) is the
number of distinct older states that have preceded the gram, since a short context is asked only
where a longer one has failed. And, if n_j grams of one length have the count j, that length has

    D(j) = j - (j + 1) Y n_{j+1} / n_j   for j = 1, 2, 3,    Y = n_1 / (n_1 + 2 n_2),

with D(3) for all larger counts. A fractional count c takes D(ceil c) * c / ceil c.

Reference: Chen and Goodman, "An Empirical Study of Smoothing Techniques for Language Modeling",
1998.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.process.predictor import _context_kernels as kernels
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import event_positions

_USUAL_DISCOUNTS = np.array([0.5, 1.0, 1.5])  # where the counts are too few for the formula


@dataclass(eq=False)
class Level:
    """The contexts of one length. A context's number is its place in ``contexts``."""

    contexts: IntArray  # sorted keys: (number of the shorter context) * (n + 1) + older state
    grams: IntArray  # sorted keys: (number of the context) * n + next state
    counts: FloatArray  # of each gram
    shorter: IntArray  # for each gram, the one a level down that it extends
    final_counts: FloatArray  # the part of ``counts`` from events with no older state


def count_levels(data: Sequences, weights: FloatArray, marks_start: bool) -> Iterator[Level]:
    """Yield the levels of the lengths 0, 1, 2, ..., for as long as any event has such a context.

    ``weights`` says how much each event of the data counts. With ``marks_start``, one extra state,
    numbered n, stands before each sequence. Without it, the first state repeats for ever.
    """
    n, times = data.n_states, np.flatnonzero(weights)
    positions = event_positions(data)[times]
    keys, shorter = np.zeros_like(times), np.zeros_like(times)
    for lag in count(1):
        contexts, context_of_event = np.unique(keys, return_inverse=True)
        gram_keys = context_of_event * n + data.codes[times]
        grams, gram_of_event = np.unique(gram_keys, return_inverse=True)
        shorter_grams = np.empty(len(grams), dtype=np.int64)
        shorter_grams[gram_of_event] = shorter

        older = data.codes[times - np.minimum(lag, positions)]
        has_older = np.ones(len(times), dtype=bool)
        if marks_start:
            older[positions < lag] = n
            has_older = positions + 1 >= lag
        counts = np.bincount(gram_of_event, weights[times]).astype(float)
        final_counts = np.bincount(gram_of_event, weights[times] * ~has_older).astype(float)
        yield Level(contexts, grams, counts, shorter_grams, final_counts)

        if not has_older.any():
            return
        times, positions = times[has_older], positions[has_older]
        keys = context_of_event[has_older] * (n + 1) + older[has_older]
        shorter = gram_of_event[has_older]


def frequency_tree(levels: Sequence[Level], n_states: int) -> ContextTree:
    """Return the plain frequencies, from levels counted without a mark for the start."""
    counts = [level.counts for level in levels]
    discounts = [np.zeros(len(level.counts)) for level in levels]
    return _tree(levels, counts, discounts, n_states, marks_start=False)


def kneser_ney_tree(
    levels: Sequence[Level], n_states: int, discount: float | None = None, fractions: bool = False
) -> ContextTree:
    """Return Kneser-Ney's laws, from levels counted with a mark for the start.

    With ``fractions``, an older state whose count is below 1 counts as just so much of a state.
    """
    counts = []
    for level, longer in pairwise(levels):
        presences = np.minimum(longer.counts, 1) if fractions else None
        counts.append(level.final_counts + np.bincount(longer.shorter, presences, len(level.grams)))
    counts.append(levels[-1].counts)
    discounts = [_discount_of_each(own, discount) for own in counts]
    return _tree(levels, counts, discounts, n_states, marks_start=True)


def _discount_of_each(counts: FloatArray, discount: float | None) -> FloatArray:
    rounded = np.clip(np.ceil(counts), 1, 5).astype(int)  # 5 stands for all that are larger
    by_count = _estimated_discounts(rounded) if discount is None else np.full(3, discount)
    return by_count[np.minimum(rounded, 3) - 1] * np.minimum(counts / rounded, 1)


def _estimated_discounts(counts: IntArray) -> FloatArray:
    """Return D(1), D(2) and D(3)."""
    n, j = np.bincount(counts, minlength=6), np.arange(1, 4)
    if not n[1:5].all():
        return _USUAL_DISCOUNTS
    Y = n[1] / (n[1] + 2 * n[2])
    discounts = j - (j + 1) * Y * n[j + 1] / n[j]
    return np.where(discounts > 0, discounts, _USUAL_DISCOUNTS)


def _tree(
    levels: Sequence[Level],
    counts: list[FloatArray],
    discounts: list[FloatArray],
    n: int,
    marks_start: bool,
) -> ContextTree:
    n_children, n_grams, probabilities, backoffs, evidence = [], [], [], [], []
    for length, level in enumerate(levels):
        context_of_gram = level.grams // n
        totals = np.bincount(context_of_gram, counts[length])
        probabilities.append((counts[length] - discounts[length]) / totals[context_of_gram])
        backoffs.append(np.bincount(context_of_gram, discounts[length]) / totals)
        evidence.append(np.bincount(context_of_gram, level.counts))
        n_grams.append(np.bincount(context_of_gram))
        children = levels[length + 1].contexts if length + 1 < len(levels) else np.empty(0, int)
        n_children.append(np.bincount(children // (n + 1), minlength=len(level.contexts)))
    return ContextTree(
        order=len(levels) - 1,
        n_states=n,
        marks_start=marks_start,
        child_starts=np.concatenate([[1], *n_children]).cumsum(),
        oldest_states=np.concatenate([level.contexts % (n + 1) for level in levels], dtype="i4"),
        counts=np.concatenate(evidence, dtype=float),
        backoffs=np.concatenate(backoffs),
        gram_starts=np.concatenate([[0], *n_grams]).cumsum(),
        next_states=np.concatenate([level.grams % n for level in levels], dtype="i4"),
        probabilities=np.concatenate(probabilities),
    )


def context_probabilities(tree: ContextTree, data: Sequences, times: IntArray) -> FloatArray:
    """Return the probability of the event at each of these increasing places in ``data.codes``."""
    branch = np.empty(tree.order + 1, dtype=np.int64)
    by_length = np.empty((len(times), tree.order + 1))
    kernels.score_by_length(tree, data.codes, data.offsets, times, branch, by_length)
    return by_length[:, -1].copy()


def context_law(tree: ContextTree, history: IntArray) -> FloatArray:
    """Return the law of the state after a non-empty history of codes."""
    branch = np.empty(tree.order + 1, dtype=np.int64)
    shares, law = np.zeros(tree.order + 1), np.zeros(tree.n_states)
    shares[-1] = 1
    kernels.find_branch(tree, history, branch)
    kernels.add_laws(tree, branch, shares, law)
    return law
