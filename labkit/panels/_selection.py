"""Lesson 00's panel."""

from types import SimpleNamespace
from typing import Any

from labkit.dgp._selection import LinearSelection
from labkit.panels._code import Call
from labkit.panels._controls import sample_size, slider
from labkit.panels._drawing import against_truth, two_axes
from labkit.panels._panel import Panel
from labkit.panels._simulated import SimulatedPanel, View
from labkit.plots import style


def selection() -> Panel:
    """Correlate the errors of wages and of work, then reveal the wages that no one sees."""
    return _Selection(
        {
            "rho": slider("Correlation of the errors, ρ", 0.8, -0.9, 0.9, 0.1),
            "selection_d": slider("Effect of the treatment on selection, γ_D", 2.0, 0.0, 3.0, 0.1),
            "selection_intercept": slider("Baseline pull into work, γ_0", 0.0, -2.0, 5.0, 0.5),
            "n": sample_size(4000),
        }
    )


class _Selection(SimulatedPanel):
    _title = "Whose wages do we see in an experiment? (simulated data)"

    def _world(self, settings: SimpleNamespace) -> LinearSelection:
        names = ("rho", "selection_d", "selection_intercept")
        return LinearSelection(treatment_x=0.0, **{name: getattr(settings, name) for name in names})

    def _calls(self, settings: SimpleNamespace) -> dict[str, Call]:
        roles: dict[str, Any] = {"outcome": "y", "treatment": "d", "selected": "s"}
        return {"result": Call("naive", **roles), "weighted": Call("ipw", **roles, covariates="x")}

    def _draw(self, view: View) -> list[str]:
        left, right = two_axes(self.figure)
        people, truth = view.people.head(800), view.world.truth()
        groups = [
            ("s == 1 and d == 1", style.TREATED, "treated"),
            ("s == 1 and d == 0", style.UNTREATED, "untreated"),
            *([("s == 0", style.UNSEEN, "unseen")] if view.settings.reveal else []),
        ]
        for query, tint, label in groups:
            part = people.query(query)
            left.plot(part["x"], part["y_latent"], ".", color=tint, alpha=0.6, label=label)
        left.set(xlim=(-3.5, 3.5), ylim=(-8, 9), xlabel="Covariate X", ylabel="Wage offer Y")
        left.set_title(f"The first {len(people)} people")
        style.legend_below(left)
        rows = {
            "Naive": (view.row("result"), style.UNSEEN),
            "Weighted by X": (view.row("weighted"), style.UNCORRECTED),
        }
        against_truth(right, rows, truth, (-1, 3))
        right.set(xlabel="Effect of the treatment", title="Estimates and 95% intervals")
        self.figure.alt = "Wages against a covariate, and two estimates beside the truth."
        rates = view.people.groupby("d")["s"].mean()
        return [
            f"{rates[1]:.0%} of the treated and {rates[0]:.0%} of the untreated work. The true "
            f"effect is {truth:.2f}; among workers the gap is {view.row('result')['estimate']:.2f}."
        ]
