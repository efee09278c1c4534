"""The work behind `fit_each`: rows cut into tasks, and what one task does."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._doubts import doubts
from ._fit import make_likelihood
from ._input.parameters import Settings
from ._input.paths import Block, Group, Paths
from ._input.plausibility import check_first_value, first_value_pvalue, flat_rows
from ._model import Array, Batch, Indices, Noise
from ._parallel import rows_per_task, run_tasks
from ._solvers import Solver, pieces
from ._stats.averaging import Averaged
from ._stats.family import Family
from ._stats.inference import Inference, infer, stack
from ._stats.likelihood import Likelihood, range_error
from ._stats.search import maximise
from ._warnings import warn

Result = TypeVar("Result")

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

    inference: Inference
    noise: Array
    flat: NDArray[np.bool_]
    first_value_pvalue: float
    doubts: Counter[str]


def short_rows(paths: Paths) -> list[int]:
    """Return the rows that have too few increments for a fit of their own."""
    return sorted(row for rows in paths.patterns if paths.count(rows[0]) < 2 for row in rows)


def fit_rows(paths: Paths, settings: Settings, n_jobs: int | None) -> RowFits:
    """Fit every row and warn of what is suspect. `short_rows`, if any, get NaN."""
    solver, family = paths.solver(settings.solver), settings.family
    order: list[Indices] = []

    def tasks() -> Iterator[tuple[Any, ...]]:
        for parts in _split(paths, bool(family.size)):
            context: Any = solver
            if not family.size:
                context = solver(family.noise(np.empty(0), 1.0), parts[0].grid)
                if len(parts) > 1:
                    context.prepare()
            for part in parts:
                order.append(part.rows)
                yield paths.block(part), context, settings

    function: Any = _fit_unknown if family.size else _fit_known
    results = run_tasks(function, tasks(), n_jobs, blas=solver.name == "cholesky")
    inferences, noises, flats, pvalues, counters = zip(*results, strict=True)
    rows, n_paths = np.concatenate(order), len(paths.values)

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


def ask_each(
    question: Callable[[Averaged], Result],
    paths: Paths,
    settings: Settings,
    fits: RowFits,
    n_jobs: int | None,
) -> list[Result | None]:
    """Put a question to each row's averaged law. A flat row answers None."""
    solver = paths.solver(settings.solver)
    answers: dict[int, Result | None] = {}
    tasks = (
        (question, paths.block(part), solver, settings, part.rows, fits.noise[part.rows])
        for parts in _split(paths, True)
        for part in parts
    )
    for result in run_tasks(_ask, tasks, n_jobs, blas=solver.name == "cholesky"):
        answers |= result
    return [answers.get(row) for row in range(len(paths.values))]


def _split(paths: Paths, searching: bool) -> Iterator[list[Group]]:
    """Yield, for each grid in turn, the rows of its tasks."""
    for rows in paths.patterns:
        if paths.count(rows[0]) < 2:
            continue
        group = paths.group(rows)
        size = rows_per_task(group.grid.n)
        size = min(size, _SEARCHES_PER_TASK) if searching else size
        yield [group._replace(rows=rows[start:stop]) for start, stop in pieces(len(rows), size)]


def _fit_known(block: Block, solver: Solver, settings: Settings) -> _Outcome:
    batch = block.batch()
    flat, inference = flat_rows(block, batch), infer(solver, batch)
    inference.theta[flat] = inference.rss[flat] = np.nan
    pvalue = 1.0
    if block.axis.kind == "path" and not flat.all():
        others = (
            Batch(batch.grid, batch.increments[~flat], batch.shift[~flat]) if flat.any() else batch
        )
        pvalue = first_value_pvalue(solver.noise, others)
    return _Outcome(inference, np.tile(solver.noise, (len(flat), 1, 1)), flat, pvalue, Counter())


def _fit_unknown(block: Block, solver: type[Solver], settings: Settings) -> _Outcome:
    batch = block.batch()
    flat = flat_rows(block, batch)
    inferences = [Inference(np.nan, np.nan, np.nan, np.nan, batch.grid.n)] * len(flat)
    noise = np.full((len(flat), 2, len(settings.family.hurst)), np.nan)
    pvalue, counter = 1.0, Counter[str]()
    for row in np.flatnonzero(~flat):
        likelihood = _row_likelihood(batch, row, solver, settings)
        optimum = maximise(likelihood)
        inferences[row], noise[row] = optimum.inference, optimum.noise
        counter.update(doubts(likelihood, optimum, block.axis.kind))
        if block.axis.kind == "path":
            pvalue = min(pvalue, first_value_pvalue(optimum.noise, likelihood.batches[0]))
    return _Outcome(stack(inferences), noise, flat, pvalue, counter)


def _ask(
    question: Callable[[Averaged], Result],
    block: Block,
    solver: type[Solver],
    settings: Settings,
    rows: Indices,
    noises: Array,
) -> dict[int, Result]:
    batch, answers = block.batch(), {}
    for row in np.flatnonzero(np.isfinite(noises[:, 0, 0])):
        likelihood = _row_likelihood(batch, row, solver, settings)
        noise = Noise(*map(tuple, noises[row].tolist()))
        answers[int(rows[row])] = question(Averaged(likelihood, noise, likelihood.infer(noise)))
    return answers


def _row_likelihood(batch: Batch, row: Any, solver: type[Solver], settings: Settings) -> Likelihood:
    one = Batch(batch.grid, batch.increments[row : row + 1], batch.shift[row : row + 1])
    return make_likelihood([one], solver, settings)
