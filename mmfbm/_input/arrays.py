"""From any container of numbers to a NumPy array, with NaN for what is missing.

Every stage of reading uses this. Other libraries' objects are recognised by their attributes, so
that none of those libraries is imported.
"""

import datetime
import numbers
from collections.abc import Iterator, Mapping, MappingView
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._runtime.warnings import warn

# The kinds of dtype that hold real numbers.
_NUMERIC = "fiub"
_DURATIONS = (datetime.timedelta, np.timedelta64)
_TEMPORAL = (datetime.date, datetime.time, np.datetime64, *_DURATIONS)
#: The spacing of single-precision numbers, relative to their size, is at most this.
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
# Single precision holds every whole number up to this one, so those were not rounded to fit it.
_MAX_EXACT_SINGLE = 2**24
# This many values nearly always show that a row is in double precision.
_N_TELLING = 8
#: What to do with values that are durations.
DIVIDE_DURATIONS = "Divide the durations by a unit, such as numpy.timedelta64(1, 's')."


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """Return an array of real numbers. Those that have a real dtype keep it, and are not copied.

    `name` is how the user would write `data`, for messages.
    """
    if is_plain(data):
        return data
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, and a dense array is needed. Use {name}.toarray().")
    if isinstance(data, Mapping | MappingView | Iterator | set) or hasattr(type(data), "ngroups"):
        raise ValueError(
            f"{name} must be an array or a list; got a {type(data).__name__}. Pick one series, or "
            "put them in a list, as with list(paths.values()), or "
            "read a long table with mmfbm.from_table."
        )
    if isinstance(data, list | tuple):
        return _from_list(data, name)
    if hasattr(data, "iloc") and not _is_lazy(data):
        return _from_pandas(data, name)
    if is_xarray(data):
        return without_fill(as_numbers(data.data, name), data.attrs)
    if _is_lazy(data):  # np.asarray would drop the masks of its chunks
        return as_numbers(data.compute(), name)
    if hasattr(data, "magnitude"):
        return as_numbers(data.magnitude, name)
    frame = as_frame(data)
    if frame is not None:
        return _from_frame(frame, name)
    if hasattr(type(data), "collect"):
        raise TypeError(
            f"{name} is a lazy table. Use {name}.collect(), or read it with mmfbm.from_table."
        )

    array = np.asanyarray(data)
    if array.dtype.names:
        raise TypeError(
            f"{name} has the fields {list(array.dtype.names)}. Pick one, or read "
            f"pandas.DataFrame({name}) with mmfbm.from_table."
        )
    if isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), np.nan, as_numbers(array.filled(0), name))
    mask = getattr(data, "mask", None)  # Astropy's Masked and NDData
    array = np.asarray(array)
    if array.dtype.kind not in _NUMERIC:
        array = _from_objects(array, name)
    return np.where(mask, np.nan, array) if isinstance(mask, np.ndarray) else array


def in_memory(data: Any) -> Any:
    """Compute a Dask frame, series or index, so that its labels are read as pandas' are.

    An Arrow record batch becomes a table, since an older one lacks even a shape.
    """
    if hasattr(type(data), "divisions") and _is_lazy(data):
        return data.compute()
    return _as_arrow_table(data) if hasattr(type(data), "num_columns") else data


def _as_arrow_table(data: Any) -> Any:
    arrow = nw.dependencies.get_pyarrow()
    is_batch = arrow and isinstance(data, arrow.RecordBatch)
    return arrow.Table.from_batches([data]) if is_batch else data


