"""Brings examples/notebooks into the site, and shows a picture from each.

Links between the pages and the notebooks are written as they lie in the repository,
so that they also work there, and are redirected here.
"""

import shutil
from pathlib import Path

from docutils import nodes
from sphinx.util.nodes import make_refnode

FOLDER = "notebooks"
PAGE = "examples"


def _copy_notebooks(app):
    folder = Path(app.srcdir, FOLDER)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for path in Path(app.srcdir).parent.glob("examples/notebooks/*.ipynb"):
        shutil.copy2(path, folder)  # with its date: an unchanged one is not run again


def _redirect_links(app, docname, source):
    if docname.startswith(f"{FOLDER}/"):
        source[0] = source[0].replace("](../../docs/", "](../")
    else:
        source[0] = source[0].replace("](../examples/notebooks/", f"]({FOLDER}/")


def _add_cards(app, doctree, docname):
    if docname != PAGE:
        return
    cards = nodes.container(classes=["gallery"])
    for name in app.env.toctree_includes[PAGE]:
        pictures = list(app.env.get_doctree(name).findall(nodes.image))
        content = [nodes.inline(text=app.env.titles[name].astext())]
        if pictures:
            content.insert(0, pictures[-1].deepcopy())
            content[0]["alt"] = ""  # the title beside it says the same
        link = make_refnode(app.builder, PAGE, name, None, content)
        cards += nodes.paragraph("", "", link)
    first_paragraph = next(doctree.findall(nodes.paragraph))
    parent = first_paragraph.parent
    parent.insert(parent.index(first_paragraph) + 1, cards)


def setup(app):
    """Connect the steps."""
    app.connect("builder-inited", _copy_notebooks)
    app.connect("source-read", _redirect_links)
    app.connect("env-updated", lambda app, env: [PAGE])  # its pictures may have changed
    app.connect("doctree-resolved", _add_cards)
    return {"parallel_read_safe": True}
