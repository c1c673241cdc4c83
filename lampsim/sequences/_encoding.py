"""From the many Python forms of sequence data to one array of codes."""

import os
from collections.abc import Iterable, Mapping, Set
from itertools import chain
from typing import Any

import numpy as np

from lampsim._support.types import IntArray
from lampsim._support.values import is_pandas
from lampsim.errors import DataError
from lampsim.sequences._states import is_missing, plain, sorted_if_possible

MISSING = -1


def as_list_of_sequences(data: Any) -> list[Any]:
    """Decide whether ``data`` is one sequence or several; return each as a list or 1-D array."""
    if is_pandas(data, "DataFrame"):
        if data.shape[1] != 1:
            raise DataError(
                f"A DataFrame with {data.shape[1]} columns is ambiguous. "
                "Pass one column, or use Sequences.from_frame."
            )
        data = data.iloc[:, 0]
    if isinstance(data, os.PathLike):
        raise DataError(f"{data} is a path, not data. Read it with read_sequences.")
    if isinstance(data, Set | Mapping) or not isinstance(data, Iterable):
        raise DataError(
            f"A {type(data).__name__} is not sequence data. "
            "Pass a list of labels, or a list of such lists."
        )
    data = _as_list_or_array(data)
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2):
            raise DataError(f"An array of data must have 1 or 2 dimensions, not {data.ndim}.")
        return [data] if data.ndim == 1 else list(data)
    if not data or not _is_sequence(data[0]):
        return [data]
    for position, item in enumerate(data):
        if not _is_sequence(item) or getattr(item, "ndim", 1) != 1:
            raise DataError(f"data[0] is a sequence, but data[{position}] is {item!r}.")
    return [_as_list_or_array(item) for item in data]


def factorize(sequences: list[Any]) -> tuple[IntArray, list[Any]]:
    """Return the codes of all events in a row (``MISSING`` at gaps) and the sorted labels."""
    dtypes = {getattr(sequence, "dtype", None) for sequence in sequences}
    if len(dtypes) == 1 and isinstance(sequences[0], np.ndarray):
        events = np.concatenate(sequences)
        distinct = np.unique(events)
        codes, found = np.searchsorted(distinct, events), list(distinct)
    else:
        first_seen: dict[Any, int] = {}
        try:
            codes = np.fromiter(
                (first_seen.setdefault(x, len(first_seen)) for x in chain(*sequences)), np.int32
            )
        except TypeError as error:
            raise DataError(
                f"A label must be hashable ({error}). "
                "Use tuples for compound states, and do not mix labels with sequences."
            ) from error
        found = list(first_seen)
    found = [plain(label) for label in found]
    labels = sorted_if_possible(label for label in found if not is_missing(label))
    position = {label: code for code, label in enumerate(labels)}
    final = np.array([position.get(label, MISSING) for label in found], dtype=np.int32)
    return final[codes], labels


def _is_sequence(item: Any) -> bool:
    # Strings and tuples are hashable, so inside a list they are labels.
    return isinstance(item, list | range | np.ndarray) or is_pandas(
        item, "Series", "Index", "Categorical"
    )


def _as_list_or_array(sequence: Any) -> Any:
    if is_pandas(sequence, "Series", "Index"):
        numeric = isinstance(sequence.dtype, np.dtype) and sequence.dtype.kind in "biuf"
        return sequence.to_numpy() if numeric else sequence.tolist()
    if isinstance(sequence, np.ndarray):
        if sequence.dtype.kind in "biufUSMm" and not np.ma.isMaskedArray(sequence):
            return np.asarray(sequence)
        return sequence.tolist()
    return list(sequence)
