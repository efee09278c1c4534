"""The labels of a pandas object or a DataArray, kept so that results can carry them again.

A template holds only built-in types and arrays, so a stored fit loads without pandas or xarray,
and under any version of them. Since templates are stored, their keys must not change:

- a Series is ``{"index", "name"}``, and a frame ``{"index", "columns"}``;
- a DataArray is ``{"coords", "stacked", "about"}``: each coordinate's dimensions, index and
  attributes; the levels of each stacked dimension; and its own dimensions, name and units;
- an index has "name", "even" (whether it had a frequency), and one of "levels" with "codes",
  "range", "categories" with "codes" and "ordered", "ends" with "closed", "cftime" with "shape",
  or "values", perhaps with "period" or "zone".
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..arrays import is_xarray
from ..dates.calendars import SECOND, as_cftime, name_zone
from ..dates.libraries import find_dates

#: None stands for a container that has no labels along time.
Template: TypeAlias = dict[str, Any] | None


def template_of(container: Any) -> Template:
    """Return the labels of any container, as plain types."""
    if hasattr(container, "iloc"):
        if container.ndim == 1:
            return pandas_template(container.index, container.name)
        return {"index": _pack_index(container.index), "columns": _pack_index(container.columns)}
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


def pandas_template(index: Any, names: Any) -> Template:
    """Return the template of a series with a name, or of a frame with a list of them."""
    if isinstance(names, list):
        return {"index": _pack_index(index), "columns": {"values": names, "name": None}}
    return {"index": _pack_index(index), "name": names if isinstance(names, str | int) else None}


def fill_template(template: Template, values: Array) -> Any:
    """Return the values in a container with the template's labels."""
    if template is None:
        return values
    if "coords" in template:
        import xarray as xr

        coords = {
            name: (
                dims,
                _unpack_index(packed) if len(dims) == 1 else _unpack_array(packed),
                attributes,
            )
            for name, (dims, packed, attributes) in template["coords"].items()
        }
        return xr.DataArray(values, coords, **template["about"]).set_index(template["stacked"])
    import pandas as pd

    if "columns" in template:
        index = _unpack_index(template["index"])
        return pd.DataFrame(
            values.reshape(len(index), -1), index, _unpack_index(template["columns"])
        )
    return pd.Series(values, _unpack_index(template["index"]), name=template["name"])


def period_of(template: Template | list[Template], transposed: bool) -> str | None:
    """Return the pandas dtype of the periods along time, such as "period[M]", if there are any.

    `transposed` says that time runs along the first dimension. A list's paths must all agree.
    """
    if isinstance(template, list):
        found = {period_of(each, True) for each in template}
        return found.pop() if len(found) == 1 else None
    if template is None:
        return None
    if "coords" in template:
        dim = template["about"]["dims"][0 if transposed else -1]
        index = template["coords"][dim][1] if dim in template["coords"] else {}
    else:
        index = template["index" if transposed or "columns" not in template else "columns"]
    period: str | None = index.get("period")
    return period


def _plain_attributes(array: Any) -> dict[Any, Any]:
    return {key: value for key, value in array.attrs.items() if type(value) in (str, int, float)}


def _pack_coordinate(coordinate: Any) -> dict[str, Any]:
    if coordinate.ndim == 1 and not isinstance(coordinate.dtype, np.dtype):
        return _pack_index(coordinate.variable.to_index_variable().to_index())
    return _pack_array(np.array(coordinate)) | {"name": None}


def _pack_index(index: Any) -> dict[str, Any]:
    packed: dict[str, Any]
    if hasattr(index, "levels"):
        packed = {"levels": list(map(_pack_index, index.levels)), "codes": np.array(index.codes)}
    elif type(index).__name__ == "RangeIndex":
        packed = {"range": (index.start, index.stop, index.step)}
    elif hasattr(index, "categories"):
        categories = _pack_index(index.categories)
        packed = {"categories": categories, "codes": index.codes.copy(), "ordered": index.ordered}
    elif hasattr(index, "closed"):
        packed = {
            "ends": (_pack_index(index.left), _pack_index(index.right)),
            "closed": index.closed,
        }
    elif hasattr(index.dtype, "freq"):
        packed = {"values": index.asi8, "period": str(index.dtype)}
    elif getattr(index.dtype, "tz", None) and len(index):
        first = index[0] if not index.hasnans else next(iter(index.dropna()), None)
        offset = 0 if first is None else int(first.utcoffset().total_seconds()) * SECOND
        packed = {"values": np.asarray(index.tz_convert(None)), "zone": name_zone(index.tz, offset)}
    else:
        packed = _pack_array(np.asarray(index))
    even = index.dtype.kind in "Mm" and getattr(index, "freq", None) is not None
    return packed | {"name": index.name, "even": even}


def _pack_array(array: NDArray[Any]) -> dict[str, Any]:
    in_cftime = array.size and hasattr(array.flat[0], "calendar")
    dates = find_dates(array, "Z") if in_cftime else None
    if dates is None or dates.missing is not None:
        return {"values": array}
    return {"cftime": (dates.days, dates.nanos, dates.calendar), "shape": array.shape}


def _unpack_index(packed: dict[str, Any]) -> Any:
    import pandas as pd

    if "levels" in packed:
        levels = list(map(_unpack_index, packed["levels"]))
        return pd.MultiIndex(levels, list(packed["codes"]), names=[each.name for each in levels])
    if "range" in packed:
        return pd.RangeIndex(*packed["range"], name=packed["name"])
    if "categories" in packed:
        categories = _unpack_index(packed["categories"])
        values = pd.Categorical.from_codes(packed["codes"], categories, packed["ordered"])
    elif "ends" in packed:
        left, right = map(_unpack_index, packed["ends"])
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
        return as_cftime(*packed["cftime"]).reshape(packed["shape"])
    return np.array(packed["values"])
