"""A fit of each path: what `fit_each`, `fit_cube` and the transformer make."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._estimation.posterior import Posterior
from .._input import Dataset
from .._input.options import Options
from .._model import Array, Indices
from .estimates import Estimates
from .fit import BY_COLUMN, Answers, Attributes, Fit, Query
from .problem import build_problem
from .tasks import over_paths
from .unseen_events import split_by_seen_events


class SeparateFits(Fit):
    """A drift and a noise for each path. Intervals for an estimated noise use `n_jobs` workers."""

    pooled = False

    def __init__(
        self, dataset: Dataset, options: Options, estimates: Estimates, n_jobs: int | None = None
    ) -> None:
        super().__init__(dataset, options, estimates)
        self.n_jobs = n_jobs

    def attributes(self) -> Attributes:
        with np.errstate(all="ignore"):  # a fit that failed has NaN throughout
            return super().attributes()

    def answer(self, query: Query) -> Answers:
        with np.errstate(all="ignore"):  # likewise
            return super().answer(query)

    def _query_posteriors(self, query: Query) -> tuple[Answers, bool]:
        # The posteriors would take far more memory than the data, so each task makes its own.
        shapes = query(self.inference.select(slice(1)))  # the exact laws give the same shapes
        n_paths = len(self.dataset)
        answers = {name: np.full((n_paths, *a.shape[1:]), np.nan) for name, a in shapes.items()}
        converged = True
        for task_paths, replies in over_paths(
            partial(_query_task, query),
            self.dataset,
            self.options,
            self.n_jobs,
            "intervals",
            self.estimates.parameters,
        ):
            for reply in replies:
                paths = task_paths[reply.paths]
                for name, values in reply.answers.items():
                    columns = reply.columns if name in BY_COLUMN else None
                    answers[name][self.inference.where(paths, columns)] = values
                converged &= reply.converged
        return answers, converged


class _Reply(NamedTuple):
    """The answers for some `paths` of a task, whose means have only some `columns`, or all."""

    paths: Indices
    columns: Indices | None
    answers: Answers
    converged: bool


def _query_task(
    query: Query, dataset: Dataset, options: Options, parameters: Array
) -> list[_Reply]:
    """Put a query to the posteriors of one task's paths, whose fitted noises are `parameters`."""
    replies = []
    for subset in split_by_seen_events(dataset, pooled=False):
        fitted = np.flatnonzero(np.isfinite(parameters[subset.paths, 0]))
        if len(fitted):
            paths = subset.paths[fitted]
            problem = build_problem(subset.dataset, options, pooled=False)
            fit_ids = problem.paths.searchsorted(fitted)
            posterior = Posterior(problem.likelihood, fit_ids, parameters[paths])
            replies.append(_Reply(paths, subset.columns, query(posterior), posterior.converged))
    return replies
