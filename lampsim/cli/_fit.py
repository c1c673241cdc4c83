"""``lampsim fit``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim.cli._cluster import CLUSTER, fit_on_cluster, refuse_folder
from lampsim.cli._options import JOBS, JSON, NEW_FILE, SEED, SKIP, check_output, listed_states
from lampsim.cli._output import print_json, say
from lampsim.cli._reading import read_data, reading_options
from lampsim.inference._fit import facts_of
from lampsim.learn._options import METHODS

if TYPE_CHECKING:
    import pandas as pd

_MOST_STATES = 12  # with more, no table is printed
_JSON_FACTS = (
    "method",
    "log_likelihood",
    "converged",
    "kkt_residual",
    "order",
    "n_params",
    "aic",
    "bic",
    "n_events",
    "notes",
)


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
    "--absorbing",
    multiple=True,
    help='States at which paths end, such as buy,quit; may be repeated. "" says that none does.',
)
@click.option("--rounds", type=float, help="For the method 'paper'.")
@click.option("--max-iter", type=int, help="The most updates.")
@click.option("--out", type=NEW_FILE, help="Save the model.")
@JSON
@SEED
@JOBS
@CLUSTER
@reading_options
def fit(file: Path, out: Path | None, as_json: bool, seed: int | None, **given: Any) -> None:
    """Fit a model to the sequences in FILE."""
    names = ("order", "lags", "skip", "method", "f", "family", "rounds", "max_iter", "n_jobs")
    options = {name: given.pop(name) for name in (*names, "signed")}
    if options["order"] is None and options["lags"] is None:
        raise click.UsageError("Give --order, or --lags.")
    for name in ("lags", "f"):
        if re.fullmatch(r"\d+(,\s*\d+)*", options[name] or ""):
            options[name] = [int(number) for number in options[name].split(",")]
    check_output(out, file)
    ends, cluster = given.pop("absorbing"), given.pop("cluster")
    if cluster is not None:
        result = fit_on_cluster(file, cluster, options, given)
    else:
        refuse_folder(file)
        data = read_data(file, given)
        result = ls.fit(
            data, rng=seed, absorbing=listed_states(ends, data.states) if ends else None, **options
        )
    if out is not None:
        result.model.save(out)
        say(f"Wrote {out}.")
    effects = result.effects() if isinstance(result, ls.CovariateFit) else None
    if as_json:
        facts = {name: getattr(result, name) for name in _JSON_FACTS}
        estimates = (
            _json_weights(result, options["signed"]) if effects is None else _json_effects(effects)
        )
        print_json(facts | estimates | {"states": result.model.states})
        return
    has_weights = effects is None and result.order > 0
    states = ("states", listing(result.model.states, _MOST_STATES))
    for name, value in [*facts_of(result), *([_weights(result)] if has_weights else []), states]:
        click.echo(f"{name:<15} {value}")
    if result.model.n_states <= _MOST_STATES:
        tables = _matrices(result) if effects is None else {"effects on the next state": effects}
        for name, table in tables.items():
            labelled = table.rename(index=repr, columns=repr)
            click.echo(f"\n{name}\n{labelled.to_string(float_format='%.4f')}")
    for note in result.notes:
        click.echo(f"\n{note}")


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
