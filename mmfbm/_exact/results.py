"""The small values that intervals and tests return, and how results print."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._model import Array

#: A float for one fit, or an array with an entry for each of several.
Values: TypeAlias = Any


class Interval(NamedTuple):
    """The ends of a confidence interval, as the named pair ``(low, high)``."""

    low: Values
    high: Values


class TestResult(NamedTuple):
    """A test's result, as the named triple ``(statistic, pvalue, df)``."""

    statistic: Values
    pvalue: Values
    df: Values


@dataclass(frozen=True)
class ConfidenceIntervals:
    """Confidence intervals. `np.asarray` gives rows (theta, alpha2) and columns (low, high).

    Attributes
    ----------
    theta, alpha2 : Interval
        Named pairs ``(low, high)``.
    hurst, weights, coef : tuple of Interval, or None
        One pair for each component or coefficient, or None where nothing was estimated.
    extra_noise_std, extra_noise_time : Interval or None
        Likewise. With two extra noises, `extra_noise_std` has a pair for each.
    """

    theta: Interval
    alpha2: Interval
    hurst: tuple[Interval, ...] | None = None
    weights: tuple[Interval, ...] | None = None
    coef: tuple[Interval, ...] | None = None
    extra_noise_std: Interval | tuple[Interval, ...] | None = None
    extra_noise_time: Interval | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        theta, alpha2 = (np.moveaxis(np.array(pair), 0, -1) for pair in (self.theta, self.alpha2))
        if theta.ndim == alpha2.ndim:  # otherwise theta has a row for each axis already
            theta = theta[..., None, :]
        return np.concatenate([theta, alpha2[..., None, :]], axis=-2, dtype=dtype)


@dataclass(frozen=True)
class TrendIntervals:
    """The confidence intervals of a trend that was fitted with no model.

    Attributes
    ----------
    theta : Interval
        The named pair ``(low, high)``.
    coef : tuple of Interval, or None
        One pair for each coefficient of a `TrendEstimator`, if it has any.
    """

    theta: Interval
    coef: tuple[Interval, ...] | None = None


class Summary(str):
    """Text that shows without quotes in a terminal or a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """Align rows of text and floats: the first column to the left, the others to the right."""
    cells = [[f"{c:.6g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )
