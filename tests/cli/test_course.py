import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from lampsim.cli import _paper, main

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def course(folder):
    return CliRunner().invoke(main, ["course", folder], catch_exceptions=False)


def contents(folder):
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


def test_the_whole_course_is_copied_with_the_command_that_opens_it():
    result = course("term 1/lamp")
    assert contents("term 1/lamp") == contents(ROOT / "notebooks")
    assert "jupyter lab 'term 1/lamp'" in result.stdout


def test_nothing_is_overwritten_and_what_is_missing_comes_back():
    course("mine")
    Path("mine/1-tour.ipynb").write_text("my answers")
    Path("mine/3-exponent.ipynb").unlink()
    Path("mine/README.md").unlink()
    Path("mine/README.md").symlink_to("../elsewhere")
    result = course("mine")
    assert Path("mine/1-tour.ipynb").read_text() == "my answers"
    assert Path("mine/3-exponent.ipynb").is_file()
    assert not Path("elsewhere").exists()
    assert result.exit_code == 0
    assert "Copied 1 of" in result.stdout
    assert "untouched: README.md, 1-tour.ipynb" in result.stdout


@pytest.mark.parametrize(("module", "is_missing"), [("json", False), ("no_such_module", True)])
def test_a_missing_extra_is_named(module, is_missing, monkeypatch):
    monkeypatch.setattr(_paper, "_MODULES_OF_THE_EXTRA", ("sys", module))
    assert ('pip install "lampsim[notebooks]"' in course("here").stdout) == is_missing


@pytest.mark.parametrize("folder", ["a-file", "a-file/inside"])
def test_a_bad_destination_gets_one_clear_line(folder):
    Path("a-file").write_text("kept")
    result = course(folder)
    assert result.exit_code != 0
    assert folder in result.stderr.splitlines()[-1]
    assert contents(".") == {"a-file": b"kept"}


def test_the_command_looks_where_the_wheel_puts_the_lectures():
    build = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["hatch"]["build"]
    place = build["targets"]["wheel"]["force-include"]["notebooks"]
    assert (ROOT / place).resolve() == _paper._PLACES[0].resolve()
