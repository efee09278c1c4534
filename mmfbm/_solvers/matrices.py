"""Covariances as arrays. A matrix is Fortran-ordered, with only its lower triangle filled.

Plain fractional noise has closed forms. Any other is filled from its sum of exponentials, in the
terms of "The filter" in docs/method.md. Long fills go in pieces, so that Python sees Ctrl-C.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._model import Array, Form, Grid, Noise
from .._recursions import Covariance, System, fill_toeplitz
from . import _simd
from ._base import pieces

# This bounds the memory of the exponentials, of which each lag has dozens.
_LAGS_AT_ONCE = 2**12


def variogram(noise: Noise, unit: float, lags: ArrayLike) -> Array:
    """Return the variance of the change over `lags` steps, without the extra noise."""
    flat = np.ravel(lags).astype(float)
    covariance = Covariance(noise, unit)
    out = np.empty(len(flat))
    for start, stop in pieces(len(flat), 2**18 // np.size(noise.hurst)):
        covariance.variogram(flat[start:stop], out[start:stop])
    return out.reshape(np.shape(lags))


def autocovariance(noise: Noise, unit: float, n: int, form: Form = Form.LEVELS) -> Array:
    """Return c(0), ..., c(n - 1) for the increments over unit steps.

    `form` says where the extra noise sits: on the increments themselves, or on their ends.
    """
    if not _is_plain(noise):
        system = System(_simd.variant(), noise, Grid(n, unit, form=form), on_values=False)
        return first_column(system, as_origin=False)
    lags = np.empty(n)
    covariance = Covariance(noise, unit)
    for start, stop in pieces(n, 2**20 // np.size(noise.hurst)):
        covariance.fill_lags(lags, start, stop)
    return lags


def increment_covariance(noise: Noise, grid: Grid) -> Array:
    """Return C, the covariance of the increments over a grid."""
    if not _is_plain(noise):
        return slot_covariance(System(_simd.variant(), noise, grid, on_values=False))
    if grid.steps is None and grid.gaps is None:
        return _toeplitz(autocovariance(noise, grid.unit, grid.n))
    matrix = np.empty((grid.n, grid.n), order="F")
    covariance = Covariance(noise, grid.unit)
    steps = np.array(grid.lengths, float)
    gaps = np.zeros(grid.n) if grid.gaps is None else np.array(grid.gaps, float)
    for start, stop in _column_pieces(noise, grid.n):
        covariance.fill_increments(steps, gaps, matrix, start, stop)
    return matrix


def path_covariance(noise: Noise, times: Array) -> Array:
    """Return Gamma, the covariance of fractional motions from 0 at increasing `times`."""
    n = len(times)
    matrix = np.empty((n, n), order="F")
    covariance = Covariance(noise, 1.0)
    for start, stop in _column_pieces(noise, n):
        covariance.fill_path(times, matrix, start, stop)
    return matrix


def mirror(matrix: Array) -> Array:
    """Copy the lower triangle to the upper one, in place."""
    for row in range(len(matrix) - 1):
        matrix[row, row + 1 :] = matrix[row + 1 :, row]
    return matrix


def first_column(system: System, as_origin: bool = True) -> Array:
    """Return the covariances with the first slot, on a regular grid.

    Unless `as_origin`, that slot is like any other, even if the system has an exact origin.
    """
    rates = system.rates
    loss = -np.expm1(-rates)
    load = system.amplitudes * loss
    if as_origin:
        system.amend_first_load(load)
    column = np.empty(system.n_slots)
    column[:1] = system.variances(np.ones(1), as_origin)
    for start, stop in pieces(len(column) - 1, _LAGS_AT_ONCE):
        column[1 + start : 1 + stop] = _decays(np.arange(start, stop, 1.0), rates) @ (load * loss)
    return column


def slot_covariance(system: System) -> Array:
    """Return the covariance of a system's slots, with shape (n_slots, n_slots)."""
    n = system.n_slots
    rates = system.rates
    lengths, gaps = system.intervals(n)
    if (lengths == 1).all() and not gaps.any():
        matrix = _toeplitz(first_column(system, as_origin=False))
        matrix[:, 0] = first_column(system)
        return matrix

    read = -np.expm1(-np.outer(lengths, rates))
    load = system.amplitudes * read
    system.amend_first_load(load[0])
    matrix = np.empty((n, n), order="F")
    np.fill_diagonal(matrix, system.variances(lengths))
    matrix[0, :1] = system.variances(lengths[:1], first=True)

    def fill(low: int, high: int) -> None:
        """Fill the slots `low` to `high`: the block between their halves, and then each half."""
        if high - low < 2:
            return
        middle = (low + high) // 2
        spans = gaps[low:high] + lengths[low:high]
        # The block has low rank: each early slot decays to the middle, and each late one from it.
        since = np.append(0, spans[middle - low - 1 : 0 : -1].cumsum())[::-1]
        until = np.append(0, spans[middle - low : -1].cumsum()) + gaps[middle:high]
        early = load[low:middle] * _decays(since, rates)
        late = read[middle:high] * _decays(until, rates)
        np.matmul(early, late.T, out=matrix.T[low:middle, middle:high])
        fill(low, middle)
        fill(middle, high)

    fill(0, n)
    return matrix


def _decays(lags: Array, rates: Array) -> Array:
    """Return exp(-lag * rate), with shape (n_lags, n_rates)."""
    # The floor keeps subnormal numbers, which are slow, out of the products.
    return np.exp(np.maximum(-np.outer(lags, rates), -100))


def _is_plain(noise: Noise) -> bool:
    """Whether the noise is only fractional components, sampled at instants."""
    return not (noise.extra or noise.exposure or noise.averaged)


def _toeplitz(lags: Array) -> Array:
    """Return the Toeplitz matrix with these covariances at the lags 0, 1, 2, ..."""
    n = len(lags)
    matrix = np.empty((n, n), order="F")
    for start, stop in pieces(n, 2**24 // n):
        fill_toeplitz(lags, matrix, start, stop)
    return matrix


def _column_pieces(noise: Noise, n: int) -> Iterator[tuple[int, int]]:
    """Split the columns of an n x n matrix into ranges, one for each call to a kernel."""
    return pieces(n, 2**19 // (n * np.size(noise.hurst)))
