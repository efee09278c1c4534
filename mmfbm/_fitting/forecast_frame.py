"""A forecast as a pandas frame, with a row for each path, time and axis."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from .._input import Ragged
from .._input.containers.data import Data
from .._input.containers.layout import Layout
from .._input.containers.templates import period_of
from .._model import Array, Indices


class ForecastLabels(NamedTuple):
    """What labels a forecast. It needs no pandas until a frame is asked for.

    Attributes
    ----------
    data : Data
        The labels and the lengths of the paths, without their values, times or regressors.
    at_values : bool
        Whether there is a forecast for each value of the data, rather than for later times.
    period : str or None
        The pandas dtype of the periods that gave the data their dates, if any did.
    """

    data: Data
    at_values: bool
    period: str | None = None

    @classmethod
    def of(cls, data: Data, *, at_values: bool) -> Self:
        # A table's labels are not along time, and later times have none.
        layout = data.layout if at_values and data.layout.order is None else Layout()
        no_values = Ragged.shared(np.empty(0), data.values.lengths)
        labels = replace(data, values=no_values, layout=layout, times=None, exog=None)
        if not data.clock.has_dates or data.layout.order is not None:
            return cls(labels, at_values)
        is_in_columns = data.layout.transposed or (data.layout.shape or ())[1:] == (1,)
        return cls(labels, at_values, period_of(data.layout.template, is_in_columns))


def labelled_frame(columns: dict[str, Array], times: Any, labels: ForecastLabels | None) -> Any:
    """Return a frame of arrays with the shape ([n_paths,] n_times[, n_axes]).

    The padding of short paths is left out.
    """
    import pandas as pd

    if labels is None:
        return pd.DataFrame(columns, pd.Index(times, name="time"))
    data = labels.data
    width = np.shape(times)[-1]
    lengths = data.values.lengths[:: data.n_axes]
    if not labels.at_values:
        lengths = np.full(len(lengths), width)
    paths, positions = np.nonzero(np.arange(width) < lengths[:, None])

    index = _own_labels(data, positions)
    if index is None:
        index = pd.Index(times[paths, positions] if np.ndim(times) > 1 else times[positions])
        index = _as_periods(index, labels.period).rename("time")
    if len(lengths) > 1 or data.axes is not None:
        levels = _levels(index, "time")
        if len(lengths) > 1:
            levels = _levels(data.path_index()[paths], "path") + levels
        levels = [level.repeat(data.n_axes) for level in levels]
        if data.axes is not None:
            levels.append(pd.Index(data.axes * len(paths), name="axis"))
        index = pd.MultiIndex.from_arrays(levels)
    shape = len(lengths), width, data.n_axes
    flat = {name: array.reshape(shape)[paths, positions].ravel() for name, array in columns.items()}
    return pd.DataFrame(flat, index)


def _as_periods(index: Any, period: str | None) -> Any:
    """Return dates as periods of this dtype, if there is one and each date starts a period."""
    import pandas as pd

    if period is None or not isinstance(index, pd.DatetimeIndex) or index.tz is not None:
        return index
    periods = pd.PeriodIndex(index, dtype=period)
    return periods if (periods.to_timestamp() == index).all() else index


def _own_labels(data: Data, positions: Indices) -> Any:
    """Return the container's label of each value, path after path, or None if some have none."""
    layout = data.layout
    if layout.template is None:
        return None
    lengths = data.values.lengths
    restored = data.restore(Ragged.shared(np.zeros(lengths.max()), lengths))
    if not isinstance(restored, list):
        is_in_columns = layout.transposed or restored.shape[-1] != lengths.max()
        index = _index_along(restored, 0 if is_in_columns else -1)
        return index if len(lengths) == 1 else index[positions]
    paths = [path for path in restored if len(path)]
    if any(isinstance(path, np.ndarray) for path in paths):
        return None
    first, *others = (_index_along(path, 0) for path in paths)
    return first.append(others)


def _index_along(container: Any, dimension: int) -> Any:
    """Return the index of one dimension of a pandas object or a DataArray."""
    if hasattr(container, "iloc"):
        return container.axes[dimension]
    return container.get_index(container.dims[dimension])


def _levels(index: Any, default_name: str) -> list[Any]:
    """Return an index for each level of `index`. A single level with no name takes the default."""
    if index.nlevels == 1 and index.name is None:
        return [index.rename(default_name)]
    return [index.get_level_values(level) for level in range(index.nlevels)]
