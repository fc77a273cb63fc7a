"""Ways to tie two ranks together, each with the same strength for the same `rho`.

The strength is Kendall's tau, 2 arcsin(rho) / pi, which is that of two normals with correlation
rho. Below, u is the rank of the outcome's residual and v that of the taste for selection.
"""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, owens_t

from labkit.methods.quantile_regression.copulas import FRANK
from labkit.numerics.arrays import FloatArray

Family = Literal["frank", "gaussian", "clayton"]

_EDGE = 1e-14


class Copula(ABC):
    """A family gives the formulas for positive dependence. A negative rho turns u upside down."""

    def __init__(self, rho: float) -> None:
        self.falling, self.rho = rho < 0, abs(rho)
        self.tau = 2 * np.arcsin(self.rho) / np.pi
        self.independent = self.rho < 1e-6

    def cdf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        """P(U <= u, V <= v)."""
        if self.independent:
            return u * v
        u, v = _inside(u), _inside(v)
        return v - self._cdf(1 - u, v) if self.falling else self._cdf(u, v)

    def draw(self, v: FloatArray, chance: FloatArray) -> FloatArray:
        """The quantile `chance` of U given V = v. With a uniform `chance`, it is a draw of U."""
        if self.independent:
            return chance
        v, chance = _inside(v), _inside(chance)
        return 1 - self._draw(v, 1 - chance) if self.falling else self._draw(v, chance)

    @abstractmethod
    def _cdf(self, u: FloatArray, v: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _draw(self, v: FloatArray, chance: FloatArray) -> FloatArray: ...


def _inside(rank: FloatArray) -> FloatArray:
    return np.clip(rank, _EDGE, 1 - _EDGE)


def both_below(h: FloatArray, k: FloatArray, correlation: float) -> FloatArray:
    """The bivariate standard normal distribution function, by Owen's (1956) formula."""
    if k.min() > 9:
        return ndtr(h)
    h, k = (np.where(limit == 0, 1e-100, limit) for limit in (h, k))
    root = np.sqrt(max(1 - correlation**2, 1e-24))
    wedges = sum(owens_t(a, (b - correlation * a) / (a * root)) for a, b in ((h, k), (k, h)))
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


class Gaussian(Copula):
    """The dependence in Heckman's model."""

    def _cdf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        return both_below(ndtri(u), ndtri(v), self.rho)

    def _draw(self, v: FloatArray, chance: FloatArray) -> FloatArray:
        return ndtr(self.rho * ndtri(v) + np.sqrt(1 - self.rho**2) * ndtri(chance))


class Frank(Copula):
    """Symmetric like the Gaussian, but tighter in the middle and looser in both tails."""

    def __init__(self, rho: float) -> None:
        super().__init__(rho)
        # Near independence the formula for tau loses its digits, and tau is theta / 9.
        self.theta = 9 * self.tau
        if self.tau > 1e-3:
            self.theta = brentq(lambda theta: FRANK.kendall(theta) - self.tau, 8 * self.tau, 100)

    def _cdf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        theta = self.theta
        return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta

    def _draw(self, v: FloatArray, chance: FloatArray) -> FloatArray:
        theta = self.theta
        share = chance / (chance + (1 - chance) * np.exp(-theta * v))
        return -np.log1p(share * np.expm1(-theta)) / theta


class Clayton(Copula):
    """Lopsided: tight among those least keen to be selected, and loose among the keenest."""

    def __init__(self, rho: float) -> None:
        super().__init__(rho)
        self.theta = 2 * self.tau / (1 - self.tau)

    def _cdf(self, u: FloatArray, v: FloatArray) -> FloatArray:
        return (u**-self.theta + v**-self.theta - 1) ** (-1 / self.theta)

    def _draw(self, v: FloatArray, chance: FloatArray) -> FloatArray:
        theta = self.theta
        return (1 + (chance ** (-theta / (1 + theta)) - 1) * v**-theta) ** (-1 / theta)


COPULAS: dict[str, type[Copula]] = {"frank": Frank, "gaussian": Gaussian, "clayton": Clayton}
