"""Signs that the values are of another `kind` than the user says."""

import numpy as np
from scipy import special

from ... import _screens
from ..._model import Array, Batch, Form, Grid, Noise
from ..._solvers import StateSpace, pieces
from ..problem import Problem
from .correlation import _lag_one_correlation
from .findings import FALSE_ALARMS, Finding

# The first increment is judged against this many, which makes the check's cost constant.
_PREFIX = 32
# Regressors hold a constant if they leave less than this fraction of it, which is rounding.
_SPANNED = 1e-8

# Values are too alike if their lag-one correlation is above the first number, and is the second
# number of times nearer to 1 than the model's. Chance very seldom does that, even in many rows.
_ALIKE, _MARGIN = 0.92, 6
# From this H on, increments look like levels anyway.
_PERSISTENT = 0.95
# With fewer values than the first, chance reaches that correlation. The second bounds the cost.
_FEWEST_VALUES, _MOST_VALUES = 50, 256
# The rows that are looked at together, which then stay in the cache.
_BLOCK = 128

_FIRST_VALUE = (
    "kind='path' reads the first value as an increment from Z(0) = 0, but it is exactly 0 or far "
    "from the other increments. If the data start at their own origin or level, use kind='levels'."
)
_TOO_ALIKE = (
    "Successive values of Z are too alike to be increments or a stationary series of this model. "
    "If they are levels, use kind='levels'. For a trend in stationary noise, use kind='averages'."
)


def first_values(problem: Problem, parameters: Array, total: int) -> list[Finding]:
    """Find a "path" that starts at its own level. `parameters` has a row for each fit.

    `total` is the number of paths in the user's call, over which false alarms add up.
    """
    dataset, likelihood = problem.dataset, problem.likelihood
    if dataset.sampling.form != Form.PATH:
        return []
    members, found, offset = likelihood.members, [], 0
    fit_of_row = None
    for batch in likelihood.solver.batches:
        if suspects := _suspect_starts(batch):
            if fit_of_row is None:
                fit_of_row = likelihood.fit_ids.repeat(members.counts)[members.rows.argsort()]
            rows = offset + np.array(suspects)
            rows = rows[np.isfinite(parameters[fit_of_row[rows], 0])]
            if len(rows):
                noise = likelihood.family.noise(parameters[fit_of_row[rows]])
                pvalues = first_value_pvalues(noise, batch.select(rows - offset))
                found += dataset.rows[rows[pvalues < FALSE_ALARMS / total]].tolist()
        offset += len(batch.values)
    return (
        [Finding(_FIRST_VALUE, dataset.numbered(np.array(found) // dataset.data.n_axes))]
        if found
        else []
    )


def first_value_pvalues(noise: Noise, batch: Batch) -> Array:
    """Return the p-value of each "path"'s first value given the later increments.

    The first value is an increment and an offset. Whether the offset is 0 is a Student test.
    """
    grid, values, _, design, drift = batch
    n = min(grid.n, _PREFIX)
    columns = np.ones((1, n))
    if design is not None:
        if _models_offset(batch, n):
            return np.where((values[:, 0] == 0) & (not _models_offset(batch, grid.n)), 0.0, 1.0)
        # A jump that comes later is no part of this stretch.
        columns = np.vstack([design[np.ptp(design[:, :n], axis=1) > 0, :n], columns])
    df, rows = n - drift - len(columns), np.arange(len(values))
    if df < 1:
        return np.where(values[:, 0] == 0, 0.0, 1.0)
    start = Grid(n, grid.unit, None if grid.steps is None else grid.steps[:n], form=Form.PATH)
    solver = StateSpace([Batch.centred(start, values[:, :n], columns, drift)])
    which = rows if np.ndim(noise.hurst) == 2 else 0 * rows
    factor = solver.reduce(noise, which, rows, rows, len(rows)).factor
    with np.errstate(all="ignore"):
        statistic = np.nan_to_num(np.abs(factor[:, -2, -1] / factor[:, -1, -1]), nan=0) * df**0.5
    return np.where(values[:, 0] == 0, 0.0, 2 * special.stdtr(df, -statistic))


def levels_as_increments(problem: Problem) -> list[Finding]:
    """Find what no estimate of H will show if H is given."""
    dataset, family = problem.dataset, problem.likelihood.family
    if family.n_unknowns or dataset.sampling.form != Form.INCREMENTS:
        return []
    hurst = max(filter(None, family.fractional.hurst))
    if hurst >= _PERSISTENT:
        return []
    limit = max(_ALIKE, 1 - (2 - 2 ** (2 * hurst - 1)) / _MARGIN)
    found, offset = [], 0
    for batch in problem.likelihood.solver.batches:
        if batch.grid.n >= _FEWEST_VALUES:
            found += [offset + row for row in _too_alike(batch, limit)]
        offset += len(batch.values)
    if not found:
        return []
    return [Finding(_TOO_ALIKE, dataset.numbered(dataset.rows[found] // dataset.data.n_axes))]


def _suspect_starts(batch: Batch) -> list[int]:
    if batch.grid.regular:  # most rows need no test
        return _screens.outlying_starts(batch.grid, batch.values, _PREFIX)
    return list(range(len(batch.values)))


def _models_offset(batch: Batch, n: int) -> bool:
    """Whether the mean of a "path" can be constant over its first `n` values."""
    assert batch.design is not None
    columns = batch.design[:, :n]
    if batch.drift:
        columns = np.vstack([columns, batch.grid.lengths[:n].cumsum()])
    return bool(np.abs(_unexplained(np.ones((1, n)), columns)).max() < _SPANNED)


def _unexplained(rows: Array, columns: Array) -> Array:
    """Return what ordinary least squares on `columns`, of any sizes, leaves of each row."""
    sizes = np.abs(columns).max(axis=1, keepdims=True)
    columns = columns / np.where(sizes > 0, sizes, 1)
    return rows - rows @ np.linalg.pinv(columns) @ columns


def _too_alike(batch: Batch, limit: float) -> list[int]:
    """Return the rows whose successive values are alike, and not because of the regressors."""
    values, found = batch.values[:, :_MOST_VALUES], []
    if len(values) == 1:  # numbers are faster than arrays
        found = [0] if _lag_one_correlation(values[0]) > limit else []
    else:
        for start, stop in pieces(len(values), _BLOCK):
            alike = _lag_one_correlation(values[start:stop]) > limit
            found += (start + np.flatnonzero(alike)).tolist()
    if found and batch.design is not None:
        columns = np.vstack([np.ones(values.shape[1]), batch.design[:, :_MOST_VALUES]])
        alike = _lag_one_correlation(_unexplained(values[found], columns)) > limit
        found = np.array(found)[alike].tolist()
    return found
