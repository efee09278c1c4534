"""Best linear predictions of future increments, from the Kalman filter's last state."""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Grid, Noise
from .._recursions import System
from . import _simd
from ._base import pieces
from ._slots import split, tabulate

# This bounds the memory of the exponentials, of which each future interval has dozens.
_INTERVALS_AT_ONCE = 2**12


class Prediction(NamedTuple):
    """The predicted increment over each future interval.

    Attributes
    ----------
    data : ndarray of shape (n_rows, n_future)
        The prediction of each row, less its rough drift.
    columns : ndarray of shape (n_columns, n_future)
        What the same predictor makes of each column of the mean.
    variance : ndarray of shape (n_future,)
        The variance of the noise's prediction error, at alpha = 1.
    """

    data: Array
    columns: Array
    variance: Array


def predict(noise: Noise, batch: Batch, future: Grid) -> Prediction:
    """Predict the increment over each interval of `future`, on its own, as if the mean were 0.

    Every gap of `future` counts from the last value, and the grids share their unit.
    """
    system = System(_simd.variant(), noise, batch.grid, future=future)
    table = tabulate(batch, system.on_values)
    last = table[:, -1:].copy()
    states, explained = system.finish(table)

    lengths, gaps = future_slots(system, future)
    means = np.empty((len(table), future.n))
    variance = system.variances(lengths)
    rates = system.rates[:, None]
    for start, stop in pieces(future.n, _INTERVALS_AT_ONCE):
        ahead = slice(start, stop)
        read = -np.expm1(-rates * lengths[ahead]) * np.exp(-rates * gaps[ahead])
        means[:, ahead] = states @ read
        variance[ahead] -= np.einsum("ij,ij->j", read, explained @ read)

    if system.on_values:
        # Estimate the intercept, as in ordinary kriging, and count from the last value.
        cross = table @ table[0]
        missed = 1 - means[0]
        means += np.outer(cross / cross[0], missed) - last
        variance += missed**2 / cross[0]
    return Prediction(*split(means, batch, system.on_values), variance)


def future_slots(system: System, future: Grid) -> tuple[Array, Array]:
    """Return the length of the slot that stands for each future interval, and the gap before it."""
    lengths = np.array(future.lengths, float)
    gaps = np.zeros(future.n) if future.gaps is None else future.gaps
    if not system.on_values:
        return lengths, gaps
    shortest = system.intervals(1)[0, 0]  # the slot is the value at the end of the interval
    return np.full(future.n, shortest), gaps + lengths - shortest
