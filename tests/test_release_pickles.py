"""Results that the releases pickled, from paths of the model below, open and can be used."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import lampsim as ls

MODEL = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])


@pytest.fixture(scope="module")
def old():
    path = Path(__file__).parent / "process/saved/release-1-results.pickle"
    return pickle.loads(path.read_bytes())


def test_a_fit_gives_the_errors_and_the_bootstrap_that_it_gave_then(old):
    fit = old["fit"]
    assert fit.standard_errors().P.data == pytest.approx(old["errors"].P.data, rel=1e-9)
    assert ls.bootstrap(fit, 3, rng=0).w == pytest.approx(old["bootstrap"].w, abs=1e-6)


def test_results_of_inference_open(old):
    test = old["test"]
    assert (test.n_replicates, test.design_effect) == (3, 1)
    assert test.p_value == (1 + sum(test.null_statistics >= test.statistic)) / 4
    assert old["selection"].notes == ()
    assert repr(old["step"]) == repr(ls.water_filling_step([0.5, 0.5], [1, 0], [1, 1]))


def test_results_of_theory_open(old):
    assert old["exponent"].pmf(2) == pytest.approx([0, 0.3, 0.7])
    assert old["bound"].bound == ls.mixing_bound(MODEL).bound
    assert repr(old["limit"]) == repr(ls.limit(MODEL, 0))
    assert old["decision"].model.w == pytest.approx(MODEL.w)


@pytest.fixture(scope="module")
def second():
    path = Path(__file__).parent / "process/saved/release-2-fits.pickle"
    return pickle.loads(path.read_bytes())


@pytest.mark.filterwarnings("ignore::lampsim.errors.LampsimWarning")
def test_every_kind_of_fit_of_the_second_release_answers_as_it_did(second):
    assert len(second["fits"]) == 12
    for name, fit in second["fits"].items():
        then, summary = second["answers"][name], fit.summary()
        assert summary.index.tolist() == then["names"]
        assert fit.bic == then["bic"]
        expected = pytest.approx(np.array(then["summary"]), rel=1e-6, nan_ok=True)
        assert summary.iloc[:, :2].to_numpy() == expected, name
        again = ls.bootstrap(pickle.loads(pickle.dumps(fit)), 2, rng=0)
        found = again.effects if "covariates" in name else again.w
        # EM has since gained momentum, so a run that is cut short ends elsewhere.
        close = 0.05 if fit.method == "em" else 1e-4
        assert found == pytest.approx(np.array(then["bootstrap"]), abs=close), name
        assert repr(fit) == second["shown"][name]


def test_its_other_results_show_as_they_did(second):
    for name, result in second["results"].items():
        assert name == "errors" or repr(result) == second["shown"][name]
    errors = second["fits"]["plain"].standard_errors().P.data
    assert second["results"]["errors"].P.data == pytest.approx(errors)
    with pytest.raises(ls.HypothesisError, match="stay on the cluster"):
        second["results"]["cluster"].standard_errors()
    assert "Perplexity" in second["results"]["predictor"]._repr_html_()


def test_seeded_tests_draw_the_replicates_that_they_drew(second):
    paths, then = [MODEL.sample(40, rng=seed) for seed in range(8)], second["answers"]
    fit = ls.fit(paths, 2)
    assert fit.check(5, rng=0).table["expected"].tolist() == pytest.approx(then["check"], abs=1e-3)
    for resample in ("events", "sequences"):
        test = ls.homogeneity_test([paths[:4], paths[4:]], 2, 5, resample=resample, rng=0)
        assert test.null_statistics == pytest.approx(then[resample], abs=1e-3)
    test = ls.likelihood_ratio_test(fit, second["fits"]["covariates"], 3, rng=0)
    expected = second["results"]["test"].null_statistics
    assert test.null_statistics == pytest.approx(expected, abs=1e-3)
