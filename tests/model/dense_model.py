"""A model with regressors and extra noises as whole matrices, with no code from the package."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize, stats

KINDS = ["path", "levels", "increments", "averages"]
SOLVERS = ["cholesky", "levinson", "statespace"]
STEP = 0.25
EXACT = 1e-9
#: How far a profile likelihood has fallen at the ends of a 95% interval.
DROP = stats.chi2.ppf(0.95, 1) / 2


def has_level(kind):
    return kind in ("levels", "averages")


def grid_times(kind, n_values):
    """The times of values that are given none."""
    return STEP * (np.arange(n_values) + (not has_level(kind)))


def fractional(times, kind, hurst):
    """The covariance of one unit component's values, up to a constant where the level is free."""
    lags, power = np.abs(times[:, None] - times), 2 * hurst
    if kind in ("path", "levels"):
        return (times[:, None] ** power + times**power - lags**power) / 2
    steps = np.rint(lags / STEP)
    curvature = STEP**power * ((steps + 1) ** power - 2 * steps**power + abs(steps - 1) ** power)
    return curvature / 2 if kind == "increments" else curvature / (4 - 2**power) / STEP**2


def ar1(times, time):
    """The correlations of AR(1) noise, which is white if its time is 0."""
    lags = np.abs(times[:, None] - times)
    return np.exp(-lags / time) if time else np.eye(len(times))


def drift(times, kind):
    return np.full(len(times), STEP) if kind == "increments" else times


def ramp(times, start):
    return np.maximum(times - start, 0)


def decay(times, start, tau):
    return np.log(1 + ramp(times, start) / tau)


def contrasts(values, kind):
    """The rows that take values, of which some are NaN, to what the likelihood sees."""
    rows = np.eye(len(values))[~np.isnan(values)]
    return np.diff(rows, axis=0) if has_level(kind) else rows


def gls(values, design, covariance, kind):
    """Generalised least squares, with `covariance` known up to the factor alpha2."""
    rows = contrasts(values, kind)
    root = np.linalg.cholesky(rows @ covariance @ rows.T)
    white = np.linalg.solve(root, rows @ np.column_stack([design, np.nan_to_num(values)]))
    x, y = white[:, :-1], white[:, -1]
    basis, triangle = np.linalg.qr(x)
    inverse = np.linalg.inv(triangle)
    coef = inverse @ basis.T @ y
    n, df, rss = len(y), len(y) - len(coef), np.sum((y - x @ coef) ** 2)
    log_det = 2 * np.log(root.diagonal()).sum()
    log_information = 2 * np.log(np.abs(triangle.diagonal())).sum()
    return SimpleNamespace(
        coef=coef,
        cov=rss / df * inverse @ inverse.T,
        alpha2=rss / n,
        alpha2_unbiased=rss / df,
        df=df,
        # The full and the restricted log-likelihood, at the best alpha2 and then at alpha2 = 1.
        ml=-(n * np.log(2 * np.pi * rss / n) + n + log_det) / 2,
        reml=-(df * np.log(2 * np.pi * rss / df) + df + log_det + log_information) / 2,
        unscaled={
            "ml": -(n * np.log(2 * np.pi) + rss + log_det) / 2,
            "reml": -(df * np.log(2 * np.pi) + rss + log_det + log_information) / 2,
        },
    )


def log_density(residuals, covariance, kind):
    rows = contrasts(residuals, kind)
    law = stats.multivariate_normal(cov=rows @ covariance @ rows.T)
    return law.logpdf(rows @ np.nan_to_num(residuals))


def krige(values, design, covariance, kind):
    """Return the mean and the variance over alpha2 of the rows of `design` beyond `values`."""
    seen, future = np.flatnonzero(~np.isnan(values)), slice(len(values), None)
    if has_level(kind):
        design = np.column_stack([design, np.ones(len(design))])
    p = design.shape[1]
    system = np.block(
        [[covariance[np.ix_(seen, seen)], design[seen]], [design[seen].T, np.zeros((p, p))]]
    )
    targets = np.vstack([covariance[seen, future], design[future].T])
    weights = np.linalg.solve(system, targets)
    variance = covariance.diagonal()[future] - (weights * targets).sum(axis=0)
    return values[seen] @ weights[: len(seen)], variance


def assert_is_dense(model, values, design, covariance, /, **ahead):
    """Compare a fit and its forecast. `design` and `covariance` go on past the values."""
    n = len(values)
    expected = gls(values, design[:n], covariance[:n, :n], model.kind)
    errors, fitted = np.sqrt(expected.cov.diagonal()), slice(int(not model.fit_drift), None)
    coef = np.append(model.theta_, model.coef_)[fitted]
    assert_allclose(coef / errors, expected.coef / errors, rtol=0, atol=EXACT)
    assert_allclose(np.append(model.theta_se_, model.coef_se_)[fitted], errors, rtol=EXACT)
    assert_allclose(model.alpha2_, expected.alpha2, rtol=EXACT)
    assert_allclose(model.log_likelihood_, expected.ml, rtol=0, atol=EXACT)
    assert model.df_ == expected.df

    mean, variance = krige(values, design, covariance, model.kind)
    std = np.sqrt(expected.alpha2_unbiased * variance)
    forecast = model.forecast(**(ahead or {"steps": len(design) - n}))
    assert_allclose(forecast.mean / std, mean / std, rtol=0, atol=EXACT)
    assert_allclose(forecast.std, std, rtol=EXACT)


def maximum(function, starts, bounds):
    """Return the greatest value that SciPy finds from any of several starts."""
    searches = (
        optimize.minimize(lambda x: -function(x), start, method="L-BFGS-B", bounds=bounds)
        for start in starts
    )
    return -min(search.fun for search in searches)


def with_gaps(values):
    """Lose the second value, one on its own, and a run."""
    values = np.array(values)
    values[..., [1, 9, 30, 31, 32, 33]] = np.nan
    return values
