"""Pictures of what the data so far say: of the drift, and of the values to come."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._estimator import MMFBMEstimator
from .._model import Array
from ._drawing import (
    BLUE,
    GREY,
    add_legend,
    axes_or_new,
    colour_of,
    draw_band,
    draw_series,
    open_gaps,
)
from ._labels import QUANTITIES, axis_names, band_label, data_label, fit_of
from ._timeline import Timeline

_MAX_PATHS = 3
# A band through fewer forecasts than this would invent the values between them.
_MIN_BAND = 6


def drift_path(model: MMFBMEstimator, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the drift estimate and its pointwise interval after each observation.

    The earliest intervals are so wide that they would flatten the rest, so they run off the axes.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator, with one axis and with the drift as the only term of its mean.
    level : float, default=0.95
        The coverage of each interval.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = fit_of(model)
    path, clock = model.drift_path(level), fit.dataset.data.clock
    times, finite = clock.read(path.times, "times"), np.isfinite(path.low)
    ax, timeline = axes_or_new(ax), Timeline.of(clock, times[0], times[-1])
    label = "estimate so far"
    draw_series(ax, times, path.theta, timeline.place, color=BLUE, linewidth=1.5, label=label)
    label = band_label(level, "pointwise interval", "given", fit)
    draw_band(ax, times[finite], path.low[finite], path.high[finite], timeline.place, BLUE, label)
    ax.axhline(path.theta[-1], color=GREY, linestyle="--", linewidth=1, label="final estimate")

    settled = path.n >= min(max(path.n[-1] / 10, 4), path.n[-1])
    bottom, top = path.low[settled].min(), path.high[settled].max()
    margin = (top - bottom) / 10
    unit = "" if clock.time_unit is None else f" (per {clock.time_unit})"
    ax.set(ylabel=rf"drift $\theta${unit}", ylim=(bottom - margin, top + margin))
    timeline.finish(ax)
    add_legend(ax, crowded=True)
    return ax


def forecast(
    model: MMFBMEstimator,
    steps: int | None = None,
    *,
    times: ArrayLike | None = None,
    exog: Any = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the recent data, the forecast and its pointwise prediction interval.

    The data go back three times as far as the forecast goes ahead, and at least 50 values.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator. Its first 3 paths are drawn or, if they have several axes, its first.
    steps, times, exog, level
        As in `MMFBMEstimator.forecast`. Up to 5 forecasts get error bars, and more get a band.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = fit_of(model)
    result = model.forecast(steps, times=times, exog=exog, level=level)
    dataset, names = fit.dataset, axis_names(fit)
    future, rows = dataset.data.clock.read(result.times, "times"), np.sort(dataset.rows)
    if len(names) > 1:
        rows = rows[rows // len(names) == rows[0] // len(names)]
    else:
        rows = rows[:_MAX_PATHS]
    recent = [_recent(dataset.times(row), dataset.data.values[row], future[-1]) for row in rows]
    first = min(past[0] for past, _ in recent)
    ax, timeline = axes_or_new(ax), Timeline.of(dataset.data.clock, first, future[-1])

    labels = ["forecast", band_label(level, "prediction interval", "given", fit)]
    for index, (row, (past, values)) in enumerate(zip(rows, recent, strict=True)):
        path, axis = divmod(row, len(names))
        mean, low, high = (
            np.reshape(ends, (len(dataset), len(future), -1))[path, :, axis]
            for ends in (result.mean, result.low, result.high)
        )
        colour, name = colour_of(index), names[axis]
        label = (
            data_label(1 if name else len(rows), len(dataset), name) if name or not index else "_"
        )
        shade = colour if len(rows) > 1 else GREY
        if dataset.sampling.whole:
            past, values = open_gaps(past, values)
        draw_series(ax, past, values, timeline.place, color=shade, label=label)
        if len(future) < _MIN_BAND:
            places = timeline.place(future)
            ax.plot(places, mean, "o", color=colour, markersize=4, label=labels[0])
            # One broken line, because the legend would not step aside for `vlines`.
            bars = np.column_stack([low, high, np.full_like(low, np.nan)]).ravel()
            style: dict[str, Any] = {"alpha": 0.4, "linewidth": 3, "solid_capstyle": "butt"}
            ax.plot(np.repeat(places, 3), bars, color=colour, label=labels[1], **style)
        else:
            draw_series(ax, future, mean, timeline.place, 2, color=colour, label=labels[0])
            draw_band(ax, future, low, high, timeline.place, colour, labels[1])
        labels = ["_"] * 2
    ax.set_ylabel(QUANTITIES[dataset.sampling.kind])
    timeline.finish(ax)
    add_legend(ax, crowded=dataset.sampling.kind in ("increments", "averages") or len(rows) > 1)
    return ax


def _recent(times: Array, values: Array, horizon: float) -> tuple[Array, Array]:
    seen = times[~np.isnan(values)]
    kept = times >= min(seen[-1] - 3 * (horizon - seen[-1]), seen[-50:][0])
    return times[kept], values[kept]
