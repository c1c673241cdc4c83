"""Python objects that say more than their labels: an index, an order, or another meaning."""

import re
from collections.abc import Mapping
from io import IOBase
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lampsim._support.checks import listing, warn
from lampsim._support.types import IntArray
from lampsim._support.values import is_pandas
from lampsim.errors import DataError, DataWarning
from lampsim.sequences._arrays import SequenceArrays
from lampsim.sequences._encoding import (
    as_list_or_array,
    is_sequence,
    only_column,
    order_of_categories,
)
from lampsim.sequences._subjects import label_array
from lampsim.sequences._targets import first_pieces

_FILE_NAME = re.compile(
    r".+\.(csv|tsv|txt|dat|jsonl?|parquet|xlsx?|fasta|fa|spmf)(\.[gx]z|\.bz2)?", re.I
)
_MOST_STATES_IN_A_TABLE = 12
_ENOUGH_ROWS = 4


def aligned(values: Any, data: Any, name: str = "weights") -> Any:
    """Put values that have an index or keys in the order of data that have them too."""
    has_index = is_pandas(data, "Series", "DataFrame")
    if isinstance(values, Mapping) or (is_pandas(values, "Series") and isinstance(data, Mapping)):
        if not has_index and not isinstance(data, Mapping):
            raise DataError(f"The {name} have keys, but the data have none. Give a list.")
        return _by_id(values, list(data.index if has_index else data), name)
    if not is_pandas(values, "Series") or not has_index:
        return values
    if values.index.equals(data.index) or len(values) == 1:
        return values
    is_found = data.index.isin(values.index)
    if is_found.all() and values.index.is_unique:
        return values.reindex(data.index)
    if not is_found.any() and any(is_pandas(x.index, "RangeIndex") for x in (values, data)):
        return values  # one of them has no labels to go by
    raise DataError(
        f"A Series of {name} is matched to the data by its index, which must hold each of "
        f"{listing(data.index)} once. To match by position, pass its to_numpy()."
    )


def for_each_entry(values: Any, data: Any, ids: NDArray[Any], name: str) -> Any:
    """Return a fact about subjects, such as their clusters, with one value for each of ``ids``.

    These are the ids of the user's sequences, or of the pieces if ``data`` are Sequences.
    """
    has_keys = isinstance(values, Mapping) or is_pandas(values, "Series")
    if not has_keys and not is_sequence(values) and not isinstance(values, tuple):
        raise DataError(
            f"{name} must have one value a subject, and is {values!r}. To name a column, use "
            "Sequences.from_frame or read_sequences."
        )
    if not isinstance(data, SequenceArrays):
        is_by_position = isinstance(values, Mapping) and ids.dtype != object
        values = _by_id(values, ids.tolist(), name) if is_by_position else values
        return as_list_or_array(aligned(values, data, name))
    if isinstance(values, Mapping) or (has_keys and not is_pandas(values.index, "RangeIndex")):
        return _by_id(values, ids.tolist(), name)
    if has_keys and set(ids.tolist()) <= set(values.index):  # ids that happen to count from 0
        return _by_id(values, ids.tolist(), name)
    given = label_array(as_list_or_array(values))
    if len(given) == data.n_subjects:
        return given[data.subjects]
    if len(given) != len(data) or np.any(given != given[first_pieces(data)][data.subjects]):
        raise DataError(
            f"{name} has {len(given)} values, but there are {data.n_subjects} subjects; give one "
            "value a subject."
        )
    return given


def _by_id(values: Any, ids: list[Any], name: str) -> list[Any]:
    if is_pandas(values, "Series") and not values.index.is_unique:
        repeated = values.index[values.index.duplicated()]
        raise DataError(f"The {name} are matched by id, and repeat {listing(repeated)}.")
    known = dict(values.items())
    if lacking := [each for each in ids if each not in known]:
        raise DataError(
            f"The {name} are matched by id, and lack {listing(dict.fromkeys(lacking))}; they have "
            f"{listing(known, 3)}."
        )
    return [known[each] for each in ids]


