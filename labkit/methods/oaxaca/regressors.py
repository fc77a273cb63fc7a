"""The two groups' regressors, in a coding that has no base level."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.linalg import solve_triangular

from labkit.errors import listing
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import Basis, independent
from labkit.numerics.distribution import two_valued
from labkit.numerics.factored import Factored
from labkit.numerics.linear import gram, invert
from labkit.numerics.sparse_systems import compact
from labkit.sample.design import Design
from labkit.sample.sample import Sample

# A colon that joins the parts of an interaction, and is not inside a call or a level's label.
_JOIN = re.compile(r":(?![^\[]*\])(?![^(]*\))")


class GroupRegressors:
    """Regressions run on a `basis` of the covariates, and a decomposition is read on centred ones.

    `to_raw` takes coefficients on the basis to the columns as the user coded them.
    """

    def __init__(self, sample: Sample, basis: Basis) -> None:
        self.sample, self.to_raw = sample, basis.transform
        self.design = sample.covariates.keep(basis.kept)
        coded = isinstance(basis.values, Factored)
        self._of_codes = gram(basis.values, sample.counts.astype(float)) if coded else None
        self.terms = np.array(["Intercept", *self.design.terms])
        self.rows = [~sample.treated, sample.treated]
        # From the basis to the user's columns and on to the centred ones, for means and for
        # coefficients.
        centring = _centre_factors(self.design)
        self.to_means = solve_triangular(self.to_raw, centring)
        self.to_coefficients = np.linalg.solve(centring, self.to_raw)

    def slopes(self, forms: FloatArray, means: FloatArray) -> FloatArray:
        """For each regression, the forms' derivatives in its coefficients on the basis."""
        return np.einsum("fdej,dj->efj", forms, means @ self.to_means) @ self.to_coefficients

    def undetermined(
        self, forms: FloatArray, means: FloatArray, informed: Sequence[FloatArray]
    ) -> BoolArray:
        """Which forms depend on a coefficient that its regression has no information on."""
        pairs = zip(self.slopes(forms, means), informed, strict=False)
        # A slope that is zero but for rounding must not count, so each is given a floor.
        return np.logical_or.reduce([blind(slopes, own, floor=1.0) for slopes, own in pairs])

    def least_change(self, products: FloatArray, right: FloatArray) -> FloatArray:
        """The solution of a resample's normal equations that moves the fitted values least.

        A category that the resample lacks then keeps its fitted values. On uncorrelated columns
        that is the shortest solution, but a factor's codes are not uncorrelated.
        """
        bread = invert(products)
        change = bread @ right
        if self._of_codes is not None:
            free = np.eye(len(bread)) - bread @ compact(products)
            free = free[:, np.diag(free) > 1e-7]
            if free.size:
                # A pooled regression may have one more column, for the group.
                size = len(self.terms)
                overlap = free[:size].T @ self._of_codes
                change -= free @ (invert(overlap @ free[:size]) @ (overlap @ change[:size]))
        return change

    def raw_means(self, means: FloatArray) -> FloatArray:
        """Means on the basis, on the columns as the user coded them."""
        return solve_triangular(self.to_raw, means, trans="T")

    def gaps(self) -> str:
        """In words, why some coefficient cannot be estimated."""
        sentences = []
        for d, rows in enumerate(self.rows):
            absent = [name for name, found in self.design.categories() if not found[rows].any()]
            lost = np.array(self.design.names)[~independent(self.design.values[rows])]
            among = (
                f"Among the {self.sample.people(rows):,} selected with {self.sample.arm_name(d)}"
            )
            if absent:
                sentences.append(f"{among}, there is no one for whom {' or '.join(absent[:4])}.")
            elif len(lost):
                sentences.append(
                    f"{among}, {listing(lost)} is constant or a combination of other covariates."
                )
        return " ".join(sentences)


def blind(loadings: FloatArray, informed: FloatArray, floor: float = 0.0) -> BoolArray:
    """Which combinations (rows) of a regression's leading coefficients are left undetermined.

    `informed` projects on the directions in which the regression's rows have information.
    """
    padded = np.pad(loadings, [(0, 0), (0, len(informed) - loadings.shape[1])])
    left = np.abs(padded - compact(padded) @ informed).max(axis=1)
    return left > 1e-7 * (floor + np.abs(padded).max(axis=1))


def _centre_factors(design: Design) -> FloatArray:
    """The matrix that turns [1, columns] into the same with every factor centred.

    Each indicator of a factor with K levels loses 1 / K, and a column with two values loses their
    midpoint, alone or inside an interaction. A term then averages to zero over the levels.
    """

    def split(name: str) -> frozenset[str]:
        pieces = _JOIN.split(name)
        joined = all(piece in design.names or "[T." in piece for piece in pieces)
        return frozenset(pieces if joined else [name])

    parts = [frozenset(), *map(split, design.names)]
    place = {own: j for j, own in enumerate(parts)}
    levels: dict[str, set[str]] = {}
    for part in frozenset().union(*parts):
        if "[T." in part:
            levels.setdefault(part.partition("[T.")[0], set()).add(part)
    centres = {part: 1 / (len(own) + 1) for own in levels.values() for part in own}
    undecided = frozenset().union(*parts).difference(centres)
    for j, name in enumerate(design.names):
        if name in undecided and two_valued(values := design.values[:, j]):
            centres[name] = (values.min() + values.max()) / 2

    centring = np.eye(len(parts))
    for j, own in enumerate(parts):
        factors = [part for part in own if part in centres]
        for size in range(1, len(factors) + 1):
            for chosen in combinations(factors, size):
                if (rest := own.difference(chosen)) in place:
                    centring[place[rest], j] = np.prod([-centres[part] for part in chosen])
    return centring
