import pytest

from lampsim._support import progress

PROGRAM = """
from lampsim._support import progress
progress.QUIET_SECONDS = 0
progress.announce("Compiling")
for _ in progress.progress_bar("outer", None, range(2)):
    list(progress.progress_bar("inner", True, range(2)))
with progress.silenced():
    progress.announce("hidden")
    list(progress.progress_bar("hidden", None, range(2)))
progress.remark("Tried 3 models")
"""


def test_a_terminal_gets_signs_of_work_on_its_standard_error(capsys):
    progress.announce("Compiling")
    list(progress.progress_bar("asked for", True, range(2)))
    with progress.silenced():
        progress.announce("hidden")
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("Compiling\n")
    assert "asked for" in printed.err
    assert "hidden" not in printed.err


@pytest.mark.slow
def test_a_notebook_shows_signs_of_work_and_keeps_none():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    shown = []

    class Watcher(nbclient.NotebookClient):
        def process_message(self, message, *arguments):
            shown.append(message["content"].get("data", {}).get("text/plain", ""))
            return super().process_message(message, *arguments)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(PROGRAM)])
    (cell,) = Watcher(notebook).execute().cells
    assert {line.split(":")[0] for line in shown} == {"", "Compiling", "outer", "inner"}
    left = [(out.name, out.text) for out in cell.outputs if out.get("text") or out.get("data")]
    assert left == [("stdout", "Tried 3 models\n")]
