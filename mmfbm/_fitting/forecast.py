"""Forecasts in the form of the data: from `steps` or `times` to future intervals, and back."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._exact.inference import Inference
from .._input.axis import Axis, check_span, read_times
from .._input.parameters import read_count
from .._model import Array, Grid, Noise
from .._runtime.memory import check_memory
from .._solvers.statespace import predict
from .fit import Fit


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


def _forecast_increments(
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


def forecast(fit: Fit, steps: int | None, times: ArrayLike | None, level: float) -> Forecast:
    paths, axis = fit.paths, fit.paths.axis
    edges, unit = axis.edges, axis.grid.unit
    if times is None:
        ahead = _steps_ahead(axis, 1 if steps is None else steps, len(paths.values))
        targets = edges[-1] + unit * ahead
    elif axis.kind == "increments":
        raise ValueError("With kind='increments' a forecast goes by steps. Pass steps=.")
    elif steps is None:
        targets = read_times(times, axis.kind)
    else:
        raise ValueError("Pass steps or times, not both.")

    table = np.empty((3, len(paths.values), len(targets)))
    for group in paths.groups:
        last = axis.intervals(group.columns)[1][-1]
        if times is None:
            reach = ahead + (axis.n - last)
        elif targets[0] > edges[last]:
            reach = (targets - edges[last]) / unit
        else:
            raise ValueError(
                f"times must follow the last observation, at {edges[last]:g}; got {targets[0]:g}."
            )
        check_span((group.grid.span + reach[-1]) * unit, min(group.grid.shortest, reach[0]) * unit)
        if axis.kind == "increments":
            future = Grid(len(reach), unit, np.ones(len(reach)), reach - 1)
        else:
            future = Grid(len(reach), unit, reach)
        for index, row in zip(group.rows, paths.batch(group).increments, strict=True):
            table[:, index] = _forecast_increments(
                fit.noise, fit.inference, group.grid, row, future, level
            )
        if axis.kind != "increments":
            table[0, group.rows] += paths.observed(group)[:, -1:]
    mean, std, half = table[:, 0] if len(paths.values) == 1 else table
    return Forecast(targets, mean, std, mean - half, mean + half, fit.exact)


def _steps_ahead(axis: Axis, steps: int, n_paths: int) -> Array:
    if not axis.grid.regular:
        raise ValueError("The fit has irregular times, so there is no next step. Pass times=.")
    steps = read_count(steps, "steps")
    check_memory(
        10 * n_paths * steps, f"A forecast of {steps:,} steps", "Pass a few times= instead."
    )
    return np.arange(1.0, steps + 1)
