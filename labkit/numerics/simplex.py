"""The simplex method of Barrodale and Roberts (1973), for several quantile regressions in step.

It passes many rows in one pivot. All the regressions pivot together, so that NumPy works on large
arrays even when the sample is small.
"""

from typing import NamedTuple

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored, Matrix

_ROUNDING = 1e-13
# With more rows than this, it pays to sort only the nearest.
_MANY_ROWS = 400


class Corners(NamedTuple):
    """Where some planes (first axis) are: each is held at as many `rows` as it has coefficients.

    A row of -1 is a coefficient that is itself held. Each of a plane's `edges` frees one of its
    rows and holds the others. `moves` is the way that the planes have come from their guesses.
    """

    moves: FloatArray
    rows: IntArray
    edges: FloatArray

    @classmethod
    def at_guess(cls, planes: int, width: int) -> "Corners":
        edges = np.tile(np.eye(width), (planes, 1, 1))
        return cls(np.zeros((planes, width)), np.full((planes, width), -1), edges)


def descend(
    design: Matrix, residuals: FloatArray, weights: FloatArray, gradient: FloatArray, start: Corners
) -> tuple[Corners, BoolArray]:
    """Move each plane downhill from corner to corner. Returns where, and if that is a minimum.

    Each plane (first axis) has its own rows, with their `residuals` from its guess and the loss's
    `gradient` there. A `Factored` design is the rows of a single plane. Every argument but the
    design and the weights is overwritten.
    """
    moves, corners, edges = start
    planes, width = moves.shape
    optimal, was_below = np.zeros(planes, bool), residuals < 0
    residuals -= _times(design, moves)
    sides = np.where(residuals < 0, -1.0, 1.0)
    plane, place = np.nonzero(corners >= 0)
    sides[plane, corners[plane, place]] = 0.0
    gradient += _sums(weights * np.subtract(sides < 0, was_below, dtype=np.int8), design)
    live, stuck = np.arange(planes), np.zeros(planes, bool)
    for _ in range(1000 + 200 * width):
        # The loss's slope along each edge, with the freed row left below the plane or above it.
        each, held, ways = np.arange(len(live)), corners[live], edges[live]
        along = (ways @ gradient[:, :, None])[:, :, 0]
        rising = along + np.where(held >= 0, weights[each[:, None], held], 0.0)
        slopes = np.minimum(rising, -along)
        steepness = slopes / np.sqrt(np.einsum("qjk,qjk->qj", ways, ways))
        freed = steepness.argmin(axis=1)
        optimal[live] = steepness[each, freed] > -_ROUNDING
        going = ~(optimal[live] | stuck)
        if not going.any():
            break
        slope, sign = slopes[each, freed], np.where(along[each, freed] < 0, 1.0, -1.0)
        way, leaving = ways[each, freed] * sign[:, None], held[each, freed]

        # Passing a row raises the slope. Stop at the row where it is no longer negative.
        speed = _times(design, way)
        closing = speed * sides
        nearness = closing / (np.abs(residuals) + 1e-200)
        order = _nearest_first(nearness, closing * weights, slope, going)
        climb = np.cumsum(np.maximum((closing * weights)[each[:, None], order], 0.0), axis=1)
        stop = (climb >= -slope[:, None]).argmax(axis=1)
        stuck = ~going | (climb[:, -1] < -slope)
        q = np.flatnonzero(~stuck)
        entering = order[q, stop[q]]
        step = np.zeros(len(live))
        step[q] = np.abs(residuals[q, entering] / speed[q, entering])
        moves[live] += step[:, None] * way
        residuals -= step[:, None] * speed

        was_below = sides < 0
        plane, place = np.nonzero(np.arange(order.shape[1]) < (stop * ~stuck)[:, None])
        sides[plane, order[plane, place]] *= -1
        real = q[leaving[q] >= 0]
        sides[real, leaving[real]] = -sign[real]
        sides[q, entering] = 0.0
        gradient += _sums(weights * np.subtract(sides < 0, was_below, dtype=np.int8), design)

        ways = ways[q]
        pivot = way[q] / speed[q, entering][:, None]
        ways -= (ways @ _rows(design, q, entering)[:, :, None]) * pivot[:, None, :]
        ways[np.arange(len(q)), freed[q]] = pivot
        edges[live[q]], corners[live[q], freed[q]] = ways, entering
        if 0 < len(q) < 0.7 * len(live):
            live, stuck, gradient, sides = live[q], stuck[q], gradient[q], sides[q]
            design, residuals, weights = design[q], residuals[q], weights[q]
    return Corners(moves, corners, edges), optimal


def _nearest_first(
    nearness: FloatArray, gains: FloatArray, slope: FloatArray, going: BoolArray
) -> IntArray:
    """Each plane's rows in the order that it meets them, as far as any plane needs to go."""
    if len(nearness) == 1:
        # An edge often moves one level alone, and the other rows' ties are slow to sort.
        ahead = np.flatnonzero(gains > _ROUNDING * gains.max())
        if 4 * len(ahead) < gains.size and gains[0, ahead].sum() > 1.001 * abs(slope[0]):
            return ahead[np.argsort(-nearness[0, ahead])][None]
    few = 16 + nearness.shape[1] // 16
    if nearness.shape[1] > _MANY_ROWS:
        each = np.arange(len(nearness))[:, None]
        rows = np.argpartition(-nearness, few, axis=1)[:, :few]
        if (np.maximum(gains[each, rows], 0.0).sum(axis=1) > -1.001 * slope)[going].all():
            return rows[each, np.argsort(-nearness[each, rows], axis=1)]
    return np.argsort(-nearness, axis=1)


def _times(design: Matrix, ways: FloatArray) -> FloatArray:
    """Each plane's design times its own vector."""
    if isinstance(design, Factored):
        return (design @ ways[0])[None]
    return (design @ ways[:, :, None])[:, :, 0]


def _sums(weights: FloatArray, design: Matrix) -> FloatArray:
    """The weighted sum of each plane's rows."""
    if isinstance(design, Factored):
        return (weights[0] @ design)[None]
    return (weights[:, None, :] @ design)[:, 0]


def _rows(design: Matrix, planes: IntArray, rows: IntArray) -> FloatArray:
    """One row of each of some planes."""
    return np.asarray(design[rows]) if isinstance(design, Factored) else design[planes, rows]
