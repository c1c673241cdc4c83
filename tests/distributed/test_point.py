"""EM on a point whose values stay with the shards, here with the tasks run in this process."""

from types import SimpleNamespace

import numpy as np
import pytest

import lampsim as ls
from lampsim.learn._additive import reported
from lampsim.learn._method import Settings
from tests.learn.examples import TRUTH, pose, split_finely, unidentified

pytest.importorskip("dask")

from lampsim.distributed._fit import _METHODS, _RemoteProblem
from lampsim.distributed._log import Bucket
from lampsim.distributed._remote import RemoteShards

DATA = ls.Sequences(TRUTH.sample(150, n_paths=8, rng=0), states="xyzq")
AT_ONCE = SimpleNamespace(
    map=lambda function, *lists, **_: list(map(function, *lists)),
    submit=lambda function, argument, **_: function(argument),
    gather=list,
    nthreads=dict,
)


def fitted_remotely(data, **options):
    local = pose(data, method="em", **options)
    buckets = [Bucket(data.codes, data.offsets, [])]
    shards = RemoteShards(AT_ONCE, buckets, local.table.layout, local.spec.skip)
    problem, settings = _RemoteProblem(local.spec, data, remote=shards), Settings.of(local.spec)
    return reported(problem, _METHODS["em"].run(problem, settings), settings)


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
    fit = fitted_remotely(DATA, **options)
    assert fit.converged
    assert np.diff(fit.trace).min(initial=0) > -1e-9
    assert fit.log_likelihood == pytest.approx(best.log_likelihood, abs=2e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(DATA, best.skip), abs=1e-8)
    assert (fit.n_params, fit.never_left, fit.notes) == (best.n_params, ("q",), best.notes)


def test_from_one_start_it_takes_the_steps_that_it_takes_in_memory(monkeypatch):
    split_finely(monkeypatch, 500)
    here = ls.fit(DATA, 3, "em", n_starts=1, tol=1e-9)
    assert here.n_iter > 25  # so some have momentum
    there = fitted_remotely(DATA, order=3, n_starts=1, tol=1e-9)
    assert there.trace[:26] == pytest.approx(here.trace[:26], abs=1e-9)


def test_it_passes_the_local_maximum_of_the_pewee(data_dir):
    song = ls.read_sequences(data_dir / "classic" / "pewee_song.csv")
    fit = fitted_remotely(song, order=3, skip=4)
    assert fit.log_likelihood == pytest.approx(-567.996, abs=2e-3)
