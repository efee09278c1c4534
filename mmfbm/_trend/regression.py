"""The regression of a sample on its design, through the bins."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .._model.mean_terms import Season
from .average import Averager, Fits
from .bins import N_BINS, make_bins
from .columns import MIN_SPREAD, assign_roles
from .design import Design
from .laws import Laws
from .prior import the_prior
from .sums import add_up

_EPSILON = float(np.finfo(float).eps)
# Within the bins a fast column can look just like a slow one, as a half-yearly wave does like the
# time in bins of two quarters. So the bins' means count too, just enough to tell them apart.
_WEIGHT_OF_MEANS = 1e-3
# The rows of one call of the kernel have about this many coefficients in all, for each noise.
_COEFFICIENTS_PER_CALL = 192


class FastFit(NamedTuple):
    """The fast columns' coefficients, by least squares within the bins.

    Attributes
    ----------
    columns : ndarray of shape (n_fast,)
    coef, errors : ndarray of shape (n_fast, n_series)
    df : ndarray of shape (n_fast,)
    shifts : ndarray of shape (n_bins, n_fast, n_series)
        How far each bin's residuals move the coefficients. The bins are nearly independent, so
        the sum of their squares is a variance that needs no model of the noise.
    """

    columns: Indices
    coef: Array
    errors: Array
    df: Indices
    shifts: Array


class Estimate(NamedTuple):
    """The fits of some series with the same columns, in the unit of their values.

    Attributes
    ----------
    series : ndarray of shape (n_series,)
        Their indices in the sample.
    slow : ndarray of shape (n_slow,)
        The slow columns. The first is the time.
    design, residuals : ndarray of shape (1 + n_slow, n_bins) and (n_series, n_bins)
        The bins' means of the level and those columns, and of the values less the rough fit.
    fits : Fits
        Of the slow columns' coefficients, less `rough`, before they are multiplied by `units`.
    rough, carried : ndarray of shape (n_slow, n_series)
        Their values by ordinary least squares, and the variance that the fast ones add to them.
    fast : FastFit
    units : ndarray of shape (n_columns, n_series)
        What turns each coefficient into the user's units.
    """

    series: Indices
    slow: Indices
    design: Array
    residuals: Array
    fits: Fits
    rough: Array
    carried: Array
    fast: FastFit
    units: Array

    def laws(self, column: int, fits: Fits | None = None) -> Laws:
        """Return the law of a column's coefficient in each series, or that under other `fits`."""
        if column in self.slow:
            at = int(self.slow.searchsorted(column))
            laws = (self.fits if fits is None else fits).laws(at)
            laws = laws._replace(errors=np.sqrt(laws.errors**2 + self.carried[at, :, None]))
            return laws.rescaled(self.units[column], self.rough[at])
        fast, at = self.fast, int(self.fast.columns.searchsorted(column))
        laws = Laws.student(fast.coef[at], fast.errors[at], np.full(len(self.series), fast.df[at]))
        return laws.rescaled(self.units[column])

    def coef(self) -> Array:
        """Return the posterior means, with shape (n_series, n_columns). Unfitted ones are 0."""
        coef = np.zeros(self.units.shape)
        coef[self.slow] = self.rough + self.fits.mean().T
        coef[self.fast.columns] = self.fast.coef
        return (coef * self.units).T


