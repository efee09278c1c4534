"""Exact inference for a known noise, from the four numbers that a solver returns."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .._model import Batch, Noise
from .._solvers import Solver
from .results import ConfidenceIntervals, Interval, TestResult, Values, plain

#: The range of alpha2 in which no intermediate result overflows or loses digits to underflow.
ALPHA2_RANGE = (1e-290, 1e290)


class Inference(NamedTuple):
    """The sufficient statistics of one fit (floats) or of several (arrays), and their laws.

    With t the steps, x the increments and C their covariance at alpha = 1, `information` is
    d_N = t' C^-1 t and `rss` is (x - theta t)' C^-1 (x - theta t). Then theta is normal with
    variance alpha2 / d_N, and rss / alpha2 is independently chi-square on n - 1 degrees.
    """

    theta: Values
    rss: Values
    information: Values
    log_det: Values
    n: Values

    @property
    def df(self) -> Values:
        return self.n - 1

    @property
    def alpha2(self) -> Values:
        return self.rss / self.n

    @property
    def alpha2_unbiased(self) -> Values:
        return self.rss / self.df

    @property
    def alpha_unbiased(self) -> Values:
        return self.alpha2**0.5 / mean_alpha_ratio(self.n)

    @property
    def theta_se(self) -> Values:
        return self.alpha2_unbiased**0.5 / self.information**0.5

    @property
    def log_likelihood(self) -> Values:
        return -(self.n * (np.log(2 * math.pi * self.alpha2) + 1) + self.log_det) / 2

    @property
    def restricted_log_likelihood(self) -> Values:
        """The log-likelihood of the contrasts that are free of theta, up to a constant."""
        return -(self.df * np.log(self.rss) + self.log_det + np.log(self.information)) / 2

    def criteria(self, n_estimated: int) -> tuple[Values, Values]:
        """Return AIC and BIC, after estimating that many parameters of the noise."""
        deviance, n_parameters = -2 * self.log_likelihood, 2 + n_estimated
        return deviance + 2 * n_parameters, deviance + np.log(self.n) * n_parameters

    def log_likelihood_at(self, theta: float, alpha2: float) -> Values:
        distance = (self.theta - theta) / alpha2**0.5
        square = self.rss / alpha2 + self.information * distance**2
        return -(self.n * math.log(2 * math.pi * alpha2) + self.log_det + square) / 2

    def conf_int(self, level: float) -> ConfidenceIntervals:
        tail = (1 - level) / 2
        half = -special.stdtrit(self.df, tail) * self.theta_se
        lower, upper = chi2_quantiles(self.df, tail)
        return ConfidenceIntervals(
            Interval(plain(self.theta - half), plain(self.theta + half)),
            Interval(plain(self.rss / upper), plain(self.rss / lower)),
        )

    def statistic(self, parameter: str, value: float) -> Values:
        """Return the pivot of "theta" or "alpha2" at `value`."""
        return (self.theta - value) / self.theta_se if parameter == "theta" else self.rss / value

    def tail(self, parameter: str, value: float, alternative: str) -> Values:
        """Return the p-value against the alternative "less" or "greater"."""
        statistic, less = self.statistic(parameter, value), alternative == "less"
        if parameter == "theta":
            return special.stdtr(self.df, statistic if less else -statistic)
        return (special.chdtr if less else special.chdtrc)(self.df, statistic)

    def test(self, parameter: str, value: float, alternative: str) -> TestResult:
        tails = (self.tail(parameter, value, side) for side in ("less", "greater"))
        statistic = self.statistic(parameter, value)
        return TestResult(plain(statistic), pvalue(*tails, alternative=alternative), self.df)

    def in_range(self) -> Values:
        """Return where double precision could hold the fit."""
        return (self.alpha2 > ALPHA2_RANGE[0]) & (self.alpha2 < ALPHA2_RANGE[1])


def pvalue(less: Values, greater: Values, *, alternative: str) -> Values:
    """Combine two tails. The two-sided test is equal-tailed, so it matches the interval."""
    if alternative == "two-sided":
        return plain(np.minimum(2 * np.minimum(less, greater), 1))
    return plain(less if alternative == "less" else greater)


def chi2_quantiles(df: Values, tail: float) -> tuple[Values, Values]:
    """Return the points that cut `tail` from each end of the chi-square law."""
    return 2 * special.gammaincinv(df / 2, tail), 2 * special.gammainccinv(df / 2, tail)


def mean_alpha_ratio(n: Values) -> Values:
    """Return E sqrt(alpha2_hat) / alpha = sqrt(2 / n) Gamma(n / 2) / Gamma((n - 1) / 2)."""
    return (2 / n) ** 0.5 * special.poch((n - 1) / 2, 0.5)


def infer(solver: Solver, batch: Batch) -> Inference:
    """Fit each path. `information`, `log_det` and `n` are shared, and stay scalars."""
    log_det, information, cross, square = solver.reduce(batch.increments, batch.shift)
    unit = batch.grid.unit
    with np.errstate(all="ignore"):  # callers check `in_range`
        correction = cross / information
        theta, rss = (batch.shift + correction) / unit, square - correction * cross
    return Inference(theta, rss, float(information) * unit**2, float(log_det), batch.grid.n)


def infer_pooled(solver: type[Solver], noise: Noise, batches: Sequence[Batch]) -> Inference:
    """Fit one theta and one alpha2 to all the paths."""
    parts = [infer(solver(noise, batch.grid), batch) for batch in batches]
    first = parts[0]
    if len(parts) == len(first.theta) == 1:
        return Inference(first.theta.item(), first.rss.item(), *first[2:])
    theta, rss, information, log_det, n = stack(parts)
    with np.errstate(all="ignore"):
        total = float(information.sum())
        mean = float(theta[0] + (information / total * (theta - theta[0])).sum())
        between = (information**0.5 * (theta - mean)) ** 2
        return Inference(
            mean, float(rss.sum() + between.sum()), total, float(log_det.sum()), int(n.sum())
        )


def stack(parts: Sequence[Inference]) -> Inference:
    """Join fits into one whose fields are all arrays."""
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return Inference(*map(np.hstack, columns))
