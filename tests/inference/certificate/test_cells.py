import numpy as np
import pytest
from scipy import optimize

import lampsim as ls
from lampsim.inference.certificate._cells import Vertex, edge_bounds, first_cells
from lampsim.inference.certificate._certify import _posed
from lampsim.inference.certificate._solvers import Solver
from tests.learn.examples import TRUTH, pose

DATA = ls.Sequences(TRUTH.sample(300, rng=1))
MIXTURE = _posed(pose(DATA, 3)).mixture


def cell_bound(splits, noise=lambda size: 1):
    solver = Solver(MIXTURE, tol=1e-9, deadline=np.inf)
    prices = [solver.solve(split).prices * noise(len(MIXTURE.counts)) for split in splits]
    vertices = [Vertex.priced(MIXTURE, *pair) for pair in zip(splits, prices, strict=True)]
    return edge_bounds(MIXTURE, vertices)


@pytest.mark.parametrize("spread", [0, 0.01, 1])
def test_any_prices_bound_the_likelihood_at_each_point_of_a_cell(spread):
    rng = np.random.default_rng(0)
    for _ in range(5):
        splits, mix = rng.dirichlet(np.ones(3), 3), rng.dirichlet(np.ones(3))
        bounds = cell_bound(splits, lambda size: rng.lognormal(0, spread, size))
        assert ls.fit(DATA, fixed_w=mix @ splits).log_likelihood <= mix @ bounds @ mix


def test_the_bound_is_exact_at_a_vertex_and_its_slack_is_of_second_order():
    w, direction = np.array([0.5, 0.2, 0.3]), np.array([1, -1, 0])
    wide, narrow = (cell_bound([w, w + length * direction]) for length in (0.02, 0.002))
    assert wide[0, 0] == pytest.approx(ls.fit(DATA, fixed_w=w).log_likelihood, abs=1e-6)
    slacks = [bounds[0, 1] - bounds.trace() / 2 for bounds in (wide, narrow)]
    assert slacks[0] / slacks[1] == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize(
    ("f", "n_cells"),
    [([0, 0, 0], 1), ([0, 1, 2], 1), ([1, 0, 1, 0], 2), ([0, 1, 2, 0, 1, 2, 2], 12)],
)
def test_each_split_lies_in_just_one_of_the_first_cells(f, n_cells):
    f, rng = np.array(f), np.random.default_rng(0)
    cells = list(first_cells(f))
    assert len(cells) == n_cells
    for w in rng.dirichlet(np.ones(len(f)), 40):
        split = w / np.bincount(f, w)[f]
        assert sum(optimize.nnls(cell.T, split)[1] < 1e-9 for cell in cells) == 1
