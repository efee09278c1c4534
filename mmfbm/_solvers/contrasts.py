"""The evidence for a jump or an outlier at every value, from one backward pass of the filter."""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Form, Noise
from .._recursions import System
from . import _simd
from ._slots import split, tabulate


class Contrast(NamedTuple):
    """For a regressor s at each value: s' C^-1 x for each row and column x, and s' C^-1 s."""

    data: Array
    columns: Array
    variance: Array


class Precision(NamedTuple):
    """The contrasts of "1 at this value and after" and of "1 at this value alone"."""

    jump: Contrast
    outlier: Contrast


def precision(noise: Noise, batch: Batch) -> Precision:
    """Return both contrasts at each of the grid's values. Rows are taken less their shift."""
    grid = batch.grid
    system = System(_simd.variant(), noise, grid)
    table = tabulate(batch, system.on_values)
    table[0], _ = system.whiten(table[1:])
    information = table[0] @ table[0]
    if system.on_values:
        table[1:] -= np.outer(table[1:] @ table[0] / information, table[0])
    diagonal, beside, right = system.invert(table)

    if system.on_values or grid.form == Form.INCREMENTS:
        outlier, outlier_variance = table, diagonal
        jump, jump_variance = _sums_from(table), _sums_from(diagonal + 2 * right)
    else:
        # A jump moves one increment, and an outlier is a jump that the next value takes back.
        ends = (grid.width - grid.n, 1)
        table = np.pad(table, ((0, 0), ends))
        diagonal, beside = np.pad(diagonal, ends), np.pad(beside, ends)
        jump, jump_variance = table[:, :-1], diagonal[:-1]
        outlier, outlier_variance = -np.diff(table), diagonal[:-1] + diagonal[1:] - 2 * beside[:-1]

    if system.on_values:
        jump_variance -= jump[0] ** 2 / information
        outlier_variance -= outlier[0] ** 2 / information
        jump[:, 0] = jump_variance[0] = 0  # this jump is the intercept

    def contrast(products: Array, variance: Array) -> Contrast:
        data, columns = split(products[:, -grid.width :], batch, system.on_values)
        return Contrast(data, columns, variance[-grid.width :])

    return Precision(contrast(jump, jump_variance), contrast(outlier, outlier_variance))


def _sums_from(terms: Array) -> Array:
    """Return the sum from each entry to the end of the last axis."""
    return terms[..., ::-1].cumsum(axis=-1)[..., ::-1]
