"""One formatted table, written as text, HTML, Markdown or LaTeX."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from pandas.api import types

from labkit.results.escape import as_html, as_latex, as_markdown

_HEADINGS = {"std_error": "std. error", "p_value": "p-value"}
# Columns that are shown together as one interval.
_PAIRS = {
    "lower": ("upper", "bounds"),
    "adjusted_lower": ("adjusted_upper", "adjusted bounds"),
    "se_lower": ("se_upper", "std. errors"),
    "ci_lower": ("ci_upper", "{level} interval"),
    "band_lower": ("band_upper", "{level} uniform band"),
}
_PROSE = 30


@dataclass(frozen=True)
class Display:
    """Cells as text, with a title above and lines below. Text columns are set flush left."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    flush_left: list[bool]
    footer: Sequence[str]

    @classmethod
    def of(
        cls, title: str, table: pd.DataFrame, footer: Sequence[str] = (), level: float = 0.95
    ) -> "Display":
        """Format a tidy table. A column with no values is not shown."""
        headings, columns, flush_left = [], [], []
        seconds = {second for first, (second, _) in _PAIRS.items() if first in table}
        for name, column in table.items():
            if name in seconds or (len(column) and column.isna().all()):
                continue
            cells, heading = _cells(name, column), _HEADINGS.get(name, str(name))
            if name in _PAIRS and _PAIRS[name][0] in table:
                second, heading = _PAIRS[name]
                heading = heading.format(level=f"{100 * level:g}%")
                shape = "({}, {})" if name == "se_lower" else "[{}, {}]"
                pairs = zip(cells, _cells(second, table[second]), strict=True)
                cells = [shape.format(*pair) if any(pair) else "" for pair in pairs]
            if name == "quantile" and "statistic" not in table and "estimate" in table:
                cells = [cell or "mean" for cell in cells]
            headings.append(heading)
            columns.append(cells)
            flush_left.append(not types.is_numeric_dtype(column))
        rows = [list(row) for row in zip(*columns, strict=True)]
        return cls(title, headings, rows, flush_left, footer)

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]

    def text(self) -> str:
        widths = self._widths()
        lines = [
            "  ".join(
                cell.ljust(width) if left else cell.rjust(width)
                for cell, width, left in zip(row, widths, self.flush_left, strict=True)
            ).rstrip()
            for row in (self.headings, *self.rows)
        ]
        rule = "-" * max(map(len, lines))
        footer = [textwrap.fill(line, 88, subsequent_indent="  ") for line in self.footer]
        return "\n".join([self.title, rule, lines[0], rule, *lines[1:], rule, *footer])

    def html(self) -> str:
        styles = ["left" if left else "right;white-space:nowrap" for left in self.flush_left]

        def row(cells: list[str], tag: str) -> str:
            inner = "".join(
                f'<{tag} style="text-align:{style}">{as_html(cell)}</{tag}>'
                for cell, style in zip(cells, styles, strict=True)
            )
            return f"<tr>{inner}</tr>"

        body = "\n".join(row(cells, "td") for cells in self.rows)
        footer = "".join(f"<div>{as_html(line)}</div>" for line in self.footer)
        return (
            f'<div class="labkit-result mathjax_ignore"><p><b>{as_html(self.title)}</b></p>\n'
            f'<table style="margin-left:0;table-layout:auto"><thead>{row(self.headings, "th")}'
            f"</thead>\n<tbody>{body}</tbody></table>\n"
            f'<div style="font-size:90%;max-width:60em">{footer}</div></div>'
        )

    def markdown(self) -> str:
        rows = [[as_markdown(cell) for cell in row] for row in (self.headings, *self.rows)]
        rows.insert(1, [":--" if left else "--:" for left in self.flush_left])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts = [f"**{as_markdown(self.title)}**", table, *map(as_markdown, self.footer)]
        return "\n\n".join(parts) + "\n"

    def latex(self) -> str:
        widths = self._widths()
        prose = [left and w > _PROSE for left, w in zip(self.flush_left, widths, strict=True)]
        layout = "".join(
            rf"p{{{0.5 / sum(prose):.2f}\linewidth}}" if wraps else "l" if left else "r"
            for wraps, left in zip(prose, self.flush_left, strict=True)
        )

        def row(cells: list[str]) -> str:
            texts = [
                as_latex(cell) if left else re.sub(r"(?<![\w])-(?=\d)", "$-$", as_latex(cell))
                for cell, left in zip(cells, self.flush_left, strict=True)
            ]
            return " & ".join(texts) + r" \\"

        lines = [
            r"\begin{table}[htbp]",
            r"\centering\small",
            rf"\caption{{{as_latex(self.title)}}}",
            rf"\begin{{tabular}}{{{layout}}}",
            r"\toprule",
            row(self.headings),
            r"\midrule",
            *map(row, self.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\par\smallskip",
            rf"\parbox{{\linewidth}}{{\footnotesize {as_latex(' '.join(self.footer))}}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def _cells(name: object, column: pd.Series) -> list[str]:
    return ["" if pd.isna(value) else _cell(name, value) for value in column.astype(object)]


def _cell(name: object, value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    if name == "quantile":
        return f"{value:g}"
    if name == "p_value":
        return "<0.001" if value < 0.001 else f"{value:.3f}"
    size = abs(value)
    if size >= 1000:
        return f"{value:.1f}" if size < 1e9 else f"{value:.3e}"
    # A coefficient on income in dollars is tiny, and must not be shown as zero.
    return f"{value:.2e}" if 1e-14 < size < 5e-4 else f"{value:z.4f}"
