"""What a design gives before there are data: information, power and the sample size needed."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special, stats

from .._model import Array, Grid, Noise
from .._solvers import StateSpace

#: The lengths of the passes that look for a sample size. Up to the last, it is found exactly.
SEARCHED = (2**10, 2**14, 2**18, 2**22)
MAX_PLANNED = 10**8


class VarianceBounds(NamedTuple):
    """The exact variance of the drift estimate, and the paper's two upper bounds on it."""

    exact: float
    sharp: float
    simple: float


class SampleSize(NamedTuple):
    """A required number of increments.

    Attributes
    ----------
    n : int or float
        The smallest that is enough, or infinity past 1e300.
    extrapolated : bool
        Whether `n` comes from the variance's asymptote, and so is an estimate.
    log10_n : float
        The logarithm of `n`, which stays finite.
    """

    n: int | float
    extrapolated: bool
    log10_n: float


def check_length(n: int) -> None:
    """Refuse a design whose one linear pass would take minutes."""
    if n > MAX_PLANNED:
        raise ValueError(
            f"n must be at most {MAX_PLANNED:,}; got {n:,}. required_sample_size extrapolates to "
            "longer series."
        )


def information(noise: Noise, grid: Grid) -> float:
    """Return d_N."""
    no_data = np.broadcast_to(0.0, (1, grid.n))
    return float(StateSpace(noise, grid).reduce(no_data, np.zeros(1)).information) * grid.unit**2


def variance_bounds(noise: Noise, n: int, h: float, alpha: float) -> VarianceBounds:
    """Return alpha^2 / d_N and its bounds, each of which is linear in the weights."""
    hurst, variances = noise.components(n * h)
    scales = variances / (n * h) ** 2
    moments = np.zeros(len(hurst))
    for start in range(0, n, 2**20):
        fractions = np.arange(start + 1, min(start + 2**20, n) + 1) / n
        moments += [(fractions ** (2 * H + 1)).sum() for H in hurst]
    first, second = (n + 1) / 2, (n + 1) * (2 * n + 1) / (6 * n)
    exact = 1 / information(noise, Grid(n, h))
    sharp = first / second**2 * float(scales @ moments)
    return VarianceBounds(*(alpha**2 * v for v in (exact, sharp, 4.5 * float(scales.sum()))))


def power(effect: float, df: float, level: float, alternative: str) -> float:
    """Return the power of the t test when theta is `effect` standard deviations above its null."""
    signs = {"greater": [1], "less": [-1], "two-sided": [1, -1]}[alternative]
    critical = -special.stdtrit(df, (1 - level) / len(signs))
    return min(sum(_noncentral_tail(critical, df, sign * effect) for sign in signs), 1.0)


def _noncentral_tail(critical: float, df: float, effect: float) -> float:
    # SciPy's series can fail far out, where the normal or the chi-square part alone decides.
    if effect < -9 + min(critical, 0) * 9:
        return 0.0
    if effect > 1e4:
        return float(special.chdtr(df, df * min(effect / critical, 1e100) ** 2))
    if df > 1e9:
        return float(special.ndtr(effect - critical))
    with np.errstate(divide="ignore"):  # SciPy 1.11 raises the flag at df = 1, harmlessly
        return float(stats.nct.sf(critical, df, effect))


def sample_size(noise: Noise, h: float, enough: Callable[[float, float], bool]) -> SampleSize:
    """Return the smallest n for which ``enough(df, log(d_N))``, which must be monotone."""
    for n in SEARCHED:
        no_data = np.broadcast_to(0.0, (1, n))
        drift = StateSpace(noise, Grid(n, h)).whiten(no_data, np.zeros(1)).drift
        cumulative = np.cumsum(np.square(drift, out=drift), out=drift)
        last = math.log(cumulative[-1] * h**2)
        if enough(n - 1, last):
            break
    else:
        return _extrapolate(noise, h, last, enough)
    df = bisect.bisect_left(
        range(n), True, lo=1, key=lambda df: enough(df, math.log(cumulative[df] * h**2))
    )
    return SampleSize(df + 1, False, math.log10(df + 1))


def _extrapolate(
    noise: Noise, h: float, last: float, enough: Callable[[float, float], bool]
) -> SampleSize:
    """Continue log(d_N) from its value `last` by the sum of each component's asymptote."""
    hurst, weights = np.array(noise)
    constants: Array = (
        2 * hurst * special.gamma(3 - 2 * hurst) * special.poch(1.5 - hurst, 2 * hurst - 1)
    )

    def log_variance(log_n: float) -> float:
        return special.logsumexp((2 * hurst - 2) * (log_n + math.log(h)), b=weights * constants)

    start = math.log(SEARCHED[-1])

    def side(log_n: float) -> int:
        return 1 if enough(1e12, last + log_variance(start) - log_variance(log_n)) else -1

    stop = 2 * start
    while side(stop) < 0:
        stop *= 2
    log_n = start if side(start) > 0 else optimize.bisect(side, start, stop, xtol=1e-9)
    n = max(math.ceil(math.exp(log_n)), SEARCHED[-1] + 1) if log_n < 690 else math.inf
    return SampleSize(n, True, log_n / math.log(10))
