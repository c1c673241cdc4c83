"""The reference: a page for each subject, which lists its public names.

A name goes to the subject with the longest pattern that fits the module where it is defined. So a
new name needs no entry here, and one from a folder that no subject claims stops the build.
"""

import inspect
import re
from typing import Any, NamedTuple

import lampsim


class Subject(NamedTuple):
    summary: str
    modules: tuple[str, ...]  # how their names begin, within the package


SUBJECTS = {
    "Models": Subject(
        "The kinds of model, their lag laws and matrices.",
        ("process", "theory.chains", "theory._tuples"),
    ),
    "Data": Subject("Reading, writing and preparing sequences.", ("sequences",)),
    "Fitting": Subject(
        "From data to a model.",
        ("learn", "distributed", "inference._fit", "inference._hidden", "inference.certificate"),
    ),
    "Choosing and checking": Subject(
        "Errors, tests, the choice of order and lags, and comparison with other predictors.",
        ("inference", "experiments", "theory.empirical"),
    ),
    "Limits and mixing": Subject(
        "The law at a time, where it settles, and how fast.", ("theory.mixing", "theory.bounds")
    ),
    "The exponent": Subject(
        "The number of steps of P behind a state, and its renewal theory.",
        ("theory.exponent", "theory.renewal"),
    ),
    "Paths": Subject(
        "Correlations, entropy, hitting times and other laws of a path.", ("theory.dynamics",)
    ),
    "Conjectures and proofs": Subject(
        "Checking the paper, searching for counterexamples, and exact algebra.",
        ("theory", "claims"),
    ),
    "Pictures": Subject("A function a picture, and the explorers.", ("plot",)),
    "Errors and warnings": Subject("What lampsim raises, and what it warns of.", ("errors",)),
}


def subject_of(thing: Any) -> str:
    home = (thing.__name__ if inspect.ismodule(thing) else thing.__module__).partition(".")[2]
    fitting = [
        (len(start), title)
        for title, subject in SUBJECTS.items()
        for start in subject.modules
        if home.startswith(start)
    ]
    if not fitting:
        raise LookupError(f"No subject of the reference claims lampsim.{home}. Add it to SUBJECTS.")
    return max(fitting)[1]


def pages() -> dict[str, str]:
    """Return the text of each page, by its file. Sphinx then makes a page for each name."""
    things = {name: getattr(lampsim, name) for name in lampsim.__all__}
    index = _heading("API reference", "=")
    index += "The examples assume ``import lampsim as ls`` and ``import numpy as np``.\n\n"
    written = {}
    for title, subject in SUBJECTS.items():
        own = {name: thing for name, thing in things.items() if subject_of(thing) == title}
        modules = {name: thing for name, thing in own.items() if inspect.ismodule(thing)}
        text = _heading(title, "=") + f"{subject.summary}\n\n"
        text += _table("lampsim", [name for name in own if name not in modules])
        for name, module in modules.items():
            text += _heading(f"lampsim.{name}", "-") + f".. module:: lampsim.{name}\n\n"
            text += f"{module.__doc__}\n\n" + _table(f"lampsim.{name}", module.__all__)
        page = "api/" + re.sub(r"\W+", "-", title.lower())
        written[f"{page}.rst"] = text
        names = ", ".join(f":py:obj:`~lampsim.{name}`" for name in own)
        index += f":doc:`{page}`\n   {subject.summary}\n\n   {names}\n\n"
    index += ".. toctree::\n   :hidden:\n\n" + "".join(f"   {page}\n" for page in written)
    return written | {"api.rst": index}


def _heading(title: str, rule: str) -> str:
    return f"{title}\n{rule * len(title)}\n\n"


def _table(module: str, names: list[str]) -> str:
    if not names:
        return ""
    opening = (
        f".. currentmodule:: {module}\n\n.. autosummary::\n   :toctree: .\n   :nosignatures:\n\n"
    )
    return opening + "".join(f"   {name}\n" for name in names) + "\n"
