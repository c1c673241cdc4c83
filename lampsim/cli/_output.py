"""What the commands print: remarks in terms of flags, JSON, and tables."""

import json
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lampsim._support.files import atomic_write

if TYPE_CHECKING:
    import pandas as pd

DELIMITERS = {".csv": ",", ".tsv": "\t"}

# A keyword argument as the library's messages spell it: name=, name="text", name=[1, 7], name=2.
_ARGUMENT = re.compile(r"""\b(\w+)=("[^"]*"|'[^']*'|\[[^\]]*\]|\w+(?:\.\d+)?)?""")
# A name that opens a message, as in "n_jobs must be ...".
_SUBJECT = re.compile(r"^\w+(?= must )")
# Advice that only Python can follow, and what to say in its place.
_IN_OTHER_WORDS = {
    "Raise max_iter": "Raise --max-iter",
    "use read_matrix": "use lampsim model",
    " start is one state; pass a law as initial=.": "",
    " ends takes a state or a list of states.": "",
    " absorbing takes a state or a list of states.": "",
    " (--absorbing on the command line)": "",
    "ends must name a state. For paths of one length, use sample.": "--until must name a state.",
    "model.with_ends([]) is the process that does not stop.": "no path goes on from an end.",
    "n_paths must": "--paths must",
}


def keep_labels_whole() -> None:
    """Send UTF-8 down a pipe, as into a file. A terminal gets escapes for letters that it lacks."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def say(message: str) -> None:
    """Print a remark on standard error, which keeps it out of piped results."""
    click.echo(message, err=True)


def print_json(facts: dict[str, Any]) -> None:
    """Print one JSON object. JSON has no infinity, so that becomes null."""
    infinite = [name for name, x in facts.items() if isinstance(x, float) and math.isinf(x)]
    click.echo(json.dumps(facts | dict.fromkeys(infinite)))


def in_flags(message: Any) -> str:
    """Respell the keyword arguments in a message as flags, by preference the running command's."""
    context = click.get_current_context().find_root()
    commands = getattr(context.command, "commands", {})
    running = commands.get(context.invoked_subcommand, context.command)
    parameters = [p for command in [*commands.values(), running] for p in command.params]
    options = {p.name: p for p in parameters if isinstance(p, click.Option)}

    def respelt(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name == "comments" and value not in (None, "True", "False"):
            name = "comment_mark"  # one argument, but two flags
        return _as_flag(options[name], value) if name in options else match[0]

    text = str(message)
    for words, others in _IN_OTHER_WORDS.items():
        text = text.replace(words, others)
    own = {p.name: p.opts[0] for p in running.params if isinstance(p, click.Option)}
    return _ARGUMENT.sub(respelt, _SUBJECT.sub(lambda name: own.get(name[0], name[0]), text))


def _as_flag(option: click.Option, value: str | None) -> str:
    flag = option.opts[0]
    if value == "False":
        return option.secondary_opts[0] if option.secondary_opts else f"{flag} none"
    if value is None or value == "[...]" or option.is_flag:
        return flag
    if value.startswith("["):
        items = [_bare(item.strip()) for item in value[1:-1].split(",")]
        items = [item or '""' for item in items]
        if option.multiple:
            return " ".join(f"{flag} {item}" for item in items)
        return f"{flag} {','.join(items)}"
    return f"{flag} {_bare(value)}"


def _bare(value: str) -> str:
    """Drop the quotes round a value that a shell can take without them."""
    return value[1:-1] if re.fullmatch(r"""(["'])[\w.-]+\1""", value) else value


def with_ids(table: "pd.DataFrame") -> "pd.DataFrame":
    """Turn the index into columns, renaming any id that has the name of a later column."""
    names = [*map(str, table.index.names), *table.columns]
    distinct = [f"{name}_id" if name in names[i + 1 :] else name for i, name in enumerate(names)]
    return table.rename_axis(distinct[: table.index.nlevels]).reset_index()


def show_table(table: "pd.DataFrame", out: Path | None, as_json: bool) -> None:
    """Print a table, aligned on a terminal and as CSV in a pipe; or write it to a file.

    As JSON it has a list for each column, and null for infinity.
    """
    if as_json:
        print_json(json_columns(table))
    elif out is not None:
        with atomic_write(out) as file:
            file.write(_delimited(table, DELIMITERS[out.suffix.lower()]).encode())
        say(f"Wrote {out}.")
    elif sys.stdout.isatty() and len(table):
        click.echo(table.to_string(index=False, float_format="{:.4g}".format))
    else:
        click.echo(_delimited(table, ","), nl=False)


def json_columns(table: "pd.DataFrame") -> dict[str, list[Any]]:
    """Return a list for each column, with None for what is infinite or missing."""
    return {str(name): _for_json(column) for name, column in table.items()}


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
