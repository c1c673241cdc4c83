"""JSON and JSON Lines. Numbers become text, like the cells of any other file."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from lampsim.errors import DataError
from lampsim.sequences._objects import are_columns
from lampsim.sequences.files._header import header_verdict, is_usual_header
from lampsim.sequences.files._lines import doubt_about_arrays
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.tables._contents import Verdict, is_number
from lampsim.sequences.tables._layouts import table_paths
from lampsim.sequences.tables._names import is_usual_name, simplified
from lampsim.sequences.tables._paths import Paths, paths_of
from lampsim.sequences.tables._table import Remarks, Table

_ROWS_JUDGED = 1000
_DATE_KEY = re.compile(r"\d{4}-\d\d-\d\d|[12]\d{9}000$")  # ISO, or pandas' milliseconds
_BYTES_A_LETTER = {"lines": 2, "document": 24}  # a document is held whole, as Python objects
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=lambda _: None).decode


def read(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read values that are each an event (an object or a label) or a sequence (an array)."""
    values = _values(source, options, remarks)
    first = list(islice(values, _ROWS_JUDGED))
    if not first:
        raise DataError("It holds no data.")
    values = chain(first, values)
    if isinstance(first[0], list):
        rows = [[label or "" for label in _labels(row[:_ROWS_JUDGED])] for row in first if row]
        if not (options.asked_columns or options.header) and options.layout in (
            None,
            "lines",
            "rows",
        ):
            if options.layout is None and rows and (doubt := doubt_about_arrays(rows)):
                remarks.doubt(doubt)
            return paths_of(map(_labels, values))
        if _has_header(rows, options):
            names = _labels(next(values))
            if len(set(names)) < len(names):
                raise DataError("Its header has one name twice. Give header=False, or mend it.")
            values = (_record(names, row) for row in values)
    return table_paths(_table(values), options, remarks)


def _record(names: list[Any], row: list[Any]) -> dict[Any, Any]:
    if len(row) > len(names):
        raise DataError(f"A row has {len(row)} values, and the header has {len(names)}.")
    return dict(zip(names, row, strict=False))


def _has_header(rows: list[list[str]], options: FileOptions) -> bool:
    if options.header is not None or len(rows) < 2:
        return bool(options.header)
    names = {simplified(name) for name in options.asked_columns if not is_number(name)}
    return header_verdict(rows, names) == Verdict.CLEAR or is_usual_header(rows[0])


def cells(source: InputFile, options: FileOptions) -> Iterator[list[str]]:
    """Yield the rows of a list of lists, of records, or of a mapping of mappings."""
    document = _parsed("\n".join(source.lines(_BYTES_A_LETTER["document"])), "It")
    if _is_all(dict, document):
        names = list(dict.fromkeys(name for row in document.values() for name in row))
        rows = [["", *names], *([key, *map(row.get, names)] for key, row in document.items())]
    elif isinstance(document, list) and all(isinstance(row, dict) for row in document):
        table = _table(document)
        rows = [table.names, *map(list, zip(*table.columns.values(), strict=True))]
    elif isinstance(document, dict):
        raise DataError(
            'A matrix in JSON is a list of rows, or an object such as {"sun": {"rain": 0.25, ...}}.'
        )
    else:
        rows = document if isinstance(document, list) else [document]
    for row in rows:
        yield [label or "" for label in _labels(row if isinstance(row, list) else [row])]


def _values(source: InputFile, options: FileOptions, remarks: Remarks) -> Iterator[Any]:
    if source.suffix in (".jsonl", ".ndjson") or _has_a_value_a_line(source):
        places, values = "Line", _values_of_lines(source, remarks)
    else:
        document = _parsed("\n".join(source.lines(_BYTES_A_LETTER["document"])), "It")
        places, values = "Item", enumerate(_items(document, options, remarks), start=1)
    kind = None
    for number, value in values:
        own_kind = type(value) if isinstance(value, dict | list) else str
        kind = kind or own_kind
        if own_kind is not kind:
            raise DataError(f"{places} {number} is another kind of value than those before it.")
        yield value


def _has_a_value_a_line(source: InputFile) -> bool:
    lines = list(islice((line for line in source.lines(0) if line.strip()), 2))
    try:
        if len(lines) == 2 and not lines[0].startswith("#"):
            _parsed(lines[0], "")
    except DataError:
        return False
    return len(lines) != 1


def _values_of_lines(source: InputFile, remarks: Remarks) -> Iterator[tuple[int, Any]]:
    n_blank = 0
    for number, line in enumerate(source.lines(_BYTES_A_LETTER["lines"]), start=1):
        if not line.strip() or line.startswith("#"):
            n_blank += 1
        else:
            yield number, _parsed(line, f"Line {number}", " JSON Lines has one whole value a line.")
    remarks.tally("blank or comment lines skipped", n_blank)


