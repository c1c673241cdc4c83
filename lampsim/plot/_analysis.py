"""Pictures of what is asked after a fit: forecasts, checks, certificates and memory."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from lampsim._support.checks import whole_number
from lampsim.errors import ArgumentError
from lampsim.inference._check import KINDS, ModelCheck
from lampsim.inference._residuals import CountsTest
from lampsim.inference.certificate._certify import Certificate
from lampsim.plot import _style as style
from lampsim.process._history import history_codes
from lampsim.process.predictor._model import Predictor

_MOST_STATES = 6
_PALE = "#BBBBBB"
_TOO_THIN = 1e-3  # a share that would not show


def forecast(
    model: Any,
    history: Any,
    steps: int = 10,
    *,
    past: int = 10,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the end of a history, then the law of each state to come as a stacked bar.

    Of many states, the six likeliest have a colour and the rest are grey.

    Parameters
    ----------
    model : model or fit
        Of any kind that has a ``forecast``.
    history, steps, **options
        As for the model's ``forecast``.
    past : int
        How many of the last states to show.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> model = ls.LAMP([0.75, 0.25], [[0.9, 0.1], [0.2, 0.8]], states=["dry", "wet"])
    >>> ax = ls.plot.forecast(model, ["dry", "dry", "wet"], 7)
    """
    model = getattr(model, "model", model)
    if not hasattr(model, "forecast"):
        raise ArgumentError(f"A {type(model).__name__} makes no forecast.")
    laws = model.forecast(history, steps, **options)
    seen = history_codes(model, history)[::-1][: whole_number(past, "past")][::-1]
    shown = np.sort(np.argsort(-laws.max(axis=0), kind="stable")[:_MOST_STATES])
    heights = np.vstack([seen[:, None] == shown, laws[:, shown]]).T
    layers = [
        (style.short(model.states[x]), colour, height)
        for x, colour, height in zip(shown, style.COLOURS, heights, strict=False)
    ]
    if len(shown) < model.n_states:
        layers.append(("other states", _PALE, 1 - heights.sum(axis=0)))

    ax, entries = style.axes(ax, "steps ahead", "probability of the state"), []
    times = np.arange(1 - len(seen), len(laws) + 1)
    bottom, width = np.zeros(len(times)), 0.85 if len(times) <= 60 else 1.0
    for name, colour, height in layers:
        bars = ax.bar(times, height, width, bottom, color=colour)
        for bar in bars[: len(seen)]:
            bar.set_alpha(0.45)
        entries.append((bars[-1], name))
        bottom = bottom + height
    entries.append((ax.axvline(0.5, color=style.BLACK, linewidth=1), "end of the history"))
    ax.set(xlim=(times[0] - 0.6, times[-1] + 0.6), ylim=(0, 1))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax


def check(result: ModelCheck, *, most: int = 12, ax: Axes | None = None) -> Axes:
    """Draw at which lags a fit fails: the `most` worst rows of the table of `Fit.check`.

    Examples
    --------
    >>> path = ls.LAMP([0.5, 0, 0.5], [[0.9, 0.1], [0.2, 0.8]]).sample(2000, rng=0)
    >>> ax = ls.plot.check(ls.fit(path, 2).check(19, rng=0))
    """
    if not isinstance(result, ModelCheck):
        raise ArgumentError(f"Give the result of fit.check(), not a {type(result).__name__}.")
    rows = result.table.head(whole_number(most, "most", 1))
    ax = style.axes(ax, "excess of misfit over simulated data", "lags")
    entries: list[tuple[Any, str]] = []
    for kind, colour, hatch in zip(KINDS, style.COLOURS, ("", "//", ".."), strict=False):
        own = rows[rows["kind"] == kind]
        if len(own):
            bars = ax.barh(own.index, own["excess"], color=colour, hatch=hatch, edgecolor="white")
            entries.append((bars, kind))
    if np.isfinite(result.threshold):
        entries.append((ax.axvline(result.threshold, color=style.BLACK, linestyle=":"), "5% level"))
    style.name_ticks(ax.yaxis, (", ".join(map(str, lags)) for lags in rows["lags"]))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    style.legend(ax, entries)
    return ax


def residuals(result: CountsTest, *, most: int = 10, ax: Axes | None = None) -> Axes:
    """Draw after which states a model fails: the `most` largest residuals of a test.

    The test is the result of `Fit.check` or of `homogeneity_test`.

    Examples
    --------
    >>> ax = ls.plot.residuals(ls.fit("aabb" * 100, 1).check(19, rng=0))
    """
    if not isinstance(result, CountsTest):
        raise ArgumentError(
            f"Give the result of fit.check() or homogeneity_test, not a {type(result).__name__}."
        )
    rows = result.residuals.head(whole_number(most, "most", 1))
    ax = style.axes(ax, "residual, in standard deviations")
    colours = np.where(rows["residual"] > 0, style.RED, style.BLUE)
    ax.barh(rows.index, rows["residual"], color=colours)
    ax.axvline(0, color=style.BLACK, linewidth=0.8)
    names = [f"{row.given} → {style.short(row.next)}" for row in rows.itertuples()]
    ax.set_yticks(rows.index, names, fontsize="small", **style.LITERAL)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    for row in rows.itertuples():  # on the empty side of the axis
        side = -1 if row.residual > 0 else 1
        ax.annotate(
            f"{row.observed:,.0f} seen, {row.expected:,.1f} due",
            (0, row.Index),
            (4 * side, 0),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="x-small",
        )
    reach = 1.05 * max(rows["residual"].abs().max(), 2)
    ax.set_xlim(-reach, reach)
    return ax


