"""The manual as a site. `make docs` builds it, without a network, and any warning is an error."""

import sys
from pathlib import Path

import supplynet

sys.path.insert(0, str(Path(__file__).parent))

project = "supplynet"
author = "The supplynet contributors"
copyright = f"2026, {author}"
release = supplynet.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "generated",
]
exclude_patterns = ["examples"]
smartquotes = False  # which would turn the two hyphens of a flag into a dash
default_role = "code"  # a name in backticks, in a docstring

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

autodoc_typehints = "none"  # the docstrings give the types, in plainer words
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]  # since one entry may name several
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"supplynet {release}"
html_static_path = ["style"]
html_css_files = ["manual.css"]
html_copy_source = False
