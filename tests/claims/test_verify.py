import dataclasses
import re

import numpy as np
import pytest
from click.testing import CliRunner

import lampsim as ls
from lampsim import cli
from lampsim.claims import _evidence, _verify
from lampsim.claims._evidence import Evidence
from lampsim.claims._typesetting import Typesetter, with_scripts
from lampsim.process.sampling import _sampler
from lampsim.theory.exponent import _limit_laws
from lampsim.theory.exponent import _process as _exponent
from tests.reference import C10, STAY, SWAP, A
from tests.theory.hard_chains import biased_walk, double_well, stiff_model

CORRECTED = {
    "worked_example",
    "limit_theorem",
    "renewal_count",
    "mixing_bound",
    "infinite_support",
    "glamp_theorem",
}


def verdicts(*keys, model=None):
    model = model or ls.LAMP([0.5, 0.3, 0.2], C10)
    checks = (check for check in _verify.CHECKS if check.key in keys)
    return {
        _verify._claim(check, Evidence(model, np.random.default_rng(0))).verdict for check in checks
    }


@pytest.mark.slow
def test_the_report_is_whole_and_self_contained():
    model = ls.LAMP([0.6, 0.4], A, states=["<script>x", "$5 and $6"])
    report = ls.verify(model)
    assert {claim.key for claim in report if claim.verdict != "confirmed"} == CORRECTED
    assert report.ok
    page = report.to_html()
    assert page.count("<section") == page.count("data:image/png") == 15
    assert len(re.findall("<figcaption>[A-Z]", page)) == 15
    assert not re.search(r"<script|https?:", page)
    assert set(re.findall('<use href="#([^"]+)', page)) == set(
        re.findall('symbol id="([^"]+)', page)
    )
    text = re.sub(r"<(style|desc)>.*?</\1>|<[^>]*>", "", page, flags=re.DOTALL)
    assert "&lt;script&gt;x" in text
    assert not re.search(r"\\[a-z]|\*\*|\w_\w|True|False,|\binf\b|\de-\d|=\[", text)


def test_every_check_has_a_statement_whose_mathematics_can_be_set():
    checks = _verify.CHECKS + _verify.EXTENDED_CHECKS
    assert {check.key for check in checks} == set(_evidence._statements())
    for statement in (check.statement for check in checks):
        assert {"title", "place", "printed", "holds", "proof", "method"} <= set(statement)
        for part in ("printed", "holds", "proof"):
            assert "$" not in Typesetter({}).text(statement[part])
    flawed = {check.key for check in checks if {"flaw", "correction"} <= set(check.statement)}
    assert flawed == CORRECTED


def test_the_terminal_tells_a_false_theorem_from_a_misprint(monkeypatch):
    keys = ("worked_example", "glamp_theorem")
    monkeypatch.setattr(_verify, "CHECKS", [each for each in _verify.CHECKS if each.key in keys])
    lines = [line.strip() for line in repr(ls.verify()).splitlines()[2:6]]
    assert lines[0].startswith("corrected")
    assert lines[1].startswith("A misprint: with two lags")
    assert lines[2].endswith("(Theorem 15)")
    assert lines[3].startswith("A false theorem: it fails both ways")


def test_findings_get_real_subscripts_and_powers_of_ten():
    shown = with_scripts("e₁₀₀ < -2.5e-07, w₁² = 1e+03, a-1")
    assert shown == (
        'e<sub>100</sub> &lt; <span class="number">−2.5\xa0×\xa010<sup>−7</sup></span>, '
        'w<sub>1</sub><sup>2</sup>\xa0=\xa0<span class="number">10<sup>3</sup></span>, '
        'a-<span class="number">1</span>'
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "left_out"),
    [
        (ls.LAMP([0.5, 0, 0.5], SWAP), set()),
        (ls.LAMP([1], [[1]]), {"limit_laws"}),
        (ls.LAMP([0, 1], [[1, 0, 0], [0.2, 0.5, 0.3], [0, 0, 1]]), {"limit_laws", "recovery"}),
        (ls.LAMP([0.5, 0.5], [[1 - 1e-15, 1e-15], [2e-15, 1 - 2e-15]]), {"recovery"}),
        (ls.GLAMP([0.5, 0.5], [SWAP, STAY], [0, 1]), set()),
        (ls.LAMP(ls.lags.geometric(0.5), A), {"lower_bound", "growth_rate", "recovery"}),
        (
            ls.LAMP(ls.lags.power_law(1.5), A),
            {"lower_bound", "growth_rate", "recovery", "limit_laws"},
        ),
        (ls.LAMP([0.5, 0.5], ls.chains.random(3000, 3, rng=0)), {"recovery"}),
    ],
)
def test_awkward_models_raise_no_alarm(model, left_out):
    report = ls.verify(model)
    assert report.ok, report
    assert {claim.key for claim in report if claim.verdict == "not applicable"} == left_out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "w"),
    [
        (3000, [0.5, 0.3, 0.2]),
        (3000, ls.lags.power_law(2.5)),
        (200, ls.lags.uniform(20)),
        (40, [0.7, 0.3]),
    ],
)
def test_a_saved_double_well_raises_no_alarm(n, w, tmp_path):
    ls.LAMP(w, double_well(n)[0]).save(tmp_path / "well.lamp")
    result = CliRunner().invoke(cli.main, ["verify", str(tmp_path / "well.lamp")])
    assert result.exit_code == 0, result.output
    assert "0 failed" in result.output


