"""What a user should know before believing Yamaguchi's correction."""

from dataclasses import replace
from typing import Any

import numpy as np

from labkit.errors import InputError, count, listing
from labkit.inference.influence import wald_test
from labkit.inference.uncertainty import Uncertainty
from labkit.methods.endogenous_group.correction import Correction
from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import independent
from labkit.sample.sample import Sample
from labkit.sample.shape import OutcomeShape
from labkit.scores.instruments import instrument_strength


def check_outcome(seen: Sample) -> None:
    """Say that missing outcomes are not corrected for, and that a 0/1 outcome does not fit."""
    if unseen := seen.nobs - seen.people():
        seen.report.note(
            "unselected_unused",
            f"The {count(unseen)} with no outcome played no part: this method corrects for "
            "unobservables that go with the group, not for missing outcomes.",
            "To correct for those, give instruments to dfl.",
        )
    if OutcomeShape.of(seen).binary:
        seen.report.warn(
            "binary_outcome",
            f"{seen.outcome_name!r} takes at most two values, and the correction assumes a normal "
            "error that adds to the outcome.",
            "Rely on the uncorrected terms, which dfl gives as well.",
        )


def check_interactions(seen: Sample) -> None:
    """H's slope may vary with the covariates, and never with the instruments."""
    together = seen.covariates + seen.interactions + seen.instruments
    new = independent(together.values)[len(seen.covariates) :]
    outside, excluded = np.split(new, [len(seen.interactions)])
    if not excluded.all():
        raise InputError(
            f"instruments: {listing(seen.instruments.keep(~excluded).names)} is also in "
            "interactions, which enter the outcome's regression. Interact H with covariates only."
        )
    if outside.any():
        seen.report.note(
            "interaction_not_balanced",
            f"interactions: {listing(seen.interactions.keep(outside).names)} is not among the "
            "covariates, so the weights may not balance it, as the correction assumes.",
            "Add it to covariates.",
        )


def judge_instruments(correction: Correction) -> dict[str, Any]:
    """The instruments' strength, and their balance if they were reweighted."""
    probit = correction.probit
    weighted = replace(correction.seen, weights=probit.fit.weights)
    found: dict[str, Any] = instrument_strength(probit, weighted, "the group")
    if correction.instrument_weights:
        found["instrument_balance"] = correction.instrument_weights.balance()
    return found


def judge_slopes(
    seen: Sample, slopes: FloatArray, uncertainty: Uncertainty, level: float
) -> dict[str, float]:
    """Step 8's test that the slopes of H and of its interactions are all zero."""
    statistic, p_value = wald_test(slopes, uncertainty.covariance)
    if p_value > 1 - level:
        seen.report.note(
            "correction_not_significant",
            f"H's slope does not differ significantly from zero (p = {p_value:.2f}), so the "
            "paper's step 8 would keep plain DFL. That does not show plain DFL to be unbiased.",
            "Report both, and see how much the corrected interval allows.",
        )
    return {"mills_statistic": statistic, "mills_p_value": p_value}
