import numpy as np
import pytest

import lampsim as ls
from tests.learn.examples import TRUTH
from tests.reference import A


def test_first_order_errors_are_binomial():
    path = ls.LAMP([1], A).sample(5000, rng=0)
    fit = ls.fit(path, 1)
    P, departures = fit.model.P.toarray(), np.bincount(path[:-1])[:, None]
    assert fit.standard_errors().P.filled() == pytest.approx(np.sqrt(P * (1 - P) / departures))


@pytest.mark.slow
def test_intervals_cover():
    covered = []
    for seed in range(120):
        table = ls.fit(TRUTH.sample(3000, rng=seed), 3, n_starts=1).summary().iloc[:3]
        covered.append((table["lower"] < TRUTH.w) & (TRUTH.w < table["upper"]))
    assert 0.9 < np.mean(covered) < 0.99


def test_the_summary_says_why_an_error_is_missing():
    path = ls.LAMP([0, 1], A).sample(3000, rng=2)
    at_boundary = ls.fit(path, lags=[2, 1, 3], fixed_P=np.eye(2) * 0.4 + 0.3)
    assert "on the boundary or unused" in at_boundary.summary()["note"].tolist()
    assert set(ls.fit(path, 2, "predictive").summary()["note"]) == {"use bootstrap"}
    with pytest.warns(ls.IdentifiabilityWarning):
        summary = ls.fit(TRUTH.sample(5000, rng=0), 2, f="per-lag").summary()
    assert summary["note"].iloc[0] == "not identified"
