"""A batch as the slots of a system, and the way back to its increments.

The slots are the increments, or the values if the system is `on_values`. A table of slots has a
row for the constant, then one for each other column, and then one for each row of data. The
constant is the drift of increments, and the intercept of values.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Form


class Whitened(NamedTuple):
    """L^-1 of each row less its shift, L^-1 of each column, and log det C."""

    data: Array
    columns: Array
    log_det: float


def tabulate(batch: Batch, on_values: bool) -> Array:
    """Return a new table of the batch's slots."""
    grid, n_rows = batch.grid, len(batch.values)
    n_design = batch.n_columns - batch.drift
    first_design = 1 + (on_values and batch.drift)
    table = np.empty((first_design + n_design + n_rows, grid.n + on_values))
    design, data = np.split(table[first_design:], [n_design])

    if batch.design is not None:
        _read(batch.design, grid.form, on_values, design)
    _read(batch.values, grid.form, on_values, data)
    lengths = np.float64(1) if grid.steps is None else grid.steps
    times = np.append(0, grid.lengths.cumsum()) if on_values else lengths
    table[0] = 1 if on_values else times
    table[1:first_design] = times * grid.unit
    if batch.rough_drift.any():
        data -= batch.rough_drift[:, None] * times
    return table


def _read(values: Array, form: Form, on_values: bool, out: Array) -> None:
    if form == Form.INCREMENTS:
        out[:] = values
    elif form == Form.LEVELS:
        later, base = (values, values[:, :1]) if on_values else (values[:, 1:], values[:, :-1])
        np.subtract(later, base, out=out)
    elif on_values:
        out[:, 0], out[:, 1:] = 0, values
    else:
        out[:, 0] = values[:, 0]
        np.subtract(values[:, 1:], values[:, :-1], out=out[:, 1:])


def split(table: Array, batch: Batch, on_values: bool) -> tuple[Array, Array]:
    """Return the rows of data and of columns, from any linear map of a table's rows."""
    if on_values or not batch.drift:
        return table[1 + batch.n_columns :], table[1 : 1 + batch.n_columns]
    columns = table[: batch.n_columns].copy()
    columns[0] *= batch.grid.unit
    return table[batch.n_columns :], columns


def to_increments(white: Array, log_det: float, batch: Batch, on_values: bool) -> Whitened:
    """Turn a whitened table into the whitened increments.

    Those of values are their recursive residuals about the intercept.
    """
    if on_values:
        one, first = white[0], white[:, 0]
        white, log_ratio = recursive_residuals(white[:, 1:], one[1:], one[0] * first, one[0] ** 2)
        log_det += log_ratio + np.log(one[0] ** 2)
    return Whitened(*split(white, batch, on_values), float(log_det))


def recursive_residuals(
    rows: Array, regressor: Array, cross: Array, information: float
) -> tuple[Array, float]:
    """Whiten rows of white noise plus a multiple of `regressor`.

    Beforehand the multiple has the mean ``cross / information`` and the variance
    ``1 / information``, which is negative for a downdate. Also returns the log determinant.
    """
    informations = information + np.append(0, np.cumsum(regressor**2))
    crosses = np.column_stack([cross, rows[:, :-1] * regressor[:-1]]).cumsum(axis=1)
    before, after = informations[:-1], informations[1:]
    residuals = (rows - regressor / before * crosses) * np.sqrt(before / after)
    return residuals, float(np.log(informations[-1] / information))
