"""Tasks on threads, or on any joblib backend that the user has chosen."""

import numbers
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import ThreadingBackend, get_active_backend

from .blas import one_blas_thread
from .progress import collect_with_progress
from .stopping import StopFlag, checkpoint

Result = TypeVar("Result")

# Every instruction set sweeps a number of rows at once that divides this.
_LANES = 24
# A thread that waits for a worker wakes this often, since Ctrl-C does not end a wait on Windows.
_WAKE_SECONDS = 0.1


def rows_per_task(n: int) -> int:
    """Return how many paths of `n` increments make a task.

    This never depends on `n_jobs`, so results do not either. A task takes a few milliseconds,
    unless its paths are so long that it needs more time to share their filter.
    """
    return min(max(2**19 // n // _LANES, 1) * _LANES, max(2**23 // n, 1))


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    *,
    blas: bool = False,
    progress: tuple[str, int] | None = None,
) -> list[Result]:
    """Return ``function(*task)`` for each task, which are taken from `tasks` as they are needed.

    A function that calls `blas` gets one BLAS thread whatever `n_jobs` is, because the number of
    threads changes its rounding. `progress` holds a name and the number of tasks, for a bar.
    """
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    backend, workers = _choose_workers(n_jobs)
    if blas and workers > 1:  # other processes have their own limits, and other threads may
        function = partial(_with_one_blas_thread, function)
    with one_blas_thread() if blas else nullcontext(), ExitStack() as stack:
        results: Iterable[Result]
        if workers == 1:
            results = _in_turn(function, tasks)
        elif isinstance(backend, ThreadingBackend):
            results = stack.enter_context(closing(_on_threads(function, tasks, workers)))
        else:
            as_they_come = backend.supports_return_generator
            parallel = Parallel(n_jobs, return_as="generator" if as_they_come else "list")
            results = parallel(delayed(function)(*task) for task in tasks)
        return collect_with_progress(results, *progress) if progress else list(results)


def _choose_workers(n_jobs: int | None) -> tuple[Any, int]:
    """Return joblib's backend, threads unless the user chose another, and its worker count."""
    if n_jobs is None:
        n_jobs = get_active_backend()[1]
    # A preference that is passed to joblib overrides the user's, so theirs is read first.
    with parallel_config() as config:
        prefer = "processes" if config["prefer"] == "processes" else "threads"
    backend = get_active_backend(prefer=prefer)[0]
    return backend, 1 if n_jobs == 1 else backend.effective_n_jobs(n_jobs)


def _in_turn(function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
    for task in tasks:
        checkpoint()
        yield function(*task)


def _on_threads(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], workers: int
) -> Generator[Result, None, None]:
    # joblib's threads poll for results every 10 ms, which is as long as many whole calls take.
    pool = ThreadPoolExecutor(workers)
    pending = deque[Future[Result]]()
    flag = StopFlag()
    finished = False
    try:
        for task in tasks:
            pending.append(pool.submit(flag.run, function, *task))
            if len(pending) > 2 * workers:
                yield _wait_for(pending.popleft())
        while pending:
            yield _wait_for(pending.popleft())
        finished = True
    finally:
        # Ctrl-C or an error waits for no task. Those that are running end at their next checkpoint.
        flag.is_set = True
        pool.shutdown(wait=finished, cancel_futures=True)


def _wait_for(future: Future[Result]) -> Result:
    checkpoint()
    while not wait([future], _WAKE_SECONDS).done:
        checkpoint()
    return future.result()


def _with_one_blas_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    with one_blas_thread():
        return function(*arguments)
