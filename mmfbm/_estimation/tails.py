"""Tail probabilities of Student and gamma laws, for the many points of a posterior.

With many degrees of freedom, a short series turns each law into a normal one. That is several
times faster than SciPy's functions, which serve for the rest. The error is under 1e-6 of a standard
deviation, and so under that of the posterior's own sum.
"""

import numpy as np
from scipy import special

from .._model import Array

# With fewer degrees of freedom, the series' errors would show.
_MIN_DF = 100
# Temme's series are in eta, and are cut off. They serve while it is at most this large.
_MAX_ETA = 0.7
# This far out, a tail is too small to move an interval at any level that a float can hold.
_NEGLIGIBLE_DEVIATIONS = 11


def student_cdf(df: Array, t: Array) -> Array:
    """Return ``special.stdtr(df, t)``, for arrays that broadcast to the shape of `t`.

    See Hill (1970), "Algorithm 395: Student's t-distribution", Communications of the ACM 13.
    """
    ratio = t * t / df
    scale = 48 * (df - 0.5) ** 2
    y = (df - 0.5) * np.log1p(np.minimum(ratio, 1))
    series = (((-0.4 * y - 3.3) * y - 24) * y - 85.5) / (0.8 * y * y + 100 + scale) + y + 3
    cdf = special.ndtr(np.copysign((series / scale + 1) * np.sqrt(y), t))
    if (rest := (df < _MIN_DF) | (ratio > 1)).any():
        cdf[rest] = special.stdtr(np.broadcast_to(df, t.shape)[rest], t[rest])
    return cdf


def gamma_tail(shape: Array, log_ratio: Array, upper: bool) -> Array:
    """Return a tail of the gamma law, beyond ``exp(log_ratio)`` times its mean.

    The series revert those of Temme (1992), "Asymptotic inversion of incomplete gamma functions",
    Mathematics of Computation 58.
    """
    eta = np.copysign(np.sqrt(2 * np.abs(np.expm1(log_ratio) - log_ratio)), log_ratio)
    x = eta.clip(-_MAX_ETA, _MAX_ETA)
    first = 1 / 3 - x * (1 / 36 + x * (1 / 1620 - x * (7 / 6480 - x * (5 / 18144))))
    second = 13 / 1620 + x * (119 / 38880 - x * (151 / 102060))
    normal = np.sqrt(shape) * (eta + (first + second / shape) / shape)
    tail = special.ndtr(-normal if upper else normal)
    rest = (2 * shape < _MIN_DF) | ((x != eta) & (np.abs(normal) < _NEGLIGIBLE_DEVIATIONS))
    if rest.any():
        exact = special.gammaincc if upper else special.gammainc
        tail[rest] = exact(shape[rest], shape[rest] * np.exp(log_ratio[rest]))
    return tail
