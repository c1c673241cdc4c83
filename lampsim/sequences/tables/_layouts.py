"""What a row of a table is: an event, a sequence, or a path with its count."""

from dataclasses import replace

import numpy as np

from lampsim.errors import DataError
from lampsim.sequences._clock import doubt_about_holes, ticks_on
from lampsim.sequences.tables._beside import (
    Design,
    covariate_positions,
    note_on_columns,
    with_design,
    with_ids_and_covariates,
)
from lampsim.sequences.tables._cells import PathColumn, cell_paths, find_path_column
from lampsim.sequences.tables._contents import MOST_ROWS_JUDGED, Profile
from lampsim.sequences.tables._counts import (
    count_column,
    counted_paths,
    edge_columns,
    is_plainly_square,
    whole_counts,
)
from lampsim.sequences.tables._events import event_paths
from lampsim.sequences.tables._labels import (
    doubt_about_first_path,
    doubt_about_spells,
    doubt_the_labels,
    with_gaps,
)
from lampsim.sequences.tables._names import (
    CALENDAR_WORDS,
    USUAL_NAMES,
    hints_at_id,
    series_among,
    simplified,
)
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Options, Remarks, Table, as_list, without_blank_rows
from lampsim.sequences.tables._wide import is_wide, rows_of, wide_paths

TABLE_LAYOUTS = ("events", "rows", "wide", "counts")


def table_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    """Read a table in the layout that is asked for, or else in the one that it shows."""
    table = without_blank_rows(table, remarks)
    covariates = covariate_positions(table.names, options, table.n_levels)
    free = [i for i in table.body if i in table.columns and i not in covariates]
    layout = options.layout or _layout_shown(table.without(covariates), options)
    if layout == "counts":
        paths = counted_paths(table, replace(options, layout=layout), remarks)
    elif layout in ("rows", "wide", "lines"):
        paths = _row_paths(table, replace(options, layout=layout), remarks)
        if options.layout is None and options.steps is None:
            _doubt_the_direction(table, remarks)
            _doubt_unused_counts(
                table,
                paths,
                [i for series in series_among(table.names) for i in series],
                options,
                remarks,
            )
    elif column := find_path_column(table, options, free):
        paths = _cell_paths(table, column, options, remarks)
    else:
        return event_paths(table, options, remarks)
    return paths


def finished(paths: Paths, options: Options, remarks: Remarks, is_literal: bool = False) -> Paths:
    """Do what every layout and format needs last. A literal format's labels are not doubted."""
    if options.newest_first and not paths.is_in_order:
        paths = paths.backwards()
    paths = with_gaps(paths, options)
    for fact in Design:
        paths = with_design(paths, fact)
    if not is_literal and options.layout != "lines":
        doubt_the_labels(paths, options, remarks)
    return on_the_clock(paths, options, remarks)


def on_the_clock(paths: Paths, options: Options, remarks: Remarks) -> Paths:
    """Give each event its tick if ``every`` is given, and otherwise doubt a clock with holes."""
    if options.every is None and paths.clock and not remarks.doubts:
        if doubt := doubt_about_holes(paths.clock, paths.lengths):
            remarks.doubt(doubt)
    elif options.every is not None and options.every is not False and len(paths.codes):
        if paths.clock is None:
            raise DataError(
                "every= needs the time of each event: one column of numbers or dates, named with "
                "time=, or numbered columns of steps."
            )
        return paths._replace(ticks=ticks_on(paths.clock, paths.lengths, options.every))
    return paths


def _layout_shown(table: Table, options: Options) -> str:
    if as_list(options.count):
        return "counts"
    names = {simplified(name) for name in table.names}
    has_count = _plain_count_column(table, options) is not None
    if options.steps is not None:
        return "counts" if has_count else "wide"
    is_log = names & (USUAL_NAMES["state"] | USUAL_NAMES["time"] | {"t"})
    if (
        is_log
        or options.state is not None
        or as_list(options.time)
        or options.separator is not None
    ):
        return "events"
    if has_count and _has_pairs(table, options):
        return "counts"
    if is_plainly_square(table):
        _refuse_numbered_rows(table)
        return "counts"
    if is_wide(table) and not any(Profile(table, i, options).is_dates for i in table.columns):
        return "counts" if has_count else "wide"
    return "events"


