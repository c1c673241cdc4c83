"""The built site and the report, as Chromium and Firefox show them. Run ``make docs`` first."""

import io
import os
import re
import shutil
import time
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from PIL import Image

import lampsim as ls
from lampsim.plot._explorers import EXPLORERS
from tests import firefox

SITE = Path(os.environ.get("LAMPSIM_SITE", Path(__file__).parents[1] / "build/site/html"))
pytestmark = pytest.mark.slow
needs_site = pytest.mark.skipif(not SITE.is_dir(), reason="needs the site: run `make docs`")

# The text of a page, apart from code and from what has been typeset.
PROSE = """() => {
    const copy = (document.querySelector("article") ?? document.body).cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, svg, math, mjx-container")
        .forEach(element => element.remove());
    return copy.textContent;
}"""
RAW_TEX = re.compile(r"\$[^$]+\$|\\[a-zA-Z]{2,}|\\[(\[]")
# Formulas of which a part is cut off by something that cannot be scrolled.
CLIPPED = """() => [...document.querySelectorAll("mjx-math, svg[role=img]")].filter(formula => {
    const {left, right, width} = formula.getBoundingClientRect();
    for (let box = formula.parentElement; width && box; box = box.parentElement) {
        const overflow = getComputedStyle(box).overflowX, edges = box.getBoundingClientRect();
        if (left < edges.left - box.scrollLeft - 2 && overflow != "visible") return true;
        if (overflow == "auto" || overflow == "scroll") return false;
        if (overflow != "visible" && right > edges.right + 2) return true;
    }
}).map(formula => "clipped: " + (formula.ariaLabel ?? formula.parentElement.textContent))"""
BROKEN_NUMBERS = r"""() => {
    const root = document.querySelector("article") ?? document.body, broken = [];
    const texts = document.createTreeWalker(root, NodeFilter.SHOW_TEXT), range = new Range();
    while (texts.nextNode()) {
        for (const number of texts.currentNode.data.matchAll(/\b\d[\d.,]*\d\b/g)) {
            range.setStart(texts.currentNode, number.index);
            range.setEnd(texts.currentNode, number.index + number[0].length);
            const lines = [...range.getClientRects()].filter(r => r.width).map(r => r.top);
            if (Math.max(...lines) - Math.min(...lines) > 5) broken.push("broken: " + number[0]);
        }
    }
    return broken;
}"""
# MathJax marks a syntax error, and prints an unknown command in red.
UNDRAWN = """() => [
    ...[...document.querySelectorAll("mjx-merror, mjx-mtext[style*=red]")].map(e => e.textContent),
    ...[...document.images].filter(image => !image.naturalWidth).map(image => image.src),
]"""
PHONE = {"width": 360, "height": 800}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.anchors, self.links = {""}, set()
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.anchors.add(found.get("id"))
        self.links |= {found[name] for name in ("href", "src") if found.get(name)}


def broken_links(folder):
    files = (f for f in folder.resolve().rglob("*.html") if "_static" not in f.parts)
    pages, broken = {file: Page(file) for file in files}, []
    for file, page in pages.items():
        for link in (link for link in map(urlsplit, page.links) if not link.scheme):
            target = Path(os.path.normpath(file.parent / unquote(link.path))) if link.path else file
            anchors = pages[target].anchors if target in pages else {""}
            if not target.is_file() or unquote(link.fragment) not in anchors:
                broken.append(f"{file.name}: {link.geturl()}")
    return broken


def visit(page, file, query=""):
    page.goto(file.resolve().as_uri() + query)
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")


def flaws(page, file):
    """Open a file, with no network, and list what a reader would find wrong."""
    visit(page, file)
    found = RAW_TEX.findall(page.evaluate(PROSE)) + page.evaluate(UNDRAWN)
    page.evaluate("() => document.querySelectorAll('details').forEach(d => d.open = true)")
    for width in (1280, PHONE["width"]):
        page.set_viewport_size({"width": width, "height": 800})
        found += page.evaluate(CLIPPED) + page.evaluate(BROKEN_NUMBERS)
        if page.evaluate("() => document.documentElement.scrollWidth") > width:
            found.append(f"wider than {width} pixels")
    return list(dict.fromkeys(found))


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def page(request, tmp_path_factory):
    if request.param == "firefox":
        pytest.importorskip("websocket")
        if not firefox.PROGRAM:
            pytest.skip("needs firefox on the path")
        with firefox.opened(tmp_path_factory.mktemp("profile")) as opened:
            yield opened
        return
    playwright = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on the path")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        opened = browser.new_page(offline=True)
        opened.set_default_timeout(180_000)  # for a busy machine
        yield opened


@needs_site
def test_no_link_of_the_site_is_broken():
    assert broken_links(SITE) == []


@needs_site
def test_every_page_is_typeset_and_fits_a_desk_and_a_phone(page):
    """Of the reference's pages for single names, which share one template, the longest stand in."""
    files = [file for file in SITE.glob("**/*.html") if "_static" not in file.parts]
    names = {file for file in files if file.name.startswith("lampsim.")}
    files = [*(set(files) - names), *sorted(names, key=lambda file: file.stat().st_size)[-12:]]
    assert {file.name: found for file in files if (found := flaws(page, file))} == {}


def lecture_with(explorer):
    (lecture,) = (
        f for f in SITE.glob("notebooks/*.html") if f"/{explorer}/" in f.read_text("utf-8")
    )
    return lecture


