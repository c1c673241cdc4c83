"""Held-out events are kept from training, and keep their histories."""

import numpy as np
import pytest

import lampsim as ls
from lampsim.learn.predictor._folds import EventSubset, deal
from tests.reference import random_model

PATHS = [np.random.default_rng(size).integers(2, size=size).tolist() for size in (90, 1, 2, 40)]


@pytest.mark.parametrize(
    "data",
    [
        ls.Sequences(PATHS),
        ls.Sequences(PATHS, weights=[0.3, 1, 0, 2]),
        ls.Sequences.from_counts(dict(zip(map(tuple, PATHS), [1, 5, 700, 3], strict=True))),
    ],
)
def test_every_event_is_held_out_once_and_trained_on_in_the_other_folds(data):
    events = EventSubset.scored(data, skip=1)
    folds = deal(events, np.random.default_rng(0))
    assert sum(fold.held_out.weights for fold in folds) == pytest.approx(events.weights)
    for training, held_out in folds:
        assert training.weights + held_out.weights == pytest.approx(events.weights)
        assert min(training.weights.min(), held_out.weights.min()) == 0


@pytest.mark.parametrize("clusters", [range(60), np.arange(60) // 3])
def test_clusters_stay_whole_across_gaps(clusters):
    data = ls.Sequences([[0, 1, 1, None, 1, 0, 0]] * 60, clusters=clusters)
    units = np.repeat(data.units, data.lengths)
    folds = deal(EventSubset.scored(data, skip=1), np.random.default_rng(0))
    assert len(folds) == 4
    for training, held_out in folds:
        assert not set(units[training.times]) & set(units[held_out.times])


def test_one_long_subject_among_strays_is_cut_into_blocks():
    data = ls.Sequences([[0, 1] * 1000] + [[0, 1]] * 40)
    for fold in deal(EventSubset.scored(data, skip=1), np.random.default_rng(0)):
        assert len(fold.held_out) == pytest.approx(2039 / 4, rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_cutting_events_into_sequences_keeps_their_likelihood(seed):
    model, data = random_model(seed, most_states=2, most_lags=6), ls.Sequences(PATHS)
    training = deal(EventSubset.scored(data, skip=1), np.random.default_rng(seed))[0].training
    surprisals = iter(model.surprisals(data))
    of_all = np.array([next(surprisals) if t else 0 for path in PATHS for t in range(len(path))])
    cut = training.as_sequences(skip=model.order)
    assert model.log_likelihood(cut, skip=model.order) == pytest.approx(-training.weights @ of_all)
