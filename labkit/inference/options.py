"""The ways to ask for standard errors."""

from dataclasses import dataclass
from typing import Literal

from labkit._limits import enforce
from labkit.errors import InputError
from labkit.inference.parallel import check_jobs
from labkit.sample import arguments


@dataclass(frozen=True)
class Bootstrap:
    """Resample rows, or whole clusters, with replacement, and repeat every step of the estimate.

    Parameters
    ----------
    draws
        The number of resamples.
    seed
        Fixes the resamples. The same seed gives the same numbers whatever `n_jobs` is.
    n_jobs
        Cores to use; -1 for all.

    Examples
    --------
    >>> import labkit as lk
    >>> lk.Bootstrap(draws=499, seed=1)
    Bootstrap(draws=499, seed=1, n_jobs=1)
    """

    draws: int = 999
    seed: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        _check_resampling(self)


@dataclass(frozen=True)
class Subsample:
    """Draw small samples of rows, or of clusters, without replacement, and rescale their spread.

    Subsampling stays valid for some estimators that are not smooth enough for the bootstrap.

    Parameters
    ----------
    draws
        The number of subsamples.
    size
        Rows in each, or clusters if there are clusters. By default floor(n ** 0.7).
    seed
        Fixes the subsamples. The same seed gives the same numbers whatever `n_jobs` is.
    n_jobs
        Cores to use; -1 for all.

    Examples
    --------
    >>> import labkit as lk
    >>> lk.Subsample(size=400)
    Subsample(draws=500, size=400, seed=0, n_jobs=1)
    """

    draws: int = 500
    size: int | None = None
    seed: int = 0
    n_jobs: int = 1

    def __post_init__(self) -> None:
        _check_resampling(self)
        if self.size is not None:
            arguments.whole("size", self.size, 2)


Resampling = Bootstrap | Subsample
Inference = Literal["auto", "analytic", "none"] | Resampling


def _check_resampling(options: Resampling) -> None:
    arguments.whole("draws", options.draws, 2)
    enforce("draws", options.draws, f"{options.draws:,} draws were asked for")
    arguments.whole("seed", options.seed, 0)
    check_jobs(options.n_jobs)


def check_inference(inference: object) -> None:
    """Require one of the values that `inference` takes."""
    named = isinstance(inference, str) and inference in ("auto", "analytic", "none")
    if not named and not isinstance(inference, Resampling):
        raise InputError(
            'inference must be "auto", "analytic", "none", lk.Bootstrap(...) or '
            f"lk.Subsample(...), not {inference!r}."
        )
