"""Fill values, such as -999 or 1e20, which stand for missing ones, and runs that hold no noise."""

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from .windows import ROUNDING

# A fill value is this many times further from the nearest other value than that is from the bulk.
_MIN_SEPARATION = 4.0

# With fewer distinct values than this, the rest of the record has no spread to judge by.
_MIN_DISTINCT = 5

# A record may use several fill values on each side, such as -999 and -9999.
_MAX_CODES = 3

# A value that does not repeat is a fill value only if it is this many ranges from all the others.
_MIN_RANGES = 1e3


def find_fills(values: Array) -> NDArray[np.bool_]:
    """Return which values equal a code that lies far above or below the rest of the record.

    The values after a large jump are far from the rest too, but they differ from each other.
    """
    distinct, counts = np.unique(values, return_counts=True)
    for _ in range(2):
        n_low = _count_low_codes(distinct, counts > 1)
        distinct = -distinct[n_low:][::-1]
        counts = counts[n_low:][::-1]
    return (values < distinct[0]) | (values > distinct[-1])


def _count_low_codes(distinct: Array, repeats: NDArray[np.bool_]) -> int:
    """Return how many of the lowest of these increasing values are fill values."""
    for n_codes in range(min(_MAX_CODES, len(distinct) - _MIN_DISTINCT), 0, -1):
        rest = distinct[n_codes:]
        separation = rest[0] - distinct[n_codes - 1]
        spread = rest[max(len(rest) // 4, _MIN_DISTINCT - 1)] - rest[0]
        if repeats[n_codes - 1] and separation / _MIN_SEPARATION > spread:
            return n_codes
        # A record that is never negative, such as a flow, can have a code close below its bulk.
        is_of_other_sign = repeats[n_codes - 1] and distinct[n_codes - 1] < 0 <= rest[0]
        if is_of_other_sign and separation / _MIN_SEPARATION > rest[_MIN_DISTINCT - 1] - rest[0]:
            return n_codes
        if separation / _MIN_RANGES > rest[-1] - rest[0]:
            return n_codes
    return 0


def find_straight(times: Array, values: Array) -> NDArray[np.bool_]:
    """Return which values lie, to rounding, on the line through their two neighbours."""
    intervals = np.diff(times)
    changes = np.diff(values)
    bends = changes[1:] * intervals[:-1] - changes[:-1] * intervals[1:]
    spans = intervals[1:] + intervals[:-1]
    sizes = np.abs(values[1:-1]) * spans + np.abs(changes[1:] * times[1:-1])
    return np.pad((np.abs(bends) <= ROUNDING * sizes) & (spans > 0), 1)