def intervals(tables: Any, *, most: int = 30, ax: Axes | None = None) -> Axes:
    """Draw estimates with their intervals, a row each.

    Parameters
    ----------
    tables : Fit, Bootstrap or DataFrame, or a mapping from names to them
        A DataFrame holds some rows of a ``summary()``.
    most : int
        The most rows to draw. Fixed parameters are left out.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> fit = ls.fit(ls.LAMP([0.7, 0.3], [[0.9, 0.1], [0.2, 0.8]]).sample(1000, rng=0), 2)
    >>> ax = ls.plot.intervals({"normal": fit, "bootstrap": ls.bootstrap(fit, 40, rng=0)})
    """
    named = [
        (name, each.summary() if hasattr(each, "summary") else each)
        for name, each in style.by_name(tables, lambda _: "")
    ]
    needed = {"estimate", "lower", "upper"}
    if not named or any(not needed <= set(getattr(each, "columns", ())) for _, each in named):
        raise ArgumentError("tables must be fits, bootstraps, or rows of their summary().")
    first = named[0][1]
    rows = first.index[first["lower"] != first["upper"]].unique()[: whole_number(most, "most", 1)]
    ax, entries = style.axes(ax, "estimate, with its interval"), []
    for number, (name, table) in enumerate(named):
        own = table[~table.index.duplicated()].reindex(rows)
        heights = np.arange(len(rows)) + 0.6 * ((number + 0.5) / len(named) - 0.5)
        look: Any = style.series(number, markers=True) | {"markersize": 3}
        ax.hlines(heights, own["lower"], own["upper"], color=look["color"])
        entries.append((ax.plot(own["estimate"], heights, linestyle="none", **look)[0], name))
    if (first.loc[rows, "lower"] < 0).any():
        ax.axvline(0, color=style.BLACK, linewidth=0.8)
    ax.set_yticks(range(len(rows)), [str(row) for row in rows], fontsize="small", **style.LITERAL)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    if len(named) > 1:
        style.legend(ax, entries)
    return ax


def certificate(result: Certificate, *, ax: Axes | None = None) -> Axes:
    """Draw the upper bound of `Fit.certify` falling, and the best fit rising to meet it.

    Both are measured from the final best fit, on a scale that is logarithmic beyond the tolerance.

    Examples
    --------
    >>> ax = ls.plot.certificate(ls.fit("abacabacabbacabacaabacabacabac", 3, n_starts=1).certify())
    """
    if not isinstance(result, Certificate):
        raise ArgumentError(f"Give the result of fit.certify(), not a {type(result).__name__}.")
    cells, best, bound = result.trace.T
    final = result.best.log_likelihood
    ax = style.axes(ax, style.Math("cells of $w$ bounded"), "nats above the best fit")
    ax.set_yscale("symlog", linthresh=result.tol)
    for number, (name, curve) in enumerate({"upper bound": bound, "best so far": best}.items()):
        look = style.series(number, markers=not result.n_cells)  # or nothing would show
        ax.step(cells, curve - final, where="post", label=name, **look)
    ax.axhspan(0, result.tol, color=style.PALE_BLUE, linewidth=0, label="tolerance")
    style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return ax


def memory(predictor: Any, *, ax: Axes | None = None) -> Axes:
    """Draw how much of a prediction looks at least each number of steps back, by kind of part.

    At the left edge the three layers are the `Predictor.shares`.

    Parameters
    ----------
    predictor : PredictorFit or Predictor
        From `fit_predictor` or `load`.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> haunts = [rng.choice(rng.choice(12, 3, replace=False), 30) for _ in range(10)]
    >>> ax = ls.plot.memory(ls.fit_predictor(haunts, parts=["contexts", "repeats"]))
    """
    model = getattr(predictor, "model", predictor)
    if not isinstance(model, Predictor):
        raise ArgumentError(
            f"predictor must come from fit_predictor, not be a {type(predictor).__name__}. "
            "For a LAMP's memory, use plot.lag_weights."
        )
    table = model.memory
    table = table.iloc[: np.count_nonzero(table.sum(axis=1) >= _TOO_THIN) + 1]
    distances = table.index.to_numpy()
    ax = style.axes(ax, "steps back", "share that looks at least so far back")
    layers = ax.stackplot(distances, table.to_numpy().T, colors=style.COLOURS, step="mid")
    ax.set_xscale("function", functions=(np.log1p, np.expm1))
    steps = (1, 2, 5) if distances[-1] < 500 else (1, 3) if distances[-1] < 5000 else (1,)
    ticks = [0, *(step * 10**power for power in range(12) for step in steps)]
    ticks = [tick for tick in ticks if tick <= distances[-1]]
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set(xlim=(0, distances[-1]), ylim=(0, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    names = [f"{kind} {share:.0%}" for kind, share in model.shares.items()]
    style.legend(ax, zip(layers, names, strict=True))
    return ax
