import numpy as np
import pandas as pd
import pytest
from hypothesis import given

import lampsim as ls
from lampsim.learn.events._shards import PerShard
from lampsim.learn.methods.predictive import _held_out, _matrices, _score
from lampsim.learn.methods.predictive._counts import PairCounts
from lampsim.learn.methods.predictive._score import HeldOut, features_of, score
from lampsim.learn.methods.predictive._smoothing import Parameters
from tests.learn.examples import TRUTH, posed, slopes, split_finely
from tests.reference import A, seeds


@given(seeds)
def test_the_held_out_score_is_that_of_the_model_and_has_the_right_slopes(seed):
    problem, _, point = posed(seed)
    table, rule = problem.table, problem.rule
    counts = PairCounts.of_all(table, 1.0, point.w)
    vector = Parameters.initial(rule, table.n_matrices).to_vector()
    vector += np.random.default_rng(seed).normal(size=len(vector))
    smoothing = Parameters.from_vector(vector, table.n_matrices).smoothing(rule)
    counts.sweep(smoothing)
    [[own]] = counts.by_shard.items
    expected = (own.responsibilities * table.counts[:, None]).ravel()
    assert own.pair_counts == pytest.approx(np.bincount(table.slots.ravel(), expected), abs=1e-4)

    features = features_of(counts, PerShard([[HeldOut(np.arange(table.n_events), table.counts)]]))

    def score_at(x):
        return score(problem, features, Parameters.from_vector(x, table.n_matrices))

    log_likelihood, gradient = score_at(vector)
    matrices = _matrices.SmoothedMatrices(counts, smoothing)
    model = problem.model(smoothing.w, np.empty(0), matrices.assembled())
    assert matrices.sums(smoothing.w)[0] == pytest.approx(model.log_likelihood(problem.data))
    assert log_likelihood == pytest.approx(model.log_likelihood(problem.data), rel=2e-3)
    assert gradient == pytest.approx(slopes(lambda x: score_at(x)[0], vector), abs=1e-4)


@pytest.mark.parametrize("f", [None, "first-vs-rest"])
def test_the_kernel_for_large_shards_scores_as_numpy_does(monkeypatch, f):
    data = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(40, 5, rng=0)).sample(1500, rng=0)
    by_numpy = ls.fit(data, 3, "predictive", f)
    monkeypatch.setattr(_score, "_MANY_SLOTS", 0)
    monkeypatch.setattr(_score, "_fill_scores", None)
    assert ls.fit(data, 3, "predictive", f).trace == pytest.approx(by_numpy.trace, rel=1e-7)


def test_the_predictive_fit_rules_nothing_out_and_beats_maximum_likelihood():
    truth = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(200, 5, rng=0).smoothed(0.1))
    train, test = (ls.Sequences(truth.sample(6000, rng=i), states=range(201)) for i in (0, 1))
    model = ls.fit(train, 3, "predictive").model
    assert model.P.toarray().min() > 0
    assert model.P.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert model.w == pytest.approx(truth.w, abs=0.05)
    rival = ls.fit(train, 3).model
    assert model.perplexity(test) < ls.LAMP(rival.w, rival.P.smoothed(0.1)).perplexity(test)


def test_a_large_table_drops_its_chance_pairs_and_predicts_as_well(monkeypatch):
    truth = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(300, 5, rng=0))
    train, test = (ls.Sequences(truth.sample(20_000, rng=i), states=range(300)) for i in (0, 1))
    whole = ls.fit(train, 3, "predictive", fixed_w=truth.w).model
    monkeypatch.setattr(_matrices, "_MANY_ENTRIES", 0)
    fit = ls.fit(train, 3, "predictive", fixed_w=truth.w)
    assert fit.model.P.nnz < whole.P.nnz / 2
    assert fit.model.P.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert fit.model.perplexity(test) == pytest.approx(whole.perplexity(test), rel=1e-3)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(train))


def test_shards_score_the_same_share_of_the_held_out_events(monkeypatch):
    monkeypatch.setattr(_held_out, "_MOST_HELD_OUT_SLOTS", 20)
    data = TRUTH.sample(400, rng=0)
    whole = ls.fit(data, 2, "predictive", fixed_w=[0.6, 0.4])
    split_finely(monkeypatch)
    assert ls.fit(data, 2, "predictive", fixed_w=[0.6, 0.4]).trace == pytest.approx(whole.trace)


@pytest.mark.parametrize("scale", [1, 1000, 10**9])
def test_counts_are_that_many_separate_sequences(scale):
    counts = {("a", "a"): 900, ("a", "b"): 100, ("b", "a"): 200, ("b", "b"): 800}
    data = ls.Sequences.from_counts({path: scale * count for path, count in counts.items()})
    assert ls.fit(data, 1, "predictive").model.P.toarray() == pytest.approx(np.array(A), abs=0.004)


def test_counted_paths_fit_as_they_do_one_by_one():
    paths = TRUTH.sample(5, n_paths=4000, rng=0)
    counted = ls.Sequences.from_counts(pd.Series(map(tuple, paths)).value_counts().to_dict())
    ours, plain = (ls.fit(data, 3, "predictive").model for data in (counted, paths))
    assert ours.w == pytest.approx(plain.w, abs=0.02)
    assert ours.P.toarray() == pytest.approx(plain.P.toarray(), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("f", [None, "first-vs-rest"])
def test_a_few_useful_lags_are_found_among_many_idle_ones(f):
    # From even weights alone, the fit stalls on one lag, at 12% to 25% above the truth.
    rng = np.random.default_rng(107)
    w = np.zeros(48)
    useful = [0, *rng.choice(np.arange(1, 48), 2, replace=False)]
    w[useful] = rng.dirichlet([5, 5, 5])
    truth = ls.LAMP(w, rng.dirichlet(np.full(8, 0.5), 8))
    model = ls.fit(truth.sample(5000, rng=1), 48, "predictive", f).model
    fresh = truth.sample(20_000, rng=2)
    assert model.perplexity(fresh) < 1.02 * truth.perplexity(fresh)
    assert set(np.argsort(model.w)[-3:]) == set(useful)
