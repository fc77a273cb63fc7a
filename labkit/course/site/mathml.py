"""A Sphinx extension that sets mathematics as MathML, which needs no script and no network."""

import re
import shutil
from html import escape, unescape
from importlib.metadata import files
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from docutils import nodes
from latex2mathml.converter import convert_to_element
from sphinx.application import Sphinx
from sphinx.util import logging

_FONT = "STIXTwoMath-Regular.ttf"
_BEFORE_A_SIGN = set("=<>≤≥≈([{,×")
_PRIMES = ("′", "″")
_FUNCTIONS = ("log", "ln", "exp", "max", "min")
# The converter's signs are a keyboard's, which a mathematical font does not treat as accents.
_ACCENTS = {"^": "\N{MODIFIER LETTER CIRCUMFLEX ACCENT}", "~": "\N{SMALL TILDE}", "¯": "¯"}


def mathml(latex: str, display: str = "inline") -> str | None:
    """The formula as a <math> element, or None if it cannot be read."""
    # The converter knows amsmath's aligned by the name align*, and leaves no room before a tag.
    known = latex.replace("{aligned}", "{align*}").replace(r"\tag{", r"\qquad\tag{")
    try:
        tree = convert_to_element(known, display=display)
    except Exception:  # Its errors share no other base.
        return None
    # It leaves entities and LaTeX's escapes in the text, and a command that it does not know.
    for node in tree.iter():
        node.text = node.text and re.sub(r"\\([&%$#_{}])", r"\1", unescape(node.text))
    # Chromium cannot stretch a brace under a long term, so the style sheet draws it.
    for node in tree.iter("munder"):
        if node[-1].text == "\N{BOTTOM CURLY BRACKET}":
            node.remove(node[-1])
            node.tag, node.attrib = "mrow", {"class": "braced"}
    _set_as_tex_does(tree)
    if any(re.search(r"\\[A-Za-z]", text) for text in tree.itertext()):
        return None
    return tostring(tree, encoding="unicode")


def _set_as_tex_does(tree: Element) -> None:
    """Mend the places where a browser would set the converter's markup unlike TeX."""
    for node in list(tree.iter()):
        if node.tag == "mi" and re.fullmatch("[Α-Ω]", node.text or ""):
            node.attrib.setdefault("mathvariant", "normal")
        # A browser takes <mtext> for blank space, and gives a sign between two words no room.
        if node.tag == "mtext":
            node.tag = "mi"
            node.attrib.setdefault("mathvariant", "normal")
        if node.tag == "mo" and (node.text == "/" or (node.text or "").isalpha()):
            node.attrib |= {"lspace": "0", "rspace": "0"}
        if node.tag == "mover" and node[-1].text in _ACCENTS:
            node.set("accent", "true")
            node[-1].text, node[-1].attrib = _ACCENTS[node[-1].text], {"stretchy": "false"}
        _set_scripts(node)
        for before, after in pairwise(node):
            if before.text in _BEFORE_A_SIGN and after.text in ("−", "+"):
                after.set("form", "prefix")
            if before.text in _FUNCTIONS and after.tag != "mo":
                before.text = f"{before.text}\N{THIN SPACE}"


def _set_scripts(node: Element) -> None:
    """A prime is raised only once, and a letter's tail does not push its subscript down."""
    if node.tag == "msup" and node[-1].text in _PRIMES:
        node.tag = "mrow"
    if node.tag == "msubsup" and node[-1].text in _PRIMES:
        base, subscript, prime = node
        node[:], node.tag = [Element("msub"), prime], "mrow"
        node[0][:] = [base, subscript]
    elif node.tag in ("msub", "msubsup") and node[0].tag in ("mi", "mover"):
        letter, node[0] = node[0], Element("mpadded", depth="0")
        node[0].append(letter)


def _keep_punctuation(app: Sphinx, tree: nodes.document, page: str) -> None:
    """A browser may break a line after any formula, and so begin the next with a comma."""
    for formula in list(tree.findall(nodes.math)):
        parent = formula.parent
        place = parent.index(formula)
        after = parent[place + 1] if place + 1 < len(parent) else None
        if isinstance(after, nodes.Text) and (marks := re.match(r"[,.;:?)]+", after)):
            whole = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["unbroken"])
            parent[place : place + 2] = [whole, nodes.Text(after[marks.end() :])]


def _write(writer: Any, node: nodes.Element) -> None:
    latex = node.astext().strip()
    html = mathml(latex, "block" if isinstance(node, nodes.math_block) else "inline")
    if html is None:
        message = f"This mathematics could not be read, and is left as LaTeX: {latex}"
        logging.getLogger(__name__).warning(message, location=node)
    writer.body.append(html or f'<code class="unrendered">{escape(latex)}</code>')
    raise nodes.SkipNode


def _copy_font(app: Sphinx) -> None:
    """Browsers need a mathematical font to stretch a bracket, and not every device has one."""
    static = Path(app.outdir, "_static")
    static.mkdir(parents=True, exist_ok=True)
    for file in files("ziamath") or []:
        if file.name == _FONT:
            shutil.copyfile(str(file.locate()), static / _FONT)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    app.connect("builder-inited", _copy_font)
    app.connect("doctree-resolved", _keep_punctuation)
