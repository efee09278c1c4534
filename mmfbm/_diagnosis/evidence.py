"""The tests of a pooled fit's residuals, which `diagnose` returns and the verdict reads."""

from typing import NamedTuple

import numpy as np

from .._exact import diagnostics, spectrum
from .._exact.diagnostics import MIN_RESIDUALS, Diagnostics, PlaceTestResult, SeasonTestResult
from .._exact.shocks import Search, Shock, ShockSearch
from .._exact.spectrum import Peak
from .._fitting.checks.places import Place
from .._fitting.pooled import PooledFit
from .._model import Array, Indices
from .._solvers import pieces
from .residuals import parts, whitened_axis

# The QR factorisation copies its input, so it takes this many increments at a time.
_QR_BLOCK = 2**12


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
    shocks = ShockSearch(fit.noise)
    series = []  # the residuals of each axis, and their times
    counts = []  # the number of residuals in each row of each axis
    for axis, coef in enumerate(fit.inference.coef[0]):
        own_residuals, own_times, used_up, factor = _recursive_residuals(fit, axis)
        sizes = []
        for part in parts(fit, axis):
            shocks.add(part.batch, part.rows, coef, factor)
            sizes += [part.batch.grid.n] * len(part.rows)
        series.append((own_residuals, own_times))
        row_of_used = np.searchsorted(np.cumsum(sizes), used_up, side="right")
        counts.append(np.array(sizes, np.intp) - np.bincount(row_of_used, minlength=len(sizes)))
    jump, outlier = shocks.jump.shock, shocks.outlier.shock
    jump_test, outlier_test = _locate(fit, shocks.jump), _locate(fit, shocks.outlier)
    del shocks  # it holds a number for each value

    residuals, times = (
        series[0] if len(series) == 1 else map(np.concatenate, zip(*series, strict=True))
    )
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
        jump_test,
        outlier_test,
        SeasonTestResult(peak.statistic, peak.pvalue, peak.df, peak.period),
        too_much,
    )
    return Evidence(tests, jump, outlier, peak, too_little.pvalue)


def _recursive_residuals(fit: PooledFit, axis: int) -> tuple[Array, Array, Indices, Array]:
    """Return an axis's recursive residuals, their times, the increments without one, and a factor.

    The factor is the R of a QR factorisation of the whitened columns of the mean.
    """
    white = whitened_axis(fit, axis)
    alpha = fit.inference.alpha2_unbiased.item() ** 0.5
    (recursive,) = diagnostics.recursive_residuals([white], alpha)
    kept = ~np.isnan(recursive)  # each coefficient uses up one value
    factor = np.empty((0, len(white.columns)))
    for start, stop in pieces(len(kept), _QR_BLOCK):
        stacked = np.vstack([factor, white.columns[:, start:stop].T])
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    return recursive[kept], white.times[kept], np.flatnonzero(~kept), factor


def _locate(fit: PooledFit, search: Search) -> PlaceTestResult:
    """Return the test of a search's strongest shock, with its place in the user's terms."""
    place = Place.of(fit.dataset, search.shock.row, search.shock.place)
    df = fit.inference.df.item()
    statistic, pvalue = search.test(fit.inference.rss.item(), df)
    time = fit.dataset.data.clock.restore(place.time)
    return PlaceTestResult(statistic, pvalue, df - 1, place.position, time, place.path, place.axis)
