"""Newton's method for a likelihood that need not be concave, with correlations as atanh rho."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from labkit.methods.heckman.influence import Influence
from labkit.numerics.arrays import FloatArray
from labkit.numerics.linear import quick_inverse
from labkit.numerics.sparse_systems import sparse_solver

# atanh rho is held inside this limit, where rho is 0.9999.
LIMIT = 4.95
# The climb ends when the squared length of the next step, in standard errors, is below this.
TOLERANCE = 1e-9
_STEPS, _HALVINGS = 200, 30


class Point(Protocol):
    """A log likelihood's `value` and derivatives `at` one value of its parameters."""

    at: FloatArray
    value: float

    def gradient(self) -> FloatArray: ...

    def scores(self, loadings: FloatArray) -> Influence:
        """Each row's own gradient, times a matrix."""

    @property
    def information(self) -> FloatArray:
        """Minus the Hessian."""


P = TypeVar("P", bound=Point)


def maximise(
    evaluate: Callable[[FloatArray], P],
    start: FloatArray,
    *,
    correlations: Sequence[int],
    weight: float,
    tolerance: float = TOLERANCE,
    hold: bool = False,
    abandon: Callable[[FloatArray], bool] | None = None,
) -> P | None:
    """The maximum that is reached from `start`, or None if the climb ends anywhere else.

    `correlations` are the places of the parameters that are an atanh rho, and `hold` keeps
    them at their start. `weight` is the rows' mean weight. The climb is given up wherever
    `abandon` is true. The parameters should be on a scale where a step of one is a long one.
    """
    limits = np.full(len(start), np.inf)
    limits[list(correlations)] = LIMIT
    point = evaluate(start)
    for _ in range(_STEPS):
        if abandon and abandon(point.at):
            return None
        gradient = point.gradient()
        # Where a correlation presses against its limit, the step is in the other parameters.
        free = ~((np.abs(point.at) >= limits) & (gradient * point.at > 0))
        if hold:
            free[list(correlations)] = False
        step = np.zeros_like(gradient)
        step[free], concave = _uphill(gradient[free], point.information[np.ix_(free, free)])
        if gradient @ step / weight < tolerance:
            return point if concave else None
        step /= max(1.0, np.abs(step).max())
        for _ in range(_HALVINGS):
            trial = evaluate(np.clip(point.at + step, -limits, limits))
            if trial.value >= point.value - 1e-13 * abs(point.value):
                break
            step /= 2
        else:
            return None
        point = trial
    return None


def _uphill(gradient: FloatArray, information: FloatArray) -> tuple[FloatArray, bool]:
    """Newton's step, and whether the likelihood is concave here.

    Where it is not, reversing the curvature still leads uphill.
    """
    if solver := sparse_solver(information):
        return solver(gradient), True
    if (inverse := quick_inverse(information)) is not None:
        return inverse @ gradient, True
    values, vectors = np.linalg.eigh(information)
    informed = np.abs(values) > 1e-13 * np.abs(values).max()
    values, vectors = values[informed], vectors[:, informed]
    return vectors @ (gradient @ vectors / np.abs(values)), bool(values.min() > 0)
