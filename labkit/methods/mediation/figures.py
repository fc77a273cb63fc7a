"""Pictures of direct and indirect effects, and of their sensitivity."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.plots import style
from labkit.sample.labels import relabel
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Nodes:
    """The names in the causal diagram, and the share whose outcome is `seen`."""

    treatment: str
    mediators: Sequence[str]
    covariates: Sequence[str]
    outcome: str
    seen: float

    @classmethod
    def of(cls, sample: Sample) -> "Nodes":
        labels = sample.roles.labels
        return cls(
            treatment=relabel(sample.treatment_name, labels),
            mediators=[relabel(term, labels) for term in sample.mediators.terms],
            covariates=[relabel(term, labels) for term in sample.covariates.terms],
            outcome=sample.outcome_name,
            seen=float(np.average(sample.selected, weights=sample.weights)),
        )


@dataclass(frozen=True, kw_only=True)
class Arms:
    """Each row's arm and sampling weight, and the arms' names."""

    treated: BoolArray
    weights: FloatArray
    names: Mapping[int, str]

    @classmethod
    def of(cls, sample: Sample) -> "Arms":
        names = {arm: sample.arm_name(arm) for arm in (1, 0)}
        return cls(treated=sample.treated, weights=sample.weights, names=names)


@dataclass(frozen=True, kw_only=True)
class Paths:
    """Some effects' two `bounds` on a `grid` of epsilon for the `relaxed` assumptions."""

    grid: FloatArray
    bounds: Mapping[str, FloatArray]
    relaxed: str
    outcome: str


def diagram(ax: "Axes", effects: pd.DataFrame, nodes: Nodes) -> str:
    """The causal diagram, with the estimates or bounds on the paths that they measure."""
    from matplotlib.patches import FancyArrowPatch

    shape = (
        "{term} = {estimate:.3f}" if "estimate" in effects else "{term}: [{lower:.3f}, {upper:.3f}]"
    )
    values = {row["term"]: shape.format(**row) for row in effects.to_dict("records")}
    places = {
        "D": (0.1, 0.46, [nodes.treatment]),
        "M": (0.5, 0.76, nodes.mediators),
        "Y": (0.9, 0.46, [nodes.outcome]),
        "X": (0.28, 0.07, nodes.covariates),
        "S": (0.72, 0.07, [f"Y seen for {nodes.seen:.0%}"] if nodes.seen < 1 else []),
    }
    boxes = {}
    for letter, (x, y, names) in places.items():
        if names:
            words = textwrap.fill(
                ", ".join(dict.fromkeys(names)), 24, max_lines=2, placeholder=" …"
            )
            edge = style.GREY if letter in "XS" else style.TRUTH
            box = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": edge}
            label = letter if words == letter.lower() else style.plain(f"{letter}\n{words}")
            boxes[letter] = ax.text(x, y, label, ha="center", va="center", bbox=box, zorder=3)
    direct, indirect = style.colour("direct_0"), style.colour("indirect_1")
    paths = {"DY": direct, "DM": indirect, "MY": indirect}
    for start, end in map(tuple, ("XD", "XM", "XY", "XS", "DS", "MS", *paths)):
        if start in boxes and end in boxes:
            arrow = FancyArrowPatch(
                places[start][:2],
                places[end][:2],
                arrowstyle="-|>",
                mutation_scale=14,
                patchA=boxes[start].get_bbox_patch(),
                patchB=boxes[end].get_bbox_patch(),
                zorder=4,
                color=paths.get(start + end, "#cccccc"),
                linewidth=2.2 if start + end in paths else 1,
            )
            ax.add_artist(arrow)
    for kind, y, tint in (("direct", 0.535, direct), ("indirect", 0.94, indirect)):
        words = f"{values[f'{kind}_1']}\n{values[f'{kind}_0']}"
        clear = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(
            0.5, y, words, ha="center", va="center", color=tint, weight="bold", bbox=clear, zorder=5
        )
    ax.set(xlim=(0, 1), ylim=(-0.03, 1.02), title=values["total"])
    ax.set_axis_off()
    shown = "; ".join(values.values())
    return f"A causal diagram from {nodes.treatment} to {nodes.outcome}: {shown}."


