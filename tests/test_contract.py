"""What holds for every kind of model, with ends and without. A new kind adds a line to KINDS.

`predict_proba` is the yardstick here. Each kind's own tests check it against the definition.
"""

import math
import pickle
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import lampsim as ls
from lampsim._support import parallel
from lampsim.process._paths import redrawn
from lampsim.process._scoring import piece_log_likelihoods, target_means
from tests.process.predictor.twin import Twin
from tests.reference import assert_counts_fit

P = [[0.5, 0.3, 0.2], [0.1, 0.5, 0.4], [0.3, 0.6, 0.1]]
Q = ls.TransitionMatrix([[0, 1, 0], [0.2, 0, 0.8], [1, 0, 0]]).smoothed(0.2)
SITES = {"site": (0.3, {"north": [0.7, 0.2, 0.1], "south": [0.1, 0.2, 0.7]})}

# Each has three states, and rules out no step. Covariates are set by LEVELS.
KINDS = {
    "LAMP": lambda: ls.LAMP([0.5, 0.2, 0.3], P, states=["b", ("a", 1), 7]),
    "first order": lambda: ls.LAMP([1, 0], Q),
    "order 0": lambda: ls.fit("aabacbca", 0).model,
    "infinite lags": lambda: ls.LAMP(ls.lags.power_law(1.5), Q),
    "GLAMP": lambda: ls.GLAMP([0.5, 0, 0.5], [P, Q], [0, 0, 1]),
    "covariates": lambda: ls.CovariateLAMP(ls.GLAMP([0.6, 0.4], [P, Q], [0, 1]), SITES),
    "first order with covariates": lambda: ls.CovariateLAMP(ls.LAMP([1], P), SITES),
    "numeric covariates": lambda: ls.CovariateLAMP(
        ls.LAMP([0.6, 0.4], P), SITES, numeric=(0.4, [0, 1, -1], {"dose": [0, -0.5, 0.2]})
    ),
    "predictor": lambda: Twin(0).model,
    "baseline": lambda: ls.baselines.KneserNey("aabacbcaabcc", 2),
    "classes": lambda: ls.MixtureLAMP([0.4, 0.6], [ls.LAMP([0.3, 0.7], P), ls.LAMP([1], Q)]),
    "classes with covariates": lambda: ls.MixtureLAMP(
        [0.4, 0.6],
        [ls.CovariateLAMP(ls.LAMP([1], P), SITES), ls.LAMP([1], Q)],
        share_effects={"site": {"north": [0, 0], "south": [0, 1]}},
    ),
    "regimes": lambda: ls.SwitchingLAMP(
        [0.9, 0.1],
        [[0.6, 0.4], [0.2, 0.8]],
        [KINDS["covariates"](), KINDS["infinite lags"]()],
    ),
}
LEVELS = {"dose": 2.5, "site": "south"}
WITHOUT_FILES = {"baseline"}
# Their hidden state starts at the first scored event, so a longer skip is another process.
HIDDEN = {"classes", "classes with covariates", "regimes"}


class Case:
    """A model whose last state may be an end, and slow answers from its `predict_proba`."""

    def __init__(self, kind, has_end):
        self.kind, self.unstopped = kind, KINDS[kind]()
        self.a, self.b, self.end = self.states = self.unstopped.states
        self.model = self.unstopped.with_ends([self.end] * has_end)
        names = self.model._covariate_examples
        self.given = {"covariates": {name: LEVELS[name] for name in names}} if names else {}
        self.law = cache(lambda path: self.model.predict_proba(list(path), **self.given))

    def data(self, paths, **options):
        return ls.Sequences(paths, states=self.states, **self.given, **options)

    def path_law(self, history, n_steps):
        law = {tuple(history): 1.0}
        for _ in range(n_steps):
            law = {
                (*path, state): mass * p
                for path, mass in law.items()
                for state, p in zip(self.states, self.law(path), strict=True)
                if p > 0
            }
        return law

    def events(self, paths, skip=1):
        """Yield the law and the code of each scored event."""
        for path in paths:
            for t in range(skip, len(path)):
                yield self.law(tuple(path[:t])), self.states.index(path[t])

    @property
    def paths(self):
        a, b, end = self.states
        return [[a, b, b, a, a, b, end, end], [b], [b, a, a], [end, end]]


@pytest.fixture(
    scope="module",
    params=[(kind, has_end) for kind in KINDS for has_end in (False, True)],
    ids=lambda param: param[0] + ", with an end" * param[1],
)
def case(request):
    return Case(*request.param)


