"""The container for observed sequences: the ways to build one, and its life as a collection."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lampsim._support.checks import listing
from lampsim._support.types import FloatArray, IntArray, Label
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import DataError
from lampsim.sequences._arrays import SequenceArrays, checked_weights
from lampsim.sequences._covariates import Covariates, as_observed, spread_over_events
from lampsim.sequences._derived import codes_in, sequences_at, with_counts
from lampsim.sequences._encoding import (
    as_list_of_sequences,
    factorize,
    is_foreign_frame,
    only_column,
)
from lampsim.sequences._objects import (
    aligned,
    counted_lists,
    doubt_the_order,
    doubt_the_reading,
    for_each_entry,
    refuse_marks_as_letters,
    ticks_of_index,
    with_oldest_level_first,
)
from lampsim.sequences._states import StateSpace
from lampsim.sequences._subjects import Subjects, checked_clusters, subjects_of_object
from lampsim.sequences._targets import target_weights

if TYPE_CHECKING:
    from lampsim.sequences.tables._paths import Paths


class Sequences(SequenceArrays):
    """Sequences of labelled states, each with a weight. Immutable.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        One sequence is an iterable of labels, such as a list, an array, a column or a string of
        letters. Several are an iterable of those, a 2-D array, or a dict from ids to lists; but a
        string or a tuple within a list is one label. A missing value (None, NaN, NaT,
        ``pandas.NA``) cuts a sequence into pieces. Length, indexing and every array count the
        pieces, which remain one *subject*: see `subjects` and `positions`.
    weights : array_like, optional
        A frequency: how many times each sequence of `data` was seen. The default is once. A Series
        or a dict is matched by id to a Series or a dict of sequences.
    states : iterable of labels, optional
        The states, in order; some may never occur. The default is the labels found, sorted
        if they can be.
    covariates : mapping, optional
        For each name, one entry a sequence: a label, or a list with a label for each event. For a
        single sequence, that list is enough. Entries are matched as weights are. They replace any
        covariates that `data` has.
    survey_weights : array_like or mapping, optional
        For each subject, how much of the population it stands for. Their scale does not matter.
        They are matched by id if they have keys, and do not go with `weights`.
    clusters : array_like or mapping, optional
        For each subject, the label of the group that it was drawn with, such as its household.
        Here and for `survey_weights`, False drops those that `data` has.
    every : number or str, optional
        For one or several Series with times in the index: the step of their clock, as for
        `read_sequences`. An absent tick is then a missing value.

    Examples
    --------
    >>> data = ls.Sequences(["a", "b", None, "b", "a", "a"])
    >>> data.states, data.to_lists()
    (('a', 'b'), [['a', 'b'], ['b', 'a', 'a']])
    >>> data.subjects, data.positions
    (array([0, 0]), array([0, 3]))
    """

    def __init__(
        self,
        data: Any,
        weights: ArrayLike | None = None,
        states: Iterable[Label] | None = None,
        *,
        covariates: Mapping[Any, Any] | None = None,
        survey_weights: Any = None,
        clusters: Any = None,
        every: Any = None,
    ) -> None:
        times, given, are_counts = None, data, False
        columns: Covariates = {}
        if is_pandas(data, "DataFrame") and data.shape[1] == 1 and data.index.nlevels > 1:
            weights = aligned(weights, data)
            data, every = Sequences.from_frame(data, states=states, every=every), None
        if isinstance(data, Sequences):
            codes, lengths, space, times = data.codes, data.lengths, data._space, data.times
            subjects, columns = data._subjects, data.covariates
            if weights is None:
                weights, are_counts = data.weights, data.weights_are_counts
        else:
            sequences = as_list_of_sequences(data)
            codes, labels = factorize(sequences)
            lengths = np.array([len(sequence) for sequence in sequences], dtype=np.int64)
            space, weights = StateSpace(labels, DataError), aligned(weights, data)
            subjects = subjects_of_object(data, len(sequences))
            if states is None:
                doubt_the_reading(only_column(data), sequences, labels)
        if covariates is not None:
            if not isinstance(covariates, Mapping) or (given is not data and covariates):
                raise DataError(
                    'covariates must lead from names to values, as in {"site": ["x", "y"]}. To '
                    "name columns or use a frame's index, give them to Sequences.from_frame."
                )
            columns = {
                name: spread_over_events(name, aligned(values, data, "covariates"), codes, lengths)
                for name, values in covariates.items()
            }
        ticks = ticks_of_index(data, every)
        subjects = _with_design(subjects, data, survey_weights, clusters)
        self._assign(codes, lengths, space, weights, times, subjects, columns, are_counts, ticks)
        _check_survey_weights(self)
        if states is not None:
            self._declare(states)

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        state: Any = None,
        sequence: Any = None,
        time: Any = None,
        *,
        layout: str | None = None,
        steps: Any = None,
        count: Any = None,
        covariates: Any = None,
        survey_weights: Any = None,
        clusters: Any = None,
        every: Any = None,
        separator: str | None = None,
        missing: Any = None,
        dayfirst: bool | None = None,
        time_format: str | None = None,
        newest_first: bool | None = None,
        states: Iterable[Label] | None = None,
    ) -> "Sequences":
        """Build sequences from a table. Labels keep their types.

        Parameters
        ----------
        frame : DataFrame
            Of pandas or polars, or an Arrow table. The levels of an index serve as columns.
        state, sequence, time, steps, count, separator, missing, dayfirst, time_format, newest_first
            As for `read_sequences`.
        covariates, survey_weights, clusters, every
            As for `read_sequences`.
        layout : {"events", "wide", "rows", "columns", "counts"}, optional
            As for `read_sequences`.
        states : iterable of labels, optional
            The states, in order.

        Returns
        -------
        Sequences

        Examples
        --------
        >>> import pandas as pd
        >>> log = pd.DataFrame({"user": [1, 2, 1], "time": [9, 5, 3], "page": ["b", "c", "a"]})
        >>> ls.Sequences.from_frame(log).to_lists()
        [['a', 'b'], ['c']]
        """
        # Imported here, so that plain lists never load pandas.
        from lampsim.sequences.tables._frames import frame_paths
        from lampsim.sequences.tables._table import Options, Remarks

        options = Options(
            layout=layout,
            state=state,
            sequence=sequence,
            time=time,
            steps=steps,
            count=count,
            covariates=covariates,
            survey_weights=survey_weights,
            clusters=clusters,
            every=every,
            separator=separator,
            missing=missing,
            dayfirst=dayfirst,
            time_format=time_format,
            newest_first=newest_first,
        )
        remarks = Remarks()
        data = sequences_from_paths(frame_paths(frame, options, remarks), remarks.notes)
        remarks.warn()
        if states is None:
            doubt_the_order(remarks.categories, list(data.states))
        else:
            data._declare(states)
        return data

    @classmethod
    def from_counts(cls, counts: Any, **options: Any) -> "Sequences":
        """Build sequences from distinct paths, each with the number of times that it was seen.

        Parameters
        ----------
        counts : mapping, Series, DataFrame or square array
            A mapping or Series leads from a path, a tuple of labels or a string of letters, to a
            whole number. A frame has a column of counts, and a column of paths or one for each
            step. In a square table, the cell in row x and column y counts the path (x, y). Names
            such as ``to`` and ``previous``, of columns or of an index, overrule these orders.
        **options
            For a frame, those of `from_frame`, such as ``count`` and ``separator``. ``states``
            names the rows and columns of a square array.

        Returns
        -------
        Sequences
            With the counts as its weights, and `weights_are_counts` set.

        Examples
        --------
        >>> data = ls.Sequences.from_counts({("home", "buy"): 30, ("home", "quit"): 70})
        >>> data.weights, data.weights_are_counts
        (array([30., 70.]), True)
        >>> ls.Sequences.from_counts([[90, 10], [0, 80]]).to_lists()
        [[0, 0], [0, 1], [1, 1]]
        """
        if is_pandas(counts, "DataFrame") or is_foreign_frame(counts):
            return cls.from_frame(counts, layout="counts", **options)
        states = options.pop("states", None)
        states = None if states is None else list(states)
        notes = []
        if is_pandas(counts, "Series") and counts.index.nlevels > 1:
            counts = with_oldest_level_first(counts)
            notes = [f"paths run through the levels {listing(counts.index.names)}, in this order"]
        paths, numbers = counted_lists(counts, states)
        if options or any(isinstance(path, str) and ">" in path for path in paths):
            import pandas as pd

            cells = [path if isinstance(path, str) else list(path) for path in paths]
            frame = pd.DataFrame({"path": cells, "count": numbers})
            return cls.from_counts(frame, states=states, **options)
        refuse_marks_as_letters(paths)
        codes, labels = factorize([list(path) for path in paths])
        weights = checked_weights(numbers, len(paths), "counts")
        if np.any(weights % 1):
            raise DataError("Counts must be whole numbers. Give other weights as weights=.")
        lengths = np.array([len(path) for path in paths], dtype=np.int64)
        data = sequences_from_codes(codes, lengths, StateSpace(labels), weights)
        data = cls(with_counts(data, data.weights), states=states)
        data._notes = tuple(notes)
        return data

    def _declare(self, states: Iterable[Label]) -> None:
        declared = StateSpace(states, DataError)
        self._codes = read_only(codes_in(self, declared, "Add it to states."))
        self._space = declared

    def counts(self) -> FloatArray:
        """Count how often each state occurs, with the sequences' weights.

        Returns
        -------
        ndarray
            One count a state, in the order of `states`.

        Examples
        --------
        >>> ls.Sequences("abaa").counts()
        array([3., 1.])
        """
        return np.bincount(self._codes, target_weights(self, 0), self.n_states).astype(float)

    def to_lists(self) -> list[list[Any]]:
        """Return the sequences as lists of labels.

        Examples
        --------
        >>> ls.Sequences("aba").to_lists()
        [['a', 'b', 'a']]
        """
        return [sequence.tolist() for sequence in self]

    @overload
    def __getitem__(self, index: int) -> NDArray[Any]: ...

    @overload
    def __getitem__(self, index: slice) -> "Sequences": ...

    def __getitem__(self, index: int | slice) -> "NDArray[Any] | Sequences":
        if isinstance(index, slice):
            return sequences_at(self, np.arange(len(self))[index])
        index = range(len(self))[index]
        return self._space.array[self._codes[self._offsets[index] : self._offsets[index + 1]]]

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequences):
            return NotImplemented
        return (
            self.states == other.states
            and np.array_equal(self._codes, other.codes)
            and np.array_equal(self._offsets, other.offsets)
            and np.array_equal(self._weights, other._weights)
            and self.weights_are_counts == other.weights_are_counts
            and self._covariates == other._covariates
            and np.array_equal(np.asarray(self.survey_weights), np.asarray(other.survey_weights))
            and (self.clusters is None) == (other.clusters is None)
            and (self.clusters is None or np.array_equal(self.units, other.units))
        )

    def __repr__(self) -> str:
        facts = [f"n_sequences={len(self)}"]
        if self.n_subjects < len(self):
            facts.append(f"n_subjects={self.n_subjects}")
        if self.clusters is not None:
            facts.append(f"n_clusters={self.n_units}")
        facts += [f"n_events={self.n_events}", f"states=({listing(self.states)})"]
        if self._covariates:
            facts.append(f"covariates=({listing(self._covariates)})")
        if self.survey_weights is not None:
            facts.append("with survey weights")
        return f"Sequences({', '.join(facts)})"


def _with_design(subjects: Subjects, data: Any, survey_weights: Any, clusters: Any) -> Subjects:
    """Add the user's survey weights and clusters; None keeps what there is, and False drops it."""
    ids = subjects.ids
    if survey_weights is False:
        subjects = subjects._replace(survey_weights=None)
    elif survey_weights is not None:
        values = for_each_entry(survey_weights, data, ids, "survey_weights")
        checked = checked_weights(values, len(ids), "survey_weights")
        subjects = subjects._replace(survey_weights=checked)
    if clusters is False:
        subjects = subjects._replace(clusters=None)
    elif clusters is not None:
        labels = for_each_entry(clusters, data, ids, "clusters")
        subjects = subjects._replace(clusters=checked_clusters(labels, ids))
    return subjects


