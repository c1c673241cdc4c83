"""What the first rows of delimited text are: a title, a header, events or sequences."""

import re
from collections import Counter
from itertools import dropwhile, groupby, islice, pairwise, takewhile

from lampsim.sequences.files._dialect import Row
from lampsim.sequences.tables._cells import ARROWS, parts_move, separator_in, split
from lampsim.sequences.tables._contents import Verdict, are_ids, is_number_or_date, series_of
from lampsim.sequences.tables._names import is_id_name, is_usual_name, place_in_series, simplified
from lampsim.sequences.tables._times import looks_like_date

_MOST_TITLE_ROWS = 10
_MOST_COLUMNS_JUDGED = 100


def usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells in a row; of two as common, the later one."""
    return Counter(len(row) for row in reversed(rows) if row).most_common(1)[0][0]


def without_last_empty_column(rows: list[Row]) -> list[Row]:
    """Drop what follows a delimiter that ends every line."""
    while all(len(row) > 1 and not row[-1] for row in rows if row):
        rows = [row[:-1] for row in rows]
    return rows


def count_title_rows(rows: list[Row], header_names: set[str]) -> int:
    """Count the rows above a table: blank, of another width, or above a header that is known."""
    width = usual_width(rows)
    filled = list(islice((i for i, row in enumerate(rows) if any(row)), _MOST_TITLE_ROWS))
    body = Counter(cell for row in rows for cell in row)
    for i in filled:
        row = rows[i]
        if len(row) == width and any(simplified(cell) in header_names for cell in row):
            return i
        if len(row) == width and all(body[cell] > 1 for cell in row if cell):
            break
    if width == 1:
        return _count_above_one_column(rows, filled, body)
    for i in filled:
        if len(rows[i]) == width and (any(rows[i][1:]) or body[rows[i][0]] > 1):
            return i
    return filled[0]


def _count_above_one_column(rows: list[Row], filled: list[int], body: Counter[str]) -> int:
    """Find the header: the last of the opening lines that never recur, if the others are prose."""
    opening = list(takewhile(lambda i: len(rows[i]) > 1 or body[rows[i][0]] == 1, filled))
    has_phrases = any(" " in cell for cell, count in body.items() if count > 1)
    for i, following in pairwise(opening):
        is_prose = len(rows[i]) > 1 or following > i + 1 or (" " in rows[i][0] and not has_phrases)
        if not is_prose or is_number_or_date(rows[following][0]) or _is_path(rows[i][0]):
            return i
    return opening[-1] if opening else filled[0]


def count_titles_above_sequences(rows: list[Row]) -> int:
    """Count the opening rows of a single cell that is no label."""
    labels = {cell for row in rows if any(row[1:]) for cell in row}
    series = {series_of(row[0]) for row in rows if any(row[1:])} - {None}

    n_rows_with = Counter(row[0] for row in rows)

    def is_title(row: Row) -> bool:
        is_new = row[0] not in labels and n_rows_with[row[0]] == 1
        return not any(row[1:]) and is_new and series_of(row[0]) not in series

    return sum(1 for _ in takewhile(is_title, rows[:-1]))


def header_verdict(rows: list[Row], names: set[str]) -> Verdict:
    """Judge whether the first row names the columns. It MAY, if only it is unlike the rest."""
    first, *rest = (row for row in rows if row)
    if any(simplified(cell) in names for cell in first):
        return Verdict.CLEAR
    columns = [[row[i] for row in rest if i < len(row) and row[i]] for i in range(len(first))]
    below = {cell for column in columns for cell in column}
    named = [cell for cell in first if cell]
    if len(set(named)) < len(named) or any(map(_is_path, first)):
        return Verdict.NO
    words = {cell for cell in named if not is_number_or_date(cell)}
    is_new = below.isdisjoint(words)
    if len(set(columns[0])) == len(rest) > 0:  # the first column may name the rows
        is_square = set(first[1:]) == set(columns[0]) and not is_number_or_date(first[0])
        cells = (cell for column in columns[1:] for cell in column)
        if (is_new and not first[0]) or (is_square and all(map(is_number_or_date, cells))):
            return Verdict.CLEAR
    if "" in first and len(named) > 1 and _names_rows_too(named, columns, first.index("")):
        return Verdict.CLEAR
    for cell, column in zip(first, columns, strict=True):
        if column and cell in words and cell not in below and all(map(is_number_or_date, column)):
            return Verdict.CLEAR
    judged = columns[:_MOST_COLUMNS_JUDGED]
    is_unlike = is_new and len(words) == len(named) and not any(map(_is_like, first, judged))
    if is_unlike and len(first) > 1 and any(map(_are_paths, judged)):
        return Verdict.CLEAR
    if first == ["0"] and below and not any(map(is_number_or_date, below)):
        return Verdict.CLEAR  # what pandas writes above a Series without a name
    if below.isdisjoint(named) and _counts_steps(first, below):
        return Verdict.CLEAR
    if _numbers_the_steps(first, columns):
        return Verdict.CLEAR
    return Verdict.MAYBE if is_unlike else Verdict.NO


def _numbers_the_steps(row: Row, columns: list[Row]) -> bool:
    """Whether the row has numbers that rise evenly, as ages, years or waves do, and no states."""
    runs = groupby(range(len(row)), lambda i: bool(re.fullmatch(r"\d{1,4}", row[i])))
    run = max((list(places) for is_number, places in runs if is_number), key=len, default=[])
    names, cells = [row[i] for i in run], [cell for i in run for cell in columns[i]]
    steps = {int(later) - int(earlier) for earlier, later in pairwise(names)}
    if len(names) < 3 or len(steps) > 1 or min(steps) < 1 or not cells:
        return False
    if any(
        is_id_name(cell) and cell not in columns[i] and not series_of(cell)
        for i, cell in enumerate(row)
    ):
        return True
    is_years = all(1800 <= int(name) < 2100 for name in names)
    return set(cells).isdisjoint(names) and (is_years or 4 * len(set(cells)) <= len(cells))


def _names_rows_too(names: Row, columns: list[Row], corner: int) -> bool:
    """Whether the names come again below the empty corner, and only there, as in a square table."""
    elsewhere = {cell for i, column in enumerate(columns) if i != corner for cell in column}
    return set(names) <= set(columns[corner]) and elsewhere.isdisjoint(names)


def _is_like(cell: str, column: list[str]) -> bool:
    """Whether a cell is built like those below it: S1 above S2, or A-B above B-A."""
    if series_of(cell) is not None and {series_of(cell)} == set(map(series_of, column)):
        return True
    separator = separator_in(column)
    if separator is None or separator == " ":
        return False
    return set(split(cell, separator)) <= {x for text in column for x in split(text, separator)}


def _are_paths(column: list[str]) -> bool:
    separator = separator_in(column)
    return separator is not None and separator != " " and parts_move(column, separator)


def _is_path(cell: str) -> bool:
    return any(arrow in cell[1:-1] for arrow in ARROWS)


def _counts_steps(row: Row, below: set[str]) -> bool:
    """Whether the row ends in names such as t1, t2, t3, of a series that no label is of."""
    places = [place for place in map(place_in_series, row[-2:]) if place]
    if len(places) < 2 or places[0][0] != places[1][0] or not below:
        return False
    return places[0][0] not in map(series_of, below)


def is_one_sequence_a_row(rows: list[Row], is_table: bool) -> bool:
    """Whether rows without a clear header are sequences, rather than events."""
    rows = [row for row in rows if row]
    width = usual_width(rows)
    if not any(cell for row in rows for cell in row[1:]):
        return False
    if any(len(row) == width and is_usual_header(row) for row in rows[:_MOST_TITLE_ROWS]):
        return False
    if is_table and width > 1:  # a title is no evidence
        rows = list(dropwhile(lambda row: not any(row[1:]), rows))
    elif is_table:
        rows = rows[1:] or rows
    if is_ragged(rows):
        return True
    if has_dates(rows):
        return False
    if not is_table:
        return width > 1 or len(rows) < 4
    if width > 2 and are_ids([row[0] for row in rows], {c for row in rows for c in row[1:]}):
        rows = [row[1:] for row in rows]
    columns = [set(column) - {""} for column in zip(*rows, strict=False)]
    n_columns_with = Counter(label for column in columns for label in column)
    shared = all(any(n_columns_with[label] > 1 for label in column) for column in columns if column)
    return width > 1 and shared and (width > 5 or not all(map(is_number_or_date, rows[-1])))


def is_usual_header(row: Row) -> bool:
    """Whether every cell is the usual name of a column."""
    return len(set(row)) == len(row) and all(map(is_usual_name, filter(None, row)))


def has_dates(rows: list[Row]) -> bool:
    """Whether the rows are of one width, and the last has a date."""
    return len({len(row) for row in rows}) == 1 and any(map(looks_like_date, rows[-1]))


def is_ragged(rows: list[Row]) -> bool:
    widths = Counter(map(len, rows))
    return widths.most_common(1)[0][1] < 0.7 * len(rows)
