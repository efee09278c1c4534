"""`Sample`: the observed values of series with the same gaps, which share a fit's work."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._input import Block
from .._model import Array, Indices


class Sample(NamedTuple):
    """Series with the same observed times, in order, and no NaN.

    Attributes
    ----------
    rows : ndarray of shape (n_series,)
        The numbers of the series.
    times : ndarray of shape (n,)
    values : ndarray of shape (n_series, n)
    exog : ndarray of shape (n, n_exog), or None
    positions : ndarray of shape (n,), or None
        Where each value stands in the user's row. None if that is where it stands here.
    """

    rows: Indices
    times: Array
    values: Array
    exog: Array | None
    positions: Indices | None

    def of_series(self, index: Indices) -> Self:
        """Return some of the series, by their increasing indices here."""
        if len(index) == len(self.rows):
            return self
        return self._replace(rows=self.rows[index], values=self.values[index])

    def at(self, kept: NDArray[np.bool_]) -> Self:
        """Return the series with only the values that are marked."""
        if kept.all():
            return self
        columns = np.flatnonzero(kept)
        exog = None if self.exog is None else self.exog[columns]
        values = self.values.take(columns, axis=1)
        return type(self)(self.rows, self.times[columns], values, exog, self.in_row(columns))

    def in_row(self, columns: Indices) -> Indices:
        """Return where some of the values stand in the user's row."""
        return columns if self.positions is None else self.positions[columns]


def split_by_gaps(block: Block) -> Iterator[Sample]:
    """Yield the series of a block that lack the same values. Empty series are left out."""
    observed = ~np.isnan(block.values)
    for index in equal_rows(observed):
        if observed[index[0]].any():
            yield Sample(*block).of_series(index).at(observed[index[0]])


def equal_rows(marks: NDArray[np.bool_]) -> list[Indices]:
    """Return the increasing indices of each set of equal rows."""
    if len(marks) == 1 or (marks == marks[0]).all():
        return [np.arange(len(marks))]
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(np.packbits(marks, axis=1)):
        groups.setdefault(row.tobytes(), []).append(index)
    return [np.array(group) for group in groups.values()]
