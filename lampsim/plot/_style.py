"""The look that all pictures share, applied to one axes at a time."""

import io
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from lampsim.process._lag_law import short_text
from lampsim.process._models import GLAMP, require_model

BLUE, RED, ORANGE, SKY, BLACK = "#0072B2", "#D55E00", "#E69F00", "#56B4E9", "#000000"
COLOURS = (BLUE, RED, "#009E73", "#CC79A7", ORANGE, SKY, BLACK)
GREY, PALE_BLUE = "#777777", "#B5DCF3"
SIZE = (5.6, 3.6)
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
_MARKERS = "osD^vPX"
_DASHES = ("-", "--", "-.", ":")
_LONGEST_LABEL = 24


class Math(str):
    """Text of our own, in which what lies between dollar signs is typeset. No other text is."""


def axes(ax: Axes | None, xlabel: str = "", ylabel: str = "") -> Axes:
    """Return the axes to draw on, labelled."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=SIZE, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(xlabel, **_reading(xlabel))
    ax.set_ylabel(ylabel, **_reading(ylabel))
    return ax


def series(number: int, markers: bool = False) -> dict[str, Any]:
    """Style a line so that it differs from its neighbours in more than colour."""
    style = {"color": COLOURS[number % len(COLOURS)]}
    if markers:
        return style | {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4}
    return style | {"linestyle": _DASHES[number % len(_DASHES)]}


def short(label: Any) -> str:
    text = str(label)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def name_ticks(axis: Axis, labels: Iterable[Any], **options: Any) -> None:
    texts = [short(label) for label in labels]
    axis.set_ticks(range(len(texts)), texts, **LITERAL, **options)


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def plain_log_ticks(axis: Axis, span: float) -> None:
    """Label a logarithmic axis with plain numbers, more densely if it spans a small factor."""
    steps = (1,) if span > 300 else (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(lambda x, _: f"{x:,.0f}" if x >= 1000 else f"{x:g}")
    axis.set_minor_formatter(NullFormatter())


def legend(ax: Axes, named: Iterable[tuple[Any, Any]] | None = None, n_columns: int = 0) -> None:
    """Put a legend above the axes, where it hides nothing. ``named`` pairs handles with names."""
    pairs = list(zip(*ax.get_legend_handles_labels(), strict=True) if named is None else named)
    box = ax.legend(
        [handle for handle, _ in pairs],
        ["name"] * len(pairs),  # Matplotlib would drop a name that starts with an underscore
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=n_columns or _n_columns(ax, [name for _, name in pairs]),
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
    )
    for text, (_, name) in zip(box.get_texts(), pairs, strict=True):
        text.set(text=str(name), **_reading(name))


def own_legend(ax: Axes) -> None:
    """Make the `legend` of labels that are all our own text, and so may hold mathematics."""
    handles, labels = ax.get_legend_handles_labels()
    legend(ax, zip(handles, map(Math, labels), strict=True))


def rearrange_legend(ax: Axes, n_columns: int) -> None:
    box: Any = ax.get_legend()
    names = [Math(t.get_text()) if t.get_parse_math() else t.get_text() for t in box.get_texts()]
    legend(ax, zip(box.legend_handles, names, strict=True), n_columns)


def joined(name: str, ending: str) -> str:
    """Add plain words to a name, which stays mathematics if it was."""
    return Math(name + ending) if isinstance(name, Math) else name + ending


def in_math(value: float) -> str:
    """Spell a number for use between dollar signs."""
    digits, _, power = f"{value:g}".partition("e")
    if not power:
        return digits
    return (rf"{digits} \times " if digits != "1" else "") + f"10^{{{int(power)}}}"


def by_name(things: Any, name: Callable[[Any], str]) -> list[tuple[str, Any]]:
    """Name one thing, each of a list, or the values of a mapping."""
    if isinstance(things, Mapping):
        return [
            (key if isinstance(key, Math) else str(key), thing) for key, thing in things.items()
        ]
    return [
        (name(thing), thing) for thing in (things if isinstance(things, list | tuple) else [things])
    ]


def named_models(
    models: Any, name: Callable[[GLAMP], str] = lambda model: f"w = {short_text(model.lag_law)}"
) -> list[tuple[str, GLAMP]]:
    """Name models or fits, as `by_name` does, and return the models."""
    named = by_name(models, lambda each: name(require_model(each)))
    return [(title, require_model(each)) for title, each in named]


def png(draw: Callable[[Axes], Any], dpi: int = 110) -> bytes:
    """Draw on a figure that pyplot does not know of, and return the picture."""
    figure, file = Figure(SIZE, layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    figure.savefig(file, format="png", dpi=dpi)
    return file.getvalue()


def _reading(text: Any) -> dict[str, Any]:
    return {"parse_math": True} if isinstance(text, Math) else LITERAL


def _n_columns(ax: Axes, names: list[Any]) -> int:
    """Return how many entries of a legend fit side by side."""
    points = 72 * ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    room = points / (0.467 * FontProperties(size="small").get_size_in_points())
    widths = [_width(name) + 7 for name in names]  # in characters, with the handle
    for n_columns in range(len(names), 1, -1):
        if sum(column.max() for column in np.array_split(widths, n_columns)) <= room:
            return n_columns
    return 1


def _width(text: Any) -> int:
    """Count the characters that will show."""
    if isinstance(text, Math):
        return len(re.sub(r"[${}^_]", "", re.sub(r"\\[a-zA-Z]+", "x", text)))
    return len(str(text))
