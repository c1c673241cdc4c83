import networkx as nx
import numpy as np
import pytest

import lampsim as ls
from tests.reference import stationary_of


def met(kind="lamp", n_tries=60, **options):
    """The arguments of each call of a statement that always holds."""
    calls = []
    ls.find_counterexample(
        lambda *models: calls.append(models) is None,
        kind,
        0,
        n_tries=n_tries,
        verbose=False,
        **options,
    )
    return calls


def is_irreducible(P):
    return nx.is_strongly_connected(nx.DiGraph(P))


def is_reversible(P):
    flows = stationary_of(P)[:, None] * P
    return is_irreducible(P) and np.allclose(flows, flows.T)


CLASSES = {
    "lazy": lambda P: P.diagonal().min() >= 0.5,
    "reversible": is_reversible,
    "irreducible": is_irreducible,
    "ergodic": lambda P: is_irreducible(P) and nx.is_aperiodic(nx.DiGraph(P)),
    "positive": lambda P: P.min() > 0,
    "symmetric": lambda P: np.allclose(P, P.T),
    "doubly_stochastic": lambda P: np.allclose(P.sum(axis=0), 1),
    "birth_death": lambda P: is_irreducible(P) and not (np.triu(P, 2) + np.tril(P, -2)).any(),
    "monotone": lambda P: np.diff(P.cumsum(axis=1), axis=0).max() < 1e-12,
}


@pytest.mark.parametrize(
    "names", [[name] for name in CLASSES] + [["lazy", "reversible"], ["birth_death", "monotone"]]
)
def test_every_try_is_in_the_class(names):
    calls = met("glamp", 40, where=names, min_states=4, vary="P")
    assert len(calls) == 40
    for pair in calls:
        for matrix in pair[0].matrices + pair[1].matrices:
            assert all(CLASSES[name](matrix.toarray()) for name in names)


@pytest.mark.parametrize("name", CLASSES)
def test_shrinking_and_climbing_stay_in_the_class(name):
    options = {"where": name, "rng": 1, "min_states": 3, "max_states": 3, "verbose": False}
    shrunk = ls.find_counterexample(lambda model: model.order < 2, **options)
    climbed = ls.find_extreme(lambda model: model.P[0][1] - model.P[1][0], n_tries=60, **options)
    assert CLASSES[name](shrunk.P.toarray())
    assert CLASSES[name](climbed.P.toarray())


def test_a_filter_uses_up_no_tries_and_an_empty_class_is_said():
    calls = met(where=["lazy", lambda model: model.lag_law.gcd == 2], n_tries=20)
    assert [model.lag_law.gcd for (model,) in calls] == [2] * 20
    with pytest.raises(ls.ArgumentError, match="No model that was drawn meets where="):
        met(where=["positive", "birth_death"], min_states=3, n_tries=3)


@pytest.mark.parametrize("kind", ["lamp", "glamp"])
def test_a_pair_differs_in_one_part_only(kind):
    def same_matrices(a, b):
        return np.array_equal(a.f, b.f) and np.array_equal(a.matrices, b.matrices)

    pairs = met(kind, 200, vary="w")
    assert all(same_matrices(a, b) and abs(a.w - b.w).max() > 0 for a, b in pairs)
    assert sum(abs(a.lag_law.mean - b.lag_law.mean) < 1e-12 for a, b in pairs) >= 15
    assert all(a.lag_law == b.lag_law and not same_matrices(a, b) for a, b in met(kind, vary="P"))


def test_a_narrower_lag_law_of_the_same_mean_can_be_slower():
    def narrower_is_faster(a, b):
        if abs(a.lag_law.mean - b.lag_law.mean) > 1e-12 or a.lag_law.var > b.lag_law.var:
            return True
        return ls.convergence_rate(a) <= ls.convergence_rate(b) + 1e-9

    (a, b), search = ls.find_counterexample(
        narrower_is_faster, rng=0, vary="w", where="ergodic", return_search=True
    )
    assert not narrower_is_faster(a, b)
    assert (a.n_states, a.order) == (2, 3)
    assert eval(search.counterexample, {"LAMP": ls.LAMP}) == (a, b)


def test_a_statement_of_one_model_is_told_about_vary():
    with pytest.raises(TypeError) as caught:
        ls.find_counterexample(lambda model: True, vary="w")
    assert "takes two models" in caught.value.__notes__[-1]


def test_a_climb_reaches_a_maximum_inside_and_simplifies_the_rest():
    def score(model):
        return -((model.P[0][0] - 0.3137) ** 2) - (model.lag_law.mean - 1.777) ** 2

    model, search = ls.find_extreme(score, rng=0, n_tries=900, return_search=True)
    assert (model.P[0][0], model.lag_law.mean) == pytest.approx((0.3137, 1.777), abs=0.005)
    assert search.score == score(model)
    assert search.tried <= 900
    assert model.n_states == 2


def test_a_climb_reaches_the_edge_of_a_class():
    def distance(a, b):
        return abs(a.P[0] - b.P[0]).sum() / 2

    options = {"rng": 0, "n_tries": 300, "max_states": 2, "verbose": False}
    assert distance(*ls.find_extreme(distance, vary="P", where="lazy", **options)) == 0.5


def test_undefined_scores_are_skipped_and_other_results_refused():
    model = ls.find_extreme(lambda model: 1 / (model.order - 1), n_tries=40, rng=0)
    assert model.order == 2
    with pytest.raises(ls.UndefinedError, match=r"undefined on all .* NaN"):
        ls.find_extreme(lambda model: np.nan, n_tries=9)
    for result in (True, None, "1", np.ones(2)):
        with pytest.raises(ls.ArgumentError, match="must return one number"):
            ls.find_extreme(lambda model, result=result: result)


@pytest.mark.parametrize("search", [ls.find_counterexample, ls.find_extreme])
def test_wrong_and_huge_arguments_are_refused(search):
    for name in ("min_states", "max_states", "max_order", "n_tries"):
        with pytest.raises(ls.TooLargeError, match=name):
            search(print, **{name: 10**5 if name == "min_states" else 10**11})
    for wrong in ({"vary": "f"}, {"where": "fast"}, {"where": 3}):
        with pytest.raises(ls.ArgumentError, match=next(iter(wrong))):
            search(print, **wrong)
