"""The correction that a series finds, beside the one that normal errors imply."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from labkit.methods.heckman.series import Series
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import IntArray
from labkit.numerics.distribution import mean, quantiles_of_people
from labkit.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 20


def corrections(series: Series, two_step: TwoStep, counts: IntArray) -> pd.DataFrame:
    """In bins of the chance of selection: what the regressors leave, and each fit's correction.

    A series cannot tell their level, so each is measured from its mean among the selected.
    """
    fit, k, weights = series.regression, series.design.shape[1], series.weights
    polynomial = series.polynomials.values(series.index) @ fit.coefficients[k:]
    parts = {
        "observed": polynomial + fit.residuals,
        "series": polynomial,
        "normal": two_step.regression.coefficients[-1] * two_step.ratio,
    }
    parts = {name: values - mean(values, weights) for name, values in parts.items()}
    parts["chance"] = ndtr(series.index)
    cuts = quantiles_of_people(series.index, np.arange(1, _BINS) / _BINS, counts)
    bins = np.searchsorted(cuts, series.index)
    mass = np.bincount(bins, weights)
    totals = pd.DataFrame({name: np.bincount(bins, weights * part) for name, part in parts.items()})
    return totals[mass > 0].div(mass[mass > 0], axis=0)


def correction(ax: "Axes", curves: pd.DataFrame, degree: int, outcome: str) -> str:
    """The table of `corrections` as a picture."""
    chance = curves["chance"]
    ax.plot(chance, curves["observed"], "o", color="#555555", markersize=4, label="observed")
    ax.plot(chance, curves["series"], color=style.ESTIMATE, label=f"series of degree {degree}")
    ax.plot(chance, curves["normal"], "-.", color=style.PURPLE, label="inverse Mills ratio")
    ax.set(
        xlabel="Chance of selection",
        ylabel=style.plain(f"Mean error in {outcome}, centred"),
        title="The correction among the selected",
    )
    style.legend_below(ax)
    apart = (curves["series"] - curves["normal"]).abs().max()
    return (
        f"The selected's mean error in {outcome} against their chance of selection. The series "
        f"and the inverse Mills ratio differ by at most {apart:.2g}."
    )
