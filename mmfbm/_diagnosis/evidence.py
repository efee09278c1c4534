"""The tests of a pooled fit's residuals, which `diagnose` returns and the verdict reads."""

from typing import NamedTuple

import numpy as np

from .._exact import diagnostics, spectrum
from .._exact.diagnostics import MIN_RESIDUALS, Diagnostics, PlaceTestResult, SeasonTestResult
from .._exact.shocks import Search, Shock, ShockSearch
from .._exact.spectrum import Peak
from .._fitting.checks.places import Place
from .._fitting.pooled import PooledFit
from .residuals import parts, whitened


class Evidence(NamedTuple):
    """What `diagnose` returns, and what else its searches found.

    Attributes
    ----------
    tests : Diagnostics
    jump, outlier : Shock
        The strongest of each, and where it lies.
    season : Peak
        The strongest period.
    too_calm_pvalue : float
        The p-value for too little variance at long scales: the other tail of `long_range`.
    """

    tests: Diagnostics
    jump: Shock
    outlier: Shock
    season: Peak
    too_calm_pvalue: float


def examine(fit: PooledFit) -> Evidence:
    """Test the recursive residuals of a fit, or raise if they are too few."""
    n = fit.inference.n.item()
    df = fit.inference.df.item()
    if df < MIN_RESIDUALS:
        raise ValueError(
            f"diagnose needs at least {MIN_RESIDUALS + n - df} increments, and got {n}."
        )
    by_axis = list(whitened(fit))
    alpha = fit.inference.alpha2_unbiased.item() ** 0.5
    shocks = ShockSearch(fit.noise)
    series = []  # the residuals of each axis, and their times
    counts = []  # the number of residuals in each row of each axis
    for axis, recursive in enumerate(diagnostics.recursive_residuals(by_axis, alpha)):
        factor = np.asarray(np.linalg.qr(by_axis[axis].columns.T, mode="r"))
        sizes = []
        for part in parts(fit, axis):
            shocks.add(part.batch, part.rows, fit.inference.coef[0, axis], factor)
            sizes += [part.batch.grid.n] * len(part.rows)
        kept = ~np.isnan(recursive)  # each coefficient uses up one value
        series.append((recursive[kept], by_axis[axis].times[kept]))
        counts.append(np.add.reduceat(kept, np.cumsum(sizes) - sizes, dtype=np.intp))

    residuals, times = map(np.concatenate, zip(*series, strict=True))
    lengths = np.concatenate(counts)
    sampling = fit.dataset.sampling
    periods = fit.dataset.mean.periods
    peak = spectrum.strongest_season(series, sampling.unit, sampling.whole, periods)
    too_much, too_little = spectrum.long_range(residuals, lengths)
    tests = Diagnostics(
        residuals,
        diagnostics.normality(residuals),
        diagnostics.independence(residuals, fit.options.family.n_unknowns),
        diagnostics.constant_variance(residuals, times),
        fit.exact,
        _locate(fit, shocks.jump),
        _locate(fit, shocks.outlier),
        SeasonTestResult(peak.statistic, peak.pvalue, peak.df, peak.period),
        too_much,
    )
    return Evidence(tests, shocks.jump.shock, shocks.outlier.shock, peak, too_little.pvalue)


def _locate(fit: PooledFit, search: Search) -> PlaceTestResult:
    """Return the test of a search's strongest shock, with its place in the user's terms."""
    place = Place.of(fit.dataset, search.shock.row, search.shock.place)
    df = fit.inference.df.item()
    statistic, pvalue = search.test(fit.inference.rss.item(), df)
    time = fit.dataset.data.clock.restore(place.time)
    return PlaceTestResult(statistic, pvalue, df - 1, place.position, time, place.path, place.axis)
