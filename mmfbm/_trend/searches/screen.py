"""A cheap look at many rows of residuals for gross values and clear jumps, to warn of them.

A first pass over all the rows compares each one's largest change with its usual changes. The few
rows that stand out go through the searches themselves, with much stricter limits. So a row is
flagged only for something that the matching search finds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from .fills import find_fills
from .jumps import MIN_DURATION, lasting_width, search_jumps
from .outliers import outlier_scores
from .windows import block_means, block_starts, window_contrasts

# Jumps are sought among at most this many block means.
_MAX_VALUES = 4096

# The first pass takes about this many values at a time, so that its arrays stay in the cache.
_CHUNK_SIZE = 32_768

# A row is searched for gross values if a change is this many times the usual one. A gross value in
# white noise makes a change of about 11 times.
_MIN_GROSS_CHANGE = 9.0

# A gross value is this many times as far out as `find_outliers` requires.
_MIN_GROSS_SCORE = 2.0

# It also belongs to a group of outliers that are this many times as far out as any other value.
_MIN_SEPARATION = 2.5

# A row is searched for jumps if a lasting change is this many times the usual one. The largest
# change in Gaussian noise is about 4 times.
_MIN_JUMP_CHANGE = 5.5

# The usual change of n values is uncertain, so both of those limits grow by this number over n.
_SMALL_SAMPLE = 5.0

# A change between two values lasts if it also shows between the medians of this many on each side.
_N_BESIDE = 3

# A long record shows jumps that are smaller than its noise. They pass for a random walk, which the
# fit allows for. A warning needs this many times the usual change, between medians of this many.
_MIN_GROSS_JUMP, _N_FOR_SIZE = 1.5, 32

# A row wanders if this share of its changes keep the last one's direction: a third do in white
# noise, and half in a random walk. This many values are enough to tell.
_MIN_PERSISTENCE, _N_FOR_WANDERING = 0.42, 1024

# Residuals under this share of the values are the rounding errors of an exact fit.
_EXACT_FIT = 1e-12

# The nominal chance of a false jump in a row that is searched.
_FALSE_ALARMS = 1e-5


class Suspects(NamedTuple):
    """For each row, a position that deserves a warning, or -1."""

    gross_value: Indices  # the grossest value
    jump: Indices  # the first value after the clearest jump


def screen(times: Array, residuals: Array, values: Array | None = None) -> Suspects:
    """Return the grossest value and the clearest jump of each row.

    `residuals` (n_rows, n) holds finite rows that share `times`, less their fitted means. `values`
    holds the same rows as they were recorded. A fitted season breaks ties, so without them a long
    run of fill values can be reported as a jump, and a downpour among dry days as gross.
    """
    n_rows, n = residuals.shape
    suspects = Suspects(np.full(n_rows, -1, dtype=np.intp), np.full(n_rows, -1, dtype=np.intp))
    if n < 2 * MIN_DURATION or n_rows == 0:
        return suspects
    chunks = np.array_split(residuals, min(n_rows, -(-residuals.size // _CHUNK_SIZE)))
    may_be_gross = np.concatenate([_may_be_gross(times, chunk) for chunk in chunks])
    may_jump = np.concatenate([_may_jump(times, chunk) for chunk in chunks])
    for row in np.flatnonzero(may_be_gross | may_jump):
        series = residuals[row]
        if values is not None and np.ptp(series) <= _EXACT_FIT * np.abs(values[row]).max():
            continue
        kept: NDArray[np.bool_] | slice = slice(None)
        if may_be_gross[row]:
            scores = _gross_scores(times, series, None if values is None else values[row])
            suspects.gross_value[row] = _grossest(series, scores)
            kept = scores <= 1
            if values is not None and suspects.gross_value[row] >= 0:
                # Gross values pull the fitted mean, and so spoil all the other residuals.
                series = values[row]
        if may_jump[row]:
            series = series[kept]
            positions, evidence = search_jumps(
                times[kept], series, np.empty((0, len(series))), _FALSE_ALARMS, _MAX_VALUES
            )
            if len(positions) and _is_gross_jump(series, clearest := positions[evidence.argmax()]):
                suspects.jump[row] = np.arange(n)[kept][clearest]
    return suspects


def _is_gross_jump(series: Array, position: int) -> bool:
    """Return whether a jump is larger than the usual change from one value to the next."""
    before = series[max(position - _N_FOR_SIZE, 0) : position]
    size = np.median(series[position : position + _N_FOR_SIZE]) - np.median(before)
    return bool(abs(size) > _MIN_GROSS_JUMP * np.median(np.abs(np.diff(series))))


def _gross_scores(times: Array, residuals: Array, values: Array | None) -> Array:
    """Return one row's outlier scores, which its recorded values must confirm if they are given."""
    no_regressors = np.empty((0, len(times)))
    scores = outlier_scores(times, residuals, no_regressors)
    if values is None:
        return scores
    if scores.max() > _MIN_GROSS_SCORE:
        scores = np.minimum(scores, outlier_scores(times, values, no_regressors))
    return np.where(find_fills(values), np.inf, scores)


