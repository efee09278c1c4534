"""Every noise from its definition, with no code from the package.

Covariances come from mpmath, as sums of two doubles. Solves are refined against residuals in that
precision, so the answers are good to about 1e-13 however ill-conditioned the increments are.
The noise and the grid are only read for their fields.
"""

from functools import cache
from typing import NamedTuple

import mpmath
import numpy as np
from scipy import linalg

INCREMENTS, LEVELS, PATH = range(3)
DIGITS = 70


@cache
def _unit_variogram(H, exposure, averaged, lag):
    """One component's variogram at `lag` steps, if it has weight 1 and a step is 1."""
    with mpmath.workdps(DIGITS):
        lag, power = mpmath.mpf(lag), 2 * mpmath.mpf(H)
        if not (averaged or exposure):
            return lag**power
        # The nudge steps off the removable singularity of averages at H = 1.
        a, w = (power + mpmath.mpf(10) ** -30, 1) if averaged else (power + 2, mpmath.mpf(exposure))
        shape = (lag + w) ** a - 2 * lag**a + abs(lag - w) ** a - 2 * w**a
        return shape * (2 / (2**a - 4) if averaged else 1 / (a * (a - 1) * w**2))


@cache
def _size(H, weight, averaged, unit):
    """What multiplies a component's `_unit_variogram`."""
    with mpmath.workdps(DIGITS):
        return weight * mpmath.mpf(unit) ** (2 * mpmath.mpf(H) - 2 * averaged)


def variogram(noise, unit, lag):
    """The fractional part's variogram at `lag` steps, as an mpmath number."""
    with mpmath.workdps(DIGITS):
        return sum(
            _size(H, w, noise.averaged, unit)
            * _unit_variogram(H, noise.exposure, noise.averaged, lag)
            for H, w in zip(noise.hurst, noise.weights, strict=True)
        )


def _extra(noise, unit, lag):
    elapsed = mpmath.mpf(lag) * unit
    return sum(
        variance * (mpmath.exp(-elapsed / time) if time else mpmath.mpf(lag == 0))
        for variance, time in noise.extra
    )


def _tabulate(function, lags):
    """Return function(lags), as a pair of arrays whose sum has 32 digits."""
    if (lags == lags.round()).all() and lags.max() <= lags.size:
        distinct, index = np.arange(lags.max() + 1), lags.astype(int)
    else:
        distinct, index = np.unique(lags, return_inverse=True)
    with mpmath.workdps(DIGITS):
        exact = [function(lag) for lag in distinct.tolist()]
        pairs = np.array([(high := float(x), float(x - high)) for x in exact])
    return pairs.T[:, index.reshape(lags.shape)]


def _add(*pairs):
    """Sum pairs of doubles, keeping the rounding errors (Knuth's two-sum)."""
    high, low = pairs[0]
    for other_high, other_low in pairs[1:]:
        total = high + other_high
        part = total - high
        low = low + other_low + ((high - (total - part)) + (other_high - part))
        high = total
    total = high + low
    return np.array([total, low - (total - high)])


def edges(grid):
    """The starts and the ends of the intervals, in steps. Their sums must not round."""
    lengths = np.ones(grid.n) if grid.steps is None else grid.steps
    ends = np.cumsum(lengths + (0 if grid.gaps is None else grid.gaps))
    return ends - lengths, ends


def covariance(noise, grid):
    """The covariance of the increments, as a pair of matrices to be summed."""
    starts, ends = edges(grid)
    times = np.union1d(starts, ends)
    first, last = np.searchsorted(times, [starts, ends])
    lags = np.abs(times[:, None] - times)
    points = _tabulate(lambda lag: -variogram(noise, grid.unit, lag) / 2, lags)
    extra = _tabulate(lambda lag: _extra(noise, grid.unit, lag), lags) if noise.extra else None
    if noise.extra and grid.form != INCREMENTS:
        if grid.form == PATH:
            extra[:, 0] = extra[:, :, 0] = 0
        points = _add(points, extra)
    rows = _add(points[:, last], -points[:, first])
    total = _add(rows[:, :, last], -rows[:, :, first])
    if noise.extra and grid.form == INCREMENTS:
        total = _add(total, extra[:, last][:, :, last])
    return total


