"""Pictures of a model's parts, and of a path."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch
from numpy.typing import ArrayLike

from lampsim._support.checks import whole_number
from lampsim._support.types import FloatArray
from lampsim.errors import ArgumentError, HypothesisError, TooLargeError
from lampsim.inference._bootstrap import Bootstrap
from lampsim.inference._fit import Fit, estimation_of
from lampsim.plot import _style as style
from lampsim.process._models import GLAMP, as_lag_law, chosen_matrix, require_model
from lampsim.sequences._sequences import Sequences

_MOST_NODES = 60
_MOST_NAMED = 30
_MOST_NUMBERED = 8
_MOST_CELLS = 400
_MOST_ARROWS = 300


def transition_graph(
    model: GLAMP, matrix: int | None = None, *, threshold: float = 0.01, ax: Axes | None = None
) -> Axes:
    """Draw the states on a circle, with an arrow as wide as each transition is likely.

    Parameters
    ----------
    model : LAMP or GLAMP
        Of up to 60 states.
    matrix : int, optional
        Which of a GLAMP's matrices. The default is their average.
    threshold : float
        Less likely transitions are left out.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = ls.plot.transition_graph(ls.LAMP([1], [[0.9, 0.1], [0.2, 0.8]], ["dry", "wet"]))
    """
    model = require_model(model)
    n = model.n_states
    if n > _MOST_NODES:
        raise TooLargeError(
            f"A graph of {n:,} states is unreadable; the limit is {_MOST_NODES}. Use plot.matrix."
        )
    ax, P = style.axes(ax), chosen_matrix(model, matrix).toarray()
    places, radius = node_places(n)
    for x, y in zip(*np.nonzero((threshold <= P) & (P > 0)), strict=True):
        look: dict[str, Any] = {"linewidth": 0.5 + 3 * P[x, y], "color": style.GREY, "zorder": 1}
        along = (places[y] - places[x]) / (np.linalg.norm(places[y] - places[x]) or 1)
        if x == y:
            ax.add_patch(Circle(places[x] * (1 + 1.2 * radius), 0.6 * radius, fill=False, **look))
            middle = places[x] * (1 + 1.8 * radius + 0.2)
        else:
            right = np.array([along[1], -along[0]])
            ends = (
                places[x] + radius * (along + right / 4),
                places[y] - radius * (along - right / 4),
            )
            ax.add_patch(
                FancyArrowPatch(
                    *ends,
                    connectionstyle="arc3,rad=0.15",
                    arrowstyle="-|>",
                    mutation_scale=12,
                    **look,
                )
            )
            middle = (ends[0] + ends[1]) / 2 + right * (
                0.075 * np.linalg.norm(ends[1] - ends[0]) + radius / 16
            )
        if n <= 4:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(
                middle[0],
                middle[1],
                f"{P[x, y]:.2g}",
                ha="center",
                va="center",
                fontsize="small",
                bbox=box,
            )
    for place, state in zip(places, model.states, strict=True):
        ax.add_patch(Circle(place, radius, facecolor="#CDE6F5", edgecolor=style.BLUE, zorder=2))
        ax.text(
            place[0],
            place[1],
            style.short(state),
            ha="center",
            va="center",
            zorder=4,
            **style.LITERAL,
        )
    outside = places * (1.2 + 1.8 * radius)  # past the loops and their numbers
    margin = 0.15 if n > 2 else 0.6
    limits = np.column_stack([outside.min(axis=0) - margin, outside.max(axis=0) + margin])
    ax.set(xlim=limits[0], ylim=limits[1], aspect="equal")
    ax.set_axis_off()
    return ax


def node_places(n: int) -> tuple[FloatArray, float]:
    """Return where the states of a graph stand, and their radius."""
    angles = np.pi - 2 * np.pi * np.arange(n) / n
    return np.column_stack([np.cos(angles), np.sin(angles)]), min(0.27, 1.5 / n)


def matrix(model: GLAMP, matrix: int | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the transition matrix as a heat map; of more than 400 states, the first 400.

    Examples
    --------
    >>> ax = ls.plot.matrix(ls.LAMP([1], ls.chains.ehrenfest(5)))
    """
    model = require_model(model)
    P = chosen_matrix(model, matrix)[:_MOST_CELLS, :_MOST_CELLS]
    cut = f" (first {len(P)} of {model.n_states:,})" if len(P) < model.n_states else ""
    ax = style.axes(ax, f"to state{cut}", "from state")
    image = ax.imshow(P, cmap="Blues", vmin=0, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="probability")
    ax.spines[:].set_visible(True)
    if len(P) <= _MOST_NAMED:
        is_wide = max(len(str(state)) for state in model.states) * len(P) > 30
        style.name_ticks(ax.xaxis, model.states, rotation=90 if is_wide else 0)
        style.name_ticks(ax.yaxis, model.states)
    if len(P) <= _MOST_NUMBERED:
        for x, y in zip(*np.nonzero(P), strict=True):
            colour = "white" if P[x, y] > 0.6 * P.max() else "black"
            ax.text(
                y, x, f"{P[x, y]:.2f}", ha="center", va="center", color=colour, fontsize="small"
            )
    return ax


