"""Linked series, against the law of whole paths, written out from the definition."""

import itertools
import math
import pickle
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from tests.reference import assert_counts_fit

STATES = {"a": ("x", "y"), ("b", 1): (7, 8, 9)}
A, B = STATES
LINKS = {
    A: {
        (A, 1): (0.6, [[0.9, 0.1], [0.2, 0.8]]),
        (B, 3): (0.4, [[1, 0], [0.5, 0.5], [0.1, 0.9]]),
        (B, 1): (0, [[0, 1]] * 3),
    },
    B: {
        (A, 1): (0.7, [[0.6, 0.4, 0], [0.1, 0.2, 0.7]]),
        (B, 2): (0.3, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
    },
}
MODEL = ls.LinkedLAMP(LINKS, STATES)
HISTORY = [("y", 9), ("x", 7)]


def by_series(path):
    return dict(zip(STATES, map(list, zip(*path, strict=True)), strict=True))


def chance(path, name, state):
    past = by_series(path)
    return sum(
        w * table[STATES[b].index(past[b][max(len(path) - lag, 0)])][STATES[name].index(state)]
        for (b, lag), (w, table) in LINKS[name].items()
    )


def path_law(history, n_steps):
    law = {tuple(history): 1.0}
    for _ in range(n_steps):
        law = {
            (*path, (x, y)): mass * chance(path, A, x) * chance(path, B, y)
            for path, mass in law.items()
            for x, y in itertools.product(*STATES.values())
        }
    return {path: mass for path, mass in law.items() if mass}


def test_scores_are_those_of_the_definition():
    law = dict(list(path_law(HISTORY, 3).items())[::9])
    logs, weights = np.log(list(law.values())), np.arange(len(law))
    data = {name: [by_series(path)[name] for path in law] for name in STATES}
    assert MODEL.log_likelihoods(data, 2).sum(axis=1).tolist() == pytest.approx(logs)
    data[B] = ls.Sequences(data[B], weights)
    assert MODEL.log_likelihood(data, 2) == pytest.approx(weights @ logs)
    assert MODEL.perplexity(data, 2) == pytest.approx(math.exp(-weights @ logs / weights.sum() / 6))


def test_forecasts_are_the_marginals_of_the_paths():
    law, found = path_law(HISTORY, 4), MODEL.forecast(by_series(HISTORY), 4)
    for column, (name, states) in enumerate(STATES.items()):
        expected = np.zeros((4, len(states)))
        for path, mass in law.items():
            expected[range(4), [states.index(step[column]) for step in path[2:]]] += mass
        np.testing.assert_allclose(found[name], expected)
        assert MODEL.predict_proba(by_series(HISTORY))[name] == pytest.approx(expected[0])


def test_samples_follow_the_joint_law():
    drawn = MODEL.sample(4, n_paths=3000, history=by_series(HISTORY), rng=0)
    counts = Counter(tuple(zip(x, y, strict=True)) for x, y in zip(*drawn.values(), strict=True))
    law = {path[1:]: mass for path, mass in path_law(HISTORY, 3).items()}
    assert set(counts) <= set(law)
    assert_counts_fit([counts[path] for path in law], list(law.values()))


def test_a_gap_in_one_series_is_a_gap_in_all_and_subjects_are_matched_by_id():
    first, second = by_series([("x", 7), ("x", 8)]), by_series([("y", 9), ("y", 9), ("x", 8)])
    a = {"u": [*first[A], "x", *second[A]], "v": first[A]}
    b = {"v": first[B], "u": [*first[B], None, *second[B]]}
    expected = 2 * MODEL.log_likelihood(first) + MODEL.log_likelihood(second)
    assert MODEL.log_likelihood({B: b, A: a}) == pytest.approx(expected)
    with pytest.warns(ls.DataWarning, match="lack the sequences 'w'"):
        assert MODEL.log_likelihood({A: a | {"w": ["x"]}, B: b}) == pytest.approx(expected)


def test_influence_is_the_same_for_two_models_of_one_process():
    copy, flat = np.eye(2), np.full((2, 2), 0.5)
    own = {("b", 1): (1, flat)}
    one = ls.LinkedLAMP({"a": {("a", 1): (0.6, flat), ("b", 1): (0.4, copy)}, "b": own})
    other = ls.LinkedLAMP({"a": {("b", 1): (1, 0.6 * flat + 0.4 * copy)}, "b": own})
    for model in (one, other):
        np.testing.assert_allclose(model.influence(), [[0, 0], [0.2, 0]], atol=1e-15)
        rare = model.influence({"a": [0] * 4, "b": [0, 0, 0, 1]})
        assert rare.loc["b", "a"] == pytest.approx(0.4 * 2 * 0.75 * 0.25)


def test_a_table_may_be_a_frame_in_any_order():
    frame = pd.DataFrame(LINKS[B][A, 1][1], STATES[A], STATES[B]).iloc[::-1, [1, 2, 0]]
    assert ls.LinkedLAMP(LINKS | {B: LINKS[B] | {(A, 1): (0.7, frame)}}, STATES) == MODEL


def test_saving_and_pickling_keep_the_model_whole(tmp_path):
    MODEL.save(tmp_path / "m")
    kept = ls.load(Path(__file__).parent / "saved/version-3-linked.lamp")
    assert len({MODEL, kept, ls.load(tmp_path / "m"), pickle.loads(pickle.dumps(MODEL))}) == 1
    assert ls.LinkedLAMP(LINKS) != MODEL


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ls.LinkedLAMP({"a": [[1]]}), r"from \(series, lag\)"),
        (lambda: ls.LinkedLAMP({"a": {("c", 1): (1, [[1]])}}), r"link \('c', 1\)"),
        (lambda: ls.LinkedLAMP({"a": {("a", 0): (1, [[1]])}}), "a lag from 1"),
        (lambda: ls.LinkedLAMP({"a": {("a", 1): (0.5, [[1]])}}), "of 'a' sums to 0.5"),
        (lambda: ls.LinkedLAMP({"a": {("a", 1): (1, [[0.5, 0.5]])}}), r"need \(2, 2\)"),
        (lambda: ls.LinkedLAMP({"a": {("a", 1): (1, [[2]])}}), "row 0 sums to 2"),
        (lambda: MODEL.log_likelihood({A: "xy"}), "needs the series"),
        (lambda: MODEL.log_likelihood(["xy", [7, 8]]), "as a mapping"),
        (lambda: MODEL.log_likelihood({A: "xy", B: [7, 8, 9]}), "'a' has 2 steps"),
        (lambda: MODEL.log_likelihood({A: "xz", B: [7, 8]}), "'z' is not .* series 'a'"),
        (lambda: MODEL.forecast({A: "xy", B: [7, None]}, 1), "each with a last state"),
        (lambda: MODEL.forecast({A: "x", B: [7]}, 10**12), "A forecast of"),
        (lambda: MODEL.sample(10**12), "A sample of"),
        (lambda: MODEL.perplexity({A: pd.Series(["x"], [3]), B: pd.Series([7])}), "index differs"),
        (lambda: ls.stationary_distribution(MODEL), "LinkedLAMP"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ls.LampsimError, match=message):
        call()
