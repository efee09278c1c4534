"""The picture of the data with their fitted mean."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._estimator import MMFBMEstimator
from .._fitting.fit import Fit
from .._input.arguments import read_level
from .._model import Array, Form
from ._drawing import (
    BLUE,
    GREY,
    RED,
    add_legend,
    axes_or_new,
    colour_of,
    draw_band,
    draw_series,
    make_room,
    open_gaps,
)
from ._labels import QUANTITIES, axis_names, band_label, data_label, fit_of, literal
from ._timeline import Timeline

_MAX_PATHS = 20
# The legend names up to this many columns of exog.
_MAX_NAMES = 2


def trend(model: MMFBMEstimator, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the training paths, the fitted trend and its confidence band.

    The trend holds the drift and the jumps, and a second line adds the seasons and `exog`. The
    trend of increments is their mean. That of levels starts at the first observed value, unless
    they have regressors or an extra noise. It then runs through their middle, as for averages.

    The band is the interval for theta from `conf_int`, so it holds the trend and not the data.
    It leaves out the errors of the level and of the other coefficients.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator. Its first 20 paths are drawn, with gaps where values are missing, and
        with a colour for each axis. Pooled levels and averages are shifted onto the trend.
    level : float, default=0.95
        The coverage of the band. With ``fit_drift=False`` there is none.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mmfbm
    >>> Z = mmfbm.simulate(500, 0.7, theta=0.5, random_state=0)
    >>> ax = mmfbm.plot.trend(mmfbm.MMFBMEstimator().fit(Z))
    """
    fit, level = fit_of(model), read_level(level)
    dataset, names = fit.dataset, axis_names(fit)
    ends = np.reshape(model.conf_int(level).theta, (2, -1)) if dataset.mean.drift else None
    scenes = [_scene(fit, axis) for axis in range(len(names))]
    first, last = min(each.times[0] for each in scenes), max(each.times[-1] for each in scenes)
    ax, timeline = axes_or_new(ax), Timeline.of(dataset.data.clock, first, last)

    flat = dataset.sampling.form == Form.INCREMENTS or ends is None
    terms = _name_terms(fit)
    for axis, (name, scene) in enumerate(zip(names, scenes, strict=True)):
        colour = colour_of(axis) if name else BLUE
        label, alpha = data_label(len(scene.rows), len(dataset), name), 0.9
        if name or len(dataset) > 1 or terms:
            alpha = 0.3 if name and len(dataset) > 1 else 0.5
        for times, values, _ in scene.rows:
            shade = colour if name else GREY
            draw_series(ax, times, values, timeline.place, color=shade, alpha=alpha, label=label)
            label = "_"

        label = ("mean" if flat else "trend") + (f" of {name}" if name else "")
        corners = timeline.place(scene.times)
        ax.plot(corners, scene.line, color=colour, linewidth=2, zorder=3, label=label)
        label = "_" if axis else f"with {terms}"
        for times, _, mean in scene.rows if terms else ():
            shade = colour if name else RED
            draw_series(ax, times, mean, timeline.place, linewidth=0.8, color=shade, label=label)
            label = "_"

        if ends is not None:
            whole = _anchored(fit) and not dataset.mean.names
            label = "confidence band" if whole else "interval of the drift"
            label = "_" if axis else band_label(level, label, "averaged over", fit)
            errors = ends[:, axis] - fit.inference.coef[0, axis, 0]
            low, high = np.sort(scene.line + errors[:, None] * scene.lever, axis=0)
            draw_band(ax, scene.times, low, high, timeline.place, colour, label)

    jumps = np.array([time for time, _ in dataset.mean.jumps if first <= time <= last])
    for index, place in enumerate(timeline.place(jumps)):
        label = "_" if index else "jump" + "s" * (len(jumps) > 1)
        ax.axvline(place, color=GREY, linestyle=":", linewidth=1, zorder=1, label=label)
    shifted = dataset.sampling.has_level and len(dataset) > 1
    quantity = QUANTITIES[dataset.sampling.kind]
    ax.set_ylabel(f"change in {quantity}" if shifted else quantity)
    timeline.finish(ax)
    if dataset.sampling.kind == "averages":  # whose scatter reaches further into the corners
        rise = max(np.ptp(scene.line[[0, -1]]) for scene in scenes)
        make_room(ax, 0.3 * (1 - rise / ax.dataLim.height))
    add_legend(ax, crowded=dataset.sampling.form == Form.INCREMENTS)
    return ax


