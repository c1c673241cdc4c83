"""Paths, or pairs of states, each with the number of times that it was seen."""

import re
from dataclasses import replace
from itertools import compress, product
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.checks import listing
from lampsim._support.types import BoolArray, FloatArray
from lampsim.errors import DataError
from lampsim.sequences._encoding import MISSING
from lampsim.sequences.tables._beside import (
    covariate_positions,
    note_on_columns,
    with_ids_and_covariates,
)
from lampsim.sequences.tables._cells import ARROWS, cell_paths, find_path_column
from lampsim.sequences.tables._contents import Profile, is_number
from lampsim.sequences.tables._names import (
    COUNT_NAMES,
    hints_at_id,
    is_id_name,
    positions_of,
    runs_backwards,
    sides_in_corner,
    simplified,
    steps_by_tense,
)
from lampsim.sequences.tables._paths import Paths, coded, paths_of
from lampsim.sequences.tables._table import Options, Remarks, Table
from lampsim.sequences.tables._wide import rows_of, wide_paths


def counted_paths(table: Table, options: Options, remarks: Remarks) -> Paths:
    """Read paths with a column of counts, or a table with a row and a column for each state."""
    covariates = covariate_positions(table.names, options, table.n_levels)
    is_plain = options.count is None and not covariates
    if is_plain and (departures := departure_column(table)) is not None:
        return _square_paths(table, departures, remarks)
    count = count_column(table, options)
    count = _column_of_numbers(table, options) if count is None else count
    counts = whole_counts(table.columns[count], table.is_text)
    rest = [position for position in table.columns if position not in (count, *covariates)]

    def completed(paths: Paths, used: list[int]) -> Paths:
        spare = [position for position in table.columns if position not in (count, *used)]
        return with_ids_and_covariates(paths, table, spare, options)._replace(counts=counts)

    steps = positions_of(table.names, options.steps, "steps", table.n_levels) or edge_columns(table)
    if steps:
        remarks.note(note_on_columns(table, options, steps=steps, count=[count]))
        return completed(rows_of(table, steps), steps)
    if column := find_path_column(table, options, rest):
        remarks.note(note_on_columns(table, options, path=[column.position], count=[count]))
        return completed(cell_paths(table, column), [column.position])
    rest = [position for position in rest if position in table.body] or rest
    if len(rest) == 2 and runs_backwards(*(table.names[i] for i in rest)):
        rest.reverse()
    paths = wide_paths(
        rows_of(table, rest),
        [table.names[i] for i in rest],
        replace(options, covariates=None, survey_weights=False, clusters=False),
        remarks,
    )
    if paths.lengths.max(initial=0) < 2:
        raise DataError(
            'Each path has one state. Give the separator= between states, or separator="" for '
            "letters, or name the columns of states with steps=."
        )
    remarks.note(f"the counts are in column {table.names[count]!r}")
    ends = " to ".join(repr(table.names[i]) for i in rest)
    course = f"column {ends}" if len(rest) == 2 else "left to right"
    remarks.note(f"paths run from {course} (steps= overrides)")
    return completed(paths, rest)._replace(subjects=paths.subjects)


def count_column(table: Table, options: Options) -> int | None:
    """Return the column of counts that is asked for, or that has a usual name."""
    found = positions_of(table.names, options.count, "count", table.n_levels)
    if options.count is None:
        found = [i for i in table.body if simplified(table.names[i]) in COUNT_NAMES]
    return found[0] if len(found) == 1 else None


def edge_columns(table: Table) -> list[int]:
    """Return the columns named as successive steps, unless another step stands between them."""
    steps = steps_by_tense(table.names)
    between = set(range(min(steps, default=0), max(steps, default=0))) - set(steps)
    words = (i for i in between if not Profile(table, i, Options()).is_numbers)
    return [] if any(share_labels(table, steps[0], i) for i in words) else steps


def share_labels(table: Table, first: int, second: int) -> bool:
    """Whether two columns seem to hold the same states."""
    one, other = (set(Profile(table, i, Options()).labels) for i in (first, second))
    return 2 * len(one & other) >= min(len(one), len(other)) > 0


def departure_column(table: Table) -> int | None:
    """Return the column of row labels, if the other columns are numbers named by those labels."""
    position = len(table.names) - 1 if table.n_levels == 1 else 0
    arrivals = [i for i in table.body if i != position]
    if not arrivals or table.n_rows > 2 * len(arrivals) or position not in table.columns:
        return None
    column = Profile(table, position, Options())
    n_shared = len({_text(table.names[i]) for i in arrivals} & set(map(_text, column.labels)))
    is_headless = table.n_levels == 0 and table.names == list(range(len(table.names)))
    if not column.is_unique or is_headless or 2 * n_shared < table.n_rows:
        return None
    cells = (Profile(table, i, Options()).labels for i in arrivals)
    return position if all(is_number(cell) for labels in cells for cell in labels) else None


def is_plainly_square(table: Table) -> bool:
    """Whether the rows and the columns name the same states, and the cells are not of those."""
    position = departure_column(table)
    if position is None:
        return False
    arrivals = [i for i in table.body if i != position]
    if is_id_name(table.names[position]) and len(arrivals) != table.n_rows:
        return False  # subjects and steps are both numbered
    states = {_text(table.names[i]) for i in arrivals}
    cells = {i: set(map(_text, Profile(table, i, Options()).labels)) for i in table.columns}
    return {
        name for name in cells[position] if simplified(name) not in COUNT_NAMES
    } <= states and not all(cells[i] <= states for i in arrivals)


def with_last_cells_as_counts(rows: Paths, separator: str | None) -> Paths:
    """Read rows of any length that each end in their count. An arrow between states is none."""
    filled = rows.only(rows.codes != MISSING)
    ends = np.cumsum(filled.lengths)[filled.lengths > 0] - 1
    cells = pd.Series([filled.labels[code] for code in filled.codes[ends]], dtype=object)
    counts = np.zeros(len(rows.lengths))
    counts[filled.lengths > 0] = whole_counts(cells.rename("the last"), is_text=True)
    links = [code for code, label in enumerate(rows.labels) if label in (*ARROWS, separator)]
    is_step = ~np.isin(rows.codes, links)
    is_step[np.flatnonzero(rows.codes != MISSING)[ends]] = False
    return rows.only(is_step)._replace(counts=counts)


def _square_paths(table: Table, departures: int, remarks: Remarks) -> Paths:
    codes, labels = coded(table.columns[departures], table.is_text)
    if MISSING in codes:
        raise DataError(f"Data row {codes.argmin() + 1} of the table of counts names no state.")
    arrivals = [position for position in table.body if position != departures]
    names = [table.names[position] for position in arrivals]
    counts = np.column_stack([whole_counts(table.columns[i], table.is_text, 0) for i in arrivals])
    side = [labels[code] for code in codes]
    is_column = ~_are_totals(names, side, counts.T, remarks)
    is_row = ~_are_totals(side, names, counts, remarks)
    names, side = list(compress(names, is_column)), list(compress(side, is_row))
    counts = counts[is_row][:, is_column]
    totals = [name for name in names + side if simplified(name) in ("all", "total", "sum")]
    totals += names[-1:] if has_margins(counts) else []
    if totals:
        raise DataError(f"The table seems to hold its own totals, at {totals[0]!r}. Drop them.")
    # A frame read from a file has numbers down its side, but text along its top.
    by_text = {_text(label): label for label in labels}
    names = [by_text.get(_text(name), name) for name in names]
    side_name, top_name = sides_in_corner(table.names[departures])
    if runs_backwards(side_name, table.top_name or top_name):
        side, names, counts = names, side, counts.T
        remarks.note("a table of counts, from the column's state to the row's, as its names say")
    else:
        remarks.note("a table of counts, from the row's state to the column's")
    return paths_of(product(side, names), table.is_text)._replace(counts=counts.ravel())


def _are_totals(own: list[Any], across: list[Any], rows: FloatArray, remarks: Remarks) -> BoolArray:
    """Mark a row that is named as counts are, is no state of the other side, and sums the rest."""
    states, marks = set(map(_text, across)), np.zeros(len(own), dtype=bool)
    for row in np.flatnonzero((2 * rows == rows.sum(axis=0)).all(axis=1)) if len(own) > 2 else ():
        is_named = simplified(own[row]) in COUNT_NAMES
        if is_named and (_text(own[row]) not in states or has_margins(rows)):
            marks[row] = True
            remarks.note(f"the totals named {own[row]!r} are left out")
        elif _text(own[row]) not in states:
            remarks.doubt(
                f"{own[row]!r} is read as a state, but its counts are the sums of the others. "
                "Drop it if they are totals."
            )
    return marks


def has_margins(table: FloatArray) -> bool:
    """Whether the last row and the last column are the sums of the others."""
    if min(table.shape) < 3 or not table.any():
        return False
    return all(np.allclose(each[:-1].sum(axis=0), each[-1]) for each in (table, table.T))


def _text(label: Any) -> str:
    """Spell 1.0 as 1, since pandas' shift() turns whole numbers into floats."""
    text = str(label)
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def _column_of_numbers(table: Table, options: Options) -> int:
    taken = positions_of(table.names, options.steps, "steps", table.n_levels) + edge_columns(table)
    taken += covariate_positions(table.names, options, table.n_levels)
    profiles = [Profile(table, i, options) for i in table.body if i not in taken]
    found = [p for p in profiles if p.is_numbers and p.name != "" and not hints_at_id(p.name)]
    is_headless = table.names == list(range(len(table.names)))
    if len(found) == 1 or (found and is_headless and found[-1] is profiles[-1]):
        return found[-1].position
    raise DataError(
        f"It is not clear which column holds the counts: there are {listing(table.names, 12)}. "
        "Name it with count=."
    )


def whole_counts(column: pd.Series, is_text: bool, empty: float = np.nan) -> FloatArray:
    """Read a column of counts."""
    codes, cells = coded(column, is_text)
    counts = np.array([*map(_count, cells), empty], dtype=float)[codes]
    is_good = np.isfinite(counts) & (counts >= 0) & (counts == np.floor(counts))
    if not is_good.all():
        row = int(is_good.argmin())
        raise DataError(
            f"In column {column.name!r}, data row {row + 1}, {column.iloc[row]!r}, is not a count: "
            "a whole number from 0, without separators. For probabilities, use read_matrix."
        )
    return counts


def _count(cell: Any) -> float:
    if isinstance(cell, str):
        if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):  # 1.000 is one, or a thousand
            return np.nan
        cell = re.sub(r",0+$", "", cell)
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan
