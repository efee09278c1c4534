"""Signs that data which pass every formal check are not laid out as the user says."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from .. import _screens
from .._estimation.averaging import Averaged
from .._estimation.likelihood import Likelihood, Membership
from .._estimation.search import maximise
from .._exact.inference import Inference
from .._input.observations import Observations
from .._model import Array, Batch, Form, Grid, Noise
from .._runtime.warnings import warn
from .._solvers import StateSpace, variogram
from .findings import FALSE_ALARMS, Finding
from .fits import Estimates
from .places import Place
from .problem import Problem

# The first increment is judged against this many, which makes the check's cost constant.
_PREFIX = 32
# The drifts of this many paths are compared, which bounds the cost.
_FEW_PATHS = 20
# Drifts that differ raise an estimated H, and then keep a p-value below about this.
_EXCUSED = 0.2
# Joins between stacked series are sought among this many values. A join is this many times the
# median change, and a few of them hold most of the squares, as tails like x**-3 seldom do.
_STACKED_PREFIX, _JOIN, _FEW_JOINS, _JOINED_SHARE = 8192, 30, 3, 0.8

_FIRST_VALUE = (
    "kind='path' reads the first value as an increment from Z(0) = 0, but it is exactly 0 or far "
    "from the other increments. If the data start at their own origin or level, use kind='levels'."
)
_TOO_ALIKE = (
    "Successive values of Z are too alike to be increments or a stationary series of this model. "
    "If they are levels, use kind='levels'. For a trend in stationary noise, use kind='averages'."
)
_DEPENDENT = (
    "Each row of Z is read as an independent path, but neighbouring rows are alike. If time runs "
    "down the rows, pass one column, or Z.T. For overlapping windows, use fit_each."
)
_JOINED = (
    "If Z is a column of a long table, its paths are being joined into one: read the table with "
    "from_table. If the level shifted at those places, pass their times in jumps=."
)
_DISAGREE = (
    "The paths disagree about the drift, which a pooled fit takes to be one and the same. For a "
    "drift each, use fit_each. If the rows are axes, such as x and y, give their columns to "
    "from_table. Otherwise the noise has a longer memory than the model."
)


def first_values(problem: Problem, parameters: Array, total: int) -> list[Finding]:
    """Find a "path" that starts at its own level. `parameters` has a row for each fit.

    `total` is the number of paths in the user's call, over which false alarms add up.
    """
    paths, likelihood = problem.paths, problem.likelihood
    if paths.axis.form != Form.PATH:
        return []
    members, found, offset = likelihood.members, [], 0
    fit_of_row = None
    for batch in likelihood.solver.batches:
        if suspects := _suspect_starts(batch):
            if fit_of_row is None:
                fit_of_row = likelihood.fits.repeat(members.counts)[members.rows.argsort()]
            rows = offset + np.array(suspects)
            rows = rows[np.isfinite(parameters[fit_of_row[rows], 0])]
            if len(rows):
                noise = likelihood.family.noise(parameters[fit_of_row[rows]])
                pvalues = first_value_pvalues(noise, batch.select(rows - offset))
                found += paths.rows[rows[pvalues < FALSE_ALARMS / total]].tolist()
        offset += len(batch.values)
    return (
        [Finding(_FIRST_VALUE, paths.numbered(np.array(found) // paths.data.n_axes))]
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
    if design is not None:  # a jump that comes later is no part of this stretch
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
    """Find what no estimate of H will show if H is given. Only the first path is looked at."""
    family, batch = problem.likelihood.family, problem.likelihood.solver.batches[0]
    plain = not (family.size or problem.paths.mean.names)
    if plain and batch.grid.form == Form.INCREMENTS and batch.grid.n >= 50:
        # Increments seldom have a correlation above 0.8 about their own mean, whatever H is.
        persistent = family.known[: len(family.hurst)].max() >= 0.95
        if not persistent and _lag_one_correlation(batch.values[0, :256]) > 0.92:
            return [Finding(_TOO_ALIKE, None)]
    return []


def joins(problem: Problem) -> list[Finding]:
    """Find one path that leaps so often, and by such varied amounts, that no leap stands apart."""
    paths, (grid, values, *_) = problem.paths, problem.likelihood.solver.batches[0]
    if len(paths.rows) > 1 or not problem.pooled or paths.mean.names or paths.data.times:
        return []
    if grid.form == Form.INCREMENTS or grid.n < 10 * _FEW_JOINS:
        return []
    if _screens.evenness(values[0, :_STACKED_PREFIX]) > 0.4:  # Gaussian changes have 0.64
        return []
    with np.errstate(all="ignore"):
        sizes = np.abs(np.diff(values[0, :_STACKED_PREFIX]))
        usual = np.median(sizes)
        leaps = sizes > _JOIN * usual
        leaps &= ~(np.roll(leaps, 1) | np.roll(leaps, -1))  # an outlier makes two in a row
        if grid.steps is not None:
            leaps &= grid.steps[grid.form == Form.PATH :][: len(sizes)] < _JOIN
        share = (sizes[leaps] ** 2).sum() / (sizes**2).sum()
    if not (usual and leaps.sum() >= _FEW_JOINS and share > _JOINED_SHARE):
        return []
    first = Place.of(paths, 0, int(leaps.argmax()) + 1)
    seen = f"Z often leaps by over {_JOIN} times its usual change, first at {first}."
    return [Finding(_JOINED, None, seen)]


def pooling(problem: Problem, estimates: Estimates) -> list[Finding]:
    """Find pooled paths that are not independent draws with one drift."""
    paths = problem.paths
    if len(paths.rows) == 1:
        return []
    slopes = problem.likelihood.solver.batches[0].shift[:: paths.data.n_axes]
    if len(slopes) >= 20 and _lag_one_correlation(slopes) > max(0.3, 4 / len(slopes) ** 0.5):
        return [Finding(_DEPENDENT, None)]
    plain = paths.data.n_axes == 1 and paths.mean.drift and not paths.mean.names
    if plain and _drifts_disagree(problem.likelihood, estimates):
        return [Finding(_DISAGREE, None)]
    return []


def check_ignored_target(y: Any, paths: Observations) -> None:
    """Warn of a second argument with a row for each value, which would be ignored.

    One with a row for each path is a pipeline's target, which is meant for another step.
    """
    target = np.asarray(() if y is None else y)
    per_value = target.ndim and len(target) == paths.width != len(paths)
    if per_value and target.dtype.kind in "fiuMbO" and not np.array_equal(target[1:], target[:-1]):
        warn(
            "The second argument, y, is ignored. Pass the series first, its times as times=, and "
            "any regressors as exog=."
        )


def _suspect_starts(batch: Batch) -> list[int]:
    if batch.grid.regular:  # most rows need no test
        return _screens.outlying_starts(batch.values, min(batch.grid.n, _PREFIX))
    return list(range(len(batch.values)))


def _drifts_disagree(likelihood: Likelihood, estimates: Estimates) -> bool:
    """Whether the first few paths have drifts that no memory in their noise explains."""
    family, batches, room = likelihood.family, [], _FEW_PATHS
    for batch in likelihood.solver.batches[:_FEW_PATHS]:
        if room > 0:
            batches.append(batch._replace(values=batch.values[:room], shift=batch.shift[:room]))
            room -= len(batch.values)

    # The mean slopes cost nothing, and settle most cases. An estimated H rises to excuse them.
    slopes, noise = (
        np.concatenate([b.shift for b in batches]),
        family.noise(estimates.parameters[0]),
    )
    spans = np.array([b.grid.observed for b in batches]).repeat([len(b.shift) for b in batches])
    with np.errstate(all="ignore"):
        scale = estimates.inference.alpha2_unbiased.item()
        weights = spans**2 / (scale * variogram(noise, batches[0].grid.unit, spans))
        spread = weights @ (slopes - weights @ slopes / weights.sum()) ** 2
    if not special.chdtrc(len(slopes) - 1, spread) < (_EXCUSED if family.size else FALSE_ALARMS):
        return False

    solver, rows = StateSpace(batches), np.arange(len(slopes))
    members = Membership.of(solver, 0 * rows, rows, len(rows))
    if members.df[0] < 10:
        return False
    if not family.size:  # a given H may be what is wrong
        family = replace(family, hurst=(None,), weights=(1.0,), unit=batches[0].grid.unit)
    separate = Likelihood(solver, members, family, True)
    if family.size > 1:
        pvalue = _equal_drifts(separate.infer(estimates.parameters, separate.fits))
    else:
        law = Averaged(separate, separate.fits, maximise(separate, separate.fits).parameters)
        pvalue = law.mean(_equal_drifts(law.points))
    return bool(pvalue[0] < FALSE_ALARMS)


def _equal_drifts(separate: Inference) -> Array:
    """Return the p-value of the F test that the axes of each fit have one drift."""
    drifts, weights = separate.coef[..., 0], 1 / separate.variance[..., 0]
    with np.errstate(all="ignore"):
        mean = np.average(drifts, axis=1, weights=weights, keepdims=True)
        between = ((weights**0.5 * (drifts - mean)) ** 2).sum(axis=1) / (drifts.shape[1] - 1)
        return special.fdtrc(drifts.shape[1] - 1, separate.df, between / separate.alpha2_unbiased)


def _lag_one_correlation(values: Array) -> float:
    """Return von Neumann's estimate, which the ends of a trending series do not pull down."""
    with np.errstate(all="ignore"):
        steps, centred = values[1:] - values[:-1], values - values.sum() / len(values)
        ratio = float(np.einsum("i,i", steps, steps) / np.einsum("i,i", centred, centred))
    return 1 - ratio / 2 if ratio > 0 else 0.0  # a constant has none
