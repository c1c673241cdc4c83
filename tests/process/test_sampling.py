import tracemalloc
import zlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import lampsim as ls
from lampsim.process import _draw_kernels as kernels
from lampsim.process._models import sampler_of
from lampsim.process.sampling import _sampler
from lampsim.process.sampling._alias import law_table
from lampsim.process.sampling._sampler import BLOCK
from tests.reference import (
    SWAP,
    A,
    assert_counts_fit,
    assert_paths_fit,
    path_law,
    random_model,
    seeds,
)


@given(seeds)
def test_whole_paths_follow_the_definition(seed):
    model = random_model(seed, zeros=0.3, most_states=3)
    assert_paths_fit(model.sample(5, 1, 20_000, rng=seed), path_law(model, [1], 5))


@given(seeds)
def test_paths_continue_a_history(seed):
    model = random_model(seed, zeros=0.3, most_states=3)
    law = {path[3:]: mass for path, mass in path_law(model, [1, 1, 0, 1], 7).items()}
    assert_paths_fit(model.sample(4, n_paths=20_000, history=[1, 1, 0, 1], rng=seed), law)


def test_infinite_support_follows_the_definition():
    model = ls.LAMP(ls.lags.power_law(1.5), A)
    same = ls.LAMP([*model.w[:4], model.w.sf(4)], A)
    assert_paths_fit(model.sample(6, 0, 40_000, rng=0), path_law(same, [0], 6))


@pytest.mark.parametrize("w", [[0.5, 0, 0.5], ls.lags.uniform(70_000), ls.lags.power_law(1.5)])
def test_the_lags_returned_explain_the_path_across_blocks(w):
    model = ls.LAMP(w, np.roll(np.eye(7), 1, axis=1))
    path, lags = model.sample(8 * BLOCK + 5, rng=0, return_lags=True)
    sources = np.maximum(np.arange(len(path)) - lags, 0)
    assert lags[0] == 0
    np.testing.assert_array_equal(path[1:], (path[sources[1:]] + 1) % 7)
    np.testing.assert_array_equal(path, model.sample(len(path), rng=0))


def test_successors_drawn_ahead_from_a_large_table_follow_their_rows():
    rng = np.random.default_rng(0)
    model = ls.LAMP([0.5, 0.5], rng.dirichlet(np.ones(500), 500))
    assert len(sampler_of(model)._empty_stacks(10**6))
    path, lags = model.sample(10**6, rng=0, return_lags=True)
    sources = path[np.maximum(np.arange(len(path)) - lags, 0)]
    for state in range(0, 500, 50):
        successors = path[1:][sources[1:] == state]
        assert_counts_fit(np.bincount(successors, minlength=500), model.P[state])


def test_starts():
    model = ls.LAMP([1], np.eye(3), states="abc")
    for initial, law in [(None, [1 / 3] * 3), ({"c": 0.75, "a": 0.25}, [0.25, 0, 0.75])]:
        starts = model.sample(1, n_paths=9000, initial=initial, rng=0)
        assert_counts_fit([np.sum(starts == state) for state in "abc"], law)
    with pytest.raises(ls.ArgumentError, match="not both"):
        model.sample(2, "a", initial=[1, 0, 0])
    with pytest.raises(ls.UnknownStateError, match="0 is not one of the states"):
        model.sample(2, start=0)


def test_labels_come_back_as_they_were():
    states = [(0, 1), 2**70]
    assert ls.LAMP([1], SWAP, states).sample(2, start=(0, 1)).tolist() == states


def test_a_seed_fixes_everything_and_a_generator_moves_on():
    model = ls.LAMP([0.5, 0.5], np.full((50, 50), 0.02))
    paths = model.sample(500, n_paths=400, rng=1)
    np.testing.assert_array_equal(paths, model.sample(500, n_paths=400, rng=1, n_jobs=2))
    assert len(np.unique(paths, axis=0)) == 400
    rng = np.random.default_rng(1)
    assert not np.array_equal(model.sample(50, rng=rng), model.sample(50, rng=rng))


