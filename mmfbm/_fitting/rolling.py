"""Forecasts from every origin, each as a fit of the values up to that origin would make it.

The *origin* of a value's forecast is the position `steps` before it. Every path is fitted to its
own past alone: paths need not share their times, so another path's values could lie in its future.
"""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._exact.sequential import student_quantile
from .._input import Dataset, Group, check_span, find_unseen, read_to_score
from .._input.arguments import read_count
from .._input.dataset.categories import with_first_level_as_baseline
from .._model import Array, Batch, Form, Grid, Indices
from .._model.events import EventTerm, Footprint
from .._model.mean_terms import Exog
from .._runtime.memory import check_memory
from .._runtime.warnings import warn
from .._solvers import Targets, predict_expanding
from .checks.exog_fills import exog_fills
from .checks.failures import OUT_OF_RANGE, require_increments, too_short
from .checks.findings import report
from .checks.wrong_kind import first_values
from .forecast import Forecast
from .forecast_frame import ForecastLabels
from .pooled import PooledFit
from .problem import build_problem

# `fit` refuses fewer increments than this.
_MIN_INCREMENTS = 2
# About this many arrays have an entry for each forecast.
_ARRAYS_PER_FORECAST = 12


def rolling_forecast(
    fit: PooledFit, Z: Any, steps: Any, times: Any, exog: Any, level: float
) -> Forecast:
    """Return a forecast of each value of new paths, under the noise of `fit`.

    Paths that are shorter than the longest are padded with NaN.
    """
    steps = read_count(steps, "steps")
    dataset = read_to_score(Z, fit.dataset, fit.options, times, None, exog)
    require_increments(dataset, dataset.counts.max(), 1)
    dataset = _with_early_baselines(dataset)
    shape = len(dataset.data.values), dataset.width
    subject = f"A forecast of {len(dataset):,} paths of up to {dataset.width:,} values"
    check_memory(_ARRAYS_PER_FORECAST * shape[0] * shape[1], subject, "Pass fewer paths at a time.")
    # Whichever solver made the fit, only the state-space one forecasts.
    problem = build_problem(dataset, fit.options._replace(solver="auto"), pooled=True)

    mean, variance, rss = np.full((3, *shape), np.nan)
    n_known, n_fitted = np.zeros((2, *shape), np.intp)
    for group, batch in zip(dataset.groups, problem.likelihood.solver.batches, strict=True):
        positions, origins = _origins(dataset, group, min(steps, dataset.width))
        if not len(positions):
            continue
        batch, targets = _set_targets(dataset, group, batch, positions, origins)
        prediction = predict_expanding(fit.noise, batch, targets)

        where = np.ix_(group.rows, positions)
        start = 0.0 if batch.grid.form == Form.INCREMENTS else batch.values[:, origins]
        mean[where] = start + prediction.mean
        is_unknown = _needs_unseen_exog(dataset, group, positions, origins)
        variance[where] = np.where(is_unknown, np.nan, prediction.variance)
        rss[where] = prediction.rss
        n_known[where] = targets.n_known
        n_fitted[where] = targets.n_fitted

    alpha2, df = _pool_axes(rss, n_known, n_fitted, dataset.data.n_axes)
    std = np.sqrt(alpha2) * np.sqrt(variance)
    mean[np.isnan(std)] = np.nan
    half_width = student_quantile(np.arange(1.0, df.max() + 1), level)[df - 1] * std

    findings = first_values(problem, fit.estimates.parameters, len(dataset))
    findings += exog_fills(dataset, pooled=True)
    report(too_short(dataset, pooled=True) + findings, dataset, "path")
    if np.isnan(mean).all():
        warn(
            f"Every forecast is NaN, because the values up to steps={steps} places before it "
            "cannot be fitted: they are too few, or have no noise, or the regressors are "
            "collinear there. Pass a longer Z, or use fewer steps or regressors."
        )
    mean, std, half_width = map(dataset.arrange, (mean, std, half_width))
    low, high = mean - half_width, mean + half_width
    labels = ForecastLabels.of(dataset.data, at_values=True)
    return Forecast(dataset.dates(_times(dataset)), mean, std, low, high, fit.exact, labels)


def _with_early_baselines(dataset: Dataset) -> Dataset:
    """Make the level that comes first in each path the baseline of a categorical regressor.

    Until the baseline has occurred, the other levels' columns add up to a constant, and cannot be
    told from a free level or from the drift of increments. In those models the choice of baseline
    changes no forecast. The others have no constant, and need no change.
    """
    data = dataset.data
    sampling = dataset.sampling
    has_constant = sampling.has_level or (sampling.form == Form.INCREMENTS and dataset.mean.drift)
    if data.exog is None or data.categories is None or not has_constant:
        return dataset
    blocks = [data.exog.flat]
    starts = data.exog.starts.copy()
    end = len(data.exog.flat)
    for rows, observed, _ in dataset.groups:
        first = 0 if observed is None else observed.item(0)
        recoded = with_first_level_as_baseline(data.exog[rows.item(0)], first, data)
        if recoded is not None:
            blocks.append(recoded)
            starts[rows] = end
            end += len(recoded)
    exog = replace(data.exog, flat=np.concatenate(blocks), starts=starts)
    return replace(dataset, data=replace(data, exog=exog))


def _origins(dataset: Dataset, group: Group, steps: int) -> tuple[Indices, Indices]:
    """Return the positions that have an increment to be forecast from, and the origin of each.

    An origin is given as the index, among the observed values, of the last one that it knows.
    """
    positions = np.arange(steps, dataset.data.values.lengths[group.rows[0]])
    origins = positions - steps
    if group.observed is not None:
        origins = group.observed.searchsorted(origins, side="right") - 1
    first = origins.searchsorted(int(dataset.sampling.has_level))
    return positions[first:], origins[first:]


