"""The text, HTML, Markdown, LaTeX and CSV forms of anything that has a tidy table."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from labkit.errors import InputError
from labkit.results.display import Display
from labkit.results.escape import as_spreadsheet_cell
from labkit.results.notebook import inbox
from labkit.sample import arguments

Destination = str | PathLike[str] | None


class Exportable(ABC):
    """Every form is made from the same table."""

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """The table as a plain data frame."""

    @abstractmethod
    def _display(self) -> Display: ...

    def _folded_display(self) -> Display:
        """The display with one line for each factor of many levels."""
        return self._display().folded()

    def _variable_labels(self) -> Mapping[str, str]:
        return {}

    def _shown(self, levels: bool = False) -> Display:
        display = self._display() if levels else self._folded_display()
        return display.labelled(self._variable_labels())

    def __repr__(self) -> str:
        # A notebook asks for this text whenever it displays a result, beside the HTML.
        display = self._shown()
        for part in (display, *display.following):
            inbox.mark_shown(part.findings)
        return display.text()

    def _repr_html_(self) -> str:
        return self._shown().html()

    def to_latex(
        self,
        path: Destination = None,
        *,
        digits: int | None = None,
        caption: str | None = None,
        label: str | None = None,
        levels: bool = False,
    ) -> str:
        r"""The table for a document with ``\usepackage{booktabs}``; also saved, given a path.

        `digits` fixes the decimals. `caption` is plain text, and `label` is for ``\ref``. With
        `levels`, a factor with many levels has a row for each, and not one line.
        """
        if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/-]+", str(label)):
            raise InputError(f"label takes letters, digits and : . _ / -, not {label!r}.")
        return _save(self._styled(digits, caption, levels, label).latex(), path)

    def to_markdown(
        self,
        path: Destination = None,
        *,
        digits: int | None = None,
        caption: str | None = None,
        levels: bool = False,
    ) -> str:
        """The table as Markdown; also saved, given a path."""
        return _save(self._styled(digits, caption, levels).markdown(), path)

    def to_html(
        self,
        path: Destination = None,
        *,
        digits: int | None = None,
        caption: str | None = None,
        levels: bool = False,
    ) -> str:
        """The table as an HTML fragment in plain ASCII; also saved, given a path."""
        page = self._styled(digits, caption, levels).html()
        return _save(page.encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_csv(self, path: Destination = None) -> str:
        """`tidy()` as CSV, at full precision; also saved, given a path."""
        table = self.tidy().rename(columns=as_spreadsheet_cell)
        for name in table.select_dtypes(exclude=["number", "bool"]):
            table[name] = table[name].map(as_spreadsheet_cell)
        return _save(table.to_csv(index=False, lineterminator="\n"), path)

    def _styled(
        self, digits: int | None, caption: str | None, levels: bool, label: str | None = None
    ) -> Display:
        arguments.flag("levels", levels)
        if digits is not None:
            arguments.whole("digits", digits, 0)
            arguments.number("digits", digits, 0, 15, "[]")
        if not isinstance(caption, str | None):
            raise InputError(f"caption must be text, not {caption!r}.")
        asked: dict[str, Any] = {"digits": digits, "title": caption, "label": label}
        asked = {name: value for name, value in asked.items() if value is not None}
        return replace(self._shown(levels), **asked)


def _save(text: str, path: Destination) -> str:
    if path is not None:
        try:
            Path(path).expanduser().write_text(text, encoding="utf-8")
        except (OSError, TypeError) as error:
            raise InputError(
                f"Cannot write to {str(path)!r}: {error}. Give a file in a folder that exists."
            ) from None
    return text
