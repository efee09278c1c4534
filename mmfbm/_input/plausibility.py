"""Data that pass every formal check and still cannot be what the user says they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import _screens
from .._model import Batch, Grid, Noise
from .._solvers import StateSpace
from .._warnings import warn
from .paths import Block, Paths

# The first increment is judged against this many, which makes the check's cost constant.
_PREFIX = 32
_FALSE_ALARMS = 2e-5


def flat_rows(block: Block, batch: Batch) -> NDArray[np.bool_]:
    """Return which rows are constant or an exact line, up to the rounding of their values."""
    axis, grid, values = block
    if grid.n < 2:
        return np.zeros(len(values), dtype=bool)
    # Differences of a line carry the rounding of the levels, and of the times, that made them.
    reach = min(grid.n, 1000) if axis.kind == "increments" else grid.observed
    if axis.times is not None:
        reach += max(-axis.times[0], axis.times[-1]) / grid.unit
    # A "path" that is a line but for its origin is no better than one through the origin.
    skip_first = axis.kind == "path" and grid.n > 2
    origins = values[:, 0].astype(float)
    return _screens.exact_lines(
        batch.increments, grid.steps, batch.shift, origins, grid.observed, reach, skip_first
    )


def first_value_pvalue(noise: Noise, batch: Batch) -> float:
    """Return the smallest p-value, over rows, of the first increment given those after it.

    Reversed in time the increments have the same law, and the first becomes the last. Its
    prediction error, over the residuals of the others, is then exactly Student's t.
    """
    grid, increments, shift = batch
    n = min(grid.n, _PREFIX)
    if grid.regular:  # most rows need no test
        suspects = _screens.outlying_starts(increments, n)
        if not suspects:
            return 1.0
        increments, shift = increments[suspects, :n], shift[suspects]
    if not increments[:, 0].all():
        return 0.0
    if n < 3:
        return 1.0
    steps = None if grid.steps is None else grid.steps[n - 1 :: -1].copy()
    solver = StateSpace(noise, Grid(n, grid.unit, steps))
    data, drift, _ = solver.whiten(increments[:, n - 1 :: -1], shift)
    with np.errstate(all="ignore"):
        others = drift[:-1] @ drift[:-1]
        data -= (data[:, :-1] * drift[:-1]).sum(axis=1, keepdims=True) * (drift / others)
        ratio = np.fmax.reduce(data[:, -1] ** 2 / (data[:, :-1] ** 2).sum(axis=1), initial=0)
        statistic = (ratio * (n - 2) / (1 + drift[-1] ** 2 / others)) ** 0.5
    return float(2 * special.stdtr(n - 2, -statistic))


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