def _set_targets(
    dataset: Dataset, group: Group, batch: Batch, positions: Indices, origins: Indices
) -> tuple[Batch, Targets]:
    """Return what to predict for these positions, and the batch with its regressors to match.

    An interval runs from the last known value to the position or, for increments, over the one
    step before it.
    """
    sampling = dataset.sampling
    row = group.rows.item(0)
    times = dataset.times(row)
    last_known = origins if group.observed is None else group.observed[origins]
    n_steps = (times[positions] - times[last_known]) / sampling.unit
    if sampling.whole:
        n_steps = np.rint(n_steps)
    shortest = min(batch.grid.shortest, n_steps.min())
    check_span((batch.grid.span + n_steps.max()) * sampling.unit, shortest * sampling.unit)
    if sampling.form == Form.INCREMENTS:
        intervals = Grid(len(n_steps), sampling.unit, np.ones(len(n_steps)), n_steps - 1)
    else:
        intervals = Grid(len(n_steps), sampling.unit, n_steps, form=sampling.form)

    columns = np.empty((0, len(positions)))
    n_fitted = np.full(len(positions), int(batch.drift))
    if (design := dataset.regressors(row)) is not None:
        assert batch.design is not None
        regressors, first_origins = _regressors_by_first_use(dataset, group)
        batch = batch._replace(design=batch.design[regressors])
        columns = design[np.ix_(regressors, positions)]
        if sampling.form != Form.INCREMENTS:
            columns -= design[np.ix_(regressors, last_known)]
        n_fitted += first_origins.searchsorted(origins, side="right")
    if batch.drift:
        columns = np.vstack([sampling.unit * intervals.lengths, columns])
    return batch, Targets(origins + 1 - sampling.has_level, intervals, columns, n_fitted)


def _regressors_by_first_use(dataset: Dataset, group: Group) -> tuple[Indices, Indices]:
    """Return the regressors that some fit uses, in order of the first origin at which one does.

    Those origins are returned too. A fit drops an event that its values do not show: one that is
    still to come, or that the level, the drift or an earlier event stands for. It also drops
    a column of `exog` that has only been 0, such as that of a level that is still to come.
    """
    mean = dataset.mean
    first_origins = np.zeros(len(mean.names), np.intp)
    is_used = np.ones(len(mean.names), bool)
    if mean.events:
        times = dataset.times(group.rows.item(0), group.observed)
        setting = dataset.tolerance, group.grid.form, mean.drift

        def first_origin(term: EventTerm) -> int:
            def shows(origin: int) -> bool:
                return term.footprint(times[: origin + 1], *setting) is not Footprint.NONE

            return bisect_left(range(len(times)), True, key=shows)

        columns = [own.start for term, own in mean.with_slices() if isinstance(term, EventTerm)]
        unseen = find_unseen([[term.footprint(times, *setting) for term in mean.events]])
        is_used[columns] = np.logical_not(unseen)
        first_origins[columns] = list(map(first_origin, mean.events))
    for term, own in mean.with_slices():
        if isinstance(term, Exog):
            first_origins[own] = _first_nonzero_exog(dataset, group)
    order = first_origins.argsort(kind="stable")
    order = order[is_used[order]]
    return order, first_origins[order]


def _first_nonzero_exog(dataset: Dataset, group: Group) -> Indices:
    """Return the first origin at which each column of `exog` is not 0, or one past the last."""
    assert dataset.data.exog is not None
    exog = dataset.data.exog[group.rows.item(0)]
    is_nonzero = (exog if group.observed is None else exog[group.observed]) != 0
    return np.where(is_nonzero.any(axis=0), is_nonzero.argmax(axis=0), len(is_nonzero))


def _needs_unseen_exog(
    dataset: Dataset, group: Group, positions: Indices, origins: Indices
) -> NDArray[np.bool_]:
    """Mark the positions that need a column of `exog` that was only 0 up to their origin."""
    if dataset.data.exog is None:
        return np.zeros(len(positions), bool)
    is_needed = dataset.data.exog[group.rows.item(0)][positions] != 0
    is_unseen = origins[:, None] < _first_nonzero_exog(dataset, group)
    return np.asarray((is_needed & is_unseen).any(axis=1))


def _pool_axes(
    rss: Array, n_known: Indices, n_fitted: Indices, n_axes: int
) -> tuple[Array, Indices]:
    """Return the unbiased alpha2 that a path's axes share at each origin, and its degrees.

    All the arrays have the shape (n_rows, width). Where no fit can be made, alpha2 is NaN, and the
    degrees are 1.
    """

    def total(by_row: Any) -> Any:
        return by_row.reshape(-1, n_axes, by_row.shape[1]).sum(axis=1).repeat(n_axes, axis=0)

    rss = total(rss)
    n_known = total(n_known)
    df = n_known - total(n_fitted)
    if np.isinf(rss).any():
        raise ValueError(OUT_OF_RANGE)
    can_fit = (n_known >= _MIN_INCREMENTS) & (df > 0) & (rss > 0)
    df = np.where(can_fit, df, 1)
    return np.where(can_fit, rss / df, np.nan), df


def _times(dataset: Dataset) -> Array:
    """Return the times of the values: (width,) if all paths share them, or (n_paths, width)."""
    if dataset.shares_times or len(dataset) == 1:
        return np.array(dataset.times(dataset.longest))
    times = np.full((len(dataset), dataset.width), np.nan)
    for path, own in enumerate(times):
        given = dataset.times(path * dataset.data.n_axes)
        own[: len(given)] = given
    return times
