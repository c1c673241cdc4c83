from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from lampsim.learn._derivatives import observed_information as information
from lampsim.learn.events import _pass_kernels as kernels
from tests.learn.examples import posed, slopes
from tests.reference import seeds


@given(seeds)
def test_the_table_holds_each_event_once(seed):
    problem, model, point = posed(seed)
    table, n = problem.table, model.n_states
    events = [
        (*(table.f[i] * n + path[max(t - 1 - i, 0)] for i in range(model.order)), path[t])
        for path in problem.data
        for t in range(1, len(path))
    ]
    held = np.column_stack([table.rows[table.slots], table.targets])
    assert held[table.event_of_target].tolist() == [list(event) for event in events]
    assert len(held) == len(set(events))
    assert point.log_likelihood == pytest.approx(model.log_likelihood(problem.data))


@given(seeds)
def test_gradients_and_hessians_equal_finite_differences(seed):
    _, _, point = posed(seed)
    k, x = len(point.w), np.append(point.w, point.values)

    def at(x):
        return replace(point, w=x[:k].copy(), values=x[k:].copy())

    gradient = slopes(lambda x: at(x).log_likelihood, x)
    assert np.concatenate(point.gradient) == pytest.approx(gradient, rel=1e-5)
    hessian = slopes(lambda x: np.concatenate(at(x).gradient), x)
    assert information(point, np.arange(len(point.values))) == pytest.approx(-hessian, 1e-4, 1e-4)
    move = np.eye(k)[0] - np.eye(k)[-1]
    assert move @ point.w_curvature() @ move == pytest.approx(
        -move @ hessian[:k, :k] @ move, abs=1e-4, rel=1e-4
    )


@given(seeds)
def test_the_short_cuts_of_large_tables_agree_with_the_plain_ways(seed):
    _, _, point = posed(seed)
    [(shard, _, _)] = point.table.parts
    copies = [np.concatenate([x] * 7) for x in (shard.slots, shard.targets, shard.counts)]
    probabilities = np.tile(point.probabilities, 7)
    gradient, curvature = kernels.w_quadratic(
        *copies[:2], shard.entry_starts, copies[2], probabilities, point.values
    )
    assert gradient == pytest.approx(7 * point.gradient.w)
    assert curvature == pytest.approx(7 * point.w_curvature(), abs=1e-9)
    for step, slack in ((1, np.inf), (1e-3, 1e-6)):
        other = point.moved(w=point.w + step * (1 / len(point.w) - point.w))
        bound = kernels.least_gain(shard.counts, other.probabilities, point.probabilities)
        assert -1e-12 <= other.gain_over(point) - bound < slack
