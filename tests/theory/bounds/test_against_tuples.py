"""A small share of the benchmark `bounds`. Each trial asserts that its bound holds."""

import numpy as np
import pytest

from tests.reference import tuple_chain
from tests.theory.bounds import reference


@pytest.mark.parametrize(("trial", "is_glamp"), reference.TRIALS)
def test_no_bound_fails_on_one_model_of_each_kind(trial, is_glamp):
    _, ratios = zip(*reference.tightness(trial, is_glamp, len(reference.KINDS)), strict=True)
    side = -1 if trial is reference.lower else 1
    assert np.nanmin(side * np.log(ratios)) > -1e-9


@pytest.mark.slow
def test_a_glamps_bound_is_within_twice_the_truth_at_the_median():
    assert (
        np.median([ratio for _, ratio in reference.tightness(reference.contraction, True, 70)]) < 2
    )


def test_the_trials_use_the_chain_of_the_definition():
    case = reference.Case(5, is_glamp=True)
    tuples, step = tuple_chain(case.model)
    np.testing.assert_allclose(case.step, step, atol=1e-15)
    assert all(len(set(tuples[index])) == 1 for index in case.constant)
