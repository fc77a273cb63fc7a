"""The difference in observed means."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Stacked, Step, Trial, estimator
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.weighting import stacked
from labkit.methods.weighting.weighted_arms import TERMS, Arms, with_effect
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling
from labkit.sample.sample import Sample


@dataclass(repr=False, eq=False, kw_only=True)
class NaiveResult(Result):
    """The two arms' means among the selected, and their difference."""


@estimator(
    Rung(
        step=Step.IGNORABLE,
        place=90,
        name="Naive difference",
        population="the selected",
        assumes="Among the selected, treatment is random.",
    ),
    trial=Trial(dials={"rho": 0.0, "treatment_x": 0.0, "selection_d": 0.0}),
    selected_only=True,
    stacked=[Stacked(stacked.naive)],
)
def naive(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> NaiveResult:
    """The difference in mean outcomes among the selected, adjusted for nothing.

        E[Y | D = 1, S = 1] - E[Y | D = 0, S = 1]

    It is an effect only if, among the selected, the treatment is as good as randomly assigned.
    Even an experiment does not ensure that when the treatment changes who is selected.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    weights
        A column of sampling weights, on any scale.
    cluster
        A column naming each row's cluster, the unit of resampling and of the sandwich.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    inference
        "auto" (analytic where a formula exists, else resampling with a fixed seed), "analytic",
        "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    NaiveResult
        Terms `effect`, `outcome_1` and `outcome_0`.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.naive(lk.datasets.load("wives"), outcome="log_wage", treatment="college")
    >>> print(fit.tidy()["estimate"].round(2).tolist())
    [0.43, 2.51, 2.08]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    return estimate(
        data,
        roles,
        partial(_fit, inference=inference, level=level),
        selected_only=True,
        counted=True,
    )


def _fit(sample: Sample, inference: Inference, level: float) -> NaiveResult:
    arms = Arms(sample, ranks=np.empty(0))

    def influence() -> FloatArray:
        return with_effect(arms.influence(sample.weights, np.ones(len(sample))))

    uncertainty = quantify(sample, inference, len(TERMS), arms.compare, influence)
    claim = Claim(
        method="Naive difference",
        population="the selected",
        assumptions=["Among the selected, the treatment is as good as randomly assigned."],
    )
    means = Estimates.points({"term": TERMS}, arms.compare(sample.weights), uncertainty, level)
    return NaiveResult._assemble(sample, claim, means)
