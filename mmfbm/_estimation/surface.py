"""One fit's likelihood over several unknowns: interpolated along its ridge, and computed elsewhere.

Parameters of a noise can stand in for each other, so the posterior is a long ridge that bends. A
shear along the peak's longest principal direction makes it straight, and then a thin box holds it.
Within the box a tensor-product Chebyshev interpolant stands in for the likelihood: see Trefethen
(2013), "Approximation Theory and Approximation Practice", chapter 8, for its convergence.
"""

import itertools

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from .._exact.inference import Inference
from .._model import Array
from .likelihood import Likelihood
from .newton import climb
from .search import rival_peaks

# The box reaches this many standard deviations across the ridge, which leaves little outside.
_REACH_ACROSS = 5.0
# It follows the ridge until the log density has fallen this far. Beyond, a ridge bends too sharply.
_RIDGE_DEPTH = 7.0
# If it cannot be followed this far down, too much of the weight would lie outside.
_MIN_RIDGE_DEPTH = 4.0
# Another peak matters if it is less than this far below the highest.
_RIVAL_DEPTH = 8.0
# With fewer increments the posterior can have any shape, and the likelihood itself is cheap.
_MIN_INCREMENTS = 1000
# The ridge is followed in steps of this many standard deviations, so that few are needed.
_STRIDE = 1.1
# No step is longer than this in the family's coordinates, or it could miss a bend.
_MAX_STRIDE = 0.7
# This bounds the work on each side of a ridge that hardly falls.
_MAX_STEPS = 7
# The likelihood has no singularity within about this distance of the real coordinates, which
# sets how fast Chebyshev coefficients fall.
_SINGULARITY_DISTANCE = 2.0
# The error in the log density that is aimed at, which sets the number of nodes.
_TARGET_ERROR = 2e-3
# An interpolant is discarded if its last coefficients suggest a larger error than this.
_MAX_ERROR = 1e-2
# With more nodes than this, sampling the likelihood itself is about as cheap.
_MAX_NODES = 900


