"""Rows in single precision that the mean explains, but for that rounding."""

import numpy as np
from numpy.typing import NDArray

from ..._input.arrays import is_single_precision
from ..._model import Array, Batch, Form

# Rounding leaves errors of 0.29 times the spacing of the numbers, and a few operations this much.
_MAX_ERROR = 0.5
# With fewer degrees of freedom, some among many short tracks would match their mean by chance.
_MIN_DEGREES = 4


def only_rounding(batch: Batch) -> NDArray[np.bool_]:
    """Mark the rows whose least-squares residuals are no larger than the rounding of the values."""
    marked = is_single_precision(batch.values)
    columns = _columns(batch)
    degrees = columns.shape[0] - columns.shape[1]
    if degrees < _MIN_DEGREES:
        return np.zeros_like(marked)
    rows = batch.values[marked]
    basis = np.linalg.qr(columns)[0]
    squares = ((rows - rows @ basis @ basis.T) ** 2).sum(axis=1)
    spacings = np.spacing(np.abs(rows).max(axis=1).astype(np.float32)).astype(float)
    marked[marked] = squares <= degrees * (_MAX_ERROR * spacings) ** 2
    return marked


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
