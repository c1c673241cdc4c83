"""What the tests of fitting share."""

import numpy as np
import pytest

import lampsim as ls
from lampsim.learn import _options
from lampsim.learn._arguments import checked_spec
from lampsim.learn.events import _building
from tests.reference import random_model

TRUTH = ls.LAMP([0.5, 0.2, 0.3], [[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.3, 0.1, 0.6]], "xyz")
FUNNEL = [["home", "cart", "buy"]] * 30 + [["home", "quit"]] * 70
METHODS = list(_options.METHODS)

unidentified = pytest.mark.filterwarnings("ignore::lampsim.errors.IdentifiabilityWarning")
loose_oracle = pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # old SLSQP


def split_finely(monkeypatch, shard_slots=40):
    """Make even small data fall into many blocks and shards."""
    monkeypatch.setattr(_building, "_BLOCK_SLOTS", 2 * shard_slots + 10)
    monkeypatch.setattr(_building, "_LEAST_SHARD_SLOTS", shard_slots)
    monkeypatch.setattr(_building, "_LEAST_SLOTS_A_ROW", 0)


def pose(data, order=None, **options):
    return checked_spec(data, order, **{"absorbing": []} | options).pose(data)


def posed(seed):
    """A problem with weights and short sequences, the model behind it, and that model's point."""
    model, rng = random_model(seed), np.random.default_rng(seed)
    paths = [model.sample(length, rng=rng) for length in (1, 2, 30, 60)]
    data = ls.Sequences(paths, weights=[1, 2, 0.5, 3], states=model.states)
    used, f = np.unique(model.f, return_inverse=True)
    problem = pose(data, model.order, f=f)
    values = problem.table.values_of(tuple(model.matrices[m] for m in used))
    return problem, model, problem.point(np.array(model.w), values)


def slopes(function, x, step=1e-6):
    return np.array(
        [(function(x + h) - function(x - h)) / (2 * step) for h in step * np.eye(len(x))]
    )
