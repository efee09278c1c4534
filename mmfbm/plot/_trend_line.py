"""The numbers behind the picture of a trend: the paths as they are drawn, and the trend line."""

from typing import NamedTuple

import numpy as np

from .._fitting.pooled import PooledFit
from .._model import Array, Form
from .._model.events import EventTerm
from .._model.mean_terms import Exog
from ._drawing import open_gaps
from ._events import trace_events

_MAX_PATHS = 20


class Scene(NamedTuple):
    """What is drawn of one axis.

    Attributes
    ----------
    rows : list
        For each path: its times, its values and its whole fitted mean.
    times, line : ndarray of shape (n_vertices,)
        The vertices of the trend line, which holds the drift and the events.
    lever : ndarray of shape (n_vertices,)
        How far each vertex moves when the drift changes by 1. It is NaN after a ramp, where the
        drift is no longer the slope.
    """

    rows: list[list[Array]]
    times: Array
    line: Array
    lever: Array


def make_scene(fit: PooledFit, axis: int) -> Scene:
    dataset, mean, form = fit.dataset, fit.dataset.mean, fit.dataset.sampling.form
    coef = fit.inference.coef[0, axis, mean.drift :]
    theta = fit.inference.coef[0, axis, 0] if mean.drift else 0.0
    rows = np.sort(dataset.rows[dataset.rows % dataset.data.n_axes == axis])[:_MAX_PATHS]
    origin = min(map(dataset.start, rows))
    if form == Form.PATH or (form == Form.INCREMENTS and dataset.data.times is None):
        origin = 0.0

    def drift_column(times: Array) -> Array:
        if form == Form.INCREMENTS:
            return np.full(len(times), dataset.sampling.unit)
        return times - origin

    drawn, observed_times, exog_effects = [], [], []
    level = 0.0
    for row in rows:
        times, values = dataset.times(row), dataset.data.values[row]
        observed = np.flatnonzero(~np.isnan(values))
        observed_times.append(times[observed])
        fitted = theta * drift_column(times)
        if (design := dataset.regressors(row)) is not None:
            fitted += coef @ design
            exog_effects += [
                coef[columns] @ design[columns, observed]
                for term, columns in mean.with_slices()
                if isinstance(term, Exog)
            ]
        if form == Form.PATH:
            times, values = np.append(0, times), np.append(0, values)
            fitted = np.append(np.nan, fitted)
        elif form == Form.LEVELS:
            offset = (values - fitted)[observed[:1] if is_anchored(fit) else observed].mean()
            level = offset if len(dataset) == 1 else 0.0
            values, fitted = values + (level - offset), fitted + level
        curves = [times, values, fitted]
        drawn.append(open_gaps(*curves) if dataset.sampling.whole else curves)
    # The trend runs through the middle of what exog adds, wherever that has its 0.
    level += np.concatenate(exog_effects).mean() if exog_effects else 0.0

    first = observed_times[0][0] if form == Form.LEVELS and len(dataset) == 1 else origin
    last = max(times[-1] for times, _, _ in drawn)
    events = [
        (term, coef[columns.start])
        for term, columns in mean.with_slices()
        if isinstance(term, EventTerm)
    ]
    first_ramp = min((term.event.time for term, _ in events if term.event.degree), default=np.inf)
    # Where the level is free, each stretch between jumps turns about the middle of its own data.
    # The band ends at a ramp, so later data do not count.
    pivots = None
    if form == Form.LEVELS and not is_anchored(fit):
        pivots = np.concatenate([times[times <= first_ramp] for times in observed_times])
    times, effects, pivot = trace_events(events, first, last, dataset.tolerance, pivots)
    if form == Form.PATH:
        effects -= sum(size * term.before_origin for term, size in events)
    lever = drift_column(times) if form == Form.INCREMENTS else times - pivot
    lever[times > first_ramp] = np.nan
    return Scene(drawn, times, level + theta * drift_column(times) + effects, lever)


def is_anchored(fit: PooledFit) -> bool:
    """Whether the trend has no level of its own, or takes it from the first value."""
    sampling = fit.dataset.sampling
    is_plain = not (fit.dataset.mean.terms or fit.options.family.extras)
    return not sampling.has_level or (sampling.kind == "levels" and is_plain)
