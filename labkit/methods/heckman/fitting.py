"""Fit the two steps on a sample, and name a covariate that gives away who is selected."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from labkit.errors import EstimationError, count, listing, plain_value
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import FloatArray
from labkit.sample.design import Design
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Column
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, selection_score

KEEP_IN_OUTCOME = (
    "To keep it in the outcome's equation alone, pass selection_covariates= with the treatment "
    "and the other covariates."
)


def fit_selection(sample: Sample) -> tuple[Score, Recipe]:
    """The probit of selection, and how its regressors were made."""
    if sample.selected.all():
        raise EstimationError(
            f"Everyone in these {sample.people():,} rows is selected, so there is no selection to "
            "model. Keep the rows of those without an outcome, or use a plain regression."
        )
    sources = ["selection_covariates", "instruments"]
    if sample.roles.selection_covariates is None:
        sources = ["treatment", "covariates", "instruments"]
    suspects = list(_with_one_code_for_the_unselected(sample, sources))
    for role, name, code, share in suspects:
        if share > 0.5:
            raise EstimationError(
                f"{role}: {name!r} is {code!r} for all {count(sample.people(~sample.selected))} "
                f"that are not selected, and something else for {share:.0%} of the selected. It "
                "seems that only the selected have it, so it gives away who they are (separation) "
                "and cannot explain why. "
                + (KEEP_IN_OUTCOME if role == "covariates" else f"Leave it out of {role}.")
            )
    try:
        score = selection_score(sample, sample.selection_regressors(), "probit")
    except EstimationError as error:
        # Union members look just like a region where everyone works, so this is only a guess.
        if names := [suspect.name for suspect in suspects if suspect.role == "covariates"]:
            guess = f"Perhaps only the selected can have {listing(names)}."
            raise EstimationError(f"{error} {guess} {KEEP_IN_OUTCOME}") from None
        raise
    return score, Recipe.of(sample, score.regressors, sources)


def fit_two_step(sample: Sample, score: Score) -> tuple[TwoStep, Design, FloatArray]:
    """The second step, with its regressors and what takes its coefficients to their own units."""
    regressors = sample.treatment() + sample.covariates
    basis, _ = sample.basis(regressors.take(sample.selected), "outcome equation", sample.selected)
    two_step = TwoStep(score.fit, sample.selected, basis.values, sample.outcome[sample.selected])
    return two_step, regressors.keep(basis.kept), basis.transform


class _Suspect(NamedTuple):
    """A column with one `code` for all the unselected, and another for a `share` of the rest."""

    role: str
    name: Column
    code: object
    share: float


def _with_one_code_for_the_unselected(sample: Sample, roles: Collection[str]) -> Iterator[_Suspect]:
    """The columns that look like an occupation, which is coded 0 for those without a job."""
    unselected = np.flatnonzero(~sample.selected)
    for part in sample.variables:
        if part.block.role not in roles:
            continue
        for name, column in part.columns.items():
            values = (column.cat.codes if column.dtype == "category" else column).to_numpy()
            code = values[unselected[0]]
            if name == sample.roles.treatment or (values[unselected] != code).any():
                continue
            # A rare value can be absent from the unselected by chance.
            share = sample.people(sample.selected & (values != code)) / sample.people(
                sample.selected
            )
            if share * sample.people(~sample.selected) > 10:
                yield _Suspect(
                    part.block.role, name, plain_value(column.iloc[unselected[0]]), share
                )
