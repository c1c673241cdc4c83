"""Whose each sequence is.

A *subject* is one of the user's sequences: a person, a visitor, a series. Its steps, seen or not,
are its *ticks*, numbered from 0. Missing values cut it into *pieces*, which are the sequences that
a `Sequences` holds. Subjects may be drawn in *clusters*, such as households, and with the unequal
chances that *survey weights* make up for.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lampsim._support.types import FloatArray, IntArray
from lampsim._support.values import is_pandas, read_only
from lampsim.errors import DataError
from lampsim.sequences._states import is_missing, plain

# The headings under which these facts are written, and are read back unasked.
WRITTEN_COLUMNS = {"survey_weights": "subject:survey_weight", "clusters": "subject:cluster"}


class Subjects(NamedTuple):
    """What is known of the subject of each piece. Every array has one entry a piece."""

    numbers: IntArray
    ids: NDArray[Any]
    positions: IntArray  # the tick at which the piece starts
    lengths: IntArray  # of the whole subject, in ticks
    survey_weights: FloatArray | None = None
    clusters: NDArray[Any] | None = None
    origins: IntArray | None = None  # the subject's tick 0 on the clock, if every= was given
    id_names: tuple[Any, ...] = ()  # of the columns that held the ids
    is_part: bool = False  # of a split, so that the gaps at either end may be the other part

    def at(self, pieces: IntArray) -> "Subjects":
        """Return the entries of these pieces."""
        fields: list[Any] = [x[pieces] if isinstance(x, np.ndarray) else x for x in self]
        return Subjects(*fields)

    def settled(self) -> "Subjects":
        """Number the subjects from 0 in the order of their first pieces, and lock the arrays."""
        settled = self._replace(numbers=numbered_as_seen(self.numbers))
        for field in settled:
            if isinstance(field, np.ndarray):
                read_only(field)
        return settled


def numbered_as_seen(keys: IntArray) -> IntArray:
    """Replace the first distinct key by 0, the second by 1, and so on."""
    if (keys[1:] >= keys[:-1]).all():  # the usual case, which needs no sort
        numbers = np.zeros(len(keys), dtype=np.int64)
        numbers[1:] = keys[1:] != keys[:-1]
        return numbers.cumsum()
    _, firsts, ranks = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[ranks]


def numbered(n_subjects: int) -> Subjects:
    """Return whole subjects whose ids are their positions. Their events will give their lengths."""
    zeros = np.zeros(n_subjects, dtype=np.int64)
    return Subjects(np.arange(n_subjects), np.arange(n_subjects), zeros, zeros)


def named(ids: Iterable[Any], id_names: Iterable[Any] = ()) -> Subjects:
    """Return whole subjects with these ids."""
    array = label_array(ids)
    known = tuple(name for name in id_names if name not in (None, ""))
    return numbered(len(array))._replace(ids=array, id_names=known)


def subjects_of_object(data: Any, n_sequences: int) -> Subjects:
    """Name subjects by the keys of a mapping, or by the index of a Series of sequences."""
    if isinstance(data, Mapping):
        return named(data)
    if is_pandas(data, "Series", "DataFrame") and len(data) == n_sequences:
        return named(data.index, data.index.names)
    return numbered(n_sequences)


def label_array(labels: Iterable[Any]) -> NDArray[Any]:
    """Return a flat array of Python values, of which some may be tuples."""
    return np.fromiter(map(plain, labels), dtype=object)


def checked_clusters(labels: Iterable[Any], ids: NDArray[Any]) -> NDArray[Any]:
    """Return the cluster of each of the subjects with these ids."""
    clusters = label_array(labels)
    if len(clusters) != len(ids):
        raise DataError(
            f"clusters has {len(clusters)} labels, but there are {len(ids)} subjects; give one "
            "label a subject."
        )
    try:
        distinct = set(clusters)
    except TypeError as error:
        raise DataError(f"clusters must be labels, one a subject ({error}).") from error
    if any(map(is_missing, distinct)):
        lacking = next(place for place, label in enumerate(clusters) if is_missing(label))
        raise DataError(
            f"Subject {ids.item(lacking)!r} has no cluster. If it was drawn alone, give it a "
            "label of its own."
        )
    return clusters


def joined_subjects(parts: Sequence[Subjects]) -> Subjects:
    """Put subjects end to end. If two parts share an id, each id becomes the pair (part, id)."""

    def joined(name: str) -> Any:
        arrays = [getattr(part, name) for part in parts]
        if all(array is None for array in arrays):
            return None
        if any(array is None for array in arrays):
            raise DataError(
                f"Only some of the parts have {name}. Give them to each, or drop them with "
                f"Sequences(part, {name}=False)."
            )
        return np.concatenate(arrays)

    ids = [part.ids.tolist() for part in parts]
    id_names = parts[0].id_names if len({part.id_names for part in parts}) == 1 else ()
    if sum(len(set(own)) for own in ids) > len(set().union(*ids)):
        ids, id_names = [[(number, each) for each in own] for number, own in enumerate(ids)], ()
    shifts = np.cumsum([0, *map(len, ids[:-1])])
    return Subjects(
        np.concatenate([part.numbers + shift for part, shift in zip(parts, shifts, strict=True)]),
        label_array(each for own in ids for each in own),
        joined("positions"),
        joined("lengths"),
        joined("survey_weights"),
        joined("clusters"),
        id_names=id_names,
        is_part=any(part.is_part for part in parts),
    )


class Ids(NamedTuple):
    """What older pickles hold in place of `Subjects`."""

    values: NDArray[Any]
    starts: IntArray
    names: tuple[Any, ...] = ()

    def as_subjects(self, piece_lengths: IntArray) -> Subjects:
        """Take a piece for the same subject as the last, if it has its id and starts later."""
        is_first = np.ones(len(self.values), dtype=bool)
        is_first[1:] = (self.values[1:] != self.values[:-1]) | (np.diff(self.starts) <= 0)
        numbers = np.cumsum(is_first) - 1
        lengths = np.zeros(len(numbers), dtype=np.int64)
        np.maximum.at(lengths, numbers, self.starts + piece_lengths)
        return Subjects(numbers, self.values, self.starts, lengths[numbers], id_names=self.names)
