"""Pictures of proved bounds, each beside the truth."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lampsim._support.checks import whole_number
from lampsim._support.types import FloatArray, Label, Seed
from lampsim.errors import HypothesisError
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.process._models import GLAMP, with_lags
from lampsim.sequences._sequences import Sequences
from lampsim.sequences._states import state_space
from lampsim.theory import bounds, renewal
from lampsim.theory._scope import unstopped_model
from lampsim.theory.bounds._concentration import state_values
from lampsim.theory.bounds._perturbation import perturbation_bound
from lampsim.theory.exponent._limit_laws import longest_lag
from lampsim.theory.mixing._distance import tv_curve
from lampsim.theory.mixing._marginals import marginals, require_one_matrix
from lampsim.theory.mixing._rate import convergence_rate
from lampsim.theory.mixing._roots import positive_root

_FLOOR = 1e-12
_TRUTH: dict[str, Any] = {"color": style.SKY, "linewidth": 3}
_UPPER: dict[str, Any] = {"color": style.RED, "linestyle": "--"}
_LOWER: dict[str, Any] = {"color": style.BLUE, "linestyle": "-."}
_THIRD: dict[str, Any] = {"color": style.BLACK, "linestyle": ":"}


def distance_bounds(
    model: GLAMP,
    t_max: int = 30,
    start: Label | None = None,
    *,
    window: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distance to the stationary law, with the bounds that are proved for it.

    Those are `lampsim.bounds.upper_curve`, for finitely many lags, and
    `lampsim.bounds.lower_curve`, for one matrix.

    Parameters
    ----------
    model : LAMP or GLAMP
        The model.
    t_max : int
        The last time.
    start : label, optional
        The default is the worst one.
    window : bool
        Draw the distance of the whole future instead, between that of one state and
        `lampsim.bounds.window_curve`.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = ls.plot.distance_bounds(ls.LAMP([0.5, 0.3, 0.2], ls.chains.cycle(10, lazy=0.5)), 60)
    """
    model = unstopped_model(model)
    distance = tv_curve(model, t_max, start)
    if window:
        upper = bounds.window_curve(model, t_max, start)
        curves = [
            (r"the whole future, $\Delta(t)$", tv_curve(model, t_max, start, window=True), _TRUTH),
            ("$E[d(t - D)]$", upper, _UPPER),
            ("one state, $d(t)$", distance, _LOWER),
        ]
    else:
        curves = [("exact", distance, _TRUTH)]
        if model.lag_law.is_finite:
            curves.append(("upper bound", bounds.upper_curve(model, t_max, start), _UPPER))
        if len(model.matrices) == 1:
            curves.append(("lower bound", bounds.lower_curve(model, t_max, start), _LOWER))
    ax = style.axes(ax, Math("time $t$"), "total variation distance")
    for name, curve, look in curves:
        ax.semilogy(np.maximum(curve, _FLOOR), label=name, **look)
    ax.set_ylim(max(distance.min() / 2, _FLOOR), 1.2)
    style.whole_ticks(ax.xaxis)
    style.own_legend(ax)
    return ax


