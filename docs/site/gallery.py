"""Each picture with the lines that draw it, taken from the code that does draw it."""

import ast
import doctest
import inspect
import re
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import lampsim as ls
from lampsim.plot.figures import _experiments, _theory
from lampsim.plot.figures._page import PrintedFigure

FIGURES = {each.draw.__name__: each for each in (*_theory.FIGURES, *_experiments.FIGURES)}
PICTURES = [
    name for name in ls.plot.__all__ if "ax" in inspect.signature(getattr(ls.plot, name)).parameters
]
_MOST_OPEN_LINES = 24
_TABLE = re.compile(r"^\| Figure \|.*\n.*\n((?:\|.*\n)+)", re.MULTILINE)
_ROW = re.compile(r"\| (?P<image>!\[.*?\]\((?P<name>\w+)\.png\)) \| (?P<caption>.*) \|")
_INTRODUCTION = """\
# Every kind of picture

Each function of `ls.plot`, with the example from its reference. The lines assume
`import lampsim as ls` and `import numpy as np`. Every function takes `ax=`, to draw on axes of your
own, and returns the axes.
"""


def with_code(page: str) -> str:
    """Turn the rows of the figures' tables into entries that also hold each figure's code."""

    def entries(table: re.Match[str]) -> str:
        rows = _ROW.finditer(table[1])
        return "".join(
            _entry(row["image"], row["caption"], script(FIGURES[row["name"]])) for row in rows
        )

    return _TABLE.sub(entries, page)


def every_picture(folder: Path) -> str:
    """Run the example of each function of ``ls.plot``, save its picture, and return their page."""
    folder.mkdir()
    entries = [_INTRODUCTION]
    for name in PICTURES:
        text = inspect.getdoc(getattr(ls.plot, name)) or ""
        code = "".join(step.source for step in doctest.DocTestParser().get_examples(text))
        exec(code, {"ls": ls, "np": np})
        if not plt.get_fignums():
            raise ValueError(f"The example of ls.plot.{name} draws nothing.")
        plt.savefig(folder / f"{name}.png", dpi=130)
        plt.close("all")
        caption = f"`ls.plot.{name}`. {text.splitlines()[0]}"
        entries.append(
            f"\n## {name}\n\n" + _entry(f"![{name}](pictures/{name}.png)", caption, code)
        )
    return "".join(entries)


def script(figure: PrintedFigure) -> str:
    """Return a program that draws a figure: its function's body, after all that the body uses."""
    source = inspect.getsource(sys.modules[figure.draw.__module__])
    lines, statements = source.splitlines(), ast.parse(source).body
    (function,) = (s for s in statements if getattr(s, "name", "") == figure.draw.__name__)
    wanted, helpers = _names_used(*function.body), set()
    while more := {s for s in statements if _names_defined(s) & wanted and s != function} - helpers:
        helpers |= more
        wanted |= _names_used(*more)

    imports, definitions = ["import matplotlib.pyplot as plt"], []
    for statement in sorted(helpers, key=lambda statement: statement.lineno):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            statement.names = [a for a in statement.names if (a.asname or a.name) in wanted]
            imports.append(ast.unparse(statement))
        else:
            definitions.append("\n".join(lines[statement.lineno - 1 : statement.end_lineno]))
    body = [f'figure = plt.figure(figsize={figure.size}, layout="constrained")']
    if "out" in inspect.signature(figure.draw).parameters:
        imports.insert(0, "from pathlib import Path")
        body.append('out = Path("paper_figures")')
    body += [line[4:] for line in lines[function.body[0].lineno - 1 : function.end_lineno]]
    return "\n\n".join(["\n".join(dict.fromkeys(imports)), *definitions, "\n".join(body)]) + "\n"


def _names_used(*statements: ast.stmt) -> set[str]:
    """Return the names that these statements read."""
    used: set[str] = set()
    for statement in statements:
        names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        used |= {name.id for name in names if isinstance(name.ctx, ast.Load)}
    return used


def _names_defined(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name for alias in statement.names}
    if isinstance(statement, ast.Assign):
        return {ast.unparse(target) for target in statement.targets}
    is_helper = isinstance(statement, ast.FunctionDef) and not statement.decorator_list
    return {statement.name} if is_helper else set()


def _entry(image: str, caption: str, code: str) -> str:
    unfolded = " open" if code.count("\n") <= _MOST_OPEN_LINES else ""
    return (
        f'<div class="entry">\n\n{image}\n\n{caption}\n\n'
        f"<details{unfolded}><summary>The lines that draw it</summary>\n\n"
        f"```python\n{code}```\n\n</details></div>\n\n"
    )


def _show_example(
    app: Any, kind: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    module, _, function = name.rpartition(".")
    if module == "lampsim.plot" and function in PICTURES:
        lines += ["", f".. image:: /paper_figures/pictures/{function}.png", "   :width: 30em", ""]


def setup(app: Any) -> dict[str, bool]:
    """As a Sphinx extension, put each picture under its example in the reference."""
    app.connect("autodoc-process-docstring", _show_example, priority=900)  # after numpydoc
    return {"parallel_read_safe": True}
