"""The sampler."""

from functools import partial

import numpy as np
import quantecon

import lampsim as ls
from benchmarks.measure import benchmark, side_by_side

STEPS = 2_000_000


@benchmark
def sampler() -> None:
    """one path, against QuantEcon's first-order simulate on the same dense P"""
    for n in (10, 100, 1000):
        P = ls.chains.random(n, rng=0)
        short, long = (ls.LAMP(ls.lags.power_law(1, k), P) for k in (7, 1000))
        theirs, ours, ours_long = side_by_side(
            partial(quantecon.MarkovChain(P.toarray()).simulate, STEPS, 0, random_state=0),
            partial(short.sample, STEPS, 0, rng=0),
            partial(long.sample, STEPS, 0, rng=0),
        )
        print(
            f"n = {n}: {1e9 * ours / STEPS:.1f} ns a step at k = 7, QuantEcon "
            f"{1e9 * theirs / STEPS:.1f}; "
            f"{theirs / ours:.1f}x as fast; k = 1,000 takes {ours_long / ours:.2f}x as long"
        )


@benchmark
def sampler_threads() -> None:
    """100,000 paths of 100 steps, on two threads against one"""
    for n, k in ((100, 7), (10, 3)):
        model = ls.LAMP(ls.lags.power_law(1, k), ls.chains.random(n, rng=0))
        calls = [partial(model.sample, 100, n_paths=100_000, rng=0, n_jobs=jobs) for jobs in (1, 2)]
        one, two = side_by_side(*calls, repeats=15)
        paths = "the same paths" if np.array_equal(calls[0](), calls[1]()) else "OTHER PATHS"
        print(
            f"n = {n}, k = {k}: {1e3 * one:.0f} ms on one thread, {1e3 * two:.0f} on two; "
            f"{one / two:.2f}x as fast, with {paths}"
        )
