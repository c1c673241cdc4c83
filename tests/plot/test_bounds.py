import numpy as np
import pytest
from matplotlib.figure import Figure

import lampsim as ls
from tests.theory.bounds.reference import A, B, W
from tests.theory.mixing.reference import renumbered

LAMP = ls.LAMP(W, A, states=[("a", 1), ("b", 2)])


def curves(draw, *arguments, **options):
    ax = draw(*arguments, ax=Figure().subplots(), **options)
    return {line.get_label(): np.array(line.get_data()) for line in ax.lines}


@pytest.mark.parametrize(
    ("model", "names"),
    [
        (LAMP, ["lower bound", "exact", "upper bound"]),
        (ls.GLAMP(W, [A, B], [0, 1, 1]), ["exact", "upper bound"]),
        (ls.LAMP(ls.lags.power_law(2), A), ["lower bound", "exact"]),
    ],
)
def test_the_bounds_that_apply_are_drawn_on_their_sides(model, names):
    drawn = curves(ls.plot.distance_bounds, model, 15)
    assert set(drawn) == set(names)
    assert np.diff([drawn[name][1] for name in names], axis=0).min() > -1e-15


def test_the_whole_future_is_drawn_between_its_bounds():
    whole, upper, one = (y for _, y in curves(ls.plot.distance_bounds, LAMP, window=True).values())
    assert np.round([one[10], whole[10], upper[10]], 6).tolist() == [0.079022, 0.080327, 0.120456]


def test_the_simulated_tail_is_the_exact_one():
    r, shares = curves(ls.plot.concentration, LAMP, {("b", 2): 1}, rng=0)["20,000 paths"]
    assert shares[r >= 30].max() == pytest.approx(0.010361, abs=0.003)


def test_the_band_of_rates_is_that_of_the_extreme_laws():
    drawn = curves(ls.plot.extreme_laws, LAMP)
    assert np.interp(1.7, *drawn["lags 1 and 3"]) == pytest.approx(0.819665, abs=1e-4)
    with pytest.raises(ls.HypothesisError, match=r"modulus is 0\.3, and P has no such"):
        ls.plot.extreme_laws(ls.LAMP(W, B))


def test_two_models_are_compared_by_label():
    a, b = (ls.LAMP(W, ls.chains.random(5, rng=seed)) for seed in (0, 1))
    plain, shuffled = (
        curves(ls.plot.perturbation, a, each)["exact"] for each in (b, renumbered(b))
    )
    np.testing.assert_allclose(plain, shuffled, atol=1e-14)
