"""Best linear predictions, read from the filter's last state."""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Grid, Noise
from .._recursions import System
from . import _simd
from ._base import pieces
from ._slots import split, tabulate

# Future intervals whose exponentials are held at once.
_PIECE = 2**12


class Prediction(NamedTuple):
    """For each future interval: the prediction of each row and column, and the error variance."""

    data: Array
    columns: Array
    variance: Array


def predict(noise: Noise, batch: Batch, future: Grid) -> Prediction:
    """Predict the increment over each interval of `future`, on its own, as if the mean were 0.

    Every gap of `future` counts from the last value, and the grids share their unit. Rows are
    taken less their shift.
    """
    system = System(_simd.variant(), noise, batch.grid, future=future)
    table = tabulate(batch, system.on_values)
    last = table[:, -1:].copy()
    states, explained = system.finish(table)

    lengths = np.array(future.lengths, float)
    gaps = np.zeros(future.n) if future.gaps is None else future.gaps
    if system.on_values:
        shortest = system.intervals(1)[0, 0]
        lengths, gaps = np.full(future.n, shortest), gaps + lengths - shortest
    means, variance = np.empty((len(table), future.n)), system.variances(lengths)
    rates = system.rates[:, None]
    for start, stop in pieces(future.n, _PIECE):
        ahead = slice(start, stop)
        read = -np.expm1(-rates * lengths[ahead]) * np.exp(-rates * gaps[ahead])
        means[:, ahead] = states @ read
        variance[ahead] -= np.einsum("ij,ij->j", read, explained @ read)

    if system.on_values:
        cross, missed = table @ table[0], 1 - means[0]
        means += np.outer(cross / cross[0], missed) - last
        variance += missed**2 / cross[0]
    return Prediction(*split(means, batch, system.on_values), variance)
