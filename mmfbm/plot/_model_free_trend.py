"""The picture of a `TrendEstimator`: the data, the trend line with its band, and what was found."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from .._model.events import EventTerm
from .._model.mean_terms import Exog
from .._trend import Trend
from ._drawing import (
    BLUE,
    GREY,
    RED,
    add_legend,
    draw_band,
    draw_series,
    make_room,
    open_gaps,
    percent,
)
from ._events import mark_events, trace_events
from ._labels import name_terms
from ._timeline import Timeline


def draw_trend(trend: Trend, level: float, ax: Axes) -> None:
    block, is_used = trend.in_order()
    times, values = block.times[is_used], block.values[0, is_used]
    timeline = Timeline.of(trend.series.data.clock, times[0], times[-1])
    coef = trend.coef()
    fitted = trend.evaluate(block, coef)[is_used]
    offset = (values - fitted).mean()

    terms = name_terms(trend.mean, trend.series.data.exog_names)
    broken_times, broken_values, mean = open_gaps(times, values, fitted + offset)
    draw = partial(draw_series, ax, broken_times, place=timeline.place)
    draw(broken_values, color=GREY, alpha=0.5 if terms else 0.9, label="data")
    if terms:
        draw(mean, linewidth=0.8, color=RED, label=f"with {terms}")

    events = []
    for term, columns in trend.mean.with_slices():
        if isinstance(term, EventTerm):
            events.append((term, coef[1:][columns.start]))
        elif isinstance(term, Exog) and block.exog is not None:  # run through its middle
            offset += block.exog[is_used].mean(axis=0) @ coef[1:][columns]
    first_ramp = min((term.event.time for term, _ in events if term.event.degree), default=np.inf)
    corners, effects, pivots = trace_events(
        events, times[0], times[-1], trend.tolerance, times[times <= first_ramp]
    )
    line = offset + coef[0] * (corners - trend.mean.epoch) + effects
    ax.plot(timeline.place(corners), line, color=BLUE, linewidth=2, zorder=3, label="trend")
    lever = np.where(corners > first_ramp, np.nan, corners - pivots)
    low, high = np.sort(line + (np.array(trend.slope.interval(level)) - coef[0]) * lever, axis=0)
    label = f"{percent(level)} interval of the slope"
    draw_band(ax, corners, low, high, timeline.place, BLUE, label)

    mark_events(ax, timeline, trend.mean.events, times[0], times[-1])
    ax.set_ylabel("value")
    timeline.finish(ax)
    make_room(ax, 0.3 * max(1 - np.ptp(line[[0, -1]]) / ax.dataLim.height, 0))
    if len(trend.outliers):
        # A fill value would squash the picture, so one that lies beyond it is shown at its edge.
        is_dropped = ~is_used & ~np.isnan(block.values[0])
        limits = ax.get_ylim()
        heights = block.values[0, is_dropped].clip(*limits)
        places = timeline.place(block.times[is_dropped])
        ax.plot(places, heights, "x", color=RED, markersize=4, clip_on=False, label="dropped")
        ax.set_ylim(limits)
    add_legend(ax)
