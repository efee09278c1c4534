"""How values are sampled in time: their step, their grid, and what `kind` means on it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._model import MAX_SPAN_RATIO, Array, Form, Grid, Indices
from ..._model.indexing import ranges
from ..._runtime.warnings import warn
from ..arguments import KINDS, MAX_SCALE, read_count, read_option, read_positive
from ..containers.data import Data
from ..dates.clocks import make_clock
from ..dates.reader import Times, read_times
from ..dates.steps import (
    best_guess_step,
    coarse_rows,
    coarse_stretch,
    exact_step,
    is_own_step,
    keeps_pace,
    near_step,
    skips_evenly,
)
from ..options import Options
from ..ragged import Ragged
from .timing import measure_increasing

_FORMS = {
    "path": Form.PATH,
    "levels": Form.LEVELS,
    "averages": Form.LEVELS,
    "increments": Form.INCREMENTS,
}
# Times that fill less of their grid than this are irregular ones, rounded to a tick.
_MIN_FILLED = 0.25
#: Two steps whose logarithms differ by less than this are the same, but for rounding.
STEP_TOLERANCE = 0.02


class Sampling(NamedTuple):
    """What the values are, and how far apart.

    Attributes
    ----------
    kind : str
    unit : float
        The step of the grid on which the times lie or, if there is none, their mean step.
    whole : bool
        Whether the times are whole steps apart.
    """

    kind: str
    unit: float
    whole: bool = True

    @property
    def form(self) -> Form:
        return _FORMS[self.kind]

    @property
    def has_level(self) -> bool:
        """Whether the level is free, so that a row has one value more than it has increments."""
        return self.kind in ("levels", "averages")

    def default_times(self, width: int) -> Array:
        """Return the times of `width` values that came with none."""
        return self.unit * np.arange(1.0 - self.has_level, width + 1 - self.has_level)

    def snap(self, times: Array, start: float) -> Array:
        """Move times to the grid through `start`, if they are whole steps apart."""
        return start + self.unit * np.rint((times - start) / self.unit) if self.whole else times

    def regular_grid(self, width: int) -> Grid:
        """Return the grid of `width` values with none missing."""
        return Grid(width - self.has_level, self.unit, form=self.form)

    def grid(self, times: Array) -> Grid:
        """Return the grid of values at these times."""
        # One array is reused, since fresh memory costs more than this arithmetic.
        steps = times.astype(float)
        steps[1:] -= times[:-1]
        if self.form != Form.PATH:  # only a path has a step before its first value
            steps = steps[1:]
        steps /= self.unit
        if self.whole:
            np.rint(steps, out=steps)
            if steps.sum() == len(steps):
                return self.regular_grid(len(times))
        if self.form == Form.INCREMENTS:
            return Grid(len(times), self.unit, np.ones(len(times)), np.append(0.0, steps - 1))
        return Grid(len(steps), self.unit, steps, form=self.form)


class Intervals(NamedTuple):
    """The differences between neighbouring times.

    Attributes
    ----------
    times : Ragged
        The rows that differ. Of rows that share their times it has the longest.
    flat : ndarray
        The intervals of one row after another.
    sizes : ndarray
        How many each row has.
    """

    times: Ragged
    flat: Array
    sizes: Indices

    @classmethod
    def of(cls, times: Ragged) -> "Intervals":
        if not times.starts.any():
            times = Ragged(times.flat, times.starts[:1], times.lengths.max(keepdims=True))
        sizes = np.maximum(times.lengths - 1, 0)
        if len(times) == 1:
            return cls(times, np.diff(times[0]), sizes)
        later = ranges(times.starts + 1, sizes)
        return cls(times, times.flat[later] - times.flat[later - 1], sizes)

    def rows(self) -> list[Array]:
        """Return the times of each row that has an interval."""
        return [self.times[row] for row in np.flatnonzero(self.sizes).tolist()]

    def locate(self, interval: int) -> tuple[int, int]:
        """Return the row and the column of the time at which an interval of `flat` ends."""
        row = int(self.sizes.cumsum().searchsorted(interval, "right"))
        return row, interval - int(self.sizes[:row].sum()) + 1


def covers_periods(kind: str, exposure: float) -> bool:
    """Whether each value belongs to a period, so that the step is a part of the model."""
    return kind in ("averages", "increments") or bool(exposure)


def sampling_of(data: Data, options: Options) -> Sampling:
    """Return the sampling that the data of a fit set, and warn if its step is in doubt."""
    if data.times is None:
        return Sampling(options.kind, options.h)
    exposure = options.family.fractional.exposure
    intervals = Intervals.of(data.times)
    sampling = find_sampling(
        options.kind,
        options.h,
        exposure,
        intervals,
        data.step,
        inferred=data.clock.time_unit is not None,
        rounding=data.clock.rounding,
        place=data.when,
    )
    if covers_periods(options.kind, exposure):
        check_periods(intervals, sampling, data.when)
        _check_rounded_step(intervals.flat, sampling.unit)
    return sampling


def first_time(data: Data, sampling: Sampling) -> float:
    """Return the earliest time of all the paths, at which seasons have phase 0."""
    if data.times is None:
        return 0.0 if sampling.has_level else sampling.unit
    return float(data.times.flat.min())


def find_sampling(
    kind: str,
    h: float,
    exposure: float,
    intervals: Intervals,
    step: float | None = None,
    *,
    inferred: bool = False,
    rounding: float = 0.0,
    place: Callable[[int, int], str] = lambda row, column: f"times[{column}]",
) -> Sampling:
    """Return the sampling of rows of times. Refuse irregular ones, if values cover periods.

    Their container may have fixed the `step` of their grid, or have `inferred` it from them.
    `rounding` is their clock's, and `place` writes where a row's value is.
    """
    times, spans, sizes = intervals
    if kind == "path":
        firsts = times.flat[times.starts[times.lengths > 0]]
        _check_origin(firsts, spans)
        spans = np.append(firsts, spans)
    if not len(spans):
        return Sampling(kind, step or h)

    with np.errstate(over="ignore"):
        mean = read_positive(float(spans.mean()), "The mean step of times", MAX_SCALE)
    check_span(spans.sum() / len(times), spans.min())
    float_error = 4 * np.finfo(float).eps * np.abs(times.flat).max()
    if step is not None and not _on_step(spans, step, float_error):
        step = None
    if covers_periods(kind, exposure):
        if step and (not inferred or is_own_step(step, spans, sizes)):
            return Sampling(kind, step)
        exact = exact_step(spans, float_error)
        if exact and is_own_step(exact, spans, sizes):
            return Sampling(kind, exact)
        near = near_step(intervals.rows())
        if near and is_own_step(near, spans, sizes):
            return Sampling(kind, near)
        raise _irregular(kind, intervals, exact or step, place)

    if step and kind == "path":
        return Sampling(kind, step)
    step = step or exact_step(spans, float_error)
    if rounding and sizes.any() and not (step and step >= _MIN_FILLED * mean):
        rows = intervals.rows()
        step = near_step([np.append(0, row) for row in rows] if kind == "path" else rows, rounding)
    if step and step >= _MIN_FILLED * mean:
        return Sampling(kind, step)
    return Sampling(kind, mean, whole=False)


def check_periods(
    intervals: Intervals, sampling: Sampling, place: Callable[[int, int], str]
) -> None:
    """Warn of values that seem to cover more than the one step that they are taken to.

    A coarse stretch within a row matters only for increments, which grow with what they cover.
    """
    _, spans, sizes = intervals
    unit = sampling.unit
    rows = coarse_rows(unit, spans, sizes)
    if len(rows):
        row = int(rows[0])
        usual = np.median(spans[sizes[:row].sum() :][: sizes[row]])
        warn(
            f"The values from {place(row, 0)} on are mostly {usual:g} apart, but each is read as "
            f"covering {unit:g}, the step of the fit as a whole. If they cover more, fit such "
            "paths in a call of their own. If not, reindex them so that the periods between hold "
            "NaN."
        )
    elif sampling.kind == "increments" and (at := coarse_stretch(unit, spans)) is not None:
        warn(
            f"From {place(*intervals.locate(at))} on, many increments in a row are {spans[at]:g} "
            f"apart, but each is read as covering {unit:g}. If they cover more, pass the running "
            "sum with kind='levels'. If not, reindex so that the periods between hold NaN."
        )


def check_step(h: float, sampling: Sampling) -> None:
    """Warn of an `h` that the times, which replace it, contradict. 1 is the default."""
    # The mean of irregular steps is only a rough guide to what the user meant.
    tolerance = STEP_TOLERANCE if sampling.whole else np.log(3)
    if h != 1 and abs(np.log(h / sampling.unit)) > tolerance:
        warn(
            f"h={h:g} is ignored, because the times replace it, and their step is "
            f"{sampling.unit:g}. Leave h out or, if it is right, pass times in its unit."
        )


def read_design(
    n: Any, kind: str, h: float, times: ArrayLike | None, minimum: int = 1, exposure: float = 0.0
) -> Grid:
    """Return the grid of `n` increments, when there are no data. `times` can stand for `n`."""
    sampling = Sampling(read_option(kind, "kind", KINDS), read_positive(h, "h", MAX_SCALE))
    if times is None:
        return sampling.regular_grid(read_count(n, "n", minimum) + sampling.has_level)
    given = _read_numbered_times(times)
    # Only numbers with no unit can be compared with h.
    clock = replace(make_clock(given, None, starts_at_zero=kind == "path"), time_unit=None)
    values = measure_increasing(given, clock)
    n = read_count(len(values) - sampling.has_level if n is None else n, "n", minimum)
    if len(values) != n + sampling.has_level:
        raise ValueError(
            f"times needs one entry for each of the {n + sampling.has_level} values of a path with "
            f"kind={kind!r}, and has {len(values)}."
        )
    intervals = Intervals.of(Ragged.from_matrix(values[None]))
    rounding = clock.adapted_to(given, values).rounding
    timed = find_sampling(kind, sampling.unit, exposure, intervals, rounding=rounding)
    check_step(sampling.unit, timed)
    return timed.grid(values)


def check_span(span: float, shortest: float) -> None:
    """Refuse times whose scales are too far apart for the solvers."""
    if span > MAX_SPAN_RATIO * shortest:
        raise ValueError(
            f"The times span {span:g} with a shortest step of {shortest:g}, and the ratio may be "
            f"at most {MAX_SPAN_RATIO:g}. Drop one of each pair of times that nearly coincide."
        )


def _read_numbered_times(times: Any) -> Times:
    """Read the `times` of a function that has no data, and so no `time_unit` to measure dates."""
    as_days = (
        "For days, convert dates t with (t - t[0]) / np.timedelta64(1, 'D') and use "
        "kind='levels', or divide durations by np.timedelta64(1, 'D')."
    )
    if isinstance(times, str | bytes):
        raise ValueError(f"times is the text {times!r}. Pass a number for each value.")
    given = read_times(times, "times")
    if given.dates is None:
        return given
    if given.numbers is None:
        raise ValueError(
            f"times holds dates or durations, and this function takes only numbers. {as_days}"
        )
    warn(
        f"times looks like dates, such as {given.numbers[0]:.0f} for {given.dates.text(0)}, but is "
        "being read as plain numbers, which leap at the end of a day, a month or a year. If they "
        "are dates, pass the time elapsed since the first, with kind='levels'."
    )
    return replace(given, dates=None)


def _check_rounded_step(intervals: Array, unit: float) -> None:
    """Warn of times whose step, of less than two `unit`s, may have been rounded to whole ones."""
    if skips_evenly(unit, intervals):
        warn(
            f"The times are read as steps of {unit:g}, with single values missing at a steady "
            "rate. If they are only rounded, pass unrounded times, or leave them out and pass h, "
            f"which seems to be {intervals[intervals < 2.5 * unit].mean():.6g}. If values are "
            "missing, reindex so that they hold NaN."
        )


def _on_step(intervals: Array, step: float, rounding: float) -> bool:
    """Whether intervals are whole steps, up to the `rounding` of times that are far from 0."""
    counts = intervals / step
    return np.abs(counts - np.rint(counts)).max() <= min(max(rounding / step, 1e-6), 0.01)


def _irregular(
    kind: str, intervals: Intervals, tick: float | None, place: Callable[[int, int], str]
) -> ValueError:
    """Return the error for values that cover periods, at times that lie on no grid.

    `tick` is the step of a grid that holds the times, but that they hardly fill.
    """
    _, spans, sizes = intervals
    subject, remedy = {
        "increments": ("kind='increments'", "pass the running sum with kind='levels'"),
        "averages": (
            "kind='averages'",
            "use mmfbm.TrendEstimator, which takes any times, or kind='levels' with "
            "extra_noise='white'",
        ),
        "levels": ("exposure", "leave exposure out"),
    }[kind]
    step = best_guess_step(spans)
    counts = spans / step
    at = int(np.abs(counts - np.rint(counts).clip(1)).argmax())
    sentences = [
        f"{subject} needs times within a tenth of a step of a regular grid, and these are "
        f"irregular: {place(*intervals.locate(at))} comes {counts[at]:.4g} usual steps after the "
        "time before it.",
        "If each value stands for a year or a month, as a yearly peak does, date it by that "
        "period: as with Z.to_period('Y'), or 'Y-SEP' for years that end in September ('A-SEP' "
        "before pandas 2.2), or times=np.floor(years).",
    ]
    if keeps_pace(step, spans, sizes):
        sentences.append(
            "If each covers one step, and the times are only rounded, shifted or uneven by the "
            "calendar (dekads, half months, days as fractions of their year), drop the times and "
            f"any time_unit, and pass an array with NaN for missing values, and h={step:.8g}. Or "
            "even out numbers t with times=t[0] + h * np.append(0, np.rint(np.diff(t) / "
            "h).cumsum())."
        )
    if tick:
        sentences.append(
            f"If each covers only {tick:g}, reindex so that the periods between them hold NaN."
        )
    sentences.append(f"Otherwise average the data over regular periods, or {remedy}.")
    return ValueError(" ".join(sentences))


def _check_origin(firsts: Array, intervals: Array) -> None:
    """Check that the first time of each path can follow Z(0) = 0."""
    first = firsts.min()
    latest = firsts.max()
    if first <= 0:
        raise ValueError(
            f"kind='path' takes Z(0) = 0 as given, so times must start after 0; times[0] is "
            f"{first:g}. Use kind='levels', where the first value is the origin."
        )
    # Longer than nine in ten of the steps, twenty times over.
    if len(intervals) and np.count_nonzero(intervals < latest / 20) > 0.9 * len(intervals):
        warn(
            f"kind='path' takes Z(0) = 0, and times start far from 0, at {latest:g}. Unless the "
            "series really was 0 at time 0, use kind='levels'."
        )
