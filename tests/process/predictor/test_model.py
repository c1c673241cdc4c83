"""A predictor predicts, scores, samples and forecasts as its definition says."""

import subprocess
import sys

import numpy as np
import pytest

import lampsim as ls
from lampsim._support import jit
from tests.process.predictor.twin import CHOICES_OF_KINDS, Twin
from tests.reference import assert_paths_fit

each_twin = pytest.mark.parametrize(
    "twin", [Twin(seed, kinds) for seed, kinds in enumerate(2 * CHOICES_OF_KINDS)]
)


def paths_for(twin):
    rng = np.random.default_rng(0)
    return [rng.integers(twin.n, size=size).tolist() for size in (11, 1, 2, 6)] + [[1, 1, 1, 0]]


@each_twin
def test_every_law_is_the_definitions_and_sums_to_1(twin):
    for path in paths_for(twin):
        for t in range(1, len(path) + 1):
            law = twin.model.predict_proba(path[:t])
            assert law == pytest.approx(twin.law(path[:t]), rel=1e-11)
            assert law.sum() == pytest.approx(1, abs=1e-13)


@each_twin
@pytest.mark.parametrize("skip", [1, 3])
def test_scores_and_ranks_follow_the_laws_and_each_sequence_starts_afresh(twin, skip):
    paths, weights = paths_for(twin), [2, 1, 0.5, 1, 3]
    events = [
        (twin.law(path[:t]), path[t], weight)
        for path, weight in zip(paths, weights, strict=True)
        for t in range(skip, len(path))
    ]
    data, total = ls.Sequences(paths, weights), sum(weight for _, _, weight in events)
    expected = sum(weight * np.log(law[state]) for law, state, weight in events)
    assert twin.model.log_likelihood(data, skip) == pytest.approx(expected, rel=1e-11)
    by_sequence = twin.model.log_likelihoods(paths, skip).to_numpy()
    assert by_sequence @ weights == pytest.approx(expected, rel=1e-11)
    surprisals = [-np.log(law[state]) for law, state, _ in events]
    assert twin.model.surprisals(data, skip).tolist() == pytest.approx(surprisals, rel=1e-11)
    hits = sum(weight for law, state, weight in events if law.round(12).argmax() == state)
    assert twin.model.accuracy(data, skip=skip) == pytest.approx(hits / total)


@each_twin
@pytest.mark.parametrize("history", [[1], [0, 1, 1, 0, 1]])
def test_sampled_paths_have_the_definitions_law(twin, history):
    paths = twin.model.sample(4, n_paths=20_000, history=history, rng=0)
    law = {path[len(history) - 1 :]: mass for path, mass in twin.path_law(history, 3).items()}
    assert_paths_fit(paths, law)


def test_paths_from_a_random_start_remember_nothing_of_each_other():
    twin = Twin(4)
    law = {
        path: mass * chance
        for start, chance in [(0, 0.3), (1, 0.7)]
        for path, mass in twin.path_law([start], 3).items()
    }
    assert_paths_fit(twin.model.sample(4, n_paths=50_000, initial={0: 0.3, 1: 0.7}, rng=1), law)


def test_paths_that_end_keep_their_memory_from_one_block_of_steps_to_the_next():
    twin, law = Twin(4), {}
    for path, mass in twin.path_law([0], 5).items():  # the first block has 4 states
        kept = path[: path.index(1) + 1] if 1 in path else path
        padded = kept + (1,) * (6 - len(kept))
        law[padded] = law.get(padded, 0) + mass
    with pytest.warns(ls.ConvergenceWarning, match="had not ended"):
        paths = twin.model.sample_until(1, 0, 100_000, max_length=6, rng=0).to_lists()
    assert_paths_fit([path + [1] * (6 - len(path)) for path in paths], law)


