"""Sphinx's settings. Build with ``python -m sphinx -W docs build/site``."""

import os
import sys
from pathlib import Path

from random_wavelet_features import __version__

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "random-wavelet-features"
release = version = __version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "matplotlib.sphinxext.plot_directive",
    "myst_nb",
    "numpydoc",
    "sphinx_copybutton",
    # In _extensions:
    "api_reference",
    "gallery",
    "mathml",
    "page_picture",
]
exclude_patterns = ["_*"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # "auto" in a docstring is code

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
add_module_names = False
maximum_signature_line_length = 88

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_show_tb = True
nb_merge_streams = True
# A widget needs scripts from the network, so its text is shown instead.
nb_ipywidgets_js = {}
nb_mime_priority_overrides = [
    ("html", "application/vnd.jupyter.widget-view+json", None)
]
os.environ.pop("MPLBACKEND", None)  # or the notebooks would show no picture

plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False

html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "changelog": [], "development": []}
html_theme_options = {"header_links_before_dropdown": 4, "show_toc_level": 2}
copybutton_exclude = ".linenos, .gp, .go"
