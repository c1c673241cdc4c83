"""Pictures of fitting."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from lampsim.errors import ArgumentError
from lampsim.inference._fit import estimation_of
from lampsim.learn.methods._simplex import WaterFillingStep
from lampsim.plot import _style as style
from lampsim.process._lag_law import finite_weights
from lampsim.process._matrix import average_matrix
from lampsim.process._models import GLAMP, LAMP, require_model
from lampsim.sequences._sequences import as_sequences
from lampsim.sequences._states import state_space

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60
_COLUMN_NAMES = {"perplexity": "test perplexity", "n_params": "parameters"}


def fit_trace(fits: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the log-likelihood after each update, of a fit, a list or a mapping of them.

    Examples
    --------
    >>> path = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    >>> ax = ls.plot.fit_trace([ls.fit(path, 2), ls.fit(path, 2, method="em")])
    """
    named = style.by_name(fits, lambda fit: estimation_of(fit, "Each fit").method.name)
    ax = style.axes(ax, "update", "log-likelihood")
    lines = [
        ax.plot(fit.trace, **style.series(i, len(fit.trace) < 40))[0]
        for i, (_, fit) in enumerate(named)
    ]
    ax.ticklabel_format(axis="y", useOffset=False)
    style.whole_ticks(ax.xaxis)
    style.legend(ax, zip(lines, (name for name, _ in named), strict=True))
    return ax


def likelihood_slice(
    data: Any, first: GLAMP, second: GLAMP, skip: int = 1, *, ax: Axes | None = None
) -> Axes:
    """Draw the log-likelihood on the line between two LAMPs. A dip shows that it is not concave.

    Examples
    --------
    >>> stay, swap = ls.LAMP([0.1, 0.9], [[0.9, 0.1], [0.1, 0.9]]), [[0.1, 0.9], [0.9, 0.1]]
    >>> ax = ls.plot.likelihood_slice([0, 1] * 20, stay, ls.LAMP([0.9, 0.1], swap))
    """
    ends = [require_model(getattr(each, "model", each)) for each in (first, second)]
    if ends[0].states != ends[1].states or any(len(end.matrices) > 1 for end in ends):
        raise ArgumentError("first and second must be LAMPs with the same states.")
    lags = np.arange(1, max(len(finite_weights(end.lag_law, "A slice")) for end in ends) + 1)
    data, shares, scores = as_sequences(data), np.linspace(0.001, 0.999, 61), []
    for mix in np.column_stack([1 - shares, shares]):
        P = average_matrix((ends[0].P, ends[1].P), mix)
        w = mix @ [end.lag_law.pmf(lags) for end in ends]
        scores.append(LAMP(w, P, ends[0].states).log_likelihood(data, skip))
    ax = style.axes(ax, "share of the way from the first model to the second", "log-likelihood")
    ax.plot(shares, scores, color=style.BLUE)
    return ax


def water_filling(step: WaterFillingStep, *, ax: Axes | None = None) -> Axes:
    """Draw a `water_filling_step` as vessels, each holding its entry's mass as an area of water.

    A vessel's width is 1 / curvature. Its water stood at minus the slope, and levels out.

    Examples
    --------
    >>> ax = ls.plot.water_filling(ls.water_filling_step([0.5, 0.4, 0.1], [5, 4, 0], [10, 8, 9]))
    """
    widths, floors = 1 / step.curvature, -step.gradient - step.before * step.curvature
    lefts, depths = np.cumsum(widths) - widths, step.after * step.curvature
    top = max((floors + depths).max(), -step.gradient.min())
    margin = 0.12 * (top - floors.min())
    ax, ground = (
        style.axes(ax, "entry: its mass before → after", "minus the slope"),
        floors.min() - margin,
    )
    ax.bar(lefts, floors - ground, widths, ground, align="edge", color="#BBBBBB")
    ax.bar(lefts, depths, widths, floors, align="edge", color=style.SKY, label="water after")
    ax.hlines(-step.gradient, lefts, lefts + widths, style.BLACK, "dotted", label="surface before")
    ax.axhline(-step.multiplier, color=style.RED, label=r"level $-\lambda$")
    ax.vlines([*lefts, widths.sum()], ground, top + margin, color=style.BLACK, linewidth=1)
    names = [
        f"{i + 1}\n{old:.2f}\n→{new:.2f}"
        for i, (old, new) in enumerate(zip(step.before, step.after, strict=True))
    ]
    ax.set_xticks(lefts + widths / 2, names, fontsize="small")
    ax.set(xlim=(0, widths.sum()), ylim=(ground, top + margin))
    style.own_legend(ax)
    return ax


