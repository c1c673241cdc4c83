import numpy as np
import pytest

import lampsim as ls
from tests.theory.bounds.reference import A, W


def test_the_reference_rates():
    fastest, slowest = ls.renewal.extreme_laws(1.7, 3)
    np.testing.assert_allclose([fastest, slowest], [[0.3, 0.7, 0], [0.65, 0, 0.35]])
    rates = [round(ls.convergence_rate(ls.LAMP(w, A)), 6) for w in (fastest, W, slowest)]
    assert rates == [0.812831, 0.816879, 0.819665]


@pytest.mark.parametrize(("mean", "k"), [(1, 1), (1, 5), (5, 5), (3, 5), (4.25, 9), (2 + 1e-15, 2)])
def test_both_laws_have_the_mean_and_the_extreme_variances(mean, k):
    fastest, slowest = ls.renewal.extreme_laws(mean, k)
    assert [fastest.mean, slowest.mean] == pytest.approx([mean] * 2)
    assert fastest.var == pytest.approx(mean % 1 * (1 - mean % 1))
    assert slowest.var == pytest.approx((mean - 1) * (k - mean))
    assert len(fastest) == len(slowest) == k


@pytest.mark.parametrize("mean", [0.9, 3.1, np.nan, "2"])
def test_a_mean_that_no_law_has_is_refused(mean):
    with pytest.raises(ls.ArgumentError, match="mean"):
        ls.renewal.extreme_laws(mean, 3)


def test_the_order_fails_for_mixing_times():
    assert [ls.mixing_time(ls.LAMP(w, A), 0.3) for w in ls.renewal.extreme_laws(2, 3)] == [5, 4]


def test_the_order_fails_for_a_negative_eigenvalue():
    P = [[0.01, 0.99], [0.99, 0.01]]
    rates = [round(ls.convergence_rate(ls.LAMP(w, P)), 3) for w in ([0, 1], [0.25, 0.5, 0.25])]
    assert rates == [0.990, 0.755]
