"""When the values of a fit are: at `times`, at their own dates, or at a table's time column.

This is the policy of the doors that take a model. Times must increase, dates and `time_unit` need
each other, and labels that are not used as times are checked.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._model import Array
from ..._runtime.warnings import warn
from ..arrays import is_missing
from ..containers.contents import Contents
from ..containers.data import Data
from ..containers.labels import Labels, row_labels
from ..dates.calendars import NUMPY
from ..dates.clocks import PLAIN_CLOCK, Clock, make_clock
from ..dates.dates import Dates
from ..dates.packed import advice_on_day_numbers
from ..dates.reader import Times, read_times
from ..label_checks.agreement import check_agreement, check_same_start, first_labels
from ..label_checks.spacing import advice_on_labels, check_order, check_spacing
from ..label_checks.trading_time import check_trading_time
from ..ragged import Ragged


def time_by_argument(
    contents: Contents, argument: Any, kind: str, time_unit: str | None, clock: Clock | None
) -> Contents:
    """Give all paths the `times` argument, measured on an earlier fit's `clock` or on a new one."""
    labelled = _labels_along_time(contents)
    check_spacing(labelled, timed=True)
    if clock is None:
        times = read_times(argument, "times", None if time_unit is None else NUMPY)
        clock = _new_clock(times, kind, time_unit)
    else:
        times = clock.parse(argument, "times")
        if times.unit is not None and clock.time_unit is None:  # the fit's numbers are in it too
            own_unit = _new_clock(times, kind, time_unit).time_unit
            clock = replace(clock, time_unit=own_unit)
    measured = measure_increasing(times, clock)

    lengths = contents.data.values.lengths
    if len(measured) != lengths.max():
        raise ValueError(
            f"times needs one entry for each of the {lengths.max()} values of a path with "
            f"kind={kind!r}, and has {len(measured)}. If Z is square, scikit-learn splits times "
            "with its rows: pass times[None, :] to prevent that."
        )
    starts = first_labels(labelled)
    check_same_start(starts, "times=")
    as_labels = Labels.of_times(times, "times")
    if len(labelled) == 1 and argument is not labelled[0].index:
        check_agreement(labelled[0], row_labels(argument, "times"), "times")
        check_agreement(labelled[0], as_labels, "Z")
    data = _with_times(contents.data, Ragged.shared(measured, lengths), times, clock)
    data.first_labels = starts
    return contents._replace(
        data=data, time_labels=contents.time_labels if labelled else (as_labels,)
    )


def time_by_labels(
    contents: Contents, kind: str, time_unit: str | None, clock: Clock | None, *, timed: bool
) -> Contents:
    """Take dates among the labels as the times, if the fit is dated. Otherwise only check them.

    `timed` says that the caller has times for these paths elsewhere.
    """
    labelled = _labels_along_time(contents)
    dated = time_unit is not None or (clock is not None and clock.has_dates)
    if dated and any(labels.dates for labels in labelled):
        check_spacing(labelled, timed=True)
        times = Times.of_dates(labelled[0].code, _join_dates(contents))
        clock = clock or _new_clock(times, kind, time_unit)
        lengths = contents.data.values.lengths
        lay_out = Ragged.shared if len(contents.time_labels) == 1 else Ragged.in_turn
        rows = lay_out(clock.measure(times), lengths)
        return contents._replace(data=_with_times(contents.data, rows, times, clock))

    lacks_dates = time_unit is not None and clock is None and not timed
    check_spacing(labelled, timed=timed or lacks_dates)
    if lacks_dates:
        candidates = [*labelled[:1], contents.path_labels]
        advice = "".join(advice_on_labels(labels) for labels in candidates if labels is not None)
        raise ValueError(
            f"time_unit={time_unit!r} is for dates or durations, and Z has none. Give it a date "
            "index, or pass its dates as times=. For numbers, such as whole years, leave out "
            f"time_unit and pass h= or times=.{advice}"
        )
    data = replace(
        contents.data,
        clock=clock or PLAIN_CLOCK,
        first_labels=first_labels(labelled),
        numbering=_numbering(labelled[0]) if labelled else None,
    )
    return contents._replace(data=data)


def time_by_column(
    contents: Contents, kind: str, h: float, time_unit: str | None, clock: Clock | None
) -> Contents:
    """Give the paths of a table their own times. Numbers there count steps of `h`."""
    assert contents.table_rows is not None
    times = contents.table_rows.times
    clock = clock or _new_clock(times, kind, time_unit, scale=h)
    step = None
    if times.dates is not None and (clock.has_dates or not times.dates.tentative):
        measured = clock.measure(Times.of_dates(times.name, times.dates))
    elif clock.has_dates:
        raise ValueError(f"{times.name} holds numbers, and the fit had dates. Pass dates.")
    else:
        measured = clock.measure_plain(times, scale=h)
        step = _step_of_frames(times, h, contents.table_rows.table.time_name)

    data = contents.data
    lengths = data.values.lengths
    rows = Ragged(measured, data.values.starts[:: data.n_axes].repeat(data.n_axes), lengths)
    if times.are_huge_integers:
        _check_still_distinct(times, measured)
    return contents._replace(data=_with_times(data, rows, times, clock, step))


def read_increasing_times(values: Any, clock: Clock = PLAIN_CLOCK) -> Array:
    """Return the argument `times` of a forecast, as one strictly increasing sequence."""
    return measure_increasing(clock.parse(values, "times"), clock)