def counted_lists(counts: Any, states: list[Any] | None) -> tuple[list[Any], list[Any]]:
    """Return the paths and the counts of a mapping, or of a square table that ``states`` label."""
    if isinstance(counts, Mapping) or is_pandas(counts, "Series"):
        pairs = []
        for key, value in counts.items():
            if isinstance(value, Mapping):
                pairs += [((key, arrival), count) for arrival, count in value.items()]
            else:
                pairs.append((key, value))
        for path, _ in pairs:
            if not isinstance(path, tuple | str):
                raise DataError(f"A path must be a tuple of labels or a string, not {path!r}.")
        return [path for path, _ in pairs], [count for _, count in pairs]
    table = np.asarray(counts.toarray() if hasattr(counts, "toarray") else counts, dtype=object)
    if table.ndim != 2 or table.shape[0] != table.shape[1]:
        raise DataError(
            "counts must be a mapping from paths to counts, a frame, or a square table; "
            f"this {type(counts).__name__} has the shape {table.shape}."
        )
    is_named = states is not None and len(states) == len(table)
    labels = states if states and is_named else range(len(table))
    return list(product(labels, repeat=2)), table.ravel().tolist()


def with_oldest_level_first(counts: Any) -> Any:
    """Order the levels of a Series of counts as their names say, such as ``from`` before ``to``."""
    from lampsim.sequences.tables._names import runs_backwards, steps_by_tense

    names = counts.index.names
    if len(levels := steps_by_tense(names)) == len(names):
        return counts.reorder_levels(levels)
    return counts.swaplevel() if len(names) == 2 and runs_backwards(*names) else counts


def refuse_marks_as_letters(paths: list[Any]) -> None:
    """A string is a path of letters, but "home-cart" is hardly meant so."""
    for path in paths:
        if isinstance(path, str) and (mark := re.search(r"\w\s*([-,;|/→ ])\s*\w", path)):
            raise DataError(
                f'The path {path!r} would be read as letters. Give separator="{mark[1]}" if that '
                'stands between its states, or separator="" if it is one of them.'
            )


def ticks_of_index(data: Any, every: Any = None) -> IntArray | None:
    """Return the tick of each event of one or several Series, from an index of times.

    Without ``every`` there are none, but an index that runs backwards or has holes is doubted.
    """
    data = only_column(data)
    parts: Any = [data]
    if isinstance(data, Mapping | list | tuple):
        parts = list(data.values()) if isinstance(data, Mapping) else data
    is_asked, clock = every is not None and every is not False, None
    if parts and all(is_pandas(part, "Series", "DataFrame") for part in parts):
        from lampsim.sequences._clock import clock_of_indexes

        if not any(map(is_sequence, only_column(parts[0]).iloc[:1])):  # or the index has ids
            clock = clock_of_indexes([part.index for part in parts], is_asked)
    if clock is None:
        if is_asked:
            raise DataError(
                "every= needs a Series with the times as its index, or several such. For a column "
                "of times, give it to Sequences.from_frame."
            )
        return None
    from lampsim.sequences._clock import doubt_about_holes, is_step, ticks_on

    lengths = np.array([len(part) for part in parts])
    if every is not False and np.any((clock.values[1:] < clock.values[:-1]) & is_step(lengths)):
        flaw = "A Series is read from top to bottom, but the times in its index do not rise."
        if is_asked:
            raise DataError(f"{flaw} Pass its sort_index().")
        warn(f"{flaw} Pass its sort_index(), or its to_numpy() to keep this order.", DataWarning)
    elif is_asked:
        return ticks_on(clock, lengths, every)
    elif every is None and (doubt := doubt_about_holes(clock, lengths, " to Sequences")):
        warn(doubt, DataWarning)
    return None


