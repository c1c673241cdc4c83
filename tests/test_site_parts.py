"""The parts of the site's build that need neither Sphinx nor a browser."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import lampsim as ls
from docs.site import gallery, links, reference

ROOT = Path(__file__).parents[1]
NAMES = links.Names(
    f"lampsim.{name}"
    for name in [
        *("fit", "lags", "lags.geometric", "renewal", "renewal.lower_bound", "plot.path"),
        *("LAMP", "LAMP.sample", "LAMP.w", "Predictor.sample", "Fit", "Fit.check", "Fit.summary"),
        *("ExponentProcess.mean", "mixing_time"),
    ]
)


def targets(html):
    return re.findall('href="([^"]*)"', links.linked(html, NAMES, str))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("ls.fit(data, ls.lags.geometric(0.5))", ["fit", "lags", "lags.geometric"]),
        ("mixing_time", ["mixing_time"]),
        ("lower_bound", ["renewal.lower_bound"]),
        ("fit.check()", ["Fit.check"]),
        ("fit.model.sample", ["Fit", "LAMP.sample"]),
        ("truth.sample(9)", []),  # a DataFrame has that method too
        ("other.summary()", ["Fit.summary"]),
        ("values.mean()", []),
        ("process.mean(3)", ["ExponentProcess.mean"]),
        ("lags", []),
        ("path", []),
        ("mixing_time=3", []),
        ("method=&quot;fit&quot;", []),
        ("lampsim fit data.csv", []),
    ],
)
def test_a_name_in_prose_is_linked_only_where_it_is_ours(code, expected):
    assert targets(f"<code>{code}</code>") == expected


def test_a_name_in_highlighted_code_is_linked_and_no_link_is_nested():
    from pygments import formatters, highlight, lexers

    code = highlight("fit = ls.fit(x).summary()", lexers.PythonLexer(), formatters.HtmlFormatter())
    assert targets(code) == ["fit", "Fit.summary"]
    assert targets('<a href="there"><code>ls.fit</code></a>') == ["there"]


def test_every_public_name_is_on_one_page_of_the_reference():
    text = "".join(page for name, page in reference.pages().items() if name != "api.rst")
    listed = re.findall(r"^   (\w+)$|^\.\. module:: lampsim\.(\w+)$", text, re.MULTILINE)
    assert set(ls.__all__) <= {name or module for name, module in listed}
    with pytest.raises(LookupError, match="No subject"):
        reference.subject_of(Path)


def test_the_readme_lists_every_page_of_the_manual_in_one_group():
    manual = (ROOT / "README.md").read_text("utf-8").partition("### Guides")[2]
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", manual, re.MULTILINE)
    assert sorted(listed) == sorted(page.name for page in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("name", ["path", "counterexamples", "mixing", "lamp_and_lstm"])
def test_the_lines_that_the_gallery_shows_draw_a_figure_by_themselves(name):
    exec(gallery.script(gallery.FIGURES[name]), {})
    assert all(ax.lines or ax.patches or ax.tables for ax in plt.gcf().axes)
    assert plt.gcf().axes
