"""A Sphinx extension that links each public name to its reference, in prose and in code.

The pages must also read well as plain Markdown and as notebooks, so they hold no such links
themselves. These are added to each page's HTML, from Sphinx's list of the documented names.
"""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import lampsim

# The class that the manual means by each of its usual variables.
VARIABLES = {
    "model": "LAMP",
    "fit": "Fit",
    "data": "Sequences",
    "report": "Report",
    "process": "ExponentProcess",
    "law": "LagLaw",
    "predictor": "Predictor",
}
# On a variable of unknown class, ``x.mean`` is more likely theirs than ours.
_FOREIGN_TYPES = (np.ndarray, np.random.Generator, pd.DataFrame, pd.Series, Axes, str, dict, list)
_FOREIGN_MODULES = {"np", "numpy", "pd", "plt", "scipy", "sympy", "stats", "math", "qe", "dask"}

_DOT = '<span class="o">.</span>'
_WORD = r'<span class="n">\w+</span>'
_PIECES = re.compile(
    r"(?P<kept><a\b.*?</a>|<h\d.*?</h\d>|<dt class=\"sig.*?</dt>)"
    r"|(?P<inline><code\b[^>]*>.*?</code>)"
    rf"|(?P<dotted>(?:{_WORD})?(?:{re.escape(_DOT)}{_WORD})+)",
    re.DOTALL,
)
# Within inline code: a tag, an entity or a quoted string, which all stay; or else a name.
_INLINE_NAME = re.compile(
    r"<[^>]*>|&quot;.*?&quot;|&#?\w+;|(?<![\w/-])(?P<name>\.?[A-Za-z_]\w*(?:\.\w+)*)(?P<next>[(=/]?)"
)


class Names:
    """Says which documented name a piece of code means."""

    def __init__(self, documented: Iterable[str]) -> None:
        self.documented = {name.removeprefix("lampsim.") for name in documented}
        self.by_ending = defaultdict(list)
        for name in sorted(self.documented):
            self.by_ending[name.rpartition(".")[2]].append(name)

    def meanings(self, words: list[str], is_called: bool = False) -> list[str | None]:
        """Return the documented name, or None, for each word of a dotted name."""
        if words[0] in _FOREIGN_MODULES:
            return [None] * len(words)
        if len(words) == 1:
            return [self._alone(words[0], is_called)]
        first, *rest = words
        if first in ("ls", "lampsim"):
            found, owner = [None], ""
        elif first in VARIABLES:
            found, owner = [None], VARIABLES[first]
        else:
            is_ours = first in self.documented and not inspect.isfunction(getattr(lampsim, first))
            owner = first if is_ours else None
            found = [owner]
        for word in rest:
            found.append(self._within(owner, word))
            owner = VARIABLES[word] if word == "model" else found[-1]
        return found

    def _alone(self, word: str, is_called: bool) -> str | None:
        """A plain word, such as ``lags``, may be anything. So it must look like a name."""
        if word in self.documented and not inspect.ismodule(getattr(lampsim, word)):
            return word
        if not (is_called or re.search("_|^[A-Z][a-z]", word)):
            return None
        functions = [name for name in self.by_ending[word] if not self._is_member(name)]
        return functions[0] if len(functions) == 1 else self._member(word)

    def _within(self, owner: str | None, word: str) -> str | None:
        if owner is not None:
            name = f"{owner}.{word}".lstrip(".")
            if name in self.documented:
                return name
            if word in getattr(getattr(lampsim, owner, None), "__dataclass_fields__", ()):
                return owner  # a field is described on its class's page
        return self._member(word)

    def _member(self, word: str) -> str | None:
        """Guess the class of a method: the only one that has it, or else the most usual."""
        if any(hasattr(kind, word) for kind in _FOREIGN_TYPES):
            return None
        members = [name for name in self.by_ending[word] if self._is_member(name)]
        usual = [name for kind in VARIABLES.values() if (name := f"{kind}.{word}") in members]
        return members[0] if len(members) == 1 else next(iter(usual), None)

    @staticmethod
    def _is_member(name: str) -> bool:
        return name.rpartition(".")[0].rpartition(".")[2][:1].isupper()


def linked(body: str, names: Names, address: Callable[[str], str]) -> str:
    """Return a page's HTML with a link round each public name that has none."""

    def link(text: str, name: str | None) -> str:
        return f'<a class="name" href="{address(name)}">{text}</a>' if name and text else text

    def in_prose(match: re.Match[str]) -> str:
        if not match["name"] or match["next"] in ("=", "/"):
            return match[0]
        words = match["name"].split(".")
        meanings = names.meanings(words, is_called=match["next"] == "(")
        return ".".join(map(link, words, meanings)) + match["next"]

    def in_page(match: re.Match[str]) -> str:
        if match["inline"]:
            is_command = re.match(r"(lampsim|make|pip|python) ", re.sub("<.*?>", "", match[0]))
            return match[0] if is_command else _INLINE_NAME.sub(in_prose, match[0])
        if match["dotted"]:
            spans = match[0].split(_DOT)
            meanings = names.meanings([re.sub("<.*?>", "", span) for span in spans])
            return _DOT.join(map(link, spans, meanings))
        return match[0]

    return _PIECES.sub(in_page, body)


def _link_page(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    objects = app.env.get_domain("py").objects

    def address(name: str) -> str:
        entry = objects[f"lampsim.{name}"]
        return f"{app.builder.get_relative_uri(page, entry.docname)}#{entry.node_id}"

    if "body" in context:
        names = Names(name for name, entry in objects.items() if not entry.aliased)
        context["body"] = linked(context["body"], names, address)


def setup(app: Any) -> dict[str, bool]:
    app.connect("html-page-context", _link_page)
    return {"parallel_read_safe": True}
