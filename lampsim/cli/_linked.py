"""``lampsim linked``: series that are columns of one table, and that may drive each other."""

from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim.cli._fit import JSON_FACTS, json_criteria
from lampsim.cli._options import (
    FILE,
    JOBS,
    JSON,
    NEW_FILE,
    SEED,
    SKIP,
    TABLE_OUT,
    check_output,
    check_table_output,
)
from lampsim.cli._output import print_json, say, show_table
from lampsim.cli._reading import read_data, reading_options
from lampsim.inference._fit import facts_of


@click.group()
def linked() -> None:
    """Fit and use several series that may drive each other."""


@linked.command()
@click.argument("file", type=FILE)
@click.option(
    "--series", multiple=True, required=True, help="Columns, such as A,B; may be repeated."
)
@click.option("--order", type=int, required=True, help="The number of lags.")
@SKIP
@click.option("--max-iter", type=int, help="The most updates.")
@click.option("--out", type=NEW_FILE, help="Save the model.")
@JSON
@SEED
@JOBS
@reading_options
def fit(
    file: Path,
    series: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    seed: int | None,
    **given: Any,
) -> None:
    """Fit the series in some columns of FILE, and print who drives whom."""
    check_output(out, file)
    options = {name: given.pop(name) for name in ("order", "skip", "max_iter", "n_jobs")}
    names = series if len(series) > 1 else series[0].split(",")
    result = ls.fit_linked(_read_series(file, names, given), rng=seed, **options)
    if out is not None:
        result.model.save(out)
        say(f"Wrote {out}.")
    table = result.influence()
    if as_json:
        influence = table.astype(object).where(table.notna(), None).to_dict("index")
        print_json(
            {name: getattr(result, name) for name in JSON_FACTS}
            | json_criteria(result)
            | {"influence": influence}
        )
        return
    for name, value in facts_of(result):
        click.echo(f"{name:<15} {value}")
    labelled = table.rename(index=repr, columns=repr)
    click.echo(f"\ninfluence\n{labelled.to_string(float_format='%.4f')}")


@linked.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@SKIP
@JSON
@reading_options
def score(model: Path, file: Path, skip: int, as_json: bool, **reading: Any) -> None:
    """Print the log-likelihood and perplexity of FILE under a saved MODEL."""
    loaded = _saved(model)
    data = _read_series(file, loaded.series, reading)
    total, perplexity = loaded.log_likelihood(data, skip), loaded.perplexity(data, skip)
    if as_json:
        print_json({"log_likelihood": total, "perplexity": perplexity})
    else:
        click.echo(f"log-likelihood  {total:.3f}\nperplexity      {perplexity:.6g}")


@linked.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@click.option("--ahead", type=int, default=1, show_default=True, help="How many steps.")
@TABLE_OUT
@JSON
@reading_options
def predict(
    model: Path, file: Path, ahead: int, out: Path | None, as_json: bool, **reading: Any
) -> None:
    """Tabulate the law of each series of a saved MODEL, after the history in FILE."""
    import pandas as pd

    check_table_output(out, as_json, model, file)
    loaded = _saved(model)
    forecast = loaded.forecast(_read_series(file, loaded.series, reading), ahead)
    rows = [
        (name, step, state, p)
        for name, states in loaded.states.items()
        for step, law in enumerate(forecast[name].tolist(), 1)
        for state, p in zip(states, law, strict=True)
    ]
    show_table(pd.DataFrame(rows, columns=["series", "step", "state", "probability"]), out, as_json)


@linked.command()
@click.argument("model", type=FILE)
@click.option("--length", type=int, required=True, help="The number of steps, counting the start.")
@TABLE_OUT
@SEED
def sample(model: Path, length: int, out: Path | None, seed: int | None) -> None:
    """Draw the series of a saved MODEL, as a table with a column for each."""
    import pandas as pd

    check_table_output(out, False, model)
    show_table(pd.DataFrame(_saved(model).sample(length, rng=seed)), out, False)


def _read_series(file: Path, names: Any, reading: dict[str, Any]) -> dict[str, "ls.Sequences"]:
    if reading["state"] is not None:
        raise click.UsageError("--state does not apply: each series is the column of its name.")
    return {name: read_data(file, reading | {"state": name}) for name in names}


def _saved(path: Path) -> "ls.LinkedLAMP":
    """Load linked series with their labels as text, as files have them."""
    model = ls.load(path)
    if not isinstance(model, ls.LinkedLAMP):
        raise click.UsageError(f"{path} holds a {type(model).__name__}. Leave out the word linked.")
    links = {
        str(name): {(str(driver), lag): term for (driver, lag), term in own.items()}
        for name, own in model.links.items()
    }
    return ls.LinkedLAMP(links, {str(name): map(str, own) for name, own in model.states.items()})
