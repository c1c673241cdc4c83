"""`fit_predictor` finds the parts that made the data, and takes data of any shape."""

import numpy as np
import pandas as pd
import pytest

import lampsim as ls

TRUTH = ls.LAMP([0.5, 0.2, 0.3], np.random.default_rng(0).dirichlet(np.full(5, 0.4), 5))


def assert_is_sound(fit, history):
    law = fit.model.predict_proba(history)
    assert law.min() > 0
    assert law.sum() == pytest.approx(1, abs=1e-12)
    assert sum(fit.shares.values()) == pytest.approx(1)
    assert 1 - 1e-9 <= fit.held_out_perplexity < np.inf


def habits(seed, n_people, length=150):
    """Each person has 4 haunts of their own among 200, which only their past can reveal."""
    rng = np.random.default_rng(seed)
    paths = [rng.choice(rng.choice(200, 4, replace=False), length) for _ in range(n_people)]
    return ls.Sequences(paths, states=range(200))


def test_on_a_little_of_a_true_lamp_it_is_within_a_percent_of_knowing_the_order():
    data, test = TRUTH.sample(1000, rng=1), TRUTH.sample(20_000, rng=2)
    rival = ls.fit(data, 3, "predictive").model
    assert ls.fit_predictor(data).model.perplexity(test) <= 1.01 * rival.perplexity(test)


def test_on_more_of_a_true_lamp_it_is_the_predictive_fit_of_the_true_order():
    data, test = TRUTH.sample(20_000, rng=1), TRUTH.sample(5000, rng=2)
    fit, rival = ls.fit_predictor(data), ls.fit(data, 3, "predictive").model
    assert fit.shares == {"contexts": 0, "lags": 1, "repeats": 0}
    assert fit.model.lamp.w == pytest.approx(rival.w, abs=1e-3)
    assert fit.model.perplexity(test) == pytest.approx(rival.perplexity(test), rel=1e-4)


@pytest.mark.slow
def test_a_far_lag_is_found_among_hundreds():
    w = np.zeros(168)
    w[[0, 167]] = 0.5
    path = ls.LAMP(w, 0.9 * np.roll(np.eye(6), 1, 1) + 0.1 / 6).sample(6000, rng=0)
    assert np.flatnonzero(ls.fit_predictor(path).model.lamp.w).tolist() == [0, 167]


def test_contexts_find_a_rule_that_no_single_lag_shows():
    rng, path = np.random.default_rng(0), [0, 1]
    for is_noise in rng.random(1200) < 0.1:
        path.append((path[-1] + path[-2] + is_noise) % 3)
    fit = ls.fit_predictor(path[:800])
    assert (fit.model.context_order, fit.shares["contexts"]) == (2, 1)
    assert fit.model.perplexity(path[800:]) < 1.1 * 0.1**-0.1 * 0.9**-0.9


def test_repeats_learn_the_habits_of_people_who_were_never_seen():
    fit = ls.fit_predictor(habits(0, 12, 100), parts=["contexts", "repeats"])
    assert fit.shares["repeats"] > 0.8
    assert fit.shares["lags"] == 0
    assert fit.model.perplexity(habits(1, 10)) < 2 * 4  # one who knew the haunts would get 4


@pytest.mark.parametrize(
    "data",
    [
        "aba",
        "aaaa",
        "abcdefg",
        [["a", "b"], ["b", "a"]],
        [["a"], ["b"], ["a", "b", "b"]],
        [(1, 2), "a", 3.5, (1, 2), None, "a", "a", 3.5],
        ls.Sequences.from_counts({"ab": 2}),
        ls.Sequences.from_counts({"abc": 10**12, "bca": 1}),
        ls.Sequences([list("abab"), list("cc")], weights=[1e-300, 0]),
        ls.Sequences("abab", states="zab"),
    ],
)
def test_tiny_and_odd_data_give_a_model_that_rules_nothing_out(data):
    fit = ls.fit_predictor(data)
    for state in fit.model.states:
        assert_is_sound(fit, [state, fit.model.states[0], state])


def test_only_the_ratios_of_weights_matter_and_a_weight_of_0_teaches_nothing():
    paths = [list("abcabcabcabc"), list("acbacbacbacb"), list("aaaaaaaa")]
    laws = [
        ls.fit_predictor(data, parts=["contexts"]).model.predict_proba("a")
        for weights in ([4, 1], [4e-6, 1e-6], [4, 1, 0], [1, 4], [4, 1, 1e-9])
        for data in [ls.Sequences(paths[: len(weights)], weights)]
    ]
    assert laws[1] == pytest.approx(laws[0], rel=1e-4)
    assert laws[2] == pytest.approx(laws[0], rel=1e-4)
    assert laws[4] == pytest.approx(laws[0], abs=0.02)
    assert (laws[0].argmax(), laws[3].argmax()) == (1, 2)


