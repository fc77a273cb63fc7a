"""Judge a set of weights: whether a few rows carry them, and what they leave unbalanced."""

from functools import partial
from typing import Any

from labkit.findings import Report
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size, mean
from labkit.plots.canvas import Plot
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores import figures as weighting
from labkit.scores.imbalance import check_balance
from labkit.scores.trimming import Trimmed, Trimming

# Weights that leave less than this share of an arm's effective size rest on a few rows.
_CONCENTRATED = 0.25
# Where they are expected to leave less than this, plain weighting's interval covers under 92%.
_THIN = 0.45


def effective_sizes(sample: Sample, reweighted: FloatArray, remedy: str = "") -> dict[str, float]:
    """Each arm's effective sample size, with a warning if a few rows carry its weight."""
    sizes = {}
    for arm, rows in ((1, sample.treated), (0, ~sample.treated)):
        counts = sample.counts[rows]
        sizes[f"effective_size_{arm}"] = size = effective_size(reweighted[rows], counts)
        warn_if_concentrated(
            sample.arm_name(arm),
            rows=sample.people(rows),
            before=effective_size(sample.weights[rows], counts),
            after=size,
            report=sample.report,
            remedy=remedy,
        )
    return sizes


def warn_if_concentrated(
    arm: str, *, rows: int, before: float, after: float, report: Report, remedy: str
) -> None:
    """Warn if weighting by the score takes away most of an arm's effective sample size."""
    if after < _CONCENTRATED * before:
        report.warn(
            "poor_overlap",
            f"A few of the {rows:,} selected rows with {arm} carry most of that group's weight, "
            "because they stand in for many people of the other group who have few others like "
            f"them. The group tells us only as much as {after:,.0f} equally weighted rows would "
            "(its effective sample size), so the estimate and its standard error are fragile.",
            f'{remedy} Look at plot("overlap") to see who has no counterpart. Leaving those people '
            "out, or clipping their scores, steadies the estimate but changes whose effect it "
            "is.".lstrip(),
        )


def warn_if_thin(sample: Sample, pi: Trimmed, remedy: str) -> None:
    """Warn if the scores call for large weights, whether or not this sample happens to have them.

    The treated's effective size is expected to be 1 / (E[pi] E[1 / pi]) of their number. The
    samples whose intervals miss are mostly those that lack the heavy rows, and look well behaved.
    """
    if any(finding.code == "poor_overlap" for finding in sample.report.findings):
        return
    weights = sample.weights * pi.kept
    share, arm = min(
        (1 / (mean(chance, weights) * mean(1 / chance, weights)), arm)
        for arm, chance in ((1, pi.score), (0, 1 - pi.score))
    )
    if share < _THIN:
        sample.report.warn(
            "poor_overlap",
            f"Overlap is thin: some kinds of people so rarely have {sample.arm_name(arm)} that "
            f"weighting can be expected to keep only {share:.0%} of that group's effective sample "
            "size. A sample often has too few of those people. The estimate is then biased and its "
            "standard error too small, so the interval misses more often than it should.",
            f'{remedy} Look at plot("overlap").',
        )


def judge_weights(
    sample: Sample,
    regressors: Design,
    score: FloatArray,
    reweighted: FloatArray,
    trimming: Trimming | None,
    *,
    remedy: str = "",
    adjusted: bool = False,
) -> tuple[dict[str, Any], dict[str, Plot]]:
    """The diagnostics and plots of a reweighting. Every argument covers the selected rows only.

    `score` is untrimmed, and `reweighted` includes the sampling weights. `remedy` opens the
    advice of any warning. If a regression has `adjusted` the estimate, imbalance is only noted.
    """
    sizes = effective_sizes(sample, reweighted, remedy)
    table = check_balance(regressors, sample, reweighted, remedy=remedy, adjusted=adjusted)
    arms = {arm: sample.arm_name(arm) for arm in (1, 0)}
    diagnostics = {
        **sizes,
        "score_min": float(score.min()),
        "score_max": float(score.max()),
        "balance": table,
    }
    plots: dict[str, Plot] = {
        "overlap": partial(
            weighting.overlap,
            score=score,
            treated=sample.treated,
            weights=sample.weights,
            arms=arms,
            trimming=trimming,
            label=f"Fitted probability of {arms[1]}, among the selected",
        ),
        "balance": partial(weighting.balance, table=table),
        "weights": partial(
            weighting.concentration,
            weights=reweighted,
            treated=sample.treated,
            arms=arms,
            counts=sample.frequencies,
        ),
    }
    return diagnostics, plots
