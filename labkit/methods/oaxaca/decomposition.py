"""The Oaxaca-Blinder decomposition of a gap in means."""

from dataclasses import dataclass
from functools import partial
from typing import get_args

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.methods.oaxaca import figures
from labkit.methods.oaxaca.corrected_split import PARTS, CorrectedSplit
from labkit.methods.oaxaca.split import Reference, Split
from labkit.results.result import Claim, Result, present
from labkit.results.tidy import Estimates, point_table
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample

_PRICES = {
    "pooled": "the pooled regression",
    "neumark": "the pooled regression without the group",
    "reimers": "the two groups, averaged equally",
    "cotton": "the two groups, averaged by their shares",
}
_KEEP_IN_OUTCOME = (
    "To keep it in the outcome's equation alone, pass selection_covariates= with the other "
    "covariates."
)


@dataclass(repr=False, eq=False, kw_only=True)
class OaxacaResult(Result):
    """A gap in means, split by regressions.

    Attributes
    ----------
    detail : DataFrame
        Each `covariate`'s part of each component (`term`), with its error. A factor is one
        covariate. With `by`, it has the rows of every value.
    """

    detail: pd.DataFrame
    _selection_detail: pd.DataFrame | None = None

    @property
    def selection_detail(self) -> pd.DataFrame:
        """With instruments, the three parts of `selection`, with their errors.

        The groups' selected differ in covariates and instruments (`from_covariates`), the groups
        select by different rules (`from_probit`), and their outcomes go differently with
        selection (`from_theta`).
        """
        return present(self._selection_detail, "selection_detail needs a call with instruments.")


