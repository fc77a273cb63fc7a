"""How far the residuals depart from the model, in the directions that would harm a coefficient.

In a large sample an omnibus test rejects any model, for faults that change nothing. So each
departure here has a size, measured by what it does to the coefficient, beside its z-score.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.normal import mills


class Fits(Protocol):
    """One fit's rows, or those of many fits end to end."""

    def sums(self, values: np.ndarray) -> Any:
        """Each fit's sum over its rows."""

    def means(self, values: np.ndarray) -> Any:
        """Each fit's mean."""

    def spread(self, values: Any) -> Any:
        """Each fit's value, on each of its rows."""


@dataclass(frozen=True)
class OneFit:
    """With `frequencies`, a row's value counts once for each of its people."""

    frequencies: IntArray | None = None

    def sums(self, values: np.ndarray) -> Any:
        return np.sum(values) if self.frequencies is None else self.frequencies @ values

    def means(self, values: np.ndarray) -> Any:
        return np.average(values, weights=self.frequencies)

    def spread(self, values: Any) -> Any:
        return values


class Departures(NamedTuple):
    """Three ways in which one coefficient may be wrong, each with the evidence for it.

    `variance` is what the model allows for in the second step, and `excess` what the residuals add
    to it. `bias` is what unequal spread would do to the coefficient, and `shift` what a bend in
    the correction does. Each is a number, or an array with one for each fit.
    """

    variance: Any
    excess: Any
    excess_z: Any
    bias: Any
    bias_z: Any
    shift: Any
    shift_z: Any

    def against(self, std_error: Any) -> "Departures":
        """The same in units of the coefficient's error, which is at least the second step's."""
        error = np.fmax(std_error, np.sqrt(self.variance))
        return self._replace(
            variance=self.variance / error**2,
            excess=self.excess / error**2,
            bias=self.bias / error,
            shift=self.shift / error,
        )


@dataclass(frozen=True, kw_only=True)
class SecondStep:
    """The two-step's regression, on the selected rows.

    `variance` is what the model says of each residual, sigma^2 - slope^2 delta. `bend` is the
    Mills ratio times the selection index, which enters E[U | S = 1] if E[U | V] is quadratic and
    not linear. `new_bend` is the part of it that the regressors do not explain.
    """

    fits: Fits
    residuals: FloatArray
    variance: FloatArray
    ratio: FloatArray
    slope: Any
    bend: FloatArray
    new_bend: FloatArray
    weights: FloatArray | float = 1.0
    clusters: IntArray | None = None
    counts: IntArray | int = 1

    def departures(self, leverage: FloatArray) -> Departures:
        """Those of the coefficient that is the sum of `leverage` times the outcome."""
        fits, squares = self.fits, leverage**2

        # The sandwich and the model's formula differ by sum a^2 (e^2 - v), as in White's test.
        excess, excess_z = self._with_spread(squares - fits.spread(fits.means(squares)))

        # Where U's spread is larger by some share, so is the true slope of the Mills ratio, and
        # the residuals' variance is larger by twice that share.
        tilt, bias_z = self._with_spread(leverage * self.ratio)
        bias = self.slope * tilt / (2 * fits.means(self.variance))

        weighted = self.weights * self.new_bend
        length, parts = fits.sums(weighted * self.new_bend), weighted * self.residuals
        # With a few discrete regressors the bend may be nothing new, and then cannot be tested.
        length = np.where(length > 1e-10 * fits.sums(self.bend**2), length, np.inf)
        shift = -fits.sums(leverage * self.bend) * fits.sums(parts) / length
        noise = np.maximum(np.sqrt(fits.sums(parts**2)), self._clustered(parts))
        return Departures(
            variance=fits.sums(squares * self.variance),
            excess=excess,
            excess_z=excess_z,
            bias=bias,
            bias_z=bias_z,
            shift=shift,
            shift_z=fits.sums(parts) / noise,
        )

    def _with_spread(self, direction: FloatArray) -> tuple[Any, Any]:
        """The sum of a direction times the residuals' excess variance, and its z-score."""
        fits, excess, squares = self.fits, self.residuals**2 - self.variance, direction**2
        parts, length = direction * excess, fits.sums(squares)
        noise = np.maximum(np.sqrt(length * fits.means(excess**2)), self._clustered(parts))
        total = fits.sums(parts)
        # A sum over few squared residuals is skewed like a chi-squared, whose cube root is not
        # (Wilson and Hilferty's approximation).
        z, skewness = total / noise, np.sqrt(8) * fits.sums(squares * direction) / length**1.5
        root = np.cbrt(1 + skewness * z / 2)
        return total, 3 * z / (1 + root + root**2) + skewness / 6

    def _clustered(self, parts: FloatArray) -> float:
        """The noise in a sum, if its parts come in clusters."""
        if self.clusters is None:
            return 0.0
        return float(np.linalg.norm(np.bincount(self.clusters, self.counts * parts)))


def excess_moments(
    fits: Fits, u: FloatArray, index: FloatArray, rho: Any, weights: FloatArray | float = 1.0
) -> tuple[Any, Any]:
    """The skewness and kurtosis of the selected's errors U / sigma, beyond what the model implies.

    Selection truncates V, whose cumulants are then the Mills ratio and its derivatives. U / sigma
    is rho V plus a normal, so from the third on its cumulants are V's times powers of rho.
    """
    ratio, r = mills(index), fits.spread(rho)
    first = -ratio * (ratio + index)
    second = -first * (2 * ratio + index) - ratio
    third = -second * (2 * ratio + index) - 2 * first * (first + 1)
    spread = np.sqrt(1 + r**2 * first)
    errors, share = (u - r * ratio) / spread, r / spread
    # Products, since NumPy is slow at higher powers.
    skewness = errors**2 * errors - share**2 * share * second
    kurtosis = np.square(errors**2) - 3 - np.square(share**2) * third
    mass = fits.sums(weights * np.ones_like(u))
    return fits.sums(weights * skewness) / mass, fits.sums(weights * kurtosis) / mass
