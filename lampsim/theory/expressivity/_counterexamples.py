"""The two examples that set LAMPs of order k strictly between the chains of order k - 1 and k.

Each comes with a *witness*: a few patterns of states, with probabilities that the other class of
models cannot give them all. For k = 2 they follow Kumar, Raghu, Sarlós and Tomkins (WWW 2017).
"""

from dataclasses import dataclass

import numpy as np

from lampsim._support.checks import number_between, whole_number
from lampsim._support.types import FloatArray
from lampsim.process._models import LAMP
from lampsim.theory._tuples import all_histories

_LARGEST = 10_000


@dataclass(frozen=True, eq=False)
class CycleExample:
    """A LAMP that no chain of lower order expresses; the result of `cycle_counterexample`.

    Attributes
    ----------
    model : LAMP
        The model.
    witness : dict
        Two patterns, a run of k and a run of k + 1, each with its probability from its first state.

    Examples
    --------
    >>> ls.expressivity.cycle_counterexample(2).model.w
    array([0.5, 0.5])
    """

    model: LAMP
    witness: dict[tuple[int, ...], float]


@dataclass(frozen=True, eq=False)
class TableExample:
    """A Markov chain that is no LAMP; the result of `non_lamp_chain`.

    Attributes
    ----------
    table : ndarray
        The chain.
    witness : dict
        Three patterns, each with the probability of its last state after the others.

    Examples
    --------
    >>> ls.expressivity.non_lamp_chain(3).table.shape
    (2, 2, 2, 2)
    """

    table: FloatArray
    witness: dict[tuple[int, ...], float]


def cycle_counterexample(order: int = 2, n_states: int = 3, epsilon: float = 0.1) -> CycleExample:
    """Build a LAMP of order k that no Markov chain of order k - 1 expresses.

    P steps round a cycle, with a loop at state 0, and w is uniform. Any other state can come k
    times in a row but never k + 1. A chain of order k - 1 cannot tell those runs apart.

    Parameters
    ----------
    order : int
        The order k, from 2.
    n_states : int
        The length of the cycle, from 3.
    epsilon : float
        The probability of the loop.

    Returns
    -------
    CycleExample

    Examples
    --------
    >>> ls.expressivity.cycle_counterexample(2).witness
    {(1, 2, 2): 0.5, (1, 2, 2, 2): 0.0}
    """
    order = whole_number(order, "order", 2, _LARGEST)
    P = np.roll(np.eye(whole_number(n_states, "n_states", 3, _LARGEST)), 1, axis=1)
    P[0, :2] = number_between(epsilon, "epsilon", 0, 1), 1 - epsilon
    model = LAMP(np.full(order, 1 / order), P)
    run = (1,) + (2,) * (order + 1)
    probabilities = np.cumprod([model.predict_proba(run[:t])[2] for t in range(1, len(run))])
    witness = {run[:-1]: float(probabilities[-2]), run: float(probabilities[-1])}
    return CycleExample(model, witness)


def non_lamp_chain(order: int = 2) -> TableExample:
    """Build a Markov chain on two states, of order exactly k, that is not a LAMP.

    A constant history gives a fair coin, so both rows of P would be fair, and then every history
    would give one. Here the coin leans to the oldest state if the newest differs from it.

    Parameters
    ----------
    order : int
        The order k, from 2.

    Returns
    -------
    TableExample

    Examples
    --------
    >>> ls.expressivity.non_lamp_chain(2).witness
    {(0, 0, 0): 0.5, (1, 1, 0): 0.5, (0, 1, 0): 0.75}
    """
    histories = all_histories(2, whole_number(order, "order", 2))
    zero = 0.5 + 0.25 * (histories[:, -1] - histories[:, 0])
    table = np.column_stack([zero, 1 - zero]).reshape((2,) * (order + 1))
    patterns = [(0,) * order + (0,), (1,) * order + (0,), (0,) * (order - 1) + (1, 0)]
    return TableExample(table, {pattern: float(table[pattern]) for pattern in patterns})
