"""``lampsim sample``."""

from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim._support.checks import listing, refuse_beyond_memory
from lampsim.cli._options import (
    FILE,
    GIVEN,
    NEW_FILE,
    SEED,
    at_levels,
    check_output,
    given_levels,
    listed_states,
    saved_model,
)
from lampsim.cli._output import say

_LENGTH = 100
_BYTES_AN_EVENT, _BYTES_A_PATH = 120, 400  # at the peak, while the text is put together


@click.command()
@click.argument("model", type=FILE)
@click.option(
    "--length",
    "max_length",  # as the messages of sample_until call it
    type=int,
    help=f"States in a path; {_LENGTH} by default. With --until, the most that it may have.",
)
@click.option("--paths", type=int, help="The number of paths. The default is one.")
@click.option("--start", help="The first state. The default is uniform.")
@click.option(
    "--until", multiple=True, help="States at which a path ends, such as buy,quit; may be repeated."
)
@click.option("--until-end", is_flag=True, help="Stop each path at the model's own ends.")
@GIVEN
@click.option("--out", type=NEW_FILE, help="A .csv, .tsv, .txt, .jsonl or .parquet file.")
@SEED
def sample(
    model: Path,
    max_length: int | None,
    paths: int | None,
    start: str | None,
    until: tuple[str, ...],
    until_end: bool,
    given: tuple[str, ...],
    out: Path | None,
    seed: int | None,
) -> None:
    """Draw from a saved MODEL: one path as a state a line, or several as a path a line."""
    from lampsim.sequences.files._writing import serialised, written_suffix

    check_output(out, model)
    suffix = None if out is None else written_suffix(out)
    source = saved_model(model)
    levels = given_levels(source, given)
    source = at_levels(source, levels)
    if until_end and not source.ends:
        raise click.UsageError("The model has no ends. Name some states with --until.")
    if until or until_end:
        drawn = _ending_paths(source, until, start, paths, max_length, seed)
    else:
        if source.ends:
            say(f"A path stays at {listing(source.ends)} once there. To cut it, add --until-end.")
        length = _LENGTH if max_length is None else max_length
        _refuse_too_many(length * (paths or 1), paths or 1)
        block = source.sample(length, start, paths, rng=seed)
        drawn = [block] if paths is None else list(block)
    if out is not None:
        if levels and suffix in (".txt", ".jsonl"):
            say(f"Warning: A {suffix} file has no place for covariates; .csv would keep them.")
            levels = {}
        covariates = {name: [level] * len(drawn) for name, level in levels.items()}
        ls.write_sequences(ls.Sequences(drawn, covariates=covariates), out)
        say(f"Wrote {out}.")
    else:
        lines = list(drawn[0][:, None]) if paths is None else drawn
        click.echo(serialised(ls.Sequences(lines), ".txt"), nl=False)


def _ending_paths(
    model: Any,
    until: tuple[str, ...],
    start: str | None,
    paths: int | None,
    max_length: int | None,
    seed: int | None,
) -> list[Any]:
    limit: dict[str, Any] = {} if max_length is None else {"max_length": max_length}
    ends = listed_states(until, model.states)
    drawn = model.sample_until(ends, start, 1 if paths is None else paths, rng=seed, **limit)
    _refuse_too_many(drawn.n_events, len(drawn))
    return list(drawn)


def _refuse_too_many(n_events: int, n_paths: int) -> None:
    refuse_beyond_memory(
        _BYTES_AN_EVENT * n_events + _BYTES_A_PATH * n_paths,
        f"Writing {n_events:,} states",
        "Draw fewer, or sample in pieces from Python.",
    )