def measure_increasing(times: Times, clock: Clock) -> Array:
    """Return the argument `times` on a clock. Refuse all but one strictly increasing sequence."""
    measured = clock.measure(times)
    if measured.ndim == 2 and 1 in measured.shape:
        measured = measured.ravel()
    if measured.ndim != 1 or not measured.size:
        raise ValueError(
            f"times must be one sequence that all paths share; got shape {measured.shape}. For "
            "paths with their own times, use mmfbm.from_table."
        )
    _check_finite(measured, "times", "Drop that observation.")
    backwards = measured[1:] <= measured[:-1]
    if backwards.any():
        if times.are_huge_integers:
            _check_still_distinct(times, measured)
        at = int(backwards.argmax())
        pair = measured[at : at + 2]
        earlier, later = map(clock.text, pair) if clock.time_unit else clock.restore(pair)
        raise ValueError(
            f"times must be strictly increasing; times[{at}] is {earlier} and times[{at + 1}] is "
            f"{later}. Sort the data by time, and keep one value for each time. For several "
            "series in one column, use mmfbm.from_table."
        )
    return measured


def read_event_times(values: Any, name: str, data: Data, h: float) -> Array:
    """Return the times of jumps or other events, in the order given, on the clock of `data`.

    A number that only the rounding of its type keeps from a value's time is moved to that time.
    If `data` has no times, its values are at multiples of `h`.
    """
    if isinstance(values, list | tuple):  # each entry may be written in its own way
        for position in np.flatnonzero(list(map(is_missing, values)))[:1]:
            raise ValueError(f"{name}[{position}] is missing ({values[position]}). Leave it out.")
        parts = [read_event_times(value, name, data, h) for value in values]
        return np.concatenate([np.empty(0), *parts])
    if getattr(getattr(values, "dtype", None), "kind", None) == "b" or isinstance(values, bool):
        raise ValueError(f"{name} must hold times, and not True or False. Pass times[mask].")
    times = data.clock.parse(values, name)
    events = data.clock.measure(times).ravel()
    _check_finite(events, name, "Leave it out.")

    origin = data.clock.origin
    if times.relative_rounding > (0 if origin else np.finfo(float).eps):
        for position, event in enumerate(events):
            if data.times is None:
                nearest = h * round(event / h)
            else:
                nearest = data.times.flat[np.nanargmin(np.abs(data.times.flat - event))]
            if abs(nearest - event) <= times.relative_rounding * abs(event + origin):
                events[position] = nearest
    return events


def _new_clock(times: Times, kind: str, time_unit: str | None, scale: float = 1.0) -> Clock:
    """Return the clock that the times of a fit set."""
    if time_unit is not None and times.unit is None and not times.dates:
        numbers = np.empty(0) if times.numbers is None else times.numbers
        raise ValueError(
            f"time_unit={time_unit!r} is for dates or durations, and the times are plain numbers. "
            "Leave it out: theta is then per unit of those numbers."
            + (advice_on_day_numbers(numbers[0]) if len(numbers) else "")
        )
    clock = make_clock(times, time_unit, starts_at_zero=kind == "path", scale=scale)
    if kind == "increments" and clock.has_dates and times.dates is not None:
        check_trading_time(times.dates)
    return clock


def _with_times(
    data: Data, rows: Ragged, times: Times, clock: Clock, step: float | None = None
) -> Data:
    """Return `data` at the `rows` of times that the clock measured from `times`."""
    return replace(
        data,
        times=rows,
        clock=clock.adapted_to(times, rows.flat),
        step=step or clock.calendar_step(rows.flat),
    )


def _labels_along_time(contents: Contents) -> list[Labels]:
    return [labels for labels in contents.time_labels if labels is not None]


def _join_dates(contents: Contents) -> Dates:
    """Return the dates that all paths share, or those of each path in turn."""
    parts = []
    for row, labels in enumerate(contents.time_labels):
        if labels is not None and labels.dates is not None:
            if len(labels) == 1:  # `check_spacing` has seen the longer ones
                check_order(labels)
            parts.append(labels.dates)
        elif contents.data.values.lengths[row]:
            raise ValueError(
                f"Z[{row}] has no dates, and other paths have. Give each path a date index."
                + ("" if labels is None else advice_on_labels(labels))
            )
    return Dates.concatenate(parts, "Z")


def _numbering(labels: Labels) -> tuple[str, float, float] | None:
    """Return `Data.numbering`, for labels that are not used as times."""
    if len(labels) < 2 or labels.is_default or not labels.numeric:
        return None
    return labels.code, float(labels.entries[0]), float(labels.entries[-1])


def _step_of_frames(times: Times, h: float, name: str) -> float | None:
    """Return `h` if a table's column counts whole steps of it. 1, the default, says nothing."""
    frames = times.numbers
    if h == 1 or frames is None:
        return None
    if len(frames) < 2 or frames.dtype.kind != "f" or (frames == np.round(frames)).all():
        return h
    if np.mean(np.abs(np.diff(frames) - h) < 0.1 * min(h, abs(1 - h))) > 0.1:
        warn(
            f"The column {name!r} is being multiplied by h={h:g}, as frame numbers would be, but "
            "that is its own step already. If it holds the times, leave h out."
        )
    return None


def _check_still_distinct(times: Times, measured: Array) -> None:
    """Refuse integers that differ, but became the same float."""
    assert times.numbers is not None
    if ((np.diff(measured) == 0) & (np.diff(times.numbers) != 0)).any():
        raise ValueError(
            f"{times.name} has numbers too large for double precision to tell apart. With "
            "kind='path' they count from 0: use kind='levels', or count them from the start. "
            "Otherwise, drop one of each pair of times that nearly coincide."
        )


def _check_finite(times: Array, name: str, remedy: str) -> None:
    if not np.isfinite(times).all():
        at = np.argmin(np.isfinite(times))
        raise ValueError(f"{name} must be finite; {name}[{at}] is {times[at]}. {remedy}")
