"""Keep users' text as text in HTML, Markdown and LaTeX."""

import html
import re
import unicodedata

_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    # After a row's \\, a bare [ or * would be read as an option of that command.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
    **dict(zip("ΓΔΘΛΠΣΦΨΩ", (
        r"$\Gamma$", r"$\Delta$", r"$\Theta$", r"$\Lambda$", r"$\Pi$", r"$\Sigma$", r"$\Phi$",
        r"$\Psi$", r"$\Omega$",
    ), strict=True)),
}  # fmt: skip


def as_html(text: object) -> str:
    """Text for a page. Jupyter would typeset what stands between two bare dollar signs."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text)))


def as_markdown(text: object) -> str:
    """Text for one line of Markdown."""
    line = html.escape(" ".join(str(text).split()), quote=False)
    return re.sub(r"[\\`*\[\]|$~#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)


def as_latex(text: object) -> str:
    """Text for LaTeX. Scripts other than Latin and Greek need a Unicode engine such as XeLaTeX."""
    line = unicodedata.normalize("NFC", " ".join(str(text).split()))
    return "".join(_LATEX.get(character, character) for character in line)