def concentration(
    model: GLAMP,
    f: Any,
    n: int = 100,
    start: Label | None = None,
    *,
    n_paths: int = 20_000,
    rng: Seed = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the chance that a sum along a path exceeds its mean, under `concentration_bound`.

    Parameters
    ----------
    model, f, n
        As for `concentration_bound`.
    start : label, optional
        The default is the first state.
    n_paths : int
        How many paths to simulate.
    rng : int or numpy.random.Generator, optional
        The source of randomness.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.concentration(model, {1: 1}, 100, rng=0)
    """
    model, n = unstopped_model(model), whole_number(n, "n", 1)
    values, start = state_values(model, f), model.states[0] if start is None else start
    paths = model.sample(n + 1, start, whole_number(n_paths, "n_paths", 1), rng=rng)
    codes = Sequences(paths, states=model.states).codes.reshape(paths.shape)
    mean = marginals(model, n, start)[1:].sum(axis=0) @ values
    excesses = np.sort(values[codes[:, 1:]].sum(axis=1) - mean)
    shares = np.arange(n_paths, 0, -1) / n_paths

    ax = style.axes(ax, Math("excess $r$ of the sum over its mean"), Math("chance of $r$ or more"))
    ax.step(excesses, shares, where="pre", label=f"{n_paths:,} paths", **_TRUTH)
    r = np.linspace(0, 1.2 * excesses[-1] if excesses[-1] > 0 else 1, 200)
    names = "bound for these lags", "for any lags", "by coupling"
    proxies = bounds.variance_proxies(model, values, n)
    for name, V, look in zip(names, proxies, (_UPPER, _LOWER, _THIRD), strict=True):
        if 0 < V < math.inf:
            ax.plot(r, np.exp(-2 * r**2 / V), label=name, **look)
    ax.set(yscale="log", xlim=(0, r[-1]), ylim=(0.5 / n_paths, 1.2))
    style.own_legend(ax)
    return ax


def extreme_laws(model: GLAMP, k: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the least and the greatest rate that lags of each mean give to a LAMP's matrix.

    Parameters
    ----------
    model : LAMP
        Its eigenvalue λ of second largest modulus is real and positive. Its own rate is marked.
    k : int, optional
        The longest lag allowed. The default is the model's.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = ls.plot.extreme_laws(ls.LAMP([0.6, 0, 0.2, 0, 0, 0.2], [[0.7, 0.3], [0.4, 0.6]]))
    """
    model, theorem = unstopped_model(model), "The order of the rates"
    require_one_matrix(model, theorem)
    k = whole_number(longest_lag(model.lag_law, theorem) if k is None else k, "k", 1, 10_000)
    modulus = convergence_rate(with_lags(model, [1]))

    def rate(w: Any) -> float:
        with np.errstate(divide="ignore"):
            return positive_root(np.log(w), modulus)

    # With two lags, only a positive eigenvalue of this modulus reaches the positive root.
    is_positive = math.isclose(
        convergence_rate(with_lags(model, [0.5, 0.5])), rate([0.5, 0.5]), rel_tol=1e-6
    )
    if not (0 < modulus < 1 and is_positive):
        raise HypothesisError(
            f"{theorem} needs the eigenvalue of second largest modulus to lie in (0, 1). That "
            f"modulus is {modulus:.4g}, and P has no such eigenvalue."
        )
    means = np.union1d(np.linspace(1, k, 60), np.arange(1, min(k, 20) + 1))
    fastest, slowest = np.transpose([[*map(rate, renewal.extreme_laws(mu, k))] for mu in means])
    ax = style.axes(ax, Math(r"mean lag $\mu$"), "rate of convergence")
    ax.fill_between(means, fastest, slowest, color=style.PALE_BLUE, alpha=0.5, linewidth=0)
    ax.plot(means, slowest, label=f"lags 1 and {k}", **_UPPER)
    ax.plot(means, fastest, label=r"lags beside $\mu$", **_LOWER)
    ax.plot(means, modulus ** (1 / means), label=r"$\lambda^{1/\mu}$", **_THIRD)
    ax.plot(model.lag_law.mean, convergence_rate(model), "o", color=style.BLACK, label="the model")
    style.own_legend(ax)
    return ax


def perturbation(
    a: GLAMP, b: GLAMP, t_max: int = 50, start: Label | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the distance between the laws of two models, under `perturbation_bound`.

    Both begin at `start`, or else at the first state of `a`.

    Examples
    --------
    >>> a = ls.LAMP([0.5, 0.3, 0.2], [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.perturbation(a, ls.LAMP([0.5, 0.3, 0.2], [[0.89, 0.11], [0.195, 0.805]]))
    """
    a, b = unstopped_model(a), unstopped_model(b)
    bound, start = perturbation_bound(a, b), a.states[0] if start is None else start
    of_b: FloatArray = marginals(b, t_max, start)[:, state_space(b).encode(a.states)]
    ax = style.axes(ax, Math("time $t$"), "distance between the two laws")
    ax.plot(abs(marginals(a, t_max, start) - of_b).sum(axis=1) / 2, label="exact", **_TRUTH)
    ax.axhline(bound, label=r"$\varepsilon \,/\, (1 - \alpha)$", **_UPPER)
    ax.set_ylim(0, 1.1 * bound or 1)
    style.whole_ticks(ax.xaxis)
    style.own_legend(ax)
    return ax
