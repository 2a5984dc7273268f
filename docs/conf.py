"""Sphinx settings. Nothing here may need the network, so there are no links to other manuals."""

import mcs_minimize

project = "mcs_minimize"
author = "the mcs_minimize developers"
copyright = f"2026, {author}"
release = mcs_minimize.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "py:obj"
myst_heading_anchors = 3

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
numpydoc_show_class_members = False

html_theme_options = {
    "description": "Global minimization by Multi-level Coordinate Search",
    "page_width": "1100px",  # for the tables of options and scores
    "sidebar_width": "240px",
}
html_sidebars = {"**": ["about.html", "searchfield.html", "navigation.html"]}
html_static_path = ["_static"]
