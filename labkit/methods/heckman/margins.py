"""Average marginal effects, for the user's variables rather than the columns made from them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import InputError, listing, plain_value
from labkit.findings import Report
from labkit.methods.heckman.equations import Equations
from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Matrix
from labkit.results.tidy import point_table
from labkit.sample.jumps import jumps_in
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Column


@dataclass(frozen=True)
class _Move:
    """A variable goes from `low` to each of the labelled `highs`, or by so much if `shift`.

    Some expressions of the formulas may have `jumps`, and then a shift measures nothing.
    """

    name: Column
    low: Any
    highs: Mapping[str, Any]
    shift: bool = False
    jumps: tuple[str, ...] = ()


def marginal_effects(equations: Equations, level: float, report: Report) -> pd.DataFrame:
    """Each variable's effect on each of the model's averages, with errors by the delta method."""
    moves = list(_moves(equations))
    table = _effects(equations, moves, level)
    for move in moves:
        if move.jumps:
            table.loc[table["term"] == str(move.name), table.columns.drop(["on", "term"])] = np.nan
            report.warn(
                "no_derivative",
                f"{move.name!r} has no marginal effect, because {listing(move.jumps)} changes "
                "in jumps as it moves.",
                "Make the bands or the 0/1 variable a column of the data, and name that in the "
                "formula. Each category then gets a discrete change.",
            )
    return table


def treatment_effect(equations: Equations, level: float) -> pd.DataFrame:
    """The treatment's average effect on E[Y], as one row with the term "effect"."""
    table = _effects(equations, islice(_moves(equations), 1), level)
    row = table[table["on"] == "unconditional"].reset_index(drop=True)
    return row.drop(columns="on").assign(term="effect")


def _effects(equations: Equations, moves: Iterable[_Move], level: float) -> pd.DataFrame:
    changes: dict[str, list[FloatArray]] = {}
    labels = []
    for move in moves:
        w, x = (_regressors(recipe, move) for recipe in (equations.selection, equations.outcome))
        before = equations.averages(w(move.low), x(move.low))
        for label, high in move.highs.items():
            labels.append(label)
            distance = high - move.low if move.shift else 1
            for kind, after in equations.averages(w(high), x(high)).items():
                changes.setdefault(kind, []).append((after - before[kind]) / distance)
    if not labels:
        raise InputError("This model has no variable whose effect could be measured.")
    tables = []
    for kind, rows in changes.items():
        stacked = np.array(rows)
        effects, gradient = stacked[:, 0], stacked[:, 1:]
        covariance = gradient @ equations.uncertainty.covariance @ gradient.T
        uncertainty = replace(equations.uncertainty, covariance=covariance, deviations=None)
        tables.append(point_table({"on": kind, "term": labels}, effects, uncertainty, level))
    return pd.concat(tables, ignore_index=True)


def _moves(equations: Equations) -> Iterator[_Move]:
    """A discrete change for a 0/1 variable and for each category, and otherwise a small step."""
    sample, roles = equations.sample, equations.sample.roles
    if equations.outcome.has_treatment:
        high, low = roles.contrast or (1, 0)
        yield _Move(roles.treatment, low, {str(roles.treatment): high})
    columns = {name: column for part in sample.variables for name, column in part.columns.items()}
    terms = (*equations.selection.design.terms, *equations.outcome.design.terms)
    for name, column in columns.items():
        if name == roles.treatment:
            continue
        spellings = (f"C({name})", f"C({name},", f"C(`{name}`")
        if column.dtype == "category" or any(s in term for s in spellings for term in terms):
            base, *others = column.astype("category").cat.categories
            yield _Move(name, base, {f"{name}[T.{plain_value(level)}]": level for level in others})
        elif column.isin([0, 1]).all():
            yield _Move(name, 0.0, {str(name): 1.0})
        else:
            step = 1e-5 * (column.std() or 1.0)
            jumps = {text for part in sample.variables for text in jumps_in(part, name)}
            yield _Move(name, -step, {str(name): step}, shift=True, jumps=tuple(sorted(jumps)))


def _regressors(recipe: Recipe, move: _Move) -> Callable[[Any], Matrix]:
    """What gives one equation's regressors at an end of a move."""
    if recipe.has_treatment and move.name == recipe.roles.treatment:
        return lambda value: recipe.with_treatment(value != move.low)
    if move.jumps:
        # The answer is not used, and a step could cross into a band that no row is in.
        return lambda step: recipe.with_change(move.name, lambda column: column)
    if move.shift:
        return lambda step: recipe.with_change(move.name, partial(_shifted, step=step))
    return recipe.in_each_category(move.name)


def _shifted(column: pd.Series, step: float) -> pd.Series:
    # Kept inside the observed range, beyond which a spline is undefined.
    margin = 2 * abs(step)
    return column.clip(column.min() + margin, column.max() - margin) + step
