"""How long a path must be: the Fisher information of a model, and the Cramér-Rao bound.

Let p(x) be the probability of the last of k + 1 states x, given the others, and π(x) their law in
the stationary process. The scores ∇ log p of successive events are martingale differences, so n
events carry n times the information of one,

    I = Σ_x π(x) ∇p(x) ∇p(x)ᵀ / p(x)².

No unbiased estimate from n events has a covariance below I⁻¹ / n, and maximum likelihood attains
that as n grows. The sum is that of ``learn/_derivatives``, on the data set in which each x has the
weight π(x).
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import generator, listing, number_between, warn
from lampsim._support.types import FloatArray, Seed
from lampsim._support.values import read_only
from lampsim.errors import AccuracyWarning, TooLargeError
from lampsim.inference._errors import StandardErrors, errors_at, laid_out
from lampsim.learn._arguments import checked_spec
from lampsim.learn._derivatives import TableLinearisation
from lampsim.learn._problem import Problem
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP
from lampsim.sequences._sequences import Sequences, sequences_from_codes
from lampsim.sequences._states import state_space
from lampsim.theory._scope import unstopped_model
from lampsim.theory._tuples import stationary_windows
from lampsim.theory.dynamics._stationary_process import sample_stationary

_MOST_WINDOWS = 300_000
_SIMULATED_SLOTS = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class FisherInformation:
    """What one event of the stationary process tells of a model; from `fisher_information`.

    Attributes
    ----------
    matrix : ndarray
        The information in the free `parameters`.
    parameters : tuple of str
        Their names. They are the positive weights and entries, but for the largest of w and of each
        row, which takes up what the others change by.
    is_exact : bool
        False if the model has too many tuples of states, so that the mean is over a long path.

    Examples
    --------
    >>> information = ls.fisher_information(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]]))
    >>> information.parameters, information.matrix.round(2).tolist()
    (('P[0, 1]', 'P[1, 0]'), [[7.41, 0.0], [0.0, 2.08]])
    """

    matrix: FloatArray
    parameters: tuple[str, ...]
    is_exact: bool
    _of_one_event: StandardErrors = field(repr=False)

    def standard_errors(self, n: float) -> StandardErrors:
        """Return the Cramér-Rao errors for `n` events, laid out as those of a fit.

        One is infinite if the parameter is not identified, however long the path.

        Examples
        --------
        >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
        >>> ls.fisher_information(model).standard_errors(10_000).w.round(3).tolist()
        [0.017, 0.017, 0.016]
        """
        scale, one = 1 / math.sqrt(number_between(n, "n", 0)), self._of_one_event
        return StandardErrors(scale * one.w, scale * one.matrices)

    def __repr__(self) -> str:
        how = "exact" if self.is_exact else "simulated"
        return f"FisherInformation(parameters=({listing(self.parameters)}), {how})"


def fisher_information(model: Any, *, rng: Seed = None) -> FisherInformation:
    """Return the Fisher information of one event, from which the least possible errors follow.

    Parameters
    ----------
    model : LAMP, GLAMP or Fit
        Of finite order, with one stationary law. Its zeros are taken as known.
    rng : int or numpy.random.Generator, optional
        For a model too large to be summed exactly. The default is a fixed seed.

    Returns
    -------
    FisherInformation

    Warns
    -----
    AccuracyWarning
        If the answer is simulated.

    Examples
    --------
    How many events does it take to know each weight to 0.01?

    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> round((ls.fisher_information(model).standard_errors(1).w.max() / 0.01) ** 2, -2).item()
    30200.0
    """
    model, rng = unstopped_model(model), generator(0 if rng is None else rng)
    order = len(finite_weights(model.lag_law, "The Fisher information"))
    used, f = np.unique(model.f, return_inverse=True)
    data, is_exact = _stationary_events(model, order, rng)
    spec = checked_spec(data, order, f=f, skip=order, absorbing=[])
    problem = spec.pose(data)
    in_use = GLAMP(model.w, [model.matrices[number] for number in used], f, model.states)
    try:
        linearisation = TableLinearisation.of_model(problem, in_use)
    except TooLargeError as error:
        raise TooLargeError(str(error).replace("Use bootstrap.", "Use recovery_study.")) from None
    linearisation = replace(linearisation, is_expected=True)
    if not is_exact:
        warn(
            f"The model has too many tuples of states to list, so the information is the mean over "
            f"{problem.table.total:,.0f} simulated events. That of an entry which m of them use is "
            "right to about 1 / sqrt(m) of itself.",
            AccuracyWarning,
        )

    total = problem.table.total
    errors = laid_out(problem, errors_at(linearisation).values * math.sqrt(total))
    matrices = np.ma.masked_all((len(model.matrices), model.n_states, model.n_states))
    matrices[used] = errors.matrices
    return FisherInformation(
        matrix=read_only(linearisation.information() / total),
        parameters=_names_of_moves(problem, linearisation, used if len(matrices) > 1 else [""]),
        is_exact=is_exact,
        _of_one_event=StandardErrors(errors.w, matrices),
    )


def _stationary_events(
    model: GLAMP, order: int, rng: np.random.Generator
) -> tuple[Sequences, bool]:
    """Return data whose events have the stationary law, and whether they have it exactly."""
    try:
        windows, masses = stationary_windows(model, order + 1, _MOST_WINDOWS)
    except TooLargeError:
        path = sample_stationary(model, order + max(_SIMULATED_SLOTS // order, 10**5), rng=rng)
        return Sequences([path], states=model.states), False
    lengths = np.full(len(windows), order + 1)
    return sequences_from_codes(windows.ravel(), lengths, state_space(model), masses), True


def _names_of_moves(
    problem: Problem, linearisation: TableLinearisation, matrix_names: Any
) -> tuple[str, ...]:
    """Name each free direction after the parameter that it raises."""
    table, states, k = problem.table, problem.data.states, problem.spec.order
    names = [f"w[lag {lag}]" for lag in range(1, k + 1)]
    for entry in linearisation.entries:
        matrix, x = divmod(table.rows[entry], len(states))
        names.append(f"P{matrix_names[matrix]}[{states[x]}, {states[table.columns[entry]]}]")
    raised = sparse.csc_array(linearisation.moves > 0).indices
    return tuple(names[place] for place in raised)
