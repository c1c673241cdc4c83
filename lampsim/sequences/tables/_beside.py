"""What stands beside the states: ids, covariates, survey weights and clusters.

The last two are found and carried as covariates are, until `with_design` gives them to subjects.
"""

import re
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from lampsim._support.checks import listing
from lampsim.errors import DataError
from lampsim.sequences._covariates import Covariate, covariate_of
from lampsim.sequences._encoding import MISSING
from lampsim.sequences._subjects import WRITTEN_COLUMNS, Subjects, label_array, named, numbered
from lampsim.sequences.tables._contents import number_in
from lampsim.sequences.tables._names import described, is_id_name, positions_of, simplified
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._table import Options, Table, as_list


class Design(Enum):
    """How the subjects were drawn. As a key among covariates, it is no name of the user's."""

    SURVEY_WEIGHTS = "survey_weights"
    CLUSTERS = "clusters"


def covariate_columns(
    names: Sequence[Any], options: Options, n_levels: int = 0
) -> dict[Any, list[int]]:
    """Find the column of each covariate, or its columns if it is the stem of a series of names."""
    found: dict[Any, list[int]] = {}
    for fact in Design:
        name = getattr(options, fact.value)
        if name is None and WRITTEN_COLUMNS[fact.value] in names:
            name = WRITTEN_COLUMNS[fact.value]
        if positions := positions_of(names, name, fact.value, n_levels):
            found[fact] = positions[:1]
    for name in as_list(options.covariates):
        is_position = name not in names and re.fullmatch(r"-?\d+", str(name))
        stem = re.compile(re.escape(simplified(name)) + r"\.?\d[\d.]*")
        series = [i for i, each in enumerate(names) if stem.fullmatch(simplified(each))]
        if len(series) > 1 and not is_position and simplified(name) not in map(simplified, names):
            found[name] = series
        else:
            positions = positions_of(names, [name], "covariates", n_levels)
            found[names[positions[0]] if is_position else name] = positions
    return found


def covariate_positions(names: Sequence[Any], options: Options, n_levels: int = 0) -> list[int]:
    """Return all the columns that hold covariates."""
    return [i for found in covariate_columns(names, options, n_levels).values() for i in found]


def note_on_columns(table: Table, options: Options, **roles: Sequence[int]) -> str:
    """Word the note that says what each column was taken for: these roles, and those beside."""
    for name, positions in covariate_columns(table.names, options, table.n_levels).items():
        role = name.value if isinstance(name, Design) else "covariates"
        roles[role] = [*roles.get(role, ()), *positions]
    return described(table.names, **roles)


def with_design(paths: Paths, fact: Design) -> Paths:
    """Move survey weights or clusters from the events to their subjects."""
    if fact not in paths.covariates:
        return paths
    covariates = dict(paths.covariates)
    column = covariates.pop(fact)
    subjects = paths.subjects or numbered(len(paths.lengths))
    is_seen = paths.codes != MISSING
    owners = np.repeat(np.arange(len(paths.lengths)), paths.lengths)[is_seen]
    codes = column.codes[is_seen]
    own = np.full(len(paths.lengths), MISSING)
    np.maximum.at(own, owners, codes)  # a value may be written in only one of a subject's rows

    def refuse(is_wrong: Any, flaw: str) -> None:
        if is_wrong.any():
            event = is_wrong.argmax()
            held = dict.fromkeys(code for code in (codes[event], own[owners[event]]) if code >= 0)
            shown = listing(column.levels[code] for code in held) or "an empty cell"
            raise DataError(
                f"For {fact.value}=, subject {subjects.ids.item(owners[event])!r} has {shown}. "
                + flaw
            )

    refuse(own[owners] == MISSING, "Fill it in, or drop the subject.")
    if fact is Design.CLUSTERS:
        values = label_array([*column.levels, ""])  # the last is for a subject without events
    else:
        cells = list(map(str, column.levels))
        if any("," in cell and cell != "1,000" and number_in(cell) for cell in cells):
            cells = [cell.replace(",", ".") for cell in cells]  # 0,875 settles 1,250
        values = np.array([*map(number_in, cells), 0], dtype=float)
        refuse(~(values[codes] >= 0), "It must be a number from 0, such as 1250.5.")
    differs = (values[codes] != values[own[owners]]) & (codes != MISSING)
    refuse(differs, "Give it the same value in all of its rows.")
    design: dict[str, Any] = {fact.value: values[own]}
    return paths._replace(subjects=subjects._replace(**design), covariates=covariates)


def refuse_covariates_among(states: Sequence[int], table: Table, options: Options) -> None:
    """A state that is its own covariate would be predicted without fail."""
    for position in covariate_positions(table.names, options, table.n_levels):
        if position in states:
            raise DataError(
                f"Column {table.names[position]!r} holds the states, so it is no covariate, survey "
                "weight or cluster. Name the states with state= or steps=."
            )


def with_ids_and_covariates(
    paths: Paths, table: Table, spare: Sequence[int], options: Options
) -> Paths:
    """Complete paths that each have a row, from the ``spare`` columns, which hold no states."""
    columns = covariate_columns(table.names, options, table.n_levels)
    taken = {position for positions in columns.values() for position in positions}
    refuse_covariates_among(sorted(taken - set(spare)), table, options)
    return paths._replace(
        subjects=_row_ids(
            table, [position for position in spare if position not in taken], options
        ),
        covariates={name: _along(paths, table, name, found) for name, found in columns.items()},
    )


def _along(paths: Paths, table: Table, name: Any, positions: list[int]) -> Covariate:
    """Spread one column over each row's path, or several columns over its steps."""
    columns = [coded(table.columns[position], table.is_text) for position in positions]
    if len(columns) == 1:
        codes, labels = columns[0]
        return covariate_of(np.repeat(codes, paths.lengths), labels)
    if len(columns) != (n_steps := paths.lengths.max(initial=0)):
        raise DataError(
            f"Covariate {name!r} has {len(columns)} columns "
            f"({listing(table.names[i] for i in positions)}), but there are {n_steps} steps."
        )
    found: list[Any] = []
    grid = np.empty((len(paths.lengths), len(columns)), dtype=np.int32)
    for step, (codes, labels) in enumerate(columns):
        grid[:, step] = np.where(codes == MISSING, MISSING, codes + len(found))
        found += labels
    return covariate_of(grid[np.arange(len(columns)) < paths.lengths[:, None]], found)


def _row_ids(table: Table, spare: list[int], options: Options) -> Subjects | None:
    def cells(position: int) -> list[Any]:
        codes, labels = coded(table.columns[position], table.is_text)
        return np.fromiter([*labels, None], dtype=object)[codes].tolist()

    keys = positions_of(table.names, options.sequence, "sequence", table.n_levels)
    if options.sequence is None:
        levels = [position for position in spare if position not in table.body]
        first = [i for i in spare[:1] if i == 0 and len(set(cells(i))) == table.n_rows]
        keys = [i for i in spare if is_id_name(table.names[i])] or levels or first
    if not keys:
        return None if table.row_names is None else named(table.row_names)
    values = cells(keys[0]) if len(keys) == 1 else zip(*map(cells, keys), strict=True)
    return named(values, [table.names[position] for position in keys])
