"""The noise and the grid: the two values that fix the covariance of the increments."""

from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

#: The largest ratio of a grid's span to its shortest step.
MAX_SPAN_RATIO = 1e14
#: How close H may come to 0 or 1. Rounding errors grow as 1e-16 / (1 - H).
HURST_MARGIN = 5e-8


class Noise(NamedTuple):
    """Independent fractional Brownian motions, with variance sum(w * t**(2 * H)) at time t."""

    hurst: tuple[float, ...]
    weights: tuple[float, ...]

    def components(self, unit: float) -> Array:
        """Return the Hurst parameters above the components' variances at time `unit`."""
        variances = [w * unit ** (2 * H) for H, w in zip(self.hurst, self.weights, strict=True)]
        return np.array([self.hurst, variances])


@dataclass(frozen=True, eq=False)
class Grid:
    """The `n` intervals that increments cover, measured in multiples of `unit`.

    `steps` holds their lengths, or is None on a regular grid of unit steps. `gaps` holds the
    unobserved time before each interval, or is None if they are adjacent.
    """

    n: int
    unit: float
    steps: Array | None = None
    gaps: Array | None = None

    @classmethod
    def from_times(cls, times: Array) -> Self:
        """Return the grid between consecutive times; regular if they are, up to rounding."""
        steps = np.diff(times)
        unit = float(times[-1] - times[0]) / len(steps)
        rounding = 4 * np.finfo(float).eps * max(abs(times[0]), abs(times[-1]))
        if np.ptp(steps) <= min(rounding, 1e-8 * unit):
            return cls(len(steps), unit)
        return cls(len(steps), unit, steps / unit)

    @property
    def regular(self) -> bool:
        return self.steps is None

    @property
    def lengths(self) -> Array:
        """`steps`, as an array on any grid."""
        return np.ones(self.n) if self.steps is None else self.steps

    @property
    def shortest(self) -> float:
        return 1.0 if self.steps is None else float(self.steps.min())

    @property
    def observed(self) -> float:
        """The total length of the intervals."""
        return float(self.n if self.steps is None else self.steps.sum())

    @property
    def span(self) -> float:
        return self.observed + (0.0 if self.gaps is None else float(self.gaps.sum()))


class Batch(NamedTuple):
    """Paths that share a grid.

    Attributes
    ----------
    increments : ndarray of shape (n_paths, grid.n)
    shift : ndarray of shape (n_paths,)
        A rough drift for each path, per grid unit. Solvers remove it first, or a large drift
        would cancel the residual sum of squares.
    """

    grid: Grid
    increments: Array
    shift: Array

    @classmethod
    def centred(cls, grid: Grid, increments: Array) -> Self:
        """Return the batch whose rough drift is each path's mean slope."""
        return cls(grid, increments, np.add.reduce(increments, axis=1) / grid.observed)

    def select(self, rows: ArrayLike) -> "Batch":
        """Return the batch of some of the paths."""
        rows = np.asarray(rows)
        return Batch(self.grid, self.increments[rows], self.shift[rows])
