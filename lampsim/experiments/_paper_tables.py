"""The paper's experiments, as the small tables that its figures are drawn from."""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from lampsim._support.files import atomic_write, check_destination
from lampsim.errors import DataError
from lampsim.experiments._compare import MODELS, compare
from lampsim.experiments._lstm import LSTM
from lampsim.experiments._ngrams import KneserNey
from lampsim.learn._kinds import quiet_estimate
from lampsim.learn.predictor._fit import fit_predictor
from lampsim.process.predictor._parts import KINDS
from lampsim.sequences import datasets
from lampsim.sequences.prepare import Split

DATA_SETS: dict[str, Callable[..., Split]] = {
    "Brightkite": datasets.brightkite,
    "Last.fm": datasets.lastfm,
    "Reuters": datasets.reuters,
    "Wikispeedia": datasets.wikispeedia,
}
# A wheel carries the tables beside this file; a checkout has them with the figures.
_SHIPPED = (Path(__file__).with_name("tables"), Path(__file__).parents[2] / "paper_figures/tables")


def read_table(name: str, out: Path) -> pd.DataFrame:
    """Return a table that was computed into ``out``, or else the one that lampsim ships."""
    for folder in (out / "tables", *_SHIPPED):
        if (folder / f"{name}.csv").is_file():
            return pd.read_csv(folder / f"{name}.csv")
    raise DataError(f"There is no {name}.csv in {out / 'tables'}. Compute it with --data.")


def compute_tables(data: Path, out: Path, lstm_seconds: float, n_jobs: int | None) -> Iterator[str]:
    """Write each table afresh and yield its name. An interrupted run resumes from its cells."""
    if lstm_seconds and find_spec("torch") is None:
        raise ModuleNotFoundError('The LSTM needs "lampsim[lstm]". Or give --lstm-seconds 0.')
    cache = out / "tables" / ".cells"
    cache.mkdir(parents=True, exist_ok=True)
    for name in ["orders", "rounds", "predictor", *(["lstm"] if lstm_seconds else [])]:
        check_destination(out / "tables" / f"{name}.csv")
    write_table(orders_table(data, cache, n_jobs), "orders", out)
    yield "orders"
    write_table(rounds_table(data, cache, n_jobs), "rounds", out)
    yield "rounds"
    write_table(predictor_table(data), "predictor", out)
    yield "predictor"
    if lstm_seconds:
        write_table(lstm_table(data, lstm_seconds), "lstm", out)
        yield "lstm"
    shutil.rmtree(cache)


def write_table(table: pd.DataFrame, name: str, out: Path) -> None:
    (out / "tables").mkdir(parents=True, exist_ok=True)
    with atomic_write(out / "tables" / f"{name}.csv") as file:
        file.write(table.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode())


def orders_table(data: Path, cache: Path, n_jobs: int | None) -> pd.DataFrame:
    """Score every model at the orders 1 to 7."""
    parts = []
    for name, load in DATA_SETS.items():
        table = compare(load(data), range(1, 8), cache=cache, n_jobs=n_jobs)
        weights = pd.DataFrame(table.pop("w").tolist()).rename(columns=lambda i: f"w{i + 1}")
        table.insert(0, "data", name)
        parts.append(table.drop(columns=["fold", "seconds"]).join(weights.round(5)))
    return pd.concat(parts)


def rounds_table(data: Path, cache: Path, n_jobs: int | None) -> pd.DataFrame:
    """Score the paper's method after each half round; Wikispeedia has ten folds."""
    models = {str(r): {"method": "paper", "rounds": r} for r in (np.arange(9) / 2).tolist()}
    parts = []
    for name, load in DATA_SETS.items():
        splits = [load(data, fold=i) for i in range(10)] if name == "Wikispeedia" else load(data)
        table = compare(splits, [2, 4, 7], models, cache=cache, n_jobs=n_jobs)
        table = table.assign(data=name, rounds=table["model"].astype(float))
        scores = table.groupby(["data", "order", "rounds"])["perplexity"]
        parts.append(scores.agg(perplexity="mean", spread="std").fillna(0).reset_index())
    return pd.concat(parts)


def predictor_table(data: Path) -> pd.DataFrame:
    """Score the predictor, itself without each kind of part, and its rivals, with CPU seconds."""
    fit_predictor(np.random.default_rng(0).integers(4, size=20_000))  # so compiling is not timed
    quiet_estimate("abcabbca", order=2, method="paper")
    rows = []
    for name, load in DATA_SETS.items():
        train, test = load(data)
        for label, fit in _predictor_and_rivals(order=6 if name == "Reuters" else 7).items():
            began = process_time()
            fitted = fit(train)
            model = getattr(fitted, "model", fitted)
            row = {"data": name, "model": label, "seconds": process_time() - began}
            rows.append(row | {"perplexity": model.perplexity(test)} | getattr(model, "shares", {}))
    return pd.DataFrame(rows)


def _predictor_and_rivals(order: int) -> dict[str, Callable[[Any], Any]]:
    fits: dict[str, Callable[[Any], Any]] = {
        name: partial(quiet_estimate, order=order, **MODELS[name])
        for name in ("lamp", "predictive-glamp")
    }
    fits |= {"kneser-ney": partial(KneserNey, order=3), "predictor": fit_predictor}
    for kind in KINDS:
        fits[f"without-{kind}"] = partial(fit_predictor, parts=set(KINDS) - {kind})
    return fits


def lstm_table(data: Path, longest: float) -> pd.DataFrame:
    """Set LAMP of order 6 against an LSTM with the same time, 20 times that, and ``longest``."""
    rows = []
    quiet_estimate("abcabbca", order=2, method="paper")  # so that compiling is not timed
    for name in ("Brightkite", "Last.fm", "Reuters"):
        train, test = split = DATA_SETS[name](data)
        time, perplexity = compare(split, [6], ["lamp"]).loc[0, ["seconds", "perplexity"]]
        rows.append((name, "lamp", time, perplexity))
        for label, seconds in {"equal": time, "20x": 20 * time, "long": longest}.items():
            rows.append(
                (name, f"lstm-{label}", seconds, LSTM(train, seconds, rng=0).perplexity(test))
            )
    return pd.DataFrame(rows, columns=["data", "model", "seconds", "perplexity"])
