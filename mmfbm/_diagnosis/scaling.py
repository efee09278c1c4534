"""How the residuals of a pooled fit grow with the lag, and how the model's own would.

The curve is the mean squared displacement or, for averages, the Allan variance. Its band comes from
a parametric bootstrap. `lags.py` chooses the lags, and the terms at each.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._fitting.pooled import PooledFit
from .._model import Array, Batch, Form, Indices, Noise
from .._solvers import StateSpace, colour, matrices, pieces, variogram
from .lags import Changes, ValueTimes, pairs, windows

# The draws are the same at each call, so that a fit has one picture.
_SEED = 20_240_229
# The fewest draws whose extremes are a 95% band.
_MIN_DRAWS = 39
# Past this many draws the band hardly changes.
_MAX_DRAWS = 999
# Large data get fewer draws: as many as make up about this many values in all.
_WORK_BUDGET = 2e7
# A band's edge must be one of the draws, so a higher level would need thousands of them.
_MAX_LEVEL = 0.999
# Each sweep over a grid with gaps costs as much as dozens of rows, so many are drawn together.
_DRAWN_AT_ONCE = 2**23
# Curves are computed for this many values at a time, which bounds the memory of their terms.
_SQUARED_AT_ONCE = 2**20
# The step of the forward differences, in the coordinates of the noise.
_DIFFERENCE_STEP = 0.02
# A score that varies less than this between draws is only rounding.
_MIN_SCORE_SPREAD = 1e-10


class Scaling(NamedTuple):
    """Mean squared displacements, summed over axes, or else Allan variances.

    Attributes
    ----------
    lags : ndarray of shape (n_lags,)
        In time units.
    data, low, high : ndarray of shape (n_lags,)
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
    dataset = fit.dataset
    noise = fit.noise
    value_times = ValueTimes.of(dataset.groups)
    in_windows = noise.averaged or dataset.sampling.form == Form.INCREMENTS
    if in_windows:
        changes = list(windows(value_times, allan=noise.averaged))
    else:
        changes = list(pairs(value_times, dataset.sampling.whole))
    if not changes:
        raise ValueError("The values are too few, or too far apart, to compare over any lag.")

    mean = _Mean.of(fit)
    alpha2 = fit.inference.alpha2.item()
    # The index of the value at which each increment ends.
    increment_ends = np.flatnonzero(
        (value_times.times > 0) | (dataset.sampling.form == Form.INCREMENTS)
    )

    def curves(increments: Array) -> Array:
        """Return the curves, of shape (n_lags, n_draws), of increments of shape (n_draws, n)."""
        values = np.zeros((len(value_times.times) + 1, len(increments)))
        values[increment_ends + 1] = increments.T
        if dataset.sampling.form != Form.INCREMENTS:
            np.cumsum(values, axis=0, out=values)
        values = np.cumsum(values, axis=0, out=values) if in_windows else values[1:]
        terms = (each.matrix @ values for each in changes)
        return np.array([np.einsum("ij,ij->j", term, term) / len(term) for term in terms])

    residuals = mean.residuals[None] / alpha2**0.5
    n_terms = [each.matrix.shape[0] for each in changes]
    count = _count_draws(level, len(increment_ends) + sum(n_terms) / 4)
    at_once = _SQUARED_AT_ONCE // max(len(increment_ends), *n_terms)
    blocks = []
    scores = []
    for draws in _draw_residuals(fit, mean, count):
        blocks += [curves(draws[start:stop]) for start, stop in pieces(len(draws), at_once)]
        if not fit.exact:
            scores.append(_noise_scores(fit, draws))
    data = curves(residuals)[:, 0]
    drawn = np.hstack(blocks)
    if scores:
        drawn = _given_scores(drawn, np.vstack(scores), _noise_scores(fit, residuals)[0])
    low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=1, method="weibull")

    scale = alpha2 * (1 if noise.averaged else dataset.data.n_axes)
    lags = dataset.sampling.unit * np.array([each.lag for each in changes])
    parts = _expected_parts(fit, changes)
    return Scaling(lags, scale * data, scale * low, scale * high, scale * parts)


class _Mean(NamedTuple):
    """What it takes to fit the mean to a draw. The n increments run over one row after another.

    Attributes
    ----------
    residuals : ndarray of shape (n,)
        The data's increments, less those of the fitted mean.
    axes : list of tuple
        For each axis: the indices of its m increments; the mean's columns there, of shape (p, m);
        and the same whitened, of shape (m, p). The columns are combined so that the whitened ones
        are orthonormal.
    """

    residuals: Array
    axes: list[tuple[Indices | slice, Array, Array]]

    @classmethod
    def of(cls, fit: PooledFit) -> "_Mean":
        dataset = fit.dataset
        likelihood = fit.problem.likelihood
        coef = fit.inference.coef
        residuals, design = _increments_and_design(likelihood.solver.batches)

        # Whitening is linear, so a step in a coefficient shows its whitened column.
        def whiten(coef: Array) -> Array:
            return likelihood.residuals(fit.estimates.parameters, likelihood.fit_ids, coef)

        steps = fit.inference.standard_error[0]
        white = np.empty(design.shape)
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


