"""Build the site: ``python docs/site/build.py FOLDER``. Any warning is an error.

The pages are plain Markdown and notebooks, which link to each other by their places in the
repository. So they are copied with those places kept, and Sphinx is told their order by the links
of the README's tables and of the course's own page. Further arguments go to Sphinx.

Beside this file, ``reference`` lists the public names, ``links`` links them wherever they are
written, ``gallery`` pairs each picture with its code, and ``explorers`` draws the sliders' frames.
"""

import re
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

import lampsim  # noqa: E402
from docs.site import explorers, gallery, reference  # noqa: E402

SOURCES = [
    "LICENSE",
    "docs/*.md",
    "docs/*.png",
    "notebooks/*.md",
    "notebooks/*.ipynb",
    "paper_figures/*.md",
    "paper_figures/*.png",
    "paper_figures/*.pdf",
]
SECTIONS = [
    "guides",
    "theory",
    "Course <notebooks/README>",
    "Gallery <paper_figures/README>",
    "reference",
    "API <api>",
]
_UNIT = re.compile(r"(?<=\d) (?=(?:[nm]?s|[MG]B)\b)")


def gather(folder: Path) -> None:
    """Copy the pages into ``folder``, and add those that are made from others or from the code."""
    shutil.rmtree(folder, ignore_errors=True)
    for file in (file for pattern in SOURCES for file in ROOT.glob(pattern)):
        copy = folder / file.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)
        if file.suffix == ".md":
            copy.write_text(tidied(file.read_text("utf-8")), "utf-8")

    readme, course, figures = (
        (ROOT / place / "README.md").read_text("utf-8")
        for place in (".", "notebooks", "paper_figures")
    )
    pages = {
        "index.md": with_ways_in(tidied(readme)) + contents(SECTIONS),
        "notebooks/README.md": course + contents(links(course, ".ipynb")),
        "paper_figures/README.md": gallery.with_code(figures) + contents(["pictures"]),
        "paper_figures/pictures.md": gallery.every_picture(folder / "paper_figures/pictures"),
    }
    for title, table in groups(readme).items():
        own = [page for page in links(table, ".md") if page.startswith("docs/")]
        pages[f"{title.lower()}.md"] = f"# {title}\n{table}" + contents(own)
    for name, text in (pages | reference.pages()).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def tidied(page: str) -> str:
    """Drop the blank line that ends each doctest, and tie a table's numbers to their units."""
    lines = page.replace("\n\n```\n", "\n```\n").splitlines(keepends=True)
    return "".join(_UNIT.sub("\xa0", line) if line.startswith("|") else line for line in lines)


def groups(readme: str) -> dict[str, str]:
    """Return the README's table of each group of pages, by the group's heading."""
    return dict(re.findall(r"^### (\w+)\n((?:\n|\|.*\n)+)", readme, re.MULTILINE))


def with_ways_in(readme: str) -> str:
    """Set the README's first list, of a way in for each reader, as cards; and link the report."""
    readme = readme.replace("writes the report.", 'writes <a href="report.html">the report</a>.')
    return re.sub(r"^- \*\*\[", r"{.ways-in}\n\g<0>", readme, count=1, flags=re.MULTILINE)


def links(markdown: str, suffix: str) -> list[str]:
    """Return the files of one kind that a page links to, in order and once each."""
    return list(dict.fromkeys(re.findall(rf"\]\(([^)]+{re.escape(suffix)})\)", markdown)))


def contents(pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", *pages, "```", ""])


if __name__ == "__main__":
    from sphinx.cmd.build import build_main

    out = Path(sys.argv[1]).resolve()
    gather(out / "source")
    explorers.draw_frames(out / "html")
    lampsim.verify().save(out / "html/report.html")
    options = ["-q", "-W", "--keep-going", "-E", "-c", str(Path(__file__).parent), *sys.argv[2:]]
    sys.exit(build_main([*options, str(out / "source"), str(out / "html")]))
