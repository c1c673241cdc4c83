"""The maxima that other solvers found, on the data in ``LAMPSIM_DATA``."""

import pytest

from benchmarks.variants import CASES, SEEDS, TOLERANCE, Case

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_defaults_reach_the_maximum_from_every_seed(data_dir, case):
    for seed in SEEDS:
        fit = case.fit(data_dir, seed)
        assert fit.log_likelihood == pytest.approx(case.log_likelihood, abs=TOLERANCE)
        assert fit.converged


@pytest.mark.parametrize(
    ("series", "w"),
    [
        ("epileptic_seizures", [0.336, 0.227, 0.212, 0.403, -0.178]),
        ("pewee_song", [-0.079, 1.079]),
        ("pewee_song", [-0.084, 1.102, -0.017]),
    ],
)
def test_the_signed_weights(data_dir, series, w):
    fit = Case(series, len(w), {"signed": True}, 0).fit(data_dir, None)
    assert fit.signed_w == pytest.approx(w, abs=1e-3)


def test_the_wind_gains_nothing_from_negative_weights(data_dir):
    signed, ordinary = (Case("koeberg_wind", 4, {"signed": each}, 0) for each in (True, False))
    assert signed.fit(data_dir, None).model == ordinary.fit(data_dir, None).model


def test_the_effects_on_employment(data_dir):
    effects = CASES[-1].fit(data_dir, None).effects({"health": "good"})
    assert effects["other"].tolist() == pytest.approx([0.789, 0.024, -0.140, -0.003], abs=5e-4)
