"""Matching on the nested propensity score (Huber 2014)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from labkit._call import estimate, public
from labkit.errors import EstimationError, count
from labkit.inference.influence import sandwich
from labkit.inference.options import Inference, Subsample
from labkit.inference.uncertainty import Uncertainty, check_units, quantify
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import Link
from labkit.numerics.distribution import mean
from labkit.numerics.linear import least_squares, whiten
from labkit.numerics.neighbours import nearest
from labkit.results.result import Result, make_result
from labkit.results.tidy import point_table
from labkit.sample import arguments
from labkit.sample.roles import Column, Contrast, Roles, Terms
from labkit.sample.sample import Sample, require
from labkit.scores.nested import ASSUMPTIONS, NEEDS_INSTRUMENT, nested_score

# Scores this close differ only by rounding.
_TIE = 1e-11


@public
def nested_matching(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    neighbors: int = 2,
    caliper: float | None = 0.25,
    link: Link = "probit",
    weights: Column = None,
    cluster: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> Result:
    """The mean effect among the selected, by matching on the nested score.

        effect = mean over the selected of (2 D - 1) (Y - mean Y of the nearest in the other arm)

    where nearness is in pi = P(D = 1 | X, p) and p = P(S = 1 | D, X, Z). Matching is with
    replacement, and ties are all kept. The assumptions are those of `nested_ipw`.

    Parameters
    ----------
    neighbors
        Matches for each row. Sampling weights do not enter this count.
    caliper
        The greatest distance to a match, in standard deviations of pi among the selected, or
        None for no limit. A row with too few neighbours inside it is left out and counted.
    inference
        "auto" and "analytic" give the Abadie-Imbens error, which takes the scores as known.
        Matching anew in each draw is not a valid bootstrap, so a `Bootstrap` resamples the
        estimator's linear form (Otsu and Rai 2017). A `Subsample` repeats every step.
    {shared}

    Returns
    -------
    Result
        The term `effect`, with the `scores` and the plots of `nested_ipw`.

    References
    ----------
    Huber (2014), Econometric Reviews 33; Abadie and Imbens (2006), Econometrica 74.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.nested_matching(
    ...     lk.datasets.load("wives"), outcome="log_wage", treatment="college",
    ...     covariates="age + I(age**2) + black + hispanic",
    ...     instruments="young_child + other_income",
    ... )
    >>> print(fit.tidy()["estimate"].round(2).item(), fit.diagnostics["unmatched"])
    0.45 413
    """
    roles = Roles.among(locals())
    require(roles, "instruments", NEEDS_INSTRUMENT)
    arguments.whole("neighbors", neighbors, 1)
    if caliper is not None:
        arguments.number("caliper", caliper, 0, np.inf, "(]")
    fit = partial(
        _fit, neighbors=neighbors, caliper=caliper or np.inf, link=link, inference=inference,
        level=level,
    )  # fmt: skip
    return estimate(data, roles, fit)


@dataclass(frozen=True)
class _Matches:
    """For each selected row: its own weight, or 0 if unmatched, and its contrast with its matches.

    `lent` sums the weights that a row carries as others' match, and `lent_squares` their squares.
    """

    own: FloatArray
    contrast: FloatArray
    lent: FloatArray
    lent_squares: FloatArray

    @property
    def effect(self) -> float:
        return mean(self.contrast, self.own)


def _sorted_arms(score: FloatArray, treated: BoolArray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(score)
    return order[treated[order]], order[~treated[order]]


def _match(
    score: FloatArray, treated: BoolArray, outcome: FloatArray, weights: FloatArray,
    neighbors: int, caliper: float,
) -> _Matches:  # fmt: skip
    ones, zeros = _sorted_arms(score, treated)
    if (smaller := min(len(ones), len(zeros))) < neighbors:
        raise EstimationError(
            f"One arm has only {count(smaller, 'selected row')}, fewer than neighbors={neighbors}."
        )
    spread = np.sqrt(mean((score - mean(score, weights)) ** 2, weights))
    reach = caliper * spread + _TIE if np.isfinite(caliper) else np.inf
    own, contrast, lent, lent_squares = np.zeros((4, len(score)))
    for rows, others, sign in ((ones, zeros, 1), (zeros, ones, -1)):
        near = nearest(score[others], score[rows], neighbors, _TIE)
        mass = near.sums(weights[others])
        own[rows] = weights[rows] * (near.radius <= reach)
        contrast[rows] = sign * (outcome[rows] - near.sums((weights * outcome)[others]) / mass)
        lent[others] = weights[others] * near.received(own[rows] / mass, len(others))
        lent_squares[others] = weights[others] ** 2 * near.received(
            (own[rows] / mass) ** 2, len(others)
        )
    if not own.any():
        raise EstimationError(
            f"No row has {neighbors} neighbours within caliper={caliper:g}. Widen the caliper."
        )
    return _Matches(own, contrast, np.maximum(lent, 0.0), lent_squares)


def _outcome_variance(score: FloatArray, seen: Sample, neighbors: int) -> FloatArray:
    """Var(Y | pi, D) for each row, from the row and its nearest neighbours in its own arm."""
    variance = np.zeros(len(seen))
    for rows in _sorted_arms(score, seen.treated):
        near = nearest(score[rows], score[rows], min(neighbors + 1, len(rows)), _TIE)
        values, size = seen.outcome[rows] - seen.outcome[rows].mean(), near.stop - near.start
        variance[rows] = (near.sums(values**2) - near.sums(values) ** 2 / size) / np.maximum(
            size - 1, 1
        )
    return variance


def _abadie_imbens(matches: _Matches, outcome_variance: FloatArray, rows: FloatArray) -> float:
    """The spread of the contrasts, plus what reusing a row as a match adds.

    `rows` weights the rows that the formula counts. An unmatched one has a contrast of zero.
    """
    spread = np.sum((matches.own * matches.contrast - rows * matches.effect) ** 2)
    reuse = matches.lent * (matches.lent + 2 * rows) - matches.lent_squares
    return float(spread + reuse @ outcome_variance) / rows.sum() ** 2


def _linear_form(matches: _Matches, score: FloatArray, seen: Sample) -> FloatArray:
    """The influence with the matches held fixed, around a quintic in the score for each arm."""
    design = whiten(np.vander(score - score.mean(), 6)[:, -2::-1]).values
    one, zero = (
        design @ least_squares(design, seen.outcome, seen.weights * arm).coefficients
        for arm in (seen.treated, ~seen.treated)
    )
    residual = np.where(seen.treated, seen.outcome - one, zero - seen.outcome)
    parts = matches.own * (one - zero - matches.effect) + (matches.own + matches.lent) * residual
    return parts / matches.own.sum() / seen.weights


def _analytic(
    matches: _Matches, score: FloatArray, seen: Sample, neighbors: int
) -> tuple[Uncertainty, float]:
    """The error over all selected rows, as R's Matching has it, and over the matched alone."""
    check_units(seen)
    noise = _outcome_variance(score, seen, neighbors)
    variances = np.array([_abadie_imbens(matches, noise, w) for w in (seen.weights, matches.own)])
    description = "Abadie-Imbens"
    if seen.clusters is not None:
        # Clustering multiplies the variance by as much as it multiplies that of the linear form.
        influence = _linear_form(matches, score, seen)
        unclustered = np.sum((influence * seen.weights) ** 2) * len(seen) / (len(seen) - 1)
        variances *= sandwich(influence[:, None], seen).item() / max(unclustered, 1e-300)
        description += f", clustered by {seen.roles.cluster}"
    return Uncertainty(variances[:1, None], description), float(np.sqrt(max(variances[1], 0)))


