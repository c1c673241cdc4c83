import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH, unidentified


@pytest.mark.slow
@unidentified
@pytest.mark.parametrize("method", ["water-filling", "moments", "predictive"])
def test_a_glamps_next_state_laws_approach_the_truth(method):
    truth = ls.GLAMP([0.4, 0.3, 0.3], [TRUTH.P, TRUTH.P[::-1]], [0, 1, 1])
    study = ls.recovery_study(truth, [1000, 100_000], 2, rng=0, method=method)
    small, large = study.groupby("size")["law_error"].mean()
    assert large < min(small / 4, 0.006)


@pytest.mark.slow
def test_the_error_falls_as_one_over_root_t():
    study = ls.recovery_study(TRUTH, [2000, 32_000], 30, rng=0, n_starts=1)
    errors = study.groupby("size")[["w_error", "P_error"]].mean().to_numpy()
    assert np.log(errors[1] / errors[0]) / np.log(16) == pytest.approx([-0.5, -0.5], abs=0.12)
