"""The Toeplitz solver, by the Levinson-Durbin recursion: regular grids, O(N^2) time."""

import numpy as np

from .. import _recursions
from .._model import Array, Grid, Noise
from . import _simd
from ._base import pieces
from ._direct import DirectSolver
from ._slots import recursive_residuals
from .matrices import autocovariance, first_column

# Python sees Ctrl-C only between kernel calls, so each makes about this many multiplications.
_WORK_PER_CALL = 2**27


class Levinson(DirectSolver):
    name = "levinson"

    def _solve(
        self, noise: Noise, grid: Grid, system: _recursions.System, table: Array
    ) -> tuple[Array, float]:
        if not system.exact_origin:
            if system.on_values:
                return _whiten(first_column(system), table)
            return _whiten(autocovariance(noise, grid.unit, grid.n, grid.form), table)

        # A path starts from an exact 0, so its first slot has covariances of its own. Given that
        # slot, the others have a Toeplitz covariance less a matrix of rank one.
        edge = first_column(system)
        first = table[:, 0]
        start = first / np.sqrt(edge[0])
        log_det = float(np.log(edge[0]))
        if len(edge) == 1:
            return start[:, None], log_det
        covariances = first_column(system, as_origin=False)[:-1]
        white, toeplitz_log_det = _whiten(covariances, np.vstack([table[:, 1:], edge[1:]]))
        log_ratio = recursive_residuals(white[:-1], white[-1], -first, -edge[0])
        return np.column_stack([start, white[:-1]]), log_det + toeplitz_log_det + log_ratio


def _whiten(covariances: Array, table: Array) -> tuple[Array, float]:
    """Return the whitened table and the log determinant, given the `covariances` at each lag.

    The table's first row must be all ones. The recursion whitens that one at no cost.
    """
    n = len(covariances)
    white = np.empty(table.shape)
    variance = np.empty(n)
    work = np.zeros(2 * n + 8)
    work = work[-work.ctypes.data % 64 // work.itemsize :]  # from the start of a cache line
    for start, stop in pieces(n, _WORK_PER_CALL // table.size):
        _recursions.levinson(
            _simd.variant(),
            covariances,
            work,
            start,
            stop,
            table[1:],
            white[1:],
            variance,
            white[0],
        )
    white[0] /= np.sqrt(variance)
    return white, float(np.log(variance).sum())
