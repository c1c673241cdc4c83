"""Pictures of the exponent process. ``w`` is weights, a lag law or a model."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from lampsim._support.checks import number_between, whole_number
from lampsim._support.types import Seed
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.theory import renewal
from lampsim.theory.exponent._process import ExponentProcess

_BOUND_NAMES = {
    "exact": "exact",
    "cramer": "Cramér",
    "bernstein": "Bernstein",
    "bernstein_all_later": "Bernstein, $t$ or later",
    "fourth_moment_all_later": "4th moment, $t$ or later",
}


def backward_chain(
    w: Any, t: int = 16, lags: ArrayLike | None = None, *, rng: Seed = None, ax: Axes | None = None
) -> Axes:
    """Draw the hops from time t back to the start, whose number is e_t.

    Examples
    --------
    >>> ax = ls.plot.backward_chain([0.4, 0.3, 0.2, 0.1], 16, rng=0)
    """
    times = ExponentProcess(w).backward_chain(whole_number(t, "t", 1), lags, rng=rng)
    ax, hops = style.axes(ax, "time", "length of the hop"), len(times) - 1
    times = np.maximum(times, -t)
    angles = np.linspace(0, np.pi, 50)
    for later, earlier in pairwise(times):
        x = (later + earlier + (later - earlier) * np.cos(angles)) / 2
        y = (later - earlier) * np.sin(angles)
        ax.plot(x[:-3], y[:-3], color=style.BLUE)
        look = {"arrowstyle": "-|>", "color": style.BLUE, "shrinkA": 0}
        ax.annotate("", (x[-1], y[-1]), (x[-5], y[-5]), arrowprops=look)
    line = np.arange(times[-1], t + 1)
    ax.plot(line, 0 * line, ".", color=style.GREY)
    (visits,) = ax.plot(times, 0 * times, "o", color=style.RED)
    style.whole_ticks(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    style.legend(ax, [(visits, Math(f"the chain from $t = {t}$: $H(t) = {hops}$ hops"))])
    return ax


def exponent_law(w: Any, t: int, *, ax: Axes | None = None) -> Axes:
    """Draw the exact law of e_t.

    Examples
    --------
    >>> ax = ls.plot.exponent_law([0.5, 0.3, 0.2], 30)
    """
    law = ExponentProcess(w).pmf(t)
    shown = np.flatnonzero(law > 1e-4 * law.max()) if t > 10 else np.arange(t + 1)
    ax = style.axes(ax, Math(f"exponent $e_{{{t}}}$"), "probability")
    ax.bar(shown, law[shown], color=style.SKY)
    style.whole_ticks(ax.xaxis)
    return ax


def exponent_fan(
    w: Any, t_max: int = 200, n_paths: int = 30, *, rng: Seed = None, ax: Axes | None = None
) -> Axes:
    """Draw paths of the exponent, with their exact mean, the strong law and the lower bound.

    Examples
    --------
    >>> ax = ls.plot.exponent_fan([0.5, 0.3, 0.2], rng=0)
    """
    process, times = ExponentProcess(w), np.arange(whole_number(t_max, "t_max", 1, 10**8) + 1)
    ax = style.axes(ax, Math("time $t$"), Math("exponent $e_t$"))
    ax.plot(process.sample(t_max, n_paths, rng=rng).T, color=style.SKY, linewidth=0.6, alpha=0.5)
    ax.plot(process.mean(times), color=style.BLUE, label="exact mean")
    if renewal.speed(w):
        ax.plot(times * renewal.speed(w), "--", color=style.RED, label=r"$t \,/\, E[W]$")
    if process.lag_law.is_finite:
        lowest = [renewal.lower_bound(process, t) for t in range(len(times))]
        ax.plot(lowest, ":", color=style.BLACK, label=r"$\lceil t / k \rceil$")
    style.own_legend(ax)
    return ax


def central_limit(
    w: Any, t: int = 500, n_paths: int = 2000, *, rng: Seed = None, ax: Axes | None = None
) -> Axes:
    """Draw a histogram of simulated e_t, with its exact law and its normal limit.

    Examples
    --------
    >>> ax = ls.plot.central_limit([0.5, 0.3, 0.2], rng=0)
    """
    process, normal = ExponentProcess(w), renewal.normal_limit(w, t)
    law, ends = process.pmf(t), process.sample(t, n_paths, rng=rng)[:, -1]
    shown = np.flatnonzero(law > 1e-3 * law.max())
    grid = np.linspace(shown[0] - 1, shown[-1] + 1, 200)
    ax = style.axes(ax, Math(f"exponent $e_{{{t}}}$"), "probability")
    shares = np.bincount(ends, minlength=t + 1) / n_paths
    edges = np.arange(shown[0], shown[-1] + 2) - 0.5
    ax.stairs(
        shares[shown[0] : shown[-1] + 1], edges, fill=True, color=style.PALE_BLUE, label="simulated"
    )
    ax.plot(shown, law[shown], ".", color=style.BLUE, label="exact")
    ax.plot(grid, normal.pdf(grid), "--", color=style.RED, label="normal limit")
    style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return ax


def tail_bounds(w: Any, t_max: int = 600, epsilon: float = 0.2, *, ax: Axes | None = None) -> Axes:
    """Draw the chance that e_t < t / ((1 + ε) E[W]), and each bound on it that applies.

    Examples
    --------
    >>> ax = ls.plot.tail_bounds([0.5, 0.3, 0.2])
    """
    times = np.unique(np.linspace(1, whole_number(t_max, "t_max", 2), 30).astype(int))
    table = renewal.tail_table(w, times, number_between(epsilon, "epsilon", 0)) / np.log(10)
    chance = rf"$\log_{{10}} \Pr[e_t < t \,/\, ({1 + epsilon:g}\,E[W])]$"
    ax = style.axes(ax, Math("time $t$"), Math(chance))
    for number, name in enumerate(table):
        look: Any = style.series(number, markers=number == 0) | (
            {"linestyle": ""} if number == 0 else {}
        )
        ax.plot(times, table[name].to_numpy(), label=_BOUND_NAMES[name], **look)
    style.own_legend(ax)
    return ax
