"""Posterior quantiles of the coefficients and of alpha2, by Halley's method.

At each point of the noise, a coefficient has a Student law and alpha2 an inverse chi-square law.
Its posterior law is their weighted sum, whose quantile lies between the least and the greatest of
theirs. It is sought on the probit scale, where a tail probability is nearly a straight line.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._model import Array, Indices
from .._model.indexing import ranges
from .newton import find_roots
from .tails import gamma_tail, student_cdf

# Halley's method cubes the error, so a step this short, in standard deviations, is the last.
_LAST_STEP = 1e-2

#: ``law(y, positions, counts, at)`` evaluates the fits at `positions`, each at its own y. They have
#: `counts` points, whose indices are `at`. It returns three arrays shaped as `at`: each point's
#: tail probability, its density in y, and the slope of its log density.
_Law = Callable[[Array, Indices, Indices, Indices], tuple[Array, ...]]


class WeightedLaws:
    """The exact laws at the points of several fits, with their posterior weights.

    Methods take arrays of shape (n_points,), and return quantiles of shape (n_fits,).

    Parameters
    ----------
    fit_of_point : ndarray of shape (n_points,)
        The position of each point's fit, in increasing order.
    weights : ndarray of shape (n_points,)
        They sum to 1 within each fit.
    df : ndarray of shape (n_points,)
        The degrees of freedom, which are equal within each fit.
    """

    def __init__(self, fit_of_point: Indices, weights: Array, df: Indices) -> None:
        self.fit_of_point = fit_of_point
        self.weights = weights
        self.counts = np.bincount(fit_of_point)
        self.starts = self.counts.cumsum() - self.counts
        self.df = df[self.starts].astype(float)

    def student_quantile(
        self, centres: Array, errors: Array, conditional: Array, tail: float
    ) -> Array:
        """Return the quantile at `tail` of Student laws, whose own quantiles are `conditional`."""
        # The quantile is middle + unit sinh(y), with y of order 1 however widely the laws spread.
        middle = self._mean(centres)
        unit = np.exp(self._mean(np.log(errors)))
        offsets = (middle[self.fit_of_point] - centres) / errors
        scales = unit[self.fit_of_point] / errors
        constant = special.poch(self.df / 2, 0.5) / np.sqrt(np.pi * self.df)

        def law(y: Array, positions: Indices, counts: Indices, at: Indices) -> tuple[Array, ...]:
            df = self.df[positions].repeat(counts)
            scale = scales[at]
            t = offsets[at] + scale * np.sinh(y).repeat(counts)
            dt_dy = scale * np.cosh(y).repeat(counts)
            density = np.exp(-(df + 1) / 2 * np.log1p(t * t / df))
            density *= constant[positions].repeat(counts)
            log_slope = np.tanh(y).repeat(counts) - (df + 1) * t / (df + t * t) * dt_dy
            return student_cdf(df, t), density * dt_dy, log_slope

        scaled = np.arcsinh((conditional - middle[self.fit_of_point]) / unit[self.fit_of_point])
        return middle + unit * np.sinh(self._solve(law, scaled, tail, 1))

    def log_alpha2_quantile(self, rss: Array, conditional: Array, level: float, side: int) -> Array:
        """Return the lower (`side` 0) or upper (1) end of the interval for log alpha2.

        `rss` holds the residual sum of squares at each point, and `conditional` that end.
        """
        # x = rss / (2 alpha2) has a gamma law of shape df / 2, and log alpha2 is unit y.
        half_df = self.df / 2
        log_half_df = np.log(half_df)
        log_half_rss = np.log(rss / 2)
        constant = special.gammaln(half_df) + log_half_df / 2
        unit = half_df**-0.5

        def law(y: Array, positions: Indices, counts: Indices, at: Indices) -> tuple[Array, ...]:
            shape = half_df[positions].repeat(counts)
            log_x = log_half_rss[at] - (y * unit[positions]).repeat(counts)
            x = np.exp(log_x)
            tail = gamma_tail(shape, log_x - log_half_df[positions].repeat(counts), upper=not side)
            density = np.exp(shape * log_x - x - constant[positions].repeat(counts))
            return tail, density, (x - shape) * unit[positions].repeat(counts)

        scaled = conditional / unit[self.fit_of_point]
        return unit * self._solve(law, scaled, (1 - level) / 2, -1 if side else 1)

    def _mean(self, values: Array) -> Array:
        return np.add.reduceat(self.weights * values, self.starts)

    def _solve(self, law: _Law, conditional: Array, tail: float, sign: int) -> Array:
        """Return the y at which each fit's weighted tail probability is `tail`.

        `conditional` holds that y for each point alone. `sign` is 1 if the probability rises with
        y, and -1 if it falls.
        """
        target = special.ndtri(tail)

        def value_and_slope(y: Array, positions: Indices) -> tuple[Array, Array]:
            counts = self.counts[positions]
            at = ranges(self.starts[positions], counts)
            tails, densities, log_slopes = law(y, positions, counts, at)
            terms = np.array([tails, densities, densities * log_slopes]) * self.weights[at]
            probability, density, change = np.add.reduceat(terms, counts.cumsum() - counts, axis=1)
            probit = special.ndtri(np.minimum(probability, 1))
            value = sign * (probit - target)
            slope = density * np.sqrt(2 * np.pi) * np.exp(probit**2 / 2)
            # This factor on the slope turns Newton's step into Halley's.
            halley = 1 - value / slope * (change / density + sign * probit * slope) / 2
            return value, slope * np.minimum(np.maximum(halley, 0.5), 2)

        low = np.minimum.reduceat(conditional, self.starts)
        high = np.maximum.reduceat(conditional, self.starts)
        return find_roots(value_and_slope, self._mean(conditional), low, high, _LAST_STEP)
