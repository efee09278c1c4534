"""The Toeplitz solver: regular grids, O(N^2) time, O(N) memory."""

import numpy as np

from .. import _recursions
from .._model import Array, Grid, Noise
from . import _simd
from ._base import pieces
from ._direct import DirectSolver
from ._slots import recursive_residuals
from .matrices import autocovariance, first_column


class Levinson(DirectSolver):
    name = "levinson"

    def _solve(
        self, noise: Noise, grid: Grid, system: _recursions.System, table: Array
    ) -> tuple[Array, float]:
        if not system.exact_origin:
            if system.on_values:
                return _whiten(first_column(system), table)
            return _whiten(autocovariance(noise, grid.unit, grid.n, grid.form), table)

        # Only the first slot breaks the pattern. Given it, the others have a Toeplitz covariance
        # less a matrix of rank one.
        edge, first = first_column(system), table[:, 0]
        start, log_det = first / np.sqrt(edge[0]), float(np.log(edge[0]))
        if len(edge) == 1:
            return start[:, None], log_det
        lags = first_column(system, as_origin=False)[:-1]
        white, toeplitz_log_det = _whiten(lags, np.vstack([table[:, 1:], edge[1:]]))
        rest, log_ratio = recursive_residuals(white[:-1], white[-1], -first, -edge[0])
        return np.column_stack([start, rest]), log_det + toeplitz_log_det + log_ratio


def _whiten(lags: Array, table: Array) -> tuple[Array, float]:
    """Whiten a table whose first row is all ones, which the recursion gives for nothing."""
    n = len(lags)
    white, variance, work = np.empty(table.shape), np.empty(n), np.zeros(2 * n + 8)
    work = work[-work.ctypes.data % 64 // work.itemsize :]  # from the start of a cache line
    for start, stop in pieces(n, 2**27 // table.size):
        _recursions.levinson(
            _simd.variant(), lags, work, start, stop, table[1:], white[1:], variance, white[0]
        )
    white[0] /= np.sqrt(variance)
    return white, float(np.log(variance).sum())
