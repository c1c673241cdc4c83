"""Large jobs beside what one would otherwise write with NumPy, SciPy or pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.sparse import linalg

import lampsim as ls
from benchmarks.fitting import sparse_example
from benchmarks.measure import benchmark, in_new_process, peak_megabytes, side_by_side, timed
from benchmarks.reading import write_log


def _plain_em(paths: np.ndarray, n_states: int, order: int, n_updates: int) -> float:
    """Return the log-likelihood after so many updates, on the pairs of states that occur."""
    sources = paths[
        :, np.maximum(np.arange(1, paths.shape[1])[:, None] - np.arange(1, order + 1), 0)
    ]
    pairs = (sources * n_states + paths[:, 1:, None]).reshape(-1, order)
    entries, slots = np.unique(pairs, return_inverse=True)
    rows, shares = entries // n_states, np.full(pairs.shape, 1 / order)
    for _ in range(n_updates):
        counts = np.bincount(slots.ravel(), shares.ravel())
        shares = (counts / np.bincount(rows, counts)[rows])[slots] * shares.mean(axis=0)
        chances = shares.sum(axis=1, keepdims=True)
        shares /= chances
    return float(np.log(chances).sum())


@benchmark
def plain_fit() -> None:
    """the default fit of a million events on 5,000 states, against 30 updates of EM in NumPy"""
    _, data = sparse_example(5000, 5000)
    ls.fit(data, 7)
    ours, fit = timed(ls.fit, data, 7)
    theirs, score = timed(_plain_em, data.codes.reshape(5000, -1).astype(int), 5000, 7, 30)
    print(f"{ours:.1f} s; NumPy {theirs:.1f} s, and {fit.log_likelihood - score:,.0f} nats lower")


@benchmark
def plain_stationary_law() -> None:
    """the stationary law of 100,000 states with random successors, against SciPy's eigs"""
    for successors in (3, 10):
        P = ls.chains.random(100_000, successors, rng=0)
        ours, theirs = side_by_side(
            lambda P=P: ls.stationary_distribution(ls.LAMP([1], P)),
            lambda P=P: linalg.eigs(P.sparse_part.T, k=1),
            repeats=2,
        )
        print(f"{successors} successors: {ours:.2f} s, {ours / theirs:.2f} times eigs")


def _by_pandas(path: Path) -> None:
    log = (
        pd.read_csv(path, parse_dates=["time"]) if path.suffix == ".csv" else pd.read_parquet(path)
    )
    users, states = (pd.factorize(log[name])[0] for name in ("user", "state"))
    states[np.lexsort((log["time"], users))]


def _cost(path: Path, by_pandas: bool) -> str:
    seconds, _ = timed(_by_pandas if by_pandas else ls.read_sequences, path)
    return f"{seconds:.1f} s and {peak_megabytes():,.0f} MB"


@benchmark
def plain_reading() -> None:
    """the log of `reading`, against pandas: read it, number the labels, and sort"""
    with tempfile.TemporaryDirectory() as folder:
        for path in write_log(Path(folder)):
            ours, theirs = (in_new_process(_cost, path, by_pandas) for by_pandas in (False, True))
            print(f"{path.name}: {ours}; pandas {theirs}", flush=True)
