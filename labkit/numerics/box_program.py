"""A linear program with a box and two equalities, solved by its structure.

With one equality the program is a knapsack, which sorting solves. The second equality is given a
price, and the dual is convex and piecewise linear in that price. Two knapsack solutions that miss
the second equality on opposite sides are two of its lines, and their crossing is the next price.
The answer is the mixture of the last two that meets the equality, so ties need no special care.
"""

from typing import NamedTuple

import numpy as np

from labkit.numerics.arrays import FloatArray

# Loads that differ by less than this share make the two equalities one.
_COINCIDE = 1e-9
_ROUNDING = 1e-13


def fill(gain: FloatArray, room: FloatArray, amount: float) -> FloatArray:
    """Share out `amount` to maximise ``gain @ x`` over ``0 <= x <= room``. Room may be inf."""
    order = (-gain).argsort()
    filled = room[order].cumsum()
    cut = int(filled.searchsorted(amount))
    x = room.copy()
    if cut < len(x):
        x[order[cut:]] = 0.0
        x[order[cut]] = max(amount - filled[cut - 1] if cut else amount, 0.0)
    return x


class _Plan(NamedTuple):
    """A knapsack solution, its objective, and by how much it misses the second equality."""

    x: FloatArray
    value: float
    miss: float


def maximise(
    gain: FloatArray, load: FloatArray, room: FloatArray, start: FloatArray, tolerance: float = 0.0
) -> FloatArray:
    """Maximise ``gain @ x`` in ``[0, room]``, keeping `start`'s ``sum(x)`` and ``load @ x``.

    The search ends early if the objective is within `tolerance` of its maximum.
    """
    amount, centre = float(start.sum()), load.mean()
    spread = load.max() - load.min()
    if spread <= _COINCIDE * abs(centre) or amount <= 0:
        return fill(gain, room, amount)
    # Subtracting a multiple of the first equality keeps nearly equal loads apart.
    load = load - centre
    target = load @ start
    tolerance = max(tolerance, _ROUNDING * amount * np.abs(gain).max())

    def plan(priority: FloatArray) -> _Plan:
        x = fill(priority, room, amount)
        return _Plan(x, float(gain @ x), float(load @ x - target))

    # Aiming a hair inside the range of attainable loads keeps the price finite when the start is
    # at one end of it.
    under, over, hair = plan(-load), plan(load), _ROUNDING * amount * spread
    if over.miss - under.miss <= 4 * hair:
        return fill(gain, room, amount)
    aim = min(max(0.0, under.miss + hair), over.miss - hair)
    for _ in range(200):
        price = (over.value - under.value) / (over.miss - under.miss)
        best = plan(gain - price * load)
        if (
            best.value - over.value - price * (best.miss - over.miss)
            <= tolerance + abs(price) * hair
        ):
            break
        under, over = (under, best) if best.miss > aim else (best, over)
    share = (aim - under.miss) / (over.miss - under.miss)
    return under.x + share * (over.x - under.x)
