"""The report on the checks: a table in a terminal, and one self-contained page of HTML."""

import base64
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from lampsim._support import html
from lampsim._support.checks import one_of
from lampsim._support.files import atomic_write
from lampsim._support.types import FilePath
from lampsim.claims._evidence import FALSE_ALARM, OUT_OF_SCOPE, Finding
from lampsim.process._models import GLAMP

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Claim:
    """One entry of a `Report`.

    Attributes
    ----------
    key, title : str
        A name to look it up by, and one to read.
    printed, holds : str
        The statement as the paper has it, in our words, and as it holds; with LaTeX.
    method : str
        How it was checked.
    verdict : str
        "confirmed"; "corrected", if a counterexample refuted the printed statement and nothing
        failed; "failed"; or "not applicable".
    findings : tuple of Finding
        The numbers.

    Examples
    --------
    >>> ls.verify()["worked_example"].findings[0].value
    '[0, 0, 1 - w_1**2, w_1**2]'
    """

    key: str
    title: str
    printed: str = field(repr=False)
    holds: str = field(repr=False)
    method: str
    verdict: str
    findings: tuple[Finding, ...]
    _draw: Callable[[Any], Any] | None = field(repr=False)

    @cached_property
    def _picture(self) -> str:
        from lampsim.plot._style import png

        try:
            return base64.b64encode(png(self._draw)).decode() if self._draw else ""
        except OUT_OF_SCOPE:
            return ""

    def _repr_html_(self) -> str:
        return _rendered(claims=[self], report=None, is_page=False)


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The result of `verify`. Index it by a claim's key or position, or iterate over it.

    Attributes
    ----------
    model : LAMP or GLAMP
        The model that was checked.
    claims : tuple of Claim
        The entries.

    Examples
    --------
    >>> ls.verify().table["verdict"].value_counts().to_dict()
    {'confirmed': 9, 'corrected': 6}
    """

    model: GLAMP
    claims: tuple[Claim, ...]

    @property
    def ok(self) -> bool:
        """Whether no check failed."""
        return all(claim.verdict != "failed" for claim in self.claims)

    @property
    def table(self) -> "pd.DataFrame":
        """A row a claim, by key, with its title, verdict and method."""
        import pandas as pd

        rows = {claim.key: (claim.title, claim.verdict, claim.method) for claim in self.claims}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["title", "verdict", "method"])

    def to_html(self) -> str:
        """Return one page that holds its pictures and mathematics, and needs no network.

        Examples
        --------
        >>> ls.Report(ls.LAMP([1], [[1]]), ()).to_html()[:15]
        '<!DOCTYPE html>'
        """
        return _rendered(claims=self.claims, report=self, is_page=True)

    def save(self, path: FilePath) -> None:
        """Write `to_html` to a file.

        Examples
        --------
        >>> ls.Report(ls.LAMP([1], [[1]]), ()).save("empty.html")
        """
        page = self.to_html().encode()
        with atomic_write(path) as file:
            file.write(page)

    @property
    def _tally(self) -> str:
        counts = Counter(claim.verdict for claim in self.claims)
        return ", ".join(f"{n} {verdict}" for verdict, n in ({"failed": 0} | counts).items())

    def __bool__(self) -> bool:
        return self.ok

    def __len__(self) -> int:
        return len(self.claims)

    def __iter__(self) -> Iterator[Claim]:
        return iter(self.claims)

    def __getitem__(self, key: str | int) -> Claim:
        if isinstance(key, int):
            return self.claims[key]
        by_key = {claim.key: claim for claim in self.claims}
        return by_key[one_of(key, "A claim's key", by_key)]

    def __repr__(self) -> str:
        lines = [f"Checks on {self.model!r}", ""]
        for claim in self.claims:
            lines.append(f"{claim.verdict:<15} {claim.title}")
            # The first and last checks are about the model itself, so their numbers are shown.
            is_open = claim.key in ("sampler", "recovery")
            shown = (each for each in claim.findings if is_open or each.outcome == "failed")
            lines += [f"{'':<15}   {each.what}: {each.value}" for each in shown]
        return "\n".join([*lines, "", self._tally])

    def _repr_html_(self) -> str:
        return _rendered(claims=self.claims, report=self, is_page=False)


def _rendered(**values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    environment.filters |= {"math": _with_mathml, "literal": html.text}
    return environment.get_template("report.html.jinja").render(level=FALSE_ALARM, **values)


def _with_mathml(text: str) -> Markup:
    from latex2mathml.converter import convert

    parts = enumerate(text.split("$"))
    # HTML knows MathML without its namespace, which would read like an address.
    return Markup().join(
        Markup(re.sub(r' xmlns="[^"]*"', "", convert(part))) if number % 2 else escape(part)
        for number, part in parts
    )
