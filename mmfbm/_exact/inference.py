"""Exact inference for a known noise, from the triangular factor that a solver returns."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from .._least_squares import ratios_outside, solve_factors, symmetric_intervals
from .._model import Array, Indices
from .results import Values

#: The range of alpha2 in which no intermediate result overflows or loses digits to underflow.
ALPHA2_RANGE = (1e-290, 1e290)


class Inference(NamedTuple):
    """The sufficient statistics of several fits, with an entry for each, and their laws.

    With X the columns of the mean, x the increments and C their covariance at alpha = 1, `coef`
    is normal with covariance alpha2 (X' C^-1 X)^-1, and ``rss / alpha2`` is independently
    chi-square on `df` degrees.

    Attributes
    ----------
    coef, variance : ndarray of shape (n_fits, n_axes, n_columns)
        The estimates, and their variances at alpha = 1. That of the drift is 1 / d_N.
    rss, log_det, log_information : ndarray of shape (n_fits,)
        The whitened residuals' sum of squares, log det C, and log det X' C^-1 X.
    n, df : ndarray of shape (n_fits,)
        The number of increments, and that number less the number of coefficients.

    Notes
    -----
    The laws also work without the dimension over axes, and without that over fits. The fields of a
    single fit are then plain numbers, which are far faster than arrays.
    """

    coef: Array
    variance: Array
    rss: Values
    log_det: Values
    log_information: Values
    n: Values
    df: Values

    @classmethod
    def from_factor(cls, factor: Array, log_det: Array, n: Indices, df: Indices) -> Self:
        """Solve factors of shape (n_fits, n_axes, p + 1, p + 1). See also `out_of_range`."""
        coef, variance, rss, log_information = solve_factors(factor)
        return cls(coef, variance, rss, log_det, log_information, n, df)

    @classmethod
    def blank(cls, count: int, n_axes: int, n_columns: int) -> Self:
        """Return room for `count` fits, with NaN until each is inserted."""
        coef, variance = np.full((2, count, n_axes, n_columns), np.nan)
        rss, log_det, log_information = np.full((3, count), np.nan)
        n, df = np.zeros((2, count), np.intp)
        return cls(coef, variance, rss, log_det, log_information, n, df)

    def insert(self, fit_ids: Indices, other: "Inference", columns: Indices | None = None) -> None:
        """Write `other` in the place of some fits. It may have only some of the `columns`."""
        for field, values in zip(self, other, strict=True):
            field[fit_ids if field.ndim == 1 else self.where(fit_ids, columns)] = values

    def where(self, fit_ids: Indices, columns: Indices | None) -> Any:
        """Return what picks some fits, and some columns or all, from an array shaped as `coef`."""
        if columns is None:
            return fit_ids
        return np.ix_(fit_ids, np.arange(self.coef.shape[1]), columns)

    def select(self, fit_ids: Indices | slice) -> "Inference":
        fields: list[Any] = [field[fit_ids] for field in self]
        return Inference(*fields)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def alpha2(self) -> Values:
        return self.rss / self.n

    @property
    def alpha2_unbiased(self) -> Values:
        return self.rss / self.df

    @property
    def alpha_unbiased(self) -> Values:
        return self.alpha2**0.5 / mean_alpha_ratio(self.n, self.df)

    @property
    def standard_error(self) -> Array:
        return (np.sqrt(self.variance).T * self.alpha2_unbiased**0.5).T

    @property
    def log_likelihood(self) -> Values:
        return -(self.n * (log(2 * math.pi * self.alpha2) + 1) + self.log_det) / 2

    @property
    def restricted_log_likelihood(self) -> Array:
        """The log-likelihood of the contrasts that are free of the mean, up to a constant."""
        return -(self.df * np.log(self.rss) + self.log_det + self.log_information) / 2

    def coef_interval(self, level: float) -> Array:
        """Return the shape of `coef`, and a last dimension for the two ends."""
        quantile = -_once_each(special.stdtrit, self.df, (1 - level) / 2)
        return symmetric_intervals(self.coef, self.variance, quantile * (self.rss / self.df) ** 0.5)

    def alpha2_interval(self, level: float) -> Array:
        lower, upper = chi2_quantiles(self.df, (1 - level) / 2)
        return np.array([self.rss / upper, self.rss / lower]).T

    def statistic(self, parameter: str, value: float) -> Array:
        """Return the pivot at `value`: of "theta" for each axis, of each "coef", or of "alpha2"."""
        if parameter == "coef":
            return (self.coef - value) / self.standard_error
        if parameter == "theta":
            return (self.coef[..., 0] - value) / self.standard_error[..., 0]
        return self.rss / value

    def tails(
        self, parameter: str, value: float, student_cdf: Callable[..., Array] = special.stdtr
    ) -> Array:
        """Return the p-values against "less" and "greater", along a last dimension."""
        statistic = self.statistic(parameter, value)
        if parameter == "alpha2":
            tails = special.chdtr(self.df, statistic), special.chdtrc(self.df, statistic)
            return np.stack(tails, axis=-1)
        smaller = student_cdf(self.df, -np.abs(statistic).T).T[..., None]
        return np.where(statistic[..., None] * (-1, 1) > 0, smaller, 1 - smaller)

    def out_of_range(self) -> list[int]:
        """Return the fits whose alpha2 is too large or too small for double precision."""
        return ratios_outside(self.rss, self.n, *ALPHA2_RANGE)


def log(values: Values) -> Values:
    """Return the logarithm of an array or, as a Python float, of a positive number."""
    return np.log(values) if isinstance(values, np.ndarray) else math.log(values)


def _once_each(function: Callable[..., Values], degrees: Values, other: float) -> Values:
    """Return ``function(degrees, other)``, at the cost of the distinct degrees only."""
    if not isinstance(degrees, np.ndarray):
        return float(function(degrees, other))
    if (degrees == degrees[0]).all():
        return function(degrees[:1], other).repeat(len(degrees))
    distinct, which = np.unique(degrees, return_inverse=True)
    return function(distinct, other)[which]


def pvalue(tails: Array, alternative: str) -> Array:
    """Combine two tails. The two-sided test is equal-tailed, so it matches the interval."""
    if alternative == "two-sided":
        return np.minimum(2 * tails.min(axis=-1), 1)
    return np.minimum(tails[..., int(alternative == "greater")], 1)


def chi2_quantiles(df: Values, tail: float) -> tuple[Values, Values]:
    """Return the points that cut `tail` from each end of the chi-square law."""
    lower = _once_each(special.gammaincinv, df / 2, tail)
    return 2 * lower, 2 * _once_each(special.gammainccinv, df / 2, tail)


def mean_alpha_ratio(n: Values, df: Values) -> Values:
    """Return E sqrt(alpha2_hat) / alpha = sqrt(2 / n) Gamma((df + 1) / 2) / Gamma(df / 2)."""
    return (2 / n) ** 0.5 * _once_each(special.poch, df / 2, 0.5)
