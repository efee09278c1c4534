"""The tests of a pooled fit's residuals."""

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

    `too_calm` is the p-value for too little variance at long scales.
    """

    tests: Diagnostics
    jump: Shock
    outlier: Shock
    season: Peak
    too_calm: float


def examine(fit: PooledFit) -> Evidence:
    dataset, n, df = fit.dataset, fit.inference.n.item(), fit.inference.df.item()
    if df < MIN_RESIDUALS:
        raise ValueError(
            f"diagnose needs at least {MIN_RESIDUALS + n - df} increments, and got {n}."
        )
    axes, shocks = list(whitened(fit)), ShockSearch(fit.noise)
    alpha = fit.inference.alpha2_unbiased.item() ** 0.5
    series, lengths = [], []
    for axis, recursive in enumerate(diagnostics.recursive_residuals(axes, alpha)):
        factor, sizes = np.asarray(np.linalg.qr(axes[axis].columns.T, mode="r")), []
        for _, rows, batch in parts(fit, axis):
            shocks.add(batch, rows, fit.inference.coef[0, axis], factor)
            sizes += [batch.grid.n] * len(rows)
        kept = ~np.isnan(recursive)
        series.append((recursive[kept], axes[axis].times[kept]))
        lengths.append(np.add.reduceat(kept, np.cumsum(sizes) - sizes, dtype=np.intp))

    residuals, times = map(np.concatenate, zip(*series, strict=True))
    peak = spectrum.strongest_season(
        series, dataset.sampling.unit, dataset.sampling.whole, dataset.mean.periods
    )
    tests = Diagnostics(
        residuals,
        diagnostics.normality(residuals),
        diagnostics.independence(residuals, fit.options.family.n_unknowns),
        diagnostics.constant_variance(residuals, times),
        fit.exact,
        _locate(fit, shocks.jump),
        _locate(fit, shocks.outlier),
        SeasonTestResult(peak.statistic, peak.pvalue, peak.df, peak.period),
        spectrum.long_range(residuals, np.concatenate(lengths)),
    )
    too_calm = spectrum.long_range(residuals, np.concatenate(lengths), too_little=True).pvalue
    return Evidence(tests, shocks.jump.shock, shocks.outlier.shock, peak, too_calm)


def _locate(fit: PooledFit, search: Search) -> PlaceTestResult:
    place, df = Place.of(fit.dataset, search.shock.row, search.shock.place), fit.inference.df.item()
    statistic, pvalue = search.test(fit.inference.rss.item(), df)
    time = fit.dataset.data.clock.restore(place.time)
    return PlaceTestResult(statistic, pvalue, df - 1, place.position, time, place.path, place.axis)
