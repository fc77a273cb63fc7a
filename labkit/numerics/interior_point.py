"""A start for the simplex method, in a quantile regression that has hundreds of coefficients.

The simplex method needs several pivots for each coefficient. The interior point method of Portnoy
and Koenker (1997) needs a dozen weighted regressions, and those are cheap when a factor is kept as
codes. It ends close to the best corner, and the simplex method makes the answer exact.

Each row has a part `below` the plane and a part `above` it, which add up to its weight. Its
residual is `up` - `down`. At a solution, below * up and above * down are both zero. The method
keeps all four positive, and shrinks those products together.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lu

from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Factored
from labkit.numerics.linear import gram
from labkit.numerics.simplex import Corners

_MOST_STEPS = 50
# A row is on one side of the plane once the other side has less than this share of its weight.
_DECIDED = 0.01
# To move by a typical residual costs as much as this share of a row. It keeps the plane finite
# where the rows are too few to hold it.
_RIDGE = 0.003


class _Point(NamedTuple):
    below: FloatArray
    above: FloatArray
    up: FloatArray
    down: FloatArray

    def gap(self) -> float:
        """The mean of the products that must reach zero."""
        return float(self.below @ self.up + self.above @ self.down) / (2 * len(self.up))

    def towards(self, change: "_Point") -> tuple["_Point", float]:
        """As much of a change as keeps every part positive, and how much that is."""
        fastest = max(float((-step / part).max()) for step, part in zip(change, self, strict=True))
        share = 0.995 / max(fastest, 0.995)
        moved = (part + share * step for step, part in zip(change, self, strict=True))
        return _Point(*moved), share


def corner_near_minimum(
    design: Factored, residuals: FloatArray, weights: FloatArray, gradient: FloatArray
) -> Corners:
    """Given some rows' residuals from a guess, and the gradient of the whole loss there."""
    width, typical = design.shape[1], np.median(np.abs(residuals)) or 1.0
    # The gradient of the loss without these rows.
    rest = gradient - (weights * (residuals < 0)) @ design
    ridge = _RIDGE * np.diag(gram(design, weights)) * width / (len(design) * typical)
    ridge = np.where(ridge > 0, ridge, ridge.max())
    up, down = np.maximum(residuals, 0) + typical / 2, np.maximum(-residuals, 0) + typical / 2
    point = _Point(weights * down / (up + down), weights * up / (up + down), up, down)
    move = np.zeros(width)
    for _ in range(_MOST_STEPS):
        try:
            point, step = _step(design, point, rest + ridge * move, ridge)
        except np.linalg.LinAlgError:
            break  # Rounding allows no more, and the simplex method does the rest.
        move += step
        if np.count_nonzero(np.minimum(point.below, point.above) > _DECIDED * weights) < width:
            break
    return _corner(design, residuals, move, np.minimum(point.below, point.above) / weights)


def _step(
    design: Factored, point: _Point, rest: FloatArray, ridge: FloatArray
) -> tuple[_Point, FloatArray]:
    """One step of Newton's method, with Mehrotra's correction. Returns the plane's move too."""
    below, above, up, down = point
    closeness = 1 / (up / below + down / above)
    factor = cho_factor(gram(design, closeness) + np.diag(ridge), check_finite=False)

    def newton(
        below_up: FloatArray | float, above_down: FloatArray | float
    ) -> tuple[_Point, FloatArray]:
        """The change that would give the two products these values, and a gradient of zero."""
        to_up, to_down = below_up / below - up, above_down / above - down
        gradient = (below + closeness * (to_up - to_down)) @ design + rest
        move = -cho_solve(factor, gradient, check_finite=False)
        shift = closeness * (to_up - to_down + design @ move)
        return _Point(
            shift, -shift, to_up - up / below * shift, to_down + down / above * shift
        ), move

    # The further that a step straight at zero gets, the lower the target can be.
    trial = newton(0.0, 0.0)[0]
    target = point.gap() * (point.towards(trial)[0].gap() / point.gap()) ** 3
    change, move = newton(target - trial.below * trial.up, target - trial.above * trial.down)
    moved, share = point.towards(change)
    return moved, share * move


def _corner(
    design: Factored, residuals: FloatArray, move: FloatArray, undecided: FloatArray
) -> Corners:
    """The corner at the rows that are least decided. Coefficients are held where they run out."""
    width = design.shape[1]
    rows = np.argsort(-undecided)[: min(np.count_nonzero(undecided > _DECIDED), 2 * width)]
    candidates = np.vstack([np.asarray(design[rows]), np.eye(width)])
    # Gaussian elimination picks independent rows, and prefers those that are scaled up.
    preference = np.append(undecided[rows], np.full(width, 1e-7))
    chosen = np.flatnonzero(lu(candidates * preference[:, None], p_indices=True)[0] < width)
    edges = np.linalg.inv(candidates[chosen]).T
    targets, held = np.append(residuals[rows], move), np.append(rows, np.full(width, -1))
    return Corners((targets[chosen] @ edges)[None], held[chosen][None], edges[None])
