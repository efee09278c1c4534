"""The trend in each cell of an xarray cube, with no model to choose."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._fitting.cells import CellFits, map_cells
from ._input import SeriesSet, TrendOptions, read_cube, read_series, read_trend_options
from ._input.arguments import Seasons, read_level
from ._trend import TREND_COLUMNS, fit_trends

_COUNTS = ("n_obs", "n_jumps", "n_outliers")


def map_trends(
    array: Any,
    dim: Hashable = "time",
    *,
    level: float = 0.95,
    times: ArrayLike | None = None,
    jumps: Any = None,
    exog: Any = None,
    n_jobs: int | None = None,
    seasons: Seasons | str = "auto",
    find_jumps: bool = False,
    drop_outliers: bool = False,
    time_unit: str = "year",
) -> Any:
    """Find the trend in each cell of a cube, as `find_trends` does, and return maps of the results.

    A cell with no data gets NaN. So does one that cannot be fitted, and a warning counts those.

    Over a Dask array the result is lazy, and each chunk is a task. The arguments and the times
    are checked at once; warnings about cells come from each chunk, in the process that fits it.
    If `dim` has several chunks they are joined, and cut into tasks of at most 512 cells. Joining
    is slow for a large cube: open it with ``chunks={dim: -1, ...}``. Compute the whole Dataset at
    once, since all its maps come from the same fits.

    Parameters
    ----------
    array : xarray.DataArray
        With its dimensions in any order. NaN marks a missing value. Messages call it `Z`.
    dim : str, default="time"
        The dimension of time. Its coordinate gives the times, which may come in any order.
    level : float, default=0.95
        The coverage of the intervals.
    times, jumps
        As in `TrendEstimator.fit`, and shared by all cells.
    exog : array-like, DataArray, Dataset or dict, optional
        Regressors along `dim`. One that is a DataArray may have the array's other dimensions
        too, and then differs from cell to cell.
    n_jobs : int, optional
        As in `find_trends`, for an array in memory or within each chunk.
    seasons, find_jumps, drop_outliers, time_unit
        As in `TrendEstimator`.

    Returns
    -------
    xarray.Dataset
        The maps ``theta``, ``theta_low``, ``theta_high``, ``theta_pvalue``, ``n_obs``,
        ``n_jumps`` and ``n_outliers``, over the other dimensions and their coordinates.

    Examples
    --------
    >>> import mmfbm, numpy, pandas, xarray
    >>> months = pandas.date_range("1990", periods=360, freq="MS")
    >>> noise = numpy.random.default_rng(0).normal(scale=0.5, size=(2, 3, 360))
    >>> values = 0.2 * numpy.arange(360) / 12 + noise
    >>> cube = xarray.DataArray(values, {"time": months}, ("lat", "lon", "time"))
    >>> mmfbm.map_trends(cube).theta.round(1).values.tolist()  # per year
    [[0.2, 0.2, 0.2], [0.2, 0.2, 0.2]]
    """
    options = read_trend_options(seasons, find_jumps, drop_outliers, time_unit)
    fit = partial(_fit_cells, options=options, level=read_level(level), n_jobs=n_jobs)
    read = partial(read_series, options=options, times=times, jumps=jumps)
    # Only a missing value may stand at a missing time.
    cube, variables = read_cube(array, dim, exog, read, other_door="find_trends", blank=np.nan)
    return map_cells(array, dim, cube, variables, fit, TREND_COLUMNS, _COUNTS)


def _fit_cells(
    series: SeriesSet,
    show_progress: bool,
    *,
    options: TrendOptions,
    level: float,
    n_jobs: int | None,
) -> CellFits:
    series.check_missing_times()
    fits = fit_trends(series, options, n_jobs, show_progress=show_progress)
    columns = fits.columns(level)
    findings = [each.as_one_of_many() for each in fits.findings]
    return CellFits(columns, findings, not np.isnan(columns["theta"]).all())
