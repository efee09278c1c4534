"""Index arithmetic for rows of unequal length."""

import numpy as np

from .grid import Indices

#: The arrays [0] and [1], which every fit of a single row would otherwise make anew.
ZERO, ONE = np.zeros(1, np.intp), np.ones(1, np.intp)
ZERO.flags.writeable = ONE.flags.writeable = False


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Join ``arange(start, start + length)`` for each pair."""
    offsets = starts - (lengths.cumsum() - lengths)
    return np.arange(np.add.reduce(lengths)) + offsets.repeat(lengths)
