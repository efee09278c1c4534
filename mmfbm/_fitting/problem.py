"""From observed paths to the likelihood of their fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._estimation.likelihood import Likelihood, Membership
from .._input import Dataset
from .._input.options import Options
from .._model import Form, Indices
from .._solvers import Solver, choose


class Problem(NamedTuple):
    """`dataset` in the hands of a solver. Fit i is of the path ``owners[i]``, unless `pooled`."""

    dataset: Dataset
    likelihood: Likelihood
    owners: Indices
    pooled: bool

    def concerning(self, fits: Indices) -> Indices | None:
        """Return the user's numbers for the paths of some fits, or None for a pooled one."""
        return None if self.pooled else self.dataset.numbered(self.owners[fits])


def build_problem(dataset: Dataset, options: Options, pooled: bool) -> Problem:
    """Return one fit of all the paths, or one of each. Some path must have an increment."""
    batches, unseen = dataset.batches(), None
    if dataset.mean.jumps and not pooled:  # each path sees its own jumps
        unseen = unseen_jumps(dataset, together=False)
        for batch, dropped in zip(batches, unseen, strict=True):
            assert batch.design is not None
            batch.design[dataset.mean.jump_columns][dropped] = 0
    solver = solver_for(dataset, options)(batches)
    numbers, axes = np.divmod(dataset.rows, dataset.data.n_axes)
    if pooled:
        owners, fits = numbers[:1], np.zeros(len(numbers), np.intp)
    else:
        present = np.bincount(numbers) > 0
        owners, fits = present.nonzero()[0], (present.cumsum() - 1)[numbers]
    members = Membership.of(solver, fits, axes, dataset.data.n_axes)
    if unseen is not None and unseen.any():
        members = _without(unseen, dataset, members)
    family = options.family
    if family.size:
        family = replace(family, unit=dataset.sampling.unit)
    likelihood = Likelihood(solver, members, family, options.method == "reml")
    return Problem(dataset, likelihood, owners, pooled)


def solver_for(dataset: Dataset, options: Options) -> type[Solver]:
    """Return the named solver, if it can take these paths."""
    if options.solver in ("auto", "statespace"):  # it takes any, which saves a pass over them
        return choose(options.solver, 1, True)
    regular = len(set(dataset.counts.tolist())) == 1 and all(g.grid.regular for g in dataset.groups)
    return choose(options.solver, int(dataset.counts.max()), regular)


def unseen_jumps(dataset: Dataset, together: bool) -> NDArray[np.bool_]:
    """Return which jumps lie outside the data, or in the same gap as an earlier one in the list.

    There is a row for each group of paths or, for all the groups `together`, just one.
    """
    times = np.array([time for time, _ in dataset.mean.jumps])
    shifted = np.empty((len(dataset.groups), len(times)), np.intp)  # the number of values
    widths = np.array([[group.grid.width] for group in dataset.groups])
    for counts, (rows, columns, grid) in zip(shifted, dataset.groups, strict=True):
        counts[:] = grid.width - dataset.stamps(dataset.times(rows[0], columns)).searchsorted(times)
    # To shift every value is to shift the level, or the mean. A path's origin stays at 0.
    everything = (shifted == widths) & ((times <= 0) | (dataset.sampling.form != Form.PATH))
    if dataset.sampling.form != Form.INCREMENTS:
        shifted[everything] = 0
    alike = np.tril(shifted[:, :, None] == shifted[:, None, :], -1)
    signs = np.concatenate([alike, (shifted == 0)[..., None], everything[..., None]], axis=2)
    return np.logical_or.reduce(signs.all(axis=0, keepdims=True) if together else signs, axis=2)


def _without(unseen: NDArray[np.bool_], dataset: Dataset, members: Membership) -> Membership:
    """Leave out of each fit the jumps that none of its rows can see."""
    mean = dataset.mean
    by_row = unseen.repeat([len(group.rows) for group in dataset.groups], axis=0)[members.rows]
    absent = np.zeros((len(members.n), mean.n_columns), bool)
    absent[:, mean.drift :][:, mean.jump_columns] = np.logical_and.reduceat(by_row, members.starts)
    return members.without(absent)