def doubt_the_reading(data: Any, sequences: list[Any], labels: list[Any]) -> None:
    """Warn where the documented reading of an object is probably not the one that was meant."""
    if isinstance(data, str) and _FILE_NAME.fullmatch(data[-300:]):
        doubt = (
            f"The string {data!r} is read as a sequence of letters. "
            "To read the file, use read_sequences; for the letters, pass list(...) of it."
        )
    elif isinstance(data, str) and re.fullmatch(r"\w([ ,;])\w(\1\w)+", data[:299]):
        doubt = (
            f"A string is read as a sequence of letters, so {data[1]!r} is a state. Pass "
            f"data.split({data[1]!r}) if it stands between states, or else list(data)."
        )
    elif isinstance(data, IOBase):
        doubt = "Each line of the open file is one label. Give its name to read_sequences."
    elif isinstance(data, Mapping):
        if not are_columns(list(data), sequences):
            return
        doubt = (
            f"Each of {listing(data)} is read as a sequence, but they look like columns. Use "
            "Sequences.from_frame(pandas.DataFrame(data)); or, if they are sequences, give states=."
        )
    elif _is_flat(data, sequences) and _are_paths(labels, sequences[0]):
        doubt = (
            f"A tuple is one label, so {labels[0]!r} is read as one state. If each tuple is a "
            "sequence, pass [list(path) for path in data]; if not, pass [data]."
        )
    elif _is_flat(data, sequences) and (mark := _mark_within(labels, sequences[0])) is not None:
        parts = f"path.split({mark!r})" if mark else "list(path)"
        doubt = (
            f"A string in a list is one label, so {labels[0][:40]!r} is read as one state. If each "
            f"is a sequence, pass [{parts} for path in data]; if not, pass [data]."
        )
    elif kind := _kind_of_rows(sequences, labels):
        doubt = (
            f"The rows are read as {len(sequences):,} sequences, but look like {kind}; if they are "
            "sequences, declare their states with Sequences(data, states=...)."
        )
    elif _is_square_table(sequences, labels):
        doubt = (
            f"The rows are read as {len(sequences)} sequences, but look like a table of "
            "transitions. For counts use Sequences.from_counts, and for probabilities LAMP; "
            "if they are sequences, declare their states with Sequences(data, states=...)."
        )
    elif is_pandas(data, "Series") and data.index.nlevels > 1 and len(sequences) == 1:
        doubt = (
            "A Series is read as one sequence, whatever its index. To group and sort by the "
            "levels, use Sequences.from_frame; to ignore them, pass its to_numpy()."
        )
    elif is_pandas(data, "Series") and len(sequences) == 1 and looks_like_ids(data.index):
        doubt = (
            "A Series is read as one sequence, but its index repeats as ids would. To group by "
            "it, pass data.groupby(level=0).agg(list); to ignore it, pass its to_numpy()."
        )
    else:
        first = data[0] if isinstance(data, list) and data else data
        doubt_the_order(order_of_categories(first), labels)
        return
    warn(doubt, DataWarning)


def doubt_the_order(categories: list[Any] | None, labels: list[Any]) -> None:
    """Warn if sorting the labels undoes the order of a Categorical."""
    present = set(labels)
    ordered = [label for label in categories or [] if label in present]
    if len(ordered) == len(labels) and ordered != labels:
        warn(
            f"The states are sorted ({listing(labels)}), not in the order of the categories. "
            f"To keep that, give states=[{listing(categories or [])}] when making the Sequences.",
            DataWarning,
        )


def looks_like_ids(index: Any) -> bool:
    """Whether an index repeats as that of explode() or set_index() does, and not of concat()."""
    if index.dtype.kind in "fMm" or index.is_unique or not 1 < index.nunique() <= len(index) / 2:
        return False
    return index.name is not None or bool(index.is_monotonic_increasing)


