"""Whether the point or the comma is a column's decimal mark. No doubt is settled in silence."""

from collections.abc import Mapping
from dataclasses import dataclass

from labkit.errors import InputError
from labkit.files.cells import BOTH, DOUBT, EITHER, ONLY, QUANTITY, WORD
from labkit.files.grid import Column
from labkit.findings import Report


@dataclass
class Marks:
    """For each mark, a column that has `shown` it, and one that is `sure` not to hold codes."""

    shown: dict[str, str]
    sure: dict[str, str]
    separator: str | None
    report: Report

    @classmethod
    def of(cls, columns: Mapping[str, Column], separator: str | None, report: Report) -> "Marks":
        marks = cls({}, {}, separator, report)
        for name, column in columns.items():
            for mark, only in ONLY.items():
                if column.has & (BOTH | WORD) == only:
                    marks.shown.setdefault(mark, name)
                    if column.has & QUANTITY:
                        marks.sure.setdefault(mark, name)
        return marks

    def decide(self, name: str, column: Column) -> str:
        """1,234 and 1.234 are numbers under either mark, so the rest of the file must decide."""
        if column.has & BOTH:
            if len(self.shown) == 2:
                self._warn_of_both(self.shown["."], self.shown[","])
            return "." if column.has & ONLY["."] else ","
        if not column.has & EITHER:
            return "."
        if len(self.sure) == 1:
            return next(iter(self.sure))
        commas = column.has & DOUBT[","]
        if self.separator == "," and not commas:
            if "," in self.shown:
                self._warn_of_both(self.shown.get(".", name), self.shown[","])
            return "."
        doubt = (
            f"{name!r} has {column.example(EITHER)}, whose mark may be a decimal mark or separate "
            "thousands."
        )
        point_is_usual = self.separator == "," or (self.separator != ";" and not commas)
        if len(self.shown) == 2 or not (self.shown or point_is_usual):
            raise InputError(f"{doubt} Pass decimal='.' or decimal=','.")
        mark = next(iter(self.shown), ".")
        word, other = ("point", ",") if mark == "." else ("comma", ".")
        reason = f", as in {self.shown[mark]!r}, which may hold codes" if self.shown else ""
        self.report.note(
            "guessed_decimal_mark",
            f"{doubt} The {word} was taken as the decimal mark{reason}.",
            f"Pass decimal={other!r} if that is wrong, or decimal={mark!r} to confirm it.",
            # A column that only bears out the usual reading has changed nothing.
            warn=not (self.shown and point_is_usual and mark == "."),
        )
        return mark

    def _warn_of_both(self, points: str, commas: str) -> None:
        self.report.warn(
            "mixed_decimal_marks",
            f"{points!r} has decimal points and {commas!r} has decimal commas, and each was read "
            "its own way.",
            "If one holds codes, pass decimal= or text=.",
        )
