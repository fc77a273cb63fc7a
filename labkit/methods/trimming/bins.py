"""Covariates enter trimming bounds as bins of the predicted outcome (Lee 2009)."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from labkit.errors import InputError, listing
from labkit.inference.smooth import Smooth, add_up
from labkit.methods.trimming.cells import Cell, Tally, cell_numbers
from labkit.methods.trimming.predictions import OutcomeRegression, covariate_patterns
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import Ranked
from labkit.numerics.factored import Matrix
from labkit.sample import arguments
from labkit.sample.roles import Terms, given
from labkit.sample.sample import Sample

Key = TypeVar("Key", bound=Hashable)
DEFAULT_BINS = 5
# With fewer, a row's own outcome is over a tenth of its category's mean.
_ROWS_IN_A_CATEGORY = 10


def check_bins(bins: int, covariates: Terms) -> None:
    """Refuse a number of bins that is none, or that has no covariates to be made from."""
    arguments.whole("bins", bins, 1)
    if bins != DEFAULT_BINS and not given(covariates):
        raise InputError(
            "bins are made from covariates, and none were given. Pass some, or no bins."
        )


@dataclass(frozen=True)
class Bins:
    """Each row's bin, the `whole` sample's cells and each bin's, and any covariates' basis."""

    place: IntArray
    whole: dict[Any, Cell]
    cells: list[dict[Any, Cell]]
    basis: Matrix | None

    @classmethod
    def of(cls, sample: Sample, bins: int, members: Mapping[Key, tuple[BoolArray, str]]) -> "Bins":
        """Cut the sample into bins, given each cell's rows and name."""
        whole = {key: Cell.of(sample, rows, name) for key, (rows, name) in members.items()}
        if not sample.covariates:
            return cls(np.zeros(len(sample), dtype=np.intp), whole, [whole], None)
        basis = sample.basis(sample.covariates, "regression that makes the bins")[0].values
        place = _assign(sample, bins, basis, cell_numbers([rows for rows, _ in members.values()]))
        cells = [
            {key: cell.in_bin(place == b, b + 1) for key, cell in whole.items()}
            for b in range(place.max() + 1)
        ]
        return cls(place, whole, cells, basis)


def tally(
    bins: Sequence[Mapping[Key, Cell]], weights: FloatArray
) -> tuple[list[dict[Key, Tally]], list[Smooth]]:
    """Every cell under these weights, and each bin's share of the population."""
    tallies = [{key: Tally(cell, weights) for key, cell in cells.items()} for cells in bins]
    sizes = [add_up([cell.size for cell in cells.values()]) for cells in tallies]
    return tallies, normalise(sizes)


def normalise(parts: list[Smooth]) -> list[Smooth]:
    """Each part's share of their sum."""
    whole = add_up(parts)
    return [Smooth(1.0)] if len(parts) == 1 else [part / whole for part in parts]


def average(numbers: Sequence[Smooth], shares: Sequence[Smooth]) -> Smooth:
    """The average over bins."""
    return add_up([number * share for number, share in zip(numbers, shares, strict=True)])


def name_bins(numbers: Sequence[int]) -> str:
    """Some bins in a message: "bin 2", or "bins 1 and 3"."""
    return f"bin{'s' * (len(numbers) > 1)} {listing(numbers)}"


def _assign(sample: Sample, bins: int, basis: Matrix, cell: IntArray) -> IntArray:
    """Bins of equal weight, from the lowest prediction up, or one for each of a few patterns."""
    pattern = covariate_patterns(sample)
    regression, patterns = OutcomeRegression(sample, basis, pattern, cell), pattern.max() + 1
    if patterns <= bins:
        place = np.argsort(np.argsort(regression.fitted, kind="stable"))
    else:
        predicted = _predict(regression, sample, columns=basis.shape[1])
        rounding = 1e-10 * np.ptp(sample.outcome[sample.selected])
        mass = np.bincount(pattern, sample.weights).astype(float)
        place = _cut(predicted, mass, bins, rounding)
    if (made := place.max() + 1) < bins:
        sample.report.note(
            "fewer_bins",
            f"Rows with the same predicted {sample.outcome_name!r} stay together, so there "
            f"{'is 1 bin' if made == 1 else f'are {made} bins'} rather than {bins}.",
        )
    return place[pattern]


def _predict(regression: OutcomeRegression, sample: Sample, columns: int) -> FloatArray:
    """Each pattern's prediction from the other patterns, wherever that is needed and possible."""
    patterns, seen = len(regression.fitted), sample.people(sample.selected)
    if columns == 2:
        # The bins of one covariate are its own quantiles, whatever its slope.
        return regression.fitted
    if patterns > columns:
        return regression.from_other_patterns()
    # Each category has its own coefficient, so the others say nothing about it.
    if seen < _ROWS_IN_A_CATEGORY * patterns:
        sample.report.warn(
            "bins_overfit",
            f"The covariates make {patterns:,} categories for {seen:,} selected rows, and only a "
            "category's own rows can predict its outcome. The bins then sort people partly by "
            "their own outcomes, which makes the bounds and their errors too narrow.",
            "Merge the categories, or leave them out of covariates. In lee_bounds, pass groups "
            "within which the treatment was assigned as blocks=.",
        )
    return regression.fitted


def _cut(predicted: FloatArray, mass: FloatArray, bins: int, rounding: float) -> IntArray:
    """Each prediction's bin. Those that differ only by rounding share one."""
    order = np.argsort(predicted)
    level = np.empty(len(order), dtype=np.intp)
    level[order] = np.cumsum(np.diff(predicted[order], prepend=predicted.min()) > rounding)
    if level.max() < bins:
        return level
    cuts = Ranked(level[order].astype(float)).quantiles(mass[order], np.arange(1, bins) / bins)
    return np.searchsorted(np.unique(cuts), level)
