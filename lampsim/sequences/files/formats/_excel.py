"""Excel workbooks. A sheet is read as the CSV file that holds its values."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from typing import IO, Any

from lampsim._support.checks import listing
from lampsim.errors import DataError, LampsimError
from lampsim.sequences.files._source import FileOptions, Source
from lampsim.sequences.files.formats import _delimited
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Remarks

_MOST_ROWS = 2**20  # of a sheet, by Excel's own limit
_BYTES_A_BYTE_OF_XML = 8

Cells = dict[int, str]  # those of a row that are filled, by column


def read(source: Source, options: FileOptions, remarks: Remarks) -> Paths:
    """Read one sheet, in any layout of a table."""
    text = _as_csv(source, options, remarks)
    return _delimited.read(text, replace(options, delimiter=","), remarks)


def cells(source: Source, options: FileOptions) -> Iterator[list[str]]:
    """Yield the rows of one sheet."""
    return _delimited.cells(_as_csv(source, options, Remarks()), replace(options, delimiter=","))


def _as_csv(source: Source, options: FileOptions, remarks: Remarks) -> Source:
    try:
        # openpyxl warns of styles and extensions that it drops, and we want none of them.
        with source.binary() as content, warnings.catch_warnings(action="ignore"):
            rows = _rows_of_the_sheet(content, source, options.sheet, remarks)
    except (LampsimError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises a dozen kinds, of zip and XML parsers
        raise DataError(f"It is damaged, or no .xlsx workbook ({error}).") from error
    used = sorted({column for row in rows for column in row})
    source.reserve(_BYTES_A_BYTE_OF_XML * len(rows) * len(used))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([row.get(column, "") for column in used] if row else [] for row in rows)
    return Source.of_bytes(text.getvalue().encode(), "sheet.csv", "utf-8", remarks)


def _rows_of_the_sheet(
    content: IO[bytes], source: Source, wanted: str | int | None, remarks: Remarks
) -> list[Cells]:
    import openpyxl

    n_bytes = sum(member.file_size for member in zipfile.ZipFile(content).infolist())
    source.reserve(_BYTES_A_BYTE_OF_XML * n_bytes)
    book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    sheet = _chosen(book.worksheets, wanted)
    if len(book.worksheets) > 1:
        remarks.note(f"sheet {sheet.title!r}")
    rows, n_letters = [], 0
    for row in _filled_cells(sheet):
        rows.append(row)
        n_letters += sum(map(len, row.values()))  # one long text may be shared by many cells
        if len(rows) % 1000 == 0:
            source.reserve(_BYTES_A_BYTE_OF_XML * n_letters)
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _chosen(sheets: list[Any], wanted: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted in titles:
        return sheets[titles.index(wanted)]
    if str(wanted).isdigit() and int(str(wanted)) < len(sheets):
        return sheets[int(str(wanted))]
    if wanted is not None:
        raise DataError(f"sheet={wanted!r} is not among the sheets: {listing(titles, 12)}.")
    filled = [s for s in sheets if s.sheet_state == "visible" and any(_filled_cells(s))]
    if len(filled) > 1:
        choices = listing((sheet.title for sheet in filled), 12)
        raise DataError(f"Several sheets hold data: {choices}. Name one with sheet=.")
    return (filled or sheets)[0]


def _filled_cells(sheet: Any) -> Iterator[Cells]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for row in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        yield {column: _text(value) for column, value in enumerate(row) if value not in (None, "")}


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime) and value.time() == time():
        return str(value.date())
    return str(value)
