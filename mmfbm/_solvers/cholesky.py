"""The dense solver, by LAPACK's Cholesky factorisation: any grid, O(N^3) time, O(N^2) memory."""

import numpy as np

from .._model import Array, Grid, Noise
from .._recursions import System
from ._direct import DirectSolver
from .matrices import increment_covariance, slot_covariance


class Cholesky(DirectSolver):
    name = "cholesky"
    uses_blas = True

    def _solve(self, noise: Noise, grid: Grid, system: System, table: Array) -> tuple[Array, float]:
        # Imported here because it only loads beside a SciPy whose LAPACK has the integers that
        # it was built for, and the other solvers need no LAPACK.
        from .. import _dense

        factor = slot_covariance(system) if system.on_values else increment_covariance(noise, grid)
        if _dense.cholesky(factor):
            raise ValueError(
                f"The covariance for hurst={tuple(map(float, noise.hurst))} is singular to working "
                "precision on this grid. Move hurst away from the ends of its range."
            )
        _dense.solve_lower(factor, table)
        return table, 2 * float(np.log(factor.diagonal()).sum())
