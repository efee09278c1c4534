"""Forecasts that allow for the uncertainty of the mean and of alpha2."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._input import SLACK, Dataset, check_span, read_future_exog, read_increasing_times
from .._input.arguments import read_count
from .._model import Array, Batch, Form, Grid, Indices
from .._runtime.memory import check_memory
from .._solvers import predict
from .pooled import PooledFit


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast in the form of the data, with one row for each path if there are several.

    Data with axes give each array a last dimension for them.

    Attributes
    ----------
    times : ndarray
        The times of the forecasts, as dates if the fit had a `time_unit`.
    mean : ndarray
        The conditional mean, at the estimates.
    std : ndarray
        The standard error. The error of `mean` over it is Student's t on ``df_`` degrees.
    low, high : ndarray
        The pointwise prediction interval, for a value as it would be measured.
    exact : bool
        False if the intervals condition on estimated parameters of the noise.
    """

    times: Any
    mean: Array
    std: Array
    low: Array
    high: Array
    exact: bool


def forecast(fit: PooledFit, steps: int | None, times: Any, exog: Any, level: float) -> Forecast:
    """Return the best linear unbiased prediction of every path (Goldberger, 1962).

    The error is the noise that the past cannot predict, plus the error of the coefficients over
    the part of each column that the predictor misses. Both are independent of the residual sum of
    squares, which makes the interval exact.
    """
    dataset = fit.dataset
    inference = fit.inference
    targets = _read_targets(dataset, steps, times)
    dates = dataset.dates(targets)
    future_exog = read_future_exog(exog, dataset.data.exog_names, len(dataset), dates)
    roots = fit.covariance_roots()
    noise = fit.noise
    mean, variance = np.full((2, len(dataset.data.values), len(targets)), np.nan)

    for rows, observed, batch in _rows_with_one_past(fit):
        past = dataset.times(rows[0], observed)
        future = _future_grid(fit, batch.grid, past, targets)
        axes = rows % dataset.data.n_axes
        coef = inference.coef[0, axes]
        rough_drift = coef[:, 0] * future.unit if batch.drift else np.zeros(len(rows))
        predicted = predict(noise, batch._replace(rough_drift=rough_drift), future)

        for i, row in enumerate(rows):
            ahead = _columns_ahead(dataset, row, batch, future, targets, future_exog)
            missed = ahead - predicted.columns
            mean[row] = predicted.data[i] + rough_drift[i] * future.lengths
            mean[row] += coef[i, batch.drift :] @ missed[batch.drift :]
            variance[row] = predicted.variance + ((roots[axes[i]].T @ missed) ** 2).sum(axis=0)
        if batch.grid.form != Form.INCREMENTS:
            mean[rows] += batch.values[:, -1:]

    std = inference.alpha2_unbiased**0.5 * np.sqrt(variance)
    mean, std = (dataset.arrange(values) for values in (mean, std))
    half_width = -special.stdtrit(inference.df[0], (1 - level) / 2) * std
    return Forecast(dates, mean, std, mean - half_width, mean + half_width, fit.exact)


def _read_targets(dataset: Dataset, steps: int | None, times: Any) -> Array:
    """Return the times to forecast, as numbers: those given, or the next `steps` of the grid."""
    if times is not None:
        if steps is not None:
            raise ValueError("Pass steps or times, not both.")
        targets = read_increasing_times(times, dataset.data.clock)
        dataset.check_numbering(targets, "times", ahead=True)
        return targets
    if not dataset.sampling.whole:
        raise ValueError("The fit has irregular times, so there is no next step. Pass times=.")
    steps = read_count(1 if steps is None else steps, "steps")
    size = (10 + dataset.mean.n_columns) * len(dataset.data.values) * steps
    check_memory(size, f"A forecast of {steps:,} steps", "Pass a few times= instead.")
    last = dataset.sampling.snap(dataset.end, dataset.mean.epoch)
    return last + dataset.sampling.unit * np.arange(1.0, steps + 1)


def _rows_with_one_past(fit: PooledFit) -> Iterator[tuple[Indices, Indices | None, Batch]]:
    """Yield rows that share a grid and end at the same time, so that one predictor serves them.

    With them come the indices of their observed values, as `Group.columns` has them, and a batch.
    """
    dataset = fit.dataset
    for (rows, observed, _), batch in zip(
        dataset.groups, fit.problem.likelihood.solver.batches, strict=True
    ):
        if dataset.shares_times:
            yield rows, observed, batch
        else:
            starts = np.array([dataset.start(row) for row in rows])
            for start in np.unique(starts):
                chosen = np.flatnonzero(starts == start)
                yield rows[chosen], observed, batch.select(chosen)


def _future_grid(fit: PooledFit, grid: Grid, past: Array, targets: Array) -> Grid:
    """Return the future interval of each target, given the `past` times and their grid.

    It runs from the last value to the target or, for increments, over the one step before it.
    """
    sampling = fit.dataset.sampling
    noise = fit.noise
    if targets[0] <= past[-1]:
        last, first = (fit.dataset.text(time) for time in (past[-1], targets[0]))
        raise ValueError(f"times must follow the last observation, at {last}; got {first}.")
    n_steps = (targets - past[-1]) / sampling.unit
    if noise.averaged or noise.exposure or grid.form == Form.INCREMENTS:
        if np.abs(n_steps - np.rint(n_steps).clip(1)).max() > 2 * SLACK:
            raise ValueError(
                f"These values each cover a period, so times must lie on the fit's grid, whose "
                f"step is {sampling.unit:g}. Pass steps= instead."
            )
        n_steps = np.rint(n_steps)
    elif sampling.whole and np.abs(n_steps - np.rint(n_steps).clip(1)).max() < 1e-8:
        n_steps = np.rint(n_steps)
    check_span(
        (grid.span + n_steps[-1]) * sampling.unit, min(grid.shortest, n_steps[0]) * sampling.unit
    )
    if grid.form == Form.INCREMENTS:
        return Grid(len(n_steps), sampling.unit, np.ones(len(n_steps)), n_steps - 1, grid.form)
    return Grid(len(n_steps), sampling.unit, n_steps, form=grid.form)


def _columns_ahead(
    dataset: Dataset, row: int, batch: Batch, future: Grid, targets: Array, exog: Array | None
) -> Array:
    """Return the increments of the mean's columns over `future`: (n_columns, n_targets)."""
    columns = np.tile(future.unit * future.lengths, (int(batch.drift), 1))
    if batch.design is None:
        return columns
    own = None if exog is None else exog[row // dataset.data.n_axes % len(exog)]
    # Only a forecast that must lie on the grid is moved to it.
    on_grid = np.array_equal(future.lengths, np.rint(future.lengths))
    regressors = dataset.regressors_at(targets, own, dataset.start(row) if on_grid else None)
    if batch.grid.form != Form.INCREMENTS:
        regressors = regressors - batch.design[:, -1:]
    return np.vstack([columns, regressors])
