"""Values of epsilon from how much the observed predictors move each score."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit._call import estimate
from labkit._registry import estimator
from labkit.findings import Finding, Report
from labkit.methods.mediation.assumptions import claim
from labkit.methods.mediation.epsilon import ARMS, epsilon_table
from labkit.methods.mediation.scores import SCORES, MediationScores, ScoreOptions, mediation_scores
from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.binary import BinaryFit, Link, fit_binary
from labkit.numerics.factored import Factored, Matrix
from labkit.results.result import Result
from labkit.results.tidy import Estimates
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.fit import Score
from labkit.scores.trimming import Trimming, TrimRule

RANKS = (1, 2, 3)
KINDS = {"X": "covariate", "M": "mediator"}
# A score of one, in a category that is always selected, has no spread to measure a change in.
_CERTAIN = 1e-7


class Calibration(pd.DataFrame):
    """A data frame of epsilons: a row for each benchmark, a column for each assumption and arm.

    With `by`, the index starts with its value. A part of the frame is a plain data frame.

    Attributes
    ----------
    ranking : DataFrame
        Every predictor of each score, by the rise in deviance when it is left out, with the
        epsilon that it stands for in each arm. With `by`, that is its first column.
    """

    _metadata: ClassVar[list[str]] = ["ranking", "_report"]

    ranking: pd.DataFrame
    _report: Report

    @property
    def findings(self) -> list[Finding]:
        """What was left out, changed or found doubtful: with a code, level, text and advice."""
        return list(self._report.findings)

    @property
    def notes(self) -> list[str]:
        """The findings as sentences, warnings included."""
        return self._report.notes


@dataclass(repr=False, eq=False, kw_only=True)
class _Calibrated(Result):
    """The ranking and the epsilons as a result, which `by` knows how to combine."""

    epsilon: pd.DataFrame


@estimator(trial=None)
def calibrate_epsilon(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    mediators: Terms,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    selection_covariates: Terms = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    link: Link = "logit",
    trim: float = 0.01,
    trim_rule: TrimRule = "clip",
) -> Calibration:
    """Find the epsilon of a hidden confounder that is as strong as an observed predictor.

    Each score p is refitted without one predictor, giving q. For each arm, epsilon is the mean of
    ``|q - p| / sqrt(p (1 - p))`` among the selected. Predictors are ranked by the rise in deviance
    when they are left out. A predictor is a column, with all its categories, powers and
    interactions.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column, which here only says who is selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    mediators
        What the treatment may work through: a formula's right-hand side, or a list of column
        names taken literally. They are needed for everyone, selected or not.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What was fixed before the treatment, written in the same way as the mediators.
    selection_covariates
        Replaces the treatment and the covariates in the selection score. The mediators are always
        added.
    weights
        A column of sampling weights, on any scale.
    cluster
        Only leaves out the rows that have none, so that these are the rows of `mediation_bounds`.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    link
        "logit" or "probit", for the scores.
    trim
        How near to 0 or 1 the two scores of D may come, and how near to 0 P(S=1 | D, M, X).
        Both p and q are trimmed.
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.

    Returns
    -------
    Calibration
        A data frame with a column for each assumption and arm. Rows "X1" to "X3" leave out each
        score's first to third covariate, "M1" to "M3" its mediators, and the last row changes the
        link. Pass a row, or a part such as ``table.loc["X1", ["A1", "A3"]]``, as `epsilon`. Its
        `ranking` is the paper's Table 1, and `notes` and `findings` are as in any result.

    References
    ----------
    Huber and Lafférs, "Bounds on direct and indirect effects under treatment/mediator endogeneity
    and outcome attrition", end of section 3.

    Examples
    --------
    >>> import labkit as lk
    >>> table = lk.calibrate_epsilon(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male", selected="worked",
    ...     mediators="educ + young_child", covariates="age + black + hispanic",
    ... )
    >>> table.index.tolist()
    ['X1', 'X2', 'X3', 'M1', 'M2', 'probit']
    >>> table.ranking.term[0]
    'age'
    """
    options = ScoreOptions(link=link, trimming=Trimming(trim, trim_rule))
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        mediators=mediators,
        selection_covariates=selection_covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
        ),
    )
    result = estimate(
        data, roles, partial(_fit, options=options), of_means=False, coded=True, counted=True
    )
    table = Calibration(result.epsilon)
    table.ranking, table._report = result.tidy(), result._report
    return table


def _fit(sample: Sample, options: ScoreOptions) -> _Calibrated:
    scores = mediation_scores(sample, options)
    epsilons, ranking = calibrate(scores)
    return _Calibrated._assemble(
        sample,
        claim("Calibration", scores),
        Estimates(ranking, level=0.95, inference="none"),
        epsilon=epsilon_table(epsilons),
    )


def calibrate(scores: MediationScores) -> tuple[dict[str, FloatArray], pd.DataFrame]:
    """Epsilon for each benchmark, and the ranking. A score that lacks the predictor gets zero."""
    link: Link = "probit" if scores.models[0].fit.link == "logit" else "logit"
    labels = [f"{letter}{rank}" for letter in KINDS for rank in RANKS]
    labels.append(link)
    epsilons = {label: np.zeros((len(SCORES), len(ARMS))) for label in labels}
    used, ranking = {labels[-1]}, []
    for k, (name, model) in enumerate(zip(SCORES, scores.models, strict=False)):
        for letter, kind in KINDS.items():
            omissions = [
                _leave_out(scores, k, predictor, terms)
                for predictor, terms in _predictors(scores.sample, kind, model).items()
            ]
            omissions.sort(key=lambda omission: -omission.rise)
            for rank, (predictor, rise, change) in enumerate(omissions, 1):
                ranking.append((name, kind, rank, predictor, rise, *change))
                if rank in RANKS:
                    epsilons[f"{letter}{rank}"][k] = change
                    used.add(f"{letter}{rank}")
        relinked = fit_binary(model.fit.design, model.fit.signs > 0, scores.weights, link)
        epsilons[link][k] = _mean_change(scores, k, relinked)
    columns = ["assumption", "kind", "rank", "term", "deviance", *ARMS]
    kept = {label: epsilon for label, epsilon in epsilons.items() if label in used}
    return kept, pd.DataFrame(ranking, columns=columns)


class _Omission(NamedTuple):
    """What leaving out a predictor does: the `rise` in deviance, and each arm's `change`."""

    predictor: str
    rise: float
    change: list[float]


