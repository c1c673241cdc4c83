"""The size and the type of a figure that is printed in one column of a journal."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
from matplotlib.figure import Figure

from lampsim._support.files import atomic_write

_WIDTH = 3.35  # inches
_PRINT: Any = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # publishers refuse Type 3
}


class PrintedFigure(NamedTuple):
    """``draw(figure, ...)`` fills a figure of this size, in inches. Its name is the file's."""

    draw: Callable[..., None]
    size: tuple[float, float]
    font_size: float

    def write(self, out: Path, *arguments: Any) -> str:
        """Write the figure as PNG and PDF, and return its name."""
        name = self.draw.__name__
        with mpl.rc_context(_PRINT | {"font.size": self.font_size}):
            figure = Figure(self.size, dpi=300, layout="constrained")
            self.draw(figure, *arguments)
            for kind, metadata in {"png": {}, "pdf": {"CreationDate": None}}.items():
                with atomic_write(out / f"{name}.{kind}") as file:
                    figure.savefig(file, format=kind, dpi=figure.dpi, metadata=metadata)
        return name


def printed(
    height: float = 2.6, width: float = _WIDTH, font_size: float = 9
) -> Callable[[Callable[..., None]], PrintedFigure]:
    """Make a `PrintedFigure` of the function that follows."""
    return lambda draw: PrintedFigure(draw, (width, height), font_size)


def panels(
    figure: Figure, titles: list[str], draw: Callable[[str, Any], Any], across: int = 2
) -> None:
    """Draw titled panels that share one legend, and the labels of their axes."""
    grid = figure.subplots(len(titles) // across, across, squeeze=False)
    for title, ax in zip(titles, grid.flat, strict=True):
        draw(title, ax)
        box = ax.get_legend()
        handles, names = box.legend_handles, [text.get_text() for text in box.get_texts()]
        box.remove()
        ax.set_title(title, fontsize="medium", pad=3)
    for ax in grid[:-1].flat:
        ax.set_xlabel("")
    for ax in grid[:, 1:].flat:
        ax.set_ylabel("")
    figure.align_ylabels()
    figure.legend(
        handles,
        names,
        loc="outside upper center",
        ncols=2 if max(map(len, names)) > 12 else 4,
        fontsize="small",
        frameon=False,
        columnspacing=1,
    )
