"""Fits on two local workers, against the same fits in memory."""

import json
import os
import pickle
import signal
import socket
import sys
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import lampsim as ls
from lampsim.cli import main
from lampsim.distributed import _connection, _fit
from tests.learn.examples import TRUTH, pose, split_finely

dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")

from lampsim.distributed._remote import RemoteShards  # noqa: E402

slow = pytest.mark.slow

LOG = pd.DataFrame(
    {
        "user": np.repeat(np.arange(30) * 7, 40),
        "time": np.tile(np.arange(40), 30),
        "page": TRUTH.sample(40, n_paths=30, rng=0).ravel(),
    }
).sample(frac=1, random_state=0, ignore_index=True)


def split(log, n_partitions=3):
    return dd.from_pandas(log, npartitions=n_partitions, sort=False)


@pytest.fixture(scope="module")
def client():
    with (
        _connection.local_cluster(2) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@slow
def test_em_finds_the_likelihood_that_it_does_in_memory(client, monkeypatch):
    data = ls.Sequences.from_frame(LOG)
    expected = ls.fit(data, 2)
    split_finely(monkeypatch, 1000)
    fit = ls.distributed.fit(split(LOG), 2, "em", client=client)
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-4)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(data), abs=1e-9)
    assert (fit.converged, fit.n_params, fit.n_events) == (True, 7, 30 * 39)

    fit = pickle.loads(pickle.dumps(fit))
    assert fit.summary()["estimate"].iloc[0] == fit.model.w[0]
    for needs_events in (fit.standard_errors, lambda: ls.bootstrap(fit, 5)):
        with pytest.raises(ls.HypothesisError, match="stay on the cluster"):
            needs_events()


def with_names(log):
    return log.assign(
        user="u" + log["user"].astype(str), time=pd.to_datetime(log["time"], utc=True)
    )


def with_gaps(log):
    return log.assign(page=log["page"].mask(log.index % 17 == 0).astype("category"))


def with_days(log, form):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(log["time"], "D")
    return log.assign(time=days.dt.strftime(form))


def with_few_days(log, form):
    """All users but the first have the first nine days of January and February alone."""
    return with_days(log[(log["user"] == 0) | (log["time"] % 31 < 9)], form)


SHAPES = {
    "text ids and dates": (with_names, {}),
    "numerals and numbered states": (
        lambda log: log.assign(user=log["user"].astype(str), page=log["page"].map(ord) - 111),
        {},
    ),
    "gaps in categories": (with_gaps, {}),
    "two keys, backwards": (
        lambda log: log.assign(visit=log["time"] // 15),
        {"sequence": ["user", "visit"], "newest_first": True},
    ),
    "ids in the index, no times": (lambda log: log.set_index("user")[["page"]], {}),
    "a clock with holes": (lambda log: log[log.index % 7 > 0], {"every": 1}),
    "days with holes": (lambda log: with_days(log[log.index % 7 > 0], "%F"), {"every": "D"}),
    "only one user's dates show the day first": (lambda log: with_few_days(log, "%d/%m/%Y"), {}),
    "or the month": (lambda log: with_few_days(log, "%m.%d.%Y"), {}),
    "one sequence": (lambda log: log[["page"]], {}),
}


@slow
@pytest.mark.filterwarnings("ignore::lampsim.errors.LampsimWarning")
@pytest.mark.parametrize("shape", SHAPES)
def test_a_log_makes_the_shards_that_it_makes_in_memory(client, monkeypatch, shape):
    reshaped, roles = SHAPES[shape]
    log, shards = reshaped(LOG), []
    split_finely(monkeypatch, 400)

    def stop_with_the_shards(problem, settings):
        shards.extend(client.gather(problem.shards.shards))
        raise InterruptedError

    method = replace(_fit._METHODS["em"], run=stop_with_the_shards)
    monkeypatch.setitem(_fit._METHODS, "em", method)
    frame = dd.concat([split(log), split(log.iloc[:0], 1)])
    with pytest.raises(InterruptedError):
        ls.distributed.fit(frame, None, "em", lags=[1, 3], skip=2, client=client, **roles)
    table = pose(ls.Sequences.from_frame(log, **roles), lags=[1, 3], skip=2).table
    assert len(shards) > 1
    np.testing.assert_equal([vars(s) for s in shards], [vars(part.shard) for part in table.parts])


@slow
@pytest.mark.parametrize(
    ("log", "message"),
    [
        (LOG.assign(user=LOG["user"].mask(LOG.index == 900)), "'user' has empty cells"),
        (LOG.assign(time="soon"), "a cell, 'soon', is not a time"),
        (LOG.assign(user=LOG.index), "nothing to fit"),
        (LOG.iloc[:0], "holds no states"),
    ],
)
def test_bad_cells_are_named(client, log, message):
    with pytest.raises(ls.DataError, match=message):
        ls.distributed.fit(split(log), 2, client=client)


@slow
def test_the_workers_doubts_reach_the_user_once(client):
    days = pd.Timestamp("2024-01-13") + pd.to_timedelta(LOG["time"] * 31, "D")
    log = split(LOG.assign(time=days.dt.strftime("%d%m%Y")))
    with pytest.warns(ls.DataWarning, match="time_format") as spoken:
        ls.distributed.fit(log, 1, "em", client=client)
    assert len(spoken) == 1
    fit = ls.distributed.fit(log, 1, "em", client=client, time_format="%d%m%Y")
    expected = ls.fit(ls.Sequences.from_frame(LOG), 1)
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood)


