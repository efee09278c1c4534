"""How a container arranged and labelled its values, so that results can take the same form.

Labels are kept as built-in types and arrays. A stored fit then loads without pandas or xarray, and
under any version of them.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from ..._model.indexing import ranges
from ..arrays import is_xarray
from ..dates.calendars import in_calendar, name_zone
from ..dates.dates import as_dates
from ..ragged import Ragged

#: The labels of a pandas object or of a DataArray. Other containers have none along time.
Dress: TypeAlias = dict[str, Any] | None


class Layout(NamedTuple):
    """With no `shape`, the container was a list of paths, and `dress` has an entry for each."""

    shape: tuple[int, ...] | None = None
    #: Whether each path was a column.
    transposed: bool = False
    #: For a table, the row that each value came from.
    order: Indices | None = None
    dress: Any = None

    def restore(self, rows: Ragged, n_axes: int) -> Any:
        """Arrange and label numbers as the values were."""
        if self.shape is None:
            dresses = self.dress or [None] * len(rows)
            return [_wear(np.array(rows[row]), dress) for row, dress in enumerate(dresses)]
        if self.order is None:
            flat = rows.flat[ranges(rows.starts, rows.lengths)]
            return _wear(
                flat.reshape(self.shape, order="F" if self.transposed else "C"), self.dress
            )
        table = np.empty((len(self.order), n_axes))
        for axis in range(n_axes):
            along = slice(axis, None, n_axes)
            table[self.order, axis] = rows.flat[ranges(rows.starts[along], rows.lengths[along])]
        return _wear(table.reshape(self.shape), self.dress)


def dress_of(container: Any) -> Dress:
    if hasattr(container, "iloc"):
        if container.ndim == 1:
            return pandas_dress(container.index, container.name)
        return {"index": _pack(container.index), "columns": _pack(container.columns)}
    if not is_xarray(container):
        return None
    stacked = {
        dim: list(index.names)
        for dim, index in container.indexes.items()
        if index.nlevels > 1 and dim in container.dims
    }
    coords = {
        name: (values.dims, _pack_coordinate(values), _plain_attributes(values))
        for name, values in container.coords.items()
        if name not in stacked
    }
    units = {"units": container.attrs["units"]} if "units" in _plain_attributes(container) else {}
    about = {"dims": container.dims, "name": container.name, "attrs": units}
    return {"coords": coords, "stacked": stacked, "about": about}


def pandas_dress(index: Any, names: Any) -> Dress:
    """Return the dress of a series with a name, or of a frame with a list of them."""
    if isinstance(names, list):
        return {"index": _pack(index), "columns": {"values": names, "name": None}}
    return {"index": _pack(index), "name": names if isinstance(names, str | int) else None}


def _wear(values: Array, dress: Dress) -> Any:
    if dress is None:
        return values
    if "coords" in dress:
        import xarray as xr

        coords = {
            name: (dims, _unpack(packed) if len(dims) == 1 else _unpack_array(packed), attributes)
            for name, (dims, packed, attributes) in dress["coords"].items()
        }
        return xr.DataArray(values, coords, **dress["about"]).set_index(dress["stacked"])
    import pandas as pd

    if "columns" in dress:
        index = _unpack(dress["index"])
        return pd.DataFrame(values.reshape(len(index), -1), index, _unpack(dress["columns"]))
    return pd.Series(values, _unpack(dress["index"]), name=dress["name"])


def _plain_attributes(array: Any) -> dict[Any, Any]:
    return {key: value for key, value in array.attrs.items() if type(value) in (str, int, float)}


def _pack_coordinate(coordinate: Any) -> dict[str, Any]:
    if coordinate.ndim == 1 and not isinstance(coordinate.dtype, np.dtype):
        return _pack(coordinate.variable.to_index_variable().to_index())
    return _pack_array(np.array(coordinate)) | {"name": None}


def _pack(index: Any) -> dict[str, Any]:
    packed: dict[str, Any]
    if index.nlevels > 1:
        packed = {"levels": list(map(_pack, index.levels)), "codes": np.array(index.codes)}
    elif type(index).__name__ == "RangeIndex":
        packed = {"range": (index.start, index.stop, index.step)}
    elif hasattr(index, "categories"):
        categories = _pack(index.categories)
        packed = {"categories": categories, "codes": index.codes.copy(), "ordered": index.ordered}
    elif hasattr(index, "closed"):
        packed = {"ends": (_pack(index.left), _pack(index.right)), "closed": index.closed}
    elif hasattr(index.dtype, "freq"):
        packed = {"values": index.asi8, "period": str(index.dtype)}
    elif getattr(index.dtype, "tz", None) and len(index):
        offset = int(index[0].utcoffset().total_seconds()) * 10**9
        packed = {"values": np.asarray(index.tz_convert(None)), "zone": name_zone(index.tz, offset)}
    else:
        packed = _pack_array(np.asarray(index))
    even = index.dtype.kind in "Mm" and getattr(index, "freq", None) is not None
    return packed | {"name": index.name, "even": even}


def _pack_array(array: NDArray[Any]) -> dict[str, Any]:
    in_cftime = array.size and hasattr(array.flat[0], "calendar")
    dates = as_dates(array, "Z") if in_cftime else None
    if dates is None or dates.missing is not None:
        return {"values": array}
    return {"cftime": (dates.days, dates.nanos, dates.calendar), "shape": array.shape}


def _unpack(packed: dict[str, Any]) -> Any:
    import pandas as pd

    if "levels" in packed:
        levels = list(map(_unpack, packed["levels"]))
        return pd.MultiIndex(levels, list(packed["codes"]), names=[each.name for each in levels])
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=packed["name"])
    if "categories" in packed:
        categories = _unpack(packed["categories"])
        values = pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"])
    elif "ends" in packed:
        left, right = map(_unpack, packed["ends"])
        values = pd.IntervalIndex.from_arrays(left, right, packed["closed"])
    else:
        values = _unpack_array(packed)
    if "period" in packed:
        values = pd.arrays.PeriodArray(values, pd.api.types.pandas_dtype(packed["period"]))
    index = pd.Index(values, name=packed["name"])
    if "zone" in packed:
        index = index.tz_localize("UTC").tz_convert(packed["zone"])
    return type(index)(index, freq="infer") if packed.get("even") else index


def _unpack_array(packed: dict[str, Any]) -> Any:
    if "cftime" in packed:
        return in_calendar(*packed["cftime"]).reshape(packed["shape"])
    return np.array(packed["values"])
