"""A whole path in one cell: a list, or text such as ``a > b > c`` or ``A-B-A``."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lampsim._support.checks import listing
from lampsim.errors import DataError
from lampsim.sequences.tables._contents import Profile, is_number
from lampsim.sequences.tables._names import (
    COUNT_NAMES,
    PATH_NAMES,
    TIME_NAMES,
    USUAL_NAMES,
    hints_at_id,
    positions_of,
    simplified,
)
from lampsim.sequences.tables._paths import Paths, coded, holds_lists, paths_of
from lampsim.sequences.tables._table import Options, Table
from lampsim.sequences.tables._times import looks_like_date

ARROWS = ("-->", "->", "=>", "→", ">>", ">")
_MARKS = (*ARROWS, "|", ";", ",", "-", " ")
_MOST_CELLS_JUDGED = 1000
_PRINTED_LIST = re.compile(r"\[[^][{}]*\]|\{[^][{}:]*\}|c\(.*\)")  # by Python, JSON, SQL or R
_PRINTED_ITEM = re.compile(r"""(?:np\.\w+\()?(?:'([^']*)'|"([^"]*)")\)?|([^,\s][^,]*)""")
_PRINTED_GAPS = ("None", "null", "NULL", "nan")


class PathColumn(NamedTuple):
    position: int
    separator: str | None  # None for cells that are lists


def split(cell: Any, separator: str) -> list[str]:
    """Split at a separator; " " is any white space, and "" parts the letters."""
    text = str(cell)
    if not separator:
        return [letter for letter in text if not letter.isspace()]
    if separator.strip() == "," and _PRINTED_LIST.fullmatch(text):
        items = _PRINTED_ITEM.findall(text.removeprefix("c")[1:-1])
        return [
            one or two or bare.strip() * (bare.strip() not in _PRINTED_GAPS)
            for one, two, bare in items
        ]
    return [piece.strip() for piece in text.split(separator.strip() or None)]


def separator_in(cells: Sequence[Any]) -> str | None:
    """Return the mark that many of the cells have between their parts, if there is one."""
    texts = [cell for cell in cells[:_MOST_CELLS_JUDGED] if isinstance(cell, str)]
    if all((is_number(text) and "," not in text) or looks_like_date(text) for text in texts):
        return None
    if all(map(_PRINTED_LIST.fullmatch, texts)):
        return "," if any(len(split(text, ",")) > 1 for text in texts) else None
    # Markup and addresses are full of these marks; one odd cell in many is not.
    if 2 * sum(text.startswith(("[", "{", "(", "<", "/", "http")) for text in texts) >= len(texts):
        return None
    for mark in _MARKS:
        n_split = sum(mark in text and all(split(text, mark)) for text in texts)
        if n_split and 3 * n_split >= len(texts):
            return mark
    return None


def parts_move(cells: Sequence[Any], separator: str) -> bool:
    """Whether parts turn up in several places, as states do, and "part" in "part-time" does not."""
    rows = [split(cell, separator) for cell in cells[:_MOST_CELLS_JUDGED]]
    rows = [row for row in rows if len(row) > 1]
    places = defaultdict(set)
    for row in rows:
        for place, part in enumerate(row):
            places[part].add(place)
    n_moving = sum(len(found) > 1 for found in places.values())
    return max(map(len, rows), default=0) > 2 and 2 * n_moving >= len(places)


def find_path_column(table: Table, options: Options, among: Sequence[int]) -> PathColumn | None:
    """Return the column whose cells are paths, if the options say so or the contents show it."""
    among = positions_of(table.names, options.state, "state", table.n_levels) or list(among)
    named = [i for i in among if simplified(table.names[i]) in USUAL_NAMES["state"]]
    among = named or among
    lists = [i for i in among if holds_lists(table.columns[i], options.layout == "counts")]
    if len(lists) == 1:
        return PathColumn(lists[0], None)
    first_rows = table.rows(slice(_MOST_CELLS_JUDGED))
    profiles = {i: Profile(first_rows, i, options) for i in table.columns}
    if options.separator is not None:
        return PathColumn(
            _to_split([profiles[i] for i in among], options.separator), options.separator
        )
    if options.layout == "events" or (named and options.layout != "counts"):
        return None
    found = []
    for position in among:
        column = profiles[position]
        others = [other for other in profiles.values() if other is not column]
        separator = separator_in(column.labels)
        if separator and _is_clearly_paths(column, separator, others, options):
            found.append(PathColumn(position, separator))
    return found[0] if len(found) == 1 else None


def _is_clearly_paths(
    column: Profile, separator: str, others: list[Profile], options: Options
) -> bool:
    has_count = any(simplified(p.name) in COUNT_NAMES for p in others)
    is_named = simplified(column.name) in PATH_NAMES or (has_count and column.is_unique)
    is_named = is_named or options.layout == "counts"
    # In a log the rows have times, or their ids repeat; here each row is a subject of its own.
    ids_repeat = any(hints_at_id(other.name) and not other.is_unique for other in others)
    has_times = options.time or any(
        other.is_dates or simplified(other.name) in TIME_NAMES for other in others
    )
    is_log = has_times or ids_repeat
    has_ids = not is_log and isinstance(column.name, str) and any(p.is_unique for p in others)
    if separator in ARROWS:
        # In a log, a column named path may hold one page's place, such as "Home > Shoes".
        may_be_places = simplified(column.name) == "path" and options.layout != "counts"
        return (is_named and not (may_be_places and ids_repeat)) or has_ids
    moves = parts_move(column.labels, separator)
    if separator == " ":
        return is_named and moves and not is_log
    if simplified(column.name) in USUAL_NAMES["sequence"]:  # or ids such as 2024-A-1
        return has_ids and (moves or all(hints_at_id(other.name) for other in others))
    return is_named + has_ids + moves >= 2 and not is_log


def _to_split(columns: list[Profile], separator: str) -> int:
    """Choose the column that the user's separator is meant for."""
    named = [p for p in columns if simplified(p.name) in PATH_NAMES]
    having = [
        p
        for p in columns
        if not p.is_dates and not hints_at_id(p.name) and (separator or not p.is_numbers)
        if any(len(split(cell, separator)) > 1 for cell in p.labels)
    ]
    for found in (columns, having, named):
        if len(found) == 1:
            return found[0].position
    raise DataError(
        f"It is not clear which of {listing(p.name for p in columns)} to split at {separator!r}. "
        "Name it with state=."
    )


def cell_paths(table: Table, column: PathColumn) -> Paths:
    """Return the path of each row."""
    cells = table.columns[column.position]
    if column.separator is None:
        return paths_of(map(_as_list, cells), table.is_text)._replace(is_in_cells=True)
    codes, texts = coded(cells, table.is_text)
    distinct = [[part or None for part in split(text, column.separator)] for text in texts]
    distinct.append([])  # for MISSING, which is the last
    paths = paths_of((distinct[code] for code in codes.tolist()), table.is_text)
    return paths._replace(is_in_cells=True)


def _as_list(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        if len(cell) and isinstance(cell[0], dict):
            raise DataError(
                "A cell holds a list of records, where labels should be. Flatten the table to "
                "one event a row, as pandas.json_normalize does."
            )
        return cell
    if pd.isna(cell):
        return []
    raise DataError(f"Among cells that are lists, {cell!r} is not one.")
