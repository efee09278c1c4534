"""Pictures of fits and of simulation studies. They need Matplotlib: the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes. None shows the figure.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ._estimator import MMFBMEstimator
from ._input.parameters import read_option
from ._model import Array
from ._monte_carlo import MonteCarloResult, Replicates
from ._stats.diagnostics import autocorrelation
from ._stats.misspecification import Sensitivity

try:
    from matplotlib import pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "mmfbm.plot needs Matplotlib. Install the plot extra: pip install 'mmfbm[plot]'."
    ) from error

__all__ = ["coverage", "diagnostics", "drift_path", "forecast", "histogram", "qq", "trend"]

# Okabe and Ito's palette, which stays distinct under every common colour blindness.
_BLUE, _RED, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#555555"
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
_MAX_PATHS = 20
# More than a printed figure resolves, and few enough for a small vector file.
_MAX_POINTS = 4000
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
    ax, axis = _axes(ax), paths.axis
    times, rows = axis.edges[-axis.width :], paths.values[:_MAX_PATHS].astype(float)
    ends, origin, ylabel = axis.edges[[0, -1]], 0.0, _quantity(axis.kind)
    if axis.kind == "path":
        times, rows = axis.edges, np.pad(rows, ((0, 0), (1, 0)))
    elif axis.kind == "levels":
        first = np.isnan(rows).argmin(axis=1)
        if len(rows) == 1:
            ends[0], origin = times[first[0]], rows[0, first[0]]
        else:
            starts = rows[np.arange(len(rows)), first]
            rows -= (starts - model.theta_ * (times[first] - times[0]))[:, None]
            ylabel = "change in level"
    elapsed = np.full(2, axis.h) if axis.kind == "increments" else ends - ends[0]

    label = _data_label(len(rows), len(paths.values))
    for row in rows:
        _draw_series(ax, times, row, color=_GREY, alpha=0.9 if len(rows) == 1 else 0.5, label=label)
        label = "_"
    name = "mean" if axis.kind == "increments" else "trend"
    ax.plot(ends, origin + model.theta_ * elapsed, color=_BLUE, linewidth=2, label=name)
    label = _band_label(level, "confidence band", "averaged over", model)
    ax.fill_between(
        ends, origin + low * elapsed, origin + high * elapsed, color=_BLUE, label=label, **_BAND
    )
    ax.set(xlabel="time", ylabel=ylabel)
    _legend(ax, crowded=axis.kind == "increments")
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
    ax, finite = _axes(ax), np.isfinite(path.low)
    _draw_series(ax, path.times, path.theta, color=_BLUE, linewidth=1.5, label="estimate so far")
    label = _band_label(level, "pointwise interval", "given", model)
    _draw_band(ax, path.times[finite], path.low[finite], path.high[finite], _BLUE, label)
    ax.axhline(model.theta_, color=_GREY, linestyle="--", linewidth=1, label="final estimate")

    settled = path.n >= min(max(path.n[-1] / 10, 4), path.n[-1])
    bottom, top = path.low[settled].min(), path.high[settled].max()
    margin = (top - bottom) / 10
    ax.set(xlabel="time", ylabel=r"drift $\theta$", ylim=(bottom - margin, top + margin))
    _legend(ax, crowded=True)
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
    ax, paths = _axes(ax), model._fitted.paths
    past, future = paths.axis.edges[-paths.axis.width :], result.times
    means, lows, highs = np.atleast_2d(result.mean, result.low, result.high)
    colours = (_BLUE, _RED, _GREEN)[: len(means)]
    labels = [
        _data_label(len(colours), len(means)),
        "forecast",
        _band_label(level, "prediction interval", "given", model),
    ]
    for row, mean, low, high, colour in zip(
        paths.values, means, lows, highs, colours, strict=False
    ):
        seen = past[~np.isnan(row)]
        recent = past >= min(seen[-1] - 3 * (future[-1] - seen[-1]), seen[-50:][0])
        shade = colour if len(colours) > 1 else _GREY
        _draw_series(ax, past[recent], row[recent], color=shade, label=labels[0])
        if len(future) < _MIN_BAND:
            ax.plot(future, mean, "o", color=colour, markersize=4, label=labels[1])
            # One broken line, because the legend would not step aside for `vlines`.
            bars = np.column_stack([low, high, np.full_like(low, np.nan)]).ravel()
            style: dict[str, Any] = {"alpha": 0.4, "linewidth": 3, "solid_capstyle": "butt"}
            ax.plot(np.repeat(future, 3), bars, color=colour, label=labels[2], **style)
        else:
            _draw_series(ax, future, mean, color=colour, linewidth=2, label=labels[1])
            _draw_band(ax, future, low, high, colour, labels[2])
        labels = ["_"] * 3
    ax.set(xlabel="time", ylabel=_quantity(paths.axis.kind))
    _legend(ax, crowded=paths.axis.kind == "increments" or len(colours) > 1)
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

    _draw_series(series, np.arange(1.0, n + 1), residuals, color=_BLUE, linewidth=0.7)
    series.axhline(0, color=_GREY, linewidth=1)
    given = "" if result.exact else f", given {_estimated(model)}"
    series.set(xlabel="residual number", ylabel=f"residual{given}")

    _draw_quantiles(quantiles, residuals, stats.norm())
    quantiles.set(xlabel="standard normal quantile", ylabel="residual quantile")

    lags, bound = np.arange(1, min(20, n // 3) + 1), stats.norm.ppf(0.975) / n**0.5
    lagged.bar(lags, autocorrelation(residuals, len(lags)), width=0.5, color=_BLUE)
    lagged.axhspan(-bound, bound, color=_GREY, zorder=0, label="95% pointwise band", **_BAND)
    lagged.axhline(0, color=_GREY, linewidth=1)
    lagged.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    lagged.set(xlabel="lag", ylabel="autocorrelation", xlim=(0.25, len(lags) + 0.75))
    _legend(lagged, crowded=True)

    for panel, name in zip(axes, ("constant_variance", "normality", "independence"), strict=True):
        pvalue = getattr(result, name).pvalue
        verdict = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        panel.set_title(f"{name.replace('_', ' ').capitalize()}: {verdict}", fontsize="medium")
    return axes


def coverage(sensitivity: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Draw the coverage of the known-H intervals against the error in H.

    Parameters
    ----------
    sensitivity : Sensitivity
        A table over `delta`, from `mmfbm.sensitivity` or `MMFBMEstimator.sensitivity`. With
        ``exact=True`` the true coverage of both intervals joins the approximation.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mmfbm
    >>> ax = mmfbm.plot.coverage(mmfbm.sensitivity(100, 0.7, 1 / 252, exact=True))
    """
    _check_type(sensitivity, Sensitivity, "sensitivity", "the result of sensitivity()")
    if np.size(sensitivity.delta) < 2:
        raise ValueError(
            "sensitivity holds one case, and a curve needs several. Make it with a sequence for "
            "delta, or with neither delta nor true_hurst."
        )
    ax, order = _axes(ax), np.argsort(sensitivity.delta)
    curves = [
        (sensitivity.theta_coverage, "o-", _BLUE, r"$\theta$, exact"),
        (sensitivity.theta_coverage_approx, "x--", "black", r"$\theta$, approximate"),
        (sensitivity.alpha2_coverage, "s-", _RED, r"$\alpha^2$, exact"),
    ]
    for values, style, colour, label in curves:
        if values is not None:
            delta, size = sensitivity.delta[order], 5 if len(order) <= 25 else 0
            ax.plot(delta, values[order], style, color=colour, markersize=size, label=label)
    nominal = f"nominal {_percent(sensitivity.level)}"
    ax.axhline(sensitivity.level, color=_GREY, linestyle=":", zorder=1, label=nominal)
    ax.set(xlabel=r"$\delta$ = assumed $H$ − true $H$", ylabel="coverage")
    _legend(ax)
    return ax


