"""A LAMP or GLAMP in fractions or symbols, as `symbolic` works on it."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import wraps
from typing import Any, NamedTuple

import sympy
from sympy.polys.matrices import DomainMatrix
from sympy.polys.polyerrors import BasePolynomialError

from lampsim._support.checks import whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import ArgumentError, ModelError, TooLargeError, UndefinedError
from lampsim.process._base import SequenceModel, model_of
from lampsim.process._inputs import matrix_of_each_lag
from lampsim.process._lag_law import LagLaw, finite_weights
from lampsim.process._models import as_lag_law, require_model
from lampsim.sequences._states import StateSpace, state_space
from lampsim.theory._scope import unstopped_model

_MOST_STATES = 200
_MOST_TERMS_TO_FACTOR = 400
_MOST_UNKNOWNS = 300
_MOST_UNKNOWNS_TIMES_SYMBOLS = 60


class ExactModel(NamedTuple):
    """The terms w_i P^(f(i)) of the next law, one a lag, with the states and the codes of ends."""

    terms: list[sympy.Matrix]
    space: StateSpace
    ends: tuple[int, ...] = ()

    @property
    def n_states(self) -> int:
        return len(self.space)

    @property
    def average(self) -> sympy.Matrix:
        """The average matrix."""
        return sum(self.terms[1:], self.terms[0])

    @property
    def lags(self) -> list[int]:
        """The lags whose weight is not 0."""
        return [lag for lag, term in enumerate(self.terms, start=1) if any(x != 0 for x in term)]

    def chance(self, past: Sequence[int], state: int) -> sympy.Expr:
        """Return the probability of a state after a history of codes."""
        for earlier in past if self.ends else ():
            if earlier in self.ends:
                return sympy.Integer(int(state == earlier))
        parts = (
            term[past[max(len(past) - lag, 0)], state] for lag, term in enumerate(self.terms, 1)
        )
        return sympy.Add(*parts).expand()

    def stationary_masses(self) -> sympy.Matrix:
        """Return a multiple of the stationary law, as a row, with no division in it."""
        laplacian = (sympy.eye(self.n_states) - self.average).expand()
        # By the Markov chain tree theorem, the law is proportional to the principal minors.
        trees = [determinant(laplacian.minor_submatrix(x, x)) for x in range(self.n_states)]
        if sympy.cancel(sum(trees)) == 0:
            raise UndefinedError(
                "The stationary law is not unique: there are several closed classes."
            )
        return sympy.Matrix([trees])

    def one_strand(self) -> "ExactModel":
        """Divide the lags by their gcd, and drop those past the last in use."""
        stride = math.gcd(*self.lags)
        return self._replace(terms=self.terms[stride - 1 : self.lags[-1] : stride])

    def refuse_beyond_reach(self, n_unknowns: int) -> None:
        """Refuse a linear system that is too large to solve exactly."""
        n_symbols = len(sympy.Tuple(*self.terms).free_symbols)
        most = max(_MOST_UNKNOWNS_TIMES_SYMBOLS // n_symbols, 2) if n_symbols else _MOST_UNKNOWNS
        if n_unknowns > most:
            raise TooLargeError(
                f"This closed form needs over {most} unknowns, the most that {n_symbols} symbols "
                "allow. Use fewer states, lags or symbols, or the numerical function of lampsim."
            )


def or_a_model(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a model or a fit stand for a function's first two arguments, which are w and P."""

    @wraps(function)
    def either(*arguments: Any, **options: Any) -> Any:
        if arguments and _is_a_model(arguments[0]):
            arguments = (arguments[0], None, *arguments[1:])
        return function(*arguments, **options)

    return either


def exact_model(w: Any, P: Any, f: Sequence[int] | None, keeps_ends: bool = False) -> ExactModel:
    """Read weights and matrices, or a model that was given as ``w``."""
    if not _is_a_model(w):
        return _from_parts(exact_weights(w), [P] if f is None else P, f)
    if P is not None or f is not None:
        raise ArgumentError("A model has its own P and f; give neither with it.")
    model = require_model(w) if keeps_ends else unstopped_model(w)
    whole_number(model.n_states, "The number of states", 1, _MOST_STATES, "Work with floats.")
    weights = exact_weights(model)
    matrices = [
        sympy.Matrix([_fractions(row) for row in each.toarray()]) for each in model.matrices
    ]
    terms = [weight * matrices[number] for weight, number in zip(weights, model.f, strict=True)]
    space = state_space(model)
    return ExactModel(terms, space, tuple(space.encode(model.ends).tolist()))


