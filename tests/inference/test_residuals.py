import math
from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from lampsim.inference._residuals import CountTables, ScoredSteps
from tests.learn.examples import pose
from tests.reference import next_law, random_model, seeds


@given(seeds)
def test_the_statistic_follows_its_definition(seed):
    model, skip, lags = random_model(seed, zeros=0.3), 1 + seed % 3, (1, 4)[seed % 2 :]
    paths = [model.sample(length, rng=seed + length) for length in (1, 2, 25, 9)]
    data = ls.Sequences(paths, weights=[1, 0, 20, 3], states=model.states)
    observed, expected = Counter(), Counter()
    for path, weight in zip(paths, data.weights, strict=True):
        for t in range(skip, len(path)):
            context = tuple(path[max(t - lag, 0)] for lag in lags)
            observed[context, path[t]] += weight
            for state, probability in enumerate(next_law(model, path[:t])):
                expected[context, state] += weight * probability
    G = 2 * sum(count * math.log(count / expected[cell]) for cell, count in (+observed).items())
    tables = CountTables(model, ScoredSteps(pose(data, 0, skip=skip)))
    if len(lags) == 1:
        assert tables.statistic(lags) == pytest.approx(G, abs=1e-9)
    for cell in tables.cells(lags):
        context = tuple(int(part[-1]) for part in cell.given.split(", "))
        counts = observed[context, cell.next], expected[context, cell.next]
        assert (cell.observed, cell.expected) == pytest.approx(counts)


@pytest.mark.parametrize("interaction", [0, 50])
def test_several_lags_are_blamed_only_for_what_is_not_additive(interaction):
    counts = {}
    for old, new in product(range(2), repeat=2):
        ones = 200 + 300 * new + 100 * old + (-1) ** (old + new) * interaction
        counts |= {(old, new, 1): ones, (old, new, 0): 1000 - ones}
    observed = np.array(list(counts.values()))
    additive = observed - [(-1) ** (sum(path) + 1) * interaction for path in counts]
    coin = ls.LAMP([1], np.full((2, 2), 0.5))
    tables = CountTables(coin, ScoredSteps(pose(ls.Sequences.from_counts(counts), 0, skip=2)))
    G = 2 * observed @ np.log(observed / additive)
    assert tables.statistic((1, 2)) == pytest.approx(G, abs=1e-9)


def test_the_rarer_of_many_states_are_one_class():
    model = ls.LAMP([1], ls.chains.cycle(3000, lazy=0.5))
    data = ls.Sequences(model.sample(200, 0, rng=0), states=model.states)
    cells = CountTables(model, ScoredSteps(pose(data, 0, skip=1))).cells((1,))
    assert len({cell.next for cell in cells}) == 6
    assert "(rarer states)" in {cell.next for cell in cells}
    assert sum(cell.observed for cell in cells) == 199
    assert sum(cell.expected for cell in cells) == pytest.approx(199)
