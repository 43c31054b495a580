"""The site. Its source is the whole checkout, so that relative links work in both.

Build it with: sphinx-build -W -c docs . site/html
Add `-D nb_execution_mode=off` to leave out the vignettes' output. CI does, as its tests run them.
"""

import os

import pygamsel

os.environ["TQDM_DISABLE"] = "1"  # the vignettes would otherwise show each step of a progress bar
os.environ.pop("MPLBACKEND", None)  # any but the notebook's own would hide their plots

project = "pygamsel"
release = pygamsel.__version__
root_doc = "docs/index"
include_patterns = ["docs/**.md", "vignettes/*.py"]
exclude_patterns = [".*", "site"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # the site needs no network
]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"  # the docstrings give them in words
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

nb_custom_formats = {".py": ["jupytext.reads", {"fmt": "py:percent"}]}
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # the first fit compiles its kernels
nb_merge_streams = True
suppress_warnings = ["myst-nb.lexer"]  # only a vignette that has run knows its language

html_theme = "furo"
html_title = f"pygamsel {release}"
html_show_copyright = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]
