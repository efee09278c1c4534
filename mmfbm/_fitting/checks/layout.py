"""Signs that data which pass every formal check are not laid out as the user says."""

from bisect import bisect_left
from collections.abc import Iterator, Sized
from typing import Any

import numpy as np
from scipy import special

from ... import _screens
from ..._estimation.likelihood import Likelihood
from ..._estimation.membership import Membership
from ..._estimation.posterior import Posterior
from ..._estimation.search import maximise
from ..._exact.inference import Inference
from ..._input import Dataset
from ..._model import Array, Batch, Form, Grid, Indices, Noise
from ..._runtime.warnings import warn
from ..._solvers import StateSpace, pieces, variogram
from ..estimates import Estimates
from ..problem import Problem
from .findings import FALSE_ALARMS, Finding
from .places import Place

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

# With fewer rows than the first, hardly any correlation between neighbours is beyond chance. The
# second bounds the cost.
_FEWEST_ROWS, _MOST_ROWS = 20, 1024
# Neighbours with less correlation than this do little harm, even if it is beyond chance.
_HARMFUL = 0.3
# Chance passes this many standard errors at the rate of false alarms.
_BEYOND_CHANCE = -special.ndtri(FALSE_ALARMS)
# An array with this many times more rows than columns may well have time down its rows.
_TALL = 3

# The drifts of this many paths are compared, which bounds the cost. With fewer degrees of freedom
# than the second number, H is too uncertain for the comparison.
_FEW_PATHS, _FEWEST_DF = 20, 10
# Drifts that differ raise an estimated H, and then keep a p-value below about this.
_EXCUSED = 0.2
# Joins between stacked series are sought among this many values. A join is this many times the
# median change, and a few of them hold most of the squares, as tails like x**-3 seldom do.
_STACKED_PREFIX, _JOIN, _FEW_JOINS, _JOINED_SHARE = 8192, 30, 3, 0.8
# A series has at least this many changes for each join, or its median change means little.
_CHANGES_PER_JOIN = 10
# Joins push the changes' evenness below this, from the 0.64 of Gaussian ones.
_EVEN = 0.4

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


def joins(problem: Problem) -> list[Finding]:
    """Find one path that leaps so often, and by such varied amounts, that no leap stands apart."""
    dataset, (grid, values, *_) = problem.dataset, problem.likelihood.solver.batches[0]
    if len(dataset.rows) > 1 or not problem.pooled or dataset.mean.terms or dataset.data.times:
        return []
    if grid.form == Form.INCREMENTS or grid.n < _CHANGES_PER_JOIN * _FEW_JOINS:
        return []
    if _screens.evenness(values, _STACKED_PREFIX) > _EVEN:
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
    first = Place.of(dataset, 0, int(leaps.argmax()) + 1)
    seen = f"Z often leaps by over {_JOIN} times its usual change, first at {first}."
    return [Finding(_JOINED, None, seen)]


def pooling(problem: Problem, estimates: Estimates) -> list[Finding]:
    """Find pooled paths that are not independent draws with one drift."""
    dataset = problem.dataset
    if len(dataset) == 1:
        return []
    for axis in range(dataset.data.n_axes):
        rows = np.flatnonzero(dataset.rows % dataset.data.n_axes == axis)
        coef = estimates.inference.coef[0, axis, dataset.mean.drift :]
        if _neighbours_alike(problem, rows, coef):
            return [Finding(_DEPENDENT, None)]
        if _drifts_disagree(problem.likelihood, estimates, rows[:_FEW_PATHS], coef):
            return [Finding(_DISAGREE, None)]
    return []


def check_ignored_target(y: Any, dataset: Dataset) -> None:
    """Warn of a second argument with a row for each value, which would be ignored.

    One with a row for each path is a pipeline's target, which is meant for another step.
    """
    if y is None:
        return
    try:
        target = np.asarray(y)
        per_value = target.ndim and len(target) == dataset.width != len(dataset)
        numeric = target.dtype.kind in "fiuMbO"
        meant = per_value and numeric and not np.array_equal(target[1:], target[:-1])
    except (TypeError, ValueError):  # ragged, or with entries that cannot be compared
        meant = isinstance(y, Sized) and len(y) == dataset.width != len(dataset)
    if meant:
        warn(
            "The second argument, y, is ignored. Pass the series first, its times as times=, and "
            "any regressors as exog=."
        )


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


def _neighbours_alike(problem: Problem, rows: Indices, coef: Array) -> bool:
    """Whether the slopes or levels of the solver's `rows` are correlated, in the user's order."""
    if len(rows) < _FEWEST_ROWS:
        return False
    dataset, layout = problem.dataset, problem.dataset.data.layout
    # Only rows of one length are exchangeable.
    lengths = dataset.data.values.lengths[dataset.rows[rows]]
    rows = rows[lengths == lengths[0]]
    if len(rows) < _FEWEST_ROWS:
        return False
    rows = np.sort(rows[dataset.rows[rows].argsort(kind="stable")[:_MOST_ROWS]])
    order, chosen = (
        dataset.rows[rows].argsort(kind="stable"),
        list(_among(problem.likelihood, rows)),
    )
    features = [[_slopes(batch, coef) for batch in chosen]]
    # Tracks may start in any order, so levels count only in an array that could be transposed.
    array = layout.shape is not None and layout.order is None and not layout.transposed
    if array and dataset.sampling.has_level and len(dataset) >= _TALL * dataset.width:
        with np.errstate(all="ignore"):
            features.append([_without_regressors(batch, coef).mean(axis=1) for batch in chosen])
    limit = max(_HARMFUL, _BEYOND_CHANCE / len(rows) ** 0.5)
    return any(
        _lag_one_correlation(_ranks(np.concatenate(each)[order])) > limit for each in features
    )