def _leave_out(scores: MediationScores, k: int, predictor: str, terms: list[str]) -> _Omission:
    """Refit score k without a predictor's terms."""
    whole = scores.models[k].fit
    fit = fit_binary(_without(scores.models[k], terms), whole.signs > 0, scores.weights, whole.link)
    return _Omission(predictor, _deviance(fit) - _deviance(whole), _mean_change(scores, k, fit))


def _without(model: Score, terms: list[str]) -> Matrix:
    """A basis for a score's other regressors."""
    gone = np.isin(model.regressors.terms, terms)
    if isinstance(model.fit.design, Factored):
        return whiten(model.regressors.light().keep(~gone).values).values
    # A plain basis need only be turned, to the directions that give those terms no coefficient.
    turn = np.linalg.qr(model.transform[1:, 1:][gone].T, mode="complete").Q[:, gone.sum() :]
    return (block_diag(1.0, turn).T @ model.fit.design.T).T


def _predictors(sample: Sample, kind: str, model: Score) -> dict[str, list[str]]:
    """Each column of this kind, with the model's terms that are made from it.

    A column leaves with its powers and interactions, or they would stand in for it.
    """
    blocks = {part.block.role: part.block for part in sample.variables}
    reads = {term: names for block in blocks.values() for term, names in block.reads().items()}
    mediators = set(blocks["mediators"].columns) - set(blocks["covariates"].columns)
    terms = dict.fromkeys(model.regressors.terms)
    found: dict[str, list[str]] = {}
    for column in (column for block in blocks.values() for column in block.columns):
        if column != sample.roles.treatment and (column in mediators) == (kind == "mediator"):
            own = [term for term in terms if str(column) in reads.get(term, {term})]
            if own and own not in found.values():
                found[str(column)] = own
    return found


def _deviance(fit: BinaryFit) -> float:
    likelihood = np.where(fit.signs > 0, fit.probability, 1 - fit.probability)
    return float(-2 * fit.weights @ np.log(likelihood))


def _mean_change(scores: MediationScores, k: int, other: BinaryFit) -> list[float]:
    """By arm, the mean distance of another fit from score k, in standard deviations."""
    p, q = scores.trimmed[k].score, scores.trim(k, other.probability).score
    variance = p * (1 - p)
    change = np.abs(q - p) / np.sqrt(np.maximum(variance, _CERTAIN))
    mass = scores.weights[scores.seen] * (variance > _CERTAIN)
    arms = (scores.arm(0), scores.arm(1))
    return [float(mass[rows] @ change[rows]) / (mass[rows].sum() or 1.0) for rows in arms]
