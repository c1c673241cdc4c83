"""``lampsim fit-mixture``, ``lampsim fit-regimes``, and ``lampsim decode`` for their models."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim.cli._fit import JSON_FACTS, MOST_STATES, json_criteria, json_summary, listed_numbers
from lampsim.cli._options import (
    ABSORBING,
    FILE,
    JOBS,
    JSON,
    NEW_FILE,
    SEED,
    SKIP,
    TABLE_OUT,
    UNSEEN,
    check_output,
    check_table_output,
    covariates_of,
    known_to,
    listed_states,
    saved_model,
)
from lampsim.cli._output import print_json, say, show_table, with_ids
from lampsim.cli._reading import read_data, reading_options
from lampsim.inference._fit import facts_of

if TYPE_CHECKING:
    import pandas as pd

_FOR_THE_FIT = ("order", "lags", "skip", "f", "family", "n_starts", "max_iter", "n_jobs")
_FITTING_OPTIONS = (
    click.argument("file", type=FILE),
    click.option("--order", type=int, help="The number of lags of each; 0 for none."),
    click.option("--lags", help="Or only these lags, such as 1,7,14."),
    SKIP,
    click.option("--matrices", "f", help="For GLAMPs: per-lag, first-vs-rest, or such as 0,1,1."),
    click.option("--family", help="Take each w from a family, as for fit."),
    ABSORBING,
    click.option("--starts", "n_starts", type=int, help="How many random starts."),
    click.option("--max-iter", type=int, help="The most updates from a start."),
    click.option(
        "--errors", "with_errors", is_flag=True, help="Add standard errors and intervals."
    ),
    click.option("--out", type=NEW_FILE, help="Save the model, for decode, score and the rest."),
    JSON,
    SEED,
    JOBS,
    reading_options,
)


def _fitting_options(command: Any) -> Any:
    for option in reversed(_FITTING_OPTIONS):
        command = option(command)
    return command


@click.command("fit-mixture")
@click.option("--classes", "n_classes", type=int, required=True, help="How many classes.")
@click.option(
    "--share-covariate",
    "share_covariates",
    multiple=True,
    help="A column on which the chance of each class depends; may be repeated.",
)
@click.option("--numeric", multiple=True, help="Such a column that holds numbers; may be repeated.")
@_fitting_options
def fit_mixture(
    n_classes: int, share_covariates: tuple[str, ...], numeric: tuple[str, ...], **given: Any
) -> None:
    """Fit classes of subjects, each with its own LAMP, to the sequences in FILE."""
    shares, of_steps = list(dict.fromkeys(share_covariates + numeric)), given["covariates"]
    given["covariates"] = tuple(dict.fromkeys([*of_steps, *shares]))
    options = {"share_covariates": shares, "numeric": numeric, "covariates": of_steps}
    _fit_and_show(ls.fit_mixture, {"n_classes": n_classes} | (options if shares else {}), **given)


@click.command("fit-regimes")
@click.option("--regimes", "n_regimes", type=int, required=True, help="How many regimes.")
@_fitting_options
def fit_regimes(n_regimes: int, **given: Any) -> None:
    """Fit LAMPs among which a hidden chain switches to the sequences in FILE."""
    _fit_and_show(ls.fit_regimes, {"n_regimes": n_regimes}, **given)


def _fit_and_show(
    fitter: Callable[..., "ls.Fit"],
    options: dict[str, Any],
    file: Path,
    absorbing: tuple[str, ...],
    with_errors: bool,
    out: Path | None,
    as_json: bool,
    seed: int | None,
    **given: Any,
) -> None:
    options |= listed_numbers({name: given.pop(name) for name in _FOR_THE_FIT})
    check_output(out, file)
    data = read_data(file, given)
    ends = listed_states(absorbing, data.states) if absorbing else None
    fit = fitter(data, rng=seed, absorbing=ends, **options)
    model = fit.model
    if out is not None:
        model.save(out)
        say(f"Wrote {out}.")
    if as_json:
        facts = {name: getattr(fit, name) for name in JSON_FACTS} | json_criteria(fit)
        facts["estimates"] = _estimates(fit).to_dict()
        errors = {"summary": json_summary(fit)} if with_errors else {}
        print_json(facts | errors | {"states": model.states, "ends": model.ends})
        return
    for name, value in [*facts_of(fit), ("states", listing(model.states, MOST_STATES))]:
        click.echo(f"{name:<15} {value}")
    table = fit.summary() if with_errors else _estimates(fit).to_frame()
    if model.n_states > MOST_STATES and not with_errors:
        table = table[~table.index.str.match(r"\w+ \d+: (?!w\[)")]  # the chain, and each w
    click.echo(f"\n{table.to_string(float_format='%.4f')}")
    for note in fit.notes:
        click.echo(f"\n{note}")


def _estimates(fit: "ls.Fit") -> "pd.Series":
    """Return the first column of the summary, without the cost of the errors."""
    import pandas as pd

    reported = fit._estimation.parameters()
    return pd.Series(reported.values, reported.names, name="estimate")


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE)
@SKIP
@UNSEEN
@TABLE_OUT
@JSON
@reading_options
def decode(
    model: Path,
    file: Path,
    skip: int,
    unseen: str | None,
    out: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """List the class of each sequence in FILE, or the regime of each event, under a saved MODEL."""
    check_table_output(out, as_json, model, file)
    loaded = saved_model(model)
    if not isinstance(loaded, ls.MixtureLAMP | ls.SwitchingLAMP):
        raise click.UsageError(
            f"{model} holds a {type(loaded).__name__}, which has no classes or regimes. Save a "
            "model with fit-mixture or fit-regimes."
        )
    reading["covariates"] = reading["covariates"] or covariates_of(loaded)
    data = known_to(loaded, read_data(file, reading), unseen)
    posterior = loaded.class_proba if isinstance(loaded, ls.MixtureLAMP) else loaded.regime_proba
    table, likeliest = posterior(data, skip).add_prefix("probability_"), loaded.decode(data, skip)
    table.insert(0, str(likeliest.name), likeliest.to_numpy())
    show_table(with_ids(table.rename_axis(columns=None)), out, as_json)
