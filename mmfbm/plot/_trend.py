"""The picture of the data with their fitted mean."""

import numpy as np
from matplotlib.axes import Axes

from .._estimator import MMFBMEstimator
from .._input.arguments import read_level
from .._model import Form
from .._trend_estimator import TrendEstimator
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
)
from ._events import mark_events
from ._labels import QUANTITIES, axis_names, band_label, data_label, fit_of, name_terms
from ._model_free_trend import draw_trend
from ._timeline import Timeline
from ._trend_line import is_anchored, make_scene


def trend(
    model: MMFBMEstimator | TrendEstimator, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the training paths, the fitted trend and its confidence band.

    The trend holds the drift and any jumps, ramps and decays, and a second line adds the seasons
    and `exog`. The trend of increments is their mean. That of levels starts at the first observed
    value, unless they have regressors or an extra noise. It then runs through their middle, as for
    averages.

    The band is the interval for theta from `conf_int`, so it holds the trend and not the data.
    It leaves out the errors of the level and of the other coefficients, and it ends at a ramp.

    Parameters
    ----------
    model : MMFBMEstimator or TrendEstimator
        A fitted estimator. Its first 20 paths are drawn, with gaps where values are missing, and
        with a colour for each axis. Pooled levels and averages are shifted onto the trend.
        Values that a `TrendEstimator` dropped are crosses, at the edge if they lie beyond it.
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
    level = read_level(level)
    if isinstance(model, TrendEstimator):
        draw_trend(model._fitted(), level, ax := axes_or_new(ax))
        return ax
    fit = fit_of(model)
    dataset, names = fit.dataset, axis_names(fit)
    ends = np.reshape(model.conf_int(level).theta, (2, -1)) if dataset.mean.drift else None
    scenes = [make_scene(fit, axis) for axis in range(len(names))]
    first, last = min(each.times[0] for each in scenes), max(each.times[-1] for each in scenes)
    ax, timeline = axes_or_new(ax), Timeline.of(dataset.data.clock, first, last)

    flat = dataset.sampling.form == Form.INCREMENTS or ends is None
    terms = name_terms(dataset.mean, dataset.data.exog_names)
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

        if ends is not None and np.isfinite(scene.lever).any():
            whole = is_anchored(fit) and not dataset.mean.names
            label = "confidence band" if whole else "interval of the drift"
            label = "_" if axis else band_label(level, label, "averaged over", fit)
            errors = ends[:, axis] - fit.inference.coef[0, axis, 0]
            low, high = np.sort(scene.line + errors[:, None] * scene.lever, axis=0)
            draw_band(ax, scene.times, low, high, timeline.place, colour, label)

    mark_events(ax, timeline, dataset.mean.events, first, last)
    shifted = dataset.sampling.has_level and len(dataset) > 1
    quantity = QUANTITIES[dataset.sampling.kind]
    ax.set_ylabel(f"change in {quantity}" if shifted else quantity)
    timeline.finish(ax)
    if dataset.sampling.kind == "averages":  # whose scatter reaches further into the corners
        rise = max(np.ptp(scene.line[[0, -1]]) for scene in scenes)
        make_room(ax, 0.3 * (1 - rise / ax.dataLim.height))
    add_legend(ax, crowded=dataset.sampling.form == Form.INCREMENTS)
    return ax
