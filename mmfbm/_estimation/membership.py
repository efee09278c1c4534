"""Which of a solver's rows make up each fit."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from .._model import Batch, Indices
from .._model.indexing import ONE, ZERO, ranges


class Membership(NamedTuple):
    """The rows of each fit. They share its noise and alpha2, and those on one axis its mean too.

    Fits are numbered from 0, and such numbers are called `fit_ids` throughout.

    Attributes
    ----------
    rows, axes : ndarray of shape (n_rows,)
        The solver's rows, for one fit after another, and the axis of each.
    targets : ndarray of shape (n_rows,)
        The mean that each of those rows shares, numbered as ``fit_id * n_axes + axis``.
    n_axes : int
    starts, counts : ndarray of shape (n_fits,)
        Where each fit starts in `rows`, and how many rows it has.
    n, df, longest : ndarray of shape (n_fits,)
        Each fit's number of increments, its degrees of freedom, and the number of increments in
        its longest row.
    """

    rows: Indices
    axes: Indices
    targets: Indices
    n_axes: int
    starts: Indices
    counts: Indices
    n: Indices
    df: Indices
    longest: Indices

    @classmethod
    def of(cls, batches: Sequence[Batch], fit_ids: Indices, axes: Indices, n_axes: int) -> Self:
        """Collect the rows, given the fit and the axis of each. No fit may be empty."""
        n_coefficients = n_axes * batches[0].n_columns
        if len(fit_ids) == 1:  # one row needs no sorting or adding up
            n = np.array([batches[0].grid.n])
            df = np.array([batches[0].grid.n - n_coefficients])
            return cls(ZERO, axes, axes, n_axes, ZERO, ONE, n, df, n)
        lengths = np.array([b.grid.n for b in batches]).repeat([len(b.values) for b in batches])
        rows = fit_ids.argsort(kind="stable")
        counts = np.bincount(fit_ids)
        starts = counts.cumsum() - counts
        n = np.add.reduceat(lengths[rows], starts)
        longest = np.maximum.reduceat(lengths[rows], starts)
        targets = (fit_ids * n_axes + axes)[rows]
        return cls(
            rows, axes[rows], targets, n_axes, starts, counts, n, n - n_coefficients, longest
        )

    def expand(self, fit_ids: Indices) -> tuple[Indices, Indices]:
        """For each row of these fits, return its fit's index in `fit_ids` and its own in `rows`."""
        if len(self.rows) == len(self.starts):
            return np.arange(len(fit_ids)), fit_ids
        counts = self.counts[fit_ids]
        return np.arange(len(fit_ids)).repeat(counts), ranges(self.starts[fit_ids], counts)
