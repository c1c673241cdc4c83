"""``lampsim predict``."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import lampsim as ls
from lampsim._support.checks import listing
from lampsim.cli._options import (
    FILE,
    GIVEN,
    JSON,
    SEED,
    TABLE_OUT,
    UNSEEN,
    check_table_output,
    covariates_of,
    given_levels,
    known_to,
    require_levels,
    saved_model,
    say_if_unused,
)
from lampsim.cli._output import say, show_table, with_ids
from lampsim.cli._reading import read_data, reading_options

if TYPE_CHECKING:
    import pandas as pd

    from lampsim._support.types import FloatArray


@click.command()
@click.argument("model", type=FILE)
@click.argument("file", type=FILE, required=False)
@click.option(
    "--history",
    multiple=True,
    help="In place of FILE: states, oldest first, as dry,wet,wet; or repeat it, a state each.",
)
@click.option(
    "--steps", "ahead", type=click.IntRange(1), default=1, show_default=True, help="How far ahead."
)
@click.option(
    "--top", type=click.IntRange(1), default=10, show_default=True, help="States to list a step."
)
@click.option(
    "--paths", "n_paths", type=int, help="How many to draw, if the forecast is simulated."
)
@click.option("--errors", is_flag=True, help="Add standard errors, which are 0 where it is exact.")
@GIVEN
@UNSEEN
@TABLE_OUT
@JSON
@SEED
@reading_options
def predict(
    model: Path,
    file: Path | None,
    history: tuple[str, ...],
    ahead: int,
    top: int,
    n_paths: int | None,
    errors: bool,
    given: tuple[str, ...],
    unseen: str | None,
    out: Path | None,
    as_json: bool,
    seed: int | None,
    **reading: Any,
) -> None:
    """Print the likeliest states to come under a saved MODEL, after each sequence of FILE."""
    if (file is None) == (not history):
        raise click.UsageError("Give the past either as a FILE or with --history, such as a,b,b.")
    check_table_output(out, as_json, model, file)
    loaded = saved_model(model)
    levels = given_levels(loaded, given)
    say_if_unused(loaded, reading["covariates"])
    from_file = tuple(name for name in covariates_of(loaded) if file and name not in levels)
    if from_file:
        reading["covariates"] = from_file
        say(f"Holding {listing(from_file)} at the last level in each sequence; see --given.")

    def after(past: Any) -> "pd.DataFrame":
        held = (_last_levels(past) if from_file else {}) | levels
        require_levels(loaded, held)
        found = loaded.forecast(
            past, ahead, held or None, rng=seed, n_paths=n_paths, return_error=errors
        )
        return _likeliest(loaded.states, top, *(found if errors else [found]))

    if file is None:
        past = [state for text in history for state in _states_in(text, loaded.states)]
        table = after(past if unseen is None else known_to(loaded, ls.Sequences(past), unseen))
    else:
        table = _for_each_sequence(after, known_to(loaded, read_data(file, reading), unseen))
    if top < loaded.n_states:
        say(f"Listing at most {top} of the {loaded.n_states:,} states a step; see --top.")
    show_table(table, out, as_json)


for _option in predict.params:
    if _option.name == "steps":  # the reader's flag gives way, as --steps is the horizon here
        _option.opts = ["--step-columns"]


def _for_each_sequence(
    after: "Callable[[Any], pd.DataFrame]", data: "ls.Sequences"
) -> "pd.DataFrame":
    """Gather the tables of all ids."""
    import numpy as np
    import pandas as pd

    from lampsim.process._scoring import id_index
    from lampsim.sequences._targets import first_pieces

    firsts = first_pieces(data)
    tables = [after(data[first:stop]) for first, stop in pairwise([*firsts, len(data)])]
    owners = np.repeat(firsts, [len(table) for table in tables])
    return with_ids(pd.concat(tables).set_axis(id_index(data, owners)))


def _last_levels(data: "ls.Sequences") -> dict[str, str]:
    """Return the level of each covariate at the last event of the data."""
    return {name: each.levels[each.codes[-1]] for name, each in data.covariates.items()}


def _states_in(text: str, states: tuple[str, ...]) -> list[str]:
    """Split at commas, or else at spaces, unless the whole text is a state."""
    if text in states:
        return [text]
    return [part.strip() for part in text.split("," if "," in text else None)]


def _likeliest(
    states: tuple[str, ...], top: int, laws: "FloatArray", errors: "FloatArray | None" = None
) -> "pd.DataFrame":
    """List the possible states of each step, likeliest first."""
    import numpy as np
    import pandas as pd

    best = np.argsort(-laws, axis=1, kind="stable")[:, :top]
    table = pd.DataFrame(
        {
            "step": np.repeat(np.arange(1, len(laws) + 1), best.shape[1]),
            "state": [states[code] for code in best.ravel()],
            "probability": np.take_along_axis(laws, best, axis=1).ravel(),
        }
    )
    if errors is not None:
        table["stderr"] = np.take_along_axis(errors, best, axis=1).ravel()
    return table[table["probability"] > 0]
