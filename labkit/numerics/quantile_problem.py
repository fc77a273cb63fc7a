"""The rows of a weighted quantile regression, prepared once for any number of quantiles."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import sparse

from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.distribution import total
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import (
    blocks,
    gram,
    invert,
    quadratic_forms,
    row_totals,
    solve,
    take_rows,
)

Mixture: TypeAlias = FloatArray | sparse.csr_array

# Outcomes are jittered by this relative amount while pivoting, so that ties cannot cause a cycle.
JITTER = 1e-7
# Ranks are lowered by about this much, which picks one of several equally good planes.
_TILT = 1e-9
# Within both of these sizes, plain dummies are quicker than codes and take little room.
_FEW_COLUMNS, _FEW_CELLS = 60, 5_000_000


@dataclass(frozen=True)
class QuantileProblem:
    """The rows that have weight, prepared once for any number of quantile regressions.

    Each row may have its own level G in the place of tau. The levels of one regression are given
    at a few knots, and a row's is its row of the `mixture` times those. An ordinary regression
    has one knot. The `design` is whitened, and the `outcome` is centred and includes its jitter.
    A plane is a regression's coefficients on that scale. The `moments` are the mean of x x', which
    is the identity unless a factor is kept as codes.
    """

    design: Matrix
    moments: FloatArray
    inverse_moments: FloatArray
    outcome: FloatArray
    weights: FloatArray
    mixture: Mixture
    tilt: FloatArray
    jitter: FloatArray
    leverage: FloatArray
    centre: float
    spread: float
    to_raw: FloatArray
    from_raw: FloatArray

    @classmethod
    def of(
        cls,
        design: Matrix,
        outcome: FloatArray,
        weights: FloatArray,
        mixture: Mixture | None = None,
    ) -> "QuantileProblem":
        rows = weights > 0
        weights = weights[rows] / total(weights)
        if not rows.all():
            design, outcome = take_rows(design, rows), outcome[rows]
            mixture = None if mixture is None else mixture[rows]
        if design.shape[1] <= min(_FEW_COLUMNS, _FEW_CELLS / len(design)):
            design = np.asarray(design)
        basis = whiten(design[:, 1:])
        moments = inverse = np.eye(len(basis.transform))
        if isinstance(basis.values, Factored):
            moments = gram(basis.values, np.full(len(outcome), 1 / len(outcome)))
            inverse = invert(moments)
        to_raw = np.zeros((design.shape[1], len(basis.transform)))
        to_raw[np.r_[True, basis.kept]] = basis.transform
        # Taken over distinct values, so that a heap at a distant end sets neither centre nor scale.
        distinct = np.unique(outcome)
        low, centre, high = distinct[np.arange(1, 4) * len(distinct) // 4]
        outcome, spread = outcome - centre, high - low or 1.0
        jitter = _reach(outcome, spread) * np.random.default_rng(0).uniform(-1, 1, len(outcome))
        return cls(
            design=basis.values,
            moments=moments,
            inverse_moments=inverse,
            outcome=outcome + jitter,
            weights=weights,
            mixture=np.ones((len(outcome), 1)) if mixture is None else mixture,
            tilt=_tilt(design, weights),
            jitter=jitter,
            leverage=np.sqrt(quadratic_forms(basis.values, inverse)),
            centre=centre,
            spread=spread,
            to_raw=to_raw,
            from_raw=design.T @ basis.values @ inverse / len(outcome),
        )

    def coefficients(self, planes: FloatArray) -> FloatArray:
        """Planes in the units of the raw columns."""
        coefficients = planes @ self.to_raw.T
        coefficients[:, 0] += self.centre
        return coefficients

    def planes(self, coefficients: FloatArray) -> FloatArray:
        """The reverse."""
        planes = coefficients @ self.from_raw
        planes[:, 0] -= self.centre
        return planes

    def pull(self, levels: FloatArray) -> FloatArray:
        """The sum of w G x for each row of levels, which is all that the loss needs of them."""
        return levels @ self._pull_of_knots

    @cached_property
    def _pull_of_knots(self) -> FloatArray:
        if isinstance(self.mixture, np.ndarray):
            return (self.mixture.T * self.weights) @ self.design
        return np.asarray(row_totals(self.design, (self.mixture.T * self.weights).tocsr()))

    def residuals(self, plane: FloatArray) -> FloatArray:
        """Each row's distance above a plane: exactly zero for the rows that lie on it."""
        residuals = self._exact_outcome - self.design @ plane
        return residuals * (np.abs(residuals) > self._on_plane)

    @cached_property
    def _exact_outcome(self) -> FloatArray:
        return self.outcome - self.jitter

    @cached_property
    def _on_plane(self) -> FloatArray:
        return 0.01 * _reach(self.outcome, self.spread)

    def below(self, plane: FloatArray, levels: FloatArray) -> FloatArray:
        """I = 1[y < x'b] at a solution, with fractions for the rows that lie on its plane.

        The fractions make the sum of w x (I - G) zero, so I is one minus the rank score. Where
        more rows are tied than that determines, it is linear in x, which favours none of them.
        """
        residuals = self.residuals(plane)
        below, on = (residuals < 0).astype(float), np.flatnonzero(residuals == 0)
        lacking = self.pull(levels) - (below * self.weights) @ self.design
        tied, weights = self.design[on], self.weights[on]
        if isinstance(tied, Factored):
            below[on] = tied @ solve(gram(tied, weights), lacking)
        else:
            roots = np.sqrt(weights)
            below[on] = np.linalg.lstsq(tied.T * roots, lacking, rcond=1e-10)[0] / roots
        return below

    def thinned(self, factor: float = 8.0) -> "QuantileProblem":
        """About one row in `factor`, with every one of unusual covariates likely among them."""
        chance = np.minimum(self.leverage**2 / (factor * np.mean(self.leverage**2)), 1.0)
        rows = np.random.default_rng(len(chance)).random(len(chance)) < chance
        return replace(
            self,
            design=take_rows(self.design, rows),
            outcome=self.outcome[rows],
            weights=self.weights[rows] / chance[rows],
            mixture=self.mixture[rows],
            tilt=self.tilt[rows],
            jitter=self.jitter[rows],
            leverage=self.leverage[rows],
        )


def _reach(outcome: FloatArray, spread: float) -> FloatArray:
    """The most jitter. The second term keeps that of a distant value from being rounded away."""
    return JITTER * (spread + 1e-4 * np.abs(outcome))


def _tilt(design: Matrix, weights: FloatArray) -> FloatArray:
    """How far to lower each row's rank: unevenly, and whatever the rows' order and units."""
    means, spread = weights @ design, _spread(design, weights)
    mixture = np.sqrt(np.arange(len(spread)) + 1.5) / np.where(spread > 0, spread, np.inf)
    return _TILT * (1 + 0.5 * np.sin(design @ mixture - means @ mixture))


def _spread(design: Matrix, weights: FloatArray) -> FloatArray:
    """Each column's standard deviation, which is exactly zero for a constant."""
    means = weights @ design
    if isinstance(design, Factored):
        squares = np.diag(gram(design, weights))
        variances = squares - means**2
        spread = np.sqrt(np.where(variances > 1e-10 * squares, variances, 0.0))
        spread[~design.coded] = _spread(design.dense, weights)
        return spread
    parts = (weights[rows] @ (design[rows] - means) ** 2 for rows in blocks(len(design)))
    return np.sqrt(sum(parts)) * (np.ptp(design, axis=0) > 0)
