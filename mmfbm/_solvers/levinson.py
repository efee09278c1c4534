"""The Toeplitz solver: regular grids, O(N^2) time, O(N) memory."""

import numpy as np

from .. import _recursions
from .._model import Array
from . import _simd
from ._base import Solver, Whitened, pieces
from .matrices import autocovariance


class Levinson(Solver):
    name = "levinson"

    def whiten(self, rows: Array, shift: Array) -> Whitened:
        data, variance, drift = self._run(_recursions.WHITEN, rows - shift[:, None])
        return Whitened(data, drift / np.sqrt(variance), float(np.log(variance).sum()))

    def colour(self, rows: Array) -> Array:
        return self._run(_recursions.COLOUR, rows)[0]

    def _run(self, task: int, rows: Array) -> tuple[Array, Array, Array]:
        n = self.grid.n
        rows = np.ascontiguousarray(rows)
        lags, work = autocovariance(self.components, n), _recursions.levinson_work(n)
        out, variance, drift = np.empty(rows.shape), np.empty(n), np.empty(n)
        for start, stop in pieces(n, 2**26 // rows.size):
            _recursions.levinson(
                _simd.variant(), lags, work, start, stop, task, rows, out, variance, drift
            )
        return out, variance, drift
