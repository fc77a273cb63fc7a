"""Huber and Mellace's (2014) test of an instrument for selection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from labkit._call import estimate
from labkit._registry import estimator
from labkit.inference.intervals import t_probability
from labkit.inference.joint import Noisy, gather, simulate_errors, with_errors
from labkit.inference.options import Bootstrap, Inference, Resampling, replicate_columns
from labkit.inference.resampling import count_units
from labkit.inference.smooth import Smooth
from labkit.methods.strata import figures
from labkit.methods.strata.cells import Pair, crossed_with_instrument
from labkit.methods.trimming.bins import DEFAULT_BINS, Bins, check_bins, tally
from labkit.methods.trimming.cells import Cell
from labkit.methods.trimming.common_direction import always_selected_difference
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates, point_table
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, require


@dataclass(repr=False, eq=False, kw_only=True)
class InstrumentTestResult(Result):
    """The inequalities that a valid instrument implies, and their joint test.

    Attributes
    ----------
    p_value : float
        The test of all the inequalities at once. With `by`, a Series with one for every value.
    """

    p_value: float

    def _verdict(self) -> float:
        return self.p_value


@estimator(trial=None)
def instrument_test(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    instruments: Terms,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    bins: int = DEFAULT_BINS,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> InstrumentTestResult:
    """Test that a binary instrument moves selection one way and leaves the outcome alone.

    In each arm, those selected at the instrument's value with less selection are also among the
    selected at the other, and make up a share q of them. If their outcomes do not depend on it,

        mean of the lowest q  <=  their mean  <=  mean of the highest q.

    Passing does not prove that the instrument is valid.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    instruments
        One binary column.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What the bins are made from: a formula's right-hand side, or a list of column names.
    bins
        With covariates, the inequalities are tested in this many bins of the predicted outcome.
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
        "auto" is a bootstrap of 999 draws. "analytic" simulates normal errors instead. Also
        "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level. A joint p-value below one minus this gives a warning.

    Returns
    -------
    InstrumentTestResult
        A row for each inequality, whose `estimate` is positive by as much as it fails, with a
        one-sided `p_value`. `.p_value` tests them all, by their largest t ratio.

    References
    ----------
    Huber and Mellace (2014), "Testing exclusion restrictions and additive separability in sample
    selection models", Empirical Economics 47.

    Examples
    --------
    >>> import labkit as lk
    >>> test = lk.instrument_test(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male",
    ...     instruments="young_child", inference="analytic",
    ... )
    >>> print(test.tidy()["estimate"].max().round(3))
    0.064
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    require(roles, "instruments", "Pass the binary column to test.")
    check_bins(bins, covariates)
    inference = Bootstrap() if inference == "auto" else inference
    fit = partial(_fit, bins=bins, inference=inference, level=level)
    return estimate(data, roles, fit, of_means=False, coded=True, counted=True)


def _violations(
    cells: Sequence[Mapping[Pair, Cell]], weights: FloatArray
) -> dict[tuple[int, int, str], Smooth]:
    """The instrument's own Lee bounds in each bin and arm must hold zero."""
    found: dict[tuple[int, int, str], Smooth] = {}
    for b, tallies in enumerate(tally(cells, weights)[0]):
        for d in (1, 0):
            pair = {z: tallies[d, z] for z in (0, 1)}
            lower, upper = always_selected_difference(
                pair, int(pair[1].rate.value >= pair[0].rate.value)
            )
            found |= {(b, d, "lower"): lower, (b, d, "upper"): 0.0 - upper}
    return found


def _fit(sample: Sample, bins: int, inference: Inference, level: float) -> InstrumentTestResult:
    cells = Bins.of(sample, bins, crossed_with_instrument(sample)).cells
    found, description = with_errors(sample, inference, partial(_violations, cells))
    name = sample.instruments.terms[0]
    words = {"lower": f"{name} raises the outcome", "upper": f"{name} lowers the outcome"}
    keys: dict[str, Any] = {
        "term": [
            f"{sample.arm_name(d)}{f', bin {b + 1}' if len(cells) > 1 else ''}: {words[side]}"
            for b, d, side in found
        ],
        "arm": [d for _, d, _ in found],
    }
    values, uncertainty = gather(list(found.values()))
    table = point_table(keys, values, uncertainty, level)
    errors = uncertainty.std_errors
    ratios = values / np.where(errors > 0, errors, np.nan)
    table["p_value"] = t_probability(-ratios, uncertainty.degrees)
    statistic, p_value = _joint_test(
        list(found.values()), count_units(sample), resampled=isinstance(inference, Resampling)
    )
    if p_value < 1 - level:
        worst = table.loc[table["p_value"].fillna(1.0 * (table["estimate"] <= 0)).idxmin()]
        sample.report.warn(
            "instrument_rejected",
            f"The data speak against {name!r} as an instrument (joint p = {p_value:.3f}). "
            f"Where {worst['term'].replace(': ', ', ', 1)} by {worst['estimate']:.3g} more than "
            "selection can explain. Methods that leave it out of the outcome may then be wrong.",
            "Add covariates that may explain its link with the outcome, or use lee_bounds, which "
            "needs no instrument.",
        )
    elif np.isfinite(p_value):
        sample.report.note(
            "instrument_not_rejected",
            f"Joint p = {p_value:.3f}. Passing does not prove that {name!r} is valid.",
        )
    claim = Claim(
        method="Instrument test",
        population="those selected at both values of the instrument",
        assumptions=[
            "Under test: the instrument is unrelated to the outcome and the unobservables.",
            "Under test: in each arm it moves everyone's selection in the same direction.",
        ],
        headline={"term": keys["term"]},
    )
    return InstrumentTestResult._assemble(
        sample,
        claim,
        Estimates(table, level, description, uncertainty.covariance, uncertainty.degrees),
        diagnostics={"statistic": statistic, "p_value": p_value},
        plots={"estimates": partial(figures.violations, table=table, outcome=sample.outcome_name)},
        p_value=p_value,
    )


def _joint_test(violations: list[Noisy], units: int, *, resampled: bool) -> tuple[float, float]:
    """The largest t ratio, against draws recentred as if each doubtful inequality just held.

    An inequality that holds by a clear margin keeps that margin, so it costs no power.
    """
    if not all(np.isfinite(violation.std_error) for violation in violations):
        return np.nan, np.nan
    if any(v.std_error == 0 and v.value > 0 for v in violations):
        return np.inf, 0.0
    if not (random := [violation for violation in violations if violation.std_error > 0]):
        return 0.0, 1.0
    values, uncertainty = gather(random)
    ratios, noise = values / uncertainty.std_errors, np.array([v.noise for v in random])
    errors = noise * np.sqrt(noise.shape[1] - 1) if resampled else simulate_errors(random)
    slack = np.where(ratios < -np.sqrt(2 * np.log(np.log(max(units, 3)))), ratios, 0.0)
    drawn = (errors / uncertainty.std_errors[:, None] + slack[:, None]).max(axis=0)
    statistic = max(float(ratios.max()), 0.0)
    # With few units the ratio is a t, and the draws are normal: put it on their scale.
    normal = -ndtri(t_probability(np.array(-statistic), uncertainty.degrees))
    return statistic, float((1 + (np.maximum(drawn, 0) >= normal).sum()) / (1 + len(drawn)))
