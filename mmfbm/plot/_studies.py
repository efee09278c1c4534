"""Pictures of sensitivity tables and simulation studies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from .._input.arguments import read_option
from .._studies.monte_carlo import MonteCarloResult, Replicates
from .._studies.sensitivity import Sensitivity
from ._drawing import BLUE, GREY, RED, add_legend, axes_or_new, check_type, draw_quantiles, percent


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
    check_type(sensitivity, Sensitivity, "sensitivity", "the result of sensitivity()")
    if np.size(sensitivity.delta) < 2:
        raise ValueError(
            "sensitivity holds one case, and a curve needs several. Make it with a sequence for "
            "delta, or with neither delta nor true_hurst."
        )
    ax, order = axes_or_new(ax), np.argsort(sensitivity.delta)
    curves = [
        (sensitivity.theta_coverage, "o-", BLUE, r"$\theta$, exact"),
        (sensitivity.theta_coverage_approx, "x--", "black", r"$\theta$, approximate"),
        (sensitivity.alpha2_coverage, "s-", RED, r"$\alpha^2$, exact"),
    ]
    for values, style, colour, label in curves:
        if values is not None:
            delta, size = sensitivity.delta[order], 5 if len(order) <= 25 else 0
            ax.plot(delta, values[order], style, color=colour, markersize=size, label=label)
    nominal = f"nominal {percent(sensitivity.level)}"
    ax.axhline(sensitivity.level, color=GREY, linestyle=":", zorder=1, label=nominal)
    ax.set(xlabel=r"$\delta$ = assumed $H$ − true $H$", ylabel="coverage")
    add_legend(ax)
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
    ax, values = axes_or_new(ax), estimates.values
    bins = min(60, int(2 * len(values) ** (1 / 3)) + 1)
    density, edges = np.histogram(values, bins, density=True)
    ax.stairs(density, edges, fill=True, color=BLUE, alpha=0.4, label="simulated")
    x = np.linspace(pivot.ppf(1e-4), pivot.isf(1e-4), 400)
    ax.plot(shift + scale * x, pivot.pdf(x) / scale, color=RED, label=f"{status} law")
    ax.axvline(estimates.true, ymax=0.8, color="black", linestyle=":", label="true value")
    # A chi-square density on one degree of freedom is unbounded, so its peak cannot set the limit.
    peak = np.max(pivot.pdf(pivot.ppf(np.linspace(0.25, 0.75, 11)))) / scale
    top = max(peak, density.max())
    symbol = r"$\hat\theta$" if parameter == "theta" else r"$\hat\alpha^2$"
    ax.set(xlabel=symbol, ylabel="density", ylim=(0, 1.05 * top))
    add_legend(ax, crowded=True)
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
    ax = axes_or_new(ax)
    draw_quantiles(ax, (estimates.values - shift) / scale, pivot, "simulated", f"{status} law")
    if parameter == "theta":
        law, statistic = "standard normal", r"$(\hat\theta - \theta)\,/\,$sd$(\hat\theta)$"
    else:
        law, statistic = rf"$\chi^2_{{{study.n - 1}}}$", r"$N\;\hat{\alpha}^2\,/\,\alpha^2$"
    ax.set(xlabel=f"{law} quantile", ylabel=statistic)
    add_legend(ax)
    return ax


def _sampling_law(
    study: MonteCarloResult, parameter: str
) -> tuple[Replicates, Any, float, float, str]:
    """Return the estimates, their law as ``shift + scale * pivot``, and whether it is exact."""
    check_type(study, MonteCarloResult, "study", "the result of monte_carlo()")
    if read_option(parameter, "parameter", ("theta", "alpha2")) == "theta":
        return study.theta, stats.norm(), study.theta.true, study.theta.exact_std, "exact"
    status = "assumed" if np.isnan(study.alpha2.exact_std) else "exact"
    return study.alpha2, stats.chi2(study.n - 1), 0.0, study.alpha2.true / study.n, status