def _refuse_numbered_rows(table: Table) -> None:
    """Rows and columns that pandas has numbered from 0 share their labels by accident."""
    names = [str(name) for name in table.names]
    if names == ["", *map(str, range(len(names) - 1))] and table.n_rows < len(names) - 1:
        raise DataError(
            'The rows and the columns are numbered from 0. Give layout="wide" if each row is a '
            'sequence, or layout="counts" if the cells count transitions.'
        )


def _has_pairs(table: Table, options: Options) -> bool:
    """Whether the two columns beside the counts are named as the ends of an edge, or look so."""
    ends = [i for i in table.body if i != count_column(table, options) and table.names[i] != ""]
    if edge_columns(table) or len(ends) != 2:
        return bool(edge_columns(table))
    first, second = (Profile(table, i, options) for i in ends)
    shared = set(first.labels) & set(second.labels)
    is_alike = not first.is_numbers and 2 * len(shared) > min(len(first.labels), len(second.labels))
    return is_alike and _all_differ(rows_of(table, ends))


def _row_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    return wide_paths(rows_of(table, list(table.body)), table.names, options, remarks, table)


def _doubt_the_direction(table: Table, remarks: Remarks) -> None:
    """Columns named subject1, subject2, ... are no steps, nor are any beside a count of days."""
    name = table.names[series_among(table.names)[0][0]]
    stem = simplified(name).rstrip("0123456789.")
    is_named = hints_at_id(stem) or stem in USUAL_NAMES["sequence"] | {
        "chain",
        "run",
        "path",
        "series",
    }
    side = Profile(table, 0, Options())
    is_timed = simplified(side.name) in CALENDAR_WORDS and side.is_row_numbers
    if is_named or is_timed:
        remarks.doubt(
            f"Each row is read as a sequence, but a column such as {name!r} may be one. "
            'Transpose the table, or give layout="wide" to keep this reading.'
        )


def _cell_paths(table: Table, column: PathColumn, options: Options, remarks: Remarks) -> Paths:
    count = _plain_count_column(table, options)
    spare = [position for position in table.columns if position not in (column.position, count)]
    paths = with_ids_and_covariates(cell_paths(table, column), table, spare, options)
    remarks.note(note_on_columns(table, options, path=[column.position], count=as_list(count)))
    if column.separator is not None:
        remarks.note(f"a path in each cell, split at {column.separator!r}")
    doubt = doubt_about_spells(paths) or doubt_about_first_path(paths)
    if options.separator is None and doubt:
        remarks.doubt(doubt)
    if count is not None:
        return paths._replace(counts=whole_counts(table.columns[count], table.is_text))
    _doubt_unused_counts(table, paths, [column.position], options, remarks)
    return paths


def _plain_count_column(table: Table, options: Options) -> int | None:
    """Beside an id, a column named n is as likely to count the events of that one subject."""
    return None if any(map(hints_at_id, table.names)) else count_column(table, options)


def _doubt_unused_counts(
    table: Table, paths: Paths, used: list[int], options: Options, remarks: Remarks
) -> None:
    """Warn of whole numbers beside paths that all differ, unless the rows have ids."""
    if options.count is not None:
        return
    suspect = count_column(table, options)
    if suspect is None and not any(map(hints_at_id, table.names)) and _all_differ(paths):
        used = used + covariate_positions(table.names, options, table.n_levels)
        others = (Profile(table, i, options) for i in table.body if i not in used)
        first = int(table.names[0] == "")  # after the names of the rows
        numbers = (p for p in others if p.is_whole_numbers and not p.is_years)
        numbers = (p for p in numbers if not (p.position <= first and p.is_unique))
        suspect = next((p.position for p in numbers), None)
    if suspect is not None:
        name = table.names[suspect]
        remarks.doubt(
            f"Each path counts once, but column {name!r} may say how often it was seen. "
            f"Give count={name!r}, or count=False."
        )


def _all_differ(paths: Paths) -> bool:
    ends = np.cumsum(paths.lengths[:MOST_ROWS_JUDGED])
    return len({path.tobytes() for path in np.split(paths.codes, ends)[:-1]}) == len(ends)
