"""The dense solver, by LAPACK's Cholesky factorisation: any grid, O(N^3) time, O(N^2) memory."""

from types import ModuleType

import numpy as np

from .._model import Array, Grid, Noise
from .._recursions import System
from .._runtime.stopping import checkpoint
from ._base import pieces
from ._direct import DirectSolver
from .matrices import increment_covariance, slot_covariance

# Python sees Ctrl-C only between calls to LAPACK and BLAS, so these sizes keep each call short.
_MULTIPLICATIONS_PER_PANEL = 2**34
_MULTIPLICATIONS_PER_SOLVE = 2**32
# With fewer rows than this, a triangular solve spends its time on reading the factor.
_MIN_ROWS_PER_SOLVE = 64


class Cholesky(DirectSolver):
    name = "cholesky"
    uses_blas = True

    def _solve(self, noise: Noise, grid: Grid, system: System, table: Array) -> tuple[Array, float]:
        lapack = _load_lapack()
        factor = slot_covariance(system) if system.on_values else increment_covariance(noise, grid)
        n = len(factor)
        if _factor_in_panels(factor):
            raise ValueError(
                f"The covariance for hurst={tuple(map(float, noise.hurst))} is singular to working "
                "precision on this grid. Move hurst away from the ends of its range."
            )
        rows_per_solve = max(2 * _MULTIPLICATIONS_PER_SOLVE // n**2, _MIN_ROWS_PER_SOLVE)
        for start, stop in pieces(len(table), rows_per_solve):
            checkpoint()
            lapack.solve_lower(factor, table[start:stop])
        return table, 2 * float(np.log(factor.diagonal()).sum())


def _load_lapack() -> ModuleType:
    """Import the compiled calls to SciPy's LAPACK, which no other solver needs.

    They load only if LAPACK's integers have the size, 32 or 64 bits, that they were compiled for.
    """
    try:
        from .. import _dense
    except TypeError as error:  # Cython's "C function ... has wrong signature"
        raise ImportError(
            "solver='cholesky' cannot call this SciPy's LAPACK: mmfbm was compiled for LAPACK "
            "integers of another size (32 or 64 bits). Use solver='auto', which needs no LAPACK. "
            "Or compile mmfbm against this SciPy: install meson-python, cython and ninja, then run "
            "`pip install --no-build-isolation --no-deps --force-reinstall .` in mmfbm's source."
        ) from error
    return _dense


def _factor_in_panels(matrix: Array) -> int:
    """Overwrite the lower triangle of C by L, with C = L L', and return LAPACK's status."""
    lapack = _load_lapack()
    n = len(matrix)
    # The middle panel costs most: a quarter of n**2 multiplications for each of its columns.
    for start, stop in pieces(n, 4 * _MULTIPLICATIONS_PER_PANEL // n**2):
        checkpoint()
        if status := lapack.cholesky(matrix, start, stop):
            return status
    return 0
