"""Whether the law of X_t converges, and to what.

Let a closed class have the stationary law π and the period D, and let T(x) be the phase of x (see
`_graph`). Time less phase, modulo D, never changes along a line of descent inside the class. By
the renewal theorem, for large t,

    Pr[X_t = x] → D π(x) a((t - T(x)) mod D),

where a(b) is the chance that the line enters the class with time less phase equal to b.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lampsim._support.checks import listing, refuse_beyond_memory
from lampsim._support.types import FloatArray, IntArray, Label
from lampsim.errors import UndefinedError
from lampsim.process._models import GLAMP, with_lags
from lampsim.process._probabilities import start_law
from lampsim.sequences._states import state_space
from lampsim.theory._graph import closed_classes, periods_and_phases
from lampsim.theory._scope import unstopped_model
from lampsim.theory.markov._balance import visits_before_exit
from lampsim.theory.markov._classes import closed_sets, reachable, with_hubs
from lampsim.theory.mixing._stationary import law_of_class

_CANCELLED = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Limit:
    """What the law of X_t does in the long run; the result of `limit`.

    Attributes
    ----------
    exists : bool
        Whether it converges: from the start that was given, or else to one law from every start.
    reason : str
        Why, in words.

    Examples
    --------
    >>> result = ls.limit(ls.LAMP([0.5, 0, 0.5], [[0, 1], [1, 0]]))
    >>> result.exists
    False
    >>> result.cycle
    array([[0.75, 0.25],
           [0.25, 0.75]])
    """

    exists: bool
    reason: str
    _long_run: "_LongRun" = field(repr=False)

    @property
    def distribution(self) -> FloatArray:
        """The limiting law. If there is none, this raises `UndefinedError` with the reason."""
        if not self.exists:
            raise UndefinedError(self.reason)
        return self.cycle.mean(axis=0)

    @property
    def cycle(self) -> FloatArray:
        """The laws that X_t ends up cycling through: row j is the limit along t = j modulo the
        number of rows. The start is the one given, or else the one that `reason` names."""
        return self._long_run.cycle

    def __bool__(self) -> bool:
        return self.exists

    def __repr__(self) -> str:
        return f"Limit(exists={self.exists}): {self.reason}"


def limit(model: GLAMP, start: Label | None = None, *, initial: Any = None) -> Limit:
    """Decide whether the law of X_t converges.

    Let a step by lag i take i units of time. A closed class settles exactly when the gcd of the
    times of its cycles equals the gcd of the lags. Ergodicity of the matrix is not needed, and
    for a GLAMP it is not enough.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    start : label, optional
        Ask about this start only. The default asks for one limit from every start.
    initial : array_like or mapping, optional
        Ask about this law of the first state only.

    Returns
    -------
    Limit

    Notes
    -----
    The answer comes from the pattern of positive entries. The one exception is a given start
    that is spread over the phases of a periodic class, where the oscillations may cancel.

    Examples
    --------
    >>> ls.limit(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]])).distribution
    array([0.5, 0.5])
    """
    model = unstopped_model(model)
    if not model.lag_law.is_finite:
        model = with_lags(model, [0.5, 0.5])  # any law with lags 1 and 2 has the same limits
    classes = closed_classes(model)
    periods, phases = periods_and_phases(model, classes)
    stride, names = model.lag_law.gcd, [model.states[states[0]] for states in classes]
    is_given = start is not None or initial is not None
    witness = names[np.argmax(periods)]
    first = start_law(state_space(model), start if is_given else witness, initial)
    seen = reachable(with_hubs(model.P), np.flatnonzero(first))
    reached = np.array([seen[states[0]] for states in classes])
    long_run = _LongRun(model, first, classes, np.where(reached, periods, 0), phases)

    if long_run.period > 1:
        worst = np.argmax(periods * reached)
        is_certain = first[np.concatenate(classes)].max() == 1
        if not is_certain and _phases_cancel(long_run.cycle):
            reason = (
                f"The model is periodic, but from this start the phases cancel to {_CANCELLED}."
            )
            return Limit(True, reason, long_run)
        reason = (
            f"There is no limit: every cycle through state {names[worst]!r} takes a multiple of "
            f"{periods[worst]} units of time, while the lags have gcd {stride}. From "
            f"{'this start' if is_given else repr(witness)} the law ends up cycling."
        )
        return Limit(False, reason, long_run)
    if len(classes) > 1 and not is_given:
        reason = (
            f"The limit depends on the start: there are {len(classes)} closed classes, of the "
            f"states {listing(names)}. From {witness!r} the law settles in that state's class."
        )
        return Limit(False, reason, long_run)
    where = "the one closed class" if len(classes) == 1 else "each closed class that is reached"
    reason = f"The law converges: in {where}, the times of cycles have the lags' own gcd, {stride}."
    return Limit(True, reason, long_run)


def _phases_cancel(cycle: FloatArray) -> bool:
    """Judge each state against its own mass: a rare one that oscillates has no limit either."""
    return bool(np.all(np.ptp(cycle, axis=0) <= _CANCELLED * cycle.max(axis=0) + 1e-300))


@dataclass(frozen=True, eq=False)
class _LongRun:
    """The renewal theorem for the chain on (state, time) pairs, from one start."""

    model: GLAMP
    first: FloatArray
    classes: list[IntArray]
    periods: IntArray  # 0 for a class that is never reached
    phases: IntArray

    @cached_property
    def period(self) -> int:
        stride = self.model.lag_law.gcd
        return math.lcm(*(int(period) for period in self.periods if period > stride))

    @cached_property
    def cycle(self) -> FloatArray:
        n, period = self.model.n_states, self.period
        refuse_beyond_memory(
            64 * period * n, f"A cycle of {period:,} laws", "Use marginals for the times you need."
        )
        arrivals, chain = self._arrivals(), with_hubs(self.model.P)
        times, cycle = np.arange(period)[:, None], np.zeros((period, n))
        for nodes, states, own in zip(closed_sets(chain), self.classes, self.periods, strict=True):
            if own:
                own = own if own > self.model.lag_law.gcd else 1
                # Time minus phase, modulo the class's period, never changes once inside it.
                beat = (times - self.phases[states]) % own
                by_beat = np.bincount(beat.ravel(), arrivals[:, states].ravel(), own)
                cycle[:, states] = own * by_beat[beat] * law_of_class(chain, nodes, n)[states]
        return cycle

    def _arrivals(self) -> FloatArray:
        """Return the law of the time, modulo the period, and state of entry to a closed class."""
        model, period = self.model, self.period
        n, lags = model.n_states, model.lag_law.support
        mass = np.zeros((period, n))
        for lag in lags:  # this lag steps from the start at each of the times 1 to lag
            times = np.bincount(np.arange(1, lag + 1) % period, minlength=period)
            step = self.first @ model.matrices[model.f[lag - 1]]
            mass += model.w[lag - 1] / model.lag_law.mean * np.outer(times, step)
        is_recurrent = np.isin(np.arange(n), np.concatenate(self.classes))
        if not mass[:, ~is_recurrent].any():
            return mass
        chain = self._clocked_chain()
        hubs = (0, chain.shape[0] - mass.size)
        exits = np.pad(np.tile(is_recurrent, period), hubs)
        visits = visits_before_exit(chain, exits, np.pad(mass.ravel(), hubs))
        return np.where(exits, visits, 0)[: mass.size].reshape(mass.shape)

    def _clocked_chain(self) -> sparse.csr_array:
        """Return the chain on (time modulo the period, state), with hubs after those nodes."""
        model, period = self.model, self.period
        direct, to_hubs, from_hubs = 0, [], []
        for number, matrix in enumerate(model.matrices):
            lags = np.flatnonzero((model.f == number) & (model.w > 0)) + 1
            now = np.repeat(np.arange(period), len(lags))
            later = (now + np.tile(lags, period)) % period
            weights = np.tile(model.w[lags - 1], period)
            clock = sparse.csr_array((weights, (now, later)), shape=(period, period))
            direct += sparse.kron(clock, matrix.sparse_part, format="csr")
            to_hubs.append(sparse.kron(clock, matrix.strengths, format="csr"))
            from_hubs.append(sparse.kron(sparse.eye_array(period), matrix.backgrounds, "csr"))
        blocks = [[direct, sparse.hstack(to_hubs)], [sparse.vstack(from_hubs), None]]
        chain = sparse.block_array(blocks, format="csr")
        chain.eliminate_zeros()  # kron may store some, and they would count as edges
        return chain
