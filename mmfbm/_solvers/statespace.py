"""The linear-time solver: a Kalman filter on an exponential sum. See docs/method.md."""

from collections.abc import Sequence

import numpy as np

from .._model import Array, Batch, Grid, Indices, Noise
from .._recursions import MAX_COLUMNS_IN_LANES, Batches, System
from . import _simd
from ._base import Reduction, Solver
from ._slots import Whitened, tabulate, to_increments

# A grid with up to this many holes is filtered as a complete one, which lanes cannot beat.
_MAX_FILLED_HOLES = 3
# Lanes pay if each batch has this many noises.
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
        in_lanes = self._lanes_pay(batches, noise_ids)
        order = batches.argsort(kind="stable") if in_lanes else slice(None)
        jobs = noise_ids[order], rows[order], targets[order], n_targets
        return Reduction(
            *self._exact._compiled.reduce(_simd.variant(), noise, *jobs, True, in_lanes)
        )

    def _lanes_pay(self, batches: Indices, noise_ids: Indices) -> bool:
        """Whether jobs on these batches and noises are faster in lanes than in blocks."""
        n_sweeps = 1 + np.count_nonzero(np.diff(batches) | np.diff(noise_ids))
        return bool(
            2 * np.count_nonzero(self._suits_lanes[batches]) > len(batches)
            and n_sweeps >= _MIN_NOISES_FOR_LANES * np.count_nonzero(np.bincount(batches))
            and _MAX_SHARING_FOR_LANES * n_sweeps >= len(batches)
        )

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
