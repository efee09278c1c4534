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
    hurst, weights : tuple of Interval, or None
        One pair for each component, or None where nothing was estimated.
    """

    theta: Interval
    alpha2: Interval
    hurst: tuple[Interval, ...] | None = None
    weights: tuple[Interval, ...] | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        table = np.array([self.theta, self.alpha2], dtype=dtype)
        return np.moveaxis(table, (0, 1), (-2, -1))


def plain(values: Values) -> Values:
    """Turn a NumPy scalar into a float, which prints without its type."""
    return values if getattr(values, "ndim", 0) else float(values)


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """Align rows of text and floats: the first column to the left, the others to the right."""
    cells = [[f"{c:.6g}" if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )
