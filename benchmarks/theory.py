"""Exact laws and simulated times."""

from functools import partial

import lampsim as ls
from benchmarks.measure import (
    SEVEN_LAGS,
    benchmark,
    side_by_side,
)


@benchmark
def theory() -> None:
    """warm times of the large cases"""
    slow = ls.LAMP([0.5, 0.5], [[1 - 4e-10, 4e-10], [4e-10, 1 - 4e-10]])
    sparse = ls.LAMP(SEVEN_LAGS, ls.chains.random(100_000, 10, rng=0))
    calls = {
        f"mixing time of {ls.mixing_time(slow):,} steps": partial(ls.mixing_time, slow),
        "tv_curve, 100,000 sparse states, 100 steps": partial(ls.tv_curve, sparse, 100, 0),
        "convergence_rate, 5,000 lags": partial(
            ls.convergence_rate, ls.LAMP(ls.lags.uniform(5000), [[0.3, 0.7], [0.6, 0.4]])
        ),
        "the same, lazy cycle of 20,000 states": partial(
            ls.convergence_rate, ls.LAMP(SEVEN_LAGS, ls.chains.cycle(20_000, lazy=0.5))
        ),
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
