"""Double machine learning when outcomes are missing (Bia, Huber and Lafférs)."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._limits import enforce
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.influence import sandwich
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.units import check_units
from labkit.methods.double_ml.checks import Checks
from labkit.methods.double_ml.cross_fitting import MissingAtRandom
from labkit.methods.double_ml.folds import Split, content_order, given_split, random_splits
from labkit.methods.double_ml.instrument import Nested
from labkit.methods.double_ml.learners import Learners
from labkit.methods.double_ml.reach import Reach
from labkit.methods.double_ml.result import DoubleMLResult, Options, Shown, estimates_of
from labkit.methods.double_ml.score import Score
from labkit.methods.weighting import ipw, targets
from labkit.numerics.arrays import IntArray
from labkit.results.result import Claim
from labkit.sample import arguments, columns
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample
from labkit.scores import nested
from labkit.scores.trimming import Trimming


@estimator(
    Rung(
        step=Step.IGNORABLE,
        place=10,
        name="Double machine learning",
        population="everyone",
        assumes="Treatment and selection are random given the covariates; overlap; a linear "
        "outcome, or logits for both.",
        only_with="covariates",
        without="instruments",
    ),
    trial=Trial(truth={"target": "population"}),
)
def double_ml(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    target: Literal["population", "selected"] = "population",
    learners: Any = "linear",
    folds: int | Column = 5,
    repeats: int = 1,
    normalise: bool = False,
    trim: float = 0.01,
    seed: int = 0,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> DoubleMLResult:
    """The mean effect when there are many covariates, or their role has an unknown shape.

        E[Y(1)] = E[mu_1 + D S (Y - mu_1) / (pi p)]
        mu_1 = E[Y | D = 1, S = 1, X],   pi = P(D = 1 | X),   p = P(S = 1 | D, X)

    and likewise for Y(0), with 1 - D and 1 - pi. Learners predict mu, pi and p for each fold of
    the rows from the other folds. The weighted residuals correct the predictions, so that only
    the product of their errors and the weights' errors remains as bias. The treatment must be as
    good as random, and outcomes missing at random, given the covariates: no learner can make up
    for a confounder that is not in the data.

    With `instruments`, selection may depend on unobservables, under the assumptions of
    `nested_ipw`. Then p also depends on the instruments, and is a covariate of mu and pi. Errors
    in p no longer cancel, so this version takes only linear learners, and its standard errors
    allow for the estimated p.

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
        The covariates: a formula's right-hand side, or a list of column names taken literally.
    instruments
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally.
    selection_covariates
        Replaces the treatment and the covariates in the selection equation. The instruments are
        always added.
    target
        Whose effect: "population" or "selected". For the selected there is no division by p, and
        without instruments only their rows are used.
    learners
        "linear" (least squares and logits), "forest" or "boosting". Or scikit-learn models: a pair
        of a regressor for the outcome and a classifier for both probabilities, or a dict with
        some of the keys "outcome", "treatment" and "selection", the rest being linear. A name may
        stand in for any model. Your models are copied, and never changed.
    folds
        The number of random folds, which keep clusters whole and do not depend on the order of
        the rows. Or a column that names each row's fold.
    repeats
        How many times to draw the folds. The split with the median effect is reported, or the
        mean of the middle two.
    normalise
        Scale each arm's inverse weights to a mean of one over the target.
    trim
        How near to 0 or 1 pi may come, and how near to 0 p may. A score beyond that is clipped.
    seed
        Fixes the folds, and the randomness of any learner that has no `random_state` of its own.
    weights
        A column of sampling weights, on any scale. The learners are given them too.
    cluster
        A column naming each row's cluster, the unit of folds, of resampling and of the sandwich.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    inference
        "auto" or "analytic", "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`. A draw
        resamples what each row adds to the estimate, and does not train the learners again.
    level
        The confidence level.

    Returns
    -------
    DoubleMLResult
        Terms `effect`, `outcome_1` and `outcome_0`, with `predictions`. `diagnostics["learners"]`
        has each learner's error on rows that it had not seen. Plots "estimates", "overlap",
        "weights" and "residuals".

    References
    ----------
    Bia, Huber and Lafférs (2024), "Double machine learning for sample selection models".

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.double_ml(
    ...     lk.datasets.load("wives"), outcome="log_wage", treatment="college",
    ...     covariates="age + black + hispanic + young_child",
    ... )
    >>> print(fit.tidy()["estimate"].round(1).tolist())
    [0.4, 2.5, 2.1]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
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
    arguments.one_of("target", target, ("population", "selected"))
    arguments.flag("normalise", normalise)
    arguments.whole("seed", seed, 0)
    arguments.whole("repeats", repeats, 1)
    options = Options(
        target=target,
        learners=Learners.of(learners),
        folds=_read_folds(data, folds, repeats),
        repeats=repeats,
        normalise=normalise,
        trimming=Trimming(trim, "clip"),
        seed=seed,
        inference=inference,
        level=level,
    )
    if given(instruments) and not options.learners.linear:
        raise InputError(
            'With instruments, double_ml takes only learners="linear". The chance of selection is '
            "then a covariate, and a flexible learner's errors in it do not cancel: they bias the "
            "effect, and its interval misses too often. Write powers, splines or interactions "
            "into covariates and instruments, or leave out the instruments."
        )
    selected_only = target == "selected" and not given(instruments)
    if selected_only and selection_covariates is not None:
        raise InputError(
            'selection_covariates needs instruments or target="population". Otherwise double_ml '
            "fits no selection equation."
        )
    return estimate(
        data,
        roles,
        partial(_fit, options=options),
        selected_only=selected_only,
        coded=options.learners.linear,
    )


