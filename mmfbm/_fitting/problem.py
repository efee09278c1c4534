"""From observed paths to the likelihood of their fits."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._estimation.likelihood import Likelihood, Membership
from .._input.arguments import Options
from .._input.dataset.dataset import Observations
from .._model import Form, Indices
from .._solvers import Solver, choose


class Problem(NamedTuple):
    """`paths` in the hands of a solver. Fit i is of the path ``owners[i]``, unless `pooled`."""

    paths: Observations
    likelihood: Likelihood
    owners: Indices
    pooled: bool

    def concerning(self, fits: Indices) -> Indices | None:
        """Return the user's numbers for the paths of some fits, or None for a pooled one."""
        return None if self.pooled else self.paths.numbered(self.owners[fits])


def pose(paths: Observations, options: Options, pooled: bool) -> Problem:
    """Return one fit of all the paths, or one of each. Some path must have an increment."""
    batches, unseen = paths.batches(), None
    if paths.mean.jumps and not pooled:  # each path sees its own jumps
        unseen = unseen_jumps(paths, together=False)
        for batch, dropped in zip(batches, unseen, strict=True):
            assert batch.design is not None
            batch.design[paths.mean.jump_columns][dropped] = 0
    solver = solver_for(paths, options)(batches)
    numbers, axes = np.divmod(paths.rows, paths.data.n_axes)
    if pooled:
        owners, fits = numbers[:1], np.zeros(len(numbers), np.intp)
    else:
        present = np.bincount(numbers) > 0
        owners, fits = present.nonzero()[0], (present.cumsum() - 1)[numbers]
    members = Membership.of(solver, fits, axes, paths.data.n_axes)
    if unseen is not None and unseen.any():
        members = _without(unseen, paths, members)
    family = options.family
    if family.size:
        family = replace(family, unit=paths.axis.unit)
    likelihood = Likelihood(solver, members, family, options.method == "reml")
    return Problem(paths, likelihood, owners, pooled)


def solver_for(paths: Observations, options: Options) -> type[Solver]:
    """Return the named solver, if it can take these paths."""
    if options.solver in ("auto", "statespace"):  # it takes any, which saves a pass over them
        return choose(options.solver, 1, True)
    regular = len(set(paths.counts.tolist())) == 1 and all(g.grid.regular for g in paths.groups)
    return choose(options.solver, int(paths.counts.max()), regular)


def unseen_jumps(paths: Observations, together: bool) -> NDArray[np.bool_]:
    """Return which jumps lie outside the data, or in the same gap as an earlier one in the list.

    There is a row for each group of paths or, for all the groups `together`, just one.
    """
    times = np.array([time for time, _ in paths.mean.jumps])
    shifted = np.empty((len(paths.groups), len(times)), np.intp)  # the number of values
    widths = np.array([[group.grid.width] for group in paths.groups])
    for counts, (rows, columns, grid) in zip(shifted, paths.groups, strict=True):
        counts[:] = grid.width - paths.stamps(paths.times(rows[0], columns)).searchsorted(times)
    # To shift every value is to shift the level, or the mean. A path's origin stays at 0.
    everything = (shifted == widths) & ((times <= 0) | (paths.axis.form != Form.PATH))
    if paths.axis.form != Form.INCREMENTS:
        shifted[everything] = 0
    alike = np.tril(shifted[:, :, None] == shifted[:, None, :], -1)
    signs = np.concatenate([alike, (shifted == 0)[..., None], everything[..., None]], axis=2)
    return np.logical_or.reduce(signs.all(axis=0, keepdims=True) if together else signs, axis=2)


def _without(unseen: NDArray[np.bool_], paths: Observations, members: Membership) -> Membership:
    """Leave out of each fit the jumps that none of its rows can see."""
    mean = paths.mean
    by_row = unseen.repeat([len(group.rows) for group in paths.groups], axis=0)[members.rows]
    absent = np.zeros((len(members.n), mean.n_columns), bool)
    absent[:, mean.drift :][:, mean.jump_columns] = np.logical_and.reduceat(by_row, members.starts)
    return members.without(absent)
