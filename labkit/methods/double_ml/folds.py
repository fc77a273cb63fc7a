"""Divide the rows into folds, keeping each cluster whole.

Random folds are dealt from an order that depends on what the rows hold and not on where they
stand, so sorting a file cannot change an estimate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from labkit.errors import EstimationError, InputError, count
from labkit.inference.units import count_units
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored
from labkit.numerics.linear import extremes
from labkit.sample.sample import Sample


@dataclass(frozen=True)
class Split:
    """Each row's `fold`, from zero, and the `turn` in which its unit was dealt."""

    fold: IntArray
    turn: IntArray

    @property
    def size(self) -> int:
        return int(self.fold.max()) + 1

    def __iter__(self) -> Iterator[tuple[BoolArray, BoolArray]]:
        """For each fold, the rows to learn from and the rows to predict."""
        for fold in range(self.size):
            yield self.fold != fold, self.fold == fold

    def halves(self, rows: BoolArray) -> tuple[BoolArray, BoolArray]:
        """Deal the units of some rows into two halves, by turns."""
        dealt_so_far = np.cumsum(np.bincount(self.turn, rows) > 0)
        first = rows & (dealt_so_far[self.turn] % 2 == 1)
        return first, rows & ~first


def content_order(sample: Sample) -> IntArray:
    """The rows in an order that their values decide. Rows that tie are interchangeable."""
    summary = _summary(sample)
    order = np.argsort(summary)
    if (np.diff(summary[order]) > 0).all():
        return order
    return np.lexsort((sample.weights, sample.outcome, sample.selected, sample.treated, summary))


def random_splits(
    sample: Sample, order: IntArray, *, folds: int, repeats: int, seed: int
) -> list[Split]:
    """Shuffle the units and deal them like cards, so that every fold has its share of each arm."""
    if folds > (units := count_units(sample)):
        noun = "row" if sample.clusters is None else "cluster"
        only = f"only {count(units, noun)}" if units > 1 else f"only one {noun}"
        where = "There are" if sample.clusters is None else f"{sample.roles.sampling.cluster!r} has"
        raise InputError(
            f"{where} {only}, too few for folds={folds}, since a fold holds whole {noun}s. "
            f"Cross-fitting needs many more {noun}s than folds."
        )
    unit = _units(sample)
    one, zero = (np.bincount(unit, seen) > 0 for seen in selected_arms(sample))
    kind = 2 * one + zero
    in_order = order if sample.clusters is None else _cluster_order(sample, order)
    rng, splits = np.random.default_rng(seed), []
    for _ in range(repeats):
        shuffled = rng.permutation(in_order)
        # Kinds are numbered as they turn up, so that swapping the arms changes nothing.
        deck = shuffled[np.argsort(pd.factorize(kind[shuffled])[0], kind="stable")]
        turn = np.empty_like(deck)
        turn[deck] = np.arange(units)
        splits.append(Split(turn[unit] % folds, turn[unit]))
    return splits


def given_split(sample: Sample, column: pd.Series) -> Split:
    """The folds that a column of the user's frame names. Units take turns in the data's order."""
    fold, labels = pd.factorize(column.iloc[sample.positions])
    if absent := int((fold < 0).sum()):
        raise InputError(
            f"folds: {column.name!r} is missing in {count(absent)}. Give every row a fold."
        )
    if len(labels) < 2:
        raise InputError(f"folds: {column.name!r} has one value, and cross-fitting needs two.")
    unit = _units(sample)
    fold_of_unit = np.empty_like(fold)
    fold_of_unit[unit] = fold
    if divided := len(np.unique(unit[fold_of_unit[unit] != fold])):
        raise InputError(
            f"folds: {column.name!r} divides {count(divided, 'cluster')} of "
            f"{sample.roles.sampling.cluster!r}, so a learner would be trained on the cluster that "
            "it predicts. Give each cluster one fold, or pass a number of folds."
        )
    return Split(fold, unit)


def selected_arms(sample: Sample) -> tuple[BoolArray, BoolArray]:
    """The selected treated, and the selected untreated."""
    return sample.selected & sample.treated, sample.selected & ~sample.treated


def require_both_arms(sample: Sample, training: BoolArray) -> None:
    """Refuse to learn an arm's outcome from no one."""
    for arm, seen in zip((1, 0), selected_arms(sample), strict=True):
        if not (seen & training).any():
            raise EstimationError(
                f"With one fold set aside, no selected row with {sample.arm_name(arm)} is left to "
                f"learn from. That arm has {count(int(seen.sum()), 'selected row')}, and "
                "cross-fitting needs them spread over several folds, and so over several clusters "
                "if there are clusters. For so small an arm, use ipw."
            )


def _units(sample: Sample) -> IntArray:
    return np.arange(len(sample)) if sample.clusters is None else sample.clusters


def _summary(sample: Sample) -> FloatArray:
    """One number for a row's regressors, which their units do not affect."""
    summary = np.zeros(len(sample))
    first = 0
    for design in (sample.covariates, sample.instruments, sample.selection_covariates):
        values, (low, high) = Factored.of(design.values), extremes(design.values)
        # With these multipliers, different rows of dummies cannot add up to the same number.
        places = first + np.arange(len(design))
        multipliers = np.cos(places) / np.where(high > low, high - low, np.inf)
        coded = values.coded
        # A column at a time, since a matrix product may round equal rows differently.
        for column, place in zip(values.dense.T, np.flatnonzero(~coded), strict=True):
            summary += (column - low[place]) * multipliers[place]
        if coded.any():
            summary += values.dummies @ multipliers[coded] - low[coded] @ multipliers[coded]
        first += len(design)
    return summary


def _cluster_order(sample: Sample, order: IntArray) -> IntArray:
    """The clusters in an order that their rows decide."""
    unit, weights = _units(sample)[order], sample.weights[order]
    mass = np.bincount(unit, weights)
    regressors = 7 * _summary(sample)
    outcome = sample.outcome / (np.ptp(sample.outcome) or 1.0)
    everything = regressors + np.pi * outcome + np.sqrt(2) * sample.selected + sample.treated
    # The mean of a wavy function tells clusters apart where plain means would agree.
    waves = (np.sin(values[order] + 1) for values in (everything, regressors))
    means = [np.bincount(unit, weights * wave) / mass for wave in waves]
    # In single precision, so that rounding cannot tell equal clusters apart.
    return np.lexsort(np.array([mass, *means], dtype=np.float32))
