import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lampsim as ls
from tests.learn.examples import TRUTH
from tests.reference import A

ENDING = ls.LAMP([0.7, 0.3], [[0.5, 0.3, 0.2], [0.2, 0.5, 0.3], [0, 0, 1]])
SPARSE = ls.LAMP([1], np.random.default_rng(0).dirichlet(np.full(25, 0.3), 25))


@pytest.mark.parametrize("scale", [1, 10**5])
def test_at_order_one_it_is_the_classical_test(scale):
    tables = scale * np.array([[[90, 10], [20, 80]], [[160, 40], [30, 70]], [[50, 9], [9, 50]]])
    rows = [stats.chi2_contingency(tables[:, x], False, "log-likelihood") for x in range(2)]
    result = ls.homogeneity_test([ls.Sequences.from_counts(t) for t in tables], 1, 60, rng=0)
    assert result.statistic == pytest.approx(sum(row.statistic for row in rows))
    assert stats.kstest(result.null_statistics, stats.chi2(4).cdf).pvalue > 0.01


def test_at_order_zero_it_compares_frequencies():
    result = ls.homogeneity_test(["c" + "a" * 30 + "b" * 10, "c" + "ab" * 20], 0, 3, rng=0)
    expected = stats.chi2_contingency([[30, 10], [20, 20]], False, "log-likelihood").statistic
    assert result.statistic == pytest.approx(expected)


@pytest.mark.parametrize("resample", ["events", "sequences"])
def test_the_odd_group_and_its_odd_transition_are_named(resample):
    usual, odd = ls.LAMP([1], A, "ab"), ls.LAMP([1], [[0.9, 0.1], [0.6, 0.4]], "ab")
    models = {"w": usual, "x": usual, "<b>": odd, "z": usual}
    rng = np.random.default_rng(0)
    groups = pd.Series(
        {name: list(m.sample(20, n_paths=20, rng=rng)) for name, m in models.items()}
    )
    result = ls.homogeneity_test(groups, 1, 19, resample=resample, rng=0)
    assert result.p_value == 0.05
    assert result.table.set_index("group")["statistic"].idxmax() == "<b>"
    assert result.residuals["given"][0] == "group <b>, lag 1 = b"
    assert "<b>" not in result._repr_html_()


def test_the_periods_of_a_series_can_be_a_groupby():
    years = pd.Series(list("aab" * 20)).groupby(np.repeat([2020, 2021], 30))
    assert ls.homogeneity_test(years, 1, 3, rng=0).table["group"].tolist() == [2020, 2021]


def test_groups_that_differ_only_in_far_weights_or_in_their_states_are_told_apart():
    laws = ([0.8, 0, 0, 0, 0.2], [0.2, 0, 0, 0, 0.8])
    groups = [ls.LAMP(w, A).sample(800, rng=0) for w in laws]
    result = ls.homogeneity_test(groups, lags=[1, 5], n_replicates=9, rng=0)
    assert result.statistic > 5 * result.null_statistics.max()
    assert ls.homogeneity_test(["aab" * 30, "aac" * 30], 1, 9, rng=0).p_value == 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "options"),
    [
        (lambda rng: SPARSE.sample(500, rng=rng), {"order": 1}),
        (lambda rng: ENDING.sample_until(2, 0, 100, rng=rng), {"order": 2, "absorbing": 2}),
        (lambda rng: TRUTH.sample(5, n_paths=100, rng=rng), {"order": 3, "skip": 2}),
        (lambda rng: TRUTH.sample(30, n_paths=8, rng=rng), {"order": 1, "resample": "sequences"}),
    ],
)
def test_for_groups_that_are_alike_the_p_value_is_uniform(draw, options):
    rng, options = np.random.default_rng(0), options | {"n_replicates": 3, "n_starts": 1}
    results = [ls.homogeneity_test([draw(rng), draw(rng)], rng=rng, **options) for _ in range(40)]
    mean = np.mean([result.p_value for result in results])
    assert mean == pytest.approx(0.625, abs=3 * 0.28 / np.sqrt(40))


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        (["abab"], {}, "at least two groups"),
        ("abab", {}, "list of data sets"),
        ([0, 1, 0, 1], {}, r"groups\[0\]"),
        ({"x": "abab", "y": "a"}, {}, r"groups\['y'\].*no transition"),
        (["abab", "aabb"], {"method": "moments"}, "default method"),
        (["abab", "aabb"], {"resample": "sequences"}, "too few ways"),
        (["abab", "aabb"], {"resample": "paths"}, "resample must be one of"),
        (["abab", ls.Sequences("aabb", weights=[0.5])], {}, "Fractional"),
        ([ls.Sequences.from_counts([[10**9, 1], [1, 1]])] * 2, {}, "too many to shuffle"),
    ],
)
def test_bad_requests_are_named(groups, options, message):
    with pytest.raises(ls.LampsimError, match=message):
        ls.homogeneity_test(groups, 1, **options)


def test_groups_with_no_state_in_common_are_named():
    with pytest.warns(ls.DataWarning, match="no state in common with any other: 'upper'"):
        ls.homogeneity_test({"a": "aabab" * 9, "b": "abbab" * 9, "upper": "AAB" * 9}, 1, 1, rng=0)
