"""The pattern that the outcome's learner missed, as curves in the covariates would show it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from labkit.methods.double_ml.score import Arm, Score
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import two_valued
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import gram, invert, take_rows
from labkit.sample.sample import Sample


def missed_patterns(sample: Sample, score: Score) -> tuple[FloatArray, FloatArray]:
    """For each arm, how far each row's prediction would move its mean if it followed the curves."""
    curves = _Curves.of(sample, score.predictions.p)
    one, zero = (curves.missed(arm) * arm.slope_in_mu() for arm in (score.one, score.zero))
    return one, zero


@dataclass(frozen=True)
class _Curves:
    """An intercept, the standardised covariates and their squares: ``values @ centring``.

    To centre coded columns would fill in their zeros, so that product is never formed. The centring
    decides what is found for a category that an arm lacks. It has a last column for `missed`.
    """

    values: Matrix
    centring: sparse.csr_array | FloatArray

    @classmethod
    def of(cls, sample: Sample, p: FloatArray) -> "_Curves":
        """With instruments, p is one of the covariates."""
        covariates = Factored.of(sample.covariates.values)
        columns = [*covariates.dense.T, *([p] if sample.instruments else [])]
        bending = [place for place, column in enumerate(columns, 1) if not two_valued(column)]
        plain = np.ones((len(sample), 1 + len(columns) + len(bending)), order="F")
        for place, column in enumerate(columns, 1):
            plain[:, place] = _standardised(column)
        for square, place in enumerate(bending, 1 + len(columns)):
            plain[:, square] = plain[:, place] ** 2
        if covariates.coded.any():
            return cls._with_coded(plain, covariates.dummies)
        return cls(plain, np.eye(plain.shape[1] + 1))

    @classmethod
    def _with_coded(cls, plain: FloatArray, coded: sparse.csr_array) -> "_Curves":
        spread = np.sqrt(coded.power(2).mean(axis=0) - coded.mean(axis=0) ** 2)
        z = coded @ sparse.diags_array(1 / spread)
        mean, squares = z.mean(axis=0), z.power(2)
        # A column has two values if its entries besides zero are all alike.
        filled = (z != 0).mean(axis=0)
        bends = squares.mean(axis=0) * filled > (1 + 1e-9) * mean**2
        both = sparse.hstack([z, squares[:, bends]], format="csr")
        is_coded = np.repeat([False, True], [plain.shape[1], both.shape[1]])
        of_z, of_squares = np.split(np.flatnonzero(is_coded), [len(mean)])
        # z - mean, and (z - mean)^2 = z^2 - 2 mean z + mean^2.
        centring = sparse.eye_array(len(is_coded) + 1, format="lil")
        centring[0, of_z] = -mean
        centring[of_z[bends], of_squares] = -2 * mean[bends]
        centring[0, of_squares] = mean[bends] ** 2
        return cls(Factored(plain, both, is_coded), centring.tocsr())

    def missed(self, arm: Arm) -> FloatArray:
        """The part of an arm's residual that the curves explain, for every row."""
        rows, centring = arm.factor > 0, self.centring
        # The prediction's square stands in for interactions among the covariates that matter most.
        square = _standardised(arm.mu) ** 2
        design, extra, weights = take_rows(self.values, rows), square[rows], arm.weights[rows]
        weighted = weights * arm.residual[rows]
        products = centring.T @ gram((design, extra), weights) @ centring
        moments = centring.T @ np.append(weighted @ design, weighted @ extra)
        slopes = centring @ (invert(products) @ moments)
        return self.values @ slopes[:-1] + slopes[-1] * square


def _standardised(values: FloatArray) -> FloatArray:
    centred = values - values.mean()
    return centred / (np.sqrt(centred @ centred / len(values)) or 1.0)
