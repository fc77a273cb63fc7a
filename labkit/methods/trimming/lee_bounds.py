"""Lee's (2009) trimming bounds, and their extensions to blocks and to a varying direction."""

from functools import partial
from typing import Literal

import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.trimming import common_direction, varying_direction
from labkit.methods.trimming.bins import DEFAULT_BINS, check_bins
from labkit.methods.trimming.lee_result import Experiment, LeeOptions, LeeResult
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample


@estimator(
    Rung(
        step=Step.MONOTONE,
        place=10,
        name="Lee bounds",
        population="the always selected",
        assumes=(
            "Treatment is random (within bins of any covariates), and moves everyone's "
            "selection in one direction."
        ),
    ),
    trial=Trial(dials={"treatment_x": 0.0}, truth={"target": "always_selected_stratum"}),
)
def lee_bounds(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    bins: int = DEFAULT_BINS,
    blocks: Column = None,
    direction: Literal["common", "varying"] = "common",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> LeeResult:
    """Bounds on the average effect for those who are selected with or without the treatment.

        q = P(S = 1 | D = 0) / P(S = 1 | D = 1)
        E[Y | D = 1, S = 1, lowest or highest q] - E[Y | D = 0, S = 1]

    That is for a treatment that raises selection; whichever arm is selected more often is the one
    trimmed. It assumes random assignment, and that the treatment moves everyone's selection in
    the same direction. A tie at the cut is split, so the outcome may be binary.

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
    covariates
        What narrows the bounds, or decides the direction: a formula's right-hand side, or a list of
        column names.
    bins
        With covariates, the number of groups of equal weight, by the outcome that a regression on
        the other selected rows predicts. Each is bounded apart, and counts by its always selected.
    blocks
        A column naming the groups, such as schools or pairs, within which the treatment was
        assigned. Each row is divided by its arm's share of its block, so the shares may differ.
    direction
        "varying" lets the treatment raise selection at some values of the covariates and lower it
        at others. It trims at each value, by logits and quantile regressions, and makes no bins.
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
        "auto" and "analytic" use influence functions. Also "none", a `Bootstrap`, a `Subsample`
        or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    LeeResult
        The term `effect`, with an Imbens-Manski interval. `diagnostics` has the two selection
        rates, `trimmed_arm` and `trimmed_share`. With covariates, `.bins` has each bin's bounds.
        Plots: "estimates", "trimming", and with covariates "bins". A varying direction has
        `raised_share` in place of `trimmed_arm`, the table `.directions` and the plot "directions".

    References
    ----------
    Lee (2009), "Training, wages, and sample selection", Review of Economic Studies 76. The varying
    direction follows Semenova's generalisation of it.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.lee_bounds(lk.datasets.load("nsw"), outcome="log_earnings", treatment="train")
    >>> print(fit.tidy()[["lower", "upper"]].round(2).to_numpy())
    [[-0.14  0.41]]
    >>> star = lk.datasets.load("star")
    >>> fit = lk.lee_bounds(star, outcome="score_3", treatment="small", blocks="school")
    >>> print(fit.tidy()[["lower", "upper"]].round(1).to_numpy())
    [[0.1 9.3]]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        blocks=blocks,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    arguments.one_of("direction", direction, ("common", "varying"))
    check_bins(bins, covariates)
    if direction == "varying" and not given(covariates):
        raise InputError(
            'direction="varying" lets the direction depend on covariates, and none were given. '
            "Pass those that may decide it."
        )
    if direction == "varying" and bins != DEFAULT_BINS:
        raise InputError('bins does not apply to direction="varying", which makes none. Omit it.')
    options = LeeOptions(direction=direction, bins=bins, inference=inference, level=level)
    common, fit = direction == "common", partial(_fit, options=options)
    # Blocks may pair people off, and a varying direction fits quantile regressions in folds.
    return estimate(data, roles, fit, coded=True, counted=common and blocks is None)


def _fit(sample: Sample, options: LeeOptions) -> LeeResult:
    fit = varying_direction.fit if options.direction == "varying" else common_direction.fit
    return fit(Experiment.of(sample), options)
