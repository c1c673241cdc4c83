"""CSV, TSV and other text whose lines are events or sequences."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from lampsim.errors import DataError
from lampsim.sequences.files import _header as header
from lampsim.sequences.files._columns import read_table
from lampsim.sequences.files._dialect import (
    SPACE,
    TABLE_SUFFIXES,
    Row,
    Sample,
    StrayQuoteError,
    all_rows,
    sampled,
)
from lampsim.sequences.files._lines import (
    doubt_about_blocks,
    doubt_about_first_state,
    doubt_about_header,
    doubt_about_lines,
)
from lampsim.sequences.files._source import FileOptions, InputFile
from lampsim.sequences.files._writing import unguarded
from lampsim.sequences.tables._contents import Verdict
from lampsim.sequences.tables._counts import with_last_cells_as_counts
from lampsim.sequences.tables._layouts import table_paths
from lampsim.sequences.tables._names import PATH_NAMES, USUAL_NAMES, simplified
from lampsim.sequences.tables._paths import Paths, paths_of
from lampsim.sequences.tables._table import Remarks
from lampsim.sequences.tables._wide import doubt_the_first_cells, first_cells_are_ids, wide_paths


def read(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read text whose lines are events or sequences."""
    sample = sampled(source, options)
    try:
        paths = _Text(source, sample, options, remarks).paths()
    except StrayQuoteError:
        if not sample.dialect.quotes_may_be_text:
            raise
        plain = sampled(source, options, is_quoted=False)
        paths = _Text(source, plain, options, remarks).paths()
    return paths.renamed(unguarded)


def cells(source: InputFile, options: FileOptions) -> Iterator[Row]:
    """Yield the rows, whatever they mean."""
    for row in all_rows(source, sampled(source, options).dialect, Remarks()):
        yield [unguarded(cell) for cell in row]


