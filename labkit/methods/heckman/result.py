"""The result of a model with a selection equation and an outcome equation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from labkit.errors import InputError, count, listing
from labkit.findings import Report
from labkit.methods.heckman import margins
from labkit.methods.heckman.equations import Equations, Prediction
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Result
from labkit.sample import arguments, columns


@dataclass(repr=False, eq=False, kw_only=True)
class HeckmanResult(Result):
    """The coefficients of both equations, and the spread and correlation of their errors.

    `predict` gives fitted values for any rows, and `marginal_effects` each variable's average
    effect. With `by`, both use each value's own fit.
    """

    _equations: Equations

    def predict(self, data: pd.DataFrame, kind: Prediction = "outcome") -> pd.Series:
        """A fitted value for each row of a data frame, new or old, selected or not.

        Splines, centring and factors use what they learnt from the fitted rows. A category that
        those rows lack is an error.

        Parameters
        ----------
        data
            A frame with the columns that this kind uses, and that of `by`. It needs no outcome.
        kind
            "outcome" is X'b, the mean outcome whether or not it is seen. "conditional" is the
            mean among the selected, X'b + rho sigma lambda(W'c). "selection" is P(S = 1), and
            "mills" the inverse Mills ratio lambda(W'c). For a 0/1 outcome the first two are
            probabilities. A series has no "outcome", since it has no intercept.

        Returns
        -------
        Series
            With the frame's index. It is NaN where a value that is needed is missing, and for a
            treatment outside the `contrast`.

        Examples
        --------
        >>> import labkit as lk
        >>> mroz = lk.datasets.load("mroz")
        >>> fit = lk.heckman(mroz, outcome="lwage", covariates="educ", instruments="kidslt6")
        >>> print(fit.predict(mroz, kind="selection").mean().round(2))
        0.57
        """
        return self._predict(data, kind)

    def marginal_effects(self) -> pd.DataFrame:
        """Each variable's average marginal effects, with errors by the delta method.

        The column `on` is "selection" for P(S = 1), "unconditional" for E[Y] and "conditional"
        for E[Y | S = 1]. The last is averaged over the selected, and with `selection_covariates`
        so is the second. A 0/1 variable or a category has a discrete change, and any other a
        derivative through every term that it enters. If such a term jumps, as I(age >= 40) does,
        there is no derivative: the variable's rows are missing, with a warning.
        """
        report = Report()
        table = self._for_each_group(
            lambda fit: margins.marginal_effects(fit._equations, fit.level, report)
        )
        report.raise_warnings()
        return table

    def _predict(self, data: pd.DataFrame, kind: str) -> pd.Series:
        arguments.one_of("kind", kind, self._equations.kinds)
        data = columns.frame(data)
        values = self._by_group(data, kind) if self.groups else self._equations.predict(data, kind)
        return pd.Series(values, index=data.index, name=kind)

    def _by_group(self, data: pd.DataFrame, kind: str) -> FloatArray:
        """Each row's prediction from the fit for its own value of `by`."""
        column = columns.find(data, self._roles.by, "by")
        places = pd.Index(list(self.groups), dtype=object).get_indexer(column.astype(object))
        unknown = (places < 0) & ~columns.missing(column)
        if unknown.any():
            raise InputError(
                f"by: {column.name!r} is {listing(column[unknown].unique(), 'or')} in "
                f"{count(int(unknown.sum()))}, and there are estimates only for "
                f"{listing(self.groups)}. Leave those rows out."
            )
        values = np.full(len(data), np.nan)
        for place, (value, fit) in enumerate(self.groups.items()):
            if (rows := places == place).any():
                try:
                    values[rows] = fit._equations.predict(data[rows], kind)
                except InputError as error:
                    raise InputError(f"{column.name} = {value}: {error}") from None
        return values
