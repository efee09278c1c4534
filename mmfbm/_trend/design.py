"""The terms of the mean that a sample's times allow, and their columns."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._input import Clock, DateClock, build_mean, find_unseen
from .._model import Array, Form
from .._model.events import EventTerm
from .._model.mean import Mean
from .._model.mean_terms import Instants, MeanTerm
from .bins import step_of
from .failures import Unfit, too_few_times
from .samples import Sample
from .setting import Setting

#: A fit needs this many values beyond its regressors.
MIN_VALUES = 10
#: The harmonics of the year, and of the day, that `seasons="auto"` tries.
N_HARMONICS = 4
#: A cycle is tried only in a series that covers this much of it, or it would pass for a trend.
MIN_CYCLES = 0.9
# A wave needs two values in each period. Months and the like may be this much longer than usual.
_UNEVEN_STEPS = 1.02
# A value this many steps before an event is at the event, but for rounding.
_COINCIDENT = 1e-6
# Columns are made for about this many entries at a time, so that they stay in the cache.
_PIECE_SIZE = 2**17


class Design(NamedTuple):
    """A mean at the times of a sample. Its *columns* are the time, and then the regressors.

    Attributes
    ----------
    mean : Mean
        With automatic seasons it holds all those that are worth a test.
    times : ndarray of shape (n,)
    exog : ndarray of shape (n, n_exog), or None
    step : float
        The usual step between the times.
    tolerance : float
        A value this little before an event is at the event.
    unseen : list of EventTerm
        The events that are left out, since the values show nothing of them.
    """

    mean: Mean
    times: Array
    exog: Array | None
    step: float
    tolerance: float
    unseen: list[EventTerm]

    @classmethod
    def of(cls, sample: Sample, setting: Setting) -> Self:
        """Return the design of a sample, or raise `Unfit` if it has too few values."""
        times, events = sample.times, setting.events
        if times[0] == times[-1]:
            raise Unfit(too_few_times(len(times), len(events) + len(setting.exog_names)))
        step = step_of(times)
        tolerance = max(_COINCIDENT * step, setting.clock.rounding)
        footprints = [event.footprint(times, tolerance, Form.LEVELS, True) for event in events]
        marked = list(zip(events, find_unseen([footprints]), strict=True))
        seen = [event for event, is_unseen in marked if not is_unseen]

        periods = setting.options.seasons
        n_regressors = len(seen) + len(setting.exog_names) + 2 * len(periods)
        n_spare = len(times) - n_regressors - MIN_VALUES
        if n_spare < 0:
            raise Unfit(too_few_times(len(times), n_regressors))
        if setting.options.automatic:
            periods = _visible_periods(setting.clock, step, times[-1] - times[0] + step)
            periods = periods[: n_spare // 2]
        mean = build_mean(True, periods, seen, setting.exog_names, float(times[0]))
        unseen = [event for event, is_unseen in marked if is_unseen]
        return cls(mean, times, sample.exog, step, tolerance, unseen)

    @property
    def n_columns(self) -> int:
        return self.mean.n_columns

    def terms_of_columns(self) -> list[MeanTerm | None]:
        """Return the term that each column belongs to, which is None for the time."""
        return [None, *(term for term in self.mean.terms for _ in term.names)]

    def first_after(self, event: EventTerm) -> int:
        """Return the position of the first value that an event affects."""
        return int(self.times.searchsorted(event.event.time - self.tolerance))

    def columns(self, piece: slice = slice(None), mean: Mean | None = None) -> Array:
        """Return the columns at some of the values, for the design's mean or a part of it."""
        mean, times = self.mean if mean is None else mean, self.times[piece]
        columns = np.empty((mean.n_columns, len(times)))
        np.subtract(times, mean.epoch, out=columns[0])
        exog = None if self.exog is None else self.exog[piece]
        at = Instants(times, times, self.tolerance, mean.epoch, exog)
        for term, own in mean.with_slices():
            columns[1:][own] = term.columns(at)
        return columns

    def pieces(self, starts: NDArray[np.intp]) -> Iterator[slice]:
        """Yield runs of values whose columns take little memory. Each begins at one of `starts`."""
        blocks = starts // max(_PIECE_SIZE // self.n_columns, 1)
        firsts = starts[np.flatnonzero(np.diff(blocks, prepend=-1))].tolist()
        return map(slice, firsts, [*firsts[1:], len(self.times)])

    def with_terms_of(self, is_marked: NDArray[np.bool_]) -> tuple[Mean, NDArray[np.bool_]]:
        """Return the mean with only the terms that have a marked column, and mark all of those."""
        kept = [bool(is_marked[1:][own].any()) for _, own in self.mean.with_slices()]
        widths = [len(term.names) for term in self.mean.terms]
        return self.mean.keeping(kept), np.repeat([True, *kept], [1, *widths])

    def evaluate(self, coef: Array) -> Array:
        """Return the sum of the columns times each row of `coef`."""
        mean, columns = self.with_terms_of(np.count_nonzero(coef, axis=0) > 0)
        coef = coef[:, columns]
        sums = np.empty((len(coef), len(self.times)))
        for piece in self.pieces(np.arange(0, len(self.times), 1024)):
            np.matmul(coef, self.columns(piece, mean), out=sums[:, piece])
        return sums


def natural_cycles(clock: Clock) -> dict[str, float]:
    """Return the lengths of the year and the day on a clock, or nothing if it has no dates."""
    if not isinstance(clock, DateClock):
        return {}
    return {"yearly": clock.units_per_year, "daily": clock.units_per_day}


def _visible_periods(clock: Clock, step: float, span: float) -> tuple[float, ...]:
    """Return the harmonics that are neither too short for the step nor too long for the span."""
    cycles = [cycle for cycle in natural_cycles(clock).values() if MIN_CYCLES * cycle <= span]
    harmonics = (cycle / k for cycle in cycles for k in range(1, N_HARMONICS + 1))
    return tuple(period for period in harmonics if 2 * step <= _UNEVEN_STEPS * period)
