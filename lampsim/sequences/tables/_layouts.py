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
    share_labels,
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
    TIME_NAMES,
    USUAL_NAMES,
    hints_at_count,
    hints_at_id,
    is_id_name,
    positions_of,
    series_among,
    simplified,
    tense_of,
)
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Options, Remarks, Table, as_list, without_blank_rows
from lampsim.sequences.tables._wide import column_paths, is_wide, rows_of, wide_paths

TABLE_LAYOUTS = ("events", "rows", "wide", "columns", "counts")


def table_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    """Read a table in the layout that is asked for, or else in the one that it shows."""
    table = without_blank_rows(table, remarks)
    covariates = covariate_positions(table.names, options, table.n_levels)
    free = [i for i in table.body if i in table.columns and i not in covariates]
    layout = options.layout or _layout_shown(table.without(covariates), options)
    if layout == "counts":
        paths = counted_paths(table, replace(options, layout=layout), remarks)
    elif layout == "columns":
        paths = column_paths(table, options, remarks)
    elif layout in ("rows", "wide", "lines"):
        rows, asked = rows_of(table, list(table.body)), replace(options, layout=layout)
        paths = wide_paths(rows, table.names, asked, remarks, table)
        if options.layout is None and options.steps is None:
            _doubt_the_direction(table, remarks)
            if not any(map(is_id_name, table.names)):
                remarks.note('each row is a sequence (layout="columns" overrides)')
        steps = positions_of(table.names, options.steps, "steps", table.n_levels)
        steps = steps or [i for series in series_among(table.names) for i in series]
        is_guessed = options.layout is None and options.steps is None
        _doubt_unused_counts(table, steps, is_guessed and _all_differ(paths), options, remarks)
    elif column := find_path_column(table, options, free):
        paths = _cell_paths(table, column, options, remarks)
    else:
        paths = event_paths(table, options, remarks)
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
    has_times = names & TIME_NAMES or as_list(options.time)
    is_asked = options.state is not None or options.separator is not None
    has_ids = as_list(options.sequence) or any(map(is_id_name, table.names))
    if has_count and not (has_times or is_asked or has_ids) and _has_pairs_of_states(table):
        return "counts"
    if has_times or is_asked or names & USUAL_NAMES["state"]:
        return "events"
    if has_count and _has_pairs(table, options):
        return "counts"
    if is_plainly_square(table):
        _refuse_numbered_rows(table)
        return "counts"
    if is_wide(table):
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


def _has_pairs_of_states(table: Table) -> bool:
    """Whether the column named "state" is one of several steps, as it is beside "next_state"."""
    edges = edge_columns(table)
    stems = [tense_of(table.names[position])[1] for position in edges]
    return "state" in stems and (len(set(stems)) == 1 or share_labels(table, *edges[:2]))


def _has_pairs(table: Table, options: Options) -> bool:
    """Whether the two columns beside the counts are named as the ends of an edge, or look so."""
    ends = [i for i in table.body if i != count_column(table, options) and table.names[i] != ""]
    if (are_named := bool(edge_columns(table))) or len(ends) != 2:
        return are_named
    is_alike = not Profile(table, ends[0], options).is_numbers and share_labels(table, *ends)
    return is_alike and _all_differ(rows_of(table, ends))


def _doubt_the_direction(table: Table, remarks: Remarks) -> None:
    """Columns named subject1, subject2, ... are no steps, nor are any beside a count of days."""
    name = table.names[series_among(table.names)[0][0]]
    stem = simplified(name).rstrip("0123456789.")
    is_named = is_id_name(stem) or stem in ("chain", "run", "path", "series")
    side = Profile(table, 0, Options())
    is_timed = simplified(side.name) in CALENDAR_WORDS and side.is_row_numbers
    if is_named or is_timed:
        remarks.doubt(
            f"Each row is read as a sequence, but a column such as {name!r} may be one. "
            'Transpose the table with layout="columns", or give layout="wide" to keep this reading.'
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
    are_anonymous = paths.subjects is None or not paths.subjects.id_names
    _doubt_unused_counts(
        table, [column.position], are_anonymous or _all_differ(paths), options, remarks
    )
    return paths


def _plain_count_column(table: Table, options: Options) -> int | None:
    """Beside an id, a column named n is as likely to count the events of that one subject."""
    return None if any(map(hints_at_id, table.names)) else count_column(table, options)


def _doubt_unused_counts(
    table: Table, used: list[int], may_be_tallies: bool, options: Options, remarks: Remarks
) -> None:
    """Warn of numbers beside whole paths: by their name, or any if the rows may be tallies."""
    if options.count is not None:
        return
    taken = {*used, *covariate_positions(table.names, options, table.n_levels)}
    taken |= set(positions_of(table.names, options.sequence, "sequence", table.n_levels))
    others = [Profile(table, i, options) for i in table.body if i not in taken]
    suspects = [p for p in others if hints_at_count(p.name) and p.is_numbers]
    if may_be_tallies and not any(map(hints_at_id, table.names)):
        first = int(table.names[0] == "")  # after the names of the rows
        numbers = (p for p in others if p.is_whole_numbers and not p.is_years)
        suspects += (p for p in numbers if not (p.position <= first and p.is_unique))
    if suspects:
        name = suspects[0].name
        remarks.doubt(
            f"Each path counts once, but column {name!r} may say how often it was seen. "
            f"Give count={name!r}, or count=False."
        )


def _all_differ(paths: Paths) -> bool:
    ends = np.cumsum(paths.lengths[:MOST_ROWS_JUDGED])
    return len({path.tobytes() for path in np.split(paths.codes, ends)[:-1]}) == len(ends)
