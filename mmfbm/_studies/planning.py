"""Planning a study: what a design can tell, and how long it must be."""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special, stats

from .._input import read_design
from .._input.arguments import (
    MAX_SCALE,
    Known,
    Weights,
    read_alternative,
    read_level,
    read_number,
    read_positive,
    read_probability,
)
from .._input.options import read_noise
from .._model import Array, Batch, Form, Grid, Noise
from .._solvers import StateSpace, whiten

#: The lengths of the passes that look for a sample size. Up to the last, it is found exactly.
SEARCHED = (2**10, 2**14, 2**18, 2**22)
MAX_PLANNED = 10**8
_MAX_ALPHA = 1e100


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


def information(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
) -> float:
    """Return d_N = t' Gamma^-1 t. The drift estimate has variance alpha**2 / d_N.

    Parameters
    ----------
    n, hurst, h, weights, kind, times
        The design, as in `simulate`. `n` is at most 1e8.

    Returns
    -------
    float

    Examples
    --------
    For Brownian motion it is the length of the observation window.

    >>> import mmfbm
    >>> round(mmfbm.information(100, 0.5, h=0.25), 10)
    25.0
    """
    noise, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times)
    check_length(grid.n)
    return _information(noise, grid)


def drift_variance_bounds(
    n: int, hurst: Known, h: float = 1.0, *, alpha: float = 1.0, weights: Weights = None
) -> VarianceBounds:
    """Return the variance of the drift estimate, and the paper's two upper bounds on it.

    Parameters
    ----------
    n, hurst, h, alpha, weights
        The design, as in `simulate`. `n` is at most 1e8.

    Returns
    -------
    VarianceBounds
        A named tuple. `exact` is alpha**2 / d_N, `sharp` is the bound from sums of powers of
        the times, and `simple` is 4.5 alpha**2 sum_r w_r (n h)**(2 H_r - 2).

    Examples
    --------
    >>> import mmfbm
    >>> [round(v, 4) for v in mmfbm.drift_variance_bounds(100, 0.5)]
    [0.01, 0.0149, 0.045]
    """
    noise, grid = read_noise(hurst, weights, "path"), read_design(n, "path", h, None)
    check_length(grid.n)
    return _variance_bounds(noise, grid.n, grid.unit, read_positive(alpha, "alpha", _MAX_ALPHA))


def power(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    theta: float,
    alpha: float = 1.0,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
    level: float = 0.95,
    alternative: str = "two-sided",
) -> float:
    """Return the exact probability that `test_theta` rejects a drift of 0, for known H.

    Parameters
    ----------
    n, hurst, h, theta, alpha, weights, kind, times
        The truth, as in `simulate`. `alpha` is the scale of the noise, not the test's size.
    level : float, default=0.95
        The test rejects when its p-value is below ``1 - level``.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"

    Returns
    -------
    float

    Examples
    --------
    >>> import mmfbm
    >>> [round(mmfbm.power(100, H, theta=0.3), 2) for H in (0.5, 0.8)]
    [0.84, 0.12]
    """
    noise, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times, minimum=2)
    check_length(grid.n)
    ratio = read_number(theta, "theta") / read_positive(alpha, "alpha")
    level, alternative = read_level(level), read_alternative(alternative)
    effect = ratio * _information(noise, grid) ** 0.5
    return _power(effect, grid.n - 1, level, alternative)


def required_sample_size(
    hurst: Known,
    h: float = 1.0,
    *,
    half_width: float | None = None,
    power: float | None = None,
    theta: float | None = None,
    alpha: float = 1.0,
    weights: Weights = None,
    kind: str = "path",
    level: float = 0.95,
    alternative: str = "two-sided",
) -> SampleSize:
    """Return the number of increments needed for a wanted half-width, or a wanted power.

    The answer is exact up to 2**22 increments, and extrapolated beyond.

    Parameters
    ----------
    hurst, h, alpha, weights, kind
        The design, as in `simulate`. `alpha` is the scale of the noise, not the test's size.
    half_width : float, optional
        The wanted half-width of the interval for theta, when alpha is estimated without error.
    power : float, optional
        The wanted power to detect the drift `theta`. Give this or `half_width`.
    theta : float, optional
        The true drift, with `power`.
    level, alternative
        As in `power`. `alternative` applies to a wanted power only.

    Returns
    -------
    SampleSize

    Examples
    --------
    >>> import mmfbm
    >>> mmfbm.required_sample_size(0.5, half_width=0.1).n
    387
    >>> size = mmfbm.required_sample_size(0.95, half_width=0.1)
    >>> size.extrapolated, round(size.log10_n)
    (True, 26)

    The years until a trend of 0.02 a year shows in monthly flicker noise of 0.1:

    >>> options = {"kind": "averages", "power": 0.9, "theta": 0.02, "alpha": 0.1}
    >>> round(mmfbm.required_sample_size(1, 1 / 12, **options).n / 12)
    39
    """
    noise, h = read_noise(hurst, weights, kind), read_positive(h, "h", MAX_SCALE)
    log_alpha = math.log(read_positive(alpha, "alpha"))
    level, alternative = read_level(level), read_alternative(alternative)
    if half_width is not None and power is None and theta is None:
        log_target = math.log(read_positive(half_width, "half_width")) - log_alpha

        def narrow(df: float, log_information: float) -> bool:
            quantile = -special.stdtrit(df, (1 - level) / 2)
            return quantile <= math.exp(min(log_target + log_information / 2, 700))

        return _sample_size(noise, h, narrow)

    if half_width is not None or power is None or theta is None:
        raise ValueError("Pass either half_width, or both power and theta.")
    wanted, drift = read_probability(power, "power"), read_number(theta, "theta")
    if drift == 0 or alternative == ("less" if drift > 0 else "greater"):
        raise ValueError(
            f"No sample size gives power against theta={theta} with alternative={alternative!r}. "
            "Give a drift that lies on the alternative's side of 0."
        )

    def powerful(df: float, log_information: float) -> bool:
        effect = math.exp(min(math.log(abs(drift)) - log_alpha + log_information / 2, 700))
        return _power(math.copysign(effect, drift), df, level, alternative) >= wanted

    return _sample_size(noise, h, powerful)


def check_length(n: int) -> None:
    """Refuse a design whose one linear pass would take minutes."""
    if n > MAX_PLANNED:
        raise ValueError(
            f"n must be at most {MAX_PLANNED:,}; got {n:,}. required_sample_size extrapolates to "
            "longer series."
        )


def _information(noise: Noise, grid: Grid) -> float:
    """Return d_N."""
    first = np.zeros(1, np.intp)
    factor = StateSpace([no_data(grid)]).reduce(noise, first, first, first, 1).factor
    return float(factor[0, 0, 0] ** 2)


def no_data(grid: Grid) -> Batch:
    return Batch(grid, np.broadcast_to(0.0, (1, grid.width)), np.zeros(1))


def _variance_bounds(noise: Noise, n: int, h: float, alpha: float) -> VarianceBounds:
    """Return alpha^2 / d_N and its bounds, each of which is linear in the weights."""
    hurst, variances = noise.hurst, noise.step_variances(n * h)
    scales = variances / (n * h) ** 2
    moments = np.zeros(len(hurst))
    for start in range(0, n, 2**20):
        fractions = np.arange(start + 1, min(start + 2**20, n) + 1) / n
        moments += [(fractions ** (2 * H + 1)).sum() for H in hurst]
    first, second = (n + 1) / 2, (n + 1) * (2 * n + 1) / (6 * n)
    exact = 1 / _information(noise, Grid(n, h))
    sharp = first / second**2 * float(scales @ moments)
    return VarianceBounds(*(alpha**2 * v for v in (exact, sharp, 4.5 * float(scales.sum()))))


def _power(effect: float, df: float, level: float, alternative: str) -> float:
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
    with np.errstate(divide="ignore", invalid="ignore"):  # SciPy 1.11 raises these harmlessly
        return float(stats.nct.sf(critical, df, effect))


def _sample_size(noise: Noise, h: float, enough: Callable[[float, float], bool]) -> SampleSize:
    """Return the smallest n for which ``enough(df, log(d_N))``, which must be monotone."""
    for n in SEARCHED:
        (drift,) = whiten(noise, no_data(Grid(n, h, form=Form.LEVELS))).columns
        cumulative = np.cumsum(np.square(drift, out=drift), out=drift)
        last = math.log(cumulative[-1])
        if enough(n - 1, last):
            break
    else:
        return _extrapolate(noise, h, last, enough)
    df = bisect.bisect_left(
        range(n), True, lo=1, key=lambda df: enough(df, math.log(cumulative[df]))
    )
    return SampleSize(df + 1, False, math.log10(df + 1))


def _extrapolate(
    noise: Noise, h: float, last: float, enough: Callable[[float, float], bool]
) -> SampleSize:
    """Continue log(d_N) from its value `last` by the sum of each component's asymptote."""
    hurst, weights = np.asarray(noise.hurst), np.asarray(noise.weights)
    powers, constants = 2 * hurst - 2 - 2 * noise.averaged, _asymptotes(hurst, noise.averaged)

    def log_variance(log_n: float) -> float:
        return special.logsumexp(powers * (log_n + math.log(h)), b=weights * constants)

    start = math.log(SEARCHED[-1])

    def side(log_n: float) -> int:
        return 1 if enough(1e12, last + log_variance(start) - log_variance(log_n)) else -1

    stop = 2 * start
    while side(stop) < 0:
        stop *= 2
    log_n = start if side(start) > 0 else optimize.bisect(side, start, stop, xtol=1e-9)
    n = max(math.ceil(math.exp(log_n)), SEARCHED[-1] + 1) if log_n < 690 else math.inf
    return SampleSize(n, True, log_n / math.log(10))


def _asymptotes(hurst: Array, averaged: bool) -> Array:
    """Return the limit of each component's 1 / d_N, over its power of the span."""
    if not averaged:
        return 2 * hurst * special.gamma(3 - 2 * hurst) * special.poch(1.5 - hurst, 2 * hurst - 1)
    # The spectrum's constant, with the zero that Allan's scale has at H = 1 divided out.
    allan = (
        np.pi * np.sinc(1 - hurst) / (4 * np.log(2) * special.exprel((2 * hurst - 2) * np.log(2)))
    )
    slope = (
        special.gamma(4 - 2 * hurst)
        * special.gamma(5 - 2 * hurst)
        / special.gamma(2.5 - hurst) ** 2
    )
    return special.gamma(2 * hurst + 1) * allan * slope
