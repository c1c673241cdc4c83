import numpy as np
import pytest

import lampsim as ls
from lampsim.learn.events import _building
from lampsim.learn.events._building import Layout, Source
from lampsim.learn.events._table import EventTable
from tests.learn.examples import METHODS, pose, split_finely

pytestmark = pytest.mark.filterwarnings("ignore::lampsim.errors.LampsimWarning")

TRUTH = ls.LAMP([0.5, 0.3, 0.2], ls.chains.random(6, 3, rng=0))
PATHS = [TRUTH.sample(length, rng=length) for length in (1, 150, 2, 40, 90, 120)]
DATA = ls.Sequences(PATHS, weights=[1, 2, 3, 0, 0.5, 1], states=range(8))


def listed(table):
    """Each scored step's rows and target, in the data's order."""
    return np.column_stack([table.rows[table.slots], table.targets])[table.event_of_target].tolist()


def by_hand(data, lags, f, skip, extra=()):
    first_rows = (max(f, default=-1) + 1) * data.n_states + np.cumsum([0, *(n for _, n in extra)])
    return [
        [
            m * data.n_states + data.codes[max(t - lag, start)]
            for lag, m in zip(lags, f, strict=True)
        ]
        + [first + codes[t] for (codes, _), first in zip(extra, first_rows, strict=False)]
        + [data.codes[t]]
        for start, end, weight in zip(data.offsets, data.offsets[1:], data.weights, strict=False)
        for t in range(start + skip, end if weight else 0)
    ]


@pytest.mark.parametrize("skip", [1, 3])
@pytest.mark.parametrize(
    ("lags", "f", "levels"), [([1, 2, 5], [0, 1, 0], []), ([2], [0], [2, 11]), ([], [], [3])]
)
def test_the_shards_hold_each_event_once(monkeypatch, skip, lags, f, levels):
    split_finely(monkeypatch)
    rng = np.random.default_rng(0)
    extra = [Source(rng.integers(n, size=DATA.n_events), n) for n in levels]
    table = EventTable.of(DATA, np.array(lags, int), np.array(f, int), skip, extra)
    expected = by_hand(DATA, lags, f, skip, extra)
    assert len(table.parts) > 2
    assert listed(table) == expected
    assert table.n_events == len(set(map(tuple, expected)))
    assert table.total == DATA.weights @ np.maximum(DATA.lengths - skip, 0)
    assert (table.targets == table.columns[table.slots].T).all()
    assert (table.matrix_of_row[table.rows[table.slots]] == table.f).all()


@pytest.mark.parametrize(("n", "f", "size"), [(2**16, [0, 0], 2), (2**15 + 1, [0, 1], 4)])
def test_indices_are_as_narrow_as_serves(n, f, size):
    data = ls.Sequences([n - 1, 0, n - 1, n - 2, n - 1, n - 1], states=range(n))
    table = EventTable.of(data, np.array([1, 2]), np.array(f), 1)
    assert table.parts[0].shard.slots.itemsize == size
    assert listed(table) == by_hand(data, [1, 2], f, 1)


def test_small_data_make_one_shard_and_a_common_state_leaves_none_empty():
    layout = Layout.of(5, np.arange(1, 8), np.zeros(7, int))
    assert not layout.shard_of_state(np.full(5, 20_000)).any()
    assert layout.shard_of_state(np.array([0, 10**7, 0, 5, 0])).tolist() == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_depends_on_neither_shards_nor_threads(monkeypatch, method):
    options = {"max_iter": 4} if method not in ("paper", "moments") else {}
    whole = ls.fit(DATA, 3, method, **options)
    split_finely(monkeypatch, 300)
    assert len(pose(DATA, 3).table.parts) == 3
    one, three = (ls.fit(DATA, 3, method, n_jobs=n_jobs, **options) for n_jobs in (1, 3))
    assert one.model == three.model
    assert one.trace.tolist() == three.trace.tolist()
    assert one.log_likelihood == pytest.approx(whole.log_likelihood, rel=1e-6)
    assert one.log_likelihood == pytest.approx(one.model.log_likelihood(DATA), rel=1e-12)
    assert one.kkt_residual == pytest.approx(whole.kkt_residual, rel=1e-2, abs=1e-9)


@pytest.mark.parametrize(("lags", "f", "skip"), [([1, 4], [0, 1], 1), ([2], [0], 3)])
def test_few_possible_events_make_the_same_shard_by_their_shorter_way(monkeypatch, lags, f, skip):
    def shard(repeats):
        monkeypatch.setattr(_building, "_MANY_REPEATS", repeats)
        [part] = EventTable.of(DATA, np.array(lags), np.array(f), skip).parts
        return part.shard

    long_way = shard(1e9)
    monkeypatch.setattr(_building.ScoredEvents, "dealt", None)
    np.testing.assert_equal(vars(shard(1e-9)), vars(long_way))
