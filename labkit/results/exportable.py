"""The text, HTML, Markdown, LaTeX and CSV forms of anything that has a tidy table."""

from abc import ABC, abstractmethod
from os import PathLike
from pathlib import Path

import pandas as pd

from labkit.errors import InputError
from labkit.results.display import Display

Destination = str | PathLike[str] | None


class Exportable(ABC):
    """Every form is made from the same table."""

    @abstractmethod
    def tidy(self) -> pd.DataFrame:
        """The table as a plain data frame."""

    @abstractmethod
    def _display(self) -> Display: ...

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()

    def to_latex(self, path: Destination = None) -> str:
        r"""The table for a document with ``\usepackage{booktabs}``; also saved, given a path."""
        return _save(self._display().latex(), path)

    def to_markdown(self, path: Destination = None) -> str:
        """The table as Markdown; also saved, given a path."""
        return _save(self._display().markdown(), path)

    def to_html(self, path: Destination = None) -> str:
        """The table as an HTML fragment in plain ASCII; also saved, given a path."""
        return _save(self._display().html().encode("ascii", "xmlcharrefreplace").decode(), path)

    def to_csv(self, path: Destination = None) -> str:
        """`tidy()` as CSV, at full precision; also saved, given a path."""
        return _save(self.tidy().to_csv(index=False, lineterminator="\n"), path)


def _save(text: str, path: Destination) -> str:
    if path is not None:
        try:
            Path(path).expanduser().write_text(text, encoding="utf-8")
        except (OSError, TypeError) as error:
            raise InputError(
                f"Cannot write to {str(path)!r}: {error}. Give a file in a folder that exists."
            ) from None
    return text
