"""Forecasts that allow for the uncertainty of theta and alpha2."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._model import Array, Grid, Noise
from .._solvers.statespace import predict
from .inference import Inference


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast in the form of the data, with one row for each path if there are several.

    Attributes
    ----------
    times : ndarray
        The times of the forecasts.
    mean : ndarray
        The conditional mean, at the estimated drift.
    std : ndarray
        The standard error. The error of `mean` over it is Student's t on ``df_`` degrees.
    low, high : ndarray
        The pointwise prediction interval.
    exact : bool
        False if the intervals condition on estimated Hurst parameters or weights.
    """

    times: Array
    mean: Array
    std: Array
    low: Array
    high: Array
    exact: bool


def forecast_increments(
    noise: Noise, inference: Inference, past: Grid, row: Array, future: Grid, level: float
) -> tuple[Array, Array, Array]:
    """Return the mean, standard error and half-width for the increment over each future interval.

    The error is the noise that the past cannot predict, plus the error of theta over the part
    of the interval that the predictor misses. Both are independent of the residual sum of
    squares, which makes the interval exact.
    """
    shift = inference.theta * past.unit
    predicted, missed, variance = predict(noise, past, row, shift, future)
    variance = variance + (missed * past.unit) ** 2 / inference.information
    std = inference.alpha2_unbiased**0.5 * np.sqrt(variance)
    half = -special.stdtrit(inference.df, (1 - level) / 2) * std
    return shift * future.lengths + predicted, std, half
