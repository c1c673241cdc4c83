"""The size and power of `Fit.check` and `homogeneity_test`.

With 19 replicates, a test rejects at the 5% level when the data beat them all. More would add to
its power but not change its size. Of 400 data sets, a test of size 5% rejects 3% to 7% in 19 runs
of 20.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import lampsim as ls
from benchmarks.measure import benchmark, timed, worker
from benchmarks.studies import TRUTH, over_seeds

N_DATA_SETS, N_REPLICATES = 400, 19
P = TRUTH.P
FUNNEL = ls.LAMP([0.7, 0.3], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0, 0, 1]])

Draw = Callable[[np.random.Generator], Any]


def _counted(rng: np.random.Generator) -> ls.Sequences:
    paths = ls.LAMP([0.6, 0.4], P).sample(4, n_paths=20_000, rng=rng)
    numbers, counts = np.unique(paths @ 3 ** np.arange(4), return_counts=True)
    distinct = numbers[:, None] // 3 ** np.arange(4) % 3
    return ls.Sequences.from_counts(dict(zip(map(tuple, distinct.tolist()), counts, strict=True)))


def _noisy_sum(rng: np.random.Generator) -> list[int]:
    """The sum of the last two states modulo 3; but seven times in ten, any state."""
    path = [0, 1]
    for is_noise, noise in zip(rng.random(1998) < 0.7, rng.integers(3, size=1998), strict=True):
        path.append(int(noise) if is_noise else (path[-1] + path[-2]) % 3)
    return path


_SPARSE = ls.LAMP([1], np.random.default_rng(0).dirichlet(np.full(10, 0.3), 10))

_SITES = ls.CovariateLAMP(
    ls.LAMP([0.7, 0.3], P), {"site": (0.3, {"n": [0.7, 0.2, 0.1], "s": [0.1, 0.3, 0.6]})}
)


def _at_sites(rng: np.random.Generator) -> ls.Sequences:
    sites = {"site": rng.choice(["n", "s"], (50, 30))}
    return ls.Sequences(_SITES.sample(30, n_paths=50, covariates=sites, rng=rng), covariates=sites)


TRUE_MODELS: dict[str, tuple[Draw, dict[str, Any]]] = {
    "a path of 2,000, order 3": (lambda rng: TRUTH.sample(2000, rng=rng), {"order": 3}),
    "300 paths that end, order 2": (
        lambda rng: FUNNEL.sample_until(2, 0, 300, rng=rng),
        {"order": 2, "absorbing": [2]},
    ),
    "20,000 counted paths of 4, order 2, skip 2": (_counted, {"order": 2, "skip": 2}),
    "a path of 600 on 10 states, order 1": (lambda rng: _SPARSE.sample(600, rng=rng), {"order": 1}),
    "50 paths of 30 with a covariate, order 2": (_at_sites, {"order": 2}),
}


def _check(draw: Draw, options: dict[str, Any], seed: int) -> float:
    warnings.simplefilter("ignore", ls.LampsimWarning)
    rng = np.random.default_rng(seed)
    return ls.fit(draw(rng), **options).check(N_REPLICATES, rng=rng, progress=False).p_value


def _homogeneity(draws: list[Draw], options: dict[str, Any], seed: int) -> float:
    warnings.simplefilter("ignore", ls.LampsimWarning)
    rng = np.random.default_rng(seed)
    groups = [draw(rng) for draw in draws]
    return ls.homogeneity_test(groups, n_replicates=N_REPLICATES, rng=rng, **options).p_value


def _report(name: str, p_value: Callable[[int], float]) -> None:
    p_values = over_seeds(p_value, N_DATA_SETS)
    print(
        f"{name}: rejects {np.mean(p_values <= 0.05):.2%}; mean p {p_values.mean():.3f}", flush=True
    )


@benchmark
def check_size_and_power() -> None:
    """how often fit.check rejects at the 5% level, in 400 data sets"""
    for name, (draw, options) in TRUE_MODELS.items():
        _report(f"true model, {name}", partial(_check, draw, options))
    _report("noisy sum modulo 3, 2,000 events, order 2", partial(_check, _noisy_sum, {"order": 2}))


@benchmark
def homogeneity_size_and_power() -> None:
    """how often homogeneity_test rejects at the 5% level, in 400 pairs of groups"""
    for name, (draw, options) in TRUE_MODELS.items():
        _report(f"alike, each {name}", partial(_homogeneity, [draw, draw], options))
    name = "300 paths that end, order 2"
    draw, options = TRUE_MODELS[name]
    shuffled = options | {"resample": "sequences"}
    _report(f"alike, each {name}, by sequences", partial(_homogeneity, [draw, draw], shuffled))
    models = [ls.LAMP(w, P) for w in ([0.7, 0.3], [0.5, 0.5])]
    draws = [lambda rng, model=model: model.sample(2000, rng=rng) for model in models]
    _report("w1 = 0.7 against 0.5, 2,000 events each", partial(_homogeneity, draws, {"order": 2}))


def _time_check(w: list[float], matrix: Any, length: int) -> float:
    fit = ls.fit(ls.LAMP(w, matrix).sample(length, rng=0), len(w))
    return timed(fit.check, rng=0, progress=False)[0]


@benchmark
def check_speed() -> None:
    """fit.check on a few thousand events, against the release"""
    cases = {
        "2 states, 3,000 events": ([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]], 3000),
        "4 states, 2,500 events": ([0.3, 0.7], 0.6 * np.eye(4) + 0.1, 2500),
    }
    with worker(of_release=True) as old, worker() as new:
        for name, case in cases.items():
            rounds = [[call(_time_check, *case) for call in (old, new)] for _ in range(4)]
            before, now = np.min(rounds, axis=0)
            print(f"{name}: {now:.2f} s against {before:.2f} s, {before / now:.1f} times as fast")
