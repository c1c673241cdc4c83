import numpy as np
import pytest
from click.testing import CliRunner

import lampsim as ls
from lampsim import cli
from lampsim.claims import _past_the_paper, _verify
from lampsim.claims._evidence import Evidence
from lampsim.inference.certificate import _search
from lampsim.theory.bounds import _concentration, _contraction, _future, _lower, _moments
from lampsim.theory.exponent import _cutoff, _stable_laws
from lampsim.theory.fourier import _lag_transform
from lampsim.theory.mixing import _asymptote
from lampsim.theory.search import _finder

pytestmark = pytest.mark.slow


def verdict(key):
    (check,) = (check for check in _verify.EXTENDED_CHECKS if check.key == key)
    return _verify._claim(check, Evidence(ls.LAMP([1], [[1]]), np.random.default_rng(0))).verdict


def test_the_extended_report_confirms_each_result_and_draws_it(monkeypatch, tmp_path):
    monkeypatch.setattr(_verify, "CHECKS", ())
    arguments = ["verify", "--extended", "--report", str(tmp_path / "report.html")]
    result = CliRunner().invoke(cli.main, arguments)
    assert result.exit_code == 0, result.output
    n_checks = len(_verify.EXTENDED_CHECKS)
    assert f"{n_checks} confirmed" in result.output
    assert (tmp_path / "report.html").read_text("utf-8").count("<section") == n_checks
    assert len(ls.verify()) == 0


@pytest.mark.filterwarnings("ignore::lampsim.errors.AccuracyWarning")  # limit_law may notice too
@pytest.mark.parametrize("name", ["mittag_leffler", "left_stable", "index_one"])
def test_a_limit_law_on_the_wrong_scale_is_caught(name, monkeypatch):
    law = getattr(_stable_laws, name)
    monkeypatch.setattr(
        _stable_laws, name, lambda shape, scale, **rest: law(shape, scale=1.2 * scale, **rest)
    )
    assert verdict("heavy_tailed_limits") == "failed"


def test_an_asymptote_without_the_fundamental_matrix_is_caught(monkeypatch):
    monkeypatch.setattr(
        _asymptote, "_rows_from_every_start", lambda P, law: ((row - law, 0 * law) for row in P)
    )
    assert verdict("distance_asymptote") == "failed"


def test_a_wrong_transform_of_the_lags_is_caught(monkeypatch):
    transform = _lag_transform.LagTransform.__call__
    monkeypatch.setattr(
        _lag_transform.LagTransform, "__call__", lambda *args: 0.99 * transform(*args)
    )
    assert verdict("long_lag_pairs") == "failed"


def test_a_cutoff_without_the_variance_of_the_lags_is_caught(monkeypatch):
    monkeypatch.setattr(
        ls.renewal,
        "cutoff",
        lambda model, *fall: _cutoff.Cutoff(*np.multiply(model.lag_law.mean, fall)),
    )
    assert verdict("cutoff") == "failed"


def test_a_search_among_positive_matrices_only_is_caught(monkeypatch):
    ask = _finder._Finder._ask

    def only_if_positive(finder, model):
        return model.model(finder.kind).P.toarray().all() and ask(finder, model)

    monkeypatch.setattr(_finder._Finder, "_ask", only_if_positive)
    assert verdict("counterexample_search") == "failed"


def test_a_bound_that_looks_only_at_the_vertices_is_caught(monkeypatch):
    bounds = _search.edge_bounds
    monkeypatch.setattr(
        _search, "edge_bounds", lambda *args: np.tile(bounds(*args).diagonal(), (3, 1))
    )
    assert verdict("certified_maximum") == "failed"


@pytest.mark.parametrize(
    ("key", "owner", "name", "change"),
    [
        ("lines_of_descent", _past_the_paper, "meeting_probability", lambda chance: 1.0),
        ("lines_of_descent", _past_the_paper, "meeting_probability", lambda chance: 0.8 * chance),
        ("lazy_cutoff", _past_the_paper, "law_of_moves", lambda found: (found[0] + 5, found[1])),
        ("glamp_mixing", _contraction, "_half_diameter", lambda coefficient: 0.95 * coefficient),
        ("whole_future", _future, "_meeting", lambda law: (np.eye(len(law[0]))[0], 0)),  # D = 0
        ("whole_future", ls.bounds, "window_curve", lambda curve: 0.95 * curve),
        ("distance_from_below", _lower, "tv_curve", lambda d: np.append(d[0], d[:-1])),
        ("distance_from_below", ls.bounds, "lower_curve", lambda curve: 1.05 * curve),
        ("concentration", _concentration, "_hoeffding", lambda chance: chance**2),
        ("concentration", ls.bounds, "variance_proxies", lambda V: V._make(0.95 * v for v in V)),
        ("fastest_lags", ls.renewal, "extreme_laws", lambda laws: laws[::-1]),
        ("perturbation", ls, "perturbation_bound", lambda bound: 0.99 * bound),
        ("false_bounds", ls, "mixing_time", lambda time: 5),
        ("moments_guarantee", _moments, "_least_eigenvalue", lambda value: 20 * value),
        (
            "moments_guarantee",
            _moments,
            "likely_deviations",
            lambda d: d._replace(noise=d.noise**2),
        ),
    ],
)
def test_a_statement_that_is_made_false_is_caught(key, owner, name, change, monkeypatch):
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **options: change(function(*args, **options)))
    assert verdict(key) == "failed"
