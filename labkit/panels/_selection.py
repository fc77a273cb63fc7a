"""Lesson 00's panel."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from labkit.dgp._selection import LinearSelection
from labkit.panels._code import Call
from labkit.panels._controls import sample_size, slider
from labkit.panels._drawing import against_truth, two_axes
from labkit.panels._panel import Panel
from labkit.panels._simulated import SimulatedPanel, View
from labkit.plots import style

_EDGES = np.linspace(-0.5, 5, 34)


def selection() -> Panel:
    """Correlate the errors, watch an experiment mislead, and reveal the wages that are unseen."""
    return _WhoseWages(
        {
            "rho": slider("Correlation of the errors, ρ", 0.0, -0.9, 0.9, 0.1),
            "selection_d": slider("Effect of training on work, γ_D", 1.5, 0.0, 2.0, 0.1),
            "selection_x": slider("Effect of the test score on work, γ_X", 0.8, 0.0, 1.5, 0.1),
            "selection_intercept": slider("Readiness to work, γ_0", -0.5, -1.5, 4.0, 0.1),
            "n": sample_size(5000),
        }
    )


class _WhoseWages(SimulatedPanel):
    _title = "Whose wages do we see? (simulated data)"
    _reveal_label = "Reveal the offers of those who do not work"

    def _world(self, settings: SimpleNamespace) -> LinearSelection:
        names = ("rho", "selection_d", "selection_x", "selection_intercept")
        return LinearSelection(
            intercept=2.0, effect=0.3, outcome_x=0.3, sigma=0.5, treatment_x=0.0, selection_z=0.0,
            selection_sigma=1.0, **{name: getattr(settings, name) for name in names},
        )  # fmt: skip

    def _calls(self, settings: SimpleNamespace) -> dict[str, Call]:
        roles: dict[str, Any] = {"outcome": "y", "treatment": "d", "selected": "s"}
        return {
            "naive": Call("naive", **roles),
            "result": Call("ipw", **roles, covariates="x", target="population"),
        }

    def _draw(self, view: View) -> list[str]:
        left, right = two_axes(self.figure)
        self._draw_offers(left, view)
        naive, weighted = view.row("naive"), view.row("result")
        rows = {"Naive": (naive, style.UNCORRECTED), "Weighted by X": (weighted, style.ESTIMATE)}
        truth = view.world.truth("population")
        against_truth(right, rows, truth, (-0.5, 0.9))
        style.mark_zero(right)
        right.set(xlabel="Effect on the log wage offer", title="Estimates and 95% intervals")
        self.figure.alt = "Each arm's log wages, and two estimates of the effect beside the truth."
        arms = view.people.groupby("d")[["s", "y_latent"]].mean()
        sentences = [
            f"{arms['s'][1]:.0%} of the trained work, and {arms['s'][0]:.0%} of the untrained. "
            f"The true effect is {truth:.2f}."
        ]
        if self.result is not None:
            sentences.append(
                f"The naive difference is {naive['estimate']:.2f}, and weighting gives "
                f"{weighted['estimate']:.2f}."
            )
        if view.settings.reveal:
            gap = arms["y_latent"][1] - arms["y_latent"][0]
            sentences.append(f"With every offer in view, the difference in means is {gap:.2f}.")
        return sentences

    def _draw_offers(self, ax: Axes, view: View) -> None:
        """Histograms back to back, as shares of each arm, with the unseen stacked on the seen."""
        for arm, side, name in ((1, 1, "trained"), (0, -1, "untrained")):
            people = view.people[view.people["d"] == arm]
            seen, everyone = (
                side * np.histogram(offers, _EDGES)[0] / len(people)
                for offers in (people["y"].dropna(), people["y_latent"])
            )
            ax.stairs(seen, _EDGES, fill=True, color=style.ARMS[arm], label=f"{name} workers")
            if view.settings.reveal:
                ax.stairs(everyone, _EDGES, baseline=seen, fill=True, color=style.UNSEEN,
                          alpha=0.5, label="not working" if arm else None)  # fmt: skip
            true_mean = view.world.intercept + arm * view.world.effect
            for mean, dashes, label in (
                (people["y"].mean(), "-", "workers' mean"),
                (true_mean, "--", "true mean offer"),
            ):
                ax.plot([mean, mean], [0, side], dashes, color=style.TRUTH, linewidth=1.3,
                        label=None if arm else label)  # fmt: skip
        ax.set_yticks([-0.1, 0, 0.1], ["10%", "0", "10%"])
        ax.set(xlim=(0, 4.5), ylim=(-0.15, 0.15), xlabel="Log wage offer, Y",
               ylabel="Share of the arm", title="Trained above, untrained below")  # fmt: skip
        style.legend_below(ax)
