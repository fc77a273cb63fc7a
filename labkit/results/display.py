"""One table, written as text, HTML, Markdown or LaTeX."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import pandas as pd

from labkit.findings import Finding, Report
from labkit.results import folding, notes
from labkit.results.cells import Cells
from labkit.results.escape import as_html, as_markdown
from labkit.results.latex import latex
from labkit.sample.labels import relabel

# Columns that hold our own words, which a user's column may happen to share.
_OWN_WORDS = ("equation", "statistic", "method", "step", "warnings")
_SPAN = "text-align:center;border-bottom:1px solid #949494"


@dataclass(frozen=True)
class Display:
    """A tidy table with a title above, lines and findings below, and any tables that follow."""

    title: str
    table: pd.DataFrame
    footer: Sequence[str] = ()
    level: float = 0.95
    following: Sequence["Display"] = ()
    digits: int | None = None
    label: str | None = None
    wrap: int = 32  # In a terminal, a longer cell is wrapped.
    findings: Sequence[Finding] = ()

    def reporting(self, report: Report) -> "Display":
        """The same table with a report's findings under it. Silenced ones are only named."""
        audible = report.audible
        silenced = dict.fromkeys(each.code for each in report.findings if each not in audible)
        named = [f"Silenced: {', '.join(silenced)}."] if silenced else []
        return replace(self, footer=[*self.footer, *named], findings=audible)

    def folded(self) -> "Display":
        """The same tables, with one line for each factor of many levels."""
        shown = replace(self, following=[part.folded() for part in self.following])
        if (table := folding.folded(self.table)) is None:
            return shown
        return replace(shown, table=table, footer=[*self.footer, folding.NOTICE])

    def labelled(self, labels: Mapping[str, str]) -> "Display":
        """The same tables, with variable labels in the place of the columns' names."""
        if not labels:
            return self

        def label(text: Any) -> Any:
            return relabel(text, labels) if isinstance(text, str) else text

        table = self.table.copy()
        for place, (name, column) in enumerate(self.table.items()):
            if column.dtype.kind == "O" and name not in _OWN_WORDS:
                table.isetitem(place, pd.Series(map(label, column), table.index, object))
        # The first heading after any method may name `by`, and an upper one may name an arm.
        first = [name for name in table.columns if name != "method"][:1]
        heads = {name: label(name) for name in first if name not in _OWN_WORDS}
        if table.columns.nlevels > 1:
            heads = {upper: label(upper) for upper, _ in table.columns}
        table = table.rename(columns=heads, level=0)
        following = [part.labelled(labels) for part in self.following]
        footer = [label(line) for line in self.footer]
        return replace(
            self, title=label(self.title), table=table, footer=footer, following=following
        )

    def text(self) -> str:
        return "\n\n".join(part._text(cells) for part, cells in self._parts())

    def html(self) -> str:
        return "\n".join(part._html(cells) for part, cells in self._parts())

    def markdown(self) -> str:
        return "\n".join(part._markdown(cells) for part, cells in self._parts())

    def latex(self) -> str:
        return "\n".join(
            latex(part.title, cells, part._lines(), part.label) for part, cells in self._parts()
        )

    def _parts(self) -> list[tuple["Display", Cells]]:
        parts = [self, *self.following]
        return [(part, Cells.of(part.table, part.level, self.digits)) for part in parts]

    def _lines(self) -> list[str]:
        return [*self.footer, *notes.as_lines(self.findings)]

    def _text(self, cells: Cells) -> str:
        def lines_of(row: list[str]) -> list[tuple[str, ...]]:
            wrapped = [
                textwrap.wrap(cell, self.wrap, break_long_words=False) or [""] for cell in row
            ]
            return list(zip_longest(*wrapped, fillvalue=""))

        head, body = lines_of(cells.headings), [x for row in cells.rows for x in lines_of(row)]
        widths = [max(map(len, column)) for column in zip(*head, *body, strict=True)]
        above = []
        for heading, places in cells.spans():
            room = sum(widths[place] + 2 for place in places) - 2
            widths[places[0]] += max(len(heading) - room, 0)
            ruled = f" {heading} ".center(room, "-") if room > len(heading) + 2 else heading
            above.append(ruled.center(room) if heading else " " * room)
        lines = [
            "  ".join(
                cell.ljust(width) if left else cell.rjust(width)
                for cell, width, left in zip(row, widths, cells.flush_left, strict=True)
            ).rstrip()
            for row in (*head, *body)
        ]
        rule = "-" * max(map(len, lines))
        lines.insert(len(head), rule)
        top = ["  ".join(above).rstrip()] if above else []
        footer = [textwrap.fill(line, 88, subsequent_indent="  ") for line in self._lines()]
        return "\n".join([self.title, rule, *top, *lines, rule, *footer])

    def _html(self, cells: Cells) -> str:
        # A table with two rows of headings is wide. On a narrow page its standard errors drop
        # under their estimates, so that no column is pushed out of sight.
        right = f"right;white-space:{'normal' if cells.spans() else 'nowrap'}"
        styles = ["left" if left else right for left in cells.flush_left]

        def row(texts: list[str], tag: str) -> str:
            inner = "".join(
                f'<{tag} style="text-align:{style}">{as_html(text)}</{tag}>'
                for text, style in zip(texts, styles, strict=True)
            )
            return f"<tr>{inner}</tr>"

        spans = "".join(
            f'<th colspan="{len(places)}" style="{_SPAN if text else ""}">{as_html(text)}</th>'
            for text, places in cells.spans()
        )
        head = (f"<tr>{spans}</tr>" if spans else "") + row(cells.headings, "th")
        body = "\n".join(row(texts, "td") for texts in cells.rows)
        footer = "".join(f"<div>{as_html(line)}</div>" for line in self.footer)
        return (
            f'<div class="labkit-result mathjax_ignore"><p><b>{as_html(self.title)}</b></p>\n'
            f'<table style="margin-left:0;table-layout:auto"><thead>{head}'
            f"</thead>\n<tbody>{body}</tbody></table>\n"
            f'<div style="font-size:90%;max-width:60em">{footer}</div>'
            f"{notes.as_box(self.findings)}</div>"
        )

    def _markdown(self, cells: Cells) -> str:
        # Markdown has one row of headings.
        levels = zip(cells.above, cells.headings, strict=True)
        headings = [f"{upper}: {lower}" if upper else lower for upper, lower in levels]
        rows = [[as_markdown(cell) for cell in row] for row in (headings, *cells.rows)]
        rows.insert(1, [":--" if left else "--:" for left in cells.flush_left])
        table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
        parts = [f"**{as_markdown(self.title)}**", table, *map(as_markdown, self._lines())]
        return "\n\n".join(parts) + "\n"
