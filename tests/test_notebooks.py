import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lampsim as ls

nbformat = pytest.importorskip("nbformat")
lectures = pytest.importorskip("docs.site.lectures")
FOLDER = Path(__file__).parents[1] / "notebooks"
PATHS = sorted(FOLDER.glob("*.ipynb"), key=lambda path: int(path.name.split("-")[0]))
WITH_LONG_WORK = [FOLDER / "11-prediction.ipynb"]
each_lecture = pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
CODE = re.compile(r"```.*?```", re.DOTALL)
SESSION = "window.jupyterapp?.shell.currentWidget?.sessionContext"
RUN_ALL = "jupyterapp.commands.execute('notebook:run-all-cells')"
# JupyterLab paints an error and the standard error red.
RED_OUTPUTS = """jupyterapp.shell.currentWidget.model.toJSON().cells
    .flatMap(cell => cell.outputs ?? [])
    .filter(output => output.name == "stderr" || output.output_type == "error")
    .map(output => output.text ?? output.evalue)"""
NUMBER = re.compile(r"\d+(?:\.\d+)?")


def prose(lecture):
    cells = (cell for cell in lecture.cells if cell.cell_type == "markdown")
    return CODE.sub("", "\n\n".join(cell.source for cell in cells))


def outputs(lecture):
    return [output for cell in lecture.cells for output in cell.get("outputs", [])]


def solution_code(lecture):
    sources = (cell.source for cell in lectures.solutions(lecture))
    return [block for source in sources for block in lectures.SOLUTION_CODE.finditer(source)]


def numbers_from_the_output(lecture):
    """The numbers of the prose, of two digits or more, that are roundings of computed ones."""
    texts = [out.get("text") or out.data.get("text/plain", "") for out in outputs(lecture)]
    texts += [block["printed"] for block in solution_code(lecture)]
    computed = NUMBER.findall(" ".join(texts).replace(",", ""))
    quoted = NUMBER.findall(re.sub(r"(?<=\d),(?=\d{3})", "", prose(lecture)))
    return {
        number
        for number in quoted
        if len(number.replace(".", "").lstrip("0")) >= 2
        and any(
            abs(float(number) - float(value)) <= 0.5001 * 10 ** -len(number.partition(".")[2])
            for value in computed
        )
    }


def test_the_readme_lists_every_lecture_in_order():
    listed = re.findall(r"\]\(([^)]+\.ipynb)\)", (FOLDER / "README.md").read_text("utf-8"))
    assert list(dict.fromkeys(listed)) == [path.name for path in PATHS]


@each_lecture
def test_a_lecture_has_all_its_parts(path):
    text = prose(nbformat.read(path, 4))
    assert text.startswith(f"# {path.name.split('-')[0]}. ")
    parts = ["**Aims.**", "**Prerequisites.**", "**Definition.**", "**Theorem", "by hand\n"]
    parts += ["**Reading the picture.**", "## Exercises", "(pencil)", "(build)", "## References"]
    assert [part for part in parts if part not in text] == []
    assert text.count("**Theorem") == text.count("*Proof.*") + text.count("*Sketch.*")
    assert text.count("$$") >= 2 * 6
    words = re.findall(r"[A-Za-z][\w'-]*", re.sub(r"\$+[^$]+\$+|<.*?>|\]\(.*?\)", "", text))
    assert 1200 <= len(words) <= 2500
    assert all((FOLDER / name).is_file() for name in re.findall(r"\]\(([^):]+)\)", text))


@each_lecture
def test_every_exercise_has_a_folded_solution_whose_code_is_run(path):
    lecture = nbformat.read(path, 4)
    solutions = [cell.source for cell in lectures.solutions(lecture)]
    assert len(solutions) == prose(lecture).count("### Exercise") >= 4
    for number, source in enumerate(solutions, 1):
        assert source.startswith(f"<details>\n<summary>Solution to exercise {number}</summary>\n\n")
        assert source.endswith("\n\n</details>")
    assert "".join(solutions).count("```python") == len(solution_code(lecture)) > 0
    assert all(block["printed"] for block in solution_code(lecture))


@each_lecture
def test_stored_outputs_are_complete_clean_and_small(path):
    lecture = nbformat.read(path, 4)
    nbformat.validate(lecture)
    counts = [cell.execution_count for cell in lecture.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs(lecture))
    text = re.sub(r'"image/png": "[^"]*"', "", json.dumps(lecture))
    assert not re.findall(r'"stderr"|"error"|widget-view|/(?:tmp|home|Users)/|site-packages', text)
    assert path.stat().st_size < 500_000


