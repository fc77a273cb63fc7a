"""The result of `strata_bounds`: its tables, its assumptions in words and its plots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import pandas as pd

from labkit.inference.joint import gather, without_errors
from labkit.methods.strata import figures, trends
from labkit.methods.strata.cells import Pair
from labkit.methods.strata.means import DOMINANCE, Assumptions
from labkit.methods.strata.model import Model
from labkit.methods.strata.tables import Tables
from labkit.methods.trimming import figures as trimming
from labkit.methods.trimming.cells import Cell
from labkit.numerics.arrays import FloatArray
from labkit.plots import trend
from labkit.plots.canvas import Plot
from labkit.results.result import Claim, Result, present
from labkit.results.tidy import Estimates, point_table
from labkit.sample.sample import Sample


@dataclass(repr=False, eq=False, kw_only=True)
class StrataResult(Result):
    """Bounds on the average effect in each principal stratum.

    With `by`, each table has rows for every value.

    Attributes
    ----------
    shares : Series
        The share of each of the five strata. With `by`, a frame with a row for every value.
    share_table : DataFrame
        The shares with their standard errors and intervals.
    order_tests : DataFrame
        Each inequality between neighbouring selection rates, with a one-sided test.
    by_instrument : DataFrame
        The bounds from each value of the instrument, before they are intersected.
    means : DataFrame
        The bounds on each stratum's mean outcome in each arm. Equal bounds are a point.
    sign_of_selection : DataFrame
        E[Y(0) | EEEE] - E[Y(0) | EENE], and with covariates the same in each bin.
    bins, bin_means : DataFrame
        With covariates, each bin's shares and bounds, and its `means`.
    """

    shares: pd.Series
    share_table: pd.DataFrame
    order_tests: pd.DataFrame
    by_instrument: pd.DataFrame
    means: pd.DataFrame
    sign_of_selection: pd.DataFrame
    _bins: pd.DataFrame | None = None
    _bin_means: pd.DataFrame | None = None

    @property
    def bins(self) -> pd.DataFrame:
        """Each bin's `mass`, and each stratum's share and bounds in it."""
        return present(self._bins, "Only a call with covariates has bins.")

    @property
    def bin_means(self) -> pd.DataFrame:
        """The bounds on each stratum's mean outcome in each arm and bin."""
        return present(self._bin_means, "Only a call with covariates has bin_means.")

    @classmethod
    def _from_tables(
        cls, tables: Tables, cells: Mapping[Pair, Cell], inference: str, sample: Sample
    ) -> Self:
        effects, shares = tables.effects(), tables.shares()
        bins = list(range(len(tables.model.cells))) if sample.covariates else []
        by_bin = _stack([_bin_table(tables, b) for b in bins]) if bins else None
        claim = Claim(
            method="Principal strata bounds",
            population="each stratum",
            assumptions=_in_words(tables),
            headline={"term": tables.names[:4]},
        )
        rates = zip(tables.model.order, tables.rates(), strict=True)
        return cls._assemble(
            sample,
            claim,
            Estimates(effects, tables.level, inference),
            diagnostics={f"rate_{d}{z}": rate.value for (d, z), rate in rates},
            plots=_plots(tables, by_bin, cells, sample),
            shares=pd.Series(shares["estimate"].to_numpy(), pd.Index(shares["term"]), name="share"),
            share_table=shares,
            order_tests=pd.DataFrame(tables.order_tests()),
            by_instrument=tables.by_instrument(),
            means=tables.means(),
            sign_of_selection=_sign_table(tables, bins),
            _bins=by_bin,
            _bin_means=_stack([tables.means(b) for b in bins]) if bins else None,
        )

    def _trends(self) -> Mapping[str, Plot]:
        by, outcome = self._roles.by, self._outcome
        bounds = partial(trend.draw, by=by, outcome=outcome, axis=figures.difference(outcome))
        plots: dict[str, Plot] = {
            "shares": partial(trends.shares, table=self.share_table, by=by),
        }
        for name, table in self._table.groupby("term", sort=False):
            plots[str(name)] = partial(bounds, table=table)
        signs = self.sign_of_selection.dropna(subset="estimate")
        if len(signs):
            plots["sign_of_selection"] = partial(trends.signs, table=signs, by=by, outcome=outcome)
        if self._bins is None:
            return plots
        if len(signs):
            plots["means by bin"] = partial(
                trends.means_by_bin, table=self.bin_means, signs=signs, by=by, outcome=outcome
            )
        for name, table in self._bins.groupby("term", sort=False):
            if table["lower"].notna().any():
                plots[f"{name} by bin"] = partial(
                    trends.bounds_by_bin, table=table, by=by, outcome=outcome
                )
            plots[f"{name} share by bin"] = partial(trends.share_by_bin, table=table, by=by)
        return plots


