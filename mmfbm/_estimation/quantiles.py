"""Quantiles of weighted Student and chi-square laws."""

from collections.abc import Callable

import numpy as np
from scipy import special

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.indexing import ranges
from .newton import find_roots

# Halley's method cubes the error, so a step this short, in standard deviations, is the last.
_LAST_STEP = 1e-2

#: Takes y for some fits, those fits, their numbers of points, and those points. Returns each
#: point's tail probability, its density, and the slope of its log density.
_Law = Callable[[Array, Indices, Indices, Indices], tuple[Array, ...]]


class Mixture:
    """The `points` of one fit after another, each with its fit and its weight.

    A fit's quantile lies among those of its points. It is sought on normal scores, on which a tail
    probability is nearly a straight line.
    """

    def __init__(self, owners: Indices, weights: Array, points: Inference) -> None:
        self.owners, self.weights, self.points = owners, weights, points
        self.counts = np.bincount(owners)
        self.starts = self.counts.cumsum() - self.counts
        self.df = points.df[self.starts].astype(float)

    def student_quantile(self, centres: Array, errors: Array, ends: Array, tail: float) -> Array:
        """Return the quantile at `tail` of Student laws whose own quantiles are `ends`."""
        # The quantile is middle + unit sinh(y), with y of order 1 however widely the laws spread.
        middle, unit = self._mean(centres), np.exp(self._mean(np.log(errors)))
        offsets, scales = (middle[self.owners] - centres) / errors, unit[self.owners] / errors
        constant = special.poch(self.df / 2, 0.5) / np.sqrt(np.pi * self.df)

        def law(y: Array, fit_ids: Indices, counts: Indices, at: Indices) -> tuple[Array, ...]:
            df, scale = self.df[fit_ids].repeat(counts), scales[at]
            t = offsets[at] + scale * np.sinh(y).repeat(counts)
            slope = scale * np.cosh(y).repeat(counts)
            density = np.exp(-(df + 1) / 2 * np.log1p(t * t / df)) * constant[fit_ids].repeat(
                counts
            )
            trend = np.tanh(y).repeat(counts) - (df + 1) * t / (df + t * t) * slope
            return special.stdtr(df, t), density * slope, trend

        scaled = np.arcsinh((ends - middle[self.owners]) / unit[self.owners])
        return middle + unit * np.sinh(self._solve(law, scaled, tail, 1))

    def scale_quantile(self, ends: Array, level: float, side: int) -> Array:
        """Return one end of the interval for log alpha2, from the laws' own `ends`."""
        half, log_rss = self.df / 2, np.log(self.points.rss / 2)
        constant, unit = special.gammaln(half) + np.log(half) / 2, half**-0.5

        def law(y: Array, fit_ids: Indices, counts: Indices, at: Indices) -> tuple[Array, ...]:
            log_x, shape = (
                log_rss[at] - (y * unit[fit_ids]).repeat(counts),
                half[fit_ids].repeat(counts),
            )
            x = np.exp(log_x)
            tail = (special.gammainc if side else special.gammaincc)(shape, x)
            density = np.exp(shape * log_x - x - constant[fit_ids].repeat(counts))
            return tail, density, (x - shape) * unit[fit_ids].repeat(counts)

        return unit * self._solve(law, ends / unit[self.owners], (1 - level) / 2, -1 if side else 1)

    def _mean(self, values: Array) -> Array:
        return np.add.reduceat(self.weights * values, self.starts)

    def _solve(self, law: _Law, ends: Array, tail: float, sign: int) -> Array:
        """`sign` says whether the law's tail probability rises or falls."""
        target = special.ndtri(tail)

        def function(y: Array, fit_ids: Indices) -> tuple[Array, Array]:
            counts = self.counts[fit_ids]
            at, starts = ranges(self.starts[fit_ids], counts), counts.cumsum() - counts
            tails, densities, trends = law(y, fit_ids, counts, at)
            terms = np.array([tails, densities, densities * trends]) * self.weights[at]
            probability, density, change = np.add.reduceat(terms, starts, axis=1)
            score = special.ndtri(np.minimum(probability, 1))
            value = sign * (score - target)
            slope = density * np.sqrt(2 * np.pi) * np.exp(score**2 / 2)
            halley = 1 - value / slope * (change / density + sign * score * slope) / 2
            return value, slope * np.minimum(np.maximum(halley, 0.5), 2)

        low, high = np.minimum.reduceat(ends, self.starts), np.maximum.reduceat(ends, self.starts)
        return find_roots(function, self._mean(ends), low, high, _LAST_STEP)