class _Text:
    """One reading of a file, guided by its first rows."""

    def __init__(
        self, source: InputFile, sample: Sample, options: FileOptions, remarks: Remarks
    ) -> None:
        self.source, self.sample, self.options, self.remarks = source, sample, options, remarks
        self.rows = [row for row in header.without_last_empty_column(sample.rows) if row]
        self.is_table = source.suffix in TABLE_SUFFIXES and sample.dialect.delimiter != SPACE
        # Any of these marks its row as the header.
        asked = [str(name) for name in options.asked_columns]
        asked += [end for name in asked if options.steps is not None for end in name.split(":")]
        self.asked_names = {simplified(name) for name in asked if not name.lstrip("-").isdigit()}
        paths = PATH_NAMES if options.separator is not None else set()
        is_narrow = header.usual_width(self.rows) == 1
        usual = USUAL_NAMES["state"] | paths if is_narrow else set().union(*USUAL_NAMES.values())
        self.header_names = self.asked_names or usual

    def paths(self) -> Paths:
        options = self.options
        if options.layout in ("lines", "rows", "wide"):
            return self.sequence_a_row(options.layout)
        if options.layout or options.asked_columns or options.separator is not None:
            is_ragged = header.is_ragged(self.rows[1:] or self.rows)
            if options.steps is not None and options.count is None and is_ragged:
                return self.sequence_a_row("wide")
            if options.layout == "counts" and self.has_counts_at_the_ends():
                rows = paths_of(all_rows(self.source, self.sample.dialect, self.remarks))
                return with_last_cells_as_counts(rows, options.separator)
            is_one_column = header.usual_width(self.rows) == 1
            return self.table(by_custom=options.separator is None or not is_one_column)
        if self.has_a_sequence_a_row():
            return self.sequences_unasked()
        if header.usual_width(self.rows) == 1:
            self.doubt_lines(self.rows[0][0].startswith(">"))
            if doubt := doubt_about_blocks(self.sample.rows):
                self.remarks.doubt(doubt)
        return self.table(by_custom=self.is_table)

    def has_counts_at_the_ends(self) -> bool:
        """Whether each row is the states of a path and then a number, with no columns to them."""
        is_even = len(set(map(len, self.rows))) == 1 and self.sample.dialect.delimiter != SPACE
        has_header = header.header_verdict(self.rows, self.header_names) == Verdict.CLEAR
        is_plain = not (self.options.header or self.options.asked_columns)
        return is_plain and not is_even and not has_header and self.rows[0][-1].isdigit()

    def may_be_our_own(self) -> bool:
        """Whether `write_sequences` could have written the file."""
        dialect = self.sample.dialect
        is_plain = dialect.delimiter == SPACE and not dialect.quotes_all_text
        is_tidy = not re.search(
            rb"\t|  |(?m:^ )", re.sub(dialect.quoted_cell, b"x", self.sample.text)
        )
        return self.source.suffix == ".txt" and is_plain and is_tidy

    def has_a_sequence_a_row(self) -> bool:
        rows, width = self.rows, header.usual_width(self.rows)
        body = self.with_row_names(rows[self.count_titles() :])
        is_even = len(body) > 1 and all(len(row) == width for row in body)
        if self.may_be_our_own() and any(len(row) > 1 for row in rows):
            is_new = {cell for row in body[1:] for cell in row}.isdisjoint(body[0])
            is_log = is_even and is_new and header.is_usual_header(body[0])
            return not is_log or header.is_one_sequence_a_row(rows, is_table=False)
        if is_even and width > 1 and self.options.header is not False:
            later = {cell for row in body[1:] for cell in row}
            verdict = header.header_verdict(body, self.header_names - set(map(simplified, later)))
            is_custom = verdict == Verdict.MAYBE and self.is_table and len(body) > 3
            if verdict == Verdict.CLEAR or is_custom or self.options.header:
                return False
        return header.is_one_sequence_a_row(rows, self.is_table)

    def with_row_names(self, rows: list[Row]) -> list[Row]:
        """R leaves out the header's cell above the names of the rows."""
        first = self.rows[0]
        is_short = len(self.rows) > 1 and all(len(row) == len(first) + 1 for row in self.rows[1:])
        if is_short and self.sample.dialect.quotes_all_text and self.rows[1][0] == "1":
            return [["", *first], *self.rows[1:]]
        return rows

    def table(self, by_custom: bool) -> Paths:
        rows, is_header = self.rows, self.options.header
        body = self.with_row_names(rows[self.count_titles() :])
        n_titles = len(rows) - len(body)
        if is_header is None:
            verdict = header.header_verdict(body, self.header_names)
            is_header = verdict == Verdict.CLEAR or (verdict == Verdict.MAYBE and by_custom)
            if not is_header and header.usual_width(rows) == 1:
                n_titles, body = 0, rows
        names: list[Any] = list(body[0]) if is_header else list(range(len(body[0])))
        n_above = n_titles + is_header
        table = read_table(self.source, self.sample, names, n_above, self.options, self.remarks)
        self.remarks.tally("title lines skipped", sum(map(any, rows[:n_titles])))
        paths = table_paths(table, self.options, self.remarks)
        is_guessed = names == [0] and self.options.header is None and self.options.layout is None
        is_column = is_guessed and len(paths.lengths) == 1 and not self.options.newest_first
        if is_column and body[0] == ["0"]:
            self.remarks.note("the first line, '0', is a state (header=True overrides)")
        if is_column and (doubt := doubt_about_first_state(paths)):
            self.remarks.doubt(doubt)
        return paths

    def count_titles(self) -> int:
        """Count the rows above a table. A blank line may show where they end."""
        if self.options.header is False:
            return 0
        rows = header.without_last_empty_column(self.sample.rows)
        return sum(map(bool, rows[: header.count_title_rows(rows, self.header_names)]))

    def sequences_unasked(self) -> Paths:
        if self.is_table:
            return self.sequence_a_row("rows")
        self.doubt_lines(self.options.header is None)
        paths = self.sequence_a_row("lines")
        verdict = Verdict.NO if self.remarks.doubts else first_cells_are_ids(paths)
        if verdict == Verdict.CLEAR and self.sample.dialect.delimiter != SPACE:
            return self.sequence_a_row("rows")
        if verdict:
            doubt_the_first_cells(self.remarks)
        return paths

    def doubt_lines(self, is_in_doubt: bool) -> None:
        if is_in_doubt and (doubt := doubt_about_lines(self.rows, self.is_table)):
            self.remarks.doubt(doubt)

    def sequence_a_row(self, layout: str) -> Paths:
        rows, is_header, n_titles = self.rows, self.options.header, 0
        if layout != "lines" and is_header is not False:
            n_titles = header.count_titles_above_sequences(rows)
        body = self.with_row_names(rows[n_titles:])
        n_titles = len(rows) - len(body)
        if is_header is None:
            is_header = layout != "lines" and self.is_header_of_steps(body, layout)
        delimiter = self.sample.dialect.delimiter
        gap = "white space" if delimiter == SPACE else repr(delimiter)
        every_row = all_rows(self.source, self.sample.dialect, self.remarks)
        paths = paths_of(islice(every_row, n_titles + is_header, None))
        self.remarks.note(f"one sequence a line, split at {gap}")
        self.remarks.tally("title lines skipped", n_titles)
        if is_header:
            self.remarks.note("the first row is a header")
        if not len(paths.codes):
            raise DataError(
                "It holds a header and no data. If that row is data, give header=False."
            )
        if layout != "lines" or is_header or self.options.asked_columns:
            names = body[0] if is_header else None
            options = replace(self.options, layout=self.options.layout or layout)
            paths = wide_paths(paths, names, options, self.remarks)
        return paths

    def is_header_of_steps(self, rows: list[Row], layout: str) -> bool:
        later = {simplified(cell) for row in rows[1:] for cell in row}
        verdict = header.header_verdict(rows, self.asked_names or self.header_names - later)
        is_full = len(rows) > 1 and len(rows[0]) >= max(map(len, rows[1:]))
        if self.asked_names or layout == "wide":
            return verdict == Verdict.CLEAR or (verdict == Verdict.MAYBE and is_full)
        if verdict == Verdict.CLEAR and is_full:
            return True
        self.doubt_lines(self.options.layout is None)
        if self.options.layout and (doubt := doubt_about_header(rows)):
            self.remarks.doubt(doubt)
        return False