def assert_paths_follow(paths, law):
    counts = Counter(map(tuple, paths))
    assert set(counts) <= set(law)
    assert_counts_fit([counts[path] for path in law], list(law.values()))


def test_laws_sum_to_1(case):
    for law, _ in case.events(case.paths):
        assert law.min() >= 0
        assert law.sum() == pytest.approx(1, abs=1e-12)


def test_an_end_holds_and_changes_nothing_before_it(case):
    model, a, b, end = case.model, *case.states
    unstopped = case.unstopped.predict_proba([a, b, a], **case.given)
    assert np.array_equal(case.law((a, b, a)), unstopped)
    assert (case.law((a, b, end)).tolist() == [0, 0, 1]) == (model.ends == (end,))
    paths, free = (
        each.sample(12, n_paths=20, rng=0, **case.given).tolist()
        for each in (model, case.unstopped)
    )
    for path, other in zip(paths, free, strict=True):
        stop = other.index(end) if model.ends and end in other else len(other)
        assert path == other[:stop] + [end] * (len(other) - stop)


@pytest.mark.parametrize("skip", [1, 2])
def test_scores_are_sums_of_the_laws(case, skip):
    if skip > 1 and case.kind in HIDDEN:
        pytest.skip("tests/process/hidden checks this against enumeration")
    model, weights = case.model, [2, 1, 0.5, 3]
    data, events = case.data(case.paths, weights=weights), list(case.events(case.paths, skip))
    logs = np.log([law[state] for law, state in events])
    owners = np.repeat(range(4), [max(len(path) - skip, 0) for path in case.paths])
    each = np.array(weights)[owners]
    assert model.surprisals(data, skip).tolist() == pytest.approx(-logs)
    assert model.log_likelihoods(data, skip).tolist() == pytest.approx(np.bincount(owners, logs, 4))
    assert piece_log_likelihoods(model, data, skip) == pytest.approx(np.bincount(owners, logs, 4))
    assert model.log_likelihood(data, skip) == pytest.approx(each @ logs)
    assert model.perplexity(data, skip) == pytest.approx(math.exp(-each @ logs / each.sum()))
    values = np.array([[1, 2], [0, 3], [1, 5]])
    expected = np.array([law @ values for law, _ in events])
    assert target_means(model, data, skip, values) == pytest.approx(expected)


def test_ranks_are_places_in_predict_top(case):
    model, data, places = case.model, case.data(case.paths), []
    for path in case.paths:
        for t in range(1, len(path)):
            top = model.predict_top(path[:t], 3, **case.given)
            places.append([state for state, _ in top].index(path[t]) + 1)
    ranks = model.ranks(data)
    assert ranks.tolist() == places
    assert ranks.index.equals(model.surprisals(data).index)
    assert model.accuracy(data, 2) == pytest.approx(np.mean(np.array(places) <= 2))


@pytest.mark.parametrize("skip", [1, 4])
def test_a_past_is_history_for_every_score(case, skip):
    model, a, b, end = case.model, *case.states
    whole = case.data(
        {
            "u": [a, b, b, a, a, b, a, end, end, end],
            "v": [b, None, a, b, a, b],
            "w": [a, b, end, end],
        }
    )
    past, test = ls.prepare.split_by_fraction(whole, 0.75)
    starts = dict(zip(test.ids, test.positions, strict=True))
    for score in (model.ranks, model.surprisals):
        expected = score(whole, skip)
        expected = expected[[position >= starts[name] for name, position in expected.index]]
        found = score(test, skip, past=past)
        assert found.index.equals(expected.index)
        assert found.tolist() == pytest.approx(expected.tolist())
    assert model.log_likelihood(test, skip, past=past) == pytest.approx(-expected.sum())
    assert model.log_likelihoods(test, skip, past=past).sum() == pytest.approx(-expected.sum())
    assert model.perplexity(test, skip, past=past) == pytest.approx(math.exp(expected.mean()))
    assert model.accuracy(test, 1, skip, past=past) == np.mean(
        model.ranks(test, skip, past=past) == 1
    )


def test_survey_weights_count_in_proportion_whatever_their_scale(case):
    model, weights = case.model, np.array([2, 1, 0.5, 3])
    counted = case.data(case.paths, weights=weights)
    for scale in (1e-200, 1, 1e200):
        data = case.data(case.paths, survey_weights=scale * weights)
        assert model.perplexity(data) == pytest.approx(model.perplexity(counted))
        assert model.accuracy(data) == pytest.approx(model.accuracy(counted))
        assert model.log_likelihood(data) == pytest.approx(-10 * math.log(model.perplexity(data)))


