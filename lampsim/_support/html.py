"""Pieces of notebook display. Whatever is not already ``Markup`` is escaped, so it stays text."""

from collections.abc import Iterable, Sequence
from typing import Any

from markupsafe import Markup

from lampsim._support.types import FloatArray

_BLUE = "0,114,178"
_LONGEST_LABEL = 40


def text(value: Any) -> Markup:
    """Show any value literally."""
    if isinstance(value, Markup):
        return value
    # MathJax pairs dollar signs and brackets within a run of text, but never across elements.
    literal = str(Markup.escape(str(value)))
    for opener in "$\\":
        literal = literal.replace(opener, f"<span>{opener}</span>")
    return Markup(literal)


def label(value: Any) -> Markup:
    """Show a state's label literally, cut short if it is very long."""
    name = str(value)
    return text(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")


def card(title: str, *parts: Markup) -> str:
    """Put parts side by side under a title."""
    return str(
        Markup(
            '<div class="tex2jax_ignore mathjax_ignore"><strong>{}</strong>'
            '<div style="display:flex;flex-wrap:wrap;gap:.5em 2em;align-items:flex-start">{}</div>'
            "</div>"
        ).format(text(title), Markup().join(parts))
    )


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], caption: str = "") -> Markup:
    """Lay out rows under a header; the first cell of a row is its heading."""
    head = Markup().join(Markup("<th>{}</th>").format(text(cell)) for cell in header)
    body = Markup().join(
        Markup("<tr><th>{}</th>{}</tr>").format(
            text(first), Markup().join(Markup("<td>{}</td>").format(text(cell)) for cell in rest)
        )
        for first, *rest in rows
    )
    return Markup(
        '<table style="margin:0"><caption style="caption-side:top;text-align:left">{}</caption>'
        "<thead><tr>{}</tr></thead><tbody>{}</tbody></table>"
    ).format(text(caption), head, body)


def frame_table(frame: Any, caption: str = "") -> Markup:
    """Lay out a DataFrame without its index."""
    rows = (
        [f"{x:.6g}" if isinstance(x, float) else x for x in row]
        for row in frame.itertuples(index=False)
    )
    return table(list(frame.columns), rows, caption)


def bar(share: float) -> Markup:
    """Draw a horizontal bar; ``share`` runs from 0 to 1."""
    return Markup(
        '<div style="width:8em"><div style="width:{:.1f}%;height:1em;background:rgb({})"></div>'
        "</div>"
    ).format(100 * share, _BLUE)


def heat_table(values: FloatArray, labels: Sequence[Any], caption: str) -> Markup:
    """Show a square block of probabilities, each shaded by its size."""
    largest = values.max() or 1.0
    cell = Markup('<div style="padding:.15em .4em;background:rgba({},{:.2f})">{:.3g}</div>')
    names = [label(name) for name in labels]
    rows = (
        [name, *(cell.format(_BLUE, 0.6 * value / largest, value) for value in row)]
        for name, row in zip(names, values, strict=True)
    )
    return table(["from \\ to", *names], rows, caption)
