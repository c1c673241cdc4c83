"""Pictures of the long run: what heavy-tailed lags do, and the abrupt fall of a cutoff."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from lampsim._support.checks import whole_number
from lampsim._support.types import IntArray, Label
from lampsim.errors import HypothesisError
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.process._models import GLAMP, with_lags
from lampsim.theory import renewal
from lampsim.theory.dynamics._pairs import autocorrelation
from lampsim.theory.exponent._heavy_tails import unchecked_limit_law
from lampsim.theory.exponent._process import ExponentProcess
from lampsim.theory.mixing import _asymptote
from lampsim.theory.mixing._distance import mixing_time, tv_curve
from lampsim.theory.mixing._marginals import require_one_matrix

_LIMIT_NAMES = {"norm": "normal", "mittag_leffler": "Mittag-Leffler"}
_GUIDE: dict[str, Any] = {"color": style.BLACK, "linestyle": ":", "linewidth": 1}
_WIDTHS_SHOWN = 3.5


def limit_law(w: Any, t: int = 2000, *, ax: Axes | None = None) -> Axes:
    """Draw the exact law of e_t, with the density of `renewal.limit_law`.

    Examples
    --------
    >>> ax = ls.plot.limit_law(ls.lags.power_law(1.5), 1000)
    """
    limit, exact = unchecked_limit_law(w, t), ExponentProcess(w).pmf(t)
    first, last = np.searchsorted(np.cumsum(exact), [0.005, 0.9995])
    edges = np.arange(first, last + 2) - 0.5
    grid = np.linspace(edges[0], edges[-1] + 0.08 * (last - first), 300)
    ax = style.axes(ax, Math(f"exponent $m$ at time $t$ = {t:,}"), Math(r"$\Pr[e_t = m]$"))
    bars = ax.stairs(exact[first : last + 1], edges, fill=True, color=style.PALE_BLUE)
    (line,) = ax.plot(grid, limit.pdf(grid), "--", color=style.RED)
    style.whole_ticks(ax.xaxis)
    name = _LIMIT_NAMES.get(limit.dist.name, "stable")
    style.legend(ax, [(bars, "exact"), (line, f"{name} limit")])
    return ax


def distance_asymptote(
    models: Any, t_max: int = 2000, *, start: Label | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the distance to the stationary law on logarithmic axes, with its `distance_asymptote`.

    `models` is a LAMP with heavy-tailed lags, a list of them, or a mapping from names to them.

    Examples
    --------
    >>> model = ls.LAMP(ls.lags.power_law(2.5), [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.distance_asymptote(model, 500)
    """
    times, entries = _spread_out(whole_number(t_max, "t_max", 2)), []
    named = style.named_models(models)
    asymptotes = [_asymptote.distance_asymptote(model, times, start) for _, model in named]
    ax = _distance_axes(ax, "time $t$")
    for number, (name, model) in enumerate(named):
        (line,) = ax.plot(times, tv_curve(model, t_max, start)[times], **style.series(number))
        entries.append((line, name))
    guides = ax.plot(times, np.transpose(asymptotes), **_GUIDE)
    ax.set_xscale("log")
    if np.any(asymptotes):  # equal rows leave no distance
        ax.set_yscale("log", nonpositive="mask")
    style.legend(ax, [*entries, (guides[0], Math(r"$K \, \Pr[W > t]$"))])
    return ax


