"""Index arithmetic for rows of unequal length."""

import numpy as np

from .grid import Indices


def ranges(starts: Indices, lengths: Indices) -> Indices:
    """Join ``arange(start, start + length)`` for each pair."""
    offsets = starts - (lengths.cumsum() - lengths)
    return np.arange(np.add.reduce(lengths)) + offsets.repeat(lengths)
