"""Two groups with their own covariates, wage structures and selection into work."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, log_ndtr, ndtr, ndtri

from labkit.dgp._copulas import both_below
from labkit.dgp._estimator import Estimator
from labkit.dgp._world import World
from labkit.errors import InputError
from labkit.numerics.arrays import FloatArray
from labkit.sample import arguments

# Each term as a difference of two distributions, by reference group.
DIFFERENCES = {
    "gap": [("outcome_1", "outcome_0")] * 2,
    "structure": [("outcome_1", "counterfactual"), ("counterfactual", "outcome_0")],
    "composition": [("counterfactual", "outcome_0"), ("outcome_1", "counterfactual")],
}


@dataclass(frozen=True, kw_only=True)
class WageGap(World):
    """A wage gap between two groups, whose wages are seen only for those who work.

        Y(0) = intercept + outcome_x X + outcome_z Z + U
        Y(1) = intercept + effect + (outcome_x + outcome_dx) X + outcome_z Z + sigma_ratio U
        S = 1[selection_intercept + selection_d D + selection_x X + selection_z Z + V > 0]

    Y(d) is a person's log wage offer under the wage structure of group d, and Y = Y(D) is seen if
    S = 1. X and Z are independent, and standard normal in group 0. U is normal and V standard
    logistic, with a Gaussian copula. A sample has `y`, `d`, `s`, `x` and `z`; revealed, it also has
    `y_latent`, `y1`, `y0`, `u` and `v`.

    By default group 1 works more, so its workers are less positively selected, and a decomposition
    that ignores this understates the structure effect of 0.2.

    Parameters
    ----------
    share
        The share of people in group 1.
    x_shift, x_scale
        The mean and standard deviation of X in group 1.
    z_shift
        The mean of Z in group 1.
    instrument
        "normal", or "binary" for a Z that is 1 where the normal one is positive and 0 elsewhere.
    effect, outcome_dx, sigma_ratio
        How group 1's wage structure differs: in level, in the return to X and in spread.
    sigma
        The standard deviation of U.
    rho
        The correlation of the normals behind U and V. If positive, better offers are taken more.
    selection_z
        The instrument's strength.
    outcome_z
        The instrument's direct effect on wages. Any value but 0 makes it invalid.

    Examples
    --------
    >>> import labkit as lk
    >>> world = lk.dgp.WageGap()
    >>> [round(world.truth("population", term=term), 3) for term in ("gap", "structure")]
    [0.29, 0.2]
    >>> round(world.truth("selected", quantile=0.5, term="gap"), 2)
    0.19
    """

    shocks: ClassVar[int] = 5

    share: float = 0.5
    x_shift: float = 0.3
    x_scale: float = 1.0
    z_shift: float = 0.0
    instrument: Literal["normal", "binary"] = "normal"
    intercept: float = 1.0
    effect: float = 0.2
    outcome_x: float = 0.3
    outcome_dx: float = 0.0
    outcome_z: float = 0.0
    sigma: float = 0.5
    sigma_ratio: float = 1.0
    rho: float = 0.8
    selection_intercept: float = 0.0
    selection_d: float = 1.0
    selection_x: float = 0.5
    selection_z: float = 1.5

    def __post_init__(self) -> None:
        super().__post_init__()
        arguments.number("share", self.share, 0, 1)
        arguments.number("rho", self.rho, -1, 1, "[]")
        arguments.one_of("instrument", self.instrument, ("normal", "binary"))
        for name in ("x_scale", "sigma", "sigma_ratio"):
            arguments.number(name, getattr(self, name), 0)

    def people(self, shocks: FloatArray) -> pd.DataFrame:
        x, z, lot, first, second = shocks.T
        d = ndtr(lot) < self.share
        x = np.where(d, self.x_shift + self.x_scale * x, x)
        z = z + self.z_shift * d
        if self.instrument == "binary":
            z = (z > 0).astype(int)
        u = self.sigma * (self.rho * first + np.sqrt(1 - self.rho**2) * second)
        v = log_ndtr(first) - log_ndtr(-first)
        common = self.intercept + self.outcome_x * x + self.outcome_z * z
        y0, y1 = common + u, common + self.effect + self.outcome_dx * x + self.sigma_ratio * u
        index = self.selection_intercept + self.selection_d * d
        s = index + self.selection_x * x + self.selection_z * z + v > 0
        offer = np.where(d, y1, y0)
        return pd.DataFrame(
            {
                "y": np.where(s, offer, np.nan),
                "d": d.astype(int),
                "s": s.astype(int),
                "x": x,
                "z": z,
                "y_latent": offer,
                "y1": y1,
                "y0": y0,
                "u": u,
                "v": v,
            }
        )

    def truth(
        self,
        target: str = "selected",
        quantile: float | None = None,
        *,
        term: str = "structure",
        reference: int = 0,
    ) -> float:
        """A true component of the gap in means, or at a quantile, by numerical integration.

        Parameters
        ----------
        target
            "selected" for those who work, as in `oaxaca` and `dfl`; "population" for everyone, as
            in `quantile_bounds`.
        quantile
            A rank between 0 and 1, or None for the mean.
        term
            "gap", "structure", "composition", "outcome_1", "outcome_0" or "counterfactual".
        reference
            The group whose wage structure prices the counterfactual. The people who are paid by
            it are the other group's, and who works among them does not change.
        """
        arguments.one_of("target", target, ("selected", "population"))
        arguments.one_of("reference", reference, (0, 1))
        # Whose wage structure, and which people.
        parts = {"outcome_1": (1, 1), "outcome_0": (0, 0)}
        parts["counterfactual"] = (reference, 1 - reference)
        arguments.one_of("term", term, [*DIFFERENCES, *parts])
        if quantile is not None:
            arguments.number("quantile", quantile, 0, 1)

        def statistic(part: str) -> float:
            offers = self._offers(*parts[part], workers=target == "selected")
            return offers.mean() if quantile is None else offers.quantile(quantile)

        if term in parts:
            return round(statistic(term), 10)
        first, second = DIFFERENCES[term][int(reference)]
        return round(statistic(first) - statistic(second), 10)

    def _offers(self, structure: int, group: int, workers: bool) -> "_Offers":
        """Y(structure) in a group: a mixture over the selection index, given which it is normal."""
        x_mean, x_sd = (self.x_shift, self.x_scale) if group else (0.0, 1.0)
        z, z_sd, z_mass = np.array([self.z_shift * group]), 1.0, np.ones(1)
        if self.instrument == "binary":
            z, z_sd, z_mass = np.array([0.0, 1.0]), 0.0, ndtr(np.r_[-z, z])
        slope = self.outcome_x + self.outcome_dx * structure
        sigma = self.sigma * self.sigma_ratio**structure
        # Loadings on the standard normals behind X and Z.
        wage = np.array([slope * x_sd, self.outcome_z * z_sd])
        work = np.array([self.selection_x * x_sd, self.selection_z * z_sd])
        index_sd = float(np.hypot(*work))
        shared = wage @ work / index_sd if index_sd else 0.0
        nodes = np.linspace(-8, 8, 641)[:, None]
        mass = np.exp(-(nodes**2) / 2) * z_mass
        index = self.selection_intercept + self.selection_d * group + self.selection_x * x_mean
        rate = expit(index + self.selection_z * z + index_sd * nodes)
        if workers and (mass * rate).sum() < 1e-9 * mass.sum():
            raise InputError(f"No one in group {group} works in this world.")
        level = self.intercept + self.effect * structure + slope * x_mean + self.outcome_z * z
        sd = float(np.sqrt(max(wage @ wage - shared**2, 0.0) + sigma**2))
        cut = ndtri(rate) if workers else np.full_like(rate, np.inf)
        return _Offers(mass, level + shared * nodes, sd, cut.clip(-30, 30), self.rho * sigma / sd)

    def estimators(self) -> dict[str, Estimator]:
        """Each aims at the structure effect: among workers, but for everyone in the bounds."""
        plain = {"outcome": "y", "group": "d", "selected": "s", "covariates": ["x"]}
        roles = {**plain, "instruments": ["z"]}
        row, median = {"term": "structure"}, {"quantile": 0.5}
        at_median = ({**roles, "quantiles": [0.5]}, {**row, **median})
        return {
            "oaxaca": Estimator("oaxaca", plain, row),
            "dfl": Estimator("dfl", plain, row),
            "dfl_corrected": Estimator("dfl", roles, row),
            "dfl_corrected_median": Estimator("dfl", *at_median, median),
            "quantile_bounds": Estimator(
                "quantile_bounds", *at_median, {"target": "population", **median}
            ),
        }


@dataclass(frozen=True)
class _Offers:
    """A mixture of normals, each seen if a correlated standard normal exceeds minus its `cut`."""

    mass: FloatArray
    centres: FloatArray
    sd: float
    cut: FloatArray
    correlation: float

    def _per_person_seen(self, values: FloatArray) -> float:
        return float((self.mass * values).sum() / (self.mass * ndtr(self.cut)).sum())

    def mean(self) -> float:
        lift = self.correlation * self.sd * np.exp(-(self.cut**2) / 2) / np.sqrt(2 * np.pi)
        return self._per_person_seen(self.centres * ndtr(self.cut) + lift)

    def quantile(self, rank: float) -> float:
        def excess(y: float) -> float:
            below = both_below((y - self.centres) / self.sd, self.cut, -self.correlation)
            return self._per_person_seen(below) - np.clip(rank, 1e-12, 1 - 1e-12)

        ends = self.centres.min() - 12 * self.sd, self.centres.max() + 12 * self.sd
        return float(brentq(excess, *ends, xtol=1e-13))
