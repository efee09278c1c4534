"""Categorical regressors, which become a column of 0 and 1 for each level but the first.

This is treatment coding: each coefficient is the difference from the first level.

Which rows of `exog` go with an observed value is known only once both have been read. So every
level is encoded at first, and `with_used_levels` then drops those that no observed value has.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..._model.indexing import ranges
from ..arrays import as_column, as_frame, in_memory, is_missing, is_sequence, is_xarray
from ..containers.data import Data

#: The levels, as text, of each of the user's columns in turn. A column of numbers has none.
Categories: TypeAlias = dict[str, tuple[str, ...]]


def find_categories(exog: Any) -> Categories | None:
    """Return the levels that occur in each column, or None if no column is categorical."""
    found: Categories = {}
    parts = [_named_columns(part) or {} for part in _parts(exog)]
    for columns in parts:
        for name, column in columns.items():
            found[name] = tuple(dict.fromkeys([*found.get(name, ()), *_levels(column, name)]))
    if not any(found.values()):
        return None
    for columns in parts:
        if columns and set(columns) != set(parts[0]):
            raise ValueError(
                "exog is a list, which has an entry for each path, and its entries have different "
                f"columns: {list(parts[0])} and {list(columns)}. Give each path the same ones or, "
                "for several regressors, pass one frame or dict that holds them all."
            )
    for name, levels in found.items():
        _check_several_levels(name, levels)
    return found


def add_new_levels(exog: Any, fitted: Categories) -> Categories:
    """Return the categories of a fit, with any other levels that `exog` has after its own."""
    found = dict(fitted)
    for part in _parts(exog):
        for name, column in _match(part, list(fitted)).items():
            if fitted[name]:
                distinct = dict.fromkeys(_entries(column).flat)
                levels = [_as_text(entry) for entry in distinct if not is_missing(entry)]
                found[name] = tuple(dict.fromkeys([*found[name], *levels]))
    return found


def with_used_levels(data: Data, encoded: Categories, fitted: Categories | None = None) -> Data:
    """Keep the indicators of the levels that observed values have, and record those levels.

    `data.exog` was encoded with the levels in `encoded`. Given the categories of an earlier fit,
    those are kept instead, and an observed value with another level is refused. A row of `exog`
    whose level is dropped becomes missing.
    """
    assert data.exog is not None
    flat = data.exog.flat
    is_used = _has_observed_value(data)
    is_dropped = np.zeros(len(flat), bool)
    categories = dict(encoded)
    for name, levels in encoded.items():
        if not levels:
            continue
        columns = [data.exog_names.index(each) for each in _column_names(name, levels)]
        codes = np.nan_to_num(flat[:, columns] @ np.arange(1, len(levels))).astype(np.intp)
        used = tuple(levels[code] for code in np.unique(codes[is_used]))
        if fitted is None:
            kept = used or levels  # the path that stands for a cube may have no observed value
            _check_several_levels(name, kept)
        else:
            kept = fitted[name]
            for level in used:
                _check_known_level(name, level, kept)
        categories[name] = kept
        is_dropped |= ~np.isin(levels, kept)[codes]
    if categories == encoded:
        return replace(data, categories=categories)
    names = tuple(
        each for name, levels in categories.items() for each in _column_names(name, levels)
    )
    flat = flat[:, [data.exog_names.index(name) for name in names]]
    flat[is_dropped] = np.nan
    exog = replace(data.exog, flat=flat)
    return replace(data, exog=exog, exog_names=names, categories=categories)


def with_first_level_as_baseline(exog: Array, first: int, data: Data) -> Array | None:
    """Recode a path's regressors, of shape (n_values, k), against the levels of its row `first`.

    The column of each such level then marks the old baseline. Return None if nothing changes.
    """
    recoded = None
    for name, levels in (data.categories or {}).items():
        columns = [data.exog_names.index(each) for each in _column_names(name, levels)]
        if levels and exog[first, columns].any():
            recoded = exog.copy() if recoded is None else recoded
            recoded[:, columns[exog[first, columns].argmax()]] = 1 - exog[:, columns].sum(axis=1)
    return recoded


def encode_categories(exog: Any, categories: Categories | None) -> Any:
    """Return `exog` with indicators in place of the columns that have levels in `categories`.

    Those columns need not be categorical again, so a forecast can take the levels in a list.
    """
    if categories is None:
        return exog
    if _lists_tables(exog):
        return [encode_categories(part, categories) for part in exog]
    names = [each for name, levels in categories.items() for each in _column_names(name, levels)]
    check_different_names(names)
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


def check_different_names(names: Sequence[str]) -> None:
    """Refuse columns of `exog` that share a name."""
    if len(set(names)) < len(names):
        raise ValueError(f"The columns of exog need different names; got {list(names)}.")


def _column_names(name: str, levels: tuple[str, ...]) -> list[str]:
    """Return the names of the regressors that one of the user's columns becomes."""
    return [f"{name}[{level}]" for level in levels[1:]] if levels else [name]


