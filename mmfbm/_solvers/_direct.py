"""What the Cholesky and Levinson solvers share: they whiten whole rows, one group at a time."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from .. import _recursions
from .._model import Array, Batch, Grid, Indices, Noise
from .._runtime.stopping import checkpoint
from . import _simd
from ._base import Reduction, Solver
from ._slots import Whitened, tabulate, to_increments


class DirectSolver(Solver):
    """A solver that works from the entries of the covariance."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        super().__init__(batches)
        self._first_rows = np.cumsum([0] + [len(batch.values) for batch in batches])

    @abstractmethod
    def _solve(
        self, noise: Noise, grid: Grid, system: _recursions.System, table: Array
    ) -> tuple[Array, float]:
        """Return L^-1 of each row of `table`, and the log determinant of the slots' covariance.

        `table` comes from `_slots.tabulate`, and may be overwritten.
        """

    def reduce(
        self, noise: Noise, noise_ids: Indices, rows: Indices, targets: Indices, n_targets: int
    ) -> Reduction:
        size = self.batches[0].n_columns + 1
        total = Reduction(np.zeros((n_targets, size, size)), np.zeros(n_targets))
        with np.errstate(all="ignore"):
            for jobs, own_noise, batch in self._groups(noise, noise_ids, rows):
                white = self._whiten(own_noise, batch)
                factors = _triangular_factors(white.columns, white.data)
                if batch.drift:  # put back the rough drift, which whitening took off
                    factors[:, 0, -1] += batch.rough_drift / batch.grid.unit * factors[:, 0, 0]
                _recursions.add_factors(total.factor, targets[jobs], factors)
                np.add.at(total.log_det, targets[jobs], white.log_det)
        return total

    def residuals(self, noise: Noise, noise_ids: Indices, rows: Indices, coef: Array) -> Array:
        by_group = [np.empty(0)]
        with np.errstate(all="ignore"):
            for jobs, own_noise, batch in self._groups(noise, noise_ids, rows):
                # The fitted drift is taken off before whitening, and the other columns after.
                drift = int(batch.drift)
                rough_drift = coef[jobs, 0] * batch.grid.unit if drift else batch.rough_drift
                white = self._whiten(own_noise, batch._replace(rough_drift=rough_drift))
                by_group.append((white.data - coef[jobs, drift:] @ white.columns[drift:]).ravel())
        return np.concatenate(by_group)

    def _whiten(self, noise: Noise, batch: Batch) -> Whitened:
        checkpoint()
        system = _recursions.System(_simd.variant(), noise, batch.grid)
        white, log_det = self._solve(noise, batch.grid, system, tabulate(batch, system.on_values))
        return to_increments(white, log_det, batch, system.on_values)

    def _groups(
        self, noise: Noise, noise_ids: Indices, rows: Indices
    ) -> Iterator[tuple[slice, Noise, Batch]]:
        """Yield each run of jobs with one noise and one batch, with that noise and those rows."""
        batch_of_job = np.searchsorted(self._first_rows, rows, side="right") - 1
        starts = np.flatnonzero(np.diff(noise_ids, prepend=-1) | np.diff(batch_of_job, prepend=-1))
        for start, stop in pairwise([*starts, len(rows)]):
            index = batch_of_job[start]
            batch = self.batches[index].select(rows[start:stop] - self._first_rows[index])
            yield slice(start, stop), noise.select(noise_ids[start]), batch


def _triangular_factors(columns: Array, data: Array) -> Array:
    """Return R of the QR factorisation of [X x], for the columns X beside each row x of data.

    `columns` has shape (p, n), `data` (n_rows, n), and the result (n_rows, p + 1, p + 1).
    """
    basis, triangle = np.linalg.qr(columns.T)
    rank, p = triangle.shape
    along = data @ basis
    across = data - along @ basis.T
    factors = np.zeros((len(data), p + 1, p + 1))
    factors[:, :rank, :p] = triangle
    factors[:, :rank, p] = along
    factors[:, p, p] = np.sqrt(np.einsum("ij,ij->i", across, across))
    return factors
