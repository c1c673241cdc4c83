"""Classes and regimes: the classic maxima, the time of an iteration, and a large fit."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import lampsim as ls
from benchmarks.measure import (
    SEVEN_LAGS,
    benchmark,
    data_folder,
    in_new_process,
    peak_megabytes,
    side_by_side,
    timed,
)

_CALM = [[0.8, 0.1, 0.1], [0.1, 0.8, 0.1], [0.1, 0.1, 0.8]]
_RESTLESS = [[0.3, 0.4, 0.3], [0.3, 0.3, 0.4], [0.4, 0.3, 0.3]]
_LAG_LAWS = [SEVEN_LAGS, SEVEN_LAGS[::-1], [0.1, 0.1, 0.4, 0.1, 0.1, 0.1, 0.1]]


class ClassicCase(NamedTuple):
    name: str
    fit: Any
    best_known: float

    def fitted(self, seed: int) -> "ls.Fit":
        return self.fit(rng=seed)


def classic_cases(folder: str | Path) -> list[ClassicCase]:
    """The best log-likelihoods that an independent EM found, from 50 to 300 starts."""
    import pandas as pd

    folder = Path(folder) / "classic"
    data = {
        name: ls.read_sequences(folder / f"{name}.csv") for name in ("pewee_song", "koeberg_wind")
    }
    columns = {"state": "status", "sequence": "person", "time": "age", "covariates": []}
    data["employment"] = ls.read_sequences(folder / "employment.csv", **columns)
    data["mvad"] = ls.Sequences(
        pd.read_csv(folder / "mvad.csv").loc[:, "Jul.93":"Jun.99"].to_numpy()
    )
    rows = [
        ("pewee_song", "regimes", 2, 0, 0, -701.1463),
        ("koeberg_wind", "regimes", 2, 0, 0, -637.0423),
        ("pewee_song", "regimes", 2, 1, 4, -632.6675),
        ("pewee_song", "regimes", 2, 2, 4, -383.8099),
        ("employment", "classes", 2, 1, 2, -1956.6977),
        ("employment", "classes", 3, 1, 2, -1940.0716),
        ("employment", "classes", 2, 2, 2, -1952.6248),
        ("employment", "classes", 3, 2, 2, -1938.3455),
        ("mvad", "classes", 1, 1, 1, -9692.0327),
        ("mvad", "classes", 2, 1, 1, -9468.5014),
        ("mvad", "classes", 3, 1, 1, -9373.3864),
    ]
    fitters = {"regimes": ls.fit_regimes, "classes": ls.fit_mixture}
    return [
        ClassicCase(
            f"{name}, {size} {kind} of order {order}",
            partial(fitters[kind], data[name], size, order, skip=skip),
            best_known,
        )
        for name, kind, size, order, skip, best_known in rows
    ]


@benchmark
def classic_hidden() -> None:
    """default fits of classes and regimes to the classic series: the worst of five seeds, warm"""
    if not (folder := data_folder()):
        return
    for case in classic_cases(folder):
        case.fit(n_starts=1)
        seconds, fits = zip(*(timed(case.fitted, seed) for seed in range(5)), strict=True)
        excess = min(fit.log_likelihood for fit in fits) - case.best_known
        print(f"{case.name}: {excess:+.4f} from the best known, {max(seconds):.2f} s")


def _iteration(model: "ls.SwitchingLAMP", path: np.ndarray) -> Callable[[], Any]:
    """Return one whole step of EM from a hidden Markov model, on a table that is built already."""
    from lampsim.learn.hidden._em import HiddenPoint, HiddenProblem
    from lampsim.learn.hidden._spec import checked_hidden_spec

    data = ls.Sequences(path, states=model.states)
    spec = checked_hidden_spec(data, 0, n_regimes=model.n_regimes, skip=0)
    hidden = HiddenProblem(spec.pose(data))
    point = HiddenPoint.at(hidden, hidden.parameters_of(model))
    return lambda: point.stepped(replace(point).expected_counts)


@benchmark
def hidden_iteration() -> None:
    """one EM iteration of a hidden Markov model on a million events, against hmmlearn"""
    from hmmlearn.hmm import CategoricalHMM

    rng = np.random.default_rng(0)
    for size, n in [(4, 20), (16, 200)]:
        laws, A = rng.dirichlet(np.ones(n), size), 0.9 * np.eye(size) + 0.1 / size
        models = [ls.LAMP([1], np.tile(law, (n, 1))) for law in laws]
        model = ls.SwitchingLAMP(np.full(size, 1 / size), A, models, skip=0)
        path = model.sample(10**6, rng=rng)
        peer = CategoricalHMM(
            size, n_features=n, n_iter=1, init_params="", implementation="scaling"
        )
        peer.startprob_, peer.transmat_, peer.emissionprob_ = model.initial, A, laws
        ours, tenth, theirs = side_by_side(
            _iteration(model, path),
            _iteration(model, path[: 10**5]),
            partial(peer.fit, path[:, None]),
            repeats=3,
        )
        print(
            f"{size} regimes, {n} states: {ours:.3f} s, {theirs / ours:.1f} times as fast as "
            f"hmmlearn, and {ours / tenth:.1f} times as long as on a tenth of the events"
        )


def _large_fit(n_events: int) -> tuple[float, float, float, bool]:
    rng, n = np.random.default_rng(0), 1000

    def matrix() -> sparse.csr_array:
        columns = np.ravel([rng.choice(n, 20, replace=False) for _ in range(n)])
        rows = rng.dirichlet(np.ones(20), n).ravel(), columns, 20 * np.arange(n + 1)
        return sparse.csr_array(rows, (n, n))

    models = [ls.LAMP(w, matrix()) for w in _LAG_LAWS]
    truth = ls.SwitchingLAMP([1 / 3] * 3, 0.97 * np.eye(3) + 0.01, models)
    path = truth.sample(n_events, rng=rng)
    with warnings.catch_warnings(action="ignore", category=ls.LampsimWarning):
        ls.fit_regimes(path[:20_000], 3, 7, n_starts=1, max_iter=2)
        seconds, fit = timed(ls.fit_regimes, path, 3, 7)
    misses = [min(abs(each.w - w).max() for each in fit.model.models) for w in _LAG_LAWS]
    return seconds, peak_megabytes(), max(misses), fit.converged


@benchmark
def large_regimes() -> None:
    """three regimes of order 7 on 1,000 states, each with 20 successors, by the defaults"""
    for n_events in (10**5, 10**6):
        seconds, megabytes, miss, converged = in_new_process(_large_fit, n_events)
        print(
            f"{n_events:,} events: {seconds:.0f} s, {megabytes:.0f} MB, every weight within "
            f"{miss:.3f}, converged={converged}"
        )


def two_classes() -> "ls.MixtureLAMP":
    return ls.MixtureLAMP([0.5, 0.5], [ls.LAMP([1], _CALM), ls.LAMP([1], _RESTLESS)])


def long_lamp() -> "ls.LAMP":
    return ls.LAMP([0.5, 0.2, 0.15, 0.15], _CALM)


def bic_choice(truth: Any, seed: int) -> tuple[int, int]:
    """Return the number of classes and the order that BIC picks, for 200 paths of 30 states."""
    paths = truth.sample(30, n_paths=200, rng=seed)
    with warnings.catch_warnings(action="ignore", category=ls.LampsimWarning):
        best = ls.select_order(paths, [1, 4], n_classes=[1, 2], n_starts=6).best
    return best.model.n_classes, best.order


@benchmark
def memory_or_classes() -> None:
    """how often BIC picks the truth, among 1 or 2 classes of order 1 or 4"""
    for name, truth, right in [
        ("two chains", two_classes(), (2, 1)),
        ("one LAMP", long_lamp(), (1, 4)),
    ]:
        print(f"{name}: {sum(bic_choice(truth, seed) == right for seed in range(20))} of 20")
