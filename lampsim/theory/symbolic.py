"""The exact laws with symbols or fractions, through SymPy.

`w` is a list of weights and `P` a matrix; entries may be symbols, expressions, fractions or
decimals, which are read as fractions. For a GLAMP, `P` is a list of matrices and `f` is given.
States are the numbers 0 to n - 1. A result with symbols holds for generic values of them.

A model or a fit can stand for `w` and `P` together, as in ``marginals(model, 6, start="dry")``. Its
floats are read as the simple fractions that they round, so that 1/3 is exact, and its states keep
their labels.

A closed form may have up to 300 unknowns; with s symbols in the model, 60 / s.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import networkx as nx
import sympy

from lampsim._support.checks import whole_number
from lampsim._support.types import Label
from lampsim.errors import ArgumentError
from lampsim.theory._exact_model import (
    ExactModel,
    determinant,
    exact_model,
    exact_number,
    exact_weights,
    or_a_model,
    ratio,
    solution,
)
from lampsim.theory._tuples import all_histories

__all__ = [
    "Inconsistency",
    "Saddle",
    "asymptotic_variance",
    "exponent_generating_function",
    "exponent_law",
    "gradient",
    "hessian",
    "hitting_time",
    "indefinite_hessian",
    "log_likelihood",
    "marginals",
    "parameters",
    "rate_polynomial",
    "stationary_distribution",
    "tuple_table",
    "two_state_inconsistency",
]

_LATEST = 10**5
_MOST_SYMBOLS = 1000  # in one law


def parameters(order: int, n_states: int) -> tuple[list[sympy.Expr], sympy.Matrix]:
    """Return a general w and P; the last entry of each law is 1 minus the others.

    Examples
    --------
    >>> ls.symbolic.parameters(2, 2)
    ([w_1, 1 - w_1], Matrix([
    [p_0_0, 1 - p_0_0],
    [p_1_0, 1 - p_1_0]]))
    """

    def law(names: list[str]) -> list[sympy.Expr]:
        free = [sympy.Symbol(name) for name in names]
        return [*free, sympy.S.One - sum(free)]

    n = whole_number(n_states, "n_states", 1, _MOST_SYMBOLS)
    k = whole_number(order, "order", 1, _MOST_SYMBOLS)
    rows = [law([f"p_{x}_{y}" for y in range(n - 1)]) for x in range(n)]
    return law([f"w_{i}" for i in range(1, k)]), sympy.Matrix(rows)


@or_a_model
def marginals(
    w: Any, P: Any, t_max: int, start: Label | None = None, f: Sequence[int] | None = None
) -> sympy.Matrix:
    """Return the law of X_t for t from 0 to `t_max`, a row each, by default from the first state.

    Examples
    --------
    >>> ls.symbolic.marginals([0.5, 0.5], [[0, 1], [1, 0]], 6)[:, 0].T
    Matrix([[1, 0, 1/2, 3/4, 3/8, 7/16, 19/32]])
    >>> ls.symbolic.marginals(ls.LAMP([1 / 3, 2 / 3], [[0, 1], [1, 0]], states="ab"), 2, "b")[2, :]
    Matrix([[2/3, 1/3]])
    """
    terms, space, _ = exact_model(w, P, f)
    n = len(space)
    laws = [sympy.eye(n)[0 if start is None else space.code(start), :]]
    for t in range(1, whole_number(t_max, "t_max", 0, _LATEST) + 1):
        parts = (laws[max(t - lag, 0)] * term for lag, term in enumerate(terms, start=1))
        laws.append(sum(parts, sympy.zeros(1, n)).expand())
    return sympy.Matrix.vstack(*laws)


def exponent_law(w: Any, t: int) -> list[sympy.Expr]:
    """Return Pr[e_t = m] for m from 0 to t.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 2)
    >>> ls.symbolic.exponent_law(w, 3)
    [0, 0, 1 - w_1**2, w_1**2]
    """
    weights, t, x = exact_weights(w), whole_number(t, "t", 0, _LATEST), sympy.Dummy()
    powers = [sympy.S.One]
    for now in range(1, t + 1):
        earlier = (weight * powers[max(now - lag, 0)] for lag, weight in enumerate(weights, 1))
        powers.append(sympy.expand(x * sum(earlier)))
    return [powers[t].coeff(x, m) for m in range(t + 1)]


def exponent_generating_function(w: Any, x: sympy.Symbol, z: sympy.Symbol) -> sympy.Expr:
    """Return the sum over t of ``E[x ** e_t] * z ** t``, a rational function.

    Examples
    --------
    >>> import sympy
    >>> ls.symbolic.exponent_generating_function([1], *sympy.symbols("x z"))
    -1/(x*z - 1)
    """
    weights = exact_weights(w)
    one_lag = sum(weight * z**lag for lag, weight in enumerate(weights, start=1))
    last_lag = sum(sum(weights[i:]) * z ** (i + 1) for i in range(len(weights)))
    return sympy.factor(1 + x * last_lag / (1 - x * one_lag))


@or_a_model
def stationary_distribution(w: Any, P: Any, f: Sequence[int] | None = None) -> sympy.Matrix:
    """Return the stationary law, as a row, for generic values of any symbols.

    Examples
    --------
    >>> import sympy
    >>> a, b = sympy.symbols("a b")
    >>> ls.symbolic.stationary_distribution([1], [[1 - a, a], [b, 1 - b]])
    Matrix([[b/(a + b), a/(a + b)]])
    """
    masses = exact_model(w, P, f).stationary_masses()
    return masses.applyfunc(lambda mass: ratio(mass, sum(masses)))


@or_a_model
def rate_polynomial(
    w: Any, P: Any, z: sympy.Symbol | None = None, f: Sequence[int] | None = None
) -> sympy.Expr:
    """Return the polynomial in z whose largest root, in modulus, is the rate of convergence.

    It is ``det(z**k I - sum_i w_i P_i z**(k - i))`` on the rows that sum to 0, where the difference
    of two laws lies. For a LAMP that is the product of ``z**k - λ sum_i w_i z**(k - i)`` over the
    eigenvalues λ of P, less one that is 1. A root of modulus 1 means that the start is never
    forgotten.

    Examples
    --------
    >>> ls.symbolic.rate_polynomial(ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]))
    z**2 - 7*z/20 - 7/20
    """
    model, z = exact_model(w, P, f), sympy.Symbol("z") if z is None else z
    if not isinstance(z, sympy.Symbol) or any(term.has(z) for term in model.terms):
        raise ArgumentError(f"z must be a SymPy symbol that is not in the model, not {z!r}.")
    n, k = model.n_states - 1, model.lags[-1]
    model.refuse_beyond_reach(n)
    matrix = z**k * sympy.eye(n)
    for lag, term in enumerate(model.terms[:k], start=1):
        # In the basis of the rows e_x - e_n.
        matrix -= z ** (k - lag) * (term[:n, :n] - sympy.ones(n, 1) * term[n, :n])
    return sympy.collect(determinant(matrix.expand()), z, sympy.factor)


@or_a_model
def hitting_time(
    w: Any,
    P: Any,
    target: Any,
    start: Label | None = None,
    f: Sequence[int] | None = None,
    *,
    history: Sequence[Label] | None = None,
) -> sympy.Expr:
    """Return the mean of the least t >= 0 with X_t in the target, from a `start` or a `history`.

    The target is a state or a list of them. The result is ``oo`` if it may be missed, as when one
    of a model's ends may come first. There is an unknown for each tuple of states in reach.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 3)
    >>> line = [[0.5, 0.5, 0], [0.25, 0.5, 0.25], [0, 0.5, 0.5]]
    >>> time = ls.symbolic.hitting_time(w, line, 2, start=0)
    >>> time.subs(w[0], 1), ls.symbolic.hitting_time(ls.LAMP([0.5, 0.5], line), 2, start=0)
    (8, 256/29)
    """
    model = exact_model(w, P, f, keeps_ends=True)
    if (start is None) == (history is None):
        raise ArgumentError("Give either start (a state) or history (states, oldest first).")
    is_one = target in model.space or isinstance(target, str) or not isinstance(target, Iterable)
    wanted = set(model.space.encode([target] if is_one else target).tolist())
    past = model.space.encode([start] if history is None else history).tolist()
    if not wanted or not past:
        raise ArgumentError("The target and the history each need a state.")
    last = next((code for code in past if code in model.ends), past[-1])
    if last in wanted or last in model.ends:
        return sympy.S.Zero if last in wanted else sympy.oo

    k = model.lags[-1]
    tuples, graph = [tuple((past[:1] * k + past)[-k:])], nx.DiGraph()
    for window in tuples:  # the list grows as it is read
        model.refuse_beyond_reach(len(tuples))
        for state in range(model.n_states):
            later, chance = (*window[1:], state), model.chance(window, state)
            if chance != 0:
                graph.add_edge(window, "hit" if state in wanted else later, chance=chance)
                if state not in wanted and later not in tuples:
                    tuples.append(later)
    if "hit" not in graph or nx.ancestors(graph, "hit") != set(tuples):
        return sympy.oo
    moves = sympy.Matrix([[graph[x].get(y, {}).get("chance", 0) for y in tuples] for x in tuples])
    times, denominator = solution(sympy.eye(len(tuples)) - moves, sympy.ones(len(tuples), 1))
    return ratio(times[0], denominator)


@or_a_model
def asymptotic_variance(
    w: Any, P: Any, values: Any = None, f: Sequence[int] | None = None
) -> sympy.Expr:
    """Return the limit of T times the variance of the average of g(X_t) over T steps.

    `values` is g: a list, a mapping or a function of the state, by default the state itself. It may
    hold symbols. There are ``(k - 1) * n**2`` unknowns.

    Examples
    --------
    >>> import sympy
    >>> a, b = sympy.symbols("a b")
    >>> ls.symbolic.asymptotic_variance([1], [[1 - a, a], [b, 1 - b]])
    -a*b*(a + b - 2)/(a + b)**3
    """
    model = exact_model(w, P, f).one_strand()  # independent strands all have this variance
    n, g = model.n_states, _values(model, values)
    model.refuse_beyond_reach(max((len(model.terms) - 1) * n**2, n))
    # The formula is that of `dynamics._pairs`, with every denominator kept aside until the end.
    masses, ones = model.stationary_masses(), sympy.ones(n, 1)
    g = (sum(masses) * g - ones * masses * g).expand()
    # This h solves Poisson's equation, since g has the mean 0.
    h, h_scale = solution(sympy.eye(n) - model.average + ones * sympy.eye(n)[0, :], g)
    pair_laws, pair_scale = _pair_laws(model, masses)
    pairs, total = sympy.zeros(n), h_scale * (g.T * pair_laws[0] * g)[0]
    for term, pair_law in zip(model.terms, pair_laws, strict=True):
        pairs += pair_law
        total += 2 * ((pairs * g).T * term * h)[0]
    return ratio(total, h_scale * pair_scale * sum(masses) ** 3)


@or_a_model
def tuple_table(
    w: Any, P: Any, f: Sequence[int] | None = None
) -> dict[tuple[Any, ...], list[sympy.Expr]]:
    """Return the next law after each of the n ** k histories, oldest first.

    Examples
    --------
    >>> ls.symbolic.tuple_table([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]])[0, 1]
    [3/8, 5/8]
    """
    model = exact_model(w, P, f, keeps_ends=True)
    n, labels = model.n_states, model.space.labels
    return {
        tuple(labels[code] for code in past): [model.chance(past, y) for y in range(n)]
        for past in all_histories(n, len(model.terms)).tolist()
    }


@or_a_model
def log_likelihood(
    w: Any, P: Any, sequence: Sequence[Label], skip: int = 1, f: Sequence[int] | None = None
) -> sympy.Expr:
    """Return the log-likelihood of one sequence.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 2)
    >>> ls.symbolic.log_likelihood(w, [[0, 1], [1, 0]], [0, 1, 0, 0])
    log(w_1) + log(1 - w_1)
    """
    model = exact_model(w, P, f, keeps_ends=True)
    codes = model.space.encode(sequence).tolist()
    times = range(whole_number(skip, "skip", 1), len(codes))
    return sympy.Add(*(sympy.log(model.chance(codes[:t], codes[t])) for t in times))


def gradient(
    expression: sympy.Expr, variables: Sequence[sympy.Symbol] | None = None
) -> sympy.Matrix:
    """Return the gradient, as a column; by default in every symbol, sorted by name.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 2)
    >>> ls.symbolic.gradient(ls.symbolic.log_likelihood(w, [[0, 1], [1, 0]], [0, 1, 0]))
    Matrix([[1/w_1]])
    """
    return sympy.Matrix([expression.diff(symbol) for symbol in _variables(expression, variables)])


def hessian(
    expression: sympy.Expr, variables: Sequence[sympy.Symbol] | None = None
) -> sympy.Matrix:
    """Return the Hessian, with the variables of `gradient`.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 2)
    >>> ls.symbolic.hessian(ls.symbolic.log_likelihood(w, [[0, 1], [1, 0]], [0, 1, 0]))
    Matrix([[-1/w_1**2]])
    """
    return sympy.hessian(expression, _variables(expression, variables))


@dataclass(frozen=True)
class Inconsistency:
    """Why the paper's two-state table is no LAMP; the result of `two_state_inconsistency`.

    Attributes
    ----------
    equations : list of sympy.Eq
        What a LAMP must satisfy to have the table.
    forced : dict
        The values of β and γ that follow from them when α = 1 - δ.

    Examples
    --------
    >>> len(ls.symbolic.two_state_inconsistency().equations)
    4
    """

    equations: list[sympy.Eq]
    forced: dict[sympy.Symbol, sympy.Expr]


def two_state_inconsistency() -> Inconsistency:
    """Derive that α = 1 - δ forces β = γ = α, so that a table with β ≠ γ is no LAMP.

    α, β and γ are the chances of state 0 after (0, 0), (0, 1) and (1, 0), and δ is the chance of
    state 1 after (1, 1).

    Examples
    --------
    >>> ls.symbolic.two_state_inconsistency().forced
    {beta: alpha, gamma: alpha}
    """
    alpha, beta, gamma, delta = sympy.symbols("alpha beta gamma delta")
    w, P = parameters(2, 2)
    table = tuple_table(w, P)
    entries = zip(product((0, 1), repeat=2), (alpha, beta, gamma, 1 - delta), strict=True)
    equations = [sympy.Eq(table[history][0], entry) for history, entry in entries]
    imposed = [equation.subs(delta, 1 - alpha) for equation in equations]
    (solution,) = sympy.solve(imposed, [P[0, 0], P[1, 0], beta, gamma], dict=True)
    return Inconsistency(equations, {beta: solution[beta], gamma: solution[gamma]})


@dataclass(frozen=True)
class Saddle:
    """A point where the log-likelihood is not concave; the result of `indefinite_hessian`.

    Attributes
    ----------
    sequence : tuple of int
        The data.
    log_likelihood : sympy.Expr
        In the free parameters of a LAMP of order 2 on two states.
    point : dict
        The value of each parameter.
    hessian : sympy.Matrix
        At the point, in the order of its keys.
    eigenvalues : list of sympy.Expr
        Those of the Hessian, exact and ascending.

    Examples
    --------
    >>> ls.symbolic.indefinite_hessian().point
    {w_1: 1/2, p_0_0: 1/2, p_1_0: 1/2}
    """

    sequence: tuple[int, ...]
    log_likelihood: sympy.Expr
    point: dict[sympy.Symbol, sympy.Expr]
    hessian: sympy.Matrix
    eigenvalues: list[sympy.Expr]


def indefinite_hessian() -> Saddle:
    """Return a point where the joint Hessian in w and P has eigenvalues of both signs.

    Examples
    --------
    >>> values = ls.symbolic.indefinite_hessian().eigenvalues
    >>> bool(values[0] < 0 < values[-1])
    True
    """
    w, P = parameters(2, 2)
    sequence, point = (0, 1, 0, 1), dict.fromkeys([w[0], P[0, 0], P[1, 0]], sympy.S.Half)
    expression = log_likelihood(w, P, sequence, skip=2)
    curvature = hessian(expression, list(point)).subs(point)
    return Saddle(
        sequence, expression, point, curvature, sorted(curvature.eigenvals(multiple=True))
    )


def _variables(expression: sympy.Expr, variables: Sequence[sympy.Symbol] | None) -> list[Any]:
    return sorted(expression.free_symbols, key=str) if variables is None else list(variables)


def _values(model: ExactModel, values: Any) -> sympy.Matrix:
    """Return a function of the state as a column."""
    labels = model.space.labels
    if isinstance(values, Mapping):
        values = model.space.spread(values)
    elif callable(values):
        values = map(values, labels)
    try:
        column = sympy.Matrix([exact_number(x) for x in (labels if values is None else values)])
    except (TypeError, AttributeError, sympy.SympifyError):
        column = sympy.Matrix([])
    if column.shape != (len(labels), 1):
        raise ArgumentError(
            f"values must give a number or an expression for each of the {len(labels)} states. "
            "Only numeric labels serve as their own."
        )
    return column


def _pair_laws(model: ExactModel, masses: sympy.Matrix) -> tuple[list[sympy.Matrix], sympy.Expr]:
    """Solve C_m = sum_i w_i C_{m-i} P_i for m below k, with C_0 = diag(π) and C_{-m} = C_m.T.

    Return the numerators, and their common denominator.
    """
    n, k = model.n_states, len(model.terms)
    laws = [sympy.diag(*masses)]
    laws += [sympy.Matrix(n, n, lambda *_: sympy.Dummy()) for _ in range(1, k)]
    unknowns, equations = [entry for each in laws[1:] for entry in each], []
    if not unknowns:
        return laws, sympy.S.One
    for m in range(1, k):
        earlier = (laws[m - i] if i <= m else laws[i - m].T for i in range(1, k + 1))
        steps = (each * term for each, term in zip(earlier, model.terms, strict=True))
        equations += list(laws[m] - sum(steps, sympy.zeros(n)))
    found, scale = solution(*sympy.linear_eq_to_matrix(equations, unknowns))
    laws[0] *= scale
    return [each.xreplace(dict(zip(unknowns, found, strict=True))) for each in laws], scale
