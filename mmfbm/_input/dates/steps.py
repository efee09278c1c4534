"""The step of some times: the usual one, and that of a regular grid with some times missing.

`intervals` are the differences between neighbouring times. Those of several rows come one row
after another, and `sizes` then says how many each row has.
"""

import numpy as np
from numpy.typing import NDArray

from ..._model import Array, Indices
from .calendars import DAY

#: How far, in steps, a time may lie from its place on a grid. A little over a tenth, because the
#: grid that fits best is not quite the one that the user has in mind.
SLACK = 0.125
# Exact times may have no two neighbours, but their step is then a small fraction of the shortest.
_DIVISORS = (1, 2, 3, 4)
# Fewer intervals than this say little about their own row.
_MIN_INTERVALS = 10
# Rounded or shifted times are never one tick apart this many times running, unless most are.
_MIN_RUN = 4
# Fewer intervals than this stay within a step of a wrong grid by chance, but not within half.
_MIN_PACED = 50
# How seldom missing values alone may make any row of a call look coarser than the others.
_FALSE_ALARM_RATE = 1e-3
# The share of skips that must keep to a pattern. The rest may be values that are really missing.
_MIN_STEADY_SHARE = 0.75


def usual_step(intervals: Array) -> float:
    """Return the lower median, which unlike the median is an interval that occurs."""
    middle = (len(intervals) - 1) // 2
    return float(np.partition(intervals, middle)[middle])


def best_guess_step(intervals: Array) -> float:
    """Return the usual step, averaged over all the intervals, whether or not there is a grid."""
    usual = usual_step(intervals)
    typical = intervals[np.abs(intervals - usual) < usual / 2]
    return _refine(intervals, typical.mean())[0]


def keeps_pace(step: float, intervals: Array, sizes: Indices) -> bool:
    """Whether each row's times stay near a grid, once their intervals are rounded to whole steps.

    If not, rounding has miscounted the periods between the values, and `step` is not theirs.
    """
    limit = 1 if len(intervals) >= _MIN_PACED else 0.5
    counts = intervals / step
    rows = np.split(counts - np.rint(counts).clip(1), sizes.cumsum())
    return all(np.ptp(np.append(0, errors.cumsum())) < limit for errors in rows)


def step_before_first(nanoseconds: Array) -> int:
    """Return how long before its first date a process started, from the steps that follow."""
    if not len(nanoseconds):
        return DAY
    shortest = nanoseconds.min()
    on_grid = not (nanoseconds % shortest).any()
    return int(shortest if on_grid else np.median(nanoseconds))


def exact_step(intervals: Array, rounding: float) -> float | None:
    """Return the step of which all intervals are whole multiples, up to `rounding`, if any."""
    for divisor in _DIVISORS:
        step, counts = _refine(intervals, intervals.min() / divisor)
        if np.abs(intervals - counts * step).max() <= min(rounding, 1e-8 * step):
            return step
    return None


def near_step(rows: list[Array], rounding: float | None = None) -> float | None:
    """Return the step of a grid near each row of times, if there is one.

    Near is within `SLACK` steps or, if it is given, within about `rounding`.
    """
    intervals = np.concatenate([np.diff(times) for times in rows])
    shortest = intervals[intervals <= 1.5 * intervals.min()].mean()
    rough = _refine(intervals, shortest)[0]
    # Use least squares, since the ends of a row alone would give the step all their own error.
    ticks = [np.append(0, np.rint(np.diff(times) / rough).cumsum()) for times in rows]
    centred = np.concatenate([tick - tick.mean() for tick in ticks])
    elapsed = np.concatenate([times - times[0] for times in rows])
    step = float((centred * elapsed).sum() / (centred**2).sum())
    if np.rint(intervals / step).min() < 1:
        return None
    slack = SLACK if rounding is None else min(SLACK, 2 * rounding / step)
    counts = (np.diff(times) / step for times in rows)
    offsets = (np.append(0, (count - np.rint(count)).cumsum()) for count in counts)
    return step if all(np.ptp(offset) <= 2 * slack for offset in offsets) else None


