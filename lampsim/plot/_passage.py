"""Pictures of laws at finite times: the first passage to a target, and the number of visits."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lampsim._support.types import FloatArray, Label
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.process._base import model_of
from lampsim.process._lag_law import short_text
from lampsim.process._models import GLAMP
from lampsim.theory.dynamics import _finite_time

_MOST_MARKERS = 60


def first_passage(
    models: Any,
    targets: Any,
    t_max: int,
    start: Label | None = None,
    *,
    survival: bool = True,
    log: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the survival curve of the first passage to a target, or its law.

    A simulated curve has a band of two standard errors.

    Parameters
    ----------
    models : model, list of models, or mapping from names to models
        A curve each.
    targets, t_max, start, **options
        As for `lampsim.first_passage`.
    survival : bool
        Draw Pr[T > t]; otherwise Pr[T = t].
    log : bool
        Use a logarithmic scale, which shows the tail.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> models = [ls.LAMP(ls.lags.uniform(k), ls.chains.path(5, lazy=0.5)) for k in (1, 2, 4)]
    >>> ax = ls.plot.first_passage(models, 4, 120, start=0)
    """
    curves = []
    for name, model in style.by_name(models, _name):
        law = _finite_time.first_passage(model, targets, t_max, start, **options)
        values, errors = (
            (law.survival, law.survival_stderr) if survival else (law.value, law.stderr)
        )
        curves.append((name, values, errors))
    ylabel = r"not yet arrived, $\Pr[T > t]$" if survival else r"arrival, $\Pr[T = t]$"
    ax = style.axes(ax, Math("time $t$"), Math(ylabel))
    return _draw(ax, curves, log, is_stepped=survival)


def occupation_law(
    models: Any,
    states: Any,
    t: int,
    start: Label | None = None,
    *,
    log: bool = False,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw the law of the number of visits to a set of states in `t` steps.

    Parameters
    ----------
    models, log, ax
        As for `plot.first_passage`.
    states, t, start, **options
        As for `lampsim.occupation_law`.

    Examples
    --------
    >>> models = [ls.LAMP(w, [[0.9, 0.1], [0.2, 0.8]]) for w in ([1], [0.5, 0.3, 0.2])]
    >>> ax = ls.plot.occupation_law(models, 1, 40, start=0)
    """
    curves = []
    for name, model in style.by_name(models, _name):
        law = _finite_time.occupation_law(model, states, t, start, **options)
        curves.append((name, law.value, law.stderr))
    ax = style.axes(ax, f"visits in {t:,} steps", "probability")
    return _draw(ax, curves, log, is_stepped=False)


def _name(given: Any) -> str:
    model = model_of(given)
    return f"w = {short_text(model.lag_law)}" if isinstance(model, GLAMP) else type(model).__name__


def _draw(ax: Axes, curves: list[tuple[str, FloatArray, Any]], log: bool, is_stepped: bool) -> Axes:
    entries = []
    for number, (name, values, errors) in enumerate(curves):
        times = np.arange(len(values))
        shown = np.where(values > 0, values, np.nan) if log else values
        look = style.series(number, markers=not is_stepped and len(values) <= _MOST_MARKERS)
        (line,) = ax.plot(times, shown, drawstyle="steps-post" if is_stepped else "default", **look)
        if np.any(errors):
            low, high = np.clip([shown - 2 * errors, shown + 2 * errors], 0, 1)
            step: Any = "post" if is_stepped else None
            ax.fill_between(times, low, high, step=step, color=look["color"], alpha=0.2, lw=0)
            name = style.joined(name, ", simulated")
        entries.append((line, name))
    if log:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax
