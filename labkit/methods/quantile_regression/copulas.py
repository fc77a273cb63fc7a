"""Where everyone's quantile lies among the selected, under a copula.

U is a person's rank in the outcome and V their rank in reluctance: they are selected if V <= p.
Among the selected, the share below everyone's tau-quantile is the level G = C(tau, p; theta) / p.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.integrate import quad
from scipy.special import exprel, log_ndtr, ndtr, ndtri

from labkit.numerics.arrays import FloatArray
from labkit.numerics.bivariate_normal import log_bivariate_normal_cdf

Family = Literal["gaussian", "frank"]

_CLIP = 1e-5
_KNOTS_A_UNIT = 32
# Beyond this probit index, p is within 1e-15 of zero or one.
_FAR = 8.0


@dataclass(frozen=True, kw_only=True)
class Copula:
    """A family. Its theta lies within `limit` of zero, and is sought between the ends of `scan`."""

    title: str
    formula: Callable[[FloatArray, FloatArray, float], FloatArray]
    kendall: Callable[[float], float]
    limit: float
    scan: tuple[float, ...]

    def levels(self, ranks: FloatArray, index: FloatArray, theta: float) -> FloatArray:
        """G at each rank (rows) and each probit index (columns)."""
        if abs(theta) < 1e-12:
            return np.repeat(ranks[:, None], len(index), axis=1)
        return np.clip(self.formula(ranks[:, None], index, theta), _CLIP, 1 - _CLIP)


def _gaussian(tau: FloatArray, index: FloatArray, theta: float) -> FloatArray:
    return np.exp(log_bivariate_normal_cdf(ndtri(tau), index, theta) - log_ndtr(index))


def _gaussian_kendall(theta: float) -> float:
    return float(2 * np.arcsin(theta) / np.pi)


def _frank(tau: FloatArray, index: FloatArray, theta: float) -> FloatArray:
    if theta > 0:
        # The formula loses its digits for a large positive theta, so turn U upside down.
        return 1 - _frank(1 - tau, index, -theta)
    p = ndtr(index)
    return -np.log1p(np.expm1(-theta * tau) * np.expm1(-theta * p) / np.expm1(-theta)) / theta / p


def _frank_kendall(theta: float) -> float:
    if abs(theta) < 1e-3:
        return theta / 9
    debye = quad(lambda t: 1 / exprel(t), 0, theta)[0] / theta
    return float(1 - 4 * (1 - debye) / theta)


# Both scans reach a Kendall's tau of 0.87.
GAUSSIAN = Copula(
    title="Gaussian",
    formula=_gaussian,
    kendall=_gaussian_kendall,
    limit=1.0,
    scan=(-0.98, -0.8, -0.45, 0.0, 0.45, 0.8, 0.98),
)
FRANK = Copula(
    title="Frank",
    formula=_frank,
    kendall=_frank_kendall,
    limit=100.0,
    scan=(-30.0, -8.0, -3.0, 0.0, 3.0, 8.0, 30.0),
)
COPULAS = {"gaussian": GAUSSIAN, "frank": FRANK}


def interpolation(index: FloatArray) -> tuple[FloatArray, sparse.csr_array]:
    """Some knots, and the weights that interpolate a function from them to each row's index.

    G is smooth in the index, so a cubic through the four nearest knots has about seven digits of
    it. The copula is then evaluated at a few hundred points, however many rows there are.
    """
    place = np.clip(index, -_FAR, _FAR) * _KNOTS_A_UNIT
    left = np.floor(place).astype(int)
    t = place - left
    lagrange = np.column_stack(
        [
            -t * (t - 1) * (t - 2) / 6,
            (t + 1) * (t - 1) * (t - 2) / 2,
            -(t + 1) * t * (t - 2) / 2,
            (t + 1) * t * (t - 1) / 6,
        ]
    )
    knots = np.arange(left.min() - 1, left.max() + 3) / _KNOTS_A_UNIT
    columns = np.add.outer(left - left.min(), np.arange(4), dtype=np.int32)
    entries = (lagrange.ravel(), columns.ravel(), 4 * np.arange(len(index) + 1, dtype=np.int32))
    return knots, sparse.csr_array(entries, shape=(len(index), len(knots)))
