"""The process, one step at a time."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from lampsim._support.checks import whole_number
from lampsim._support.files import atomic_write, check_destination
from lampsim._support.types import FilePath, Label, Seed
from lampsim.errors import ArgumentError
from lampsim.plot import _style as style
from lampsim.plot._model import arrow, node_places, transition_graph
from lampsim.process._models import GLAMP, require_model
from lampsim.sequences._states import state_space

_FRAMES_A_SECOND = 2


class _Animation(FuncAnimation):
    """An animation that plays in a notebook, whatever Matplotlib's settings are."""

    def _repr_html_(self) -> str:
        return self.to_jshtml()

    def __del__(self) -> None:
        """Do not warn that it was never shown."""


def animate(
    model: GLAMP,
    length: int = 20,
    start: Label | None = None,
    *,
    path: FilePath | None = None,
    rng: Seed = None,
) -> FuncAnimation:
    """Animate a path: each frame shows the lag that was drawn, and the step from there.

    Parameters
    ----------
    model : LAMP or GLAMP
        Of up to 60 states.
    length : int
        The number of states, and of frames.
    start : label, optional
        The first state.
    path : str or Path, optional
        Save it here, as a GIF.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    matplotlib.animation.FuncAnimation
        It plays in a notebook.

    Examples
    --------
    >>> movie = ls.plot.animate(ls.LAMP([0.5, 0.5], ls.chains.cycle(4)), 3, path="walk.gif", rng=0)
    """
    if path is not None and check_destination(path).suffix.lower() != ".gif":
        raise ArgumentError(f"path must end in .gif, not {path}. For other formats, use .save.")
    model = require_model(model)
    labels, lags = model.sample(whole_number(length, "length", 2), start, rng=rng, return_lags=True)
    codes, (places, radius) = state_space(model).encode(labels), node_places(model.n_states)
    figure = Figure((8, 3.2), dpi=80, layout="constrained")
    graph, line = figure.subplots(1, 2, width_ratios=[2, 3])
    transition_graph(model, ax=graph)
    source = graph.add_patch(
        Circle((0, 0), 1.15 * radius, fill=False, color=style.RED, linewidth=3, zorder=3)
    )
    current = graph.add_patch(Circle((0, 0), radius, color=style.ORANGE, zorder=2.5))

    def draw(t: int) -> list[Circle]:
        back = max(t - int(lags[t]), 0)
        source.set(center=places[codes[back]], visible=t > 0)
        current.set(center=places[codes[t]])
        line.clear()
        style.axes(line, "time", "state").set(
            xlim=(-0.5, length - 0.5), ylim=(-0.5, model.n_states - 0.3)
        )
        style.name_ticks(line.yaxis, model.states)
        style.whole_ticks(line.xaxis)
        line.plot(np.arange(t), codes[:t], "o", color=style.GREY)
        line.plot(t, codes[t], "o", color=style.ORANGE, markersize=9)
        line.set_title(f"t = {t}: one step of P from lag {lags[t]}" if t else "t = 0: the start")
        if t:
            line.plot(
                back, codes[back], "o", color=style.RED, markerfacecolor="none", markersize=11
            )
            arrow(line, (back, codes[back]), (t, codes[t]), False, -0.2)
        return [source, current]

    movie = _Animation(figure, draw, frames=len(codes), interval=1000 / _FRAMES_A_SECOND)
    if path is not None:
        with tempfile.TemporaryDirectory() as folder, atomic_write(path) as file:
            movie.save(draft := Path(folder) / "draft.gif", PillowWriter(_FRAMES_A_SECOND))
            file.write(draft.read_bytes())
    return movie
