"""Lee's bounds when the direction of the treatment's effect on selection depends on X (Semenova).

At each x, the arm that is selected more often is trimmed to the share r = s_fewer / s_more of its
selected. With q the cut, and B = S (Y - q), and A the same but only in the tail that is kept,

    bound = E[ E(A | more, x) - E(B | fewer, x) ] / E[ s_fewer ].

The best q is a quantile of the outcome at x. Any other gives a wider bound, never a wrong one, and
small errors in q have no first-order effect. So the errors take the fitted models as known.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from labkit.inference.joint import Noisy, gather
from labkit.inference.smooth import Smooth
from labkit.methods.trimming import figures
from labkit.methods.trimming.cells import Cell
from labkit.methods.trimming.lee_result import Experiment, LeeOptions, LeeResult
from labkit.methods.trimming.predictions import covariate_patterns
from labkit.methods.trimming.reversals import ReversalTest
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import fit_binary
from labkit.numerics.distribution import effective_size, mean
from labkit.numerics.factored import Matrix
from labkit.numerics.quantile_regression import quantile_process
from labkit.results.result import Claim
from labkit.results.tidy import Estimates, bounds_table
from labkit.sample.sample import Sample

_RANKS = (np.arange(50) + 0.5) / 50
_FOLDS = 5
# Rates that are closer than this are equal, and nothing is trimmed.
_EQUAL = 1e-6


@dataclass(frozen=True)
class _Models:
    """At each row's covariates: P(D = 1), and the selection rates of the two arms."""

    basis: Matrix
    pi: FloatArray
    rate_0: FloatArray
    rate_1: FloatArray

    @property
    def raised(self) -> BoolArray:
        return self.rate_1 >= self.rate_0

    @property
    def more(self) -> FloatArray:
        return np.maximum(self.rate_0, self.rate_1)

    @property
    def fewer(self) -> FloatArray:
        return np.minimum(self.rate_0, self.rate_1)

    def inverse_probability(self, treated: BoolArray) -> FloatArray:
        return 1 / np.where(treated, self.pi, 1 - self.pi)


def fit(experiment: Experiment, options: LeeOptions) -> LeeResult:
    """Trim, at each value of the covariates, the arm that is selected more often there."""
    sample, level = experiment.balanced, options.level
    for d in (0, 1):
        Cell.of(sample, sample.treated == d, sample.arm_name(d))  # Refuses an arm with no outcome.
    models = _fit_models(sample, balanced=experiment.blocks is not None)
    regions = {"raises": models.raised, "lowers": ~models.raised}
    regions = {name: rows for name, rows in regions.items() if rows.any()}
    compute = partial(_bounds, _scores(sample, models), regions)
    found, description = experiment.with_errors(compute, options.inference)
    _judge(sample, models)
    raised = mean(models.raised, sample.weights)
    sample.report.note(
        "direction_varies",
        f"By their covariates, {sample.arm_name(1)} is estimated to raise selection for "
        f"{raised:.0%} of the people and to lower it for {1 - raised:.0%}. For each, the arm that "
        "is selected more often was trimmed.",
    )
    claim = Claim(
        method="Lee bounds, direction varying",
        population="the always selected",
        assumptions=[
            experiment.assignment(" given the covariates"),
            "Monotonicity given the covariates: among people who share them, the treatment moves "
            "everyone's selection the same way.",
        ],
    )
    table = bounds_table({"term": ["effect"]}, *gather([found["lower"], found["upper"]]), level)
    diagnostics = {
        "rate_1": found["rate_1"].value,
        "rate_0": found["rate_0"].value,
        "raised_share": raised,
        "trimmed_share": 1 - mean(models.fewer, sample.weights) / mean(models.more, sample.weights),
        "rate_difference_std_error": (found["rate_1"] - found["rate_0"]).std_error,
    }
    plot = partial(
        figures.directions,
        change=models.rate_1 - models.rate_0,
        weights=sample.weights,
        arms=(sample.arm_name(0), sample.arm_name(1)),
    )
    return LeeResult._assemble(
        sample,
        claim,
        Estimates(table, level, description),
        diagnostics=diagnostics,
        plots={"directions": plot},
        _directions=_direction_table(found, list(regions), level),
    )


def _fit_models(sample: Sample, *, balanced: bool) -> _Models:
    """Logits on the whole sample. What they overfit is trimmed, which only widens the bounds."""
    basis = sample.basis(sample.covariates, "models of selection and the outcome")[0].values

    def logit(response: BoolArray, rows: BoolArray) -> FloatArray:
        if response[rows].all():
            return np.ones(len(sample))
        return fit_binary(basis, response, sample.weights * rows, "logit").probability

    d = sample.treated
    pi = np.full(len(sample), 0.5) if balanced else logit(d, np.ones_like(d))
    return _Models(basis, pi, logit(sample.selected, ~d), logit(sample.selected, d))


def _quantiles(sample: Sample, basis: Matrix) -> Iterator[tuple[BoolArray, list[FloatArray]]]:
    """Each fold's rows, and each arm's outcome quantiles at their covariates, from other folds.

    Quantiles that had seen a row's own outcome would make the bounds too narrow. Rows with the
    same covariates share a fold. If there are few such patterns, none can be spared.
    """
    pattern, seen = covariate_patterns(sample), sample.outcome[sample.selected]
    folds = _FOLDS if pattern.max() >= 4 * basis.shape[1] else 1
    planes: list[Any] = [None, None]
    for fold in range(folds):
        rows = pattern % folds == fold
        for d in (0, 1):
            arm = sample.selected & (sample.treated == d)
            taught = arm & ~rows if (arm & ~rows).any() else arm
            weights = sample.weights * taught
            planes[d] = quantile_process(basis, sample.outcome, weights, _RANKS, planes[d])
        yield rows, [np.sort(basis[rows] @ p.T).clip(seen.min(), seen.max()) for p in planes]


