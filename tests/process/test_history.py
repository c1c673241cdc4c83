"""Histories, and the past of scored data. tests/test_contract.py scores a split for every kind."""

import numpy as np
import pandas as pd
import pytest

import lampsim as ls
from lampsim.process._base import SequenceModel
from lampsim.sequences._states import StateSpace
from tests.process.predictor.twin import Twin
from tests.reference import A

MODEL = ls.LAMP([0.5, 0.2, 0.3], A, states="ab")
WORDS = ls.LAMP([1], np.eye(3), states=["A", "AA", "B"])
PLACES = [
    lambda model, history: model.forecast(history, 1),
    lambda model, history: model.predict_proba(history),
    lambda model, history: model.predict_top(history),
    lambda model, history: model.sample(2, history=history),
    lambda model, history: model.sample_until(model.states, history=history),
]


@pytest.mark.parametrize("call", [*PLACES, lambda model, data: model.ranks(data)])
@pytest.mark.parametrize("text", ["AA", "BAA"])
def test_a_string_that_spells_a_state_is_doubted(call, text):
    with pytest.warns(ls.DataWarning, match=r"read as letters.*\['AA'\]"):
        call(WORDS, text)
    call(WORDS, list(text))
    call(WORDS, "ABA")


@pytest.mark.parametrize("call", PLACES)
@pytest.mark.parametrize("clock", [pd.date_range, pd.period_range])
def test_a_history_whose_time_falls_is_doubted(call, clock):
    history = pd.Series(list("abb"), clock("2020-01-01", periods=3, freq="D"))[::-1]
    with pytest.warns(ls.DataWarning, match="sort_index"):
        call(MODEL, history)
    call(MODEL, history.sort_index())


@pytest.mark.parametrize("model", [ls.LAMP([0.5, 0.2, 0.3], A), Twin(0).model])
@pytest.mark.parametrize("skip", [1, 2])
def test_a_past_scores_as_if_it_stood_in_front(model, skip):
    rng = np.random.default_rng(skip)

    def some_paths(ids):
        return {name: rng.choice([0, 1, 1, None], rng.integers(1, 7)).tolist() for name in ids}

    past, test = some_paths(range(40)), some_paths(range(50, 5, -1))
    whole = model.surprisals({name: past.get(name, []) + test[name] for name in test}, skip)
    expected = {
        (name, position - len(past.get(name, []))): value
        for (name, position), value in whole.items()
        if position >= len(past.get(name, []))
    }
    assert model.surprisals(test, skip, past=past).to_dict() == pytest.approx(expected)


def test_a_gap_at_a_split_is_a_gap():
    train, test = ls.prepare.split_by_fraction(["a", "b", "b", None, "a", "b", "a"], 0.5)
    assert MODEL.surprisals(test, past=train).equals(MODEL.surprisals(test))


def test_with_a_past_one_event_can_be_scored():
    expected = MODEL.predict_proba("abb")[0]
    assert MODEL.perplexity(["a"], past="abb") == pytest.approx(1 / expected)
    assert np.array_equal(MODEL.lag_posterior(["a"], past="abb"), MODEL.lag_posterior("abba", 3))


def test_a_past_needs_no_covariates():
    model = ls.CovariateLAMP(MODEL, {"z": (0.5, {0: [1, 0], 1: [0.2, 0.8]})})
    test = ls.Sequences(list("ba"), covariates={"z": [1, 0]})
    whole = ls.Sequences(list("abba"), covariates={"z": [0, 0, 1, 0]})
    assert model.log_likelihood(test, past="ab") == model.log_likelihood(whole, skip=2)


def test_a_past_that_does_not_fit_is_named():
    with pytest.warns(ls.DataWarning, match="no effect"):
        MODEL.perplexity({"u": list("ab")}, past={"v": list("ab")})
    with pytest.warns(ls.DataWarning, match="matched by position"):
        MODEL.perplexity([list("ab")], past=[list("ab"), list("ba")])
    with pytest.raises(ls.DataError, match="several sequences with the id 'u'"):
        MODEL.perplexity({"u": list("ab")}, past=pd.Series([list("ab"), list("a")], ["u", "u"]))
    early, late = ls.prepare.split_by_fraction(list("abbabaab"), 0.5)
    with pytest.raises(ls.DataError, match="does not come before"):
        MODEL.perplexity(early, past=late)
    log = pd.DataFrame({"user": 1, "time": [1, 2, 3, 4], "state": list("abba")})
    early, late = (ls.Sequences.from_frame(part) for part in (log[:2], log[2:]))
    assert MODEL.log_likelihood(late, past=early) == MODEL.log_likelihood("abba", skip=2)
    with pytest.raises(ls.DataError, match="does not come before"):
        MODEL.perplexity(early, past=late)


def test_covariates_that_a_model_has_no_use_for_are_named():
    with pytest.warns(ls.DataWarning, match="has no covariates"):
        MODEL.predict_proba("ab", {"site": "north"})


class Witness(SequenceModel):
    """A kind of model that looks past gaps, and notes what it is shown."""

    _space, _sees_past_gaps = StateSpace("ab"), True
    _covariate_examples = property(lambda self: {"z": "x"})

    def _next_law(self, history, covariates):
        self.seen = (
            history.tolist(),
            [covariates["z"].levels[code] for code in covariates["z"].codes],
        )
        return np.full(2, 0.5)

    def _target_probabilities(self, data, skip):
        self.seen = data.to_lists(), data.subjects.tolist(), data.positions.tolist()
        return np.full(np.maximum(data.lengths - skip, 0).sum(), 0.5)


def test_a_kind_that_looks_past_gaps_is_shown_the_whole_subject():
    model, path = Witness().with_ends("b"), ["b", None, None, "a"]
    model.predict_proba(path, {"z": "x"})
    assert model.seen == ([1, -1, -1, 0], ["x"] * 5)
    history = ls.Sequences(path, covariates={"z": ["u", None, None, "v"]})
    model.predict_proba(history, {"z": "x"})
    assert model.seen == ([1, -1, -1, 0], ["u", "v", "v", "v", "x"])
    model.perplexity(ls.Sequences(["a"], covariates={"z": "x"}), past=history)
    assert model.seen == ([["b"], ["a", "a"]], [0, 0], [0, 3])


def test_a_clock_shows_a_gap_between_the_past_and_the_data():
    log = pd.DataFrame({"user": 1, "time": [2001, 2002, 2008, 2009], "state": list("abba")})
    early, late = (ls.Sequences.from_frame(part, every=1) for part in (log[:2], log[2:]))
    assert MODEL.log_likelihood(late, past=early) == MODEL.log_likelihood("ba")
