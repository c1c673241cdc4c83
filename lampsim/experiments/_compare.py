"""Models against each other, over orders and folds."""

import json
import time
from collections.abc import Iterable, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lampsim
from lampsim._support.checks import one_of
from lampsim._support.files import atomic_write
from lampsim._support.parallel import jobs_as_done
from lampsim._support.types import FilePath
from lampsim.errors import ArgumentError
from lampsim.experiments._ngrams import KneserNey, NaiveNGram
from lampsim.learn._arguments import checked_orders
from lampsim.learn._kinds import quiet_estimate
from lampsim.process._models import GLAMP
from lampsim.process._scoring import warn_of_unused_covariates
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences.prepare import Split, concatenate, split_into_folds

if TYPE_CHECKING:
    import pandas as pd

MODELS: dict[str, Any] = {
    "lamp": {"method": "paper"},
    "weight-only": {"method": "paper", "rounds": 0.5},
    "initial-weights": {"method": "paper", "rounds": 0},
    "predictive-lamp": {"method": "predictive"},
    "predictive-glamp": {"method": "predictive", "f": "first-vs-rest"},
    "naive-ngram": NaiveNGram,
    "kneser-ney": KneserNey,
}


def compare(
    data: Any,
    orders: Iterable[int],
    models: Iterable[str] | Mapping[str, Mapping[str, Any]] | None = None,
    *,
    test: Any = None,
    n_folds: int = 5,
    skip: int = 1,
    cache: FilePath | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Train models at several orders, and score them all on the same held-out events.

    Parameters
    ----------
    data : Sequences, sequence, list of sequences, Split or list of Split
        Data to cross-validate, or splits that are already made.
    orders : iterable of int
        The orders to try. Order 0 is independence.
    models : list of str, or mapping, optional
        Any of "lamp" (the paper's method), "weight-only", "initial-weights", "predictive-lamp",
        "predictive-glamp" (two matrices), "naive-ngram" and "kneser-ney"; the default is all. Or
        a mapping from names of your own to options of `fit`; only these can use covariates.
    test : Sequences, sequence or list of sequences, optional
        Train on all of `data` and test on this.
    n_folds : int
        For data that are not split yet.
    skip : int
        This many states at the start of each sequence are history only.
    cache : str or Path, optional
        A folder that keeps each finished cell, so that an interrupted run resumes. A cell is
        reused only for the same data, settings and release.
    n_jobs : int, optional
        Workers of joblib's current backend, which may be a cluster.
    progress : bool, optional
        As for `fit`.

    Returns
    -------
    DataFrame
        A row for each model, order and fold, with "perplexity" on the test data, "n_params", the
        "seconds" of training, and the weights "w" (empty at order 0, for an n-gram, or with
        covariates).

    Examples
    --------
    >>> path = ls.LAMP([0.2, 0.8], [[0.9, 0.1], [0.2, 0.8]]).sample(5000, rng=0)
    >>> table = ls.compare(path, [1, 2], ["predictive-lamp", "kneser-ney"], n_folds=2)
    >>> table.groupby(["model", "order"])["perplexity"].mean().idxmin()[1].item()
    2
    """
    import joblib
    import pandas as pd

    orders = checked_orders(orders)
    recipes, splits = _recipes(models), _splits(data, test, n_folds)
    if not isinstance(models, Mapping):
        warn_of_unused_covariates(splits[0].train, "Unless models= gives options of fit, compare")
        splits = [Split(*(Sequences(part, covariates={}) for part in split)) for split in splits]
    cells = list(product(recipes, orders, range(len(splits))))
    if not cells:
        raise ArgumentError("There is nothing to compare: give at least one model.")
    rows: list[Any] = [None] * len(cells)
    files: list[Path] = []
    if cache is not None:
        folder = Path(cache).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        prints = [joblib.hash([_essence(part) for part in split]) for split in splits]
        keys = (
            (lampsim.__version__, recipes[name], k, skip, prints[fold]) for name, k, fold in cells
        )
        files = [folder / f"{joblib.hash(key)}.json" for key in keys]
        rows = [_recalled(file) for file in files]
    pending = [number for number, row in enumerate(rows) if row is None]
    tasks = [
        (recipes[name], k, splits[fold], skip) for name, k, fold in (cells[i] for i in pending)
    ]
    for done, row in jobs_as_done(_score, tasks, n_jobs, "compare", progress):
        rows[pending[done]] = row
        if files:
            with atomic_write(files[pending[done]]) as file:
                file.write(json.dumps(row).encode())
    return pd.DataFrame(
        {"model": name, "order": order, "fold": fold} | row | {"w": tuple(row["w"])}
        for (name, order, fold), row in zip(cells, rows, strict=True)
    )


def _recipes(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        return {str(name): dict(options) for name, options in models.items()}
    names = MODELS if models is None else [models] if isinstance(models, str) else models
    return {name: MODELS[one_of(name, "A model", MODELS)] for name in names}


def _splits(data: Any, test: Any, n_folds: int) -> list[Split]:
    if test is not None:
        parts = (as_sequences(data), as_sequences(test))
        states = concatenate(parts).states
        return [Split(*(Sequences(part, states=states) for part in parts))]
    if isinstance(data, Split):
        return [data]
    if isinstance(data, list) and data and all(isinstance(split, Split) for split in data):
        return data
    return split_into_folds(data, n_folds)


def _essence(data: Sequences) -> Any:
    """Return all of the data that can bear on a cell."""
    essence: list[Any] = [repr(data.states), data.codes, data.offsets, data.weights]
    if data.weights_are_counts:  # "predictive" holds out copies of a count, but not of a weight
        essence.append("counts")
    if data.survey_weights is not None:
        essence.append(data.survey_weights)
    essence += [(repr((name, each.levels)), each.codes) for name, each in data.covariates.items()]
    return tuple(essence)


def _recalled(file: Path) -> dict[str, Any] | None:
    try:
        row = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return None
    return (
        row
        if isinstance(row, dict) and set(row) == {"perplexity", "n_params", "seconds", "w"}
        else None
    )


def _score(task: tuple[Any, int, Split, int]) -> dict[str, Any]:
    recipe, order, (train, test), skip = task
    began = time.perf_counter()
    if isinstance(recipe, dict):
        fit = quiet_estimate(train, order=order, skip=skip, **recipe)
        model, n_params = fit.model, fit.n_params
    else:
        model = recipe(train, order, skip)
        n_params = model.n_params  # type: ignore[attr-defined]
    seconds = time.perf_counter() - began
    return {
        "perplexity": model.perplexity(test, skip),
        "n_params": n_params,
        "seconds": seconds,
        "w": model.w.tolist() if isinstance(model, GLAMP) and order else [],
    }