def _has_observed_value(data: Data) -> NDArray[np.bool_]:
    """Mark the rows of ``data.exog.flat`` that are complete, and go with an observed value."""
    assert data.exog is not None
    values = data.values
    is_observed = ~np.isnan(values.flat[ranges(values.starts, values.lengths)])
    marked = np.zeros(len(data.exog.flat), bool)
    marked[ranges(data.exog.starts, values.lengths)[is_observed]] = True
    marked[np.isnan(data.exog.flat).any(axis=1)] = False
    return marked


def _check_several_levels(name: str, levels: tuple[str, ...]) -> None:
    if len(levels) == 1:
        raise ValueError(
            f"exog[{name!r}] is categorical and has only the level {levels[0]} where Z has values, "
            "so there is no other to compare it with. Leave that column out."
        )


def _check_known_level(name: str, level: str, levels: tuple[str, ...]) -> None:
    if level not in levels:
        raise ValueError(
            f"exog[{name!r}] has the level {level}, and the fit had only {list(levels)}. Leave "
            "out those rows, or fit on data that have that level."
        )


def _parts(exog: Any) -> Sequence[Any]:
    """Return the regressors of each path if they come in a list, or else `exog` alone."""
    return list(exog) if _lists_tables(exog) else [exog]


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
    # Older Polars calls the order of first appearance an order, though nobody chose it.
    is_chosen = series.dtype == nw.Enum or not series.implementation.is_polars()
    is_ordered = is_chosen and nw.is_ordered_categorical(series)
    order = series.cat.get_categories().to_list() if is_ordered else sorted(present)
    return [_as_text(level) for level in order if level in present]


def _indicators(column: Any, name: str, levels: tuple[str, ...]) -> dict[str, Any]:
    """Return an indicator for each level but the first, with NaN where the column is missing."""
    codes = _codes(column, name, levels)
    indicators = {}
    for code, indicator_name in enumerate(_column_names(name, levels), start=1):
        indicator = np.where(np.isnan(codes), np.nan, codes == code)
        if is_xarray(column):
            indicator = column.copy(data=indicator)
        elif hasattr(column, "iloc") and column.ndim == 1:
            indicator = type(column)(indicator, index=column.index)
        indicators[indicator_name] = indicator
    return indicators


def _codes(column: Any, name: str, levels: tuple[str, ...]) -> Array:
    """Return the position of each entry among the `levels`, or NaN if it is missing."""
    entries = _entries(column)
    code_of: dict[Any, float] = {}
    for entry in dict.fromkeys(entries.flat):
        if is_missing(entry):
            continue
        _check_known_level(name, _as_text(entry), levels)
        code_of[entry] = levels.index(_as_text(entry))
    return np.reshape([code_of.get(entry, np.nan) for entry in entries.flat], entries.shape)


def _entries(column: Any) -> NDArray[np.object_]:
    series = as_column(column) if is_sequence(column) else None
    return np.asarray(column if series is None else series.to_list(), dtype=object)


def _as_text(level: Any) -> str:
    """Write a level. 1.0 is written as 1, since a missing entry turns integers into floats."""
    is_whole = isinstance(level, float | np.floating) and float(level).is_integer()
    return str(int(level) if is_whole else level)
