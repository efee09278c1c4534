"""The correlation between neighbours in a sequence."""

import numpy as np

from ..._model import Array


def lag_one_correlation(values: Array) -> Array:
    """Return 1 less half of von Neumann's ratio, for a sequence or for each row of a matrix.

    Unlike the usual estimate, it is not pulled down by the ends of a trending series. A constant
    has 0, or NaN.
    """
    with np.errstate(all="ignore"):
        steps = values[..., 1:] - values[..., :-1]
        centred = (values.T - values.sum(axis=-1) / values.shape[-1]).T
        ratio = np.einsum("...i,...i", steps, steps) / np.einsum("...i,...i", centred, centred)
        return (1 - ratio / 2) * (ratio > 0)
