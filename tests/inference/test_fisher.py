import numpy as np
import pytest

import lampsim as ls
from lampsim.inference import _fisher
from tests.reference import SWAP, A

MODEL = ls.LAMP([0.5, 0.3, 0.2], A)


def test_the_reference_values():
    errors = ls.fisher_information(MODEL).standard_errors(1)
    found = [*errors.w, errors.P[0, 1], errors.P[1, 0]]
    assert found == pytest.approx([1.69596, 1.73854, 1.59564, 0.41213, 0.83198], abs=5e-6)
    assert ls.fisher_information(MODEL).standard_errors(400).w.data == pytest.approx(
        errors.w.data / 20
    )


def test_the_matrix_is_the_curvature_of_the_divergence_in_its_named_parameters():
    information = ls.fisher_information(ls.LAMP([0.3, 0.7], A, ["dry", "wet"]))
    assert information.parameters == ("w[lag 1]", "P[dry, wet]", "P[wet, dry]")

    def model(w1, a, b):
        return ls.LAMP([w1, 1 - w1], [[1 - a, a], [b, 1 - b]])

    theta = np.array([0.3, 0.1, 0.2])
    for move in 1e-4 * np.random.default_rng(0).standard_normal((6, 3)):
        divergence = sum(float(ls.kl_rate(model(*theta), model(*theta + h))) for h in (move, -move))
        assert divergence == pytest.approx(move @ information.matrix @ move, rel=1e-4)


@pytest.mark.parametrize("rare", [0.1, 1e-9])
def test_a_chain_has_binomial_errors_however_rare_a_state(rare):
    errors = ls.fisher_information(ls.LAMP([1], [[1 - rare, rare], [0.5, 0.5]])).standard_errors(1)
    visits = np.array([0.5, rare]) / (0.5 + rare)
    expected = np.sqrt(np.array([rare * (1 - rare), 0.25]) / visits)
    assert errors.P[:, 0].data == pytest.approx(expected, rel=1e-6)


def test_what_is_not_identified_has_an_infinite_error():
    equal_rows = ls.fisher_information(ls.LAMP([0.6, 0.4], [[0.3, 0.7]] * 2)).standard_errors(10)
    assert np.isinf(equal_rows.w).all()
    assert np.isfinite(equal_rows.P).all()
    two = ls.GLAMP([0.6, 0.4], [A, [[0.3, 0.7], [0.6, 0.4]]], [0, 1])
    assert np.isinf(ls.fisher_information(two).standard_errors(1e12).w).all()


def test_zeros_can_identify_a_glamp_and_an_unused_matrix_is_masked():
    forwards = 0.7 * np.roll(np.eye(3), 1, 1) + 0.3 * np.eye(3)
    model = ls.GLAMP([0.6, 0.4], [forwards, np.eye(3), np.roll(np.eye(3), 2, 1)], [0, 2])
    information = ls.fisher_information(model)
    assert information.parameters == ("w[lag 2]", "P0[0, 0]", "P0[1, 1]", "P0[2, 2]")
    assert np.isfinite(information.standard_errors(1).w).all()
    assert information.standard_errors(1).matrices[1].mask.all()


def test_a_large_model_is_simulated_with_a_warning(monkeypatch):
    exact = ls.fisher_information(MODEL)
    monkeypatch.setattr(_fisher, "_MOST_WINDOWS", 4)
    monkeypatch.setattr(_fisher, "_SIMULATED_SLOTS", 1)
    with pytest.warns(ls.AccuracyWarning, match="100,000 simulated events"):
        simulated = ls.fisher_information(MODEL)
    assert (exact.is_exact, simulated.is_exact) == (True, False)
    assert simulated.standard_errors(1).w.data == pytest.approx(
        exact.standard_errors(1).w.data, rel=0.03
    )


def test_a_fit_has_about_the_errors_of_its_model():
    fit = ls.fit(MODEL.sample(50_000, rng=0), 3)
    least = ls.fisher_information(fit).standard_errors(fit.n_events)
    assert least.w.data == pytest.approx(fit.standard_errors().w.data, rel=0.03)


def test_a_study_carries_the_bound_only_where_it_applies():
    study = ls.recovery_study(MODEL, [10_001], 1, rng=0)
    expected = (1.69596 + 1.73854 + 1.59564) / 2 * np.sqrt(2 / np.pi) / 100
    assert study["w_cramer_rao"][0] == pytest.approx(expected, rel=1e-5)
    assert ls.recovery_study(MODEL, [500], 1, rng=0, fixed_P=A)["w_cramer_rao"].isna().all()


def test_misuse_is_named():
    with pytest.raises(ls.HypothesisError, match="finite support"):
        ls.fisher_information(ls.LAMP(ls.lags.geometric(0.5), SWAP))
    with pytest.raises(ls.UndefinedError):
        ls.fisher_information(ls.LAMP([1], np.eye(2)))
    with pytest.raises(ls.ArgumentError, match="n must be"):
        ls.fisher_information(MODEL).standard_errors(0)
