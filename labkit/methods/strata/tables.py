"""The estimated candidates become tables of shares, means and effects."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from labkit.inference.intersection import Candidates, adjust, near_tie, tightest
from labkit.inference.intervals import critical_value, t_probability
from labkit.inference.joint import Noisy, gather
from labkit.methods.strata.means import SIDES, Side, Source, names
from labkit.methods.strata.model import Candidate, Model
from labkit.methods.trimming.cells import ROUNDING
from labkit.numerics.arrays import FloatArray
from labkit.results.tidy import bounds_columns

Bounds = tuple[Candidates, Candidates]
# Within this many standard errors of zero, dividing by a share makes the errors far from normal.
_WEAK = 5.0
# With no standard errors, a share below this is called weak.
_SMALL = 0.05


def is_weak(share: Noisy) -> bool:
    """Whether a positive share is too close to zero for the usual interval of a ratio."""
    error = share.std_error
    return ROUNDING < share.value < (_WEAK * error if np.isfinite(error) else _SMALL)


class OrderTest(NamedTuple):
    """An inequality between two selection rates. A small p-value speaks against it."""

    inequality: str
    difference: float
    std_error: float
    p_value: float
    holds: bool


class Tables:
    """Wherever a method takes a bin, None stands for the total over the bins."""

    def __init__(
        self,
        model: Model,
        found: Mapping[Any, Noisy],
        level: float = 0.95,
        units: int = 0,
        interval: str = "clr",
    ) -> None:
        self.model, self.found, self.level, self.units = model, found, level, units
        self.interval, self.names = interval, names(model.order)
        self._missing = Noisy(np.nan, found["mass", 0].noise * np.nan)
        self._groups: dict[tuple[Any, ...], dict[Source, Noisy]] = defaultdict(dict)
        for key, value in found.items():
            if isinstance(key, Candidate):
                self._groups[key[:-1]][key.source] = value

    def rates(self, b: int | None = None) -> list[Noisy]:
        return [self.found["rate", b, r] for r in range(4)]

    def steps(self, b: int | None = None) -> list[Noisy]:
        """The five shares before any below zero is set to zero."""
        rates = self.rates(b)
        zero, one = (Noisy(value, np.zeros_like(rates[0].noise)) for value in (0.0, 1.0))
        return [high - low for low, high in zip([zero, *rates], [*rates, one], strict=True)]

    def shares(self, b: int | None = None) -> pd.DataFrame:
        values, uncertainty = gather(self.steps(b))
        errors = uncertainty.std_errors
        reach = critical_value(self.level, uncertainty.degrees) * errors
        lower, upper = (values + np.outer([-1, 1], reach)).clip(0, 1)
        columns = {"estimate": values.clip(0, 1), "std_error": errors}
        return pd.DataFrame({"term": self.names, **columns, "ci_lower": lower, "ci_upper": upper})

    def order_tests(self) -> list[OrderTest]:
        """Each inequality between neighbouring rates."""
        rates = [f"P{d}{z}" for d, z in self.model.order]
        values, uncertainty = gather(self.steps()[1:4])
        errors = uncertainty.std_errors
        p_values = t_probability(values / np.where(errors > 0, errors, np.nan), uncertainty.degrees)
        return [
            OrderTest(
                inequality=f"{rates[r]} <= {rates[r + 1]}",
                difference=values[r],
                std_error=errors[r],
                p_value=p_values[r],
                holds=values[r] > -ROUNDING,
            )
            for r in range(3)
        ]

    def effects(self, b: int | None = None) -> pd.DataFrame:
        """The intersected bounds, plain and adjusted, for the four strata."""
        bounds = [self._effect(k, b) for k in range(4)]
        columns = self._columns(bounds)
        adjusted = np.array([adjust(*pair, self.units, self.level) for pair in bounds])
        plain = np.column_stack([columns["ci_lower"], columns["ci_upper"]])
        limits = adjusted[:, 2:] if self.interval == "clr" else plain
        for k, share in enumerate(self.steps(b)[:4]):
            if is_weak(share) and np.isfinite(share.std_error):
                limits[k] = self._fieller(bounds[k], share, limits[k])
        columns |= {"ci_lower": limits[:, 0], "ci_upper": limits[:, 1]}
        columns |= {"adjusted_lower": adjusted[:, 0], "adjusted_upper": adjusted[:, 1]}
        return pd.DataFrame({"term": self.names[:4], **columns})

    def nearly_tied(self) -> list[str]:
        """The strata with a bound that is the tightest of several close estimates."""
        return [self.names[k] for k in range(4) if near_tie(*self._effect(k, None))]

    def ties_matter(self) -> bool:
        """Whether the ties are of a kind that can take a 95% interval's coverage below 92%.

        Two candidates tie exactly when the instrument adds almost no one to an arm. And the biases
        of several bins, or of many candidates, add up.
        """
        rates, arms = self.rates(), [d for d, _ in self.model.order]
        for d in (0, 1):
            low, high = (rate for rate, arm in zip(rates, arms, strict=True) if arm == d)
            added = high - low
            if arms[:2] != [d, d] and added.value + added.std_error < _SMALL * 2:
                return True
        plain = self.effects()
        bias = [(plain[f"adjusted_{s}"] - plain[s]).abs() / plain[f"se_{s}"] for s in SIDES]
        return bool((np.array(bias) > 0.6).any())

    def first_std_error(self) -> float:
        """The smaller standard error of the first stratum's two bounds."""
        return min(bound.std_error for bound in tightest(*self._effect(0, None)))

    def mean(self, k: int, d: int) -> tuple[Noisy, Noisy]:
        """The bounds on stratum k's mean in arm d."""
        return tightest(*self._mean(k, d, None))

    def by_instrument(self) -> pd.DataFrame:
        """The bounds that each value of the instrument gives, where the stratum is seen at it."""
        rows = [
            (k, z, bounds)
            for k in range(4)
            for z in (0, 1)
            if self.model.present[k] and all(map(all, bounds := self._effect(k, None, z)))
        ]
        keys = {"term": [self.names[k] for k, _, _ in rows], "instrument": [z for _, z, _ in rows]}
        return pd.DataFrame({**keys, **self._columns([bounds for _, _, bounds in rows])})

    def means(self, b: int | None = None) -> pd.DataFrame:
        """Each stratum's mean outcome in each arm; equal bounds are a point."""
        rows = [(k, d) for k in range(4) for d in (1, 0)]
        keys = {"term": [self.names[k] for k, _ in rows], "arm": [d for _, d in rows]}
        return pd.DataFrame({**keys, **self._columns([self._mean(k, d, b) for k, d in rows])})

    def sign_of_selection(self, b: int | None = None) -> Noisy:
        """The first stratum's mean minus the second's, if one arm identifies both."""
        (arm, _), (other, _) = self.model.order[:2]
        if arm != other:
            return self._missing
        first, second = (tightest(*self._mean(k, arm, b))[0] for k in (0, 1))
        return first - second

    def _fieller(self, bounds: Bounds, share: Noisy, limits: FloatArray) -> list[float]:
        """Widen a weak stratum's interval to allow for the error of the share that it divides by.

        As in Fieller's method, a value t away from a bound is kept unless the data reject
        share * t = 0, by as many standard errors as before. The support ends an endless interval.
        """
        widest, relative = self.model.support[1] - self.model.support[0], share.noise / share.value
        widened = []
        for bound, limit, side in zip(tightest(*bounds), limits, (-1, 1), strict=True):
            reach = side * (limit - bound.value)
            c2 = (reach / bound.std_error) ** 2 if bound.std_error > 0 else 0.0
            a, b = 1 - c2 * relative @ relative, side * c2 * bound.noise @ relative
            t = (np.sqrt(b**2 + a * reach**2) - b) / a if a > 0 else np.inf
            widened.append(side * max(side * limit, min(side * bound.value + t, widest)))
        return widened

    def _columns(self, bounds: list[Bounds]) -> dict[str, FloatArray]:
        lower, upper = zip(*(tightest(*pair) for pair in bounds), strict=True)
        return bounds_columns(*gather(lower + upper), self.level)

    def _sources(self, k: int, d: int, side: Side, b: int | None) -> list[dict[Source, Noisy]]:
        """The candidates of each bin that takes part."""
        weighted = b is None or len(self.model.cells) == 1
        bins = [place for place in self.model.present[k] if b in (None, place)]
        return [self._groups[place, weighted, k, d, side] for place in bins] or [
            {Source(k): self._missing}
        ]

    def _mean(self, k: int, d: int, b: int | None) -> Bounds:
        lower, upper = ([list(c.values()) for c in self._sources(k, d, side, b)] for side in SIDES)
        return lower, upper

    def _effect(self, k: int, b: int | None, z: int | None = None) -> Bounds:
        """Each treated candidate minus each untreated one from the opposite side."""

        def usable(candidates: Mapping[Source, Noisy]) -> list[Noisy]:
            return [c for source, c in candidates.items() if z is None or source.z in (z, None)]

        lower, upper = (
            [
                [one - zero for one in usable(treated) for zero in usable(untreated)]
                for treated, untreated in zip(
                    self._sources(k, 1, side, b), self._sources(k, 0, opposite, b), strict=True
                )
            ]
            for side, opposite in (SIDES, SIDES[::-1])
        )
        return lower, upper
