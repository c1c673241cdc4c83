"""Ends, survey weights and earlier events, from the command line."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import lampsim as ls
from tests.cli.running import run


@pytest.fixture(autouse=True)
def _with_a_saved_life(tmp_path, monkeypatch):
    """At lag 2 the dead would look back at the living."""
    monkeypatch.chdir(tmp_path)
    Path("life.csv").write_text(",alive,dead\nalive,0.8,0.2\ndead,0,1\n")
    assert not run("model life.csv --weights 1/2,1/2 --ends dead --out life.lamp").exit_code


def table_of(line):
    return pd.read_csv(io.StringIO(run(line).stdout))


def test_the_forecast_is_that_of_the_stopped_process():
    table = table_of("predict life.lamp --history alive --steps 4 --errors")
    alive = table[table["state"] == "alive"]
    assert alive["probability"].tolist() == pytest.approx([0.8**t for t in range(1, 5)])
    assert not table["stderr"].any()
    assert table_of("predict life.lamp --history alive,dead")["state"].tolist() == ["dead"]


def test_samples_stay_at_an_end_or_are_cut_there():
    line = "sample life.lamp --start alive --paths 40 --seed 1"
    whole, cut = run(f"{line} --length 30"), run(f"{line} --until-end")
    assert "dead" in whole.stdout and "dead alive" not in whole.stdout
    assert "--until-end" in whole.stderr
    assert [path.count("dead") for path in cut.stdout.splitlines()] == [1] * 40
    run("model life.csv --weights 1 --out life.lamp")
    assert "has no ends" in run(f"{line} --until-end").stderr


def test_staying_at_an_end_is_certain_and_leaving_it_impossible():
    Path("stays.txt").write_text("alive alive dead dead dead\nalive dead dead\n")
    Path("leaves.txt").write_text("alive dead alive\nalive alive alive\n")
    surprisals = table_of("score life.lamp stays.txt --each-event")["surprisal"]
    assert (surprisals == 0).tolist() == [False, False, True, True, False, True]
    result = run("score life.lamp leaves.txt --json")
    assert json.loads(result.stdout)["log_likelihood"] is None
    assert "no path goes on from an end" in result.stderr


def test_a_score_goes_on_from_each_ids_past():
    Path("past.csv").write_text("id,state\nu,alive\nu,alive\nv,alive\nv,dead\n")
    Path("later.csv").write_text("id,state\nu,alive\nu,dead\nv,dead\nv,dead\n")
    table = table_of("score life.lamp later.csv --past past.csv --each")
    assert table["n_events"].tolist() == [2, 2]
    assert table["perplexity"].tolist() == pytest.approx([(0.8 * 0.2) ** -0.5, 1])


def test_a_survey_is_fitted_with_its_weights_clusters_and_ends():
    lives = ls.load("life.lamp").sample_until(start="alive", n_paths=120, rng=0).to_lists()
    rows = [
        (person, wave, state, 1.5 + len(life), person // 3)
        for person, life in enumerate(lives)
        for wave, state in enumerate(life)
    ]
    frame = pd.DataFrame(rows, columns=["id", "time", "state", "w", "home"])
    frame.to_csv("survey.csv", index=False)
    line = "fit survey.csv --order 1 --survey-weights w --clusters home --absorbing dead --errors"
    found = json.loads(run(f"{line} --json --out m.lamp").stdout)
    assert found["ends"] == ["dead"] == list(ls.load("m.lamp").ends)

    # The ratio estimator of a cluster sample, and its linearised error.
    steps = frame[frame["time"] > 0]
    stays = steps["state"] == "alive"
    rate = (steps["w"] * stays).sum() / steps["w"].sum()
    by_home = (steps["w"] * (stays - rate)).groupby(steps["home"]).sum()
    error = (40 / 39 * (by_home**2).sum()) ** 0.5 / steps["w"].sum()
    row = pd.DataFrame(found["summary"]).set_index("parameter").loc["P[alive, alive]"]
    assert [row["estimate"], row["stderr"]] == pytest.approx([rate, error], rel=0.02)
    assert f"{row['stderr']:.4f}" in run(line).stdout


def test_the_predictor_is_fitted_with_ends():
    Path("lives.txt").write_text("".join("alive " * (1 + n % 4) + "dead\n" for n in range(20)))
    assert "--absorbing dead" in run("fit-predictor lives.txt --parts contexts").stderr
    run("fit-predictor lives.txt --parts contexts --absorbing dead --out p.lamp")
    assert ls.load("p.lamp").ends == ("dead",)


@pytest.mark.parametrize(
    ("encoding", "line"),
    [("cp1252", "predict m.lamp --history é"), ("ascii", "model m.csv --weights 1 --out n.lamp")],
)
def test_a_pipe_keeps_labels_whatever_its_encoding(encoding, line):
    Path("m.csv").write_text(",β,é\nβ,.5,.5\né,.5,.5\n", encoding="utf-8")
    run("model m.csv --weights 1 --out m.lamp")
    command = [sys.executable, "-m", "lampsim", *line.split()]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert {"β", "é"} <= set(printed.decode("utf-8"))
