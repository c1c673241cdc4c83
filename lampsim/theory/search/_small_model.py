"""A small model or a pair of them in exact fractions, and the simpler ones next to it."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from lampsim.process._models import GLAMP, LAMP

Law = tuple[int, ...]  # numerators in lowest terms; the denominator is their sum
Matrix = tuple[Law, ...]

_DENOMINATORS = (*range(2, 13), 15, 20, 25, 30, 40, 50, 75, 100, 200, 500)


class SmallModel(NamedTuple):
    """The arguments of a GLAMP. Make one with `small_model`, so that equal models compare equal.

    A pair of models has two lag laws, or else two sets of matrices, and shares the rest.
    """

    lag_laws: tuple[Law, ...]
    matrix_sets: tuple[tuple[Matrix, ...], ...]
    f: tuple[int, ...]

    @property
    def matrices(self) -> list[Matrix]:
        return [matrix for matrices in self.matrix_sets for matrix in matrices]

    @property
    def n_states(self) -> int:
        return len(self.matrices[0])

    @property
    def order(self) -> int:
        return len(self.f)

    @property
    def is_one_model_twice(self) -> bool:
        return any(len(set(part)) < len(part) for part in (self.lag_laws, self.matrix_sets))

    @property
    def complexity(self) -> tuple[int, ...]:
        """What shrinking lowers: states first, then lags, matrices and denominators."""
        laws = [*self.lag_laws, *(row for matrix in self.matrices for row in matrix)]
        n_lags_in_use = sum(self.order - w.count(0) for w in self.lag_laws)
        return self.n_states, self.order, n_lags_in_use, len(self.matrices), sum(map(sum, laws))

    def models(self, kind: str) -> list[GLAMP]:
        """Build the model, or the two."""
        models: list[GLAMP] = []
        for law, matrices in product(self.lag_laws, self.matrix_sets):
            w = _probabilities(law)
            arrays = [np.array([_probabilities(row) for row in matrix]) for matrix in matrices]
            models.append(LAMP(w, arrays[0]) if kind == "lamp" else GLAMP(w, arrays, self.f))
        return models

    def model(self, kind: str) -> Any:
        """Build what a search returns: the model, or a tuple of the two."""
        models = self.models(kind)
        return models[0] if len(models) == 1 else tuple(models)

    def text(self, kind: str) -> str:
        """Write the call that builds each model, in fractions."""
        calls = []
        for law, matrices in product(self.lag_laws, self.matrix_sets):
            w, written = _fractions(law), [_bracketed(map(_fractions, each)) for each in matrices]
            if kind == "lamp":
                calls.append(f"LAMP({w}, {written[0]})")
            else:
                calls.append(f"GLAMP({w}, {_bracketed(written)}, f={list(self.f)})")
        return ", ".join(calls)


def small_model(
    lag_laws: Iterable[Any], matrix_sets: Iterable[Any], f: Iterable[int]
) -> SmallModel:
    """Tidy whole-number weights: no last lag of weight 0, and no unused or repeated matrix."""
    laws = [_lowest_terms(w) for w in lag_laws]
    is_used = [any(weights) for weights in zip(*laws, strict=True)]
    while not is_used[-1]:
        is_used.pop()
    sets = [[tuple(map(_lowest_terms, matrix)) for matrix in matrices] for matrices in matrix_sets]
    given = list(zip(*sets, strict=True))  # each matrix with its twin in the other set
    numbers: dict[tuple[Matrix, ...], int] = {}
    new_f = [
        numbers.setdefault(given[old], len(numbers)) if used else 0
        for used, old in zip(is_used, f, strict=False)
    ]
    return SmallModel(
        tuple(w[: len(is_used)] for w in laws), tuple(zip(*numbers, strict=True)), tuple(new_f)
    )


def simpler_neighbours(model: SmallModel, min_states: int) -> list[SmallModel]:
    """List the models that are one simplification away, simplest first."""
    neighbours = {*_with_fewer_lags(model), *_with_fewer_matrices(model), *_rounded(model)}
    if model.n_states > min_states:
        neighbours.update(_with_fewer_states(model))
    complexity = model.complexity
    ranked = sorted((each.complexity, each) for each in neighbours)
    return [each for own, each in ranked if own < complexity]


def _with_fewer_states(model: SmallModel) -> Iterator[SmallModel]:
    """Remove a state, and send the moves into it to another state, or on to where it leads."""
    matrices = np.array(model.matrix_sets, dtype=object)  # Python's integers do not overflow

    def without(state: int, changed: np.ndarray) -> SmallModel:
        smaller = np.delete(np.delete(changed, state, axis=-2), state, axis=-1)
        return small_model(model.lag_laws, smaller.tolist(), model.f)

    for gone, heir in permutations(range(model.n_states), 2):
        merged = matrices.copy()
        merged[..., heir] += merged[..., gone]
        yield without(gone, merged)
    for gone in range(model.n_states):
        onwards = matrices[..., [gone], :]
        leaving = onwards.sum(axis=-1, keepdims=True) - onwards[..., [gone]]
        if leaving.all():
            yield without(gone, leaving * matrices + matrices[..., [gone]] * onwards)


def _with_fewer_lags(model: SmallModel) -> Iterator[SmallModel]:
    laws, f, lags = np.array(model.lag_laws, dtype=object), np.array(model.f), range(model.order)
    one_cut_out = [np.delete(lags, i) for i in lags]  # which shortens the longer lags
    divided = [lags[stride - 1 :: stride] for stride in range(2, model.order + 1)]
    for kept in one_cut_out + divided:
        if np.all(laws[:, kept].sum(axis=1) > 0):
            yield small_model(laws[:, kept], model.matrix_sets, f[kept])
    for shorter in lags:
        for longer in lags[shorter + 1 :]:
            if laws[:, longer].any():  # move a lag's weight and matrix to a shorter lag
                new_laws, new_f = laws.copy(), f.copy()
                new_laws[:, shorter] += laws[:, longer]
                new_laws[:, longer], new_f[shorter] = 0, f[longer]
                yield small_model(new_laws, model.matrix_sets, new_f)


def _with_fewer_matrices(model: SmallModel) -> Iterator[SmallModel]:
    for gone, heir in permutations(range(len(model.matrix_sets[0])), 2):
        f = [heir if number == gone else number for number in model.f]
        yield small_model(model.lag_laws, model.matrix_sets, f)


def _rounded(model: SmallModel) -> Iterator[SmallModel]:
    """Simplify a lag law, or one row of one matrix, or every law at once."""
    laws, matrix_sets, f = model
    for side, w in enumerate(laws):
        for law in _simpler_laws(w):
            yield small_model([*laws[:side], law, *laws[side + 1 :]], matrix_sets, f)
    for side, number, state in np.ndindex(len(matrix_sets), len(matrix_sets[0]), model.n_states):
        for law in _simpler_laws(matrix_sets[side][number][state]):
            changed = _with_each_row(model, lambda row: row)
            changed[side][number][state] = law
            yield small_model(laws, changed, f)
    for denominator in _DENOMINATORS:
        rounded = _with_each_row(model, partial(_nearest, denominator=denominator))
        yield small_model(laws, rounded, f)
        yield small_model([_nearest(w, denominator) for w in laws], rounded, f)


def _with_each_row(model: SmallModel, change: Callable[[Law], Law]) -> list[list[list[Law]]]:
    return [[list(map(change, matrix)) for matrix in matrices] for matrices in model.matrix_sets]


def _simpler_laws(law: Law) -> Iterator[Law]:
    yield tuple(min(numerator, 1) for numerator in law)  # uniform on the same support
    for i, numerator in enumerate(law):
        yield tuple(int(j == i) for j in range(len(law)))
        if 0 < numerator < sum(law):
            for smaller in (0, 1, numerator // 2, numerator - 1):
                yield (*law[:i], smaller, *law[i + 1 :])
    for denominator in _DENOMINATORS:
        if denominator < sum(law):
            yield _nearest(law, denominator)


def _nearest(law: Law, denominator: int) -> Law:
    """Round to fractions with this denominator; what is left goes to the largest remainders."""
    total = sum(law)
    rounded = [numerator * denominator // total for numerator in law]
    by_remainder = sorted(range(len(law)), key=lambda i: -(law[i] * denominator % total))
    for i in by_remainder[: denominator - sum(rounded)]:
        rounded[i] += 1
    return tuple(rounded)


def _lowest_terms(weights: Iterable[int]) -> Law:
    numerators = [int(weight) for weight in weights]
    divisor = math.gcd(*numerators)
    return tuple(numerator // divisor for numerator in numerators)


def _probabilities(law: Law) -> list[float]:
    return [numerator / sum(law) for numerator in law]


def _fractions(law: Law) -> str:
    return _bracketed(str(Fraction(numerator, sum(law))) for numerator in law)


def _bracketed(items: Iterable[str]) -> str:
    return f"[{', '.join(items)}]"
