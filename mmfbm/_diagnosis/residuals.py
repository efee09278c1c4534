"""The whitened residuals of a pooled fit, and what is read from them in time order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._exact import sequential
from .._exact.sequential import DriftPath, Residuals
from .._fitting.pooled import PooledFit
from .._input import Group
from .._model import Array, Batch, Indices, Noise
from .._solvers import pieces, whiten

# Whitening takes several times the memory of its input, so a design with more entries than this is
# whitened a few regressors at a time.
_MAX_ENTRIES_AT_ONCE = 2**18
# Each pass computes the filter's gains again, so there are no more passes than this.
_MAX_PASSES = 8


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
            own = batch.select(chosen)._replace(rough_drift=rough_drift)
            yield Part(group, first_row + chosen, own)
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
        data, columns = _whiten(noise, batch)
        data = data - coef[batch.drift :] @ columns[batch.drift :]
        rows = dataset.rows[solver_rows[:1] if shares_times else solver_rows]
        times = np.array([dataset.times(row, group.observed)[-batch.grid.n :] for row in rows])
        times = np.broadcast_to(times, data.shape)
        if len(data) > 1:
            columns = np.tile(columns, len(data))
        found.append(Residuals(data.ravel(), columns, times.flatten()))
    return found[0] if len(found) == 1 else Residuals(*map(np.hstack, zip(*found, strict=True)))


def _whiten(noise: Noise, batch: Batch) -> tuple[Array, Array]:
    """Return the whitened rows of a batch, and the whitened columns of its mean."""
    design = batch.design
    if design is None or design.size <= _MAX_ENTRIES_AT_ONCE:
        return whiten(noise, batch)[:2]
    columns = np.empty((batch.n_columns, batch.grid.n))
    data, columns[: batch.drift], _ = whiten(noise, batch._replace(design=None))
    regressors = columns[batch.drift :]
    for start, stop in pieces(len(design), math.ceil(len(design) / _MAX_PASSES)):
        as_rows = Batch(batch.grid, design[start:stop], np.zeros(stop - start), drift=False)
        regressors[start:stop] = whiten(noise, as_rows).data
    return data, columns


def drift_path(fit: PooledFit, level: float) -> DriftPath:
    """Return the estimate of the drift, and its interval, as the values arrive."""
    fit.allow_only("drift_path", ("extra_noise", "exposure"))
    path = sequential.drift_path(next(whitened(fit)), fit.inference.coef.item(), level, fit.exact)
    return replace(path, times=fit.dataset.dates(path.times))
