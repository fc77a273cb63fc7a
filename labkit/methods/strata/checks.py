"""Say where the data speak against the strata's assumptions, or hardly speak at all.

A sample often breaks an inequality that nearly binds in the population. That gets a note, and a
warning only when it is more than chance.
"""

import numpy as np

from labkit.errors import listing
from labkit.inference.intervals import t_probability
from labkit.inference.joint import Noisy
from labkit.methods.strata.cells import Members
from labkit.methods.strata.tables import Tables, is_weak
from labkit.methods.trimming.bins import Bins, name_bins
from labkit.methods.trimming.blocks import balance
from labkit.methods.trimming.cells import ROUNDING, cell_numbers
from labkit.methods.trimming.pooling import judge_pooling
from labkit.methods.trimming.reversals import ReversalTest
from labkit.sample.sample import Sample

_SIZE = 0.025
# A weak stratum gets a warning if its share is below this by a standard error.
_SMALL = 0.1


def _beyond_chance(excess: Noisy, tests: int = 1) -> bool:
    """Whether an amount that should not be positive clearly is. With no error, it counts as so."""
    if not excess.std_error > 0:
        return True
    ratio = np.array(-excess.value / excess.std_error)
    return bool(t_probability(ratio, excess.degrees) < _SIZE / tests)


def judge_order(tables: Tables, cells: list[str], sample: Sample) -> None:
    """Name each inequality between the rates that fails. `cells` are their names, in order."""
    rates, tests, steps = tables.rates(), tables.order_tests(), tables.steps()[1:4]
    clear = [step.value < -ROUNDING and _beyond_chance(-step) for step in steps]
    for r, test in enumerate(tests):
        if test.holds:
            continue
        size = "< 0.001" if test.p_value < 0.001 else f"= {test.p_value:.3f}"
        tested = f" (one-sided p {size})" if np.isfinite(test.p_value) else ""
        bounded = "its bounds come from the bins where it is positive"
        sample.report.note(
            "order_broken",
            f"The data break the assumed order {test.inequality}{tested}: {rates[r].value:.1%} are "
            f"selected with {cells[r]}, and {rates[r + 1].value:.1%} with {cells[r + 1]}. The "
            f"share of {tables.names[r + 1]} was set to zero, and "
            f"{bounded if tables.model.present[r + 1] else 'it has no bounds'}. "
            + (
                "Unless that is chance, none of the bounds holds."
                if clear[r]
                else "That could be chance."
            ),
            'Pass order="observed" to derive the strata from the order in the data.',
            warn=clear[r],
        )
    if not (tests[0].holds or tests[2].holds):
        sample.report.note(
            "instrument_reversed",
            "Both arms respond against the assumed order, so the instrument may be coded the other "
            f"way round. It counts as 1 in the cell with {cells[0]}.",
            'Reverse its coding, or pass order="observed".',
            warn=clear[0] or clear[2],
        )


def judge_covariates(tables: Tables, bins: Bins, members: Members, sample: Sample) -> None:
    """Check that the order holds along the covariates, and that the bins make cells comparable."""
    order, places = tables.model.order, range(len(bins.cells))
    for k in range(1, 4) if len(places) > 1 else ():
        if negative := [b + 1 for b in places if tables.steps(b)[k].value < -ROUNDING]:
            sample.report.note(
                "share_negative_in_bins",
                f"The share of {tables.names[k]} was estimated below zero in "
                f"{name_bins(negative)}, and set to zero there.",
            )
    rank = cell_numbers([members[pair][0] for pair in order])
    test = ReversalTest(sample, rank, balance(sample.weights, bins.place, rank))
    for reversal in test.search(bins.basis, bins.place):
        step = tables.steps()[reversal.step + 1]
        if step.value < -ROUNDING and _beyond_chance(-step):
            continue  # `judge_order` has warned of it.
        pairs = order[reversal.step : reversal.step + 2]
        sample.report.warn(
            "monotonicity_reversed",
            f"{reversal.describe(*(members[pair][1] for pair in pairs))} That is more than chance: "
            f"{' <= '.join(f'P{d}{z}' for d, z in pairs)} fails there. Those people belong to "
            "strata that the bounds rule out, so the bounds may not hold.",
            'Bound such groups apart, with by= and order="observed".',
        )
    instrument = members[0, 1][0] | members[1, 1][0]
    named = members[1, 1][1].removeprefix(f"{sample.arm_name(1)} and ")
    judge_pooling(
        sample,
        bins,
        [(sample.treated, sample.arm_name(1)), (instrument, named)],
        std_error=tables.first_std_error(),
        advice="Use more bins, or bound groups that are alike apart, with by=.",
    )


