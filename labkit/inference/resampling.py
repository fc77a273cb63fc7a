"""The bootstrap, subsampling and replicate weights: new weights on the same prepared arrays."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from labkit.errors import EstimationError, InputError
from labkit.findings import Report
from labkit.inference.options import ReplicateWeights, Resampling, Subsample
from labkit.inference.parallel import auto_seed, progress_to, run_batches
from labkit.inference.reweighing import Published, Reweighing, Units, WithinStrata, refuse_two_way
from labkit.inference.units import count_units
from labkit.numerics.arrays import FloatArray
from labkit.sample.sample import Sample

Statistic = Callable[[FloatArray], FloatArray]
# With so many rows, a batch's arrays take as long to send as a dozen draws take to compute.
_COSTLY_TO_SEND = 20_000


@dataclass(frozen=True)
class Draws:
    """A statistic's value in each draw that worked, a row a draw.

    Deviations multiplied by `scale` mimic those of the full-sample estimate. They are measured
    from `centre`, or else from the draws' mean.
    """

    values: FloatArray
    scale: float
    description: str
    centre: FloatArray | None = None


@dataclass(frozen=True)
class _Drawer:
    """Evaluates the statistic in draws, by their numbers."""

    statistic: Statistic
    weights: FloatArray
    reweighing: Reweighing

    def __call__(self, numbers: range) -> list[FloatArray | str]:
        return [self._draw(number) for number in numbers]

    def _draw(self, number: int) -> FloatArray | str:
        weights = self.weights * self.reweighing(number)
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.statistic(weights), dtype=float)
        except (EstimationError, np.linalg.LinAlgError) as error:
            return str(error)
        return values if np.isfinite(values).any() else "The estimate was not finite."


def resample(statistic: Statistic, sample: Sample, options: Resampling | ReplicateWeights) -> Draws:
    """Evaluate a statistic, a function of the weights, on resamples.

    The statistic raises EstimationError to fail a draw, or gives NaN for a part that a draw
    cannot inform. It must keep no state between calls. Failures go into the sample's report.
    """
    refuse_two_way(sample)
    if isinstance(options, ReplicateWeights):
        return _replicate(statistic, sample, options)
    if (seed := auto_seed.get()) is not None:
        options = replace(options, seed=seed)
    units = count_units(sample)
    noun = "rows" if sample.clusters is None else "clusters"
    size, name = None, "bootstrap draws"
    if isinstance(options, Subsample):
        size, name = options.size or max(int(units**0.7), 1), "subsamples"
        if size >= units:
            raise InputError(
                f"A subsample's size must be below the {units:,} {noun}, not {size:,}."
            )
    description = f"{options.draws:,} {name} of {size or units:,} {noun}"
    reweighing: Units | WithinStrata = Units(
        sample.clusters, units, size, options.seed, sample.frequencies
    )
    if sample.strata is not None:
        reweighing = WithinStrata(sample, None if size is None else size / units, options.seed)
        description = f"{options.draws:,} {name} of {noun} within strata"
    drawer = _Drawer(statistic, sample.weights, reweighing)
    outputs = _run(drawer, options.draws, options.n_jobs, name)
    values = _successes(outputs, name, sample.report)
    return Draws(
        np.array(list(values.values())), reweighing.scale, f"{description}, seed {options.seed}"
    )


def _replicate(statistic: Statistic, sample: Sample, options: ReplicateWeights) -> Draws:
    assert sample.replicates is not None
    total, name = len(sample.replicates.columns), "replicate weights"
    scales = options._scales(total)
    drawer = _Drawer(statistic, sample.weights, Published(sample.replicates, sample.positions))
    found = _successes(_run(drawer, total, options.n_jobs, name), name, sample.report)
    values = np.array(list(found.values()))
    if options.centre == "estimate":
        centre = np.asarray(statistic(sample.weights), dtype=float)
    else:
        informed = np.isfinite(values)
        centre = np.where(informed, values, 0).sum(axis=0) / np.maximum(informed.sum(axis=0), 1)
    # Draws have one scale, so a replicate that counts for more is moved further out. Their
    # covariance divides by their number less one, which the survey's formula does not.
    stretch = np.sqrt(scales[list(found)] / scales.mean())[:, None]
    scale = float(np.sqrt(scales.sum() * (len(values) - 1) / len(values)))
    return Draws(centre + stretch * (values - centre), scale, f"{total} {name}", centre)


def _run(drawer: _Drawer, draws: int, n_jobs: int, name: str) -> list[FloatArray | str]:
    parts = 50
    if n_jobs != 1:
        from joblib import effective_n_jobs

        # More batches show finer progress, but each sends the arrays to a worker again.
        large = len(drawer.weights) >= _COSTLY_TO_SEND
        parts = max(2 * effective_n_jobs(n_jobs), 1 if large else 16)
        if large:
            # What a first draw prepares is then made once, and the workers share its memory.
            with progress_to(lambda done, total: None):
                list(run_batches(drawer, [range(1)], 1, name))
    step = -(-draws // parts)
    batches = [range(draws)[at : at + step] for at in range(0, draws, step)]
    return [draw for batch in run_batches(drawer, batches, n_jobs, name) for draw in batch]


def _successes(outputs: list[FloatArray | str], name: str, report: Report) -> dict[int, FloatArray]:
    """The draws that worked, by number. Those that did not are reported."""
    values = {number: draw for number, draw in enumerate(outputs) if not isinstance(draw, str)}
    if failed := len(outputs) - len(values):
        reason = Counter(draw for draw in outputs if isinstance(draw, str)).most_common(1)[0][0]
        text = f"{failed:,} of {len(outputs):,} {name} failed and were left out. {reason}"
        advice = "Use fewer regressors, merge rare categories, or take larger subsamples."
        if len(values) < 2:
            raise EstimationError(f'{text} {advice} inference="none" gives the estimate alone.')
        many = failed > 0.05 * len(outputs)
        if many:
            text += " The draws that remain are the easier ones, so the errors may be too small."
        report.note("draws_failed", text, advice if many else "", warn=many)
    return values