def overlap(ax: "Axes", scores: Mapping[str, FloatArray], arms: Arms, trimming: Trimming) -> str:
    """A pair of mirrored histograms for each score: arm 1 above its line and arm 0 below."""
    edges, trim = np.linspace(0, 1, 51), trimming.trim
    fate = "left out" if trimming.rule == "drop" else "clipped"
    for place, score in enumerate(scores.values()):
        for arm, sign in ((1, 1), (0, -1)):
            rows = arms.treated == arm
            mass = np.histogram(score[rows], edges, weights=arms.weights[rows])[0]
            ax.stairs(
                sign * 0.44 * mass / mass.max() - place,
                edges,
                baseline=-place,
                fill=True,
                color=style.ARMS[arm],
                label=None if place else style.plain(arms.names[arm]),
            )
        if trim:
            limits = [trim, 1 - trim] if place < 2 else [trim]
            ax.vlines(
                limits,
                -place - 0.44,
                0.44 - place,
                color=style.TRUTH,
                linestyle=":",
                label=f"{fate} beyond this" if place == 1 else "",
            )
    ax.set_yticks(-np.arange(len(scores)), list(scores))
    ax.set(xlim=(0, 1), xlabel="Fitted probability, in all rows", title="Overlap")
    style.legend_below(ax)
    ranges = (f"{name} from {p.min():.3f} to {p.max():.3f}" for name, p in scores.items())
    return f"Histograms of the scores in each arm: {'; '.join(ranges)}."


def against_epsilon(
    ax: "Axes", paths: Paths, benchmarks: Mapping[str, float], own: float | None
) -> str:
    """Each effect's bounds as a widening band, with the calibrated values along the top."""
    grid, relaxed = paths.grid, paths.relaxed
    for term, (lower, upper) in paths.bounds.items():
        ax.fill_between(grid, lower, upper, color=style.colour(term), alpha=0.4, label=term)
    # Benchmarks that nearly coincide share a label, so that none is printed over another.
    labels: dict[float, list[str]] = {}
    for position, (name, value) in enumerate(sorted(benchmarks.items(), key=lambda item: item[1])):
        ax.axvline(
            value,
            color="#555555",
            linestyle=":",
            linewidth=1,
            label=None if position else "calibrated",
        )
        last = max(labels, default=-np.inf)
        labels.setdefault(last if value - last < 0.07 * grid[-1] else value, []).append(name)
    top = ax.secondary_xaxis("top")
    top.set_xticks(list(labels), ["\n".join(names) for names in labels.values()], fontsize="small")
    top.spines["top"].set_visible(False)
    if own is not None:
        ax.axvline(own, color=style.RED, linewidth=1.4, label="largest ε in this call")
    style.mark_zero(ax, vertical=False)
    ax.grid(visible=False, axis="x")
    ax.set(xlim=(0, grid[-1]), xlabel=f"ε for {relaxed}, in both arms")
    ax.set_ylabel(style.plain(f"Effect on {paths.outcome}"))
    ax.set_title("Bounds as hidden confounding grows")
    style.legend_below(ax, 4)
    ends = (
        f"{term} from {lower[-1]:.3g} to {upper[-1]:.3g}"
        for term, (lower, upper) in paths.bounds.items()
    )
    return f"Bounds widen with epsilon for {relaxed}. At {grid[-1]:.2g}: {'; '.join(ends)}."


def breakdown(ax: "Axes", table: pd.DataFrame) -> str:
    """A row for each effect, with a mark for each set of assumptions that can overturn it."""
    terms, words = list(table["term"].unique()), []
    for position, (relaxed, part) in enumerate(table.groupby("relaxed", sort=False)):
        places = np.arange(len(terms)) + 0.14 * (position - 1.5)
        tint = (style.SKY, style.BROWN, style.RED, style.TRUTH)[position]
        ax.plot(part["estimate"], places, "os^D"[position], color=tint, label=relaxed)
        words = [f"{row.term} {row.estimate:.3g}" for row in part.itertuples()]
    ax.set_yticks(range(len(terms)), terms)
    ax.set(ylim=(len(terms) - 0.5, -0.5), xlim=(0, None), title="Breakdown points")
    ax.set_xlabel("ε at which the bounds reach zero (no mark: never)")
    style.legend_below(ax, 4)
    return f"Breakdown points with all assumptions relaxed: {'; '.join(words)}."


def benchmarks(ax: "Axes", table: pd.DataFrame, outcome: str) -> str:
    """Each effect's bounds at each calibrated epsilon."""
    names = list(table["benchmark"].unique())
    for position, (term, part) in enumerate(table.groupby("term", sort=False)):
        tint = {"direct_1": style.SKY, "indirect_0": style.BROWN}.get(term, style.colour(term))
        for _, row in part.iterrows():
            place = names.index(row["benchmark"]) + 0.16 * (position - 2)
            style.draw_row(ax, place, row, tint, vertical=True, width=0.13)
        ax.plot([], [], color=tint, linewidth=6, alpha=0.6, label=term)
    ax.set_xticks(range(len(names)), names)
    style.mark_zero(ax, vertical=False)
    ax.set(xlabel="Benchmark for ε", ylabel=style.plain(f"Effect on {outcome}"))
    ax.set_title("Bounds with every assumption that the benchmark bears on relaxed")
    style.legend_below(ax, 5)
    return f"Bounds on five effects on {outcome}, at the benchmarks {', '.join(names)}."
