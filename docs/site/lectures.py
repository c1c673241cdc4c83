"""Run lectures and store their outputs: ``python docs/site/lectures.py notebooks/*.ipynb``.

A solution is a Markdown cell with the tag "solution", folded by ``<details>``. A folded code cell
would not do: JupyterLab unfolds its output when it runs, and other viewers do not fold it at all.
A solution's code is a ``python`` block. Then come the words "It prints:" and a ``text`` block,
which this script fills in.
"""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat import NotebookNode

SOLUTION_CODE = re.compile(
    r"(?P<opening>```python\n(?P<code>.*?)```\s*It prints:\s*```text\n)(?P<printed>.*?)```",
    re.DOTALL,
)
WIDGET = "application/vnd.jupyter.widget-view+json"


def solutions(lecture: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in lecture.cells if "solution" in cell.metadata.get("tags", [])]


def execute(lecture: NotebookNode) -> None:
    """Run a lecture in an empty folder, then its solutions, and fill in what each part prints.

    Raises RuntimeError if there is a warning, or anything else that a notebook shows in red.
    """
    n_cells = len(lecture.cells)
    blocks = [block for cell in solutions(lecture) for block in SOLUTION_CODE.finditer(cell.source)]
    lecture.cells += [nbformat.v4.new_code_cell(block["code"]) for block in blocks]
    client = NotebookClient(lecture, record_timing=False, store_widget_state=False)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    with tempfile.TemporaryDirectory() as folder:
        client.execute(cwd=folder, env=environment)
    for cell in lecture.cells:
        if cell.cell_type == "code":
            cell.outputs = _worth_storing(cell.outputs)

    printed = (
        "".join(output.get("text", "") for output in cell.outputs)
        for cell in lecture.cells[n_cells:]
    )
    del lecture.cells[n_cells:]
    for cell in solutions(lecture):
        cell.source = SOLUTION_CODE.sub(
            lambda block: f"{block['opening']}{next(printed)}```",
            cell.source,
        )


def _worth_storing(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Drop what progress bars leave, join the pieces of printed text, and still the widgets."""
    kept: list[NotebookNode] = []
    for output in outputs:
        output.get("data", {}).pop(WIDGET, None)
        if output.get("name") == "stderr":
            raise RuntimeError(f"A cell warned, or would show a red box: {output.text}")
        if "text" in output and kept and "text" in kept[-1]:
            kept[-1].text += output.text
        elif output.get("data") != {}:
            kept.append(output)
    return kept


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        lecture = nbformat.read(path, 4)
        execute(lecture)
        nbformat.write(lecture, path)
        print("Ran", path)