def test_recovery_is_not_confirmed_on_a_path_that_is_absorbed():
    funnel = ls.LAMP([0.5, 0, 0.5], [[0.5, 0.25, 0.25], [0.1, 0.8, 0.1], [0, 0, 1]])
    assert verdicts("recovery", model=funnel) == {"not applicable"}


def test_a_law_that_stands_still_in_a_deep_well_is_not_taken_for_the_limit():
    model = ls.LAMP([0.5, 0.5], double_well(60, barrier=60)[0])
    assert np.ptp(ls.marginals(model, 3000, start=0)[1500:], axis=0).max() < 1e-12
    assert verdicts("limit_theorem", model=model) == {"corrected"}


@pytest.mark.parametrize(
    "model",
    [
        ls.LAMP([1, 1e-300], A),
        ls.LAMP([1e-20, 0, 1], A),
        ls.LAMP(ls.lags.log_normal(0, 20), A),
        pytest.param(ls.LAMP([0.5, 0.5], biased_walk(100, 0.9)), marks=pytest.mark.slow),
        *(pytest.param(stiff_model(seed), marks=pytest.mark.slow) for seed in range(3)),
    ],
)
def test_extreme_weights_and_entries_fail_no_theorem(model):
    keys = ("limit_theorem", "glamp_theorem", "limit_laws", "growth_rate", "mixing_bound")
    assert "failed" not in verdicts(*keys, model=model)


def test_a_wrong_limit_is_caught(monkeypatch):
    limit = ls.limit
    monkeypatch.setattr(ls, "limit", lambda *args: limit(ls.LAMP([1], [[0.5, 0.5]] * 2), *args[1:]))
    assert verdicts("limit_theorem", model=ls.LAMP([0.5, 0.5], A)) == {"failed"}


def test_a_lag_off_by_one_in_the_sampler_is_caught(monkeypatch):
    paths = _sampler.Sampler.paths

    def with_shorter_lags(sampler, *rest):
        w = sampler.lag_law.pmf(np.arange(1, sampler.lag_law.order + 1))
        shorter = ls.LAMP([w[:2].sum(), *w[2:]], A).lag_law
        return paths(dataclasses.replace(sampler, lag_law=shorter), *rest)

    monkeypatch.setattr(_sampler.Sampler, "paths", with_shorter_lags)
    assert verdicts("sampler", "recovery") == {"failed"}


def test_a_lag_off_by_one_in_the_exponent_is_caught(monkeypatch):
    fill = _exponent.fill_exponents
    monkeypatch.setattr(_exponent, "fill_exponents", lambda lags, *rest: fill(lags + 1, *rest))
    assert verdicts("worked_example", "lower_bound", "renewal_count", "limit_laws") == {"failed"}


def test_a_wrong_stationary_law_is_caught(monkeypatch):
    monkeypatch.setattr(ls, "stationary_distribution", lambda model: np.arange(10) / 45)
    assert verdicts("limit_theorem") == {"failed"}


def test_a_halved_variance_is_caught(monkeypatch):
    moment = _limit_laws.wide_central_moment
    monkeypatch.setattr(_limit_laws, "wide_central_moment", lambda *args: moment(*args) / 2)
    assert verdicts("limit_laws") == {"failed"}


def test_a_doubled_constant_is_caught(monkeypatch):
    constant = ls.renewal.bernstein_constant
    monkeypatch.setattr(ls.renewal, "bernstein_constant", lambda *args: 2 * constant(*args))
    assert verdicts("growth_rate") == {"failed"}
