"""An equation's regressors, made again for new rows or with one variable changed.

Splines, centring and factors use what they learnt from the rows that were fitted.
"""

import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import InputError, count, listing, plain_value
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import on_all_rows
from labkit.sample import columns, formulas
from labkit.sample.design import Design
from labkit.sample.roles import Column, Roles
from labkit.sample.sample import Sample, Variables

# So many fitted rows go through a formula beside the new ones, to show that it treats them alike.
_WITNESSES = 200
_UNSEEN = "The fit has no coefficient for that. Recode those rows, or set the value to NaN."


@dataclass(frozen=True)
class Recipe:
    """How a `design` was made from the user's columns. Its matrices start with an intercept."""

    roles: Roles
    design: Design
    parts: Sequence[Variables]
    has_treatment: bool
    rows: int

    @classmethod
    def of(cls, sample: Sample, design: Design, sources: Collection[str]) -> "Recipe":
        """The recipe of a design whose columns come from some roles, such as "covariates"."""
        parts = [part for part in sample.variables if part.block.role in sources and part.columns]
        has_treatment = "treatment" in sources and sample.roles.treatment is not None
        return cls(sample.roles, design, parts, has_treatment, len(sample))

    def on_new_rows(self, data: pd.DataFrame) -> Matrix:
        """The regressors of each row of a frame; NaN where a value that they need is missing."""
        needed = {name: part.block.role for part in self.parts for name in part.columns}
        if self.has_treatment:
            needed[self.roles.treatment] = "treatment"
        found = {name: columns.find(data, name, role) for name, role in needed.items()}
        complete = np.ones(len(data), bool)
        for column in found.values():
            complete &= ~columns.missing(column)
        if self.roles.treatment in found and complete.any():
            treated, in_contrast = _arms(found[self.roles.treatment][complete], self.roles)
            treated, complete[complete] = treated[in_contrast], in_contrast

        if not complete.any():
            return np.broadcast_to(np.nan, (len(data), 1 + len(self.design)))
        made = Design.column("", np.ones(complete.sum()))
        if self.has_treatment:
            made += Design.column(str(self.roles.treatment), treated)
        for part, expand in zip(self.parts, self._expanders, strict=True):
            clean = {
                name: _as_fitted(found[name][complete], fitted, part.block.role)
                for name, fitted in part.columns.items()
            }
            made += expand(clean)
        matrix = on_all_rows(self._in_order(made), complete)
        with np.errstate(invalid="ignore"):
            complete &= np.isfinite(matrix @ np.ones(matrix.shape[1]))
        (matrix.dense if isinstance(matrix, Factored) else matrix)[~complete] = np.nan
        return matrix

    def with_change(self, name: Column, change: Callable[[pd.Series], pd.Series]) -> Matrix:
        """The regressors of the fitted rows, after a change in one of the blocks' variables."""
        changed = []
        for part, expand in zip(self.parts, self._expanders, strict=True):
            if name in part.columns:
                others = {} if part.block.formula is None else part.columns
                made = expand({**others, name: change(part.columns[name])})
                changed.append(made if part.rows.all() else made.on_all_rows(part.rows))
        return self._fitted(*changed)

    def with_treatment(self, treated: bool) -> Matrix:
        """The regressors of the fitted rows, were all of them in one arm."""
        return self._fitted(Design.column(str(self.roles.treatment), np.full(self.rows, treated)))

    def in_each_category(self, name: Column) -> Callable[[Any], Matrix]:
        """What gives the regressors of the fitted rows, were all of them in one category.

        If the variable only makes a factor's codes, every row gets those of one row that is in the
        category, which spares evaluating the formula for each of hundreds of levels.
        """
        reads = {term: read for part in self.parts for term, read in _reads(part).items()}
        terms = [term for term, read in reads.items() if name in read]
        fitted, own = self._fitted(), np.append(False, np.isin(self.design.terms, terms))
        if not terms:
            return lambda level: fitted

        def by_formula(level: Any) -> Matrix:
            return self.with_change(name, partial(_filled, level=level))

        alone = all(reads[term] == {name} for term in terms)
        if not (alone and isinstance(fitted, Factored) and fitted.coded[own].all()):
            return by_formula
        part = next(part for part in self.parts if name in part.columns)
        column, positions = part.columns[name], np.flatnonzero(part.rows)
        examples = {level: positions[row] for row, level in column.drop_duplicates().items()}
        is_own = own[fitted.coded][fitted.dummies.indices]
        # A sum of sparse matrices drops their zeros.
        codes, others = fitted.dummies_times(is_own), fitted.dummies_times(~is_own)

        def by_example(level: Any) -> Matrix:
            if level not in examples:
                return by_formula(level)
            return replace(fitted, dummies=others + codes[np.full(self.rows, examples[level])])

        return by_example

    def _fitted(self, *changed: Design) -> Matrix:
        """The regressors of the fitted rows, with some columns in place of their namesakes."""
        names = [name for design in changed for name in design.names]
        others = self.design.keep(~np.isin(self.design.names, names))
        return self._in_order(Design.join(Design.column("", np.ones(self.rows)), others, *changed))

    def _in_order(self, made: Design) -> Matrix:
        """The columns of this design among some that start with an intercept."""
        place = {name: j for j, name in enumerate(made.names)}
        return made.values[:, [0, *(place[name] for name in self.design.names)]]

    @cached_property
    def _expanders(self) -> list[Callable[[Mapping[Column, pd.Series]], Design]]:
        return [
            partial(_expand_names, coded=part.block.coded)
            if part.block.formula is None
            else _LearntFormula(part)
            for part in self.parts
        ]


