"""Whether times lie on a regular grid with some of them missing, and on which."""

import numpy as np

from ..._model import Array, Indices

#: How far, in steps, a time may lie from its place on a grid. A little over a tenth, because the
#: grid that fits best is not quite the one that the user has in mind.
SLACK = 0.125
# Exact times may have no two neighbours, but their step is then a small fraction of the shortest.
_DIVISORS = (1, 2, 3, 4)
# Fewer intervals than this say little about their own row.
_MANY = 10
# How seldom missing values alone may make any row of a call look coarser than the others.
_CHANCE = 1e-3
# The share of skips that must keep to a pattern. The rest may be values that are really missing.
_STEADY = 0.75


def exact_step(intervals: Array, rounding: float) -> float | None:
    """Return the step of which all intervals are whole multiples, up to `rounding`, if any."""
    for divisor in _DIVISORS:
        step, counts = _refine(intervals, intervals.min() / divisor)
        if np.abs(intervals - counts * step).max() <= min(rounding, 1e-8 * step):
            return step
    return None


def near_step(rows: list[Array]) -> float | None:
    """Return the step of a grid within SLACK of each row of times, if there is one."""
    intervals = np.concatenate([np.diff(times) for times in rows])
    usual = intervals[intervals <= 1.5 * intervals.min()].mean()
    rough = _refine(intervals, usual)[0]
    # The ends of a row alone would give the step all of their own error.
    ticks = [np.append(0, np.rint(np.diff(times) / rough).cumsum()) for times in rows]
    centred = np.concatenate([tick - tick.mean() for tick in ticks])
    elapsed = np.concatenate([times - times[0] for times in rows])
    step = float((centred * elapsed).sum() / (centred**2).sum())
    if np.rint(intervals / step).min() < 1:
        return None
    errors = (np.diff(times) / step for times in rows)
    offsets = (np.append(0, (steps - np.rint(steps)).cumsum()) for steps in errors)
    return step if all(np.ptp(offset) <= 2 * SLACK for offset in offsets) else None


def usual_step(intervals: Array) -> float:
    """Return the step that typical neighbours are apart, whether or not there is a grid."""
    median = np.sort(intervals)[(len(intervals) - 1) // 2]
    typical = intervals[np.abs(intervals - median) < median / 2]
    return _refine(intervals, typical.mean())[0]


def is_own_step(step: float, intervals: Array, sizes: Indices) -> bool:
    """Whether enough neighbours are `step` apart, in all the rows together or in one long row.

    Rounded or shifted times lie on a finer grid than their own, but seldom side by side on it.
    The rows have `sizes` intervals each, in turn.
    """
    counts = np.rint(intervals / step)
    if _often_one(counts):
        return True
    return any(len(row) >= _MANY and _often_one(row) for row in np.split(counts, sizes.cumsum()))


def coarse_rows(step: float, intervals: Array, sizes: Indices) -> Indices:
    """Return the rows whose values seem to come less often than every `step`."""
    counts, ends = np.rint(intervals / step), sizes.cumsum()
    running = np.append(0, (counts == 1).cumsum())
    ones = running[ends] - running[ends - sizes]
    total = sizes[ones > 0].sum()
    skipping = (total - ones.sum() + 1) / (total + 2)
    coarse = (ones == 0) & (sizes * np.log(skipping) < np.log(_CHANCE / len(sizes)))
    for row in np.flatnonzero((sizes >= _MANY) & (2 * ones < sizes)).tolist():
        own = counts[ends[row] - sizes[row] : ends[row]]
        coarse[row] |= np.mean(own == np.median(own)) > 0.5 and not _often_one(own)
    return np.flatnonzero(coarse)


def skips_evenly(step: float, intervals: Array) -> bool:
    """Whether single values are missing at a steady rate, as if a longer step had been rounded."""
    counts = np.rint(intervals / step)
    skips = np.flatnonzero(counts > 1)
    if len(skips) < 2 * _MANY or np.mean(counts[skips] == 2) < _STEADY:
        return False
    spacings = np.bincount(np.diff(skips))
    return bool((spacings[1:] + spacings[:-1]).max() >= _STEADY * len(skips))


def _often_one(counts: Array) -> bool:
    """Values that are missing at random leave 1 the commonest count of steps, but for chance."""
    ones = np.count_nonzero(counts == 1)
    if 2 * ones >= len(counts):
        return True
    most = np.unique(counts, return_counts=True)[1].max()
    return bool(ones and ones + np.sqrt(most) >= 2 * most / 3)


def _refine(intervals: Array, step: float) -> tuple[float, Array]:
    """Improve a step on ever longer intervals, so that each is counted rightly when it is used."""
    limit = 4.0
    while True:
        counts = np.maximum(np.rint(intervals / step), 1)
        used = counts <= limit
        if used.all():
            return float(intervals.sum() / counts.sum()), counts
        step, limit = float(intervals[used].sum() / counts[used].sum()), 8 * limit
