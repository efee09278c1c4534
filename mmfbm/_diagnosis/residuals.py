"""The whitened residuals of a pooled fit, and what is read from them in time order."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._exact import sequential
from .._exact.sequential import DriftPath, Residuals
from .._fitting.pooled import PooledFit
from .._input import Group
from .._model import Batch, Indices
from .._solvers import whiten


class Part(NamedTuple):
    """The rows of a group that lie on one axis, as the solver numbers them.

    The rough drift of their batch is the fitted drift, so whitening takes that off.
    """

    group: Group
    rows: Indices
    batch: Batch


def parts(fit: PooledFit, axis: int) -> Iterator[Part]:
    """Yield the part of each group that lies on one axis."""
    dataset = fit.dataset
    coef = fit.inference.coef[0, axis]
    first_row = 0
    for group, batch in zip(dataset.groups, fit.problem.likelihood.solver.batches, strict=True):
        chosen = np.flatnonzero(group.rows % dataset.data.n_axes == axis)
        if len(chosen):
            rough_drift = np.full(len(chosen), coef[0] * batch.grid.unit if batch.drift else 0.0)
            own = batch if len(chosen) == len(group.rows) else batch.select(chosen)
            yield Part(group, first_row + chosen, own._replace(rough_drift=rough_drift))
        first_row += len(group.rows)


def whitened(fit: PooledFit) -> Iterator[Residuals]:
    """Yield the residuals of each axis, one row after another as the solver has them."""
    for axis in range(fit.dataset.data.n_axes):
        yield whitened_axis(fit, axis)


def whitened_axis(fit: PooledFit, axis: int) -> Residuals:
    """Return the residuals of one axis, one row after another as the solver has them."""
    dataset = fit.dataset
    noise = fit.noise
    shares_times = dataset.shares_times
    coef = fit.inference.coef[0, axis]
    found = []
    for group, solver_rows, batch in parts(fit, axis):
        rows = dataset.rows[solver_rows[:1] if shares_times else solver_rows]
        times = np.empty((len(solver_rows), batch.grid.n))
        times[:] = [dataset.times(row, group.observed)[-batch.grid.n :] for row in rows]
        data, columns, _ = whiten(noise, batch)
        if batch.design is not None:
            data -= coef[batch.drift :] @ columns[batch.drift :]
        if len(data) > 1:
            columns = np.tile(columns, len(data))
        found.append(Residuals(data.ravel(), columns, times.ravel()))
    return found[0] if len(found) == 1 else Residuals(*map(np.hstack, zip(*found, strict=True)))


def drift_path(fit: PooledFit, level: float) -> DriftPath:
    """Return the estimate of the drift, and its interval, as the values arrive."""
    fit.allow_only("drift_path", ("extra_noise", "exposure"))
    path = sequential.drift_path(next(whitened(fit)), fit.inference.coef.item(), level, fit.exact)
    return replace(path, times=fit.dataset.dates(path.times))
