"""From any container of numbers to a NumPy array, with NaN for what is missing."""

import datetime
import numbers
from collections.abc import Iterator, Mapping, MappingView
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._model import Array
from .ragged import Ragged

_NUMERIC = "fiub"
_TEMPORAL = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """Return a real array. One that is real already is not copied, whatever its type."""
    if type(data) is np.ndarray and data.dtype.kind in _NUMERIC:
        return data
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse, and a dense array is needed. Use {name}.toarray().")
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_numbers(data.filled(0), name))
    if hasattr(data, "iloc"):
        dtypes = data.dtypes if data.ndim == 2 else [data.dtype]
        if all(dtype.kind in _NUMERIC for dtype in dtypes):
            if all(isinstance(dtype, np.dtype) for dtype in dtypes) and len(set(dtypes)) == 1:
                return data.to_numpy()
            return data.to_numpy(dtype=float, na_value=np.nan)
    if isinstance(data, Mapping | MappingView | Iterator | set) or hasattr(data, "ngroups"):
        raise ValueError(
            f"{name} must be an array or a list; got a {type(data).__name__}. Put the series in a "
            "list, as with list(paths.values()) or [path for _, path in groups]."
        )
    if isinstance(data, list | tuple):
        if data and is_sequence(data[0]):
            return np.array([as_numbers(row, f"{name}[{i}]") for i, row in enumerate(data)])
        if not set(map(type, data)) <= {float, int, np.float64}:
            return _from_objects(np.fromiter(data, object, len(data)), name)

    array = np.asarray(data)
    if array.dtype.kind in _NUMERIC:
        return array
    return _from_objects(array, name)


def as_rows(Z: Any) -> Ragged:
    """Return paths in rows. A 1-D array or a single column of numbers is one path."""
    paths = _as_collection(Z)
    if paths is not None:
        rows = Ragged.from_rows([_as_path(path, f"Z[{i}]") for i, path in enumerate(paths)])
        if (rows.lengths != 1).any() and rows.lengths.any():
            return rows
        values = rows.flat.reshape(len(rows), -1)
    else:
        values = as_numbers(Z, "Z")
    if values.ndim not in (1, 2):
        found = f"a {values.ndim}-D array of shape {values.shape}" if values.ndim else repr(Z)
        raise ValueError(f"Z must be 1-D (one path) or 2-D (paths in rows); got {found}.")
    if not values.size:
        raise ValueError(
            f"Z is empty: it has 0 {'feature' if len(values) else 'sample'}(s) "
            f"(shape={values.shape}) while a minimum of 2 is required. Pass at least 2 increments."
        )
    one_path = values.ndim == 1 or values.shape[1] == 1
    return Ragged.from_matrix(values.reshape(1, -1) if one_path else values)


def place(name: str, index: tuple[Any, ...]) -> str:
    """Write an element as users would index it."""
    return f"{name}[{', '.join(map(str, index))}]" if index else name


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))


def _as_collection(Z: Any) -> Any:
    """Return the paths of a list, or of a column whose entries are paths; otherwise None."""
    if not isinstance(Z, list | tuple):
        shape = getattr(Z, "shape", ())
        if sparse.issparse(Z) or not shape or shape[1:] not in ((), (1,)):
            return None
        Z = np.asarray(Z).reshape(-1)
    return Z if len(Z) and is_sequence(Z[0]) else None


def _as_path(path: Any, name: str) -> NDArray[Any]:
    values = as_numbers(path, name)
    if values.shape[1:] == (1,) and hasattr(path, "columns"):
        return values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"Z must be 1-D or 2-D, so each of its paths must be 1-D; {name} has shape "
            f"{values.shape}."
        )
    return values


def _from_objects(array: NDArray[Any], name: str) -> Array:
    if array.dtype.kind == "c" and array.size:
        index = np.unravel_index(np.argmax(array.imag != 0), array.shape)
        _as_float(array[index], name, index)
    values = np.empty(array.shape)
    for index, value in np.ndenumerate(array):
        values[index] = _as_float(value, name, index)
    return values


def _as_float(value: Any, name: str, index: tuple[Any, ...]) -> float:
    if value is None or value is np.ma.masked or type(value).__name__ == "NAType":
        return np.nan
    if isinstance(value, _TEMPORAL) or type(value).__name__ == "Period":
        if name == "times":
            convert = "t = np.asarray(times, dtype='datetime64[us]'); t = t - t[0]"
            if isinstance(value, datetime.timedelta | np.timedelta64):
                convert = "t = np.asarray(times, dtype='timedelta64[us]')"
            raise ValueError(
                "times must be numbers, not dates or durations, because the time unit is part of "
                f"the model. For days: {convert}; times = t / np.timedelta64(1, 'D'), and use "
                "kind='levels'."
            )
        raise ValueError(
            f"{place(name, index)} is a date or a duration ({value}). Pass only the values."
        )
    if isinstance(value, str | bytes):
        raise ValueError(
            f"{place(name, index)} is text ({str(value)!r}). Convert {name} to numbers, with NaN "
            "for missing values."
        )
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise ValueError(
            f"Complex data not supported: {place(name, index)} is {value}. Fit the real and "
            "imaginary parts separately."
        )
    try:
        return float(value)
    except (TypeError, OverflowError) as error:
        raise type(error)(f"{place(name, index)} cannot be read as a number: {error}") from None
