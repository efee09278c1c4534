"""The one pass over the values: means in each bin, and sums of products about those means."""

from typing import NamedTuple

import numpy as np

from .._model import Array, Indices
from .._model.events import EventTerm
from .bins import Bins
from .design import Design


class Sums(NamedTuple):
    """All that a fit needs of some series and their design. No size depends on their length.

    Attributes
    ----------
    column_means : ndarray of shape (n_columns, n_bins)
    means : ndarray of shape (n_series, n_bins)
    varying : ndarray of shape (n_varying,)
        The columns that vary within a bin: all but the jumps.
    gram : ndarray of shape (n_bins, n_varying, n_varying)
        The products of those columns within each bin.
    cross : ndarray of shape (n_bins, n_varying, n_series)
        Their products with the values.
    squares : ndarray of shape (n_series,)
        The values' sum of squares within all bins.
    """

    column_means: Array
    means: Array
    varying: Indices
    gram: Array
    cross: Array
    squares: Array

    def with_between(self, bins: Bins, segments: Indices, weight: float) -> "Sums":
        """Add `weight` times each bin's products about the mean of its segment.

        `segments` holds the first bin of each stretch between jumps.
        """
        lengths = np.diff(segments, append=len(bins.counts))

        def about_segments(means: Array) -> Array:
            totals = np.add.reduceat(means * bins.counts, segments, axis=1)
            centres = totals / np.add.reduceat(bins.counts, segments)
            return ((means - centres.repeat(lengths, axis=1)) * np.sqrt(weight * bins.counts)).T

        columns, values = map(about_segments, (self.column_means[self.varying], self.means))
        return self._replace(
            gram=self.gram + columns[:, :, None] * columns[:, None],
            cross=self.cross + columns[:, :, None] * values[:, None],
            squares=self.squares + (values**2).sum(axis=0),
        )


def add_up(design: Design, bins: Bins, values: Array, sizes: Array) -> Sums:
    """Return the sums of each row of `values`, divided by its entry of `sizes`."""
    terms = design.terms_of_columns()
    is_jump = [isinstance(term, EventTerm) and term.event.is_jump for term in terms]
    varying = np.flatnonzero(np.logical_not(is_jump))
    n_bins = len(bins.starts)
    sums = Sums(
        np.empty((len(terms), n_bins)),
        np.empty((len(values), n_bins)),
        varying,
        np.empty((n_bins, len(varying), len(varying))),
        np.empty((n_bins, len(varying), len(values))),
        np.zeros(len(values)),
    )
    for piece in design.pieces(bins.starts):
        first, last = bins.starts.searchsorted([piece.start, piece.stop])
        starts, counts = bins.starts[first:last] - piece.start, bins.counts[first:last]
        columns, scaled = design.columns(piece), values[:, piece] / sizes[:, None]
        for rows, means in (columns, sums.column_means), (scaled, sums.means):
            means[:, first:last] = np.add.reduceat(rows, starts, axis=1) / counts
            own = means[:, first:last]
            rows -= own if len(counts) == 1 else own.repeat(counts, axis=1)
        sums.squares[:] += np.einsum("ij,ij->i", scaled, scaled)
        columns = columns[varying] if any(is_jump) else columns
        for index, start, stop in zip(range(first, last), starts, starts + counts, strict=True):
            within = columns[:, start:stop]
            np.matmul(within, within.T, out=sums.gram[index])
            np.matmul(within, scaled[:, start:stop].T, out=sums.cross[index])
    return sums
