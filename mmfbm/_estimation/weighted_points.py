"""Weighted points that stand for the posteriors of some fits."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .._model.family import Family
from .likelihood import Likelihood

# In each coordinate the prior peaks at 0, and has little weight beyond this.
_PRIOR_REACH = 5.0


class WeightedPoints(NamedTuple):
    """Weighted points, for one fit after another. Every fit has some.

    Attributes
    ----------
    fit_of_point : ndarray of shape (n_points,)
        The position of each point's fit, among those that were integrated.
    points : ndarray of shape (n_points, n_unknowns)
    statistics : ndarray of shape (n_points, n_statistics)
    weights : ndarray of shape (n_points,)
        Each fit's sum to 1.
    """

    fit_of_point: Indices
    points: Array
    statistics: Array
    weights: Array

    @classmethod
    def of(cls, parts: Iterable[tuple[Indices, Array, Array, Array]]) -> Self:
        """Collect points in any order. Each part has the four fields, with log weights."""
        fit_of_point, points, statistics, log_weights = _sorted_by_fit(parts)
        return cls(fit_of_point, points, statistics, normalise(fit_of_point, log_weights))

    @classmethod
    def join(cls, groups: Iterable[tuple[Indices, Self]]) -> Self:
        """Join groups of fits. Each comes with the positions of its fits in the result."""
        renumbered = [
            group._replace(fit_of_point=positions[group.fit_of_point])
            for positions, group in groups
        ]
        return cls(*_sorted_by_fit(renumbered))

    def of_fits(self, is_kept: NDArray[np.bool_]) -> "WeightedPoints":
        """Return the points of some of the fits, whose positions then count only those."""
        if is_kept.all():
            return self
        kept = WeightedPoints._make(field[is_kept[self.fit_of_point]] for field in self)
        return kept._replace(fit_of_point=(is_kept.cumsum() - 1)[kept.fit_of_point])

    def quantile_points(self, count: int) -> Indices:
        """Return the indices of points at even steps of each fit's weight: (n_fits, count)."""
        levels = np.add.outer(
            np.arange(self.fit_of_point[-1] + 1), (np.arange(count) + 0.5) / count
        )
        return self.weights.cumsum().searchsorted(levels)

    def thinned(self, least_weight: float) -> "WeightedPoints":
        """Return fewer points, by systematic resampling of those with less than a weight."""
        shares = np.minimum(self.weights / least_weight, 1)
        totals = shares.cumsum()
        starts = first_points(self.fit_of_point)
        totals -= (totals - shares)[starts][self.fit_of_point]  # each fit counts from 0
        is_kept = (np.floor(totals + 0.5) > np.floor(totals - shares + 0.5)) | (shares == 1)
        kept = WeightedPoints._make(field[is_kept] for field in self)
        weights = np.maximum(kept.weights, least_weight)
        weights /= np.add.reduceat(weights, first_points(kept.fit_of_point))[kept.fit_of_point]
        return kept._replace(weights=weights)


def _sorted_by_fit(parts: Iterable[tuple[Indices, Array, Array, Array]]) -> list[NDArray[Any]]:
    """Concatenate each field of the parts, and sort the points by the first field: their fit."""
    fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
    order = fields[0].argsort(kind="stable")
    return [field.take(order, axis=0) for field in fields]


def first_points(fit_of_point: Indices) -> Indices:
    """Return the index of each fit's first point. The fits are in order, and each has a point."""
    return fit_of_point.searchsorted(np.arange(fit_of_point[-1] + 1))


def normalise(fit_of_point: Indices, log_weights: Array) -> Array:
    """Return weights that sum to 1 within each fit. The fits are in order, and each has a point."""
    starts = first_points(fit_of_point)
    weights = np.exp(log_weights - np.maximum.reduceat(log_weights, starts)[fit_of_point])
    return weights / np.add.reduceat(weights, starts)[fit_of_point]


def drawn_in(points: Array) -> Array:
    """Return points near which a posterior may peak, given those at which its likelihood does."""
    return points.clip(-_PRIOR_REACH, _PRIOR_REACH)


def log_posterior(
    likelihood: Likelihood, points: Array, statistics: Array, fit_ids: Indices
) -> Array:
    """Return the log posterior density, up to a constant, at points with these statistics."""
    prior = likelihood.family.log_prior(points.reshape(-1, points.shape[-1]))
    density = likelihood.restricted_of(statistics, fit_ids) + prior.reshape(points.shape[:-1])
    return np.where(np.isfinite(density), density, -np.inf)


def in_support(family: Family, points: Array) -> NDArray[np.bool_]:
    """Return which points lie within the bounds, with any exchangeable components in order."""
    valid = np.ones(points.shape[:-1], bool)
    for k, (low, high) in enumerate(family.bounds):
        valid &= (low <= points[..., k]) & (points[..., k] <= high)
    if family.fractional.exchangeable:  # one ordering stands for all
        for k in range(len(family.fractional.free) - 1):
            valid &= points[..., k] <= points[..., k + 1]
    return valid
