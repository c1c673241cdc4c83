import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import sparse

import lampsim as ls
from tests.reference import STAY, SWAP, A, random_model, seeds


@pytest.mark.parametrize(
    "P",
    [
        np.full((100, 100), 0.01, dtype=np.float32),
        [[0.1] * 10] * 10,
        [[Fraction(1, 3)] * 3] * 3,
        sparse.coo_matrix(np.full((4, 4), 0.25)),
    ],
)
def test_rows_that_sum_to_one_up_to_rounding_are_accepted(P):
    model = ls.LAMP([Fraction(1, 2)] * 2, P)
    assert set(model.sample(20_000, rng=0)) == set(range(model.n_states))
    np.testing.assert_allclose(model.P.sum(axis=1), 1, atol=1e-13, rtol=0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_a_short_row_is_refused_and_the_input_is_never_touched(form):
    P = form([[1, 0, 0], [0.333] * 3, [0, 0, 1]])
    with pytest.raises(ls.ModelError, match=r"row 'b' sums to 0\.999.*normalize=True"):
        ls.LAMP([1], P, states="abc")
    assert ls.LAMP([1], P, normalize=True).P[1] == pytest.approx([1 / 3] * 3)
    assert P[1, 1] == 0.333


@pytest.mark.parametrize(
    ("w", "P", "states", "message"),
    [
        ([1], [[0.9, 0.2], [0.1, 0.8]], None, "transpose"),
        ([1], [[1, 0], [1.5, -0.5]], None, "-0.5 in row 1, column 1"),
        ([1], [[1, 0], [np.nan, 1]], "ab", "nan in row 'b', column 'a'"),
        ([1], [[1, 0], [1]], None, "ragged: row 1"),
        ([1], [[1, 0], ["x", 1]], None, r"P\[1\]\[0\] is 'x'"),
        ([1], [[1j]], None, "not a real number"),
        ([1], [[1, 0], [0, 0]], None, "row 1 sums to 0.*absorbing"),
        ([1], [], None, "non-empty square"),
        ([1], [[0.5, 0.5]], None, "square"),
        ([1], A, "aa", r"states\[0\] and states\[1\]"),
        ([1], A, ["a", None], r"states\[1\]"),
        ([1], A, [[1], [2]], "hashable"),
        ([1], A, "abc", "3 states"),
        ([], A, None, "w must be a non-empty"),
        ([0.5, 0.4], A, None, "w sums to 0.9"),
        ([np.inf], A, None, r"w\[0\] is inf"),
    ],
)
def test_bad_models_name_the_place(w, P, states, message):
    with pytest.raises(ls.ModelError, match=message):
        ls.LAMP(w, P, states)


@pytest.mark.parametrize(
    ("matrices", "f", "message"),
    [
        ([A, A], [1, 2], r"f\[1\] is 2"),
        ([A, A], [-1, 0], r"f\[0\] is -1"),
        ([A, A], [0], "each of the 2 lags"),
        ([A, np.eye(3)], [0, 1], r"matrices\[1\] is 3 x 3"),
        ([], [0, 0], "empty"),
        (np.eye(2), [0, 0], "use LAMP"),
    ],
)
def test_bad_glamps_name_the_place(matrices, f, message):
    with pytest.raises(ls.ModelError, match=message):
        ls.GLAMP([0.5, 0.5], matrices, f)


def test_frames_are_aligned_by_label():
    model = ls.LAMP([1], A, states="ab")
    frame = model.to_frame()
    assert ls.LAMP([1], frame[["b", "a"]]) == model
    assert ls.LAMP([1], frame.loc[["b", "a"]], states="ab") == model
    assert ls.LAMP([1], pd.DataFrame(A), states="ab") == model
    assert ls.LAMP([1], pd.DataFrame(A, columns=["a", "b"])) == model
    assert ls.LAMP([1], pd.DataFrame(A, columns=["a", "b"]), states="ba").P[0, 0] == 0.8
    both = ls.GLAMP([0.5, 0.5], [frame, frame.loc[["b", "a"]]], [0, 1])
    np.testing.assert_array_equal(both.matrices[1], A)
    with pytest.raises(ls.ModelError, match="column labels"):
        ls.LAMP([1], frame.rename(columns={"b": "c"}))


def test_graphs_go_there_and_back():
    model = ls.LAMP([0.5, 0.5], A, states=[(0, 1), "x"])
    assert ls.LAMP.from_networkx(model.w, model.to_networkx()) == model
    with pytest.raises(ls.ModelError, match="leaves 'end'"):
        ls.LAMP.from_networkx([1], nx.DiGraph([("go", "end")]))


def test_a_model_cannot_be_changed():
    w, P = np.array([0.5, 0.5]), np.array(A)
    model = ls.LAMP(w, P)
    w[0] = P[0, 0] = np.asarray(model.P)[0, 0] = model.P.tocsr().data[0] = 0
    assert model == ls.LAMP([0.5, 0.5], A)
    with pytest.raises(ValueError, match="read-only"):
        model.w[0] = 1
    with pytest.raises(AttributeError):
        model.P = P
    matrix = model.P
    with pytest.raises(ls.ModelError, match="cannot be changed"):
        matrix *= 2


def test_the_matrix_of_a_glamp_is_the_average():
    model = ls.GLAMP([0.25, 0.5, 0.25], [SWAP, STAY], [0, 1, 1])
    np.testing.assert_array_equal(model.P, [[0.75, 0.25], [0.25, 0.75]])


@given(seeds)
def test_a_matrix_acts_as_its_dense_form(seed):
    P = random_model(seed, zeros=0.4).P
    dense, x = P.toarray(), np.random.default_rng(seed).random((len(P), len(P)))
    np.testing.assert_allclose(dense.sum(axis=1), 1)
    for operation in (
        lambda M: M @ x,
        lambda M: x @ M,
        lambda M: x[0] @ M,
        lambda M: M @ M,
        lambda M: abs(M - x),
        lambda M: M.sum(axis=0),
        lambda M: np.sum(M, axis=1),
        lambda M: M[-1],
        lambda M: M[1, 0],
        lambda M: M[:, 1],
        lambda M: M[[1, 0, 1], [0, 1, 1]],
        lambda M: M[np.ix_([1, 0], [1])],
        lambda M: M[x > 0.5],
    ):
        np.testing.assert_allclose(operation(P), operation(dense), strict=True)


def test_a_large_smoothed_model_is_never_made_dense():
    n = 200_000
    model = ls.LAMP([0.5, 0.5], ls.TransitionMatrix(sparse.eye_array(n)).smoothed(0.5))
    assert model.predict_proba([3, 4])[3] == pytest.approx(0.25 + 0.5 / n)
    assert np.isfinite(model.log_likelihood(model.sample(1000, rng=0)))
    assert "200,000" in model._repr_html_()
    with pytest.raises(ls.TooLargeError, match="200,000 x 200,000"):
        model.P.toarray()


@given(seeds)
def test_pickles_are_equal_values(seed):
    model = random_model(seed)
    assert {model: 1}[pickle.loads(pickle.dumps(model))] == 1
    assert model != random_model(seed + 1)


@pytest.mark.parametrize(
    "edges", [[("a", "b", 1), ("b", "a", 1), ("b", "end", 1)], [("a", "a", 1), ("end", "a", 0)]]
)
def test_a_graph_names_its_node_with_no_way_out(edges):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(edges)
    with pytest.raises(ls.ModelError, match="leaves 'end'") as caught:
        ls.LAMP.from_networkx([1], graph)
    assert "transpose" not in str(caught.value)


def test_the_parts_of_a_matrix_add_up_to_it_and_cannot_be_changed():
    P = ls.TransitionMatrix(A).smoothed([0.5, 0.25], [0.75, 0.25])
    assert P.sparse_part + P.strengths @ P.backgrounds == pytest.approx(
        np.array([[0.825, 0.175], [0.3375, 0.6625]])
    )
    for matrix in (P, pickle.loads(pickle.dumps(P))):
        rows = matrix.sparse_part
        for array in (rows.data, rows.indices, rows.indptr, matrix.strengths, matrix.backgrounds):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_a_frame_whose_axes_are_named_backwards_is_doubted():
    frame = pd.DataFrame([[0, 1, 0], [0, 0, 1], [1, 0, 0]]).rename_axis(index="to", columns="from")
    with pytest.warns(ls.DataWarning, match="pass its transpose"):
        ls.LAMP([1], frame)
    assert ls.LAMP([1], frame.T).predict_top([1]) == [(0, 1)]
    assert ls.LAMP([1], frame.rename_axis(index=None, columns=None)).predict_top([1]) == [(2, 1)]
