"""Categories in which a score's response never varies, and factors whose levels are too small."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from labkit.errors import count, listing
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, IntArray
from labkit.sample.categories import Categories

# With T rows in a level, a probit's slopes are too large by somewhat more than 1 / T.
_FEWEST_ROWS = 10
# A handful of small levels adds too few coefficients to matter.
_MANY_LEVELS = 10


class Pure(NamedTuple):
    """The categories of one term in which the response is always `state`, and their people."""

    term: str
    labels: list[object]
    state: bool
    rows: int


def pure_categories(
    terms: Mapping[str, Categories],
    response: BoolArray,
    states: Collection[bool] = (True, False),
    among: BoolArray | None = None,
    counts: IntArray | None = None,
) -> list[Pure]:
    """The categories whose rows, or whose rows `among` some, are all in one of the `states`."""
    found = []
    for term, categories in terms.items():
        sizes = categories.sizes(among)
        ones = categories.sizes(response if among is None else response & among)
        for state in states:
            if len(pure := np.flatnonzero((sizes > 0) & (ones == sizes * state))):
                labels = [categories.labels[code] for code in pure.tolist()]
                rows = np.isin(categories.codes, pure) & (True if among is None else among)
                people = rows.sum() if counts is None else counts[rows].sum()
                found.append(Pure(term, labels, state, int(people)))
    return found


def all_pure_categories(
    terms: Mapping[str, Categories], response: BoolArray, states: Collection[bool], counts: IntArray
) -> list[Pure]:
    """Those, and the categories that become pure once they are gone. No row is counted twice."""
    found: list[Pure] = []
    left = np.ones(len(response), bool)
    while True:
        before = len(found)
        for term, categories in terms.items():
            if response[left].all() == response[left].any() or not left.any():
                return found
            for pure in pure_categories({term: categories}, response, states, left, counts):
                found.append(pure)
                left &= ~categories.rows_in(pure.labels)
        if len(found) == before:
            return found


def in_words(found: Sequence[Pure], states: tuple[str, str], noun: str = "row") -> str:
    """A clause for each term and state. `states` describe rows that are all false, and all true."""
    merged: dict[tuple[str, bool], list[Pure]] = {}
    for pure in found:
        merged.setdefault((pure.term, pure.state), []).append(pure)
    clauses = [
        f"{term!r} is {listing([label for pure in parts for label in pure.labels], 'or')} in "
        f"{count(sum(pure.rows for pure in parts), noun)} and {states[state]}"
        for (term, state), parts in merged.items()
    ]
    more = [f"and likewise in {count(len(clauses) - 4, 'more case')}"] * (len(clauses) > 4)
    return "; ".join([*clauses[:4], *more])


def warn_of_small_levels(
    terms: Mapping[str, Categories], rows: int, link: str, report: Report
) -> None:
    """Warn, once, of the incidental parameters problem."""
    for term, categories in terms.items():
        if len(categories.labels) < _MANY_LEVELS:
            continue
        levels = int(np.count_nonzero(categories.sizes()))
        said = any(finding.code == "small_categories" for finding in report.findings)
        if not said and levels >= _MANY_LEVELS and rows < _FEWEST_ROWS * levels:
            report.warn(
                "small_categories",
                f"{term!r} has {levels:,} categories for {count(rows)}, or {rows / levels:.1f} "
                f"rows each. A {link} learns a coefficient for each category from those few rows, "
                "and the noise in them makes its other coefficients too large and its "
                "probabilities too extreme (the incidental parameters problem). More categories "
                "of the same size would not help, and the intervals do not allow for it.",
                "Merge the categories into larger ones. If they are the units that were sampled, "
                "pass them as cluster= instead.",
            )
