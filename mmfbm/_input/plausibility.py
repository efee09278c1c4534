"""Data that pass every formal check and still cannot be what the user says they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._model import Array, Batch, Grid, Noise
from .._solvers import StateSpace
from .._warnings import warn
from .paths import Block, Paths

_ROUNDING = 8 * np.finfo(float).eps
# The first increment is judged against this many, which makes the check's cost constant.
_PREFIX = 32
_FALSE_ALARMS = 2e-5


def flat_rows(block: Block, batch: Batch) -> NDArray[np.bool_]:
    """Return which rows are constant or an exact line, up to the rounding of their values."""
    axis, grid, values = block
    flat = np.zeros(len(values), dtype=bool)
    if grid.n < 2:
        return flat
    # A "path" that is a line but for its origin is no better than one through the origin.
    skip = int(axis.kind == "path" and grid.n > 2)
    with np.errstate(all="ignore"):
        ends = np.maximum(np.abs(values[:, 0], dtype=float), np.abs(values[:, -1], dtype=float))
        # Differences of a line carry the rounding of the levels that they came from.
        tolerance = _ROUNDING * ends * (min(grid.n, 1000) if axis.kind == "increments" else 1)
        if axis.times is not None:
            tolerance += _ROUNDING * np.abs(batch.shift) * np.abs(axis.times).max() / grid.unit
        # Two increments clear nearly every row, so the full pass is seldom needed.
        pair = slice(skip, skip + 2)
        rows = np.flatnonzero(
            _is_line(batch.increments[:, pair], grid.section(skip, skip + 2), tolerance)
        )
        if len(rows):
            rest = batch.increments[rows, skip:]
            flat[rows] = _is_line(rest, grid.section(skip, grid.n), tolerance[rows])
    return flat


def _is_line(increments: Array, grid: Grid, tolerance: Array) -> Any:
    slope = increments.sum(axis=1, keepdims=True) / grid.observed
    return np.abs(increments - slope * grid.lengths).max(axis=1) <= tolerance


def first_value_pvalue(noise: Noise, batch: Batch) -> float:
    """Return the smallest p-value, over rows, of the first increment given those after it.

    Reversed in time the increments have the same law, and the first becomes the last. Its
    prediction error, over the residuals of the others, is then exactly Student's t.
    """
    grid, increments, shift = batch
    n = min(grid.n, _PREFIX)
    if not increments[:, 0].all():
        return 0.0
    if n < 3:
        return 1.0
    steps = None if grid.steps is None else grid.steps[n - 1 :: -1].copy()
    solver = StateSpace(noise, Grid(n, grid.unit, steps))
    data, drift, _ = solver.whiten(increments[:, n - 1 :: -1], shift)
    with np.errstate(all="ignore"):
        others = drift[:-1] @ drift[:-1]
        data -= np.einsum("ij,j->i", data[:, :-1], drift[:-1] / others)[:, None] * drift
        ratio = np.fmax.reduce(data[:, -1] ** 2 / np.einsum("ij,ij->i", data[:, :-1], data[:, :-1]))
        statistic = (ratio * (n - 2) / (1 + drift[-1] ** 2 / others)) ** 0.5
    return float(2 * special.stdtr(n - 2, -statistic)) if statistic > 4 else 1.0


def check_first_value(pvalue: float, n_paths: int) -> None:
    """Warn if the smallest `first_value_pvalue` of that many paths is too small for chance."""
    if pvalue < _FALSE_ALARMS / n_paths:
        warn(
            "kind='path' reads the first value as an increment from Z(0) = 0, but "
            f"{'in Z' if n_paths == 1 else 'in some path of Z'} it is exactly 0 or far from the "
            "other increments. If the data start at their own origin or level, use kind='levels'."
        )


def check_ignored_target(y: Any, paths: Paths) -> None:
    """Warn of ``fit(Z, t)``, where times passed by position would be ignored as `y`."""
    if y is not None and len(paths.values) == 1 and paths.axis.times is None:
        target = np.asarray(y)
        ordered = target.dtype.kind in "fiuM" and target.shape == (paths.axis.width,)
        if ordered and (target[1:] > target[:-1]).all():
            warn("The second argument of fit is y, which is ignored. For times, pass times=.")
