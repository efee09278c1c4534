"""The fitted mean of a pooled fit, and new paths simulated from that fit."""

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
    """Return the fitted mean at every value, in the container that the data came in."""
    rows = [trend_of_row(fit, row) for row in range(len(fit.dataset.data.values))]
    return fit.dataset.data.restore(Ragged.from_rows(rows))


def trend_of_row(fit: PooledFit, row: int) -> Array:
    """Return the mean at each of a row's values. A free level makes the residuals average to 0."""
    dataset = fit.dataset
    if not dataset.data.values.lengths[row]:
        return np.empty(0)
    mean = _mean_at(fit, row, dataset.times(row), dataset.regressors(row))
    if dataset.sampling.has_level:
        residuals = dataset.data.values[row] - mean
        seen = residuals[~np.isnan(residuals)]
        mean += seen.mean() if len(seen) else np.nan
    return mean


def sample(fit: PooledFit, n_paths: int | None, n: int | None, random_state: Seed) -> Array:
    """Return paths drawn from the fit, with shape ([n_paths,] n_values[, n_axes]).

    They have the times and the regressors of the first of the longest training paths. If the level
    is free, it is that of a single training path. After several paths, the mean starts at 0.
    """
    dataset = fit.dataset
    sampling = dataset.sampling
    first = dataset.longest
    times = dataset.times(first)
    design = dataset.regressors(first)
    grid = sampling.grid(times)
    if n is not None and read_count(n, "n") != grid.n:
        if not grid.regular:
            raise ValueError(
                f"The fit has {grid.n} irregular steps, so n={n} has no times. Use simulate."
            )
        fit.allow_only(f"sample(n={n})", _CONTINUE_BY_THEMSELVES)
        grid = sampling.regular_grid(int(n) + sampling.has_level)
        check_draw_size(grid, n_paths)
        times = times[0] + sampling.unit * np.arange(grid.width)
        design = None if design is None else dataset.regressors_at(times, None, times[0])
    check_draw_size(grid, n_paths)

    alpha = fit.inference.alpha2.item() ** 0.5
    generator = read_generator(random_state)
    # The standard deviation and the correlation time of each part of the extra noise.
    extras = [(alpha * float(variance) ** 0.5, float(time)) for variance, time in fit.noise.extra]
    draws = []
    for row in range(first, first + dataset.data.n_axes):
        mean = _mean_at(fit, row, times, design)
        noise = draw(fit.noise, grid, 0.0, alpha, extras, n_paths, generator)
        if sampling.has_level and len(dataset) == 1 and sampling.kind == "averages":
            # Averages have no exact start, so the draw takes the mean level of the data.
            level = np.nanmean(
                trend_of_row(fit, row)
                - _mean_at(fit, row, dataset.times(row), dataset.regressors(row))
            )
            noise += level - noise.mean(axis=-1, keepdims=True)
        elif sampling.has_level:
            values = dataset.data.values[row]
            start = values[np.isnan(values).argmin()] if len(dataset) == 1 else 0.0
            mean += start - mean[np.isnan(mean).argmin()]
        draws.append(mean + noise)
    return draws[0] if dataset.data.axes is None else np.stack(draws, axis=-1)


def _mean_at(fit: PooledFit, row: int, times: Array, design: Array | None) -> Array:
    """Return the mean at some times of a row, up to a free level."""
    dataset = fit.dataset
    sampling = dataset.sampling
    coef = fit.inference.coef[0, row % dataset.data.n_axes]
    if sampling.form == Form.INCREMENTS:
        elapsed = np.full(len(times), sampling.unit)
    else:
        elapsed = sampling.snap(times, times[0]) - times[0] if sampling.has_level else times
    mean = (coef[0] if dataset.mean.drift else 0.0) * elapsed
    return mean if design is None else mean + coef[dataset.mean.drift :] @ design
