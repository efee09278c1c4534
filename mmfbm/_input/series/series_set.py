"""`SeriesSet`: all that a search for trends is given, and the blocks in which it is fitted."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._model import Array, Indices
from ..._model.events import EventTerm
from ..containers.data import Data


class Block(NamedTuple):
    """Series that share their times and regressors, in the order of time.

    The arrays may be views of the user's memory, and must not be written to.

    Attributes
    ----------
    rows : ndarray of shape (n_series,)
        The numbers of the series.
    times : ndarray of shape (n,)
        Finite and non-decreasing, on the clock of the data. An empty series has none.
    values : ndarray of shape (n_series, n)
        NaN where the value or a regressor is missing. They may be infinite.
    exog : ndarray of shape (n, n_exog), or None
        NaN where a regressor is missing.
    positions : ndarray of shape (n,), or None
        Where each column stands in the user's row, which also has any places that lack a time.
        None if the columns are the user's own.
    """

    rows: Indices
    times: Array
    values: Array
    exog: Array | None
    positions: Indices | None


@dataclass(eq=False)
class SeriesSet:
    """Series with their times and regressors. Each axis of a path counts as a series.

    Attributes
    ----------
    data : Data
        In the user's order, with a row for each series. It always has `times`, which are NaN
        where the user's are missing.
    events : tuple of EventTerm
        Those of the argument `jumps`.
    has_times : bool
        False if there were neither times nor usable labels, so that the times are 0, 1, 2, ...
    times_name : str
        How the user would write the times, for messages.
    """

    data: Data
    events: tuple[EventTerm, ...]
    has_times: bool
    times_name: str = "times"

    def __len__(self) -> int:
        return len(self.data.values)

    def label(self, row: int) -> str | None:
        """Write a series' label, if it has one other than its number."""
        data = self.data
        if not data.axes:
            return data.label(row)
        path, axis = divmod(row, data.n_axes)
        return ", ".join(filter(None, (data.label(path), data.axes[axis])))

    def index(self) -> Any:
        """Return the pandas index of a frame that has a row for each series."""
        import pandas as pd

        data = self.data
        index = data.path_index()
        if not data.axes:
            return index
        paths = index.repeat(data.n_axes)
        levels = [paths.get_level_values(level) for level in range(paths.nlevels)]
        axes = pd.Index(data.axes * len(index), name="axis")
        return pd.MultiIndex.from_arrays([*levels, axes])

    def copy(self) -> "SeriesSet":
        """Return these series on memory that later changes to the user's arrays cannot reach."""
        # The times and the regressors were copied as they were read.
        return replace(self, data=replace(self.data, values=self.data.values.copy()))

    def blocks(self, max_values: int, max_series: int) -> Iterator[Block]:
        """Yield every series once, in blocks within both limits, or of one series."""
        data = self.data
        assert data.times is not None
        for group in self._groups:
            times = data.times[group[0]]
            exog = None if data.exog is None else data.exog[group[0]]
            size = self._block_size(group, max_values, max_series)
            positions = time_order(times)
            if positions is not None:
                times = times[positions]
                exog = None if exog is None else exog[positions]
            lacks_exog = np.zeros(0, bool) if exog is None else np.isnan(exog).any(axis=1)
            for start in range(0, len(group), size):
                rows = group[start : start + size]
                values = data.values.matrix(rows)
                if positions is not None:
                    values = values.take(positions, axis=1)
                if lacks_exog.any():
                    values = np.where(lacks_exog, np.nan, values)
                yield Block(rows, times, values, exog, positions)

    def count_blocks(self, max_values: int, max_series: int) -> int:
        """Return how many blocks `blocks` will yield."""
        sizes = (self._block_size(group, max_values, max_series) for group in self._groups)
        return sum(-(-len(group) // size) for group, size in zip(self._groups, sizes, strict=True))

    def in_users_terms(self, times: Array) -> Any:
        """Return times as the user gave them, or as positions if there were none."""
        return self.data.clock.restore(times) if self.has_times else times.astype(np.intp)

    def check_missing_times(self) -> None:
        """Refuse a value whose time is missing."""
        times = self.data.times
        assert times is not None
        missing = np.isnan(times.flat)
        if not missing.any():
            return
        for row in np.flatnonzero(times.count(missing)).tolist():
            values = self.data.values[row]
            unplaced = np.isnan(times[row]) & ~np.isnan(values)
            if unplaced.any():
                at = int(unplaced.argmax())
                name = f"Z[{row}]" if times.starts.any() else self.times_name
                raise ValueError(
                    f"{name} has a missing time at position {at}, where there is the value "
                    f"{values[at]:g}. Repair that time, or drop its values."
                )

    def _block_size(self, group: Indices, max_values: int, max_series: int) -> int:
        length = max(int(self.data.values.lengths[group[0]]), 1)
        return min(max(max_values // length, 1), max_series)

    @cached_property
    def _groups(self) -> list[Indices]:
        """Groups of rows that have equal times and regressors."""
        lengths = self.data.values.lengths
        parts = (self.data.times, self.data.exog)
        own = [part for part in parts if part is not None and part.starts.any()]
        if not own:
            order = lengths.argsort(kind="stable")
            return np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1)
        groups: dict[bytes, list[int]] = {}
        for row in range(len(lengths)):
            digest = hashlib.blake2b(digest_size=16)
            for part in own:
                digest.update(part[row].tobytes())
            groups.setdefault(digest.digest(), []).append(row)
        return [np.array(rows, np.intp) for rows in groups.values()]


def time_order(times: Array) -> Indices | None:
    """Return the positions that sort times and skip NaN, or None if there is nothing to do."""
    if (times[1:] >= times[:-1]).all() and not np.isnan(times[:1]).any():
        return None
    return times.argsort(kind="stable")[: np.count_nonzero(~np.isnan(times))]
