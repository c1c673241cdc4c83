"""Lines that were read as sequences unasked, and may have been meant as something else.

`write_sequences` writes any labels as lines, so their reading cannot depend on the labels.
It can only be doubted.
"""

from collections import Counter
from itertools import groupby

import numpy as np

from lampsim.sequences.files._dialect import Row
from lampsim.sequences.files._header import header_verdict, is_ragged
from lampsim.sequences.tables._cells import ARROWS
from lampsim.sequences.tables._contents import Verdict
from lampsim.sequences.tables._names import USUAL_NAMES
from lampsim.sequences.tables._paths import Paths

_LINKS = (*ARROWS, "-", "|", ",", ";")
_ENOUGH_LINES = 4


def doubt_about_lines(rows: list[Row], is_table: bool) -> str | None:
    """Return what else the lines look like, and the option that reads them so."""
    judges = [_spmf, _fasta, _preamble, _linked, _printed_lists]
    judges += [] if is_table else [_title, _phrases]
    for judge in [*judges, doubt_about_header, _log]:
        if doubt := judge(rows):
            return f'{doubt} To keep this reading, give layout="lines".'
    return None


def doubt_about_arrays(rows: list[Row]) -> str | None:
    """Say so if arrays of JSON, which are read as sequences, look like the rows of a table."""
    doubt = doubt_about_header(rows) or _log(rows)
    return doubt and f'{doubt} To keep this reading, give layout="lines".'


def doubt_about_blocks(rows: list[Row]) -> str | None:
    """Say so if blank lines cut a single column into blocks, as if into sequences."""
    sizes = [len(list(block)) for is_filled, block in groupby(rows, bool) if is_filled]
    if len(sizes) < _ENOUGH_LINES or sum(sizes) < 2 * len(sizes):
        return None
    return (
        'Blank lines are skipped, but may be meant to end sequences. Write "" on each of them, '
        'or give layout="events" to keep this reading.'
    )


def doubt_about_first_state(paths: Paths) -> str | None:
    """Say so if a single column opens with the only label that does not recur."""
    first, singles = paths.codes[0], np.flatnonzero(paths.label_counts() == 1)
    is_long = len(paths.codes) >= 5 * max(len(paths.labels), _ENOUGH_LINES)
    # pandas writes 0 above a Series without a name.
    is_zero = first in singles and paths.labels[first] == "0" and len(paths.codes) > _ENOUGH_LINES
    if not is_zero and not (is_long and singles.tolist() == [first]):
        return None
    return (
        f"The first line, {paths.labels[first]!r}, is read as a state, but does not recur. "
        "Give header=True if it names the column, or header=False."
    )


def _phrases(rows: list[Row]) -> str | None:
    """Among few distinct lines, "light rain" beside "sun" and "rain" is one label."""
    lines = set(map(tuple, rows))
    words = {line[0] for line in lines if len(line) == 1}
    phrases = sorted(line for line in lines if len(line) > 1)
    if not words or not phrases or 3 * len(lines) > len(rows):
        return None
    if not words.isdisjoint(line[0] for line in phrases):
        return None
    return (
        f"Each line is read as a sequence, but {' '.join(phrases[0])[:40]!r} may be one state. "
        'Give delimiter="\\t" if each line is a state.'
    )


def _spmf(rows: list[Row]) -> str | None:
    lines = [row for row in rows if not row[0].startswith(("#", "%", "@"))]
    if lines and all(row[-1] == "-2" for row in lines) and "-1" in lines[0]:
        return "-1 and -2 are read as states, but look like the marks of SPMF. " + _give("spmf")
    return None


def _fasta(rows: list[Row]) -> str | None:
    letters = [row for row in rows if not row[0].startswith((">", ";"))]
    if rows[0][0].startswith(">") and letters and all(len(row) == 1 for row in letters):
        return "Each word is read as a state, but the file looks like FASTA. " + _give("fasta")
    return None


