import numpy as np
import pytest

import lampsim as ls
from tests.reference import STAY, SWAP
from tests.theory.bounds.reference import A, B, W

ABB = ls.GLAMP(W, [A, B], [0, 1, 1])


def test_the_reference_rates():
    rates = [ls.bounds.contraction_rate(ABB, 1), ls.bounds.contraction_rate(ABB, 4)]
    assert np.round([*rates, ls.convergence_rate(ABB)], 6).tolist() == [
        0.638279,
        0.586472,
        0.489898,
    ]


@pytest.mark.parametrize("m", [1, 2, 3, 7])
def test_a_chain_contracts_at_the_root_of_the_coefficient_of_its_power(m):
    P = ls.chains.random(4, rng=m).toarray()
    power = np.linalg.matrix_power(P, m)
    coefficient = max(abs(a - b).sum() / 2 for a in power for b in power)
    assert ls.bounds.contraction_rate(ls.LAMP([1], P), m) == pytest.approx(coefficient ** (1 / m))


def test_the_mixing_bound_is_where_the_curve_reaches_delta():
    for start in (None, 1):
        found = ls.mixing_bound(ABB, 1e-6, start=start)
        assert found.bound == np.argmax(ls.bounds.upper_curve(ABB, 60, start) <= 1e-6)
        assert found.lower is None


@pytest.mark.parametrize(
    "matrices",
    [
        [SWAP, SWAP],  # no number of hops contracts
        [[[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]], STAY],
        [ls.chains.cycle(40, lazy=0.5), ls.chains.path(40, lazy=0.3)],
        [[[0.3, 0.7]] * 2, [[0.6, 0.4]] * 2],  # mixed after one step
    ],
)
def test_hard_glamps_have_a_close_bound(matrices):
    found = ls.mixing_bound(ls.GLAMP([0.5, 0.5], matrices, [0, 1]), 0.001)
    assert found.exact <= found.bound <= 2 * found.exact


def test_the_bound_is_not_rounded_below_a_curve_that_attains_it():
    for chance in (0.25, 1e-3, 1e-7, 1e-11):
        P = [[1 - chance, chance], [chance, 1 - chance]]
        found = ls.mixing_bound(ls.GLAMP([1, 0], [P, STAY], [0, 1]), 2.0**-8)
        assert found.exact <= found.bound <= 1.02 * found.exact + 1


def test_a_large_glamp_is_bounded_by_the_part_that_all_rows_share():
    P = ls.chains.random(1200, 3, rng=0)
    model = ls.GLAMP([0.5, 0.5], [P.smoothed(0.2), P.smoothed(0.4)], [0, 1])
    rate = ls.bounds.contraction_rate(model)
    assert 0.4 / rate + 0.3 / rate**2 == pytest.approx(1)
    assert np.all(ls.tv_curve(model, 20, start=7) <= ls.bounds.upper_curve(model, 20))


def test_refusals_name_the_cause_and_their_advice_works():
    with pytest.raises(ls.HypothesisError, match="needs the model to mix"):
        ls.mixing_bound(ls.GLAMP([0.5, 0.5], [SWAP, STAY], [0, 1]))
    with pytest.raises(ls.HypothesisError, match="finite support"):
        ls.bounds.upper_curve(ls.LAMP(ls.lags.geometric(0.5), A), 5)
    with pytest.raises(ls.ArgumentError, match="Leave them out"):
        ls.mixing_bound(ABB, epsilon=0.5)
    with pytest.raises(ls.TooLargeError, match="Lower m"):
        ls.bounds.contraction_rate(ABB, 10**11)
    cycle = ls.LAMP(W, ls.chains.cycle(10, lazy=0.5))
    with pytest.raises(ls.HypothesisError, match="larger m"):
        ls.bounds.contraction_rate(cycle, 2)
    assert ls.convergence_rate(cycle) < ls.bounds.contraction_rate(cycle, 3) < 1
    large = ls.GLAMP(W, [ls.chains.random(1200, 3, rng=seed) for seed in (0, 1)], [0, 1, 1])
    with pytest.raises(ls.TooLargeError, match=r"mixing_time\(model, start"):
        ls.mixing_bound(large, start=0)
    assert ls.mixing_time(large, start=0) > 0