def _mark_within(labels: list[Any], events: Any) -> str | None:
    """Return what splits strings that seldom recur into parts that often do; "" for letters."""
    texts = labels[:1000]
    if len(labels) < 2 or 2 * len(labels) <= len(events) or {type(x) for x in texts} != {str}:
        return None
    for mark in ">,;|- ":
        paths = [[part.strip() for part in text.split(mark)] for text in texts]
        places = {pair for path in paths for pair in enumerate(path)}
        if max(map(len, paths)) > 2 and 2 * len(places) >= 3 * len({x for _, x in places}):
            return mark
    n_letters = len(set("".join(texts)))
    is_long = max(map(len, texts)) >= 2 * max(n_letters, 3)
    return "" if is_long and all(map(str.isalnum, texts)) else None


def _kind_of_rows(sequences: list[Any], labels: list[Any]) -> str | None:
    """Recognise rows of one length that are events, and say how to read them."""
    rows = sequences[:1000]
    if (
        len(rows) < _ENOUGH_ROWS
        or len(set(map(len, rows))) > 1
        or not 2 <= len(rows[0]) < len(rows)
    ):
        return None
    if labels == [0, 1] and len(rows[0]) > 2:
        is_one_hot = all(list(row).count(1) == 1 for row in rows) and len(rows) > 3 * len(rows[0])
        return "one-hot codes. Pass their argmax(axis=1)" if is_one_hot else None
    if len({isinstance(label, str) for label in labels}) < 2:
        return None
    kinds = [{isinstance(cell, str) for cell in column} for column in zip(*rows, strict=True)]
    is_log = all(len(kind) == 1 for kind in kinds)
    return "the events of a log. Use Sequences.from_frame" if is_log else None


def _is_flat(data: Any, sequences: list[Any]) -> bool:
    is_wrapped = isinstance(data, list | tuple) and len(data) == 1
    return len(sequences) == 1 and not is_wrapped


def are_columns(keys: list[Any], lists: list[Any]) -> bool:
    """The columns of a log have one length and labels of their own."""
    if len(keys) < 2 or len(set(map(len, lists))) > 1 or not len(lists[0]):
        return False
    kinds = {isinstance(each[0], str) for each in lists}
    labels = [set(each) for each in lists]
    is_apart = any(all(own.isdisjoint(x) for x in labels if x is not own) for own in labels[:20])
    is_apart = is_apart and len(keys) < len(lists[0])
    is_odd = "state" in keys or len(kinds) > 1 or (is_apart and len(lists[0]) > 3)
    return is_odd and all(isinstance(key, str) for key in keys)


def _are_paths(labels: list[Any], events: Any) -> bool:
    """Compound states have one length, and windows on a sequence overlap; paths do neither."""
    if len(labels) < 2 or not all(type(label) is tuple for label in labels):
        return False
    if len({len(label) for label in labels}) > 1:
        return True
    first = [event for event in events[:100] if type(event) is tuple]
    if len(labels[0]) < 3 or all(old[1:] == new[:-1] for old, new in pairwise(first)):
        return False
    places = [set(place) for place in zip(*first, strict=True)]
    is_one_alphabet = all(not old.isdisjoint(new) for old, new in pairwise(places))
    is_text = all(isinstance(part, str) for part in labels[0])
    return is_one_alphabet and (is_text or len(labels[0]) > len(events))


def _is_square_table(sequences: list[Any], labels: list[Any]) -> bool:
    n = len(sequences)
    if not 2 <= n <= _MOST_STATES_IN_A_TABLE or any(len(row) != n for row in sequences):
        return False
    if not labels or not all(type(label) in (int, float) and label >= 0 for label in labels):
        return False
    table = np.array([[x if x in labels else 0 for x in row] for row in sequences], dtype=float)
    if np.any(table != np.floor(table)):
        return bool(np.allclose(table.sum(axis=1), 1, atol=0.02))
    return bool(table.max() > 2 * n and 2 * len(labels) > np.count_nonzero(table))