def judge_shares(tables: Tables, sample: Sample) -> None:
    """Say which strata are too small for their bounds to tell much."""
    for name, share in zip(tables.names[:4], tables.steps(), strict=False):
        if abs(share.value) <= ROUNDING:
            sample.report.note(
                "empty_stratum",
                f"The stratum {name} is empty, because two selection rates are equal.",
                warn=not share.std_error > _SMALL / 2,
            )
        elif is_weak(share):
            error = np.nan_to_num(share.std_error)
            text = (
                f"{name} is a weak stratum, with a share of {share.value:.3f}"
                f"{f' (standard error {error:.3f})' if error else ''}. Its bounds divide by that "
                "share, so another sample could give very different ones."
            )
            small = bool(share.value + error < _SMALL)
            if name == "EEEE":
                sample.report.note("few_always_selected", text, warn=small)
            else:
                advice = "Read its interval rather than its bounds, and rely on the larger strata."
                sample.report.note("weak_stratum", text, advice, warn=small)
    bins = range(len(tables.model.cells))
    weak = {
        name: name_bins(places)
        for k, name in enumerate(tables.names[:4])
        if (places := [b + 1 for b in bins if is_weak(tables.steps(b)[k])])
    }
    if weak and len(bins) > 1:
        sample.report.note(
            "weak_stratum_in_bins",
            "; ".join(f"{name} is weak in {places}" for name, places in weak.items())
            + ". Bounds for a single bin divide by a share that is hardly known there.",
            "Read the totals, or use fewer bins.",
        )


def judge_bounds(tables: Tables, sample: Sample) -> None:
    """Say which means the assumptions cannot reconcile."""
    model, name = tables.model, sample.outcome_name
    bins, dominance = len(model.cells), model.assumed.treated is not None
    for found in model.contradictions:
        clear = _beyond_chance(tables.found["excess", found.bin, found.arm], bins)
        strata = " and ".join(tables.names[k] for k in found.strata)
        sample.report.note(
            "mean_outside_bounds",
            f"The data contradict the assumptions{f' in bin {found.bin + 1}' * (bins > 1)}"
            f"{'' if clear else ', though it could be chance'}: with {sample.arm_name(found.arm)}, "
            f"the mean {name!r} of {strata} is identified as {found.point:.3g}, outside its bounds "
            f"[{found.lower:.3g}, {found.upper:.3g}]. Those bounds were kept.",
            f"Doubt the instrument (see instrument_test){' or dominance' * dominance}." * clear,
            warn=clear,
        )
    (low, high), slack = model.support, model.slack
    for k, d in ((k, d) for k in range(4) for d in (1, 0)):
        lower, upper = tables.mean(k, d)
        subject = f"With {sample.arm_name(d)}, the mean {name!r} of {tables.names[k]}"
        if lower.value > upper.value + slack:
            sample.report.note(
                "mean_bounds_cross",
                f"{subject} has bounds that cross: at least {lower.value:.3g} and at most "
                f"{upper.value:.3g}. Unless that is chance, one of the assumptions is false.",
                warn=_beyond_chance(lower - upper, 4 * bins),
            )
        elif (outside := max(low - upper.value, lower.value - high)) > slack:
            sample.report.note(
                "mean_outside_support",
                f"{subject} is estimated at {lower.value:.3g}, outside the support. The stratum is "
                "weak, or the instrument is not valid.",
                warn=_beyond_chance(Noisy(outside, lower.noise, lower.degrees)),
            )


def judge_dominance(tables: Tables, members: Members, sample: Sample) -> None:
    """Say if those whom the instrument adds to the treated raise the mean too much.

    The average over the bins is tested first, and then each bin, with half the size for each step.
    """
    model, bins = tables.model, len(tables.model.cells)
    if bins == 1 and any(
        found.arm == 1 and found.point > found.upper for found in model.contradictions
    ):
        return  # `judge_bounds` has said so.
    tests: dict[int | None, int] = {None: 1}
    if bins > 1:
        tests = {None: 2, **dict.fromkeys(range(bins), 2 * bins)}
    broken = {
        b: above
        for b in tests
        if (above := tables.found.get(("above dominance", b))) and above.value > model.slack
    }
    clear = [
        b
        for b, above in broken.items()
        if np.isfinite(above.std_error) and _beyond_chance(above, tests[b])
    ]
    place = clear[0] if clear else None
    if place not in broken:
        return
    above = broken[place]
    fewer, more = (members[pair][1] for pair in model.order if pair[0] == 1)
    where = " within bins" * (bins > 1) if place is None else f" in bin {place + 1}"
    error = f" (standard error {above.std_error:.2g})" if above.std_error > 0 else ""
    limit = "the most that dominance allows"
    if model.assumed.treated == "ordered":
        limit = f"that with {fewer}. Under dominance it cannot be higher"
    sample.report.note(
        "dominance_contradicted",
        f"The data contradict dominance{where}{'' if clear else ', though it could be chance'}. "
        f"The mean {sample.outcome_name!r} with {more} is {above.value:.3g}{error} above {limit}.",
        "Either dominance or the instrument is at fault. Run instrument_test, and report the "
        "bounds without dominance." * bool(clear),
        warn=bool(clear),
    )


def judge_interval(tables: Tables, sample: Sample) -> None:
    """Say where the Imbens-Manski interval ignores an inward bias."""
    if short := tables.nearly_tied():
        sample.report.note(
            "interval_ignores_ties",
            f"The Imbens-Manski interval may be too short for {listing(short)}: it "
            "does not allow for taking the tightest of several close estimates.",
            'Use interval="clr".',
            warn=tables.ties_matter(),
        )


def judge_options(tables: Tables, sample: Sample) -> None:
    """Say if the observed order leaves an option nothing to act on."""
    if tables.model.assumed.untreated and tables.model.order[3][0] == 0:
        sample.report.note(
            "dominance_adds_nothing",
            "In this order every stratum with bounds is seen untreated, so dominance among the "
            "untreated adds nothing.",
        )
