"""The time axis of an array of paths, and what `kind` means on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._model import MAX_SPAN_RATIO, Array, Grid, Indices
from .._runtime.warnings import warn
from .arrays import as_numbers
from .parameters import KINDS, MAX_SCALE, read_count, read_option, read_positive


@dataclass(frozen=True, eq=False)
class Axis:
    """The `n` increments of a complete path, between n + 1 edges.

    `times` holds the edges, or is None if they are 0, h, 2 h, ... In the methods, `columns`
    lists the values of a path that are not missing, or is None if none is.
    """

    kind: str
    n: int
    h: float
    times: Array | None = None

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.n, self.h) if self.times is None else Grid.from_times(self.times)

    @property
    def width(self) -> int:
        """The number of values in a path."""
        return self.n + (self.kind == "levels")

    @property
    def edges(self) -> Array:
        return (
            self.h * np.arange(self.n + 1, dtype=np.float64) if self.times is None else self.times
        )

    @property
    def value_times(self) -> Array:
        """The time of each value in a path."""
        return self.edges[-self.width :]

    def intervals(self, columns: Indices | None) -> tuple[Indices, Indices]:
        """Return the edge at which each observed increment starts, and the one where it ends."""
        columns = np.arange(self.width) if columns is None else columns
        if self.kind == "increments":
            return columns, columns + 1
        edges = columns if self.kind == "levels" else np.append(0, columns + 1)
        return edges[:-1], edges[1:]

    def observed_grid(self, columns: Indices | None) -> Grid:
        """Return the grid of the observed increments, in the unit of the complete grid."""
        if columns is None:
            return self.grid
        (starts, ends), unit = self.intervals(columns), self.grid.unit
        if not self.grid.regular:
            return Grid(len(ends), unit, (self.edges[ends] - self.edges[starts]) / unit)
        if ends[-1] - starts[0] == len(ends):
            return Grid(len(ends), unit)
        gaps = np.append(0.0, starts[1:] - ends[:-1]) if self.kind == "increments" else None
        return Grid(len(ends), unit, np.subtract(ends, starts, dtype=float), gaps)

    def to_increments(self, values: NDArray[Any]) -> Array:
        """Return the increments of complete rows, as float64."""
        if self.kind == "increments":
            return np.require(values, float, "A")
        # One long subtraction, across the ends of the rows, is three times as fast as many.
        series, increments = (
            np.ascontiguousarray(values, dtype=float).ravel(),
            np.empty(values.shape),
        )
        np.subtract(series[1:], series[:-1], out=increments.ravel()[1:])
        increments[:, 0] = values[:, 0]
        return increments if self.kind == "path" else increments[:, 1:]

    def from_increments(self, increments: Array) -> Array:
        """Return rows in the form of `kind`, starting from 0. It may overwrite `increments`."""
        if self.kind == "increments":
            return increments
        if self.kind == "path":
            return np.cumsum(increments, axis=1, out=increments)
        levels = np.zeros((len(increments), self.width))
        np.cumsum(increments, axis=1, out=levels[:, 1:])
        return levels


def read_axis(width: int, kind: str, h: float, times: ArrayLike | None) -> Axis:
    """Return the axis of paths that hold `width` values."""
    kind, h = read_option(kind, "kind", KINDS), read_positive(h, "h", MAX_SCALE)
    n = width - (kind == "levels")
    if times is None:
        return Axis(kind, n, h)
    edges = read_times(times, kind)
    if len(edges) != width:
        raise ValueError(
            f"times needs one entry for each of the {width} values of a path with kind={kind!r}, "
            f"and has {len(edges)}. If Z is square, scikit-learn splits times with its rows: pass "
            "times[None, :] to prevent that."
        )
    if kind == "path":
        _check_origin(edges)
        edges = np.append(0.0, edges)
    if n:
        read_positive(
            float(edges[-1]) / n - float(edges[0]) / n, "The mean step of times", MAX_SCALE
        )
        check_span(edges[-1] - edges[0], np.diff(edges).min())
    return Axis(kind, n, h, edges)


def read_design(n: Any, kind: str, h: float, times: ArrayLike | None, minimum: int = 1) -> Axis:
    """Return the axis of `n` increments, when there are no data. `times` can stand for `n`."""
    if n is None and times is not None:
        n = len(read_times(times, kind)) - (kind == "levels")
    return read_axis(read_count(n, "n", minimum) + (kind == "levels"), kind, h, times)


def read_times(times: ArrayLike, kind: str) -> Array:
    if kind == "increments":
        raise ValueError(
            "times is ambiguous with kind='increments'. Mark gaps in a regular series with NaN, "
            "or pass the running sum with kind='levels'."
        )
    array = np.array(as_numbers(times, "times"), dtype=float, ndmin=1)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"times must be one sequence that all paths share; got shape {array.shape}. For paths "
            "with different times, pass the union of the times and put NaN in the holes."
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


def check_span(span: float, shortest: float) -> None:
    if span > MAX_SPAN_RATIO * shortest:
        raise ValueError(
            f"The times span {span:g} with a shortest step of {shortest:g}, and the ratio may be "
            f"at most {MAX_SPAN_RATIO:g}. Drop one of each pair of times that nearly coincide."
        )


def _check_origin(times: Array) -> None:
    if times[0] <= 0:
        raise ValueError(
            f"kind='path' takes Z(0) = 0 as given, so times must start after 0; times[0] is "
            f"{times[0]:g}. Use kind='levels', where the first value is the origin."
        )
    steps = np.diff(times)
    # Longer than nine in ten of the steps, twenty times over.
    if len(steps) and np.count_nonzero(steps < times[0] / 20) > 0.9 * len(steps):
        warn(
            f"kind='path' takes Z(0) = 0, and times start far from 0, at {times[0]:g}. Unless the "
            "series really was 0 at time 0, use kind='levels'."
        )
