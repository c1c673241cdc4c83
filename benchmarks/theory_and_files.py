"""Exact laws, simulated times, and reading."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lampsim as ls
from benchmarks.measure import (
    SEVEN_LAGS,
    benchmark,
    in_new_process,
    peak_megabytes,
    side_by_side,
    timed,
)


@benchmark
def theory() -> None:
    """warm times of the large cases"""
    slow = ls.LAMP([0.5, 0.5], [[1 - 4e-10, 4e-10], [4e-10, 1 - 4e-10]])
    sparse = ls.LAMP(SEVEN_LAGS, ls.chains.random(100_000, 10, rng=0))
    calls = {
        "law of e_t at t = 100,000, k = 7": partial(ls.ExponentProcess(SEVEN_LAGS).pmf, 10**5),
        "the same, for power_law(2.5)": partial(
            ls.ExponentProcess(ls.lags.power_law(2.5)).pmf, 10**5
        ),
        f"mixing time of {ls.mixing_time(slow):,} steps": partial(ls.mixing_time, slow),
        "tv_curve, 100,000 sparse states, 100 steps": partial(ls.tv_curve, sparse, 100, 0),
        "pair_distribution, n = 200, k = 20, random P": partial(
            ls.pair_distribution, ls.LAMP(ls.lags.uniform(20), ls.chains.random(200, 5, rng=0)), 1
        ),
        "the same, on a lazy cycle": partial(
            ls.pair_distribution, ls.LAMP(ls.lags.uniform(20), ls.chains.cycle(200, lazy=0.5)), 1
        ),
        "10,000 cover times, 100-cycle, k = 3": partial(
            ls.cover_time, ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(100)), 0, rng=0
        ),
    }
    for name, call in calls.items():
        print(f"{name}: {side_by_side(call, repeats=1)[0]:.3f} s", flush=True)


def _read(path: Path) -> str:
    seconds, data = timed(ls.read_sequences, path)
    return f"{seconds:.1f} s, {peak_megabytes():.0f} MB, for {data.n_events:,} events"


@benchmark
def reading() -> None:
    """an event log of ten million rows in random order, with ISO times"""
    rng, size = np.random.default_rng(0), 10**7
    log = pd.DataFrame(
        {
            "user": pd.Categorical.from_codes(
                rng.integers(10**5, size=size), [f"user{i}" for i in range(10**5)]
            ),
            "time": pd.to_datetime(rng.integers(16 * 10**8, 17 * 10**8, size), unit="s"),
            "state": pd.Categorical.from_codes(
                rng.integers(50_000, size=size), [f"page{i}" for i in range(50_000)]
            ),
        }
    )
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(csv := Path(folder) / "log.csv", index=False)
        log.to_parquet(parquet := Path(folder) / "log.parquet")
        for path in (csv, parquet):
            print(f"{path.name}, {path.stat().st_size / 1e6:.0f} MB: {in_new_process(_read, path)}")
