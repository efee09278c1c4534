"""Forecasts that allow for the uncertainty of the mean and of alpha2."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from .._input import SLACK, Dataset, check_span, read_future_exog, read_increasing_times
from .._input.arguments import read_count
from .._model import Array, Batch, Form, Grid, Indices, Noise
from .._runtime.memory import check_memory
from .._solvers import pieces, predict
from .checks.exog_fills import future_exog_fills
from .checks.findings import report
from .forecast_frame import ForecastLabels, labelled_frame
from .pooled import PooledFit

# Rows that end at different times are each predicted over the future intervals of them all. They
# are taken in blocks that make about this many predictions at most.
_MAX_PREDICTIONS = 2**18


@dataclass(frozen=True, eq=False)
class Forecast:
    """A forecast in the form of the data, with one row for each path if there are several.

    Data with axes give each array a last dimension for them.

    Attributes
    ----------
    times : ndarray
        The times of the forecasts, as dates if the fit had a `time_unit`. A rolling forecast of
        paths with their own times has a row for each.
    mean : ndarray
        The conditional mean, at the estimates.
    std : ndarray
        The standard error. The error of `mean` over it is Student's t on ``df_`` degrees
        or, in a rolling forecast, on those of the fit at its origin.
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
    _labels: ForecastLabels | None = field(default=None, repr=False)

    def to_frame(self) -> Any:
        """Return a pandas frame with the columns ``mean``, ``std``, ``low`` and ``high``.

        A rolling forecast of a pandas object or a DataArray has its labels along time, so dates
        are kept in trading time too. Otherwise the index is `times`, as periods if the data were
        indexed by periods and each time starts one. Several paths add a first level to the index,
        and axes a last one.

        Examples
        --------
        >>> import mmfbm, pandas
        >>> Z = mmfbm.simulate(100, 0.7, kind="increments", random_state=0)
        >>> Z = pandas.Series(Z, pandas.bdate_range("2024-01-01", periods=100))
        >>> model = mmfbm.MMFBMEstimator(0.7, kind="increments").fit(Z)
        >>> model.rolling_forecast(Z).to_frame().index.equals(Z.index)
        True
        >>> model.forecast(2).to_frame().index.tolist()
        [101.0, 102.0]
        """
        columns = {"mean": self.mean, "std": self.std, "low": self.low, "high": self.high}
        return labelled_frame(columns, self.times, self._labels)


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
    future_exog = read_future_exog(
        exog, dataset.data.exog_names, len(dataset), dates, dataset.data.categories
    )
    if future_exog is not None:
        report(future_exog_fills(dataset, future_exog), dataset, "path")
    rows = dataset.rows
    n_axes = dataset.data.n_axes
    has_drift = dataset.mean.drift
    coef = inference.coef[0, rows % n_axes]
    drift = coef[:, 0] if has_drift else np.zeros(len(rows))
    noise = fit.noise
    n_steps = _steps_ahead(dataset, noise, targets)
    if times is not None and (n_steps % 1).any():
        dataset.check_seasons([targets], "times")

    # These have an entry for each of `rows`. `missed` is what the predictor misses of each column.
    predicted, noise_variance = np.empty((2, *n_steps.shape))
    missed = np.empty((len(rows), len(targets), dataset.mean.n_columns))
    for block, batch in _blocks(fit, n_steps):
        future, which = _future_grid(batch.grid, dataset.sampling.unit, n_steps[block])
        rough_drift = drift[block] * future.unit
        prediction = predict(noise, batch._replace(rough_drift=rough_drift), future)
        lengths = future.lengths[which]
        own = prediction.data[np.arange(len(rough_drift))[:, None], which]
        own += rough_drift[:, None] * lengths
        predicted[block] = own if future.form == Form.INCREMENTS else own + batch.values[:, -1:]
        noise_variance[block] = prediction.variance[which]
        missed[block] = -prediction.columns.T[which]
        if has_drift:
            missed[block, :, 0] += future.unit * lengths
        if batch.design is not None:
            ahead = _regressors_ahead(dataset, rows[block], batch, lengths, targets, future_exog)
            missed[block, :, has_drift:] += ahead.swapaxes(1, 2)

    mean, variance = np.full((2, len(dataset.data.values), len(targets)), np.nan)
    mean[rows] = predicted + np.einsum("rtc,rc->rt", missed[..., has_drift:], coef[:, has_drift:])
    for axis, root in enumerate(fit.covariance_roots()):
        on_axis = rows % n_axes == axis
        errors = missed[on_axis] @ root
        variance[rows[on_axis]] = noise_variance[on_axis] + np.einsum("rtc,rtc->rt", errors, errors)

    std = inference.alpha2_unbiased**0.5 * np.sqrt(variance)
    mean, std = (dataset.arrange(values) for values in (mean, std))
    half_width = -special.stdtrit(inference.df[0], (1 - level) / 2) * std
    labels = ForecastLabels.of(dataset.data, at_values=False)
    return Forecast(dates, mean, std, mean - half_width, mean + half_width, fit.exact, labels)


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