def _parsed(text: str, what: str, hint: str = "") -> Any:
    try:
        return _decode(text)
    except RecursionError:
        raise DataError(f"{what} is nested too deeply to be sequence data.") from None
    except ValueError as error:
        raise DataError(f"{what} is not JSON ({error}).{hint}") from error


def _items(document: Any, options: FileOptions, remarks: Remarks) -> Iterable[Any]:
    """Return a whole document as the values that JSON Lines would have."""
    if not isinstance(document, dict):
        is_nested = isinstance(document, list) and _is_any(dict | list, document)
        return document if is_nested else [document]
    if isinstance(document.get("columns"), list) and _is_all(list, document.get("data")):
        records = (dict(zip(document["columns"], row, strict=False)) for row in document["data"])
        return _with_index(records, document.get("index"))
    inner = [v for v in document.values() if isinstance(v, list) and _is_any(dict | list, v)]
    if len(inner) == 1:  # the data, beside remarks on them
        return inner[0]
    if _is_all(dict, document):
        return _rows_of_mappings(document, options)
    if _is_all(list, document):
        is_log = options.layout == "events" or options.asked_columns
        if (is_log or any(map(is_usual_name, document))) and len(
            set(map(len, document.values()))
        ) == 1:
            rows = zip(*document.values(), strict=True)
            return (dict(zip(document, row, strict=True)) for row in rows)
        if options.layout is None:
            paths = list(map(_labels, document.values()))
            if are_columns(list(document), paths):
                remarks.doubt(
                    "Each array is read as a sequence, but they look like the columns of a log. "
                    'Give layout="events", or layout="lines" to keep this reading.'
                )
            elif "states" in document and len(document) > 1:
                remarks.doubt(
                    "The array 'states' is read as a sequence like the others. Delete it if it "
                    'only lists the labels, or give layout="lines" to keep this reading.'
                )
            return ({"id": key, "path": path} for key, path in zip(document, paths, strict=True))
        return document.values()
    if options.layout == "counts":
        return ({"path": path, "count": count} for path, count in document.items())
    return [document]


def _rows_of_mappings(document: dict[str, Any], options: FileOptions) -> Iterable[Any]:
    """Read a table from each state to each, or one that pandas wrote by rows or by columns."""
    inner = list(dict.fromkeys(key for mapping in document.values() for key in mapping))
    if options.layout == "counts" and not document.keys().isdisjoint(inner):
        return ({"": key, **row} for key, row in document.items())
    if all(key.isdigit() or _DATE_KEY.match(key) for key in inner):
        records = ({name: column.get(key) for name, column in document.items()} for key in inner)
        return _with_index(records, inner)
    return _with_index(document.values(), list(document))


def _with_index(records: Iterable[Any], keys: Any) -> Iterable[Any]:
    """Keep an index of dates as a column without a name, as it is in a frame."""
    if isinstance(keys, list) and keys and all(_DATE_KEY.match(str(key)) for key in keys):
        dates = (str(np.datetime64(int(key), "ms")) if key.isdigit() else key for key in keys)
        return ({"": date, **record} for date, record in zip(dates, records, strict=False))
    return records


def _is_all(kind: Any, values: Any) -> bool:
    values = list(values.values()) if isinstance(values, dict) else values if kind is list else None
    return isinstance(values, list) and bool(values) and all(isinstance(v, kind) for v in values)


def _is_any(kind: Any, values: list[Any]) -> bool:
    return any(isinstance(value, kind) for value in values)


def _table(values: Iterable[Any]) -> Table:
    columns: dict[Any, list[Any]] = {}
    pool: dict[str, str] = {}  # lets equal labels share their memory
    n_rows = 0
    for value in values:
        if not isinstance(value, dict):
            value = dict(enumerate(value)) if isinstance(value, list) else {"state": value}
        for name, cell in value.items():
            column = columns.setdefault(name, [])
            column += [None] * (n_rows - len(column))
            if isinstance(cell, str):
                cell = pool.setdefault(cell, cell).strip() or None
            column.append(json.dumps(cell) if isinstance(cell, bool) else cell)
        n_rows += 1
    if not columns:
        raise DataError("It holds no data.")
    series = [
        pd.Series(cells + [None] * (n_rows - len(cells)), dtype=object, name=name)
        for name, cells in columns.items()
    ]
    return Table(list(columns), dict(enumerate(series)), is_text=True)


def _labels(row: list[Any]) -> list[str | None]:
    if _is_any(dict | list, row):
        raise DataError(
            "A sequence holds an array or an object, where a label should be. Flatten the file to "
            "one event a row, as pandas.json_normalize does."
        )
    return [json.dumps(label) if isinstance(label, bool) else label for label in row]
