"""Runs a page's Python blocks up to a marker, and shows what they draw there.

The blocks stay plain Markdown, so they read the same in the repository.
"""

import re
import textwrap

MARKER = re.compile(r"^<!-- The site shows the picture here: (.*) -->$", re.M)
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.M | re.S)


def _directive(marker):
    code = "\n".join(BLOCK.findall(marker.string, 0, marker.start()))
    body = textwrap.indent(f":alt: {marker[1]}\n\n{code}", "   ")
    return f"```{{eval-rst}}\n.. plot::\n{body}```"


def _replace_markers(app, docname, source):
    source[0] = MARKER.sub(_directive, source[0])


def setup(app):
    """Connect the step."""
    app.connect("source-read", _replace_markers)
    return {"parallel_read_safe": True}
