"""Excel workbooks. A sheet is read as the CSV file that holds what its cells show.

openpyxl streams the values. What it then leaves out (merged ranges, hidden rows, and formulas that
were never computed) comes from the sheet's XML.
"""

import csv
import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time
from itertools import islice
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from lampsim._support.checks import listing
from lampsim.errors import DataError, LampsimError
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.files.formats import _delimited
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Remarks

_MOST_ROWS = 2**20  # of a sheet, by Excel's own limit
_BYTES_A_BYTE_OF_XML = 8

_ERRORS = {"#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"}
_UNCOMPUTED = "the uncomputed formula in "  # and its address, in place of the cell's value
_SAVE_IT = "Open the workbook in a spreadsheet program and save it, so that the values are stored."

Cells = dict[int, str]  # those of a row that are filled, by column


class _Markup(NamedTuple):
    """The addresses of what a sheet's values do not show."""

    merged: list[str]
    uncomputed: list[str]
    hidden_rows: list[str]


def read(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read one sheet, in any layout of a table."""
    text, uncomputed = _as_csv(source, options, remarks)
    flaw = f"The formulas in {listing(uncomputed, 3)} have no stored values. {_SAVE_IT}"
    try:
        paths = _delimited.read(text, replace(options, delimiter=","), remarks)
    except DataError as error:
        if uncomputed:
            raise DataError(f"{flaw} As it is: {error}") from None
        raise
    if uncomputed:
        ids = [] if paths.subjects is None else paths.subjects.ids.tolist()
        for labels in (paths.labels, ids, *(each.levels for each in paths.covariates.values())):
            _refuse_uncomputed(labels)
        may_be_times = paths.is_in_order and paths.times is None and options.time is None
        (remarks.doubt if may_be_times else remarks.note)(flaw)
    return paths


def cells(source: InputFile, options: FileOptions) -> Iterator[list[str]]:
    """Yield the rows of one sheet."""
    # In a matrix an empty cell is 0, which an error is not.
    text, _ = _as_csv(source, options, Remarks(), keeps_errors=True)
    for row in _delimited.cells(text, replace(options, delimiter=",")):
        _refuse_uncomputed(row)
        yield row


def _refuse_uncomputed(labels: Iterable[Any]) -> None:
    if found := re.search(rf"{_UNCOMPUTED}(\w+)", " ".join(map(str, labels))):
        raise DataError(f"Cell {found[1]} has a formula, but no stored value. {_SAVE_IT}")


def _as_csv(
    source: InputFile, options: FileOptions, remarks: Remarks, keeps_errors: bool = False
) -> tuple[InputFile, list[str]]:
    """Return the sheet as text, and the addresses of the formulas that have no value."""
    try:
        # openpyxl warns of styles and extensions that it drops, and we want none of them.
        with source.binary() as content, warnings.catch_warnings(action="ignore"):
            rows, markup = _rows_of_the_sheet(content, source, options.sheet, remarks)
            rows = _as_seen(rows, markup, source, remarks)
    except (LampsimError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook raises a dozen kinds, of zip and XML parsers
        raise DataError(f"It is damaged, or no .xlsx workbook ({error}).") from error
    used = sorted({column for row in rows for column in row})
    blanked = set() if keeps_errors else _ERRORS
    n_errors = sum(cell in blanked for row in rows for cell in row.values())
    remarks.tally("cells with an error such as #N/A, which are missing", n_errors)
    source.reserve(_BYTES_A_BYTE_OF_XML * len(rows) * len(used))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:  # in a single column, an empty cell is a gap, and is written ""
        line = (row.get(column, "") for column in used if row or len(used) == 1)
        writer.writerow("" if cell in blanked else cell for cell in line)
    return InputFile.of_bytes(
        text.getvalue().encode(), "sheet.csv", "utf-8", remarks
    ), markup.uncomputed


def _rows_of_the_sheet(
    content: IO[bytes], source: InputFile, wanted: str | int | None, remarks: Remarks
) -> tuple[list[Cells], _Markup]:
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
    return rows, _markup(zipfile.ZipFile(content), sheet.title)


def _markup(archive: zipfile.ZipFile, title: str) -> _Markup:
    def target(folder: str, owner: str, is_wanted: Any) -> str:
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{owner}.rels")))
        found = next(link.attrib["Target"] for link in links if is_wanted(link.attrib))
        return posixpath.normpath(posixpath.join(folder, found)).lstrip("/")

    book_path = target("", "", lambda link: link["Type"].endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(book_path))
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == title)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    xml = archive.read(target(*posixpath.split(book_path), lambda link: link["Id"] == key))
    markup, zeros, n_formulas = _Markup([], [], []), [], 0
    if not re.search(rb'[<:](f[ >/]|mergeCell )|hidden="[1t]', xml):
        return markup
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag, address = element.tag.rpartition("}")[2], element.get("r")
        if tag == "mergeCell":
            markup.merged.append(element.attrib["ref"])
        elif tag == "c" and address and element.find("{*}f") is not None:
            value, n_formulas = element.findtext("{*}v"), n_formulas + 1
            if value is None or (not value and element.get("t") != "str"):
                markup.uncomputed.append(address)
            elif value == "0":
                zeros.append(address)
        elif tag == "row":
            if address and len(element) and element.get("hidden") in ("1", "true"):
                markup.hidden_rows.append(address)
            element.clear()
    # Some writers store 0 for every formula, and ask that all be computed on opening.
    if len(zeros) == n_formulas and book.find("{*}calcPr[@fullCalcOnLoad]") is not None:
        markup.uncomputed.extend(zeros)
    return markup


def _as_seen(
    rows: list[Cells], markup: _Markup, source: InputFile, remarks: Remarks
) -> list[Cells]:
    """Give each merged cell its range's value, and mark the formulas that have none."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    for address in markup.uncomputed:
        row, column = coordinate_to_tuple(address)
        rows[row - 1][column - 1] = _UNCOMPUTED + address
    if markup.hidden_rows:
        remarks.doubt(
            f"{len(markup.hidden_rows):,} rows, from row {markup.hidden_rows[0]} on, are hidden or "
            "filtered out, but are read. Delete them, or show them."
        )
    n_titles = next((number for number, row in enumerate(rows) if len(row) > 1), 1)
    n_cells = 0
    for left, top, right, bottom in map(range_boundaries, markup.merged):
        value = rows[top - 1].get(left - 1) if top <= len(rows) else None
        # A title above the table stays one cell, however wide it is.
        if value is not None and (right == left or top > n_titles):
            n_cells += (right - left + 1) * (bottom - top + 1)
            source.reserve((100 + len(value)) * n_cells)
            rows += ({} for _ in range(bottom - len(rows)))
            for cells in rows[top - 1 : bottom]:
                cells.update(dict.fromkeys(range(left - 1, right), value))
    remarks.tally("merged cells, each read as its range's value", n_cells)
    filled = [number for number, row in enumerate(rows) if row]
    return rows[filled[0] : filled[-1] + 1] if filled else []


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