def _scores(sample: Sample, models: _Models) -> dict[str, FloatArray]:
    """Each row's part in the sums that make the bounds and the rates."""
    d, s, raised = sample.treated, sample.selected, models.raised
    inverse = models.inverse_probability(d)
    w_more, w_fewer = inverse * (d == raised), inverse * (d != raised)
    s_more, s_fewer = models.more, models.fewer
    kept = s_fewer / s_more
    top, bottom = np.empty((2, len(sample)))
    for rows, (untreated, treated) in _quantiles(sample, models.basis):
        more = np.where(raised[rows, None], treated, untreated)
        fewer_mean = np.where(raised[rows], untreated.mean(axis=1), treated.mean(axis=1))
        whole = kept[rows] > 1 - _EQUAL
        for score, side, rank in ((top, 1, 1 - kept[rows]), (bottom, -1, kept[rows])):
            nearest = np.minimum((rank * len(_RANKS)).astype(int), len(_RANKS) - 1)
            q = np.take_along_axis(more, nearest[:, None], axis=1)
            b = s[rows] * (sample.outcome[rows] - q[:, 0])
            a = b * (whole | (side * b > 0))
            b_hat = s_fewer[rows] * (fewer_mean - q[:, 0])
            in_tail = whole[:, None] | (side * (more - q) > 0)
            a_hat = s_more[rows] * ((more - q) * in_tail).mean(axis=1)
            score[rows] = w_more[rows] * (a - a_hat) + a_hat - w_fewer[rows] * (b - b_hat) - b_hat
    return {
        "lower": np.where(raised, bottom, -top),
        "upper": np.where(raised, top, -bottom),
        "always": s_fewer + w_fewer * (s - s_fewer),
        "rate_1": models.rate_1 + inverse * d * (s - models.rate_1),
        "rate_0": models.rate_0 + inverse * ~d * (s - models.rate_0),
        "everyone": np.ones(len(sample)),
    }


def _bounds(
    scores: Mapping[str, FloatArray], regions: Mapping[str, BoolArray], weights: FloatArray
) -> dict[Any, Smooth]:
    """The total's bounds and rates by name, and each direction's by (name, direction)."""

    def summed(name: str, members: BoolArray) -> Smooth:
        rows = np.flatnonzero(members)
        own = scores[name][rows]
        return Smooth.of(float(weights[rows] @ own), rows, lambda: own)

    def ratios(sums: Mapping[str, Smooth]) -> dict[str, Smooth]:
        bounds = {name: sums[name] / sums["always"] for name in ("lower", "upper")}
        return bounds | {name: sums[name] / sums["everyone"] for name in ("rate_1", "rate_0")}

    parts = {
        region: {name: summed(name, rows) for name in scores} for region, rows in regions.items()
    }
    whole = {name: sum((part[name] for part in parts.values()), Smooth(0.0)) for name in scores}
    found: dict[Any, Smooth] = dict(ratios(whole))
    for region, part in parts.items():
        found |= {(name, region): ratio for name, ratio in ratios(part).items()}
        found["mass", region] = part["everyone"] / whole["everyone"]
        found["weight", region] = part["always"] / whole["always"]
    return found


def _direction_table(found: Mapping[Any, Noisy], regions: list[str], level: float) -> pd.DataFrame:
    missing = Noisy(np.nan, found["lower"].noise * np.nan)

    def column(name: str) -> list[Noisy]:
        return [found.get((name, region), missing) for region in regions]

    keys: dict[str, Any] = {"direction": regions, "term": "effect"}
    keys |= {name: gather(column(name))[0] for name in ("mass", "weight", "rate_1", "rate_0")}
    return bounds_table(keys, *gather(column("lower") + column("upper")), level)


def _judge(sample: Sample, models: _Models) -> None:
    """Warn if the arms hardly overlap, or if the logits have the direction wrong somewhere."""
    d, share = sample.treated, mean(sample.treated, sample.weights)
    weights = sample.weights * models.inverse_probability(d)
    alone = mean((models.pi < 0.02 * share) | (1 - models.pi < 0.02 * (1 - share)), sample.weights)
    left = min(
        effective_size(weights[arm]) / effective_size(sample.weights[arm]) for arm in (d, ~d)
    )
    if alone > 0.05 or left < 0.25:
        sample.report.warn(
            "bounds_extrapolate",
            "Overlap is poor: at some values of the covariates nearly everyone is in the same arm. "
            "The bounds there rest on a few rows, or on extending a regression beyond the data.",
            "Keep to the rows where both arms occur.",
        )
    rank = (d == models.raised).astype(int)
    for reversal in ReversalTest(sample, rank, weights).search(models.basis):
        sample.report.warn(
            "direction_misfitted",
            f"{reversal.describe('the other', 'the arm that was trimmed')} So the models of "
            "selection have the direction wrong there, and the bounds may not hold.",
            "Add squares or interactions to covariates.",
        )
