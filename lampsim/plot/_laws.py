"""Pictures of exact laws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lampsim._support.checks import one_of
from lampsim._support.types import Label
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.process._models import GLAMP, require_model
from lampsim.sequences._sequences import Sequences
from lampsim.theory import empirical, expressivity
from lampsim.theory.dynamics import _pairs
from lampsim.theory.mixing import _marginals
from lampsim.theory.mixing._bound import mixing_bound
from lampsim.theory.mixing._distance import mixing_time, tv_curve

_MOST_LINES = 7
_FLOOR = 1e-12


def marginals(
    model: GLAMP, t_max: int = 30, start: Label | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw the probability of each state over time; of many states, the seven likeliest.

    Examples
    --------
    >>> ax = ls.plot.marginals(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]]), 20, start=0)
    """
    model = require_model(model)
    laws = _marginals.marginals(model, t_max, start)
    shown = np.sort(np.argsort(-laws.mean(axis=0), kind="stable")[:_MOST_LINES])
    ax = style.axes(ax, Math("time $t$"), "probability of the state")
    lines = [ax.plot(laws[:, x], **style.series(i, t_max <= 60))[0] for i, x in enumerate(shown)]
    style.whole_ticks(ax.xaxis)
    style.legend(
        ax, zip(lines, (f"state {style.short(model.states[x])}" for x in shown), strict=True)
    )
    return ax


def mixing_curves(
    models: Any,
    t_max: int = 100,
    *,
    start: Label | None = None,
    delta: float | None = None,
    bound: bool = False,
    epsilon: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the distance to the stationary law over time.

    Parameters
    ----------
    models : model, list of models, or mapping from names to models
        A curve each.
    t_max : int
        The last time.
    start : label, optional
        The default is the worst one.
    delta : float, optional
        Mark this distance, and the mixing times for it.
    bound : bool
        Also mark the `mixing_bound` of the first model, for `delta` or 0.25.
    epsilon : float, optional
        For the bound. The default is the best one.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> P = ls.chains.cycle(10, lazy=0.5)
    >>> models = {"LAMP": ls.LAMP([0.5, 0.3, 0.2], P), "P alone": ls.LAMP([1], P)}
    >>> ax = ls.plot.mixing_curves(models, delta=0.05, bound=True)
    """
    named = style.named_models(models)
    curves = [tv_curve(model, t_max, start) for _, model in named]
    ax, entries = style.axes(ax, Math("time $t$"), Math("total variation distance $d(t)$")), []
    delta = 0.25 if bound and delta is None else delta
    for number, ((name, model), curve) in enumerate(zip(named, curves, strict=True)):
        (line,) = ax.semilogy(np.maximum(curve, _FLOOR), **style.series(number))
        if delta is not None:
            time = mixing_time(model, delta, start=start)
            ax.plot(time, delta, "o", color=line.get_color())
            name = style.joined(name, f": mixed at {time}")
        entries.append((line, name))
    if delta is not None:
        level = ax.axhline(delta, color=style.GREY, linewidth=0.8)
        entries.append((level, Math(rf"$\delta = {style.in_math(delta)}$")))
    if bound and delta is not None:
        time = mixing_bound(named[0][1], delta, epsilon=epsilon).bound
        entries.append((ax.axvline(time, color=style.BLACK, linestyle=":"), f"bound: {time}"))
    ax.set_xlim(0, max(t_max, 1))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax


def dependence(
    models: Any,
    max_lag: int = 20,
    *,
    data: Any = None,
    measure: str = "mutual_information",
    values: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw how dependence falls with the lag, in models and in data.

    Parameters
    ----------
    models : model, list of models, or mapping from names to models
        A curve each.
    max_lag : int
        The last lag.
    data : Sequences, sequence or list of sequences, optional
        Shown as points.
    measure : {"mutual_information", "autocorrelation"}
        What to draw.
    values : callable or mapping, optional
        The function of the state, for an autocorrelation.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> model = ls.LAMP([0.5, 0, 0, 0.5], [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.dependence(model, data=model.sample(5000, rng=0))
    """
    one_of(measure, "measure", ("mutual_information", "autocorrelation"))
    is_linear = measure == "autocorrelation"
    named = style.named_models(models)
    extra = (values,) if is_linear else ()
    curves = [getattr(_pairs, measure)(model, max_lag, *extra)[1:] for _, model in named]
    lags = np.arange(1, max_lag + 1)
    ax = style.axes(ax, "lag", "autocorrelation" if is_linear else "mutual information (nats)")
    entries = [
        (ax.plot(lags, curves[i], **style.series(i))[0], name) for i, (name, _) in enumerate(named)
    ]
    if data is not None:
        data = Sequences(data, states=named[0][1].states if named else None)
        observed = getattr(empirical, measure)(data, max_lag, *extra)[1:]
        entries.append((ax.plot(lags, observed, "o", color=style.BLACK, markersize=4)[0], "data"))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax


def approximation(models: Any, *, ax: Axes | None = None) -> Axes:
    """Draw what the best Markov chain of each order loses against each model.

    Examples
    --------
    >>> ax = ls.plot.approximation(ls.expressivity.cycle_counterexample(3).model)
    """
    named = style.named_models(models, lambda model: f"LAMP of order {model.order}")
    curves = [expressivity.approximation_curve(model) for _, model in named]
    ax = style.axes(ax, "order of the Markov chain", "KL rate (nats a step)")
    lines = [ax.plot(curve, **style.series(i, markers=True))[0] for i, curve in enumerate(curves)]
    style.whole_ticks(ax.xaxis)
    style.legend(ax, zip(lines, (name for name, _ in named), strict=True))
    return ax