@each_twin
def test_a_forecast_is_exact_for_one_step_and_within_its_error_after(twin):
    history, exact = [1, 0, 0, 1], np.zeros((3, twin.n))
    for path, mass in twin.path_law(history, 3).items():
        exact[[0, 1, 2], path[-3:]] += mass
    forecast = twin.model.forecast(history, 3, rng=0, n_paths=10_000)
    assert forecast[0] == pytest.approx(exact[0], rel=1e-11)
    assert forecast == pytest.approx(exact, abs=0.015)
    assert forecast.sum(axis=1) == pytest.approx(1, abs=1e-12)


def test_a_seed_fixes_paths_and_forecasts():
    model = Twin(0).model
    assert np.array_equal(model.sample(50, rng=3), model.sample(50, rng=3))
    assert not np.array_equal(model.sample(50, rng=3), model.sample(50, rng=4))
    assert np.array_equal(model.forecast([0], 3, rng=3), model.forecast([0], 3, rng=3))


def test_laws_still_sum_to_1_after_a_history_far_longer_than_any_memory():
    model = Twin(0).model
    history = np.concatenate([[0, model.n_states - 1], np.tile([0, 1, 1], 30_000)])
    assert model.predict_proba(history).sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda m: m.predict_proba([0, 9]), ls.UnknownStateError, "9"),
        (lambda m: m.perplexity([0, 9]), ls.UnknownStateError, "9"),
        (lambda m: m.predict_proba([]), ls.DataError, "empty"),
        (lambda m: m.sample(3, start=0, history=[0]), ls.ArgumentError, "no start"),
        (lambda m: m.sample(10**13), ls.TooLargeError, "fewer"),
        (lambda m: m.forecast([0], 0), ls.ArgumentError, "steps"),
        (lambda m: m.forecast([0], 10**13), ls.TooLargeError, "less far"),
    ],
)
def test_bad_input_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call(Twin(0).model)


@pytest.mark.parametrize(
    "call",
    [
        ls.stationary_distribution,
        ls.entropy_rate,
        ls.limit,
        ls.convergence_rate,
        ls.to_markov_chain,
        ls.conductance,
        ls.ExponentProcess,
        ls.plot.matrix,
        ls.plot.lag_weights,
        lambda model: ls.mixing_time(model, 0.1),
        lambda model: ls.marginals(model, 3, start=0),
        lambda model: ls.renewal.limit_law(model, 100),
    ],
)
def test_the_theory_refuses_a_predictor_and_points_to_its_lamp(call):
    model = Twin(0).model
    for refused in (model, ls.PredictorFit(model, 2.0)):
        with pytest.raises(ls.ArgumentError, match=r"outside the theory.*\.lamp"):
            call(refused)


def test_summaries_show_the_shares_and_cannot_change_them():
    model = Twin(0, ("contexts", "repeats")).model
    model.shares["lags"] = 1
    table = model.memory
    table.iloc[0] = 7
    assert "contexts=0.500, lags=0.000, repeats=0.500" in repr(model)
    assert model._repr_html_().count("0.5000") == 2


@pytest.mark.slow
@pytest.mark.skipif(not jit.can_compile(), reason="needs numba")
def test_after_warming_up_no_call_compiles_or_is_interpreted(tmp_path):
    Twin(0).model.with_ends(2).save(tmp_path / "m")
    program = """
import sys, lampsim as ls
from lampsim._support.jit import Kernel
from lampsim.process.predictor import _model

model = ls.load(sys.argv[1]).warm_up()
kernels = [each for each in vars(_model).values() if isinstance(each, Kernel)]
before = [len(each.compiled.signatures) for each in kernels], Kernel._seconds_on_all
for each in (model, model.with_ends([])):
    each.predict_top([0, 1, 1]), each.sample(9, n_paths=2, history=[0, 1]), each.sample_until(1)
    each.forecast([0, 1], 3), each.accuracy([0, 1, 0]), each.perplexity([0], past=[1, 1])
after = [len(each.compiled.signatures) for each in kernels], Kernel._seconds_on_all
assert len(kernels) == 5 and before == after, (before, after)
"""
    subprocess.run([sys.executable, "-c", program, tmp_path / "m"], check=True)
