"""A small model as it would go on a blackboard."""

from fractions import Fraction

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, HPacker, TextArea, VPacker

from lampsim._support.types import FloatArray, Label
from lampsim.errors import TooLargeError
from lampsim.plot import _style as style
from lampsim.plot._style import Math
from lampsim.process._lag_law import finite_weights
from lampsim.process._models import GLAMP, require_model
from lampsim.theory.mixing._distance import tv_curve
from lampsim.theory.mixing._marginals import marginals
from lampsim.theory.mixing._stationary import stationary_distributions

_MOST_STATES, _MOST_LAGS = 6, 8


def counterexample(
    model: GLAMP, t_max: int = 14, start: Label | None = None, *, ax: Axes | None = None
) -> Axes:
    """Write out a small model in fractions, such as `find_counterexample` gives, and draw its law.

    The curves are the chance of being back at the start, and the distance to the stationary law
    if there is only one. The default start is the first state.

    Examples
    --------
    >>> ax = ls.plot.counterexample(ls.LAMP([0.5, 0.5], [[0, 1], [1, 0]]))
    """
    model = require_model(model)
    w = finite_weights(model.lag_law, "Writing out a model")
    if model.n_states > _MOST_STATES or len(w) > _MOST_LAGS:
        raise TooLargeError(
            f"Up to {_MOST_STATES} states and {_MOST_LAGS} lags can be written out, and this is "
            f"{model!r}. Use plot.matrix and plot.marginals."
        )
    start = model.states[0] if start is None else start
    returns = marginals(model, t_max, start)[:, model.states.index(start)]
    curves = {Math(r"$\Pr[X_t = X_0]$"): returns}
    if len(stationary_distributions(model)) == 1:
        curves[Math(r"distance $d(t)$")] = tv_curve(model, t_max, start)

    ax = style.axes(ax, Math("time $t$"))
    lines = [
        ax.plot(curve, **style.series(number, markers=True))[0]
        for number, curve in enumerate(curves.values())
    ]
    ax.set_ylim(-0.04, 1.04)
    style.whole_ticks(ax.xaxis)
    style.legend(ax, zip(lines, curves, strict=True))
    heading = AnchoredOffsetbox(
        "lower center",
        child=_written_out(model),
        borderpad=1.8,  # room for the legend
        frameon=False,
        bbox_to_anchor=(0.5, 1),
        bbox_transform=ax.transAxes,
    )
    heading.set_clip_on(False)
    ax.add_artist(heading)
    return ax


def _written_out(model: GLAMP) -> VPacker:
    """Lay out w and the matrices, each named for the lags that use it if there are several."""
    parts: list[Artist] = [_text(f"$w = ({', '.join(map(_number, model.w))})$")]
    for number in np.unique(model.f[model.w > 0]):
        lags = ",".join(map(str, np.flatnonzero((model.f == number) & (model.w > 0)) + 1))
        name = "P" if len(model.matrices) == 1 else f"P_{{{lags}}}"
        parts.append(
            _in_a_row([_text(f"${name} =$"), _matrix(model.matrices[number].toarray())], 3)
        )
    a_line = 3 if model.n_states <= 2 and model.order <= 3 else 2
    lines = [_in_a_row(parts[first : first + a_line], 12) for first in range(0, len(parts), a_line)]
    return VPacker(children=lines, sep=4, align="center")


def _matrix(entries: FloatArray) -> Artist:
    """Set a matrix from its columns, since Matplotlib's mathematics has none."""
    columns = [
        VPacker(children=[_text(_number(entry)) for entry in column], sep=1, align="center")
        for column in entries.T
    ]
    height = 1.1 * len(entries) * FontProperties().get_size_in_points()
    left, right = DrawingArea(3, height), DrawingArea(3, height)
    for bracket, xs in [(left, [3, 0, 0, 3]), (right, [0, 3, 3, 0])]:
        bracket.add_artist(Line2D(xs, [0, 0, height, height], color=style.BLACK, linewidth=0.7))
    return _in_a_row([left, _in_a_row([*columns], 7), right], 1)


def _in_a_row(parts: list[Artist], gap: float) -> Artist:
    return HPacker(children=parts, sep=gap, align="center")


def _text(text: str) -> Artist:
    return TextArea(text, textprops={"parse_math": True})


def _number(value: float) -> str:
    fraction = Fraction(value).limit_denominator(1000)
    return str(fraction) if abs(fraction - value) <= 1e-12 * value else f"{value:.3g}"
