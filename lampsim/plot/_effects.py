"""Pictures of what bears on the next state: covariates, and linked series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lampsim._support.checks import listing, number_between
from lampsim.errors import ArgumentError, TooLargeError
from lampsim.inference._errors import summary_table
from lampsim.inference._fit import estimation_of
from lampsim.inference._linked import LinkedFit
from lampsim.learn.hidden._numeric import NumericEstimation
from lampsim.plot import _style as style
from lampsim.process._linked import LinkedLAMP

_MOST_STATES, _MOST_SERIES, _MOST_WRITTEN = 12, 200, 12
_N_POINTS = 101


def effect_curve(fit: Any, covariate: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw what a numeric covariate adds to the probability of each state, over its range.

    The effect is measured from its median, with any other numbers at theirs. Each band is made of
    intervals like those of `Fit.summary`, of the coverage `level`; a step has none.

    Examples
    --------
    >>> dose = np.random.default_rng(0).normal(size=(2, 300))
    >>> data = ls.Sequences(dose.sum(axis=0) > 0, covariates={"dose": dose[0]})
    >>> ax = ls.plot.effect_curve(ls.fit(data, 0, numeric=["dose"]), "dose")
    """
    estimation, level = estimation_of(fit), number_between(level, "level", 0, 1)
    names = estimation.problem.spec.numeric
    if not isinstance(estimation, NumericEstimation) or covariate not in names:
        raise ArgumentError(
            f"covariate must be a numeric one of the fit ({listing(names) or 'it has none'}), not "
            f"{covariate!r}. For levels, use plot.intervals."
        )
    if (n := fit.model.n_states) > _MOST_STATES:
        raise TooLargeError(f"{n:,} states are too many to draw. Use fit.summary().")
    along = estimation.along(covariate, _N_POINTS)
    grid, median = [each.level for each in along.contrasts], along.contrasts[0].reference
    values = summary_table(along, level, None)[["estimate", "lower", "upper"]].to_numpy()
    ax = style.axes(ax, style.short(covariate), f"change in probability, from {median:.6g}")
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    lines = []
    for number, (estimate, *ends) in enumerate(values.reshape(-1, n, 3).transpose(1, 2, 0)):
        lines += ax.plot(grid, estimate, **style.series(number))
        lower, upper = np.where(np.equal(grid, median), 0, ends)
        ax.fill_between(grid, lower, upper, color=lines[-1].get_color(), alpha=0.2, linewidth=0)
    style.legend(ax, zip(lines, map(style.short, fit.model.states), strict=True))
    return ax


def influence(model: Any, *, ax: Axes | None = None) -> Axes:
    """Draw who drives whom: the table `influence` of a `LinkedFit` or a `LinkedLAMP`.

    Examples
    --------
    >>> leader = ls.LAMP([1], [[0.7, 0.3], [0.3, 0.7]]).sample(300, rng=0)
    >>> ax = ls.plot.influence(ls.fit_linked({"leader": leader[1:], "echo": leader[:-1]}, 1))
    """
    if not isinstance(model, LinkedFit | LinkedLAMP):
        raise ArgumentError(f"model must be a LinkedLAMP or its fit, not a {type(model).__name__}.")
    table = model.influence()
    if len(table) > _MOST_SERIES:
        raise TooLargeError(f"{len(table):,} series are too many to draw. Use influence().")
    values, ax = table.to_numpy(), style.axes(ax, "driven", "driver")
    largest = max(np.nan_to_num(values).max(), 0.01)
    image = ax.imshow(values, cmap="Blues", vmin=0, vmax=largest)
    ax.figure.colorbar(image, ax=ax, label="influence")
    is_long = max(len(str(name)) for name in table.index) * len(table) > 30
    style.name_ticks(ax.xaxis, table.index, rotation=90 * is_long)
    style.name_ticks(ax.yaxis, table.index)
    for (row, column), value in np.ndenumerate(values) if len(table) <= _MOST_WRITTEN else ():
        text, colour = (
            "?" if np.isnan(value) else f"{value:.2f}",
            "w" if value > largest / 2 else "k",
        )
        ax.text(column, row, text, color=colour, ha="center", va="center", fontsize="small")
    return ax