def _among(likelihood: Likelihood, rows: Indices) -> Iterator[Batch]:
    """Yield the batches of some of the solver's rows, which are in ascending order."""
    left, offset = rows.tolist(), 0
    for batch in likelihood.solver.batches:
        end = offset + len(batch.values)
        if count := bisect_left(left, end):
            own = slice(left[0] - offset, left[count - 1] + 1 - offset)
            if own.stop - own.start == count:  # a view will do
                yield batch._replace(values=batch.values[own], rough_drift=batch.rough_drift[own])
            else:
                yield batch.select(np.subtract(left[:count], offset))
            del left[:count]
        if not left:
            return
        offset = end


def _without_regressors(batch: Batch, coef: Array) -> Array:
    return batch.values if batch.design is None else batch.values - coef @ batch.design


def _slopes(batch: Batch, coef: Array) -> Array:
    """Return each row's mean slope without the regressors, whether or not a drift is fitted."""
    slopes = (
        batch.rough_drift if batch.drift else Batch.centred(batch.grid, batch.values).rough_drift
    )
    if batch.design is None:
        return slopes
    return slopes - Batch.centred(batch.grid, (coef @ batch.design)[None]).rough_drift


def _drifts_disagree(
    likelihood: Likelihood, estimates: Estimates, rows: Indices, coef: Array
) -> bool:
    """Whether the solver's `rows` have drifts that no memory in their noise explains."""
    family, batches = likelihood.family, list(_among(likelihood, rows))
    level, counts = FALSE_ALARMS / likelihood.members.n_axes, [len(b.values) for b in batches]
    df = sum(len(b.values) * (b.grid.n - 1) for b in batches) - len(coef)
    if len(rows) < 2 or df < _FEWEST_DF:
        return False

    # The mean slopes cost nothing, and settle most cases. An estimated H rises to excuse them.
    slopes = np.concatenate([_slopes(batch, coef) for batch in batches])
    spans = np.array([batch.grid.observed for batch in batches]).repeat(counts)
    noise, unit = family.noise(estimates.parameters[0]), batches[0].grid.unit
    with np.errstate(all="ignore"):
        scale = estimates.inference.alpha2_unbiased.item()
        weights = spans**2 / (scale * variogram(noise, unit, spans))
        spread = weights @ (slopes - weights @ slopes / weights.sum()) ** 2
    if not special.chdtrc(len(slopes) - 1, spread) < (
        _EXCUSED if family.n_unknowns else FALSE_ALARMS
    ):
        return False

    # Each row becomes an axis of one fit, and so has a drift of its own.
    solver = StateSpace([Batch.centred(b.grid, _without_regressors(b, coef)) for b in batches])
    axes = np.arange(len(rows))
    members = Membership.of(solver.batches, 0 * axes, axes, len(axes))._replace(df=np.array([df]))
    if not family.n_unknowns:  # a given H may be what is wrong
        family = family.with_fractional(hurst=(None,), weights=(1.0,))
    separate = Likelihood(solver, members, family, True)
    if family.n_unknowns > 1:
        pvalue = _equal_drifts(separate.infer(estimates.parameters, separate.fit_ids))
    else:
        law = Posterior(separate, separate.fit_ids, maximise(separate, separate.fit_ids).parameters)
        pvalue = law.mean(_equal_drifts(law.points))
    return bool(pvalue[0] < level)


def _equal_drifts(separate: Inference) -> Array:
    """Return the p-value of the F test that the axes of each fit have one drift."""
    drifts, weights = separate.coef[..., 0], 1 / separate.variance[..., 0]
    with np.errstate(all="ignore"):
        mean = np.average(drifts, axis=1, weights=weights, keepdims=True)
        between = ((weights**0.5 * (drifts - mean)) ** 2).sum(axis=1) / (drifts.shape[1] - 1)
        return special.fdtrc(drifts.shape[1] - 1, separate.df, between / separate.alpha2_unbiased)


def _ranks(values: Array) -> Array:
    """Ranks make a test hold whatever the tails are. Ties share one."""
    return np.sort(values).searchsorted(values).astype(float)


def _lag_one_correlation(values: Array) -> Array:
    """Return von Neumann's estimate along the last axis. A constant has 0, or NaN.

    The ends of a trending series do not pull it down.
    """
    with np.errstate(all="ignore"):
        steps = values[..., 1:] - values[..., :-1]
        centred = (values.T - values.sum(axis=-1) / values.shape[-1]).T
        moved, spread = (np.einsum("...i,...i", each, each) for each in (steps, centred))
        ratio = moved / spread
        return (1 - ratio / 2) * (ratio > 0)
