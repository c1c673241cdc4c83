"""The columns of delimited text, parsed by Arrow a block at a time."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from lampsim.errors import DataError
from lampsim.sequences.files._dialect import SPACE, Dialect, Sample, cleaned_blocks, split_rows
from lampsim.sequences.files._source import FileOptions, InputFile, line_number
from lampsim.sequences.tables._frames import arrow_grid
from lampsim.sequences.tables._roles import needed_columns
from lampsim.sequences.tables._table import Grid, Remarks, Table
from lampsim.sequences.tables._wide import many_steps


def read_table(
    source: InputFile,
    sample: Sample,
    names: list[Any],
    n_rows_above: int,
    options: FileOptions,
    remarks: Remarks,
) -> Table:
    """Read the rows below the titles and the header."""
    wanted = needed_columns(names, options)
    steps = many_steps(names) if len(wanted) == len(names) else []
    parser = _Parser(sample.dialect, _width(sample, names), wanted, steps)
    n_lines_above = _count_lines(sample, n_rows_above)
    n_lines = 0
    for block in cleaned_blocks(source, sample.dialect, remarks):
        start = 0
        while n_lines < n_lines_above and start < len(block):
            start, n_lines = block.index(b"\n", start) + 1, n_lines + 1
        block = block[start:]
        if not block.isspace() and block:
            parser.parse(block, n_lines)
        n_lines += block.count(b"\n")
        source.reserve(2 * parser.n_bytes)
    remarks.tally("lines skipped that start with # and fit no row", parser.n_skipped)
    if not parser.n_bytes:
        raise DataError("It holds a header and no data. If that row is data, give header=False.")
    columns = {i: parser.take_column(i, names[i]) for i in list(parser.chunks)}
    return Table(names, parser.grid(columns) if steps else columns, is_text=True)


def _width(sample: Sample, names: list[Any]) -> int:
    """Count the cells of a row, with the empty ones after delimiters that end every line."""
    rows = [row for row in sample.rows if row]
    n_empty = 0
    while all(len(row) > n_empty + 1 and not row[-1 - n_empty] for row in rows):
        n_empty += 1
    return len(names) + n_empty


def _count_lines(sample: Sample, n_rows: int) -> int:
    """Count the lines that the first rows take; some lines are blank, and some rows take two."""
    n_lines = 0
    for row in sample.rows:
        if not n_rows:
            break
        n_lines += 1 + sum(cell.count("\n") for cell in row)
        n_rows -= bool(row)
    return n_lines


class _Parser:
    """Gathers columns of text. One whose cells repeat is held as codes, in a third of the room."""

    def __init__(self, dialect: Dialect, width: int, wanted: list[int], steps: list[int]) -> None:
        self.dialect, self.width, self.wanted, self.steps = dialect, width, wanted, steps
        self.chunks: dict[int, list[Any]] = {i: [] for i in sorted(set(wanted) - set(steps))}
        self.blocks_of_steps: list[Any] = []
        self.repeats: dict[int, bool] = {}
        self.n_bytes = self.n_skipped = 0

    def parse(self, block: bytes, n_lines_before: int) -> None:
        table = self._as_table(block, n_lines_before)
        for position, chunks in self.chunks.items():
            cells = table[str(position)].combine_chunks()
            if position not in self.repeats:
                self.repeats[position] = 2 * len(cells.unique()) <= len(cells)
            chunks.append(cells.dictionary_encode() if self.repeats[position] else _trimmed(cells))
            self.n_bytes += chunks[-1].nbytes if len(cells) else 0
        if self.steps:
            self.blocks_of_steps.append(table.select(self.steps))
            self.n_bytes += 2 * len(block)

    def grid(self, others: dict[int, pd.Series]) -> Grid:
        return arrow_grid(others, self.steps, pa.concat_tables(self.blocks_of_steps))

    def take_column(self, position: int, name: Any) -> pd.Series:
        column = pa.chunked_array(self.chunks.pop(position))
        if self.repeats[position]:
            return column.to_pandas().rename(name)
        return pd.Series(pd.arrays.ArrowExtensionArray(column), name=name)

    def _as_table(self, block: bytes, n_lines_before: int) -> Any:
        delimiter, is_quoted = self.dialect.delimiter, self.dialect.is_quoted
        if delimiter == SPACE:  # Arrow cannot split at runs of spaces
            rows = split_rows(block.decode(), self.dialect)
            lines = ("\t".join(row) or " " * len(row) for row in rows)
            block, delimiter, is_quoted = "\n".join([*lines, ""]).encode(), "\t", False
        bad_rows = []

        def judge_bad_row(row: Any) -> str:
            if self.dialect.comments and row.text.startswith("#"):
                self.n_skipped += 1
                return "skip"
            bad_rows.append(row)
            return "error"

        names = [str(position) for position in range(self.width)]
        try:
            return csv.read_csv(
                pa.BufferReader(block),
                csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
                csv.ParseOptions(
                    delimiter=delimiter,
                    quote_char='"' if is_quoted else False,
                    newlines_in_values=is_quoted,
                    invalid_row_handler=judge_bad_row,
                ),
                csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=[names[position] for position in self.wanted],
                ),
            )
        except pa.ArrowInvalid as error:
            if not bad_rows:
                raise DataError(f'It is not a table ({error}). Try layout="lines".') from error
            row = bad_rows[-1]
            place = (b"\n" + block).find(f"\n{row.text}\n".encode())
            raise DataError(
                f"Line {n_lines_before + line_number(block, place)} has {row.actual_columns} "
                f"cells, and the table has {self.width}: {row.text[:60]!r}. Mend it, or give "
                'layout="rows" if each row is a sequence.'
            ) from error


def _trimmed(cells: Any) -> Any:
    """Return text without stray spaces, and null where nothing is left."""
    text = pc.utf8_trim_whitespace(cells)
    return pc.if_else(pc.equal(text, ""), None, text)