@pytest.mark.slow
@each_lecture
def test_a_lecture_runs_with_its_solutions_and_gives_the_numbers_that_it_quotes(path):
    lecture = nbformat.read(path, 4)
    quoted = numbers_from_the_output(lecture)
    lectures.execute(lecture)
    assert quoted
    assert quoted - numbers_from_the_output(lecture) == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "message"),
    [("1 / 0", "division by zero"), ("import warnings; warnings.warn('odd')", "warned")],
)
def test_a_solution_that_fails_or_warns_is_caught(code, message):
    source = f"```python\n{code}\n```\n\nIt prints:\n\n```text\n```"
    cell = nbformat.v4.new_markdown_cell(source, metadata={"tags": ["solution"]})
    with pytest.raises(Exception, match=message):
        lectures.execute(nbformat.v4.new_notebook(cells=[cell]))


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A JupyterLab on the loopback interface, serving ``tmp_path``, with nothing compiled."""
    monkeypatch.delenv("MPLBACKEND")  # the kernel must draw inline
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "kernels"))
    folders = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "RUNTIME", "DATA")
    }
    options = [
        *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"),
        *("--LabApp.news_url=None", "--LabApp.extension_manager=readonly"),
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    command = [sys.executable, "-m", "jupyterlab", *options]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | folders, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            lines = (
                line for line in server.stderr if "http://127.0.0.1" in line and "token=" in line
            )
            yield next(lines).split()[-1].replace("/lab?", "/lab/tree/{}?reset&")
        finally:
            server.terminate()
            server.communicate()


@pytest.fixture
def opened(lab):
    """Return a function that opens a notebook of the lab in a browser, with its kernel ready."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the path")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 16_000})  # all cells in view
        page.set_default_timeout(120_000)
        playwright.expect.set_options(timeout=120_000)

        def open_notebook(name):
            page.goto(lab.format(name))
            page.wait_for_function(f"{SESSION}?.kernelDisplayStatus == 'idle'")
            return page

        yield open_notebook


@pytest.mark.slow
def test_in_jupyterlab_a_slider_redraws_and_solutions_stay_folded(opened, tmp_path):
    from playwright.sync_api import expect

    page = opened(Path(shutil.copy(FOLDER / "4-mixing.ipynb", tmp_path)).name)
    page.evaluate(RUN_ALL)
    picture = page.locator("img.widget-image")
    before = picture.get_attribute("src")
    page.get_by_role("slider").first.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", before)
    assert page.locator(".widget-readout").first.inner_text() == "4"
    expect(page.locator(".jp-RenderedImage img")).to_have_count(2)

    solution = page.locator("details").first
    assert solution.inner_text().strip() == "Solution to exercise 1"
    solution.locator("summary").click()
    expect(solution.locator("mjx-container").first).to_be_visible()
    expect(solution.locator("pre").first).to_be_visible()


@pytest.mark.slow
def test_in_jupyterlab_on_a_new_installation_a_lecture_shows_no_red_box(opened, tmp_path):
    """Every lecture is also run without a browser. This one compiles, and has progress bars."""
    control = nbformat.v4.new_code_cell("import sys; print('red', file=sys.stderr)")
    metadata = nbformat.read(PATHS[0], 4).metadata
    nbformat.write(
        nbformat.v4.new_notebook(cells=[control], metadata=metadata), tmp_path / "0.ipynb"
    )
    red = {}
    for name in ["0.ipynb", *(Path(shutil.copy(path, tmp_path)).name for path in WITH_LONG_WORK)]:
        page = opened(name)
        page.evaluate(RUN_ALL)
        if boxes := page.evaluate(RED_OUTPUTS):
            red[name] = boxes
        page.evaluate("jupyterapp.commands.execute('docmanager:save')")
        page.evaluate(f"{SESSION}.shutdown()")
    assert red == {"0.ipynb": ["red\n"]}


@pytest.mark.slow
def test_a_saved_report_that_is_not_trusted_keeps_its_formulas(opened, tmp_path):
    from playwright.sync_api import expect

    html = ls.verify()._repr_html_()
    shown = nbformat.v4.new_output("display_data", {"text/html": html})
    cell = nbformat.v4.new_code_cell("ls.verify()", outputs=[shown])
    metadata = nbformat.read(PATHS[0], 4).metadata
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=metadata), tmp_path / "r.ipynb")
    report = opened("r.ipynb").locator(".jp-RenderedHTML")
    expect(report.locator("mjx-container")).to_have_count(html.count("<desc>"))
    assert html.count("<desc>") > 200
    assert report.locator("svg[role=img], mjx-merror, mjx-mtext[style*=red]").count() == 0
    assert report.locator("img[src^='data:image/png']").count() == html.count("<img")
