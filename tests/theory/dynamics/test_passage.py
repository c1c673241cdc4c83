import math

import numpy as np
import pytest
from hypothesis import given, settings

import lampsim as ls
from lampsim.theory.dynamics import _conductance, _estimate
from tests.reference import A, random_model, seeds, tuple_chain
from tests.theory.hard_chains import biased_walk

LINE = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
RUIN = [[1, 0, 0, 0], [0.3, 0, 0.7, 0], [0, 0.3, 0, 0.7], [0, 0, 0, 1]]


def time_to_any_of(model, targets, history):
    tuples, matrix = tuple_chain(model)
    waiting = np.array([each[-1] not in targets for each in tuples])
    times = np.linalg.solve(np.eye(len(tuples)) - waiting[:, None] * matrix, waiting)
    return times[tuples.index(history)]


def test_known_values():
    assert float(ls.hitting_time(ls.LAMP([1], LINE), 2, start=0)) == pytest.approx(8)
    assert float(ls.hitting_time(ls.LAMP([0.5, 0.5], LINE), 2, start=0)) == pytest.approx(256 / 29)
    assert float(ls.hitting_time(ls.LAMP([1], LINE), [0, 2], start=0)) == 0


def test_first_order_models_give_the_textbook_answers():
    assert float(ls.cover_time(ls.LAMP([1], ls.chains.cycle(8)), 0)) == pytest.approx(28)
    coupons = 4 * sum(1 / i for i in range(1, 5))
    assert float(ls.cover_time(ls.LAMP([1], ls.chains.complete(5)), 0)) == pytest.approx(coupons)
    assert [float(ls.return_time(ls.LAMP([1], A), x)) for x in (0, 1)] == pytest.approx([1.5, 3])
    ruined = 1 - (1 - 3 / 7) / (1 - (3 / 7) ** 3)
    assert ls.absorption_probabilities(ls.LAMP([1], RUIN), 1)[0] == pytest.approx(ruined)
    assert float(ls.conductance(ls.LAMP([1], ls.chains.hypercube(4)))) == pytest.approx(1 / 4)


@given(seeds)
def test_hitting_and_cover_times_equal_brute_force(seed):
    model = random_model(seed, most_states=3)
    history, last = (1, 1, 0)[-model.order :], model.n_states - 1
    times = [time_to_any_of(model, targets, history) for targets in ({1}, {last}, {1, last})]
    assert float(ls.hitting_time(model, 1, history=history)) == pytest.approx(times[0])
    # The later of two times is their sum less the earlier.
    covered = times[0] + times[1] - times[2]
    assert float(ls.cover_time(model, history=history)) == pytest.approx(covered)


@pytest.mark.slow
@settings(max_examples=25)
@given(seeds)
def test_simulations_agree_with_exact_methods(seed):
    model = random_model(seed, zeros=0.35, most_states=3)
    for quantity in (
        lambda **how: ls.hitting_time(model, 1, 0, **how),
        lambda **how: ls.return_time(model, 0, **how),
        lambda **how: ls.cover_time(model, 0, **how),
        lambda **how: ls.absorption_probabilities(model, history=[1, 0], **how),
        lambda **how: ls.hitting_probabilities(model, [1], 0, **how),
    ):
        exact, simulated = (
            quantity(method="exact"),
            quantity(method="simulation", rng=seed, max_steps=20_000),
        )
        assert simulated.value == pytest.approx(
            exact.value, abs=5 * np.max(simulated.stderr) + 1e-3
        )


@given(seeds)
def test_absorption_is_the_late_law(seed):
    w = np.random.default_rng(seed).dirichlet([2, 2, 2])
    tuples, matrix = tuple_chain(ls.LAMP(w, RUIN))
    late = np.linalg.matrix_power(matrix, 4096)[tuples.index((0, 2, 1))]
    result = ls.absorption_probabilities(ls.LAMP(w, RUIN), history=[0, 2, 1])
    assert result.value == pytest.approx(late[[0, -1]])


@pytest.mark.parametrize("w", [[1], [0.5, 0.5]])
def test_tiny_entries_keep_their_ratio(w):
    model = ls.LAMP(w, [[1, 1e-130, 2e-130], [0, 1, 0], [0, 0, 1]])
    assert ls.absorption_probabilities(model, 0).value == pytest.approx([1 / 3, 2 / 3], rel=1e-13)
    assert ls.hitting_probabilities(model, [1, 2], 0).value == pytest.approx([1 / 3, 2 / 3])
    assert float(ls.hitting_time(model, [1, 2], 0)) == pytest.approx(1e130 / 3)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_target_that_may_be_missed_takes_for_ever(method):
    model = ls.LAMP([0.5, 0.5], RUIN)
    assert float(ls.hitting_time(model, 3, 1, method=method, rng=0)) == math.inf
    assert float(ls.cover_time(model, 1, method=method, rng=0)) == math.inf


def test_capped_runs_are_reported():
    model = ls.LAMP([0.5, 0.5], ls.chains.cycle(30))
    with pytest.warns(ls.ConvergenceWarning, match="only a lower bound"):
        result = ls.hitting_time(model, 15, 0, method="simulation", max_steps=200, rng=0)
    assert 0 < result.n_capped < result.n_runs
    assert "at least" in repr(result)


@pytest.mark.slow
def test_many_tuples_switch_to_simulation_and_a_seed_fixes_it():
    model = ls.LAMP(ls.lags.uniform(6), ls.chains.complete(30))
    one, two = (ls.cover_time(model, 0, n_runs=300, rng=1, n_jobs=n) for n in (1, 2))
    assert (one.method, one.value) == ("simulation", two.value)


def test_a_target_too_rare_to_simulate_is_solved_with_more_tuples(monkeypatch):
    monkeypatch.setattr(_estimate, "AUTO_EDGES", 10)
    time = ls.hitting_time(ls.LAMP([0.5, 0.3, 0.2], biased_walk(16, 0.01)), 15, start=0)
    assert (time.method, time.value) == ("exact", pytest.approx(8.89e29, rel=1e-3))


@pytest.mark.parametrize("P", [ls.chains.barbell(20, 5), ls.chains.cycle(40, lazy=0.5)])
def test_the_way_for_large_matrices_finds_as_good_a_cut(P, monkeypatch):
    usual = ls.conductance(ls.LAMP([1], P))
    monkeypatch.setattr(_conductance, "_QUICK_STATES", 0)
    other = ls.conductance(ls.LAMP([1], P))
    assert (other.value, other.lower) == pytest.approx((usual.value, usual.lower))
