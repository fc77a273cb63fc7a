"""The influence of each row on the quantile regressions and on theta.

The estimates solve three sets of equations: the probit's, sum w x (I - G) = 0 at each rank, and
sum w p (I - G) = 0 over the moment's ranks. I is a step, but its mean is smooth in the plane, with
the slope f x, where f is the density of a row's outcome at the plane. A kernel estimates f.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from labkit.inference.influence import ByRows
from labkit.methods.quantile_regression.process import Process, Selection
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import effective_size
from labkit.numerics.factored import Factored, Loaded, Matrix
from labkit.numerics.linear import (
    cross,
    gram,
    invert,
    least_squares,
    on_all_rows,
    places_among,
    side_by_side,
    take_rows,
)
from labkit.numerics.normal import normal_density

_STEP = 1e-6
# With this many rows in the kernel for each coefficient, half of it is shared out.
_ROWS_EACH = 30


@dataclass(frozen=True)
class _Plane:
    """One regression near its solution: each selected row's I, its I - G and its w f."""

    below: BoolArray
    scores: FloatArray
    density: FloatArray
    bread: FloatArray


@dataclass(frozen=True)
class _Response:
    """How some statistics respond to one regression's sum of w x (I - G)."""

    below: BoolArray
    levels: FloatArray
    statistics: IntArray
    slopes: FloatArray


@dataclass(frozen=True)
class _Sensitivity:
    """How some statistics (last axis) respond to the regressions, to the probit and to theta."""

    responses: list[_Response]
    in_probit: FloatArray
    in_theta: FloatArray


