"""The columns of a sampling design become arrays: who was drawn with whom, and how often."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from labkit.errors import InputError, count, listing, plain_value
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.sample import columns
from labkit.sample.roles import Column, Sampling

# Far more people than have ever lived, and few enough to be added up exactly.
_MOST_PEOPLE = 10**13


@dataclass(frozen=True)
class Strata:
    """Each row's stratum, and how many primary units each stratum has in the whole frame.

    A unit with no row in some sample still counts, as a total of zero. That makes the errors right
    for a part of a survey: the selected, the complete rows, or one value of `by`.
    """

    of_row: IntArray
    sizes: IntArray

    def take(self, rows: BoolArray | IntArray) -> "Strata":
        return replace(self, of_row=self.of_row[rows])


@dataclass(frozen=True)
class Replicates:
    """A survey's replicate weights, and the weights that they replace, for the whole frame."""

    full: FloatArray
    columns: tuple[FloatArray, ...]

    def factors(self, number: int, positions: IntArray) -> FloatArray:
        """What one replicate multiplies the weights of these rows by."""
        return np.maximum(self.columns[number][positions], 0) / self.full[positions]


class SurveyColumns:
    """A design's columns, checked once for all the samples of a call."""

    def __init__(self, data: pd.DataFrame, sampling: Sampling) -> None:
        _check_combination(sampling)
        self._sampling = sampling
        self.columns = {name: columns.find(data, name, role) for role, name in sampling.columns}
        self._replicates = {
            name: columns.find(data, name, "ReplicateWeights")
            for name in _replicate_names(data, sampling)
        }

    def weights(self, rows: BoolArray, report: Report) -> FloatArray:
        """The sampling weights of these rows, and zero elsewhere."""
        return self._amounts("weights", self._sampling.weights, rows, report)

    def frequencies(self, rows: BoolArray, report: Report) -> IntArray:
        """How many people each of these rows stands for, and zero elsewhere."""
        name = self._sampling.frequencies
        times = self._amounts("frequencies", name, rows, report)
        if broken := int((times != times.round()).sum()):
            raise InputError(
                f"frequencies: {name!r} is not a whole number in {count(broken)}. A frequency "
                "counts people who were each observed. Pass a survey's weights as weights=."
            )
        if times.sum() > _MOST_PEOPLE:
            raise InputError(
                f"frequencies: {name!r} adds up to {times.sum():.3g}, which is too many to be a "
                "count of people. Pass a survey's weights as weights=."
            )
        return times.astype(np.int64)

    def clusters(self, positions: IntArray) -> list[IntArray]:
        """For each way of clustering, the clusters of these rows.

        They are numbered in order of appearance, so that a label cannot affect a resample.
        """
        return [pd.factorize(codes[positions])[0] for codes in self._cluster_codes()]

    def strata(self, positions: IntArray) -> Strata | None:
        name = self._sampling.survey_strata
        if name is None:
            return None
        stratum, labels = pd.factorize(self.columns[name])
        # A unit was drawn whatever its weight, and a weight of zero is a way to pick a domain.
        placed = [self.columns[n] for role, n in self._sampling.columns if role != "weights"]
        known = np.all([~columns.missing(column) for column in placed], axis=0)
        units = self.frequencies(known, Report())
        drawn = np.flatnonzero(units)
        for codes in self._cluster_codes():
            drawn, units = drawn[np.unique(codes[drawn], return_index=True)[1]], units.clip(max=1)
        sizes = np.bincount(stratum[drawn], units[drawn], len(labels)).astype(np.int64)
        used, of_row = np.unique(stratum[positions], return_inverse=True)
        if len(lone := used[sizes[used] < 2]):
            unit = "row" if self._sampling.cluster is None else "primary unit"
            raise InputError(
                f"survey_strata: where {name!r} is {listing(map(plain_value, labels[lone]), 'or')} "
                f"there is only one {unit}, so nothing shows how much that stratum's units vary. "
                "Merge it with a similar stratum. If you kept only some rows, pass the whole "
                "survey and pick them with by=."
            )
        return Strata(of_row, sizes[used])

    def replicates(self, positions: IntArray, report: Report) -> Replicates | None:
        if not self._replicates:
            return None
        found = {
            name: _floats(column, "ReplicateWeights") for name, column in self._replicates.items()
        }
        for name, values in found.items():
            if absent := int((~np.isfinite(values[positions])).sum()):
                raise InputError(
                    f"ReplicateWeights: {name!r} is missing or infinite in {count(absent)}. A row "
                    "that a replicate leaves out has the weight zero there."
                )
        if negative := sum(int((values[positions] < 0).sum()) for values in found.values()):
            report.note(
                "negative_replicates",
                f"{negative:,} of the {len(found) * len(positions):,} replicate weights are "
                "negative, which no model can be fitted with, so they were taken to be zero.",
                warn=negative > 0.01 * len(found) * len(positions),
            )
        full = _floats(self.columns[self._sampling.weights], "weights")
        return Replicates(full, tuple(found.values()))

    def ties_together(self, by: pd.Series) -> bool:
        """Whether the estimates for two values of a column covary through the design."""
        groups, shared = pd.factorize(by)[0], self._cluster_codes()
        if self._sampling.survey_strata is not None:
            shared = [pd.factorize(self.columns[self._sampling.survey_strata])[0]]
        for codes in shared:
            pairs = np.unique(np.array([codes, groups])[:, (codes >= 0) & (groups >= 0)], axis=1)
            if len(np.unique(pairs[0])) < pairs.shape[1]:
                return True
        return bool(self._replicates)

    def _cluster_codes(self) -> list[IntArray]:
        codes = [pd.factorize(self.columns[name])[0] for name in self._sampling.cluster_columns]
        if self._sampling.survey_strata is None or not codes:
            return codes
        # Surveys number their primary units 1, 2, ... afresh in every stratum.
        stratum = pd.factorize(self.columns[self._sampling.survey_strata])[0]
        return [stratum * (codes[0].max() + 1) + codes[0]]

    def _amounts(self, role: str, name: Column, rows: BoolArray, report: Report) -> FloatArray:
        amounts = rows.astype(float)
        if name is None:
            return amounts
        amounts[rows] = columns.numbers(columns.take(self.columns[name], rows), role)
        if bad := int(((amounts < 0) | np.isinf(amounts)).sum()):
            raise InputError(
                f"{role}: {name!r} is negative or infinite in {count(bad)}. It must be zero or "
                "more: mend those values, or set them to NaN."
            )
        if zeros := int((amounts[rows] == 0).sum()):
            noun = "weight" if role == "weights" else "frequency"
            report.note(
                "zero_weights", f"Left out {count(zeros)} where the {noun} {name!r} is zero."
            )
        return amounts


