"""What a row adds to the likelihood of a probit or a logit.

A row's margin is its index, signed by its response, so that one formula serves both responses.
"""

from typing import Literal

import numpy as np

from labkit.numerics.arrays import FloatArray
from labkit.numerics.normal import mills, normal_cdf

Link = Literal["probit", "logit"]


def _upper_logistic(index: FloatArray) -> FloatArray:
    """1 / (1 + exp(index)), in one array."""
    values = np.minimum(index, 700.0)
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def chance(index: FloatArray, link: Link) -> FloatArray:
    """The probability that the response is one."""
    return normal_cdf(index) if link == "probit" else _upper_logistic(-index)


def slope_at(margin: FloatArray, link: Link) -> FloatArray:
    """The derivative of a row's log likelihood in its margin."""
    return mills(margin) if link == "probit" else _upper_logistic(margin)


def curvature_at(margin: FloatArray, slope: FloatArray, link: Link) -> FloatArray:
    """Minus the second derivative."""
    return slope * (np.maximum(slope + margin, 0.0) if link == "probit" else 1 - slope)
