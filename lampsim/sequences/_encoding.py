"""From the many Python forms of sequence data to one array of codes."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence, Set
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
    data = only_column(data)
    if isinstance(data, os.PathLike):
        raise DataError(f"{data} is a path, not data. Read it with read_sequences.")
    if type(data).__name__.endswith("GroupBy"):
        raise DataError(
            "Groups are not sequence data. Pass the column of states with .agg(list), or give "
            "the whole frame to Sequences.from_frame."
        )
    if isinstance(data, Mapping):
        return _sequences_by_id(data)
    if isinstance(data, Set) or not isinstance(data, Iterable):
        raise DataError(
            f"A {type(data).__name__} is not sequence data. "
            "Pass a list of labels, or a list of such lists."
        )
    if isinstance(data, np.ndarray) and data.shape[1:] == (1,):  # a column
        data = data.reshape(-1)
    data = as_list_or_array(data)
    if isinstance(data, np.ndarray):
        if data.ndim not in (1, 2):
            raise DataError(f"An array of data must have 1 or 2 dimensions, not {data.ndim}.")
        return [data] if data.ndim == 1 else list(data)
    if data and type(data[0]) is dict:
        raise DataError("Records are no labels. Use Sequences.from_frame(pandas.DataFrame(data)).")
    if not data or not is_sequence(data[0]):
        return [data]
    sequences = []
    for position, item in enumerate(data):
        if not is_sequence(item) or getattr(item, "shape", ())[1:] not in ((), (1,)):
            raise DataError(f"data[0] is a sequence, but data[{position}] is {item!r}.")
        is_column = isinstance(item, np.ndarray) and item.ndim != 1
        sequences.append(as_list_or_array(item.reshape(-1) if is_column else only_column(item)))
    return sequences


def _sequences_by_id(data: Mapping[Any, Any]) -> list[Any]:
    for key, value in data.items():
        if not is_sequence(value) and not isinstance(value, tuple):
            raise DataError(
                f"A {type(data).__name__} is not sequence data unless it leads from ids to lists "
                f"of labels, and {key!r} leads to {value!r}. For counts, use Sequences.from_counts."
            )
    return [as_list_or_array(only_column(value)) for value in data.values()]


def only_column(data: Any) -> Any:
    """Return the one column of a frame, and anything else as it is."""
    if not is_pandas(data, "DataFrame") and not is_foreign_frame(data):
        return data
    if data.shape[1] != 1:
        raise DataError(
            f"A DataFrame with {data.shape[1]} columns is ambiguous. "
            "Pass one column, or use Sequences.from_frame."
        )
    if is_pandas(data, "DataFrame"):
        return data.iloc[:, 0]
    return data.to_series() if _library(data) == "polars" else data.column(0)


def is_foreign_frame(value: Any) -> bool:
    """Whether ``value`` is a table of Arrow or polars, neither of which need be loaded."""
    kinds = {"pyarrow": ("Table", "RecordBatch"), "polars": ("DataFrame",)}
    return type(value).__name__ in kinds.get(_library(value), ())


def order_of_categories(column: Any) -> list[Any] | None:
    """Return the categories of an ordered Categorical, or of a Series of them."""
    dtype: Any = getattr(column, "dtype", None)
    if is_pandas(dtype, "CategoricalDtype") and dtype.ordered:
        return list(dtype.categories)
    return None


def factorize(sequences: list[Any]) -> tuple[IntArray, list[Any]]:
    """Return the codes of all events in a row (``MISSING`` at gaps) and the sorted labels."""
    dtypes = {getattr(sequence, "dtype", None) for sequence in sequences}
    if len(dtypes) == 1 and isinstance(sequences[0], np.ndarray):
        events = np.concatenate(sequences)
        distinct = np.unique(events)
        return sorted_codes(np.searchsorted(distinct, events), list(distinct))
    return sorted_codes(*first_seen_codes(chain.from_iterable(sequences)))


def first_seen_codes(events: Iterable[Any]) -> tuple[IntArray, list[Any]]:
    """Number the labels in the order in which they first occur."""
    first_seen: dict[Any, int] = {}
    try:
        codes = np.fromiter((first_seen.setdefault(x, len(first_seen)) for x in events), np.int32)
    except TypeError as error:
        raise DataError(
            f"A label must be hashable ({error}). "
            "Use tuples for compound states, and do not mix labels with sequences."
        ) from error
    return codes, list(first_seen)


def sorted_codes(codes: IntArray, found: list[Any]) -> tuple[IntArray, list[Any]]:
    """Renumber codes by the sorted labels. Equal labels merge, and missing ones become gaps."""
    found = [plain(label) for label in found]
    labels = sorted_if_possible(dict.fromkeys(label for label in found if not is_missing(label)))
    position = {label: code for code, label in enumerate(labels)}
    final = [position.get(label, MISSING) for label in found]
    return np.array([*final, MISSING], dtype=np.int32)[codes], labels


def if_used(labels: Sequence[Any], codes: IntArray) -> list[Any]:
    """Return the labels, with None for each that no code points to."""
    is_used = np.zeros(len(labels) + 1, dtype=bool)  # MISSING is the last
    is_used[codes] = True
    return [label if used else None for label, used in zip(labels, is_used, strict=False)]


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def is_sequence(item: Any) -> bool:
    """Whether an item among others is a sequence, and no label."""
    if isinstance(item, list | range | np.ndarray | Iterator):
        return True
    if not isinstance(item, Iterable) or isinstance(item, Set | Mapping | tuple):
        return False
    # What is hashed by its value, as strings are, is a label.
    is_value = isinstance(item, Hashable) and type(item).__hash__ is not object.__hash__
    return not is_value or _library(item) in ("pandas", "pyarrow", "polars")


def as_list_or_array(sequence: Any) -> Any:
    """Return the labels of one sequence as a list, or as an array if they are of one type."""
    if is_pandas(sequence, "Series", "Index"):
        numeric = isinstance(sequence.dtype, np.dtype) and sequence.dtype.kind in "biuf"
        return sequence.to_numpy() if numeric else sequence.tolist()
    if isinstance(sequence, np.ndarray):
        if sequence.dtype.kind in "biufUSMm" and not np.ma.isMaskedArray(sequence):
            return np.asarray(sequence)
        return sequence.tolist()
    if _library(sequence) == "pyarrow":
        return sequence.as_py() if hasattr(sequence, "as_py") else sequence.to_pylist()
    if _library(sequence) == "polars":
        return sequence.to_list()
    if isinstance(sequence, Iterator):
        # A group of itertools.groupby is spent as soon as the next one is asked for.
        return [list(item) if hasattr(item, "__next__") else item for item in sequence]
    return list(sequence)
