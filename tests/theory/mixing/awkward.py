"""Awkward random models, and switches that force each way of following their laws."""

import math
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np

import lampsim as ls

KINDS = ("periodic", "nearly reducible", "not reversible", "reversible", "transient", "smoothed")


def awkward_matrix(rng, n, kind):
    ring = np.roll(np.eye(n), 1, axis=1)
    entries = rng.random((n, n)) * (rng.random((n, n)) < 3 / n) + 0.1 * ring
    if kind == "periodic":
        period = rng.choice([d for d in range(2, n + 1) if n % d == 0])
        entries *= (np.arange(n) - np.arange(n)[:, None]) % period == 1
    elif kind == "nearly reducible":
        side = np.arange(n) < n // 2
        entries = (entries + entries.T if rng.random() < 0.5 else entries) + np.eye(n)
        entries[side[:, None] != side] *= 10 ** -rng.uniform(1, 7)
    elif kind == "reversible":
        entries = entries * (rng.random() < 0.5) + ring * 10 ** -rng.uniform(0, 2, n)
        entries += entries.T
    elif kind == "transient":
        entries[n // 2 :, : n // 2] = 0
        entries[-1, n // 2] += 1
    P = ls.TransitionMatrix(entries, normalize=True)
    return P.smoothed(rng.random(n) / 20, rng.dirichlet(np.ones(n))) if kind == "smoothed" else P


def awkward_model(seed):
    """A LAMP or GLAMP of each kind in turn. Its lags have gaps, and may be long or endless."""
    rng = np.random.default_rng(seed)
    kind, lags = KINDS[seed % len(KINDS)], rng.choice(["few", "long", "endless"], p=[0.7, 0.2, 0.1])
    n = int(rng.integers(2, 25 if lags == "few" else 6))
    P = awkward_matrix(rng, n, kind)
    if lags == "endless":
        power, spread = rng.uniform(1.6, 5), rng.uniform(0.2, 1.2)
        laws = [ls.lags.power_law(power), ls.lags.log_normal(1, spread), ls.lags.geometric(0.8)]
        return ls.LAMP(laws[rng.integers(3)], P)
    k = rng.integers(1, 7) if lags == "few" else rng.integers(20, 150)
    w = rng.random(k) * (rng.random(k) < 0.6)
    w[-1] += 0.05
    if rng.random() < 0.7:
        return ls.LAMP(w / w.sum(), P)
    return ls.GLAMP(w / w.sum(), [P, awkward_matrix(rng, n, kind)], rng.integers(2, size=k))


def _always(block_length):
    """Force blocks of this length, or for None the kernel, unless there are very many lags."""

    def plan(evolution, n_starts, n_steps, k):
        from lampsim.theory.mixing._evolution import _Way

        return _Way(1e-5 * n_steps, block_length if k <= 2000 else 128), 0.0

    return {"_evolution.Evolution._plan": plan}


CURVE_WAYS = {"chosen": {}, "steps": _always(1), "blocks": _always(32), "kernel": _always(None)}
_AT_ONCE = {"_strides._LEAST_RUN_SECONDS": 0, "_strides._MOST_STEPPING_SECONDS": 1e-9}
TIME_WAYS = {
    "chosen": {},
    "strides": _AT_ONCE | {"_strides._WORTH_MODES": math.inf, "_strides._N_LEADERS": 1},
    "modes": _AT_ONCE | {"_strides._WORTH_MODES": 0},
    "kernel": _always(None),
}


@contextmanager
def forced(way):
    with ExitStack() as patches:
        for name, value in way.items():
            patches.enter_context(mock.patch(f"lampsim.theory.mixing.{name}", value))
        yield