def lag_weights(
    w: Any, intervals: Any = None, *, max_lag: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the lag weights as bars, with intervals.

    Parameters
    ----------
    w : array_like, LagLaw, model or Fit
        A maximum-likelihood fit brings its own 95% intervals. Of a signed fit, `Fit.signed_w` is
        drawn.
    intervals : Bootstrap or array_like, optional
        The lower ends and then the upper ends.
    max_lag : int, optional
        The last lag to draw. The default is all, or 30 of infinitely many.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> ax = ls.plot.lag_weights(ls.lags.log_normal(1.5, 0.6))
    """
    law = as_lag_law(w.model if isinstance(w, Fit) else w)
    last = (
        (law.order if law.is_finite else 30)
        if max_lag is None
        else whole_number(max_lag, "max_lag", 1)
    )
    lags, name = np.arange(1, min(last, law.order) + 1), "interval"
    weights = w.signed_w[lags - 1] if isinstance(w, Fit) else law.pmf(lags)
    if isinstance(intervals, Bootstrap):
        intervals, name = intervals.w_interval, f"{100 * intervals.level:g}% bootstrap interval"
    elif intervals is None and isinstance(w, Fit):
        with suppress(HypothesisError, TooLargeError):
            intervals, name = _normal_intervals(w), "95% interval"
    ax = style.axes(ax, "lag", "weight")
    ax.bar(lags, weights, color=style.SKY, label="weight")
    style.whole_ticks(ax.xaxis)
    if intervals is not None:
        ends = np.asarray(intervals, dtype=float)
        if ends.ndim != 2 or len(ends) != 2 or ends.shape[1] < len(lags):
            raise ArgumentError(f"intervals must have shape (2, {len(lags)}), not {ends.shape}.")
        ax.vlines(lags, *ends[:, : len(lags)], color=style.BLACK, label=name)
        style.legend(ax)
    return ax


def _normal_intervals(fit: Fit) -> FloatArray:
    errors = fit.standard_errors().w.filled(0)
    errors[np.isinf(errors)] = 1  # of a weight that is not identified, so that it can be drawn
    ends = fit.signed_w + np.outer([-1.96, 1.96], errors)
    return ends if estimation_of(fit).problem.spec.signed else np.clip(ends, 0, 1)


def path(states: Any, lags: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw one path, with an arrow to each state from the one that it stepped from.

    Parameters
    ----------
    states : sequence of labels
        The path.
    lags : array_like, optional
        From ``model.sample(..., return_lags=True)``. Without them, states are joined in order.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> model = ls.LAMP([0.6, 0.2, 0.2], ls.chains.cycle(5))
    >>> ax = ls.plot.path(*model.sample(15, rng=0, return_lags=True))
    """
    data = Sequences(states)
    if len(data) != 1 or (lags is not None and np.shape(lags) != (data.n_events,)):
        raise ArgumentError("Give one path without gaps, and one lag for each of its states.")
    ax, heights = style.axes(ax, "time", "state"), data.codes
    ax.plot(heights, "o", color=style.BLACK, markersize=4 if len(heights) < 100 else 1, zorder=3)
    if lags is None or len(heights) > _MOST_ARROWS:
        ax.plot(heights, color=style.BLUE, linewidth=1)
    else:
        for t, lag in list(enumerate(np.asarray(lags)))[1:]:
            source = max(t - lag, 0)
            arrow(ax, (source, heights[source]), (t, heights[t]), lag > 1, -0.3 if lag > 1 else 0)
        ax.plot([], color=style.BLUE, label="lag 1")
        ax.plot([], "--", color=style.RED, label="a longer lag")
        style.legend(ax)
    if data.n_states <= _MOST_NAMED:
        style.name_ticks(ax.yaxis, data.states)
    ax.set_ylim(-0.5, data.n_states - 0.4)
    style.whole_ticks(ax.xaxis)
    return ax


def arrow(ax: Axes, start: Any, end: Any, is_dashed: bool, bend: float) -> None:
    """Draw one step."""
    look: Any = style.series(int(is_dashed)) | {
        "arrowstyle": "-|>",
        "mutation_scale": 10,
        "shrinkB": 3,
    }
    ax.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={bend}", **look))
