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

_MOST_ROWS, _MOST_STATES, _MOST_SERIES, _MOST_WRITTEN = 60, 12, 200, 12
_N_POINTS = 101


def effects(
    fit: Any, covariate: Any = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the effects of covariates on the next state, with the intervals of `Fit.summary`.

    Parameters
    ----------
    fit : CovariateFit
        A fit with covariates.
    covariate : label, optional
        Draw only this one. If it is numeric, the effect is a curve over its range, measured from
        its median, with any other numbers at theirs.
    level : float
        The coverage of each interval.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> dose = np.random.default_rng(0).normal(size=(2, 300))
    >>> data = ls.Sequences(dose.sum(axis=0) > 0, covariates={"dose": dose[0]})
    >>> ax = ls.plot.effects(ls.fit(data, 0, numeric=["dose"]), "dose")
    """
    estimation, level = estimation_of(fit, "fit", "effects"), number_between(level, "level", 0, 1)
    names = estimation.problem.spec.covariates
    if isinstance(fit, LinkedFit) or not names:
        raise ArgumentError("fit must have covariates. For linked series, use plot.influence.")
    if covariate is not None and covariate not in names:
        raise ArgumentError(f"covariate must be one of {listing(names)}, not {covariate!r}.")
    if (n := fit.model.n_states) > _MOST_STATES:
        raise TooLargeError(f"{n:,} states are too many to draw. Use fit.summary().")
    is_curve = covariate is not None and covariate in estimation.problem.spec.numeric
    if is_curve:
        assert isinstance(estimation, NumericEstimation)
        estimation = estimation.along(covariate, _N_POINTS)
    rows = list(estimation.effects().index)
    summary = summary_table(estimation, level, None)[["estimate", "lower", "upper"]]
    values = summary.to_numpy().reshape(len(rows), n, 3)
    if is_curve:
        ax, handles = _curves(ax, rows, values)
    else:
        wanted = names if covariate is None else (covariate,)
        kept = [number for number, row in enumerate(rows) if row[0] in wanted]
        ax, handles = _intervals(ax, [rows[number] for number in kept], values[kept])
    style.legend(ax, zip(handles, map(style.short, fit.model.states), strict=True))
    return ax


def _curves(ax: Axes | None, rows: list[Any], values: np.ndarray) -> tuple[Axes, list[Any]]:
    name, _, median = rows[0]
    ax = style.axes(ax, style.short(name), f"change in probability, from {median:.6g}")
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    grid, handles = [x for _, x, _ in rows], []
    for number, (estimate, lower, upper) in enumerate(values.transpose(1, 2, 0)):
        handles += ax.plot(grid, estimate, **style.series(number))
        lower, upper = np.where(np.equal(grid, median), 0, [lower, upper])
        ax.fill_between(grid, lower, upper, color=handles[-1].get_color(), alpha=0.2, linewidth=0)
    return ax, handles


def _intervals(ax: Axes | None, rows: list[Any], values: np.ndarray) -> tuple[Axes, list[Any]]:
    if len(rows) > _MOST_ROWS:
        raise TooLargeError(f"{len(rows):,} effects are too many to draw. Use fit.summary().")
    ax, n, handles = (
        style.axes(ax, "change in the probability of the next state"),
        values.shape[1],
        [],
    )
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    for number, (estimate, lower, upper) in enumerate(values.transpose(1, 2, 0)):
        heights = np.arange(len(rows)) + 0.6 * (number - (n - 1) / 2) / n
        handles += ax.plot(estimate, heights, linestyle="", **style.series(number, markers=True))
        ax.hlines(heights, lower, upper, color=handles[-1].get_color())
    texts = ([f"{x:.4g}" if isinstance(x, float) else style.short(x) for x in row] for row in rows)
    labels = [f"{name}: {level} vs {reference}" for name, level, reference in texts]
    ax.set_yticks(range(len(rows)), labels, **style.LITERAL)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    return ax, handles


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
