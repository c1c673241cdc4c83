"""The exact laws with symbols or fractions, through SymPy.

`w` is a list of weights and `P` a matrix; entries may be symbols, expressions, fractions or
decimals, which are read as fractions. For a GLAMP, `P` is a list of matrices and `f` is given.
States are the numbers 0 to n - 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import sympy

from lampsim._support.checks import whole_number
from lampsim.errors import ModelError, UndefinedError
from lampsim.process._inputs import matrix_of_each_lag
from lampsim.sequences._states import StateSpace
from lampsim.theory._tuples import all_histories

__all__ = [
    "Inconsistency",
    "Saddle",
    "exponent_generating_function",
    "exponent_law",
    "gradient",
    "hessian",
    "indefinite_hessian",
    "log_likelihood",
    "marginals",
    "parameters",
    "stationary_distribution",
    "tuple_table",
    "two_state_inconsistency",
]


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

    n = whole_number(n_states, "n_states", 1)
    rows = [law([f"p_{x}_{y}" for y in range(n - 1)]) for x in range(n)]
    return law([f"w_{i}" for i in range(1, whole_number(order, "order", 1))]), sympy.Matrix(rows)


def marginals(
    w: Any, P: Any, t_max: int, start: int = 0, f: Sequence[int] | None = None
) -> sympy.Matrix:
    """Return the law of X_t for t from 0 to `t_max`, a row each.

    Examples
    --------
    >>> ls.symbolic.marginals([0.5, 0.5], [[0, 1], [1, 0]], 6)[:, 0].T
    Matrix([[1, 0, 1/2, 3/4, 3/8, 7/16, 19/32]])
    """
    terms = _terms(w, P, f)
    n = terms[0].rows
    laws = [sympy.eye(n)[StateSpace(range(n)).code(start), :]]
    for t in range(1, whole_number(t_max, "t_max") + 1):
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
    weights, t, x = _law(w, "w"), whole_number(t, "t"), sympy.Dummy()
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
    weights = _law(w, "w")
    one_lag = sum(weight * z**lag for lag, weight in enumerate(weights, start=1))
    last_lag = sum(sum(weights[i:]) * z ** (i + 1) for i in range(len(weights)))
    return sympy.factor(1 + x * last_lag / (1 - x * one_lag))


def stationary_distribution(w: Any, P: Any, f: Sequence[int] | None = None) -> sympy.Matrix:
    """Return the stationary law, as a row, for generic values of any symbols.

    Examples
    --------
    >>> import sympy
    >>> a, b = sympy.symbols("a b")
    >>> ls.symbolic.stationary_distribution([1], [[1 - a, a], [b, 1 - b]])
    Matrix([[b/(a + b), a/(a + b)]])
    """
    first, *others = _terms(w, P, f)
    laplacian = (sympy.eye(first.rows) - sum(others, first)).expand()
    # By the Markov chain tree theorem, the law is proportional to the principal minors.
    trees = [laplacian.minor_submatrix(x, x).det(method="berkowitz") for x in range(first.rows)]
    total = sympy.simplify(sum(trees))
    if total == 0:
        raise UndefinedError("The stationary law is not unique: there are several closed classes.")
    return sympy.Matrix([[sympy.factor(tree / total) for tree in trees]])


def tuple_table(
    w: Any, P: Any, f: Sequence[int] | None = None
) -> dict[tuple[int, ...], list[sympy.Expr]]:
    """Return the next law after each of the n ** k histories, oldest first.

    Examples
    --------
    >>> ls.symbolic.tuple_table([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]])[0, 1]
    [3/8, 5/8]
    """
    terms = _terms(w, P, f)
    n = terms[0].rows
    histories = map(tuple, all_histories(n, len(terms)).tolist())
    return {past: [_chance(terms, past, y).expand() for y in range(n)] for past in histories}


def log_likelihood(
    w: Any, P: Any, sequence: Sequence[int], skip: int = 1, f: Sequence[int] | None = None
) -> sympy.Expr:
    """Return the log-likelihood of one sequence of state numbers.

    Examples
    --------
    >>> w, _ = ls.symbolic.parameters(2, 2)
    >>> ls.symbolic.log_likelihood(w, [[0, 1], [1, 0]], [0, 1, 0, 0])
    log(w_1) + log(1 - w_1)
    """
    terms = _terms(w, P, f)
    codes = StateSpace(range(terms[0].rows)).encode(sequence).tolist()
    times = range(whole_number(skip, "skip", 1), len(codes))
    return sympy.Add(*(sympy.log(_chance(terms, codes[:t], codes[t]).expand()) for t in times))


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


def _law(values: Any, name: str) -> list[sympy.Expr]:
    """Read a law exactly. One with symbols is not checked, so that its entries can stay free."""
    try:
        law = [sympy.nsimplify(sympy.sympify(x, strict=True), rational=True) for x in values]
    except (TypeError, AttributeError, sympy.SympifyError) as error:
        raise ModelError(f"{name} must be a list of numbers or SymPy expressions.") from error
    total = sympy.Add(*law).expand()
    if any(entry.is_negative for entry in law) or (total.is_number and total != 1):
        raise ModelError(f"{name} is {law}; it must sum to exactly 1 and have no negative entry.")
    return law


def _terms(w: Any, P: Any, f: Sequence[int] | None) -> list[sympy.Matrix]:
    """Return w_i P^(f(i)) for each lag."""
    weights = _law(w, "w")
    matrices: list[sympy.Matrix] = []
    for matrix in [P] if f is None else P:
        rows = matrix.tolist() if hasattr(matrix, "tolist") else list(matrix)
        laws = [_law(row, f"Row {x} of P") for x, row in enumerate(rows)]
        n = matrices[0].rows if matrices else len(laws)
        if not laws or [len(law) for law in laws] != [n] * n:
            raise ModelError("P must be square, and every matrix of the same size.")
        matrices.append(sympy.Matrix(laws))
    chosen = matrix_of_each_lag([0] * len(weights) if f is None else f, len(weights), len(matrices))
    return [weight * matrices[number] for weight, number in zip(weights, chosen, strict=True)]


def _chance(terms: list[sympy.Matrix], past: Sequence[int], state: int) -> sympy.Expr:
    return sympy.Add(
        *(term[past[max(len(past) - lag, 0)], state] for lag, term in enumerate(terms, 1))
    )
