"""Huber's monotone bounds at each value of the propensity score, and their average."""

from dataclasses import dataclass, replace

import numpy as np

from labkit.inference.smooth import Smooth
from labkit.methods.trimming.cells import Cell, Tally
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.binary import Link, fit_binary
from labkit.numerics.distribution import mean, total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import least_squares, take_rows
from labkit.numerics.quantile_regression import quantile_process

# The number of quantile regressions from which the treated's trimmed means are found.
_GRID = 100


@dataclass(frozen=True)
class _Given:
    """What is known at each row's score: c, m1, m0, and the treated's two trimmed means."""

    compliers: FloatArray
    treated: FloatArray
    untreated: FloatArray
    bottom: FloatArray
    top: FloatArray


@dataclass(frozen=True, kw_only=True)
class MonotoneProblem:
    """The bounds as a function of the weights. Without covariates the `design` is None."""

    outcome: FloatArray
    treated: BoolArray
    selected: BoolArray
    design: Matrix | None
    arms: list[Cell]
    link: Link
    target: str
    floor: float

    def bounds(self, weights: FloatArray) -> FloatArray:
        return self.solve(weights)[0]

    def solve(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The bounds; and the mean of c, and the share of the selected at which c is negative."""
        rows = weights > 0
        d, seen = self.treated[rows], weights[rows] * self.selected[rows]
        given = self._overall(weights) if self.design is None else self._at_score(weights, rows)
        gap = given.treated - given.untreated
        lower = np.where(d, gap, given.bottom - given.untreated)
        unknown = np.maximum(given.compliers, 0) * (given.untreated - self.floor)
        upper = np.where(d, gap + unknown, given.top - given.untreated)
        targets = {"selected": seen, "always_selected": seen * ~d, "treated_selected": seen * d}
        members = targets[self.target]
        c = np.broadcast_to(given.compliers, d.shape)
        return (
            np.array([mean(lower, members), mean(upper, members)]),
            np.array([mean(np.maximum(c, 0), seen * d), mean(c < -1e-9, seen)]),
        )

    def _overall(self, weights: FloatArray) -> _Given:
        zero, one = (Tally(cell, weights) for cell in self.arms)
        share = Smooth(zero.rate.value)
        found = 1 - share / one.rate, one.mean, zero.mean, one.bottom(share), one.top(share)
        return _Given(*(np.array([number.value]) for number in found))

    def _at_score(self, weights: FloatArray, rows: BoolArray) -> _Given:
        assert self.design is not None
        y, d, s, w = self.outcome[rows], self.treated[rows], self.selected[rows], weights[rows]
        for arm in (d, ~d):
            total(w[s & arm])  # Fails a draw that has no outcomes in an arm.
        design = self.design if rows.all() else take_rows(self.design, rows)
        score = fit_binary(design, d, w, self.link).probability
        centred = (score - score.mean()) / max(score.std(), 1e-9)
        cubic = whiten(np.column_stack([centred, centred**2, centred**3])).values
        zero, one = (self._selection_rate(cubic[:, :2], s, w, arm) for arm in (~d, d))
        m0, m1 = (cubic @ least_squares(cubic, y, w * (s & arm)).coefficients for arm in (~d, d))
        if self.target == "treated_selected":
            return _Given(1 - zero / one, m1, m0, m1, m1)
        kept = np.minimum(zero / one, 1.0)
        planes = quantile_process(cubic, y, w * (s & d), (np.arange(_GRID) + 0.5) / _GRID)
        tails = (_leading_mean(cubic, ordered, kept) for ordered in (planes, planes[::-1]))
        return _Given(1 - zero / one, m1, m0, *tails)

    def _selection_rate(
        self, design: FloatArray, selected: BoolArray, weights: FloatArray, arm: BoolArray
    ) -> FloatArray:
        if selected[arm].all():
            return np.ones(len(arm))
        fit = fit_binary(take_rows(design, arm), selected[arm], weights[arm], self.link)
        return replace(fit, design=design).probability


def _leading_mean(design: FloatArray, planes: FloatArray, share: FloatArray) -> FloatArray:
    """Each row's mean prediction over the first `share` of the grid of quantiles."""
    steps = np.maximum(share * len(planes), 1e-9)
    whole = np.minimum(steps.astype(int), len(planes) - 1)
    earlier, last = (
        np.einsum("ij,ij->i", design, each[whole])
        for each in (np.cumsum(planes, axis=0) - planes, planes)
    )
    return (earlier + (steps - whole) * last) / steps
