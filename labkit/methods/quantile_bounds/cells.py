"""Rows grouped by the values of their instruments."""

from dataclasses import dataclass

import numpy as np

from labkit.errors import InputError, plain_value
from labkit.methods.quantile_bounds.patterns import distinct_rows
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.distribution import Ranked
from labkit.sample.sample import Sample

_MOST_VALUES, _DEFAULT_BINS, _MOST_CELLS = 10, 5, 100


@dataclass(frozen=True)
class Cells:
    """The values of the instruments over which bounds are intersected; none without any."""

    codes: IntArray
    labels: list[str]

    @classmethod
    def of(cls, sample: Sample, bins: int | None) -> "Cells":
        """Every combination of the instruments' values, after cutting those with many values.

        A function of an instrument is an instrument, so cutting one costs width but not validity.
        """
        instruments = sample.instruments
        if not instruments:
            return cls(np.zeros(len(sample), np.intp), [])
        columns: list[IntArray] = []
        words: list[list[str]] = []
        any_cut = False
        for name, term, values in zip(
            instruments.names, instruments.terms, instruments.values.T, strict=True
        ):
            distinct = np.unique(values)
            if len(distinct) > (bins or _MOST_VALUES):
                edges = _edges(values, sample.weights, bins or _DEFAULT_BINS, distinct)
                sample.report.note(
                    "instrument_binned",
                    f"The instrument {name!r} has {len(distinct):,} values, so it was cut into "
                    f"{len(edges) + 1} bins of about equal weight. That costs width but not "
                    "validity.",
                    "Pass bins= for another number.",
                )
                words.append([f"{name} <= {edge:.4g}" for edge in edges])
                words[-1].append(f"{name} > {edges[-1]:.4g}")
                any_cut = True
            else:
                edges = distinct[:-1]
                dummy = term in instruments.levels
                words.append(["", name] if dummy else [f"{name} = {_short(v)}" for v in distinct])
            columns.append(np.searchsorted(edges, values))
        if bins is not None and not any_cut:
            raise InputError(
                f"bins cuts instruments with more than {bins} values, and there are none. Omit it."
            )
        places = np.column_stack(columns)
        codes, example = distinct_rows(places.astype(float))
        if len(example) > _MOST_CELLS:
            raise InputError(
                f"The instruments have {len(example):,} combinations of values, and each needs "
                f"bounds of its own. Use fewer instruments or bins, to make at most {_MOST_CELLS}."
            )
        order = np.lexsort(places[example].T[::-1])
        labels = [
            ", ".join(filter(None, (own[at] for own, at in zip(words, row, strict=True))))
            for row in places[example[order]]
        ]
        return cls(np.argsort(order)[codes], [label or "the base level" for label in labels])


def _edges(values: FloatArray, weights: FloatArray, bins: int, distinct: FloatArray) -> FloatArray:
    """The largest value of each bin but the last. Equal values stay together."""
    cuts = Ranked(values).quantiles(weights, np.arange(1, bins) / bins)
    return np.unique(np.minimum(cuts, distinct[-2]))


def _short(value: float) -> object:
    return plain_value(float(f"{value:.6g}"))
