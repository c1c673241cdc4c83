"""Scoring data under any kind of model.

The *targets* are the events that are scored: all but the first ``skip`` of each sequence. Under a
model with ends, an event that follows an end is certain if it repeats that end, and is otherwise
impossible.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lampsim._support.checks import listing, warn, whole_number
from lampsim._support.types import BoolArray, FloatArray, IntArray
from lampsim.errors import DataError, DataWarning, ZeroProbabilityWarning
from lampsim.process._contract import Process
from lampsim.process._gaps import summed_probabilities, sums_gaps, unscored
from lampsim.process._history import (
    COVARIATES_CURE,
    first_end,
    require_covariates,
    warn_if_read_as_letters,
)
from lampsim.process._past import after_past
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._derived import codes_in, relabelled
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._targets import first_pieces, target_mask

if TYPE_CHECKING:
    import pandas as pd

_UNKNOWN_CURE = "Declare it when fitting, with Sequences(data, states=...), or map it to a state."


@dataclass(frozen=True, eq=False)
class Targets:
    """The events of a user's data that are scored, and all that the model sees of them."""

    data: Sequences  # in the model's states
    skips: int | IntArray  # how many events of each sequence are history only
    seen: Sequences  # the data, after their past if they have one
    skip: int
    own: slice | IntArray  # which of the targets of ``seen`` are those of the data
    is_summed: bool = False  # whether missing states are summed over

    @classmethod
    def of(
        cls, model: Process, given: Any, skip: int, past: Any = None, gaps: str = "split"
    ) -> "Targets":
        """Read the arguments of a score."""
        data, skip = in_states_of(model, given), whole_number(skip, "skip", model._least_skip)
        require_covariates(model, data.covariates, COVARIATES_CURE)
        is_summed = sums_gaps(gaps)
        if past is None or not len(data):
            skips = unscored(data, skip, is_summed)
            require_targets(data, skips)
            return cls(data, skips, data, skip, slice(None), is_summed)
        # An end holds however long ago it was reached.
        needs_all = model._memory is None or model._ends or is_summed
        reach = None if needs_all else max(model._memory, skip)
        seen, places = after_past(data, in_states_of(model, past), reach)
        is_target = target_mask(seen, unscored(seen, skip, is_summed))
        skips = np.add.reduceat(~is_target[places], data.offsets[:-1], dtype=np.int64)
        require_targets(data, skips)
        own = (np.cumsum(is_target) - 1)[places[is_target[places]]]
        return cls(data, skips, seen, skip, own, is_summed)

    @property
    def pieces(self) -> IntArray:
        """The sequence of each target."""
        return np.repeat(np.arange(len(self.data)), self._counts)

    @property
    def weights(self) -> FloatArray:
        """How much each target counts. Survey weights are scaled to a mean of 1 over them."""
        frequencies = np.repeat(self.data.weights, self._counts)
        if self.data.survey_weights is None:
            return frequencies
        survey_weights = self.data.survey_weights[self.pieces]
        if not np.any((survey_weights > 0) & (frequencies > 0)):
            raise DataError("The data hold no transition with a positive survey weight.")
        weights = frequencies * (survey_weights / survey_weights.max())
        return weights * (frequencies.sum() / weights.sum())

    def probabilities(self, model: Process) -> FloatArray:
        of_targets = summed_probabilities if self.is_summed else target_probabilities
        return of_targets(model, self.seen, self.skip)[self.own]

    def log_probabilities(self, model: Process) -> FloatArray:
        probabilities = self.probabilities(model)
        if not probabilities.all():
            warn(self.impossible(model, probabilities), ZeroProbabilityWarning)
        with np.errstate(divide="ignore"):
            return np.log(probabilities)

    def total(self, model: Process) -> tuple[float, float]:
        """Return the log-likelihood, and the total weight."""
        weights = self.weights
        probabilities = np.where(weights > 0, self.probabilities(model), 1.0)
        if probabilities.all():
            return float(weights @ np.log(probabilities)), float(weights.sum())
        warn(self.impossible(model, probabilities), ZeroProbabilityWarning)
        return -math.inf, float(weights.sum())

    def ranks(self, model: Process) -> FloatArray:
        """Return each target's place among the predictions, from 1; inf for an impossible one."""
        ranks = model._target_ranks(self.seen, self.skip) + 1
        events, _, stays = after_ends(model, self.seen, self.skip)
        ranks[events] = np.where(stays, 1, np.inf)
        return ranks[self.own]

    def impossible(self, model: Process, probabilities: FloatArray) -> str:
        """Say which targets have probability 0, and what to do about it."""
        ruled_out = np.flatnonzero(probabilities == 0)
        is_target = target_mask(self.seen, unscored(self.seen, self.skip, self.is_summed))
        event = np.flatnonzero(is_target)[self.own][ruled_out[0]]
        before, after = self.seen.codes[event - 1 : event + 1]
        cure = model._zero_cure
        if before in model._ends:
            cure = "Its paths end there; model.with_ends([]) is the process that does not stop."
        return (
            f"The model gives probability 0 to {len(ruled_out):,} of the {len(probabilities):,} "
            f"transitions; the first is {model.states[before]!r} -> {model.states[after]!r}, at "
            f"position {self._positions[ruled_out[0]]} of sequence {self.pieces[ruled_out[0]]}. "
            f"{cure}"
        )

    def by_sequence(self, values: FloatArray, name: str) -> "pd.Series":
        """Add up a number for each target, over each of the user's sequences."""
        import pandas as pd

        totals = np.bincount(self.data.subjects[self.pieces], values, self.data.n_subjects)
        return pd.Series(totals, id_index(self.data, first_pieces(self.data)), name=name)

    def by_event(self, values: FloatArray, name: str) -> "pd.Series":
        """Label a number for each target with its id, and its position from 0."""
        import pandas as pd

        positions = self.data.positions[self.pieces] + self._positions
        return pd.Series(values, position_index(self.data, self.pieces, positions), name=name)

    @property
    def _counts(self) -> IntArray:
        return np.maximum(self.data.lengths - self.skips, 0)

    @property
    def _positions(self) -> IntArray:
        """How far each target is into its sequence, whose last events they are."""
        counts = self._counts
        return np.arange(counts.sum()) + np.repeat(self.data.lengths - np.cumsum(counts), counts)