def _check_survey_weights(data: Sequences) -> None:
    if data.survey_weights is None or not len(data):
        return
    if data.weights_are_counts or np.any(data.weights != 1):
        raise DataError(
            "Survey weights do not go with weights= or counts, for each belongs to one subject. "
            "Give every subject a sequence of its own, and survey_weights= alone."
        )
    if not data.survey_weights.any():
        raise DataError("The survey_weights are all 0, so no subject counts.")


def as_sequences(data: Any) -> Sequences:
    """Return ``data`` as Sequences, without a copy if it is one."""
    return data if isinstance(data, Sequences) else Sequences(data)


def sequences_from_codes(
    codes: IntArray,
    lengths: IntArray,
    space: StateSpace,
    weights: ArrayLike | None = None,
    times: NDArray[Any] | None = None,
    *,
    weights_are_counts: bool = False,
    subjects: Subjects | None = None,
    covariates: Covariates | None = None,
    ticks: IntArray | None = None,
) -> Sequences:
    """Build from codes, which may hold ``MISSING``, without looking at labels."""
    sequences = Sequences.__new__(Sequences)
    sequences._assign(
        codes, lengths, space, weights, times, subjects, covariates, weights_are_counts, ticks
    )
    return sequences


def sequences_from_paths(paths: "Paths", notes: Iterable[str]) -> Sequences:
    """Build from what a reader found."""
    data = sequences_from_codes(
        paths.codes,
        paths.lengths,
        StateSpace(paths.labels, DataError),
        paths.counts,
        paths.times,
        subjects=paths.subjects,
        ticks=paths.ticks,
        covariates={
            name: as_observed(each, paths.codes) for name, each in paths.covariates.items()
        },
    )
    if paths.counts is not None:
        data = with_counts(data, data.weights)
    _check_survey_weights(data)
    data._notes = tuple(notes)
    return data
