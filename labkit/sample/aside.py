"""Set aside the categories that a score cannot be fitted on, and fit again without them.

If everyone in a category is selected, its coefficient in a probit is infinite. So it is if no one
is, and in a treatment score if the category has one arm only. Each score says which categories
stop it, so a method keeps every row that it can use.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from labkit.errors import EstimationError, InputError, count
from labkit.numerics.arrays import BoolArray
from labkit.sample.build import Source
from labkit.sample.roles import COVARIATES
from labkit.sample.sample import Sample

R = TypeVar("R")


class SeparatedError(EstimationError):
    """A score cannot be fitted because of some `categories`: the labels of each term's."""

    cause: str = ""
    categories: Mapping[str, Collection[object]] = {}


def in_group(error: Exception, group: str, message: str) -> Exception:
    """An error in one group's own fit, with a new message."""
    renamed = type(error)(message)
    if isinstance(error, SeparatedError) and isinstance(renamed, SeparatedError):
        renamed.cause, renamed.categories = f"With {group}, {error.cause}", error.categories
    return renamed


@dataclass(frozen=True)
class _Size:
    """A sample's rows, and the selected rows of each arm."""

    rows: int
    selected: np.ndarray

    @classmethod
    def of(cls, sample: Sample, rows: BoolArray | bool = True) -> "_Size":
        kept = np.broadcast_to(rows, len(sample))
        arms = [sample.people(sample.selected & kept & (sample.treated == arm)) for arm in (0, 1)]
        return cls(sample.people(kept), np.array(arms))


def fit_on_usable_categories(
    source: Source, rows: BoolArray, method: Callable[[Sample], R], *, selected_only: bool
) -> tuple[R, Sample, bool]:
    """The method's answer, the sample behind it, and whether any category was set aside."""
    causes: list[str] = []
    whole = None
    while True:
        try:
            sample = source.sample(rows)
            used = sample.take(sample.selected) if selected_only else sample
            if selected_only:
                # The caller wants everyone's outcomes, but not a second copy of the regressors.
                sample = sample.without_regressors()
            whole = whole or _Size.of(used)
            if causes:
                _report(used, whole, causes, "selected row" if selected_only else "row")
            return method(used), sample, bool(causes)
        except SeparatedError as error:
            assert whole is not None
            aside = _rows_to_leave(used, error, whole)
            causes.append(error.cause)
        except (InputError, EstimationError) as error:
            if not causes:
                raise
            earlier = f"Some categories had been set aside first, because {'; '.join(causes)}."
            raise type(error)(f"{error} {earlier}") from None
        rows = rows.copy()
        rows[used.positions[aside]] = False
        del sample, used


def _rows_to_leave(sample: Sample, error: SeparatedError, whole: _Size) -> BoolArray:
    """All the rows of those categories, or the error if they cannot be spared."""
    # A covariate that is known only for the selected would take out them and not their like.
    known = {part.block.role for part in sample.variables if part.rows.all()}
    designs = [getattr(sample, role) for role in COVARIATES if role in known]
    aside = np.zeros(len(sample), bool)
    for term, labels in error.categories.items():
        owners = [design for design in designs if term in (*design.factors, *design.names)]
        if not owners:
            raise EstimationError(str(error)) from None
        aside |= owners[0].rows_in(term, labels)
    if not aside.any():
        raise EstimationError(str(error)) from None
    left = _Size.of(sample, ~aside).selected
    for arm in (1, 0):
        if 2 * left[arm] < whole.selected[arm]:
            who = "" if sample.roles.treatment is None else f" with {sample.arm_name(arm)}"
            raise EstimationError(
                f"{error} They were not set aside for you, since that would leave only "
                f"{left[arm]:,} of the {count(whole.selected[arm], 'selected row')}{who}."
            ) from None
    return aside


def _report(sample: Sample, whole: _Size, causes: list[str], noun: str) -> None:
    lost = whole.rows - sample.people()
    selected = int(whole.selected.sum()) - sample.people(sample.selected)
    text = f"Set aside {count(lost, noun)} of {whole.rows:,} ({lost / whole.rows:.1%})"
    if noun == "row":
        text += f", including {selected:,} of the selected" if selected else ", none selected"
    text += (
        ", in categories for which a probit or logit has no finite coefficient (separation): "
        f"{'; '.join(causes)}. "
    )
    if selected:
        text += (
            "The answer is for the people in the other categories, and the effect or gap may be "
            "different in these."
        )
    else:
        text += (
            "An answer for the selected is for the same people as before. One for everyone is now "
            "for everyone in the other categories."
        )
    advice = "To keep those people, merge small categories with similar ones."
    sample.report.warn("categories_set_aside", text, advice)
