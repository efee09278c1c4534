"""Forecasts in the form of the data: from `steps` or `times` to future intervals, and back."""

import numpy as np
from numpy.typing import ArrayLike

from .._exact.forecasting import Forecast, forecast_increments
from .._input.axis import Axis, check_span, read_times
from .._input.parameters import read_count
from .._model import Array, Grid
from .._runtime.memory import check_memory
from .fit import Fit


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
    for group in paths.groups():
        block = paths.block(group)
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
        for index, row in zip(group.rows, block.batch().increments, strict=True):
            table[:, index] = forecast_increments(
                fit.noise, fit.inference, group.grid, row, future, level
            )
        if axis.kind != "increments":
            table[0, group.rows] += block.values[:, -1:]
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
