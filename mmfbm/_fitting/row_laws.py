"""Intervals and tests for rows whose noise was estimated, each from its own averaged law."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._estimation.averaging import Averaged
from .._input.parameters import Settings
from .._input.observations import Block, Paths
from .._model import Array, Indices, Noise
from .._runtime.parallel import run_tasks
from .._solvers import Solver
from .fit import make_likelihood
from .pipeline import split_rows

Answer = TypeVar("Answer")


class RowLaws(NamedTuple):
    """What rebuilds each row's law. The laws would take far more memory than the data."""

    paths: Paths
    settings: Settings
    noise: Array
    n_jobs: int | None

    def ask(self, question: Callable[[Averaged], Answer]) -> list[Answer | None]:
        """Put a question to each row's law. A row without a fit answers None."""
        paths, settings, noise, n_jobs = self
        solver = paths.solver(settings.solver)
        tasks = (
            (question, part.rows, paths.block(part), noise[part.rows], solver, settings)
            for parts in split_rows(paths, searching=True)
            for part in parts
        )
        answers: dict[int, Answer] = {}
        for result in run_tasks(_ask, tasks, n_jobs, blas=solver.uses_blas):
            answers |= result
        return [answers.get(row) for row in range(len(noise))]


def _ask(
    question: Callable[[Averaged], Answer],
    rows: Indices,
    block: Block,
    noises: Array,
    solver: type[Solver],
    settings: Settings,
) -> dict[int, Answer]:
    batch, answers = block.batch(), {}
    for row in np.flatnonzero(np.isfinite(noises[:, 0, 0])):
        likelihood = make_likelihood([batch.select([row])], solver, settings)
        noise = Noise(*map(tuple, noises[row].tolist()))
        answers[int(rows[row])] = question(Averaged(likelihood, noise, likelihood.infer(noise)))
    return answers
