"""The results of `diagnose`, and the classical tests of residuals that it runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .. import _least_squares
from .._model import Array
from .results import TestResult, format_table
from .sequential import Residuals

#: The test of constant variance needs three residuals in each third.
MIN_RESIDUALS = 9
# SciPy's p-value for the Shapiro-Wilk test is not reliable past this size.
_MAX_SHAPIRO_SIZE = 5000
# The tests of independence look at one lag for every five values, and at most this many.
_MAX_LAGS = 10


@dataclass(frozen=True)
class PlaceTestResult:
    """The place where a jump or an outlier is most likely, and the test of it.

    Attributes
    ----------
    statistic : float
        Student's t for one there, with the sign of its size.
    pvalue : float
        It allows for the search over all places. It is an upper bound, and close when small.
    df : int
    position : int
        The index among the path's values, missing ones included. A jump's is that of the first
        value that it shifts.
    time : float or date
        The time of that value, which `jumps` takes. It is a date if the fit had dates.
    path : int
        The index of the path.
    axis : str or None
        The axis, if the data have several.
    """

    statistic: float
    pvalue: float
    df: int
    position: int
    time: Any
    path: int
    axis: str | None


@dataclass(frozen=True)
class SeasonTestResult:
    """The period at which a season is most likely, and the test of it.

    Attributes
    ----------
    statistic : float
        F for a cosine and a sine of that period in the residuals.
    pvalue : float
        It allows for the search over all periods. It is an upper bound, and close when small.
    df : tuple of int
    period : float
        In time units, as `seasons` takes it, and rounded as far as its error allows. It lies
        between two steps and half the span, or is NaN if the span leaves no room.
    """

    statistic: float
    pvalue: float
    df: tuple[int, int]
    period: float


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Residuals, and tests of them. A small p-value speaks against the model.

    Attributes
    ----------
    residuals : ndarray of shape (df_,)
        Whitened recursive residuals divided by the estimate of alpha. Under the model they are
        independent standard normal values, up to that common factor. Paths follow each other,
        grouped by which values they miss, with complete ones first.
    normality : TestResult
        Shapiro-Wilk, which has no `df`, or D'Agostino-Pearson past 5000 residuals.
    independence : TestResult
        Ljung-Box over up to 10 lags. A wrong Hurst parameter shows here.
    constant_variance : TestResult
        Brown-Forsythe between the first, middle and last third of the residuals in time.
    exact : bool
        False if the residuals condition on estimated Hurst parameters or weights.
    jump, outlier : PlaceTestResult
        A lasting shift in one path's level, and a shift in one value alone. Heavy tails make
        these fail too.
    season : SeasonTestResult
        A wave that is not in the model.
    long_range : TestResult
        F for the slowest 2, 8 or 32 cosines in each path's residuals, against the others. It
        finds too much variance at the long scales, on which the drift's error depends.
    """

    residuals: Array
    normality: TestResult
    independence: TestResult
    constant_variance: TestResult
    exact: bool
    jump: PlaceTestResult
    outlier: PlaceTestResult
    season: SeasonTestResult
    long_range: TestResult

    def __repr__(self) -> str:
        locations = {"jump": _describe_place(self.jump), "outlier": _describe_place(self.outlier)}
        locations["season"] = f"period {self.season.period:.10g}"
        rows = [("test", "statistic", "p-value", "")]
        for name in ("normality", "independence", "constant_variance", *locations, "long_range"):
            test = getattr(self, name)
            rows.append(
                (name, f"{test.statistic:.4g}", f"{test.pvalue:.3g}", locations.get(name, ""))
            )
        note = "" if self.exact else "\nConditional on the fitted hurst and weights."
        return format_table(rows) + note


def recursive_residuals(axes: Sequence[Residuals], alpha: float) -> list[Array]:
    """Return the recursive residuals of each axis, over `alpha` (Brown, Durbin and Evans, 1975).

    Each is the standardised error of predicting a value from those before it, or NaN if a
    coefficient uses that value up. They are independent and normal with one variance, whatever the
    mean is. Ordinary residuals are neither independent nor of equal variance.
    """
    return [_least_squares.recursive_residuals(axis.columns, axis.data) / alpha for axis in axes]


def normality(residuals: Array) -> TestResult:
    """Return the Shapiro-Wilk test or, for a large sample, the D'Agostino-Pearson test."""
    if len(residuals) <= _MAX_SHAPIRO_SIZE:
        return _result(stats.shapiro(residuals), df=None)
    return _result(stats.normaltest(residuals), df=2)


def independence(residuals: Array, n_estimated: int) -> TestResult:
    """Return the Ljung-Box test, allowing for `n_estimated` parameters of the noise."""
    n = len(residuals)
    n_lags = min(_MAX_LAGS, n // 5)
    terms = autocorrelation(residuals, n_lags) ** 2 / (n - np.arange(1, n_lags + 1))
    statistic = float(n * (n + 2) * terms.sum())
    df = max(n_lags - n_estimated, 1)
    return TestResult(statistic, float(stats.chi2.sf(statistic, df)), df)


def robust_independence_pvalue(residuals: Array) -> float:
    """Return the p-value of a portmanteau test that clustered volatility does not mislead.

    Each autocovariance is divided by its own standard error, as in Diebold (1986), "Testing for
    serial correlation in the presence of ARCH". It is weak on few values.
    """
    squares = residuals**2
    lags = range(1, min(_MAX_LAGS, len(residuals) // 5) + 1)
    products = np.array([residuals[lag:] @ residuals[:-lag] for lag in lags])
    variances = np.array([squares[lag:] @ squares[:-lag] for lag in lags])
    statistic = (products**2 / variances.clip(min=np.finfo(float).tiny)).sum()
    return float(stats.chi2.sf(statistic, len(lags)))


def constant_variance(residuals: Array, times: Array) -> TestResult:
    """Return the Brown-Forsythe test between the first, middle and last third in time."""
    thirds = np.array_split(residuals[np.argsort(times, kind="stable")], 3)
    with np.errstate(all="ignore"):  # a third without variation gives an infinite statistic
        return _result(stats.levene(*thirds), df=2)


def autocorrelation(residuals: Array, n_lags: int) -> Array:
    """Return the sample autocorrelation at lags 1 to `n_lags`."""
    centred = residuals - residuals.mean()
    products = [np.einsum("i,i", centred[lag:], centred[:-lag]) for lag in range(1, n_lags + 1)]
    return np.array(products) / np.einsum("i,i", centred, centred)


def _result(test: Any, df: int | None) -> TestResult:
    return TestResult(float(test.statistic), float(test.pvalue), df)


def _describe_place(test: PlaceTestResult) -> str:
    """Return text such as "path 2, x, time 17". It leaves out path 0, and a time of midnight."""
    time = f"{test.time:.10g}" if isinstance(test.time, float) else str(test.time)
    time = re.sub(r"[T ]00:00:00$", "", time)
    path = f"path {test.path}, " if test.path else ""
    axis = "" if test.axis is None else f"{test.axis}, "
    return f"{path}{axis}time {time}"
