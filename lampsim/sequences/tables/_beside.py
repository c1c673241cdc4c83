"""What stands beside the states: the ids of sequences, and covariates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from lampsim._support.checks import listing
from lampsim.errors import DataError
from lampsim.sequences._covariates import Covariate, covariate_of
from lampsim.sequences._encoding import MISSING
from lampsim.sequences._subjects import Subjects, named
from lampsim.sequences.tables._names import USUAL_NAMES, hints_at_id, positions_of, simplified
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._table import Options, Table, as_list


def covariate_columns(
    names: Sequence[Any], options: Options, n_levels: int = 0
) -> dict[Any, list[int]]:
    """Find the column of each covariate, or its columns if it is the stem of a series of names."""
    found = {}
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


def refuse_covariates_among(states: Sequence[int], table: Table, options: Options) -> None:
    """A state that is its own covariate would be predicted without fail."""
    for position in covariate_positions(table.names, options, table.n_levels):
        if position in states:
            raise DataError(
                f"Column {table.names[position]!r} holds the states, so it is no covariate. "
                "Name the states with state= or steps=, or drop it from covariates=."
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

    def is_named_so(position: int) -> bool:
        name = table.names[position]
        return hints_at_id(name) or simplified(name) in USUAL_NAMES["sequence"]

    keys = positions_of(table.names, options.sequence, "sequence", table.n_levels)
    if options.sequence is None:
        levels = [position for position in spare if position not in table.body]
        first = [i for i in spare[:1] if i == 0 and len(set(cells(i))) == table.n_rows]
        keys = list(filter(is_named_so, spare)) or levels or first
    if not keys:
        return None if table.row_names is None else named(table.row_names)
    values = cells(keys[0]) if len(keys) == 1 else zip(*map(cells, keys), strict=True)
    return named(values, [table.names[position] for position in keys])
