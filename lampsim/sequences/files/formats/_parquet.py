"""Parquet. Its values become text, like the cells of any other file."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from lampsim.errors import DataError
from lampsim.sequences.files._source import BYTES_AN_EVENT, FileOptions, InputFile
from lampsim.sequences.tables._frames import arrow_column, arrow_grid, range_index
from lampsim.sequences.tables._layouts import table_paths
from lampsim.sequences.tables._paths import Paths, coded
from lampsim.sequences.tables._roles import needed_columns
from lampsim.sequences.tables._table import Remarks, Table
from lampsim.sequences.tables._wide import many_steps

MARK = b"PAR1"
_UNNAMED_LEVEL = "__index_level_"


def read(source: InputFile, options: FileOptions, remarks: Remarks) -> Paths:
    """Read a table in any layout; a column of lists holds one sequence a row."""
    return table_paths(_table(source, options), options, remarks)


def cells(source: InputFile, options: FileOptions) -> Iterator[list[str]]:
    """Yield the header and the rows, with the index first."""
    table = _table(source, options)
    order = [*range(len(table.body), len(table.names)), *table.body]
    yield [str(table.names[position]) for position in order]
    columns = (coded(table.columns[position], is_text=True) for position in order)
    texts = [[[*labels, ""][code] for code in codes] for codes, labels in columns]
    yield from map(list, zip(*texts, strict=True))


def _table(source: InputFile, options: FileOptions) -> Table:
    try:
        with source.binary() as content:
            return _read_columns(content, source, options)
    except MemoryError:  # Arrow's is an ArrowException too
        raise
    except (pa.ArrowException, OSError) as error:
        raise DataError(f"The Parquet data are cut off or damaged ({error}).") from error


def _read_columns(content: IO[bytes], source: InputFile, options: FileOptions) -> Table:
    file = parquet.ParquetFile(content)
    schema, metadata = file.schema_arrow, file.metadata
    pandas = schema.pandas_metadata or {}
    fields = [field for field in schema if not _only_numbers_rows(field)]
    names = ["" if field.name.startswith(_UNNAMED_LEVEL) else field.name for field in fields]
    n_levels = sum(field.name in pandas.get("index_columns", []) for field in fields)
    source.reserve(BYTES_AN_EVENT * metadata.num_rows)
    columns = {}
    if (index := range_index(pandas, schema.names, metadata.num_rows)) is not None:
        columns[len(names)], names, n_levels = index, [*names, index.name], n_levels + 1
    wanted = {
        i: fields[i].name for i in needed_columns(names, options, n_levels) if i < len(fields)
    }
    stored = set(wanted.values())
    groups = [metadata.row_group(group) for group in range(file.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    chunks = [c for c in chunks if stored.intersection(_prefixes(c.path_in_schema))]
    n_bytes = sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in chunks)
    source.reserve(n_bytes + BYTES_AN_EVENT * metadata.num_rows)
    # Text that the file holds as codes stays so: spelled out, it may be a thousand times larger.
    text = {field.name for field in fields if _is_text(field.type)} - _mostly_distinct(chunks)
    steps = [i for i in many_steps(names) if i in wanted]
    kinds = Counter((fields[i].type, fields[i].name in text) for i in steps).most_common(1)
    steps = [i for i in steps if (fields[i].type, fields[i].name in text) == kinds[0][0]]
    file = parquet.ParquetFile(content, metadata=metadata, read_dictionary=list(text))
    columns |= {i: _column(file, wanted[i]) for i in sorted(wanted.keys() - set(steps))}
    columns = dict(sorted(columns.items()))
    [top, *_] = pandas.get("column_indexes") or [{}]
    table = Table(names, columns, is_text=True, n_levels=n_levels, top_name=top.get("name"))
    if not steps:
        return table
    cells = file.read([wanted[i] for i in steps], use_threads=False)
    return replace(table, columns=arrow_grid(columns, steps, cells))


def _prefixes(path: str) -> Iterator[str]:
    """Yield the names that the column may have whose values lie at a path such as a.list.item."""
    return accumulate(path.split("."), "{}.{}".format)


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
