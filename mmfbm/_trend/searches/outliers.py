"""The search for outliers: fill values, and spikes.

A spike is far from the median of the values before it and from that of the values after it, in the
same direction. A value beside a jump is close to one of the two, so it is kept. "Far" comes from
two quantiles of all such deviations, so the limit allows for the noise's memory, and is wider when
its tails are heavy. A run of values with no noise in it is judged as one value, however long it is.
The mean's columns are fitted to the differences of the values, which is safe under red noise.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from ..._model import Array
from .fills import find_fills, find_straight
from .windows import COLLINEAR, ROUNDING, mean_columns

# The level on each side is the median of this many values, so four spikes in a row are found.
_WIDTH = 7

# The ratio of the 90% quantile of a Gaussian's absolute value to its median.
_GAUSSIAN_RATIO = 2.44

# A short record uses a lower quantile, which a run of outliers cannot reach with its deviations.
_MIN_BEYOND_QUANTILE = 14

# A higher ratio than this is put down to outliers, not to the noise's tails.
_MAX_RATIO = 8.0

# The limit is the 90% quantile times the ratio to this power. That is 4.6 standard deviations of a
# Gaussian, and a chance of about 1 in 10,000 for an exponential.
_TAIL_POWER = 1.15

# Quantiles of n values are uncertain, so the limit grows by this number over n.
_SMALL_SAMPLE = 20.0

# Fewer values with noise in them than this give no limit.
_MIN_NOISY = 6

# Differences beyond this many median absolute residuals have less weight in the fit of the mean.
_HUBER_LIMIT = 4.0
_N_REWEIGHTINGS = 3


def find_outliers(times: Array, values: Array, regressors: Array) -> NDArray[np.bool_]:
    """Return which values are spikes or fill values.

    `times` (n,) is non-decreasing and `values` (n,) is finite. `regressors` (k, n) holds the
    columns of the mean other than the level and the slope. They may be collinear.
    """
    return outlier_scores(times, values, regressors) > 1


def outlier_scores(times: Array, values: Array, regressors: Array) -> Array:
    """Return each value's deviation as a multiple of the limit. It is infinite for fill values."""
    scores = np.full(len(values), np.inf)
    kept = ~find_fills(values)
    if not kept.all():
        regressors = regressors.reshape(-1, len(times))[:, kept]
        times = times[kept]
        values = values[kept]
    scores[kept] = _spike_scores(times, values, mean_columns(times, regressors))
    return scores


def _spike_scores(times: Array, values: Array, columns: Array) -> Array:
    """Return the scores of values among which are no fill values."""
    straight = find_straight(times, values)
    # Ties, such as dry days, say nothing about the size of the noise.
    noisy = ~(straight | np.roll(straight, 1) | np.roll(straight, -1))
    if noisy.sum() < _MIN_NOISY:
        return np.zeros(len(values))
    floor = 10 * ROUNDING * np.median(np.abs(values))
    intervals = np.diff(times)
    slopes = np.diff(values)[intervals > 0] / intervals[intervals > 0]
    if len(slopes):
        values = values - np.median(slopes) * (times - times[0])
    reach = _reach(times)
    scores = _scores(values, noisy, straight, reach, floor)
    for _ in range(2):
        suspects = scores > 1
        if suspects.sum() > len(values) - _MIN_NOISY:
            break
        residuals, uncertainty = _fit_mean(values, columns, suspects)
        scores = _scores(residuals, noisy, straight, reach, floor) / uncertainty
        if np.array_equal(scores > 1, suspects):
            break
    return scores


def _reach(times: Array) -> Array:
    """Return by how much gaps widen the limit before and after each value, with shape (2, n).

    The noise is taken to drift as a random walk over a gap.
    """
    lag = (_WIDTH + 1) // 2
    padded = np.pad(times, lag, mode="reflect")
    distances = np.abs([times - padded[: -2 * lag], padded[2 * lag :] - times])
    usual = np.median(distances)
    return np.sqrt(np.maximum(distances / usual, 1)) if usual > 0 else np.ones_like(distances)


