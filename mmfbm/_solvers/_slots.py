"""From a batch to the table that a solver whitens, and from there back to increments.

A *slot* is one entry of the series that a `System` works on: an increment or, if the system is
`on_values`, a value. See "Increments or values" in docs/method.md.

A *table* has a column for each slot. Its first row is the constant, which is the drift of
increments and the intercept of values. Then it has a row for each other column of the mean, and
then one for each row of data, less its rough drift.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Batch, Form
from ._base import pieces

#: A table is changed this many slots at a time, which keeps the intermediate arrays in the cache.
SLOTS_AT_ONCE = 2**13


class Whitened(NamedTuple):
    """A batch's increments after whitening by L^-1, where C = L L' is their covariance.

    Attributes
    ----------
    data : ndarray of shape (n_rows, n)
        Each row, less its rough drift.
    columns : ndarray of shape (n_columns, n)
        The columns of the mean.
    log_det : float
        log det C.
    """

    data: Array
    columns: Array
    log_det: float


def tabulate(batch: Batch, on_values: bool) -> Array:
    """Return a new table of the batch's slots."""
    grid = batch.grid
    n_rows = len(batch.values)
    n_design = batch.n_columns - batch.drift
    first_design = 1 + (on_values and batch.drift)
    table = np.empty((first_design + n_design + n_rows, grid.n + on_values))
    design, data = np.split(table[first_design:], [n_design])

    if batch.design is not None:
        _write_slots(batch.design, grid.form, on_values, design)
    _write_slots(batch.values, grid.form, on_values, data)
    if on_values:
        times = table[0]  # until the constant takes its place
        times[0] = 0
        times[1:] = 1 if grid.steps is None else grid.steps
        np.cumsum(times, out=times)
        np.multiply(times, grid.unit, out=table[1:first_design])
    else:
        table[0] = 1 if grid.steps is None else grid.steps
    if batch.rough_drift.any():
        for start, stop in pieces(table.shape[1], SLOTS_AT_ONCE):
            data[:, start:stop] -= batch.rough_drift[:, None] * table[0, start:stop]
    if on_values:
        table[0] = 1
    return table


def _write_slots(values: Array, form: Form, on_values: bool, out: Array) -> None:
    """Write rows into `out` as increments or, if `on_values`, as values that start at 0."""
    if form == Form.INCREMENTS:
        out[:] = values
    elif form == Form.LEVELS:
        later, base = (values, values[:, :1]) if on_values else (values[:, 1:], values[:, :-1])
        np.subtract(later, base, out=out)
    elif on_values:
        out[:, 0] = 0
        out[:, 1:] = values
    else:
        out[:, 0] = values[:, 0]
        np.subtract(values[:, 1:], values[:, :-1], out=out[:, 1:])


def split(table: Array, batch: Batch, on_values: bool) -> tuple[Array, Array]:
    """Return the data and the mean's columns, from a table or any linear map of its rows.

    They are views of the table, which is overwritten.
    """
    if on_values or not batch.drift:
        return table[1 + batch.n_columns :], table[1 : 1 + batch.n_columns]
    table[0] *= batch.grid.unit
    return table[batch.n_columns :], table[: batch.n_columns]


def to_increments(white: Array, log_det: float, batch: Batch, on_values: bool) -> Whitened:
    """Return the whitened increments, in the memory of the whitened table that is given.

    On values, they are the recursive residuals of the whitened values about the intercept.
    """
    if on_values:
        first, white = white[:, 0], white[:, 1:]
        information = first[0] ** 2
        log_ratio = recursive_residuals(white[1:], white[0], first[0] * first[1:], information)
        log_det += log_ratio + np.log(information)
    return Whitened(*split(white, batch, on_values), float(log_det))


def recursive_residuals(rows: Array, regressor: Array, cross: Array, information: float) -> float:
    """Whiten rows of white noise plus a multiple of `regressor`, by recursive least squares.

    `rows` has shape (n_rows, n), `regressor` (n,) and `cross` (n_rows,). Beforehand the multiple
    has the mean ``cross / information`` and the variance ``1 / information``, which is negative for
    a downdate. Overwrites the rows, and returns the log determinant of their covariance before.
    """
    latest = information
    for start, stop in pieces(len(regressor), SLOTS_AT_ONCE):
        block, column = rows[:, start:stop], regressor[start:stop]
        # Both sums are formed alike, so that their rounding cancels for a row like the regressor.
        informations = latest + np.append(0, column**2).cumsum()
        crosses = np.column_stack([np.zeros(len(rows)), block * column]).cumsum(axis=1)
        crosses += cross[:, None]
        before, after = informations[:-1], informations[1:]
        block -= column / before * crosses[:, :-1]
        block *= np.sqrt(before / after)
        latest = informations[-1]
        cross = crosses[:, -1]
    return float(np.log(latest / information))
