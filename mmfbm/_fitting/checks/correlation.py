"""The lag-one correlation."""

import numpy as np

from ..._model import Array


def _lag_one_correlation(values: Array) -> Array:
    """Return von Neumann's estimate along the last axis. A constant has 0, or NaN.

    The ends of a trending series do not pull it down.
    """
    with np.errstate(all="ignore"):
        steps = values[..., 1:] - values[..., :-1]
        centred = (values.T - values.sum(axis=-1) / values.shape[-1]).T
        moved, spread = (np.einsum("...i,...i", each, each) for each in (steps, centred))
        ratio = moved / spread
        return (1 - ratio / 2) * (ratio > 0)
