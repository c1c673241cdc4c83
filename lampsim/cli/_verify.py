"""``lampsim verify``."""

import sys
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim.cli._covariates import GIVEN, at_levels, covariates_of, given_levels
from lampsim.cli._options import FILE, NEW_FILE, SEED, check_output
from lampsim.cli._output import say


@click.command()
@click.argument("model", type=FILE, required=False)
@click.option("--report", type=NEW_FILE, help="Also write an HTML report.")
@click.option("--extended", is_flag=True, help="Also check the results that go past the paper.")
@GIVEN
@SEED
def verify(
    model: Path | None,
    report: Path | None,
    extended: bool,
    given: tuple[str, ...],
    seed: int | None,
) -> None:
    """Check the paper's statements, the sampler and the fitter; fail if any check does."""
    from lampsim.process._base import with_text_labels

    check_output(report, model)
    loaded: Any = None if model is None else ls.load(model)
    if isinstance(loaded, ls.Predictor):
        say("Checking the predictor's LAMP part alone: its other parts are outside the theory.")
        loaded = loaded.lamp
    if covariates_of(loaded):
        loaded = with_text_labels(loaded)
    result = ls.verify(at_levels(loaded, given_levels(loaded, given)), extended=extended, rng=seed)
    click.echo(repr(result))
    if report is not None:
        result.save(report)
        say(f"Wrote {report}.")
    sys.exit(0 if result.ok else 1)
