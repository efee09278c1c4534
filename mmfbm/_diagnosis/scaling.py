"""How the residuals of a pooled fit grow with the lag, and how the model's own would."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._fitting.pooled import PooledFit
from .._model import Array, Form, Indices, Noise
from .._solvers import StateSpace, colour, matrices, pieces, variogram
from .lags import Changes, Points, pairs, windows

# The draws are the same at each call, so that a fit has one picture.
_SEED = 20_240_229
# Past this many draws the band hardly changes. Large data get as many as make up this work.
_MIN_DRAWS, _MAX_DRAWS, _WORK = 39, 999, 2e7
# A band's edge must be one of the draws, so a higher level would need thousands of them.
_MAX_LEVEL = 0.999
# Each sweep over a grid with gaps costs as much as dozens of rows, so many are drawn together.
_DRAWN_AT_ONCE, _SQUARED_AT_ONCE = 2**23, 2**20
# A small step in the coordinates of the noise, and a change from it that is more than rounding.
_STEP, _LEAST_PULL = 0.02, 1e-10


class Scaling(NamedTuple):
    """Mean squared displacements, summed over axes, or else Allan variances.

    Attributes
    ----------
    lags : ndarray
        In time units.
    data, low, high : ndarray
        The curve of the residuals, and a pointwise band for it under the model.
    parts : ndarray of shape (n_parts, n_lags)
        What each component, and then any extra noise, is expected to add at the data's times, if
        the mean is known.
    """

    lags: Array
    data: Array
    low: Array
    high: Array
    parts: Array


def scaling(fit: PooledFit, level: float) -> Scaling:
    """Return the curves of a pooled fit.

    Each draw has its mean and its scale fitted, as the data had. The curve over the estimate of
    alpha2 then has a law that depends on neither, so the band is exact for a known noise. For
    an estimated one it allows for that estimate to first order.
    """
    if level > _MAX_LEVEL:
        raise ValueError(
            f"The band is simulated, so level may be {_MAX_LEVEL} at most; got {level}."
        )
    dataset, noise = fit.dataset, fit.noise
    points = Points.of(dataset.groups)
    in_windows = noise.averaged or dataset.sampling.form == Form.INCREMENTS
    if in_windows:
        changes = list(windows(points, allan=noise.averaged))
    else:
        changes = list(pairs(points, dataset.sampling.whole))
    if not changes:
        raise ValueError("The values are too few, or too far apart, to compare over any lag.")

    mean, alpha2 = _Mean.of(fit), fit.inference.alpha2.item()
    places = np.flatnonzero((points.times > 0) | (dataset.sampling.form == Form.INCREMENTS))

    def curves(increments: Array) -> Array:
        values = np.zeros((len(points.times) + 1, len(increments)))
        values[places + 1] = increments.T
        if dataset.sampling.form != Form.INCREMENTS:
            np.cumsum(values, axis=0, out=values)
        values = np.cumsum(values, axis=0, out=values) if in_windows else values[1:]
        terms = (each.matrix @ values for each in changes)
        return np.array([np.einsum("ij,ij->j", term, term) / len(term) for term in terms])

    residuals, n_terms = mean.residuals[None] / alpha2**0.5, [c.matrix.shape[0] for c in changes]
    count = _count_draws(level, len(places) + sum(n_terms) / 4)
    at_once, blocks, pulls = _SQUARED_AT_ONCE // max(len(places), *n_terms), [], []
    for draws in _draw_residuals(fit, mean, count):
        blocks += [curves(draws[start:stop]) for start, stop in pieces(len(draws), at_once)]
        if not fit.exact:
            pulls.append(_pulls(fit, draws))
    data, drawn = curves(residuals)[:, 0], np.hstack(blocks)
    if pulls:
        drawn = _given_pulls(drawn, np.vstack(pulls), _pulls(fit, residuals)[0])
    low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull")

    scale = alpha2 * (1 if noise.averaged else dataset.data.n_axes)
    lags = dataset.sampling.unit * np.array([each.lag for each in changes])
    return Scaling(lags, scale * data, scale * low, scale * high, scale * _parts(fit, changes))


class _Mean(NamedTuple):
    """The mean's part in the increments of one row after another.

    Attributes
    ----------
    residuals : ndarray of shape (n,)
        The data's increments, less those of the fitted mean.
    axes : list of tuple
        For each axis: its places among the increments, the columns there, and the same whitened.
        The columns are combined so that the whitened ones are orthonormal.
    """

    residuals: Array
    axes: list[tuple[Indices | slice, Array, Array]]

    @classmethod
    def of(cls, fit: PooledFit) -> "_Mean":
        dataset, likelihood, coef = fit.dataset, fit.problem.likelihood, fit.inference.coef
        increments, columns = [], []
        for batch in likelihood.solver.batches:
            grid = batch.grid
            block = np.empty((batch.n_columns, len(batch.values), grid.n))
            block[: batch.drift] = grid.unit * grid.lengths
            if batch.design is not None:
                block[batch.drift :] = grid.increments(batch.design)[:, None]
            increments.append(batch.increments.ravel())
            columns.append(block.reshape(batch.n_columns, len(increments[-1])))
        residuals, design = np.concatenate(increments), np.hstack(columns)

        # Whitening is linear, so a step in a coefficient shows its whitened column.
        def whiten(coef: Array) -> Array:
            return likelihood.residuals(fit.estimates.parameters, likelihood.fit_ids, coef)

        steps, white = fit.inference.standard_error[0], np.empty(design.shape)
        at_estimate = whiten(coef) if len(design) else 0.0
        for column, direction in enumerate(np.eye(len(design))):
            white[column] = at_estimate - whiten(coef + steps * direction)

        axes: list[tuple[Indices | slice, Array, Array]] = []
        axis_of = (dataset.rows % dataset.data.n_axes).repeat(dataset.counts[dataset.rows])
        for axis in range(dataset.data.n_axes):
            own = np.flatnonzero(axis_of == axis) if dataset.data.n_axes > 1 else slice(None)
            residuals[own] -= coef[0, axis] @ design[:, own]
            if len(design):
                basis, triangle = np.linalg.qr(white[:, own].T)
                combined = np.linalg.inv(triangle).T * steps[axis] @ design[:, own]
                axes.append((own, combined, basis))
        return cls(residuals, axes)


def _count_draws(level: float, work: float) -> int:
    """Return a number of draws, which is enough for the band's edges to lie among them."""
    return max(
        math.ceil(2 / (1 - level) - 1 - 1e-9), _MIN_DRAWS, min(_MAX_DRAWS, int(_WORK / work))
    )