def _reads(part: Variables) -> dict[str, set[Any]]:
    """The variables that each of a block's terms is made from."""
    if part.block.formula is None:
        return {str(name): {name} for name in part.columns}
    return part.block.reads()


def _filled(column: pd.Series, level: Any) -> pd.Series:
    value = str(plain_value(level)) if column.dtype == "category" else float(level)
    return (
        pd.Series([value], dtype=column.dtype, name=column.name)
        .repeat(len(column))
        .reset_index(drop=True)
    )


def _arms(column: pd.Series, roles: Roles) -> tuple[BoolArray, BoolArray]:
    """Which rows are treated, and which are in either arm. New rows may all be in one."""
    codes, levels = pd.factorize(column)
    values = roles.contrast or (1, 0)
    treated, untreated = (
        np.array([bool(level == value) for level in levels])[codes] for value in values
    )
    known = treated | untreated
    # A fit with a contrast left out the rows with other values, and so does a prediction.
    if not (known.any() if roles.contrast else known.all()):
        raise InputError(
            f"treatment: {column.name!r} holds {listing(column[~known].unique())}, but the fit "
            f"compares {listing(values)}. Code it as in the fitted data."
        )
    return treated, known


def _as_fitted(column: pd.Series, fitted: pd.Series, role: str) -> pd.Series:
    """A column with no missing values, in the type and the categories of the fitted one."""
    if fitted.dtype != "category":
        numbers = pd.Series(columns.numbers(column, role), name=column.name)
        return columns.regressor(numbers, role, Report())
    labelled = column.astype("category") if columns.holds_numbers(column) else column
    factor = columns.regressor(labelled, role, Report())
    known = fitted.cat.categories
    if len(unseen := factor.cat.categories.difference(known)):
        raise InputError(
            f"{role}: {column.name!r} is {listing(unseen, 'or')} in "
            f"{count(int(factor.isin(unseen).sum()))}, and in the fitted rows it was only "
            f"{listing(known, 'or')}. {_UNSEEN}"
        )
    return factor.cat.set_categories(known)


def _expand_names(clean: Mapping[Column, pd.Series], coded: bool) -> Design:
    return Design.join(*(formulas.expand(column, coded=coded) for column in clean.values()))


class _LearntFormula:
    """A formula, with the knots, means and categories that it found in the fitted rows."""

    def __init__(self, part: Variables) -> None:
        self.block, self.fitted = part.block, pd.DataFrame(dict(part.columns))
        self.coded = self.block.sparse_terms(self.block.term_widths(part.columns))
        with np.errstate(all="ignore"):
            matrix = self.block.formula.get_model_matrix(
                self.fitted,
                context={},
                output="sparse" if self.coded else "numpy",
                na_action="ignore",
            )
        self.spec = matrix.model_spec
        self.witnesses = slice(None, None, 1 + len(self.fitted) // _WITNESSES)
        made = formulas.from_model_matrix(matrix, self.coded)
        self.expected = np.array(made.values[self.witnesses])

    def __call__(self, clean: Mapping[Column, pd.Series]) -> Design:
        frame = pd.DataFrame(dict(clean))
        if frame.equals(self.fitted):
            return self._evaluate(frame)
        both = self._evaluate(
            pd.concat([self.fitted.iloc[self.witnesses], frame], ignore_index=True)
        )
        again, labels = np.asarray(both.values[: len(self.expected)]), both.names
        moved = np.abs(again - self.expected).max(axis=0) > 1e-9 * np.abs(self.expected).max(axis=0)
        if moved.any():
            raise InputError(
                f"{self.block.role}: a row's value of {listing(np.array(labels)[moved])} depends "
                "on the other rows, so it would mean something else on other data. Write "
                "center(x) or scale(x), which remember the fitted data, or put the number itself "
                "in the formula."
            )
        return both.take(np.arange(len(both.values)) >= len(self.expected))

    def _evaluate(self, frame: pd.DataFrame) -> Design:
        from formulaic.errors import DataMismatchWarning

        place = f"{self.block.role}: the formula {self.block.text!r}"
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # Formulaic would go on to treat an unseen category as the base.
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                matrix = self.spec.get_model_matrix(frame, context={})
                return formulas.from_model_matrix(matrix, self.coded)
            except MemoryError:
                raise
            except DataMismatchWarning as mismatch:
                raise InputError(
                    f"{place} meets a category that the fitted rows lack: "
                    f"{_categories_in(str(mismatch))}. {_UNSEEN}"
                ) from None
            except Exception as error:
                reason = str(error).split("\n")[0]
                advice = (
                    " A spline is defined only over the fitted range, unless it is written as "
                    'bs(x, df=4, extrapolation="extend").'
                )
                raise InputError(
                    f"{place} cannot be applied to these rows. {reason}"
                    + (advice if "bound" in reason else "")
                ) from None


def _categories_in(message: str) -> str:
    """The categories that formulaic's warning names, as a user would write them."""
    named = message[message.find("{") + 1 : message.rfind("}")]
    return re.sub(r"np\.\w+\((.*?)\)", r"\1", named).replace(".0,", ",").removesuffix(".0")
