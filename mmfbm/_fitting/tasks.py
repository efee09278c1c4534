"""Separate fits of many paths, cut into tasks that can run in parallel."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from .._input import Dataset
from .._input.options import Options
from .._model import Array, Indices
from .._runtime.parallel import rows_per_task, run_tasks
from .problem import solver_for

Result = TypeVar("Result")

# With one unknown each path keeps a table of nodes, so this bounds a task's memory.
_MAX_PATHS_WITH_ONE_UNKNOWN = 1536
# Paths on grids of their own share no sweeps of the solver, so each takes far longer.
_MAX_PATHS_WITH_OWN_GRIDS = 192
# With two unknowns, a task of this many values takes about a second. With more it has fewer.
_MAX_VALUES_WITH_TWO_UNKNOWNS = 2**17
_MAX_VALUES_WITH_MORE_UNKNOWNS = 2**13
# However short they are, the posteriors of this many paths take 40 to 200 MB.
_MAX_PATHS_WITH_SEVERAL_UNKNOWNS = 256


def over_paths(
    function: Callable[..., Result],
    dataset: Dataset,
    options: Options,
    n_jobs: int | None,
    name: str,
    *arrays: Array,
) -> Iterable[tuple[Indices, Result]]:
    """Run `function` on each task, and return pairs of the task's paths and its result.

    The call is ``function(subset, options, *rows)``, with the dataset of those paths and their rows
    of each of `arrays`. `name` labels the progress bar.
    """
    groups = _split(dataset, options)
    tasks = (
        (dataset.select(paths), options, *(array[paths] for array in arrays)) for paths in groups
    )
    blas = solver_for(dataset, options).uses_blas
    results = run_tasks(function, tasks, n_jobs, blas=blas, progress=(name, len(groups)))
    return zip(groups, results, strict=True)


def _split(dataset: Dataset, options: Options) -> list[Indices]:
    """Return the paths of each task. They are cut up by length, so shared grids stay together."""
    lengths = dataset.data.values.lengths[:: dataset.data.n_axes]
    most = _max_paths(dataset, options.family.n_unknowns, lengths)
    order = np.argsort(-lengths, kind="stable")
    groups = []
    while len(order):
        size = min(rows_per_task(max(int(lengths[order[0]]), 1) * dataset.data.n_axes), most)
        groups.append(np.sort(order[:size]))
        order = order[size:]
    return groups


def _max_paths(dataset: Dataset, n_unknowns: int, lengths: Indices) -> int:
    """Return the most paths that one task may have, however short they are."""
    if not n_unknowns:
        return len(lengths)
    if n_unknowns > 1:
        values = (
            _MAX_VALUES_WITH_TWO_UNKNOWNS if n_unknowns == 2 else _MAX_VALUES_WITH_MORE_UNKNOWNS
        )
        return int(np.clip(values // max(lengths.mean(), 1), 1, _MAX_PATHS_WITH_SEVERAL_UNKNOWNS))
    if dataset.shares_times and _miss_equally_many(dataset, lengths):
        return _MAX_PATHS_WITH_ONE_UNKNOWN
    return _MAX_PATHS_WITH_OWN_GRIDS


def _miss_equally_many(dataset: Dataset, lengths: Indices) -> bool:
    """Whether the paths lack equally many values, as those with the same gaps do."""
    counts = dataset.counts[:: dataset.data.n_axes]
    return len(np.unique((lengths - counts)[counts > 0])) < 2
