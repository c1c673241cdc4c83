from itertools import islice

import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from lampsim.learn.optimise._em import em_step, em_updates
from lampsim.learn.optimise._simplex_kernels import projected
from lampsim.learn.optimise._starts import starts
from tests.learn.examples import pose, posed
from tests.reference import seeds


@given(seeds)
def test_an_em_step_equals_plain_numpy(seed):
    problem, _, point = posed(seed)
    table = problem.table
    responsibilities = point.w * point.values[table.slots]
    responsibilities *= (table.counts / responsibilities.sum(axis=1))[:, None]
    pairs = np.bincount(table.slots.ravel(), responsibilities.ravel())
    after = em_step(problem, point)
    assert after.w == pytest.approx(responsibilities.sum(axis=0) / responsibilities.sum())
    assert after.values == pytest.approx(pairs / np.bincount(table.rows, pairs)[table.rows])


def test_momentum_never_falls_and_passes_three_times_as_many_plain_steps():
    path = ls.LAMP([0.6, 0, 0.4, 0], ls.chains.random(5, rng=0)).sample(3000, rng=1)
    problem = pose(ls.Sequences(path), 4)
    plain = start = next(starts(problem, np.random.default_rng(0)))
    trace = [point.log_likelihood for point in islice(em_updates(problem, start), 60)]
    for _ in range(180):
        plain = em_step(problem, plain)
    assert np.diff(trace).min() > -1e-9
    assert trace[-1] > plain.log_likelihood


@given(seeds)
def test_projection_equals_the_sorting_method(seed):
    x = np.random.default_rng(seed).normal(size=6)
    levels = (np.cumsum(np.sort(x)[::-1]) - 1) / np.arange(1, 7)
    assert projected(x) == pytest.approx(np.maximum(x - levels.max(), 0))
