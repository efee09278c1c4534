"""The user's own regressors."""

from typing import Any

import numpy as np

from .._model import Array
from .arrays import as_numbers
from .ragged import Ragged, ranges


def read_exog(exog: Any, values: Ragged) -> tuple[Ragged, Ragged, tuple[str, ...]]:
    lengths = values.lengths
    starts, width = np.cumsum(lengths) - lengths, lengths.max()
    if isinstance(exog, list) and len(exog) == len(values) and np.ndim(exog[0]):
        flat = np.concatenate([np.reshape(x, (len(x), -1)) for x in exog], dtype=float)
        rows = Ragged(flat, starts, lengths)
    else:
        array = np.array(as_numbers(exog, "exog"), dtype=float)
        if array.shape[:2] == (len(values), width):
            flat = array.reshape(len(values) * width, -1)
            rows = Ragged(flat, width * np.arange(len(values)), lengths)
        else:
            rows = Ragged(array.reshape(width, -1), np.zeros_like(starts), lengths)
    names = getattr(exog, "columns", [f"x{j}" for j in range(rows.flat.shape[1])])
    missing = np.isnan(rows.flat).any(axis=1)
    if missing.any():
        flat = values.flat[ranges(values.starts, lengths)]
        flat = np.where(missing[ranges(rows.starts, lengths)], np.nan, flat)
        values = Ragged(flat, starts, lengths)
    return values, rows, tuple(map(str, names))


def read_future_exog(exog: Any, names: tuple[str, ...], n_paths: int, n_times: int) -> Array:
    return np.array(as_numbers(exog, "exog"), dtype=float).reshape(-1, n_times, len(names))
