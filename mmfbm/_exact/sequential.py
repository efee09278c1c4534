"""The estimate after each observation, from one whitening pass."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._model import Array, Indices


@dataclass(frozen=True, eq=False)
class DriftPath:
    """The drift estimate after each observation.

    Attributes
    ----------
    n : ndarray
        The number of increments seen so far, over all paths.
    times : ndarray
        The time of the latest observation, as a date if the fit had a `time_unit`.
    theta, low, high : ndarray
        The estimate and its pointwise interval, which is infinite after one increment.
    exact : bool
        False if the intervals condition on estimated Hurst parameters or weights.
    """

    n: Indices
    times: Any
    theta: Array
    low: Array
    high: Array
    exact: bool


class Residuals(NamedTuple):
    """Whitened residuals, the whitened columns of the mean, and the time at which each ends."""

    data: Array
    columns: Array
    times: Array


def drift_path(residuals: Residuals, theta: float, level: float, exact: bool) -> DriftPath:
    """Accumulate, in time, residuals about the drift `theta`."""
    data, (drift,), times = residuals
    times, when = np.unique(times, return_inverse=True)
    terms = (None, drift**2, drift * data, data**2)
    n, information, cross, square = (np.bincount(when, term).cumsum() for term in terms)
    correction = cross / information
    variance = np.maximum(square - correction * cross, 0) / np.maximum(n - 1, 1)
    half = _student_quantile(np.maximum(n - 1, 1), level) * np.sqrt(variance) / np.sqrt(information)
    half[n == 1] = np.inf
    path = theta + correction
    return DriftPath(n.astype(np.intp), times, path, path - half, path + half, exact)


def _student_quantile(df: Array, level: float) -> Array:
    """Return two-sided quantiles. Past 1000 degrees a polynomial in 1 / df is as accurate."""
    tail, small = (1 - level) / 2, df < 1000
    series = Chebyshev.interpolate(lambda x: special.stdtrit(1 / x, tail), 5, domain=[0, 1e-3])
    quantile = series(1 / df)
    quantile[small] = special.stdtrit(df[small], tail)
    return -quantile
