from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize, special

import lampsim as ls
from lampsim.learn.events._point import Point
from lampsim.learn.methods.water_filling import _rounds
from lampsim.learn.methods.water_filling._rounds import swept
from lampsim.learn.methods.water_filling._working_table import WorkingSet
from lampsim.learn.optimise import _climb
from tests.learn.examples import loose_oracle, pose, posed, split_finely, unidentified
from tests.reference import random_model, seeds


@loose_oracle
@given(seeds)
def test_a_row_is_solved_as_a_general_solver_solves_it(seed):
    problem, _, point = posed(seed)
    point = replace(point, values=problem.table.normalise(point.values.copy()))
    row = problem.table.rows[:1].astype(np.int64)
    own = problem.table.rows == row

    def loss(entries):
        values = point.values.copy()
        values[own] = entries
        return -replace(point, values=values).log_likelihood

    best = optimize.minimize(
        loss,
        point.values[own],
        method="SLSQP",
        bounds=[(1e-12, 1)] * own.sum(),
        constraints=optimize.LinearConstraint(np.ones(own.sum()), 1, 1),
        tol=1e-12,
    )
    after = swept(point, row, most_steps=100, least_change=1e-13, every_entry=True)
    assert after.values[own].sum() == pytest.approx(1, abs=1e-12)
    assert after.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert after.row_gaps[row] < 1e-6


@pytest.mark.slow
@unidentified
@settings(max_examples=15)
@given(seeds)
def test_water_filling_agrees_with_em_and_a_general_solver(seed):
    truth = random_model(seed, most_states=3, one_matrix=True)
    data = ls.Sequences(truth.sample(150, n_paths=4, rng=seed), states=truth.states)
    n, k = truth.n_states, truth.order
    fit = ls.fit(data, k, tol=1e-8)
    assert np.diff(fit.trace).min(initial=0) > -1e-9
    assert fit.kkt_residual <= 1e-8
    assert ls.fit(data, k, "em").log_likelihood == pytest.approx(fit.log_likelihood, abs=2e-3)

    def loss(x):
        P = special.softmax(x[k:].reshape(n, n), axis=1)
        return -ls.LAMP(special.softmax(x[:k]), P).log_likelihood(data)

    near = np.log(0.9 * np.append(fit.model.w, fit.model.P) + 0.1 / n)
    general = optimize.minimize(loss, near, method="L-BFGS-B", bounds=[(-25, 25)] * len(near))
    assert -1e-6 <= fit.log_likelihood + general.fun < 0.02


def test_a_working_set_leads_to_the_same_maximum(monkeypatch):
    truth = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(150, 4, rng=0))
    data = ls.Sequences(truth.sample(20_000, rng=1))
    plain = ls.fit(data, 3, n_starts=1)
    monkeypatch.setattr(_rounds, "_MANY_ENTRIES", 0)
    fit = ls.fit(data, 3, n_starts=1)
    assert fit.n_iter < plain.n_iter
    assert np.diff(fit.trace).min() > -1e-9
    assert fit.model.log_likelihood(data) == pytest.approx(plain.log_likelihood, abs=1e-3)


@given(seeds)
def test_the_working_table_keeps_the_likelihood_and_its_gaps(seed):
    problem, _, point = posed(seed)
    table, rng = problem.table, np.random.default_rng(seed)
    is_live = np.zeros(table.n_entries, dtype=bool)
    is_live[table.slots[np.arange(table.n_events), point.values[table.slots].argmax(axis=1)]] = True
    is_live[table.by_row.members[table.by_row.starts[:-1][table.is_left]]] = True
    values = table.normalise(is_live * rng.uniform(0.1, 1, table.n_entries))
    point = problem.point(rng.uniform(0.1, 1, table.n_lags), values)
    working = WorkingSet(table, is_live)
    small = working.shrunk(point)
    assert small.log_likelihood == pytest.approx(point.log_likelihood)
    assert problem.rule.gap(small) == pytest.approx(problem.rule.gap(point), abs=1e-8)
    slopes = point.gradient.values[working.origins[working.is_real]]
    assert small.gradient.values[working.is_real] == pytest.approx(slopes)
    assert working.expanded(small).values == pytest.approx(values)


@pytest.mark.parametrize("options", [{}, {"f": "first-vs-rest"}, {"family": "geometric"}])
@unidentified
def test_the_short_cuts_of_many_shards_lead_to_the_same_maximum(monkeypatch, options):
    truth = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(200, 3, rng=0))
    data = ls.Sequences(truth.sample(1000, n_paths=20, rng=1), weights=[0.01, 3] * 10)
    plain = ls.fit(data, 3, n_starts=1, **options)
    monkeypatch.setattr(_rounds, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(_climb, "_SMALL_SLOTS", 0)
    monkeypatch.setattr(_climb, "_LARGE_SLOTS", 0)
    split_finely(monkeypatch, 15_000)
    fit = ls.fit(data, 3, **options)
    assert fit.n_iter <= 3 < plain.n_iter
    assert np.diff(fit.trace).min() > -1e-9
    assert fit.model.log_likelihood(data) == pytest.approx(plain.log_likelihood, abs=0.03)


@pytest.mark.parametrize("n", [2**16 - 2, 2**16 - 1])
def test_the_two_extra_rows_of_a_working_table_may_need_wider_indices(n):
    data = ls.Sequences([n - 1, 0, n - 1, n - 2, n - 1, n - 1, 0, 0], states=range(n))
    table = pose(data, 2).table
    values = table.normalise(table.pair_counts(np.array([1.0, 0.0])))
    point = Point(table, np.array([0.7, 0.3]), values, np.zeros(len(values)))
    working = WorkingSet(table, values > 0)
    assert working.table.rows.max() == n + 1
    assert working.shrunk(point).log_likelihood == pytest.approx(point.log_likelihood)
