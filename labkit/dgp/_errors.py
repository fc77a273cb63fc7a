"""Error distributions with mean zero and variance one, each made from a standard normal."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from labkit.numerics.arrays import FloatArray

Shape = Literal["normal", "t", "lognormal", "uniform"]


class Errors(NamedTuple):
    """An increasing map from a standard normal, and the distribution function that results."""

    from_normal: Callable[[FloatArray], FloatArray]
    cdf: Callable[[FloatArray], FloatArray]


_T_DEGREES = 3
_T_SD = np.sqrt(_T_DEGREES / (_T_DEGREES - 2))
_LOG_MEAN, _LOG_SD = np.exp(0.5), np.sqrt(np.e * (np.e - 1))
_UNIFORM_WIDTH = np.sqrt(12)

SHAPES = {
    "normal": Errors(lambda e: e, ndtr),
    "t": Errors(
        lambda e: -np.sign(e) * stdtrit(_T_DEGREES, ndtr(-np.abs(e))) / _T_SD,
        lambda v: stdtr(_T_DEGREES, v * _T_SD),
    ),
    "lognormal": Errors(
        lambda e: (np.exp(e) - _LOG_MEAN) / _LOG_SD,
        lambda v: ndtr(np.log(np.maximum(v * _LOG_SD + _LOG_MEAN, 1e-300))),
    ),
    "uniform": Errors(
        lambda e: (ndtr(e) - 0.5) * _UNIFORM_WIDTH,
        lambda v: np.clip(v / _UNIFORM_WIDTH + 0.5, 0, 1),
    ),
}
