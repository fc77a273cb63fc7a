"""Keep scores away from 0 and 1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from labkit.errors import count
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.sample import arguments

TrimRule = Literal["clip", "drop"]
# Trimming more than this share of the rows could change the conclusion.
_MANY = 0.05


@dataclass(frozen=True)
class Trimmed:
    """A score clipped to its range. Where it is not `inside`, it does not respond to the fit.

    `kept` is false for the rows that the rule "drop" leaves out.
    """

    score: FloatArray
    inside: BoolArray
    kept: BoolArray


@dataclass(frozen=True)
class Trimming:
    """The user's `trim` and `trim_rule`. Trimming never refits a score."""

    trim: float
    rule: TrimRule

    def __post_init__(self) -> None:
        arguments.number("trim", self.trim, 0, 0.5, "[)")
        arguments.one_of("trim_rule", self.rule, ("clip", "drop"))

    def apply(self, score: FloatArray, *, from_below: bool = False) -> Trimmed:
        """Trim a score at both ends, or only from below."""
        clipped = np.clip(score, self.trim, 1.0 if from_below else 1 - self.trim)
        inside = clipped == score
        return Trimmed(clipped, inside, inside if self.rule == "drop" else np.ones_like(inside))

    def describe(
        self,
        inside: BoolArray,
        report: Report,
        rows: str = "selected row",
        *,
        remedy: str = "",
        counts: IntArray | None = None,
    ) -> float:
        """Note how many rows were trimmed, warn if many, and return their share."""
        share = float(1 - np.average(inside, weights=counts))
        if not inside.all():
            trimmed = np.sum(~inside) if counts is None else counts[~inside].sum()
            fate = "were left out" if self.rule == "drop" else "had it clipped to that distance"
            text = (
                f"{count(int(trimmed), rows)} ({share:.1%}) had a score (a fitted "
                f"probability) within {self.trim:g} of its limit, 0 or 1, and {fate}."
            )
            if share <= _MANY:
                report.note("trimmed_scores", text)
            else:
                report.warn(
                    "trimmed_scores",
                    f"{text} Overlap is poor: these people have almost no one to be compared "
                    "with, so the estimate depends on how they are handled.",
                    f"{remedy} See how the estimate moves with trim.".lstrip(),
                )
        return share
