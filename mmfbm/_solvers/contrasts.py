"""The evidence for a jump or an outlier at every value, from one backward pass of the filter.

This is the disturbance smoother, as in de Jong and Penzer (1998), "Diagnosing shocks in time
series", Journal of the American Statistical Association 93. `_exact/shocks.py` makes the tests.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Form, Noise
from .._recursions import System
from . import _simd
from ._base import pieces
from ._slots import SLOTS_AT_ONCE, tabulate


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


class Precision:
    """The contrasts of a jump and of an outlier, at each of a batch's values.

    A jump is 1 at a value and after, and an outlier is 1 at that value alone. So an outlier is a
    jump that the next value takes back, and only the jumps' products are stored.
    """

    def __init__(self, noise: Noise, batch: Batch) -> None:
        grid = batch.grid
        system = System(_simd.variant(), noise, grid)
        table = tabulate(batch, system.on_values)
        # The table becomes C^-1 of each row, less any intercept. Of C^-1 itself come the diagonal,
        # the entries beside it, and the sum of the corner from each diagonal entry to the end.
        diagonal, beside, corners = system.invert(table)

        if system.on_values or grid.form == Form.INCREMENTS:  # a jump moves all later slots
            self._jump_variance = corners
            self._outlier_variance = diagonal
            for row in table:
                np.cumsum(row[::-1], out=row[::-1])
        else:  # a jump moves one increment
            self._jump_variance = diagonal
            self._outlier_variance = beside
            beside *= -2
            beside += diagonal
            beside[:-1] += diagonal[1:]

        if system.on_values:
            self._free_intercept(table, symmetric=grid.regular and not system.exact_origin)
        else:  # the constant is the drift's column, which is per time unit
            table[0] *= grid.unit
        self._n_columns = batch.n_columns
        self._products = table[-(batch.n_columns + len(batch.values)) :]
        # The slot of value 0. It is -1 for a level, since no increment ends there.
        self._first_slot = system.n_slots - grid.width

    def contrasts(self, start: int, stop: int) -> tuple[Contrast, Contrast]:
        """Return the contrasts of a jump and of an outlier, at the values `start` to `stop`."""
        start += self._first_slot
        stop += self._first_slot
        products = _padded_slice(self._products, start, stop + 1)
        jump_variance = _padded_slice(self._jump_variance, start, stop)
        outlier_variance = _padded_slice(self._outlier_variance, start, stop)
        if start < 0:  # an outlier at the first level moves only the first increment
            outlier_variance[0] = self._jump_variance[0]

        def contrast(products: Array, variance: Array) -> Contrast:
            return Contrast(products[self._n_columns :], products[: self._n_columns], variance)

        jump, next_jump = products[:, :-1], products[:, 1:]
        return contrast(jump, jump_variance), contrast(jump - next_jump, outlier_variance)

    def _free_intercept(self, jumps: Array, symmetric: bool) -> None:
        """Project the intercept out of the variances, given the table of the jumps' products.

        The intercept is the table's first row, and is also the jump at the first slot. `symmetric`
        says that the covariance is the same in reversed time.
        """
        information = jumps[0, 0]
        leftovers = jumps[1:, :1] / information  # what rounding has left of each row's intercept
        n_slots = jumps.shape[1]
        for start, stop in pieces(n_slots, SLOTS_AT_ONCE):
            constant = _padded_slice(jumps[0], start, stop + 1)
            jumps[1:, start:stop] -= leftovers * constant[:-1]
            self._jump_variance[start:stop] -= constant[:-1] ** 2 / information
            self._outlier_variance[start:stop] -= np.diff(constant) ** 2 / information
        jumps[1:, 0] = self._jump_variance[0] = 0
        if symmetric:
            # An early jump is nearly the intercept, so its variance has cancelled above. The jump
            # as far from the end has the same variance, with all its digits.
            half = (n_slots + 1) // 2
            self._jump_variance[1:half] = self._jump_variance[:-half:-1]


def _padded_slice(array: Array, start: int, stop: int) -> Array:
    """Return a copy of ``array[..., start:stop]``, with zeros for indices beyond either end."""
    inside = array[..., max(start, 0) : stop]
    n_before = max(-start, 0)
    padded = np.zeros((*array.shape[:-1], stop - start))
    padded[..., n_before : n_before + inside.shape[-1]] = inside
    return padded
