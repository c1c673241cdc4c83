"""Reading a square matrix of numbers."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import dropwhile
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.checks import listing, one_of, refuse_beyond_memory
from lampsim._support.types import FilePath
from lampsim.errors import DataError
from lampsim.sequences.files._dialect import Row
from lampsim.sequences.files._header import without_last_empty_column
from lampsim.sequences.files._reading import opened
from lampsim.sequences.files._source import FileOptions
from lampsim.sequences.files.formats import format_of
from lampsim.sequences.tables._contents import number_in
from lampsim.sequences.tables._counts import has_margins
from lampsim.sequences.tables._names import (
    COUNT_NAMES,
    runs_backwards,
    sides_in_corner,
    simplified,
    steps_by_tense,
)
from lampsim.sequences.tables._paths import tidy
from lampsim.sequences.tables._table import Remarks


def read_matrix(
    path: FilePath,
    *,
    layout: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a transition matrix, for `LAMP` or `GLAMP`.

    A number may be a decimal, a fraction such as ``1/3``, or a percentage. The numbers are not
    rescaled: for counts or weights, pass ``normalize=True`` to the model.

    Parameters
    ----------
    path : str or Path
        Delimited text, ``.xlsx``, JSON or Parquet.
    layout : {"grid", "table", "edges"}, optional
        "grid" is numbers alone. "table" has the states along its top, its side or both, and an
        empty cell is 0. "edges" has a row for each transition: from, to, and a weight that is 1
        if left out. Needed only if the file can be read in two of these ways.
    delimiter, encoding, sheet
        As for `read_sequences`.

    Returns
    -------
    DataFrame
        Square, with a row for each departure state. Labels are text; a grid has 0, 1, 2, ...
        Its ``attrs["notes"]`` say in which direction the file was read.

    Raises
    ------
    DataError
        If the file is damaged, ambiguous, or no square matrix.

    Warns
    -----
    DataWarning
        If the matrix seems to be transposed.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("weather.csv").write_text(",sun,rain\\nsun,3/4,1/4\\nrain,0.5,0.5\\n")
    >>> ls.LAMP([1], ls.read_matrix("weather.csv")).predict_top(["sun"])
    [('sun', 0.75), ('rain', 0.25)]
    """
    layouts = list(_READERS) if layout is None else [one_of(layout, "layout", _READERS)]
    remarks = Remarks()
    with opened(path, encoding, remarks) as source:
        cells = format_of(source, None).cells
        if cells is None:
            raise DataError("A file of this kind holds sequences, not a matrix.")
        if delimiter is None and _has_decimal_commas_between_spaces(source.opening):
            delimiter = " "
        rows = _without_titles(list(cells(source, FileOptions(delimiter=delimiter, sheet=sheet))))
        _refuse_other_notations(rows)
        matrix = _the_one_reading(rows, layouts)
        if has_margins(matrix.to_numpy()) and layout is None:
            raise DataError(
                f"The last row and column, {matrix.index[-1]!r}, are the sums of the others. "
                "Drop them, or give layout= if they are a state."
            )
    if _only_rows_sum_to_1(matrix.T):
        remarks.doubt(
            "The columns sum to 1, and the rows do not. A row is read as the state that is left, "
            "so the matrix may need to be transposed."
        )
    remarks.warn(f"{path}: ")
    return matrix


def _refuse_other_notations(rows: list[Row]) -> None:
    """Code and typeset tables fail in obscure ways, so name them."""
    first = " ".join(rows[0])
    if re.match(
        r"(\w+ ?= ?)?[\w.]*\(?\[[\[ ]*[-.\d]+[ ,]|\[ ?,? ?1\]|%%Matrix|.* & .*\\\\$", first
    ):
        raise DataError(
            f"Its first line, {first[:40]!r}, is in a notation that is not read. Write a row a "
            "line, with only commas or spaces between the numbers."
        )


def _has_decimal_commas_between_spaces(opening: bytes) -> bool:
    return bool(re.search(rb"\d,\d+ +\d", opening)) and not re.search(rb"[;\t]", opening)


def _without_titles(rows: list[Row]) -> list[Row]:
    rows = [[tidy(cell) or "" for cell in row] for row in rows if any(row)]
    if not rows:
        raise DataError("It holds no data.")
    rows = list(dropwhile(lambda row: not any(row[1:]) and _is_word(row[0]), rows)) or rows
    return without_last_empty_column(rows)