def _plots(
    tables: Tables,
    by_bin: pd.DataFrame | None,
    cells: Mapping[Pair, Cell],
    sample: Sample,
) -> dict[str, Plot]:
    order, outcome = tables.model.order, sample.outcome_name
    rates, labels = [rate.value for rate in tables.rates()], [cells[pair].name for pair in order]
    # The first cell that mixes the always selected with others whose mean is not known.
    mixed = 2 if order[0][0] == order[1][0] else 1
    trimmed = max(1 - rates[0] / rates[mixed], 0.0)
    plots: dict[str, Plot] = {
        "strata": partial(figures.unit_interval, names=tables.names, rates=rates, cells=labels),
        "trimming": trimming.trimming_plot(cells[order[mixed]], trimmed, sample),
        "narrowing": partial(_narrowing, tables.model, sample.weights, outcome),
    }
    if by_bin is not None:
        plots["bins"] = partial(
            trimming.bins, table=by_bin, outcome=outcome, axis=figures.difference(outcome)
        )
    return plots


def _sign_table(tables: Tables, bins: list[int]) -> pd.DataFrame:
    signs = gather([tables.sign_of_selection(b) for b in [None, *bins]])
    keys: dict[str, Any] = {"term": " - ".join(tables.names[:2]), "arm": tables.model.order[0][0]}
    if bins:
        keys = {"bin": ["all", *(b + 1 for b in bins)], **keys}
    return point_table(keys, *signs, tables.level)


def _bin_table(tables: Tables, b: int) -> pd.DataFrame:
    shares, mass = tables.shares(b), tables.found["mass", b].value
    columns = {"mass": mass, "share": shares["estimate"], "share_std_error": shares["std_error"]}
    first = pd.DataFrame({"term": tables.names, **columns})
    # The last stratum is never selected, and so has a share but no bounds.
    return pd.concat([first, tables.effects(b).drop(columns="term")], axis=1)


def _stack(tables: list[pd.DataFrame]) -> pd.DataFrame:
    index = pd.RangeIndex(1, len(tables) + 1, name="bin")
    return pd.concat(tables, keys=index).reset_index(level=0).reset_index(drop=True)


def _in_words(tables: Tables) -> list[str]:
    model, (first, second, third, fourth, _) = tables.model, tables.names
    within = " within each bin" if len(model.cells) > 1 else ""
    words = [
        f"The treatment and the instrument are as good as randomly assigned{within}.",
        "The instrument does not move the outcome.",
        "People are selected when one unobservable passes a threshold, and the thresholds are "
        f"ordered {' <= '.join(f'P{d}{z}' for d, z in model.order)}.",
        f"Means that are never seen lie between {model.support[0]:.4g} and {model.support[1]:.4g}.",
    ]
    if model.assumed.untreated:
        words.append(
            "Strata never seen untreated have no higher an untreated mean than the others."
        )
    if model.assumed.treated == "ordered":
        words.append(f"Treated means are ordered {first} >= {second} >= {third} >= {fourth}.")
    if model.assumed.treated == "first":
        words.append(f"The treated mean of {first} is at least those of {third} and {fourth}.")
    return words


def _narrowing(model: Model, weights: FloatArray, outcome: str, ax: Any) -> str:
    """Recomputed only when drawn."""
    ladder = {
        "basic model": Assumptions(),
        "+ dominance among the untreated": DOMINANCE["untreated"],
        "+ dominance among the treated": DOMINANCE["both"],
        "+ tighten": replace(DOMINANCE["both"], tighten=True),
    }
    steps = {}
    for label, assumed in ladder.items():
        step = model.assuming(assumed, weights)
        steps[label] = Tables(step, without_errors(step.numbers(weights))).effects()
    return figures.narrowing(ax, steps, outcome)
