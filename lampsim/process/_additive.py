"""The additive model, of which LAMP, GLAMP, order 0 and CovariateLAMP are cases.

Its next law is a sum of terms: one for each lag i, and one for each covariate h,

    Pr[X_t = y | past] = (1 - Σ_h φ_h) Σ_i w_i P_f(i)(x_{t-i}, y) + Σ_h φ_h S_h(c_h(t), y).

A GLAMP has no covariate, a LAMP has one matrix, and at order 0 the rows of that matrix are equal.

The law is linear in each past state. So if p_t is the law of X_t given a history, as a row vector,
the same sum with p_{t-i} for x_{t-i} gives p_t, although the states to come depend on each other.
That forecast needs no k-tuples and subtracts nothing. With ends it holds only if no lag is over 1,
since whether a path has ended depends on the states that a longer lag steps from.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lampsim._support.checks import listing, refuse_beyond_memory, warn
from lampsim._support.types import FloatArray, IntArray
from lampsim.errors import DataWarning, TooLargeError, UndefinedError
from lampsim.process._base import SequenceModel
from lampsim.process._contract import ForecastRequest, LawsAhead, PathRequest, WeightedTerms
from lampsim.process._lag_law import LagLaw
from lampsim.process._matrix import TransitionMatrix
from lampsim.process._score_kernels import Added
from lampsim.process._scorer import Scorer
from lampsim.process._scoring import Targets, after_ends
from lampsim.process.sampling._sampler import CovariateTerm, Sampler
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._targets import event_positions, target_mask

MAX_TERMS = 10**11


class Additive(SequenceModel):
    """A model whose every step draws a lag or a covariate, and follows the row that it picks."""

    _lag_law: LagLaw
    _matrices: tuple[TransitionMatrix, ...]
    _f: IntArray  # a single 0 for infinite support
    _terms: tuple[CovariateTerm, ...] = ()

    _forecast_paths = 100_000
    _seconds_a_step = 1e-8
    _draws_lags = True

    @property
    def order(self) -> Any:
        """The number k of lags: an int, or ``math.inf``."""
        return self._lag_law.order

    def lag_posterior(self, data: Any, skip: int = 1, *, past: Any = None) -> FloatArray:
        """Return, for each event, the probability that it came from each lag.

        Parameters
        ----------
        data, skip, past
            As for `log_likelihood`.

        Returns
        -------
        ndarray
            A row for each scored event, in order, and a column for each lag and then each
            covariate. Like the weights, it can differ between two models of one process. The
            repeat of an end says nothing of the lag, so its row holds the weights.

        Raises
        ------
        UndefinedError
            If the model rules out an event.

        Examples
        --------
        >>> ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]]).lag_posterior([0, 1, 0], skip=2)
        array([[0.4, 0.6]])
        """
        targets = Targets.of(self, data, skip, past)
        data, skip = targets.seen, targets.skip
        terms = self._scorer.terms(data, skip)
        if self._terms:
            terms = np.column_stack([self._lag_share * terms, *self._by_covariates(data, skip)])
        events, _, stays = after_ends(self, data, skip)
        weights = [*(self._lag_share * self._lag_law.weights()), *(x.weight for x in self._terms)]
        terms[events] = np.outer(stays, weights)
        terms = terms[targets.own]
        totals = terms.sum(axis=1)
        if not totals.all():
            raise UndefinedError(targets.impossible(self, totals))
        return np.divide(terms, totals[:, None], out=terms)

    @property
    def _lag_share(self) -> float:
        return max(1 - sum(term.weight for term in self._terms), 0.0)

    @property
    def _covariate_examples(self) -> dict[Any, Any]:
        return {name: value for term in self._terms for name, value in term.examples.items()}

    @cached_property
    def _memory(self) -> int | None:
        return int(self._lag_law.support[-1]) if self._lag_law.is_finite else None

    @cached_property
    def _scorer(self) -> Scorer:
        return Scorer(self._lag_law, self._matrices, self._f)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._lag_law, self._matrices, self._f, self._space.array)

    # Predicting and scoring

    def _weighted_terms(self, horizon: int) -> WeightedTerms:
        w = self._lag_share * self._scorer.weights_within(horizon)
        used = np.flatnonzero(w)
        matrices = [self._matrices[number] for number in np.resize(self._f, len(w))[used]]
        return WeightedTerms(used + 1, w[used], matrices, self._terms)

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return self._with_covariates(self._scorer.next_law(history), covariates)

    def _next_laws(self, histories: IntArray, covariates: Covariates) -> FloatArray:
        return self._with_covariates(self._scorer.next_laws(histories), covariates)

    def _cost_of_a_law(self, length: int) -> float:
        row = max(matrix.nnz for matrix in self._matrices) / self.n_states
        return 0.01 * (self.n_states + length) + 0.002 * length * row

    def _with_covariates(self, by_lags: FloatArray, covariates: Covariates) -> FloatArray:
        if not self._terms:
            return by_lags
        return self._lag_share * by_lags + self._added(covariates, 1)[0]

    def _added(self, covariates: Covariates, n_steps: int) -> FloatArray:
        """Return Σ_h φ_h S_h(c_h(t), ·) for each of the last steps."""
        added = np.zeros((n_steps, self.n_states))
        for term in self._terms:
            laws, rows = term.laws_at(covariates, slice(-n_steps, None))
            added += term.weight * laws[rows]
        return added

    def _tables(self, data: Sequences, skip: int) -> list[tuple[FloatArray, IntArray]]:
        """Return for each covariate the table φ_h S_h, and each scored event's row in it."""
        tables = []
        for term in self._terms:
            laws, rows = term.laws_at(data.covariates, target_mask(data, skip))
            tables.append((term.weight * laws, rows))
        return tables

    def _by_covariates(self, data: Sequences, skip: int) -> list[FloatArray]:
        """Return φ_h S_h(c_h(t), x_t) for each covariate, with an entry for each scored event."""
        states = data.codes[target_mask(data, skip)]
        return [table[rows, states] for table, rows in self._tables(data, skip)]

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        by_lags = self._scorer.probabilities(data, skip)
        if not self._terms:
            return by_lags
        return sum(self._by_covariates(data, skip), self._lag_share * by_lags)

    def _target_ranks(self, data: Sequences, skip: int) -> FloatArray:
        if not self._terms:
            return self._scorer.ranks(data, skip)
        tables, rows = zip(*self._tables(data, skip), strict=True)
        combinations, of_event = np.unique(np.column_stack(rows), axis=0, return_inverse=True)
        what = f"The laws at {len(combinations):,} combinations of levels"
        refuse_beyond_memory(24 * len(combinations) * self.n_states, what, "Pass less data.")
        laws = np.zeros((len(combinations), self.n_states))
        for table, own_rows in zip(tables, combinations.T, strict=True):
            laws += table[own_rows]
        return self._scorer.ranks(data, skip, Added(self._lag_share, laws, of_event.ravel()))

    def _target_means(self, data: Sequences, skip: int, values: FloatArray) -> FloatArray:
        times = np.flatnonzero(target_mask(data, skip))
        starts = times - event_positions(data)[times]
        w = self._lag_share * self._scorer.weights_within(int(data.lengths.max()))
        products, f = [matrix @ values for matrix in self._matrices], np.resize(self._f, len(w))
        means = np.zeros((len(times), values.shape[1]))
        for i in np.flatnonzero(w):
            means += (w[i] * products[f[i]])[data.codes[np.maximum(times - i - 1, starts)]]
        for table, rows in self._tables(data, skip):
            means += (table @ values)[rows]
        return means

    # Sampling

    def _extend(
        self, paths: IntArray, n_known: int, covariates: Covariates, rng: np.random.Generator
    ) -> IntArray:
        n_paths, width = paths.shape
        if not self._terms:
            return self._sampler.extend(paths, n_known, width - n_known, rng)
        offsets, known = np.arange(n_paths + 1) * width, np.broadcast_to(n_known, n_paths)
        codes = paths.reshape(-1)
        lags = self._sampler.extend_given(codes, offsets, known, self._terms, covariates, rng)
        return lags.reshape(n_paths, width - n_known)

    def _redrawn(self, data: Sequences, n_known: IntArray, rng: np.random.Generator) -> IntArray:
        if not self._terms:
            return super()._redrawn(data, n_known, rng)
        codes = data.codes.copy()
        self._sampler.extend_given(codes, data.offsets, n_known, self._terms, data.covariates, rng)
        return codes

    def _sample(self, request: PathRequest) -> tuple[NDArray[Any], IntArray | None]:
        if self._terms:
            return super()._sample(request)
        return self._sampler.paths(request, self._is_end if self._ends else None)

    def _bytes_of_a_path(self, n_earlier: int, length: int, keeps_draws: bool) -> int:
        if self._terms:
            return super()._bytes_of_a_path(n_earlier, length, keeps_draws)
        return 8 * length * (1 + keeps_draws)

    # Forecasting

    def _forecast(self, request: ForecastRequest) -> LawsAhead | None:
        if self._ends and self._memory != 1:
            return None
        history, laws = request.history, self._added(request.covariates, request.steps)
        if self._ends:
            self._add_stopped_steps(history[-1], laws)
        else:
            self._add_steps(history, laws)
            if self._memory != 1 or self._lag_share < 1:
                self._warn_if_past_an_end(history[-1], laws)
        return LawsAhead(laws)

    def _add_steps(self, history: IntArray, laws: FloatArray) -> None:
        """Complete laws that hold what the covariates add."""
        steps, n = laws.shape
        w = self._lag_share * self._scorer.weights_within(len(history) + steps)
        in_use = np.flatnonzero(w) + 1
        if (n_terms := steps * (len(in_use) + n * np.count_nonzero(in_use < steps))) > MAX_TERMS:
            raise TooLargeError(
                f"A forecast of {steps:,} steps under {self._lag_law!r} adds up about "
                f"{n_terms:.0e} terms. Look less far ahead, or use the law's truncate(k)."
            )
        numbers = np.resize(self._f, len(w))[in_use - 1]
        lags_of = {number: in_use[numbers == number] for number in np.unique(numbers)}
        for step in range(steps):
            for number, lags in lags_of.items():
                short, long = lags[lags <= step], lags[lags > step]  # the long reach the history
                seen = history[np.maximum(len(history) + step - long, 0)]
                source = w[short - 1] @ laws[step - short] + np.bincount(seen, w[long - 1], n)
                laws[step] += source @ self._matrices[number]

    def _add_stopped_steps(self, last: int, laws: FloatArray) -> None:
        """Do as `_add_steps`, with ends, if all weight is on lag 1."""
        is_end, P = self._is_end, self._matrices[self._f[0]]
        law = (np.arange(self.n_states) == last).astype(float)
        for step, added in enumerate(laws):
            going = law * ~is_end
            laws[step] = law = law * is_end + self._lag_share * (going @ P) + going.sum() * added

    def _warn_if_past_an_end(self, last: int, laws: FloatArray) -> None:
        """Say so if a forecast steps on from a state that others lead to, and no matrix leaves."""
        is_reached = laws[:-1].any(axis=0) | (np.arange(self.n_states) == last)
        is_end = is_reached & (laws.min(axis=0) < 1 - 1e-12)
        for matrix in self._matrices:
            is_end &= matrix.sparse_part.diagonal() == 1
        if is_end.any():
            is_end &= sum(matrix.sum(axis=0) - 1 for matrix in self._matrices) > 0
        if is_end.any():
            ends = listing((self.states[code] for code in np.flatnonzero(is_end)), 12)
            warn(
                f"This forecast runs on past {ends}, since a step can draw on more than the last "
                "state. If paths stop there, these are not their probabilities: use "
                f"model.with_ends([{ends}]), or fit with absorbing=.",
                DataWarning,
            )
