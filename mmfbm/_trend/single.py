"""`Trend`: the fit of one series, with all that its summary and its picture need."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._fitting.checks.findings import Finding, merge, refuse
from .._input import Block, Ragged, SeriesSet, TrendOptions
from .._model import Array, Indices
from .._model.mean import Mean
from .._runtime.blas import one_blas_thread
from . import failures
from .bend import find_bend
from .design import Design
from .laws import Laws
from .pipeline import Fitted, fit_block
from .prior import MODELS, the_prior
from .setting import Setting


class Models(NamedTuple):
    """The noise models: their `names`, their posterior `weights` and the slope's `laws` in each."""

    names: tuple[str, ...]
    weights: Array
    laws: Laws


class Trend(NamedTuple):
    """A finished fit. It holds its results, so that a change of method never changes an old one.

    Attributes
    ----------
    series : SeriesSet
        The one series.
    options : TrendOptions
    mean : Mean
        The terms that were fitted.
    is_fitted : ndarray of shape (mean.n_columns,)
        False for a season's column that the sampling cannot see.
    laws : Laws
        Of the slope, and then of the other columns that were fitted.
    step, tolerance : float
        As in `Design`.
    n_obs : int
    jumps : ndarray
        The times of the jumps that were found.
    outliers : ndarray
        The positions, in the user's row, of the values that were dropped.
    models : Models
    bend : tuple or None
        If the record clearly bends: the time, as an argument of `Ramp`, and the change of slope.
    doubts : tuple of str
        The warnings of the fit.
    """

    series: SeriesSet
    options: TrendOptions
    mean: Mean
    is_fitted: NDArray[np.bool_]
    laws: Laws
    step: float
    tolerance: float
    n_obs: int
    jumps: Array
    outliers: Indices
    models: Models
    bend: tuple[int | float | str, float] | None
    doubts: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """The names of the regressors that were fitted."""
        return [
            name for name, kept in zip(self.mean.names, self.is_fitted[1:], strict=True) if kept
        ]

    @property
    def slope(self) -> Laws:
        return self.laws.select(slice(1))

    def coef(self) -> Array:
        """Return the median of each column's coefficient, or 0 if it was not fitted."""
        coef = np.zeros(len(self.is_fitted))
        coef[self.is_fitted] = self.laws.median()
        return coef

    def in_order(self) -> tuple[Block, NDArray[np.bool_]]:
        """Return the series in the order of time, and which of its values were used."""
        block = only_block(self.series)
        positions = np.arange(len(block.times)) if block.positions is None else block.positions
        is_used = ~np.isnan(block.values[0]) & ~np.isin(positions, self.outliers)
        return block._replace(positions=positions), is_used

    def evaluate(self, block: Block, coef: Array) -> Array:
        """Return the sum of the columns times `coef`, at the times of the block, with no level."""
        design = Design(self.mean, block.times, block.exog, self.step, self.tolerance, [])
        return design.evaluate(coef[None])[0]

    def fitted_mean(self) -> object:
        """Return the mean at every value, in the container that the data came in."""
        block, is_used = self.in_order()
        mean = self.evaluate(block, self.coef())
        row = np.full(self.series.data.values.lengths[0], np.nan)
        row[block.positions] = mean + (block.values[0] - mean)[is_used].mean()
        return self.series.data.restore(Ragged.from_rows([row]))


def only_block(series: SeriesSet) -> Block:
    return next(series.blocks(1, 1))


def fit_trend(series: SeriesSet, options: TrendOptions) -> Trend:
    """Fit one series, or raise the reason why it has no fit."""
    setting = Setting.of(series, options)
    findings: list[Finding] = []
    with one_blas_thread():
        fits = list(fit_block(only_block(series), setting, findings))
        refuse(findings if fits or findings else [failures.NO_VALUES])
        doubts = tuple(text for text, _ in merge(findings))
        return _finish(fits[0], series.copy(), setting, doubts)


def _finish(fitted: Fitted, series: SeriesSet, setting: Setting, doubts: tuple[str, ...]) -> Trend:
    cleaned, regression, estimate = fitted
    design = regression.design
    is_fitted = np.zeros(design.n_columns, bool)
    is_fitted[estimate.slow] = is_fitted[estimate.fast.columns] = True
    laws = Laws.concatenate(list(map(estimate.laws, np.flatnonzero(is_fitted).tolist())))
    mean, columns = design.with_terms_of(is_fitted)
    bend = find_bend(regression, estimate)
    return Trend(
        series,
        setting.options,
        mean,
        is_fitted[columns],
        laws,
        design.step,
        design.tolerance,
        len(design.times),
        np.array([term.event.time for term in cleaned.jumps]),
        cleaned.outliers,
        _by_model(fitted),
        bend and (setting.as_argument(design.times, bend.position), bend.change),
        doubts,
    )


def _by_model(fitted: Fitted) -> Models:
    """Average over the noises of each model alone."""
    fits = fitted.estimate.fits
    is_own = the_prior().model_of == np.arange(len(MODELS))[:, None]
    weights = np.where(is_own, np.maximum(fits.weights, np.finfo(float).tiny), 0)
    totals = weights.sum(axis=1)
    laws = fitted.estimate.laws(0, fits._replace(weights=weights / totals[:, None]))
    return Models(tuple(model.name for model in MODELS), totals, laws)