def _last_times(dataset: Dataset) -> Array:
    """Return the time of the last observed value of each of `dataset.rows`."""
    groups = dataset.groups
    last = [grid.width - 1 if observed is None else observed[-1] for _, observed, grid in groups]
    positions = np.repeat(last, [len(group.rows) for group in groups])
    if (times := dataset.data.times) is None:
        return dataset.times(0, positions)
    return times.flat[times.starts[dataset.rows] + positions]


def _steps_ahead(dataset: Dataset, noise: Noise, targets: Array) -> Array:
    """Return the steps from the last value of each of `dataset.rows`: (n_rows, n_targets)."""
    sampling = dataset.sampling
    ends = _last_times(dataset)
    if targets[0] <= ends.max():
        last, first = (dataset.text(time) for time in (ends.max(), targets[0]))
        raise ValueError(f"times must follow the last observation, at {last}; got {first}.")
    n_steps = (targets - ends[:, None]) / sampling.unit
    off_grid = np.abs(n_steps - np.rint(n_steps).clip(1)).max(axis=1, keepdims=True)
    if noise.averaged or noise.exposure or sampling.form == Form.INCREMENTS:
        if off_grid.max() > 2 * SLACK:
            raise ValueError(
                f"These values each cover a period, so times must lie on the fit's grid, whose "
                f"step is {sampling.unit:g}. Pass steps= instead."
            )
        return np.rint(n_steps)
    return np.where(off_grid < 1e-8, np.rint(n_steps), n_steps) if sampling.whole else n_steps


def _blocks(fit: PooledFit, n_steps: Array) -> Iterator[tuple[slice | Indices, Batch]]:
    """Yield rows that one run of the filter serves: their places in `dataset.rows`, and a batch."""
    size = max(math.isqrt(_MAX_PREDICTIONS // n_steps.shape[1]), 1)
    first = 0
    for batch in fit.problem.likelihood.solver.batches:
        n_rows = len(batch.values)
        group = slice(first, first + n_rows)
        if n_rows <= size or not np.ptp(n_steps[group, 0]):
            yield group, batch
        else:
            order = np.argsort(n_steps[group, 0])  # rows that end together share their intervals
            for start, stop in pieces(n_rows, size):
                yield first + order[start:stop], batch.select(order[start:stop])
        first += n_rows


def _future_grid(grid: Grid, unit: float, n_steps: Array) -> tuple[Grid, Indices]:
    """Return the distinct future intervals of some rows, and which is that of each of `n_steps`.

    An interval runs from the last value to a target or, for increments, over the one step before
    it. If all the rows have the same intervals, the indices have one row.
    """
    if len(n_steps) == 1 or not np.count_nonzero(n_steps != n_steps[0]):
        distinct = n_steps[0]
        which = np.arange(len(distinct))[None]
    else:
        distinct = np.unique(n_steps)
        which = distinct.searchsorted(n_steps)
    check_span((grid.span + distinct[-1]) * unit, min(grid.shortest, distinct[0]) * unit)
    if grid.form == Form.INCREMENTS:
        return Grid(len(distinct), unit, np.ones(len(distinct)), distinct - 1, grid.form), which
    return Grid(len(distinct), unit, distinct, form=grid.form), which


def _regressors_ahead(
    dataset: Dataset,
    rows: Indices,
    batch: Batch,
    lengths: Array,
    targets: Array,
    exog: Array | None,
) -> Array:
    """Return the regressors' increments over future intervals of these `lengths`.

    The shape is (n_rows, n_regressors, n_targets). Without `exog` one row stands for all, because
    rows share regressors that depend on time only if they have the same times.
    """
    assert batch.design is not None
    # Only a forecast that must lie on the grid is moved to it.
    on_grid = np.array_equal(lengths, np.rint(lengths))
    found = []
    for row in rows[:1] if exog is None else rows:
        own = None if exog is None else exog[row // dataset.data.n_axes % len(exog)]
        found.append(dataset.regressors_at(targets, own, dataset.start(row) if on_grid else None))
    regressors = np.array(found)
    return regressors if batch.grid.form == Form.INCREMENTS else regressors - batch.design[:, -1:]
