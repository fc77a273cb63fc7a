"""Lee's bounds when the treatment moves everyone's selection the same way."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from labkit.inference.joint import Noisy, gather
from labkit.inference.smooth import Smooth
from labkit.methods.trimming import figures
from labkit.methods.trimming.bins import Bins, average, name_bins, normalise, tally
from labkit.methods.trimming.blocks import balance
from labkit.methods.trimming.cells import ROUNDING, Cell, Tally
from labkit.methods.trimming.lee_result import Experiment, LeeOptions, LeeResult
from labkit.methods.trimming.pooling import judge_pooling
from labkit.methods.trimming.reversals import ReversalTest
from labkit.methods.trimming.small_bins import inward_bias
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Claim
from labkit.results.tidy import Estimates, bounds_table
from labkit.sample.sample import Sample


def always_selected_difference(arms: Mapping[int, Tally], trimmed: int) -> tuple[Smooth, Smooth]:
    """Bound arm 1's mean minus arm 0's, among those who are selected in both."""
    more, fewer = arms[trimmed], arms[1 - trimmed]
    low, high = more.bottom(fewer.rate), more.top(fewer.rate)
    if trimmed == 1:
        return low - fewer.mean, high - fewer.mean
    return fewer.mean - high, fewer.mean - low


def _bounds(cells: Sequence[Mapping[int, Cell]], weights: FloatArray) -> dict[Any, Smooth]:
    """The total's bounds and rates by name, and each bin's by (name, bin)."""
    bins, masses = tally(cells, weights)
    rates = [average([arms[d].rate for arms in bins], masses) for d in (0, 1)]
    trimmed = int(rates[1].value >= rates[0].value)
    shares = normalise([m * arms[1 - trimmed].rate for m, arms in zip(masses, bins, strict=True)])
    lower, upper = zip(*(always_selected_difference(arms, trimmed) for arms in bins), strict=True)
    found: dict[Any, Smooth] = {"rate_0": rates[0], "rate_1": rates[1]}
    found |= {"lower": average(lower, shares), "upper": average(upper, shares)}
    for b, arms in enumerate(bins if len(bins) > 1 else ()):
        found |= {("lower", b): lower[b], ("upper", b): upper[b], ("weight", b): shares[b]}
        found |= {("mass", b): masses[b], ("rate_0", b): arms[0].rate, ("rate_1", b): arms[1].rate}
    return found


def fit(experiment: Experiment, options: LeeOptions) -> LeeResult:
    """Trim the arm that is selected more often, in each bin."""
    sample, balanced, level = experiment.sample, experiment.balanced, options.level
    members = {d: (sample.treated == d, sample.arm_name(d)) for d in (0, 1)}
    bins = Bins.of(sample, options.bins, members)
    found, description = experiment.with_errors(partial(_bounds, bins.cells), options.inference)
    rates = found["rate_0"].value, found["rate_1"].value
    trimmed, share = int(rates[1] >= rates[0]), 1 - min(rates) / max(rates)
    more, fewer = sample.arm_name(trimmed), sample.arm_name(1 - trimmed)
    sample.report.note(
        "trimmed_arm",
        f"Trimmed {share:.1%} of the selected with {more}, which is selected more often "
        f"({max(rates):.1%} against {min(rates):.1%})."
        if share > ROUNDING
        else "The two arms are selected equally often, so nothing was trimmed.",
    )
    plots = {"trimming": figures.trimming_plot(bins.whole[trimmed], share, balanced)}
    table = bounds_table({"term": ["effect"]}, *gather([found["lower"], found["upper"]]), level)
    by_bin = None
    if sample.covariates:
        by_bin = _bin_table(found, len(bins.cells), trimmed, level)
        plots["bins"] = partial(figures.bins, table=by_bin, outcome=sample.outcome_name)
        bias = inward_bias(bins.cells, by_bin["weight"].to_numpy(), trimmed, balanced)
        table[["ci_lower", "ci_upper"]] += bias * [-1, 1]
        _judge_direction(balanced, bins, by_bin, trimmed)
        judge_pooling(
            balanced,
            bins,
            [members[1]],
            std_error=min(found["lower"].std_error, found["upper"].std_error),
            advice="If the treatment was assigned within groups, pass blocks=. Otherwise use more "
            'bins, or direction="varying", which adjusts for the covariates without bins.',
        )
    claim = Claim(
        method="Lee bounds",
        population="the always selected",
        assumptions=[
            experiment.assignment(" within each bin" if len(bins.cells) > 1 else ""),
            f"Monotonicity: whoever is selected with {fewer} would also be with {more}.",
        ],
    )
    diagnostics = {
        "rate_1": rates[1],
        "rate_0": rates[0],
        "trimmed_arm": trimmed,
        "trimmed_share": share,
        "rate_difference_std_error": (found["rate_1"] - found["rate_0"]).std_error,
    }
    estimates = Estimates(table, level, description)
    return LeeResult._assemble(
        sample, claim, estimates, diagnostics=diagnostics, plots=plots, _bins=by_bin
    )


def _bin_table(found: Mapping[Any, Noisy], bins: int, trimmed: int, level: float) -> pd.DataFrame:
    def column(name: str) -> list[Noisy]:
        whole = found.get(name, Noisy(1.0, found["lower"].noise))
        return [found.get((name, b), whole) for b in range(bins)]

    keys: dict[str, Any] = {"bin": range(1, bins + 1), "term": "effect"}
    keys |= {name: gather(column(name))[0] for name in ("mass", "weight", "rate_1", "rate_0")}
    keys["trimmed_share"] = (1 - keys[f"rate_{1 - trimmed}"] / keys[f"rate_{trimmed}"]).clip(min=0)
    return bounds_table(keys, *gather(column("lower") + column("upper")), level)


def _judge_direction(sample: Sample, bins: Bins, by_bin: pd.DataFrame, trimmed: int) -> None:
    more, fewer = sample.arm_name(trimmed), sample.arm_name(1 - trimmed)
    short = by_bin[f"rate_{trimmed}"] < by_bin[f"rate_{1 - trimmed}"] - ROUNDING
    if short.any():
        sample.report.note(
            "reversed_in_bins",
            f"In {name_bins(list(by_bin['bin'][short]))}, {more} is selected less often, so the "
            "share to trim there was set to zero.",
        )
    rank = (sample.treated == trimmed).astype(int)
    test = ReversalTest(sample, rank, balance(sample.weights, bins.place, rank))
    for reversal in test.search(bins.basis, bins.place):
        sample.report.warn(
            "monotonicity_reversed",
            f"{reversal.describe(fewer, more)} That is the opposite of the overall direction, by "
            "more than chance, so monotonicity fails and the bounds may not hold.",
            'Pass direction="varying" to let the direction depend on the covariates, or bound the '
            "groups apart with by=.",
        )
