"""The cluster's EM, on shards in this process."""

import numpy as np
import pytest

import lampsim as ls
from lampsim.distributed._fit import _METHODS
from lampsim.learn._options import METHODS
from tests.learn.examples import TRUTH, split_finely, unidentified

DATA = ls.Sequences(TRUTH.sample(150, n_paths=8, rng=0), states="xyzq")


@unidentified
@pytest.mark.parametrize(
    "options",
    [
        {"order": 1},
        {"order": 3},
        {"order": 3, "f": "first-vs-rest"},
        {"order": 4, "family": "geometric"},
        {"lags": [1, 3], "skip": 3},
        {"fixed_w": [0.5, 0, 0.5]},
    ],
)
def test_it_reaches_the_maximum_that_water_filling_finds(monkeypatch, options):
    best = ls.fit(DATA, **options)
    split_finely(monkeypatch, 500)
    monkeypatch.setitem(METHODS, "em", _METHODS["em"])
    fit = ls.fit(DATA, method="em", **options)
    assert fit.converged
    assert np.diff(fit.trace).min(initial=0) > -1e-9
    assert fit.log_likelihood == pytest.approx(best.log_likelihood, abs=2e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(DATA, fit.skip), abs=1e-8)
    assert (fit.n_params, fit.never_left, fit.notes) == (best.n_params, ("q",), best.notes)


def test_it_passes_the_local_maximum_of_the_pewee(monkeypatch, data_dir):
    song = ls.read_sequences(data_dir / "classic" / "pewee_song.csv")
    monkeypatch.setitem(METHODS, "em", _METHODS["em"])
    assert ls.fit(song, 3, "em", skip=4).log_likelihood == pytest.approx(-567.996, abs=2e-3)