def as_frame(data: Any) -> nw.DataFrame[Any] | None:
    """Return a table of pandas, Polars, Arrow or the like, or None for anything else."""
    frame = nw.from_native(_as_arrow_table(data), eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def as_column(data: Any) -> nw.Series[Any] | None:
    """Return a column of such a table, or a pandas index, or None for anything else."""
    if nw.dependencies.is_pandas_index(data):
        data = data.to_series()
    elif (arrow := nw.dependencies.get_pyarrow()) and isinstance(data, arrow.Array):
        data = arrow.chunked_array([data])
    column = nw.from_native(data, series_only=True, pass_through=True)
    return column if isinstance(column, nw.Series) else None


def unit_of(data: Any) -> str | None:
    """Return the unit of a quantity of Pint, Astropy or unyt."""
    if is_xarray(data):
        data = data.data
    if type(data) is np.ndarray or not hasattr(data, "to") or is_temporal(data):
        return None
    return str(getattr(data, "units", None) or getattr(data, "unit", None) or "") or None


def without_fill(array: Any, attributes: Mapping[Any, Any]) -> Any:
    """Put NaN for the fill values that a file names, if xarray opened it without decoding."""
    if np.any(attributes.get("scale_factor", 1) != 1) and array.dtype.kind in "iu":
        warn(
            f"The values have a scale_factor of {attributes['scale_factor']} that is not applied, "
            "so the results are in the file's packed units. Decode them with xarray.decode_cf."
        )
    dtype = array.dtype
    for attribute in ("_FillValue", "missing_value"):
        for fill in np.ravel(attributes.get(attribute, ())):
            if (stored := _as_stored(fill, dtype, "_Unsigned" in attributes)) is not None:
                array = np.where(array == stored, np.nan, array)
    return array


def is_single_precision(rows: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the rows of a matrix that were rounded to single precision, whatever their type is now.

    Their values are all single-precision numbers or NaN, and not merely small whole numbers.
    """

    def survive(values: NDArray[Any]) -> NDArray[np.bool_]:
        with np.errstate(over="ignore"):
            return np.asarray(((values.astype(np.float32) == values) | np.isnan(values)).all(1))

    is_single = survive(rows[:, :_N_TELLING])
    candidates = rows[is_single]
    is_inexact = (np.floor(candidates) < candidates) | (np.abs(candidates) > _MAX_EXACT_SINGLE)
    is_single[is_single] = survive(candidates) & is_inexact.any(axis=1)
    return is_single


def place(name: str, index: tuple[Any, ...]) -> str:
    """Write an element as users would index it."""
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def is_plain(value: Any) -> bool:
    """Whether a value is an array of real numbers, with no labels, mask or unit."""
    return type(value) is np.ndarray and value.dtype.kind in _NUMERIC


def is_sequence(value: Any) -> bool:
    """Whether a value has entries, as a list, an array or a column has and text has not."""
    arrow = nw.dependencies.get_pyarrow()
    if arrow and isinstance(value, arrow.Array | arrow.ChunkedArray):
        return True
    return isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))


def is_xarray(value: Any) -> bool:
    return hasattr(type(value), "dims") and hasattr(type(value), "get_index")


def is_temporal(value: Any) -> bool:
    """Whether a value is a date, a time of day, a period or a duration."""
    if isinstance(value, _TEMPORAL) or type(value).__name__ == "Period":
        return True
    is_cftime = hasattr(value, "calendar") and hasattr(value, "toordinal")
    return is_cftime or is_astropy_time(value)


def is_astropy_time(value: Any) -> bool:
    """Whether a value is a ``Time`` or a ``TimeDelta``."""
    return hasattr(type(value), "jd1")


def is_missing(value: Any) -> bool:
    """Whether a single value is None, NaN, NaT, ``pandas.NA`` or masked."""
    if isinstance(value, float | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType")


def _is_lazy(data: Any) -> bool:
    """Whether a container is Dask's, and not yet computed."""
    return hasattr(type(data), "__dask_graph__") and data.__dask_graph__() is not None


def _as_stored(fill: Any, dtype: np.dtype[Any], may_wrap: bool) -> Any:
    """Return a fill value as an array of this type would hold it, or None if it cannot.

    `may_wrap` says that the file keeps unsigned integers in a signed type, or the reverse.
    """
    if dtype.kind not in _NUMERIC:
        return fill
    if isinstance(fill, str | bytes):
        if not _spells_number(fill):
            return None
        fill = float(fill)
    with np.errstate(all="ignore"):
        stored = np.asarray(fill).astype(dtype)[()]
    if stored == fill or (may_wrap and isinstance(fill, np.integer)):
        return stored
    is_rounded = dtype.kind == "f" and 0 < abs(stored) < np.inf
    return stored if is_rounded else None


def _spells_number(text: str | bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _from_list(data: list[Any] | tuple[Any, ...], name: str) -> NDArray[Any]:
    if data and is_sequence(data[0]):
        rows = [as_numbers(row, f"{name}[{i}]") for i, row in enumerate(data)]
        for i, row in enumerate(rows):
            if row.shape != rows[0].shape:
                raise ValueError(
                    f"The entries of {name} must all have one shape; {name}[0] has "
                    f"{rows[0].shape} and {name}[{i}] has {row.shape}. For paths with their own "
                    "times, use mmfbm.from_table."
                )
        return np.array(rows)
    types = set(map(type, data))
    plain = types <= {float, int, np.float64, np.int64} or types in ({np.float32}, {np.uint64})
    array = np.asarray(data) if plain else np.fromiter(data, object, len(data))
    return array if array.dtype.kind in _NUMERIC else _from_objects(array, name)


def _from_pandas(data: Any, name: str) -> NDArray[Any]:
    dtypes = data.dtypes if data.ndim == 2 else [data.dtype]
    if not all(dtype.kind in _NUMERIC for dtype in dtypes):
        return as_numbers(np.asarray(data), name)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes) and len(set(dtypes)) == 1:
        return data.to_numpy()
    if data.ndim == 1 and hasattr(data.dtype, "numpy_dtype") and not data.hasnans:
        return data.to_numpy(data.dtype.numpy_dtype)
    return data.to_numpy(dtype=float, na_value=np.nan)


def _from_frame(frame: nw.DataFrame[Any], name: str) -> NDArray[Any]:
    """Read column by column, since a table's own conversion turns dates into numbers."""
    array = np.empty(frame.shape)
    for j, column in enumerate(frame.iter_columns()):
        values = column.to_numpy()
        if values.dtype.kind in _NUMERIC:
            array[:, j] = values
        else:
            array[:, j] = _convert_each(values, name, (j,))
    return array


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.dtype.kind == "c" and array.size:
        index = np.unravel_index(np.argmax(array.imag != 0), array.shape)
        _as_float(array[index], name, index)
    if array.dtype == object and array.size and all(type(entry) is int for entry in array.flat):
        integers = np.array(array.tolist())
        if integers.dtype.kind in _NUMERIC:
            return integers
    return _convert_each(array, name)


def _convert_each(array: NDArray[Any], name: str, column: tuple[int, ...] = ()) -> NDArray[Any]:
    """Convert entry by entry. `column` says where the array lies, if it is a column of `name`."""
    values = np.empty(array.shape)
    first_numeral = None
    for index, value in np.ndenumerate(array):
        # One bad cell makes text of a whole column, so the cell that spells no number is to blame.
        if isinstance(value, str | bytes) and _spells_number(value):
            first_numeral = index if first_numeral is None else first_numeral
        else:
            values[index] = _as_float(value, name, index + column)
    if first_numeral is not None:
        raise _text_error(array.item(first_numeral), name, first_numeral + column)
    return values


def _text_error(text: str | bytes, name: str, index: tuple[Any, ...]) -> ValueError:
    other = ""
    if name == "Z" and len(index) == 2:
        other = " If it is a long table, use mmfbm.from_table."
    elif name.startswith("exog"):
        other = " If it names groups, make its column categorical, as with astype('category')."
    return ValueError(
        f"{place(name, index)} is text ({str(text)!r}). Convert {name} to numbers, with NaN for "
        f"missing values, as pandas.to_numeric(column, errors='coerce') does.{other}"
    )


def _as_float(value: Any, name: str, index: tuple[Any, ...]) -> float:
    """Convert the entry at `index`, or say what it is instead of a number."""
    if isinstance(value, _DURATIONS) or type(value).__name__ == "TimeDelta":
        times = " If they are the times, use mmfbm.from_table." if len(index) == 2 else ""
        raise ValueError(
            f"{place(name, index)} is a duration ({value}), and a number is needed. "
            f"{DIVIDE_DURATIONS}{times if name == 'Z' else ''}"
        )
    if is_temporal(value):
        raise ValueError(
            f"{place(name, index)} is a date ({value}). Pass only the values, or name the columns "
            "of a table with mmfbm.from_table(table, value, time=...)."
        )
    if is_missing(value):
        return np.nan
    if isinstance(value, str | bytes):
        raise _text_error(value, name, index)
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise ValueError(
            f"Complex data not supported: {place(name, index)} is {value}. Fit the real and "
            "imaginary parts separately."
        )
    try:
        return float(value)
    except (TypeError, OverflowError) as error:
        raise type(error)(f"{place(name, index)} cannot be read as a number: {error}") from None
