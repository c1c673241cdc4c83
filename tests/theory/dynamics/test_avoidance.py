"""A time is infinite exactly when its target may be missed, whichever lags have weight."""

import math

import networkx as nx
import numpy as np
import pytest

import lampsim as ls
from lampsim.theory._graph import may_never_hit
from tests.reference import random_law, random_model, tuple_chain

METHODS = ["auto", "exact", "simulation"]


def rarely_trapped(chance):
    row = [0.4, 0.3, chance, 0.3 - chance]
    return [row, row, [0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chance", [0.01, 1e-100])
@pytest.mark.parametrize(
    "w", [[0] + [1 / 20] * 20, [0] * 9 + [0.5, 0.5], [0, 0, 0.5, 0, 0, 0.5], ls.lags.geometric(0.9)]
)
def test_a_rare_trap_makes_every_time_infinite(w, chance, method):
    model = ls.LAMP(w, rarely_trapped(chance))
    assert ls.hitting_time(model, 3, 0, method=method).value == math.inf
    assert ls.return_time(model, 1, method=method).value == math.inf
    assert ls.cover_time(model, 0, method=method).value == math.inf


@pytest.mark.parametrize("w", [ls.lags.power_law(2), ls.lags.log_normal(0, 40)])
def test_restarts_that_come_too_seldom_leave_the_mean_infinite(w):
    assert ls.hitting_time(ls.LAMP(w, rarely_trapped(1e-9)), 3, 0).value == math.inf


def test_frequent_restarts_undo_a_trap_only_if_the_start_leads_to_the_target():
    model = ls.LAMP(ls.lags.power_law(1.2), rarely_trapped(0.2))
    assert ls.hitting_time(model, 3, 0, n_runs=50, max_steps=2000, rng=0).value < 50
    assert ls.hitting_time(model, 3, history=[2, 0]).value == math.inf
    assert ls.return_time(ls.LAMP(model.lag_law, [[0, 1], [0, 1]]), 0).value == math.inf


def may_be_missed(model, history, target):
    tuples, matrix = tuple_chain(model)
    is_hit = np.array([each[-1] == target for each in tuples])
    steps = nx.DiGraph(matrix > 0)
    avoiding = nx.DiGraph((matrix > 0) & ~is_hit)
    ahead = nx.descendants(avoiding, tuples.index(history)) | {tuples.index(history)}
    return any(not (matrix[[node, *nx.descendants(steps, node)]] @ is_hit).any() for node in ahead)


@pytest.mark.parametrize("one_matrix", [True, False])
def test_the_verdict_is_that_of_the_chain_on_tuples(one_matrix):
    verdicts = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        model = random_model(seed, zeros=0.7, one_matrix=one_matrix)
        w = np.trim_zeros(random_law(rng, model.order, 0.4), "b")
        model = ls.GLAMP(w, model.matrices, model.f[: len(w)])
        history = rng.integers(model.n_states, size=len(w))
        verdict = may_never_hit(model, history, np.arange(model.n_states) == 1)
        if verdict is not None or one_matrix:
            assert verdict == may_be_missed(model, tuple(history), 1)
            verdicts.append(verdict)
    assert min(verdicts.count(True), verdicts.count(False)) > 20


@pytest.mark.parametrize(("w", "is_finite"), [([0, 0, 0.5, 0.5], True), ([0.5, 0, 0, 0.5], False)])
def test_a_trap_is_no_escape_if_another_line_must_hit(w, is_finite):
    model = ls.LAMP(w, [[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    result = ls.hitting_time(model, 2, history=[1, 1, 1, 0], method="simulation", n_runs=9, rng=0)
    assert math.isfinite(result.value) == is_finite


def test_one_state_of_a_class_may_be_missed_and_not_another():
    rows = [[0, 1, 0, 0], [0, 0, 1 - 1e-30, 1e-30], [0.5, 0, 0, 0.5], [0, 0, 0, 1]]
    assert ls.cover_time(ls.LAMP([1], rows), 0, method="simulation").value == math.inf


def test_a_glamp_that_cannot_be_judged_without_tuples_says_so():
    to_target, to_trap = np.eye(3)[[1, 1, 2]], np.eye(3)[[2, 1, 2]]
    model = ls.GLAMP([0, 0.5, 0.5], [to_target, to_trap], [0, 1, 0])
    with pytest.warns(ls.AccuracyWarning, match="can tell"):
        ls.hitting_time(model, 1, history=[0, 1, 0], method="simulation", n_runs=9, rng=0)
    assert ls.hitting_time(model, 1, history=[0, 1, 0]).value == 1
