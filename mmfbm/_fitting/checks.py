"""Data and estimates that pass every formal check, and still deserve a warning."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .. import _screens
from .._estimation.likelihood import Likelihood
from .._estimation.search import Optimum, maximise
from .._exact.inference import infer_pooled
from .._input.observations import Observations
from .._model import Array, Batch, Grid, Indices, Noise
from .._model.family import Family
from .._runtime.warnings import warn
from .._solvers import StateSpace

# The first increment is judged against this many, which makes the check's cost constant.
_PREFIX = 32
_FALSE_ALARMS = 2e-5


SHORT = "There are fewer than 2 observed increments, so the results are NaN."
FLAT = "Z is constant or an exact line, with no noise to estimate, so the results are NaN."
FLAT_POOLED = (
    "Z is constant or an exact line, which pulls alpha2 down. Drop those paths, unless rounding "
    "has made them so."
)
ALL_FLAT = (
    "Z is constant or an exact line, up to rounding, so there is no noise to estimate. "
    "Check that Z holds the observations, and not their times."
)
FIRST_VALUE = (
    "kind='path' reads the first value as an increment from Z(0) = 0, but it is exactly 0 or far "
    "from the other increments. If the data start at their own origin or level, use kind='levels'."
)
_TOO_ALIKE = (
    "Successive values of Z are too alike to be increments or a stationary series of this model. "
    "If they are levels, use kind='levels'."
)
_DEPENDENT = (
    "Each row of Z is read as an independent path, but neighbouring rows are alike. If time runs "
    "down the rows, pass one column, or Z.T. For overlapping windows, use fit_each."
)


class Finding(NamedTuple):
    """Something to warn of: in some paths or, if those are None, in their pooled fit."""

    message: str
    paths: Indices | None


def report(findings: list[Finding], total: int, noun: str) -> None:
    """Warn once of each thing found, with the number of paths that it concerns."""
    merged: dict[str, list[int]] = {}
    for message, paths in findings:
        if paths is None or len(paths):
            merged.setdefault(message, []).extend([] if paths is None else paths.tolist())
    for message, where in merged.items():
        if where and total > 1:
            first = f"The first is {noun[:-1]} {min(where)}."
            message = f"In {len(where)} of the {total} {noun}: {message} {first}"
        warn(message)


def layout(
    batches: list[Batch], noise: Noise, kind: str, n_paths: int, known: bool, pooled: bool = True
) -> list[str]:
    """Return the signs that the data are not laid out as `kind` says."""
    values, slopes = batches[0].increments[0, :256], batches[0].shift
    # Increments seldom have a correlation above 0.8 about their own mean, whatever H is.
    stationary = known and kind == "increments" and max(noise.hurst) < 0.95 and len(values) >= 50
    many = pooled and len(slopes) >= 20
    applies = {
        FIRST_VALUE: min(first_value_pvalue(kind, noise, b) for b in batches) * n_paths
        < _FALSE_ALARMS,
        _TOO_ALIKE: stationary and _lag_one_correlation(values) > 0.92,
        _DEPENDENT: many and _lag_one_correlation(slopes) > max(0.3, 4 / len(slopes) ** 0.5),
    }
    return [message for message, applying in applies.items() if applying]


def flat_rows(paths: Observations, batches: list[Batch]) -> NDArray[np.bool_]:
    """Return which rows are constant or an exact line, up to the rounding of their values."""
    axis, flat = paths.axis, []
    for group, (grid, increments, shift) in zip(paths.groups, batches, strict=True):
        # Differences of a line carry the rounding of the levels, and of the times, that made them.
        reach = min(grid.n, 1000) if axis.kind == "increments" else grid.observed
        if axis.times is not None:
            reach += max(-axis.times[0], axis.times[-1]) / grid.unit
        # A "path" that is a line but for its origin is no better than one through the origin.
        skip_first = axis.kind == "path" and grid.n > 2
        origins = paths.observed(group)[:, 0].copy()
        lines = _screens.exact_lines(
            increments, grid.steps, shift, origins, grid.observed, reach, skip_first
        )
        flat.append(lines & (grid.n > 1))
    if paths.counts.max() == 1:  # single increments can still all lie on one line
        slopes = np.concatenate([batch.shift for batch in batches])
        return np.full(len(slopes), np.allclose(slopes, slopes[0], rtol=1e-14, atol=0))
    return np.concatenate(flat)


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


def check_ignored_target(y: Any, paths: Observations) -> None:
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


# A log-likelihood ratio that a rough path of the model seldom reaches by chance.
_DECISIVE = 5

_UPPER = (
    "An estimate of H is at its upper boundary, near 1. If the data are levels passed as "
    "increments, use kind='levels'. Otherwise the trend may be curved, or the series short."
)
_LOWER = (
    "An estimate of H is at or near its lower boundary, 0. If the data are increments or a "
    "stationary series passed as levels, use kind='increments'. Otherwise measurement noise may "
    "dominate, or the series is short."
)
_REDUNDANT = (
    "The data cannot tell the components apart: a model with one fewer fits as well, so hurst_ "
    "and weights_ are poorly determined. Use fewer components, or read conf_int()."
)
_UNINFORMATIVE = "The series is too short to say anything about H. Pass hurst= if you know it."
_UNCONVERGED = (
    "The optimiser did not converge, so hurst_ and weights_ may not maximise the likelihood. "
    "Fix some entries of hurst, or use fewer components."
)


def doubts(likelihood: Likelihood, optimum: Optimum, kind: str) -> list[str]:
    """Return the text of each warning that applies."""
    family, (hurst, weights) = likelihood.family, optimum.noise
    if not family.size:
        return []
    estimates = [hurst[r] for r in family.free if weights[r]] or [0.5]
    mixture = len(hurst) > 1
    # A persistent stationary series, read as levels, gives a small H that is short of the boundary.
    rough_levels = kind != "increments" and not mixture and hurst[0] < 0.3
    applies = {
        _UPPER: max(estimates) > 0.99,
        _LOWER: min(estimates) < 0.01
        or (rough_levels and _stationary_lead(optimum.noise, likelihood.batches[0]) > _DECISIVE),
        _REDUNDANT: mixture and 2 * optimum.gain < special.chdtri(1, 0.05),
        _UNINFORMATIVE: not mixture and optimum.gain < 1e-6,
        _UNCONVERGED: not optimum.converged,
    }
    return [message for message, applying in applies.items() if applying]


def _stationary_lead(noise: Noise, batch: Batch) -> float:
    """Return the log-likelihood ratio for "the first path's values are stationary" over `noise`.

    Both are likelihoods of the differences of the first few thousand values. For the stationary
    model that is the restricted likelihood of the values themselves, taken as evenly spaced.
    """
    increments = batch.increments[:1, :4096]
    df = increments.size - 1
    if df < 20 or not np.ptp(increments[:, 1:]):
        return 0.0
    steps = None if batch.grid.steps is None else batch.grid.steps[1 : df + 1]
    differences = Batch.centred(Grid(df, batch.grid.unit, steps), increments[:, 1:])
    values = Batch.centred(Grid(df + 1, 1.0), increments.cumsum(axis=1))
    stationary = maximise(Likelihood([values], StateSpace, Family((None,), (1.0,)), True))
    constant = df * (math.log(2 * math.pi / df) + 1) / 2
    return (
        stationary.value - constant - infer_pooled(StateSpace, noise, [differences]).log_likelihood
    )
