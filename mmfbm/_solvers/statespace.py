"""The linear-time solver: a Kalman filter on an exponential sum. See docs/method.md."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Batch, Grid, Indices, Noise
from .._recursions import MAX_COLUMNS_IN_LANES, Batches, System
from . import _simd
from ._base import Reduction, Solver
from ._slots import Whitened, tabulate, to_increments

# A grid with up to this many holes is filtered as a complete one, which lanes cannot beat.
_MAX_FILLED_HOLES = 3
# With fewer increments, setting up a noise takes as long as filtering does.
_MIN_SLOW_INCREMENTS = 200
# Lanes pay for a row that has this many noises.
_MIN_NOISES_FOR_LANES = 3
# They do not if more jobs than this share each noise, and so the blocked filter's gains.
_MAX_SHARING_FOR_LANES = 3


class StateSpace(Solver):
    """The default solver. `Solver` describes its methods, which only call the C kernels."""

    name = "statespace"

    def __init__(self, batches: Sequence[Batch]) -> None:
        super().__init__(batches)
        self._compiled = Batches(batches)

    def reduce(
        self, noise: Noise, noise_ids: Indices, rows: Indices, targets: Indices, n_targets: int
    ) -> Reduction:
        return Reduction(
            *self._compiled.reduce(_simd.variant(), noise, noise_ids, rows, targets, n_targets)
        )

    def residuals(self, noise: Noise, noise_ids: Indices, rows: Indices, coef: Array) -> Array:
        return self._compiled.residuals(_simd.variant(), noise, noise_ids, rows, coef)

    def draft(self) -> Solver:
        return _Draft(self)

    @property
    def slow_rows(self) -> NDArray[np.bool_]:
        is_slow = [
            grid.n >= _MIN_SLOW_INCREMENTS and not (grid.regular or _is_filled(grid))
            for grid in (batch.grid for batch in self.batches)
        ]
        return np.repeat(is_slow, [len(batch.values) for batch in self.batches])


class _Draft(Solver):
    """A state-space solver with a third of the nodes. Its log-likelihoods err by about 1e-4."""

    name = StateSpace.name

    def __init__(self, exact: StateSpace) -> None:
        super().__init__(exact.batches)
        self._exact = exact
        counts = [len(batch.values) for batch in self.batches]
        self._batch_of_row = np.repeat(np.arange(len(counts)), counts)
        has_room = self.batches[0].n_columns <= MAX_COLUMNS_IN_LANES
        self._suits_lanes = np.array([has_room and not _is_filled(b.grid) for b in self.batches])

    def reduce(
        self, noise: Noise, noise_ids: Indices, rows: Indices, targets: Indices, n_targets: int
    ) -> Reduction:
        batches = self._batch_of_row[rows]
        in_lanes = self._gains_by_lanes(batches, noise_ids, rows)
        # Lanes take their jobs first, and a batch at a time.
        order = np.where(in_lanes, batches, len(self.batches)).argsort(kind="stable")
        jobs = noise_ids[order], rows[order], targets[order], n_targets
        n_in_lanes = np.count_nonzero(in_lanes)
        return Reduction(
            *self._exact._compiled.reduce(_simd.variant(), noise, *jobs, True, int(n_in_lanes))
        )

    def _gains_by_lanes(
        self, batches: Indices, noise_ids: Indices, rows: Indices
    ) -> NDArray[np.bool_]:
        """Return which jobs are faster in lanes than in blocks.

        The two round differently. So that a row gets the same digits among others as alone, only
        those that share its sweeps have a say.
        """
        is_new = (batches[1:] != batches[:-1]) | (noise_ids[1:] != noise_ids[:-1])
        sweeps = np.append(0, is_new.cumsum())
        is_free = self._suits_lanes[batches] & (
            np.bincount(sweeps)[sweeps] <= _MAX_SHARING_FOR_LANES
        )
        return is_free & (np.bincount(rows, is_free)[rows] >= _MIN_NOISES_FOR_LANES)

    def residuals(self, noise: Noise, noise_ids: Indices, rows: Indices, coef: Array) -> Array:
        return self._exact.residuals(noise, noise_ids, rows, coef)


def _is_filled(grid: Grid) -> bool:
    """Whether the blocked filter takes a grid as a complete one, by filling its few holes."""
    return not grid.regular and grid.shortest == 1 and grid.span - grid.n <= _MAX_FILLED_HOLES


def whiten(noise: Noise, batch: Batch) -> Whitened:
    """Return L^-1 of the increments of each row, less its rough drift, and of each column."""
    system = System(_simd.variant(), noise, batch.grid)
    table = tabulate(batch, system.on_values)
    table[0], log_det = system.whiten(table[1:])
    return to_increments(table, log_det, batch, system.on_values)


def colour(noise: Noise, grid: Grid, white: Array) -> Array:
    """Return L x for each row x: increments of the noise, if the rows are standard normal."""
    system = System(_simd.variant(), noise, grid)
    if not system.on_values:
        return system.colour(white)

    # Undo the recursive residuals. The intercept is free, and is 0 at the first value.
    one, _ = system.whiten(np.empty((0, system.n_slots)))
    information = np.cumsum(one**2)
    slots = np.zeros((len(white), system.n_slots))
    innovations = np.multiply(white, np.sqrt(information[1:] / information[:-1]), out=slots[:, 1:])
    intercepts = np.cumsum(innovations[:, :-1] * (one / information)[1:-1], axis=1)
    slots[:, 2:] += one[2:] * intercepts
    return np.diff(system.colour(slots))


def differentiate(noise: Noise, direction: Noise, grid: Grid) -> tuple[float, float, float]:
    """Differentiate along C + e C', where C' is the covariance of `direction`, at e = 0.

    Returns the drift's information, and the derivatives of log det C and of the information.
    """
    system = System(_simd.variant(), noise, grid)
    other = System(_simd.variant(), direction, grid, system.on_values)
    gram, d_gram, d_log_det = system.tangent(other)
    drift = np.array([grid.unit, 0])
    if system.on_values:
        # The intercept minimises the information, so its own derivative has no effect.
        drift = grid.unit * np.array([-gram[0, 1] / gram[0, 0], 1])
        d_log_det += d_gram[0, 0] / gram[0, 0]
    return float(drift @ gram @ drift), float(d_log_det), float(drift @ d_gram @ drift)
