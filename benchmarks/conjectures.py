"""How soon the searches among small models find what is known to be there."""

import time

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark

SEEDS = range(5)


def longer_is_never_faster(a: ls.LAMP, b: ls.LAMP) -> bool:
    is_longer = a.lag_law.mean > b.lag_law.mean + 1e-9
    return not is_longer or ls.convergence_rate(a) >= ls.convergence_rate(b) - 1e-9


def distance_is_at_least_the_chains(model: ls.LAMP) -> bool:
    """d(t) >= d_P(m) - Pr[e_t > m], at t = 4 and every m."""
    beyond = 1 - np.cumsum(ls.ExponentProcess(model).pmf(4))
    claimed = ls.tv_curve(ls.LAMP([1], model.P), 4) - beyond
    return ls.tv_curve(model, 4)[-1] >= claimed.max() - 1e-9


def with_narrowest_lags(model: ls.LAMP) -> ls.LAMP:
    narrowest, _ = ls.renewal.extreme_laws(model.lag_law.mean, model.order)
    return ls.LAMP(narrowest, model.P)


def narrowest_lags_mix_soonest(model: ls.LAMP) -> bool:
    return ls.mixing_time(with_narrowest_lags(model), 0.3) <= ls.mixing_time(model, 0.3)


def narrowest_lags_have_the_least_rate(model: ls.LAMP) -> bool:
    return ls.convergence_rate(with_narrowest_lags(model)) <= ls.convergence_rate(model) + 1e-9


def share_of_the_perturbation_bound(a: ls.LAMP, b: ls.LAMP) -> float:
    bound = ls.perturbation_bound(a, b)
    if not 1e-6 < bound < 1:
        raise ls.UndefinedError("The bound says nothing, or is lost in rounding.")
    gaps = [ls.marginals(a, 40, start) - ls.marginals(b, 40, start) for start in a.states]
    return np.abs(gaps).sum(axis=-1).max() / 2 / bound


def has_memory(model: ls.LAMP) -> bool:
    """Whether two rows are at least 1/2 apart. With equal rows the bound is trivially exact."""
    P = model.P.toarray()
    return abs(P[:, None] - P).sum(axis=-1).max() >= 1


@benchmark
def conjectures() -> None:
    """CPU seconds to refute false statements, and how close a climb comes to a bound"""
    searches = [
        (longer_is_never_faster, {"vary": "w"}),
        (distance_is_at_least_the_chains, {}),
        (distance_is_at_least_the_chains, {"where": ["lazy", "ergodic"]}),
        (narrowest_lags_mix_soonest, {"where": "ergodic"}),
        (narrowest_lags_have_the_least_rate, {}),
    ]
    for statement, options in searches:
        seconds, found = [], []
        for seed in SEEDS:
            began = time.process_time()
            _, search = ls.find_counterexample(
                statement, rng=seed, verbose=False, return_search=True, **options
            )
            seconds.append(time.process_time() - began)
            found += filter(None, [search.counterexample])
        print(
            f"{statement.__name__} {options}: refuted from {len(found)} of {len(SEEDS)} seeds, "
            f"the slowest in {max(seconds):.2f} s; {min(found, key=len, default='')}",
            flush=True,
        )
    for where in (None, ["positive", has_memory]):
        began = time.process_time()
        _, search = ls.find_extreme(
            share_of_the_perturbation_bound,
            rng=0,
            vary="P",
            where=where,
            verbose=False,
            return_search=True,
        )
        print(f"{search} That took {time.process_time() - began:.1f} s.", flush=True)
