"""The mixing time of a reversible LAMP, from the eigenvectors of P, where their error allows.

Write x_t = (p_t - π) / sqrt(π). It moves by S(a, b) = sqrt(π(a) / π(b)) P(a, b), which shrinks the
Euclidean norm |x|, and is symmetric if P is reversible. Along an eigenvector with the eigenvalue λ,
the coefficient of x_t obeys c_t = λ sum_i w_i c_{t-i}. So a window of k coefficients moves on by
powers of a k x k matrix, and any time is as cheap as any other.

The error. Let the computed eigenvectors V and eigenvalues Λ leave the residual |S V - V Λ| <= η. A
step then puts an error of at most η |x| into the coefficients, and no later step enlarges it. By
the Cauchy-Schwarz inequality a distance is at most |x| / 2. So

    the error of d(t) <= (η / 2) sum_{s<t} (the largest |x| in the window at s).

From a start a, |x_0| is about 1 / sqrt(π(a)), which for Ehrenfest's urn is hopeless. A time is
returned only if the distances that decide it are further than the error from the level.
"""

from functools import reduce

import numpy as np
from scipy import linalg

from lampsim._support.types import FloatArray
from lampsim.theory.mixing._blocks import distances_of, last_times
from lampsim.theory.mixing._evolution import Evolution

_MOST_STATES = 1600  # LAPACK cannot be interrupted, and this many take it under a second
_MOST_ASYMMETRY = 1e-13
_LEAST_MASS = 1e-15
_MOST_DOUBLINGS = 36  # by then the error is larger than a step's change
_EPSILON = np.finfo(float).eps


def suits_modes(evolution: Evolution) -> bool:
    """Whether the model is a reversible LAMP with few lags for its states, and none too rare."""
    model, stationary, k = evolution.model, evolution.stationary, evolution.order
    assert stationary is not None
    if len(model.matrices) > 1 or model.n_states > _MOST_STATES or k * k > 4 * model.n_states:
        return False
    if stationary.min() < _LEAST_MASS:
        return False
    S = _rescaled(evolution)
    return bool(abs(S - S.T).max() <= _MOST_ASYMMETRY)


def _rescaled(evolution: Evolution) -> FloatArray:
    root = np.sqrt(evolution.stationary)  # type: ignore[arg-type]
    return root[:, None] * evolution.model.P.toarray() / root


class Modes:
    """The eigenvectors of a reversible LAMP, and the powers that move their coefficients on."""

    def __init__(self, evolution: Evolution) -> None:
        S, (w,) = _rescaled(evolution), evolution.weights(evolution.order)
        n, self._k = len(S), len(w)
        self._root = np.sqrt(evolution.stationary)  # type: ignore[arg-type]
        values, self._vectors = linalg.eigh((S + S.T) / 2, driver="evd", check_finite=False)
        values = np.clip(values, -1, 1)
        residual = linalg.norm(S @ self._vectors - self._vectors * values)
        self._error_a_step = residual + 4 * self._k * _EPSILON  # the powers are rounded too
        self._error_of_basis = linalg.norm(self._vectors.T @ self._vectors - np.eye(n))
        companions = np.tile(np.eye(self._k, k=1), (n, 1, 1))
        companions[:, -1] = np.outer(values, w[::-1])
        self._powers = [companions]  # number j makes 2 ** j steps

    def steps_until_low(self, window: FloatArray, level: float) -> int | None:
        """Return the first time at which the whole window is low, or None if the error hides it."""
        sizes, scaled = distances_of(window).max(axis=0), last_times(window, self._k) / self._root
        coefficients = (scaled @ self._vectors).transpose(2, 0, 1)  # (modes, times, starts)
        squares = (coefficients**2).max(axis=1)
        while True:
            last_high, size = self._last_high(coefficients[..., [sizes.argmax()]], level)
            error = self._error(squares, last_high + 1)
            if size <= level + error:
                return None
            sizes = self._sizes(self._power_for(last_high + 1) @ coefficients)
            may_be_high = sizes > level - error
            if not may_be_high.any():
                return last_high + 1
            if sizes.max() <= level + error or last_high >= 2**_MOST_DOUBLINGS - 1:
                return None
            coefficients, sizes = coefficients[..., may_be_high], sizes[may_be_high]

    def _last_high(self, coefficients: FloatArray, level: float) -> tuple[int, float]:
        """Return the last time at which one start's window is high, and its size then."""
        top = 0
        while top < _MOST_DOUBLINGS and self._sizes(self._power(top) @ coefficients)[0] > level:
            top += 1
        time = 0
        for number in reversed(range(top)):
            if self._sizes(later := self._power(number) @ coefficients)[0] > level:
                coefficients, time = later, time + 2**number
        return time, self._sizes(coefficients)[0]

    def _sizes(self, coefficients: FloatArray) -> FloatArray:
        """Return the largest distance in each start's window."""
        n, k, n_starts = coefficients.shape
        differences = (coefficients.reshape(n, -1).T @ self._vectors.T) * self._root
        return distances_of(differences).reshape(k, n_starts).max(axis=0)

    def _error(self, squares: FloatArray, time: int) -> float:
        """Bound the error of the distances at a time, given each coefficient's largest square.

        The largest |x| in a window never grows, so its value at 2^j serves until 2^(j+1).
        """
        total = first = np.sqrt(squares.sum(axis=0).max())
        for number in range(time.bit_length()):
            gains = abs(self._power(number)).sum(axis=2).max(axis=1)
            total += min(2**number, time - 2**number) * np.sqrt((gains**2 @ squares).max())
        return float(self._error_a_step * total + self._error_of_basis * first) / 2

    def _power(self, number: int) -> FloatArray:
        while len(self._powers) <= number:
            self._powers.append(self._powers[-1] @ self._powers[-1])
        return self._powers[number]

    def _power_for(self, time: int) -> FloatArray:
        bits = (number for number in range(time.bit_length()) if time >> number & 1)
        return reduce(np.matmul, map(self._power, bits))
