"""``lampsim fit``, in memory or on a cluster, and ``lampsim fit-predictor``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import lampsim as ls
from lampsim._support.checks import listing
from lampsim.cli._options import (
    ABSORBING,
    FILE,
    GAPS,
    JOBS,
    JSON,
    NEW_FILE,
    SEED,
    SKIP,
    check_output,
    covariates_of,
    listed_states,
)
from lampsim.cli._output import in_flags, json_columns, print_json, say
from lampsim.cli._reading import as_arguments, read_data, reading_options
from lampsim.distributed._connection import require_dask
from lampsim.inference._fit import facts_of
from lampsim.learn._options import METHODS

if TYPE_CHECKING:
    import pandas as pd

MOST_STATES = 12  # with more, no table is printed
JSON_FACTS = (
    "method",
    "log_likelihood",
    "converged",
    "kkt_residual",
    "order",
    "n_params",
    "n_events",
    "notes",
)
# The flags that go with --cluster.
_CLUSTER_FITTING = ("order", "lags", "skip", "method", "f", "family", "max_iter")
_CLUSTER_READING = (
    *("state", "sequence", "time", "dayfirst", "time_format", "newest_first", "every"),
    *("survey_weights", "clusters"),  # which it refuses, with the reason
)
_CLUSTER_OTHERS = ("file", "cluster", "absorbing", "out", "as_json", "seed")
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")


@click.command()
@click.argument("file", type=click.Path(exists=True, path_type=Path))
@click.option("--order", type=int, help="The number of lags; 0 for independent states.")
@click.option("--lags", help="Or only these lags, such as 1,7,14.")
@SKIP
@click.option(
    "--method",
    default="water-filling",
    show_default=True,
    help=f"One of {', '.join(METHODS)}.",
)
@click.option("--matrices", "f", help="For a GLAMP: per-lag, first-vs-rest, or such as 0,1,1.")
@click.option("--signed", is_flag=True, help="Let weights be negative, as Raftery does.")
@click.option("--family", help="Take w from geometric, power_law, log_normal or double_pareto.")
@click.option(
    "--numeric",
    multiple=True,
    help="A column of numbers that may bear on the next state; repeat it for several.",
)
@GAPS
@ABSORBING
@click.option("--rounds", type=float, help="For the method 'paper'.")
@click.option("--max-iter", type=int, help="The most updates.")
@click.option(
    "--errors",
    "with_errors",
    is_flag=True,
    help="Add standard errors and 95% intervals, which allow for survey weights and clusters.",
)
@click.option("--out", type=NEW_FILE, help="Save the model.")
@JSON
@SEED
@JOBS
@click.option(
    "--cluster",
    metavar="local|ADDRESS",
    help="Fit a folder of Parquet files on Dask workers: new ones here, or those of a scheduler. "
    "The methods are then predictive, the default, and em.",
)
@reading_options
def fit(
    file: Path, out: Path | None, with_errors: bool, as_json: bool, seed: int | None, **given: Any
) -> None:
    """Fit a model to the sequences in FILE."""
    names = ("order", "lags", "skip", "method", "f", "family", "rounds", "max_iter", "n_jobs")
    options = listed_numbers({name: given.pop(name) for name in (*names, "signed", "gaps")})
    options["numeric"] = given.pop("numeric")
    given["covariates"] = tuple(dict.fromkeys(given["covariates"] + options["numeric"]))
    check_output(out, file)
    ends, cluster = given.pop("absorbing"), given.pop("cluster")
    if cluster is not None:
        result = _fit_on_cluster(file, cluster, options, given, ends)
    elif file.is_dir():
        raise click.UsageError(
            f"{file} is a folder. To fit its Parquet files, add --cluster local."
        )
    else:
        data = read_data(file, given)
        result = ls.fit(
            data, rng=seed, absorbing=listed_states(ends, data.states) if ends else None, **options
        )
    if out is not None:
        result.model.save(out)
        say(f"Wrote {out}.")
    effects = result.effects() if covariates_of(result.model) else None
    if as_json:
        facts = {name: getattr(result, name) for name in JSON_FACTS} | json_criteria(result)
        estimates = (
            _json_weights(result, options["signed"]) if effects is None else _json_effects(effects)
        )
        errors = {"summary": json_summary(result)} if with_errors else {}
        print_json(
            facts | estimates | errors | {"states": result.model.states, "ends": result.model.ends}
        )
        return
    has_weights = effects is None and result.order > 0
    states = ("states", listing(result.model.states, MOST_STATES))
    for name, value in [*facts_of(result), *([_weights(result)] if has_weights else []), states]:
        click.echo(f"{name:<15} {value}")
    if result.model.n_states <= MOST_STATES:
        tables = _matrices(result) if effects is None else {"effects on the next state": effects}
        for name, table in tables.items():
            labelled = table.rename(index=repr, columns=repr)
            click.echo(f"\n{name}\n{labelled.to_string(float_format='%.4f')}")
    if with_errors:
        click.echo(f"\n{result.summary().to_string(float_format='%.4f')}")
    for note in result.notes:
        click.echo(f"\n{note}")


def listed_numbers(options: dict[str, Any]) -> dict[str, Any]:
    """Read the values of --lags and --matrices, and insist on some lags or an order."""
    if options["order"] is None and options["lags"] is None:
        raise click.UsageError("Give --order, or --lags.")
    for name in ("lags", "f"):
        if re.fullmatch(r"\d+(,\s*\d+)*", options[name] or ""):
            options[name] = [int(number) for number in options[name].split(",")]
    return options


def json_criteria(result: "ls.Fit") -> dict[str, float | None]:
    try:
        return {"aic": result.aic, "bic": result.bic}
    except ls.LampsimError as error:  # as with too few clusters
        say(f"Warning: No AIC or BIC. {in_flags(error)}")
        return {"aic": None, "bic": None}


def json_summary(result: "ls.Fit") -> dict[str, list[Any]]:
    return json_columns(result.summary().reset_index())


def _json_weights(result: "ls.Fit", signed: bool) -> dict[str, Any]:
    weights = {"w": result.model.w.tolist(), "f": result.model.f.tolist()}
    return weights | ({"signed_w": result.signed_w.tolist()} if signed else {})


def _json_effects(effects: "pd.DataFrame") -> dict[str, Any]:
    rows = [
        dict(zip(effects.index.names, labels, strict=True)) | {"effect": row}
        for labels, row in zip(effects.index, effects.to_numpy().tolist(), strict=True)
    ]
    return {"effects": rows}


def _weights(result: "ls.Fit") -> tuple[str, str]:
    w = result.signed_w
    return "signed w" if w.min() < 0 else "w", f"({', '.join(f'{weight:.4f}' for weight in w)})"


def _matrices(result: "ls.Fit") -> dict[str, "pd.DataFrame"]:
    model = result.model
    if result.signed_w.min() < 0 or len(model.matrices) == 1:
        return {"P": ls.LAMP([1], result.signed_P, model.states).to_frame()}
    return {f"matrix {number}": model.to_frame(number) for number in range(len(model.matrices))}


def _fit_on_cluster(
    folder: Path,
    cluster: str,
    options: dict[str, Any],
    reading: dict[str, Any],
    ends: tuple[str, ...],
) -> "ls.Fit":
    """Fit with the values of the flags, and refuse a flag that would have no effect."""
    context = click.get_current_context()
    given = {
        parameter.name: parameter.opts[0]
        for parameter in context.command.params
        if context.get_parameter_source(parameter.name or "") is ParameterSource.COMMANDLINE
    }
    for name, flag in given.items():
        if name not in (*_CLUSTER_FITTING, *_CLUSTER_READING, *_CLUSTER_OTHERS):
            raise click.UsageError(f"{flag} does not go with --cluster.")
    arguments = {name: options[name] for name in _CLUSTER_FITTING if name in given}
    reading = {
        name: value for name, value in as_arguments(reading).items() if name in _CLUSTER_READING
    }
    frame = _with_text_states(_frame(folder), reading)
    result = ls.distributed.fit(
        frame, client=cluster, absorbing=listed_states(ends, ()), **arguments, **reading
    )
    say(f"Fitted {result.n_events:,.0f} events, {result.model.n_states:,} states.")
    return result


def _frame(folder: Path) -> Any:
    require_dask()
    import dask.dataframe as dd

    if folder.is_dir() and not any(file.suffix in _PARQUET_SUFFIXES for file in folder.rglob("*")):
        raise ls.DataError(f"{folder} holds no files that end in .parquet.")
    try:
        # In full, since the workers are in other folders.
        return dd.read_parquet(str(folder.resolve()), parquet_file_extension=_PARQUET_SUFFIXES)
    except (ValueError, OSError) as error:
        raise ls.DataError(f"{folder} cannot be read as Parquet ({error}).") from error


def _with_text_states(frame: Any, reading: dict[str, Any]) -> Any:
    """Labels from files are text, so that the other commands can use the model."""
    from lampsim.distributed._log import log_of, states_as_text, with_index_as_column
    from lampsim.sequences.tables._table import Options

    frame = with_index_as_column(frame)
    [state] = log_of(frame, Options(**reading)).options.state
    frame[state] = frame[state].map_partitions(states_as_text, meta=(state, "category"))
    return frame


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
    result = ls.fit_predictor(data, seed, skip=skip, parts=kinds, absorbing=ends, n_jobs=n_jobs)
    model = result.model
    if out is not None:
        model.save(out)
        say(f"Wrote {out}.")
    if as_json:
        facts = {
            "shares": result.shares,
            "held_out_perplexity": result.held_out_perplexity,
            "context_order": model.context_order,
            "w": model.lamp.w.tolist(),
            "memory": result.memory.reset_index().to_dict("list"),
            "states": model.states,
            "ends": model.ends,
        }
        print_json(facts)
        return
    shares = [(kind, f"{share:.4f}") for kind, share in result.shares.items()]
    states = ("states", listing(model.states, 12))
    for name, value in [*shares, *facts_of_predictor_fit(result), states]:
        click.echo(f"{name:<20} {value}")
