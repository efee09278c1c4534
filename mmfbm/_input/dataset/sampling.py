"""The time axis of some paths, and what `kind` means on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._model import MAX_SPAN_RATIO, Array, Form, Grid, Indices
from ..._model.indexing import ranges
from ..._runtime.warnings import warn
from ..arguments import KINDS, MAX_SCALE, read_count, read_option, read_positive
from ..dates.reader import read_times
from ..dates.steps import coarse_rows, exact_step, is_own_step, near_step, skips_evenly, usual_step
from ..ragged import Ragged

_FORMS = {
    "path": Form.PATH,
    "levels": Form.LEVELS,
    "averages": Form.LEVELS,
    "increments": Form.INCREMENTS,
}
# Times that fill less of their grid than this are irregular ones, rounded to a tick.
_MIN_FILLED = 0.25


class Sampling(NamedTuple):
    """`unit` is the step. If the times are not `whole` steps apart, it is their mean step."""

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
        return self.unit * np.arange(1.0 - self.has_level, width + 1 - self.has_level)

    def snap(self, times: Array, start: float) -> Array:
        """Move times to the grid through `start`, if they are whole steps apart."""
        return start + self.unit * np.rint((times - start) / self.unit) if self.whole else times

    def regular_grid(self, width: int) -> Grid:
        return Grid(width - self.has_level, self.unit, form=self.form)

    def grid(self, times: Array) -> Grid:
        """Return the grid of values at these times."""
        edges = np.append(0.0, times) if self.form == Form.PATH else times
        steps = (edges[1:] - edges[:-1]) / self.unit
        if self.whole:
            steps = np.rint(steps)
            if steps.sum() == len(steps):
                return self.regular_grid(len(times))
        if self.form == Form.INCREMENTS:
            return Grid(len(times), self.unit, np.ones(len(times)), np.append(0.0, steps - 1))
        return Grid(len(steps), self.unit, steps, form=self.form)


def covers_periods(kind: str, exposure: float) -> bool:
    """Whether each value belongs to a period, so that the step is a part of the model."""
    return kind in ("averages", "increments") or bool(exposure)


def read_sampling(
    kind: str,
    h: float,
    exposure: float,
    times: Ragged | None,
    step: float | None = None,
    *,
    inferred: bool = False,
    place: Callable[[int, int], str] = lambda row, column: f"times[{column}]",
) -> Sampling:
    """Return the axis of rows of times.

    Their container may have fixed the `step` of their grid, or have `inferred` it from them.
    `place` writes where a row's value is.
    """
    if times is None:
        return Sampling(kind, h)
    times = _distinct(times)
    intervals, sizes = _intervals(times)
    if kind == "path":
        firsts = times.flat[times.starts[times.lengths > 0]]
        _check_origin(firsts, intervals)
        intervals = np.append(firsts, intervals)
    if not len(intervals):
        return Sampling(kind, step or h)

    with np.errstate(over="ignore"):
        mean = read_positive(float(intervals.mean()), "The mean step of times", MAX_SCALE)
    check_span(intervals.sum() / len(times), intervals.min())
    rounding = 4 * np.finfo(float).eps * np.abs(times.flat).max()
    if step is not None and not _on_step(intervals, step, rounding):
        step = None
    if covers_periods(kind, exposure):
        if step and (not inferred or is_own_step(step, intervals, sizes)):
            return Sampling(kind, step)
        exact = exact_step(intervals, rounding)
        if exact and is_own_step(exact, intervals, sizes):
            return Sampling(kind, exact)
        near = near_step([times[row] for row in np.flatnonzero(sizes).tolist()])
        if near and is_own_step(near, intervals, sizes):
            return Sampling(kind, near)
        raise _irregular(kind, intervals, sizes, exact or step, place)

    if step and kind == "path":
        return Sampling(kind, step)
    step = step or exact_step(intervals, rounding)
    if step and step >= _MIN_FILLED * mean:
        return Sampling(kind, step)
    return Sampling(kind, mean, whole=False)


def check_periods(times: Ragged, unit: float, place: Callable[[int, int], str]) -> None:
    """Warn of rows whose values seem to cover more than the `unit` that they are taken to."""
    intervals, sizes = _intervals(_distinct(times))
    rows = coarse_rows(unit, intervals, sizes)
    if len(rows):
        row = int(rows[0])
        usual = np.median(intervals[sizes[:row].sum() :][: sizes[row]])
        warn(
            f"The values from {place(row, 0)} on are mostly {usual:g} apart, but each is read as "
            f"covering {unit:g}, the step of the fit as a whole. If they cover more, fit such "
            "paths in a call of their own. If not, reindex them so that the periods between hold "
            "NaN."
        )


def check_rounding(times: Ragged, unit: float) -> None:
    """Warn of times whose step, of less than two `unit`s, may have been rounded to whole ones."""
    intervals = _intervals(_distinct(times))[0]
    if skips_evenly(unit, intervals):
        warn(
            f"The times are read as steps of {unit:g}, with single values missing at a steady "
            "rate. If they are only rounded, pass unrounded times, or leave them out and pass h, "
            f"which seems to be {intervals[intervals < 2.5 * unit].mean():.6g}. If values are "
            "missing, reindex so that they hold NaN."
        )


def check_step(h: float, axis: Sampling) -> None:
    """Warn of an `h` that the times, which replace it, contradict. 1 is the default."""
    # The mean of irregular steps is only a rough guide to what the user meant.
    if h != 1 and abs(np.log(h / axis.unit)) > (0.02 if axis.whole else np.log(3)):
        warn(
            f"h={h:g} is ignored, because the times replace it, and their step is {axis.unit:g}. "
            "Leave h out or, if it is right, pass times in its unit."
        )


def read_design(
    n: Any, kind: str, h: float, times: ArrayLike | None, minimum: int = 1, exposure: float = 0.0
) -> Grid:
    """Return the grid of `n` increments, when there are no data. `times` can stand for `n`."""
    axis = Sampling(read_option(kind, "kind", KINDS), read_positive(h, "h", MAX_SCALE))
    if times is None:
        return axis.regular_grid(read_count(n, "n", minimum) + axis.has_level)
    values = read_times(times)
    n = read_count(len(values) - axis.has_level if n is None else n, "n", minimum)
    if len(values) != n + axis.has_level:
        raise ValueError(
            f"times needs one entry for each of the {n + axis.has_level} values of a path with "
            f"kind={kind!r}, and has {len(values)}."
        )
    timed = read_sampling(kind, axis.unit, exposure, Ragged.from_matrix(values[None]))
    check_step(axis.unit, timed)
    return timed.grid(values)


def check_span(span: float, shortest: float) -> None:
    if span > MAX_SPAN_RATIO * shortest:
        raise ValueError(
            f"The times span {span:g} with a shortest step of {shortest:g}, and the ratio may be "
            f"at most {MAX_SPAN_RATIO:g}. Drop one of each pair of times that nearly coincide."
        )


def _on_step(intervals: Array, step: float, rounding: float) -> bool:
    """Whether intervals are whole steps, up to the `rounding` of times that are far from 0."""
    counts = intervals / step
    return np.abs(counts - np.rint(counts)).max() <= min(max(rounding / step, 1e-6), 0.01)


def _distinct(times: Ragged) -> Ragged:
    """Of rows that share their times, keep the longest, which holds all the others."""
    if times.starts.any():
        return times
    return Ragged(times.flat, times.starts[:1], times.lengths.max(keepdims=True))


def _intervals(times: Ragged) -> tuple[Array, Indices]:
    """Return the intervals of each row in turn, and how many each has."""
    sizes = np.maximum(times.lengths - 1, 0)
    later = ranges(times.starts + 1, sizes)
    return times.flat[later] - times.flat[later - 1], sizes


def _irregular(
    kind: str,
    intervals: Array,
    sizes: Indices,
    tick: float | None,
    place: Callable[[int, int], str],
) -> ValueError:
    """`tick` is the step of a grid that holds the times, but that they hardly fill."""
    subject, remedy = {
        "increments": ("kind='increments'", "pass the running sum with kind='levels'"),
        "averages": ("kind='averages'", "use kind='levels' with extra_noise='white'"),
        "levels": ("exposure", "leave exposure out"),
    }[kind]
    step = usual_step(intervals)
    counts = intervals / step
    at = int(np.abs(counts - np.rint(counts).clip(1)).argmax())
    row = int(sizes.cumsum().searchsorted(at, "right"))
    where = place(row, at - int(sizes[:row].sum()) + 1)
    sparse = (
        f" If each covers only {tick:g}, reindex so that the periods between them hold NaN."
        if tick
        else ""
    )
    return ValueError(
        f"{subject} needs times within a tenth of a step of a regular grid, and these are "
        f"irregular: {where} comes {counts[at]:.4g} usual steps after the time before it. If each "
        "value covers one step, and the times are only rounded, shifted or uneven by the calendar "
        "(dekads, half months, days as fractions of their year), drop the times and any "
        f"time_unit, and pass an array with NaN for missing values, and h={step:.8g}. Or even out "
        "numbers t with times=t[0] + h * np.append(0, np.rint(np.diff(t) / h).cumsum())."
        f"{sparse} Otherwise average the data over regular periods, or {remedy}."
    )


def _check_origin(firsts: Array, intervals: Array) -> None:
    first, latest = firsts.min(), firsts.max()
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
