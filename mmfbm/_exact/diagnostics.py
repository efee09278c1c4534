"""Tests of the assumptions behind the exact laws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .. import _rotations
from .._model import Array
from .results import TestResult, format_table
from .sequential import Residuals

MIN_RESIDUALS = 9
# SciPy's p-value for the Shapiro-Wilk test is not reliable past this size.
_MAX_SHAPIRO = 5000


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
    """

    residuals: Array
    normality: TestResult
    independence: TestResult
    constant_variance: TestResult
    exact: bool

    def __repr__(self) -> str:
        tests = {n: getattr(self, n) for n in ("normality", "independence", "constant_variance")}
        rows = [(name, f"{t.statistic:.4g}", f"{t.pvalue:.3g}") for name, t in tests.items()]
        note = "" if self.exact else "\nConditional on the fitted hurst and weights."
        return format_table([("test", "statistic", "p-value"), *rows]) + note


def diagnose(axes: Sequence[Residuals], alpha: float, n_estimated: int) -> Diagnostics:
    """Test the residuals of each axis together, after estimating that many noise parameters.

    Recursive residuals are independent and N(0, alpha2) whatever the mean is. Ordinary ones are
    neither independent nor of equal variance.
    """
    recursive = np.concatenate([_rotations.recursive_residuals(a.columns, a.data) for a in axes])
    kept = ~np.isnan(recursive)
    residuals, when = recursive[kept] / alpha, np.concatenate([a.times for a in axes])[kept]
    n = len(residuals)
    if n < MIN_RESIDUALS:
        raise ValueError(
            f"diagnose needs at least {MIN_RESIDUALS + len(kept) - n} increments, and got {len(kept)}."
        )
    thirds = np.array_split(residuals[np.argsort(when, kind="stable")], 3)
    with np.errstate(all="ignore"):  # a third without variation gives an infinite statistic
        variance = _result(stats.levene(*thirds), df=2)
    if n <= _MAX_SHAPIRO:
        normality = _result(stats.shapiro(residuals), df=None)
    else:
        normality = _result(stats.normaltest(residuals), df=2)
    independence = _ljung_box(residuals, n_estimated)
    return Diagnostics(residuals, normality, independence, variance, not n_estimated)


def autocorrelation(residuals: Array, n_lags: int) -> Array:
    """Return the sample autocorrelation at lags 1 to `n_lags`."""
    centred = residuals - residuals.mean()
    products = [np.einsum("i,i", centred[lag:], centred[:-lag]) for lag in range(1, n_lags + 1)]
    return np.array(products) / np.einsum("i,i", centred, centred)


def _result(test: Any, df: int | None) -> TestResult:
    return TestResult(float(test.statistic), float(test.pvalue), df)


def _ljung_box(residuals: Array, n_estimated: int) -> TestResult:
    n = len(residuals)
    n_lags = min(10, n // 5)
    terms = autocorrelation(residuals, n_lags) ** 2 / (n - np.arange(1, n_lags + 1))
    statistic, df = float(n * (n + 2) * terms.sum()), max(n_lags - n_estimated, 1)
    return TestResult(statistic, float(stats.chi2.sf(statistic, df)), df)