class _Scene(NamedTuple):
    """What is drawn of one axis.

    Attributes
    ----------
    rows : list
        The times, the values and the whole fitted mean of each row.
    times, line : ndarray
        The corners of the trend.
    lever : ndarray
        How far each corner moves with the drift.
    """

    rows: list[list[Array]]
    times: Array
    line: Array
    lever: Array


def _scene(fit: Fit, axis: int) -> _Scene:
    dataset, form = fit.dataset, fit.dataset.sampling.form
    coef = fit.inference.coef[0, axis, dataset.mean.drift :]
    theta = fit.inference.coef[0, axis, 0] if dataset.mean.drift else 0.0
    rows = np.sort(dataset.rows[dataset.rows % dataset.data.n_axes == axis])[:_MAX_PATHS]
    start = min(map(dataset.start, rows))
    if form == Form.PATH or (form == Form.INCREMENTS and dataset.data.times is None):
        start = 0.0

    def drift(times: Array) -> Array:
        return (
            np.full(len(times), dataset.sampling.unit) if form == Form.INCREMENTS else times - start
        )

    drawn, observed, added, level = [], [], [], 0.0
    for row in rows:
        times, values, design = (
            dataset.times(row),
            dataset.data.values[row],
            dataset.regressors(row),
        )
        mean = theta * drift(times) + (0 if design is None else coef @ design)
        seen = np.flatnonzero(~np.isnan(values))
        observed.append(times[seen])
        if design is not None:
            exog = slice(dataset.mean.jump_columns.stop, None)
            added.append(coef[exog] @ design[exog, seen])
        if form == Form.PATH:
            times, values, mean = np.append(0, times), np.append(0, values), np.append(np.nan, mean)
        elif form == Form.LEVELS:
            offset = (values - mean)[seen[:1] if _anchored(fit) else seen].mean()
            level = offset if len(dataset) == 1 else 0.0
            values, mean = values + (level - offset), mean + level
        drawn.append(
            open_gaps(times, values, mean) if dataset.sampling.whole else [times, values, mean]
        )
    # The trend runs through the middle of what exog adds, wherever that has its 0.
    level += np.concatenate(added).mean() if added else 0.0

    first = observed[0][0] if form == Form.LEVELS and len(dataset) == 1 else start
    last = max(times[-1] for times, _, _ in drawn)
    jumps = np.array([time for time, _ in dataset.mean.jumps])
    edges = np.concatenate([[first], np.sort(jumps[(jumps > first) & (jumps <= last)]), [last]])
    shifts = (dataset.stamps(edges[:-1, None]) >= jumps) @ coef[dataset.mean.jump_columns]
    if form == Form.LEVELS and not _anchored(fit):
        # Each stretch between jumps has a level of its own, so it turns about its own middle.
        middles = _middles(np.concatenate(observed), edges)
        corners = np.column_stack([edges[:-1], middles, edges[1:]]).ravel()
        lever = corners - middles.repeat(3)
    else:
        corners = edges.repeat(2)[1:-1]
        lever = drift(corners) if form == Form.INCREMENTS else corners - first
    line = level + theta * drift(corners) + shifts.repeat(len(corners) // len(shifts))
    return _Scene(drawn, corners, line, lever)


def _middles(times: Array, edges: Array) -> Array:
    """Return the mean of the times between each two edges, or else the middle of those."""
    stretches = edges[1:-1].searchsorted(times, side="right")
    counts, sums = (np.bincount(stretches, terms, len(edges) - 1) for terms in (None, times))
    return np.where(counts, sums / np.maximum(counts, 1), (edges[:-1] + edges[1:]) / 2)


def _anchored(fit: Fit) -> bool:
    """Whether the trend has no level of its own, or takes it from the first value."""
    dataset = fit.dataset
    plain = not (dataset.mean.names or fit.options.family.extra)
    return not dataset.sampling.has_level or (dataset.sampling.kind == "levels" and plain)


def _name_terms(fit: Fit) -> str:
    """Name the terms of the mean that the trend leaves out."""
    mean = fit.dataset.mean
    exog = list(map(literal, mean.exog_names)) if len(mean.exog_names) <= _MAX_NAMES else ["exog"]
    terms = ["seasons"] * bool(mean.seasons) + exog
    return " and ".join(filter(None, [", ".join(terms[:-1]), *terms[-1:]]))
