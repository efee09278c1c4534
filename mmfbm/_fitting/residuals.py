"""The whitened residuals of a pooled fit, and what is read from them in time order."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._exact import diagnostics, sequential
from .._exact.diagnostics import Diagnostics
from .._exact.sequential import DriftPath, Residuals
from .._solvers import whiten
from .fits import Fits


def whitened(fit: Fits) -> Iterator[Residuals]:
    """Yield the residuals of each axis, one row after another as the solver has them."""
    paths, noise = fit.paths, fit.noise
    batches, shared = fit.posed.likelihood.solver.batches, paths.shares_times
    for axis, coef in enumerate(fit.inference.coef[0]):
        parts = []
        for group, batch in zip(paths.groups, batches, strict=True):
            chosen = np.flatnonzero(group.rows % paths.data.n_axes == axis)
            if not len(chosen):
                continue
            shift = np.full(len(chosen), coef[0] * batch.grid.unit if batch.drift else 0.0)
            data, columns, _ = whiten(noise, batch.select(chosen)._replace(shift=shift))
            data = data - coef[batch.drift :] @ columns[batch.drift :]
            rows = group.rows[chosen[:1] if shared else chosen]
            times = np.array([paths.times(row, group.columns)[-batch.grid.n :] for row in rows])
            parts.append(
                (
                    data.ravel(),
                    np.tile(columns, len(data)),
                    np.broadcast_to(times, data.shape).ravel(),
                )
            )
        yield Residuals(*map(np.hstack, zip(*parts, strict=True)))


def drift_path(fit: Fits, level: float) -> DriftPath:
    fit.refuse_terms("drift_path", ("fit_drift=False", "seasons", "jumps", "exog", "several axes"))
    path = sequential.drift_path(next(whitened(fit)), fit.inference.coef.item(), level, fit.exact)
    return replace(path, times=fit.paths.dates(path.times))


def diagnose(fit: Fits) -> Diagnostics:
    scale = fit.inference.alpha2_unbiased.item() ** 0.5
    return diagnostics.diagnose(list(whitened(fit)), scale, fit.options.family.size)
