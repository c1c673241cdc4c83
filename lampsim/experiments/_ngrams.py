"""Models that count what follows each context; ``process/predictor/_contexts`` has the formulas."""

import math
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from lampsim._support.checks import number_between, refuse_beyond_memory, whole_number
from lampsim._support.types import FloatArray, IntArray
from lampsim.inference._errors import Criteria
from lampsim.inference._survey import has_design
from lampsim.learn._problem import sequence_weights
from lampsim.process._base import SequenceModel
from lampsim.process._scoring import require_targets, warn_of_unused_covariates
from lampsim.process.predictor._context_kernels import ContextTree
from lampsim.process.predictor._contexts import (
    Level,
    context_law,
    context_probabilities,
    count_levels,
    frequency_tree,
    kneser_ney_tree,
)
from lampsim.sequences._covariates import Covariates
from lampsim.sequences._sequences import Sequences, as_sequences
from lampsim.sequences._states import state_space
from lampsim.sequences._targets import target_mask

_UNIFORM_SHARE = 0.001
_Level = Level  # the name that pickled models know it by


class _CountingModel(SequenceModel):
    """The counts of the contexts up to some length; by default, their plain frequencies."""

    order: int
    n_params: int
    _marks_start = False

    def __init__(self, data: Any, order: int, skip: int = 1) -> None:
        data, skip = as_sequences(data), whole_number(skip, "skip", 1)
        require_targets(data, skip)
        warn_of_unused_covariates(data, type(self).__name__)
        self._space, self.order = state_space(data), whole_number(order, "order")
        refuse_beyond_memory(
            100 * data.n_events * self.order, f"The contexts of order {order}", "Lower the order."
        )
        weights = np.repeat(sequence_weights(data, skip), data.lengths) * target_mask(data, skip)
        self._levels = list(islice(count_levels(data, weights, self._marks_start), self.order + 1))
        self.n_params = len(self._tree.next_states)

    @property
    def _memory(self) -> int:
        return max(self.order, 1)

    @cached_property
    def _tree(self) -> ContextTree:
        return frequency_tree(self._levels, self.n_states)

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        return context_probabilities(self._tree, data, np.flatnonzero(target_mask(data, skip)))

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return context_law(self._tree, history)

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"{name}(order={self.order}, n_states={self.n_states}, n_params={self.n_params})"


class MarkovChain(_CountingModel):
    """The full Markov chain of order k, by maximum likelihood.

    As in a LAMP, a lag that reaches before the start uses the first state. After a context that
    the training data lack, the longest one that they have is used.

    Parameters
    ----------
    data : Sequences, sequence or list of sequences
        The training data.
    order : int
        From 0, which is independent draws.
    skip : int
        This many states at the start of each sequence are history only.

    Attributes
    ----------
    n_params : int
        The positive transition probabilities, less one for each context.
    aic, bic : float
        On the training data, counted as for a `Fit`. With survey weights or clusters they are NaN;
        `model_table` has the corrected ones.

    Examples
    --------
    >>> ls.baselines.MarkovChain("aabaabaab", 2).predict_proba("aa")
    array([0.25, 0.75])
    """

    _zero_cure = "Use KneserNey, which rules nothing out."

    def __init__(self, data: Any, order: int, skip: int = 1) -> None:
        data = as_sequences(data)
        super().__init__(data, order, skip)
        top = self._levels[-1]
        probabilities = self._tree.probabilities[-len(top.grams) :]
        self.n_params = len(top.grams) - len(top.contexts)
        log_likelihood = math.nan if has_design(data) else float(top.counts @ np.log(probabilities))
        self.aic, self.bic = Criteria.of(log_likelihood, self.n_params, top.counts.sum())


class NaiveNGram(_CountingModel):
    """The paper's naive n-gram: the longest context seen, mixed with 0.001 of the uniform law.

    Parameters
    ----------
    data, order, skip
        As for `MarkovChain`. Order k means (k + 1)-grams.

    Attributes
    ----------
    n_params : int
        The counts that are stored, at all lengths of context.

    Examples
    --------
    >>> ls.baselines.NaiveNGram("abab", 1).predict_proba("a")
    array([5.000e-04, 9.995e-01])
    """

    def _target_probabilities(self, data: Sequences, skip: int) -> FloatArray:
        return self._with_uniform(super()._target_probabilities(data, skip))

    def _next_law(self, history: IntArray, covariates: Covariates) -> FloatArray:
        return self._with_uniform(super()._next_law(history, covariates))

    def _with_uniform(self, frequencies: FloatArray) -> FloatArray:
        return (1 - _UNIFORM_SHARE) * frequencies + _UNIFORM_SHARE / self.n_states


class KneserNey(_CountingModel):
    """The interpolated, modified Kneser-Ney n-gram.

    Each count loses a discount, and what is lost follows the law of the next shorter context.
    Shorter contexts count the distinct older states that a gram has followed.

    Parameters
    ----------
    data, order, skip
        As for `MarkovChain`. Order k means (k + 1)-grams.
    discount : float, optional
        One discount, below 1, for every count. The default estimates three at each length, for
        the counts 1, 2, and 3 or more.

    Attributes
    ----------
    n_params : int
        The counts that are stored, at all lengths of context.

    References
    ----------
    Chen and Goodman, "An Empirical Study of Smoothing Techniques for Language Modeling", 1998.

    Examples
    --------
    >>> 24 * ls.baselines.KneserNey("abacab", 1, discount=0.75).predict_proba("a")
    array([ 6., 13.,  5.])
    """

    _marks_start = True

    def __init__(
        self, data: Any, order: int, skip: int = 1, *, discount: float | None = None
    ) -> None:
        self._discount = None if discount is None else number_between(discount, "discount", 0, 1)
        super().__init__(data, order, skip)

    @cached_property
    def _tree(self) -> ContextTree:
        return kneser_ney_tree(self._levels, self.n_states, self._discount)
