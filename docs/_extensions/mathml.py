"""Writes formulas as MathML, which browsers draw with no script and no download."""

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.util import logging


def _write(translator, node):
    is_block = isinstance(node, nodes.math_block)
    try:
        markup = tex2mathml(node.astext(), as_block=is_block)
    except MathError as error:
        logging.getLogger(__name__).warning(str(error), location=node)
        markup = translator.encode(node.astext())
    translator.body.append(
        f'<div class="formula">{markup}</div>' if is_block else markup
    )
    raise nodes.SkipNode


def setup(app):
    """Add the renderer named "mathml"."""
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    return {"parallel_read_safe": True}
