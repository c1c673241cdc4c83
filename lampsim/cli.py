"""The command line. Results go to standard output, and remarks to standard error."""

import json
import math
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim._support.files import check_destination

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_NEW_FILE = click.Path(dir_okay=False, path_type=Path)
_SEED = click.option("--seed", type=click.IntRange(0), help="Fixes all that is random.")
_SKIP = click.option(
    "--skip",
    type=int,
    default=1,
    show_default=True,
    help="States of each sequence that are history only.",
)
_JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_JOBS = click.option("--jobs", "n_jobs", type=int, help="Workers; -1 uses every core.")
_READING = (
    click.option("--layout", help="events, lines, rows, text or characters."),
    click.option("--state", help="The column of states, by name or by position from 0."),
    click.option("--sequence", help="The column that tells sequences apart, or 'none'."),
    click.option(
        "--time",
        multiple=True,
        help="The column to sort by, or 'none'; twice for a date and an hour.",
    ),
    click.option(
        "--header/--no-header", default=None, help="Whether the first row names the columns."
    ),
    click.option("--delimiter", help="The character between cells, or 'tab'."),
    click.option("--encoding", help="Such as cp1251."),
    click.option("--comments/--no-comments", default=True, help="Skip lines that start with '# '."),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read 01/02/2024."),
    click.option("--time-format", help="A strptime format."),
    click.option("--newest-first", is_flag=True, help="The file runs backwards in time."),
)
_FLAGS = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--monthfirst",
    "header=False": "--no-header",
    "time=False": "--time none",
}
_OPTION = (
    r"\b(layout|state|sequence|time_format|time|delimiter|encoding|method|max_iter|skip|lags)="
)


class _Commands(click.Group):
    """Shows errors and warnings as one line each, in terms of flags."""

    def invoke(self, context: click.Context) -> Any:
        if hasattr(sys.stdout, "reconfigure"):  # a terminal may lack Greek, or a user's letters
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(action="always", category=ls.LampsimWarning):
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {_in_flags(message)}")
            try:
                return super().invoke(context)
            except BrokenPipeError:
                raise
            except (ls.LampsimError, OSError, ModuleNotFoundError) as error:
                raise click.ClickException(_in_flags(error)) from error


def _reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_READING):
        command = option(command)
    return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(ls.__version__, prog_name="lampsim")
def main() -> None:
    """Simulate, analyse and fit Linear Additive Markov Processes."""


@main.command()
@click.argument("model", type=_FILE, required=False)
@click.option("--report", type=_NEW_FILE, help="Also write an HTML report.")
@_SEED
def verify(model: Path | None, report: Path | None, seed: int | None) -> None:
    """Check the paper's statements, the sampler and the fitter; fail if any check does."""
    _check_output(report, model)
    result = ls.verify(None if model is None else ls.load(model), rng=seed)
    click.echo(repr(result))
    if report is not None:
        result.save(report)
        _say(f"Wrote {report}.")
    sys.exit(0 if result.ok else 1)


@main.command()
@click.argument("file", type=_FILE)
@click.option("--order", type=int, help="The number of lags.")
@click.option("--lags", help="Or only these lags, such as 1,7,14.")
@_SKIP
@click.option(
    "--method",
    default="water-filling",
    show_default=True,
    help="Or predictive, paper, em, moments, projected-gradient.",
)
@click.option("--matrices", "f", help="For a GLAMP: per-lag, first-vs-rest, or such as 0,1,1.")
@click.option("--family", help="Take w from geometric, power_law, log_normal or double_pareto.")
@click.option("--rounds", type=float, help="For the method 'paper'.")
@click.option("--max-iter", type=int, help="The most updates.")
@click.option("--out", type=_NEW_FILE, help="Save the model.")
@_JSON
@_SEED
@_JOBS
@_reading_options
def fit(file: Path, out: Path | None, as_json: bool, seed: int | None, **given: Any) -> None:
    """Fit a model to the sequences in FILE."""
    names = ("order", "lags", "skip", "method", "f", "family", "rounds", "max_iter", "n_jobs")
    options = {name: given.pop(name) for name in names}
    if options["order"] is None and options["lags"] is None:
        raise click.UsageError("Give --order, or --lags.")
    for name in ("lags", "f"):
        if re.fullmatch(r"\d+(,\s*\d+)*", options[name] or ""):
            options[name] = [int(number) for number in options[name].split(",")]
    _check_output(out, file)
    result = ls.fit(_read(file, given), rng=seed, **options)
    model = result.model
    if out is not None:
        model.save(out)
        _say(f"Wrote {out}.")
    if as_json:
        names = (
            "method",
            "log_likelihood",
            "converged",
            "kkt_residual",
            "n_params",
            "aic",
            "bic",
            "n_events",
            "notes",
        )
        facts = {name: getattr(result, name) for name in names}
        _print_json(facts | {"w": model.w.tolist(), "f": model.f.tolist(), "states": model.states})
        return
    weights = ", ".join(f"{weight:.4f}" for weight in model.w)
    for name, value in [
        *result._facts(),
        ("w", f"({weights})"),
        ("states", listing(model.states, 12)),
    ]:
        click.echo(f"{name:<15} {value}")
    if model.n_states <= 12:
        for number in range(len(model.matrices)):
            name = "P" if len(model.matrices) == 1 else f"matrix {number}"
            table = model.to_frame(number).rename(index=repr, columns=repr)
            click.echo(f"\n{name}\n{table.to_string(float_format='%.4f')}")
    for note in result.notes:
        click.echo(f"\n{note}")


