"""Text with mathematics, as HTML that looks the same whatever fonts the reader has.

Each formula is drawn from the outlines of its letters, in SVG. A page holds each outline once.

Jupyter strips the drawings from a notebook that it does not trust, and keeps only the text inside
them. So a drawing's description is its formula in TeX, which Jupyter then sets by itself.
"""

import functools
import re
import unicodedata
import xml.etree.ElementTree as ET
from collections.abc import Mapping

from markupsafe import Markup, escape

from lampsim._support import html

_EM = 24  # SVG units; a formula's letters are set a little larger than those of the text
_SCALE = 1.1 / _EM
_FORMULA = re.compile(r"\$\$(.+?)\$\$|(\(?)\$(.+?)\$([,.:;)]*)")
_TO_SET, _TO_LEAVE = "tex2jax_process mathjax_process", "tex2jax_ignore mathjax_ignore"
_POWER_OF_TEN = re.compile(r"\b(\d(?:\.\d+)?)e([+-]\d+)")
_NUMBER = re.compile(
    r"(?<![\w#.,])(?<!<su[bp]>)[−(]*\d[\d.,/]*(?:\xa0×\xa010)?(?:<sup>.*?</sup>)?%?"
)
_REFERENCE = re.compile(r"(Theorem|Lemma|Definition)s? \d+(?:(?:,| and) \d+)*")


class Typesetter:
    """Sets the text of one page, and gathers the outlines that its formulas use.

    ``places`` says where in the paper each anchor of the page is, as "Theorems 9 and 10".
    """

    def __init__(self, places: Mapping[str, str]) -> None:
        self._anchors = {
            (match[1], number): anchor
            for anchor, place in places.items()
            if not re.search(r"\b(past|after) ", place)
            for match in _REFERENCE.finditer(place)
            for number in re.findall(r"\d+", match[0])
        }
        self._outlines: dict[str, str] = {}

    def text(self, source: str) -> Markup:
        """Set our own text, in which $...$ is a formula and $$...$$ a displayed one."""
        parts, end = [], 0
        for match in _FORMULA.finditer(source):
            displayed, before, inline, after = match.groups()
            parts.append(self._linked(source[end : match.start()]))
            if displayed:
                frame = Markup('<span class="displayed {}">{}</span>')
                parts.append(frame.format(_TO_SET, self._formula(displayed, is_inline=False)))
            else:  # a line must not break between a formula and its punctuation
                frame = Markup('<span class="inline {}">{}{}{}</span>')
                formula = self._formula(inline, is_inline=True)
                parts.append(frame.format(_TO_SET, before, formula, after))
            end = match.end()
        return Markup().join([*parts, self._linked(source[end:])])

    def outlines(self) -> Markup:
        """Return the letters of all formulas so far, for the end of the page."""
        hidden = Markup('<svg width="0" height="0" style="position:absolute">{}</svg>')
        return hidden.format(Markup("".join(self._outlines.values())))

    def _linked(self, words: str) -> Markup:
        """Make a link of each mention of a statement that is on this page."""

        def reference(match: re.Match[str]) -> str:
            def link(part: re.Match[str]) -> str:
                anchor = self._anchors.get((match[1], part[1]))
                return f'<a href="#{anchor}">{part[0]}</a>' if anchor else part[0]

            return re.sub(r"(?:^\w+ )?(\d+)", link, match[0])

        return Markup(_REFERENCE.sub(reference, escape(words)))

    def _formula(self, tex: str, is_inline: bool) -> Markup:
        drawing, outlines = _drawn(tex, is_inline)
        self._outlines |= outlines
        return drawing


def with_scripts(text: str) -> Markup:
    """Show a finding, with subscripts for e₃ and Xₜ, 2e-16 as a power, and no number split."""

    def power(match: re.Match[str]) -> str:
        factor = "" if match[1] == "1" else f"{match[1]}\xa0×\xa0"
        return f"{factor}10<sup>{int(match[2])}</sup>"

    shown = "".join(map(_as_script, _POWER_OF_TEN.sub(power, html.text(text))))
    shown = re.sub(r"</(su[bp])><\1>", "", shown).replace(" = ", "\xa0=\xa0")
    shown = re.sub(r"(?<!\w)-(?=[\d∞])", "−", shown)
    return Markup(_NUMBER.sub(r'<span class="number">\g<0></span>', shown))


def _as_script(character: str) -> str:
    kind = unicodedata.decomposition(character).partition(" ")[0]
    tag = {"<sub>": "sub", "<super>": "sup"}.get(kind)
    return f"<{tag}>{unicodedata.normalize('NFKC', character)}</{tag}>" if tag else character


@functools.cache
def _drawn(tex: str, is_inline: bool) -> tuple[Markup, dict[str, str]]:
    """Return a formula that sits on the baseline, and the outlines to which it refers."""
    import ziamath

    svg = ziamath.Latex(tex, size=_EM, inline=is_inline, color="currentColor").svgxml()
    outlines = {}
    for symbol in svg.findall("symbol"):
        outlines[symbol.attrib["id"]] = ET.tostring(symbol, encoding="unicode")
        svg.remove(symbol)
    box = svg.attrib["viewBox"]
    _, top, width, height = (_SCALE * float(length) for length in box.split())
    style = f"width:{width:.3f}em;vertical-align:{-(top + height):.3f}em"
    svg.attrib = {"viewBox": box, "style": style, "class": _TO_LEAVE, "role": "img"}
    svg.set("aria-label", tex)
    ET.SubElement(svg, "desc").text = rf"\({tex}\)" if is_inline else rf"\[{tex}\]"
    return Markup(ET.tostring(svg, encoding="unicode")), outlines
