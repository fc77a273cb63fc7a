"""Turn the user's choice of inference into a covariance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.errors import InputError, count
from labkit.inference.influence import ByRows, sandwich
from labkit.inference.options import Bootstrap, Inference, ReplicateWeights, Resampling
from labkit.inference.resampling import Draws, Statistic, resample
from labkit.inference.units import check_units
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.factored import Loaded
from labkit.sample.sample import Sample


@dataclass(frozen=True)
class Uncertainty:
    """The joint uncertainty of a vector of estimates; NaN where there is none to report.

    After resampling, `deviations` has a row for each draw: its distance from the draws' mean,
    on the scale of the full-sample estimate. `draws` has them as they came, if all are resampled.
    Intervals use t with these `degrees` of freedom. `open_ends` marks the estimates that the data
    do not limit from below (first row) or from above (second row).

    A survey's `replicates` are built to give the variance. They are not a random sample of the
    error, and their ranks say nothing about its distribution.
    """

    covariance: FloatArray
    description: str
    deviations: FloatArray | None = None
    draws: Draws | None = None
    degrees: float = np.inf
    open_ends: BoolArray | None = None
    replicates: bool = False

    @property
    def std_errors(self) -> FloatArray:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    @property
    def identified_covariance(self) -> FloatArray:
        """The covariance that a result reports: missing for an estimate with an open end."""
        if self.open_ends is None:
            return self.covariance
        is_open = self.open_ends[0] | self.open_ends[1]
        return np.where(is_open[:, None] | is_open, np.nan, self.covariance)

    def __getitem__(self, part: slice | np.ndarray) -> "Uncertainty":
        """The uncertainty of some of the estimates."""
        deviations = None if self.deviations is None else self.deviations[:, part]
        covariance = self.covariance[part][:, part]
        ends = None if self.open_ends is None else self.open_ends[:, part]
        return replace(
            self, covariance=covariance, deviations=deviations, draws=None, open_ends=ends
        )


def quantify(
    sample: Sample,
    inference: Inference,
    size: int,
    statistic: Statistic,
    influence: Callable[[], FloatArray | Loaded | ByRows] | None = None,
    default: Resampling | None = None,
    reweighted: Sequence[FloatArray] = (),
) -> Uncertainty:
    """The uncertainty of `size` estimates, which `statistic` recomputes from new weights.

    `influence` gives the influence of the leading estimates, or of all, where a formula exists.
    "auto" uses it for those, and resamples by `default` (else the bootstrap) for the rest. An
    estimator that gives the selected rows weights of its own passes each set as `reweighted`.
    """
    if inference == "none":
        return Uncertainty(np.full((size, size), np.nan), "none")
    degrees = check_units(sample, reweighted)
    if not isinstance(inference, str):
        return replace(_resampled(statistic, sample, inference), degrees=degrees)
    known = np.empty((0, 0)) if influence is None else sandwich(influence(), sample)
    if len(known) == size:
        return Uncertainty(known, describe_analytic(sample), degrees=degrees)
    if inference == "analytic":
        raise InputError(
            "There is no formula for the standard errors of "
            f"{'the quantiles among ' if len(known) else ''}these estimates. "
            'Use inference="auto", lk.Bootstrap(...) or lk.Subsample(...).'
        )
    drawn = replace(_resampled(statistic, sample, default or Bootstrap()), degrees=degrees)
    if not len(known):
        return drawn
    covariance = _spliced(known, drawn.covariance)
    description = f"{describe_analytic(sample)} for means, otherwise {drawn.description}"
    return replace(drawn, covariance=covariance, description=description, draws=None)


def describe_analytic(sample: Sample) -> str:
    """How a result names its analytic errors."""
    sampling, words = sample.roles.sampling, "analytic"
    if sample.clusters is not None:
        words += f", clustered by {' and '.join(map(str, sampling.cluster_columns))}"
    if sample.strata is not None:
        words += f", within strata of {sampling.survey_strata}"
    return words


def _spliced(known: FloatArray, drawn: FloatArray) -> FloatArray:
    """The draws' covariance, with the leading estimates turned to have their `known` covariance.

    That keeps the draws' correlations between the leading estimates and the rest.
    """
    split, spread = len(known), np.sqrt(np.diag(known))
    covariance = drawn.copy()
    if np.isfinite(known).all() and np.isfinite(drawn[:split, :split]).all():
        scale = np.where(spread > 0, spread, 1.0)
        wanted, found = (part / np.outer(scale, scale) for part in (known, drawn[:split, :split]))
        turn = _power(wanted, 0.5) @ _power(found, -0.5) * np.outer(scale, 1 / scale)
        covariance[:split, split:] = turn @ drawn[:split, split:]
        covariance[split:, :split] = covariance[:split, split:].T
    covariance[:split, :split] = known
    return covariance


def _power(matrix: FloatArray, power: float) -> FloatArray:
    """A power of a covariance, within the directions in which it has any variance."""
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-10 * values.max()
    return (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T


def _resampled(
    statistic: Statistic, sample: Sample, options: Resampling | ReplicateWeights
) -> Uncertainty:
    draws = resample(statistic, sample, options)
    informed = np.isfinite(draws.values)
    counts = informed.sum(axis=0)
    values = np.where(informed, draws.values, 0.0)
    centre = values.sum(axis=0) / np.maximum(counts, 1) if draws.centre is None else draws.centre
    centred = informed * (values - np.nan_to_num(centre)) * draws.scale
    root = np.sqrt(np.where(counts > 1, counts - 1, np.nan))
    if patchy := int((~informed[:, counts > 0]).any(axis=1).sum()):
        sample.report.note(
            "draws_incomplete",
            f"{patchy:,} of {len(values):,} draws gave no value for some estimates, whose errors "
            "come from the other draws.",
            warn=bool((counts[counts > 0] < 0.8 * len(values)).any()),
        )
    lost = 0 if counts.all() else int(np.isfinite(statistic(sample.weights))[counts == 0].sum())
    if lost:
        sample.report.warn(
            "no_standard_error",
            f"No draw gave a value for {count(lost, 'estimate')}, so there is no standard error "
            "there. Too few rows inform it.",
            "Merge small categories, or take larger subsamples.",
        )
    covariance = centred.T @ centred / np.outer(root, root)
    deviations, published = (
        np.where(informed, centred, np.nan),
        isinstance(options, ReplicateWeights),
    )
    return Uncertainty(covariance, draws.description, deviations, draws, replicates=published)
