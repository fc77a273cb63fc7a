"""Maasoumi and Wang's four steps, as a function of the sampling weights."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from labkit.inference.heaps import Distribution, Quantiles
from labkit.methods.reweighting.cells import cells_of
from labkit.methods.reweighting.counterfactual import Distributions, contrasts, level_masses
from labkit.methods.reweighting.group_score import group_score
from labkit.methods.reweighting.odds import Odds, Weighting, WeightOptions, fit_weighting
from labkit.methods.reweighting.statistics import Statistics
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.binary import Link
from labkit.numerics.linear import on_all_rows
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, treatment_score
from labkit.scores.nested import NestedScore, nested_score


@dataclass(frozen=True)
class Decomposition:
    """Every term, by statistic, cell and term. `plain` is the score without p."""

    sample: Sample
    weighting: Weighting
    plain: Score
    nested: NestedScore | None
    distributions: Distributions

    @property
    def score(self) -> Score:
        """The score behind the reported structure effect."""
        return self.nested.treatment if self.nested else self.plain

    def odds(self, weights: FloatArray | None = None) -> list[Odds]:
        """Steps 1 to 3: the corrected weights, if there are instruments, and the plain ones."""
        plain, nested = self.plain.fit, self.nested
        if weights is not None:
            plain = plain.refit(weights.compress(self.sample.selected))
            nested = nested.refit(weights) if nested else None
        fits = [nested.treatment.fit, plain] if nested else [plain]
        return [self.weighting.odds(fit) for fit in fits]

    def terms(self) -> dict[str, FloatArray]:
        """Each term as a combination of the levels under each set of weights."""
        plain = contrasts(self.weighting.reference)
        if not self.nested:
            return plain
        terms = {name: np.append(row, np.zeros(3)) for name, row in plain.items()}
        for name in ("counterfactual", "structure", "composition"):
            terms[f"uncorrected_{name}"] = np.append(np.zeros(3), plain[name])
        return terms | {"selection_shift": terms["structure"] - terms["uncorrected_structure"]}

    def places(self) -> IntArray:
        """Where each estimate stands in their vector, by statistic, cell and term."""
        shape = len(self.distributions.labels()), len(self.distributions.cells), len(self.terms())
        return np.arange(np.prod(shape)).reshape(shape)

    def __call__(self, weights: FloatArray | None = None) -> FloatArray:
        """Step 4: the statistics of the reweighted samples, and their differences."""
        return self._combine([self.distributions.levels(o) for o in self.odds(weights)]).ravel()

    def influence(self) -> FloatArray:
        """The derivative of each smooth statistic's terms (columns) in each row's weight."""
        rows, parts = self.sample.selected, []
        for odds in self.odds():
            direct, on_pi, on_last = self.distributions.influence_parts(odds)
            if self.nested and odds.fit is self.nested.treatment.fit:
                on_p = on_all_rows(on_last * self.nested.treatment.transform[-1, -1], rows)
                through_scores = self.nested.propagate(on_pi, on_p)
            else:
                through_scores = on_all_rows(odds.fit.propagate(on_pi), rows)
            part = np.zeros((len(rows), *direct.shape[1:]))
            part[rows] = direct
            part[..., 2] += through_scores.reshape(part.shape[:-1])
            parts.append(part)
        return self._combine(parts).reshape(len(rows), -1)

    def quantiles(self, odds: list[Odds]) -> Quantiles:
        """The distribution of each cell and level, and how their quantiles enter the terms."""
        cells, statistics = self.distributions.cells, self.distributions.statistics
        ranks, of_statistics = statistics.on_quantiles()
        if self.distributions.doubly_robust:
            of_statistics = np.vstack([np.zeros(len(ranks)), of_statistics])
        distributions = [
            Distribution(
                people=2 * place + group,
                outcomes=cell.outcomes[group].values,
                mass=mass[cell.members[group]],
            )
            for place, cell in enumerate(cells)
            for each in odds
            for group, mass in level_masses(each)
        ]
        of_terms = np.kron(np.eye(len(cells)), np.array([*self.terms().values()]))
        loadings = np.kron(of_statistics, of_terms).astype(float)
        return Quantiles(ranks=ranks, distributions=distributions, loadings=loadings)

    def _combine(self, levels: list[FloatArray]) -> FloatArray:
        together = np.concatenate(levels, axis=-1)
        rows = together.reshape(-1, together.shape[-1])
        loadings = np.array([*self.terms().values()]).T
        terms = rows @ loadings
        if (missing := np.isnan(rows)).any():
            # A missing level spoils only the terms that use it.
            terms = np.where(missing @ (loadings != 0), np.nan, np.nan_to_num(rows) @ loadings)
        return terms.reshape(*together.shape[:-1], -1)


def fit_decomposition(
    sample: Sample, options: WeightOptions, statistics: Statistics, *, doubly_robust: bool
) -> Decomposition:
    """Fit the scores on the full sample."""
    seen = sample.take(sample.selected)
    statistics.check(seen)
    plain, weighting = fit_weighting(seen, options)
    used, nested = weighting.used(plain, seen), None
    if sample.instruments:
        # If the covariates overlap both ways, then so must they with p.
        one_way = partial(_one_way, options.reference)
        fit_pi = one_way if weighting.unmatched.any() else treatment_score
        nested = nested_score(sample, options.link, seen=seen, fit_pi=fit_pi)
        plain = plain.within(nested.treatment)
        used &= weighting.used(nested.treatment, seen)
    distributions = Distributions(seen, cells_of(seen, used), statistics, doubly_robust)
    return Decomposition(sample, weighting, plain, nested, distributions)


def _one_way(reference: int, seen: Sample, regressors: Design, link: Link) -> Score:
    return group_score(seen, regressors, link, reference)[0]