def recovered(truth: GLAMP, fitted: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each fitted weight and entry of P against its true value; of P, up to 60 rows.

    Examples
    --------
    >>> truth = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.recovered(truth, ls.fit(truth.sample(2000, rng=0), 2))
    """
    truth, fitted = require_model(truth), require_model(getattr(fitted, "model", fitted))
    codes = state_space(truth).encode(fitted.states, "The fit has a state that the truth lacks.")
    orders = [model.order if model.lag_law.is_finite else 1 for model in (truth, fitted)]
    lags = np.arange(1, max(orders) + 1)
    true_rows, rows = truth.P[codes[:_MOST_ROWS]][:, codes], fitted.P[:_MOST_ROWS]
    shown = np.maximum(true_rows, rows) > 0.01 / len(codes)
    ax = style.axes(ax, "true value", "recovered value")
    ax.axline((0, 0), slope=1, color=style.GREY, linewidth=0.8)
    ax.plot(true_rows[shown], rows[shown], ".", color=style.BLUE, label="entries of $P$")
    weights = (truth.lag_law.pmf(lags), fitted.lag_law.pmf(lags))
    ax.plot(*weights, "D", color=style.RED, markerfacecolor="none", label="lag weights")
    style.own_legend(ax)
    return ax


def recovery(study: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the mean errors of a `recovery_study` against the sample size.

    The thin lines are the Cramér-Rao errors of `fisher_information`. Given a mapping from names to
    several studies, it draws the error of w in each.

    Examples
    --------
    >>> model = ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.recovery(ls.recovery_study(model, [300, 3000], 3, rng=0))
    """
    names = {"w_error": "$w$", "P_error": "rows of $P$", "law_error": "next-state law"}
    if isinstance(study, Mapping):
        curves = [(name, each, "w_error") for name, each in style.by_name(study, str)]
        what = style.Math("mean total variation error of $w$")
    else:
        curves = [(style.Math(name), study, column) for column, name in names.items()]
        what = style.Math("mean total variation error")
    if not curves:
        raise ArgumentError("There is no study to draw.")
    ax = style.axes(ax, style.Math("sample size $T$"), what)
    entries, least = [], {}
    for number, (name, table, column) in enumerate(curves):
        _require_columns(table, ["size", column])
        means = table.groupby("size").mean(numeric_only=True)
        sizes, errors = means.index.to_numpy(), means[column].to_numpy()
        entries.append((ax.loglog(sizes, errors, **style.series(number, markers=True))[0], name))
        bound = column.replace("error", "cramer_rao")
        if bound in means and (means[bound] > 0).all():
            least[bound] = sizes, means[bound].to_numpy()
    label = style.Math("Cramér-Rao" if least else r"$\propto 1 / \sqrt{T}$")
    for x, y in least.values() or [(sizes, 1.5 * errors[-1] * np.sqrt(sizes[-1] / sizes))]:
        (line,) = ax.loglog(x, y, "--", color=style.BLACK, linewidth=0.8)
    style.plain_log_ticks(ax.yaxis, np.sqrt(sizes[-1] / sizes[0]))
    if sizes[-1] < 100 * sizes[0]:  # or the labels of the minor ticks would collide
        style.plain_log_ticks(ax.xaxis, sizes[-1] / sizes[0])
    style.legend(ax, [*entries, (line, label)])
    return ax


def comparison(
    table: "pd.DataFrame",
    y: str = "perplexity",
    x: str = "order",
    *,
    by: str = "model",
    ax: Axes | None = None,
) -> Axes:
    """Draw a table from `compare`: a line a model, with the standard deviation over folds.

    Parameters
    ----------
    table : DataFrame
        The results.
    y, x, by : str
        The columns for the two axes, and the one that tells the lines apart.
    ax : Axes, optional
        Where to draw. Its scale becomes logarithmic if the values span a factor of 3.

    Examples
    --------
    >>> path = ls.LAMP([0.2, 0.8], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    >>> ax = ls.plot.comparison(ls.compare(path, [1, 2, 3], ["lamp", "kneser-ney"], n_folds=2))
    """
    _require_columns(table, [x, y, by])
    ax, entries = style.axes(ax, x, _COLUMN_NAMES.get(y, y)), []
    for number, (name, rows) in enumerate(table.groupby(by, sort=False)):
        scores = rows.groupby(x)[y].agg(["mean", "std"])
        spread = rows["spread"].to_numpy() if "spread" in rows else scores["std"].fillna(0)
        look: Any = style.series(number, markers=True) | {"linewidth": 1.2}
        entries.append((ax.errorbar(scores.index, scores["mean"], spread, **look)[0], name))
    if table[y].max() > 3 * table[y].min() > 0:
        ax.set_yscale("log")
        style.plain_log_ticks(ax.yaxis, table[y].max() / table[y].min())
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax


def _require_columns(table: Any, names: list[str]) -> None:
    if missing := [name for name in names if name not in getattr(table, "columns", ())]:
        raise ArgumentError(f"The table has no column {missing[0]!r}.")