def histogram(study: MonteCarloResult, parameter: str = "theta", *, ax: Axes | None = None) -> Axes:
    """Draw the histogram of a simulation study's estimates, under their exact density.

    That of theta is normal, and that of alpha2 is alpha**2 / N times a chi-square on N - 1
    degrees of freedom. Under a wrong `assumed_hurst` the first is still exact, and the second
    shows what the intervals assume.

    Parameters
    ----------
    study : MonteCarloResult
        From `mmfbm.monte_carlo`.
    parameter : {"theta", "alpha2"}, default="theta"
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mmfbm
    >>> study = mmfbm.monte_carlo(30, 0.8, n_replications=5000, random_state=0)
    >>> ax = mmfbm.plot.histogram(study, "alpha2")
    """
    estimates, pivot, shift, scale, status = _sampling_law(study, parameter)
    ax, values = _axes(ax), estimates.values
    bins = min(60, int(2 * len(values) ** (1 / 3)) + 1)
    density, edges = np.histogram(values, bins, density=True)
    ax.stairs(density, edges, fill=True, color=_BLUE, alpha=0.4, label="simulated")
    x = np.linspace(pivot.ppf(1e-4), pivot.isf(1e-4), 400)
    ax.plot(shift + scale * x, pivot.pdf(x) / scale, color=_RED, label=f"{status} law")
    ax.axvline(estimates.true, ymax=0.8, color="black", linestyle=":", label="true value")
    # A chi-square density on one degree of freedom is unbounded, so its peak cannot set the limit.
    peak = np.max(pivot.pdf(pivot.ppf(np.linspace(0.25, 0.75, 11)))) / scale
    top = max(peak, density.max())
    symbol = r"$\hat\theta$" if parameter == "theta" else r"$\hat\alpha^2$"
    ax.set(xlabel=symbol, ylabel="density", ylim=(0, 1.05 * top))
    _legend(ax, crowded=True)
    return ax


