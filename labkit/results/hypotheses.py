"""Wald tests and linear combinations of a result's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from labkit.errors import InputError, listing
from labkit.inference import intervals
from labkit.numerics.arrays import FloatArray
from labkit.results import restrictions
from labkit.results.display import Display
from labkit.results.exportable import Exportable
from labkit.results.names import RowNames
from labkit.results.restrictions import Hypothesis, Linear
from labkit.sample.roles import Column

# A variance that is this small a share of its parts' is what rounding leaves of zero.
_ROUNDING = 1e-13
_WRAP = 60


@dataclass(frozen=True, repr=False, kw_only=True)
class WaldTest(Exportable):
    """A joint test of some linear hypotheses.

    Attributes
    ----------
    title : str
        The result that was tested.
    hypotheses : list of str
        The hypotheses as they were read.
    statistic : float
        The Wald statistic, which for an F test is divided by `df`.
    distribution : str
        "chi2", or "F" if the result's intervals use t critical values.
    df : int
        The number of hypotheses.
    df_denominator : float
        The second degrees of freedom of an F test; infinite for chi-squared.
    p_value : float
        The chance of so large a statistic if all the hypotheses hold.
    """

    title: str
    hypotheses: list[str]
    statistic: float
    distribution: str
    df: int
    df_denominator: float
    p_value: float
    _inference: str

    def tidy(self) -> pd.DataFrame:
        """The test as a data frame of one row."""
        names = ["statistic", "distribution", "df", "df_denominator", "p_value"]
        figures = {name: getattr(self, name) for name in names}
        return pd.DataFrame([{"hypothesis": ", ".join(self.hypotheses), **figures}])

    def _display(self) -> Display:
        second = f", {self.df_denominator:.4g}" if self.distribution == "F" else ""
        table = self.tidy()[["hypothesis", "statistic", "p_value"]]
        table = table.rename(columns={"statistic": f"{self.distribution}({self.df}{second})"})
        return Display(self.title, table, [f"Standard errors: {self._inference}."], wrap=_WRAP)


@dataclass(frozen=True, repr=False, kw_only=True)
class LinearCombination(Exportable):
    """A weighted sum of a result's estimates.

    Attributes
    ----------
    title : str
        The result whose estimates were summed.
    term : str
        The sum as it was read.
    estimate, std_error : float
        Its value and standard error.
    p_value : float
        The two-sided p-value for the hypothesis that it is zero.
    ci_lower, ci_upper : float
        Its confidence interval.
    level : float
        The confidence level, which is the result's.
    """

    title: str
    term: str
    estimate: float
    std_error: float
    p_value: float
    ci_lower: float
    ci_upper: float
    level: float
    _inference: str

    def tidy(self) -> pd.DataFrame:
        """The sum as a data frame of one row, with the columns of a result's."""
        names = ["term", "estimate", "std_error", "p_value", "ci_lower", "ci_upper"]
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def _display(self) -> Display:
        footer = [f"Standard errors: {self._inference}."]
        return Display(self.title, self.tidy(), footer, self.level, wrap=_WRAP)


