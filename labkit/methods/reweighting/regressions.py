"""Yamaguchi's Table 4: the outcome's regression on the group, before and after weighting."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from labkit.inference.influence import sandwich
from labkit.methods.reweighting.odds import Odds
from labkit.methods.reweighting.tables import CellEstimates
from labkit.numerics.basis import independent, whiten
from labkit.numerics.factored import Factored, Loaded
from labkit.numerics.linear import least_squares, take_rows
from labkit.results.result import Result
from labkit.sample.sample import Sample


@dataclass(repr=False, eq=False, kw_only=True)
class ReweightingResult(Result):
    """A decomposition by DFL weights. `_regressions` is only run if someone asks for its table."""

    _regressions: Callable[[], pd.DataFrame]

    @property
    def regressions(self) -> pd.DataFrame:
        """Yamaguchi's Table 4: the coefficients of each `model`, with analytic errors.

        "raw" is the outcome's regression on the group, "DFL" the same with the weights, and
        "doubly robust" adds the covariates. The weights are never corrected for selection.
        """
        return self._for_each_group(lambda fit: fit._regressions())


def regressions_of(
    seen: Sample, odds: Odds, estimates: CellEstimates
) -> Callable[[], pd.DataFrame]:
    """What a `ReweightingResult` keeps. It lets go of the user's columns and the score's cache."""
    odds = replace(odds, fit=replace(odds.fit))
    return partial(_regression_table, replace(seen, variables=()), odds, estimates)


def _regression_table(seen: Sample, odds: Odds, estimates: CellEstimates) -> pd.DataFrame:
    """His models 0, A and B, with errors that allow for the estimated weights."""
    group = seen.treatment()
    models = {"raw": group, "DFL": group, "doubly robust": group + seen.covariates}
    tables = {}
    for model, design in models.items():
        mass = odds.actual if model == "raw" else odds.reweighted
        if not mass.all():
            # A category whose rows have no weight has no coefficient.
            design = design.keep(independent(take_rows(design.values, mass > 0)))
        basis = whiten(design.values)
        fit = least_squares(basis.values, seen.outcome, mass)
        moments = Factored.of(fit.design * fit.residuals[:, None])
        to_coefficients = fit.bread @ basis.transform.T
        if model == "raw":
            influence = Loaded(moments, to_coefficients) * odds.trimmed.kept[:, None].astype(float)
        else:
            influence = odds.loaded_influence(moments) @ to_coefficients
        tables[model] = estimates.coefficients(
            ["Intercept", *design.keep(basis.kept).names],
            basis.transform @ fit.coefficients,
            sandwich(influence, seen),
        )
    return pd.concat(tables, names=["model"]).reset_index(level=0).reset_index(drop=True)
