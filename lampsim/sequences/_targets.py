"""Where events stand in their pieces and subjects, and which of them are scored.

The events that are scored are the *targets*. In cross-validation, each fold scores its share.
"""

from collections.abc import Iterator

import numpy as np

from lampsim._support.checks import generator, refuse_beyond_memory, whole_number
from lampsim._support.types import BoolArray, FloatArray, IntArray, Seed
from lampsim.errors import DataError
from lampsim.sequences._arrays import SequenceArrays

_MOST_COPIES_TO_SHUFFLE = 10**9  # the limit of NumPy's hypergeometric sampler


def event_positions(data: SequenceArrays) -> IntArray:
    """Return how far each event is into its piece."""
    return np.arange(data.n_events) - np.repeat(data.offsets[:-1], data.lengths)


def target_mask(data: SequenceArrays, skip: int | IntArray) -> BoolArray:
    """Mark the events that are scored: all but the first ``skip`` of each piece."""
    history = np.minimum(data.lengths, skip)
    runs = np.column_stack([history, data.lengths - history]).ravel()
    return np.repeat(np.tile([False, True], len(history)), runs)


def target_weights(data: SequenceArrays, skip: int) -> FloatArray:
    """Return the frequency of each scored event."""
    return np.repeat(data.weights, np.maximum(data.lengths - skip, 0))


def first_pieces(data: SequenceArrays) -> IntArray:
    """Return the first piece of each subject, which turns an entry a piece into one a subject."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(data.subjects), prepend=-1))


def subject_totals(data: SequenceArrays, amounts: IntArray) -> IntArray:
    """Return, for each piece, the sum of the amounts of all of its subject's pieces."""
    return np.bincount(data.subjects, amounts).astype(np.int64)[data.subjects]


def earlier_in_subject(data: SequenceArrays, amounts: IntArray) -> IntArray:
    """Return, for each piece, the sum of the amounts of its subject's earlier pieces."""
    order = np.lexsort((data.positions, data.subjects))
    subjects = data.subjects[order]
    before = np.cumsum(amounts[order]) - amounts[order]
    earlier = np.empty(len(order), dtype=np.int64)
    earlier[order] = before - before[np.searchsorted(subjects, subjects)]
    return earlier


def event_ranks(data: SequenceArrays) -> tuple[IntArray, IntArray]:
    """Return, for each event, how many of its subject's events come before it, and of how many."""
    earlier, totals = earlier_in_subject(data, data.lengths), subject_totals(data, data.lengths)
    return np.repeat(earlier, data.lengths) + event_positions(data), np.repeat(totals, data.lengths)


def timeline(data: SequenceArrays) -> tuple[IntArray, IntArray]:
    """Lay the subjects end to end, gaps and all. Return each event's place, and the offsets.

    Subject s has the places from ``offsets[s]`` up to ``offsets[s + 1]``. To see the gaps, fill
    that many places with ``MISSING``, and put the codes at their own.
    """
    offsets = np.append(0, np.cumsum(data.subject_lengths[first_pieces(data)]))
    refuse_beyond_memory(32 * float(offsets[-1]), "Spelling out the gaps", "Use a coarser every=.")
    starts = offsets[data.subjects] + data.positions
    return np.repeat(starts, data.lengths) + event_positions(data), offsets


def deal_folds(data: SequenceArrays, n_folds: int, rng: Seed = None) -> Iterator[FloatArray]:
    """Yield, for each fold, the share of each event's weight that it tests; the rest trains.

    Whole units are dealt out in turn, or shuffled first if there is an ``rng``. So a share is 0 or
    1, except that the copies of a counted path go to several folds. If there are too few subjects,
    each is cut into consecutive blocks.
    """
    n_folds = whole_number(n_folds, "n_folds", 2)
    if data.weights_are_counts and data.clusters is None:
        counts = data.weights[first_pieces(data)].astype(np.int64)
        if counts.sum() >= n_folds:
            refuse_beyond_memory(8.0 * n_folds * (len(counts) + 16), "The folds", "Use fewer.")
            shares = (tested / counts for tested in _dealt_copies(counts, n_folds, rng))
            return (np.repeat(share[data.subjects], data.lengths) for share in shares)
    folds = _fold_of_each_event(data, n_folds, rng)
    return ((folds == fold).astype(float) for fold in range(n_folds))


def _fold_of_each_event(data: SequenceArrays, n_folds: int, rng: Seed) -> IntArray:
    if data.n_units >= n_folds:
        turns = np.arange(data.n_units) if rng is None else generator(rng).permutation(data.n_units)
        return np.repeat(turns[data.units] % n_folds, data.lengths)
    if data.clusters is not None:
        raise DataError(
            f"{data.n_units} clusters are too few for {n_folds} folds. Use fewer folds, or drop "
            "the clusters with Sequences(data, clusters=False)."
        )
    ranks, totals = event_ranks(data)
    if totals.max(initial=0) < n_folds:
        raise DataError(f"{data.n_events} events are too few for {n_folds} folds.")
    return ranks * n_folds // totals


def _dealt_copies(counts: IntArray, n_folds: int, rng: Seed) -> list[IntArray]:
    """Return how many copies of each path fall to each fold, without listing the copies."""
    # Copies are numbered from 0, path after path, and copy c falls to fold c % n_folds.
    bounds = np.append(0, np.cumsum(counts))
    in_turn = [np.diff((bounds - fold - 1) // n_folds) for fold in range(n_folds)]
    if rng is None:
        return in_turn
    random = generator(rng)
    if bounds[-1] >= _MOST_COPIES_TO_SHUFFLE:
        return list(random.multinomial(counts, np.full(n_folds, 1 / n_folds)).T)
    shuffled: list[IntArray] = []
    left = counts
    for fold in in_turn:
        shuffled.append(random.multivariate_hypergeometric(left, int(fold.sum())))
        left = left - shuffled[-1]
    return shuffled