def long_autocovariance(H, n, differenced):
    """Lags 0 to n - 1 of unit averages or their differences, in extended precision.

    They are central differences of |k|^2H, taken through a binomial series from lag 64.
    """
    stencil = (
        [(-2, -1), (-1, 4), (0, -6), (1, 4), (2, -1)] if differenced else [(-1, 1), (0, -2), (1, 1)]
    )

    def extend(x):
        return np.longdouble(float(x)) + np.longdouble(float(x - float(x)))

    with mpmath.workdps(DIGITS):
        a = 2 * mpmath.mpf(H) + mpmath.mpf(10) ** -30
        near = [sum(w * abs(k + i) ** a for i, w in stencil) / (4 - 2**a) for k in range(64)]
        moments = [sum(w * i**j for i, w in stencil) for j in range(0, 18, 2)]
        series = [extend(mpmath.binomial(a, 2 * j) * m / (4 - 2**a)) for j, m in enumerate(moments)]
        near = [extend(x) for x in near]
    far = np.arange(64, n, dtype=np.longdouble)
    return np.append(near, far ** np.longdouble(2 * H) * np.polyval(series[::-1], 1 / far**2))


def increments(grid, values):
    if grid.form == INCREMENTS:
        return values
    return np.diff(values) if grid.form == LEVELS else np.diff(values, prepend=0)


def columns(batch):
    """The increments of the drift, per time unit, and of the design."""
    starts, ends = edges(batch.grid)
    found = [(ends - starts) * batch.grid.unit] if batch.drift else []
    if batch.design is not None:
        found.extend(increments(batch.grid, batch.design))
    return np.reshape(found, (len(found), batch.grid.n))


def _slices(matrix, axis):
    """Split a matrix in two, so that products of the first parts sum without rounding."""
    _, exponent = np.frexp(np.abs(matrix).max(axis=axis, keepdims=True))
    grain = np.ldexp(1.0, exponent - 19)
    coarse = np.round(matrix / grain) * grain
    return coarse, matrix - coarse


class Factor:
    """C = L L', with L = rough @ correction, where `correction` is close to the identity."""

    def __init__(self, noise, grid):
        high, low = covariance(noise, grid)
        self.covariance = high
        self._rough = rough = linalg.cholesky(high, lower=True)
        coarse, fine = _slices(rough, axis=1)
        mixed = (coarse + fine / 2) @ fine.T
        error = (high - coarse @ coarse.T) - (mixed + mixed.T) + low
        error = linalg.solve_triangular(rough, error, lower=True)
        error = linalg.solve_triangular(rough, error.T, lower=True)
        self._correction = linalg.cholesky(np.eye(grid.n) + error, lower=True)
        self.log_det = 2 * np.log(rough.diagonal() * self._correction.diagonal()).sum()

    def whiten(self, rows):
        """Return L^-1 x for each row x."""
        guess = linalg.solve_triangular(self._rough, rows.T, lower=True)
        coarse, fine = _slices(self._rough, axis=1)
        coarse_guess, fine_guess = _slices(guess, axis=0)
        error = (rows.T - coarse @ coarse_guess) - (coarse @ fine_guess + fine @ guess)
        guess += linalg.solve_triangular(self._rough, error, lower=True)
        return linalg.solve_triangular(self._correction, guess, lower=True).T

    def colour(self, rows):
        """Return L x for each row x."""
        return rows @ self._correction.T @ self._rough.T


class Fit(NamedTuple):
    """Generalised least squares. `information` is the inverse covariance of `coef` over alpha2."""

    coef: np.ndarray
    information: np.ndarray
    rss: float
    log_det: float
    n: int

    @property
    def log_likelihood(self):
        return -(self.n * np.log(2 * np.pi * self.rss / self.n) + self.n + self.log_det) / 2

    @property
    def se(self):
        variances = np.linalg.inv(self.information).diagonal()
        return np.sqrt(variances * self.rss / (self.n - len(self.coef)))


def fit(noise, batch, factor=None):
    """Fit the pooled rows of a batch."""
    factor = factor or Factor(noise, batch.grid)
    data = factor.whiten(increments(batch.grid, batch.values)).ravel()
    design = np.tile(factor.whiten(columns(batch)), len(batch.values)).T
    basis, triangle = np.linalg.qr(design)
    along = data @ basis
    rss = np.sum((data - basis @ along) ** 2)
    coef = np.linalg.solve(triangle, along)
    return Fit(coef, design.T @ design, rss, len(batch.values) * factor.log_det, len(data))
