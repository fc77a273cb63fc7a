"""Weighted quantile regression for a whole grid of quantiles, solved exactly.

The simplex method finds each plane. Three ideas leave it little to do.

- Only the rows near a plane can change sides, so given a good guess the others enter as one sum
  (Portnoy and Koenker 1997). Their sides are checked afterwards, which keeps the answer exact.
- Neighbouring quantiles are a good guess (Chernozhukov, Fernandez-Val and Melly 2022).
- Newton's method makes a rough guess good, which leaves few rows near the plane.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logit

from labkit.errors import EstimationError
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.interior_point import corner_near_minimum
from labkit.numerics.linear import gram, take_rows
from labkit.numerics.quantile_problem import JITTER, QuantileProblem
from labkit.numerics.simplex import Corners, descend

_FEW_ROWS = 200
# Pivoting among more rows than this takes longer than a few Newton steps on all of them.
_WORTH_POLISHING, _NEWTON_STEPS = 1500, 4
_BATCH_CELLS = 1_000_000


def quantile_process(
    design: Matrix,
    outcome: FloatArray,
    weights: FloatArray,
    quantiles: FloatArray,
    start: FloatArray | None = None,
) -> FloatArray:
    """Minimise sum w (y - x'b) (tau - 1[y < x'b]) for each tau in (0, 1). Returns a b a row.

    The design's first column is the intercept. A column that is redundant among the rows with
    weight gets a coefficient of zero. Where several planes are optimal the lowest on average is
    returned, so a regression on categories gives the smallest y whose distribution function
    reaches tau. `start`, such as the full sample's answer in a resample, affects only the speed.
    """
    problem = QuantileProblem.of(design, outcome, weights)
    ranks, first, back = np.unique(quantiles, return_index=True, return_inverse=True)
    if start is None:
        planes = solve(problem, ranks, levels=ranks[:, None])
    else:
        planes = solve_from(problem, ranks[:, None], problem.planes(start[first]), doubt=1.0)
    return problem.coefficients(planes)[back]


def solve(problem: QuantileProblem, ranks: FloatArray, levels: FloatArray) -> FloatArray:
    """A plane for each row of levels. The rising `ranks` say only which are neighbours.

    It guesses from fewer quantiles, and for those from fewer rows, and for those from the mean.
    """
    size, width = problem.design.shape
    if size <= max(_FEW_ROWS, 20 * width):
        mean_plane = problem.inverse_moments @ (problem.outcome @ problem.design) / size
        guess = np.tile(mean_plane, (len(ranks), 1))
        shares = np.clip(problem.pull(levels)[:, 0] / problem.weights.sum(), 0, 1)
        guess[:, 0] += np.quantile(problem.outcome - problem.design @ guess[0], shares)
        return solve_from(problem, levels, guess, doubt=size)
    if len(ranks) <= 12 or size * len(ranks) <= 100 * _FEW_ROWS:
        guess = solve(problem.thinned(), ranks, levels)
        return solve_from(problem, levels, guess, doubt=8.0)
    coarse = np.zeros(len(ranks), bool)
    coarse[::3] = coarse[-1] = True
    planes = np.empty((len(ranks), width))
    planes[coarse] = solve(problem, ranks[coarse], levels[coarse])
    # A quantile function bends in the tails, and is nearly straight in the log odds of the rank.
    guess = PchipInterpolator(logit(ranks[coarse]), planes[coarse])(logit(ranks[~coarse]))
    doubt = 4 * np.diff(ranks[coarse]).max()
    planes[~coarse] = solve_from(problem, levels[~coarse], guess, doubt)
    return planes


def solve_from(
    problem: QuantileProblem, levels: FloatArray, guess: FloatArray, doubt: float
) -> FloatArray:
    """Solve on the rows near each guess, and on twice as many wherever those were too few.

    `doubt` is the variance of the guess's error, in units of the estimate's sampling variance.
    """
    size, width = problem.design.shape
    planes, pending = guess.copy(), np.arange(len(levels))
    pull = problem.pull(levels) - (problem.tilt * problem.weights) @ problem.design
    if 2.5 * np.sqrt(doubt * size * width) > _WORTH_POLISHING and doubt < size:
        doubts = [_polish(problem, *pair) for pair in zip(pull, planes, strict=True)]
        doubt = min(doubt, 2 * float(np.median(doubts)))
    # Each level of a factor is one more chance of straying, so more rows are taken at once.
    coded = isinstance(problem.design, Factored)
    near = int((4 if coded else 2.5) * np.sqrt(doubt * size * width)) + 4 * width
    while len(pending):
        near = size if near > 0.7 * size else near
        batch = 1 if coded else max(_BATCH_CELLS // max(size // 2, near * width), 1)
        solved = np.zeros(len(levels), bool)
        for at in range(0, len(pending), batch):
            part = pending[at : at + batch]
            planes[part], solved[part] = _solve_near(problem, pull[part], planes[part], near)
        pending = pending[~solved[pending]]
        if len(pending) and near == size:
            raise EstimationError(
                "A quantile regression did not converge. Look for extreme values of the outcome "
                "or the regressors, or use fewer regressors."
            )
        near *= 2
    return planes


def _polish(problem: QuantileProblem, pull: FloatArray, plane: FloatArray) -> float:
    """Improve a guess in place by Newton's steps, and return the doubt that is left.

    In a large sample the loss is nearly smooth, with a curvature that the nearest rows show.
    """
    design, weights = problem.design, problem.weights
    size, width = design.shape
    residuals = problem.outcome - design @ plane
    distance = np.abs(residuals)
    reach = np.quantile(distance[::8], 0.1)
    if reach < 100 * JITTER * problem.spread:
        return np.inf  # The plane lies in a heap, where the loss has a corner.
    rows = distance <= reach
    curvature = gram(take_rows(design, rows), weights[rows]) / (2 * reach + 1e-300)
    # A little of every row's curvature keeps a rare category from taking a wild step.
    inverse = np.linalg.inv(curvature + 0.03 * curvature[0, 0] * problem.moments)
    gradient = ((residuals < 0) * weights) @ design - pull
    for _ in range(_NEWTON_STEPS):
        step = -inverse @ gradient
        moved = residuals - design @ step
        if (np.minimum(residuals, 0.0) - np.minimum(moved, 0.0)) @ weights >= pull @ step:
            break
        plane += step
        residuals = moved
        gradient = ((residuals < 0) * weights) @ design - pull
    # At the true plane, each part of the gradient has a variance of at most 1 / (4 size).
    return float(4 * size * gradient @ problem.inverse_moments @ gradient / width)


def _solve_near(
    problem: QuantileProblem, pull: FloatArray, guess: FloatArray, near: int
) -> tuple[FloatArray, BoolArray]:
    """Pivot among the rows nearest each guess. Returns the better plane, and if it is optimal."""
    design, weights = problem.design, problem.weights
    before, each = _residuals(problem, guess), np.arange(len(pull))[:, None]
    rows, below = _nearest(before, problem.leverage, near), before < 0
    gradient = (below * weights) @ design - pull
    if isinstance(design, Factored):
        rows, start = _enough_rows(problem, before[0], gradient[0], rows[0])
        own = design[rows[0]]
    else:
        own, start = design[rows], Corners.at_guess(*guess.shape)
    end, solved = descend(own, before[each, rows], weights[rows], gradient, start)
    planes = guess + end.moves
    if near < len(design):
        after = _residuals(problem, planes)
        strayed = (after < 0) != below
        strayed[each, rows] = False
        solved &= ~strayed.any(axis=1)
        for q in np.flatnonzero(~solved):
            # Up to a constant, the loss is the sum of w max(-r, 0), less the pull times the plane.
            change = (np.minimum(before[q], 0.0) - np.minimum(after[q], 0.0)) @ weights
            if change > pull[q] @ end.moves[q]:
                planes[q] = guess[q]
    # The same corner rows, without their jitter, give the exact plane.
    jitter = np.where((end.rows >= 0) & solved[:, None], problem.jitter[rows[each, end.rows]], 0.0)
    return planes - np.einsum("qj,qjk->qk", jitter, end.edges), solved


def _enough_rows(
    problem: QuantileProblem, residuals: FloatArray, gradient: FloatArray, rows: IntArray
) -> tuple[IntArray, Corners]:
    """For one plane with a factor: rows that hold it, and a corner near their minimum.

    Among hundreds of levels, the guess is far off in a few. Only those need more rows.
    """
    design, weights = problem.design, problem.weights
    while True:
        start = corner_near_minimum(
            Factored.of(design[rows]), residuals[rows], weights[rows], gradient
        )
        strayed = (residuals < design @ start.moves[0]) != (residuals < 0)
        strayed[rows] = False
        if not strayed.any():
            return rows[None], start
        rows = np.append(rows, np.flatnonzero(strayed))


def _residuals(problem: QuantileProblem, planes: FloatArray) -> FloatArray:
    """The jittered outcome's distance above each plane (rows)."""
    design = problem.design
    fitted = (design @ planes.T).T if isinstance(design, Factored) else planes @ design.T
    return np.subtract(problem.outcome, fitted, out=fitted)


def _nearest(residuals: FloatArray, leverage: FloatArray, near: int) -> IntArray:
    """Each plane's nearest rows, allowing for how far an error in the plane moves each."""
    rows = np.tile(np.arange(near), (len(residuals), 1))
    if near < len(leverage):
        for own, each in zip(rows, residuals, strict=True):
            own[:] = np.argpartition(np.abs(each) / leverage, near)[:near]
    return rows
