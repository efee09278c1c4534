"""The estimate after each observation, from one whitening pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import special

from .._model import Array, Batch, Indices, Noise
from .._solvers import Solver


@dataclass(frozen=True, eq=False)
class DriftPath:
    """The drift estimate after each observation.

    Attributes
    ----------
    n : ndarray
        The number of increments seen so far, over all paths.
    times : ndarray
        The time of the latest observation.
    theta, low, high : ndarray
        The estimate and its pointwise interval, which is infinite after one increment.
    exact : bool
        False if the intervals condition on estimated Hurst parameters or weights.
    """

    n: Indices
    times: Array
    theta: Array
    low: Array
    high: Array
    exact: bool


def whitened(
    solver: type[Solver], noise: Noise, batches: Sequence[Batch], theta: float
) -> Iterator[tuple[Array, Array]]:
    """Yield, for each batch, the whitened rows less the drift `theta`, and the whitened steps."""
    for grid, increments, _ in batches:
        shift = np.full(len(increments), theta * grid.unit)
        data, drift, _ = solver(noise, grid).whiten(increments, shift)
        yield data, drift * grid.unit


def drift_path(
    rows: Iterator[tuple[Array, Array]],
    positions: Sequence[Indices],
    times: Array,
    theta: float,
    level: float,
    exact: bool,
) -> DriftPath:
    """Accumulate `whitened` rows in time. `positions` index the time at which each step ends."""
    totals = np.zeros((4, len(times)))
    for (data, drift), where in zip(rows, positions, strict=True):
        totals[0, where] += len(data)
        totals[1, where] += len(data) * drift**2
        totals[2, where] += drift * data.sum(axis=0)
        totals[3, where] += (data**2).sum(axis=0)
    seen = totals[0] > 0
    n, information, cross, square = np.cumsum(totals[:, seen], axis=1)
    correction = cross / information
    variance = np.maximum(square - correction * cross, 0) / np.maximum(n - 1, 1)
    half = _student_quantile(np.maximum(n - 1, 1), level) * np.sqrt(variance) / np.sqrt(information)
    half[n == 1] = np.inf
    path = theta + correction
    return DriftPath(n.astype(np.intp), times[seen], path, path - half, path + half, exact)


def _student_quantile(df: Array, level: float) -> Array:
    """Return two-sided quantiles. Past 1000 degrees a polynomial in 1 / df is as accurate."""
    tail, small = (1 - level) / 2, df < 1000
    series = Chebyshev.interpolate(lambda x: special.stdtrit(1 / x, tail), 5, domain=[0, 1e-3])
    quantile = series(1 / df)
    quantile[small] = special.stdtrit(df[small], tail)
    return -quantile
