import pytest
from hypothesis import assume, given

import lampsim as ls
from tests.reference import SWAP, A, random_model, seeds
from tests.theory.mixing.reference import renumbered


@pytest.mark.slow
@given(seeds)
def test_the_mixing_bound_is_never_below_the_mixing_time(seed):
    model = random_model(seed, zeros=0.3, most_lags=5, one_matrix=True)
    assume(ls.limit(ls.LAMP([1], model.P)))
    for delta in (0.25, 0.001):
        result = ls.mixing_bound(model, delta)
        assert result.exact <= result.bound <= ls.mixing_bound(model, delta, epsilon=0.5).bound


def test_the_mixing_bound_names_the_hypothesis_that_fails():
    with pytest.raises(ls.HypothesisError, match=r"P itself to mix.*upper_curve"):
        ls.mixing_bound(ls.LAMP([0.5, 0.5], SWAP))
    assert ls.bounds.upper_curve(ls.LAMP([0.5, 0.5], SWAP), 30)[30] < 0.001
    with pytest.raises(ls.HypothesisError, match="finite support"):
        ls.mixing_bound(ls.LAMP(ls.lags.geometric(0.5), A))


@pytest.mark.parametrize("w", [[1e-300, 1], [1, 1e-300], [1e-20, 1 - 1e-9, 1e-9]])
@pytest.mark.parametrize("delta", [0.25, 1e-13])
def test_the_bound_holds_for_nearly_constant_lags_and_tiny_distances(w, delta):
    result = ls.mixing_bound(ls.LAMP(w, A), delta)
    assert result.exact <= result.bound < 20 * result.exact
    assert ls.mixing_bound(renumbered(ls.LAMP(w, A), seed=3), delta).bound == result.bound


def test_the_advice_for_many_states_can_be_followed():
    model = ls.LAMP([0.5, 0.5], ls.chains.cycle(100_000).smoothed(0.5))
    with pytest.raises(ls.TooLargeError, match="one start"):
        ls.mixing_bound(model)
    result = ls.mixing_bound(model, start=0)
    assert 0 < result.lower <= ls.mixing_time(model, start=0) == result.exact <= result.bound
