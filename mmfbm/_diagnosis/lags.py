"""The changes over each lag that a scaling curve averages, and what a model expects of them.

Lags count steps of the grid's unit.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import fft, sparse

from .._input import Group
from .._model import Array, Form, Indices
from .._model.indexing import ranges

# A mean of this many squares is known to about 1%, which is finer than a log axis shows.
_MAX_TERMS = 2**16
_LAGS_A_DECADE, _MAX_LAGS = 8, 30
# A lag is drawn if it fits twice into the longest row, or once into this many rows.
_ENOUGH_ROWS = 4
# Irregular steps below this quantile are too few for bins of their own.
_RARE_STEPS = 0.05
# The gaps in this many slots, and in no fewer windows than this, stand for those in all.
_SAMPLED_SLOTS, _SAMPLED_WINDOWS = 2**19, 8


class Points(NamedTuple):
    """The observed values of one row after another. The origin of a "path" is one of them.

    Attributes
    ----------
    times : ndarray
        Each one's time since the first of its row.
    stacked : ndarray
        The same, with each row moved past the last so that one search serves them all.
    left : ndarray
        The time from each to the last of its row.
    """

    times: Array
    stacked: Array
    left: Array

    @classmethod
    def of(cls, groups: list[Group]) -> Self:
        rows = []
        for _, _, grid in groups:
            if grid.form != Form.INCREMENTS:
                rows.append(np.append(0.0, grid.lengths.cumsum()))
            else:
                rows.append(np.arange(grid.n) + (0.0 if grid.gaps is None else grid.gaps.cumsum()))
        counts, widths = [len(group.rows) for group in groups], np.array(list(map(len, rows)))
        starts, widths = (widths.cumsum() - widths).repeat(counts), widths.repeat(counts)
        times = np.concatenate(rows)[ranges(starts, widths)]
        spans = times[widths.cumsum() - 1]
        offsets = np.append(0, (spans[:-1] + 1).cumsum())
        return cls(times, times + offsets.repeat(widths), spans.repeat(widths) - times)

    def reach(self, extra: float = 0.0) -> float:
        """Return the longest stretch that is seen often enough, if rows last `extra` longer."""
        spans = np.sort(self.left[self.times == 0] + extra)[::-1]
        return float(max(spans[0] / 2, spans[_ENOUGH_ROWS - 1 :].max(initial=0)))


class Changes(NamedTuple):
    """The terms of the mean square at one lag.

    Attributes
    ----------
    matrix : sparse matrix
        It has a row for each term. It acts on the values if the terms are pairs, and on 0 and the
        running sums of the values if they are windows.
    lags, weights : ndarray
        The expected mean square is the weighted sum of the values' covariances at these lags. For
        levels, minus half the variogram serves as the covariance.
    from_origin : float
        The share of the terms that are pairs with the first point of a row.
    """

    lag: float
    matrix: sparse.csr_array
    lags: Array
    weights: Array
    from_origin: float = 0.0


def pairs(points: Points, whole: bool) -> Iterator[Changes]:
    """Yield the displacements over each lag or, unless steps are `whole`, over each bin of lags."""
    times, stacked, left = points
    if whole:
        lags = _whole_lags(points.reach())
        lows, highs = lags - 0.5, lags + 0.5
    else:
        shortest = np.quantile(np.diff(times)[left[:-1] > 0], _RARE_STEPS, method="lower")
        edges = _spread(0.99 * shortest, max(points.reach(), 1.5 * shortest))
        lows, highs = edges[:-1], edges[1:]

    for low, high in zip(lows, highs, strict=True):
        starts = np.flatnonzero(left >= low)
        starts = starts[_some(len(starts), _MAX_TERMS)]
        nearest = np.maximum(stacked.searchsorted(stacked[starts] + low), starts + 1)
        beyond = stacked.searchsorted(stacked[starts] + np.minimum(high, left[starts] + 0.5))
        counts = np.maximum(beyond - nearest, 0)
        if not counts.any():
            continue
        totals = counts.cumsum()
        chosen = _some(totals[-1], _MAX_TERMS)
        owners = totals.searchsorted(chosen, side="right")
        first, second = starts[owners], beyond[owners] - (totals[owners] - chosen)

        apart, repeats = np.unique(times[second] - times[first], return_counts=True)
        shares = repeats / len(first)
        yield Changes(
            float(shares @ apart),
            _matrix([first, second], [-1.0, 1.0], len(times)),
            np.append(0.0, apart),
            np.append(2.0, -2 * shares),
            float(np.mean(times[first] == 0)),
        )


def windows(points: Points, allan: bool) -> Iterator[Changes]:
    """Yield the sums over windows or, for Allan's variance, the changes between their means.

    A window starts at each value. One with gaps takes the mean of the values that it has.
    """
    times, stacked, left = points
    signs = np.array([-(0.5**0.5), 0.5**0.5] if allan else [1.0])
    # The model's curve costs as much as a window has slots, however few of them hold a value.
    reach = min(points.reach(extra=1) / len(signs), max(len(times), _SAMPLED_SLOTS))
    for lag in _whole_lags(reach):
        starts = np.flatnonzero(left + 1 >= len(signs) * lag)
        starts = starts[_some(len(starts), _MAX_TERMS)]
        edges = stacked.searchsorted(stacked[starts] + lag * np.arange(len(signs) + 1)[:, None])
        counts = np.diff(edges, axis=0)
        # A window that is almost empty would outweigh all the others.
        kept = (counts >= np.median(counts[0]) / 2).all(axis=0)
        if not kept.any():
            continue
        edges, counts = edges[:, kept], counts[:, kept]
        heights = signs[:, None] * (1 if allan else lag) / counts
        steps = -np.diff(heights, axis=0, prepend=0, append=0)
        weights = _overlaps(times, edges, heights, int(lag))
        matrix = _matrix(list(edges), list(steps), len(times) + 1)
        yield Changes(float(lag), matrix, np.arange(float(len(weights))), weights)


def _overlaps(times: Array, edges: Indices, heights: Array, lag: int) -> Array:
    """Return the weight of each lag's covariance in the mean square of some windows."""
    width = len(heights) * lag
    complete = (edges[-1] - edges[0] == width).all()
    wanted = 1 if complete else max(_SAMPLED_SLOTS // width, _SAMPLED_WINDOWS)
    chosen, size = _some(edges.shape[1], wanted), fft.next_fast_len(2 * width, real=True)
    power = np.zeros(size // 2 + 1)
    for part in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * width // _SAMPLED_SLOTS)):
        first, counts = edges[0, part], edges[-1, part] - edges[0, part]
        owners = np.arange(len(part)).repeat(counts)
        slots = (times[ranges(first, counts)] - times[first][owners]).astype(np.intp)
        filters = np.zeros((len(part), width))
        filters[owners, slots] = heights[slots // lag, part[owners]]
        power += (np.abs(fft.rfft(filters, size)) ** 2).sum(axis=0)
    weights = fft.irfft(power / len(chosen), size)[:width]
    weights[1:] *= 2
    return weights


def _matrix(columns: list[Indices], entries: list[Array] | list[float], n: int) -> sparse.csr_array:
    """Return the matrix whose row i has ``entries[k][i]`` in ``columns[k][i]``, for each k."""
    places = np.column_stack(columns)
    values = np.broadcast_to(np.transpose(entries), places.shape).flatten()
    starts = np.arange(0, places.size + 1, len(columns))
    return sparse.csr_array((values, places.ravel(), starts), shape=(len(places), n))


def _spread(low: float, high: float) -> Array:
    count = np.ceil(_LAGS_A_DECADE * np.log10(high / low)) + 1
    return np.geomspace(low, high, min(int(count), _MAX_LAGS))


def _whole_lags(reach: float) -> Array:
    return np.unique(np.rint(_spread(1, max(np.floor(reach), 1))))


def _some(count: int, wanted: int) -> Indices:
    """Return all of range(count), or `wanted` numbers spread over it.

    Multiples of the golden ratio keep no step with the seasons, or with the length of the rows.
    """
    if count <= wanted:
        return np.arange(count)
    strata = np.arange(wanted)
    return ((strata + strata * (5**0.5 - 1) / 2 % 1) * (count / wanted)).astype(np.intp)