def _scores(
    residuals: Array,
    noisy: NDArray[np.bool_],
    straight: NDArray[np.bool_],
    reach: Array,
    floor: float,
) -> Array:
    """Return the lesser of each value's deviations from its two sides, over the limit.

    The score is 0 if the two differ in sign.
    """
    n = len(residuals)
    medians = median_filter(np.pad(residuals, _WIDTH, mode="reflect"), _WIDTH)
    half = _WIDTH // 2
    deviations = residuals - np.array([medians[half:][:n], medians[half + _WIDTH + 1 :][:n]])
    limit = _limit(np.abs(deviations[:, noisy]), floor)
    before, after = deviations / (reach * limit)
    # The last few values have no level beyond them, and are judged from the inside alone. That is
    # unless their shift began earlier, which makes it a jump.
    for inner, outer in (before, after), (after[::-1], before[::-1]):
        if n > 2 * _WIDTH and abs(inner[-half - 2]) < 1:
            outer[-half - 1 :] = inner[-half - 1 :]
    scores = _lesser(before, after)
    changes = np.flatnonzero(np.diff(straight))
    firsts = changes[::2]
    lasts = changes[1::2] + 1
    # A run at an end of the record has only one side.
    entries = np.where(firsts > 0, before[firsts], after[lasts])
    exits = np.where(lasts < n - 1, after[lasts], before[firsts])
    run_scores = _lesser(entries, exits)
    for run in np.flatnonzero((run_scores > 1) & (lasts - firsts > half)):
        scores[firsts[run] : lasts[run] + 1] = run_scores[run]
    return scores


def _lesser(before: Array, after: Array) -> Array:
    """Return the smaller absolute value where the signs agree, and 0 elsewhere."""
    return np.maximum(np.maximum(np.minimum(before, after), -np.maximum(before, after)), 0)


def _limit(deviations: Array, floor: float) -> float:
    """Return the largest deviation that the noise explains, from absolute ones of shape (2, n)."""
    visible = deviations[deviations > floor]
    if len(visible) < _MIN_NOISY:
        return np.inf
    high_share = np.clip(1 - _MIN_BEYOND_QUANTILE / len(visible), 0.5, 0.9)
    median, high = np.quantile(visible, [0.5, high_share], method="lower")
    ratio = np.clip(high / median, _GAUSSIAN_RATIO, _MAX_RATIO)
    return float(median * ratio ** (1 + _TAIL_POWER) * (1 + _SMALL_SAMPLE / deviations.shape[1]))


def _fit_mean(values: Array, columns: Array, suspects: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Return the residuals from a mean fitted without the suspects, and a factor for their limits.

    The factor allows for the error of the mean at a suspect, which is large on a steep decay.
    """
    kept = np.flatnonzero(~suspects)
    design = np.diff(columns[:, kept])
    changes = np.diff(values[kept])
    gram = design @ design.T
    ridge = np.diag(COLLINEAR * np.diag(gram) + ROUNDING**2)
    coefficients = np.linalg.solve(gram + ridge, design @ changes)
    for _ in range(_N_REWEIGHTINGS):
        errors = np.abs(changes - coefficients @ design)
        limit = _HUBER_LIMIT * np.median(errors)
        if limit == 0:
            break
        weighted = design * (limit / np.maximum(errors, limit))
        coefficients = np.linalg.solve(weighted @ design.T + ridge, weighted @ changes)
    following = kept[np.searchsorted(kept, np.flatnonzero(suspects)).clip(max=len(kept) - 1)]
    offsets = columns[:, suspects] - columns[:, following]
    uncertainty = np.ones(len(values))
    leverage = (offsets * np.linalg.solve(gram + ridge, offsets)).sum(axis=0)
    uncertainty[suspects] = np.sqrt(1 + np.abs(leverage))
    return values - coefficients @ columns, uncertainty
