"""Principal strata on real data: what does each further assumption buy?"""

from collections.abc import Sequence
from math import floor, log10
from types import SimpleNamespace
from typing import Any, ClassVar

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes

from labkit.methods.strata.figures import stratum_colour
from labkit.panels import _marks as marks
from labkit.panels._canvas import Frame, Scale, rows
from labkit.panels._code import Call
from labkit.panels._controls import choice, switch
from labkit.panels._fitted import View
from labkit.panels._observed import DataPanel

# By (D, Z), in the order in which the selection rates are assumed to rise.
CELLS = [(0, 1), (0, 0), (1, 0), (1, 1)]
ORDERS = {"As assumed (rising)": "assumed", "As observed": "observed"}
SHARE_TICKS = {0: "0", 0.5: "50%", 1: "100%"}
_DOMINANCE = {
    "Assume nothing": "",
    "For untreated outcomes": "untreated",
    "For treated outcomes": "treated",
    "For both": "both",
    "For treated outcomes, weakly": "treated-weak",
    "For both, weakly": "both-weak",
}
_MIXTURES = Frame(
    place=(0.115, 0.26, 0.31, 0.66),
    title="Who is selected in each cell",
    x=Scale("Share selected", (0, 1), ticks=SHARE_TICKS),
    y=rows(4, [f"{'treated' if d else 'untreated'},\n$Z$ = {z}" for d, z in CELLS]),
    legend_columns=2,
)


class StrataOnData(DataPanel):
    _title = "Principal strata on your data"
    _tour = "strata_data"
    _needs = ("outcome", "treatment", "instruments")
    _doubts_instrument = True
    _advice: ClassVar = {
        "order_broken": "Try the order as observed.",
        "weak_stratum": "Rely on the larger types.",
        "mean_outside_bounds": "Drop mean dominance, or move the direct effect.",
        "dominance_contradicted": "Drop mean dominance, or move the direct effect.",
    }

    def _make_controls(self) -> dict[str, widgets.Widget]:
        return {
            "dominance": choice("Mean dominance: keener types do better", _DOMINANCE),
            "tighten": switch("Use all that the assumptions imply"),
            "order": choice("Order of the four rates", ORDERS),
        }

    def _calls(self, settings: SimpleNamespace) -> dict[str, Call]:
        chosen = {
            "dominance": settings.dominance or None,
            "tighten": settings.tighten,
            "order": settings.order,
        }
        slope = self._direct_effect(settings)
        if slope and self._roles.get("support") is not None:
            # Taking the direct effect off the outcome moves the ends of its range too.
            low, high = self._roles["support"]
            shifts = slope * self._data[self._instrument].astype(float)
            chosen["support"] = (low - shifts.max(), high - shifts.min())
        return {"result": Call("strata_bounds", **self._roles | chosen)}

    def _draw(self, view: View) -> list[str]:
        mixtures = self._canvas.axes(_MIXTURES)
        self.figure.alt = "The types that each cell selects, and bounds on each type's effect."
        if self.result is None:
            return []
        shares = self.result.shares
        draw_mixtures(mixtures, self.result, labels=list(shares.index))
        bounds = {name: view.answer("result", term=name) for name in shares.index[:4]}
        found = {
            f"{name}, {shares[name]:.0%} of people": (one, stratum_colour(name))
            for name, one in bounds.items()
        }
        effect = _stretched(self._effect_scale(bounds.values()))
        marks.answers(self._canvas, found, effect, truth=None, place=(0.48, 0.26, 0.5, 0.66))
        self.readings.update(bounds=bounds, shares=shares.to_dict())
        signed = [name for name, one in bounds.items() if one.ci_lower > 0 or one.ci_upper < 0]
        return [
            "Each type is selected in the cells where its colour appears, and EEEE in all four.",
            f"The effect for EEEE lies in {bounds['EEEE']}.",
            f"The interval excludes zero for {', '.join(signed) or 'no type'}.",
        ]


def _stretched(scale: Scale) -> Scale:
    """The types that one arm never selects have bounds so wide that the others would be specks."""
    low, high = scale.limits
    largest = 10.0 ** floor(log10(max(-low, high)))
    sizes = [largest / 10, largest] + [4 * largest] * (max(-low, high) >= 4 * largest)
    places = [0.0, *sizes, *(-size for size in sizes)]
    ticks = {place: f"{place:,g}".replace("-", "−") for place in places if low <= place <= high}
    return Scale(f"{scale.label} (square-root scale)", scale.limits, ticks, stretch="root")


def draw_mixtures(ax: Axes, fit: Any, labels: Sequence[str] = ()) -> None:
    """A bar for each cell's selection rate, cut into the strata that the cell selects."""
    # The diagnostics list the rates, by D and Z, in the order that the fit took them to have.
    rates = {(int(k[-2]), int(k[-1])): v for k, v in fit.diagnostics.items() if "rate_" in k}
    cuts = np.maximum.accumulate([0.0, *rates.values()])
    for row, cell in enumerate(CELLS):
        for position, name in enumerate(fit.shares.index[:4]):
            ends = np.minimum(cuts[position : position + 2], rates[cell])
            label = labels[position] if labels and row == 0 else None
            if label or ends[1] > ends[0]:
                marks.bar(ax, row, tuple(ends), stratum_colour(name), height=0.62, label=label)