@dataclass(frozen=True, kw_only=True)
class JointEstimates:
    """A result's point estimates with their covariance, and each one's degrees of freedom."""

    title: str
    table: pd.DataFrame
    covariance: FloatArray
    degrees: FloatArray
    inference: str
    level: float
    by: Column

    def frame(self) -> pd.DataFrame:
        labels = RowNames(self.table).labels
        return pd.DataFrame(self.covariance.copy(), index=labels, columns=labels)

    def wald_test(self, hypothesis: Hypothesis, where: Mapping[str, Any]) -> WaldTest:
        """W = (R b - r)' (R V R')^-1 (R b - r)."""
        names = RowNames(self.table, where)
        sums = restrictions.read(hypothesis, names)
        words = [each.in_words(names.labels, as_equation=True) for each in sums]
        distance, covariance, degrees = self._scaled(sums, names)[:3]
        _require_distinct(sums, covariance, words)
        wald, df = float(distance @ np.linalg.solve(covariance, distance)), len(sums)
        normal = np.isinf(degrees)
        return WaldTest(
            title=f"Wald test after {self.title}",
            hypotheses=words,
            statistic=wald if normal else wald / df,
            distribution="chi2" if normal else "F",
            df=df,
            df_denominator=degrees,
            p_value=float(chdtrc(df, wald) if normal else fdtrc(df, degrees, wald / df)),
            _inference=self.inference,
        )

    def linear_combination(
        self, combination: Hypothesis, where: Mapping[str, Any]
    ) -> LinearCombination:
        """w'b + c, whose variance is w'V w."""
        names = RowNames(self.table, where)
        sums = restrictions.read(combination, names)
        if len(sums) > 1:
            raise InputError(
                f"linear_combination takes one sum, and this is {len(sums)}. Call it for each, or "
                "test them together with wald_test."
            )
        value, covariance, degrees, unit = self._scaled(sums, names)
        estimate, error = value * unit, np.sqrt(covariance[0] * (covariance[0] > _ROUNDING)) * unit
        reach = intervals.critical_value(self.level, degrees) * error
        return LinearCombination(
            title=f"Linear combination after {self.title}",
            term=sums[0].in_words(names.labels),
            estimate=estimate.item(),
            std_error=abs(error.item()),
            p_value=intervals.p_values(estimate, error, degrees).item(),
            ci_lower=(estimate - reach).item(),
            ci_upper=(estimate + reach).item(),
            level=self.level,
            _inference=self.inference,
        )

    def _scaled(
        self, sums: Sequence[Linear], names: RowNames
    ) -> tuple[FloatArray, FloatArray, float, FloatArray]:
        """The sums' values and covariance, their degrees of freedom, and their units.

        A sum's unit is the largest standard error that its parts could give it. In those units a
        coefficient on dollars is no different from one on thousands.
        """
        weights = np.array([each.weights for each in sums])
        rows = np.flatnonzero(weights.any(axis=0))
        weights, covariance = weights[:, rows], self.covariance[np.ix_(rows, rows)]
        estimates = self.table["estimate"].to_numpy(dtype=float)[rows]
        self._require_known(rows, covariance + 0 * estimates, names)
        unit = np.abs(weights) @ np.sqrt(np.diag(covariance).clip(min=0))
        unit = np.where(unit > 0, unit, 1.0)
        values = weights @ estimates + [each.constant for each in sums]
        scaled = weights @ covariance @ weights.T / np.outer(unit, unit)
        return values / unit, scaled, float(self.degrees[rows].min()), unit

    def _require_known(self, rows: np.ndarray, covariance: FloatArray, names: RowNames) -> None:
        unknown = ~np.isfinite(covariance)
        if lacking := [names.labels[row] for row in rows[np.diag(unknown)]]:
            raise InputError(
                f"There is no standard error for {listing(lacking)}, so no test or interval can "
                "involve it. The result's notes may say why."
            )
        if not unknown.any():
            return
        pair = rows[np.argwhere(unknown)[0]]
        if self.by is not None and self.table[self.by].iloc[pair].nunique() > 1:
            why = (
                f"Some clusters, strata or replicates have rows under both values of {self.by!r}, "
                "and each value was fitted apart. Test within one value, or fit one model in "
                f"which {self.by!r} is interacted with the term."
            )
        else:
            why = (
                "Their errors were not found together. With inference=lk.Bootstrap(), all the "
                "estimates are resampled at once."
            )
        both = listing(names.labels[row] for row in pair)
        raise InputError(f"The covariance of {both} is unknown. {why}")


def _require_distinct(sums: Sequence[Linear], covariance: FloatArray, words: list[str]) -> None:
    """Refuse the first hypothesis that has no sampling error of its own."""
    if np.linalg.eigvalsh(covariance)[0] > _ROUNDING:
        return
    for place, text in enumerate(words):
        upto = slice(place + 1)
        if np.linalg.eigvalsh(covariance[upto, upto])[0] > _ROUNDING:
            continue
        if np.linalg.matrix_rank([each.weights for each in sums[upto]]) <= place:
            raise InputError(
                f"{text!r} is redundant: it repeats or contradicts the hypotheses before it. "
                "Leave it out."
            )
        if covariance[place, place] <= _ROUNDING:
            raise InputError(
                f"{text!r} cannot be tested, since its left side has no sampling error. It is "
                "fixed by the way in which the terms are defined."
            )
        raise InputError(
            f"{text!r} is redundant: given the hypotheses before it, it has no sampling error. "
            "Either one term is defined from the others, as a difference is, or there are too few "
            "clusters or draws for so many hypotheses. Leave it out."
        )
