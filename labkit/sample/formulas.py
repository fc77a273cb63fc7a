"""A formula, or a list of names, becomes a design.

A formula is evaluated as Python. Only a string that the user passed as one is ever parsed: the
names in a list are looked up, and never reach the evaluator.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from labkit._limits import enforce
from labkit.errors import InputError, count, listing
from labkit.numerics.factored import Factored, Matrix
from labkit.sample import widths
from labkit.sample.categories import Categories
from labkit.sample.columns import find
from labkit.sample.design import Design
from labkit.sample.roles import Column, Terms, given
from labkit.sample.spelling import refuse_arithmetic, refuse_foreign
from labkit.sample.widths import Width


@dataclass(frozen=True)
class Block:
    """The columns that one role needs, and its parsed formula if it has one.

    If it is `coded`, a factor of many levels is not expanded to dense columns.
    """

    role: str
    columns: tuple[Column, ...] = ()
    formula: Any = None
    text: str = ""
    coded: bool = False

    def design(self, clean: Mapping[Column, pd.Series], rows: int) -> Design:
        """Expand the block on columns that are already floats or categoricals."""
        if self.formula is not None:
            return self._evaluate(clean, rows)
        found = {name: Width.of_column(clean[name]) for name in self.columns}
        widths.refuse_if_huge(found, rows, self.role, coded=self.coded)
        parts = (expand(clean[name], coded=self.coded) for name in self.columns)
        return Design.join(Design.empty(rows), *parts).solid()

    def reads(self) -> dict[str, set[str]]:
        """The columns that each term of the formula is made from."""
        return {
            str(term): {name for part in term.factors for name in _variables(part, self.columns)}
            for term in self.formula or ()
        }

    def expressions_of(self, name: Column) -> list[str]:
        """The pieces of Python in the formula that read a column, such as "np.log(age)"."""
        parts = {part.expr: part for term in self.formula or () for part in term.factors}
        code = [part for part in parts.values() if part.eval_method.value == "python"]
        return [part.expr for part in code if name in _variables(part, self.columns)]

    def term_widths(self, clean: Mapping[Column, pd.Series]) -> dict[str, Width]:
        """What each term of the formula will make."""
        with _explained(self.role, self.text), np.errstate(all="ignore"):
            parts = {part.expr: part for term in self.formula for part in term.factors}
            each = {expression: _width(part, clean) for expression, part in parts.items()}
        return {
            str(term): Width.of_product([each[part.expr] for part in term.factors])
            for term in self.formula
            if term.degree
        }

    def sparse_terms(self, found: Mapping[str, Width]) -> set[str]:
        """The terms that are kept as codes."""
        return {term for term, width in found.items() if self.coded and width.sparse}

    def _evaluate(self, clean: Mapping[Column, pd.Series], rows: int) -> Design:
        found = self.term_widths(clean)
        widths.refuse_if_huge(found, rows, self.role, coded=self.coded)
        # Formulaic makes a factor's dummies one level at a time, which takes longer than a fit.
        lone = self._lone_factors(found, clean)
        if not lone:
            return self._by_formulaic(clean, found)
        lone |= self._lone_numbers(clean)
        others = {term: width for term, width in found.items() if term not in lone}
        made = Design.empty(rows)
        if others:
            formula = type(self.formula)(term for term in self.formula if str(term) not in lone)
            made = replace(self, formula=formula)._by_formulaic(clean, others)
        parts = [lone.get(term) or made.keep(np.isin(made.terms, [term])) for term in found]
        return Design.join(*parts).solid()

    def _lone_factors(
        self, found: Mapping[str, Width], clean: Mapping[Column, pd.Series]
    ) -> dict[str, Design]:
        """The dummies of each term such as C(state) that is kept as codes and is in no other."""
        plain = {term: clean[name] for name in clean for term in (name, f"C({name})")}
        lone = {}
        for term in self.sparse_terms(found) & self._lone_terms:
            if term in plain and (categories := found[term].categories):
                design = _coded_dummies(term, categories)
                # Formulaic makes the same columns for new rows, so they get its names.
                spell: Any = str if plain[term].dtype == "category" else float
                names = (tidy_label(f"{term}[T.{spell(label)}]") for label in categories.labels[1:])
                lone[term] = replace(design, names=tuple(names))
        return lone

    def _lone_numbers(self, clean: Mapping[Column, pd.Series]) -> dict[str, Design]:
        """Each column of numbers that is a term as it stands, and is in no other."""
        numbers = [name for name, column in clean.items() if column.dtype != "category"]
        return {str(name): expand(clean[name]) for name in numbers if name in self._lone_terms}

    @cached_property
    def _lone_terms(self) -> set[str]:
        """The terms that are in no interaction, and so cannot change how another is coded."""
        uses = Counter(part.expr for term in self.formula for part in term.factors)
        return {str(term) for term in self.formula if uses[str(term)] == 1}

    def _by_formulaic(
        self, clean: Mapping[Column, pd.Series], found: Mapping[str, Width]
    ) -> Design:
        frame = pd.DataFrame({name: clean[name] for name in self.columns}, copy=False)
        coded = self.sparse_terms(found)
        with _explained(self.role, self.text), np.errstate(all="ignore"):
            matrix = self.formula.get_model_matrix(
                frame, context={}, output="sparse" if coded else "numpy", na_action="ignore"
            )
            spec, made = matrix.model_spec, from_model_matrix(matrix, coded)
        values, names, terms = made.values, made.names, made.terms
        if not coded:
            # Arbitrary Python can make more columns on all the rows than it did on a few.
            enforce("design_columns", len(names), f"{self.role} makes {len(names):,} columns")
        self._refuse_undefined(made)
        levels = {}
        for term, (_, state) in spec.encoder_state.items():
            labels = {tidy_label(f"{term}[T.{level}]") for level in state.get("categories", ())}
            own = [name for name, source in zip(names, terms, strict=True) if source == term]
            if len(labels) == len(own) + 1 and labels.issuperset(own) and own:
                ordered = [*labels.difference(own), *own]
                levels[term] = tuple(name[len(term) + 3 : -1] for name in ordered)
        factors = {term: width.categories for term, width in found.items() if width.categories}
        return Design(values, names, terms, levels, factors)

    def _refuse_undefined(self, design: Design) -> None:
        values = design.values
        if isinstance(values, Factored):
            dummies = values.dummies.copy()
            dummies.data = 1.0 * ~np.isfinite(dummies.data)
            bad: Matrix = Factored(~np.isfinite(values.dense), dummies, values.coded)
        elif not (bad := ~np.isfinite(values)).any():
            return
        if (columns := np.ones(len(bad)) @ bad > 0).any():
            rows = int(np.count_nonzero(bad @ np.ones(len(design))))
            raise InputError(
                f"{self.role}: {listing(np.array(design.names)[columns])} is infinite or "
                f"undefined in {count(rows)}, perhaps from the log of zero "
                "or of a negative number. Change the formula, or leave those rows out."
            )


def from_model_matrix(matrix: Any, coded: Collection[str]) -> Design:
    """What formulaic made, without its intercept. It is sparse if some terms are `coded`."""
    spec = matrix.model_spec
    names = tuple(tidy_label(name) for name in spec.column_names[1:])
    owner = {j: str(term) for term, columns in spec.term_indices.items() for j in columns}
    terms = tuple(owner[j + 1] for j in range(len(names)))
    values: Matrix
    if coded:
        columns = sparse.csc_array(matrix.__wrapped__, dtype=float)[:, 1:]
        values = Factored.of_sparse(columns, np.array([term in coded for term in terms]))
    else:
        values = np.asfortranarray(np.asarray(matrix, dtype=float)[:, 1:])
    return Design(values, names, terms)


def parse(data: pd.DataFrame, terms: Terms, role: str) -> Block:
    """Find the columns that a role needs, and check that the data have them."""
    if not given(terms):
        return Block(role)
    if not isinstance(terms, str):
        if not isinstance(terms, Iterable) or isinstance(terms, pd.DataFrame | pd.Series | set):
            raise InputError(
                f'{role} takes a formula such as "age + educ" or a list of column names, '
                f"not a {type(terms).__name__}."
            )
        names = list(terms)
    elif terms in data.columns:
        names = [terms]
    else:
        names = [piece.strip() for piece in terms.split("+")]
        if not all(name in data.columns for name in names):
            return _parse_formula(data, terms, role)
    for name in names:
        find(data, name, role)
    return Block(role, tuple(dict.fromkeys(names)))


def _parse_formula(data: pd.DataFrame, text: str, role: str) -> Block:
    from formulaic import Formula, SimpleFormula

    refuse_foreign(text, role, data.columns)
    with _explained(role, text):
        terms = widths.most_terms(text)
    enforce("design_columns", terms, f"{role} would make up to {terms:,} terms")
    refuse_arithmetic(text, role, data)
    with _explained(role, text):
        formula = Formula(text)
    if not isinstance(formula, SimpleFormula):
        raise InputError(
            f'{role} takes only a right-hand side, such as "age + educ", not {text!r}.'
        )
    if all(term.degree for term in formula):
        raise InputError(f"{role}: every model has an intercept, so {text!r} cannot remove it.")
    with _explained(role, text):
        names = [n for term in formula for f in term.factors for n in _variables(f, data.columns)]
    for name in names:
        find(data, name, role)
    return Block(role, tuple(dict.fromkeys(names)), formula, text)


def _variables(factor: Any, columns: Any) -> list[str]:
    """The names that one factor of a formula reads from the data."""
    from formulaic.transforms import TRANSFORMS
    from formulaic.utils.variables import get_expression_variables

    method = factor.eval_method.value
    if method != "python":
        return [factor.expr] if method == "lookup" else []
    quoted = re.findall(r"`([^`]*)`", factor.expr) + re.findall(
        r"Q\(['\"](.*?)['\"]\)", factor.expr
    )
    found = get_expression_variables(re.sub(r"`[^`]*`", "(0)", factor.expr), {})
    if dotted := [str(name) for name in found if "." in name and str(name) in columns]:
        raise ValueError(f"Inside a call, the column {dotted[0]} is read as Python.")
    roots = [(str(name).split(".")[0], name) for name in sorted(found)]
    return quoted + [
        root
        for root, name in roots
        if (root in columns and ("value" in name.roles or root != name))
        or (root not in TRANSFORMS and "value" in name.roles)
    ]


@contextmanager
def _explained(role: str, text: str) -> Iterator[None]:
    """A formula is the user's code, so what it raises is an error in the input."""
    try:
        yield
    except Exception as error:
        # Formulaic wraps what an expression raises in an error of its own.
        if isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError):
            raise MemoryError(
                f"{role}: there was not enough memory to expand the formula {text!r}. Use fewer "
                "columns or rows."
            ) from None
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).split("\n")[0]
        raise InputError(
            f"{role}: the formula {text!r} cannot be read. {reason} Put a name with spaces or "
            "signs in `backticks`, wrap arithmetic in I(...), or pass a list of column names."
        ) from None


