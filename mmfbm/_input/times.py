"""Arguments that hold times: numbers, or dates on a clock."""

from typing import Any

import numpy as np

from .._model import Array
from .arrays import as_numbers
from .clock import Clock


def read_time_unit(value: Any) -> str | None:
    return value


def read_times(times: Any, clock: Clock | None = None) -> Array:
    array = np.array(as_numbers(times, "times"), dtype=float, ndmin=1)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"times must be one sequence that all paths share; got shape {array.shape}. For paths "
            "with different times, use from_table."
        )
    if not np.isfinite(array).all():
        at = np.argmin(np.isfinite(array))
        raise ValueError(
            f"times must be finite; times[{at}] is {array[at]}. Drop that observation."
        )
    if (array[1:] <= array[:-1]).any():
        at = np.argmax(array[1:] <= array[:-1])
        raise ValueError(
            f"times must be strictly increasing; times[{at}] is {array[at]} and times[{at + 1}] is "
            f"{array[at + 1]}. Sort the data by time, and keep one value for each time."
        )
    return array


def read_instants(values: Any, name: str, clock: Clock | None) -> Array:
    return np.array(as_numbers(values, name), dtype=float).ravel()
