"""How much more an estimate of the noise varies than its Gaussian likelihood says.

A whitened residual e moves with a parameter at the rate g + c e, where the past fixes g and the
grid fixes c. Its term in the score is e g + c (e**2 - 1). Clustered volatility and heavy tails
give those terms more variance than the Gaussian g**2 + 2 c**2, and the likelihood-ratio statistic
grows by the ratio of the two. This is the sandwich correction for a misspecified likelihood: see
Kent (1982), "Robust properties of likelihood ratio tests", Biometrika 69.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from .._model import Array, Grid, Indices
from .._model.family import Family, Quantity
from .._solvers import pieces
from .likelihood import Likelihood

# The step of the finite differences. Estimates are rounded to it, so that fits share sweeps.
_DIFFERENCE_STEP = 0.05
# Further out a part of the noise has all but vanished, and its differences are rounding errors.
_MAX_COORDINATE = 12.0
# With fewer increments the ratio is too noisy to act on.
_MIN_INCREMENTS = 30
# A ratio counts only if it is so far above 1 that this share of Gaussian fits have one that is.
_FALSE_WIDENINGS = 0.05
# Fits are taken in blocks of this many residuals, which stay in the processor's cache.
_RESIDUALS_PER_BLOCK = 2**15


def widening(
    likelihood: Likelihood,
    fit_ids: Indices,
    parameters: Array,
    coef: Array,
    quantities: Sequence[Quantity],
) -> Array:
    """Return the ratio, with shape (n_fits, n_quantities), or 1 where chance explains it.

    `parameters` are the estimates of the noise. The residuals are taken about `coef`, which has
    shape (n_fits, n_axes, n_columns).
    """
    family = likelihood.family
    sizes = likelihood.members.n[fit_ids]
    factors = np.ones((len(fit_ids), len(quantities)))
    points = family.points(parameters).clip(-_MAX_COORDINATE, _MAX_COORDINATE)
    points = _DIFFERENCE_STEP * np.rint(points / _DIFFERENCE_STEP)
    around = points[:, None] + _DIFFERENCE_STEP * np.eye(
        family.n_unknowns + 1, family.n_unknowns, -1
    )
    noises = family.parameters(around.reshape(-1, family.n_unknowns)).reshape(*around.shape[:2], -1)
    gradients = _gradients(family, noises, quantities)
    for n in np.unique(sizes[sizes >= _MIN_INCREMENTS]).tolist():
        alike = np.flatnonzero(sizes == n)
        alike = alike[np.lexsort(points[alike].T)]
        residuals = [
            likelihood.residuals(noises[alike, k], fit_ids[alike], coef[alike]).reshape(-1, n)
            for k in range(family.n_unknowns + 1)
        ]
        features = _features(likelihood, fit_ids[alike])
        for start, stop in pieces(len(alike), _RESIDUALS_PER_BLOCK // n):
            block = alike[start:stop]
            here, *moved = (each[start:stop] for each in residuals)
            own = features if len(features) == 1 else features[start:stop]
            with np.errstate(all="ignore"):  # a parameter without effect gives NaN, and so 1
                factors[block] = _variance_ratios(
                    here, np.stack(moved, axis=1), own, gradients[block]
                )
    return factors


def _gradients(family: Family, noises: Array, quantities: Sequence[Quantity]) -> Array:
    """Return how each quantity moves with each coordinate, and last with log alpha.

    `noises` holds each fit's parameters at its estimate, and then after a step along each
    coordinate. The result has shape (n_fits, n_quantities, n_unknowns + 1).
    """
    ordered = family.ordered(noises.reshape(-1, noises.shape[2])).reshape(noises.shape)
    gradients = np.empty((len(noises), len(quantities), noises.shape[1]))
    for index, quantity in enumerate(quantities):
        values = ordered[..., quantity.column]
        if quantity.limit is None:
            values = np.log(values.clip(1e-300))
        gradients[:, index, :-1] = values[:, 1:] - values[:, :1]
        gradients[:, index, -1] = 2 * quantity.scales_with_alpha
    return gradients


def _features(likelihood: Likelihood, fit_ids: Indices) -> Array:
    """Return the regressors for c, with shape (n_fits, n_features, n).

    If each fit is one row on a regular grid, c is taken as constant and the shape is (1, 1, 1).
    """
    members = likelihood.members
    batches = likelihood.solver.batches
    if len(members.rows) == len(members.n) and all(batch.grid.regular for batch in batches):
        return np.ones((1, 1, 1))
    ends = np.cumsum([len(batch.values) for batch in batches])
    batch_of_row = ends.searchsorted(members.rows[members.expand(fit_ids)[1]], "right").tolist()
    by_batch = {index: _grid_features(batches[index].grid) for index in set(batch_of_row)}
    features = np.concatenate([by_batch[index] for index in batch_of_row])
    return features.reshape(len(fit_ids), -1, features.shape[1]).swapaxes(1, 2)


def _grid_features(grid: Grid) -> Array:
    """Return the regressors for c on one grid, with shape (grid.n, 5).

    A value's predictability depends on the number of earlier ones, and on how far back they lie.
    """
    features = np.zeros((grid.n, 5))
    features[:, 0] = 1
    features[:, 1] = 1 / np.arange(1, grid.n + 1)
    if not grid.regular:
        features[:, 2] = logs = np.log(grid.lengths if grid.gaps is None else 1 + grid.gaps)
        features[:, 3] = logs**2
        features[1:, 4] = logs[:-1]
    return features


def _variance_ratios(residuals: Array, moved: Array, features: Array, gradients: Array) -> Array:
    """Return `widening` for fits that have n increments each.

    `residuals` has shape (n_fits, n). `moved` holds them after a step along each coordinate, with
    shape (n_fits, n_unknowns, n). The other arguments come from `_features` and `_gradients`.
    """
    n = residuals.shape[1]
    scale = np.einsum("fn,fn->f", residuals, residuals)[:, None, None] ** -0.5 * n**0.5
    e = residuals[:, None] * scale
    rates = moved * scale - e
    # A regression on e finds c. What it leaves is g.
    scaled = features * e
    c = rates @ scaled.swapaxes(1, 2) @ _inverse_gram(scaled @ scaled.swapaxes(1, 2)) @ features
    g = rates - c * e

    # With log alpha as one more coordinate, find the combination that estimates each parameter.
    c = np.concatenate([c, -np.ones_like(c[:, :1])], axis=1)
    information = 2 * c @ c.swapaxes(1, 2) / c.shape[2]
    information[:, :-1, :-1] += g @ g.swapaxes(1, 2) / n
    combinations = gradients @ _inverse_gram(information)
    g = np.einsum("fpk,fkn->fpn", combinations[..., :-1], g)
    c = combinations @ c

    scores = e * g + c * (e * e - 1)
    g2, c2 = g * g, c * c
    expected = g2.mean(axis=2) + 2 * c2.mean(axis=2)
    ratios = np.einsum("fpn,fpn->fp", scores, scores) / n / expected
    # The variance of the ratio on Gaussian data, from the Hermite expansion of a score's square.
    variance = 2 * (g2 + 4 * c2).var(axis=2) + (c2 * (24 * c2 + 40 * g2)).mean(axis=2)
    z_score = (ratios - 1) * expected * np.sqrt(n / variance)
    n_unknowns = moved.shape[1]  # each is another chance
    return np.where(z_score > -special.ndtri(_FALSE_WIDENINGS / n_unknowns), ratios, 1)


def _inverse_gram(gram: Array) -> Array:
    """Invert Gram matrices whose columns may have any sizes, be collinear, or be zero."""
    sizes = np.sqrt(gram.diagonal(axis1=1, axis2=2)).clip(1e-12)
    sizes = sizes[:, None] * sizes[:, :, None]
    return np.linalg.inv(np.nan_to_num(gram / sizes) + 1e-9 * np.eye(gram.shape[1])) / sizes
