"""The evidence for a jump or an outlier at every value, from one backward pass of the filter.

This is the disturbance smoother, as in de Jong and Penzer (1998), "Diagnosing shocks in time
series", Journal of the American Statistical Association 93. `_exact/shocks.py` makes the tests.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Form, Noise
from .._recursions import System
from . import _simd
from ._slots import tabulate


class Contrast(NamedTuple):
    """The products with C^-1 of a regressor s, which is placed at each value in turn.

    Attributes
    ----------
    data : ndarray of shape (n_rows, n_values)
        s' C^-1 x for each row x, less its rough drift.
    columns : ndarray of shape (n_columns, n_values)
        The same for each column of the mean.
    variance : ndarray of shape (n_values,)
        s' C^-1 s.
    """

    data: Array
    columns: Array
    variance: Array


class Precision(NamedTuple):
    """The contrasts of "1 at this value and after" and of "1 at this value alone"."""

    jump: Contrast
    outlier: Contrast


def precision(noise: Noise, batch: Batch) -> Precision:
    """Return the contrasts of a jump and of an outlier, at each of the grid's values."""
    grid = batch.grid
    system = System(_simd.variant(), noise, grid)
    table = tabulate(batch, system.on_values)
    table[0], _ = system.whiten(table[1:])
    information = table[0] @ table[0]
    if system.on_values:  # the intercept is free, so project it out
        table[1:] -= np.outer(table[1:] @ table[0] / information, table[0])
    else:  # the constant is the drift's column, which is per time unit
        table[0] *= grid.unit
    # The table becomes C^-1 of each row. Of C^-1 itself come the diagonal, the entries beside it,
    # and each row's sum to the right of it.
    diagonal, beside, right = system.invert(table)

    if system.on_values or grid.form == Form.INCREMENTS:
        outlier = table
        outlier_variance = diagonal
        jump = _sums_from(table)
        jump_variance = _sums_from(diagonal + 2 * right)
    else:
        # A jump moves one increment, and an outlier is a jump that the next value takes back.
        first = grid.width - grid.n  # the value at which the first increment ends
        jump = np.pad(table, ((0, 0), (first, 0)))
        del table
        outlier = jump.copy()
        outlier[:, :-1] -= jump[:, 1:]
        jump_variance = np.pad(diagonal, (first, 0))
        outlier_variance = jump_variance.copy()
        outlier_variance[:-1] += jump_variance[1:]
        outlier_variance[first:] -= 2 * beside

    if system.on_values:
        jump_variance -= jump[0] ** 2 / information
        outlier_variance -= outlier[0] ** 2 / information
        jump[:, 0] = jump_variance[0] = 0  # this jump is the intercept

    def contrast(products: Array, variance: Array) -> Contrast:
        first_row = len(products) - len(batch.values)
        data = products[first_row:, -grid.width :]
        columns = products[first_row - batch.n_columns : first_row, -grid.width :]
        return Contrast(data, columns, variance[-grid.width :])

    return Precision(contrast(jump, jump_variance), contrast(outlier, outlier_variance))


def _sums_from(terms: Array) -> Array:
    """Return the sum from each entry to the end of the last dimension."""
    return terms[..., ::-1].cumsum(axis=-1)[..., ::-1]