class Surface:
    """The likelihood of one fit, as the importance sampler and the profiles read it.

    Methods take points of the family, of shape (n_points, n_unknowns), unless they say *straight*
    points. Those are the points before the shear. Without a shear the two are the same.

    Attributes
    ----------
    likelihood : Likelihood
        A draft of the one that was given, unless that is too rough at the estimate.
    centre : ndarray of shape (n_unknowns,)
        The peak of the posterior.
    directions : ndarray of shape (n_unknowns, n_unknowns)
        The principal directions there, in columns. The first is the longest: along the ridge.
    deviations : ndarray of shape (n_unknowns,)
        The standard deviation along each, of a normal law that matches the straight posterior.
    rivals : list of tuple
        The centre of each other peak, and a square root of its covariance.
    """

    def __init__(self, likelihood: Likelihood, fit_id: int, estimate: Array) -> None:
        draft = likelihood.draft(fit_id)
        self.likelihood = draft if likelihood.agrees_with(draft, estimate, fit_id) else likelihood
        self.fit_id = fit_id
        self._coefficients: Array | None = None
        is_long = likelihood.members.n[fit_id] >= _MIN_INCREMENTS
        starts = [estimate, *(rival_peaks(likelihood, fit_id, _RIVAL_DEPTH) if is_long else ())]
        peaks = climb(self.log_density, np.clip(starts, -5, 5), likelihood.family.bounds, 0.05)
        eigenvalues, directions = np.linalg.eigh(peaks.curvature)
        # The prior alone gives each coordinate a curvature of about this size.
        deviations = np.maximum(eigenvalues, 0.25) ** -0.5
        self.centre = peaks.points[0]
        self.directions = directions[0]
        self.deviations = deviations[0]
        away = np.linalg.norm(
            (peaks.points - self.centre) @ self.directions / self.deviations, axis=1
        )
        self.rivals = [
            (peaks.points[k], directions[k] * deviations[k])
            for k in np.flatnonzero((away > 2) & (peaks.values > peaks.values[0] - _RIVAL_DEPTH))
        ]

        self._box_centre = self.centre
        self._half_widths = _REACH_ACROSS * self.deviations
        # Chebyshev coefficients of the crest's offset, as a function of the place along the box.
        self._shear = np.zeros((1, len(estimate)))
        if is_long and not self.rivals and _node_counts(self._half_widths).prod() <= _MAX_NODES:
            ridge = self._follow_ridge(peaks.values[0])
            if ridge is not None:
                self._straighten(ridge)
                self._coefficients = self._interpolate()

    @property
    def interpolated(self) -> bool:
        """Whether an interpolant stands in for the likelihood within the box."""
        return self._coefficients is not None

    @property
    def ends(self) -> Array:
        """The two straight points at which the ridge leaves the box."""
        return self._box_centre + np.outer((-1, 1), self._half_widths[0] * self.directions[:, 0])

    def bend(self, points: Array) -> Array:
        """Return the points that straight ones stand for. The shear keeps volumes."""
        return points + self._shear_at(points)

    def covers(self, points: Array) -> NDArray[np.bool_]:
        """Return which straight points lie in the box."""
        return np.abs(self._box_coordinates(points)).max(axis=1) <= 1

    def statistics(self, points: Array) -> Array:
        """Return the statistics at each point, with shape (n_points, n_statistics)."""
        if self._coefficients is None:
            return self._computed_statistics(points)
        scaled = self._box_coordinates(points - self._shear_at(points))
        *counts, _ = self._coefficients.shape
        bases = [_chebyshev_basis(x, count) for x, count in zip(scaled.T, counts, strict=True)]
        values = np.tensordot(bases[0], self._coefficients, 1)
        for basis in bases[1:]:
            values = np.einsum("pk,pk...->p...", basis, values)
        outside = np.abs(scaled).max(axis=1) > 1
        if outside.any():
            values[outside] = self._computed_statistics(points[outside])
        return values

    def read(self, statistics: Array) -> Inference:
        """Return the exact inference for each row of statistics."""
        return self.likelihood.read(statistics, np.full(len(statistics), self.fit_id))

    def log_density(self, points: Array, statistics: Array | None = None) -> Array:
        """Return the log posterior density, up to a constant. Known `statistics` save work."""
        restricted = self.read(self.statistics(points) if statistics is None else statistics)
        density = restricted.restricted_log_likelihood + self.likelihood.family.log_prior(points)
        return np.where(np.isfinite(density), density, -np.inf)

    def _computed_statistics(self, points: Array) -> Array:
        return self.likelihood.tabulate(self.likelihood.at(points, self.fit_id))

    def _box_coordinates(self, points: Array) -> Array:
        """Return straight points along the principal directions, with the box from -1 to 1."""
        return (points - self._box_centre) @ self.directions / self._half_widths

    def _shear_at(self, points: Array) -> Array:
        """Return how far the shear moves each point. It is the same for straight and bent ones."""
        return _chebyshev_basis(self._box_coordinates(points)[:, 0], len(self._shear)) @ self._shear

    def _follow_ridge(self, top: float) -> Array | None:
        """Return points on the crest in order, or None if it does not fall far enough below `top`.

        They are offsets from `centre` along the principal directions. This is predictor-corrector
        continuation: each point is extrapolated, and then takes a Newton step across the ridge.
        """
        size = len(self.centre)
        bounds = self.likelihood.family.bounds
        across = np.diag(self.deviations)[1:]
        around = np.vstack([np.zeros(size), across, -across])
        stride = min(_STRIDE * self.deviations[0], _MAX_STRIDE)
        crests = [np.zeros(size)]
        for _ in range(2):  # one way from the peak, and then the other
            stride = -stride
            crests.reverse()
            depth = 0.0
            for _ in range(_MAX_STEPS):
                guess = _extrapolate(crests)
                guess[0] = crests[-1][0] + stride
                points = self.centre + (guess + around) @ self.directions.T
                if (points.clip(*bounds.T) != points).any():
                    break
                (middle,), ahead, behind = np.split(self.log_density(points), [1, size])
                with np.errstate(invalid="ignore"):
                    slope = (ahead - behind) / 2
                    curvature = 2 * middle - ahead - behind
                if not (np.abs(slope) < _REACH_ACROSS * curvature).all():
                    break
                crests.append(guess + slope / curvature @ across)
                depth = top - middle - (slope**2 / curvature).sum() / 2
                if depth > _RIDGE_DEPTH:
                    break
            if depth < _MIN_RIDGE_DEPTH:
                return None
        return np.array(crests)

    def _straighten(self, ridge: Array) -> None:
        """Fit the box and the shear to the points of `_follow_ridge`."""
        low, high = ridge[:, 0].min(), ridge[:, 0].max()
        self._box_centre = self.centre + (low + high) / 2 * self.directions[:, 0]
        self._half_widths[0] = (high - low) / 2
        self.deviations[0] = max(self.deviations[0], self._half_widths[0] / _REACH_ACROSS)
        along = (2 * ridge[:, 0] - low - high) / (high - low)
        offsets = ridge[:, 1:] @ self.directions[:, 1:].T
        self._shear = chebyshev.chebfit(along, offsets, min(len(ridge) - 2, 4))

    def _interpolate(self) -> Array | None:
        """Return Chebyshev coefficients over the box, or None if they are too many or too rough.

        They have a dimension for each principal direction, and a last one for the statistics.
        """
        counts = _node_counts(self._half_widths).astype(int)
        if counts.prod() > _MAX_NODES:
            return None
        nodes = [chebyshev.chebpts1(count) for count in counts]
        box = (
            self._box_centre
            + (list(itertools.product(*nodes)) * self._half_widths) @ self.directions.T
        )
        statistics = self._computed_statistics(self.bend(box))
        # The log-likelihood rides along as a last column, only to measure the error.
        values = np.column_stack([statistics, self.read(statistics).restricted_log_likelihood])
        values = values.reshape(*counts, -1)
        for dimension, x in enumerate(nodes):
            to_coefficients = np.linalg.inv(_chebyshev_basis(x, len(x)))
            values = np.moveaxis(
                np.tensordot(to_coefficients, values, (1, dimension)), 0, dimension
            )
        last = [np.abs(values[..., -1].take(-1, axis=k)).max() for k in range(len(nodes))]
        # The error is about the first coefficient that is left out.
        errors = np.array(last) * np.exp(-_decay_rates(self._half_widths))
        return values[..., :-1] if errors.max() < _MAX_ERROR else None


def _decay_rates(half_widths: Array) -> Array:
    """Return the log of the ratio between successive coefficients, along each direction."""
    return np.arcsinh(_SINGULARITY_DISTANCE / half_widths)


def _node_counts(half_widths: Array) -> Array:
    """Return how many Chebyshev nodes each direction needs.

    The coefficients fall from the quadratic one, which is about the log density's whole drop.
    """
    return np.ceil(np.log(_REACH_ACROSS**2 / 2 / _TARGET_ERROR) / _decay_rates(half_widths)) + 2


def _chebyshev_basis(x: Array, count: int) -> Array:
    """Return the first `count` Chebyshev polynomials at x, with shape (len(x), count)."""
    return np.cos(np.arccos(x.clip(-1, 1))[:, None] * np.arange(count))


def _extrapolate(points: list[Array]) -> Array:
    """Return the next of evenly spaced points, from up to three of them."""
    weights = ([1], [-1, 2], [1, -3, 3])[min(len(points), 3) - 1]
    return np.array(weights) @ np.array(points[-3:])
