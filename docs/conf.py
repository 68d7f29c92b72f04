"""Settings for Sphinx, which builds the manual and its reference as a site."""

import sys
from pathlib import Path

import padpy

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "padpy"
release = padpy.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "running", "reference", "links"]

html_theme = "furo"
html_title = "padpy"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["outputs.css"]
myst_heading_anchors = 3

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 300
nb_merge_streams = True

autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "tuple, Sequence, Mapping, BaseException",
}
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