def exact_weights(w: Any) -> list[sympy.Expr]:
    """Read a list of weights, or those of a lag law or a model."""
    if isinstance(w, LagLaw) or _is_a_model(w):
        return _fractions(finite_weights(as_lag_law(w), "An exact formula"))
    return _law(w, "w")


def determinant(matrix: sympy.Matrix) -> sympy.Expr:
    """Return the determinant, by arithmetic on polynomials, which is far quicker than on trees."""
    exact = DomainMatrix.from_Matrix(matrix)
    return exact.domain.to_sympy(exact.det())


def solution(matrix: sympy.Matrix, right_side: sympy.Matrix) -> tuple[sympy.Matrix, sympy.Expr]:
    """Solve a system that is not singular; return the numerators and their common denominator."""
    _, system = DomainMatrix.from_Matrix(matrix.row_join(right_side)).clear_denoms(convert=True)
    # Elimination divides, which is slow for polynomials in several symbols.
    method = "charpoly" if len(matrix.free_symbols) > 1 else "rref"
    numerators, denominator = system[:, :-1].solve_den(system[:, -1:], method=method)
    return numerators.to_Matrix(), system.domain.to_sympy(denominator)


def ratio(numerator: sympy.Expr, denominator: sympy.Expr) -> sympy.Expr:
    """Return a ratio in lowest terms, and in factors if it is short enough to be read."""
    symbols = sorted(numerator.free_symbols | denominator.free_symbols, key=str)
    try:
        polynomials = sympy.QQ[tuple(symbols)].ring
        top, bottom = polynomials(numerator).cancel(polynomials(denominator))
    except (ValueError, BasePolynomialError):  # there are roots or fractions of symbols
        return sympy.factor(numerator / denominator)
    whole = top.as_expr() / bottom.as_expr()
    return sympy.factor(whole) if len(top) + len(bottom) <= _MOST_TERMS_TO_FACTOR else whole


def exact_number(value: Any) -> sympy.Expr:
    """Read a number or an expression; a decimal is the fraction that it spells."""
    return sympy.nsimplify(sympy.sympify(value, strict=True), rational=True)


def _is_a_model(given: Any) -> bool:
    return isinstance(model_of(given), SequenceModel)


def _fractions(law: FloatArray) -> list[sympy.Expr]:
    """Read floats as the simple fractions that they round, or else as decimals, with the sum 1."""
    fractions = []
    for number in law.tolist():
        simple = Fraction(number).limit_denominator(10**6)
        is_rounded = math.isclose(simple, number, rel_tol=1e-14)
        fractions.append(simple if is_rounded else Fraction(repr(number)))
    fractions[int(law.argmax())] += 1 - sum(fractions)
    return [sympy.Rational(each.numerator, each.denominator) for each in fractions]


def _law(values: Any, name: str) -> list[sympy.Expr]:
    """Read a law exactly. One with symbols is not checked, so that its entries can stay free."""
    try:
        law = [exact_number(x) for x in values]
    except (TypeError, AttributeError, sympy.SympifyError) as error:
        raise ModelError(f"{name} must be a list of numbers or SymPy expressions.") from error
    total = sympy.Add(*law).expand()
    if any(entry.is_negative for entry in law) or (total.is_number and total != 1):
        raise ModelError(f"{name} is {law}; it must sum to exactly 1 and have no negative entry.")
    return law


def _from_parts(weights: list[sympy.Expr], given: Any, f: Sequence[int] | None) -> ExactModel:
    matrices: list[sympy.Matrix] = []
    for matrix in given:
        rows = matrix.tolist() if hasattr(matrix, "tolist") else list(matrix)
        laws = [_law(row, f"Row {x} of P") for x, row in enumerate(rows)]
        n = matrices[0].rows if matrices else len(laws)
        if not laws or [len(law) for law in laws] != [n] * n:
            raise ModelError("P must be square, and every matrix of the same size.")
        matrices.append(sympy.Matrix(laws))
    chosen = matrix_of_each_lag([0] * len(weights) if f is None else f, len(weights), len(matrices))
    terms = [weight * matrices[number] for weight, number in zip(weights, chosen, strict=True)]
    return ExactModel(terms, StateSpace(range(matrices[0].rows)))
