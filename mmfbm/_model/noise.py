"""The noise: with a grid, it fixes the covariance of the increments."""

from typing import NamedTuple

import numpy as np

from .grid import Array

#: How close H may come to the ends of its range. Rounding errors grow as 1e-16 / the distance.
HURST_MARGIN = 5e-8


class Noise(NamedTuple):
    """A sum of independent fractional noises, and an extra noise on each value.

    It stands for K noises if any of the first four fields has a leading axis. They broadcast.

    Attributes
    ----------
    hurst, weights : tuple, or ndarray of shape (m,) or (K, m)
        A component has variance ``w * t**(2 * H)`` at time t, unless `averaged`.
    extra : float, or ndarray of shape (K,)
        The variance of the extra noise.
    extra_time : float, or ndarray of shape (K,)
        Its correlation is ``exp(-lag / extra_time)``, in time units. 0 makes it white.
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
    extra: float | Array = 0.0
    extra_time: float | Array = 0.0
    exposure: float = 0.0
    averaged: bool = False

    def step_variances(self, unit: float) -> Array:
        """Return the components' variances, or Allan variances, at the time `unit`."""
        power = 2 * np.asarray(self.hurst, dtype=float) - (2 if self.averaged else 0)
        return np.asarray(self.weights) * unit**power
