"""The grid: when the values were measured, and how they give increments."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

#: The largest ratio of a grid's span to its shortest step.
MAX_SPAN_RATIO = 1e14


class Form(IntEnum):
    """How a row of values gives its n increments."""

    INCREMENTS = 0  #: The values are the increments.
    LEVELS = 1  #: There are n + 1 values, which are differenced.
    PATH = 2  #: There are n values, which follow an exact 0.


@dataclass(eq=False, slots=True)  # never changed; freezing would triple the cost of making one
class Grid:
    """The `n` intervals that increments cover, measured in multiples of `unit`.

    `steps` holds their lengths, or is None on a regular grid of unit steps. `gaps` holds the
    unobserved time before each interval, or is None if they are adjacent.
    """

    n: int
    unit: float
    steps: Array | None = None
    gaps: Array | None = None
    form: Form = Form.INCREMENTS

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
    def width(self) -> int:
        """The number of values in a row."""
        return self.n + (self.form == Form.LEVELS)

    @property
    def lengths(self) -> Array:
        """`steps`, as an array on any grid."""
        return np.ones(self.n) if self.steps is None else self.steps

    @property
    def shortest(self) -> float:
        return 1.0 if self.steps is None else float(self.steps.min())

    @property
    def total_length(self) -> float:
        """The total length of the intervals."""
        return float(self.n if self.steps is None else self.steps.sum())

    @property
    def span(self) -> float:
        return self.total_length + (0.0 if self.gaps is None else float(self.gaps.sum()))

    def increments(self, values: Array) -> Array:
        """Return the increments along the last dimension. It may be `values` itself."""
        if self.form == Form.INCREMENTS:
            return values
        if self.form == Form.LEVELS:
            return values[..., 1:] - values[..., :-1]
        increments = np.empty(values.shape)
        increments[..., 0] = values[..., 0]
        np.subtract(values[..., 1:], values[..., :-1], out=increments[..., 1:])
        return increments