def _the_one_reading(rows: list[Row], layouts: list[str]) -> pd.DataFrame:
    readings, flaws = {}, {}
    for layout in layouts:
        try:
            readings[layout] = _READERS[layout](rows)
        except DataError as flaw:
            flaws[layout] = flaw
    if len(layouts) > 1 and "edges" in readings and not _is_plainly_edges(rows, readings["edges"]):
        del readings["edges"]
        flaws["edges"] = DataError(
            'It is no square matrix. If it lists edges, give layout="edges".'
        )
    if len(readings) > 1:
        readings = {k: m for k, m in readings.items() if np.allclose(m.sum(axis=1), 1)} or readings
    if len(readings) > 1:
        choices = " or ".join(f'layout="{layout}"' for layout in readings)
        raise DataError(f"It can be read in more than one way. Give {choices}.")
    if not readings:
        raise flaws[layouts[0] if len(layouts) == 1 else _likeliest(rows)]
    return next(iter(readings.values()))


def _likeliest(rows: list[Row]) -> str:
    """Return the layout whose complaint will help most."""
    if len(rows[0]) <= 4 and steps_by_tense(rows[0]):
        return "edges"
    if len(rows[-1]) <= 3 and (len(rows) > 4 or all(map(_is_word, rows[-1][:2]))):
        return "edges"
    if len(rows[0]) == len(rows) and any(0 < (number_in(cell) or 0) < 1 for cell in rows[0]):
        return "grid"  # no header holds a probability
    return "table" if any(not cell or _is_word(cell) for cell in rows[0]) else "grid"


def _is_plainly_edges(rows: list[Row], matrix: pd.DataFrame) -> bool:
    """Whether the states are words, or else whole numbers that all have a way out."""
    if _is_word(rows[-1][0]) and not any(_is_word(row[1]) for row in rows[1:]):
        return bool(steps_by_tense(rows[0]))  # or it is a table whose names do not match
    if all(map(_is_word, rows[-1][:2])) or _edge_header(rows):
        return True
    pairs = [tuple(row[:2]) for row in rows]
    is_numbered = all(label.isdigit() for label in matrix.index)
    return is_numbered and len(set(pairs)) == len(pairs) and set(matrix) == {x for x, _ in pairs}


def _grid(rows: list[Row]) -> pd.DataFrame:
    return _noted(pd.DataFrame(_numbers(rows, range(1, len(rows) + 1), len(rows), empty=None)))


def _table(rows: list[Row]) -> pd.DataFrame:
    top, n, corner = rows[0], len(rows) - 1, ""
    if len(top) == n + 2 and _has_labels_down_the_side(rows):
        departures = arrivals = [row[0] for row in rows]
        body = [row[1:] for row in rows]
    elif len(top) == n and all(len(row) == n for row in rows) and not _is_word(rows[-1][0]):
        # States along the top only.
        departures, arrivals, body = top, top, rows[1:]
        if any(not _is_word(label) and not label.isdigit() for label in top):
            raise DataError(f"It has {n + 1} rows and {n} columns, so it is not square.")
    else:
        departures, body = [row[0] for row in rows[1:]], [row[1:] for row in rows[1:]]
        is_short = len(top) < len(rows[-1]) and bool(top[0])
        corner, *arrivals = ["", *top] if is_short else top
    if set(departures) != set(arrivals):
        plain = [list(map(_undecorated, side)) for side in (departures, arrivals)]
        departures, arrivals = plain if set(plain[0]) == set(plain[1]) else (departures, arrivals)
    totals = [i for i, name in enumerate(arrivals) if simplified(name) in COUNT_NAMES]
    totals = [i for i in totals if arrivals[i] not in departures]
    states = [name for i, name in enumerate(arrivals) if i not in totals]
    _require_same_states(departures, states)
    numbers = _numbers(body, departures, len(arrivals), empty=0)
    matrix = pd.DataFrame(numbers, departures, arrivals)[departures]
    # Beside probabilities, such a column says how many steps each row rests on.
    sums = matrix.sum(axis=1)
    if not np.allclose(sums, 1, atol=0.02) and not np.allclose(numbers[:, totals].T, sums):
        _require_same_states(departures, arrivals)
    # A lone "to" in the corner may speak of the top, so the numbers have the last word.
    if runs_backwards(*sides_in_corner(corner)) and not _only_rows_sum_to_1(matrix):
        return _noted(matrix.T, f"a column is the state that is left, as {corner!r} says")
    return _noted(matrix)


def _only_rows_sum_to_1(matrix: pd.DataFrame) -> bool:
    rows, columns = (np.allclose(matrix.sum(axis=axis), 1, atol=0.02) for axis in (1, 0))
    return rows and not columns


def _require_same_states(rows: list[str], columns: list[str]) -> None:
    flaws = []
    for name, own, other_name, other in (
        ("row", rows, "column", columns),
        ("column", columns, "row", rows),
    ):
        known = set(other)
        if odd := [state for state in own if state and state not in known]:
            flaws.append(f"there is a {name} but no {other_name} for {listing(odd)}")
        if twice := [state for state, count in Counter(own).items() if count > 1]:
            flaws.append(f"there are several {name}s for {listing(twice)}")
        if "" in own or not own:
            flaws.append(f"a {name} has no name")
    if flaws:
        raise DataError(
            f"Rows and columns must name the same states, once each, but {'; '.join(flaws)}."
        )