@main.command()
@click.argument("model", type=_FILE)
@click.option("--length", type=int, default=100, show_default=True, help="States in a path.")
@click.option("--paths", type=int, help="The number of paths. The default is one.")
@click.option("--start", help="The first state. The default is uniform.")
@click.option("--out", type=_NEW_FILE, help="A .csv, .tsv, .txt, .jsonl or .parquet file.")
@_SEED
def sample(
    model: Path,
    length: int,
    paths: int | None,
    start: str | None,
    out: Path | None,
    seed: int | None,
) -> None:
    """Draw from a saved MODEL: one path as a state a line, or several as a path a line."""
    from lampsim.sequences._writing import serialised

    _check_output(out, model)
    drawn = _with_text_labels(ls.load(model)).sample(length, start, paths, rng=seed)
    if out is not None:
        ls.write_sequences(drawn, out)
        _say(f"Wrote {out}.")
    else:
        click.echo(
            serialised(ls.Sequences(drawn[:, None] if paths is None else drawn), ".txt"), nl=False
        )


@main.command()
@click.argument("model", type=_FILE)
@click.argument("file", type=_FILE)
@_SKIP
@click.option("--unseen", help="Score states that the model lacks as this one of its states.")
@_JSON
@_reading_options
def score(
    model: Path, file: Path, skip: int, unseen: str | None, as_json: bool, **reading: Any
) -> None:
    """Print the log-likelihood and perplexity of FILE under a saved MODEL."""
    loaded, data = _with_text_labels(ls.load(model)), _read(file, reading)
    if unseen is not None:
        data = ls.prepare.map_unseen(data, loaded, unseen)
    data._codes_in(loaded._space, "Give a state to stand for such labels, with --unseen.")
    log_likelihood, n_events = loaded._score(*loaded._scored(data, skip))
    perplexity = math.exp(loss) if (loss := -log_likelihood / n_events) < 700 else math.inf
    if as_json:
        _print_json(
            {"log_likelihood": log_likelihood, "perplexity": perplexity, "n_events": n_events}
        )
    else:
        click.echo(f"log-likelihood  {log_likelihood:.3f}\nperplexity      {perplexity:.6g}")


@main.command()
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper_figures",
    show_default=True,
    help="The folder to write to.",
)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Compute the tables afresh from the data sets in this folder.",
)
@click.option(
    "--lstm-seconds",
    type=click.FloatRange(0),
    default=600,
    show_default=True,
    help="With --data, the LSTM's longest budget; 0 keeps its table as it is.",
)
@_JOBS
def figures(out: Path, data: Path | None, lstm_seconds: float, n_jobs: int | None) -> None:
    """Draw the paper's figures and table, and those that it lacks."""
    from lampsim.experiments._paper_tables import compute_tables
    from lampsim.plot._paper_figures import save_figures

    for name in [] if data is None else compute_tables(data, out, lstm_seconds, n_jobs):
        _say(f"Computed {out / 'tables' / name}.csv")
    for name in save_figures(out):
        _say(f"Drew {out / name}.png and .pdf")


def _read(file: Path, options: dict[str, Any]) -> "ls.Sequences":
    times = list(options["time"])
    options["time"] = False if times == ["none"] else times or None
    options["sequence"] = False if options["sequence"] == "none" else options["sequence"]
    options["delimiter"] = "\t" if options["delimiter"] in ("tab", r"\t") else options["delimiter"]
    data = ls.read_sequences(file, **options)
    counts = {"sequence": len(data), "event": data.n_events, "state": data.n_states}
    _say(f"Read {', '.join(f'{n:,} {name}' + 's' * (n != 1) for name, n in counts.items())}.")
    for note in data.notes:
        _say(f"  {_in_flags(note)}")
    return data


def _with_text_labels(model: "ls.GLAMP") -> "ls.GLAMP":
    """Files hold text, so a model's states are matched as text."""
    labels = [str(state) for state in model.states]
    if len(model.matrices) == 1:
        return ls.LAMP(model.lag_law, model.P, labels)
    return ls.GLAMP(model.lag_law, model.matrices, model.f, labels)


def _check_output(output: Path | None, source: Path | None) -> None:
    if (
        output is not None
        and check_destination(output).exists()
        and source
        and output.samefile(source)
    ):
        raise click.UsageError(f"{output} is also the input, and would be lost. Write elsewhere.")


def _print_json(facts: dict[str, Any]) -> None:
    """JSON has no infinity, so it becomes null."""
    is_endless = {name for name, x in facts.items() if isinstance(x, float) and math.isinf(x)}
    click.echo(json.dumps(facts | dict.fromkeys(is_endless)))


def _in_flags(message: Any) -> str:
    text = str(message)
    for argument, flag in _FLAGS.items():
        text = text.replace(argument, flag)
    text = re.sub(_OPTION + r'(?:"([\w-]+)"|(?=([\d\'])))?', _as_flag, text)
    return text.replace("Raise max_iter", "Raise --max-iter")


def _as_flag(match: re.Match[str]) -> str:
    value = f" {match[2]}" if match[2] else " " * bool(match[3])
    return f"--{match[1].replace('_', '-')}{value}"


def _say(message: str) -> None:
    click.echo(message, err=True)