@pytest.mark.parametrize("states", [None, "ab"])
def test_memory_is_the_output_and_a_fixed_block(states):
    model = ls.LAMP([0.5, 0.5], A, states)
    model.sample(2)
    tracemalloc.start()
    path = model.sample(4_000_000, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.nbytes + 3e6


def test_the_kernels_generator_is_numpys_sfc64():
    twin = np.random.SFC64(5)
    stream = twin.state["state"]["state"].copy()
    assert [kernels.next_bits(stream) for _ in range(50)] == twin.random_raw(50).tolist()


@given(seeds)
def test_alias_tables_keep_every_probability_to_its_last_digits(seed):
    rng = np.random.default_rng(seed)
    law = np.append(10.0 ** -rng.choice([0, 1, 17, 300], 12) * rng.integers(0, 9, 12), 1)
    law /= law.sum()
    _, cells, shares, _ = law_table(law)
    tabled = [Fraction(0)] * len(law)
    for (_, own, alias), share in zip(cells, map(Fraction, shares), strict=True):
        tabled[own] += share / len(cells)
        tabled[alias] += (1 - share) / len(cells)
    np.testing.assert_allclose(np.array(tabled, dtype=float), law, rtol=1e-13, atol=0)


def test_a_share_below_the_resolution_of_one_coin_is_decided_by_further_coins():
    # Streams are rigged to open with the bits 1 << 32: the tiny outcome's cell, and a coin of 0.
    table = law_table(np.array([2.0**-19, 1]))
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(4000):
        b, c, counter = (int(word) for word in rng.integers(2**64, size=3, dtype=np.uint64))
        stream = np.array([(2**32 - b - counter) % 2**64, b, c, counter], dtype=np.uint64)
        outcomes.append(kernels.draw(table, 0, stream))
    assert_counts_fit(np.bincount(outcomes), [0.25, 0.75])


@pytest.mark.parametrize(
    ("n", "n_successors", "smoothing", "length", "n_paths", "checksums"),
    [
        (3, 3, 0, 50, 7, [21037652, 4191285, 589008149]),
        (10, 10, 0, 70000, None, [3347040147, 1398893263, 2547285143]),
        (40, 5, 0.1, 5000, 3, [3769417177, 1105446056, 1477248275]),
        (500, 500, 0, 200000, None, [1784071732, 2078046119, 3467953214]),
        (70000, 4, 0, 50000, None, [62554152, 752966009, 1530893833]),
        (900, 300, 0.05, 300000, None, [2383599609, 3687081159, 621425082]),
    ],
)
def test_a_seed_samples_the_path_of_the_first_release(
    n, n_successors, smoothing, length, n_paths, checksums
):
    P = ls.chains.random(n, n_successors, rng=0)
    P = P.smoothed(smoothing) if smoothing else P
    models = [
        ls.LAMP([0.5, 0.3, 0.2], P),
        ls.GLAMP([0.5, 0.3, 0.2], [P, ls.chains.cycle(n)], [0, 1, 0]),
        ls.LAMP(ls.lags.power_law(1.5), P),
    ]
    assert [zlib.crc32(m.sample(length, n_paths=n_paths, rng=5)) for m in models] == checksums


@pytest.mark.parametrize("seed", range(6))
def test_paths_drawn_in_one_pass_are_those_drawn_with_their_lags(seed, monkeypatch):
    monkeypatch.setattr(_sampler, "_GROUP_STEPS", 100)
    model = random_model(seed, most_lags=5)
    states = "abcd"[: model.n_states] if seed % 2 else model.states
    model = ls.GLAMP(model.w, model.matrices, model.f, states, ends=list(states[: seed // 3]))
    for opening in ({}, {"history": [states[1]] * 6}):
        with_lags = model.sample(7, n_paths=50, rng=seed, return_lags=True, **opening)[0]
        assert np.array_equal(model.sample(7, n_paths=50, rng=seed, n_jobs=2, **opening), with_lags)
