"""Fit a part of the data again, or read it in another way, to see whether the first fit holds up.

Checks and rival models all do so in two steps. The functions here cut or re-read the batches of a
solver, and `Refit` gives the likelihood and the best noise of the batches that result.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._estimation.likelihood import Likelihood
from .._estimation.membership import Membership
from .._estimation.newton import climb
from .._estimation.peaks import objective_of_fits
from .._estimation.search import Optimum, maximise
from .._exact.inference import Inference
from .._model import Array, Batch, Form, Grid, Indices, Noise
from .._model.family import Family
from .._solvers import StateSpace

# A refined noise is for a verdict, which needs its log-likelihood to about this.
_REFINED_TOLERANCE = 0.01
# A part that has vanished is tried again at shares of exp(-7) and exp(-14).
_REVIVED_COORDINATES = (7.0, 14.0)


@dataclass(eq=False)
class Refit:
    """The restricted likelihood of some batches, over one family of noises.

    Make one with `pooled` or `each`. Its methods take and return arrays with a row for each fit.
    """

    likelihood: Likelihood
    #: The optima found so far, which spare the search of a family that contains their own.
    optima: dict[Family, Optimum] = field(default_factory=dict)

    @classmethod
    def pooled(
        cls, batches: Sequence[Batch], family: Family, axes: Indices, n_removed: int = 0
    ) -> Self:
        """Return one fit of all the rows. Those with the same entry in `axes` share a mean.

        `n_removed` counts any fitted coefficients that were taken off the values beforehand, and
        are to cost a degree of freedom each.
        """
        members = Membership.of(batches, np.zeros_like(axes), axes, int(axes.max()) + 1)
        members = members._replace(df=members.df - n_removed)
        return cls(Likelihood(StateSpace(batches), members, family, restricted=True))

    @classmethod
    def each(cls, batches: Sequence[Batch], family: Family) -> Self:
        """Return a separate fit of each row."""
        rows = np.arange(sum(len(batch.values) for batch in batches))
        members = Membership.of(batches, rows, np.zeros_like(rows), 1)
        return cls(Likelihood(StateSpace(batches), members, family, restricted=True))

    def with_family(self, family: Family) -> Self:
        """Return the same fits over another family. The two share what their searches find."""
        return replace(self, likelihood=self.likelihood.with_family(family))

    def best_noise(self) -> Array:
        """Return the parameters that maximise each fit's likelihood: (n_fits, n_parameters)."""
        return maximise(self.likelihood, self.likelihood.fit_ids, self.optima).parameters

    def refined_noise(self, parameters: Array) -> Array:
        """Return each fit's nearest peak, roughly, which takes far less time than `best_noise`.

        A part that has vanished from `parameters` is also tried at sizes that only a long series
        would show.
        """
        family = self.likelihood.family
        if not family.n_unknowns:
            return parameters
        start = family.points(parameters)[:, None]
        starts = np.hstack([start, *(start.clip(-reach, reach) for reach in _REVIVED_COORDINATES)])
        objective = objective_of_fits(self.likelihood.draft(), self.likelihood.fit_ids)
        peaks = climb(objective, starts, family.bounds, _REFINED_TOLERANCE)
        return family.parameters(peaks.points[:, 0])

    def infer(self, parameters: Array) -> Inference:
        """Return the exact inference of each fit, at its row of `parameters`."""
        return self.likelihood.infer(parameters, self.likelihood.fit_ids)

    def log_likelihood(self, parameters: Array) -> Array:
        """Return that of each fit at its row of `parameters`, or -inf where it is out of range."""
        return self.likelihood.objective(self.infer(parameters))


def factor_each(batch: Batch, noise: Noise) -> Array:
    """Fit each row at a known noise, and return triangular factors: (n_rows, p + 1, p + 1).

    `noise` is one noise for all the rows, or holds one for each.
    """
    rows = np.arange(len(batch.values))
    noise_ids = rows if np.ndim(noise.hurst) == 2 else np.zeros_like(rows)
    return StateSpace([batch]).reduce(noise, noise_ids, rows, rows, len(rows)).factor


def select_rows(batches: Sequence[Batch], rows: Indices) -> Iterator[Batch]:
    """Yield batches that hold only `rows`, which are numbered as a solver does, and ascend."""
    remaining = rows.tolist()
    first_row = 0
    for batch in batches:
        end = first_row + len(batch.values)
        if count := bisect_left(remaining, end):
            span = slice(remaining[0] - first_row, remaining[count - 1] + 1 - first_row)
            if span.stop - span.start == count:  # they are adjacent, so a view will do
                yield batch._replace(values=batch.values[span], rough_drift=batch.rough_drift[span])
            else:
                yield batch.select(np.subtract(remaining[:count], first_row))
            del remaining[:count]
        if not remaining:
            return
        first_row = end


def first_increments(batch: Batch, n: int, n_rows: int | None = None) -> Batch:
    """Return at most `n` increments from the start of each row, or of the first `n_rows`."""
    grid = batch.grid
    n = min(n, grid.n)
    steps = None if grid.steps is None else grid.steps[:n]
    gaps = None if grid.gaps is None else grid.gaps[:n]
    grid = Grid(n, grid.unit, steps, gaps, grid.form)
    design = None if batch.design is None else batch.design[:, : grid.width]
    return Batch.centred(grid, batch.values[:n_rows, : grid.width], design, batch.drift)


def without_regressors(batch: Batch, coef: Array) -> Batch:
    """Subtract the regressors times `coef`, of shape (n_regressors,), and leave them out."""
    values = batch.values if batch.design is None else batch.values - coef @ batch.design
    return Batch.centred(batch.grid, values, None, batch.drift)


def as_levels(batch: Batch) -> Batch:
    """Read the same values as levels. Increments and paths then have one increment fewer."""
    grid = batch.grid
    if grid.form == Form.LEVELS:
        return batch
    lags = grid.steps if grid.gaps is None else grid.gaps + 1
    levels = Grid(grid.n - 1, grid.unit, None if lags is None else lags[1:], form=Form.LEVELS)
    return Batch.centred(levels, batch.values, batch.design, batch.drift)


def evenly_spaced(batch: Batch) -> Batch:
    """Read the same values as one step apart, whatever their times."""
    grid = Grid(batch.grid.n, batch.grid.unit, form=batch.grid.form)
    return Batch.centred(grid, batch.values, batch.design, batch.drift)
