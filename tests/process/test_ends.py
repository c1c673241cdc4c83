"""A model with ends is the stopped process. tests/test_contract.py has what every kind shares."""

import json
import math
import zipfile
from collections import defaultdict

import numpy as np
import pytest

import lampsim as ls
from lampsim.process import _forecast
from tests.process.predictor.twin import Twin
from tests.process.test_model_file import SAVED, rewrite_header
from tests.reference import A, random_law, random_model

LIFE = ls.LAMP(
    [0.6, 0.4], [[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0, 0, 1]], ["well", "ill", "dead"], ends="dead"
)


def stopped_marginals(law_after, ends, history, steps):
    """Add up over every path. ``law_after`` takes a path, and the number of the step."""
    paths, rows = {tuple(history): 1.0}, []
    for step in range(steps):
        longer = defaultdict(float)
        for path, mass in paths.items():
            law = law_after(path, step)
            for state, p in enumerate(np.eye(len(law))[path[-1]] if path[-1] in ends else law):
                if p > 0:
                    longer[(*path, state)] += mass * p
        paths = longer
        rows.append(np.bincount([path[-1] for path in paths], list(paths.values()), len(law)))
    return np.array(rows)


def random_ends_and_history(rng, n):
    order, n_ends = rng.permutation(n), rng.integers(1, min(n, 3))
    return order[:n_ends].tolist(), rng.choice(order[n_ends:], rng.integers(1, 6)).tolist()


def test_forecasts_of_200_random_models_agree_with_brute_force():
    for seed in range(200):
        model, rng = random_model(seed, zeros=0.3 * (seed % 2)), np.random.default_rng(seed)
        ends, history = random_ends_and_history(rng, model.n_states)
        dense = [np.asarray(matrix) for matrix in model.matrices]
        share, tables = 0, np.zeros((2, model.n_states))
        stopped, levels, given = model.with_ends(ends), rng.integers(2, size=5).tolist(), None
        if seed % 3 == 0:
            share, tables = 0.3, np.array([random_law(rng, model.n_states, 0.3) for _ in "ab"])
            stopped = ls.CovariateLAMP(stopped, {"z": (share, dict(enumerate(tables)))})
            given = {"z": levels}

        def law_after(path, step, model=model, dense=dense, added=share * tables[levels]):
            sources = [path[max(len(path) - lag, 0)] for lag in range(1, model.order + 1)]
            rows = [dense[matrix][x] for matrix, x in zip(model.f, sources, strict=True)]
            return (1 - added[step].sum()) * model.w @ rows + added[step]

        expected = stopped_marginals(law_after, ends, history, 5)
        np.testing.assert_allclose(stopped.forecast(history, 5, given), expected, rtol=1e-11)


@pytest.mark.parametrize("seed", range(4))
def test_a_predictors_forecast_agrees_with_brute_force(seed):
    twin = Twin(seed)
    ends, history = random_ends_and_history(np.random.default_rng(seed), twin.n)
    expected = stopped_marginals(lambda path, _: twin.law(list(path)), ends, history, 4)
    np.testing.assert_allclose(twin.model.with_ends(ends).forecast(history, 4), expected)


@pytest.mark.parametrize("most_cells", [1, 20, 40])
@pytest.mark.parametrize("kind", ["lags", "infinite", "covariates", "predictor"])
def test_a_simulated_forecast_is_within_its_errors(kind, most_cells, monkeypatch):
    P, given = [[0.5, 0.4, 0.1], [0.1, 0.7, 0.2], [0.5, 0.5, 0]], None
    model = ls.LAMP(ls.lags.power_law(1.5) if kind == "infinite" else [0.2, 0.1, 0.2, 0.5], P)
    if kind == "covariates":
        model = ls.CovariateLAMP(model, {"z": (0.5, {0: [1, 0, 0], 1: [0, 0.8, 0.2]})})
        given = {"z": [0, 1, 1, 0, 0, 1, 0]}
    model = (Twin(0).model if kind == "predictor" else model).with_ends(2)
    exact = model.forecast([0, 1, 1], 7, given)
    monkeypatch.setattr(_forecast, "_MOST_CELLS", most_cells)
    monkeypatch.setattr(_forecast, "_GROUP_STEPS", 2000)
    options = {"rng": 0, "n_paths": 500 if kind == "predictor" else 4000}
    laws, errors = model.forecast([0, 1, 1], 7, given, return_error=True, **options)
    assert errors[-1].all() and not errors[0].any()
    assert np.all(abs(laws - exact) <= 4 * errors + 1e-12)
    assert laws.sum(axis=1) == pytest.approx(1)
    assert np.all(np.diff(laws[:, 2]) >= 0)
    assert np.array_equal(model.forecast([0, 1, 1], 7, given, n_jobs=2, **options), laws)


def test_the_errors_are_the_spread_of_the_forecasts(monkeypatch):
    monkeypatch.setattr(_forecast, "_MOST_CELLS", 1)
    for model, history in [(LIFE, ["well"]), (Twin(0).model, [0])]:
        runs = [model.forecast(history, 3, rng=s, n_paths=40, return_error=True) for s in range(60)]
        laws, errors = np.array(runs)[:, :, -1].swapaxes(0, 1)
        assert laws.std(axis=0) == pytest.approx(errors.mean(axis=0), rel=0.3)


