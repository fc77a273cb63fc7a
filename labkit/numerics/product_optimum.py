"""The global maximum of a product program.

Let a row stand for many people, who may have different factors. The objective and the sums are
linear in each factor, so everyone may as well be at a corner of the box, and choosing each corner's
share of the row is a linear program. Only the few sums tie the rows together. Given a price for
each sum, every row takes its best corner; a small master program then mixes the plans found so
far, and its dual gives the next prices (Dantzig-Wolfe decomposition).

A plan is a vector of changes from the start: in each free block's sum, in the sum of the products,
and last in the objective.
"""

from functools import partial
from itertools import product as combinations

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray
from labkit.numerics.box_program import maximise
from labkit.numerics.product_program import Program, Solution, improve

EXACT = 1e-11
# The price of missing a sum. It binds only where two of the sums all but coincide.
_PENALTY = 1e6
_ROUNDS = 1000
_STUCK = "The search for a bound did not converge. Try a larger trim."


def optimum(program: Program, tolerance: float = EXACT) -> Solution:
    """The maximum, to within `tolerance` mean absolute deviations of the outcome.

    Where a row is split between corners, its factors and its product are averages over its parts.
    """
    if not program.free or np.ptp(program.outcome) == 0:
        return program.at_start
    if len(program.free) == 1:
        step = partial(maximise, tolerance=tolerance * program.total)
        return program.solution(improve(program, program.start, program.free[0], step))
    corners = _Corners(program)
    master = _Master(len(program.free) + 1, _PENALTY + 10 * np.abs(program.scores).max())
    moves: dict[int, np.ndarray | int] = {}
    ceiling = np.inf
    for _ in range(_ROUNDS):
        prices, value = master.prices()
        ray = corners.best_ray(prices)
        if ray is None:
            choice, plan = corners.best_plan(prices)
            ceiling = min(ceiling, float(plan @ prices))
            if ceiling - value <= tolerance:
                break
        number = master.add(plan, 1.0) if ray is None else master.add(corners.rays[ray], 0.0)
        if not master.solve():
            break
        moves[number] = choice if ray is None else ray
    else:
        raise EstimationError(_STUCK)
    return corners.mixture([(share, moves[j]) for j, share in master.shares() if j in moves])


class _Corners:
    """What each row can do: go to a corner of its box, or along a ray where the box has no end."""

    def __init__(self, program: Program) -> None:
        self.program, free = program, program.free
        start, low, high = program.start[free], program.low[free], program.high[free]
        endless = np.isinf(high)
        ends = np.array([low, np.where(endless, low, high)])
        picks = np.array(list(combinations((0, 1), repeat=len(free))))
        fixed = np.delete(program.start, free, axis=0).prod(axis=0)
        factors = ends[picks, np.arange(len(free))]  # corner, block, row
        self.totals = np.append(start @ program.mass, program.total)

        changes = np.empty((len(free) + 2, len(fixed), len(picks)))
        changes[:-2] = (factors - start).transpose(1, 2, 0)
        changes[-2] = (fixed * factors.prod(axis=1) - program.at_start.product).T
        changes[:-1] *= (program.mass / self.totals[:, None])[:, :, None]
        changes[-1] = changes[-2] * program.scores[:, None]
        self.changes = changes.reshape(len(changes), -1)
        self.first = np.arange(len(fixed)) * len(picks)

        # One endless factor raises its own sum and the product. Two raise the product alone, in
        # the limit, since it grows so much faster than either.
        rows = [np.flatnonzero(endless.sum(axis=0) > 1)]
        rays = [np.outer(np.ones(len(rows[0])), np.arange(len(free) + 1) == len(free))]
        for block in np.flatnonzero(endless.any(axis=1)):
            chosen = np.flatnonzero(endless[block])
            for corner in factors[picks[:, block] == 0][:, :, chosen]:
                ray = np.zeros((len(chosen), len(free) + 1))
                ray[:, block] = 1.0
                ray[:, -1] = fixed[chosen] * np.delete(corner, block, axis=0).prod(axis=0)
                rows.append(chosen)
                rays.append(ray)
        self.ray_rows = np.concatenate(rows)
        sums = np.concatenate(rays) / self.totals
        sums /= sums.max(axis=1, keepdims=True)
        self.rays = np.column_stack([sums, sums[:, -1] * program.scores[self.ray_rows]])

    def best_plan(self, prices: FloatArray) -> tuple[np.ndarray, FloatArray]:
        """Each row's most profitable corner, and the plan that they add up to."""
        choice = (prices @ self.changes).reshape(len(self.first), -1).argmax(axis=1)
        return choice.astype(np.uint8), self.changes.take(self.first + choice, axis=1).sum(axis=1)

    def best_ray(self, prices: FloatArray) -> int | None:
        """The most profitable ray, if any makes a profit."""
        if not len(self.rays):
            return None
        profits = self.rays @ prices
        best = int(profits.argmax())
        return best if profits[best] > 2 * _noise(prices) else None

    def mixture(self, parts: list[tuple[float, np.ndarray | int]]) -> Solution:
        """The solution that takes these shares of some plans and lengths of some rays."""
        program = self.program
        change = np.zeros((len(self.totals), len(self.first)))
        for share, move in parts:
            if isinstance(move, int):
                change[:, self.ray_rows[move]] += share * self.rays[move, :-1]
            else:
                change += share * self.changes[:-1].take(self.first + move, axis=1)
        change *= self.totals[:, None] / program.mass
        factors = program.start.copy()
        factors[program.free] += change[:-1]
        return program.solution(factors, program.at_start.product + change[-1])


