"""Predictions from every origin in one pass: the Kalman filter, then recursive least squares."""

from typing import NamedTuple

import numpy as np

from .._least_squares import expanding_fits
from .._model import Array, Batch, Grid, Indices, Noise
from .._recursions import System
from . import _simd
from ._slots import split, tabulate, to_increments
from .prediction import future_slots


class Targets(NamedTuple):
    """Intervals to predict, each from the first increments of a batch.

    Attributes
    ----------
    n_known : ndarray of shape (n_targets,)
        How many increments are known. It is at least 1, and never falls.
    intervals : Grid
        The gap before each interval counts from the end of its own last known increment.
    columns : ndarray of shape (n_columns, n_targets)
        The increment of each column of the mean over the interval.
    n_fitted : ndarray of shape (n_targets,)
        How many of the columns are fitted, from the first. The others are left out of the mean.
    """

    n_known: Indices
    intervals: Grid
    columns: Array
    n_fitted: Indices


class ExpandingPrediction(NamedTuple):
    """The best linear unbiased predictions. All are NaN where the fitted columns are collinear.

    Attributes
    ----------
    mean : ndarray of shape (n_rows, n_targets)
        The predicted increment.
    variance : ndarray of shape (n_targets,)
        The variance of its error at alpha = 1, that of the coefficients included.
    rss : ndarray of shape (n_rows, n_targets)
        The whitened residuals' sum of squares. It is 0 if the mean explains the known increments.
    """

    mean: Array
    variance: Array
    rss: Array


def predict_expanding(noise: Noise, batch: Batch, targets: Targets) -> ExpandingPrediction:
    """Predict each target from the increments that it knows, with coefficients fitted to those.

    Each row has its own coefficients. No digit of a prediction depends on a later value.
    """
    # The rough drift is a slope through the last value, so it is not taken off.
    batch = batch._replace(rough_drift=np.zeros(len(batch.values)))
    system = System(_simd.variant(), noise, batch.grid, future=targets.intervals)
    table = tabulate(batch, system.on_values)
    origins = targets.n_known - 1 + system.on_values  # the last slot that each target knows
    last = table[:, origins] if system.on_values else 0.0
    means, variance = system.roll(table, origins, *future_slots(system, targets.intervals))

    if system.on_values:
        # Estimate the intercept, as in ordinary kriging, and count from the last value.
        cross = np.cumsum(table * table[0], axis=1)[:, origins]
        missed = 1 - means[0]
        means += cross / cross[0] * missed - last
        variance += missed**2 / cross[0]

    data, columns = split(means, batch, system.on_values)
    white = to_increments(table, 0.0, batch, system.on_values)
    fitted, fitted_variance, rss = expanding_fits(
        white.columns, white.data, targets.columns - columns, targets.n_known, targets.n_fitted
    )
    return ExpandingPrediction(data + fitted, variance + fitted_variance, rss)