def qq(study: MonteCarloResult, parameter: str = "theta", *, ax: Axes | None = None) -> Axes:
    """Draw the quantiles of a simulation study's estimates against those of their exact law.

    The error of theta over its exact standard deviation is standard normal, and
    N alpha2 / alpha**2 is chi-square on N - 1 degrees of freedom, unless `assumed_hurst` is wrong.

    Parameters
    ----------
    study : MonteCarloResult
        From `mmfbm.monte_carlo`.
    parameter : {"theta", "alpha2"}, default="theta"
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    estimates, pivot, shift, scale, status = _sampling_law(study, parameter)
    ax = _axes(ax)
    _draw_quantiles(ax, (estimates.values - shift) / scale, pivot, "simulated", f"{status} law")
    if parameter == "theta":
        law, statistic = "standard normal", r"$(\hat\theta - \theta)\,/\,$sd$(\hat\theta)$"
    else:
        law, statistic = rf"$\chi^2_{{{study.n - 1}}}$", r"$N\;\hat{\alpha}^2\,/\,\alpha^2$"
    ax.set(xlabel=f"{law} quantile", ylabel=statistic)
    _legend(ax)
    return ax


def _check_type(value: Any, expected: type, name: str, wanted: str) -> None:
    if not isinstance(value, expected):
        raise TypeError(f"{name} must be {wanted}; got {type(value).__name__}.")


def _check_model(model: MMFBMEstimator) -> MMFBMEstimator:
    wanted = "a fitted MMFBMEstimator (of a pipeline, its last step; of a search, best_estimator_)"
    _check_type(model, MMFBMEstimator, "model", wanted)
    return model


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        return plt.subplots(figsize=(7, 4), layout="constrained")[1]
    _check_type(ax, Axes, "ax", "one Matplotlib Axes, or None")
    return ax


def _sampling_law(
    study: MonteCarloResult, parameter: str
) -> tuple[Replicates, Any, float, float, str]:
    """Return the estimates, their law as ``shift + scale * pivot``, and whether it is exact."""
    _check_type(study, MonteCarloResult, "study", "the result of monte_carlo()")
    if read_option(parameter, "parameter", ("theta", "alpha2")) == "theta":
        return study.theta, stats.norm(), study.theta.true, study.theta.exact_std, "exact"
    status = "assumed" if np.isnan(study.alpha2.exact_std) else "exact"
    return study.alpha2, stats.chi2(study.n - 1), 0.0, study.alpha2.true / study.n, status


def _quantity(kind: str) -> str:
    return {"path": "$Z(t)$", "levels": "level", "increments": "value"}[kind]


def _percent(level: float) -> str:
    return f"{100 * level:g}%"


def _estimated(model: MMFBMEstimator) -> str:
    return "estimated $H$" if model._fitted.settings.family.free else "estimated weights"


def _data_label(n_drawn: int, n_paths: int) -> str:
    if n_paths == 1:
        return "data"
    return f"{n_paths:,} paths" if n_drawn == n_paths else f"first {n_drawn} of {n_paths:,} paths"


def _band_label(level: float, name: str, treatment: str, model: MMFBMEstimator) -> str:
    caveat = "" if model.exact_ else f", {treatment} {_estimated(model)}"
    return f"{_percent(level)} {name}{caveat}"


def _legend(ax: Axes, crowded: bool = False) -> None:
    """Add the legend. If the data leave no corner free, make room for it above them."""
    if crowded:
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom, top + (top - bottom) * 0.08 * len(ax.get_legend_handles_labels()[1]))
    ax.legend(loc="upper right" if crowded else "best", frameon=False, fontsize="small")


def _envelope(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Return the start of each of many equal stretches of `x`, and the extremes within it."""
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _MAX_POINTS // 2)))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _draw_series(ax: Axes, x: Array, y: Array, linewidth: float = 1.0, **style: Any) -> None:
    """Draw a line that breaks at NaN. A long one is thinned, and keeps every spike."""
    values = y[:, None]
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, y, y)
        values = np.column_stack([low, high])
    missing, width = np.pad(np.isnan(values[:, 0]), 1, constant_values=True), values.shape[1]
    alone = missing[:-2] & ~missing[1:-1] & missing[2:]
    if alone.any():  # a value between two gaps has no line to show it
        style.update(marker=".", markersize=3 * linewidth, markevery=np.repeat(alone, width))
    ax.plot(np.repeat(x, width), values.ravel(), linewidth=linewidth, **style)


def _draw_band(ax: Axes, x: Array, low: Array, high: Array, colour: str, label: str) -> None:
    if len(x) > _MAX_POINTS:
        x, low, high = _envelope(x, low, high)
    ax.fill_between(x, low, high, color=colour, label=label, **_BAND)


def _draw_quantiles(ax: Axes, values: Array, law: Any, label: str = "_", line: str = "_") -> None:
    n = len(values)
    ranks = np.arange(n)
    if n > _MAX_POINTS:  # geometric from both ends, since the tails are what the picture is for
        lower = np.geomspace(1, n / 2, _MAX_POINTS // 2).astype(np.intp) - 1
        ranks = np.union1d(lower, n - 1 - lower)
    expected = law.ppf((ranks + 0.5) / n)
    ax.plot(expected, np.sort(values)[ranks], "o", color=_BLUE, markersize=2.5, label=label)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=_RED, linewidth=1, label=line)
