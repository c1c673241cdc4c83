"""The flags of the reader, and reading a data file with them."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim.cli._output import in_flags, say

_FILE = (
    click.option("--delimiter", help="The character between cells, or 'tab'."),
    click.option("--encoding", help="Such as cp1251."),
    click.option("--sheet", help="The sheet of a workbook, by name or by position from 0."),
)

_SEQUENCES = (
    click.option(
        "--layout",
        help="events, wide, rows, columns, lines, counts, text, characters, fasta or spmf.",
    ),
    click.option("--state", help="The column of states, by name or by position from 0."),
    click.option(
        "--sequence",
        multiple=True,
        help="The column that tells sequences apart, or 'none'; repeat it for several keys.",
    ),
    click.option(
        "--time",
        multiple=True,
        help="The column to sort by, or 'none'; repeat it for a date and an hour.",
    ),
    click.option(
        "--steps", multiple=True, help="A wide table's columns of states: jan:mar, or repeat it."
    ),
    click.option("--count", help="The column that says how often a path was seen, or 'none'."),
    click.option(
        "--covariate",
        "covariates",
        multiple=True,
        help="A categorical column that may bear on the next state; repeat it for several.",
    ),
    click.option("--survey-weights", help="The column of each subject's survey weight."),
    click.option("--clusters", help="The column of each subject's cluster, such as a household."),
    click.option(
        "--every",
        help="The step of the clock, such as 1, D or QE, so that absent ticks are gaps; or 'none'.",
    ),
    click.option(
        "--separator", help="What parts the states in a cell, such as '>'; '' for letters."
    ),
    click.option("--missing", multiple=True, help="A label that marks a gap, such as NA."),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns."
    ),
    click.option("--comments/--no-comments", default=True, help="Skip lines that start with '# '."),
    click.option("--comment-mark", help="Skip lines that start with this instead."),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024."),
    click.option("--time-format", help="A strptime format."),
    click.option(
        "--newest-first/--oldest-first", default=None, help="Which way the file runs in time."
    ),
)

_MATRIX = (click.option("--layout", help="grid, table or edges."),)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    return _with_flags(command, _SEQUENCES + _FILE)


def matrix_options(command: Callable[..., None]) -> Callable[..., None]:
    return _with_flags(command, _MATRIX + _FILE)


def _with_flags(command: Callable[..., None], flags: tuple[Any, ...]) -> Callable[..., None]:
    for flag in reversed(flags):
        command = flag(command)
    return command


def as_arguments(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the values of the flags into the arguments of a reader."""
    arguments = {
        name: (list(value) or None) if isinstance(value, tuple) else value
        for name, value in flags.items()
    }
    for name in ("sequence", "time", "count", "survey_weights", "clusters", "every"):
        if arguments.get(name) in ("none", ["none"]):
            arguments[name] = False
    if re.fullmatch(r"-?[\d.]*\d", str(arguments.get("every"))):
        arguments["every"] = click.FLOAT(arguments["every"])
    if arguments["delimiter"] in ("tab", r"\t"):
        arguments["delimiter"] = "\t"
    if mark := arguments.pop("comment_mark", None):
        arguments["comments"] = mark
    return arguments


def read_matrix_file(file: Path, options: dict[str, Any]) -> Any:
    matrix = ls.read_matrix(file, **as_arguments(options))
    say(f"Read {len(matrix):,} states; {'; '.join(matrix.attrs['notes'])}.")
    return matrix


def read_data(file: Path, options: dict[str, Any]) -> "ls.Sequences":
    data = ls.read_sequences(file, **as_arguments(options))
    counts = {"sequence": len(data), "event": data.n_events, "state": data.n_states}
    say(f"Read {', '.join(f'{n:,} {name}' + 's' * (n != 1) for name, n in counts.items())}.")
    if data.n_subjects < len(data):
        say(f"  gaps cut them from {data.n_subjects:,} subject" + "s" * (data.n_subjects != 1))
    if data.weights_are_counts:
        say(f"  with their counts, {data.weights.sum():,.0f} paths")
    for note in data.notes:
        say(f"  {in_flags(note)}")
    return data
