"""The fitted mean of a pooled fit, and draws about it."""

from typing import Any

import numpy as np

from .._input import Ragged
from .._input.arguments import Seed, read_count, read_generator
from .._model import Array, Form
from .._studies.simulation import check_draw_size, draw
from .pooled import PooledFit

# The parts of a model that `sample` can draw at other times than those of the data.
_CONTINUE_BY_THEMSELVES = (
    "fit_drift=False",
    "seasons",
    "jumps",
    "several axes",
    "extra_noise",
    "exposure",
)


def trend(fit: PooledFit) -> Any:
    rows = [trend_of_row(fit, row) for row in range(len(fit.dataset.data.values))]
    return fit.dataset.data.restore(Ragged.from_rows(rows))


def trend_of_row(fit: PooledFit, row: int) -> Array:
    """Return the mean at each of a row's values. A free level makes the residuals average to 0."""
    dataset = fit.dataset
    if not dataset.data.values.lengths[row]:
        return np.empty(0)
    mean = _mean(fit, row, dataset.times(row), dataset.regressors(row))
    if dataset.sampling.has_level:
        residuals = dataset.data.values[row] - mean
        seen = residuals[~np.isnan(residuals)]
        mean += seen.mean() if len(seen) else np.nan
    return mean


def sample(fit: PooledFit, n_paths: int | None, n: int | None, random_state: Seed) -> Array:
    """Draw at the times, and with the regressors, of the first of the longest training paths."""
    dataset, axis = fit.dataset, fit.dataset.sampling
    first = dataset.longest
    times, design = dataset.times(first), dataset.regressors(first)
    grid = axis.grid(times)
    if n is not None and read_count(n, "n") != grid.n:
        if not grid.regular:
            raise ValueError(
                f"The fit has {grid.n} irregular steps, so n={n} has no times. Use simulate."
            )
        fit.allow_only(f"sample(n={n})", _CONTINUE_BY_THEMSELVES)
        grid = axis.regular_grid(int(n) + axis.has_level)
        check_draw_size(grid, n_paths)
        times = times[0] + axis.unit * np.arange(grid.width)
        design = None if design is None else dataset.regressors_at(times, None, times[0])
    check_draw_size(grid, n_paths)

    alpha, generator = fit.inference.alpha2.item() ** 0.5, read_generator(random_state)
    errors = [(alpha * float(variance) ** 0.5, float(time)) for variance, time in fit.noise.extra]
    draws = []
    for row in range(first, first + dataset.data.n_axes):
        mean = _mean(fit, row, times, design)
        noise = draw(fit.noise, grid, 0.0, alpha, errors, n_paths, generator)
        if axis.has_level and len(dataset) == 1 and axis.kind == "averages":
            level = np.nanmean(
                trend_of_row(fit, row)
                - _mean(fit, row, dataset.times(row), dataset.regressors(row))
            )
            noise += level - noise.mean(axis=-1, keepdims=True)
        elif axis.has_level:
            values = dataset.data.values[row]
            start = values[np.isnan(values).argmin()] if len(dataset) == 1 else 0.0
            mean += start - mean[np.isnan(mean).argmin()]
        draws.append(mean + noise)
    return draws[0] if dataset.data.axes is None else np.stack(draws, axis=-1)


def _mean(fit: PooledFit, row: int, times: Array, design: Array | None) -> Array:
    """Return the mean at some times of a row, up to a free level."""
    dataset, axis = fit.dataset, fit.dataset.sampling
    coef = fit.inference.coef[0, row % dataset.data.n_axes]
    if axis.form == Form.INCREMENTS:
        elapsed = np.full(len(times), axis.unit)
    else:
        elapsed = axis.snap(times, times[0]) - times[0] if axis.has_level else times
    mean = (coef[0] if dataset.mean.drift else 0.0) * elapsed
    return mean if design is None else mean + coef[dataset.mean.drift :] @ design