@dataclass(frozen=True, kw_only=True)
class _Options:
    reference: Reference
    threefold: bool
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.NORMAL,
        place=30,
        name="Corrected Oaxaca-Blinder",
        population="the selected",
        assumes=(
            "At equal covariates the groups have the same unobservables; the instruments move "
            "only selection; a linear outcome and jointly normal errors in each group."
        ),
        term="structure",
        only_with="instruments",
    ),
    Rung(
        step=Step.IGNORABLE,
        place=30,
        name="Oaxaca-Blinder",
        population="the selected",
        assumes=(
            "At equal covariates, the two groups' selected have the same unobservables; a"
            " linear outcome."
        ),
        term="structure",
        without="instruments",
    ),
    trial=Trial(
        world="WageGap",
        dials={"rho": 0.0},
        options={"instruments": None},
        row={"term": "structure"},
    ),
)
def oaxaca(
    data: pd.DataFrame,
    *,
    outcome: Column,
    group: Column,
    covariates: Terms = None,
    selected: Column = None,
    contrast: Contrast = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    reference: Reference = 0,
    threefold: bool = False,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> OaxacaResult:
    """Split the gap in mean outcomes among the selected, by one regression in each group.

    With x_d the mean of the covariates in group d, b_d its coefficients, and b the reference's, ::

        composition = (x_1 - x_0)'b
        structure   = x_1'(b_1 - b) + x_0'(b - b_0)
        gap         = structure + composition

    This assumes that the reference's mean outcome is linear in the covariates, and that among the
    selected the groups' unobservables are alike given them. `dfl` drops the first assumption.
    The errors allow for sampling in the means x_d as well.

    With instruments, b_d comes from Heckman's two steps in group d, where theta_d is the
    coefficient of the inverse Mills ratio and L_d is its mean among the selected::

        selection    = theta_1 L_1 - theta_0 L_0
        adjusted_gap = gap - selection = structure + composition

    The unobservables then need to be alike only among everyone. In return the instruments must
    move selection and not the outcome, and the errors must be jointly normal in each group.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    group
        A column of 0/1 or booleans. Any other coding needs `contrast`. A gap is group 1 minus
        group 0.
    covariates
        The covariates: a formula's right-hand side, or a list of column names taken literally.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    instruments
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally. A group in which everyone is selected is left as it is.
    selection_covariates
        Replaces the covariates in the selection equations. The instruments are always added.
    reference
        Whose coefficients price the difference in covariates: group 0's or group 1's; "reimers",
        their plain average; "cotton", their average by the groups' shares of the selected;
        "pooled", those of one regression on both groups with an indicator for the group; or
        "neumark", those of the same regression without it.
    threefold
        Split the gap as seen from the reference group r instead: `endowments` (x_1 - x_0)'b_r,
        `coefficients` x_r'(b_1 - b_0), and the rest, their `interaction`.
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
        "auto" or "analytic", which are the same here; or "none", a `Bootstrap`, a `Subsample` or
        `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    OaxacaResult
        Terms `gap`, `structure` and `composition`; with instruments also `selection` and
        `adjusted_gap`. `detail` has each covariate's part of each component, and
        ``plot("detail")`` draws it. A factor, or a column with two values, is measured from the
        plain average of its levels, so its base level does not matter.

    References
    ----------
    Oaxaca (1973) and Blinder (1973). For the pooled model and the errors, Jann (2008), Stata
    Journal 8(4). For the detail, Yun (2005), Economic Inquiry 43(4). For the other references,
    Reimers (1983), Cotton (1988) and Neumark (1988). For the correction, Neuman and Oaxaca (2004).

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.oaxaca(
    ...     lk.datasets.load("couples"), outcome="log_wage", group="male", selected="worked",
    ...     covariates="educ + age + black + hispanic", cluster="couple",
    ... )
    >>> fit.tidy().estimate.round(3).tolist()
    [0.326, 0.332, -0.006]
    """
    roles = Roles(
        outcome=outcome,
        treatment=group,
        arm_word="group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        selection_covariates=selection_covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    arguments.one_of("reference", reference, get_args(Reference))
    arguments.flag("threefold", threefold)
    if threefold and isinstance(reference, str):
        raise InputError(
            f"The three-fold decomposition is seen from one group, so it has no {reference} form. "
            "Pass reference=0 or reference=1, or leave out threefold."
        )
    if selection_covariates is not None and not given(instruments):
        raise InputError(
            "selection_covariates needs instruments: without them oaxaca fits no selection "
            "equation."
        )
    options = _Options(reference=reference, threefold=threefold, inference=inference, level=level)
    if not given(instruments):
        return estimate(
            data,
            roles,
            partial(_fit, options=options),
            selected_only=True,
            coded=True,
            counted=True,
        )
    return estimate(
        data,
        roles,
        partial(_fit_corrected, options=options),
        workers_only=() if selection_covariates is None else ("covariates",),
        otherwise=_KEEP_IN_OUTCOME,
        coded=True,
        counted=True,
    )


def _fit(seen: Sample, options: _Options) -> OaxacaResult:
    split = Split(seen, options.reference, options.threefold)
    forms = split.forms
    uncertainty = quantify(seen, options.inference, len(forms.terms), split, split.influence)
    keys = {"term": forms.terms, "covariate": forms.covariates}
    table = point_table(keys, split(seen.weights), uncertainty, options.level)
    table.loc[split.unknown, "estimate":] = np.nan
    diagnostics = {"regressions": split.equations.table()}
    return _result(seen, table, uncertainty[: forms.totals], diagnostics, options)


def _fit_corrected(sample: Sample, options: _Options) -> OaxacaResult:
    split = CorrectedSplit(sample, options.reference, options.threefold)
    forms, totals = split.adjusted.forms, split.adjusted.forms.totals
    terms = [*forms.terms[:totals], "selection", "adjusted_gap", *forms.terms[totals:], *PARTS]
    keys = {"term": terms, "covariate": ["", "", *forms.covariates, *[""] * len(PARTS)]}
    unknown = np.concatenate([[False, False], split.adjusted.unknown, split.unknown_parts()])

    uncertainty = quantify(sample, options.inference, len(terms), split, split.influence)
    table = point_table(keys, split(sample.weights), uncertainty, options.level)
    table.loc[unknown, "estimate":] = np.nan
    diagnostics = {
        "regressions": split.adjusted.equations.table(),
        "selection": pd.DataFrame(split.diagnostics),
    }
    result = _result(sample, table[: -len(PARTS)], uncertainty[: totals + 2], diagnostics, options)
    parts = table[-len(PARTS) :].drop(columns="covariate")
    result._selection_detail = parts.reset_index(drop=True)
    return result


def _result(
    sample: Sample,
    table: pd.DataFrame,
    of_totals: Uncertainty,
    diagnostics: dict[str, pd.DataFrame],
    options: _Options,
) -> OaxacaResult:
    """`table` has the totals, and then the detail."""
    size = len(of_totals.covariance)
    totals, detail = table[:size].drop(columns="covariate"), table[size:].reset_index(drop=True)
    estimates = Estimates(
        table=totals,
        level=options.level,
        inference=of_totals.description,
        covariance=of_totals.covariance,
        degrees=of_totals.degrees,
    )
    return OaxacaResult._assemble(
        sample,
        _claim(sample, options.reference, list(totals["term"])),
        estimates,
        diagnostics=diagnostics,
        plots={"detail": partial(figures.detail, table=detail, outcome=sample.outcome_name)},
        detail=detail,
    )


def _claim(sample: Sample, reference: Reference, terms: list[str]) -> Claim:
    prices = _PRICES[reference] if isinstance(reference, str) else sample.arm_name(int(reference))
    linear = (
        f"The mean outcome is linear in the covariates, as fitted for {prices}, over the range of "
        "both groups."
    )
    of_selection = ["Among the selected, the groups' unobservables are alike given the covariates."]
    if sample.instruments:
        of_selection = [
            "Among everyone, the groups' unobservables are alike given the covariates.",
            "The instruments move selection, and are unrelated to the outcome and its error.",
            "In each group, the errors of the outcome and of selection are jointly normal.",
        ]
    corrected = " corrected for selection" if sample.instruments else ""
    return Claim(
        method=f"Oaxaca-Blinder decomposition{corrected}",
        population=f"the selected, at the coefficients of {prices}",
        assumptions=[linear, *of_selection],
        headline={"term": terms},
    )