def _has_labels_down_the_side(rows: list[Row]) -> bool:
    """Whether each row opens with a word, or with its number and then probabilities."""
    side = [row[0] for row in rows]
    if side in ([str(start + i) for i in range(len(rows))] for start in (0, 1)):
        return np.allclose([sum(number_in(cell) or 0 for cell in row[1:]) for row in rows], 1)
    return all(map(_is_word, side)) and not all(map(_is_word, rows[0]))


def _undecorated(label: str) -> str:
    """Find the state in R's V1 or X1, in pandas' 1.0, and in TraMineR's [a ->] or [-> a]."""
    found = re.fullmatch(r"[VX](\d+)|(\d+)\.0|\[(.+) ->\]|\[-> (.+)\]", label)
    return "".join(found.groups("")) if found else label


def _edges(rows: list[Row]) -> pd.DataFrame:
    width = len(rows[0])
    if width not in (2, 3) and not (width == 4 and not rows[0][0]):
        raise DataError(f"An edge has 2 or 3 cells (from, to and a weight), not {width}.")
    for row in rows:
        if len(row) != width:
            raise DataError(f"The edge {listing(row)} has {len(row)} cells, and not {width}.")
    if not rows[0][0]:  # a first column that numbers the rows
        rows = [row[1:] for row in rows]
    note = "an edge runs from the first cell of its row to the second"
    if order := _edge_header(rows):
        note = f"an edge runs from column {' to '.join(repr(rows[0][i]) for i in order[:2])}"
        rows = [[row[i] for i in order] for row in rows[1:]]
    if not rows or len(rows[0]) < 2 or not all(row[0] and row[1] for row in rows):
        raise DataError("An edge needs a state to leave and a state to reach.")
    labels = list(dict.fromkeys(row[end] for end in (0, 1) for row in rows))
    refuse_beyond_memory(
        32 * len(labels) ** 2,
        f"A full matrix of {len(labels):,} states",
        "Build a scipy.sparse matrix, or use LAMP.from_graph.",
    )
    code = {label: position for position, label in enumerate(labels)}
    weights = _numbers([row[2:] or ["1"] for row in rows], [tuple(r[:2]) for r in rows], 1, None)
    matrix = np.zeros((len(labels), len(labels)))
    np.add.at(matrix, ([code[r[0]] for r in rows], [code[r[1]] for r in rows]), weights[:, 0])
    return _noted(pd.DataFrame(matrix, labels, labels), note)


def _noted(matrix: pd.DataFrame, note: str = "a row is the state that is left") -> pd.DataFrame:
    matrix.attrs["notes"] = (note,)
    return matrix


def _edge_header(rows: list[Row]) -> list[int] | None:
    """Return the columns of from, to and weight, if the first row is a header."""
    names = rows[0]
    if len(ends := steps_by_tense(names)) == 2:
        return ends + [i for i in range(len(names)) if i not in ends]
    later = {cell for row in rows[1:] for cell in row}
    if len(rows) < 2 or not all(map(_is_word, names)) or not later.isdisjoint(names):
        return None
    is_reversed = len(names) > 1 and runs_backwards(names[0], names[1])
    return [1, 0, *range(2, len(names))] if is_reversed else list(range(len(names)))


def _numbers(rows: list[Row], names: Any, width: int, empty: float | None) -> Any:
    _refuse_points_among_counts([cell for row in rows for cell in row])
    numbers = np.empty((len(rows), width)) if all(len(row) == width for row in rows) else None
    for position, (name, row) in enumerate(zip(names, rows, strict=True)):
        if len(row) != width:
            raise DataError(f"Row {name!r} has {len(row)} numbers, and a square needs {width}.")
        values = [number_in(cell) if cell else empty for cell in row]
        if None in values:
            raise DataError(f"In row {name!r}, {row[values.index(None)]!r} is not a number.")
        if numbers is not None:
            numbers[position] = values
    return numbers


def _refuse_points_among_counts(cells: list[str]) -> None:
    """Beside 300 and 45, the point in 1.200 may mark thousands."""
    pointed = [cell for cell in cells if "." in cell]
    is_doubtful = pointed and all(re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) for cell in pointed)
    if is_doubtful and any(cell.isdigit() and cell not in "01" for cell in cells):
        raise DataError(
            f"In {pointed[0]!r}, the point may mark decimals or thousands. Write it without a "
            "separator, or with another number of decimals."
        )


def _is_word(cell: str) -> bool:
    return bool(cell) and number_in(cell) is None


_READERS: dict[str, Callable[[list[Row]], pd.DataFrame]] = {
    "grid": _grid,
    "table": _table,
    "edges": _edges,
}