def test_samples_follow_the_laws(case):
    history = [case.b, case.a, case.a, case.b]
    paths = case.model.sample(4, n_paths=1500, history=history, rng=1, **case.given)
    law = {path[3:]: mass for path, mass in case.path_law(history, 3).items()}
    assert_paths_follow(paths.tolist(), law)


@pytest.mark.filterwarnings("ignore::lampsim.errors.ConvergenceWarning")
def test_paths_to_an_end_follow_the_laws(case):
    history, law = [case.b, case.a, case.a], Counter()
    for path, mass in case.path_law(history, 4).items():
        path = path[2:]
        law[path[: path.index(case.end) + 1] if case.end in path else path] += mass
    ends = None if case.model.ends else [case.end]
    paths = case.model.sample_until(ends, None, 1000, 5, rng=2, history=history, **case.given)
    assert_paths_follow(paths.to_lists(), law)


def test_redrawn_data_keep_their_openings_and_follow_the_unstopped_laws(case):
    a, b = case.a, case.b
    data = case.data([[a, b, a], [b, b, a], [a]] * 300)
    paths = redrawn(case.model, data, np.array([1, 2, 1] * 300), np.random.default_rng(0))
    free = Case(case.kind, False)
    assert_paths_follow(paths.to_lists()[::3], free.path_law([a], 2))
    if case.kind not in HIDDEN:
        assert_paths_follow(paths.to_lists()[1::3], free.path_law([b, b], 1))
    assert paths.covariates == data.covariates


def test_forecasts_are_the_marginals_of_the_paths(case):
    history, expected = [case.b, case.a], np.zeros((4, 3))
    for path, mass in case.path_law(history, 4).items():
        expected[range(4), [case.states.index(state) for state in path[2:]]] += mass
    laws, errors = case.model.forecast(
        history, 4, rng=0, n_paths=300, return_error=True, **case.given
    )
    assert np.all(abs(laws - expected) <= 4.5 * errors + 1e-12)
    assert errors.max() <= (0 if case.model.ends else 0.5 / math.sqrt(300))


def test_a_seed_fixes_the_result_however_the_work_is_cut(case, monkeypatch):
    model, history = case.model, [case.a, case.b] * 4

    def results(**options):
        options |= {"rng": 3} | case.given
        return [
            model.sample(9, n_paths=3, history=history, **options).tolist(),
            model.sample_until([case.end], case.a, 5, **options).to_lists(),
            model.forecast(history, 3, n_paths=4, **options).tolist(),
            model.surprisals(case.data(case.paths)).tolist(),
            model.ranks(case.data(case.paths)).tolist(),
        ]

    whole = results()
    for steps in (1, 7, 200):
        monkeypatch.setattr(parallel, "_STEPS_A_SLICE", steps)
        assert results(n_jobs=2) == whole


def test_saving_and_pickling_keep_a_model_whole(case, tmp_path):
    model, copies = case.model, [pickle.loads(pickle.dumps(case.model))]
    if case.kind in WITHOUT_FILES:
        with pytest.raises(ls.ModelFileError, match="Pickle it"):
            model.save(tmp_path / "m")
    else:
        model.save(tmp_path / "m")
        copies.append(ls.load(tmp_path / "m"))
        assert copies == [model, model]
        assert len({model, *copies}) == 1
        assert (model == case.unstopped) == ("ends" not in repr(model)) == (not model.ends)
    for one, other in pairwise([model, *copies]):
        assert (type(one), one.ends, repr(one)) == (type(other), other.ends, repr(other))
        paths = [each.sample(20, case.a, rng=0, **case.given).tolist() for each in (one, other)]
        assert paths[0] == paths[1]


@pytest.mark.parametrize(
    "call",
    [
        lambda model, a, given: model.sample(10**12, **given),
        lambda model, a, given: model.sample(2, n_paths=10**12, **given),
        lambda model, a, given: model.sample_until([a], n_paths=10**12, **given),
        lambda model, a, given: model.forecast([a], 10**12, **given),
        lambda model, a, given: model.forecast([a], 2, n_paths=10**11, **given),
    ],
)
def test_what_is_too_large_is_refused(case, call):
    with pytest.raises(ls.TooLargeError):
        call(case.model, case.a, case.given)
