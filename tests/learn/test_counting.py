import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH, unidentified


@pytest.fixture(scope="module")
def path():
    return TRUTH.sample(30_000, rng=0)


@pytest.mark.parametrize(
    ("data", "options", "reason"),
    [
        (np.random.default_rng(0).integers(3, size=5000), {}, "no significant dependence"),
        ("ab" * 200, {"skip": 3}, "equally well"),
        (TRUTH.sample(5000, rng=0), {"f": "per-lag"}, "several matrices"),
    ],
)
def test_weights_that_cannot_be_identified_get_a_warning(data, options, reason):
    with pytest.warns(ls.IdentifiabilityWarning, match=reason):
        ls.fit(data, 3, **options)


@unidentified
def test_only_the_free_dimensions_of_several_matrices_count(path):
    assert ls.fit(path, 3, f="per-lag").n_params == (3 - 1) * (1 + 3 * (3 - 1))


def test_a_matrix_whose_fixed_weight_is_0_counts_nothing(path):
    assert ls.fit(path, fixed_w=[0.6, 0, 0.4], f="per-lag").n_params == (3 - 1) * (1 + 2 * (3 - 1))


def sparse_chain(seed, n=4):
    rng = np.random.default_rng(seed)
    return ls.LAMP([1], rng.dirichlet(np.full(n, 0.3), n)).sample(500, rng=rng)


@unidentified
def test_an_order_that_wins_by_a_falling_count_is_doubted():
    with pytest.warns(ls.DataWarning, match="Order 5 wins only because"):
        chosen = ls.select_order(sparse_chain(2), range(1, 6), f="per-lag", skip=8, n_starts=1)
    assert chosen.best.n_params < chosen.table["n_params"].max()


def test_an_order_that_wins_by_its_likelihood_is_not():
    x = ls.LAMP([0, 1], [[0, 1, 0], [0, 0, 1], [0.5, 0.5, 0]]).sample(500, rng=0)
    chosen = ls.select_order(x, [1, 2])
    assert chosen.best.order == 2
    assert chosen.best.n_params < chosen.table["n_params"].max()
