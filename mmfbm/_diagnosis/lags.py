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

# A mean of this many squares is known to about 1%, which is finer than a log scale shows.
_MAX_TERMS = 2**16
# This many lags to a decade look like a curve on a log scale.
_LAGS_A_DECADE = 8
# Each lag costs a pass over every simulated draw.
_MAX_LAGS = 30
# A lag is drawn if it fits twice into the longest row, or once into this many rows.
_ENOUGH_ROWS = 4
# Irregular steps below this quantile are too few for bins of their own.
_RARE_STEP_QUANTILE = 0.05
# Gaps make each window cost an FFT, so a sample with this many steps in all stands for the rest.
_SAMPLED_STEPS = 2**19
# The sample has at least this many windows, so that one odd gap does not decide it.
_MIN_SAMPLED_WINDOWS = 8


class ValueTimes(NamedTuple):
    """The times of the observed values, one row after another, with the origin of a "path".

    Attributes
    ----------
    times : ndarray of shape (n_values,)
        Each value's time since the first of its row.
    stacked : ndarray of shape (n_values,)
        The same, with each row moved past the one before, so that one search serves them all.
    remaining : ndarray of shape (n_values,)
        The time from each value to the last of its row.
    """

    times: Array
    stacked: Array
    remaining: Array

    @classmethod
    def of(cls, groups: list[Group]) -> Self:
        rows = []
        for _, _, grid in groups:
            if grid.form != Form.INCREMENTS:
                rows.append(np.append(0.0, grid.lengths.cumsum()))
            else:
                rows.append(np.arange(grid.n) + (0.0 if grid.gaps is None else grid.gaps.cumsum()))
        counts = [len(group.rows) for group in groups]
        widths = np.array(list(map(len, rows)))
        starts = (widths.cumsum() - widths).repeat(counts)
        widths = widths.repeat(counts)
        times = np.concatenate(rows)[ranges(starts, widths)]
        spans = times[widths.cumsum() - 1]
        offsets = np.append(0, (spans[:-1] + 1).cumsum())
        return cls(times, times + offsets.repeat(widths), spans.repeat(widths) - times)

    def reach(self, extra: float = 0.0) -> float:
        """Return the longest stretch that is seen often enough, if rows last `extra` longer."""
        spans = np.sort(self.remaining[self.times == 0] + extra)[::-1]
        return float(max(spans[0] / 2, spans[_ENOUGH_ROWS - 1 :].max(initial=0)))


class Changes(NamedTuple):
    """The terms of the mean square at one lag.

    Attributes
    ----------
    lag : float
        The lag or, for a bin of lags, the mean over its terms.
    matrix : sparse matrix
        It has a row for each term. It acts on the values if the terms are pairs, and on 0 and the
        running sums of the values if they are windows.
    lags, weights : ndarray of shape (n_lags,)
        The expected mean square is the weighted sum of the values' covariances at these lags. For
        levels, minus half the variogram serves as the covariance.
    from_origin : float
        The share of the terms that are pairs with the first value of a row.
    """

    lag: float
    matrix: sparse.csr_array
    lags: Array
    weights: Array
    from_origin: float = 0.0


def pairs(value_times: ValueTimes, whole: bool) -> Iterator[Changes]:
    """Yield the displacements over each lag or, unless steps are `whole`, over each bin of lags."""
    times, stacked, remaining = value_times
    if whole:
        lags = _whole_lags(value_times.reach())
        lows, highs = lags - 0.5, lags + 0.5
    else:
        shortest = np.quantile(
            np.diff(times)[remaining[:-1] > 0], _RARE_STEP_QUANTILE, method="lower"
        )
        edges = _log_spaced(0.99 * shortest, max(value_times.reach(), 1.5 * shortest))
        lows, highs = edges[:-1], edges[1:]

    for low, high in zip(lows, highs, strict=True):
        starts = np.flatnonzero(remaining >= low)
        starts = starts[_subsample(len(starts), _MAX_TERMS)]
        nearest = np.maximum(stacked.searchsorted(stacked[starts] + low), starts + 1)
        beyond = stacked.searchsorted(stacked[starts] + np.minimum(high, remaining[starts] + 0.5))
        counts = np.maximum(beyond - nearest, 0)
        if not counts.any():
            continue
        # Number all the pairs, which each start has `counts` of, and keep a sample of them.
        totals = counts.cumsum()
        chosen = _subsample(totals[-1], _MAX_TERMS)
        start_of_pair = totals.searchsorted(chosen, side="right")
        first = starts[start_of_pair]
        second = beyond[start_of_pair] - (totals[start_of_pair] - chosen)

        apart, repeats = np.unique(times[second] - times[first], return_counts=True)
        shares = repeats / len(first)
        yield Changes(
            float(shares @ apart),
            _sparse_rows([first, second], [-1.0, 1.0], len(times)),
            np.append(0.0, apart),
            np.append(2.0, -2 * shares),
            float(np.mean(times[first] == 0)),
        )


