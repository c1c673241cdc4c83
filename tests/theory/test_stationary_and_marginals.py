from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import lampsim as ls
from tests.reference import (
    STAY,
    SWAP,
    A,
    assert_counts_fit,
    random_model,
    seeds,
    tuple_chain,
    tuple_marginals,
)


@pytest.mark.parametrize("e", [1e-12, 1e-15, 1e-17, 1e-200])
def test_a_nearly_reducible_chain_keeps_its_digits(e):
    model = ls.LAMP([1], [[1 - e, e], [2 * e, 1 - 2 * e]])
    assert ls.stationary_distribution(model) == pytest.approx([2 / 3, 1 / 3], rel=1e-14)


@given(seeds)
def test_stationary_laws_equal_quantecons(seed):
    import quantecon

    model = random_model(seed, zeros=0.6, most_states=6)
    theirs = quantecon.MarkovChain(model.P.toarray()).stationary_distributions
    theirs = theirs[np.argsort((theirs > 0).argmax(axis=1))]
    assert ls.stationary_distributions(model) == pytest.approx(theirs, abs=1e-12)


def test_several_closed_classes_are_named():
    with pytest.raises(ls.UndefinedError, match="2 closed classes, of the states 'a', 'b'"):
        ls.stationary_distribution(ls.LAMP([1], STAY, states="ab"))


@pytest.mark.parametrize("graph", [nx.path_graph(3000), nx.barabasi_albert_graph(3000, 2, seed=0)])
def test_the_sparse_solver_finds_the_law_of_degrees(graph):
    degrees = np.array([degree for _, degree in graph.degree])
    law = ls.stationary_distribution(ls.LAMP.from_networkx([1], graph))
    assert law == pytest.approx(degrees / degrees.sum(), rel=1e-6)


@given(seeds)
def test_marginals_equal_the_chain_on_tuples(seed):
    model = random_model(seed, zeros=0.3)
    assert ls.marginals(model, 12, start=1) == pytest.approx(tuple_marginals(model, 1, 12))


@given(seeds)
def test_to_markov_chain_equals_brute_force(seed):
    model = random_model(seed, zeros=0.3)
    tuples, matrix = tuple_chain(model)
    chain = ls.to_markov_chain(model)
    assert list(chain.states) == tuples
    assert chain.P.toarray() == pytest.approx(matrix)


def test_to_markov_chain_refuses_with_the_size():
    with pytest.raises(ls.TooLargeError, match=r"100\^10 \(about 1e20\)"):
        ls.to_markov_chain(ls.LAMP(ls.lags.uniform(10), ls.chains.cycle(100)))


@given(seeds)
def test_a_marginal_is_a_mixture_of_powers(seed):
    model = random_model(seed, zeros=0.3, one_matrix=True)
    assert ls.marginal_by_powers(model, 9, start=0) == pytest.approx(
        tuple_marginals(model, 0, 9)[-1]
    )


@pytest.mark.parametrize("law", [ls.lags.geometric(0.7), ls.lags.power_law(1.5)])
def test_marginals_of_infinite_support_match_samples_and_powers(law):
    model = ls.LAMP(law, A)
    exact = ls.marginals(model, 30, start=1)[-1]
    assert ls.marginal_by_powers(model, 30, start=1) == pytest.approx(exact)
    assert_counts_fit(np.bincount(model.sample(31, 1, 50_000, rng=0)[:, -1]), exact)


def test_the_marginals_of_the_two_counterexamples():
    swap = ls.marginals(ls.LAMP([0.5, 0.5], SWAP), 200, start=0)[:, 0]
    assert [Fraction(p) for p in swap[1:7]] == [0, 1 / 2, 3 / 4, 3 / 8, 7 / 16, 19 / 32]
    assert swap[-1] == pytest.approx(0.5)
    mixed = ls.marginals(ls.GLAMP([0.5, 0.5], [SWAP, STAY], [0, 1]), 200, start=0)[:, 0]
    assert mixed[1:5].tolist() == [1 / 2, 3 / 4, 3 / 8, 11 / 16]
    assert mixed[-2:] == pytest.approx([1 / 3, 2 / 3])


def test_a_sparse_model_of_100_000_states_stays_sparse():
    n = 100_000
    shift = sparse.csr_array((np.ones(n), (np.arange(n), (np.arange(n) + 1) % n)))
    model = ls.LAMP([0.7, 0.3], shift)
    assert ls.marginals(model, 3, start=0)[3, :4] == pytest.approx([0, 0, 0.51, 0.49])
    assert ls.tv_curve(model, 3, start=0)[3] == pytest.approx(1 - 2 / n)
    with pytest.raises(ls.TooLargeError, match="Give one start"):
        ls.tv_curve(model, 3)


@pytest.mark.parametrize(
    ("chain", "graph"),
    [
        (ls.chains.cycle(7), nx.cycle_graph(7)),
        (ls.chains.path(5), nx.path_graph(5)),
        (ls.chains.complete(4), nx.complete_graph(4)),
        (ls.chains.hypercube(3), nx.hypercube_graph(3)),
        (ls.chains.barbell(4, 2), nx.barbell_graph(4, 2)),
    ],
)
def test_textbook_chains_are_walks_on_their_graphs(chain, graph):
    adjacency = nx.to_numpy_array(graph, sorted(graph))
    assert chain.toarray() == pytest.approx(adjacency / adjacency.sum(axis=1, keepdims=True))


def test_the_ehrenfest_urn_is_binomial():
    law = ls.stationary_distribution(ls.LAMP([1], ls.chains.ehrenfest(4)))
    assert 16 * law == pytest.approx([1, 4, 6, 4, 1])
