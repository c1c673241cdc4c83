"""The entropy rate of a model, and the KL rate between two.

With p and q the two models' probabilities of X_t given the past, in the first's stationary process,

    h = -E[ln p],    KL = E[ln p - ln q].

A probability near 1 has lost the digits of its logarithm, so that is taken as ln(1 - the sum of the
other states' probabilities).
"""

from dataclasses import asdict, dataclass

import numpy as np

from lampsim._support.types import FloatArray, IntArray, Seed
from lampsim.process._models import GLAMP
from lampsim.process._scoring import target_probabilities
from lampsim.sequences._sequences import sequences_from_codes
from lampsim.sequences._states import state_space
from lampsim.theory._divergence import NEARLY_CERTAIN, entries, entropy, row_entropies, row_modes
from lampsim.theory._scope import finite_version, one_strand, unstopped_model
from lampsim.theory._tuples import stationary_windows
from lampsim.theory.dynamics._estimate import Estimate, average, exact_or_simulated
from lampsim.theory.dynamics._stationary_process import batches
from lampsim.theory.mixing._stationary import stationary_distribution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EntropyRate(Estimate):
    """An `Estimate` of the entropy rate, with its bounds; the result of `entropy_rate`.

    Attributes
    ----------
    lower : float
        H(P): the entropy of a step when the lag is known.
    upper : float
        H(P) + H(w).

    Examples
    --------
    >>> round(ls.entropy_rate(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]])).upper, 4)
    0.6931
    """

    lower: float
    upper: float

    def _details(self) -> str:
        return f", between {self.lower:.6g} and {self.upper:.6g}"


def entropy_rate(
    model: GLAMP, *, method: str = "auto", n_steps: int = 10**6, rng: Seed = None
) -> EntropyRate:
    """Return the entropy of the next state given the whole past, in nats.

    It is not that of P: ``H(P) <= h <= H(P) + H(w)``. For a GLAMP, H(P) stands for the mean over
    the lags of their own matrices' entropies, not for that of the average matrix.

    Parameters
    ----------
    model : LAMP or GLAMP
        With one closed class.
    method, n_steps, rng
        As for `pattern_probability`.

    Returns
    -------
    EntropyRate

    Examples
    --------
    >>> ls.entropy_rate(ls.LAMP([0.5, 0.5], [[0.9, 0.1], [0.2, 0.8]]))
    EntropyRate(0.440014, exact, between 0.383523 and 1.07667)
    """
    model, _ = one_strand(finite_version(unstopped_model(model), "The stationary process"))
    stationary = stationary_distribution(model)
    entropies = np.array([stationary @ row_entropies(matrix) for matrix in model.matrices])
    lower = float(model.w @ entropies[model.f])
    if model.order == 1 and method in ("auto", "exact"):
        rate = Estimate(lower)
    else:
        rate = _mean_log_ratio(model, None, method, n_steps, rng)
    return EntropyRate(**asdict(rate), lower=lower, upper=lower + entropy(model.w))


def kl_rate(
    model: GLAMP, other: GLAMP, *, method: str = "auto", n_steps: int = 10**6, rng: Seed = None
) -> Estimate:
    """Return what is lost, in nats a step, by predicting the stationary `model` with `other`.

    Parameters
    ----------
    model : LAMP or GLAMP
        The truth, with one closed class.
    other : LAMP or GLAMP
        Of any order; it has all of the truth's states, in any order.
    method, n_steps, rng
        As for `pattern_probability`.

    Returns
    -------
    Estimate
        Infinite if `other` rules out something that happens. A simulation knows that only if
        it sees it happen.

    Examples
    --------
    >>> P = [[0.9, 0.1], [0.2, 0.8]]
    >>> ls.kl_rate(ls.LAMP([0.5, 0.5], P), ls.LAMP([1], P))
    Estimate(0.0721476, exact)
    """
    model, other = (finite_version(unstopped_model(each), "The KL rate") for each in (model, other))
    return _mean_log_ratio(model, other, method, n_steps, rng)


def _mean_log_ratio(
    model: GLAMP, other: GLAMP | None, method: str, n_steps: int, rng: Seed
) -> Estimate:
    """Average ln(model / other) over the model's own steps; with no other, -ln(model)."""
    memory = model.order if other is None else max(model.order, other.order)

    def logs(scorer: GLAMP, paths: IntArray) -> FloatArray:
        codes = state_space(scorer).encode(model.states, "Both models need it.")[paths.ravel()]
        data = sequences_from_codes(codes, np.full(len(paths), paths.shape[1]), state_space(scorer))
        probabilities = target_probabilities(scorer, data, memory).reshape(len(paths), -1)
        with np.errstate(divide="ignore"):
            result = np.log(probabilities)
        path, place = np.nonzero(probabilities > NEARLY_CERTAIN)
        if len(path):
            missed = _chances_of_missing(scorer, codes.reshape(paths.shape), path, place + memory)
            result[path, place] = np.log1p(-missed)
        return result

    def ratios(paths: IntArray) -> FloatArray:
        own = logs(model, paths)
        return (-own if other is None else own - logs(other, paths)).mean(axis=1)

    def exact(most_edges: float) -> Estimate:
        windows, masses = stationary_windows(model, memory + 1, most_edges)
        each = ratios(windows)
        return Estimate(np.inf if np.isinf(each).any() else max(float(masses @ each), 0.0))

    return exact_or_simulated(
        method, exact, lambda: average(ratios(batches(model, memory + 1, n_steps, rng)))
    )


def _chances_of_missing(
    model: GLAMP, paths: IntArray, path: IntArray, time: IntArray
) -> FloatArray:
    """Return 1 less the probability of each state ``paths[path, time]``, with all its digits."""
    missed, targets = np.zeros(len(path)), paths[path, time]
    likeliest = [row_modes(matrix) for matrix in model.matrices]
    for lag in model.lag_law.support:
        number, sources = model.f[lag - 1], paths[path, time - lag]
        missed += model.w[lag - 1] * np.where(
            likeliest[number].states[sources] == targets,
            likeliest[number].rest[sources],
            1 - entries(model.matrices[number], sources, targets),
        )
    return missed
