"""Probabilities of weighted sums of independent chi-square variables."""

import cmath
import math

import numpy as np
from scipy import integrate, optimize

from .._model import Array

# Between the steepest descent (90 degrees) and the angle at which the integrand stops decaying
# near the saddle point (135 degrees).
_RAY = cmath.exp(1j * math.radians(112.5))


def below_sum(weights: Array, counts: Array) -> float:
    """Return P(X < sum(weights * Y)), for X chi-square on 1 degree and Y on `counts` degrees.

    Craig's form of the normal tail, P(X > y) = 2 / pi * int exp(-y / (2 sin(a)**2)) da over a
    quarter turn, makes this an integral of the moment generating function of the sum.
    """

    def generating(angle: float) -> float:
        return math.exp(-(counts * np.log1p(weights / math.sin(angle) ** 2)).sum() / 2)

    # With a small sum, all the variation is at small angles.
    knees = math.sqrt((counts * weights).sum()) * np.logspace(-1, 4, 6)
    integral = integrate.quad(
        generating, 0, math.pi / 2, points=knees[knees < 1], epsabs=1e-11, epsrel=1e-11, limit=200
    )[0]
    return 1 - 2 / math.pi * integral


def sum_cdf(weights: Array, counts: Array, x: float) -> float:
    """Return P(sum(weights * Y) <= x), for Y chi-square on `counts` degrees.

    This inverts the Laplace transform along a ray that leaves the saddle point to the left.
    The integrand then decays exponentially even for one term, where Imhof's oscillates and
    decays like a power.
    """
    weights = weights / x

    def exponent(s: complex) -> complex:
        return s - cmath.log(s) - (counts * np.log(1 + 2 * weights * s)).sum() / 2

    def slope(s: float) -> float:
        return 1 - 1 / s - (counts * weights / (1 + 2 * weights * s)).sum()

    saddle = optimize.brentq(slope, 0.5, 2 + counts.sum())
    curvature = saddle**-2 + 2 * (counts * (weights / (1 + 2 * weights * saddle)) ** 2).sum()
    direction = _RAY / math.sqrt(curvature)
    integral = integrate.quad(
        lambda r: (cmath.exp(exponent(saddle + r * direction)) * direction).imag,
        0,
        math.inf,
        epsabs=1e-10,
        epsrel=1e-10,
        limit=200,
    )[0]
    return integral / math.pi
