"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString

import lampsim

PAGE = Path(__file__).with_name("api.md")
TOPICS = {
    "process": "Models",
    "sequences": "Data",
    "theory": "Theory",
    "learn": "Fitting",
    "experiments": "Fitting",
    "claims": "Checks",
    "errors": "Errors and warnings",
}


def sections() -> dict[str, dict[str, Any]]:
    """Return the public objects, by name, under each heading."""
    found: dict[str, dict[str, Any]] = {topic: {} for topic in TOPICS.values()}
    for name in lampsim.__all__:
        thing = getattr(lampsim, name)
        if inspect.ismodule(thing):
            found[f"lampsim.{name}"] = {f"{name}.{n}": getattr(thing, n) for n in thing.__all__}
        else:
            found[TOPICS[thing.__module__.split(".")[1]]][name] = thing
    return found


def members(cls: type) -> dict[str, Any]:
    """Return the public methods and properties, apart from those of a public base class."""
    bases = [base for base in cls.__mro__[1:] if base.__name__ in lampsim.__all__]
    return {
        name: member
        for owner in cls.__mro__
        if owner.__module__.startswith("lampsim")
        and not any(issubclass(base, owner) for base in bases)
        for name, member in vars(owner).items()
        if not name.startswith("_") and (callable(member) or hasattr(member, "__get__"))
    }


def call(name: str, thing: Any) -> str:
    """Return the name with its parameters; results are not made by users, and show none."""
    if (
        not callable(thing)
        or hasattr(thing, "__dataclass_fields__")
        or Exception in getattr(thing, "__mro__", ())
    ):
        return name
    own = (p for p in inspect.signature(thing).parameters.values() if p.name != "self")
    return f"{name}{inspect.Signature([p.replace(annotation=p.empty) for p in own])}"


def entry(name: str, thing: Any, level: int) -> str:
    doc = NumpyDocString(inspect.getdoc(thing))
    parts = [
        f"{'#' * level} `{call(name, thing)}`",
        prose([*doc["Summary"], "", *doc["Extended Summary"]]),
    ]
    for title in ("Parameters", "Attributes", "Returns", "Raises", "Warns"):
        items = [item(each) for each in doc[title]]
        parts += [f"{title}:\n\n" + "\n".join(items)] * bool(items)
    parts += [prose(doc["Notes"]), prose(doc["References"])]
    examples = "\n".join(doc["Examples"])
    parts += [f"```pycon\n{examples}\n```"] * bool(examples)
    return "\n\n".join(filter(None, parts))


def item(parameter: Any) -> str:
    name = f"`{parameter.name}` " * bool(parameter.name) + f"({parameter.type})" * bool(
        parameter.type
    )
    return f"- {name.strip()}" + f": {prose([' '.join(parameter.desc)])}" * bool(parameter.desc)


def prose(lines: list[str]) -> str:
    return "\n".join(lines).replace("``", "`").strip()


def page() -> str:
    found = sections()
    links = (
        f"[{title}](#{re.sub(r'[.]', '', title.lower()).replace(' ', '-')})" for title in found
    )
    parts = [
        "# API reference",
        "Made from the docstrings by `make api`. The examples assume `import lampsim as ls` and "
        "`import numpy as np`.",
        " · ".join(links),
    ]
    for title, things in found.items():
        parts.append(f"## {title}")
        if title.startswith("lampsim."):
            parts.append(prose([getattr(lampsim, title.split(".")[1]).__doc__]))
        for name, thing in things.items():
            parts.append(entry(name, thing, 3))
            if inspect.isclass(thing) and not name.startswith("baselines."):
                parts += [entry(f"{name}.{n}", getattr(thing, n), 4) for n in members(thing)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
