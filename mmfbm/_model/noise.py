"""A noise with every parameter known. With a grid, it fixes the covariance of the increments."""

from typing import NamedTuple

import numpy as np

from .grid import Array

#: How close H may come to the ends of its range. Rounding errors grow as 1e-16 / the distance.
HURST_MARGIN = 5e-8


class Exponential(NamedTuple):
    """A stationary noise with the covariance ``variance * exp(-lag / time)``: AR(1) noise.

    A `time` of 0 makes it white. Each field is a float, or an array of shape (n_noises,).
    """

    variance: float | Array
    time: float | Array = 0.0

    def covariance(self, lags: Array) -> Array:
        """Return the covariance of one noise at these lags, which are in time units."""
        return self.variance * (np.exp(-lags / self.time) if self.time else lags == 0)

    def integral_variance(self, lengths: Array) -> Array:
        """Return the variance of one noise's integral over stretches of these lengths.

        `time` must not be 0. Complex fields make a damped cycle, whose covariance is the real part.
        """
        ratios = lengths / self.time
        return np.real(2 * self.variance * self.time**2 * (ratios + np.expm1(-ratios)))


class Noise(NamedTuple):
    """A sum of independent fractional components, and an extra noise on each value, at alpha = 1.

    It stands for several noises at once if any of its arrays has a leading dimension of length
    `n_noises`. They broadcast. The compiled modules read the fields in this order.

    Attributes
    ----------
    hurst, weights : tuple, or ndarray of shape (n_components,) or (n_noises, n_components)
        A component has variance ``w * t**(2 * H)`` at time t, unless `averaged`.
    extra : tuple of Exponential
        The independent parts of the extra noise.
    exposure : float
        Each value is a mean over this fraction of the grid's unit.
    averaged : bool
        Each value is a mean over the whole unit, H lies in (0, 2), and a component has Allan
        variance ``w * t**(2 * H - 2)``.

    Notes
    -----
    With `exposure` or `averaged`, a grid's steps must be whole numbers.
    """

    hurst: tuple[float, ...] | Array
    weights: tuple[float, ...] | Array
    extra: tuple[Exponential, ...] = ()
    exposure: float = 0.0
    averaged: bool = False

    def step_variances(self, unit: float) -> Array:
        """Return the components' variances, or Allan variances, at the time `unit`."""
        power = 2 * np.asarray(self.hurst, dtype=float) - (2 if self.averaged else 0)
        return np.asarray(self.weights) * unit**power

    def integral_variance(self, lengths: Array) -> Array:
        """Return the variance of one `averaged` noise's integral over stretches of these lengths.

        With H > 1 it is negative: it then holds up to a constant in the covariance, which no
        difference between means can see. H = 1 is not allowed.
        """
        components = zip(self.hurst, self.weights, strict=True)
        terms = [2 * w * lengths ** (2 * H) / (4 - 4**H) for H, w in components]
        return np.sum(terms + [part.integral_variance(lengths) for part in self.extra], axis=0)

    def select(self, index: int) -> "Noise":
        """Return one of several noises."""

        def pick(field: Array) -> Array:
            return field[index if len(field) > 1 else 0]

        hurst, weights = map(pick, np.atleast_2d(self.hurst, self.weights))
        extra = tuple(Exponential(*map(pick, np.atleast_1d(*part))) for part in self.extra)
        return self._replace(hurst=hurst, weights=weights, extra=extra)
