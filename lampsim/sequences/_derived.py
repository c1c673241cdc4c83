"""Sequences made from others, with all that they carry: subjects, weights, times and covariates.

Every function here names only what it changes, so none can forget a fact.
"""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lampsim._support.types import BoolArray, IntArray
from lampsim._support.values import read_only
from lampsim.sequences._arrays import SequenceArrays
from lampsim.sequences._covariates import Covariates, at_events
from lampsim.sequences._encoding import MISSING
from lampsim.sequences._states import StateSpace
from lampsim.sequences._targets import earlier_in_subject, subject_totals

Data = TypeVar("Data", bound=SequenceArrays)


def relabelled(data: Data, codes: IntArray, space: StateSpace) -> Data:
    """Return the same sequences with other codes for their events; ``MISSING`` makes a gap."""
    if codes.min(initial=0) == MISSING:
        return data._replaced(codes, data.lengths, space=space)
    twin = object.__new__(type(data))  # every score comes here, and nothing needs cutting
    vars(twin).update(vars(data), _codes=read_only(codes.astype(np.int32)), _space=space, _notes=())
    return twin


def with_covariates(data: Data, covariates: Covariates) -> Data:
    """Return the same sequences with these covariates in place of their own."""
    return data._replaced(data.codes, data.lengths, covariates=covariates)


def part_of(data: Data, keep: BoolArray) -> Data:
    """Return the marked events, each at its own tick, so that the others leave gaps."""
    subjects = data._subjects._replace(is_part=True)
    return data._replaced(np.where(keep, data.codes, MISSING), data.lengths, subjects=subjects)


def without_other_part(data: Data) -> Data:
    """Let each subject of a split's part run from its first event to its last."""
    if not data._subjects.is_part:
        return data
    firsts, ends = np.full(data.n_subjects, np.iinfo(np.int64).max), np.zeros(data.n_subjects, int)
    np.minimum.at(firsts, data.subjects, data.positions)
    np.maximum.at(ends, data.subjects, data.positions + data.lengths)
    subjects = data._subjects._replace(
        positions=data.positions - firsts[data.subjects], lengths=(ends - firsts)[data.subjects]
    )
    return data._replaced(data.codes, data.lengths, subjects=subjects)


def with_events(data: Data, keep: BoolArray) -> Data:
    """Return the marked events; those on either side of a dropped one become neighbours."""
    lengths = np.diff(np.append(0, np.cumsum(keep))[data.offsets])
    return data._replaced(
        data.codes[keep],
        lengths,
        times=None if data.times is None else data.times[keep],
        subjects=data._subjects._replace(
            positions=data.positions - earlier_in_subject(data, data.lengths - lengths),
            lengths=data.subject_lengths - subject_totals(data, data.lengths - lengths),
            origins=None,
        ),
        covariates=at_events(data.covariates, keep),
    )


def with_gaps_before(data: Data, is_marked: BoolArray) -> Data:
    """Put a gap of one tick before each marked event that does not already open a piece."""
    is_new = is_marked.copy()
    is_new[data.offsets[:-1]] = False
    firsts = np.union1d(data.offsets[:-1], np.flatnonzero(is_new))
    pieces = np.searchsorted(data.offsets, firsts, side="right") - 1
    n_new = np.bincount(pieces, minlength=len(data)) - 1
    new_in_piece = np.arange(len(pieces)) - np.searchsorted(pieces, pieces)
    starts = data.positions + earlier_in_subject(data, n_new)
    return data._replaced(
        data.codes,
        np.diff(firsts, append=data.n_events),
        weights=data.weights[pieces],
        subjects=data._subjects.at(pieces)._replace(
            positions=starts[pieces] + firsts - data.offsets[pieces] + new_in_piece,
            lengths=(data.subject_lengths + subject_totals(data, n_new))[pieces],
            origins=None,
        ),
    )


def sequences_at(data: Data, pieces: IntArray) -> Data:
    """Return these pieces, in this order. The k-th copies of a subject's pieces are a subject.

    Copies keep their ids and their clusters.
    """
    order = np.argsort(pieces, kind="stable")
    copies = np.empty(len(pieces), dtype=np.int64)
    copies[order] = np.arange(len(pieces)) - np.searchsorted(pieces[order], pieces[order])
    subjects = data._subjects.at(pieces)
    lengths = data.lengths[pieces]
    events = _ranges(data.offsets[pieces], lengths)
    return data._replaced(
        data.codes[events],
        lengths,
        weights=data.weights[pieces],
        times=None if data.times is None else data.times[events],
        subjects=subjects._replace(numbers=subjects.numbers + copies * data.n_subjects),
        covariates=at_events(data.covariates, events),
    )


def subjects_at(data: Data, subjects: IntArray) -> Data:
    """Return these subjects whole, in this order, with their pieces in the order of time."""
    sizes = np.bincount(data.subjects, minlength=data.n_subjects)
    places = _ranges((np.cumsum(sizes) - sizes)[subjects], sizes[subjects])
    return sequences_at(data, np.lexsort((data.positions, data.subjects))[places])


def gaps_between(
    past: SequenceArrays, lasts: IntArray, data: SequenceArrays, firsts: IntArray
) -> IntArray:
    """Return the ticks that are absent between these pieces of a past and of what follows it.

    A count below 0 says that the second piece does not come after the first.
    """
    old, new = past._subjects, data._subjects
    stops, starts = (past.positions + past.lengths)[lasts], data.positions[firsts]
    if old.origins is not None and new.origins is not None:  # both are on a clock
        return (new.origins[firsts] + starts) - (old.origins[lasts] + stops)
    if old.is_part and new.is_part:
        return starts - stops
    return past.subject_lengths[lasts] - stops + starts


def _ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """Return range(start, start + length) of each pair, end to end."""
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def with_weights(data: Data, weights: ArrayLike, are_counts: bool = False) -> Data:
    """Return the same pieces with other frequencies, beside any survey weights that they have."""
    return data._replaced(data.codes, data.lengths, weights=weights, weights_are_counts=are_counts)


def with_counts(data: Data, counts: ArrayLike) -> Data:
    """Return this many copies of each piece, as counts; a piece with none is left out."""
    is_kept = np.repeat(np.asarray(counts) > 0, data.lengths)
    codes = np.where(is_kept, data.codes, MISSING)
    return data._replaced(codes, data.lengths, weights=counts, weights_are_counts=True)


def codes_in(data: SequenceArrays, space: StateSpace, cure: str = "") -> IntArray:
    """Return the events as codes of another state space."""
    if space.labels == data.states:
        return data.codes
    used = np.flatnonzero(np.bincount(data.codes, minlength=data.n_states))
    translation = np.zeros(data.n_states, dtype=np.int32)
    translation[used] = space.encode((data.states[code] for code in used), cure)
    return read_only(translation[data.codes])
