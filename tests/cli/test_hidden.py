"""The commands for classes and regimes, and the others on the files that they write."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.cli.running import run

MODELS = [ls.LAMP([1], [[p, 1 - p], [1 - p, p]], "ab") for p in (0.9, 0.2)]


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = ls.MixtureLAMP([0.6, 0.4], MODELS).sample(12, n_paths=40, rng=0).astype(object)
    paths[:, 9] = None
    ids, rng = np.repeat(np.arange(40), 12), np.random.default_rng(0)
    columns = {"sex": rng.choice(["f", "m"], 40)[ids], "age": rng.integers(20, 60, 40)[ids]}
    pd.DataFrame({"id": ids, "state": paths.ravel()} | columns).to_csv("log.csv", index=False)
    return ls.read_sequences("log.csv", state="state", sequence="id", covariates=["sex", "age"])


def table_of(line):
    return pd.read_csv(io.StringIO(run(f"{line} --state state --sequence id").stdout))


def test_classes_with_covariates_are_fitted_decoded_predicted_and_sampled(data):
    line = "fit-mixture log.csv --state state --sequence id --classes 2 --order 1 --starts 4"
    line += " --share-covariate sex --numeric age --out m.lamp"
    fit = ls.fit_mixture(data, 2, 1, share_covariates=["sex", "age"], numeric=["age"], n_starts=4)
    facts = json.loads(run(f"{line} --json --errors").stdout)
    assert facts["estimates"] == pytest.approx(fit.summary()["estimate"].to_dict())
    assert (facts["bic"], ls.load("m.lamp")) == (pytest.approx(fit.bic), fit.model)
    assert "log odds[class 1, sex = m]" in run(line).stdout

    decoded = table_of("decode m.lamp log.csv")
    assert decoded["class"].tolist() == fit.model.decode(data).tolist()
    assert np.allclose(decoded["probability_1"], fit.model.class_proba(data)[1])
    law = fit.model.predict_proba(data[:2], {"sex": "f", "age": 0})  # the history has its own
    assert table_of("predict m.lamp log.csv")["probability"][0] == pytest.approx(law.max())
    assert "--given sex=" in run("sample m.lamp").stderr
    assert len(run("sample m.lamp --given sex=f --given age=30 --length 5").stdout.split()) == 5


def test_regimes_are_fitted_decoded_and_scored(data):
    reading = "log.csv --state state --sequence id --skip 0"
    printed = run(f"fit-regimes {reading} --regimes 2 --order 0 --starts 4 --out r.lamp").stdout
    model = ls.load("r.lamp")
    assert f"{model.switching[0, 1]:.4f}" in printed
    assert f"{model.log_likelihood(data, 0):.3f}" in run(f"score r.lamp {reading}").stdout
    decoded = table_of("decode r.lamp log.csv --skip 0")
    assert decoded["regime"].tolist() == model.decode(data, 0).tolist()
    assert decoded["position"].tolist()[8:10] == [8, 10]


def test_mistakes_are_named_in_flags():
    MODELS[0].save("plain.lamp")
    assert "has no classes or regimes" in run("decode plain.lamp log.csv").stderr
    line = "fit-regimes log.csv --state state --sequence id --regimes"
    assert "--regimes must be at least 1" in run(f"{line} 0 --order 1").stderr
    assert "Give --order" in run(f"{line} 2").stderr