def _fit(
    sample: Sample, neighbors: int, caliper: float, link: Link, inference: Inference, level: float
) -> Result:
    scores = nested_score(sample, link)
    seen, score = sample.take(sample.selected), scores.pi[sample.selected]
    matches = _match(score, seen.treated, seen.outcome, seen.weights, neighbors, caliper)
    if unmatched := int((matches.own == 0).sum()):
        sample.report.note(
            f"Left out {count(unmatched, 'selected row')} ({unmatched / len(seen):.1%}) with fewer "
            f"than {neighbors} neighbours inside the caliper. The effect is for the others.",
            warn=unmatched > 0.05 * len(seen),
        )
    diagnostics, plots, by_row = scores.judge(sample, matches.own + matches.lent, trim=0.0)

    def rematch(weights: FloatArray) -> FloatArray:
        rows = sample.selected & (weights > 0)
        arrays = (scores.refit(weights).pi, sample.treated, sample.outcome, weights)
        pi, treated, outcome, mass = (array[rows] for array in arrays)
        return np.array([_match(pi, treated, outcome, mass, neighbors, caliper).effect])  # type: ignore[arg-type]

    if inference in ("auto", "analytic"):
        uncertainty, matched_error = _analytic(matches, score, seen, neighbors)
        diagnostics["matched_std_error"] = matched_error
        if matched_error > 1.01 * uncertainty.std_errors[0]:
            sample.report.note(
                "As in R's Matching, the standard error counts the rows outside the caliper, which "
                f"makes it too small. Report {matched_error:.3g}, from the matched rows alone.",
                warn=matched_error > 1.05 * uncertainty.std_errors[0],
            )
    elif inference == "none" or isinstance(inference, Subsample):
        uncertainty = quantify(sample, inference, 1, rematch)
    else:
        sample.report.note("The bootstrap holds the matches fixed, since matching anew is invalid.")
        influence = _linear_form(matches, score, seen)
        uncertainty = quantify(seen, inference, 1, lambda w: np.array([w @ influence]))
    return make_result(
        sample,
        point_table({"term": ["effect"]}, np.array([matches.effect]), uncertainty, level),
        method="Nested-score matching",
        population="the selected who have a match" if unmatched else "the selected",
        assumptions=ASSUMPTIONS,
        inference=uncertainty.description,
        level=level,
        diagnostics={"unmatched": unmatched, **diagnostics},
        plots=plots,
        extras={"scores": by_row},
    )
