"""The score of the group, which needs overlap in one direction only."""

from dataclasses import replace

import numpy as np

from labkit.errors import EstimationError, count
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray
from labkit.numerics.basis import whiten
from labkit.numerics.binary import Link, fit_binary
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, treatment_score
from labkit.scores.separation import pure_categories


def group_score(
    seen: Sample, regressors: Design, link: Link, reference: int
) -> tuple[Score, BoolArray]:
    """P(D = 1 | regressors), and the reference group's rows that are like no one in the other.

    Those rows are *unmatched*: their score is at its limit, and the counterfactual does not need
    them. Rows of the other group that are like no one in the reference group stop the fit.
    """
    members = seen.treated == reference
    try:
        return treatment_score(seen, regressors, link), np.zeros(len(seen), bool)
    except EstimationError:
        basis = whiten(regressors.values)
        fit = fit_binary(basis.values, seen.treated, seen.weights, link)
        drift = np.zeros(len(seen)) if fit.runaway is None else np.abs(fit.design @ fit.runaway)
        unmatched = members & (drift > 0.01 * drift.max())
        if not 0 < unmatched.sum() < members.sum():
            raise
    # The other rows must overlap. If they do not, this raises and names the cause.
    rest = replace(seen.take(~unmatched), report=Report())
    treatment_score(rest, regressors.take(~unmatched), link)
    return Score(fit, regressors.keep(basis.kept), basis.transform), unmatched


def note_unmatched(seen: Sample, unmatched: BoolArray, reference: int) -> None:
    """Say which rows get no weight, by their categories if they make up whole ones."""
    if not unmatched.any():
        return
    whole = pure_categories(seen.covariates.groupings(), unmatched, states=[True])
    such_as = f", such as those where {whole[0].term!r} is {whole[0].labels[0]!r}," if whole else ""
    seen.report.note(
        "unmatched_rows",
        f"{count(seen.people(unmatched), 'selected row')} with {seen.arm_name(reference)}{such_as} "
        f"had covariates that no one with {seen.arm_name(1 - reference)} has. They count in the "
        "gap, have weight zero in the counterfactual, and are left out of the balance tables.",
    )