class _Master:
    """The best mixture of the plans so far that changes none of the sums, by the simplex method.

    A column has a plan's change in each sum, then 1 for a plan or 0 for a ray, then its objective.
    The first is the start. The next ones miss a sum in either direction, at a penalty.
    """

    def __init__(self, sums: int, penalty: float) -> None:
        self.columns = np.zeros((_ROUNDS + 2 * sums + 1, sums + 2))
        self.size = 2 * sums + 1
        self.columns[0, sums] = 1.0
        self.columns[1 : self.size, :sums] = np.vstack([np.eye(sums), -np.eye(sums)])
        self.columns[1 : self.size, -1] = -penalty
        self.basis = np.array([*range(1, sums + 1), 0])
        # Distinct specks in place of zeros break the ties on which the simplex method can cycle.
        self.target = np.append(1e-13 * np.sqrt(np.arange(2, sums + 2)), 1.0)
        self._factorise()

    def _factorise(self) -> None:
        basic = self.columns[self.basis]
        # The last plans are nearly equal. An LU solve stays accurate there; an inverse does not.
        self.lu = dgetrf(basic[:, :-1])[:2]
        self.duals = dgetrs(*self.lu, basic[:, -1])[0]

    def _in_basis(self, column: FloatArray) -> list[float]:
        return dgetrs(*self.lu, column, trans=1)[0].tolist()

    def prices(self) -> tuple[FloatArray, float]:
        """What turns a plan into its profit, and the profit that a new plan has to beat."""
        prices = -self.duals
        prices[-1] = 1.0
        return prices, self.duals[-1]

    def add(self, plan: FloatArray, size: float) -> int:
        column = self.columns[self.size]
        column[:-1], column[-2], column[-1] = plan, size, plan[-1]
        # A score that may come very near zero gives a plan millions of times larger than the rest.
        column /= max(map(abs, column[:-1].tolist()))
        self.size += 1
        return self.size - 1

    def solve(self) -> bool:
        """Pivot to the best mixture, and say whether that changed anything."""
        columns = self.columns[: self.size]
        for pivots in range(100):
            profits = columns[:, -1] - columns[:, :-1] @ self.duals
            profits[self.basis] = 0.0
            entering = profits.argmax()
            if profits[entering] <= _noise(self.duals):
                return pivots > 0
            rates = self._in_basis(columns[entering, :-1])
            levels, least = self._in_basis(self.target), 1e-11 * max(map(abs, rates))
            limits = [
                max(level, 0.0) / rate if rate > least else np.inf
                for level, rate in zip(levels, rates, strict=True)
            ]
            self.basis[limits.index(min(limits))] = entering
            self._factorise()
        raise EstimationError(_STUCK)

    def shares(self) -> list[tuple[int, float]]:
        """Each column in use, by number, with its share if a plan or its length if a ray."""
        levels = zip(self.basis.tolist(), self._in_basis(self.target), strict=True)
        return [(j, level * (self.columns[j, -2] or 1.0)) for j, level in levels]


def _noise(prices: FloatArray) -> float:
    """A profit that rounding alone could produce."""
    return 1e-13 * (1 + max(map(abs, prices.tolist())))
