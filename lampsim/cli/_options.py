"""The arguments and flags that several commands share, and how their values are read."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim._support.files import check_destination
from lampsim._support.types import Label
from lampsim.cli._output import DELIMITERS, say

FILE = click.Path(exists=True, dir_okay=False, path_type=Path)

NEW_FILE = click.Path(dir_okay=False, path_type=Path)

SEED = click.option("--seed", type=click.IntRange(0), help="Fixes all that is random.")

SKIP = click.option(
    "--skip",
    type=int,
    default=1,
    show_default=True,
    help="States of each sequence that are history only.",
)

GAPS = click.option(
    "--gaps",
    type=click.Choice(["split", "sum"]),
    default="split",
    show_default=True,
    help="Start afresh after a missing value, or sum over the missing states.",
)

JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

JOBS = click.option("--jobs", "n_jobs", type=int, help="Workers; -1 uses every core.")

TABLE_OUT = click.option("--out", type=NEW_FILE, help="Write the table to a .csv or .tsv file.")

UNSEEN = click.option(
    "--unseen", help="Take states that the model lacks as this one of its states."
)

ABSORBING = click.option(
    "--absorbing",
    multiple=True,
    help='States at which paths end, such as buy,quit; may be repeated. "" says that none does.',
)

GIVEN = click.option(
    "--given",
    multiple=True,
    metavar="NAME=LEVEL",
    help="Hold a covariate of the model at a level, as in gender=male; may be repeated.",
)


def check_output(output: Path | None, source: Path | None) -> None:
    """Insist, before any work, that the file can be written and is not the input."""
    if (
        output is not None
        and check_destination(output).exists()
        and source
        and output.samefile(source)
    ):
        raise click.UsageError(f"{output} is also the input, and would be lost. Write elsewhere.")


def check_table_output(out: Path | None, as_json: bool, *sources: Path | None) -> None:
    """Insist, before any work, that the table can be written."""
    if out is not None and as_json:
        raise click.UsageError("--json prints the table and --out writes it. Give one of them.")
    for source in sources:
        check_output(out, source)
    if out is not None and out.suffix.lower() not in DELIMITERS:
        raise click.UsageError(f"Cannot write {out}: it must end in .csv or .tsv.")


def saved_model(path: Path) -> Any:
    """Load a model of any kind, with its labels as text, as files and flags have them."""
    from lampsim.process._base import with_text_labels

    model = ls.load(path)
    if not hasattr(model, "ends"):
        raise click.UsageError(f"{path} holds linked series. Use the commands of lampsim linked.")
    return with_text_labels(model)


def listed_states(texts: tuple[str, ...], states: Iterable[Label]) -> list[Label]:
    """Find states by their text. A comma separates them, unless it is part of a state's name."""
    by_text = {str(state): state for state in states}
    names = []
    for text in texts:
        names += [text] if text in by_text else [name.strip() for name in text.split(",")]
    return [by_text.get(name, name) for name in names if name]


def known_to(model: Any, data: "ls.Sequences", unseen: str | None) -> "ls.Sequences":
    """Return data in which every state is one of the model's, or name the flag that sees to it."""
    from lampsim.sequences._derived import codes_in
    from lampsim.sequences._states import state_space

    if unseen is not None:
        data = ls.prepare.map_unseen(data, model, unseen)
    codes_in(data, state_space(model), "Give a state to stand for such labels, with --unseen.")
    return data


def covariates_of(model: Any) -> tuple[str, ...]:
    """Return the names of the covariates of a model of any kind."""
    return tuple(_examples(model))


def _examples(model: Any) -> dict[str, Any]:
    """Return a value of each covariate. `verify` may have no model, and then has none."""
    return {} if model is None else dict(model._covariate_examples)


def say_if_unused(model: Any, names: Iterable[str]) -> None:
    """Name the values of --covariate that the model has no place for."""
    if unused := [name for name in names if name not in covariates_of(model)]:
        say(f"Warning: The model does not use the covariates {listing(unused)}.")


def given_levels(model: Any, texts: tuple[str, ...]) -> dict[str, str]:
    """Read the values of --given."""
    names, levels = covariates_of(model), {}
    for text in texts:
        name = max((name for name in names if text.startswith(f"{name}=")), key=len, default=None)
        if name is None:
            raise click.UsageError(
                f"--given takes NAME=LEVEL, where NAME is one of the model's covariates "
                f"({listing(names) or 'it has none'}), not {text!r}."
            )
        levels[name] = text.removeprefix(f"{name}=")
    return levels


def at_levels(model: Any, levels: dict[str, str]) -> Any:
    """Return the model that holds at these levels; one without covariates is itself."""
    require_levels(model, levels)
    return model.given(levels) if levels else model


def require_levels(model: Any, levels: dict[str, str]) -> None:
    """Refuse unless every covariate has a level."""
    for name, example in _examples(model).items():
        if name not in levels:
            _, laws = getattr(model, "covariates", {}).get(name, (0, ()))
            known = f"with one of {listing(laws)}" if laws else f"such as {example!r}"
            raise click.UsageError(
                f"The model has the covariate {name!r}. Add --given {name}=LEVEL, {known}."
            )
