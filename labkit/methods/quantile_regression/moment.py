"""Arellano and Bonhomme's moment for the copula's parameter, and its root.

    M(theta) = the mean, over some ranks and the selected, of p (I - G)

where I marks the rows below the quantile regression that has the levels G. Those regressions make
I - G orthogonal to the covariates, so only the rest of p counts: the part that instruments move.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from labkit.methods.quantile_regression.copulas import Copula
from labkit.numerics.arrays import FloatArray
from labkit.numerics.linear import least_squares, quadratic_forms
from labkit.numerics.quantile_problem import QuantileProblem
from labkit.numerics.quantile_regression import solve, solve_from

# A large sample is scanned at a third of the ranks, on this many rows, or so many a coefficient.
_PILOT_ROWS, _PILOT_ROWS_EACH = 2000, 100
_SHARES = np.linspace(0.002, 0.998, 40)
_EXACT = 1e-9


@dataclass(frozen=True)
class _Solution:
    levels: FloatArray
    planes: FloatArray
    by_rank: FloatArray


class Moment:
    """M as a function. It remembers each theta's regressions, as a guess for the next one's."""

    def __init__(
        self, problem: QuantileProblem, knots: FloatArray, copula: Copula, ranks: FloatArray
    ) -> None:
        self.problem, self.knots, self.copula, self.ranks = problem, knots, copula, ranks
        self.chance = problem.mixture @ ndtr(knots)
        self._solutions: dict[float, _Solution] = {}

    def __call__(self, theta: float) -> float:
        return float(self.at(theta).by_rank.mean())

    def at(self, theta: float, guess: FloatArray | None = None) -> _Solution:
        """The regressions at one theta, and each rank's part of the moment."""
        if theta not in self._solutions:
            problem, levels = self.problem, self.copula.levels(self.ranks, self.knots, theta)
            if guess is not None:
                planes = solve_from(problem, levels, guess, doubt=1.0)
            elif self._solutions:
                nearest = min(self._solutions, key=lambda other: abs(other - theta))
                planes = self._solve_beside(self._solutions[nearest], levels)
            else:
                planes = solve(problem, self.ranks, levels)
            mass = problem.weights * self.chance
            found = [mass @ problem.below(*pair) for pair in zip(planes, levels, strict=True)]
            expected = levels @ (problem.mixture.T @ mass)
            self._solutions[theta] = _Solution(levels, planes, found - expected)
        return self._solutions[theta]

    def _solve_beside(self, known: _Solution, levels: FloatArray) -> FloatArray:
        """Guess that each row's quantile moves as that of the least squares residuals would."""
        problem, (quantiles, bread) = self.problem, self._residual_shape
        old, new = (np.interp(each, _SHARES, quantiles) for each in (known.levels, levels))
        guess = known.planes + problem.pull(new - old) @ bread
        # The guess misses by noise that grows with the step, and by a share of the step itself.
        change = problem.pull(levels - known.levels)
        step = np.sqrt(quadratic_forms(change, problem.inverse_moments)).mean()
        size, width = problem.design.shape
        return solve_from(problem, levels, guess, doubt=4 * step + 0.1 * step**2 * size / width)

    @cached_property
    def _residual_shape(self) -> tuple[FloatArray, FloatArray]:
        fit = least_squares(self.problem.design, self.problem.outcome, self.problem.weights)
        return np.quantile(fit.residuals, _SHARES), fit.bread

    @cached_property
    def unexplained_chance(self) -> FloatArray:
        """The part of p that the covariates do not predict."""
        return least_squares(self.problem.design, self.chance, self.problem.weights).residuals

    def roots(self) -> list[float]:
        """Each root that a coarse scan reveals, the one that is to be used first.

        At the true theta the moment rises. So those where it does come first, nearest zero first.
        """
        size, width = self.problem.design.shape
        if (factor := size / max(_PILOT_ROWS, _PILOT_ROWS_EACH * width)) > 2:
            few = self.ranks[1::3] if len(self.ranks) > 4 else self.ranks
            pilot = Moment(self.problem.thinned(factor), self.knots, self.copula, few)
            if len(brackets := pilot._scan()) == 1 and pilot(brackets[0][0]) < 0:
                root = self.root_near(brentq(pilot, *brackets[0], xtol=0.02), _EXACT)
                if abs(root) < self.copula.scan[-1]:
                    return [root]
        brackets = sorted(self._scan(), key=lambda ends: (self(ends[0]) >= 0, abs(sum(ends))))
        return [brentq(self, *ends, xtol=_EXACT) for ends in brackets]

    def _scan(self) -> list[tuple[float, float]]:
        negative = {theta: self(theta) < 0 for theta in sorted(self.copula.scan, key=abs)}
        return [(a, b) for a, b in pairwise(self.copula.scan) if negative[a] != negative[b]]

    def root_near(self, theta: float, tolerance: float) -> float:
        """Step from theta until the moment changes sign. Without a root, the end of the range."""
        edge, value = self.copula.scan[-1], self(theta)
        step = -1.2 * value / max(self._rough_slope(theta), 1e-12)
        while abs(step) > tolerance:
            further = float(np.clip(theta + np.clip(step, -edge / 4, edge / 4), -edge, edge))
            if further == theta:
                break
            if (self(further) < 0) != (value < 0):
                return float(brentq(self, theta, further, xtol=tolerance))
            theta, step = further, 2 * step
        return theta

    def _rough_slope(self, theta: float) -> float:
        """The slope that M would have if every row had the same density at its plane."""
        rise = self.copula.levels(self.ranks, self.knots, theta + 1e-4) - self.at(theta).levels
        mass = self.problem.mixture.T @ (self.problem.weights * self.unexplained_chance)
        return float(-(rise @ mass).mean() / 1e-4)
