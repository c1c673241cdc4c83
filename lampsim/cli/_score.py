"""``lampsim score``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lampsim as ls
from lampsim.cli._covariates import covariates_of, say_if_unused
from lampsim.cli._options import FILE, JSON, SKIP
from lampsim.cli._output import print_json
from lampsim.cli._reading import read_data, reading_options
from lampsim.cli._tables import TABLE_OUT, check_table_output, show_table, with_ids

if TYPE_CHECKING:
    import pandas as pd

UNSEEN = click.option(
    "--unseen", help="Take states that the model lacks as this one of its states."
)


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@SKIP
@UNSEEN
@click.option("--each", is_flag=True, help="Make a table with a row for each sequence.")
@click.option("--each-event", is_flag=True, help="Make a table with the surprisal of each event.")
@TABLE_OUT
@JSON
@reading_options
def score(
    model: Path,
    file: Path,
    skip: int,
    unseen: str | None,
    each: bool,
    each_event: bool,
    out: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Print the log-likelihood and perplexity of FILE under a saved MODEL."""
    from lampsim.process._base import with_text_labels
    from lampsim.process._scoring import Targets

    if each + each_event > 1 or (out is not None and not (each or each_event)):
        raise click.UsageError("For a table, give one of --each and --each-event.")
    check_table_output(out, as_json, model, file)
    loaded = with_text_labels(ls.load(model))
    reading["covariates"] = reading["covariates"] or covariates_of(loaded)
    data = known_to(loaded, read_data(file, reading), unseen)
    say_if_unused(loaded, data.covariates)
    if each or each_event:
        show_table((_sequences if each else _events)(loaded, data, skip), out, as_json)
        return
    log_likelihood, n_events = Targets.of(loaded, data, skip).total(loaded)
    perplexity = math.exp(loss) if (loss := -log_likelihood / n_events) < 700 else math.inf
    if as_json:
        print_json(
            {"log_likelihood": log_likelihood, "perplexity": perplexity, "n_events": n_events}
        )
    else:
        click.echo(f"log-likelihood  {log_likelihood:.3f}\nperplexity      {perplexity:.6g}")


def known_to(model: Any, data: "ls.Sequences", unseen: str | None) -> "ls.Sequences":
    """Return data in which every state is one of the model's, or name the flag that sees to it."""
    from lampsim.sequences._derived import codes_in
    from lampsim.sequences._states import state_space

    if unseen is not None:
        data = ls.prepare.map_unseen(data, model, unseen)
    codes_in(data, state_space(model), "Give a state to stand for such labels, with --unseen.")
    return data


def _sequences(model: Any, data: "ls.Sequences", skip: int) -> "pd.DataFrame":
    import numpy as np

    from lampsim.sequences._targets import first_pieces

    table, firsts = model.log_likelihoods(data, skip).to_frame(), first_pieces(data)
    n_events = np.add.reduceat(np.maximum(data.lengths - skip, 0), firsts)
    table.insert(0, "n_events", n_events)
    if data.weights_are_counts:
        table.insert(0, "count", data.weights[firsts].astype(int))
    with np.errstate(over="ignore", invalid="ignore"):  # with no event, the cell is left empty
        table["perplexity"] = np.exp(-table["log_likelihood"].to_numpy() / n_events)
    return with_ids(table)


def _events(model: Any, data: "ls.Sequences", skip: int) -> "pd.DataFrame":
    import numpy as np

    from lampsim.sequences._targets import target_mask

    table, is_scored = model.surprisals(data, skip).to_frame(), target_mask(data, skip)
    table.insert(0, "state", np.array(data.states, dtype=object)[data.codes[is_scored]])
    if data.times is not None:
        table.insert(0, "time", data.times[is_scored])
    return with_ids(table)
