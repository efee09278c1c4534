"""Planning a study: what a design can tell, and how long it must be."""

import math

from numpy.typing import ArrayLike
from scipy import special

from .._input.axis import read_design
from .._input.parameters import (
    MAX_SCALE,
    Known,
    Weights,
    read_alternative,
    read_level,
    read_noise,
    read_number,
    read_positive,
    read_probability,
)
from . import design
from .design import SampleSize, VarianceBounds

_MAX_ALPHA = 1e100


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
    noise, axis = read_noise(hurst, weights), read_design(n, kind, h, times)
    design.check_length(axis.n)
    return design.information(noise, axis.grid)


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
    noise, axis = read_noise(hurst, weights), read_design(n, "path", h, None)
    design.check_length(axis.n)
    return design.variance_bounds(noise, axis.n, axis.h, read_positive(alpha, "alpha", _MAX_ALPHA))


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
    noise, axis = read_noise(hurst, weights), read_design(n, kind, h, times, minimum=2)
    design.check_length(axis.n)
    ratio = read_number(theta, "theta") / read_positive(alpha, "alpha")
    level, alternative = read_level(level), read_alternative(alternative)
    effect = ratio * design.information(noise, axis.grid) ** 0.5
    return design.power(effect, axis.n - 1, level, alternative)


def required_sample_size(
    hurst: Known,
    h: float = 1.0,
    *,
    half_width: float | None = None,
    power: float | None = None,
    theta: float | None = None,
    alpha: float = 1.0,
    weights: Weights = None,
    level: float = 0.95,
    alternative: str = "two-sided",
) -> SampleSize:
    """Return the number of increments needed for a wanted half-width, or a wanted power.

    The answer is exact up to 2**22 increments, and extrapolated beyond.

    Parameters
    ----------
    hurst, h, alpha, weights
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
    """
    noise, h = read_noise(hurst, weights), read_positive(h, "h", MAX_SCALE)
    log_alpha = math.log(read_positive(alpha, "alpha"))
    level, alternative = read_level(level), read_alternative(alternative)
    if half_width is not None and power is None and theta is None:
        log_target = math.log(read_positive(half_width, "half_width")) - log_alpha

        def narrow(df: float, log_information: float) -> bool:
            quantile = -special.stdtrit(df, (1 - level) / 2)
            return quantile <= math.exp(min(log_target + log_information / 2, 700))

        return design.sample_size(noise, h, narrow)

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
        return design.power(math.copysign(effect, drift), df, level, alternative) >= wanted

    return design.sample_size(noise, h, powerful)
