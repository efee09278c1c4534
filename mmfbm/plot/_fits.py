"""Pictures of a fitted estimator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from .._estimator import MMFBMEstimator
from .._exact.diagnostics import autocorrelation
from ._drawing import (
    BAND,
    BLUE,
    GREEN,
    GREY,
    RED,
    add_legend,
    axes_or_new,
    check_type,
    draw_band,
    draw_quantiles,
    draw_series,
    percent,
)

_MAX_PATHS = 20
# A band through fewer forecasts than this would invent the values between them.
_MIN_BAND = 6


def trend(model: MMFBMEstimator, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the training paths, the fitted trend and its confidence band.

    The band is the interval for theta from `conf_int`, so it holds the trend and not the data.
    The trend of levels starts at the first observed value, and that of increments is their mean.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator. Its first 20 paths are drawn, with gaps where values are missing.
        Pooled levels are shifted so that each starts on the trend.
    level : float, default=0.95
        The coverage of the band.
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
    paths = _check_model(model)._fitted.paths
    low, high = model.conf_int(level).theta
    ax, axis = axes_or_new(ax), paths.axis
    times = paths.times(int(paths.data.values.lengths.argmax()))
    rows = np.array([_padded(paths, row) for row in range(min(len(paths), _MAX_PATHS))])
    ends, origin, ylabel = (
        np.array([times[0] * axis.has_level, times[-1]]),
        0.0,
        _quantity(axis.kind),
    )
    if axis.kind == "path":
        times, rows = np.append(0, times), np.pad(rows, ((0, 0), (1, 0)))
    elif axis.has_level:
        first = np.isnan(rows).argmin(axis=1)
        if len(rows) == 1:
            ends[0], origin = times[first[0]], rows[0, first[0]]
        else:
            starts = rows[np.arange(len(rows)), first]
            rows -= (starts - model.theta_ * (times[first] - times[0]))[:, None]
            ylabel = "change in level"
    elapsed = np.full(2, axis.unit) if axis.kind == "increments" else ends - ends[0]

    label = _data_label(len(rows), len(paths))
    for row in rows:
        draw_series(ax, times, row, color=GREY, alpha=0.9 if len(rows) == 1 else 0.5, label=label)
        label = "_"
    name = "mean" if axis.kind == "increments" else "trend"
    ax.plot(ends, origin + model.theta_ * elapsed, color=BLUE, linewidth=2, label=name)
    label = _band_label(level, "confidence band", "averaged over", model)
    ax.fill_between(
        ends, origin + low * elapsed, origin + high * elapsed, color=BLUE, label=label, **BAND
    )
    ax.set(xlabel="time", ylabel=ylabel)
    add_legend(ax, crowded=axis.kind == "increments")
    return ax


def drift_path(model: MMFBMEstimator, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the drift estimate and its pointwise interval after each observation.

    The earliest intervals are so wide that they would flatten the rest, so they run off the axes.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator.
    level : float, default=0.95
        The coverage of each interval.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    path = _check_model(model).drift_path(level)
    ax, finite = axes_or_new(ax), np.isfinite(path.low)
    draw_series(ax, path.times, path.theta, color=BLUE, linewidth=1.5, label="estimate so far")
    label = _band_label(level, "pointwise interval", "given", model)
    draw_band(ax, path.times[finite], path.low[finite], path.high[finite], BLUE, label)
    ax.axhline(model.theta_, color=GREY, linestyle="--", linewidth=1, label="final estimate")

    settled = path.n >= min(max(path.n[-1] / 10, 4), path.n[-1])
    bottom, top = path.low[settled].min(), path.high[settled].max()
    margin = (top - bottom) / 10
    ax.set(xlabel="time", ylabel=r"drift $\theta$", ylim=(bottom - margin, top + margin))
    add_legend(ax, crowded=True)
    return ax


def forecast(
    model: MMFBMEstimator,
    steps: int | None = None,
    *,
    times: ArrayLike | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the recent data, the forecast and its pointwise prediction interval.

    The data go back three times as far as the forecast goes ahead, and at least 50 values.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator. Its first 3 paths are drawn.
    steps, times, level
        As in `MMFBMEstimator.forecast`. Up to 5 forecasts get error bars, and more get a band.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    result = _check_model(model).forecast(steps, times=times, level=level)
    ax, paths = axes_or_new(ax), model._fitted.paths
    past, future = paths.times(int(paths.data.values.lengths.argmax())), result.times
    means, lows, highs = np.atleast_2d(result.mean, result.low, result.high)
    colours = (BLUE, RED, GREEN)[: len(means)]
    labels = [
        _data_label(len(colours), len(means)),
        "forecast",
        _band_label(level, "prediction interval", "given", model),
    ]
    for row, mean, low, high, colour in zip(
        (_padded(paths, row) for row in range(len(paths))),
        means,
        lows,
        highs,
        colours,
        strict=False,
    ):
        seen = past[~np.isnan(row)]
        recent = past >= min(seen[-1] - 3 * (future[-1] - seen[-1]), seen[-50:][0])
        shade = colour if len(colours) > 1 else GREY
        draw_series(ax, past[recent], row[recent], color=shade, label=labels[0])
        if len(future) < _MIN_BAND:
            ax.plot(future, mean, "o", color=colour, markersize=4, label=labels[1])
            # One broken line, because the legend would not step aside for `vlines`.
            bars = np.column_stack([low, high, np.full_like(low, np.nan)]).ravel()
            style: dict[str, Any] = {"alpha": 0.4, "linewidth": 3, "solid_capstyle": "butt"}
            ax.plot(np.repeat(future, 3), bars, color=colour, label=labels[2], **style)
        else:
            draw_series(ax, future, mean, color=colour, linewidth=2, label=labels[1])
            draw_band(ax, future, low, high, colour, labels[2])
        labels = ["_"] * 3
    ax.set(xlabel="time", ylabel=_quantity(paths.axis.kind))
    add_legend(ax, crowded=paths.axis.kind == "increments" or len(colours) > 1)
    return ax


def diagnostics(
    model: MMFBMEstimator, *, ax: Sequence[Axes] | NDArray[Any] | None = None
) -> NDArray[Any]:
    """Draw the residuals of `diagnose`, their normal Q-Q plot and their autocorrelation.

    Each panel's title gives the p-value of its test. A small one speaks against the model.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator.
    ax : sequence of three matplotlib.axes.Axes, optional

    Returns
    -------
    ndarray of three matplotlib.axes.Axes
    """
    result = _check_model(model).diagnose()
    if ax is None:
        ax = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")[1]
    axes = np.asarray(ax, dtype=object).ravel()
    if len(axes) != 3 or not all(isinstance(panel, Axes) for panel in axes):
        raise TypeError(f"ax must be three Matplotlib axes, as from subplots(1, 3); got {ax!r}.")
    series, quantiles, lagged = axes
    residuals, n = result.residuals, len(result.residuals)

    draw_series(series, np.arange(1.0, n + 1), residuals, color=BLUE, linewidth=0.7)
    series.axhline(0, color=GREY, linewidth=1)
    given = "" if result.exact else f", given {_estimated(model)}"
    series.set(xlabel="residual number", ylabel=f"residual{given}")

    draw_quantiles(quantiles, residuals, stats.norm())
    quantiles.set(xlabel="standard normal quantile", ylabel="residual quantile")

    lags, bound = np.arange(1, min(20, n // 3) + 1), stats.norm.ppf(0.975) / n**0.5
    lagged.bar(lags, autocorrelation(residuals, len(lags)), width=0.5, color=BLUE)
    lagged.axhspan(-bound, bound, color=GREY, zorder=0, label="95% pointwise band", **BAND)
    lagged.axhline(0, color=GREY, linewidth=1)
    lagged.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    lagged.set(xlabel="lag", ylabel="autocorrelation", xlim=(0.25, len(lags) + 0.75))
    add_legend(lagged, crowded=True)

    for panel, name in zip(axes, ("constant_variance", "normality", "independence"), strict=True):
        pvalue = getattr(result, name).pvalue
        verdict = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        panel.set_title(f"{name.replace('_', ' ').capitalize()}: {verdict}", fontsize="medium")
    return axes


def _padded(paths: Any, row: int) -> NDArray[Any]:
    values = paths.data.values[row]
    return np.append(values, [np.nan] * (paths.width - len(values)))


def _check_model(model: MMFBMEstimator) -> MMFBMEstimator:
    wanted = "a fitted MMFBMEstimator (of a pipeline, its last step; of a search, best_estimator_)"
    check_type(model, MMFBMEstimator, "model", wanted)
    return model


def _quantity(kind: str) -> str:
    return {"path": "$Z(t)$", "levels": "level", "increments": "value", "averages": "value"}[kind]


def _estimated(model: MMFBMEstimator) -> str:
    return "estimated $H$" if model._fitted.options.family.free else "estimated weights"


def _data_label(n_drawn: int, n_paths: int) -> str:
    if n_paths == 1:
        return "data"
    return f"{n_paths:,} paths" if n_drawn == n_paths else f"first {n_drawn} of {n_paths:,} paths"


def _band_label(level: float, name: str, treatment: str, model: MMFBMEstimator) -> str:
    caveat = "" if model.exact_ else f", {treatment} {_estimated(model)}"
    return f"{percent(level)} {name}{caveat}"
