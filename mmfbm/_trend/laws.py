"""Weighted averages of Student laws: what is known of a coefficient once the noise is unknown."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from .._estimation.quantiles import WeightedLaws
from .._exact.results import TestResult
from .._model import Array, Indices

# Laws are merged onto a ladder of this many standard errors, whose logarithms are this far apart.
# The ladder has more rungs above the typical error than below, since wide laws make the tails.
_N_RUNGS, _RUNG_SPACING, _TYPICAL_RUNG = 24, 0.25, 8
# A rung with less weight than this is as good as empty, and its moments are mostly rounding.
_MIN_WEIGHT = 1e-200


class Laws(NamedTuple):
    """The law of each of some coefficients, as a weighted average of Student laws.

    Attributes
    ----------
    weights, centres, errors : ndarray of shape (n_coefficients, n_rungs)
        A coefficient that has no fit has NaN.
    df : ndarray of shape (n_coefficients,)
    """

    weights: Array
    centres: Array
    errors: Array
    df: Indices

    @classmethod
    def unknown(cls, count: int) -> Self:
        weights, centres, errors = np.full((3, count, _N_RUNGS), np.nan)
        return cls(weights, centres, errors, np.zeros(count, np.intp))

    @classmethod
    def merge(cls, weights: Array, centres: Array, log_errors: Array, df: int) -> Self:
        """Merge the laws in each row, whose weights sum to 1, into a few.

        Each law is shared between the two rungs nearest to its standard error. A rung keeps the
        weight, the mean and the variance of what it gets. That makes all later work far cheaper.
        """
        count = len(weights)
        typical = np.einsum("ij,ij->i", weights, log_errors)[:, None]
        places = (log_errors - typical) / _RUNG_SPACING + _TYPICAL_RUNG
        places.clip(0, _N_RUNGS - 1 - 1e-9, out=places)
        below = places.astype(np.intp)
        upper_weights = weights * (places - below)
        below += _N_RUNGS * np.arange(count)[:, None]

        squares = np.exp(2 * log_errors) + (df - 2) / df * centres**2
        sums = np.zeros((3, count * _N_RUNGS + 1))
        for total, moment in zip(sums, (1.0, centres, squares), strict=True):
            for shift, share in enumerate((weights - upper_weights, upper_weights)):
                added = np.bincount(below.ravel(), (share * moment).ravel(), count * _N_RUNGS)
                total[shift : shift + len(added)] += added
        weight, first, second = sums[:, :-1].reshape(3, count, _N_RUNGS)
        weight = np.maximum(weight, _MIN_WEIGHT)
        mean = first / weight
        variance = np.maximum(second / weight - (df - 2) / df * mean**2, 1e-8 * np.exp(2 * typical))
        return cls(weight, mean, np.sqrt(variance), np.full(count, df))

    @classmethod
    def student(cls, centres: Array, errors: Array, df: Indices) -> Self:
        """Return one plain Student law for each coefficient."""
        weights = np.full((len(centres), _N_RUNGS), 1 / _N_RUNGS)
        centres, errors = (each[:, None].repeat(_N_RUNGS, axis=1) for each in (centres, errors))
        return cls(weights, centres, errors, df)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, index: Indices | slice) -> Self:
        return type(self)(
            self.weights[index], self.centres[index], self.errors[index], self.df[index]
        )

    def put(self, index: Indices, laws: "Laws") -> None:
        for field, values in zip(self, laws, strict=True):
            field[index] = values

    def rescaled(self, scale: Array | float, shift: Array | float = 0.0) -> Self:
        """Return the laws of ``scale * (coefficient + shift)``, for a positive scale."""
        scale, shift = np.reshape(scale, (-1, 1)), np.reshape(shift, (-1, 1))
        return self._replace(centres=scale * (self.centres + shift), errors=scale * self.errors)

    def mean(self) -> Array:
        return np.einsum("ij,ij->i", self.weights, self.centres)

    def standard_error(self) -> Array:
        """Return the scale of the one Student law that has the same variance."""
        offsets = self.centres - self.mean()[:, None]
        unit = self.errors.max(axis=1, keepdims=True)  # so that no square overflows
        squares = (self.errors / unit) ** 2 + (1 - 2 / self.df[:, None]) * (offsets / unit) ** 2
        return unit[:, 0] * np.sqrt(np.einsum("ij,ij->i", self.weights, squares))

    def median(self) -> Array:
        return self._quantile(0.5, 1)

    def interval(self, level: float) -> tuple[Array, Array]:
        """Return the lower and the upper ends of the equal-tailed intervals."""
        return self._quantile((1 - level) / 2, 1), -self._quantile((1 - level) / 2, -1)

    def test(self, value: float, alternative: str) -> TestResult:
        """Test each coefficient. The statistic is the Student's t that has the same p-value."""
        df = np.where(self.df > 0, self.df, np.nan)
        ratios = (self.centres - value) / self.errors
        side = np.where(np.einsum("ij,ij->i", self.weights, np.tanh(ratios)) < 0, -1, 1)
        # The tail on the far side of `value` is the small one, and keeps all its digits.
        tails = special.stdtr(df[:, None], -side[:, None] * ratios)
        far = np.einsum("ij,ij->i", self.weights, tails)
        statistic = side * np.where(far == 0, np.inf, -special.stdtrit(df, far))
        if alternative == "two-sided":
            return TestResult(statistic, 2 * np.minimum(far, 1 - far), self.df)
        is_far = (side > 0) == (alternative == "greater")
        return TestResult(statistic, np.where(is_far, far, 1 - far), self.df)

    def _quantile(self, tail: float, sign: int) -> Array:
        """Return the quantile at `tail` of `sign` times each coefficient."""
        quantiles = np.full(len(self.df), np.nan)
        known = np.flatnonzero(self.df)
        if len(known):
            weights, centres, errors, df = self.select(known)
            centres = sign * centres
            each = centres + special.stdtrit(df, tail)[:, None] * errors
            owners = np.arange(len(known)).repeat(_N_RUNGS)
            laws = WeightedLaws(owners, weights.ravel(), df[owners])
            flat = centres.ravel(), errors.ravel(), each.ravel()
            quantiles[known] = laws.student_quantile(*flat, tail)
        return quantiles
