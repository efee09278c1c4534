"""Rows of any lengths, stored without padding."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .._model import Array, Indices
from .._model.indexing import ranges
from .._runtime.memory import check_memory


@dataclass(eq=False, slots=True)
class Ragged:
    """Row i is ``flat[starts[i] : starts[i] + lengths[i]]``.

    Rows may overlap, so rolling windows, and rows that all paths share, are stored once.
    """

    flat: NDArray[Any]
    starts: Indices
    lengths: Indices

    @classmethod
    def from_matrix(cls, matrix: NDArray[Any]) -> Self:
        """View the rows of a matrix. They are copied only if no one stride reaches them all."""
        count, width = matrix.shape
        between, within = matrix.strides
        if count == 1:
            return cls(matrix[0], np.zeros(1, np.intp), np.array([width], np.intp))
        if within > 0 and between % within == 0 and abs(between) <= within * width:
            hop = between // within
            size = (count - 1) * abs(hop) + width
            flat = as_strided(matrix[-1 if hop < 0 else 0], (size,), (within,), writeable=False)
        else:
            check_memory(matrix.size, f"A copy of Z, of shape {matrix.shape},", "Fit it in parts.")
            flat = matrix.ravel()
            hop = width
        starts = hop * np.arange(count) - min(hop, 0) * (count - 1)
        return cls(flat, starts, np.full(count, width))

    @classmethod
    def from_rows(cls, rows: Sequence[NDArray[Any]]) -> Self:
        """Copy 1-D arrays into one of float64."""
        lengths = np.fromiter(map(len, rows), np.intp, len(rows))
        return cls.in_turn(np.concatenate(rows, dtype=float), lengths)

    @classmethod
    def in_turn(cls, flat: NDArray[Any], lengths: Indices) -> Self:
        """Return rows that follow one another in `flat`."""
        return cls(flat, np.cumsum(lengths) - lengths, lengths)

    @classmethod
    def shared(cls, flat: NDArray[Any], lengths: Indices) -> Self:
        """Return rows that all start where `flat` does."""
        return cls(flat, np.zeros_like(lengths), lengths)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: int) -> NDArray[Any]:
        start = self.starts[row]
        return self.flat[start : start + self.lengths[row]]

    def matrix(self, rows: Indices) -> Array:
        """Return rows of one length as float64: a view, if they are evenly spaced."""
        if len(rows) == 1:
            matrix = self[rows[0]][None]
        else:
            starts = self.starts[rows]
            width = self.lengths[rows[0]]
            shape = (len(self.flat) - width + 1, width)
            windows = as_strided(self.flat, shape, self.flat.strides * 2, writeable=False)
            hop = np.diff(starts)
            even = hop[0] > 0 and (hop == hop[0]).all()
            matrix = windows[starts[0] : starts[-1] + 1 : hop[0]] if even else windows[starts]
        return matrix if matrix.dtype == float and matrix.flags.aligned else matrix.astype(float)

    def select(self, rows: Indices) -> "Ragged":
        """Return some rows, on no more memory than they need."""
        starts = self.starts[rows]
        lengths = self.lengths[rows]
        low = starts.min()
        high = (starts + lengths).max()
        if high - low <= lengths.sum():
            return Ragged(self.flat[low:high], starts - low, lengths)
        return Ragged.in_turn(self.flat[ranges(starts, lengths)], lengths)

    def copy(self) -> "Ragged":
        """Return a float64 copy, which later changes to the user's array cannot reach."""
        return Ragged(self.flat.astype(float), self.starts, self.lengths)

    def blank(self, rows: Indices) -> "Ragged":
        """Return a copy in which some rows are all NaN, and those that overlap them unchanged."""
        starts = self.starts.copy()
        starts[rows] = len(self.flat)
        nothing = np.full(self.lengths[rows].max(), np.nan, self.flat.dtype)
        return Ragged(np.append(self.flat, nothing), starts, self.lengths)

    def count(self, marked: NDArray[np.bool_]) -> Indices:
        """Return how many of each row's entries are `marked` in `flat`."""
        places = np.flatnonzero(marked)
        return places.searchsorted(self.starts + self.lengths) - places.searchsorted(self.starts)