class Linearised:
    """A fitted process to first order. Influences have a row for everyone, selected or not."""

    def __init__(self, process: Process) -> None:
        self.process, self.problem, self.model = process, process.problem, process.model
        self.mass = float(self.model.weights[self.model.selected].sum())
        self._places = places_among(self.model.selected)

    def influence(self, loadings: FloatArray, on_theta: FloatArray) -> ByRows:
        """For statistics (last axis) with these slopes in each rank's coefficients and theta."""
        return partial(self._of_rows, self._sensitivity(loadings, on_theta))

    def of_parameters(self) -> ByRows | Loaded:
        """For each rank's coefficients and then theta, in a process that has a copula."""
        shape = self.process.coefficients.shape
        each = np.eye(shape[0] * shape[1] + 1)
        found = self._sensitivity(each[:-1].reshape(*shape, -1), on_theta=each[-1])
        if not isinstance(self.problem.design, Factored):
            return partial(self._of_rows, found)
        # A factor makes thousands of parameters, so their influence is not multiplied out.
        everyone = slice(0, len(self.model.selected))
        parts, loadings = self._through_probit(found, everyone)
        design = on_all_rows(self.problem.design, self.model.selected)
        for response in found.responses:
            scores = response.below - self.problem.mixture @ response.levels
            parts.append(design * on_all_rows(scores[:, None], self.model.selected))
            loadings.append(np.zeros((len(response.slopes), len(each))))
            loadings[-1][:, response.statistics] = response.slopes
        return Loaded(Factored.side_by_side(*parts), np.vstack(loadings))

    def _sensitivity(self, loadings: FloatArray, on_theta: FloatArray) -> _Sensitivity:
        process, problem, selection = self.process, self.problem, self.process.selection
        probit_design = np.empty((0, 0))
        if selection is not None:
            probit_design = take_rows(selection.probit.design, self.model.selected)
        responses, in_theta = [], on_theta.copy()
        in_probit = np.zeros((probit_design.shape[1], len(on_theta)))
        slopes = self._level_slopes(self.model.ranks, process.levels)
        for levels, plane, own, slope in zip(
            process.levels, process.planes, loadings, slopes, strict=True
        ):
            if not len(used := np.flatnonzero(own.any(axis=0))):
                continue
            near = self._near(plane, levels, slope[2])
            carried = near.bread @ problem.to_raw.T @ own[:, used]
            responses.append(_Response(near.below, levels, used, -carried / self.mass))
            if selection is not None:
                in_theta[used] += problem.pull(slope[0]) @ carried
                pushed = problem.weights * (problem.mixture @ slope[1])
                in_probit[:, used] += cross(probit_design, pushed, problem.design) @ carried
        return _Sensitivity(responses, in_probit, in_theta)

    def _of_rows(self, found: _Sensitivity, rows: slice) -> FloatArray:
        """A selected row moves each plane itself. Everyone moves the probit, and with it theta."""
        seen = self._places(rows)
        design, mixture = self.problem.design[seen], self.problem.mixture[seen]
        own = np.zeros((len(found.in_theta), len(design)))
        for each in found.responses:
            scores = each.below[seen] - mixture @ each.levels
            own[each.statistics] += _by_statistic(design, each.slopes) * scores
        influence = on_all_rows(own.T, self.model.selected[rows])
        if self.process.selection is not None:
            parts, loadings = self._through_probit(found, rows)
            influence += _by_statistic(side_by_side(*parts), np.vstack(loadings)).T
        return influence

    def _through_probit(
        self, found: _Sensitivity, rows: slice
    ) -> tuple[list[Matrix], list[FloatArray]]:
        """Some rows' scores in the probit and influence on theta, and the loadings on those."""
        probit = self._selection.probit
        parts = [probit.design[rows] * probit.residual[rows, None]]
        loadings = [probit.bread @ found.in_probit]
        if self._selection.estimated:
            return [*parts, self.of_theta[rows]], [*loadings, found.in_theta]
        return parts, loadings

    @cached_property
    def of_theta(self) -> FloatArray:
        """Theta moves just enough to keep the moment at zero."""
        in_theta = self._moments[2]
        return -self._at_fixed_theta(np.ones((len(in_theta), 1)))[:, 0] / in_theta.sum()

    def of_moments(self, sums: FloatArray) -> FloatArray:
        """The influence on some `sums` (columns) of the ranks' moments, with theta estimated."""
        return self._at_fixed_theta(sums) + np.outer(self.of_theta, self._moments[2] @ sums)

    def _at_fixed_theta(self, sums: FloatArray) -> FloatArray:
        own, in_probit, _ = self._moments
        influence = self._selection.probit.influence(in_probit @ sums)
        influence[self.model.selected] += own @ sums / self.mass
        return influence

    @cached_property
    def _moments(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each rank's (last axis) moment: its terms, and its slopes in the probit and in theta."""
        problem, selection = self.problem, self._selection
        moment, probit = selection.moment, selection.probit
        solved, density = moment.at(selection.theta), probit.density[self.model.selected]
        slopes = self._level_slopes(moment.ranks, solved.levels)
        own, in_theta, in_probit = np.empty((len(moment.ranks), len(density))), [], []
        for terms, levels, plane, slope in zip(
            own, solved.levels, solved.planes, slopes, strict=True
        ):
            near = self._near(plane, levels, slope[2])
            # The plane's own response cancels the part of p that the covariates predict.
            predicted = near.bread @ ((near.density * moment.chance) @ problem.design)
            rest = moment.chance - problem.design @ predicted
            of_theta, of_index = (problem.mixture @ each for each in slope[:2])
            terms[:] = rest * near.scores
            in_theta.append(-problem.weights @ (rest * of_theta))
            in_index = problem.weights * (density * near.scores - rest * of_index)
            in_probit.append(
                on_all_rows(in_index[:, None], self.model.selected)[:, 0] @ probit.design
            )
        return own.T, np.transpose(in_probit), np.array(in_theta)

    def _level_slopes(self, ranks: FloatArray, levels: FloatArray) -> Iterator[FloatArray]:
        """For each rank, G's slopes at the knots: in theta, the probit's index and the rank."""
        if (selection := self.process.selection) is None:
            return iter(np.tile([[0.0], [0.0], [1.0]], (len(ranks), 1, 1)))
        copula, knots, theta = selection.moment.copula, selection.moment.knots, selection.theta
        step = -_STEP if theta > 0 else _STEP
        in_theta = (copula.levels(ranks, knots, theta + step) - levels) / step
        in_index = (copula.levels(ranks, knots + _STEP, theta) - levels) / _STEP
        in_rank = (levels - copula.levels(ranks * (1 - _STEP), knots, theta)) / _STEP
        return iter(np.stack([in_theta, in_index, in_rank / ranks[:, None]], axis=1))

    def _near(self, plane: FloatArray, levels: FloatArray, in_rank: FloatArray) -> _Plane:
        problem = self.problem
        level, modelled = problem.mixture @ levels, np.maximum(problem.mixture @ in_rank, 1e-6)
        share_below = float(problem.weights @ level)
        density = problem.weights * self._density(plane, share_below, modelled)
        # Fractions would understate the variance of the rows on the plane.
        below = problem.below(plane, levels) > 0.5
        return _Plane(below, below - level, density, invert(gram(problem.design, density)))

    def _density(self, plane: FloatArray, share_below: float, modelled: FloatArray) -> FloatArray:
        """Powell's kernel, as wide as the share of rows in Hall and Sheather's bandwidth.

        A kernel that holds few rows gives the mean density well, and how it varies badly. So part
        of it is shared out as the copula has it: in proportion to the slope of G in the rank.
        """
        problem, spread = self.problem, self._spread
        distance = np.abs(problem.residuals(plane)) / spread
        on, z = distance == 0, ndtri(share_below)
        shape = 1.5 * np.exp(-(z**2)) / (2 * np.pi * (2 * z**2 + 1))
        share = 2 * (1.96**2 * shape / effective_size(problem.weights)) ** (1 / 3)
        others = distance[~on]
        # Far out in a tail that share may be no rows at all.
        nearest = min(max(int(share * len(others)), problem.design.shape[1] + 2), len(others) - 1)
        width = 0.75 * np.partition(others, nearest)[nearest]
        kernel = normal_density(distance / width) / width
        # The fit put a row on its plane for each coefficient. To count those would overstate the
        # density, most of all in a tail. Any more are ties, which count towards its mean alone.
        kernel[on] *= 1 - len(plane) / max(int(on.sum()), len(plane))
        own = np.where(on, 0.0, kernel) * nearest / (nearest + _ROWS_EACH * len(plane))
        shared = problem.weights @ (kernel - own) / (problem.weights @ modelled)
        return (own + shared * modelled) / spread

    @cached_property
    def _spread(self) -> FloatArray:
        """Roughly how widely each row's outcome varies, relative to the others'."""
        design, weights = self.problem.design, self.problem.weights
        size = np.abs(least_squares(design, self.problem.outcome, weights).residuals)
        size = np.minimum(size, np.quantile(size, 0.95))
        fitted = design @ least_squares(design, size, weights).coefficients
        return np.maximum(fitted / (weights @ size), 0.3)

    @property
    def _selection(self) -> Selection:
        assert self.process.selection is not None
        return self.process.selection


def _by_statistic(design: Matrix, slopes: FloatArray) -> FloatArray:
    """``design @ slopes`` with a row for each statistic, which is the quicker order to add in."""
    return (design @ slopes).T if isinstance(design, Factored) else slopes.T @ design.T
