"""The paper's formulas, written directly and with no code from the package."""

from types import SimpleNamespace

import mpmath
import numpy as np

PAPER = (0.65, 0.75, 0.85)
DAILY = 1 / 252
SOLVERS = ["cholesky", "levinson", "statespace"]


def gamma(times, hurst, weights=None):
    """The covariance of the noise at `times`."""
    s, t = np.meshgrid(times, times)
    hurst = np.atleast_1d(hurst)
    weights = np.ones(len(hurst)) if weights is None else weights
    return sum(
        w * (s ** (2 * H) + t ** (2 * H) - np.abs(s - t) ** (2 * H)) / 2
        for H, w in zip(hurst, weights, strict=True)
    )


def observed(row, kind, hurst, h=1.0, weights=None, times=None):
    """Return a path's observed values, their drift regressor and their covariance."""
    seen = ~np.isnan(row)
    if times is None:
        times = h * np.arange(1, len(row) + 1)
    if kind == "increments":
        difference = np.eye(len(row)) - np.eye(len(row), k=-1)
        covariance = difference @ gamma(times, hurst, weights) @ difference.T
        return row[seen], np.full(seen.sum(), h), covariance[np.ix_(seen, seen)]
    values, times = row[seen], times[seen]
    if kind == "levels":
        values, times = values[1:] - values[0], times[1:] - times[0]
    return values, times, gamma(times, hurst, weights)


def dense_fit(Z, kind, hurst, h=1.0, weights=None, times=None):
    """Generalised least squares on the pooled rows of Z."""
    white, log_det = [], 0.0
    for row in np.atleast_2d(Z):
        values, regressor, covariance = observed(row, kind, hurst, h, weights, times)
        factor = np.linalg.cholesky(covariance)
        white.append(np.linalg.solve(factor, np.column_stack([values, regressor])))
        log_det += 2 * np.log(factor.diagonal()).sum()
    x, u = np.vstack(white).T
    n, information = len(x), u @ u
    theta = u @ x / information
    rss = np.sum((x - theta * u) ** 2)
    return SimpleNamespace(
        n=n,
        theta=theta,
        rss=rss,
        alpha2=rss / n,
        information=information,
        se=np.sqrt(rss / (n - 1) / information),
        ml=-(n * np.log(2 * np.pi * rss / n) + n + log_det) / 2,
        reml=-((n - 1) * np.log(rss) + log_det + np.log(information)) / 2,
    )


def precise_fit(path, times, hurst):
    """The paper's estimates from Gamma_H, to 50 digits. `times` may hold mpmath numbers."""
    with mpmath.workdps(50):
        t, z = ([mpmath.mpf(x) for x in values] for values in (times, path))
        powers = {}

        def variogram(lag):
            if lag not in powers:
                powers[lag] = sum(lag ** (2 * mpmath.mpf(H)) for H in hurst)
            return powers[lag]

        factor, u, x = [], [], []
        for i in range(len(t)):
            row = []
            for j in range(i + 1):
                entry = (variogram(t[i]) + variogram(t[j]) - variogram(t[i] - t[j])) / 2
                entry -= mpmath.fdot(row, factor[j] if j < i else row)
                row.append(entry / factor[j][j] if j < i else mpmath.sqrt(entry))
            factor.append(row)
            u.append((t[i] - mpmath.fdot(row, u)) / row[-1])
            x.append((z[i] - mpmath.fdot(row, x)) / row[-1])
        n, information = len(t), mpmath.fdot(u, u)
        theta = mpmath.fdot(u, x) / information
        alpha2 = (mpmath.fdot(x, x) - theta**2 * information) / n
        log_det = 2 * sum(mpmath.log(row[-1]) for row in factor)
        return SimpleNamespace(
            theta=float(theta),
            alpha2=float(alpha2),
            information=float(information),
            se=float(mpmath.sqrt(alpha2 * n / (n - 1) / information)),
            ml=float(-(n * mpmath.log(2 * mpmath.pi * alpha2) + n + log_det) / 2),
        )


def assert_matches(model, expected, tolerance):
    """Compare theta in standard errors, and the rest relatively."""
    assert abs(model.theta_ - expected.theta) <= tolerance * expected.se
    np.testing.assert_allclose(
        [model.alpha2_, model.information_, model.theta_se_, model.log_likelihood_],
        [expected.alpha2, expected.information, expected.se, expected.ml],
        rtol=tolerance,
    )


def assert_rate(hits, rate):
    """Check a simulated frequency to four standard errors."""
    assert abs(np.mean(hits) - rate) < 4 * np.sqrt(rate * (1 - rate) / np.size(hits))


def with_holes(Z, share, seed):
    return np.where(np.random.default_rng(seed).random(Z.shape) < share, np.nan, Z)


def random_times(n, seed):
    return np.cumsum(np.random.default_rng(seed).uniform(0.2, 2, n))
