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
from ._input.plausibility import first_value_pvalue, flat_rows
from ._model import Array, Batch, Indices, Noise
from ._parallel import rows_per_task, run_tasks
from ._solvers import Solver, pieces
from ._stats.averaging import Averaged
from ._stats.inference import Inference, infer, stack
from ._stats.likelihood import Likelihood
from ._stats.search import maximise

Result = TypeVar("Result")

_SEARCHES_PER_TASK = 8


class RowFits(NamedTuple):
    """Fits of some rows, with NaN for the `flat` ones.

    `noise` has shape (n_rows, 2, n_components): the Hurst parameters, then the weights.
    """

    inference: Inference
    noise: Array
    flat: NDArray[np.bool_]
    first_value_pvalue: float
    doubts: Counter[str]


def fit_rows(paths: Paths, settings: Settings, n_jobs: int | None) -> RowFits:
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
    rank = np.argsort(np.concatenate(order))
    return RowFits(
        Inference(*(field[rank] for field in stack(inferences))),
        np.concatenate(noises)[rank],
        np.concatenate(flats)[rank],
        min(pvalues),
        sum(counters, Counter()),
    )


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
        group = paths.group(rows)
        if group.grid.n < 2:
            raise paths.too_short(rows[0], group.grid.n, 2)
        size = rows_per_task(group.grid.n)
        size = min(size, _SEARCHES_PER_TASK) if searching else size
        yield [group._replace(rows=rows[start:stop]) for start, stop in pieces(len(rows), size)]


def _fit_known(block: Block, solver: Solver, settings: Settings) -> RowFits:
    batch = block.batch()
    flat, inference = flat_rows(block, batch), infer(solver, batch)
    inference.theta[flat] = inference.rss[flat] = np.nan
    pvalue = 1.0
    if block.axis.kind == "path" and not flat.all():
        others = (
            Batch(batch.grid, batch.increments[~flat], batch.shift[~flat]) if flat.any() else batch
        )
        pvalue = first_value_pvalue(solver.noise, others)
    return RowFits(inference, np.tile(solver.noise, (len(flat), 1, 1)), flat, pvalue, Counter())


def _fit_unknown(block: Block, solver: type[Solver], settings: Settings) -> RowFits:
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
    return RowFits(stack(inferences), noise, flat, pvalue, counter)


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
