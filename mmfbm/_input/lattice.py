"""Whether times lie on a regular grid with some of them missing, and on which."""

import numpy as np

from .._model import Array

#: How far, in steps, a time may lie from its place on a grid. A little over a tenth, because the
#: grid that fits best is not quite the one that the user has in mind.
SLACK = 0.125
# Exact times may have no two neighbours, but their step is then a small fraction of the shortest.
_DIVISORS = (1, 2, 3, 4)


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


def _refine(intervals: Array, step: float) -> tuple[float, Array]:
    """Improve a step on ever longer intervals, so that each is counted rightly when it is used."""
    limit = 4.0
    while True:
        counts = np.maximum(np.rint(intervals / step), 1)
        used = counts <= limit
        if used.all():
            return float(intervals.sum() / counts.sum()), counts
        step, limit = float(intervals[used].sum() / counts[used].sum()), 8 * limit
