"""Linked series, gaps and numeric covariates, from the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.cli.running import run
from tests.learn.test_linked import TRUTH
from tests.learn.test_numeric import sampled


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_linked_series_from_a_sample_to_a_forecast():
    TRUTH.save("truth.lamp")
    run("linked sample truth.lamp --length 200 --seed 0 --out x.csv")
    data = TRUTH.sample(200, rng=0)
    fit = ls.fit_linked(data, 2)
    facts = printed("linked fit x.csv --series a,b --order 2 --out fit.lamp")
    assert facts["influence"]["a"]["b"] == pytest.approx(fit.influence().loc["a", "b"], abs=1e-4)
    scores = printed("linked score fit.lamp x.csv")
    assert scores["log_likelihood"] == pytest.approx(fit.log_likelihood)
    table = printed("linked predict truth.lamp x.csv --ahead 2")
    assert table["probability"][4:] == pytest.approx(TRUTH.forecast(data, 2)["b"].ravel())
    assert "driver" in run("linked fit x.csv --series a --series b --order 1").stdout
    assert "lampsim linked" in run("score fit.lamp x.csv").output


def test_gaps_are_summed_over_and_imputed():
    path = [*"aabab", None, *"bbaaa", None, None, *"abb"]
    pd.DataFrame({"state": [state or "?" for state in path]}).to_csv("x.csv", index=False)
    fit = ls.fit(path, 1, gaps="sum")
    for line in ("fit x.csv --order 1 --out m.lamp", "score m.lamp x.csv"):
        facts = printed(f"{line} --missing ? --gaps sum")
        assert facts["log_likelihood"] == pytest.approx(fit.log_likelihood)
    table = printed("impute m.lamp x.csv --missing ?")
    assert table["position"] == [5, 5, 11, 11, 12, 12]
    assert table["probability"] == pytest.approx(fit.model.impute(path).to_numpy().ravel())


def test_a_numeric_column():
    paths, ages, data = sampled(10)
    columns = {"id": np.repeat(range(10), 30), "state": paths.ravel(), "age": ages.ravel()}
    pd.DataFrame(columns).to_csv("x.csv", index=False)
    fit, reading = ls.fit(data, 1, numeric=["age"]), "x.csv --state state --sequence id --time none"
    facts = printed(f"fit {reading} --order 1 --numeric age --out m.lamp")
    assert facts["effects"][-1]["effect"] == pytest.approx(
        fit.effects().iloc[-1].tolist(), abs=1e-3
    )
    assert printed(f"score m.lamp {reading}")["log_likelihood"] == pytest.approx(fit.log_likelihood)
    assert run("predict m.lamp --history 0 --given age=33.5").exit_code == 0
    assert "needs a finite number" in run("predict m.lamp --history 0 --given age=old").output