def _draw_residuals(fit: PooledFit, mean: _Mean, count: int) -> Iterator[Array]:
    """Yield rows of the increments that fits to the model's own data leave, over their alpha."""
    generator, noise, n = np.random.default_rng(_SEED), fit.noise, len(mean.residuals)
    for start, stop in pieces(count, _DRAWN_AT_ONCE // n):
        draws = generator.standard_normal((stop - start, n))
        # These are the whitened draws, so their fit is by ordinary least squares.
        fitted = [draws[:, own] @ basis for own, _, basis in mean.axes]
        rss = np.einsum("ij,ij->i", draws, draws) - sum((coef**2).sum(axis=1) for coef in fitted)
        first = 0
        for rows, _, grid in fit.dataset.groups:
            block = draws[:, first : first + len(rows) * grid.n]
            block[:] = colour(noise, grid, block.reshape(-1, grid.n)).reshape(block.shape)
            first += block.shape[1]
        for (own, columns, _), coef in zip(mean.axes, fitted, strict=True):
            draws[:, own] -= coef @ columns
        draws /= np.sqrt(rss / n)[:, None]
        yield draws


def _pulls(fit: PooledFit, residuals: Array) -> Array:
    """Return how a step in each unknown of the noise changes each row's log sum of squares.

    Up to a constant this is the likelihood's slope, which says where the estimate would move.
    """
    dataset, likelihood, count = fit.dataset, fit.problem.likelihood, len(residuals)
    batches, first = [], 0
    for batch in likelihood.solver.batches:
        grid, size = batch.grid, len(batch.values) * batch.grid.n
        values = np.zeros((len(batch.values), count, grid.width))
        block = residuals[:, first : first + size].reshape(count, -1, grid.n)
        values[..., -grid.n :] = block.swapaxes(0, 1)
        if grid.form != Form.INCREMENTS:
            np.cumsum(values, axis=2, out=values)
        flat = values.reshape(-1, grid.width)
        batches.append(batch._replace(values=flat, rough_drift=np.zeros(len(flat))))
        first += size

    solver, family, n_axes = StateSpace(batches), likelihood.family, dataset.data.n_axes
    rows = np.arange(count * len(dataset.rows))
    targets = rows % count * n_axes + (dataset.rows % n_axes).repeat(count)
    pulls = []
    for point in family.points(fit.estimates.parameters) + _STEP * np.eye(family.n_unknowns):
        noise = family.noise(family.parameters(point[None]))
        factor = solver.reduce(noise, 0 * rows, rows, targets, count * n_axes).factor
        pulls.append((factor[:, -1, -1] ** 2).reshape(count, n_axes).sum(axis=1))
    return np.log(np.transpose(pulls) / residuals.shape[1])


def _given_pulls(curves: Array, pulls: Array, observed: Array) -> Array:
    """Move each draw's curve to where it would be if it pulled on the noise as the data do.

    To first order, that is to estimate the noise again for each draw.
    """
    centre, logs = pulls.mean(axis=0), np.log(np.maximum(curves.T, np.finfo(float).tiny))
    # An unknown at the edge of its range moves nothing, and its pull is rounding.
    inverse = np.linalg.pinv((pulls - centre) * (pulls.std(axis=0) > _LEAST_PULL))
    slopes = inverse @ (logs - logs.mean(axis=0))
    spread = logs - logs.mean(axis=0) - (pulls - centre) @ slopes
    spread *= np.sqrt((len(pulls) - 1) / (len(pulls) - 1 - len(centre)))
    # Data that the model cannot reach must not drag the band after them.
    observed = observed.clip(pulls.min(axis=0), pulls.max(axis=0))
    return np.exp(logs.mean(axis=0) + (observed - centre) @ slopes + spread).T


def _parts(fit: PooledFit, changes: list[Changes]) -> Array:
    """Return each part's expected curve at alpha = 1."""
    noise, axis = fit.noise, fit.dataset.sampling
    lags = np.unique(np.concatenate([each.lags for each in changes]))
    kernels = []
    for hurst, weight in zip(noise.hurst, noise.weights, strict=True):
        part = Noise((hurst,), (weight,), exposure=noise.exposure, averaged=noise.averaged)
        if not weight:
            kernels.append(np.zeros(len(lags)))
        elif axis.form == Form.INCREMENTS:  # whose lags are 0, 1, 2, ...
            kernels.append(matrices.autocovariance(part, axis.unit, len(lags)))
        else:
            kernels.append(np.append(0.0, variogram(part, axis.unit, lags[1:]) / -2))
    extras = list(fit.options.family.extra_parts(fit.estimates.parameters[0]))
    kernels += [
        np.sum([part.covariance(axis.unit * lags) for part in extra], axis=0) for extra in extras
    ]

    table = np.array(kernels)
    parts = np.array([table[:, lags.searchsorted(each.lags)] @ each.weights for each in changes]).T
    if axis.form == Form.PATH:
        # The origin has no error, so a pair with it has the variance of the other one's.
        from_origin = np.array([each.from_origin for each in changes])
        for curve, extra in zip(parts[len(noise.hurst) :], extras, strict=True):
            curve += from_origin * (sum(part.variance for part in extra) - curve)
    return parts
