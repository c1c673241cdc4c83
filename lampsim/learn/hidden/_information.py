"""The derivatives of a likelihood with hidden states, for standard errors.

An E-step gives the exact gradient, and each subject's log-likelihood. So central differences along
each free direction give the information and the subjects' scores together (Jamshidian and Jennrich,
"Standard errors for EM estimation", 2000). A step changes no parameter by more than 1e-4 of
itself, so the error is about 1e-8 of an entry, far below what counts as flat.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.types import FloatArray
from lampsim.errors import TooLargeError
from lampsim.learn._counting import LEAST_RESPONSIBILITY
from lampsim.learn._derivatives import TableLinearisation
from lampsim.learn._effects import MOST_PARAMETERS
from lampsim.learn._estimation import Linearisation, Sensitivity
from lampsim.learn._weight_rules import zero_sum_moves
from lampsim.learn.hidden._em import HiddenParameters, HiddenPoint
from lampsim.sequences._targets import first_pieces

_STEP = 1e-4
_MOST_SECONDS = 600


def chain_moves(point: HiddenPoint) -> sparse.csr_array:
    """Return the free directions of the initial law and of A, with a row for each entry."""
    (initial, switching, _), size = point.parameters, point.hidden.size
    least = LEAST_RESPONSIBILITY * point.hidden.table.lightest
    of_initial, of_switching = point.expected_counts[:2]

    def moves(laws: FloatArray, counts: FloatArray) -> sparse.csr_array:
        free = np.flatnonzero(counts > least)
        picks = sparse.eye_array(laws.size, format="csc")[:, free]
        return picks @ zero_sum_moves(free // size, laws.ravel()[free])

    if point.hidden.design is not None:  # the log odds of every class but the first
        return sparse.csr_array(np.eye(initial.size)[:, np.arange(initial.size) % size > 0])
    blocks = [
        moves(initial, of_initial),
        *([moves(switching, of_switching)] * point.hidden.spec.switches),
    ]
    return sparse.block_diag(blocks, format="csr")


class HiddenLinearisation(Linearisation):
    """The directions are those of the hidden chain, and then those of each component."""

    def __init__(
        self, point: HiddenPoint, components: list[TableLinearisation], n_listed: list[int]
    ) -> None:
        self.point, self.components, self.n_listed = point, components, n_listed
        self.chain_moves = chain_moves(point)
        self.moves = sparse.block_diag([self.chain_moves, *(x.moves for x in components)], "csc")
        count = self.moves.shape[1]
        if count > MOST_PARAMETERS or 2 * count * point.hidden.seconds_a_step > _MOST_SECONDS:
            raise TooLargeError(
                f"The information of {count:,} parameters takes too long to find. Use bootstrap."
            )

    def information(self) -> FloatArray:
        hessian = self._differences[0]
        return -(hessian + hessian.T) / 2

    def scores(self) -> FloatArray:
        """A subject's score stands at its first piece."""
        hidden, data = self.point.hidden, self.point.hidden.problem.data
        scores = np.zeros((len(data), self.moves.shape[1]))
        scores[first_pieces(data)] = hidden.evidence.weights[:, None] * self._differences[1]
        return scores

    def sensitivity(self) -> Sensitivity:
        """Return that of the chain's entries, and then of what each component lists."""
        of_chain, hidden = self.chain_moves, self.point.hidden
        if hidden.design is not None:
            of_chain = sparse.eye_array(of_chain.shape[1], format="csr")
        n_rows = of_chain.shape[0]
        gradients, is_fixed = [of_chain], [np.full(n_rows, hidden.size == 1)]
        is_unidentified = [np.zeros(n_rows, dtype=bool)]
        for component, n_listed in zip(self.components, self.n_listed, strict=True):
            own = component.sensitivity()
            n_rows = own.gradients.shape[0]
            gradients.append(sparse.csr_array(own.gradients)[:n_listed])
            is_fixed.append(np.broadcast_to(own.is_fixed, n_rows)[:n_listed])
            is_unidentified.append(np.broadcast_to(own.is_unidentified, n_rows)[:n_listed])
        marks = np.concatenate(is_fixed), np.concatenate(is_unidentified)
        return Sensitivity(sparse.block_diag(gradients, format="csr"), *marks)

    @cached_property
    def _differences(self) -> tuple[FloatArray, FloatArray]:
        """The Hessian, and each subject's gradient without its weight."""
        hidden, count = self.point.hidden, self.moves.shape[1]
        n_bytes = 24 * len(hidden.problem.data) * count
        refuse_beyond_memory(n_bytes, "The score of every subject", "Use bootstrap.")
        hessian, scores = np.empty((count, count)), np.empty((len(hidden.evidence.weights), count))
        initial, switching, components = self.point.parameters
        scales = self._flat(initial, switching, [(x.w, x.values) for x in components])
        if hidden.design is not None:
            scales[: initial.size] = np.repeat(1 / hidden.design_scales, hidden.size)
        for j in range(count):
            move = self.moves[:, [j]].toarray().ravel()
            step = _STEP / np.max(abs(move) / np.maximum(scales, 1e-100), initial=_STEP)
            ahead, behind = (HiddenPoint.at(hidden, self._moved(h * move)) for h in (step, -step))
            hessian[j] = (self._gradient(ahead) - self._gradient(behind)) / (2 * step)
            scores[:, j] = (ahead.posterior.by_subject - behind.posterior.by_subject) / (2 * step)
        return hessian, scores

    def _flat(
        self, initial: FloatArray, switching: FloatArray, pairs: list[tuple[FloatArray, FloatArray]]
    ) -> FloatArray:
        """Lay numbers of the parameters' shapes out as the rows of ``moves``."""
        parts = [initial.ravel(), switching.ravel()]
        for (w, values), component in zip(pairs, self.components, strict=True):
            parts += [w, values[component.entries]]
        return np.concatenate(parts)

    def _gradient(self, point: HiddenPoint) -> FloatArray:
        chain = point.initial_slopes, point.posterior.switching_slopes
        return self._flat(*chain, [each.gradient for each in point.points]) @ self.moves

    def _moved(self, change: FloatArray) -> HiddenParameters:
        initial, switching, components = self.point.parameters
        sizes = [initial.size, switching.size]
        sizes += [size for x in self.components for size in (len(x.point.w), len(x.entries))]
        parts, moved = iter(np.split(change, np.cumsum(sizes))), []
        chain = [each + next(parts).reshape(each.shape) for each in (initial, switching)]
        for old, own in zip(components, self.components, strict=True):
            w, values = old.w + next(parts), old.values.copy()
            values[own.entries] += next(parts)
            moved.append(old._replace(w=w, values=values))
        return HiddenParameters(chain[0], chain[1], moved)
