"""Covariances as arrays. A matrix is Fortran-ordered, with only its lower triangle filled."""

from collections.abc import Iterator

import numpy as np

from .. import _dense
from .._model import Array, Grid
from ._base import pieces


def autocovariance(components: Array, n: int) -> Array:
    """Return c(0), ..., c(n - 1) for unit steps."""
    lags = np.empty(n)
    for start, stop in pieces(n, 2**20 // components.shape[1]):
        _dense.fill_autocovariance(components, lags, start, stop)
    return lags


def increment_covariance(components: Array, grid: Grid) -> Array:
    """Return C, the covariance of the increments over a grid."""
    matrix = np.empty((grid.n, grid.n), order="F")
    if grid.steps is None:
        lags = autocovariance(components, grid.n)
        for start, stop in pieces(grid.n, 2**24 // grid.n):
            _dense.fill_toeplitz(lags, matrix, start, stop)
    else:
        for start, stop in _columns(components, grid.n):
            _dense.fill_increment_covariance(components, grid.steps, grid.gaps, matrix, start, stop)
    return matrix


def path_covariance(components: Array, times: Array) -> Array:
    """Return Gamma, the covariance of the noise at increasing times."""
    matrix = np.empty((len(times), len(times)), order="F")
    for start, stop in _columns(components, len(times)):
        _dense.fill_path_covariance(components, times, matrix, start, stop)
    return matrix


def mirror(matrix: Array) -> Array:
    """Copy the lower triangle to the upper one, in place."""
    for row in range(len(matrix) - 1):
        matrix[row, row + 1 :] = matrix[row + 1 :, row]
    return matrix


def _columns(components: Array, n: int) -> Iterator[tuple[int, int]]:
    return pieces(n, 2**19 // (n * components.shape[1]))
