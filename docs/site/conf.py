"""Sphinx's settings for the site. ``build.py`` gathers its sources."""

import inspect
import os
import sys
from pathlib import Path

import lampsim

project = "lampsim"
release = lampsim.__version__
extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # so that formulas show with no network
    "sphinx_copybutton",
    "docs.site.explorers",
    "docs.site.gallery",
    "docs.site.links",
]

myst_enable_extensions = ["attrs_block", "dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True

# A lecture is run again only if its code has changed since the last build.
nb_execution_mode = "cache"
nb_execution_timeout = 600
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_merge_streams = True
# A page has no kernel to drive a widget, so `explorers` stands in for it.
nb_ipywidgets_js = {}
nb_mime_priority_overrides = [("html", "application/vnd.jupyter.widget-view+json", None)]
os.environ.pop("MPLBACKEND", None)  # the kernels must draw inline

# The reference names a module as users reach it, lampsim.renewal, which Sphinx must then import.
for name in lampsim.__all__:
    if inspect.ismodule(module := getattr(lampsim, name)):
        sys.modules[f"lampsim.{name}"] = module

default_role = "py:obj"
templates_path = [str(Path(__file__).with_name("templates"))]
# Fit and fit must not share a file where the file system ignores case.
autosummary_filename_map = {
    f"lampsim.{name}": f"lampsim.{name}-class" for name in lampsim.__all__ if name[0].isupper()
}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True

html_theme = "pydata_sphinx_theme"
html_title = "lampsim"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_show_copyright = False
html_copy_source = False
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_sidebars = {"index": []}
html_theme_options = {
    "secondary_sidebar_items": ["page-toc"],
    "navbar_align": "left",
    "header_links_before_dropdown": 6,
    "collapse_navigation": True,
}
