"""One sequence a row, with a cell for each step, and perhaps an id and other columns."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.checks import listing
from lampsim.errors import ArgumentError, DataError
from lampsim.sequences._clock import clock_of
from lampsim.sequences._encoding import MISSING, if_used, sorted_codes
from lampsim.sequences._subjects import named
from lampsim.sequences.tables._beside import (
    covariate_positions,
    note_on_columns,
    with_ids_and_covariates,
)
from lampsim.sequences.tables._contents import (
    MOST_ROWS_JUDGED,
    Profile,
    Verdict,
    are_ids,
    is_number_or_date,
    series_of,
)
from lampsim.sequences.tables._events import event_paths
from lampsim.sequences.tables._labels import doubt_about_padding
from lampsim.sequences.tables._names import (
    TIME_NAMES,
    described,
    hints_at_id,
    is_id_name,
    is_time_name,
    place_in_series,
    positions_of,
    series_among,
    simplified,
    steps_by_tense,
    tense_of,
)
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._table import Grid, Options, Remarks, Table
from lampsim.sequences.tables._times import looks_like_date, times_of_labels

_DEFAULT_NAMES = {"#", "v#", "x#", "col#", "column#", "column_#", "var#"}
_MANY_COLUMNS = 100
_NAME_THEM = 'Name the columns of states with steps=, as in steps="jan:mar".'


def many_steps(names: list[Any]) -> list[int]:
    """Return the columns that are better held as a `Grid`: a long series of names, or none."""
    series = series_among(names) if len(names) > _MANY_COLUMNS else []
    return series[0] if series and len(series[0]) > _MANY_COLUMNS else []


def grid_of(
    others: dict[int, pd.Series], steps: list[int], cells: pd.Series, is_text: bool
) -> Grid:
    """Code the columns of these steps, whose ``cells`` are given one column after another."""
    codes, labels = coded(cells, is_text)
    places = {position: place for place, position in enumerate(steps)}
    return Grid(others, places, codes.reshape(len(steps), -1), labels)


def rows_of(table: Table, positions: list[int]) -> Paths:
    """Return these cells of each row as a path."""
    codes = np.empty((table.n_rows, len(positions)), dtype=np.int32)
    grid = table.grid
    found = list(grid.labels)
    for step, position in enumerate(positions):
        if position in grid.places:
            codes[:, step] = grid.codes[grid.places[position]]
        else:
            column, labels = coded(table.columns[position], table.is_text)
            codes[:, step] = np.where(column == MISSING, MISSING, column + len(found))
            found += labels
    flat, labels = sorted_codes(codes.ravel(), if_used(found, codes.ravel()))
    return Paths(flat, np.full(table.n_rows, len(positions)), labels)


def wide_paths(
    rows: Paths,
    header: list[Any] | None,
    options: Options,
    remarks: Remarks,
    table: Table | None = None,
) -> Paths:
    """Keep those cells of the rows that are steps. ``table`` is where the rows are from, if any."""
    width = int(rows.lengths.max(initial=0))
    names = list(range(width)) if header is None else header
    n_levels = table.n_levels if table else 0
    n_own = len(names) - n_levels
    if options.layout == "wide" and (row := _first_row_beyond(rows, n_own)) is not None:
        raise DataError(
            f"Data row {row + 1} has {rows.lengths[row]} cells, and the header has {n_own}. "
            'Mend it, or give layout="rows".'
        )
    if options.steps is not None:
        steps = positions_of(names[:n_own], options.steps, "steps")
        remarks.note(note_on_columns(table or Table(names, {}), options, steps=steps))
        paths, others = _in_columns(rows, steps), sorted(set(range(n_own)) - set(steps))
    else:
        others = [
            *positions_of(names, options.sequence, "sequence", n_levels),
            *positions_of(names, options.time, "time", n_levels),
            *covariate_positions(names, options, n_levels),
        ]
        others = sorted({position for position in others if position < n_own})
        if header is not None:
            others = _other_columns(rows, names[:n_own], others, options, remarks)
        elif options.sequence is None and 0 not in others and _opens_with_ids(rows, remarks):
            others = [0, *others]
        paths = rows.only(~np.isin(rows.positions, others)) if others else rows
        steps = sorted(set(range(n_own)) - set(others))
        if others:
            remarks.note(f"columns that are no steps: {listing(names[i] for i in others)}")
    if doubt := doubt_about_padding(paths, options):
        remarks.doubt(doubt)
    if header is not None and paths.lengths.max(initial=0) <= len(steps):
        times = times_of_labels([str(names[position]) for position in steps])
        if times is not None:
            paths = paths._replace(clock=clock_of(times[paths.positions], "the header"))
    if table is None:
        keys = positions_of(names, options.sequence, "sequence")
        columns = {i: _column(rows, i) for i in [*others, *keys]}
        table = Table(names, columns)
    return with_ids_and_covariates(paths, table, [*others, *range(n_own, len(names))], options)


def column_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    """Read each column as a sequence, but for one of times and the names of the rows."""
    if replace(options, time=None).asked_columns:
        raise ArgumentError('With layout="columns", time= is the only column that can be named.')
    names = table.names
    times = positions_of(names, options.time, "time", table.n_levels)
    if options.time is None:
        times = [i for i, name in enumerate(names) if is_time_name(name) or name == ""][:1]
    kept = [i for i in table.body if i not in times and names[i] != ""]
    remarks.note(described(names, sequences=kept, time=times))
    rows = rows_of(table, kept)
    long = {  # the same data, with one event a row
        0: pd.Series(np.tile(np.arange(len(kept)), table.n_rows)),
        1: pd.Series(pd.Categorical.from_codes(rows.codes, range(len(rows.labels)))),
        **{2 + n: table.columns[i].repeat(len(kept)) for n, i in enumerate(times)},
    }
    log = Table(["", "state", *(names[i] or "time" for i in times)], long)
    roles = replace(options, state=1, sequence=0, time=list(range(2, len(long))) or False)
    paths = event_paths(log, roles, Remarks(doubts=remarks.doubts))
    return paths._replace(labels=rows.labels, subjects=named(names[i] for i in kept))


def _column(rows: Paths, position: int) -> pd.Series:
    """Return one cell of each row; a row that is too short has None."""
    codes = np.full(len(rows.lengths), MISSING)
    is_long = rows.lengths > position
    codes[is_long] = rows.codes[rows.starts[is_long] + position]
    return pd.Series(np.fromiter([*rows.labels, None], dtype=object)[codes], dtype=object)


def _first_row_beyond(rows: Paths, width: int) -> int | None:
    events = np.flatnonzero((rows.positions >= width) & (rows.codes != MISSING))
    return int(np.searchsorted(rows.starts, events[0], side="right")) - 1 if len(events) else None


def is_wide(table: Table) -> bool:
    """Whether a series of names, such as t1, t2, t3, stands above cells of the same labels."""
    series = series_among([table.names[position] for position in table.body])
    if not _has_one_main(series) or table.names == list(range(len(table.names))):
        return False
    judged = series[0][:_MANY_COLUMNS]
    columns = _labels_by_column(rows_of(table.rows(slice(MOST_ROWS_JUDGED)), judged), len(judged))
    others = (Profile(table, i, Options()) for i in set(table.columns) - set(series[0]))
    steps_have_dates = any(x and all(looks_like_date(str(y)) for y in x) for x in columns)
    if steps_have_dates or any(column.is_dates for column in others):
        return False
    n_columns_with = Counter(label for column in columns for label in column)
    n_sharing = sum(any(n_columns_with[label] > 1 for label in column) for column in columns)
    if series_of(table.names[series[0][0]]) in _DEFAULT_NAMES:
        # These may stand above a log, in which the numbers of ids and times overlap as well.
        is_words = not any(map(is_number_or_date, n_columns_with))
        has_ids = any(map(hints_at_id, table.names))
        return n_sharing == len(columns) and (is_words or has_ids or len(columns) > 5)
    return 2 * n_sharing >= len(columns) or table.n_rows == 1


def _has_one_main(series: list[list[int]]) -> bool:
    """Beside a long series of steps, a survey has short ones such as q1, q2."""
    return len(series) == 1 or (len(series) > 1 and len(series[0]) > 2 * len(series[1]))


def first_cells_are_ids(rows: Paths) -> Verdict:
    """Judge whether each row opens with its own name."""
    firsts = rows.codes[rows.starts[rows.lengths > 0]]
    if MISSING in firsts or len(np.unique(firsts)) < len(firsts):
        return Verdict.NO
    counts = rows.label_counts()
    counts[firsts] -= 1
    others = {rows.labels[code] for code in np.flatnonzero(counts)}
    verdict = are_ids([rows.labels[code] for code in firsts], others)
    others_recur = 2 * np.sum(counts == 1) < counts.sum()
    return verdict if verdict == Verdict.CLEAR or others_recur else Verdict.NO


def _opens_with_ids(rows: Paths, remarks: Remarks) -> bool:
    verdict = first_cells_are_ids(rows)
    if verdict == Verdict.MAYBE:
        doubt_the_first_cells(remarks)
    return verdict == Verdict.CLEAR


def doubt_the_first_cells(remarks: Remarks) -> None:
    remarks.doubt(
        "The first cell of each row is read as a state, but may be an id. Give "
        'layout="rows" with sequence=0 if it is one, or with sequence=False if not.'
    )


def _other_columns(
    rows: Paths, names: list[Any], asked: list[int], options: Options, remarks: Remarks
) -> list[int]:
    """Return the columns under a header that are no steps."""
    cells = _labels_by_column(rows, len(names))
    series = series_among([None if i in asked else name for i, name in enumerate(names)])
    others = set(asked)
    if _has_one_main(series) and options.layout != "rows":
        states = {label for position in series[0] for label in cells[position]}
        span = range(series[0][0], series[0][-1] + 1)
        apart = {i for i, column in enumerate(cells) if i not in span and states.isdisjoint(column)}
        # Columns that share labels with none of the steps, though perhaps with each other.
        others |= {i for i in apart if len(cells[i]) > 1}
        if series_of(names[series[0][0]]) == "#":  # ages or years, beside which a word is no step
            others |= {i for i, name in enumerate(names) if i not in span and name != ""}
        series = [members for members in series if not apart.issuperset(members)]
    if series and series_of(names[series[0][0]]) in ("<month>", "<weekday>"):
        series[0] = list(range(series[0][0], series[0][-1] + 1))  # Apr, Mai, Jun: some are English
    in_series = {position for members in series for position in members}
    for position, name in enumerate(names):
        if position not in in_series and _names_no_step(name, position, options):
            others.add(position)
    free = [i for i in range(len(names)) if i not in others and cells[i]]
    n_columns_with = Counter(label for position in free for label in cells[position])
    doubted = []
    for position in free:
        column = cells[position]
        if position in in_series and position != free[0]:
            continue
        own = {label for label in column if n_columns_with[label] == 1}
        is_foreign = 2 * sum(column[label] for label in own) > column.total()
        ids = Verdict.NO
        if options.sequence is None and own and len(column) == cells[free[0]].total():
            ids = are_ids(
                _column(rows, position).dropna().tolist()[:MOST_ROWS_JUDGED],
                n_columns_with.keys() - own,
            )
        is_outside_series = bool(series) and position not in in_series
        if ids == Verdict.CLEAR or (is_outside_series and is_foreign and options.layout != "rows"):
            others.add(position)
        elif is_outside_series or (position not in in_series and (is_foreign or ids)):
            doubted.append(position)
    if len(series) > 1:
        examples = listing(names[members[0]] for members in series)
        remarks.doubt(f"Several series of columns are read as one: {examples}. {_NAME_THEM}")
    elif doubted and len(doubted) < len(free):
        unlike = listing(names[i] for i in doubted)
        remarks.doubt(f"Columns unlike the rest are read as steps: {unlike}. {_NAME_THEM}")
    elif _is_out_of_order([names[i] for i in free if i not in others]):
        remarks.doubt(f"Steps are read from left to right, against their names. {_NAME_THEM}")
    return sorted(others)


def _names_no_step(name: Any, position: int, options: Options) -> bool:
    if simplified(name) in TIME_NAMES:
        return options.time is None
    is_row_name = name == "" and position == 0
    return is_row_name or (is_id_name(name) and options.sequence is not False)


def _labels_by_column(rows: Paths, width: int) -> list[Counter[Any]]:
    """Count the labels in each column of the first rows."""
    n_cells = rows.lengths[:MOST_ROWS_JUDGED].sum()
    places, codes = rows.positions[:n_cells], rows.codes[:n_cells]
    is_kept, n_labels = (codes != MISSING) & (places < width), len(rows.labels)
    pairs, counts = np.unique(places[is_kept] * n_labels + codes[is_kept], return_counts=True)
    columns: list[Counter[Any]] = [Counter() for _ in range(width)]
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        columns[pair // n_labels][rows.labels[pair % n_labels]] = count
    return columns


def _is_out_of_order(names: list[Any]) -> bool:
    if len(names) <= _MANY_COLUMNS and len(steps := steps_by_tense(names)) == len(names):
        return steps != sorted(steps)
    places = [place for place in map(place_in_series, names) if place]
    if len({kind for kind, _ in places}) != 1:
        return False
    numbers = [place[1] for place in places]
    if tense_of(places[0][0])[0] < 0:  # lag2 comes before lag1
        numbers.reverse()
    if places[0][0] in ("<month>", "<weekday>"):  # these come round again
        return sum(later < earlier for earlier, later in pairwise(numbers)) > 1
    orders = [numbers]
    if len(numbers[0]) > 1 and all(place[-1] >= 1000 for place in numbers):  # the year is last
        orders = [[x[::-1] for x in numbers], [(x[-1], *x[:-1]) for x in numbers]]
    return all(order != sorted(order) for order in orders)


def _in_columns(rows: Paths, steps: list[int]) -> Paths:
    """Return these columns, in this order."""
    kept = rows.only(np.isin(rows.positions, steps))
    if steps == sorted(steps):
        return kept
    columns = sorted(set(steps))
    grid = np.full((len(rows.lengths), len(columns)), MISSING, dtype=np.int32)
    grid[np.repeat(np.arange(len(grid)), kept.lengths), kept.positions] = kept.codes
    codes = grid[:, np.searchsorted(columns, steps)].ravel()
    return Paths(codes, np.full(len(grid), len(steps)), kept.labels)
