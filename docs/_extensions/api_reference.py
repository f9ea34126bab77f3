"""Writes a page for each name in a public ``__all__``, and lists them in api.md."""

import importlib
import inspect
import re
from pathlib import Path

from sphinx.util.nodes import make_refnode

PACKAGE = "random_wavelet_features"
SECTIONS = {
    PACKAGE: "Estimators, graphs and filters",
    f"{PACKAGE}.kernels": "Kernels",
    f"{PACKAGE}.plotting": "Pictures",
    f"{PACKAGE}.datasets": "Example graphs",
    f"{PACKAGE}.distributed": "On Dask",
}
MARKER = "<!-- The site lists every public name here. -->"
FOLDER = "reference"
# scikit-learn writes these, and documents them under metadata routing.
HIDDEN = "get_metadata_routing, set_fit_request, set_predict_request, set_score_request"


def _public(module):
    """Return the module's classes and functions, by name."""
    module = importlib.import_module(module)
    members = {name: getattr(module, name) for name in module.__all__}
    return {name: member for name, member in members.items() if callable(member)}


def _page(module, name, member):
    lines = [name, "=" * len(name), "", f".. currentmodule:: {module}", ""]
    lines += [f"``from {module} import {name}``", ""]
    if not inspect.isclass(member):
        return [*lines, f".. autofunction:: {name}"]
    options = ["members:", "inherited-members:", f"exclude-members: {HIDDEN}"]
    return [*lines, f".. autoclass:: {name}", *(f"   :{each}" for each in options)]


def _write_pages(app):
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    pages = {
        folder / f"{module}.{name}.rst": "\n".join(_page(module, name, member)) + "\n"
        for module in SECTIONS
        for name, member in _public(module).items()
    }
    for path in set(folder.glob("*.rst")) - set(pages):
        path.unlink()
    for path, text in pages.items():
        path.write_text(text, encoding="utf-8")


def _list_names(app, docname, source):
    if MARKER not in source[0]:
        return
    lines = []
    for module, title in SECTIONS.items():
        lines += [f"## {title}", "", f"In `{module}`.", "", "```{eval-rst}"]
        lines += [f".. module:: {module}", "", ".. autosummary::"]
        lines += [f"   :toctree: {FOLDER}", "   :nosignatures:", ""]
        lines += [*(f"   {name}" for name in _public(module)), "```", ""]
    source[0] = source[0].replace(MARKER, "\n".join(lines))


def _escape_shapes(app, what, name, member, options, lines):
    """Keep a fitted attribute in a shape, ``(n, n_components_)``, from being a link."""
    lines[:] = [
        re.sub(r"(?<=\w)_(?=[,)])", r"\\_", line) if "of shape (" in line else line
        for line in lines
    ]


def _resolve(app, env, node, text):
    """Link a bare name from any module; leave scikit-learn's own links as text."""
    if not node.get("refdoc", "").startswith(f"{FOLDER}/"):
        return None
    if node["refdomain"] == "std":
        return text
    found = env.get_domain("py").objects.get(f"{PACKAGE}.{node['reftarget']}")
    if found is None:
        return None
    return make_refnode(app.builder, node["refdoc"], found.docname, found.node_id, text)


def setup(app):
    """Connect the steps."""
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _list_names)
    app.connect("autodoc-process-docstring", _escape_shapes)
    app.connect("missing-reference", _resolve)
    return {"parallel_read_safe": True}