def in_states_of(model: Process, given: Any) -> Sequences:
    """Return a user's data in the model's states."""
    data = as_sequences(given)
    codes = codes_in(data, model._space, _UNKNOWN_CURE)
    warn_if_read_as_letters(model, given)
    return data if codes is data.codes else relabelled(data, codes, model._space)


def require_targets(data: Sequences, skip: int | IntArray) -> None:
    """Insist that some event is left after the skipped ones."""
    if not np.any((data.lengths > skip) & (data.weights > 0)):
        skip = int(np.max(skip, initial=0))
        raise DataError(
            f"The data hold no transition: with skip={skip} a sequence needs at least {skip + 1} "
            f"states and a positive weight, and the longest has {data.lengths.max(initial=0)}."
        )


def warn_of_unused_covariates(data: Sequences, subject: str) -> None:
    """Say that a model which is about to be trained has no place for the data's covariates."""
    if data.covariates:
        names = listing(data.covariates)
        warn(f"{subject} does not use the covariates {names}; ls.fit does.", DataWarning)


def id_index(data: Sequences, pieces: IntArray) -> "pd.Index":
    """Return the ids of these pieces, with a level for each column that held them."""
    import pandas as pd

    ids, names = data.ids[pieces], list(data.id_names) or ["sequence"]
    if len(names) > 1:
        return pd.MultiIndex.from_tuples(ids.tolist(), names=names)
    return pd.Index(ids, name=names[0], tupleize_cols=False).infer_objects()


def position_index(data: Sequences, pieces: IntArray, positions: IntArray) -> "pd.MultiIndex":
    """Return the ids of these pieces, each with a position in its subject."""
    import pandas as pd

    ids = id_index(data, np.arange(len(data)))[pieces]
    levels = [*(ids.get_level_values(level) for level in range(ids.nlevels)), positions]
    return pd.MultiIndex.from_arrays(levels, names=[*ids.names, "position"])


def after_ends(model: Process, data: Sequences, skip: int) -> tuple[IntArray, IntArray, BoolArray]:
    """Return the targets that follow an end, that end, and whether they repeat it."""
    if not model._ends:
        return np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty(0, dtype=bool)
    times = np.arange(data.n_events)
    arrivals = np.where(model._is_end[data.codes], times, data.n_events)
    first_ends = np.repeat(np.minimum.reduceat(arrivals, data.offsets[:-1]), data.lengths)
    is_target = target_mask(data, skip)
    is_after = is_target & (times > first_ends)
    ends = data.codes[first_ends[is_after]]
    return np.flatnonzero(is_after[is_target]), ends, data.codes[is_after] == ends


# The rest is for other folders. Data have the model's states, and the process is the stopped one.


def law_after(
    model: Process, history: IntArray, covariates: Covariates | None = None
) -> FloatArray:
    """Return the law of the state after a non-empty history of codes."""
    if (end := first_end(model, history)) is not None:
        return (np.arange(model.n_states) == history[end]).astype(float)
    return model._next_law(history, covariates or {})


def target_probabilities(model: Process, data: Sequences, skip: int) -> FloatArray:
    """Return the probability of each target."""
    probabilities = model._target_probabilities(data, skip)
    events, _, stays = after_ends(model, data, skip)
    probabilities[events] = stays
    return probabilities


def target_means(model: Process, data: Sequences, skip: int, values: FloatArray) -> FloatArray:
    """Return ``law @ values`` for the law of each target; ``values`` has a row a state."""
    values = np.asarray(values, dtype=float)
    means = model._target_means(data, skip, values)
    events, ends, _ = after_ends(model, data, skip)
    means[events] = values[ends]
    return means


def piece_log_likelihoods(
    model: Process, data: Sequences, skip: int, is_summed: bool = False
) -> FloatArray:
    """Return the log-probability of each sequence's targets, without weights or warnings."""
    targets = Targets(data, unscored(data, skip, is_summed), data, skip, slice(None), is_summed)
    with np.errstate(divide="ignore"):
        logs = np.log(targets.probabilities(model))
    return np.bincount(targets.pieces, logs, len(data)).astype(float)
