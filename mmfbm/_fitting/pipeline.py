"""A separate fit for each row, with the rows cut into tasks."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._estimation.likelihood import range_error
from .._estimation.search import maximise
from .._exact.inference import Inference, infer, stack
from .._input.parameters import Settings
from .._input.observations import Block, Group, Paths
from .._model import Array, Indices, Noise
from .._model.family import Family
from .._runtime.parallel import rows_per_task, run_tasks
from .._runtime.warnings import warn
from .._solvers import Solver, pieces
from .doubts import doubts
from .fit import make_likelihood
from .checks import check_first_value, check_stationary, first_value_pvalue, flat_rows

_SEARCHES_PER_TASK = 8


class RowFits(NamedTuple):
    """A fit for each row. `noise[row]` holds its Hurst parameters above its weights."""

    inference: Inference
    noise: Array

    def ordered_noise(self, family: Family) -> tuple[Array, Array]:
        """Return the Hurst parameters and the weights as users see them."""
        noise = self.noise
        if not family.exchangeable:  # otherwise the search has sorted them
            noise = np.array([family.ordered(Noise(*pair)) for pair in noise])
        return noise[:, 0].copy(), noise[:, 1].copy()


class _Outcome(NamedTuple):
    """What one task found: the fields of RowFits, with NaN for `flat` rows, and what to warn of."""

    rows: Indices
    inference: Inference
    noise: Array
    flat: NDArray[np.bool_]
    first_value_pvalue: float
    doubts: Counter[str]


def short_rows(paths: Paths) -> list[int]:
    """Return the rows that have too few increments for a fit of their own."""
    return sorted(row for rows in paths.patterns if paths.count(rows[0]) < 2 for row in rows)


def fit_rows(paths: Paths, settings: Settings, n_jobs: int | None) -> RowFits:
    """Fit every row and warn of what is suspect. `short_rows`, which must not be all, get NaN."""
    solver, family = paths.solver(settings.solver), settings.family
    n_paths, blas = len(paths.values), solver.uses_blas
    if family.size:
        parts = chain.from_iterable(split_rows(paths, searching=True))
        tasks = ((part.rows, paths.block(part), solver, settings) for part in parts)
        outcomes = run_tasks(_fit_unknown, tasks, n_jobs, blas=blas)
    else:
        outcomes = run_tasks(_fit_known, _shared(paths, solver, family.known), n_jobs, blas=blas)
        check_stationary(paths, family.known)
    fitted, inferences, noises, flats, pvalues, counters = zip(*outcomes, strict=True)
    rows = np.concatenate(fitted)

    def in_order(values: NDArray[Any]) -> Any:
        blank = np.nan if values.dtype == float else 0
        table = np.full((n_paths, *values.shape[1:]), blank, values.dtype)
        table[rows] = values
        return table

    inference, flat = stack(inferences), np.concatenate(flats)
    if len(lost := rows[~(inference.in_range() | flat)]):
        raise range_error(f"row {lost.min()} of Z")
    if flat.any():
        warn(
            f"{flat.sum()} of the {n_paths} rows of Z are constant or an exact line, first row "
            f"{rows[flat].min()}. They have no noise to estimate, so their results are NaN."
        )
    check_first_value(min(pvalues), n_paths)
    for message, count in sum(counters, Counter()).items():
        warn(f"In {count} of the {n_paths} rows: {message}")
    return RowFits(Inference(*map(in_order, inference)), in_order(np.concatenate(noises)))


def split_rows(paths: Paths, searching: bool) -> Iterator[list[Group]]:
    """Yield, for each grid in turn, the rows of its tasks."""
    for rows in paths.patterns:
        if paths.count(rows[0]) < 2:
            continue
        group = paths.group(rows)
        size = rows_per_task(group.grid.n)
        size = min(size, _SEARCHES_PER_TASK) if searching else size
        yield [group._replace(rows=rows[start:stop]) for start, stop in pieces(len(rows), size)]


def _shared(
    paths: Paths, solver_class: type[Solver], noise: Noise
) -> Iterator[tuple[Indices, Block, Solver]]:
    """Yield tasks in which all the rows of a grid share one solver."""
    for parts in split_rows(paths, searching=False):
        solver = solver_class(noise, parts[0].grid)
        if len(parts) > 1:
            solver.prepare()
        yield from ((part.rows, paths.block(part), solver) for part in parts)


def _fit_known(rows: Indices, block: Block, solver: Solver) -> _Outcome:
    batch = block.batch()
    flat, inference = flat_rows(block, batch), infer(solver, batch)
    inference.theta[flat] = inference.rss[flat] = np.nan
    pvalue = first_value_pvalue(
        block.axis.kind, solver.noise, batch.select(~flat) if flat.any() else batch
    )
    noise = np.tile(solver.noise, (len(rows), 1, 1))
    return _Outcome(rows, inference, noise, flat, pvalue, Counter())


def _fit_unknown(rows: Indices, block: Block, solver: type[Solver], settings: Settings) -> _Outcome:
    batch, kind = block.batch(), block.axis.kind
    flat = flat_rows(block, batch)
    inferences = [Inference(np.nan, np.nan, np.nan, np.nan, batch.grid.n)] * len(rows)
    noise = np.full((len(rows), 2, len(settings.family.hurst)), np.nan)
    pvalue, counter = 1.0, Counter[str]()
    for row in np.flatnonzero(~flat):
        path = batch.select([row])
        likelihood = make_likelihood([path], solver, settings)
        optimum = maximise(likelihood)
        inferences[row], noise[row] = optimum.inference, optimum.noise
        counter.update(doubts(likelihood, optimum, kind))
        pvalue = min(pvalue, first_value_pvalue(kind, optimum.noise, path))
    return _Outcome(rows, stack(inferences), noise, flat, pvalue, counter)
