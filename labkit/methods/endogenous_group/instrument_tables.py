"""Yamaguchi's Tables 2 and 3: how the instruments go with the outcome, and with the group."""

from dataclasses import replace

import numpy as np
import pandas as pd

from labkit.inference.influence import sandwich
from labkit.methods.reweighting.tables import CellEstimates
from labkit.numerics.basis import whiten
from labkit.numerics.factored import Factored, Loaded
from labkit.numerics.linear import extremes, gram, invert, least_squares, side_by_side, take_rows
from labkit.sample.sample import Sample
from labkit.scores.fit import Score


def outcome_table(score: Score, seen: Sample, estimates: CellEstimates) -> pd.DataFrame:
    """The instruments' slopes in a regression on the group, the covariates and their products.

    This is no test of validity: given the group, a valid instrument goes with the outcome exactly
    when there is something to correct.
    """
    # The products give each group its own regression on the covariates, so partial those out.
    left = side_by_side(seen.outcome, seen.instruments.values)
    for rows in (seen.treated, ~seen.treated):
        covariates, weights = take_rows(score.fit.design, rows), seen.weights[rows]
        moments = covariates.T @ (weights[:, None] * left[rows])
        left[rows] -= covariates @ (invert(gram(covariates, weights)) @ moments)
    varies = left[:, 1:].std(axis=0) > 1e-6 * seen.instruments.values.std(axis=0)
    basis = whiten(left[:, 1:] * varies)
    fit, slopes = least_squares(basis.values, left[:, 0], seen.weights), basis.transform[1:]
    covariance = sandwich(fit.influence() @ slopes.T, seen)
    names = seen.instruments.keep(basis.kept).names
    return estimates.coefficients(names, slopes @ fit.coefficients, covariance)


def probit_table(probit: Score, seen: Sample, estimates: CellEstimates) -> pd.DataFrame:
    """Step 3's coefficients, with robust errors that take its weights as given."""
    fit = probit.fit
    moments = Factored.of(fit.design * fit.residual[:, None])
    influence = Loaded(moments, fit.bread @ probit.transform.T)
    covariance = sandwich(influence, replace(seen, weights=fit.weights))
    table = estimates.coefficients(probit.names, probit.coefficients, covariance)
    if fit.runaway is not None:
        # The coefficients that set the unmatched rows apart are infinite.
        pull = np.abs(probit.transform @ fit.runaway)
        low, high = extremes(probit.regressors.values)
        pull[1:] *= high - low
        table.loc[pull > 0.01 * pull.max(), "estimate":] = np.nan
    return table
