"""Look along the covariates for people whose selection moves against the assumed direction.

Bins cannot show this, since they sort people by the outcome: a bin may mix those who enter with
those who leave, and the two then cancel. So the rates are compared in many groups, with a
critical value that allows for how many.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from labkit.inference.intervals import t_probability
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import quantiles_of_people, two_valued
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import blocks, least_squares
from labkit.sample.sample import Sample

# At most about this share of samples show a reversal where there is none.
_SIZE = 0.01
# A rate from fewer rows than this is too far from normal to test.
_FEWEST = 10
_TAILS = (0.1, 0.25, 0.5)
# So many groups are compared in one pass over the rows.
_AT_ONCE = 40


@dataclass(frozen=True)
class Reversal:
    """A group in which the cell of rank `step` + 1 is selected less often than that of `step`."""

    step: int
    where: str
    lower_rate: float
    higher_rate: float

    def describe(self, lower: str, higher: str) -> str:
        """The finding in a sentence, given the names of the two cells."""
        return (
            f"{self.where}, {self.higher_rate:.1%} are selected with {higher} and "
            f"{self.lower_rate:.1%} with {lower}."
        )


class ReversalTest:
    """Tests that selection rises with `rank`, which numbers each row's cell from zero.

    Under `weights`, every cell must stand for the same population.
    """

    def __init__(self, sample: Sample, rank: IntArray, weights: FloatArray) -> None:
        self.sample, self.rank, self.weights = sample, rank, weights
        self._cells = rank.max() + 1

    def search(self, basis: Matrix | None, place: IntArray | None = None) -> list[Reversal]:
        """The clearest reversal of each step, given the covariates' basis and any bins."""
        tried, number = [], 0
        groups = self._groups(place)
        while some := list(islice(groups, _AT_ONCE)):
            number += len(some)
            # No limit is below that of a single test, so the other groups' rows can be let go.
            tried += [group for group in self._compare(some) if group.ratios.max() > -ndtri(_SIZE)]
        steps = range(self._cells - 1)
        size = _SIZE / ((number + len(_TAILS)) * len(steps))
        found = []
        for step in steps:
            suspects = [(group, -float(ndtri(size))) for group in tried]
            if basis is not None and basis.shape[1] > 2:
                # These groups are picked to look bad, so they face Scheffe's higher limit.
                limit = float(np.sqrt(chdtri(basis.shape[1], size)))
                picked = self._compare(self._likeliest(basis, step))
                suspects += [(group, limit) for group in picked]
            suspects.sort(key=lambda suspect: suspect[1] - suspect[0].ratios[step])
            for group, limit in suspects:
                if group.ratios[step] > limit and self._p_value(group.rows, step) < ndtr(-limit):
                    found.append(Reversal(step, group.where, *group.rates[step : step + 2]))
                    break
        return found

    def _groups(self, place: IntArray | None) -> Iterator[tuple[str, BoolArray]]:
        """Everyone, each bin, each category, and the ends and the middle of each number."""
        design, people = self.sample.covariates, self.sample.people()
        # The cuts need not be exact, and sorting a whole survey would take most of the time.
        some = np.arange(0, people, 1 + people // 10_000)
        glance = np.searchsorted(np.cumsum(self.sample.counts), some, side="right")
        yield "Overall", np.ones(len(self.sample), bool)
        if place is not None and place.any():
            yield from ((f"In bin {b + 1}", place == b) for b in range(place.max() + 1))
        yield from ((f"Where {words}", rows) for words, rows in design.categories())
        for name, values in zip(design.names, design.columns(), strict=True):
            if two_valued(values):
                continue
            ordered = np.sort(values[glance])
            places = (np.array(_TAILS) * len(ordered)).astype(int)
            for low, high in zip(ordered[places], ordered[-1 - places], strict=True):
                yield f"Where {name!r} is at most {low:.4g}", values <= low
                yield f"Where {name!r} is at least {high:.4g}", values >= high
            low, high = ordered[places[1]], ordered[-1 - places[1]]
            middle = (values >= low) & (values <= high)
            yield f"Where {name!r} is from {low:.4g} to {high:.4g}", middle

    def _likeliest(self, basis: Matrix, step: int) -> list[tuple[str, BoolArray]]:
        """Those for whom a regression predicts the lowest rise in selection."""
        sign = 1.0 * (self.rank == step + 1) - (self.rank == step)
        selected, counts = self.sample.selected, self.sample.counts
        rise = sign * (selected - np.average(selected, weights=counts))
        predicted = basis @ least_squares(basis, rise, self.weights * np.abs(sign)).coefficients
        where = "Where the covariates together point that way"
        return [(where, predicted <= cut) for cut in quantiles_of_people(predicted, _TAILS, counts)]

    def _compare(self, groups: Sequence[tuple[str, BoolArray]]) -> list["_Group"]:
        """The usual test of two proportions, with a correction for continuity."""
        mass, seen, squares = self._sums([rows for _, rows in groups])
        with np.errstate(all="ignore"):
            rates, sizes = seen / mass, mass**2 / squares
            pooled = (rates * sizes)[:-1] + (rates * sizes)[1:]
            pooled /= sizes[:-1] + sizes[1:]
            scale = 1 / sizes[:-1] + 1 / sizes[1:]
            ratios = (rates[:-1] - rates[1:] - scale / 2) / np.sqrt(pooled * (1 - pooled) * scale)
        testable = np.isfinite(ratios) & (np.minimum(sizes[:-1], sizes[1:]) >= _FEWEST)
        each = zip(groups, rates.T, np.where(testable, ratios, 0.0).T, strict=True)
        return [_Group(where, rows, rate, ratio) for (where, rows), rate, ratio in each]

    def _sums(self, groups: Sequence[BoolArray]) -> FloatArray:
        """The sums of w, w S and w^2, by cell and by group."""
        sums = np.zeros((3 * self._cells, len(groups)))
        for rows in blocks(len(self.rank)):
            weights = self.weights[rows]
            mass = weights * (self.rank[rows] == np.arange(self._cells)[:, None])
            each = weights / self.sample.counts[rows]
            parts = np.concatenate([mass, mass * self.sample.selected[rows], mass * each])
            sums += parts @ np.array([group[rows] for group in groups]).astype(float).T
        return sums.reshape(3, self._cells, -1)

    def _p_value(self, rows: BoolArray, step: int) -> float:
        """The same comparison with errors that allow for clusters and unequal spreads."""
        clusters, selected = self.sample.clusters, self.sample.selected
        unit = np.arange(len(rows)) if clusters is None else clusters
        # A row of several people is that many units, each with its part of the row's total.
        alike = self.sample.counts if clusters is None else 1
        rise, errors, units = 0.0, np.zeros(unit.max() + 1), []
        for rank, sign in ((step, -1), (step + 1, 1)):
            weights = self.weights * (rows & (self.rank == rank))
            weights /= weights.sum()
            rate = weights @ selected
            rise += sign * rate
            errors += sign * np.bincount(unit, weights * (selected - rate))
            units.append(1 / np.sum(np.bincount(unit, weights) ** 2 / alike))
        ratio = np.array(rise / max(float(np.sqrt(np.sum(errors**2 / alike))), 1e-150))
        return float(t_probability(ratio, min(units) - 1)) if min(units) >= 2 else 1.0


@dataclass(frozen=True)
class _Group:
    """Some rows, each cell's rate among them, and by how many standard errors each step falls."""

    where: str
    rows: BoolArray
    rates: FloatArray
    ratios: FloatArray
