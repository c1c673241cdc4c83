import pickle

import numpy as np
import pytest
from scipy import sparse, stats

import lampsim as ls

RARELY_FAR = np.bincount([0, 19], [0.9, 0.1])
SPAN = 2 * stats.norm.isf(0.1)  # widths between the distances 0.9 and 0.1


def crossings(model, t_max, start):
    curve = ls.tv_curve(model, t_max, start)
    return [np.flatnonzero(curve > level).max() + 1 for level in (0.9, 0.5, 0.1)]


@pytest.mark.slow
def test_the_lags_widen_the_fall_of_the_biased_walk():
    P = sparse.diags_array([0.8, 0.2], offsets=[-1, 1], shape=(1801, 1801), format="lil")
    P[0, 0], P[-1, -1] = 0.8, 0.2
    chain_width = np.sqrt(1800 * 0.64 / 0.6**3)
    centre, width = ls.renewal.cutoff(RARELY_FAR, 1800 / 0.6, chain_width)
    early, middle, late = crossings(ls.LAMP(RARELY_FAR, P), 9400, 1800)
    assert (late - early, round(SPAN * width), round(SPAN * 2.9 * chain_width)) == (973, 967, 543)
    assert middle == pytest.approx(centre, abs=0.1 * width)


def test_the_fall_of_the_ehrenfest_urn_carries_over_and_sharpens():
    w, sharpness = [0.5, 0.3, 0.2], []
    for n in (50, 400):
        P = ls.chains.ehrenfest(n, lazy=0.5)
        early, middle, late = crossings(ls.LAMP([1], P), 6 * n, 0)
        centre, width = ls.renewal.cutoff(w, middle, (late - early) / SPAN)
        early, middle, late = crossings(ls.LAMP(w, P), 10 * n, 0)
        assert (middle, late - early) == pytest.approx((centre, SPAN * width), rel=0.02)
        sharpness.append(centre / width)
    assert sharpness[1] > 1.3 * sharpness[0]


def test_a_constant_lag_only_stretches_time():
    assert ls.renewal.cutoff([0, 0, 1], 100, 7) == (300, 21)
    assert ls.renewal.cutoff([1], 100, 0).width == 0


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (10, -1), (np.nan, 1), (10, "1")])
def test_wrong_numbers_are_refused(centre, width):
    with pytest.raises(ls.ArgumentError, match=r"centre|width"):
        ls.renewal.cutoff([1], centre, width)


def test_an_infinite_variance_is_refused():
    with pytest.raises(ls.HypothesisError, match="finite variance"):
        ls.renewal.cutoff(ls.lags.power_law(3), 100, 10)


def test_a_width_is_finite_even_if_the_variance_is_too_large_for_a_double():
    # The variance is exp(2 σ²), to far more digits than a double has.
    width = ls.renewal.cutoff(ls.lags.log_normal(0, 20), centre=4, width=0).width
    assert width == pytest.approx(2 * np.exp(400), rel=1e-12)


def test_a_released_pickle_of_a_cutoff_opens():
    released = b"clampsim.theory.exponent._cutoff\nCutoff\n(F1800.0\nF50.0\ntR."
    assert pickle.loads(released) == ls.renewal.cutoff([0.5, 0, 0.5], centre=900, width=20)