def _increments_and_design(batches: Sequence[Batch]) -> tuple[Array, Array]:
    """Return a copy of all n increments, and those of the mean's columns, of shape (p, n)."""
    increments, columns = [], []
    for batch in batches:
        grid = batch.grid
        block = np.empty((batch.n_columns, len(batch.values), grid.n))
        block[: batch.drift] = grid.unit * grid.lengths
        if batch.design is not None:
            block[batch.drift :] = grid.increments(batch.design)[:, None]
        increments.append(batch.increments.ravel())
        columns.append(block.reshape(batch.n_columns, len(increments[-1])))
    return np.concatenate(increments), np.hstack(columns)


def _count_draws(level: float, work: float) -> int:
    """Return how many draws to make, at this `work` each. The band's edges lie among them."""
    return max(
        math.ceil(2 / (1 - level) - 1 - 1e-9), _MIN_DRAWS, min(_MAX_DRAWS, int(_WORK_BUDGET / work))
    )


def _draw_residuals(fit: PooledFit, mean: _Mean, count: int) -> Iterator[Array]:
    """Yield the residual increments of `count` draws from the model, in blocks of (n_draws, n).

    Each draw has its own fitted mean taken off, and is divided by its own estimate of alpha.
    """
    generator = np.random.default_rng(_SEED)
    noise = fit.noise
    n = len(mean.residuals)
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


def _noise_scores(fit: PooledFit, residuals: Array) -> Array:
    """Return how a step in each unknown of the noise changes each draw's log sum of squares.

    Up to a constant and a factor this is the score, the likelihood's slope, which says where the
    estimate would move. `residuals` has shape (n_draws, n), and the result (n_draws, n_unknowns).
    """
    dataset = fit.dataset
    likelihood = fit.problem.likelihood
    count = len(residuals)
    batches = []
    first = 0
    for batch in likelihood.solver.batches:
        grid = batch.grid
        size = len(batch.values) * grid.n
        values = np.zeros((len(batch.values), count, grid.width))
        block = residuals[:, first : first + size].reshape(count, -1, grid.n)
        values[..., -grid.n :] = block.swapaxes(0, 1)
        if grid.form != Form.INCREMENTS:
            np.cumsum(values, axis=2, out=values)
        flat = values.reshape(-1, grid.width)
        batches.append(batch._replace(values=flat, rough_drift=np.zeros(len(flat))))
        first += size

    solver = StateSpace(batches)
    family = likelihood.family
    n_axes = dataset.data.n_axes
    rows = np.arange(count * len(dataset.rows))
    targets = rows % count * n_axes + (dataset.rows % n_axes).repeat(count)
    estimate = family.points(fit.estimates.parameters)
    rss = []
    for point in estimate + _DIFFERENCE_STEP * np.eye(family.n_unknowns):
        noise = family.noise(family.parameters(point[None]))
        factor = solver.reduce(noise, np.zeros_like(rows), rows, targets, count * n_axes).factor
        rss.append((factor[:, -1, -1] ** 2).reshape(count, n_axes).sum(axis=1))
    return np.log(np.transpose(rss) / residuals.shape[1])


def _given_scores(curves: Array, scores: Array, observed: Array) -> Array:
    """Return the draws' curves as they would be if each had the data's `observed` scores.

    This is a regression adjustment of the log curves, which have shape (n_lags, n_draws). To first
    order, it is the same as estimating the noise again for each draw.
    """
    centre = scores.mean(axis=0)
    logs = np.log(np.maximum(curves.T, np.finfo(float).tiny))
    # An unknown at the edge of its range moves nothing, and its score is rounding.
    inverse = np.linalg.pinv((scores - centre) * (scores.std(axis=0) > _MIN_SCORE_SPREAD))
    slopes = inverse @ (logs - logs.mean(axis=0))
    spread = logs - logs.mean(axis=0) - (scores - centre) @ slopes
    spread *= np.sqrt((len(scores) - 1) / (len(scores) - 1 - len(centre)))
    # Data that the model cannot reach must not drag the band after them.
    observed = observed.clip(scores.min(axis=0), scores.max(axis=0))
    return np.exp(logs.mean(axis=0) + (observed - centre) @ slopes + spread).T


def _expected_parts(fit: PooledFit, changes: list[Changes]) -> Array:
    """Return `Scaling.parts` at alpha = 1."""
    noise = fit.noise
    sampling = fit.dataset.sampling
    lags = np.unique(np.concatenate([each.lags for each in changes]))
    covariances = []
    for hurst, weight in zip(noise.hurst, noise.weights, strict=True):
        part = Noise((hurst,), (weight,), exposure=noise.exposure, averaged=noise.averaged)
        if not weight:
            covariances.append(np.zeros(len(lags)))
        elif sampling.form == Form.INCREMENTS:  # whose lags are 0, 1, 2, ...
            covariances.append(matrices.autocovariance(part, sampling.unit, len(lags)))
        else:
            covariances.append(np.append(0.0, variogram(part, sampling.unit, lags[1:]) / -2))
    extras = list(fit.options.family.extra_parts(fit.estimates.parameters[0]))
    covariances += [
        np.sum([part.covariance(sampling.unit * lags) for part in extra], axis=0)
        for extra in extras
    ]

    by_lag = np.array(covariances)
    parts = np.array([by_lag[:, lags.searchsorted(each.lags)] @ each.weights for each in changes]).T
    if sampling.form == Form.PATH:
        # The origin has no error, so a pair with it has only the other value's variance.
        from_origin = np.array([each.from_origin for each in changes])
        for curve, extra in zip(parts[len(noise.hurst) :], extras, strict=True):
            curve += from_origin * (sum(part.variance for part in extra) - curve)
    return parts
