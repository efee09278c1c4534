"""Levels that were passed as another `kind`: as a "path" from 0, or as "increments"."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ... import _screens
from ..._model import Array, Batch, Noise
from ..._solvers import pieces
from ..problem import Problem
from ..refit import factor_each, first_increments
from .correlation import lag_one_correlation
from .findings import FALSE_ALARMS, REMEDY, Finding

# A first value is judged on this many increments, which makes the cost constant.
_START_LENGTH = 32
# Columns span a constant if they leave less than this fraction of it, which is rounding.
_SPANNED = 1e-8

# Increments are too alike only if their lag-one correlation is above this.
_MAX_LAG_ONE_CORRELATION = 0.92
# It must also be this many times nearer to 1 than the model's. Chance very seldom does both, even
# in many rows.
_TIMES_NEARER = 6
# From this H on, increments look like levels anyway.
_PERSISTENT_HURST = 0.95
# With fewer values than this, chance reaches that correlation.
_MIN_VALUES = 50
# The correlation is taken on this many values, which bounds the cost.
_MAX_VALUES = 256
# This many rows are looked at together, and then stay in the cache.
_ROWS_AT_ONCE = 128

_FIRST_VALUE = (
    "kind='path' reads the first value as an increment from Z(0) = 0, but it is exactly 0 or far "
    f"from the other increments. If the data start at their own origin or level, use {REMEDY}."
)
_TOO_ALIKE = (
    "Successive values of Z are too alike to be increments or a stationary series of this model. "
    f"If they are levels, use {REMEDY}. For a trend in stationary noise, use kind='averages'."
)


def first_values(problem: Problem, parameters: Array, n_paths_in_call: int) -> list[Finding]:
    """Find each "path" whose first value is 0, or too large to be an increment from Z(0) = 0.

    `parameters` has shape (n_fits, n_parameters), with NaN for the fits that failed.
    """
    if problem.dataset.sampling.kind != "path":
        return []
    suspects = list(map(_suspect_starts, problem.likelihood.solver.batches))
    if not any(suspects):
        return []

    likelihood = problem.likelihood
    members = likelihood.members
    fit_of_row = likelihood.fit_ids.repeat(members.counts)[members.rows.argsort()]
    found = []
    first_row = 0
    for batch, own_suspects in zip(likelihood.solver.batches, suspects, strict=True):
        if own_suspects:
            rows = first_row + np.array(own_suspects)
            rows = rows[np.isfinite(parameters[fit_of_row[rows], 0])]
            if len(rows):
                noise = likelihood.family.noise(parameters[fit_of_row[rows]])
                pvalues = first_value_pvalues(noise, batch.select(rows - first_row))
                found += rows[pvalues < FALSE_ALARMS / n_paths_in_call].tolist()
        first_row += len(batch.values)
    return _advise_levels(problem, _FIRST_VALUE, found)


def first_value_pvalues(noise: Noise, batch: Batch) -> Array:
    """Return the p-value of each "path"'s first value, given the later increments: (n_rows,).

    The first value is an increment plus an offset, and Student's t tests that the offset is 0. A
    first value of exactly 0 has a p-value of 0. `noise` is one noise, or holds one for each row.
    """
    start = first_increments(batch, _START_LENGTH)
    starts_at_zero = start.values[:, 0] == 0
    columns = np.ones((1, start.grid.n))  # the offset, which stays the last column
    if start.design is not None:
        if _models_offset(start):
            return np.where(starts_at_zero & (not _models_offset(batch)), 0.0, 1.0)
        # An event that comes later is no part of this stretch.
        columns = np.vstack([start.design[np.ptp(start.design, axis=1) > 0], columns])
    start = start._replace(design=columns)
    df = start.grid.n - start.n_columns
    if df < 1:
        return np.where(starts_at_zero, 0.0, 1.0)
    factor = factor_each(start, noise)
    with np.errstate(all="ignore"):
        statistic = np.nan_to_num(np.abs(factor[:, -2, -1] / factor[:, -1, -1]), nan=0) * df**0.5
    return np.where(starts_at_zero, 0.0, 2 * special.stdtr(df, -statistic))


def levels_as_increments(problem: Problem) -> list[Finding]:
    """Find rows of "increments" whose lag-one correlation is far above that of a known noise.

    An estimated noise needs no such test: its H goes to the upper boundary, which has a warning.
    """
    family = problem.likelihood.family
    if family.n_unknowns:
        return []
    hurst = max(filter(None, family.fractional.hurst))
    if hurst >= _PERSISTENT_HURST:
        return []
    distance_from_one = 2 - 2 ** (2 * hurst - 1)  # of the model's lag-one correlation
    limit = max(_MAX_LAG_ONE_CORRELATION, 1 - distance_from_one / _TIMES_NEARER)
    found = []
    first_row = 0
    for batch in problem.likelihood.solver.batches:
        if batch.grid.n >= _MIN_VALUES:
            found += [first_row + row for row in _rows_too_alike(batch, limit)]
        first_row += len(batch.values)
    return _advise_levels(problem, _TOO_ALIKE, found)


def _advise_levels(problem: Problem, message: str, rows: list[int]) -> list[Finding]:
    """Return a finding for the paths of some of the solver's `rows`, if there are any."""
    if not rows:
        return []
    dataset = problem.dataset
    numbers = dataset.numbered(dataset.rows[rows] // dataset.data.n_axes)
    return [Finding(message, numbers, remedy={"kind": "levels"})]


def _suspect_starts(batch: Batch) -> Sequence[int]:
    """Return the rows whose first value needs a test. On a regular grid, a glance clears most."""
    if batch.grid.steps is None:
        return _screens.outlying_starts(batch.grid, batch.values, _START_LENGTH)
    return range(len(batch.values))


def _models_offset(batch: Batch) -> bool:
    """Whether the drift and the regressors of a "path" can add up to a constant."""
    assert batch.design is not None
    columns = batch.design
    if batch.drift:
        columns = np.vstack([columns, batch.grid.lengths.cumsum()])
    return bool(np.abs(_unexplained(np.ones((1, batch.grid.n)), columns)).max() < _SPANNED)


def _rows_too_alike(batch: Batch, limit: float) -> list[int]:
    """Return the rows whose lag-one correlation is above `limit`, even without the regressors."""
    values = batch.values[:, :_MAX_VALUES]
    found = []
    if len(values) == 1:  # numbers are faster than arrays
        found = [0] if lag_one_correlation(values[0]) > limit else []
    else:
        for start, stop in pieces(len(values), _ROWS_AT_ONCE):
            alike = lag_one_correlation(values[start:stop]) > limit
            found += (start + np.flatnonzero(alike)).tolist()
    if found and batch.design is not None:
        columns = np.vstack([np.ones(values.shape[1]), batch.design[:, :_MAX_VALUES]])
        alike = lag_one_correlation(_unexplained(values[found], columns)) > limit
        found = np.array(found)[alike].tolist()
    return found


def _unexplained(rows: Array, columns: Array) -> Array:
    """Return the residuals of `rows`, (n_rows, n), by least squares on `columns`, (p, n)."""
    sizes = np.abs(columns).max(axis=1, keepdims=True)
    columns = columns / np.where(sizes > 0, sizes, 1)  # or the small ones would pass for rounding
    return rows - rows @ np.linalg.pinv(columns) @ columns