def _width(factor: Any, clean: Mapping[Column, pd.Series]) -> Width:
    columns = [clean[name] for name in _variables(factor, clean)]
    if factor.eval_method.value == "lookup":
        return Width.of_column(columns[0])
    return widths.of_expression(factor.expr, columns)


def expand(column: pd.Series, *, coded: bool = False) -> Design:
    """A number as one column, or a factor as a dummy for each category but the first."""
    name = str(column.name)
    if column.dtype != "category":
        return Design.column(name, column.to_numpy())
    labels = tuple(column.cat.categories)
    if len(labels) == 1:
        return Design.column(name, np.ones(len(column)))
    categories = Categories(column.cat.codes.to_numpy(), labels)
    if coded and Width(len(labels) - 1).sparse:
        return _coded_dummies(name, categories)
    dummies = (np.arange(1, len(labels))[:, None] == categories.codes).astype(float).T
    return _dummies(name, categories, dummies)


def _coded_dummies(term: str, categories: Categories) -> Design:
    return _dummies(term, categories, Factored.of_codes(categories.codes, len(categories.labels)))


def _dummies(term: str, categories: Categories, values: Matrix) -> Design:
    labels = tuple(map(str, categories.labels))
    names = tuple(f"{term}[T.{label}]" for label in labels[1:])
    return Design(values, names, (term,) * len(names), {term: labels}, {term: categories})


def tidy_label(name: str) -> str:
    """Whole-number levels without the ".0" that comes from evaluating formulas on floats."""
    return re.sub(r"(\[(?:T\.)?-?\d+)\.0\]", r"\1]", name)
