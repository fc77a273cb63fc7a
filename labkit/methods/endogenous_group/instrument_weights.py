"""Yamaguchi's step 5: weights that make a categorical instrument independent of the covariates."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from labkit.errors import InputError, count, listing
from labkit.methods.endogenous_group.multinomial import MultinomialFit, fit_multinomial
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.basis import whiten
from labkit.numerics.distribution import total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import extremes
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.balance import variances
from labkit.scores.separation import pure_categories
from labkit.scores.trimming import Trimming

_MOST_VALUES, _MOST_LEVELS = 10, 30
_OTHER_ROUTE = 'Use method="regression", which takes any instruments'


def as_categories(seen: Sample) -> Sample:
    """The sample with its instrument as dummies, if it is one categorical variable."""
    design = seen.instruments
    names, values = listing(dict.fromkeys(design.terms)), design.values
    if np.isin(values, (0, 1)).all() and values.sum(axis=1).max() == 1:
        if len(design) < _MOST_LEVELS:
            return seen
        problem = f"{names} has more than {_MOST_LEVELS} categories"
    elif len(design) > 1:
        problem = f"{names} are not the categories of one variable"
    elif len(levels := np.unique(values)) > _MOST_VALUES:
        problem = f"{names} is continuous, with {len(levels):,} values"
    elif len(levels) <= 2:
        return seen
    else:
        seen.report.note(
            "instrument_as_categories",
            f"The {len(levels)} values of {names} were taken as categories, since the method "
            '"reweighting" needs a categorical instrument.',
        )
        term = design.terms[0]
        labels = tuple(f"{term}[T.{level:g}]" for level in levels[1:])
        dummies = Design((values == levels[1:]).astype(float), labels, (term,) * len(labels))
        return replace(seen, instruments=dummies)
    raise InputError(
        f'method="reweighting" needs one categorical instrument, and {problem}. {_OTHER_ROUTE}, '
        "or pass one column with a few categories."
    )


@dataclass(frozen=True)
class InstrumentWeights:
    """P(Z) / P(Z | X) among the `members` of the reweighted group: equation (24)."""

    members: Sample
    basis: Matrix
    codes: IntArray
    fit: MultinomialFit
    trimming: Trimming

    @classmethod
    def fitted(cls, members: Sample, trimming: Trimming) -> "InstrumentWeights":
        values, basis = members.instruments.values, whiten(members.covariates.values).values
        codes = np.unique(values @ np.arange(1, values.shape[1] + 1), return_inverse=True)[1]
        fit = fit_multinomial(basis, codes, members.weights)
        if fit.separated:
            members.report.warn(
                "instrument_category_lacking",
                f"In the reweighted group, {_lacking(members.covariates, codes)} (separation), so "
                "no weights can make the instrument independent of the covariates.",
                f"{_OTHER_ROUTE}, or merge rare categories.",
            )
        inside = trimming.apply(fit.own, from_below=True).inside
        trimming.describe(inside, members.report, "instrument-weighted row")
        return cls(members, basis, codes, fit, trimming)

    def factor(self, weights: FloatArray | None = None) -> FloatArray:
        """Each member's weight, under the sample's own sampling weights or under others."""
        fit = self.fit
        if weights is None:
            weights = self.members.weights
        else:
            fit = fit_multinomial(self.basis, self.codes, weights, fit.coefficients)
        own = self.trimming.apply(fit.own, from_below=True)
        return (
            own.kept * (np.bincount(self.codes, weights) / total(weights))[self.codes] / own.score
        )

    def balance(self) -> pd.DataFrame:
        """Each covariate's range of means over the categories, in standard deviations."""
        design, before = self.members.covariates, self.members.weights
        low, high = extremes(design.values)
        variance = variances(design, before[None] / total(before))[0]
        spread = np.sqrt(np.where(high > low, variance, np.nan))
        table: dict[str, object] = {"covariate": design.names}
        for stage, weights in (("before", before), ("after", before * self.factor())):
            parts = [weights * (self.codes == code) for code in np.unique(self.codes[weights > 0])]
            means = np.array([part @ design.values / total(part) for part in parts])
            table[stage] = np.ptp(means, axis=0) / spread
        return pd.DataFrame(table)


def _lacking(covariates: Design, codes: IntArray) -> str:
    groupings = covariates.groupings()
    for code in np.unique(codes):
        if found := pure_categories(groupings, codes == code, states=[False]):
            pure = found[0]
            return (
                f"{pure.term!r} is {listing(pure.labels, 'or')} in {count(pure.rows)}, which lack "
                "a category of the instrument"
            )
    return "the covariates rule out a category of the instrument for some rows"