def windows(value_times: ValueTimes, allan: bool) -> Iterator[Changes]:
    """Yield the sums over windows or, for Allan's variance, the changes between their means.

    Windows overlap: one starts at each value. One with gaps takes the mean of those it has.
    """
    times, stacked, remaining = value_times
    signs = np.array([-(0.5**0.5), 0.5**0.5] if allan else [1.0])
    # The model's curve costs as much as a window has steps, however few of them hold a value.
    reach = min(value_times.reach(extra=1) / len(signs), max(len(times), _SAMPLED_STEPS))
    for lag in _whole_lags(reach):
        starts = np.flatnonzero(remaining + 1 >= len(signs) * lag)
        starts = starts[_subsample(len(starts), _MAX_TERMS)]
        edges = stacked.searchsorted(stacked[starts] + lag * np.arange(len(signs) + 1)[:, None])
        counts = np.diff(edges, axis=0)
        # A window that is almost empty would outweigh all the others.
        kept = (counts >= np.median(counts[0]) / 2).all(axis=0)
        if not kept.any():
            continue
        edges, counts = edges[:, kept], counts[:, kept]
        heights = signs[:, None] * (1 if allan else lag) / counts
        steps = -np.diff(heights, axis=0, prepend=0, append=0)
        weights = _lag_weights(times, edges, heights, int(lag))
        matrix = _sparse_rows(list(edges), list(steps), len(times) + 1)
        yield Changes(float(lag), matrix, np.arange(float(len(weights))), weights)


def _lag_weights(times: Array, edges: Indices, heights: Array, lag: int) -> Array:
    """Return the weight of each lag's covariance in the mean square of some terms.

    A term is one window, or two for Allan's variance. `edges`, of shape (n_windows + 1, n_terms),
    holds the indices of the values that bound them, and `heights`, of shape (n_windows, n_terms),
    what multiplies each value. The weights are the mean autocorrelation of those filters, by FFT.
    """
    width = len(heights) * lag
    complete = (edges[-1] - edges[0] == width).all()
    wanted = 1 if complete else max(_SAMPLED_STEPS // width, _MIN_SAMPLED_WINDOWS)
    chosen = _subsample(edges.shape[1], wanted)
    size = fft.next_fast_len(2 * width, real=True)
    power = np.zeros(size // 2 + 1)
    n_pieces = min(len(chosen), 1 + len(chosen) * width // _SAMPLED_STEPS)
    for piece in np.array_split(chosen, n_pieces):
        first = edges[0, piece]
        counts = edges[-1, piece] - first
        term_of_value = np.arange(len(piece)).repeat(counts)
        offsets = (times[ranges(first, counts)] - times[first][term_of_value]).astype(np.intp)
        filters = np.zeros((len(piece), width))
        filters[term_of_value, offsets] = heights[offsets // lag, piece[term_of_value]]
        power += (np.abs(fft.rfft(filters, size)) ** 2).sum(axis=0)
    weights = fft.irfft(power / len(chosen), size)[:width]
    weights[1:] *= 2
    return weights


def _sparse_rows(
    columns: list[Indices], entries: list[Array] | list[float], n: int
) -> sparse.csr_array:
    """Return the matrix whose row i has ``entries[k][i]`` in ``columns[k][i]``, for each k."""
    indices = np.column_stack(columns)
    values = np.broadcast_to(np.transpose(entries), indices.shape).flatten()
    starts = np.arange(0, indices.size + 1, len(columns))
    return sparse.csr_array((values, indices.ravel(), starts), shape=(len(indices), n))


def _log_spaced(low: float, high: float) -> Array:
    count = np.ceil(_LAGS_A_DECADE * np.log10(high / low)) + 1
    return np.geomspace(low, high, min(int(count), _MAX_LAGS))


def _whole_lags(reach: float) -> Array:
    """Return distinct whole lags from 1 to `reach`, about evenly spaced on a log scale."""
    return np.unique(np.rint(_log_spaced(1, max(np.floor(reach), 1))))


def _subsample(count: int, wanted: int) -> Indices:
    """Return all of range(count), or `wanted` numbers spread over it.

    Multiples of the golden ratio keep no step with the seasons, or with the length of the rows.
    """
    if count <= wanted:
        return np.arange(count)
    strata = np.arange(wanted)
    return ((strata + strata * (5**0.5 - 1) / 2 % 1) * (count / wanted)).astype(np.intp)
