"""Data that pass every formal check and still cannot be what the user says they are."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import _screens
from .._input.observations import Block, Paths
from .._model import Array, Batch, Grid, Noise
from .._runtime.warnings import warn
from .._solvers import StateSpace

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


def first_value_pvalue(kind: str, noise: Noise, batch: Batch) -> float:
    """Return the smallest p-value, over rows, of a "path"'s first value given the later increments.

    Reversed in time the increments have the same law, and the first becomes the last. Its
    prediction error, over the residuals of the others, is then exactly Student's t.
    """
    grid, increments, shift = batch
    if kind != "path" or not len(increments):
        return 1.0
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


def check_stationary(paths: Paths, noise: Noise) -> None:
    """Warn of levels passed as increments, which no estimate of H will show if H is given."""
    if paths.axis.kind == "increments" and max(noise.hurst) < 0.95:
        values = paths.values[0, :256].astype(float)
        values = values[~np.isnan(values)]
        # Increments seldom have a correlation above 0.8 about their own mean, whatever H is.
        if len(values) >= 50 and _lag_one_correlation(values) > 0.92:
            warn(
                "Successive values of Z are too alike to be increments or a stationary series of "
                "this model. If they are levels, use kind='levels'."
            )


def check_independence(batch: Batch) -> None:
    """Warn if pooled paths have slopes that follow each other, as times laid down the rows do."""
    n_paths = len(batch.shift)
    if n_paths >= 20 and _lag_one_correlation(batch.shift) > max(0.3, 4 / n_paths**0.5):
        warn(
            "Each row of Z is read as an independent path, but neighbouring rows are "
            "alike. If time runs down the rows, pass one column, or Z.T. For overlapping windows, "
            "use fit_each."
        )


def check_ignored_target(y: Any, paths: Paths) -> None:
    """Warn of ``fit(t, Z)`` and ``fit(Z, t)``, in which the second series would be ignored."""
    if y is not None and len(paths.values) == 1:
        target = np.asarray(y)
        if target.size == paths.axis.width and target.dtype.kind in "fiuM" and np.ptp(target):
            warn(
                "The second argument, y, is ignored. Pass the series first, and its times as "
                "times=."
            )


def _lag_one_correlation(values: Array) -> float:
    """Return von Neumann's estimate, which the ends of a trending series do not pull down."""
    with np.errstate(all="ignore"):
        steps, centred = values[1:] - values[:-1], values - values.sum() / len(values)
        ratio = float(np.einsum("i,i", steps, steps) / np.einsum("i,i", centred, centred))
    return 1 - ratio / 2 if ratio > 0 else 0.0  # a constant has none
