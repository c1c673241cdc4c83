"""``lampsim score``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lampsim.cli._options import (
    FILE,
    GAPS,
    JSON,
    SKIP,
    TABLE_OUT,
    UNSEEN,
    check_table_output,
    covariates_of,
    known_to,
    saved_model,
    say_if_unused,
)
from lampsim.cli._output import print_json, show_table, with_ids
from lampsim.cli._reading import read_data, reading_options

if TYPE_CHECKING:
    import pandas as pd

    from lampsim.process._scoring import Targets


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@SKIP
@click.option("--past", type=FILE, help="Earlier events of the same ids, which are history only.")
@GAPS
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
    past: Path | None,
    gaps: str,
    unseen: str | None,
    each: bool,
    each_event: bool,
    out: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Print the log-likelihood and perplexity of FILE under a saved MODEL."""
    from lampsim.process._scoring import Targets

    if each + each_event > 1 or (out is not None and not (each or each_event)):
        raise click.UsageError("For a table, give one of --each and --each-event.")
    check_table_output(out, as_json, model, file, past)
    loaded = saved_model(model)
    reading["covariates"] = reading["covariates"] or covariates_of(loaded)
    data = known_to(loaded, read_data(file, reading), unseen)
    say_if_unused(loaded, data.covariates)
    earlier = None if past is None else known_to(loaded, read_data(past, reading), unseen)
    targets = Targets.of(loaded, data, skip, earlier, gaps)
    if each or each_event:
        show_table((_sequences if each else _events)(loaded, targets), out, as_json)
        return
    log_likelihood, n_events = targets.total(loaded)
    perplexity = math.exp(loss) if (loss := -log_likelihood / n_events) < 700 else math.inf
    if as_json:
        print_json(
            {"log_likelihood": log_likelihood, "perplexity": perplexity, "n_events": n_events}
        )
    else:
        click.echo(f"log-likelihood  {log_likelihood:.3f}\nperplexity      {perplexity:.6g}")


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@UNSEEN
@TABLE_OUT
@JSON
@reading_options
def impute(
    model: Path, file: Path, unseen: str | None, out: Path | None, as_json: bool, **reading: Any
) -> None:
    """Tabulate the law of each missing state of FILE, under a saved MODEL."""
    import pandas as pd

    check_table_output(out, as_json, model, file)
    loaded = saved_model(model)
    reading["covariates"] = reading["covariates"] or covariates_of(loaded)
    laws = loaded.impute(known_to(loaded, read_data(file, reading), unseen))
    columns = {"state": list(loaded.states) * len(laws), "probability": laws.to_numpy().ravel()}
    show_table(with_ids(pd.DataFrame(columns, laws.index.repeat(loaded.n_states))), out, as_json)


def _sequences(model: Any, targets: "Targets") -> "pd.DataFrame":
    import numpy as np

    from lampsim.sequences._targets import first_pieces

    data = targets.data
    table = targets.by_sequence(targets.log_probabilities(model), "log_likelihood").to_frame()
    n_events = np.bincount(data.subjects[targets.pieces], minlength=data.n_subjects)
    table.insert(0, "n_events", n_events)
    if data.weights_are_counts:
        table.insert(0, "count", data.weights[first_pieces(data)].astype(int))
    with np.errstate(over="ignore", invalid="ignore"):  # with no event, the cell is left empty
        table["perplexity"] = np.exp(-table["log_likelihood"].to_numpy() / n_events)
    return with_ids(table)


def _events(model: Any, targets: "Targets") -> "pd.DataFrame":
    import numpy as np

    from lampsim.sequences._targets import target_mask

    data, is_scored = targets.data, target_mask(targets.data, targets.skips)
    table = targets.by_event(0.0 - targets.log_probabilities(model), "surprisal").to_frame()
    table.insert(0, "state", np.array(data.states, dtype=object)[data.codes[is_scored]])
    if data.times is not None:
        table.insert(0, "time", data.times[is_scored])
    return with_ids(table)
