"""How work on each of many paths is cut into tasks."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .._input.arguments import Options
from .._input.dataset.dataset import Observations
from .._model import Array, Indices
from .._runtime.parallel import rows_per_task, run_tasks
from .problem import solver_for

Result = TypeVar("Result")

# The paths in a task. With one unknown each keeps a table, and takes far longer if it has a grid of
# its own. With several, each takes long.
_MAX_WITH_ONE_UNKNOWN, _MAX_WITH_OWN_GRIDS, _MAX_WITH_SEVERAL = 1536, 192, 2


def over_paths(
    function: Callable[..., Result],
    paths: Observations,
    options: Options,
    n_jobs: int | None,
    name: str,
    *arrays: Array,
) -> Iterable[tuple[Indices, Result]]:
    """Return each task's paths, and ``function(those paths, options, their rows of arrays)``."""
    parts = _split(paths, options)
    tasks = ((paths.select(part), options, *(array[part] for array in arrays)) for part in parts)
    blas = solver_for(paths, options).uses_blas
    results = run_tasks(function, tasks, n_jobs, blas=blas, progress=(name, len(parts)))
    return zip(parts, results, strict=True)


def _split(paths: Observations, options: Options) -> list[Indices]:
    """Cut the paths up in order of length, so that those which share a grid stay together."""
    lengths = paths.data.values.lengths[:: paths.data.n_axes]
    order, parts = np.argsort(-lengths, kind="stable"), []
    most = (len(order), _MAX_WITH_ONE_UNKNOWN, _MAX_WITH_SEVERAL)[min(options.family.size, 2)]
    if options.family.size and not (paths.shares_times and _equally_full(paths, lengths)):
        most = min(most, _MAX_WITH_OWN_GRIDS)
    while len(order):
        size = min(rows_per_task(max(int(lengths[order[0]]), 1) * paths.data.n_axes), most)
        parts.append(np.sort(order[:size]))
        order = order[size:]
    return parts


def _equally_full(paths: Observations, lengths: Indices) -> bool:
    """Whether the paths lack equally many values, as those with the same gaps do."""
    counts = paths.counts[:: paths.data.n_axes]
    return len(np.unique((lengths - counts)[counts > 0])) < 2
