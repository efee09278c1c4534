"""The linear-time solver: a Kalman filter on an exponential sum. See docs/method.md."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _recursions
from .._model import Array, Grid, Noise
from .._recursions import COLOUR, REDUCE, WHITEN
from . import _simd
from ._base import Reduction, Solver, Whitened, pieces

# Steps in one kernel call: some tens of milliseconds.
_REGULAR_PIECE = 2**20
_IRREGULAR_PIECE = 2**14
# Steps whose packed gains fit the second-level cache.
_SEGMENT = 512
#: The longest grid whose gains `prepare` keeps, at about 1.2 kB a step.
MAX_PREPARED = 2**16
# On a regular grid, fewer rows than this are faster one at a time.
_MIN_SWEPT_ROWS = 8


class System(NamedTuple):
    """What a filter kernel reads."""

    components: Array
    nodes: Array
    steps: Array | None
    gaps: Array | None


class _Gains(NamedTuple):
    packed: Array
    drift: Array
    log_det: float
    information: float


class StateSpace(Solver):
    name = "statespace"

    def __init__(self, noise: Noise, grid: Grid) -> None:
        super().__init__(noise, grid)
        nodes = _recursions.exponential_sum(self.components, grid.shortest, grid.span)
        self._system = System(self.components, nodes, grid.steps, grid.gaps)
        self._n_nodes = nodes.shape[1]
        self._variant = _simd.variant()
        self._prepared: list[_Gains] = []

    def __reduce__(self) -> tuple[type["StateSpace"], tuple[Noise, Grid]]:
        # Packed gains belong to one instruction set, which another machine may lack.
        return StateSpace, (self.noise, self.grid)

    def prepare(self) -> None:
        if self.grid.n <= MAX_PREPARED:
            self._prepared = list(self._gains())

    def whiten(self, rows: Array, shift: Array) -> Whitened:
        data, drift = np.empty(rows.shape), np.empty(self.grid.n)
        return Whitened(data, drift, self._run(WHITEN, rows, shift, data, drift).log_det)

    def colour(self, rows: Array) -> Array:
        coloured = np.empty(rows.shape)
        self._run(COLOUR, rows, np.zeros(len(rows)), coloured)
        return coloured

    def reduce(self, rows: Array, shift: Array) -> Reduction:
        return self._run(REDUCE, rows, shift)

    def differentiate(self, direction: Noise) -> tuple[float, float, float]:
        """Differentiate along C + e C', where C' is the covariance of `direction`, at e = 0.

        Returns the information, and the derivatives of log det C and of the information.
        """
        other = StateSpace(direction, self.grid)._system
        work = _recursions.tangent_work(self._n_nodes, self.grid.regular)
        totals = np.zeros(3)
        for start, stop in pieces(self.grid.n, _IRREGULAR_PIECE):
            totals += _recursions.tangent(self._variant, self._system, other, work, start, stop)
        return totals[0], totals[1], totals[2]

    def _run(
        self,
        task: int,
        rows: Array,
        shift: Array,
        out: Array | None = None,
        drift: Array | None = None,
    ) -> Reduction:
        if len(rows) >= (_MIN_SWEPT_ROWS if self.grid.regular else 2):
            return self._sweep(task, rows, shift, out, drift)
        piece = _REGULAR_PIECE if self.grid.regular else _IRREGULAR_PIECE
        totals = np.zeros((len(rows), 4))
        for index, total in enumerate(totals):
            row = slice(index, index + 1)
            arrays = rows[row], shift[row], None if out is None else out[row], drift
            work = _recursions.filter_work(self._n_nodes, self.grid.regular)
            for start, stop in pieces(self.grid.n, piece):
                total += _recursions.filter_row(
                    self._variant, self._system, work, start, stop, task, *arrays
                )
        return Reduction(totals[0, 0], totals[0, 1], totals[:, 2], totals[:, 3])

    def _sweep(
        self, task: int, rows: Array, shift: Array, out: Array | None, drift: Array | None
    ) -> Reduction:
        variant, n_nodes = self._variant, self._n_nodes
        work = _recursions.sweep_work(variant, n_nodes, len(rows))
        products, log_det, information = np.zeros((2, len(rows))), 0.0, 0.0
        segments = pieces(self.grid.n, _SEGMENT)
        for (start, stop), gains in zip(segments, self._prepared or self._gains(), strict=True):
            _recursions.sweep(
                variant, gains.packed, n_nodes, work, start, stop, task, rows, shift, out, products
            )
            log_det += gains.log_det
            information += gains.information
            if drift is not None:
                drift[start:stop] = gains.drift
        return Reduction(log_det, information, products[0], products[1])

    def _gains(self) -> Iterator[_Gains]:
        work = _recursions.filter_work(self._n_nodes, self.grid.regular)
        for start, stop in pieces(self.grid.n, _SEGMENT):
            yield _Gains(*_recursions.pack_gains(self._variant, self._system, work, start, stop))


def predict(noise: Noise, past: Grid, row: Array, shift: float, future: Grid) -> Array:
    """Predict each interval of `future`, on its own, from the increments `row` over `past`.

    Every gap of `future` counts from the end of `past`, and the grids share their unit. Returns
    three rows: the prediction of the shifted data, the part of the interval's length that the
    same predictor misses, and the error variance.
    """
    reach = future.lengths if future.gaps is None else future.lengths + future.gaps
    components = noise.components(past.unit)
    nodes = _recursions.exponential_sum(
        components, min(past.shortest, future.shortest), past.span + reach.max()
    )
    # Only the irregular filter carries the state's covariance, so it serves every grid.
    variant, work = _simd.variant(), _recursions.filter_work(nodes.shape[1], False)
    system = System(components, nodes, past.lengths, past.gaps)
    for start, stop in pieces(past.n, _IRREGULAR_PIECE):
        _recursions.filter_row(
            variant, system, work, start, stop, REDUCE, row[None], np.array([shift]), None, None
        )
    system, out = System(components, nodes, future.lengths, future.gaps), np.empty((3, future.n))
    for start, stop in pieces(future.n, _IRREGULAR_PIECE):
        _recursions.predict(variant, system, work, start, stop, out)
    return out
