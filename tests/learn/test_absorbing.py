import pytest
from click.testing import CliRunner

import lampsim as ls
from lampsim.cli import main
from tests.learn.examples import FUNNEL, METHODS, TRUTH, unidentified

ENDS = ["buy", "quit"]
SHOP = ls.LAMP(
    [0.6, 0.4],
    [[1, 0, 0, 0], [0.4, 0.1, 0.4, 0.1], [0, 0.5, 0.3, 0.2], [0, 0, 0, 1]],
    ["buy", "cart", "home", "quit"],
)


@pytest.fixture(scope="module")
def visits():
    return SHOP.sample_until(ENDS, "home", 3000, rng=0)


@pytest.mark.parametrize("method", METHODS)
def test_the_funnel_ends_in_a_purchase_three_times_in_ten(method):
    fit = ls.fit(FUNNEL, 1, method, absorbing=ENDS)
    found = ls.hitting_probabilities(fit.model, ENDS, "home").value
    assert found == pytest.approx(
        [0.3, 0.7], abs=0.02 if method in ("paper", "predictive") else 1e-6
    )
    assert fit.never_left == ()


@unidentified
@pytest.mark.parametrize("f", [None, "per-lag"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore::lampsim.errors.ZeroProbabilityWarning")
def test_every_method_makes_the_rows_stay_put(visits, method, f):
    fit = ls.fit(visits, 2, method, f, absorbing=ENDS, tol=1e-4)
    for matrix in fit.model.matrices:
        assert matrix[[0, 3]].tolist() == [[1, 0, 0, 0], [0, 0, 0, 1]]
        assert matrix.sum(axis=1) == pytest.approx(1)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(visits))


def test_the_truth_is_recovered_and_padding_changes_nothing(visits):
    fit = ls.fit(visits, 2, absorbing=ENDS)
    assert fit.model.w == pytest.approx(SHOP.w, abs=0.04)
    assert fit.model.P.toarray() == pytest.approx(SHOP.P.toarray(), abs=0.03)
    assert fit.standard_errors().P[[0, 3]].tolist() == [[0] * 4] * 2
    padded = [path + path[-1:] * 3 for path in visits.to_lists()]
    assert ls.fit(padded, 2, absorbing=set(ENDS)).model == fit.model
    with pytest.warns(ls.DataWarning, match="absorbing="):
        ls.fit(padded, 2)


@pytest.mark.parametrize("criterion", ["bic", "cv"])
def test_selection_takes_the_option_and_scores_every_event(visits, criterion):
    options = {"absorbing": iter(ENDS), "n_folds": 2}
    best = ls.select_order(visits, [1, 2], criterion, **options).best
    assert (best.model.order, best.n_events) == (2, visits.n_events - len(visits))
    assert ls.select_lags(visits, 2, absorbing=ENDS).best.model.P[0, 0] == 1


@pytest.mark.parametrize("options", [{}, {"f": "per-lag"}, {"method": "predictive"}])
@unidentified
def test_a_fitted_model_knows_its_ends_and_stays_there(visits, options, tmp_path):
    ls.fit(visits, 2, absorbing=ENDS, **options).model.save(tmp_path / "shop.lamp")
    model = ls.load(tmp_path / "shop.lamp")
    assert model.ends == tuple(ENDS)
    assert model.forecast(["cart", "buy"], 3).tolist() == [[1, 0, 0, 0]] * 3


@pytest.mark.parametrize("order", [0, 1])
def test_no_covariate_leads_on_from_an_end(visits, order):
    data = ls.Sequences(visits, covariates={"new": [True, False] * 1500})
    model = ls.fit(data, order, absorbing=ENDS).model
    expected = ls.hitting_probabilities(model.given({"new": True}), ENDS, "home").value
    assert model.forecast(["home"], 200, {"new": True})[-1, [0, 3]] == pytest.approx(expected)


def test_the_chance_of_buying_is_that_of_the_stopped_process():
    counts = {"hcb": 30, "hcq": 10, "hscb": 5, "hscq": 15, "hsq": 40, "hcsb": 20}
    fit = ls.fit(
        [list(path) for path, n in counts.items() for _ in range(n)], 2, absorbing=["b", "q"]
    )
    assert ls.hitting_probabilities(fit, ["b"], start="h").value == pytest.approx(0.4056, abs=5e-5)
    assert ls.hitting_probabilities(fit, ["b"], history=["h", "c", "q"]).value == 0


def test_the_likelihood_ratio_test_needs_the_same_ends(visits):
    smaller, larger = (ls.fit(visits, order, absorbing=ENDS) for order in (1, 2))
    assert ls.likelihood_ratio_test(smaller, larger, 4, rng=0).p_value == 0.2
    with pytest.raises(ls.ArgumentError, match="same absorbing"):
        ls.likelihood_ratio_test(ls.fit(visits, 1, absorbing=[]), larger)


@pytest.mark.parametrize("data", [FUNNEL, ls.Sequences([FUNNEL[0], FUNNEL[-1]], weights=[30, 70])])
def test_paths_that_end_get_a_warning_that_names_the_option(data):
    with pytest.warns(ls.DataWarning, match=r"absorbing=\['buy', 'quit'\]"):
        ls.fit(data, 1)
    with pytest.warns(ls.DataWarning, match="absorbing="):
        ls.select_order(data, [1])


@pytest.mark.parametrize(
    "data",
    [
        "ababc",
        ls.Sequences("ababc", weights=[100]),
        [list("abac"), list("abab"), list("baad")],
        TRUTH.sample(3, n_paths=200, rng=0),
    ],
)
def test_other_data_get_no_warning(data, recwarn):
    ls.fit(data, 1)
    assert not recwarn.list


@pytest.mark.slow
@pytest.mark.parametrize("name", ["reuters", "lastfm", "brightkite", "wikispeedia"])
def test_the_real_data_get_no_warning(data_dir, name, recwarn):
    ls.fit(getattr(ls.datasets, name)(data_dir).train, 2, "paper", rounds=0)
    assert not recwarn.list


def test_misuse_is_named():
    with pytest.raises(ls.DataError, match=r"data\[0\] goes on from it to 'buy'"):
        ls.fit(FUNNEL, 1, absorbing="cart")
    with pytest.raises(ls.UnknownStateError, match="'pay' is not one"):
        ls.fit(FUNNEL, 1, absorbing=["pay"])


@pytest.mark.parametrize(
    "flags", [["--absorbing", "buy,quit"], ["--absorbing=buy", "--absorbing=quit"]]
)
def test_the_flag(tmp_path, flags):
    file, out = tmp_path / "visits.txt", tmp_path / "shop.lamp"
    ls.write_sequences(FUNNEL, file)
    result = CliRunner().invoke(main, ["fit", str(file), "--order=1", f"--out={out}", *flags])
    assert result.exit_code == 0
    assert ls.load(out) == ls.fit(FUNNEL, 1, absorbing=ENDS).model
