"""A Sphinx extension that prepares a table of sentences to be shown as a list on a phone."""

from docutils import nodes
from sphinx.application import Sphinx

# A cell with more characters than this is a sentence, and needs the width of a phone.
_SENTENCE = 50


def _name_cells(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Begin each cell with its column's heading, which site.css shows only on a narrow screen."""
    for table in tree.findall(nodes.table):
        heading, *rows = table.findall(nodes.row)
        longest = max((len(cell.astext()) for row in rows for cell in row), default=0)
        if len(heading) < 3 or longest <= _SENTENCE:
            continue
        table["classes"].append("sentences")
        for row in rows:
            for name, cell in zip(heading, row, strict=False):
                if cell.astext():
                    cell.insert(0, nodes.inline("", name.astext(), classes=["column-name"]))


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", _name_cells)
