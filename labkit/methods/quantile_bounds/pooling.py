"""From bounds given the covariates to bounds on whole distributions (Propositions 3 and 4)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from labkit.errors import EstimationError, count
from labkit.methods.quantile_bounds.cells import Cells
from labkit.methods.quantile_bounds.conditional import (
    Counted,
    Filled,
    Model,
    Remapped,
    Rows,
    Specification,
)
from labkit.methods.quantile_bounds.grid import Grid
from labkit.methods.quantile_bounds.patterns import distinct_rows, in_range, in_span
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.basis import whiten
from labkit.numerics.distribution import total
from labkit.numerics.linear import side_by_side, take_rows
from labkit.sample.sample import Sample

DISTRIBUTIONS = ("outcome_1", "outcome_0", "counterfactual")
# Patterns are pooled in blocks of about this many numbers, so memory does not grow with the rows.
_BLOCK = 20_000
_WORKERS_PER_COEFFICIENT = 5


@dataclass(frozen=True)
class Candidate:
    """A fitted model, and the covariate patterns for which its bounds can be used."""

    model: Model
    usable: BoolArray


@dataclass(frozen=True)
class Pool:
    """Each group's candidates: first all its rows, then those at each value of the instrument."""

    candidates: tuple[list[Candidate], list[Candidate]]
    treated: BoolArray
    pattern: IntArray
    grid: Grid
    spec: Specification
    intersects: bool

    @classmethod
    def fit(
        cls, sample: Sample, cells: Cells, support: tuple[float, float], spec: Specification
    ) -> "Pool":
        pattern, example = distinct_rows(sample.covariates.values)
        patterns = side_by_side(np.ones(len(example)), take_rows(sample.covariates.values, example))
        seen = sample.outcome[sample.selected]
        # With as many coefficients as patterns, a regression fits each pattern on its own.
        if exact := len(patterns) == patterns.shape[1]:
            grid = Grid.exact(seen, support)
        else:
            # The groups count equally, so that the grid is fine enough for a small one.
            arm, mass = sample.treated[sample.selected] * 1, sample.weights[sample.selected]
            grid = Grid.spread(seen, mass / np.bincount(arm, mass)[arm], support)
        candidates: tuple[list[Candidate], list[Candidate]] = ([], [])
        for group, (at, cell) in product((0, 1), enumerate([None, *cells.labels], -1)):
            part = np.flatnonzero((sample.treated == group) & (cell is None or cells.codes == at))
            outcome, selected = sample.outcome[part], sample.selected[part]
            rows = Rows(part, outcome, selected, pattern[part], patterns, grid, spec.restriction)
            if exact:
                candidates[group].append(_counted(rows, sample.weights))
            elif len(part) and _enough_workers(rows, sample, group, cell):
                candidates[group].append(_regressed(rows, sample.weights, cell, spec))
        return cls(candidates, sample.treated, pattern, grid, spec, intersects=bool(cells.labels))

    @property
    def closed_form(self) -> bool:
        return isinstance(self.candidates[0][0].model, Counted)

    @property
    def ends(self) -> FloatArray:
        """The ends of the support, shaped to compare with the bounds from `quantiles`."""
        return self.grid.values[[0, -1], None, None]

    def distributions(self, weights: FloatArray, *, refit: bool = True) -> FloatArray:
        """Bounds on the three distribution functions.

        The axes: without and with the instrument; `DISTRIBUTIONS`; lowest and highest; the grid.
        """
        people = [weights * (self.treated == group) for group in (0, 1)]
        shares = np.array([np.bincount(self.pattern, mass) / total(mass) for mass in people])
        pooled = np.empty((2, 3, 2, len(self.grid)))
        for group, candidates in enumerate(self.candidates):
            if refit:
                candidates = _refit(candidates, weights)
            # The counterfactual averages the reference group's bounds over the other's covariates.
            terms, over = [1 - group], [group]
            if group == self.spec.reference:
                terms, over = [*terms, 2], [*over, 1 - group]
            pooled[:, terms] = _average(candidates, shares[over], len(self.grid))
        pooled[..., -1] = 1.0
        return pooled.clip(0, 1)

    def quantiles(self, distributions: FloatArray, ranks: FloatArray) -> FloatArray:
        """Lower and upper bounds (first axis) on each distribution (last axis) at each rank.

        The highest distribution function has the lowest quantiles.
        """
        bounds = [
            [self.grid.quantiles(each, ranks) for each in band[::-1]] for band in distributions
        ]
        return np.array(bounds).transpose(1, 2, 0)

    def resampled(self, weights: FloatArray, ranks: FloatArray) -> FloatArray:
        """The quantile bounds under other weights, as one vector."""
        return self.quantiles(self.distributions(weights)[1], ranks).ravel()


