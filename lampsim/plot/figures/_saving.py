"""Writing every figure."""

from collections.abc import Iterator
from pathlib import Path

from lampsim._support.files import check_destination
from lampsim.plot.figures import _experiments, _theory


def save_figures(out: Path) -> Iterator[str]:
    """Write each figure as PNG and PDF, and yield its name."""
    out.mkdir(parents=True, exist_ok=True)
    check_destination(out / "backward_chain.png")
    yield from (figure.write(out) for figure in _theory.FIGURES)
    yield from (figure.write(out, out) for figure in _experiments.FIGURES)
