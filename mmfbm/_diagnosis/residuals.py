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

    Their batch has the fitted drift as its shift.
    """

    group: Group
    rows: Indices
    batch: Batch


def parts(fit: PooledFit, axis: int) -> Iterator[Part]:
    dataset, coef, first = fit.dataset, fit.inference.coef[0, axis], 0
    for group, batch in zip(dataset.groups, fit.problem.likelihood.solver.batches, strict=True):
        chosen = np.flatnonzero(group.rows % dataset.data.n_axes == axis)
        if len(chosen):
            rough_drift = np.full(len(chosen), coef[0] * batch.grid.unit if batch.drift else 0.0)
            yield Part(
                group, first + chosen, batch.select(chosen)._replace(rough_drift=rough_drift)
            )
        first += len(group.rows)


def whitened(fit: PooledFit) -> Iterator[Residuals]:
    """Yield the residuals of each axis, one row after another as the solver has them."""
    dataset, noise, shared = fit.dataset, fit.noise, fit.dataset.shares_times
    for axis, coef in enumerate(fit.inference.coef[0]):
        pieces = []
        for group, numbers, batch in parts(fit, axis):
            data, columns, _ = whiten(noise, batch)
            data = data - coef[batch.drift :] @ columns[batch.drift :]
            rows = dataset.rows[numbers[:1] if shared else numbers]
            times = np.array([dataset.times(row, group.observed)[-batch.grid.n :] for row in rows])
            times = np.broadcast_to(times, data.shape)
            pieces.append((data.ravel(), np.tile(columns, len(data)), times.ravel()))
        yield Residuals(*map(np.hstack, zip(*pieces, strict=True)))


def drift_path(fit: PooledFit, level: float) -> DriftPath:
    fit.allow_only("drift_path", ("extra_noise", "exposure"))
    path = sequential.drift_path(next(whitened(fit)), fit.inference.coef.item(), level, fit.exact)
    return replace(path, times=fit.dataset.dates(path.times))
