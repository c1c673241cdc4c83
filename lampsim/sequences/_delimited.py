"""Reading CSV, TSV and files of one sequence a line."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lampsim.errors import ArgumentError, DataError
from lampsim.sequences import _dialect as dialect
from lampsim.sequences._bytes import line_number
from lampsim.sequences._columns import USUAL_NAMES, simplified
from lampsim.sequences._frames import Layout, event_sequences, row_sequences
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._spreadsheet import unguarded


@dataclass(frozen=True)
class Text:
    """What the user said about the text, or its file's name did; see `read_sequences`."""

    is_table: bool
    delimiter: str | None = None
    header: bool | None = None
    comments: bool = True


def delimited_sequences(content: bytes, text: Text, layout: Layout, notes: list[str]) -> Sequences:
    """Read UTF-8 text whose lines are events or sequences."""
    delimiter = text.delimiter or dialect.sniff_delimiter(content, text.is_table)
    is_table = text.is_table and delimiter != dialect.SPACE
    is_table |= bool(layout.asked_columns) or layout.name == "events"
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\n\r':
        raise ArgumentError(f"delimiter must be one plain character, not {delimiter!r}.")
    content, quoted = dialect.cleaned(content, delimiter, text.comments, notes)
    filled = list(filter(None, dialect.first_rows(content, delimiter, quoted)))
    content = dialect.without_trailing_separators(content, filled, delimiter)
    sample = dialect.first_rows(content, delimiter, quoted)
    if not any(map(any, sample)):
        raise DataError("It holds no data.")
    names = {
        simplified(name) for name in layout.asked_columns if not str(name).lstrip("-").isdigit()
    }
    is_wide = dialect.usual_width(sample) > 1
    names = names or (set().union(*USUAL_NAMES.values()) if is_wide else USUAL_NAMES["state"])
    if layout.name is None and not layout.asked_columns:
        by_row = dialect.is_one_sequence_a_row(sample, is_table)
        if by_row and not (
            is_table and dialect.has_header(sample, names, True) and _is_even(sample)
        ):
            layout = replace(layout, name="rows" if is_table else "lines")
    if layout.name in ("rows", "lines"):
        rows = [row for row in dialect.split_rows(content.decode(), delimiter, quoted) if row]
        gap = "white space" if delimiter == dialect.SPACE else repr(delimiter)
        notes.append(f"one sequence a line, split at {gap}")
        return _sequence_a_row(rows, text, layout, notes)

    n_title = dialect.count_title_rows(sample, names) if text.header is not False else 0
    header = text.header
    if header is None:
        header = dialect.has_header(sample[n_title:], names, is_table)
        n_title = n_title if header or is_wide else 0
    if n_filled := sum(map(any, sample[:n_title])):
        notes.append(f"title lines skipped: {n_filled}")
    first = next(row for row in sample[n_title:] if row)
    n_above = sample.index(first, n_title) + header
    columns: list[Any] = list(first) if header else list(range(len(first)))
    chosen = layout.columns_among(columns)
    wanted = [i for i in (chosen.state, chosen.sequence, *chosen.time) if i is not None]
    if delimiter == dialect.SPACE:
        content, delimiter, quoted = _with_tabs(content, quoted), "\t", False
    form = replace(text, delimiter=delimiter)
    table = _read_columns(content, n_above, len(columns), wanted, form, quoted, notes)
    series = {
        i: pd.Series(pd.arrays.ArrowExtensionArray(table[i]), name=columns[i]) for i in wanted
    }
    return _unguarded(event_sequences(series, columns, layout, notes))


def trimmed(column: Any) -> Any:
    """Return an Arrow column as text without stray spaces, and null where nothing is left."""
    text = pc.utf8_trim_whitespace(column.cast(pa.large_string()))
    return pc.if_else(pc.equal(text, ""), None, text)


def _is_even(rows: list[dialect.Row]) -> bool:
    return len({len(row) for row in rows if row}) == 1 and sum(map(bool, rows)) > 3


def _with_tabs(content: bytes, quoted: bool) -> bytes:
    rows = dialect.split_rows(content.decode(), dialect.SPACE, quoted)
    return "\n".join(map("\t".join, rows)).encode()


def _sequence_a_row(
    rows: list[dialect.Row], text: Text, layout: Layout, notes: list[str]
) -> Sequences:
    header = text.header
    if header is None and layout.name == "rows":
        labels = {cell for row in rows if any(row[1:]) for cell in row}
        titles = list(takewhile(lambda row: not any(row[1:]) and row[0] not in labels, rows[:-1]))
        notes += [f"title lines skipped: {len(titles)}"] * bool(titles)
        rows = rows[len(titles) :]
    if header is None:
        # Among sequences, only names that count the steps (t1, t2, ...) are plainly a header.
        stems = {cell.rstrip("0123456789") for cell in rows[0][1:]}
        is_numbered = len(stems) == 1 and len(rows[0]) == max(map(len, rows)) and len(rows) > 1
        names = {simplified(layout.sequence)} if isinstance(layout.sequence, str) else set()
        header = layout.name == "rows" and (is_numbered or bool(names))
        header = header and dialect.has_header(rows, names, True)
    notes += ["the first row is a header"] * header
    ids: set[int | None] = set()
    if header or layout.asked_columns:
        columns: list[Any] = rows[0] if header else list(range(max(map(len, rows))))
        chosen = replace(layout, name="rows").columns_among(columns)
        ids = {chosen.sequence, *chosen.time}
    cells = [[cell or None for i, cell in enumerate(row) if i not in ids] for row in rows[header:]]
    return _unguarded(row_sequences(cells, layout, notes))


def _read_columns(
    content: bytes,
    n_above: int,
    width: int,
    wanted: list[int],
    text: Text,
    quoted: bool,
    notes: list[str],
) -> dict[int, Any]:
    start = 0
    for _ in range(n_above):
        start = content.index(b"\n", start) + 1
    if not content[start : start + 2**20].strip():
        raise DataError("It holds a header and no data. If that row is data, give header=False.")
    bad_rows = []

    def note_bad_row(row: Any) -> str:
        bad_rows.append(row)
        return "skip" if text.comments and row.text.startswith("#") else "error"

    names = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            csv.ReadOptions(column_names=names, block_size=2**24, use_threads=False),
            csv.ParseOptions(
                delimiter=text.delimiter,
                quote_char='"' if quoted else False,
                newlines_in_values=quoted,
                invalid_row_handler=note_bad_row,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.large_string()),
                include_columns=[names[position] for position in wanted],
            ),
        )
    except pa.ArrowInvalid as error:
        if not bad_rows:
            raise DataError(f'It is not a table ({error}). Try layout="lines".') from error
        row = bad_rows[-1]
        line = line_number(content, content.find(f"\n{row.text}\n".encode(), max(start - 1, 0)) + 1)
        raise DataError(
            f"Line {line} has {row.actual_columns} cells, and the table has {width}: "
            f'{row.text[:60]!r}. Mend it, or give layout="rows" if each row is a sequence.'
        ) from error
    notes += [f"lines skipped that start with # and fit no row: {len(bad_rows):,}"] * bool(bad_rows)
    return {position: trimmed(table[names[position]]) for position in wanted}


def _unguarded(data: Sequences) -> Sequences:
    labels = [unguarded(label) for label in data.states]
    if labels == list(data.states):
        return data
    distinct = Sequences(labels)
    plain = data._relabelled(distinct._codes[data._codes], distinct._space)
    plain._notes = data._notes
    return plain
