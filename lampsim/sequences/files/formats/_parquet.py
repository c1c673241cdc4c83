"""Parquet. Its values become text, like the cells of any other file."""

from collections.abc import Iterator
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from lampsim.errors import DataError
from lampsim.sequences.files._source import BYTES_AN_EVENT, FileOptions, Source
from lampsim.sequences.tables._frames import arrow_column
from lampsim.sequences.tables._layouts import table_paths
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._roles import needed_columns
from lampsim.sequences.tables._table import Remarks, Table

MARK = b"PAR1"
_UNNAMED_LEVEL = "__index_level_"


def read(source: Source, options: FileOptions, remarks: Remarks) -> Paths:
    """Read a table in any layout; a column of lists holds one sequence a row."""
    return table_paths(_table(source, options), options, remarks)


def cells(source: Source, options: FileOptions) -> Iterator[list[str]]:
    """Yield the header and the rows, with the index first."""
    table = _table(source, options)
    order = [*range(len(table.body), len(table.names)), *table.body]
    yield [table.names[position] for position in order]
    columns = (coded(table.columns[position], is_text=True) for position in order)
    texts = [[[*labels, ""][code] for code in codes] for codes, labels in columns]
    yield from map(list, zip(*texts, strict=True))


def _table(source: Source, options: FileOptions) -> Table:
    try:
        with source.binary() as content:
            return _read_columns(content, source, options)
    except MemoryError:  # Arrow's is an ArrowException too
        raise
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"The Parquet data are cut off or damaged ({error}).") from error


def _read_columns(content: IO[bytes], source: Source, options: FileOptions) -> Table:
    file = parquet.ParquetFile(content)
    stored = [field.name for field in file.schema_arrow if not _only_numbers_rows(field)]
    names = ["" if name.startswith(_UNNAMED_LEVEL) else name for name in stored]
    levels = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    n_levels = sum(name in levels for name in stored)
    groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
    wanted = needed_columns(names, options, n_levels)
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    chunks = [c for c in chunks if any(c.path_in_schema.startswith(stored[i]) for i in wanted)]
    n_bytes = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    source.reserve(n_bytes + BYTES_AN_EVENT * file.metadata.num_rows)
    # Text that the file holds as codes stays so: spelled out, it may be a thousand times larger.
    text = {field.name for field in file.schema_arrow if _is_text(field.type)}
    file = parquet.ParquetFile(content, read_dictionary=list(text - _mostly_distinct(chunks)))
    columns = {i: _column(file, stored[i]) for i in wanted}
    return Table(names, columns, is_text=True, n_levels=n_levels)


def _column(file: Any, name: str) -> pd.Series:
    column = arrow_column(file.read([name], use_threads=False).column(0), name)
    pa.default_memory_pool().release_unused()
    return column


def _mostly_distinct(chunks: list[Any]) -> set[str]:
    """Return the columns that take more room than codes would."""
    return {c.path_in_schema for c in chunks if c.total_uncompressed_size > 8 * c.num_values}


def _is_text(kind: Any) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _only_numbers_rows(field: Any) -> bool:
    return field.name.startswith(_UNNAMED_LEVEL) and pa.types.is_integer(field.type)
