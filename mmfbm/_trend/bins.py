"""The few dozen bins whose means stand for a series. They depend on its observed times alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._input.dates.steps import usual_step
from .._model import Array, Indices

#: With more bins the short scales speak again, and with fewer the noise is poorly known.
N_BINS = 56
# Bins are narrowed to make up for those that fall in gaps, but by no more than this.
_MAX_NARROWING = 4
# The bin on each side of an event is this much narrower. It pins down the size of a jump.
_BESIDE_EVENT = 0.2
# Narrow bins are left out beyond this many events, whose own bins are narrow enough by then.
_MAX_EVENTS_WITH_NARROW_BINS = 28
#: Edges move by this share of a step, so that rounding never decides on which side a time lies.
NUDGE = 1e-4 * np.pi


class Bins(NamedTuple):
    """Runs of neighbouring values.

    Attributes
    ----------
    starts, counts : ndarray of shape (n_bins,)
        The position of each bin's first value, and the number of its values.
    centres, lengths : ndarray of shape (n_bins,)
        The stretch of time that stands for each bin. It has the mean and the variance of the
        times that the bin's values cover, so without gaps it is just those times.
    step : float
        The time that each value covers.
    """

    starts: Indices
    counts: Indices
    centres: Array
    lengths: Array
    step: float


def step_of(times: Array) -> float:
    """Return the usual step between times that are in order and not all equal."""
    intervals = times[1:] - times[:-1]
    # A sample of a long series' intervals will do, if it keeps to no period.
    sample = intervals[:: len(intervals) // 4096 | 1]
    if not sample.all():
        sample = intervals[intervals > 0]
    return usual_step(sample)


def make_bins(times: Array, step: float, breaks: Sequence[int], n_bins: int = N_BINS) -> Bins:
    """Cut a series into about `n_bins` of equal length. A new one starts at each of `breaks`."""
    first, span = times[0] - (0.5 + NUDGE) * step, times[-1] - times[0] + step

    def starts_of(n_cuts: int) -> Indices:
        return np.unique(times.searchsorted(first + span / n_cuts * np.arange(n_cuts)))

    n_cuts = n_bins
    starts = starts_of(n_cuts)
    for _ in range(2):
        if len(starts) < n_bins:
            n_cuts = min(n_cuts * n_bins // len(starts), _MAX_NARROWING * n_bins)
            starts = starts_of(n_cuts)
    if 0 < len(breaks) <= _MAX_EVENTS_WITH_NARROW_BINS:
        after = np.array(breaks)
        reach = _BESIDE_EVENT * span / n_cuts + NUDGE * step
        beside = np.append(times[after - 1] - reach, times[after] + reach)
        starts = np.union1d(starts, times.searchsorted(beside))
    starts = np.union1d(starts, np.array(breaks, np.intp)) if breaks else starts
    starts = starts[starts < len(times)]

    counts = np.diff(starts, append=len(times))
    elapsed = times - times[starts].repeat(counts)
    means = np.add.reduceat(elapsed, starts) / counts
    variances = np.add.reduceat(np.square(elapsed, out=elapsed), starts) / counts - means**2
    return Bins(starts, counts, times[starts] + means, np.sqrt(12 * variances + step**2), step)
