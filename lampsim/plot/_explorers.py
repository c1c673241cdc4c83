"""Sliders that redraw a picture, for notebooks. They need the extra ``notebooks``.

An `Explorer` is a function that draws, and the controls that are its arguments. A notebook calls
the function at each move. The site has no Python behind it, so it calls the same function when it
is built, for a few values of each control.
"""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lampsim._support import html, jit, progress
from lampsim.errors import LampsimError
from lampsim.learn.methods._simplex import water_filling_step
from lampsim.plot import _style as style
from lampsim.plot._exponent import exponent_fan, tail_bounds
from lampsim.plot._laws import mixing_curves
from lampsim.plot._learning import water_filling
from lampsim.process import lags
from lampsim.process._models import LAMP
from lampsim.theory import chains, renewal
from lampsim.theory.mixing._distance import mixing_time

_CHAINS: dict[str, Callable[[int, float], Any]] = {
    "cycle": chains.cycle,
    "path": chains.path,
    "complete": chains.complete,
    "barbell": lambda n, lazy: chains.barbell(max(n // 2, 2), n % 2, lazy),
    "Ehrenfest": lambda n, lazy: chains.ehrenfest(n - 1, lazy),
}
_DELTA = 0.05
_LEAST_DISTANCE = _DELTA / 50
_WORKING = "Drawing…"


class Slider(NamedTuple):
    label: str
    least: float
    first: float
    most: float
    step: float

    @property
    def extremes(self) -> tuple[float, ...]:
        return self.least, self.most

    def widget(self, widgets: Any, **look: Any) -> Any:
        kind = widgets.IntSlider if isinstance(self.least, int) else widgets.FloatSlider
        limits = {"min": self.least, "max": self.most, "step": self.step}
        return kind(self.first, description=self.label, continuous_update=False, **limits, **look)


class Menu(NamedTuple):
    label: str
    choices: tuple[str, ...]

    @property
    def first(self) -> str:
        return self.choices[0]

    @property
    def extremes(self) -> tuple[str, ...]:
        return self.choices

    def widget(self, widgets: Any, **look: Any) -> Any:
        return widgets.Dropdown(options=self.choices, description=self.label, **look)


class Explorer(NamedTuple):
    """``draw(ax, **setting)``, and a control for each name in the setting."""

    draw: Callable[..., None]
    controls: dict[str, Slider | Menu]
    bottom: float = 0.14  # the share of the picture's height that lies under the axes

    def figure(self, **setting: Any) -> Figure:
        """Draw one frame, with fixed margins, so that the axes keep still as a slider moves."""
        figure = Figure(style.SIZE, dpi=110)
        figure.subplots_adjust(left=0.15, right=0.97, bottom=self.bottom, top=0.84)
        with progress.silenced(), jit.without_waiting():
            self.draw(figure.subplots(), **setting)
        return figure


def explore_mixing() -> Any:
    """Return a widget that redraws the mixing curve and its bound, for geometric lag weights.

    Examples
    --------
    >>> type(ls.plot.explore_mixing()).__name__
    'HBox'
    """
    return _widget(EXPLORERS["explore_mixing"])


def explore_exponent() -> Any:
    """Return a widget that redraws the exponent's paths, or its tail and the bounds on it.

    Examples
    --------
    >>> type(ls.plot.explore_exponent()).__name__
    'HBox'
    """
    return _widget(EXPLORERS["explore_exponent"])


def explore_water_filling() -> Any:
    """Return a widget that redraws the water-filling steps towards the weights behind some data.

    Examples
    --------
    >>> type(ls.plot.explore_water_filling()).__name__
    'HBox'
    """
    return _widget(EXPLORERS["explore_water_filling"])


def _mixing(
    ax: Axes, k: int, ratio: float, chain: str, n: int, lazy: float, epsilon: float
) -> None:
    P = _CHAINS[chain](n, lazy)
    models = {"LAMP": LAMP(lags.geometric(ratio, k), P), "P alone": LAMP([1], P)}
    # The bound can be thousands of times the mixing time. So the curves end where they have left
    # the picture, and time is logarithmic too.
    t_max = max(mixing_time(model, _LEAST_DISTANCE) for model in models.values())
    mixing_curves(models, t_max, delta=_DELTA, bound=True, epsilon=epsilon, ax=ax)
    bound = np.max(ax.lines[-1].get_xdata())  # as drawn, since it takes the longest to compute
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlim=(0, max(2 * bound, 10)), ylim=(_LEAST_DISTANCE, 1.2))
    ax.minorticks_off()
    style.plain_log_ticks(ax.yaxis, 1 / _LEAST_DISTANCE)
    style.rearrange_legend(ax, n_columns=2)


def _exponent(ax: Axes, view: str, k: int, ratio: float, t_max: int, epsilon: float) -> None:
    law = lags.geometric(ratio, k)
    slowest = t_max / ((1 + epsilon) * law.mean)
    if view == "tail bounds":
        if renewal.lower_bound(law, t_max) < slowest:
            tail_bounds(law, t_max, epsilon, ax=ax)
            return
        # A chance of 0 has no logarithm to draw, so show why it is 0.
        ax.set_title(f"The exponent cannot be behind at time {t_max}", pad=26)
    exponent_fan(law, t_max, rng=0, ax=ax)
    ax.fill_between([0, t_max], [0, slowest], color=style.ORANGE, alpha=0.2, label="behind")
    style.own_legend(ax)


def _water_filling(ax: Axes, k: int, ratio: float, radius: float, number: int) -> None:
    P = chains.cycle(8, lazy=0.2).smoothed(0.1)
    path = LAMP(lags.geometric(ratio, k), P).sample(5000, rng=0)
    w = np.full(k, 1 / k)
    ratios = k * LAMP(w, P).lag_posterior(path)
    for _ in range(number):
        terms = ratios / (ratios @ w)[:, None]
        step = water_filling_step(w, terms.mean(axis=0), (terms**2).mean(axis=0), radius)
        w = np.maximum(step.after, 0)
    water_filling(step, ax=ax).set_title(f"step {number}, moving at most {radius:.2f}", pad=24)
    # A vessel can be too narrow for its weights, so they get lines of their own.
    ax.set_xticks(ax.get_xticks(), [str(lag) for lag in range(1, k + 1)])
    before, after = (" ".join(f"{x:.2f}" for x in law) for law in (step.before, w))
    ax.set_xlabel(f"lag\nw was {before}\nand is {after}")


_ORDER = Slider("largest lag k", 1, 3, 12, 1)
_RATIO = Slider("weight ratio", 0.1, 0.7, 2.0, 0.1)
_EPSILON = Slider("ε", 0.05, 0.3, 1.0, 0.05)
EXPLORERS = {
    "explore_mixing": Explorer(
        _mixing,
        {
            "k": _ORDER,
            "ratio": _RATIO,
            "chain": Menu("chain", tuple(_CHAINS)),
            "n": Slider("states", 4, 8, 14, 1),
            "lazy": Slider("laziness", 0.05, 0.5, 0.9, 0.05),
            "epsilon": _EPSILON,
        },
    ),
    "explore_exponent": Explorer(
        _exponent,
        {
            "view": Menu("view", ("paths", "tail bounds")),
            "k": _ORDER,
            "ratio": _RATIO,
            "t_max": Slider("last time", 20, 200, 600, 20),
            "epsilon": _EPSILON,
        },
    ),
    "explore_water_filling": Explorer(
        _water_filling,
        {
            "k": Slider("largest lag k", 2, 4, 8, 1),
            "ratio": _RATIO._replace(first=0.4),
            "radius": Slider("trust radius", 0.02, 0.3, 0.3, 0.02),
            "number": Slider("step", 1, 1, 10, 1),
        },
        bottom=0.23,
    ),
}


def _widget(explorer: Explorer) -> Any:
    try:
        import ipywidgets as widgets
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            'Explorers need ipywidgets: pip install "lampsim[notebooks]".'
        ) from error
    controls = {
        name: control.widget(widgets, style={"description_width": "7em"})
        for name, control in explorer.controls.items()
    }
    picture, message = widgets.Image(format="png", width=560), widgets.HTML()

    def redraw(_: Any = None) -> None:
        message.value = _WORKING
        setting, file = {name: control.value for name, control in controls.items()}, io.BytesIO()
        try:
            explorer.figure(**setting).savefig(file, format="png", dpi="figure")
        except LampsimError as error:
            message.value = str(html.text(error))
        else:
            picture.value, message.value = file.getvalue(), ""

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()
    panel = widgets.VBox([*controls.values(), message])
    box = widgets.HBox(
        [panel, picture], layout={"flex_flow": "row wrap", "align_items": "flex-start"}
    )
    # Where no kernel drives the sliders, as in a saved notebook, the picture stands in for them.
    live = box._repr_mimebundle_
    box._repr_mimebundle_ = lambda **options: {
        **live(**options),
        "text/plain": "<An explorer: run this cell for its sliders>",
        "image/png": bytes(picture.value),
    }
    return box
