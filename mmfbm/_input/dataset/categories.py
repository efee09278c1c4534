"""Categorical regressors, which become a column of 0 and 1 for each level but the first.

This is treatment coding: each coefficient is the difference from the first level.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np

from ..._model import Array
from ..arrays import as_column, as_frame, in_memory, is_missing, is_sequence, is_xarray

#: The levels, as text, of each of the user's columns in turn. A column of numbers has none.
Categories: TypeAlias = dict[str, tuple[str, ...]]


def find_categories(exog: Any) -> Categories | None:
    """Return the levels that occur in each column, or None if no column is categorical."""
    found: Categories = {}
    for part in exog if _lists_tables(exog) else [exog]:
        for name, column in (_named_columns(part) or {}).items():
            found[name] = tuple(dict.fromkeys([*found.get(name, ()), *_levels(column, name)]))
    for name, levels in found.items():
        if len(levels) == 1:
            raise ValueError(
                f"exog[{name!r}] is categorical and has only the level {levels[0]}, so there is "
                "no other to compare it with. Leave that column out."
            )
    return found if any(found.values()) else None


def encode_categories(exog: Any, categories: Categories | None) -> Any:
    """Return `exog` with indicators in place of the columns that have levels in `categories`.

    Those columns need not be categorical again, so a forecast can take the levels in a list.
    """
    if categories is None:
        return exog
    if _lists_tables(exog):
        return [encode_categories(part, categories) for part in exog]
    encoded: dict[str, Any] = {}
    for name, column in _match(exog, list(categories)).items():
        if levels := categories[name]:
            encoded |= _indicators(column, name, levels)
        else:
            encoded[name] = column
    if not hasattr(exog, "iloc"):
        return encoded
    import pandas as pd

    return pd.DataFrame(encoded, index=exog.index)


def _lists_tables(exog: Any) -> bool:
    """Whether `exog` is a list with a table, a column or a dict for each path."""
    return isinstance(exog, list | tuple) and bool(exog) and _named_columns(exog[0]) is not None


def _named_columns(exog: Any) -> dict[str, Any] | None:
    """Split a dict, a table or one of its columns by name. Return None for an array or a list."""
    if isinstance(exog, np.ndarray | list | tuple):
        return None
    exog = in_memory(exog)
    if isinstance(exog, Mapping):
        return {str(name): in_memory(column) for name, column in exog.items()}
    if hasattr(exog, "iloc") and exog.ndim == 2:
        if not exog.columns.is_unique:
            return None
        is_default = list(exog.columns) == list(range(exog.shape[1]))
        return {f"x{name}" if is_default else str(name): column for name, column in exog.items()}
    if (frame := as_frame(exog)) is not None:
        return {column.name: column.to_native() for column in frame.iter_columns()}
    if as_column(exog) is None and not _has_pandas_categories(exog):
        return None
    name = getattr(exog, "name", None)
    return {name if isinstance(name, str) and name else "x0": exog}


def _match(exog: Any, names: list[str]) -> dict[str, Any]:
    """Return the columns under the fit's `names`: by name if both have names, else by position."""
    columns = _named_columns(exog)
    if columns is None:
        array = np.asarray(exog, dtype=object)
        if array.ndim < 2 or (len(names) == 1 and array.shape[-1] != 1):
            array = np.atleast_1d(array)[..., None]
        columns = {f"x{j}": array[..., j] for j in range(array.shape[-1])}
    if set(columns) == set(names):
        return {name: columns[name] for name in names}
    unnamed = [f"x{j}" for j in range(len(names))]
    if len(columns) == len(names) and unnamed in (list(columns), names):
        return dict(zip(names, columns.values(), strict=True))
    raise ValueError(
        f"exog has the columns {list(columns)}, and needs {names}. Pass those, with the levels "
        "themselves in each categorical one."
    )


def _has_pandas_categories(column: Any) -> bool:
    return getattr(getattr(column, "dtype", None), "name", None) == "category"


def _levels(column: Any, name: str) -> list[str]:
    """Return the levels that occur in a categorical column: in its own order, or else sorted."""
    if _has_pandas_categories(column):
        import pandas as pd

        values = pd.Categorical(column.data if is_xarray(column) else column)
        return list(map(_as_text, values.remove_unused_categories().categories))
    if hasattr(column, "iloc") and column.ndim == 2 and "category" in map(str, column.dtypes):
        raise ValueError(
            f"exog[{name!r}] is a frame of categories. Pass a list with a categorical Series for "
            "each path, or a column of a long table that mmfbm.from_table reads."
        )
    series = None if isinstance(column, np.ndarray | list) else as_column(column)
    if series is None or series.dtype not in (nw.Categorical, nw.Enum):
        return []
    if series.implementation.is_pandas_like():  # with Arrow's dictionary inside
        series = as_column(series.to_arrow())
        assert series is not None
    present = {entry for entry in series.to_list() if not is_missing(entry)}
    is_ordered = nw.is_ordered_categorical(series)
    order = series.cat.get_categories().to_list() if is_ordered else sorted(present)
    return [_as_text(level) for level in order if level in present]


def _indicators(column: Any, name: str, levels: tuple[str, ...]) -> dict[str, Any]:
    """Return an indicator for each level but the first, with NaN where the column is missing."""
    codes = _codes(column, name, levels)
    indicators = {}
    for code, level in enumerate(levels[1:], start=1):
        indicator = np.where(np.isnan(codes), np.nan, codes == code)
        if is_xarray(column):
            indicator = column.copy(data=indicator)
        elif hasattr(column, "iloc") and column.ndim == 1:
            indicator = type(column)(indicator, index=column.index)
        indicators[f"{name}[{level}]"] = indicator
    return indicators


def _codes(column: Any, name: str, levels: tuple[str, ...]) -> Array:
    """Return the position of each entry among the `levels`, or NaN if it is missing."""
    series = as_column(column) if is_sequence(column) else None
    entries = np.asarray(column if series is None else series.to_list(), dtype=object)
    code_of: dict[Any, float] = {}
    for entry in dict.fromkeys(entries.flat):
        if is_missing(entry):
            continue
        if _as_text(entry) not in levels:
            raise ValueError(
                f"exog[{name!r}] has the level {_as_text(entry)}, and the fit had only "
                f"{list(levels)}. Leave out those rows, or fit on data that have that level."
            )
        code_of[entry] = levels.index(_as_text(entry))
    return np.reshape([code_of.get(entry, np.nan) for entry in entries.flat], entries.shape)


def _as_text(level: Any) -> str:
    """Write a level. 1.0 is written as 1, since a missing entry turns integers into floats."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return str(int(level) if is_whole else level)
