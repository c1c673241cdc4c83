import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import lampsim as ls
from lampsim.cli import main
from tests.learn.examples import FUNNEL, METHODS, TRUTH

WEIGHTED = ls.Sequences([list("caba"), list("cb")], weights=[3, 1], states="abcd")


def test_order_0_gives_the_frequencies_of_the_scored_events():
    fit = ls.fit(WEIGHTED, 0)
    assert fit.model.P.toarray() == pytest.approx(np.tile([0.6, 0.4, 0, 0], (4, 1)))
    assert fit.log_likelihood == pytest.approx(6 * math.log(0.6) + 4 * math.log(0.4))
    assert (fit.order, fit.n_params, fit.n_events, fit.converged) == (0, 1, 10, True)
    assert fit.kkt_residual < 1e-15
    assert set(fit.model.sample(200, start="d", rng=0)[1:]) == {"a", "b"}
    assert "order 0" in fit._repr_html_()


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_order_0_and_those_that_smooth_rule_nothing_out(method):
    fit = ls.fit(WEIGHTED, 0, method, f="per-lag", skip=2)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(WEIGHTED, 2))
    assert fit.model.P[0].all() == (method in ("predictive", "paper"))


def test_the_errors_are_binomial():
    summary = ls.fit(WEIGHTED, 0).summary()
    assert summary.index.tolist() == ["p[a]", "p[b]", "p[c]", "p[d]"]
    assert summary["stderr"].iloc[:2].tolist() == pytest.approx([math.sqrt(0.024)] * 2)
    assert summary.loc["p[c]", "note"] == "on the boundary or unused"


def test_the_bootstrap_agrees_with_them_and_the_test_finds_dependence():
    path = TRUTH.sample(500, rng=0)
    fit = ls.fit(path, 0)
    spread = np.std([model.P[1] for model in ls.bootstrap(fit, 200, rng=0).models], axis=0)
    assert spread == pytest.approx(fit.standard_errors().P[1].data, rel=0.15)
    assert ls.likelihood_ratio_test(fit, ls.fit(path, 1), 19, rng=0).p_value == 0.05


def test_paths_still_end():
    fit = ls.fit(FUNNEL, 0, absorbing=["buy", "quit"])
    assert fit.model.predict_top(["buy"]) == [("buy", 1.0)]
    assert fit.summary()["estimate"].tolist() == pytest.approx(np.array([30, 30, 0, 70]) / 130)


def test_many_states_make_no_dense_matrix():
    assert ls.fit(np.arange(100_000), 0).model.P.nnz == 0


def test_the_command_line(tmp_path):
    (tmp_path / "x.csv").write_text("state\n" + "\n".join("aabab"))
    result = CliRunner().invoke(main, ["fit", str(tmp_path / "x.csv"), "--order", "0", "--json"])
    assert json.loads(result.stdout)["log_likelihood"] == pytest.approx(4 * math.log(0.5))