def _counted(rows: Rows, weights: FloatArray) -> Candidate:
    steps = np.searchsorted(rows.grid.values, rows.outcome)
    usable = np.bincount(rows.pattern[rows.selected], minlength=len(rows.patterns)) > 0
    return Candidate(Counted(rows, steps, weights[rows.places]), usable)


def _regressed(rows: Rows, weights: FloatArray, cell: str | None, spec: Specification) -> Candidate:
    """Separate fits for each value of the instrument are the paper's full set of interactions."""
    usable = in_span(rows.design(rows.selected)[:, 1:], rows.patterns[:, 1:])
    if cell is not None:
        # A value of the instrument says nothing at covariates where it never occurs.
        usable &= in_range(rows.design(), rows.patterns)
    model: Model = Filled(rows, {})
    if spec.method == "ranks":
        model = Remapped(rows, whiten(rows.design()[:, 1:]), spec.link)
    return Candidate(model.refit(weights), usable)


def _enough_workers(rows: Rows, sample: Sample, group: int, cell: str | None) -> bool:
    """Whether to fit regressions on these rows. Repeated rows count once, as a weight would."""
    pairs = np.column_stack([rows.pattern, rows.outcome])[rows.selected]
    size, width = len(distinct_rows(pairs)[1]) if len(pairs) else 0, rows.patterns.shape[1]
    if size >= _WORKERS_PER_COEFFICIENT * width:
        return True
    few = (
        f"Where {sample.arm_name(group)}{f' and {cell}' if cell else ''}, the selected make up "
        f"{count(size, 'distinct row')}, too few for regressions with {width} coefficients."
    )
    if cell is not None:
        sample.report.note(
            "instrument_value_unused",
            f"{few} That value of the instrument was not used in this group, so the bounds are "
            "valid but may be wider than they need be.",
            "Fewer covariates or bins would let it count.",
        )
        return False
    if len(pairs) <= width:
        raise EstimationError(f"{few} Use fewer covariates, or none.")
    sample.report.warn(
        "few_rows_per_coefficient",
        f"{few} The regressions follow the noise, so the bounds are unreliable.",
        "Use fewer covariates, or none.",
    )
    return True


def _refit(candidates: list[Candidate], weights: FloatArray) -> list[Candidate]:
    """A value of the instrument at which a resample has no workers bounds nothing in it."""
    whole, *cells = candidates
    total(weights[whole.model.rows.places] * whole.model.rows.selected)
    cells = [c for c in cells if weights[c.model.rows.places] @ c.model.rows.selected > 0]
    return [Candidate(each.model.refit(weights), each.usable) for each in [whole, *cells]]


def _average(candidates: list[Candidate], shares: FloatArray, size: int) -> FloatArray:
    """Keep each pattern's tightest bounds, as in (6.7), and average by each row of shares."""
    pooled = np.zeros((2, len(shares), 2, size))
    present, step = np.flatnonzero(shares.any(axis=0)), max(_BLOCK // size, 1)
    for start in range(0, len(present), step):
        which = present[start : start + step]
        band = np.zeros((2, len(which), size))
        band[1] = 1.0
        for place, candidate in enumerate(candidates):
            usable = candidate.usable[which, None]
            for side, keep, bound in zip(
                band, (np.maximum, np.minimum), candidate.model(which), strict=True
            ):
                keep(side, bound, out=side, where=True if usable.all() else usable)
            if place == 0:
                pooled[0] += (shares[:, which] @ band).swapaxes(0, 1)
        pooled[1] += (shares[:, which] @ band).swapaxes(0, 1)
    return pooled
