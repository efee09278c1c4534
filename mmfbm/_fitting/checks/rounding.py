"""Rows in single or half precision that the mean explains, but for that rounding."""

import numpy as np
from numpy.typing import NDArray

from ..._input.arrays import is_single_precision
from ..._model import Array, Batch, Form

# Rounding leaves errors of 0.29 times the spacing of the numbers, and a few operations this much.
_MAX_ERROR = 0.5
# With fewer degrees of freedom, some among many short tracks would match their mean by chance.
_MIN_SINGLE_DEGREES = 4
# Readings in halves or quarters can be half-precision numbers too, so those need more.
_MIN_HALF_DEGREES = 16
# The noise of nearly every row shows within this many values beyond one for each column.
_N_TELLING = 32


def only_rounding(batch: Batch) -> NDArray[np.bool_]:
    """Mark the rows whose least-squares residuals are no larger than the rounding of the values."""
    values = batch.values
    columns = _columns(batch)
    degrees = values.shape[1] - columns.shape[1]
    marked = np.zeros(len(values), bool)
    if degrees < _MIN_SINGLE_DEGREES:
        return marked
    sizes = np.maximum(values.max(axis=1), -values.min(axis=1))
    sizes[sizes == 0] = 1

    # The first few values cannot leave more than all of them do, and they clear most rows.
    first = slice(columns.shape[1] + _N_TELLING)
    squares = _residual_squares(columns[first], values[:, first] / sizes[:, None])
    rows = np.flatnonzero(squares <= degrees * _spacing(values[:, first], sizes, degrees) ** 2)
    if len(rows := rows[is_single_precision(values[rows])]):
        squares = _residual_squares(columns, values[rows] / sizes[rows, None])
        allowed = _MAX_ERROR * _spacing(values[rows], sizes[rows], degrees)
        marked[rows] = squares <= degrees * allowed**2
    return marked


def _spacing(values: Array, sizes: Array, degrees: int) -> Array:
    """Return the spacing of each row's type of float at the row's size, as a fraction of that."""
    with np.errstate(all="ignore"):
        is_half = (values.astype(np.float16) == values).all(axis=1) & (degrees >= _MIN_HALF_DEGREES)
    epsilon = np.where(is_half, float(np.finfo(np.float16).eps), float(np.finfo(np.float32).eps))
    return np.asarray(np.ldexp(epsilon, np.frexp(sizes)[1] - 1) / sizes)


def _columns(batch: Batch) -> Array:
    """Return the columns of the mean and any free level, scaled to 1: (n_values, n_columns)."""
    assert batch.design is not None
    grid = batch.grid
    columns = list(batch.design)
    if grid.form == Form.LEVELS:
        columns = [column - column[0] for column in columns] + [np.ones(grid.width)]
    if batch.drift and grid.form == Form.INCREMENTS:
        columns.append(grid.lengths)
    elif batch.drift:
        columns.append(np.append(0.0, grid.lengths.cumsum())[-grid.width :])
    matrix = np.column_stack(columns)
    sizes = np.abs(matrix).max(axis=0)
    return np.asarray(matrix / np.where(sizes > 0, sizes, 1))


def _residual_squares(columns: Array, rows: Array) -> Array:
    basis = np.linalg.qr(columns)[0]
    return np.asarray(((rows - rows @ basis @ basis.T) ** 2).sum(axis=1))
