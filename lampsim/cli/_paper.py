"""The commands that need no data: ``verify``, ``figures`` and ``course``."""

import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

import lampsim as ls
from lampsim._support.files import atomic_write, check_destination
from lampsim.cli._options import (
    FILE,
    GIVEN,
    JOBS,
    NEW_FILE,
    SEED,
    at_levels,
    check_output,
    covariates_of,
    given_levels,
)
from lampsim.cli._output import say
from lampsim.errors import ArgumentError

# A checkout has the lectures beside the package, and a wheel has a copy of them inside it.
_PLACES = (Path(__file__).parents[1] / "notebooks", Path(__file__).parents[2] / "notebooks")
_MODULES_OF_THE_EXTRA = ("jupyterlab", "ipywidgets", "vega_datasets")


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


@click.command()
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
@JOBS
def figures(out: Path, data: Path | None, lstm_seconds: float, n_jobs: int | None) -> None:
    """Draw the paper's figures and table, and those that it lacks."""
    from lampsim.experiments._paper_tables import compute_tables
    from lampsim.plot.figures._saving import save_figures

    for name in [] if data is None else compute_tables(data, out, lstm_seconds, n_jobs):
        say(f"Computed {out / 'tables' / name}.csv")
    for name in save_figures(out):
        say(f"Drew {out / name}.png and .pdf")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(file_okay=False, path_type=Path))
def course(folder: Path) -> None:
    """Copy the course's notebooks into DIR.

    DIR is made if need be. A file that is already there is left as it is, so your work is safe.
    """
    folder, files = folder.expanduser(), _course_files()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ArgumentError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    taken = {path.name.casefold() for path in folder.iterdir()}  # some file systems ignore case
    kept = [file.name for file in files if file.name.casefold() in taken]
    missing = [file for file in files if file.name not in kept]
    for file in missing:
        check_destination(folder / file.name)
    for file in missing:
        with atomic_write(folder / file.name) as copy:
            copy.write(file.read_bytes())

    click.echo(f"Copied {len(missing)} of the course's {len(files)} files to {folder}.")
    if kept:
        click.echo(f"Already there, and left untouched: {', '.join(kept)}.")
    if all(map(find_spec, _MODULES_OF_THE_EXTRA)):
        click.echo('The extra "lampsim[notebooks]" is installed. Open the lectures with:\n')
    else:
        click.echo('The lectures need the extra "notebooks". Install it, and open them:\n')
        click.echo('    pip install "lampsim[notebooks]"')
    click.echo(f"    jupyter lab {shlex.quote(str(folder))}\n")
    click.echo("Start with 1-tour.ipynb. README.md lists the lectures.")


def _course_files() -> list[Path]:
    for place in _PLACES:
        if (place / "1-tour.ipynb").is_file():
            return [place / "README.md", *sorted(place.glob("*.ipynb"))]
    raise FileNotFoundError("This copy of lampsim lacks its notebooks. Install it again.")
