"""From a frame of pandas, Arrow or polars to a `Table`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lampsim._support.checks import one_of
from lampsim._support.values import is_pandas
from lampsim.errors import DataError
from lampsim.sequences._encoding import is_foreign_frame
from lampsim.sequences._objects import looks_like_ids
from lampsim.sequences.tables._layouts import TABLE_LAYOUTS, finished, table_paths
from lampsim.sequences.tables._paths import Paths
from lampsim.sequences.tables._table import Grid, Options, Remarks, Table
from lampsim.sequences.tables._wide import grid_of, many_steps


def frame_paths(frame: Any, options: Options, remarks: Remarks) -> Paths:
    """Read a frame, whose labels keep their types."""
    if options.layout is not None:
        one_of(options.layout, "layout", TABLE_LAYOUTS)
    table = frame_table(_in_pandas(frame), keeps_any_index=options.layout == "counts")
    paths = table_paths(table, options, remarks)
    is_ungrouped = options.sequence is None and paths.subjects is None and paths.times is None
    if is_ungrouped and table.row_names is not None and looks_like_ids(table.row_names):
        remarks.doubt(
            "All rows are read as one sequence, but the index repeats as ids would. Name it with "
            'rename_axis("id") to group by it, or give sequence=False.'
        )
    return finished(paths, options, remarks)


def frame_table(frame: pd.DataFrame, keeps_any_index: bool = False) -> Table:
    """Return the columns, and after them the levels of an index that does not just count rows."""
    names = list(frame.columns)
    steps = many_steps(names)
    others = sorted(set(range(len(names))) - set(steps))
    columns = {position: _with_plain_lists(frame.iloc[:, position]) for position in others}
    index = frame.index
    only_counts_rows = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    is_square = keeps_any_index and set(map(str, index[: len(names) + 1])) == set(map(str, names))
    if not only_counts_rows or is_square:
        for level, name in enumerate(index.names):
            if name is None or name not in frame.columns:
                columns[len(names)] = pd.Series(index.get_level_values(level), name=name)
                names.append("" if name is None else name)
    n_levels = len(names) - frame.shape[1]
    row_names = index if only_counts_rows else None
    table = Table(
        names, columns, n_levels=n_levels, row_names=row_names, top_name=frame.columns.name
    )
    if not steps:
        return table
    kinds = set(frame.dtypes.iloc[steps])
    if len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
        cells = frame.iloc[:, steps].to_numpy().ravel("F")
    else:  # a common type would turn 1 into 1.0
        cells = frame.to_numpy(object)[:, steps].ravel("F")
    return replace(
        table, columns=grid_of(columns, steps, pd.Series(cells, dtype=cells.dtype), False)
    )


def _with_plain_lists(column: pd.Series) -> pd.Series:
    is_nested = isinstance(column.dtype, pd.ArrowDtype) and pa.types.is_nested(
        column.dtype.pyarrow_dtype
    )
    return arrow_column(pa.array(column), column.name) if is_nested else column


def arrow_grid(others: dict[int, pd.Series], steps: list[int], table: Any) -> Grid:
    """Code a file's columns of steps, which are those of this Arrow table, and of one type."""
    cells = pa.chunked_array([chunk for column in table.columns for chunk in column.chunks])
    return grid_of(others, steps, arrow_column(cells, "of steps"), is_text=True)


def range_index(metadata: dict[str, Any], names: list[str], n_rows: int) -> pd.Series | None:
    """Return a named index that pandas kept in Arrow's metadata alone, as a range."""
    for level in metadata.get("index_columns", []):
        if isinstance(level, dict) and level.get("name") not in (None, *names):
            values = range(level["start"], level["stop"], level["step"])
            if len(values) == n_rows:  # or rows were dropped since
                return pd.Series(values, name=level["name"])
    return None


def arrow_column(column: Any, name: Any) -> pd.Series:
    """Return an Arrow column as a Series, without making Python objects of plain cells."""
    kind = column.type
    if pa.types.is_nested(kind):
        return pd.Series(column.to_pylist(), dtype=object, name=name)
    is_text = pa.types.is_string(kind) or pa.types.is_large_string(kind)
    if is_text or (pa.types.is_integer(kind) and column.null_count):  # which would turn to floats
        return pd.Series(pd.arrays.ArrowExtensionArray(column), name=name)
    return column.to_pandas().rename(name)


def _in_pandas(frame: Any) -> pd.DataFrame:
    if is_pandas(frame, "Series"):
        return frame.to_frame("state" if frame.name is None else frame.name)
    if is_foreign_frame(frame):
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
        names = table.schema.names
        columns = [arrow_column(table.column(i), name) for i, name in enumerate(names)]
        converted = pd.concat(columns, axis=1) if columns else pd.DataFrame()
        index = range_index(table.schema.pandas_metadata or {}, names, table.num_rows)
        return converted if index is None else converted.set_axis(pd.Index(index))
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"frame must be a table of pandas, Arrow or polars, not a {type(frame).__name__}."
        )
    return frame
