"""How work on each of many paths is cut into tasks."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .._input import Dataset
from .._input.options import Options
from .._model import Array, Indices
from .._runtime.parallel import rows_per_task, run_tasks
from .problem import solver_for

Result = TypeVar("Result")

# The paths in a task. With one unknown each keeps a table, and takes far longer if it has a grid of
# its own. With several, each takes long.
_MAX_WITH_ONE_UNKNOWN, _MAX_WITH_OWN_GRIDS, _MAX_WITH_SEVERAL = 1536, 192, 2


def over_paths(
    function: Callable[..., Result],
    dataset: Dataset,
    options: Options,
    n_jobs: int | None,
    name: str,
    *arrays: Array,
) -> Iterable[tuple[Indices, Result]]:
    """Return each task's paths, and ``function(those dataset, options, their rows of arrays)``."""
    parts = _split(dataset, options)
    tasks = ((dataset.select(part), options, *(array[part] for array in arrays)) for part in parts)
    blas = solver_for(dataset, options).uses_blas
    results = run_tasks(function, tasks, n_jobs, blas=blas, progress=(name, len(parts)))
    return zip(parts, results, strict=True)


def _split(dataset: Dataset, options: Options) -> list[Indices]:
    """Cut the paths up in order of length, so that those which share a grid stay together."""
    lengths = dataset.data.values.lengths[:: dataset.data.n_axes]
    order, parts = np.argsort(-lengths, kind="stable"), []
    most = (len(order), _MAX_WITH_ONE_UNKNOWN, _MAX_WITH_SEVERAL)[min(options.family.n_unknowns, 2)]
    if options.family.n_unknowns and not (dataset.shares_times and _equally_full(dataset, lengths)):
        most = min(most, _MAX_WITH_OWN_GRIDS)
    while len(order):
        size = min(rows_per_task(max(int(lengths[order[0]]), 1) * dataset.data.n_axes), most)
        parts.append(np.sort(order[:size]))
        order = order[size:]
    return parts


def _equally_full(dataset: Dataset, lengths: Indices) -> bool:
    """Whether the paths lack equally many values, as those with the same gaps do."""
    counts = dataset.counts[:: dataset.data.n_axes]
    return len(np.unique((lengths - counts)[counts > 0])) < 2
