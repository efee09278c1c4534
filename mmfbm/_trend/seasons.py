"""Automatic seasons: which harmonics the data support, and a clear cycle in data with no dates."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from .._exact.spectrum import round_period
from .._model import Array, Indices
from .._model.mean_terms import Season
from .regression import Regression

# A harmonic is kept below this p-value. One too many costs little, and so does a weak one missed.
_LEVEL = 0.01
# A clear cycle repeats this often, and holds this share of the variance of the changes or values.
_MIN_REPEATS, _MIN_SHARE = 4, 0.05
# Its peak is compared with this many frequencies on each side, from this many away.
_N_NEIGHBOURS, _NEAREST = 8, 3
# The chance that noise has such a peak.
_FALSE_ALARMS = 2e-5
# Times that leave most of their grid empty are not searched, since that would take too much memory.
_MAX_SLOTS_PER_VALUE = 4


def choose_seasons(regression: Regression, series: Indices) -> NDArray[np.bool_]:
    """Return the columns to fit to each series: all but the harmonics that it does not support.

    Each harmonic is tested beside the longer ones alone. Where part of the year is missing they
    are all alike, and each would hide behind the others.
    """
    is_seen = regression.is_seen
    is_kept = np.tile(is_seen, (len(series), 1))
    terms = regression.design.terms_of_columns()
    is_tried = is_seen & [not isinstance(term, Season) for term in terms]
    for season in regression.design.mean.terms_of(Season):
        columns = np.flatnonzero(is_seen & [term is season for term in terms])
        if len(columns):
            is_tried[columns] = True
            is_kept[:, columns] = (_pvalues(regression, is_tried, columns, series) < _LEVEL)[
                :, None
            ]
    return is_kept


def _pvalues(
    regression: Regression, is_tried: NDArray[np.bool_], columns: Indices, series: Indices
) -> Array:
    """Return the p-value of Wald's test that the coefficients of some columns are 0."""
    fast = regression.fit_fast(is_tried, series)
    is_tested = np.isin(fast.columns, columns)
    squares = ((fast.coef / fast.errors)[is_tested] ** 2).sum(axis=0)
    df = fast.df[is_tested].tolist()
    if is_tested.sum() < len(columns):
        ratios = []
        for estimate in regression.estimate(is_tried, series, rough=True):
            fits, at = estimate.fits, np.isin(estimate.slow, columns)
            ratios.append(((estimate.rough.T + fits.mean()) / fits.typical_error())[:, at])
        squares += (np.vstack(ratios) ** 2).sum(axis=1)
        df.append(fits.df)
    return special.fdtrc(len(columns), min(df), squares / len(columns))


def find_cycles(times: Array, step: float, residuals: Array) -> Array:
    """Return the period of a clear cycle in each row, or NaN.

    A clear cycle is a peak of the periodogram that stands far above its neighbours on both sides.
    """
    periods = np.full(len(residuals), np.nan)
    n_slots = round((times[-1] - times[0]) / step) + 1
    if not 4 * _MIN_REPEATS <= n_slots <= _MAX_SLOTS_PER_VALUE * len(times):
        return periods
    gridded = residuals
    if n_slots != len(times) or np.ptp(np.diff(times)) > step / 2:
        gridded = np.zeros((len(residuals), n_slots))
        gridded[:, np.rint((times - times[0]) / step).astype(np.intp)] = residuals
    size = n_slots if n_slots < 10_000 else fft.next_fast_len(n_slots, real=True)
    waves = fft.rfft(gridded, size)
    power = waves.real**2 + waves.imag**2

    # Red noise hides a short cycle among the values, but not among their changes.
    frequencies = np.arange(power.shape[1])
    offsets = np.outer([-1, 1], _NEAREST + np.arange(_N_NEIGHBOURS))
    rows = np.arange(len(power))
    for weighted in power * frequencies**2.0, power:
        peaks = _MIN_REPEATS + weighted[:, _MIN_REPEATS:].argmax(axis=1)
        sides = np.abs(peaks[:, None, None] + offsets)
        sides = np.where(sides > frequencies[-1], sides - 2 * offsets, sides).clip(1, size // 2)
        # The ratio to the mean of k neighbours has an F law. Near an end only one side counts.
        is_inside = np.minimum(peaks, frequencies[-1] - peaks) >= _NEAREST + _N_NEIGHBOURS
        k = _N_NEIGHBOURS * (1 + is_inside)
        ratio = k * ((size / _FALSE_ALARMS) ** (1 / k) - 1)
        background = power[rows[:, None, None], sides].mean(axis=2).max(axis=1)
        is_large = weighted[rows, peaks] > _MIN_SHARE * weighted.sum(axis=1)
        for row in np.flatnonzero(is_large & (power[rows, peaks] > ratio * background)):
            periods[row] = _period_at(waves[row], peaks[row], size * step, background[row], step)
    return periods


def _period_at(
    waves: NDArray[np.complex128], peak: int, span: float, background: float, step: float
) -> float:
    """Return the roundest period that fits a peak, which Jacobsen's formula places between bins."""
    offset = 0.0
    if peak + 1 < len(waves):
        before, at, after = waves[peak - 1 : peak + 2]
        offset = float(np.clip(((before - after) / (2 * at - before - after)).real, -0.5, 0.5))
    tolerance = max(2 * background**0.5 / abs(waves[peak]), 0.03)
    return round_period(span / (peak + offset), tolerance / peak, 1.99 * step, ())
