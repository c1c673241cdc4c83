"""The E-step: how much of each distinct event belongs to each component.

The *emission* e_t(z) is the probability of event t under the component z. For classes, a subject's
posterior is proportional to π(z) Π_t e_t(z), so only the counts of its distinct events matter. For
regimes with the matrix A, the passes of Baum and Welch give

    c_t f_t = (f_{t-1} A) e_t,        b_{t-1} = A (e_t b_t) / c_t,

where c_t makes f_t sum to 1. The posterior at step t is f_t b_t, and L = Σ log c_t. EM keeps every
entry of A and every emission positive, so these scaled numbers cannot underflow.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lampsim._support.checks import refuse_beyond_memory
from lampsim._support.jit import expect
from lampsim._support.parallel import slices
from lampsim._support.types import FloatArray
from lampsim.learn._problem import Problem
from lampsim.learn.hidden import _posterior_kernels as kernels
from lampsim.process.hidden._filter import HiddenSteps
from lampsim.sequences._targets import first_pieces

_FEW_REGIMES, _MANY_STEPS = 8, 50_000


class Posterior(NamedTuple):
    """What an E-step finds. All but the first are weighted."""

    by_subject: FloatArray  # the log-likelihoods
    counts: FloatArray  # a row a component, and a column a distinct event
    initial_slopes: FloatArray  # of L; with a row a subject, for classes
    switching_slopes: FloatArray


class ClassEvidence:
    """The data as classes see them: how often each subject has each distinct event."""

    def __init__(self, problem: Problem) -> None:
        data, table = problem.data, problem.table
        self.weights = problem.weights[first_pieces(data)]
        cells = data.subjects[problem.scored_events()[0]], table.event_of_target
        shape = data.n_subjects, table.n_events
        self.occurrences = sparse.csr_array((np.ones(len(cells[0])), cells), shape)
        self.by_event = self.occurrences.T.tocsr()
        self.work = self.occurrences.nnz + 10 * data.n_subjects  # for each component

    def posterior(
        self, emissions: list[FloatArray], initial: FloatArray, _: FloatArray
    ) -> Posterior:
        logs = np.array([self.occurrences @ np.log(each) for each in emissions])
        tops = logs.max(axis=0)
        likelihoods = np.exp(logs - tops)
        shares = np.atleast_2d(initial).T
        totals = (shares * likelihoods).sum(axis=0)
        slopes = likelihoods * (self.weights / totals)
        counts = np.array([self.by_event @ each for each in shares * slopes])
        return Posterior(tops + np.log(totals), counts, slopes.T, np.empty((0, len(emissions))))


class RegimeEvidence:
    """The data as regimes see them: the distinct event of each step of the hidden chain."""

    def __init__(self, problem: Problem, size: int) -> None:
        data, table, skip = problem.data, problem.table, problem.spec.skip
        steps = HiddenSteps.of(data, skip, size, switches=True)
        has_weight = np.repeat(problem.weights > 0, np.maximum(data.lengths - skip, 0))
        # A step with no event, as in a gap, has one more row of emissions, all 1.
        self.rows = np.full(len(steps.owners), table.n_events, dtype=np.int32)
        self.rows[steps.places[has_weight]] = table.event_of_target
        self.owners, self.weights = steps.owners, problem.weights[first_pieces(data)]
        self.firsts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        self.work = len(self.rows) * (6 + size)
        refuse_beyond_memory(40 * size * table.n_events, f"{size} regimes", "Use fewer.")

    def posterior(
        self, emissions: list[FloatArray], initial: FloatArray, A: FloatArray
    ) -> Posterior:
        size, n_steps = len(A), len(self.rows)
        table = np.ones((len(emissions[0]) + 1, size))
        np.stack(emissions, axis=1, out=table[:-1])
        filtered, scales = np.empty((n_steps, size)), np.empty(n_steps)
        sums = np.zeros(table.shape), np.zeros(size), np.zeros((size, size))
        steps, parts = (self.owners, self.rows, table), list(slices(n_steps, A.size / 4))
        unrolled = (0,) * size if size <= _FEW_REGIMES and n_steps >= _MANY_STEPS else ()
        expect(kernels.forward, 100 * n_steps * A.size)  # there will be many iterations
        expect(kernels.backward, 200 * n_steps * A.size)
        for part in parts:
            kernels.forward(part.start, part.stop, *steps, A, initial, filtered, scales, unrolled)
        known = A.T.copy(), filtered, scales, self.weights, np.empty((2, size))
        for part in reversed(parts):
            kernels.backward(part.start, part.stop, *steps, *known, *sums, unrolled)
        by_subject = np.zeros(len(self.weights))
        by_subject[self.owners[self.firsts]] = np.add.reduceat(np.log(scales, scales), self.firsts)
        return Posterior(by_subject, sums[0][:-1].T.copy(), *sums[1:])
