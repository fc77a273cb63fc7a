"""The figures and descriptive tables of lesson 12."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import labkit as lk
from labkit.course import show
from labkit.plots.style import GREY, legend_below, mark_zero

_EFFECTS = {"att": "ATT", "ate": "ATE", "atu": "ATU"}
_SCHOOLS = {1: "Catholic school", 0: "Other school"}
_RESISTANCES = np.linspace(0.01, 0.99, 99)


def two_lines() -> show.Captioned:
    """The worked example: each sector's mean wage against its people's mean keenness."""
    ax = lk.figure(
        "Two dots for movers lie on a steep line, and two for stayers on a flatter one. The lines "
        "cross where keenness is minus 2, and are 2 dollars apart where it is zero.",
        size=(7.4, 4.0),
    )
    keenness = np.array([-3.4, 3.6])
    sectors = (
        ("City wage", lk.colours.treated, 22, 2, {"movers, railway": 2, "movers, remote": 3}),
        (
            "Village wage",
            lk.colours.untreated,
            20,
            1,
            {"stayers, railway": -2, "stayers, remote": -1},
        ),
    )
    for name, colour, level, slope, dots in sectors:
        ax.plot(keenness, level + slope * keenness, "--", color=colour, linewidth=1.2, label=name)
        for label, mean in dots.items():
            place = (mean, level + slope * mean)
            offset, side = ((-9, 4), "right") if mean > 0 else ((6, -13), "left")
            ax.plot(*place, "o", color=colour, markersize=9)
            ax.annotate(label, place, offset, textcoords="offset points", ha=side, color=colour)
    for mean, name in ((0, "ATE = 2"), (2, "ATT = 4")):
        ax.vlines(mean, 20 + mean, 22 + 2 * mean, color=lk.colours.truth, linewidth=2)
        ax.annotate(name, (mean, 21 + 1.5 * mean), (6, 0), textcoords="offset points")
    ax.set(xlabel="Mean keenness", ylabel="Mean wage, in dollars")
    legend_below(ax, 2)
    return show.figure(
        ax,
        "We see only the four dots. The vertical distance between the two lines is the gain, and "
        "it grows with keenness. At the railway's stayers the lines cross, so their ATU is zero.",
    )


def _curve(ax: Any, fit: Any) -> None:
    """The marginal treatment effect with its band, and grey where the data do not support it."""
    curve = fit.marginal_treatment_effect(_RESISTANCES)
    colour, supported = lk.colours.estimate, _RESISTANCES[curve.supported]
    ax.fill_between(_RESISTANCES, curve.ci_lower, curve.ci_upper, color=colour, alpha=0.2, lw=0)
    ax.plot(_RESISTANCES, curve.estimate, color=colour, label="Estimate, with a 95% band")
    ax.axvspan(0, supported[0], color=GREY, alpha=0.15, lw=0)
    ax.axvspan(supported[-1], 1, color=GREY, alpha=0.15, lw=0, label="From normality alone")
    mark_zero(ax, vertical=False)
    ax.set(xlim=(0, 1), xlabel="Resistance, from the keenest to the least keen")


def marginal_effect(fit: Any, world: Any) -> show.Captioned:
    """The estimated curve of gains in a simulated world, beside the true one."""
    ax = lk.figure(
        "The gain from the city falls as resistance rises, and is negative for the last quarter. "
        "The estimate follows the truth.",
        size=(7.4, 3.9),
    )
    _curve(ax, fit)
    truth = [world.truth(resistance=one) for one in _RESISTANCES]
    ax.plot(_RESISTANCES, truth, "--", color=lk.colours.truth, label="Truth")
    ax.set_ylabel("Gain in log wages")
    legend_below(ax, 3)
    return show.figure(
        ax,
        "The keenest gain most, and the least keen quarter would lose by moving. The instrument is "
        "so strong here that little of the picture is grey.",
    )


def _effects(fit: lk.Result) -> dict[str, str]:
    """ATT, ATE and ATU, each with its standard error."""
    rows = fit.tidy().query("equation == 'effects'").set_index("term")
    return {
        name: _minus(f"{rows.estimate[term]:z.2f} ({rows.std_error[term]:.2f})")
        for term, name in _EFFECTS.items()
    }


def _minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")


def table_of_worlds(worlds: Mapping[str, Any], fits: Mapping[str, lk.Result]) -> show.Captioned:
    """The three effects in each world, beside their truths."""
    rows = {}
    for name, world in worlds.items():
        found = _effects(fits[name])
        row: dict[str, Any] = {}
        for term, effect in _EFFECTS.items():
            row |= {f"True {effect}": world.truth(term), effect: found[effect]}
        rows[name] = row
    return show.table(
        pd.DataFrame.from_dict(rows, orient="index"),
        "Each estimate, with its standard error, stands to the right of its truth. The true ATE is "
        "the same in every world.",
    )


def table_of_pupils(pupils: pd.DataFrame) -> show.Captioned:
    """Who goes to which school, and how they score."""
    rows = {}
    for parent, family in ((1, "A Catholic parent"), (0, "No Catholic parent")):
        own = pupils[pupils.parcath == parent]
        scores = own.groupby("cathhs").math12.mean()
        rows[family] = {
            "Pupils": len(own),
            "At a Catholic school": own.cathhs.sum(),
            "As a share": own.cathhs.mean(),
            "Mean score there": scores[1],
            "Mean score elsewhere": scores[0],
        }
    return show.table(
        pd.DataFrame.from_dict(rows, orient="index"),
        "The two rows are our two villages. Even in the first, few choose a Catholic school.",
        digits=1,
        percent=["As a share"],
    )


def table_of_schools(fits: Mapping[str, Any]) -> show.Captioned:
    """The three effects and the selection on gains, for each set of covariates."""
    rows = {}
    for name, fit in fits.items():
        gains = fit.mills.set_index("term").loc["selection_on_gains"]
        slope = _minus(f"{gains.estimate:z.2f} ({gains.std_error:.2f})")
        rows[name] = _effects(fit) | {"Selection on gains": slope}
    return show.table(
        pd.DataFrame.from_dict(rows, orient="index"),
        "The effect of a Catholic school on the mathematics score, with standard errors. Compare "
        "how far ATT and ATU move between the rows.",
    )


def school_curves(fits: Mapping[str, Any]) -> show.Captioned:
    """The marginal effect of a Catholic school, for each set of covariates."""
    axes = lk.figure(
        "The marginal effect is flat in one model and falls in the other. Both bands are wide, and "
        "about two thirds of each picture is grey.",
        columns=len(fits),
        size=(9.2, 3.9),
        sharey=True,
    )
    for ax, (name, fit) in zip(axes, fits.items(), strict=True):
        _curve(ax, fit)
        ax.set_title(name)
    axes[0].set_ylabel("Gain in the mathematics score")
    return show.figure(
        axes,
        "The estimated curves, with 95% bands. The two models are closest on the left, where there "
        "are data. They drift further apart in the grey, which rests on normality alone.",
    )


def table_of_graduation(pupils: pd.DataFrame) -> show.Captioned:
    """Who finishes high school, by school and by the instrument."""
    rows = {}
    for school, name in _SCHOOLS.items():
        own = pupils[pupils.cathhs == school]
        by_parent = 100 * own.groupby("parcath").hsgrad.mean()
        rows[name] = {
            "All": 100 * own.hsgrad.mean(),
            "With a Catholic parent": by_parent[1],
            "Without": by_parent[0],
            "Not known": own.hsgrad.isna().mean(),
        }
    return show.table(
        pd.DataFrame.from_dict(rows, orient="index"),
        "The percentage who graduate, among those for whom it is known. Read along the second row: "
        "the children of Catholics graduate more often in other schools too.",
        digits=1,
        percent=["Not known"],
    )