def _preamble(rows: list[Row]) -> str | None:
    for mark in ("%", "//"):
        rest = [row for row in rows if not row[0].startswith(mark)]
        if rows[0][0].startswith(mark) and rest and all(rows[0][0] not in row for row in rest):
            return f'Lines that start with {mark} are read as states. Give comments="{mark}".'
    return None


def _linked(rows: list[Row]) -> str | None:
    for link in _LINKS:
        n_linked = sum(len(row) > 2 and set(row[1::2]) == {link} for row in rows)
        n_with = sum(link in row for row in rows)
        if n_linked and (link in ARROWS or n_linked == n_with) and 2 * n_with >= len(rows):
            return (
                f'{link!r} is read as a state, but stands between others. Give separator="{link}".'
            )
    return None


def _printed_lists(rows: list[Row]) -> str | None:
    if all(row[0].startswith("[") and row[-1].endswith("]") for row in rows) and any(
        "]" not in row[0] for row in rows
    ):
        return 'Brackets are read as parts of states, but look like lists. Give separator=",".'
    return None


def _title(rows: list[Row]) -> str | None:
    if len(rows) > _ENOUGH_LINES and _is_unlike(rows[0], rows[1:]) and is_ragged(rows):
        return f"The first line, {' '.join(rows[0])[:40]!r}, is unlike the rest. Give header=True."
    return None


def doubt_about_header(rows: list[Row]) -> str | None:
    """Say so if the first row, which is read as states, looks like a header."""
    verdict = header_verdict(rows, set()) if len(rows) > 1 else Verdict.NO
    is_named = not set(rows[0]).isdisjoint(set().union(*USUAL_NAMES.values()))
    is_likely = verdict == Verdict.MAYBE and (is_named or _is_unlike(rows[0], rows[1:]))
    if verdict == Verdict.CLEAR or is_likely or _numbers_the_columns(rows):
        return (
            f"The first line, {' '.join(rows[0])[:40]!r}, is read as states, but looks like a "
            'header. Give layout="events" for a log, or layout="wide" for a sequence a row; '
            "header=True or header=False settles the first line."
        )
    return None


def _log(rows: list[Row]) -> str | None:
    """In a log, a column has labels of its own; in paths, only the first or the last may."""
    if len(rows) < _ENOUGH_LINES or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2:
        return None
    columns = [set(column) for column in zip(*rows, strict=True)]
    n_columns_with = Counter(label for column in columns for label in column)
    n_own = [sum(n_columns_with[label] == 1 for label in column) for column in columns]
    n_apart = sum(own == len(column) > 1 for own, column in zip(n_own, columns, strict=True))
    has_repeats = any(2 * len(column) <= len(rows) for column in columns)
    n_runs = sum(1 for _ in groupby(row[0] for row in rows))
    has_ids = len(columns) <= _ENOUGH_LINES and 2 < n_runs == len(columns[0]) <= len(rows) / 3
    is_apart = n_apart > 1 or (n_apart and len(columns) <= _ENOUGH_LINES and n_own[-1])
    if has_ids or (has_repeats and is_apart):
        return "Each line is read as a sequence, but the columns differ as in a log. " + _give(
            "events"
        )
    return None


def _is_unlike(first: Row, rest: list[Row]) -> bool:
    """Whether no label of the first row recurs, though those of the other rows mostly do."""
    counts = Counter(cell for row in rest for cell in row)
    n_single = sum(count == 1 for count in counts.values())
    is_new = len(first) > 1 and counts.keys().isdisjoint(first) and len(set(first)) == len(first)
    return is_new and 2 * n_single < counts.total()


def _numbers_the_columns(rows: list[Row]) -> bool:
    """Whether the first row alone is 0, 1, 2, ..., as pandas names columns."""
    first, labels = rows[0], {cell for row in rows[1:] for cell in row}
    is_counting = any(first == [str(i + start) for i in range(len(first))] for start in (0, 1))
    is_full = len(rows) > 1 and len(first) >= max(map(len, rows))
    is_telling = first[-1] not in labels or (len(first) > 2 and first not in rows[1:])
    return is_counting and is_full and is_telling


def _give(layout: str) -> str:
    return f'Give layout="{layout}".'
