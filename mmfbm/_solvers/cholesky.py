"""The dense solver, by LAPACK's Cholesky factorisation: any grid, O(N^3) time, O(N^2) memory."""

import numpy as np

from .._model import Array, Grid, Noise
from .._recursions import System
from .._runtime.stopping import checkpoint
from ._base import pieces
from ._direct import DirectSolver
from .matrices import increment_covariance, slot_covariance

# Python sees Ctrl-C only between calls to LAPACK and BLAS, so these sizes keep each call short.
_MAX_ORDER_AT_ONCE = 3072
_PANEL_WIDTH = 512
_TILE_HEIGHT = 1024
_MULTIPLICATIONS_PER_SOLVE = 2**32
# With fewer rows than this, a triangular solve spends its time on reading the factor.
_MIN_ROWS_PER_SOLVE = 64


class Cholesky(DirectSolver):
    name = "cholesky"
    uses_blas = True

    def _solve(self, noise: Noise, grid: Grid, system: System, table: Array) -> tuple[Array, float]:
        # Imported here because it only loads beside a SciPy whose LAPACK has the integers that
        # it was built for, and the other solvers need no LAPACK.
        from .. import _dense

        factor = slot_covariance(system) if system.on_values else increment_covariance(noise, grid)
        n = len(factor)
        if _dense.cholesky(factor) if n <= _MAX_ORDER_AT_ONCE else _factor_in_panels(factor):
            raise ValueError(
                f"The covariance for hurst={tuple(map(float, noise.hurst))} is singular to working "
                "precision on this grid. Move hurst away from the ends of its range."
            )
        rows_per_solve = max(2 * _MULTIPLICATIONS_PER_SOLVE // n**2, _MIN_ROWS_PER_SOLVE)
        for start, stop in pieces(len(table), rows_per_solve):
            checkpoint()
            _dense.solve_lower(factor, table[start:stop])
        return table, 2 * float(np.log(factor.diagonal()).sum())


def _factor_in_panels(matrix: Array) -> int:
    """Overwrite the lower triangle of C by L, with C = L L', and return LAPACK's status.

    This is the left-looking block Cholesky factorisation. Its only copies are of single tiles.
    """
    from .. import _dense

    n = len(matrix)
    for start, stop in pieces(n, _PANEL_WIDTH):
        panel = matrix[start:, start:stop]
        done = matrix[start:, :start]
        width = stop - start
        below = [slice(width + low, width + high) for low, high in pieces(n - stop, _TILE_HEIGHT)]
        for rows in (slice(width), *below):
            checkpoint()
            panel[rows] -= (done[:width] @ done[rows].T).T

        diagonal = np.asfortranarray(panel[:width])
        if status := _dense.cholesky(diagonal):
            return start + status
        panel[:width] = diagonal
        for rows in below:
            tile = np.ascontiguousarray(panel[rows])
            _dense.solve_lower(diagonal, tile)
            panel[rows] = tile
    return 0
