import joblib
import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from lampsim.experiments import _compare
from tests.reference import A

DATA = ls.LAMP([0.3, 0.7], A).sample(200, n_paths=8, rng=0)
MODELS = ["lamp", "predictive-lamp", "kneser-ney"]


def untimed(table):
    return table.drop(columns="seconds")


def test_each_cell_is_what_one_would_get_by_hand():
    table = ls.compare(DATA, [1, 2], n_folds=2).set_index(["model", "order", "fold"])
    assert len(table) == 7 * 2 * 2
    train, test = DATA[0::2], DATA[1::2]
    by_hand = {
        "weight-only": ls.fit(train, 2, "paper", rounds=0.5).model,
        "predictive-glamp": ls.fit(train, 2, "predictive", [0, 1]).model,
        "naive-ngram": ls.baselines.NaiveNGram(train, 2),
    }
    for name, model in by_hand.items():
        assert table.loc[(name, 2, 1), "perplexity"] == pytest.approx(model.perplexity(test))


def test_an_interrupted_run_resumes_from_its_finished_cells(tmp_path, monkeypatch):
    whole, score, calls = ls.compare(DATA, [1, 2], MODELS, n_folds=2), _compare._score, []

    def interrupted_once(task):
        calls.append(task)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return score(task)

    monkeypatch.setattr(_compare, "_score", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        ls.compare(DATA, [1, 2], MODELS, n_folds=2, cache=tmp_path)
    next(tmp_path.iterdir()).write_text("{cut")
    resumed = ls.compare(DATA, [1, 2], MODELS, n_folds=2, cache=tmp_path)
    assert len(calls) == 5 + (12 - 3)
    pd.testing.assert_frame_equal(untimed(resumed), untimed(whole))
    ls.compare(DATA[:, 1:], [1], ["lamp"], n_folds=2, cache=tmp_path)
    assert len(calls) == 16  # other data share no cell


def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    fit = ls.fit(DATA, 2)
    alone = ls.compare(DATA, [2], MODELS, n_folds=2), ls.bootstrap(fit, 8, rng=0)
    where = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        table = ls.compare(DATA, [2], MODELS, n_folds=2, n_jobs=-1)
        replicates = ls.bootstrap(fit, 8, rng=0, n_jobs=-1)
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(untimed(table), untimed(alone[0]), check_exact=True)
    assert replicates.models == alone[1].models


def at_sites(sites):
    return ls.Sequences(DATA, covariates={"site": list(sites)})


def test_the_named_models_say_that_they_leave_covariates_out():
    with pytest.warns(ls.DataWarning, match="does not use the covariates 'site'") as warnings:
        table = ls.compare(at_sites("nnssnnss"), [1], MODELS, n_folds=2)
    assert len(warnings) == 1
    assert untimed(table).equals(untimed(ls.compare(DATA, [1], MODELS, n_folds=2)))


def test_options_of_fit_use_covariates_and_the_cache_tells_them_apart(tmp_path):
    for data in (at_sites("nnssnnss"), at_sites("nnnnnnss")):
        table = ls.compare(data, [1], {"mine": {}}, test=data, cache=tmp_path)
        assert table["perplexity"][0] == pytest.approx(ls.fit(data, 1).model.perplexity(data))
        assert table["w"][0] == ()


def test_the_cache_tells_counts_from_weights(tmp_path):
    counted = ls.Sequences.from_counts({"aabab": 9, "abbba": 4, "baaab": 2})
    for data in (counted, ls.Sequences(counted, weights=counted.weights)):
        table = ls.compare(data, [1], "predictive-lamp", test=data, cache=tmp_path)
        by_hand = ls.fit(data, 1, "predictive").model.perplexity(data)
        assert table["perplexity"][0] == pytest.approx(by_hand)


def test_order_0_is_the_frequencies_of_the_states():
    train, test = "aaab" * 50, "abbb" * 10
    table = ls.compare(train, [0], test=test).set_index("model")
    expected = np.exp(-(9 * np.log(149 / 199) + 30 * np.log(50 / 199)) / 39)
    assert table["perplexity"].to_numpy() == pytest.approx(expected, rel=0.02)
    assert set(table["w"]) == {()}
