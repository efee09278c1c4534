"""The drift estimate after each observation: recursive least squares on whitened data."""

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
    """The whitened residuals of one axis, for one row after another.

    Attributes
    ----------
    data : ndarray of shape (n,)
        The whitened increments, less those of the fitted mean.
    columns : ndarray of shape (n_columns, n)
        The whitened columns of the mean.
    times : ndarray of shape (n,)
        The time at which each increment ends.
    """

    data: Array
    columns: Array
    times: Array


def drift_path(residuals: Residuals, theta: float, level: float, exact: bool) -> DriftPath:
    """Return the estimate at each distinct time, from residuals about the final drift `theta`."""
    data, (drift,), times = residuals
    times, time_ids = np.unique(times, return_inverse=True)
    terms = (None, drift**2, drift * data, data**2)  # no weights count the increments
    n, information, cross, square = (np.bincount(time_ids, term).cumsum() for term in terms)
    correction = cross / information
    df = np.maximum(n - 1, 1)
    variance = np.maximum(square - correction * cross, 0) / df
    half_width = student_quantile(df, level) * np.sqrt(variance) / np.sqrt(information)
    half_width[n == 1] = np.inf
    path = theta + correction
    return DriftPath(n.astype(np.intp), times, path, path - half_width, path + half_width, exact)


def student_quantile(df: Array, level: float) -> Array:
    """Return two-sided quantiles. Past 1000 degrees a polynomial in 1 / df is as accurate."""
    tail = (1 - level) / 2
    small = df < 1000
    series = Chebyshev.interpolate(lambda x: special.stdtrit(1 / x, tail), 5, domain=[0, 1e-3])
    quantile = series(1 / df)
    quantile[small] = special.stdtrit(df[small], tail)
    return -quantile
