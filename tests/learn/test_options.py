import numpy as np
import pytest

import lampsim as ls
from lampsim.learn import _options
from lampsim.learn._method import Method, Outcome
from tests.learn.examples import TRUTH


def test_a_new_method_needs_only_its_line(monkeypatch):
    def run(problem, settings):
        table, even = problem.table, np.ones(problem.table.n_lags)
        point = problem.point(even, table.normalise(table.pair_counts(even)))
        return Outcome(problem.model_at(point), point, np.array([point.log_likelihood]), True)

    monkeypatch.setitem(_options.METHODS, "pooled", Method("pooled", run))
    path = TRUTH.sample(500, rng=0)
    fit = ls.fit(path, 2, "pooled")
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(path))
    assert ls.bootstrap(fit, 2, rng=0).w.tolist() == [[0.5, 0.5]] * 2
    assert ls.select_order(path, [1, 2], method="pooled").best.method == "pooled"
    with pytest.raises(ls.ArgumentError, match="takes no max_iter"):
        ls.fit(path, 2, "pooled", max_iter=3)
    with pytest.raises(ls.HypothesisError, match="is by 'pooled'"):
        fit.standard_errors()