@slow
@pytest.mark.parametrize("method", ["predictive", "em"])
def test_paths_end_as_they_do_in_memory(client, method):
    log = LOG.assign(page=LOG["page"].mask(LOG["time"] > 9 + LOG["user"] % 30, "gone"))
    fit = ls.distributed.fit(split(log), 2, method, absorbing="gone", client=client)
    expected = ls.fit(ls.Sequences.from_frame(log), 2, method, absorbing="gone")
    assert (fit.model.ends, fit.n_events) == (("gone",), expected.n_events)
    assert fit.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)
    with pytest.raises(ls.DataError, match="'x' is to be absorbing, but a sequence goes on"):
        ls.distributed.fit(split(log), 2, method, absorbing="x", client=client)


@slow
def test_holes_in_the_clock_are_spoken_of(client):
    with pytest.warns(ls.DataWarning, match="every=1"):
        ls.distributed.fit(split(LOG[LOG["time"] != 20]), 1, "em", client=client)


@slow
def test_the_command_fits_a_folder(client, tmp_path):
    log = LOG.assign(page=(LOG["page"].map(ord) - 111).mask(LOG["time"] > 37, 0))
    log = log[log["time"] != 20]
    split(log).to_parquet(tmp_path / "log")
    log.to_parquet(tmp_path / "log.parquet")
    common = ["--order", "1", "--method", "em", "--every", "1", "--absorbing", "0", "--json"]
    lines = [[tmp_path / "log", "--cluster", client.scheduler.address], [tmp_path / "log.parquet"]]
    ours, expected = (
        json.loads(CliRunner().invoke(main, ["fit", *map(str, line), *common]).stdout)
        for line in lines
    )
    assert (ours["states"], ours["ends"]) == (expected["states"], ["0"])
    assert ours["log_likelihood"] == pytest.approx(expected["log_likelihood"])


@slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
@pytest.mark.parametrize("method", ["predictive", "em"])
def test_a_killed_worker_changes_nothing(client, monkeypatch, tmp_path, method):
    split(LOG).to_parquet(tmp_path)
    split_finely(monkeypatch, 1000)
    options = {"method": method, "fixed_w": [0.7, 0.3]}
    client.wait_for_workers(2, timeout=120)
    results, n_calls, killed = RemoteShards.results, count(), []

    def kill_one_then_go_on(shards, *arguments):
        if next(n_calls) == (45 if method == "predictive" else 12):
            [[worker, *_]] = client.who_has(shards.shards[:1]).values()
            killed.append(client.run(os.getpid, workers=[worker])[worker])
            os.kill(killed[0], signal.SIGKILL)
        return results(shards, *arguments)

    monkeypatch.setattr(RemoteShards, "results", kill_one_then_go_on)
    fit = ls.distributed.fit(dd.read_parquet(tmp_path), client=client, **options)
    assert killed
    expected = ls.distributed.fit(dd.read_parquet(tmp_path), client=client, **options)
    if method == "predictive":
        assert expected.model == ls.fit(ls.Sequences.from_frame(LOG), **options).model
    assert fit.trace.tolist() == expected.trace.tolist()
    assert (fit.log_likelihood, fit.model) == (expected.log_likelihood, expected.model)


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (LOG, {}, "must be a Dask DataFrame, not a pandas"),
        (split(LOG), {"state": "url"}, "'url' is not among the columns"),
        (split(LOG.rename(columns={"user": "a"})), {"state": "page"}, "'a' may be the sequence"),
        (split(LOG), {"method": "paper"}, "predictive"),
        (split(LOG), {"order": 0}, "needs no cluster"),
        (split(LOG), {"f": [0, 1, 1]}, "f "),
        (split(LOG.assign(w=1.5)), {"survey_weights": "w"}, "cannot use the survey weights in 'w'"),
        (split(LOG.assign(**{"subject:cluster": 1})), {}, "cannot use the clusters.*=False"),
        (split(LOG.assign(**{"subject:cluster": 1})), {"clusters": False}, "client must be"),
        (split(LOG), {}, "client must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_cluster_starts(frame, options, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.distributed.fit(frame, **{"order": 2} | options, client=4)


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(_connection, "_PATIENCE_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ls.ClusterError, match=f"No Dask scheduler answers at '{address}'"):
            ls.distributed.fit(split(LOG), 2, client=address)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"lampsim\[cluster\]"):
        ls.distributed.fit(LOG, 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "add --cluster local"),
        ("--cluster local --signed", "--signed does not go with --cluster"),
        ("--cluster local --errors", "--errors does not go with --cluster"),
        ("--cluster local", "no files that end in .parquet"),
    ],
)
def test_the_command_refuses_what_it_cannot_do(tmp_path, flags, message):
    result = CliRunner().invoke(main, ["fit", str(tmp_path), "--order", "2", *flags.split()])
    assert result.exit_code
    assert message in result.stderr
