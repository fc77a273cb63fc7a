"""How far the arms' covariates differ, before and after weighting."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import chdtrc, xlogy

from labkit.inference.influence import sandwich, wald_test
from labkit.inference.intervals import p_values
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.binary import fit_binary
from labkit.numerics.distribution import total
from labkit.numerics.factored import Factored, Loaded, Matrix
from labkit.numerics.linear import side_by_side
from labkit.sample.design import Design
from labkit.sample.sample import Sample


def _arm_shares(sample: Sample, weights: FloatArray) -> FloatArray:
    """Each row's share of the treated, and of the untreated."""
    arms = (sample.treated, ~sample.treated)
    return np.array([weights * arm / total(weights * arm) for arm in arms])


def variances(design: Design, shares: FloatArray) -> FloatArray:
    """Each regressor's variance (columns) under each row of `shares`, such as each arm's."""
    found, values = np.empty((len(shares), len(design))), design.values
    plain = np.ones(len(design), bool)
    if isinstance(values, Factored):
        dummies, plain, values = values.dummies, ~values.coded, values.dense
        found[:, ~plain] = _variance(shares @ dummies.power(2), shares @ dummies)
    # A column at a time, which spares two copies of the design.
    for j, column in zip(np.flatnonzero(plain), values.T, strict=True):
        centred = column - column.mean()
        found[:, j] = _variance(shares @ centred**2, shares @ centred)
    return found


def _variance(mean_square: FloatArray, mean: FloatArray) -> FloatArray:
    """Exactly zero for a constant, whose rounding error would otherwise be divided by."""
    variance = mean_square - mean**2
    return np.where(variance > 1e-12 * mean_square, variance, 0.0)


def pooled_spread(design: Design, sample: Sample) -> FloatArray:
    """Each regressor's standard deviation within the arms before weighting; NaN if it has none."""
    variance = variances(design, _arm_shares(sample, sample.weights)).mean(axis=0)
    return np.sqrt(np.where(variance > 0, variance, np.nan))


def standardised(
    design: Design, sample: Sample, reweighted: FloatArray, spread: FloatArray
) -> pd.DataFrame:
    """Each regressor's difference in means over its `spread`, before and after weighting."""
    table: dict[str, Any] = {"covariate": design.names}
    for stage, weights in (("before", sample.weights), ("after", reweighted)):
        one, zero = _arm_shares(sample, weights)
        table[stage] = (one - zero) @ design.values / spread
    return pd.DataFrame(table)


@dataclass(frozen=True)
class Balance:
    """Everyone's regressors, and the final weights of the `selected`, to be tested on request."""

    regressors: Design
    selected: BoolArray
    seen: Sample
    reweighted: FloatArray

    def tests(self, degrees: float) -> pd.DataFrame:
        """A row for each regressor before weighting, and then one for each after."""
        stages = {"before": self.seen.weights, "after": self.reweighted}
        design = self.regressors.take(self.selected)
        tables = [self._compare(design, stage, w, degrees) for stage, w in stages.items()]
        return pd.concat(tables, ignore_index=True)

    def _compare(
        self, design: Design, stage: str, weights: FloatArray, degrees: float
    ) -> pd.DataFrame:
        shares = _arm_shares(self.seen, weights)
        means, spreads = shares @ design.values, variances(design, shares)
        difference, covariance = mean_differences(design.values, self.seen, weights)
        error = np.sqrt(np.diag(covariance))
        return pd.DataFrame(
            {
                "weighting": stage,
                "covariate": design.names,
                "mean_1": means[0],
                "mean_0": means[1],
                "standardised_difference": difference / pooled_spread(design, self.seen),
                "variance_ratio": spreads[0] / np.where(spreads[1] > 0, spreads[1], np.nan),
                "t_statistic": difference / np.where(error > 0, error, np.nan),
                "p_value": p_values(difference, error, degrees),
            }
        )


def balance_tests(design: Design, sample: Sample, reweighted: FloatArray) -> pd.DataFrame:
    """Test each term, and all jointly, for a difference between the arms: Yamaguchi's Table 1.

    His statistic is the likelihood ratio of a logit of the arm on the term, which takes weights
    for counts. The Wald test of equal means allows for weights and clusters. After weighting both
    are conservative, since the weights were fitted to remove these very differences.
    """
    terms = {term: np.equal(design.terms, term) for term in dict.fromkeys(design.terms)}
    if design:
        terms["(all jointly)"] = np.ones(len(design), bool)
    stages = {"before": sample.weights, "after": reweighted}
    differences = {stage: mean_differences(design.values, sample, w) for stage, w in stages.items()}
    rows: dict[str, list[tuple[Any, ...]]] = {stage: [] for stage in stages}
    for term, columns in terms.items():
        basis, degrees = whiten(design.keep(columns).values).values, int(columns.sum())
        for stage, weights in stages.items():
            ratio = _likelihood_ratio(basis, sample, weights)
            difference, covariance = differences[stage]
            wald = wald_test(difference[columns], covariance[np.ix_(columns, columns)])
            rows[stage].append((stage, term, degrees, ratio, chdtrc(degrees, ratio), *wald))
    names = ["lr_statistic", "lr_p_value", "wald_statistic", "wald_p_value"]
    return pd.DataFrame(
        rows["before"] + rows["after"], columns=["weighting", "covariate", "df", *names]
    )


def mean_differences(
    values: Matrix, sample: Sample, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The arms' differences in means and their covariance, with the weights taken as given."""
    parts = np.array([weights * ~sample.treated, weights * sample.treated])
    sizes, arm = parts.sum(axis=1), sample.treated.astype(int)
    means = parts @ values / sizes[:, None]
    signed = (np.array([-1, 1]) / sizes)[arm, None]
    weighted = replace(sample, weights=weights)
    if isinstance(values, Factored):
        # The arms' own indicators carry the means, which would otherwise fill in the zeros.
        loadings = sparse.vstack([sparse.eye_array(values.shape[1]), -means], format="csr")
        influence = Loaded(Factored.of(side_by_side(values, arm == 0, arm == 1)) * signed, loadings)
        return means[1] - means[0], sandwich(influence, weighted)

    def of_rows(rows: slice) -> FloatArray:
        return (values[rows] - means[arm[rows]]) * signed[rows]

    return means[1] - means[0], sandwich(of_rows, weighted)


def _likelihood_ratio(basis: Matrix, sample: Sample, weights: FloatArray) -> float:
    treated, weights = sample.treated, weights * (sample.people(weights > 0) / total(weights))
    fitted = fit_binary(basis, treated, weights, "logit").probability
    sizes = np.bincount(treated, weights)
    gain = weights @ np.log(np.abs(~treated - fitted)) - xlogy(sizes, sizes / sizes.sum()).sum()
    return max(2 * float(gain), 0.0)