def is_own_step(step: float, intervals: Array, sizes: Indices) -> bool:
    """Whether enough neighbours are `step` apart, in all the rows together or in one long row.

    Rounded or shifted times lie on a finer grid than their own, but seldom side by side on it.
    """
    counts = np.rint(intervals / step)
    if _has_neighbours(counts):
        return True
    rows = np.split(counts, sizes.cumsum())
    return any(len(row) >= _MIN_INTERVALS and _has_neighbours(row) for row in rows)


def coarse_rows(step: float, intervals: Array, sizes: Indices) -> Indices:
    """Return the rows whose values seem to come less often than every `step`."""
    counts = np.rint(intervals / step)
    ends = sizes.cumsum()
    running = np.append(0, (counts == 1).cumsum())
    n_neighbours = running[ends] - running[ends - sizes]
    # The chance that an interval skips a value, by Laplace's rule, in rows that have neighbours.
    total = sizes[n_neighbours > 0].sum()
    skip_chance = (total - n_neighbours.sum() + 1) / (total + 2)
    unlikely = sizes * np.log(skip_chance) < np.log(_FALSE_ALARM_RATE / len(sizes))
    coarse = (n_neighbours == 0) & unlikely
    for row in np.flatnonzero((sizes >= _MIN_INTERVALS) & (2 * n_neighbours < sizes)).tolist():
        own = counts[ends[row] - sizes[row] : ends[row]]
        coarse[row] |= np.mean(own == np.median(own)) > 0.5 and not _has_neighbours(own)
    return np.flatnonzero(coarse)


def skips_evenly(step: float, intervals: Array) -> bool:
    """Whether single values are missing at a steady rate, as if a longer step had been rounded."""
    counts = np.rint(intervals / step)
    skips = np.flatnonzero(counts > 1)
    if len(skips) < 2 * _MIN_INTERVALS or np.mean(counts[skips] == 2) < _MIN_STEADY_SHARE:
        return False
    # Rounding spreads the rarer of the two counts evenly, and never puts two side by side.
    rarer = min(skips, np.flatnonzero(counts == 1), key=len)
    spacings = np.bincount(np.diff(rarer), minlength=4)[2:]
    return bool((spacings[1:] + spacings[:-1]).max() >= _MIN_STEADY_SHARE * len(rarer))


def coarse_stretch(step: float, intervals: Array) -> int | None:
    """Return the first interval of a long run of equal ones of several `step`s, if there is one."""
    counts = np.rint(intervals / step)
    repeats = (counts[1:] == counts[:-1]) & (counts[1:] > 1)
    starts = _run_starts(repeats, 2 * _MIN_INTERVALS)
    return int(starts[0]) if len(starts) else None


def _run_starts(marks: NDArray[np.bool_], length: int) -> Indices:
    """Return the positions from which `length` marks in a row are set."""
    running = np.append(0, marks.cumsum())
    return np.flatnonzero(running[length:] - running[:-length] == length)


def _has_neighbours(counts: Array) -> bool:
    """Whether counts of 1 step are as common as a grid with missing values leaves them.

    If values are missing at random, 1 is about the commonest count. If they come more often in
    one stretch of the record, it comes in a run.
    """
    ones = np.count_nonzero(counts == 1)
    if 2 * ones >= len(counts) or len(_run_starts(counts == 1, _MIN_RUN)):
        return True
    most = np.unique(counts, return_counts=True)[1].max()
    return bool(ones and ones + np.sqrt(most) >= 2 * most / 3)


def _refine(intervals: Array, step: float) -> tuple[float, Array]:
    """Return a better step, and the number of steps in each interval.

    It takes in ever longer intervals, so that each is counted rightly by the time it is used.
    """
    longest = 4.0
    while True:
        counts = np.maximum(np.rint(intervals / step), 1)
        used = counts <= longest
        if used.all():
            return float(intervals.sum() / counts.sum()), counts
        step = float(intervals[used].sum() / counts[used].sum())
        longest *= 8
