"""One fit's likelihood over several unknowns: interpolated along its ridge, and exact elsewhere.

Parameters of a noise can stand in for each other, so the posterior is a long ridge that bends. A
shear along the peak's longest axis makes it straight, and then a thin box holds it.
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

# The box reaches this many standard deviations across the ridge, and along it until the log
# density has fallen by this much. Beyond that a ridge often bends too sharply.
_REACH, _DEPTH = 5.0, 7.0
# If it cannot be followed this far down, too much of the weight would lie outside.
_MIN_DEPTH = 4.0
# Another peak matters if it is less than this far below the highest.
_RIVAL = 8.0
# With fewer increments the posterior can have any shape, and the likelihood itself is cheap.
_LONG = 1000
# The ridge is followed in steps of this many standard deviations, and of at most this length.
_STRIDE, _MAX_STRIDE, _MAX_STEPS = 1.1, 0.7, 7
# The likelihood has no singularity within about this distance of the real coordinates, which
# sets how fast Chebyshev coefficients fall.
_ANALYTIC = 2.0
# The error in the log density that is aimed at, and the largest allowed in the box's corners.
_TOLERANCE, _MAX_ERROR = 2e-3, 1e-2
# With more nodes than this, sampling the likelihood itself is about as cheap.
_MAX_NODES = 900


class Surface:
    """The average and the profiles both read the likelihood through `table`.

    `centre`, `axes` and `deviations` describe a normal law that matches the posterior, once that
    is straight. The first axis is the longest. `rivals` holds the centre and a square root of the
    covariance of any other peak.
    """

    def __init__(self, likelihood: Likelihood, fit_id: int, estimate: Array) -> None:
        self.likelihood, self.fit_id = likelihood, fit_id
        self._coefficients: Array | None = None
        long = likelihood.members.n[fit_id] >= _LONG
        starts = [estimate, *(rival_peaks(likelihood, fit_id, _RIVAL) if long else ())]
        peaks = climb(self.log_density, np.clip(starts, -5, 5), likelihood.family.bounds, 0.05)
        strengths, axes = np.linalg.eigh(peaks.curvature)
        # The prior alone gives each coordinate a curvature of about this size.
        deviations = np.maximum(strengths, 0.25) ** -0.5
        self.centre, self.axes, self.deviations = peaks.points[0], axes[0], deviations[0]
        away = np.linalg.norm((peaks.points - self.centre) @ self.axes / self.deviations, axis=1)
        self.rivals = [
            (peaks.points[k], axes[k] * deviations[k])
            for k in np.flatnonzero((away > 2) & (peaks.values > peaks.values[0] - _RIVAL))
        ]
        self._reach, self._middle = _REACH * self.deviations, self.centre
        self._shear = np.zeros((1, len(estimate)))
        if long and not self.rivals and _node_counts(self._reach).prod() <= _MAX_NODES:
            ridge = self._follow_ridge(peaks.values[0])
            if ridge is not None:
                self._straighten(ridge)
                self._coefficients = self._interpolate()

    @property
    def interpolated(self) -> bool:
        return self._coefficients is not None

    @property
    def ends(self) -> Array:
        """The straight points at which the ridge leaves the box."""
        return self._middle + np.outer((-1, 1), self._reach[0] * self.axes[:, 0])

    def bend(self, points: Array) -> Array:
        """Return the points that straight ones stand for. The shear keeps volumes."""
        return points + self._offsets(points)

    def covers(self, points: Array) -> NDArray[np.bool_]:
        """Return which straight points lie in the box."""
        return np.abs(self._scaled(points)).max(axis=1) <= 1

    def table(self, points: Array) -> Array:
        """Return `Likelihood.tabulate`'s row for each point."""
        if self._coefficients is None:
            return self._exact(points)
        scaled = self._scaled(points - self._offsets(points))
        *counts, _ = self._coefficients.shape
        bases = [_basis(x, count) for x, count in zip(scaled.T, counts, strict=True)]
        values = np.tensordot(bases[0], self._coefficients, 1)
        for basis in bases[1:]:
            values = np.einsum("pk,pk...->p...", basis, values)
        outside = np.abs(scaled).max(axis=1) > 1
        if outside.any():
            values[outside] = self._exact(points[outside])
        return values

    def read(self, table: Array) -> Inference:
        return self.likelihood.read(table, np.full(len(table), self.fit_id))

    def log_density(self, points: Array, table: Array | None = None) -> Array:
        """Return the restricted log-likelihood plus the log prior."""
        restricted = self.read(self.table(points) if table is None else table)
        density = restricted.restricted_log_likelihood + self.likelihood.family.log_prior(points)
        return np.where(np.isfinite(density), density, -np.inf)

    def _exact(self, points: Array) -> Array:
        return self.likelihood.tabulate(self.likelihood.at(points, self.fit_id))

    def _scaled(self, points: Array) -> Array:
        return (points - self._middle) @ self.axes / self._reach

    def _offsets(self, points: Array) -> Array:
        return _basis(self._scaled(points)[:, 0], len(self._shear)) @ self._shear

    def _follow_ridge(self, top: float) -> Array | None:
        """Return points on the crest, along the axes, or None if it does not fall far enough."""
        size, bounds = len(self.centre), self.likelihood.family.bounds
        across = np.diag(self.deviations)[1:]
        around = np.vstack([np.zeros(size), across, -across])
        stride = min(_STRIDE * self.deviations[0], _MAX_STRIDE)
        crests = [np.zeros(size)]
        for _ in range(2):  # one way from the peak, and then the other
            stride, crests, depth = -stride, crests[::-1], 0.0
            for _ in range(_MAX_STEPS):
                guess = _extrapolate(crests)
                guess[0] = crests[-1][0] + stride
                points = self.centre + (guess + around) @ self.axes.T
                if (points.clip(*bounds.T) != points).any():
                    break
                (middle,), ahead, behind = np.split(self.log_density(points), [1, size])
                with np.errstate(invalid="ignore"):
                    slope, curvature = (ahead - behind) / 2, 2 * middle - ahead - behind
                if not (np.abs(slope) < _REACH * curvature).all():
                    break
                crests.append(guess + slope / curvature @ across)
                depth = top - middle - (slope**2 / curvature).sum() / 2
                if depth > _DEPTH:
                    break
            if depth < _MIN_DEPTH:
                return None
        return np.array(crests)

    def _straighten(self, ridge: Array) -> None:
        low, high = ridge[:, 0].min(), ridge[:, 0].max()
        self._middle = self.centre + (low + high) / 2 * self.axes[:, 0]
        self._reach[0] = (high - low) / 2
        self.deviations[0] = max(self.deviations[0], self._reach[0] / _REACH)
        along = (2 * ridge[:, 0] - low - high) / (high - low)
        offsets = ridge[:, 1:] @ self.axes[:, 1:].T
        self._shear = chebyshev.chebfit(along, offsets, min(len(ridge) - 2, 4))

    def _interpolate(self) -> Array | None:
        """Return the table's Chebyshev coefficients over the box, or None if they will not do."""
        counts = _node_counts(self._reach).astype(int)
        if counts.prod() > _MAX_NODES:
            return None
        nodes = [chebyshev.chebpts1(count) for count in counts]
        box = self._middle + (list(itertools.product(*nodes)) * self._reach) @ self.axes.T
        table = self._exact(self.bend(box))
        values = np.column_stack([table, self.read(table).restricted_log_likelihood])
        values = values.reshape(*counts, -1)
        for axis, x in enumerate(nodes):
            to_coefficients = np.linalg.inv(_basis(x, len(x)))
            values = np.moveaxis(np.tensordot(to_coefficients, values, (1, axis)), 0, axis)
        last = [np.abs(values[..., -1].take(-1, axis)).max() for axis in range(len(nodes))]
        # The error is about the first coefficient that is left out.
        errors = np.array(last) * np.exp(-_decay(self._reach))
        return values[..., :-1] if errors.max() < _MAX_ERROR else None


def _decay(reach: Array) -> Array:
    """Return the log of the ratio between successive coefficients along each axis."""
    return np.arcsinh(_ANALYTIC / reach)


def _node_counts(reach: Array) -> Array:
    """The coefficients fall from the quadratic one, which is of the size of the drop."""
    return np.ceil(np.log(_REACH**2 / 2 / _TOLERANCE) / _decay(reach)) + 2


def _basis(x: Array, count: int) -> Array:
    return np.cos(np.arccos(x.clip(-1, 1))[:, None] * np.arange(count))


def _extrapolate(points: list[Array]) -> Array:
    """Return the next of evenly spaced points, from up to three of them."""
    weights = ([1], [-1, 2], [1, -3, 3])[min(len(points), 3) - 1]
    return np.array(weights) @ np.array(points[-3:])
