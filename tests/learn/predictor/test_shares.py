"""The fitted shares are the best ones, and the memory is what they imply."""

import numpy as np
import pytest
from scipy import special

from lampsim.learn.predictor._shares import SUCCESS_RATIOS, GateFitter, best_mixture, mean_reach
from lampsim.process.predictor._walk_kernels import Record
from tests.process.predictor.twin import Twin


@pytest.mark.parametrize("powers", [[1, 1.2, 9], [1, 1.2], [1, 9], [9, 1]])
def test_fixed_shares_are_those_that_em_reaches(powers):
    rng = np.random.default_rng(0)
    by_part, weights = rng.random((300, len(powers))) ** powers, rng.random(300)
    shares = np.full(len(powers), 1 / len(powers))
    for _ in range(3000):
        shares = shares * ((weights / (by_part @ shares)) @ by_part) / weights.sum()
    assert best_mixture(by_part, weights).shares == pytest.approx(shares, abs=1e-3)


def test_the_gate_recovers_shares_that_follow_the_evidence_and_the_success():
    rng, n_events = np.random.default_rng(0), 20_000
    evidence = rng.normal([5, -2], [3, 0.5], (n_events, 2))
    success = rng.normal(-1, 1, (n_events, 2, len(SUCCESS_RATIOS)))
    truth = special.expit(0.5 * (evidence[:, 0] - 4) + success[:, 0, 1] - success[:, 1, 1])
    is_first = rng.random(n_events) < truth
    record = Record(np.column_stack([is_first, ~is_first]) + 1e-6, evidence, success)
    gate, shares = GateFitter(record, np.ones(n_events)).fit()
    assert abs(shares[:, 0] - truth).mean() < 0.015
    logits = gate.intercepts + evidence @ gate.by_evidence.T + (gate.by_success * success).sum(2)
    assert special.softmax(logits, axis=1) == pytest.approx(shares, abs=1e-4)


def test_the_memory_is_the_tail_of_how_far_back_each_part_looks():
    parts, position, backoffs = Twin(4).model._parts, 9, (0.25, 0.6)
    assert (parts.tree.order, parts.band_edges) == (2, (0, 1, 3, 5))
    shares = np.random.default_rng(0).dirichlet(np.ones(len(parts)))
    at = np.zeros((position + 2, 3))  # the share that looks exactly so far back
    at[2, 0] = shares[2] * (1 - backoffs[1])
    at[1, 0] = (shares[1] + shares[2] * backoffs[1]) * (1 - backoffs[0])
    at[0, 0] = shares[:3].sum() - at[:, 0].sum()
    for share, lags in zip(shares[3:6], ([1], [2, 3], [4, 5]), strict=True):
        w = parts.lamp.w[np.subtract(lags, 1)]
        at[lags, 1] = share * w / w.sum()
    at[1, 2] = shares[6]
    for share, ratio in zip(shares[7:], parts.ratios, strict=True):
        weights = ratio ** np.arange(position - 1)
        at[2 : position + 1, 2] += share * weights / weights.sum()

    evidence = np.array([[0, 0, 0, 7, np.log(backoffs[0]), 7, np.log(backoffs[1])]])
    reach = mean_reach(parts, shares[None], evidence, np.array([position]), np.array([3.0]))
    assert reach.shares == pytest.approx(at[::-1].cumsum(axis=0)[::-1][reach.distances])
