"""The batch: the data as the solvers take them."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._screens import mean_slopes
from .grid import Array, Grid


class Batch(NamedTuple):
    """Rows that share a grid and regressors. The compiled modules read the fields in this order.

    Attributes
    ----------
    values : ndarray of shape (n_rows, grid.width)
        As measured. They are only read, so any aligned view will do.
    rough_drift : ndarray of shape (n_rows,)
        A rough drift for each row, per grid unit. Solvers remove it first, or a large drift
        would cancel the residual sum of squares. It is 0 unless `drift`.
    design : ndarray of shape (n_regressors, grid.width), optional
        Regressors in the form of the values.
    drift : bool
        Whether the mean has a drift. It is then the first column, and is per time unit.
    """

    grid: Grid
    values: Array
    rough_drift: Array
    design: Array | None = None
    drift: bool = True

    @classmethod
    def centred(
        cls, grid: Grid, values: Array, design: Array | None = None, drift: bool = True
    ) -> Self:
        """Return the batch whose rough drift is each row's mean slope."""
        rough_drift = mean_slopes(grid, values) if drift else np.zeros(len(values))
        return cls(grid, values, rough_drift, design, drift)

    @property
    def n_columns(self) -> int:
        """The number of coefficients in the mean."""
        return self.drift + (0 if self.design is None else len(self.design))

    @property
    def increments(self) -> Array:
        return self.grid.increments(self.values)

    def select(self, rows: ArrayLike) -> Self:
        """Return the batch of some of the rows."""
        rows = np.asarray(rows)
        return self._replace(values=self.values[rows], rough_drift=self.rough_drift[rows])