class Regression:
    """A sample that is reduced to its bins, ready to be fitted with any of its design's columns.

    Inside, each row of values is divided by its largest size, and each column by its own size.
    """

    def __init__(self, design: Design, values: Array, sizes: Array, automatic: bool) -> None:
        self.design, self.sizes = design, sizes
        firsts = map(design.first_after, design.mean.events)
        breaks = sorted({first for first in firsts if 0 < first < len(design.times)})
        # Each of the user's regressors takes a degree of freedom, and gets a bin to make up for it.
        n_waves = 2 * len(design.mean.terms_of(Season)) if automatic else 0
        n_bins = N_BINS + max(design.n_columns - 1 - n_waves - len(breaks), 0)
        self.bins = make_bins(design.times, design.step, breaks, n_bins)
        sums = add_up(design, self.bins, values, sizes)
        self.roles = assign_roles(design, self.bins, sums, automatic)
        self.averager = Averager(the_prior(), self.bins)

        jumps = [design.first_after(term) for term in design.mean.events if term.event.is_jump]
        segments = self.bins.starts.searchsorted(sorted([0, *jumps]))
        sums = sums.with_between(self.bins, segments, _WEIGHT_OF_MEANS)
        column_sizes = self.roles.sizes
        varying = column_sizes[sums.varying]
        centred = sums.column_means - sums.column_means.mean(axis=1, keepdims=True)
        self.sums = sums._replace(
            column_means=centred / column_sizes[:, None],
            means=sums.means - sums.means.mean(axis=1, keepdims=True),
            gram=sums.gram / np.outer(varying, varying),
            cross=sums.cross / varying[:, None],
        )

    @property
    def is_seen(self) -> NDArray[np.bool_]:
        """Which columns can be fitted."""
        return self.roles.is_slow | self.roles.is_fast

    def has_no_noise(self, rounding: Array) -> NDArray[np.bool_]:
        """Mark the series that the columns fit exactly, but for the relative rounding of each."""
        every = np.arange(len(self.sums.means))
        *_, residuals = self._least_squares(self.is_seen, self.fit_fast(self.is_seen, every), every)
        between = np.sqrt((residuals**2).mean(axis=1))
        is_exact = between <= 32 * _EPSILON
        rounding = rounding / 4  # half a unit in the last place, of values under 1
        is_close = (rounding > _EPSILON) & (between <= rounding)
        if is_close.any():
            squares = self._within(self.is_seen, every)[-1]
            is_exact |= is_close & (squares <= len(self.design.times) * rounding**2)
        return is_exact

    def estimate(
        self, is_kept: NDArray[np.bool_], series: Indices, *, rough: bool = False
    ) -> Iterator[Estimate]:
        """Fit some series with the columns that are marked, a few dozen series at a time."""
        size = max(_COEFFICIENTS_PER_CALL // is_kept.sum(), 16) * (8 if rough else 1)
        for start in range(0, len(series), size):
            some = series[start : start + size]
            fast = self.fit_fast(is_kept, some)
            slow, solver, coef, residuals = self._least_squares(is_kept, fast, some)
            columns = self.sums.column_means
            design = np.vstack([np.ones(columns.shape[1]), columns[slow]])
            fits = self.averager.fit(design, residuals, len(slow), rough=rough)
            # An error in a fast coefficient moves the slow ones by about this much.
            carried = (((solver @ columns[fast.columns].T) @ fast.shifts) ** 2).sum(axis=0)
            units = self.sizes[some] / self.roles.sizes[:, None]
            yield Estimate(some, slow, design, residuals, fits, coef, carried, fast, units)

    def fit_fast(self, is_kept: NDArray[np.bool_], series: Indices) -> FastFit:
        """Fit those of the marked columns that are fast."""
        columns = np.flatnonzero(is_kept & self.roles.is_fast)
        if not len(columns):
            none = np.empty((len(self.bins.counts), 0, len(series)))
            return FastFit(columns, none[0], none[0], columns, none)
        used, inverse, coef, scores, squares = self._within(is_kept, series)
        at = used.searchsorted(columns)
        spread = self.roles.spread[columns, None]
        shifts = inverse[at] @ scores * np.sqrt(spread / np.maximum(spread - 1, 1))
        # Too few bins cannot show their own scatter, and the noise within them counts as white.
        n_free = max(len(self.design.times) - len(self.bins.counts) - len(used), 1)
        if_white = (spread < MIN_SPREAD) * np.outer(inverse[at, at], squares / n_free)
        variances = np.maximum((shifts**2).sum(axis=0), if_white)
        df = np.maximum(spread[:, 0], MIN_SPREAD).round().astype(np.intp) - 1
        return FastFit(columns, coef[at], np.sqrt(variances) + _EPSILON**2, df, shifts)

    def _within(
        self, is_kept: NDArray[np.bool_], series: Indices
    ) -> tuple[Indices, Array, Array, Array, Array]:
        """Fit the marked columns to the values, both less their means in each bin.

        Return the columns that take part, the inverse of their Gram matrix, their coefficients,
        their products with the residuals in each bin, and the residual sum of squares.
        """
        sums = self.sums
        at = np.flatnonzero(is_kept[sums.varying])
        gram, cross = sums.gram[:, at[:, None], at], sums.cross[:, at[:, None], series]
        inverse = np.linalg.inv(gram.sum(axis=0))
        products = cross.sum(axis=0)
        coef = inverse @ products
        squares = sums.squares[series] - (coef * products).sum(axis=0)
        return sums.varying[at], inverse, coef, cross - gram @ coef, squares

    def _least_squares(
        self, is_kept: NDArray[np.bool_], fast: FastFit, series: Indices
    ) -> tuple[Indices, Array, Array, Array]:
        """Take the fast columns off the bins' means, and fit the slow ones by least squares.

        Return the slow columns, their pseudo-inverse, their coefficients and the residuals.
        """
        columns = self.sums.column_means
        slow = np.flatnonzero(is_kept & self.roles.is_slow)
        means = self.sums.means[series] - fast.coef.T @ columns[fast.columns]
        basis, triangle = np.linalg.qr(columns[slow].T)
        solver = np.linalg.solve(triangle, basis.T)
        return slow, solver, solver @ means.T, means - means @ basis @ basis.T
