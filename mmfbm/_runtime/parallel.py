"""How work over many paths is cut up and handed to joblib."""

import numbers
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from .._solvers.statespace import MAX_PREPARED

Result = TypeVar("Result")

# Every instruction set sweeps a number of rows at once that divides this.
_LANES = 24


def rows_per_task(n: int) -> int:
    """Return how many paths of `n` increments make a task.

    This never depends on `n_jobs`, so results do not either. A task takes a few milliseconds.
    Past MAX_PREPARED each one finds the filter's gains again, so it takes more paths.
    """
    if n > MAX_PREPARED:
        return max(2**23 // n, 1)
    return max(2**19 // n // _LANES, 1) * _LANES


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    *,
    blas: bool = False,
    prefer: str = "threads",
) -> list[Result]:
    """Return ``function(*task)`` for each task, which are taken from `tasks` as they are needed.

    `joblib.parallel_config` can name another backend. If the function calls `blas`, each worker
    gets one BLAS thread.
    """
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    limited = blas and effective_n_jobs(n_jobs) > 1
    with threadpool_limits(1, user_api="blas") if limited else nullcontext():
        return Parallel(n_jobs, prefer=prefer)(delayed(function)(*task) for task in tasks)
