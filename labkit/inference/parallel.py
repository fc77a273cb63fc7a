"""Run batches of work in order, on any number of cores, with progress."""

from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

from labkit.errors import InputError

Batch = TypeVar("Batch", bound=Sized)
Output = TypeVar("Output")
Listener = Callable[[int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def progress_to(listener: Listener) -> Iterator[None]:
    """Send progress, as (done, total), to a listener instead of to a progress bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def check_jobs(n_jobs: object) -> None:
    """Require a number of cores, or a negative number that counts back from all of them."""
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be a number of cores, or -1 for all, not {n_jobs!r}.")


def run_batches(
    work: Callable[[Batch], Output], batches: Sequence[Batch], n_jobs: int, label: str
) -> Iterator[Output]:
    """Yield each batch's output, in order. Any joblib backend in force, such as Dask, is used."""
    if n_jobs == 1:
        outputs = (_run_one(work, batch) for batch in batches)
    else:
        from joblib import Parallel, delayed

        parallel = Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)
        outputs = parallel(delayed(_run_one)(work, batch) for batch in batches)
    done, total = 0, sum(map(len, batches))
    with _progress(total, label) as listener:
        for batch, output in zip(batches, outputs, strict=True):
            done += len(batch)
            listener(done, total)
            yield output


def _run_one(work: Callable[[Batch], Output], batch: Batch) -> Output:
    # One BLAS thread: workers do not compete for cores, and sums round alike wherever they run.
    # Work nested inside a batch shows no progress of its own.
    with _one_thread(), progress_to(lambda done, total: None):
        return work(batch)


def _one_thread() -> AbstractContextManager[Any]:
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _progress(total: int, label: str) -> Iterator[Listener]:
    listener = _listener.get()
    if listener is not None:
        yield listener
        return
    from tqdm import tqdm

    # Plain text needs no widget library, and quick work shows nothing.
    with tqdm(total=total, desc=label, delay=2, leave=False, mininterval=0.5) as bar:
        yield lambda done, _: bar.update(done - bar.n)
