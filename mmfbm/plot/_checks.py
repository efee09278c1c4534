"""Pictures to judge a fit by."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from scipy import stats

from .._diagnosis import scaling as curves
from .._diagnosis.residuals import whitened
from .._estimator import MMFBMEstimator
from .._exact.diagnostics import autocorrelation, recursive_residuals
from .._fitting.pooled import PooledFit
from .._input.arguments import read_level
from ._drawing import (
    BAND,
    BLUE,
    GREY,
    add_legend,
    axes_or_new,
    colour_of,
    draw_quantiles,
    draw_series,
    use_plain_numbers,
)
from ._labels import axis_names, band_label, estimated, fit_of
from ._timeline import Timeline, with_unit


def scaling(model: MMFBMEstimator, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the mean squared displacement against the lag or, for averages, the Allan deviation.

    The points are those of the data less their fitted mean, over all starting times and paths.
    Increments are summed first. Displacements add up over axes, and Allan variances are averaged
    over them. Irregular times give a point for each bin of lags. A window with gaps takes the
    mean of the values that it has, and a lag with over 65,536 terms takes an even sample.

    The lines are what the fitted noise and its parts would give at the same times, if the mean
    were known. Fitting the mean takes variance from the long lags, so judge the points by the
    band: it comes from draws of the model that were fitted as the data were. It is exact at each
    lag for a known noise, and allows for an estimated one to first order. Neighbouring points
    move together, so a run of them outside it is one finding and not several.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator.
    level : float, default=0.95
        The coverage of the band, up to 0.999. It takes 999 draws or, for large data, as few as
        39 (199 for 0.99). They are the same at each call.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mmfbm
    >>> Z = mmfbm.simulate(500, 1.3, kind="averages", extra_noise_std=2, random_state=0)
    >>> model = mmfbm.MMFBMEstimator(kind="averages", extra_noise="white").fit(Z)
    >>> ax = mmfbm.plot.scaling(model)
    """
    fit, level = fit_of(model), read_level(level)
    lags, *squares, parts = curves.scaling(fit, level)
    power = 0.5 if fit.noise.averaged else 1
    data, low, high, total = np.array([*squares, parts.sum(axis=0)]) ** power

    ax = axes_or_new(ax)
    ax.set(xscale="log", yscale="log")
    ax.plot(lags, data, "o", color="black", markersize=3.5, zorder=3, label="data")
    names = _name_parts(fit)
    label = "model" if len(names) > 1 else f"model, {names[0]}"
    marker = "_" if len(lags) == 1 else ""
    ax.plot(lags, total, color=BLUE, linewidth=2, marker=marker, markersize=20, label=label)
    label = band_label(level, "pointwise band", "allowing for", fit)
    ax.fill_between(lags, low, high, color=BLUE, label=label, **BAND)
    ax.set_ylim(ax.get_ylim())  # a faint part may leave the picture
    for index, (name, part) in enumerate(zip(names, parts, strict=True) if len(names) > 1 else ()):
        colour = colour_of(index + 1)
        ax.plot(lags, part**power, "--", color=colour, linewidth=1.2, label=name)
    if len(names) > 1:
        bottom, top = ax.get_ylim()
        ax.set_ylim(bottom / (top / bottom) ** 0.15, top)

    lag, quantity = "lag", "mean squared displacement"
    if fit.noise.averaged:
        lag, quantity = "averaging time", "Allan deviation"
    elif fit.dataset.sampling.kind == "increments":
        quantity = "mean square of the sum over the lag"
    if len(axis_names(fit)) > 1:
        quantity += f"\nin {', '.join(map(str, axis_names(fit)))}"
    ax.set(xlabel=with_unit(lag, fit.dataset.data.clock), ylabel=quantity)
    use_plain_numbers(ax)
    add_legend(ax)
    return ax


def diagnostics(
    model: MMFBMEstimator, *, ax: Sequence[Axes] | NDArray[Any] | None = None
) -> NDArray[Any]:
    """Draw the residuals of `diagnose`, their normal Q-Q plot and their autocorrelation.

    Each panel's title gives the p-value of its test. A small one speaks against the model. The
    residuals of one series with times or dates are drawn at those, and others in their order.

    Parameters
    ----------
    model : MMFBMEstimator
        A fitted estimator.
    ax : sequence of three matplotlib.axes.Axes, optional

    Returns
    -------
    ndarray of three matplotlib.axes.Axes
    """
    fit = fit_of(model)
    result = model.diagnose()
    if ax is None:
        ax = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")[1]
    axes = np.asarray(ax, dtype=object).ravel()
    if len(axes) != 3 or not all(isinstance(panel, Axes) for panel in axes):
        raise TypeError(f"ax must be three Matplotlib axes, as from subplots(1, 3); got {ax!r}.")
    series, quantiles, lagged = axes
    residuals, n = result.residuals, len(result.residuals)

    times, timeline = np.arange(1.0, n + 1), Timeline(np.asarray, "residual number")
    if len(fit.dataset.rows) == 1 and fit.dataset.data.times is not None:
        (whole,) = whitened(fit)
        times = whole.times[~np.isnan(recursive_residuals([whole], 1.0)[0])]
        timeline = Timeline.of(fit.dataset.data.clock, times[0], times[-1])
    draw_series(series, times, residuals, timeline.place, color=BLUE, linewidth=0.7)
    series.axhline(0, color=GREY, linewidth=1)
    given = "" if result.exact else f", given {estimated(fit)}"
    series.set_ylabel(f"residual{given}")
    timeline.finish(series)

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


def _name_parts(fit: PooledFit) -> list[str]:
    names = [f"$H$ = {hurst:.3g}" for hurst in fit.noise.hurst]
    return names + [term.label for term in fit.options.family.extras]
