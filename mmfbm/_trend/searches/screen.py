"""A cheap look at many rows of residuals for gross values and clear jumps, to warn of them.

A first pass over all the rows compares each one's largest change with its usual changes. The few
rows that stand out go through the searches themselves, with much stricter limits. So a row is
flagged only for something that the matching search finds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from .jumps import MIN_DURATION, lasting_width, search_jumps
from .outliers import outlier_scores
from .windows import block_means, block_starts, window_contrasts

# Jumps are sought among at most this many block means, and quantiles among this many changes.
_MAX_VALUES = 4096

# A row is searched for gross values if a change is this many times the median change.
_MIN_GROSS_CHANGE = 18.0

# A gross value is this many times as far out as `find_outliers` requires.
_MIN_GROSS_SCORE = 3.0

# A row is searched for jumps if a lasting change is this many times the median change.
_MIN_JUMP_CHANGE = 7.0

# The nominal chance of a false jump in a row that is searched.
_FALSE_ALARMS = 1e-5


class Suspects(NamedTuple):
    """For each row, a position that deserves a warning, or -1."""

    gross_value: Indices  # the grossest value
    jump: Indices  # the first value after the clearest jump


def screen(times: Array, residuals: Array) -> Suspects:
    """Return the grossest value and the clearest jump of each row.

    `residuals` (n_rows, n) holds finite rows that share `times`, less their fitted means.
    """
    n_rows, n = residuals.shape
    suspects = Suspects(np.full(n_rows, -1, dtype=np.intp), np.full(n_rows, -1, dtype=np.intp))
    if n < 2 * MIN_DURATION:
        return suspects
    may_be_gross = _may_be_gross(residuals)
    may_jump = _may_jump(residuals)
    for row in np.flatnonzero(may_be_gross | may_jump):
        values = residuals[row]
        scores = outlier_scores(times, values, np.empty((0, n)))
        if scores.max() > _MIN_GROSS_SCORE:
            distances = np.abs(values - np.median(values))
            suspects.gross_value[row] = np.where(scores > _MIN_GROSS_SCORE, distances, -1).argmax()
        if may_jump[row]:
            kept = np.flatnonzero(scores <= 1)
            positions, evidence = search_jumps(
                times[kept], values[kept], np.empty((0, len(kept))), _FALSE_ALARMS, _MAX_VALUES
            )
            if len(positions):
                suspects.jump[row] = kept[positions[evidence.argmax()]]
    return suspects


def _median(rows: Array) -> Array:
    """Return the median of each row, or of an even sample of a long one."""
    sample = rows[:, :: -(-rows.shape[1] // _MAX_VALUES)]
    middle = sample.shape[1] // 2
    return np.partition(sample, middle, axis=1)[:, middle]


def _may_be_gross(rows: Array) -> NDArray[np.bool_]:
    changes = np.diff(rows)
    np.abs(changes, out=changes)
    return changes.max(axis=1) > _MIN_GROSS_CHANGE * _median(changes)


def _may_jump(rows: Array) -> NDArray[np.bool_]:
    if rows.shape[1] > _MAX_VALUES:
        rows = block_means(rows, block_starts(rows.shape[1], _MAX_VALUES))
    stands_out = np.zeros(len(rows), dtype=bool)
    for width in {1, lasting_width(rows.shape[1])}:
        changes = window_contrasts(rows, width)
        changes = np.abs(changes - _median(changes)[:, None])
        stands_out |= changes.max(axis=1) > _MIN_JUMP_CHANGE * _median(changes)
    return stands_out
