"""Holding events out of training, while they stay in the history of the others."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import DataError
from lampsim.process.predictor._parts import Parts
from lampsim.process.predictor._walk_kernels import Record
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import (
    deal_folds,
    event_positions,
    first_pieces,
    target_mask,
    target_weights,
)

_N_FOLDS, _N_FOLDS_OF_LITTLE_DATA, _LITTLE_DATA = 8, 4, 10_000
_ENOUGH_HELD_OUT = 60_000
_FEW_STATES, _EVENTS_AN_ENTRY, _AMPLE_EVENTS = 50, 10, 1000
_ENOUGH_UNITS = 12  # held out; with fewer, one odd subject would decide what is chosen


@dataclass(frozen=True, eq=False)
class EventSubset:
    """Some events of the data, each with its whole history."""

    data: Sequences
    weights: FloatArray  # one for every event of the data; 0 leaves it out

    @classmethod
    def scored(cls, data: Sequences, skip: int) -> "EventSubset":
        """Take all events after the skipped ones.

        Survey weights, and others that are not counts, are scaled to add up to the effective size
        of the sample, (Σ w)² / Σ w², since discounts and tests of significance need a size.
        """
        weights = target_weights(data, 0) * target_mask(data, skip)
        if data.survey_weights is not None:
            weights *= np.repeat(data.survey_weights, data.lengths)
        if not weights.any():
            raise DataError("Every transition of the data has the weight 0.")
        if not data.weights_are_counts:
            weights /= weights.max()
            weights *= weights.sum() / (weights @ weights)
        return cls(data, weights)

    @cached_property
    def times(self) -> IntArray:
        """Their places in ``data.codes``."""
        return np.flatnonzero(self.weights)

    @cached_property
    def positions(self) -> IntArray:
        """Their places in their own sequences."""
        return event_positions(self.data)[self.times]

    @cached_property
    def state_counts(self) -> FloatArray:
        """Their weight, by state."""
        return np.bincount(self.data.codes, self.weights, self.data.n_states)

    @property
    def fills_every_row(self) -> bool:
        """Whether the states are few, and even the rarest has many events for each of them."""
        n, counts = self.data.n_states, self.state_counts
        is_ample = counts.sum() >= _AMPLE_EVENTS and counts.min() >= _EVENTS_AN_ENTRY * n
        return bool(is_ample and n <= _FEW_STATES)

    def __len__(self) -> int:
        return len(self.times)

    def as_sequences(self, skip: int) -> Sequences:
        """Return each run of these events as a sequence, after ``skip`` states of its history."""
        times, weights = self.times, self.weights[self.times]
        continues_a_run = (np.diff(times) == 1) & (np.diff(weights) == 0)
        firsts = np.flatnonzero(np.append(True, ~continues_a_run))
        lengths = skip + np.diff(firsts, append=len(times))
        steps_into_run = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
        sources = np.repeat(times[firsts] - skip, lengths) + steps_into_run
        # A lag that reaches before the start uses the first state.
        starts = np.repeat(times[firsts] - self.positions[firsts], lengths)
        return sequences_from_codes(
            self.data.codes[np.maximum(sources, starts)],
            lengths,
            state_space(self.data),
            weights[firsts],
            weights_are_counts=self.data.weights_are_counts,
        )


class Fold(NamedTuple):
    training: EventSubset
    held_out: EventSubset


def deal(events: EventSubset, rng: np.random.Generator) -> list[Fold]:
    """Deal whole subjects or clusters, or blocks if those are few. Return the folds of use."""
    data, size = events.data, len(events)
    n_copies = int(events.weights.sum()) if data.weights_are_counts else size
    if n_copies < 2:
        raise DataError(
            "A predictor holds some transitions out, so it needs at least 2, and the data have 1."
        )
    n_units = _effective_units(events)
    if size < _LITTLE_DATA:  # all folds will be fitted, and a fit is never instant
        n_folds = min(_N_FOLDS_OF_LITTLE_DATA, n_copies)
    else:  # perhaps only the first will
        n_folds = max(_N_FOLDS, size // _ENOUGH_HELD_OUT)
        n_units /= n_folds
    if round(n_units) >= _ENOUGH_UNITS:
        shares = (share[events.times] for share in deal_folds(data, n_folds, rng))
    else:
        shares = deal_folds(_blocks(events, n_folds, rng), n_folds)  # in turn, so evenly spread

    folds = []
    for share in islice(shares, math.ceil(_ENOUGH_HELD_OUT * n_folds / size)):
        held_out = np.zeros(data.n_events)
        held_out[events.times] = share * events.weights[events.times]
        if data.weights_are_counts:
            held_out = held_out.round()
        training = events.weights - held_out
        if held_out.any() and training.any():
            folds.append(Fold(EventSubset(data, training), EventSubset(data, held_out)))
    return folds or deal(events, rng)  # all of the events may have fallen in one fold


def _effective_units(events: EventSubset) -> float:
    """Return Kish's (Σ m)² / Σ m² over the units' weights m. Each counted copy is a unit."""
    data = events.data
    masses = np.bincount(np.repeat(data.units, data.lengths), events.weights)
    if data.weights_are_counts and data.clusters is None:
        return masses.sum() ** 2 / (masses**2 / data.weights[first_pieces(data)]).sum()
    return masses.sum() ** 2 / (masses @ masses)


def _blocks(events: EventSubset, n_folds: int, rng: np.random.Generator) -> Sequences:
    """Return the events as subjects of about √N consecutive events each.

    Neighbouring events resemble each other more than new data will, so single ones would flatter.
    The lengths are random, so that no period can line up with the folds.
    """
    size, weights = len(events), events.weights[events.times]
    length = max(1, min(math.isqrt(size), size // (2 * n_folds)))
    cuts = rng.integers(length - length // 2, length + length // 2 + 1, 2 * size // length).cumsum()
    firsts = np.union1d(cuts[cuts < size], np.flatnonzero(np.diff(weights, prepend=0)))
    return sequences_from_codes(
        events.data.codes[events.times],
        np.diff(firsts, append=size),
        state_space(events.data),
        weights[firsts],
        weights_are_counts=events.data.weights_are_counts,
    )


def held_out_weights(folds: Sequence[Fold]) -> FloatArray:
    return np.concatenate([fold.held_out.weights[fold.held_out.times] for fold in folds])


def held_out_record(
    folds: Sequence[Fold], parts: Iterable[Parts], success_ratios: Sequence[float] = ()
) -> Record:
    """Record the held-out events of each fold under the parts that its training events gave."""
    records = [
        own.record(fold.held_out.data, fold.held_out.times, np.array(success_ratios, dtype=float))
        for fold, own in zip(folds, parts, strict=True)
    ]
    return Record(
        np.concatenate([record.probabilities for record in records]),
        np.concatenate([record.evidence for record in records]),
        np.concatenate([record.success for record in records]),
    )