def test_a_large_forecast_says_that_it_is_simulated_and_refuses_endless_work():
    model = ls.LAMP(ls.lags.uniform(9), ls.chains.random(300, rng=0), ends=0)
    with pytest.warns(ls.AccuracyWarning, match="simulated from step 3 on"):
        model.forecast([1], 3)
    with pytest.raises(ls.TooLargeError, match="smaller n_paths"):
        model.forecast([1], 1000, n_paths=10**10)


def test_a_first_order_forecast_is_exact_at_any_size():
    laws, errors = ls.LAMP([1], ls.chains.cycle(10**5), ends=2).forecast([0], 4, return_error=True)
    assert laws[:, 2].tolist() == [0, 0.25, 0.25, 0.375]
    assert not errors.any()


def test_the_dead_stay_dead():
    laws = LIFE.forecast(["well", "ill"], 3000)
    assert laws[0, 2] == pytest.approx(0.6 * 0.3 + 0.4 * 0.1)
    assert laws[-1] == pytest.approx([0, 0, 1])
    assert LIFE.forecast(["well", "dead"], 2).tolist() == [[0, 0, 1]] * 2
    assert LIFE.sample(3, history=["well", "dead"]).tolist() == ["dead"] * 3
    assert LIFE.sample_until(history=["well", "dead"]).to_lists() == [["dead"]]


def test_the_advice_of_a_forecast_that_runs_past_an_end_works():
    free = LIFE.with_ends([])
    with pytest.warns(ls.DataWarning, match=r"model\.with_ends\(\['dead'\]\)"):
        assert free.forecast(["well", "dead"], 1)[0, 0] > 0
    assert free.with_ends(["dead"]) == LIFE


def test_what_goes_on_after_an_end_is_named():
    path = ["well", "dead", "ill", "dead"]
    with pytest.warns(ls.DataWarning, match="goes on after 'dead'"):
        assert LIFE.predict_top(path[:3]) == [("dead", 1)]
    with pytest.warns(ls.ZeroProbabilityWarning, match="'dead' -> 'ill'.*paths end there"):
        assert LIFE.log_likelihood(path) == -math.inf
    assert LIFE.ranks(path).tolist() == [3, math.inf, 1]
    assert LIFE.log_likelihood(["well", "dead", None, "ill", "ill"]) == pytest.approx(
        math.log(0.04)
    )


def test_the_repeats_of_an_end_cost_nothing_and_say_nothing_of_the_lag():
    padded = ["well", "ill", "dead", "dead", "dead"]
    assert LIFE.log_likelihood(padded) == LIFE.log_likelihood(padded[:3])
    assert LIFE.lag_posterior(padded)[2:].tolist() == [[0.6, 0.4]] * 2


def test_a_path_is_held_across_the_samplers_blocks_and_draws_no_more_lags():
    free = ls.LAMP([0.5, 0.5], [[1 - 3e-5, 3e-5], [1, 0]])
    paths, lags = free.with_ends(1).sample(100_000, 0, 4, rng=1, return_lags=True)
    free_paths, free_lags = free.sample(100_000, 0, 4, rng=1, return_lags=True)
    assert np.array_equal(paths, np.maximum.accumulate(free_paths, axis=1))
    assert np.array_equal(lags[:, 1:], free_lags[:, 1:] * (1 - paths[:, :-1]))
    assert 0 < paths[:, 40_000].sum() < 4


def test_paths_stop_at_the_models_ends_and_at_any_others():
    lasts = {path[-1] for path in LIFE.sample_until("ill", "well", 50, rng=0)}
    assert lasts == {"ill", "dead"}


def test_ends_pass_to_the_parts_of_a_model_and_back():
    sites = {"site": (0.5, {"north": [1, 0, 0]})}
    model = ls.CovariateLAMP(LIFE, sites)
    assert model.ends == model.lamp.ends == model.given({"site": "north"}).ends == ("dead",)
    assert ls.CovariateLAMP(LIFE, sites, ends=[]).lamp.ends == ()
    assert Twin(0).model.with_ends([1, 0, 1]).lamp.ends == (0, 1)
    assert ls.GLAMP.from_mtd([1.1, -0.1], A, ends=1).ends == (1,)
    with pytest.raises(ls.UnknownStateError, match="ends takes a state or a list of states"):
        LIFE.with_ends(["gone"])


def test_only_a_model_with_ends_needs_format_version_3(tmp_path):
    assert ls.load(SAVED / "version-3-ends.lamp") == LIFE
    for model, version in [(LIFE, 3), (LIFE.with_ends([]), 1), (Twin(0).model, 2)]:
        model.save(tmp_path / "m")
        with zipfile.ZipFile(tmp_path / "m") as file:
            assert json.loads(file.read("model.json"))["version"] == version


@pytest.mark.parametrize("ends", [[3], [-1], ["dead"], [True], 2])
def test_damaged_ends_are_refused(ends, tmp_path):
    LIFE.save(tmp_path / "m")
    rewrite_header(tmp_path / "m", ends=ends)
    with pytest.raises(ls.ModelFileError, match="damaged"):
        ls.load(tmp_path / "m")
