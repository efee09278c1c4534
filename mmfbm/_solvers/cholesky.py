"""The dense solver: any grid, O(N^3) time, one N x N array."""

import numpy as np

from .. import _dense
from .._model import Array, Grid, Noise
from ._base import Solver, Whitened
from .matrices import increment_covariance


class Cholesky(Solver):
    name = "cholesky"
    uses_blas = True

    def __init__(self, noise: Noise, grid: Grid) -> None:
        super().__init__(noise, grid)
        self._factor = increment_covariance(self.components, grid)
        if _dense.cholesky(self._factor):
            raise ValueError(
                f"The covariance for hurst={noise.hurst} is singular to working precision on "
                "this grid. Move hurst away from 0 and 1."
            )

    def whiten(self, rows: Array, shift: Array) -> Whitened:
        steps = self.grid.lengths
        stacked = np.empty((len(rows) + 1, self.grid.n))
        stacked[0] = steps
        np.subtract(rows, shift[:, None] * steps, out=stacked[1:])
        _dense.solve_lower(self._factor, stacked)
        return Whitened(stacked[1:], stacked[0], 2 * float(np.log(self._factor.diagonal()).sum()))

    def colour(self, rows: Array) -> Array:
        coloured = np.array(rows, order="C")
        _dense.multiply_lower(self._factor, coloured)
        return coloured