def _floats(column: pd.Series, role: str) -> FloatArray:
    """A column as floats, with NaN where it is missing, and with no copy if it is so already."""
    if column.dtype == float:
        return column.to_numpy()
    present, values = ~columns.missing(column), np.full(len(column), np.nan)
    values[present] = columns.numbers(column[present], role)
    return values


def _replicate_names(data: pd.DataFrame, sampling: Sampling) -> list[Column]:
    wanted = sampling.replicates
    if not isinstance(wanted, str):
        return list(wanted or ())
    names = [name for name in data if re.fullmatch(rf"{re.escape(wanted)}\d+", str(name))]
    if len(names) < 2:
        raise InputError(
            f"ReplicateWeights: the data have no columns {wanted + '1'!r}, {wanted + '2'!r} and so "
            "on. Give what their names start with, or a list of the names."
        )
    return sorted(names, key=lambda name: int(str(name).removeprefix(wanted)))


def _check_combination(sampling: Sampling) -> None:
    ways = sampling.cluster_columns
    if isinstance(sampling.cluster, list) and (
        len(ways) not in (1, 2) or (len(ways) == 2 and str(ways[0]) == str(ways[1]))
    ):
        raise InputError(f"cluster takes one column, or a list of two, not {sampling.cluster!r}.")
    if len(ways) == 2 and sampling.survey_strata is not None:
        raise InputError("With survey_strata, cluster is the primary sampling unit: one column.")
    if sampling.replicates is None:
        return
    if sampling.weights is None:
        raise InputError(
            "ReplicateWeights replace the full sample's weights: pass those as weights=."
        )
    if others := [role for role, _ in sampling.columns if role != "weights"]:
        raise InputError(
            f"Replicate weights already hold the survey's whole design. Leave out {others[0]}=."
        )
