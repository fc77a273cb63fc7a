"""Three ways to bound F(y | x) from the rows of one group, or of one value of the instrument.

Each is fitted with `refit(weights)`. Called with numbers of covariate patterns, it then gives the
lowest and the highest distribution function on the grid, a row a pattern.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import expit, ndtr

from labkit.methods.quantile_bounds.grid import SLACK, Grid
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.basis import Basis
from labkit.numerics.binary import Link, fit_binary
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import take_rows
from labkit.numerics.quantile_regression import quantile_process

Restriction = Literal["median", "dominance"] | None
Band = tuple[FloatArray, FloatArray]

# The ranks at which quantile regressions are fitted.
RANKS = np.r_[0.0025, 0.01, np.arange(1, 50) / 50, 0.99, 0.9975]


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The user's choices of what to bound and how."""

    reference: int
    method: Literal["ranks", "filled"]
    link: Link
    restriction: Restriction


def worst_case(workers: FloatArray, rate: FloatArray, restriction: Restriction) -> Band:
    """Bound F from the workers' distribution G and the selection rate p, as in (6.1).

    F = p G + (1 - p) H, and nothing is known of the others' distribution H. Under dominance
    H >= G. Under the median restriction H >= 1/2 wherever G >= 1/2.
    """
    seen, unseen = rate[:, None] * workers, 1 - rate[:, None]
    if restriction == "dominance":
        return workers, seen + unseen
    if restriction == "median":
        return seen + unseen / 2 * (workers >= 0.5 - SLACK), seen + unseen
    return seen, seen + unseen


@dataclass(frozen=True)
class Rows:
    """Some of a sample's rows. `patterns` has every distinct row of the sample's regressors."""

    places: IntArray
    outcome: FloatArray
    selected: BoolArray
    pattern: IntArray
    patterns: Matrix
    grid: Grid
    restriction: Restriction

    def design(self, which: BoolArray | None = None) -> Matrix:
        """The regressors of all these rows, or of some."""
        return take_rows(self.patterns, self.pattern if which is None else self.pattern[which])

    def regress(
        self, outcome: FloatArray, mass: FloatArray, start: FloatArray | None
    ) -> FloatArray:
        """The quantile regressions of an outcome on the rows that have mass."""
        kept = mass > 0
        return quantile_process(self.design(kept), outcome[kept], mass[kept], RANKS, start)

    def predict(self, planes: FloatArray | None, which: IntArray) -> FloatArray:
        """The distribution function that quantile regressions imply for some patterns."""
        assert planes is not None
        return self.grid.distributions(self.patterns[which] @ planes.T, RANKS)


@dataclass(frozen=True)
class Counted:
    """The closed form, when each pattern is a category of its own and nothing need be fitted.

    `steps` are the places of the rows' outcomes on the grid.
    """

    rows: Rows
    steps: IntArray
    mass: FloatArray

    def refit(self, weights: FloatArray) -> Self:
        return replace(self, mass=weights[self.rows.places])

    def __call__(self, which: IntArray) -> Band:
        rows, size = self.rows, len(self.rows.grid)
        line = np.full(len(rows.patterns), -1)
        line[which] = np.arange(len(which))
        line = line[rows.pattern]
        everyone = np.bincount(line + 1, self.mass, len(which) + 1)[1:]
        seen = rows.selected & (line >= 0)
        heaps = np.bincount(
            line[seen] * size + self.steps[seen], self.mass[seen], len(which) * size
        )
        below = heaps.reshape(-1, size).cumsum(axis=1)
        # A category with no rows gets a selection rate of zero, which leaves F unbounded.
        rate = below[:, -1] / np.maximum(everyone, 1e-300)
        return worst_case(below / np.maximum(below[:, -1:], 1e-300), rate, rows.restriction)


@dataclass(frozen=True)
class Remapped:
    """Method "ranks": fit p(x), and G(y | x) among the workers, and put both into (6.1).

    Inverted, that is (6.2) and (6.3): workers' quantiles at (tau - 1 + p) / p and at tau / p.
    """

    rows: Rows
    basis: Basis
    link: Link
    planes: FloatArray | None = None
    slopes: FloatArray | None = None

    def refit(self, weights: FloatArray) -> Self:
        rows, mass = self.rows, weights[self.rows.places]
        planes = rows.regress(rows.outcome, mass * rows.selected, self.planes)
        if rows.selected[mass > 0].all():
            return replace(self, planes=planes, slopes=None)
        fit = fit_binary(self.basis.values, rows.selected, mass, self.link)
        slopes = np.zeros(rows.patterns.shape[1])
        slopes[np.r_[True, self.basis.kept]] = self.basis.transform @ fit.coefficients
        return replace(self, planes=planes, slopes=slopes)

    def __call__(self, which: IntArray) -> Band:
        rate = np.ones(len(which))
        if self.slopes is not None:
            index = self.rows.patterns[which] @ self.slopes
            rate = ndtr(index) if self.link == "probit" else expit(index)
        return worst_case(self.rows.predict(self.planes, which), rate, self.rows.restriction)


@dataclass(frozen=True)
class Filled:
    """Method "filled": quantile regressions with the missing outcomes set to an extreme.

    `planes` has a fit for each way to fill them. They are lowest at the bottom of the support.
    They are highest at the top; or half at the top and half at the workers' median, under the
    median restriction; or distributed as the workers' are, under dominance.
    """

    rows: Rows
    planes: dict[str, FloatArray]

    def refit(self, weights: FloatArray) -> Self:
        rows, mass = self.rows, weights[self.rows.places]
        planes = {}
        for name, end in (("bottom", 0), ("top", -1)):
            filled = np.where(rows.selected, rows.outcome, rows.grid.values[end])
            planes[name] = rows.regress(filled, mass, self.planes.get(name))
        if rows.restriction is not None:
            workers = rows.regress(rows.outcome, mass * rows.selected, self.planes.get("dominance"))
            planes["median"] = self._half_at_the_median(workers[np.searchsorted(RANKS, 0.5)], mass)
            if rows.restriction == "dominance":
                planes["dominance"] = workers
        return replace(self, planes=planes)

    def _half_at_the_median(self, median: FloatArray, mass: FloatArray) -> FloatArray:
        rows, unseen = self.rows, ~self.rows.selected
        twice = replace(rows, pattern=np.r_[rows.pattern, rows.pattern[unseen]])
        top = np.where(unseen, rows.grid.values[-1], rows.outcome)
        filled = np.r_[top, (rows.patterns @ median)[rows.pattern[unseen]]]
        halves = np.r_[np.where(unseen, mass / 2, mass), mass[unseen] / 2]
        return twice.regress(filled, halves, self.planes.get("median"))

    def __call__(self, which: IntArray) -> Band:
        highest, *lowest = (self.rows.predict(planes, which) for planes in self.planes.values())
        # Separate fits need not nest or stay in order. So a restriction keeps the bounds of the
        # weaker ones too, and no assumption is blamed for lines that cross.
        return np.minimum(np.maximum.reduce(lowest), highest), highest


Model = Counted | Remapped | Filled
