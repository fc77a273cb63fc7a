"""The rows within which the groups are compared: everyone, and then each of the subgroups."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labkit.errors import count, listing, plain_value
from labkit.numerics.arrays import BoolArray, IntArray
from labkit.numerics.distribution import Ranked
from labkit.sample.sample import Sample

_FEW = 20


@dataclass(frozen=True)
class Cell:
    """`members` has the rows of group 0 and of group 1, each in the order of its `outcomes`.

    The label of the cell that holds everyone is missing.
    """

    label: Any
    rows: IntArray | slice
    members: tuple[IntArray, ...]
    outcomes: tuple[Ranked, ...]


def cells_of(seen: Sample, kept: BoolArray) -> list[Cell]:
    """Everyone, and each subgroup in which trimming has kept rows of both groups."""
    order = np.argsort(seen.outcome)

    def cell(label: Any, rows: IntArray | slice, in_order: IntArray) -> Cell:
        members = tuple(in_order[seen.treated[in_order] == group] for group in (0, 1))
        return Cell(label, rows, members, tuple(Ranked(seen.outcome[part]) for part in members))

    cells = [cell(np.nan, slice(None), order)]
    _warn_of_a_small_group(seen, kept)
    if seen.subgroups is None:
        return cells
    codes = seen.subgroups.codes[order]
    lacking: list[Any] = []
    small: list[Any] = []
    for code, label in enumerate(seen.subgroups.categories):
        rows = order[codes == code]
        fewest = np.bincount(seen.treated[rows], seen.counts[rows] * kept[rows], 2).min()
        if fewest:
            cells.append(cell(plain_value(label), np.sort(rows), rows))
        if fewest < _FEW:
            (small if fewest else lacking).append(label)
    _report_subgroups(seen, lacking, small)
    return cells


def _warn_of_a_small_group(seen: Sample, kept: BoolArray) -> None:
    for group, size in enumerate(np.bincount(seen.treated, seen.counts * kept, 2)):
        if size < _FEW:
            seen.report.warn(
                "small_group",
                f"The group with {seen.arm_name(group)} has only {count(int(size), 'outcome')}. "
                f"With fewer than {_FEW} the standard errors tend to be too small.",
                "Read the intervals as optimistic, or pool more data.",
            )


def _report_subgroups(seen: Sample, lacking: list[Any], small: list[Any]) -> None:
    name = seen.roles.subgroups
    if lacking:
        seen.report.warn(
            "subgroup_without_gap",
            f"Where {name!r} is {listing(lacking, 'or')}, one of the groups has no outcomes, so "
            "there is no gap to report. Those rows still count towards the overall gap.",
            "Merge those categories with others.",
        )
    if small:
        seen.report.warn(
            "small_group",
            f"Where {name!r} is {listing(small, 'or')}, one of the groups has fewer than {_FEW} "
            "outcomes, so the standard errors tend to be too small.",
            "Merge small categories.",
        )
    seen.report.note(
        "subgroups_share_weights",
        "The subgroups share one set of weights, which balances the groups overall and need not "
        "do so within each subgroup.",
        f"Put {name!r} among the covariates, with its interactions that matter, or use by.",
    )