def _read_folds(data: pd.DataFrame, folds: Any, repeats: int) -> int | pd.Series:
    if isinstance(folds, int | float | np.number):
        if folds == 1:
            raise InputError(
                "folds must be 2 or more. With one, each learner would predict the rows that it "
                "was trained on. Its residuals would be too small, and so would the correction "
                "and the standard error. lk.dgp.ManyCovariates shows the damage."
            )
        arguments.whole("folds", folds, 2)
        found = number = int(folds)
    else:
        found = columns.find(columns.frame(data), folds, "folds")
        if repeats > 1:
            raise InputError("repeats draws new folds, so it does not apply to a column of folds.")
        number = found.nunique()
    fits = number * repeats
    enforce("folds", fits, f"The learners would be trained {fits:,} times", "Five folds are usual.")
    return found


def _fit(sample: Sample, options: Options) -> DoubleMLResult:
    if options.inference != "none":
        check_units(sample)  # A lone cluster is refused before any time is spent on learning.
    splits, scores, diagnostics = _cross_fit(sample, options)
    with_instruments = bool(sample.instruments) and not sample.selected.all()
    effects = np.array([score.estimates[0] for score in scores])
    middle = np.argsort(effects)[(len(effects) - 1) // 2 : len(effects) // 2 + 1]
    estimates = estimates_of(sample, [scores[place] for place in middle], options)

    score, split = scores[middle[0]], splits[middle[0]]
    checks = Checks(sample, score, options.learners)
    diagnostics |= checks.overlap(options.trimming)
    diagnostics |= {"learners": checks.fit(), "leftover_bias": checks.leftover_bias()}
    if options.repeats > 1:
        diagnostics["spread_over_splits"] = float(effects.std(ddof=1))
    if with_instruments:
        variance = sandwich(score.direct_influence()[:, :1], sample).item()
        diagnostics["std_error_if_p_were_known"] = float(np.sqrt(variance))
    shown = Shown(score=score, fold=split.fold, diagnostics=diagnostics)
    claim = _claim(options, with_instruments=with_instruments)
    return shown.result(sample, claim, estimates, options.trimming)


def _cross_fit(sample: Sample, options: Options) -> tuple[list[Split], list[Score], dict[str, Any]]:
    """Each split with its score, and the instruments' strength. The models are large, and go."""
    order = content_order(sample)
    models, strength = _models(sample, options, order)
    splits = _splits(sample, options, order)
    scores = [
        Score.of(
            sample,
            models.cross_fit(split),
            target=options.target,
            trimming=options.trimming,
            normalise=options.normalise,
        )
        for split in splits
    ]
    models.reach.report()
    return splits, scores, strength


def _models(
    sample: Sample, options: Options, order: IntArray
) -> tuple[MissingAtRandom | Nested, dict[str, Any]]:
    """The learners at their tasks, and the strength of any instruments."""
    if sample.instruments:
        # A fit to all the rows names the cause of any separation, and tests the instruments.
        whole = nested.nested_score(sample, "logit")
        if not sample.selected.all():
            nested.note_binary_instruments(sample)
            if options.target == "population":
                targets.note_only_effect(sample)
            models = Nested(sample, whole.selection.fit, whole.treatment.fit.index, Reach(sample))
            return models, dict(whole.strength)
    return MissingAtRandom.prepare(sample, options.learners, order, options.seed), {}


def _splits(sample: Sample, options: Options, order: IntArray) -> list[Split]:
    if isinstance(options.folds, pd.Series):
        return [given_split(sample, options.folds)]
    return random_splits(
        sample, order, folds=options.folds, repeats=options.repeats, seed=options.seed
    )


def _claim(options: Options, *, with_instruments: bool) -> Claim:
    population, further = targets.TARGETS[options.target]
    if with_instruments:
        assumptions = [*nested.ASSUMPTIONS, *further, "The chance of selection follows a logit."]
    else:
        assumptions = list(ipw.ASSUMPTIONS[options.target])
    if options.learners.linear:
        assumptions.append("The outcome is linear in its regressors, or the scores are logits.")
    else:
        assumptions.append("The learners come close to the true outcomes and probabilities.")
    return Claim(
        method=f"Double machine learning ({options.learners})",
        population=population,
        assumptions=assumptions,
    )
