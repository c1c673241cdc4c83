"""The file formats, and the table that lists them.

To add a format, write a function ``read(source, options, remarks)``, which returns `Paths`,
and give it a line in ``FORMATS``. ``_letters`` has short ones to copy.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from lampsim.errors import DataError
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.files.formats import _delimited, _excel, _json, _letters, _parquet
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Remarks


class Format(NamedTuple):
    """A format is chosen by its layout, else by a binary mark, a suffix, or its opening text."""

    read: Callable[[InputFile, FileOptions, Remarks], Paths]
    suffixes: tuple[str, ...] = ()
    layout: str | None = None  # for a format that has no columns
    openings: tuple[bytes, ...] = ()
    cells: Callable[[InputFile, FileOptions], Iterator[list[str]]] | None = (
        None  # for `read_matrix`
    )


PARQUET = Format(_parquet.read, cells=_parquet.cells)
DELIMITED = Format(_delimited.read, cells=_delimited.cells)
FORMATS = [
    Format(_json.read, (".json", ".jsonl", ".ndjson"), None, (b'{"', b'["'), _json.cells),
    Format(_excel.read, (".xlsx", ".xlsm"), cells=_excel.cells),
    Format(_letters.read_fasta, (".fasta", ".fa", ".fna", ".faa", ".ffn", ".fas"), layout="fasta"),
    Format(_letters.read_spmf, (".spmf",), layout="spmf"),
    Format(_letters.read_words, layout="text"),
    Format(_letters.read_letters, layout="characters"),
]


def format_of(source: InputFile, layout: str | None) -> Format:
    """Choose the reader of a file."""
    if source.opening.startswith(_parquet.MARK) and _is_binary(source):
        return PARQUET
    by_suffix = [each for each in FORMATS if source.suffix in each.suffixes]
    is_workbook = source.suffix in (".xlsx", ".xlsm") and source.opening.startswith(b"PK")
    if not is_workbook:
        _refuse_foreign(source, layout)
    by_layout = [each for each in FORMATS if each.layout == layout and layout is not None]
    by_suffix = [each for each in by_suffix if each.layout is None or layout is None]
    by_opening = [each for each in FORMATS if source.opening.startswith(each.openings)]
    return [*by_layout, *by_suffix, *by_opening, DELIMITED][0]


def _is_binary(source: InputFile) -> bool:
    return source.suffix == ".parquet" or b"\0" in source.opening


def _refuse_foreign(source: InputFile, layout: str | None) -> None:
    """Name the formats that people have and lampsim does not read."""
    if source.opening.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise DataError(
            "It is a ZIP archive, or a spreadsheet that is not named .xlsx, or is locked. "
            "Unpack it, or save it as CSV or .xlsx."
        )
    is_xml = source.opening.lstrip(b"\xef\xbb\xbf \r\n").startswith((b"<?xml ", b"<log "))
    is_log = is_xml and re.search(rb'<log(>| [\w.:]+=")', source.opening)
    if source.suffix == ".xes" or (is_log and layout is None):
        raise DataError(
            "It is an XES event log, which is not read. Export it as CSV, or pass the frame from "
            "pm4py.read_xes to Sequences.from_frame."
        )
    if is_xml and layout is None and source.suffix != ".txt":
        raise DataError("It is XML, which is not read. Export it as CSV or JSON.")
