"""The report on the checks: a table in a terminal, and one self-contained page of HTML."""

import base64
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from lampsim._support import html
from lampsim._support.checks import one_of
from lampsim._support.files import atomic_write
from lampsim._support.types import FilePath
from lampsim.claims._evidence import FALSE_ALARM, OUT_OF_SCOPE, Finding
from lampsim.claims._typesetting import Typesetter, with_scripts
from lampsim.process._models import GLAMP, heat_tables, weight_bars

if TYPE_CHECKING:
    import pandas as pd

_MOST_STATES = 16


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
    place : str
        Where the paper has the statement.
    proof, caption : str
        Why it holds, and what its picture shows; with LaTeX.
    flaw, correction : str
        Empty if the paper is right. Otherwise "false theorem", "misstatement" or "misprint", and
        what to change.

    Examples
    --------
    >>> claim = ls.verify()["infinite_support"]
    >>> claim.place, claim.verdict, claim.flaw
    ('Theorem 13', 'corrected', 'misprint')
    """

    key: str
    title: str
    printed: str = field(repr=False)
    holds: str = field(repr=False)
    method: str
    verdict: str
    findings: tuple[Finding, ...]
    _draw: Callable[[Any], Any] | None = field(repr=False)
    place: str = ""
    proof: str = field(default="", repr=False)
    caption: str = field(default="", repr=False)
    flaw: str = ""
    correction: str = ""

    @cached_property
    def _picture(self) -> str:
        from lampsim.plot._style import png

        try:
            return base64.b64encode(png(self._draw, dpi=170)).decode() if self._draw else ""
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
    _model_in_words: str = ""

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

    @property
    def _model_in_tables(self) -> Markup:
        model = self.model
        title = f"{type(model).__name__} on {model.n_states:,} states"
        weights = weight_bars(model.lag_law, model.f if len(model.matrices) > 1 else None)
        matrices = heat_tables(model.matrices, model.states, _MOST_STATES)
        return Markup(html.card(title, weights, *matrices))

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
            lines.append(f"{claim.verdict:<15} {claim.title} ({claim.place})")
            if claim.verdict == "corrected":
                lines.append(f"{'':<15}   A {claim.flaw}: {claim.correction}")
            # The first and last checks are about the model itself, so their numbers are shown.
            is_open = claim.key in ("sampler", "recovery")
            shown = (each for each in claim.findings if is_open or each.outcome == "failed")
            lines += [f"{'':<15}   {each.what}: {each.value}" for each in shown]
        return "\n".join([*lines, "", self._tally])

    def _repr_html_(self) -> str:
        return _rendered(claims=self.claims, report=self, is_page=False)


def _rendered(**values: Any) -> str:
    import jinja2

    typesetter = Typesetter({f"lampsim-{claim.key}": claim.place for claim in values["claims"]})
    environment = jinja2.Environment(loader=jinja2.PackageLoader(__package__, "."), autoescape=True)
    environment.filters |= {"math": typesetter.text, "scripts": with_scripts, "literal": html.text}
    template = environment.get_template("report.html.jinja")
    return template.render(level=f"{FALSE_ALARM:g}", outlines=typesetter.outlines, **values)
