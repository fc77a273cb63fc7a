"""One population's quantile regressions, corrected for selection or not, under any weights."""

from dataclasses import dataclass, replace

import numpy as np

from labkit.methods.quantile_regression.copulas import Copula, interpolation
from labkit.methods.quantile_regression.moment import Moment
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import Basis
from labkit.numerics.binary import BinaryFit
from labkit.numerics.distribution import total
from labkit.numerics.factored import Matrix
from labkit.numerics.open_coefficients import to_all_columns
from labkit.numerics.quantile_problem import QuantileProblem
from labkit.numerics.quantile_regression import solve, solve_from
from labkit.sample.design import Design
from labkit.sample.sample import Sample

# A resample's theta is found to this, which is far below what even a jackknife moves it by.
_DRAW_TOLERANCE = 1e-5


@dataclass(frozen=True, kw_only=True)
class Correction:
    """The copula, and its `theta` if that is given. Otherwise the moment at `ranks` finds it."""

    copula: Copula
    theta: float | None
    ranks: FloatArray


@dataclass(frozen=True, kw_only=True)
class Model:
    """One population's rows, selected or not, and the ranks to fit.

    The `design` is raw and begins with an intercept. It is a whole sample's, so that two groups can
    share it, and this population is its `members`. `population` holds that sample's weights.
    """

    design: Design
    members: BoolArray
    population: FloatArray
    outcome: FloatArray
    selected: BoolArray
    weights: FloatArray
    ranks: FloatArray

    @classmethod
    def of(
        cls, sample: Sample, regressors: Design, members: BoolArray, ranks: FloatArray
    ) -> "Model":
        return cls(
            design=Design.column("Intercept", np.ones(len(sample))) + regressors,
            members=members,
            population=sample.weights,
            outcome=sample.outcome[members],
            selected=sample.selected[members],
            weights=sample.weights[members],
            ranks=ranks,
        )

    def regressors(self, rows: BoolArray | bool = True) -> Matrix:
        """The design of all the members, or of some."""
        return self.design.take(self._in_whole(rows)).values

    def _in_whole(self, rows: BoolArray | bool) -> BoolArray:
        chosen = self.members.copy()
        chosen[self.members] = rows
        return chosen

    def _problem(self, index: FloatArray | None) -> tuple[QuantileProblem, FloatArray]:
        seen = self.selected & (self.weights > 0)
        total(self.weights[seen])  # Fails a resample that has no one selected.
        knots, mixture = (np.zeros(1), None) if index is None else interpolation(index[seen])
        rows = (self.regressors(seen), self.outcome[seen], self.weights[seen])
        problem = QuantileProblem.of(*rows, mixture)
        used = np.count_nonzero(problem.to_raw, axis=1) > 0
        if not used.all():
            # A category that these rows lack gets the average prediction, and not the base's.
            basis = Basis(problem.design, problem.to_raw[used], used[1:])
            columns = self.design.light().values[:, 1:]
            to_raw = to_all_columns(basis, columns, self._in_whole(seen), self.population)
            problem = replace(problem, to_raw=to_raw)
        return problem, knots

    def moment(self, probit: BinaryFit, correction: Correction) -> Moment:
        return Moment(*self._problem(probit.index), correction.copula, correction.ranks)

    def uncorrected(self, start: FloatArray | None = None) -> "Process":
        """Ordinary quantile regressions among the selected."""
        return self._solved(self._problem(None)[0], self.ranks[:, None], start, None)

    def corrected(self, selection: "Selection", start: FloatArray | None = None) -> "Process":
        """The regressions at the levels G, whose coefficients are everyone's."""
        moment, theta = selection.moment, selection.theta
        if selection.estimated and np.array_equal(self.ranks, moment.ranks):
            solved = moment.at(theta)
            return Process(self, moment.problem, solved.levels, solved.planes, selection)
        levels = moment.copula.levels(self.ranks, moment.knots, theta)
        return self._solved(moment.problem, levels, start, selection)

    def _solved(
        self,
        problem: QuantileProblem,
        levels: FloatArray,
        start: FloatArray | None,
        selection: "Selection | None",
    ) -> "Process":
        if start is None:
            planes = solve(problem, self.ranks, levels)
        else:
            planes = solve_from(problem, levels, problem.planes(start), doubt=1.0)
        return Process(self, problem, levels, planes, selection)


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The fitted probit and copula."""

    probit: BinaryFit
    correction: Correction
    moment: Moment
    theta: float

    @property
    def estimated(self) -> bool:
        return self.correction.theta is None

    def refit(self, model: Model) -> "Selection":
        """Under the model's weights.

        A resample with no root takes the end of theta's range. Leaving it out would hide just the
        draws that show how little is known.
        """
        probit = self.probit.refit(model.weights)
        moment, theta = model.moment(probit, self.correction), self.theta
        if self.estimated:
            start = self.moment.problem.coefficients(self.moment.at(theta).planes)
            moment.at(theta, guess=moment.problem.planes(start))
            theta = moment.root_near(theta, _DRAW_TOLERANCE)
        return replace(self, probit=probit, moment=moment, theta=theta)


@dataclass(frozen=True)
class Process:
    """A fitted model: a row of `levels` and a plane for each rank."""

    model: Model
    problem: QuantileProblem
    levels: FloatArray
    planes: FloatArray
    selection: Selection | None

    @property
    def coefficients(self) -> FloatArray:
        return self.problem.coefficients(self.planes)

    @property
    def shares_below(self) -> FloatArray:
        """The share of the selected who lie below each plane."""
        return self.problem.pull(self.levels)[:, 0]

    def refit(self, weights: FloatArray) -> "Process":
        """Every step again under other weights, starting from this answer."""
        model = replace(self.model, weights=weights)
        if self.selection is None:
            return model.uncorrected(start=self.coefficients)
        return model.corrected(self.selection.refit(model), start=self.coefficients)
