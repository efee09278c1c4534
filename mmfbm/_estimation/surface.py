"""One fit's likelihood over several unknowns: interpolated about its peak, and exact elsewhere."""

import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev

from .._exact.inference import Inference
from .._model import Array
from .likelihood import Likelihood
from .newton import climb

# The box reaches this many standard deviations along each principal axis of the peak.
_REACH = 6.5
# The likelihood has no singularity within about this distance of the real coordinates, which
# sets how fast Chebyshev coefficients fall.
_ANALYTIC = 2.0
# The log density's last coefficients may be this large.
_TOLERANCE = 3e-3
# With more nodes than this, sampling the likelihood itself is about as cheap.
_MAX_NODES = 700


class Surface:
    """The average and the profiles both read the likelihood through `table`.

    `centre`, `axes` and `deviations` describe the normal law that matches the posterior's peak.
    """

    def __init__(self, likelihood: Likelihood, fit: int, estimate: Array) -> None:
        self.likelihood, self.fit = likelihood, fit
        self._coefficients: Array | None = None
        peak = climb(self.log_density, estimate.clip(-5, 5)[None], likelihood.family.bounds, 0.02)
        strengths, self.axes = np.linalg.eigh(peak.curvature[0])
        # The prior alone gives each coordinate a curvature of about this size.
        self.centre, self.deviations = peak.points[0], np.maximum(strengths, 0.25) ** -0.5
        # A long ridge bends, so the box must be wide enough to hold it.
        self._reach = _REACH * self.deviations
        self._reach = np.maximum(self._reach, self._reach.max() ** 2 / 12)
        self._coefficients = self._interpolate()

    @property
    def interpolated(self) -> bool:
        return self._coefficients is not None

    def table(self, points: Array) -> Array:
        """Return `Likelihood.tabulate`'s row for each point."""
        if self._coefficients is None:
            return self._exact(points)
        scaled = (points - self.centre) @ self.axes / self._reach
        values = self._coefficients[None]
        for coordinate in scaled.clip(-1, 1).T:
            basis = np.cos(np.arccos(coordinate)[:, None] * np.arange(values.shape[1]))
            values = np.einsum("pk,pk...->p...", basis, values)
        outside = np.abs(scaled).max(axis=1) > 1
        if outside.any():
            values[outside] = self._exact(points[outside])
        return values

    def read(self, table: Array) -> Inference:
        return self.likelihood.read(table, np.full(len(table), self.fit))

    def log_density(self, points: Array, table: Array | None = None) -> Array:
        """Return the restricted log-likelihood plus the log prior."""
        restricted = self.read(self.table(points) if table is None else table)
        density = restricted.restricted_log_likelihood + self.likelihood.family.log_prior(points)
        return np.where(np.isfinite(density), density, -np.inf)

    def _exact(self, points: Array) -> Array:
        return self.likelihood.tabulate(self.likelihood.at(points, self.fit))

    def _interpolate(self) -> Array | None:
        """Return the table's Chebyshev coefficients over the box, or None if they will not do."""
        family, n = self.likelihood.family, self.likelihood.members.n[self.fit]
        decay = np.arcsinh(_ANALYTIC / self._reach)
        counts = np.ceil(math.log(n / _TOLERANCE / 100) / decay).astype(int).clip(min=4) + 1
        extent = np.abs(self.axes) @ self._reach
        within = (family.bounds[:, 0] < self.centre - extent) & (
            self.centre + extent < family.bounds[:, 1]
        )
        if counts.prod(dtype=float) > _MAX_NODES or not within.all():
            return None
        nodes = [chebyshev.chebpts1(count) for count in counts]
        points = self.centre + (list(itertools.product(*nodes)) * self._reach) @ self.axes.T
        table = self._exact(points)
        values = np.column_stack([table, self.read(table).restricted_log_likelihood])
        values = values.reshape(*counts, -1)
        for axis, x in enumerate(nodes):
            to_coefficients = np.linalg.inv(chebyshev.chebvander(x, len(x) - 1))
            values = np.moveaxis(np.tensordot(to_coefficients, values, (1, axis)), 0, axis)
        last = max(np.abs(values[..., -1].take(-1, axis)).max() for axis in range(len(nodes)))
        return values[..., :-1] if last < _TOLERANCE else None
