"""A separate fit for each cell of an xarray cube."""

from collections.abc import Hashable
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from ._fitting.cells import fit_cells, map_cells
from ._fitting.frames import column_names
from ._fitting.problem import solver_for
from ._input import read_cube, read_dataset
from ._input.arguments import ExtraNoises, Hurst, Seasons, Weights, read_level
from ._input.options import options_among


def fit_cube(
    array: Any,
    dim: Hashable = "time",
    *,
    level: float = 0.95,
    hurst: Hurst = None,
    h: float = 1.0,
    weights: Weights | str = None,
    kind: str = "path",
    method: str = "reml",
    solver: str = "auto",
    extra_noise: ExtraNoises = None,
    exposure: float = 0.0,
    seasons: Seasons = None,
    fit_drift: bool = True,
    time_unit: str | None = None,
    times: ArrayLike | None = None,
    jumps: Any = None,
    exog: Any = None,
    n_jobs: int | None = None,
) -> Any:
    """Fit the series in each cell of a cube, as `fit_each` does, and return maps of the results.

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
        The dimension of time. Its dates are the times if there is a `time_unit`.
    level : float, default=0.95
        The coverage of the intervals.
    hurst, h, weights, kind, method, solver, extra_noise, exposure, seasons, fit_drift, time_unit
        As in `MMFBMEstimator`. For a trend in a climate record, use ``kind="averages"``.
    times, jumps
        As in `MMFBMEstimator.fit`, and shared by all cells.
    exog : array-like, DataArray, Dataset or dict, optional
        Regressors along `dim`. One that is a DataArray may have the array's other dimensions
        too, and then differs from cell to cell.
    n_jobs : int, optional
        As in `fit_each`, for an array in memory or within each chunk.

    Returns
    -------
    xarray.Dataset
        The columns of `FitEachResult.to_frame`, over the other dimensions and their coordinates.

    Examples
    --------
    >>> import mmfbm, xarray
    >>> Z = mmfbm.simulate(99, 0.7, theta=0.1, kind="averages", n_paths=6, random_state=0)
    >>> cube = xarray.DataArray(Z.reshape(2, 3, 100), dims=("lat", "lon", "time"))
    >>> maps = mmfbm.fit_cube(cube, kind="averages")
    >>> maps.theta.round(1).values.tolist()
    [[0.1, 0.1, 0.1], [0.1, 0.1, 0.1]]
    """
    options, level = options_among(locals()), read_level(level)
    read = partial(read_dataset, options=options, times=times, jumps=jumps)
    cube, variables = read_cube(array, dim, exog, read, other_door="fit_each")
    solver_for(cube.example, options)
    names = column_names(cube.example, options)
    fit = partial(fit_cells, options=options, level=level, n_jobs=n_jobs)
    return map_cells(array, dim, cube, variables, fit, names, counts=["n_obs"])
