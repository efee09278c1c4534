"""From a dataset to the likelihood of its fits."""

from typing import NamedTuple

import numpy as np

from .._estimation.likelihood import Likelihood
from .._estimation.membership import Membership
from .._input import Dataset
from .._input.options import Options
from .._model import Indices
from .._model.indexing import ZERO
from .._solvers import Solver, StateSpace, choose


class Problem(NamedTuple):
    """A dataset whose rows have been handed to a solver, ready to be fitted.

    Attributes
    ----------
    dataset : Dataset
    likelihood : Likelihood
    paths : ndarray of shape (n_fits,)
        The path that each fit is of. A path with no increment has no fit. A pooled fit is listed
        under path 0.
    pooled : bool
        Whether there is one fit of all the paths, rather than one of each.
    """

    dataset: Dataset
    likelihood: Likelihood
    paths: Indices
    pooled: bool

    def path_numbers(self, fit_ids: Indices) -> Indices | None:
        """Return the user's numbers for the paths of some fits, or None for a pooled fit."""
        return None if self.pooled else self.dataset.numbered(self.paths[fit_ids])


def build_problem(dataset: Dataset, options: Options, pooled: bool) -> Problem:
    """Return one fit of all the paths, or one of each. Some path must have an increment."""
    batches, rows, n_axes = dataset.batches(), dataset.rows, dataset.data.n_axes
    zeros = np.zeros(len(rows), np.intp)
    axis_of_row = zeros if n_axes == 1 else rows % n_axes
    if pooled:
        paths, fit_of_row = ZERO, zeros
    else:
        is_fitted = np.bincount(rows // n_axes) > 0
        paths, fit_of_row = is_fitted.nonzero()[0], (is_fitted.cumsum() - 1)[rows // n_axes]
    likelihood = Likelihood(
        solver_for(dataset, options)(batches),
        Membership.of(batches, fit_of_row, axis_of_row, n_axes),
        options.family,
        restricted=options.method == "reml",
    )
    return Problem(dataset, likelihood, paths, pooled)


def solver_for(dataset: Dataset, options: Options) -> type[Solver]:
    """Return the solver that the options name, or raise if it cannot take this dataset."""
    # "auto" has no crossover to respect: `python -m bench scaling` finds the state-space solver
    # ahead from the shortest series up. It takes any data.
    if options.solver in ("auto", StateSpace.name):
        return StateSpace
    one_length = len(set(dataset.counts.tolist())) == 1
    regular = one_length and all(group.grid.regular for group in dataset.groups)
    return choose(options.solver, int(dataset.counts.max()), regular)