def autocorrelation_tail(
    models: Any, max_lag: int = 1000, *, values: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw the size of the `autocorrelation` on logarithmic axes, with the lag weights.

    Under heavy tails the two end up parallel. `models` is a model, a list of them, or a mapping
    from names to them, and `values` is the function of the state.

    Examples
    --------
    >>> model = ls.LAMP(ls.lags.power_law(2.5, k=50), [[0.9, 0.1], [0.2, 0.8]])
    >>> ax = ls.plot.autocorrelation_tail(model, 50)
    """
    lags, entries = _spread_out(whole_number(max_lag, "max_lag", 2)), []
    named = style.named_models(models)
    curves = [abs(autocorrelation(model, max_lag, values))[lags] for _, model in named]
    ax = style.axes(ax, Math("lag $m$"), Math(r"autocorrelation $|\rho(m)|$"))
    for number, ((name, model), curve) in enumerate(zip(named, curves, strict=True)):
        look = style.series(number)
        entries.append((ax.plot(lags, curve, **look)[0], name))
        ax.plot(lags, model.lag_law.pmf(lags), **_GUIDE | {"color": look["color"]})
    ax.set_xscale("log")
    ax.set_yscale("log", nonpositive="mask")
    style.legend(ax, [*entries, (ax.plot([], **_GUIDE)[0], Math("weight $w_m$"))])
    return ax


def _spread_out(last: int) -> IntArray:
    """Return whole numbers from 1 to ``last`` that look evenly spaced on a logarithmic axis."""
    return np.unique(np.geomspace(1, last, 300).round().astype(int))


def cutoff(models: Any, *, start: Label | None = None, ax: Axes | None = None) -> Axes:
    """Draw the fall of the distance to the stationary law, against what `renewal.cutoff` predicts.

    The centre and the width of the fall of P alone are measured from its mixing times.

    Parameters
    ----------
    models : LAMP, list of them, or mapping from names to them
        One is drawn with the predicted curve, and with the curve that lags of no variance would
        give. Several are drawn with time in units of each one's predicted centre.
    start : label, optional
        The default is the worst one, which is slow to find among many states.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = ls.plot.cutoff(ls.LAMP([0.5, 0.3, 0.2], ls.chains.ehrenfest(60, lazy=0.5)), start=0)
    """
    named = style.named_models(models, lambda model: f"{model.n_states:,} states")
    if len(named) == 1:
        return _with_predictions(named[0][1], start, ax)
    falls = [renewal.cutoff(model, *_fall_of_the_chain(model, start)) for _, model in named]
    reach = max(1 + _WIDTHS_SHOWN * width / centre for centre, width in falls)
    ax, entries = _distance_axes(ax, r"time over the predicted centre, $t \,/\, \mu t_P$"), []
    for number, ((name, model), (centre, _)) in enumerate(zip(named, falls, strict=True)):
        curve = tv_curve(model, round(reach * centre), start)
        (line,) = ax.plot(np.arange(len(curve)) / centre, curve, **style.series(number))
        entries.append((line, name))
    ax.axvline(1, color=style.GREY, linewidth=0.8)
    style.legend(ax, entries)
    return ax


def _with_predictions(model: GLAMP, start: Label | None, ax: Axes | None) -> Axes:
    chain_centre, chain_width = _fall_of_the_chain(model, start)
    centre, width = renewal.cutoff(model, chain_centre, chain_width)
    reach = _WIDTHS_SHOWN * width + 2
    times = np.arange(max(round(centre - reach), 0), round(centre + reach))
    ax = _distance_axes(ax, "time $t$")
    curve = tv_curve(model, times[-1], start)[times]
    entries = [(ax.plot(times, curve, color=style.SKY, linewidth=3)[0], "exact")]
    for name, spread, dashes, colour in [
        (r"$\sqrt{\mu^2 s^2 + \sigma^2 t_P}$", width, "--", style.BLACK),
        (r"$\mu s$", model.lag_law.mean * chain_width, ":", style.RED),
    ]:
        profile = special.ndtr((centre - times) / spread) if spread else times < centre
        (line,) = ax.plot(times, profile, dashes, color=colour, linewidth=1.2)
        entries.append((line, Math(f"width {name}")))
    style.whole_ticks(ax.xaxis)
    style.legend(ax, entries)
    return ax


def _distance_axes(ax: Axes | None, xlabel: str) -> Axes:
    return style.axes(ax, Math(xlabel), Math("total variation distance $d(t)$"))


def _fall_of_the_chain(model: GLAMP, start: Label | None) -> tuple[float, float]:
    """Return the centre t_P and the width s of the normal curve through three mixing times."""
    require_one_matrix(model, "A cutoff")
    chain = with_lags(model, [1])
    early, middle, late = (mixing_time(chain, level, start=start) for level in (0.9, 0.5, 0.1))
    if middle == 0:
        raise HypothesisError("There is no fall to draw: the distance starts at or below 1/2.")
    return middle, (late - early) / (2 * special.ndtri(0.9))
