"""Each way of solving the balance equations, alone, against a known law or against the others."""

import numpy as np
import pytest
from scipy import sparse

import lampsim as ls
from lampsim.theory.markov import _aggregation, _classes
from lampsim.theory.markov._aggregation import iterated_law
from lampsim.theory.markov._balance import reversible_law
from lampsim.theory.markov._classes import closed_sets, without_loops
from lampsim.theory.markov._elimination import eliminated_law
from lampsim.theory.markov._fundamental import GreenFunction, times_fundamental
from lampsim.theory.markov._ordering import dense_plan, sparse_plan
from lampsim.theory.markov._wide import proportions
from tests.theory.hard_chains import (
    assert_close,
    double_well,
    permutations,
    precise,
    precise_law,
    solve_precisely,
    stiff_matrix,
)


def random_moves(seed, n, orders):
    rng = np.random.default_rng(seed)
    moves = without_loops(permutations(n, rng, count=3))
    moves.data *= 10 ** -rng.uniform(0, orders, moves.nnz)
    assert len(closed_sets(moves)) == 1
    return moves


@pytest.mark.parametrize("orders", [1, 8, 30, 100, 300])
def test_dense_and_sparse_elimination_balance_every_state(orders):
    moves = random_moves(orders, 400, orders)
    law = proportions(eliminated_law(moves, dense_plan(400)))
    assert_close(proportions(eliminated_law(moves, sparse_plan(moves))), law, digits=12)
    assert_close(law @ moves, law * moves.sum(axis=1), digits=12)


@pytest.mark.parametrize("orders", [1, 4, 8, 30])
@pytest.mark.parametrize("is_patient", [False, True])
def test_iteration_keeps_its_bound(orders, is_patient):
    moves = random_moves(orders, 400, orders)
    law = proportions(eliminated_law(moves, dense_plan(400)))
    masses, error = iterated_law(moves, is_patient)
    assert error <= 1e-9
    assert abs(proportions(masses) / law - 1).max() <= error + 1e-13


@pytest.mark.parametrize("shape", [(300,), (20, 20)])
def test_detailed_balance_gives_a_law_beyond_the_range_of_floats(shape):
    chain, law = double_well(*shape, barrier=700)
    assert_close(proportions(reversible_law(without_loops(chain), 1e-9)), law)


@pytest.mark.parametrize("twist", [1e-7, 1.0])
def test_one_rare_edge_out_of_detailed_balance_is_noticed(twist):
    moves = without_loops(double_well(20, 20)[0])
    moves.data[moves.data.argmin()] *= 1 + twist
    assert reversible_law(moves, 1e-9) is None
    assert reversible_law(random_moves(1, 400, 1), 1e-9) is None


def test_a_small_residual_does_not_pass_for_a_small_error(monkeypatch):
    """With its clusters hidden from it, iteration settles on the wrong masses for two wells."""
    monkeypatch.setattr(_aggregation, "_PATIENT_WEAK_LINK", 0.0)
    monkeypatch.setattr(_aggregation, "_PATIENT_ROUNDS", 30)
    found = iterated_law(without_loops(double_well(60, barrier=100)[0]), is_patient=True)
    assert found is None or found.error > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_fundamental_matrix_is_within_its_bound(seed):
    rng = np.random.default_rng(seed)
    matrix = ls.TransitionMatrix(stiff_matrix(rng, 5)).smoothed(1e-60 * (seed % 2))
    law, row = precise_law(precise(matrix)), rng.normal(size=5)
    expected = solve_precisely((np.eye(5, dtype=int) - precise(matrix) + law).T, row)
    value, error = times_fundamental(row, matrix, law.astype(float))
    assert np.all(abs(value - expected.astype(float)) <= error)
    assert error.max() <= 1e-10 * abs(value).max()


@pytest.mark.parametrize("n", [30, 300])
def test_the_green_function_gives_the_times_to_the_root(n):
    chain, law = double_well(n, barrier=100)
    steps_up = (np.cumsum(law) / law)[:-1] / chain.diagonal(1)
    times = np.append(np.cumsum(steps_up[::-1])[::-1], 0)
    green = GreenFunction(chain.toarray(), root=n - 1)
    assert_close(green.times(np.ones(n)), times)
    assert_close(green.visits(np.eye(n)[3]).sum(), times[3])


def test_graphs_reach_scipy_with_32_bit_indices(monkeypatch):
    widths = []

    def watching(function):
        def watched(graph, *arguments, **options):
            widths.extend([graph.indices.itemsize, graph.indptr.itemsize])
            return function(graph, *arguments, **options)

        return watched

    for name in ("dijkstra", "connected_components"):
        monkeypatch.setattr(_classes.csgraph, name, watching(getattr(sparse.csgraph, name)))
    model = ls.LAMP([0.5, 0.5], permutations(1200, np.random.default_rng(0)))
    assert_close(ls.limit(model).distribution, 1 / 1200)
    ls.hitting_time(ls.LAMP([0.5, 0.5], ls.chains.cycle(4)), 2, 0)
    assert set(widths) == {4}