@pytest.mark.slow
def test_counts_are_copies_so_that_more_of_them_give_more_certainty():
    def law(scale):
        counts = {"axb": 3 * scale, "axc": scale, "cxa": 4 * scale}
        fit = ls.fit_predictor(ls.Sequences.from_counts(counts), absorbing=[])
        return fit.model.predict_proba("ax")

    assert law(1000) == pytest.approx([0, 0.75, 0.25, 0], abs=0.01)
    assert law(1)[0] > 10 * law(1000)[0]


def test_survey_weights_tilt_the_fit_and_their_scale_does_not_matter():
    paths = [list("ab" * 6)] * 10 + [list("ac" * 6)] * 10
    laws = [
        ls.fit_predictor(data, parts=["contexts"]).model.predict_proba("ba")
        for weights in ([3, 1], [3e9, 1e9], [3e-200, 1e-200])
        for data in [ls.Sequences(paths, survey_weights=np.repeat(weights, 10))]
    ]
    assert np.ptp(laws, axis=0).max() < 1e-6
    tilted = ls.Sequences([list("ab")] * 99 + [list("ac")] * 99, survey_weights=[3] * 99 + [1] * 99)
    law = ls.fit_predictor(tilted, parts=["contexts"], absorbing=[]).model.predict_proba("a")
    assert law == pytest.approx([0, 0.75, 0.25], abs=0.02)


def test_absorbing_states_end_the_predictors_paths_and_padding_teaches_nothing():
    paths = [list("abab" + end) for end in "yyyz" * 5]
    with pytest.warns(ls.DataWarning, match="absorbing="):
        ls.fit_predictor(paths, parts=["contexts"])
    model = ls.fit_predictor(paths, absorbing=["z", "y"]).model
    assert model.ends == model.lamp.ends == ("y", "z")
    assert model.predict_proba(list("abay")).tolist() == [0, 0, 1, 0]
    padded = [path + path[-1:] * 3 for path in paths]
    assert ls.fit_predictor(padded, absorbing=["z", "y"]).model == model
    with pytest.raises(ls.DataError, match="goes on from it"):
        ls.fit_predictor(paths, absorbing="a")


def test_skipped_states_are_history_only():
    paths = [list("ab" + "ac" * 4)] * 5
    fits = [ls.fit_predictor(paths, skip=skip, parts=["contexts"]) for skip in (1, 2)]
    assert fits[0].model.predict_proba("a")[1] > 0.5
    assert fits[1].model.predict_proba("a")[1] < 0.1


def test_covariates_are_not_dropped_in_silence():
    frame = pd.DataFrame({"state": list("abab"), "day": list("xxyy")})
    with pytest.warns(ls.DataWarning, match="does not use the covariates 'day'"):
        ls.fit_predictor(ls.Sequences.from_frame(frame, "state", covariates=["day"]))


@pytest.mark.parametrize(
    ("data", "options", "error", "words"),
    [
        ("ab", {}, ls.DataError, "at least 2"),
        ("a", {}, ls.DataError, "no transition"),
        ("abab", {"parts": ["repeats"]}, ls.ArgumentError, "repeats alone"),
        ("abab", {"parts": ["lag"]}, ls.ArgumentError, "'lags'"),
        ("abab", {"rng": "x"}, ls.ArgumentError, "rng"),
        ("abab", {"skip": 0}, ls.ArgumentError, "skip"),
    ],
)
def test_bad_input_is_named(data, options, error, words):
    with pytest.raises(error, match=words):
        ls.fit_predictor(data, **options)


def test_it_answers_what_a_fit_does_or_says_why_not():
    path = ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(400, rng=0)
    fit, plain = ls.fit_predictor(path, skip=2), ls.fit(path, 0, skip=2)
    assert (fit.n_events, fit.skip) == (plain.n_events, plain.skip)
    chances = [fit.model.predict_proba(path[:t])[path[t]] for t in range(2, 400)]
    assert fit.log_likelihood == pytest.approx(np.log(chances).sum())
    assert fit.baseline_perplexity == pytest.approx(plain.model.perplexity(path), rel=0.05)
    assert fit.summary().columns.equals(plain.summary().columns)
    for name in ("aic", "n_params", "standard_errors", "check", "certify"):
        with pytest.raises(AttributeError, match="no fixed set of parameters"):
            getattr(fit, name)
    with pytest.raises(ls.HypothesisError, match="no fixed set of parameters"):
        ls.bootstrap(fit)
