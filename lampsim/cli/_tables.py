"""Results that are tables: aligned on a terminal, and CSV in a pipe or a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lampsim._support.files import atomic_write
from lampsim.cli._options import NEW_FILE, check_output
from lampsim.cli._output import print_json, say

if TYPE_CHECKING:
    import pandas as pd

_DELIMITERS = {".csv": ",", ".tsv": "\t"}

TABLE_OUT = click.option("--out", type=NEW_FILE, help="Write the table to a .csv or .tsv file.")


def check_table_output(out: Path | None, as_json: bool, *sources: Path | None) -> None:
    """Insist, before any work, that the table can be written."""
    if out is not None and as_json:
        raise click.UsageError("--json prints the table and --out writes it. Give one of them.")
    for source in sources:
        check_output(out, source)
    if out is not None and out.suffix.lower() not in _DELIMITERS:
        raise click.UsageError(f"Cannot write {out}: it must end in .csv or .tsv.")


def with_ids(table: "pd.DataFrame") -> "pd.DataFrame":
    """Turn the index into columns, renaming any id that has the name of a later column."""
    names = [*map(str, table.index.names), *table.columns]
    distinct = [f"{name}_id" if name in names[i + 1 :] else name for i, name in enumerate(names)]
    return table.rename_axis(distinct[: table.index.nlevels]).reset_index()


def show_table(table: "pd.DataFrame", out: Path | None, as_json: bool) -> None:
    """Print or write a table. As JSON it has a list for each column, and null for infinity."""
    if as_json:
        print_json({str(name): _for_json(column) for name, column in table.items()})
    elif out is not None:
        with atomic_write(out) as file:
            file.write(_delimited(table, _DELIMITERS[out.suffix.lower()]).encode())
        say(f"Wrote {out}.")
    elif sys.stdout.isatty() and len(table):
        click.echo(table.to_string(index=False, float_format="{:.4g}".format))
    else:
        click.echo(_delimited(table, ","), nl=False)


def _for_json(column: "pd.Series") -> list[Any]:
    if column.dtype.kind == "f":
        return column.astype(object).where(column.abs() < float("inf"), None).tolist()
    return (column if column.dtype.kind in "iu" else column.astype(str)).tolist()


def _delimited(table: "pd.DataFrame", delimiter: str) -> str:
    """Return the table as text, in which a spreadsheet will neither run nor alter a label."""
    import csv

    from lampsim.sequences.files._writing import guarded

    safe = table.apply(lambda x: x.map(str).map(guarded) if x.dtype.kind == "O" else x)
    return safe.rename(columns=lambda name: guarded(str(name))).to_csv(
        sep=delimiter, index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