@needs_site
@pytest.mark.parametrize("explorer", EXPLORERS)
def test_each_control_changes_the_picture_by_keyboard_on_a_phone(page, explorer):
    def picture():
        """Return the explorer's picture as it is on the screen, in shades of grey."""
        box = page.evaluate("""async () => {
            const image = document.querySelector(".explorer img");
            await image.decode();
            image.style = "position: fixed; inset: 0; z-index: 9999";
            scrollTo({top: 0, behavior: "instant"});  // or Firefox may be half a pixel out
            const {left, top, right, bottom} = image.getBoundingClientRect();
            return [left, top, right, bottom];
        }""")
        return np.array(Image.open(io.BytesIO(page.screenshot())).convert("L").crop(box), int)

    def differs(before):
        return np.count_nonzero(abs(picture() - before) > 25) > 10

    page.set_viewport_size(PHONE)
    visit(page, lecture_with(explorer))
    page.evaluate("() => { document.documentElement.style.scrollBehavior = 'auto' }")
    are_last = page.evaluate(
        """() => [...document.querySelectorAll(".explorer :is(input, select)")]
            .map(control => control.value == control.max)"""
    )
    assert len(are_last) >= 4
    for number, is_last in enumerate(are_last, 1):
        control = f".explorer label:nth-child({number}) :is(input, select)"
        is_menu = page.evaluate(f"() => document.querySelector('{control}').matches('select')")
        keys = ["ArrowDown", "ArrowUp"] if is_menu else ["ArrowRight", "ArrowLeft"]
        there, back = reversed(keys) if is_last else keys
        before = picture()
        page.press(control, there)
        assert differs(before), control
        page.press(control, back)
        assert not differs(before), control


@needs_site
@pytest.mark.parametrize("explorer", EXPLORERS)
def test_a_page_with_all_that_it_loads_and_every_frame_is_under_five_megabytes(explorer):
    lecture = lecture_with(explorer)
    paths = {urlsplit(link).path for link in Page(lecture).links if not urlsplit(link).scheme}
    files = [lecture.parent / path for path in paths if path and not path.endswith(".html")]
    files += [lecture, *SITE.glob(f"_frames/{explorer}/*"), *SITE.glob("_static/**/MathJax_*.woff")]
    assert sum(file.stat().st_size for file in files) < 5_000_000


@needs_site
@pytest.mark.parametrize(
    ("query", "wanted", "within"),
    [
        ("AIC", "docs/fitting-choice", 1),
        ("mixing_time", "api/lampsim.mixing_time", 1),
        ("predict_proba", "#lampsim.LAMP.predict_proba", 12),
        ("mixing", "docs/theory-mixing", 5),
        ("mixing", "notebooks/4-mixing", 8),
    ],
)
def test_search_puts_the_page_that_is_meant_near_the_top(page, query, wanted, within):
    visit(page, SITE / "search.html", f"?q={query}")
    results = "() => [...document.querySelectorAll('#search-results li > a')].map(a => a.href)"
    deadline = time.monotonic() + 60
    while len(links := page.evaluate(results)) < within and time.monotonic() < deadline:
        time.sleep(0.1)
    assert any(wanted in link for link in links[:within]), links[:12]


@needs_site
def test_every_public_name_has_a_reference_and_is_linked_where_it_is_written():
    index = Page(SITE / "api.html").links
    assert [name for name in ls.__all__ if not any(f"lampsim.{name}" in x for x in index)] == []
    for file in [SITE / "index.html", *SITE.glob("docs/*.html"), *SITE.glob("notebooks/*.html")]:
        html = file.read_text("utf-8")
        article = html[html.index("<article") : html.index("</article>")]
        # A heading has no links, and a name that its author made a link keeps that one.
        text = re.sub(r'<h\d.*?</h\d>|<a class="reference.*?</a>|<[^>]*>', "", article)
        written = set(re.findall(r"\bls\.(\w+)", text)) & set(ls.__all__)
        linked = set(re.findall(r'href="[^"]*#(?:module-)?lampsim\.(\w+)', article))
        assert written <= linked, file.name


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    file = tmp_path_factory.mktemp("report") / "report.html"
    ls.verify().save(file)
    return file


def test_the_report_is_typeset_and_fits_a_desk_and_a_phone(page, report):
    assert broken_links(report.parent) + flaws(page, report) == []
    assert '<a href="#lampsim-second_order">Lemma 2</a>' in report.read_text("utf-8")


def test_these_checks_catch_a_bad_page(page, tmp_path):
    (tmp_path / "bad.html").write_text(
        '<a href="gone.html">a</a> <a href="#nowhere">b</a> $x^2$ <p style="width: 600px">c</p>'
        '<p style="width: 2em; overflow-wrap: anywhere">0.09889</p>'
        '<p style="width: 2em; overflow: hidden"><svg role="img" aria-label="y"></svg></p>'
        '<p style="width: 2em; overflow: auto"><svg role="img" aria-label="z"></svg></p>'
    )
    assert sorted(broken_links(tmp_path)) == ["bad.html: #nowhere", "bad.html: gone.html"]
    found = flaws(page, tmp_path / "bad.html")
    assert found == ["$x^2$", "clipped: y", "broken: 0.09889", "wider than 360 pixels"]
