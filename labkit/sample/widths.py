"""How many columns a term will make, judged before any is built, and the limits on that."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from labkit._limits import enforce, limits
from labkit.errors import InputError, count
from labkit.numerics.factored import FEW_LEVELS
from labkit.sample.categories import Categories

# An expression shows how many columns it makes on this many rows.
_TRIAL_ROWS = 3
# A factor that is kept as codes may pass the limit on columns by this multiple, unless its levels
# have so few rows that it looks like an identifier.
_ALLOWANCE, _ROWS_IN_A_LEVEL = 4, 10
_KEEP_CODES = (
    "This method needs a column for each level of it. As a covariate it could be kept as codes, "
    "and have far more levels, in any estimator but double_ml with a learner that is not linear."
)


@dataclass(frozen=True)
class Width:
    """A term's `columns`, of which each row fills `filled`, and its `categories` if it has them."""

    columns: int = 1
    filled: int = 1
    categories: Categories | None = None

    @classmethod
    def of_column(cls, column: pd.Series) -> "Width":
        if column.dtype != "category":
            return cls()
        categories = Categories.of(column)
        return cls(len(categories.labels) - 1, categories=categories)

    @classmethod
    def of_product(cls, factors: Sequence["Width"]) -> "Width":
        """An interaction. If every part is a factor, its categories are their cells."""
        columns = math.prod(factor.columns for factor in factors)
        parts = [factor.categories for factor in factors if factor.categories]
        crossed = len(parts) == len(factors) and columns <= _ALLOWANCE * limits.design_columns
        filled = math.prod(factor.filled for factor in factors)
        return cls(columns, filled, Categories.crossed(parts) if crossed else None)

    @property
    def sparse(self) -> bool:
        """Whether it is better kept as codes."""
        return self.columns > FEW_LEVELS * self.filled


@dataclass(frozen=True)
class _Declared:
    """What C(...) was given."""

    data: Any
    contrasts: Any = None
    levels: Sized | None = None
    spans_intercept: bool = True

    def width(self) -> Width:
        from formulaic.transforms.contrasts import TreatmentContrasts

        found = Categories.of(pd.Series(getattr(self.data, "__wrapped__", self.data)))
        columns = max(len(found.labels if self.levels is None else self.levels) - 1, 1)
        coding = self.contrasts if isinstance(self.contrasts, type) else type(self.contrasts)
        dummies = self.contrasts is None or issubclass(coding, TreatmentContrasts)
        return Width(columns, 1 if dummies else columns, found if self.levels is None else None)


def _blank(data: Sized, columns: int) -> np.ndarray:
    return np.broadcast_to(0.0, (len(data), columns))


def _spline(
    x: Sized, df: int | None = None, knots: Any = None, degree: int = 3, *_: Any, **__: Any
) -> np.ndarray:
    return _blank(x, max(df or 0, degree + (0 if knots is None else len(knots))))


def _cubic(x: Sized, df: int | None = None, knots: Any = None, *_: Any, **__: Any) -> np.ndarray:
    return _spline(x, df, knots, degree=1)


# These take the place of the transforms that can be wide, and only say how wide.
_STAND_INS = {
    "C": _Declared,
    "bs": _spline,
    **dict.fromkeys(["cr", "cs", "cc"], _cubic),
    "poly": lambda x, degree=1, *_, **__: _blank(x, degree),
    "hashed": lambda data, levels, *_, **__: _blank(data, levels),
}


def of_expression(expression: str, columns: Iterable[pd.Series]) -> Width:
    """The width of some Python in a formula, which reads these columns."""
    data = {str(column.name): column for column in columns}
    try:
        trial = _evaluate(expression, {n: c.iloc[:_TRIAL_ROWS] for n, c in data.items()})
    except Exception:
        # Either it needs all the rows, or the real evaluation will say what is wrong with it.
        return Width()
    if not isinstance(trial, _Declared):
        if np.ndim(trial) == 2:
            return Width(np.shape(trial)[1], np.shape(trial)[1])
        if np.ndim(trial) != 1 or types.is_numeric_dtype(pd.Series(trial)):
            return Width()
    # Evaluating an expression is cheap. What costs is expanding its categories into columns.
    value = _evaluate(expression, data)
    return (value if isinstance(value, _Declared) else _Declared(value)).width()


def values_of(expression: str, data: Mapping[str, pd.Series]) -> np.ndarray:
    """An expression's values, with no wide result: a factor is its labels, and a spline is zero."""
    value = _evaluate(expression, data)
    if isinstance(value, _Declared):
        return np.asarray(getattr(value.data, "__wrapped__", value.data))
    return np.asarray(value)


def _evaluate(expression: str, data: Mapping[str, pd.Series]) -> Any:
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.layered_mapping import LayeredMapping
    from formulaic.utils.stateful_transforms import stateful_eval

    names = LayeredMapping(LayeredMapping(data, name="data"), _STAND_INS, TRANSFORMS)
    value = stateful_eval(expression, names, {}, {}, None)
    return getattr(value, "__wrapped__", value)


def most_terms(text: str) -> int:
    """A ceiling on a formula's terms, which products and powers of sums can make vast."""
    from formulaic.parser import DefaultFormulaParser

    def terms(node: Any) -> int:
        if not hasattr(node, "operator"):
            return 1
        symbol, (first, *others) = node.operator.symbol, map(terms, node.args)
        if symbol in ("**", "^") and str(node.args[1]).isdigit():
            power = min(int(str(node.args[1])), first)
            return sum(math.comb(first, size) for size in range(1, power + 1))
        if symbol in (":", "*"):
            return first * others[0] + (first + others[0] if symbol == "*" else 0)
        return first if symbol == "-" else first + sum(others)

    if not any(sign in text for sign in "*^:"):
        return text.count("+") + 1
    return terms(DefaultFormulaParser(include_intercept=False).get_ast(text))


def refuse_if_huge(widths: Mapping[Any, Width], rows: int, role: str, *, coded: bool) -> None:
    """Refuse terms that are past a limit. If `coded`, those that are sparse are not expanded."""
    if not widths:
        return
    total = sum(width.columns for width in widths.values())
    name, widest = max(widths.items(), key=lambda item: item[1].columns)
    advice = ""
    if widest.columns > 1:
        advice = f"{name!r} alone makes {widest.columns:,}"
        advice += (
            ": if it is an identifier, or a number stored as text, it should not be a factor."
            if widest.categories or widest.filled == 1
            else "."
        )
    levels = sum(width.columns for width in widths.values() if width.sparse)
    may_be_coded = total <= min(_ALLOWANCE * limits.design_columns, rows / _ROWS_IN_A_LEVEL)
    may_be_coded &= levels > 0 and total - levels <= limits.design_columns
    more = f"{advice} {_KEEP_CODES}" if may_be_coded and not coded else advice
    if not (coded and may_be_coded):
        enforce("design_columns", total, f"{role} would make {total:,} columns", more)
    cells = rows * sum(w.filled if coded and w.sparse else w.columns for w in widths.values())
    enforce("design_cells", cells, f"{role} would fill {cells:,} cells", more)
    if total + 1 >= rows:
        raise InputError(
            f"{role} would make {count(total, 'column')} for only {count(rows)}. "
            f"Use fewer. {advice}".strip()
        )
