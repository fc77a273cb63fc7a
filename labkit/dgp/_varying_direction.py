"""An experiment whose treatment draws some people into selection and others out."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from labkit.dgp._estimator import Estimator
from labkit.dgp._world import World
from labkit.numerics.arrays import FloatArray
from labkit.sample import arguments

# Evenly spread standard normals, over which the truths are averaged.
_NORMALS = ndtri((np.arange(2000) + 0.5) / 2000)


@dataclass(frozen=True, kw_only=True)
class VaryingDirection(World):
    """Selection that is monotone in the treatment at each X, in a direction that depends on X.

        S(d) = 1[selection_intercept + selection_x X + d (selection_d + selection_dx X) + V > 0]
        Y(d) = d (effect + effect_x X) + outcome_x X + U

    D is a coin, and X, U and V are normal. By default the treatment raises selection where X is
    above -0.25 and lowers it elsewhere, as training might put some people into work and keep others
    in school. A sample has `y`, `d`, `s` and `x`; revealed, also `y1`, `y0`, `s1` and `s0`.

    Parameters
    ----------
    selection_intercept, selection_x, selection_d, selection_dx
        The selection equation. With `selection_dx` at 0, the direction is the same for everyone.
    effect, effect_x, outcome_x
        The outcome equation.
    sigma
        The standard deviation of U.
    rho
        The correlation of U and V.
    treated_share
        P(D = 1).

    Examples
    --------
    >>> import labkit as lk
    >>> world = lk.dgp.VaryingDirection()
    >>> print(world.truth(), world.true_bounds().round(2).tolist())
    0.3 [-0.11, 0.6]
    """

    shocks: ClassVar[int] = 4
    observed: ClassVar[tuple[str, ...]] = ("y", "d", "s", "x")

    selection_intercept: float = 0.4
    selection_x: float = 0.0
    selection_d: float = 0.2
    selection_dx: float = 0.8
    effect: float = 0.3
    effect_x: float = 0.0
    outcome_x: float = 0.5
    sigma: float = 1.0
    rho: float = 0.5
    treated_share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        arguments.number("sigma", self.sigma, 0)
        arguments.number("rho", self.rho, -1, 1)
        arguments.number("treated_share", self.treated_share, 0, 1)

    def people(self, shocks: FloatArray) -> pd.DataFrame:
        x, v, noise, lottery = shocks.T
        d = ndtr(lottery) < self.treated_share
        u = self.sigma * (self.rho * v + np.sqrt(1 - self.rho**2) * noise)
        y0 = self.outcome_x * x + u
        y1 = y0 + self.effect + self.effect_x * x
        s0, s1 = self._indices(x) + v > 0
        s = np.where(d, s1, s0)
        return pd.DataFrame(
            {
                "y": np.where(s, np.where(d, y1, y0), np.nan),
                "d": d.astype(int),
                "s": s.astype(int),
                "x": x,
                "y1": y1,
                "y0": y0,
                "s1": s1.astype(int),
                "s0": s0.astype(int),
            }
        )

    def truth(self, target: str = "always_selected") -> float:
        """The mean effect for those who are selected in both arms, under either of its names."""
        arguments.one_of("target", target, ("always_selected", "always_selected_stratum"))
        always = ndtr(self._indices(_NORMALS).min(axis=0))
        return self.effect + self.effect_x * float(np.average(_NORMALS, weights=always))

    def true_bounds(self) -> pd.Series:
        """The narrowest bounds that an endless sample allows, if X is used in full."""
        index, u = self._indices(_NORMALS[2::5]), _NORMALS
        # The mass of the selected at each x (rows) and each value of U (columns), in the arm that
        # is selected less often and in the other.
        fewer, more = ndtr(
            (np.sort(index, axis=0)[:, :, None] + self.rho * u) / np.sqrt(1 - self.rho**2)
        )
        always, below = fewer.sum(axis=1, keepdims=True), np.cumsum(more, axis=1) - more
        bottom = np.clip(always - below, 0, more)
        top = np.clip(always - (more.sum(axis=1, keepdims=True) - below - more), 0, more)
        down, up = (self.sigma * (tail - fewer) @ u / always.sum() for tail in (bottom, top))
        raised = index[1] >= index[0]
        lower, upper = np.where(raised, down, -up).sum(), np.where(raised, up, -down).sum()
        return self.truth() + pd.Series({"lower": lower, "upper": upper})

    def estimators(self) -> dict[str, Estimator]:
        roles = {"outcome": "y", "treatment": "d", "selected": "s"}
        varying = {**roles, "covariates": ["x"], "direction": "varying"}
        return {"naive": Estimator("naive", roles), "lee_bounds": Estimator("lee_bounds", varying)}

    def _indices(self, x: FloatArray) -> FloatArray:
        """The selection index without the treatment, and with it."""
        untreated = self.selection_intercept + self.selection_x * x
        return np.array([untreated, untreated + self.selection_d + self.selection_dx * x])
