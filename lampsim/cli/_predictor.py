"""``lampsim fit-predictor``."""

from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim.cli._options import (
    ABSORBING,
    FILE,
    JOBS,
    JSON,
    NEW_FILE,
    SEED,
    SKIP,
    check_output,
    listed_states,
)
from lampsim.cli._output import print_json, say
from lampsim.cli._reading import read_data, reading_options


@click.command("fit-predictor")
@click.argument("file", type=FILE)
@click.option("--out", type=NEW_FILE, help="Save the model, for score, predict and sample.")
@click.option(
    "--parts",
    default="contexts,lags,repeats",
    show_default=True,
    help="The kinds of part that may have a share.",
)
@ABSORBING
@SKIP
@JSON
@SEED
@JOBS
@reading_options
def fit_predictor(
    file: Path,
    out: Path | None,
    parts: str,
    absorbing: tuple[str, ...],
    skip: int,
    as_json: bool,
    seed: int | None,
    n_jobs: int | None,
    **reading: Any,
) -> None:
    """Fit the best predictor to the sequences in FILE, with nothing to tune."""
    from lampsim.learn.predictor._fit import checked_kinds
    from lampsim.learn.predictor._result import facts_of_predictor_fit

    kinds = checked_kinds(parts.replace(",", " ").split())
    check_output(out, file)
    data = read_data(file, reading)
    ends = listed_states(absorbing, data.states) if absorbing else None
    fit = ls.fit_predictor(data, seed, skip=skip, parts=kinds, absorbing=ends, n_jobs=n_jobs)
    model = fit.model
    if out is not None:
        model.save(out)
        say(f"Wrote {out}.")
    if as_json:
        facts = {
            "shares": fit.shares,
            "held_out_perplexity": fit.held_out_perplexity,
            "context_order": model.context_order,
            "w": model.lamp.w.tolist(),
            "memory": fit.memory.reset_index().to_dict("list"),
            "states": model.states,
        }
        print_json(facts)
        return
    shares = [(kind, f"{share:.4f}") for kind, share in fit.shares.items()]
    states = ("states", listing(model.states, 12))
    for name, value in [*shares, *facts_of_predictor_fit(fit), states]:
        click.echo(f"{name:<20} {value}")