def _grossest(residuals: Array, scores: Array) -> int:
    """Return the position of one row's grossest value, or -1."""
    # A heavy tail thins out by degrees, whereas gross values stand apart from all below them.
    ranked = np.append(0.0, np.sort(scores[scores > 1 / _MIN_SEPARATION]))
    apart = (ranked[1:] > 1) & (ranked[1:] > _MIN_SEPARATION * ranked[:-1])
    if ranked[-1] <= _MIN_GROSS_SCORE or not apart.any():
        return -1
    distances = np.abs(residuals - np.median(residuals))
    return int(np.where(scores >= ranked[1:][apart][-1], distances, -1).argmax())


def _stands_out(changes: Array, ratio: float) -> NDArray[np.bool_]:
    """Return which rows' largest change is `ratio` times the usual one. Overwrites `changes`.

    The usual change is the root mean square of those under half the largest. Unlike a median, it is
    not made small by ties, such as dry days, nor large by many fill values.
    """
    np.abs(changes, out=changes)
    largest = changes.max(axis=1, keepdims=True)
    changes /= np.where(largest > 0, largest, 1.0)
    is_usual = changes < 0.5
    changes *= is_usual
    squares = np.einsum("ij,ij->i", changes, changes)
    limit = ratio * (1 + _SMALL_SAMPLE / changes.shape[1])
    return (largest[:, 0] > 0) & (limit**2 * squares < np.count_nonzero(is_usual, axis=1))


def _allow_for_gaps(changes: Array, intervals: Array, rows: Array) -> Array:
    """Shrink, in place, the changes across gaps in rows that wander, and so drift over a gap."""
    usual = np.median(intervals[:: len(intervals) // _N_FOR_WANDERING + 1])
    if usual > 0 and intervals.max() > 1.5 * usual:
        rises = np.diff(rows[:, :_N_FOR_WANDERING]) > 0
        wanders = (rises[:, 1:] == rises[:, :-1]).mean(axis=1) > _MIN_PERSISTENCE
        changes[wanders] /= np.maximum(intervals / usual, 1)
    return changes


def _may_be_gross(times: Array, rows: Array) -> NDArray[np.bool_]:
    """Return which rows have a change that stands out as a gross value's would."""
    return _stands_out(_allow_for_gaps(np.diff(rows), np.diff(times), rows), _MIN_GROSS_CHANGE)


def _may_jump(times: Array, rows: Array) -> NDArray[np.bool_]:
    """Return which rows have a lasting change that stands out, between values or window means."""
    if rows.shape[1] > _MAX_VALUES:
        starts = block_starts(rows.shape[1], _MAX_VALUES)
        times, rows = times[starts], block_means(rows, starts)
    n = rows.shape[1]
    changes = np.diff(rows)
    # A line fitted through a jump leaves a slope in the residuals.
    slopes = np.partition(changes, n // 2, axis=1)[:, n // 2, None]
    changes = _allow_for_gaps(changes - slopes, np.diff(times), rows)
    positions = np.abs(changes).argmax(axis=1, keepdims=True) + 1
    beside = (positions + np.arange(-_N_BESIDE, _N_BESIDE)).clip(0, n - 1)
    sides = np.take_along_axis(rows, beside, axis=1) - slopes * beside
    levels = np.sort(sides.reshape(-1, 2, _N_BESIDE))[..., _N_BESIDE // 2]
    sizes = sides[:, _N_BESIDE] - sides[:, _N_BESIDE - 1]
    lasts = 2 * np.abs(levels[:, 1] - levels[:, 0]) > np.abs(sizes)
    may_jump = lasts & _stands_out(changes, _MIN_JUMP_CHANGE)
    width = lasting_width(n)
    if width > 1:
        contrasts, intervals = (window_contrasts(each, width) for each in (rows, times - times[0]))
        may_jump |= _stands_out(_allow_for_gaps(contrasts, intervals, rows), _MIN_JUMP_CHANGE)
    return may_jump
