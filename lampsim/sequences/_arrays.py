"""How sequences are stored: all their events end to end, in read-only arrays."""

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import read_only
from lampsim.errors import DataError
from lampsim.sequences._covariates import Covariate, Covariates, at_events
from lampsim.sequences._encoding import MISSING, first_seen_codes
from lampsim.sequences._states import HasStates, StateSpace
from lampsim.sequences._subjects import Ids, Subjects, numbered


class SequenceArrays(HasStates):
    """The arrays of a `Sequences`, and the properties that show them."""

    _codes: IntArray
    _offsets: IntArray
    _weights: FloatArray
    _times: NDArray[Any] | None
    _subjects: Subjects
    _covariates: dict[Any, Covariate]
    _notes: tuple[str, ...] = ()
    _weights_are_counts: bool = False

    def _assign(
        self,
        codes: IntArray,
        lengths: IntArray,
        space: StateSpace,
        weights: ArrayLike | None = None,
        times: NDArray[Any] | None = None,
        subjects: Subjects | None = None,
        covariates: Covariates | None = None,
        weights_are_counts: bool = False,
        ticks: IntArray | None = None,
    ) -> None:
        """Cut runs of codes at their gaps. Weights and subjects have an entry for each run.

        ``ticks`` has the tick of each code, on a clock of which some ticks may have none.
        """
        ends = np.cumsum(lengths)
        present = codes != MISSING
        opens = np.zeros(len(codes) + 1, dtype=bool)
        opens[ends - lengths] = True
        opens[1:] |= ~present
        if ticks is not None:
            opens[1:-1] |= np.diff(ticks) != 1
        opens = opens[:-1] & present
        firsts = np.flatnonzero(opens)
        owners = np.searchsorted(ends, firsts, side="right")
        self._codes = read_only(codes[present].astype(np.int32, copy=False))
        self._offsets = read_only(np.append(np.flatnonzero(opens[present]), len(self._codes)))
        self._weights = read_only(checked_weights(weights, len(lengths))[owners])
        self._space = space
        self._times = None if times is None else read_only(times[present])
        self._weights_are_counts = weights_are_counts
        pieces = (numbered(len(lengths)) if subjects is None else subjects).at(owners)
        if ticks is None:
            starts, spans = firsts - (ends - lengths)[owners], lengths[owners]
        else:
            origins = ticks[(ends - lengths)[owners]]
            starts, spans = ticks[firsts] - origins, ticks[ends[owners] - 1] + 1 - origins
            pieces = pieces._replace(origins=origins)
        self._subjects = pieces._replace(
            positions=pieces.positions + starts, lengths=np.maximum(pieces.lengths, spans)
        ).settled()
        self._covariates = at_events(covariates or {}, present)
        self._refuse_gaps_in_covariates()

    def _replaced(self, codes: IntArray, lengths: IntArray, **changes: Any) -> Self:
        """Return these events, with all else as it is here but for the changes."""
        kept: dict[str, Any] = {
            "space": self._space,
            "weights": self._weights,
            "times": self._times,
            "subjects": self._subjects,
            "covariates": self._covariates,
            "weights_are_counts": self._weights_are_counts,
        }
        replaced = object.__new__(type(self))
        replaced._assign(codes, lengths, **(kept | changes))
        return replaced

    def _refuse_gaps_in_covariates(self) -> None:
        for name, covariate in self._covariates.items():
            if MISSING in covariate.codes:
                event = covariate.codes.argmin()
                owner = np.searchsorted(self._offsets, event, side="right") - 1
                place = self.positions[owner] + event - self._offsets[owner]
                raise DataError(
                    f"Covariate {name!r} has no value at event {place + 1} of sequence "
                    f"{self.ids.item(owner)!r}. Fill it in, perhaps with a level of its own "
                    "such as 'unknown', or drop the event."
                )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_covariates": {}} | state)
        if "_subjects" not in state:  # an older pickle, which may have no ids either
            whole = numbered(len(self))
            ids = self.__dict__.pop("_ids", Ids(whole.ids, whole.positions))
            self._subjects = ids.as_subjects(self.lengths)
        self._subjects = self._subjects.settled()
        self.__dict__.pop("_cluster_numbers", None)
        arrays = (self._codes, self._offsets, self._weights)
        for array in (*arrays, *(covariate.codes for covariate in self._covariates.values())):
            read_only(array)

    def __len__(self) -> int:
        return len(self._weights)

    @property
    def codes(self) -> IntArray:
        """All events end to end, each as the position of its state in `states`. Read-only."""
        return self._codes

    @property
    def offsets(self) -> IntArray:
        """Sequence s is ``codes[offsets[s]:offsets[s + 1]]``, and none is empty. Read-only."""
        return self._offsets

    @property
    def n_events(self) -> int:
        """The total length of the sequences."""
        return len(self._codes)

    @property
    def lengths(self) -> IntArray:
        """The length of each sequence."""
        return np.diff(self._offsets)

    @property
    def weights(self) -> FloatArray:
        """The frequency of each sequence: how many times it counts. Read-only."""
        return self._weights

    @property
    def weights_are_counts(self) -> bool:
        """Whether a weight stands for that many independent copies, as from `from_counts`."""
        return self._weights_are_counts

    @property
    def times(self) -> NDArray[Any] | None:
        """The time of each event, as numbers or in UTC, if the data came with times."""
        return self._times

    @property
    def ids(self) -> NDArray[Any]:
        """The id of each sequence. The pieces that a gap or a split makes of one all have its id.

        It is the value in the column of ids (a tuple, for several columns), the index of a Series,
        the key of a dict, or the name of a FASTA record; failing those, the position from 0 in the
        data as given. Read-only.
        """
        return self._subjects.ids

    @property
    def id_names(self) -> tuple[Any, ...]:
        """The names of the columns that held the `ids`, if any did."""
        return self._subjects.id_names

    @property
    def subjects(self) -> IntArray:
        """The subject of each sequence, from 0: the pieces that gaps make share one. Read-only."""
        return self._subjects.numbers

    @property
    def n_subjects(self) -> int:
        """The number of subjects that have an event."""
        return int(self.subjects.max(initial=-1)) + 1

    @property
    def positions(self) -> IntArray:
        """The step of its subject, from 0 and counting gaps, at which each sequence begins."""
        return self._subjects.positions

    @property
    def starts(self) -> IntArray:
        """Another name for `positions`."""
        return self.positions

    @property
    def subject_lengths(self) -> IntArray:
        """For each sequence, the number of steps of its whole subject, counting all gaps."""
        return self._subjects.lengths

    @property
    def survey_weights(self) -> FloatArray | None:
        """The survey weight of each sequence's subject, as given, or None. Read-only."""
        return self._subjects.survey_weights

    @property
    def clusters(self) -> NDArray[Any] | None:
        """The label of the cluster of each sequence's subject, or None. Read-only."""
        return self._subjects.clusters

    @property
    def units(self) -> IntArray:
        """The independent unit of each sequence, from 0: its cluster, or else its subject."""
        return self.subjects if self.clusters is None else self._cluster_numbers

    @cached_property
    def _cluster_numbers(self) -> IntArray:
        assert self.clusters is not None
        return read_only(first_seen_codes(self.clusters)[0].astype(np.int64))

    @property
    def n_units(self) -> int:
        """The number of `units`, which folds and the bootstrap keep whole."""
        return int(self.units.max(initial=-1)) + 1

    @property
    def covariates(self) -> Mapping[Any, Covariate]:
        """Each `Covariate` by its name, with a value for every event. Read-only."""
        return MappingProxyType(self._covariates)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader decided about the file, and what it skipped."""
        return self._notes


def checked_weights(
    weights: ArrayLike | None, n_sequences: int, name: str = "weights"
) -> FloatArray:
    """Return one finite weight a sequence, none negative; the default is 1."""
    if weights is None:
        return np.ones(n_sequences)
    try:
        checked = np.array(weights, dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers, one a sequence ({error}).") from error
    if checked.shape != (n_sequences,):
        raise DataError(
            f"{name} has shape {checked.shape}, but there are {n_sequences} sequences; "
            "give one weight a sequence."
        )
    is_wrong = ~np.isfinite(checked) | (checked < 0)
    if is_wrong.any():
        index = is_wrong.argmax()
        raise DataError(f"{name}[{index}] is {checked[index]}; it must be finite and not negative.")
    return checked
