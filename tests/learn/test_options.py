import itertools
import warnings
from pathlib import Path

import numpy as np
import pytest

import lampsim as ls
from lampsim.learn import _options
from lampsim.learn._method import Method, Outcome
from lampsim.sequences._derived import relabelled
from lampsim.sequences._states import state_space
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
    with pytest.raises(ls.HypothesisError, match="takes no method='pooled'"):
        fit.standard_errors()


SITES = ls.CovariateLAMP(
    ls.LAMP([0.6, 0.4], [[0.8, 0.15, 0.05], [0.1, 0.85, 0.05], [0, 0, 1]]),
    {"site": (0.2, {"n": [0.9, 0.1, 0], "s": [0.2, 0.8, 0]})},
    ends=[2],
)
# Each option as a user might give it, and its name in the table if that differs.
OPTIONS = {
    **{f"method={name!r}": {"method": name} for name in _options.METHODS},
    "order=0": {"order": 0},
    "second matrix": {"f": "per-lag"},
    "skip": {"skip": 2},
    "lags": {"lags": [2, 1]},
    "absorbing": {"absorbing": 2},
    "signed": {"signed": True},
    "covariates": {"covariates": ["site"]},
    "family": {"family": "geometric"},
    "fixed_w": {"fixed_w": [0.6, 0.4]},
    "fixed_P": {"fixed_P": SITES.lamp.P.smoothed(0.01)},
    "start": {"start": SITES.lamp.with_ends([])},
    "rounds": {"rounds": 1, "method": "paper"},
    "max_iter": {"max_iter": 40},
    "n_starts": {"n_starts": 2},
    "numeric": {"numeric": ["age"]},
    'gaps="sum"': {"gaps": "sum"},
    "survey": {},
}
PAIRS = [
    pair
    for pair in itertools.combinations(OPTIONS, 2)
    if not OPTIONS[pair[0]].keys() & OPTIONS[pair[1]].keys()
    if not {"order=0"} < set(pair) <= {"order=0", "lags", "fixed_w"}  # they give two orders
]


@pytest.fixture(scope="module")
def visits():
    parts = [SITES.sample_until(None, 0, 10, covariates={"site": x}, rng=ord(x)) for x in "ns"]
    return ls.prepare.concatenate(parts)


@pytest.mark.parametrize("pair", PAIRS, ids=" ".join)
def test_every_pair_of_options_works_or_has_its_row(visits, pair):
    options = {"order": 2, "covariates": [], "tol": 0.01} | OPTIONS[pair[0]] | OPTIONS[pair[1]]
    data = ls.Sequences(visits, survey_weights=np.arange(1, 21)) if "survey" in pair else visits
    if "numeric" in pair:
        ages = np.repeat(np.arange(20) % 7, data.lengths)
        data = ls.Sequences(data, covariates={**data.covariates, "age": ages})
    if 'gaps="sum"' in pair:
        data = relabelled(
            data, np.where(np.arange(data.n_events) % 5 == 3, -1, data.codes), state_space(data)
        )
    if set(pair) == {"covariates", "start"}:
        options["start"] = SITES
    if set(pair) == {"second matrix", "fixed_P"}:
        options["fixed_P"] = [options["fixed_P"]] * 2
    names = {*pair, f"method={options.get('method', 'water-filling')!r}"}
    rows = [row for row in _options.conflicts() if names & {*row.these} and names & {*row.those}]
    with warnings.catch_warnings(action="ignore", category=ls.LampsimWarning):
        if rows:
            with pytest.raises(ls.ArgumentError) as refusal:
                ls.fit(data, **options)
            assert any(row.reason in str(refusal.value) for row in rows)
            return
        fit = ls.fit(data, **options)
        gaps = options.get("gaps", "split")
        assert fit.log_likelihood == pytest.approx(
            fit.model.log_likelihood(data, fit.skip, gaps=gaps)
        )
        resample = "sequences" if set(pair) == {"absorbing", 'gaps="sum"'} else None
        again = ls.bootstrap(fit, 2, resample=resample, rng=0)
        assert again.summary().index.equals(fit.summary().index)
        assert type(again.models[0]) is type(fit.model) or "signed" in pair


def test_the_manual_prints_the_table():
    def cell(names):
        return ", ".join(name if " " in name else f"`{name}`" for name in names)

    page = (Path(__file__).parents[2] / "docs/fitting-combinations.md").read_text("utf-8")
    printed = [line for line in page.splitlines() if line.startswith("| ")][1:]
    rows = [
        f"| {cell(these)} | {cell(those)} | {reason[0].upper()}{reason[1:]} |"
        for these, those, reason, _ in _options.conflicts()
    ]
    assert printed == rows, "The page should have these rows:\n" + "\n".join(rows)
