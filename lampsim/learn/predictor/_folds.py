"""Holding events out of training, while they stay in the history of the others."""

import math
from collections.abc import Iterable, Iterator, Sequence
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
    target_mask,
    target_weights,
)

_N_FOLDS, _N_FOLDS_OF_LITTLE_DATA, _LITTLE_DATA = 8, 4, 10_000
_ENOUGH_HELD_OUT = 60_000
_FEW_STATES, _EVENTS_AN_ENTRY, _AMPLE_EVENTS = 50, 10, 1000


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
        return np.bincount(self.data.codes, self.weights, self.data.n_states).astype(float)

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
    """Hold out whole clusters if the data have them, or else blocks. Return the folds of use."""
    data, size = events.data, len(events)
    if (events.weights.sum() if data.weights_are_counts else size) < 2:
        raise DataError(
            "A predictor holds some transitions out, so it needs at least 2, and the data have 1."
        )
    n_folds = max(_N_FOLDS, size // _ENOUGH_HELD_OUT)
    if size < _LITTLE_DATA:  # all folds will be fitted, and a fit is never instant
        n_folds = _N_FOLDS_OF_LITTLE_DATA
    n_clusters = 0 if data.clusters is None else data.n_units
    dealt: Iterator[FloatArray]
    if n_clusters > 1 and len(np.unique(np.repeat(data.units, data.lengths)[events.times])) > 1:
        n_folds = min(n_folds, n_clusters)
        dealt = (share * events.weights for share in deal_folds(data, n_folds, rng))
    else:
        dealt = _blocks(events, n_folds, rng)

    folds = []
    for held_out in islice(dealt, math.ceil(_ENOUGH_HELD_OUT * n_folds / size)):
        training = events.weights - held_out
        if held_out.any() and training.any():
            folds.append(Fold(EventSubset(data, training), EventSubset(data, held_out)))
    return folds or deal(events, rng)  # all of the events may have fallen in one fold


def _blocks(events: EventSubset, n_folds: int, rng: np.random.Generator) -> Iterator[FloatArray]:
    """Yield the weights that each fold holds out, in blocks of about √N consecutive events.

    Neighbouring events resemble each other more than new data will, so single ones would flatter.
    """
    data, size = events.data, len(events)
    blocks = np.arange(size) // max(1, min(math.isqrt(size), size // (2 * n_folds)))
    # Each round gives every fold a block, in an order of its own, so no period can line up with it.
    rounds = np.tile(np.arange(n_folds), (blocks[-1] // n_folds + 1, 1))
    fold_of_event = np.full(data.n_events, -1)
    fold_of_event[events.times] = rng.permuted(rounds, axis=1).ravel()[blocks]

    further_copies = np.maximum(data.weights * data.weights_are_counts - 1, 0).astype(np.int64)
    for number in range(n_folds):
        held_out = np.where(fold_of_event == number, events.weights, 0)
        if data.weights_are_counts:  # one copy of a path goes by blocks, and each other at random
            copies = rng.binomial(further_copies, 1 / (n_folds - number))
            further_copies -= copies
            held_out = np.minimum(held_out, 1) + np.repeat(copies, data.lengths)
            held_out[events.weights == 0] = 0
        yield held_out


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
