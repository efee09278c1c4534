"""What labels along time show: disorder, several series in one, or holes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._model import Array
from ..._runtime.warnings import warn
from ..containers.labels import Labels
from ..dates.calendars import DAY, DURATION
from ..dates.dates import Dates

# A step this many times the usual one has lost a value. Months and rounded times vary by less.
_DROPPED = 1.6
# A step within a day that is this many times the usual one is a break, such as a night.
_BREAK = 10
# The longest that markets close for a holiday.
_HOLIDAY = 11 * DAY
# Fewer nights or weekends than this may be empty by chance.
_ENOUGH_CLOSURES = 3

_USE_A_TABLE = "use mmfbm.from_table(table, value, time=..., path=...)"


def check_spacing(paths: Sequence[Labels], *, timed: bool) -> None:
    """Refuse dates out of order, and warn once of anything else that the fit would contradict.

    Paths that are `timed` have times, so their labels need not be evenly spaced.
    """
    shared = len(paths) == 1
    paths = [labels for labels in paths if len(labels) > 1 and not labels.is_default]
    doubts = [_disorder(labels) or (None if timed else _holes(labels, shared)) for labels in paths]
    found = [doubt for doubt in doubts if doubt]
    if found:
        others = f" The labels of {len(found) - 1} more path(s) are doubtful too."
        warn(found[0] + (others if len(found) > 1 else ""))
    elif not timed:
        _compare_steps(paths)


def check_order(labels: Labels) -> None:
    """Refuse dates that do not increase."""
    dates, subject = labels.dates, f"The dates in {labels.code}"
    if dates is None:
        return
    if dates.missing is not None:
        raise ValueError(
            f"{subject} have a missing one (NaT), at position {dates.missing}. Drop or repair it."
        )
    steps = dates.steps
    if len(steps) and (steps < 0).all():
        raise ValueError(
            f"{subject} run newest first, which would flip the drift's sign. Reverse the order "
            f"or, on real dates, use {labels.sort}."
        )
    if (steps < 0).any():
        raise ValueError(
            f"{subject} are not sorted at {dates.text(int(np.argmax(steps < 0)) + 1)}. Use "
            f"{labels.sort} or, if several series are stacked there, {_USE_A_TABLE}."
        )
    if (steps == 0).any():
        group = repr(labels.name) if labels.coordinate else "level=0"
        raise ValueError(
            f"{subject} have duplicates, such as {dates.text(int(np.argmax(steps == 0)))}. Keep "
            f"one value for each date, as with groupby({group}).mean(), or, if several series "
            f"are stacked there, {_USE_A_TABLE}."
        )


def check_trading_time(dates: Dates) -> None:
    """Warn of dated increments that skip nights or weekends, as returns do without a loss."""
    steps = dates.steps
    if dates.calendar == DURATION or not (steps > 0).any():
        return
    usual, days = _usual(steps[steps > 0]), np.unique(dates.days)
    span, intraday = np.ptp(days), usual < DAY / 2
    nights = intraday and _recurring(steps > _BREAK * usual, dates).sum() >= _ENOUGH_CLOSURES
    # Markets that trade round the clock leave only one day of the week empty.
    rests = len(np.unique(days % 7)) <= (6 if intraday else 5)
    if nights or (rests and 7 * _ENOUGH_CLOSURES <= span < 2 * len(days)):
        warn(
            "The dates skip nights or weekends, and kind='increments' takes the changes over "
            "those to be missing, so theta counts them as if they were like the others. For "
            "returns in trading time, leave out time_unit and pass h, such as h=1/252. If they "
            "are missing, reindex so that they hold NaN."
        )


def _disorder(labels: Labels) -> str | None:
    check_order(labels)
    steps = _steps(labels)
    repeats = labels.numeric and steps.any() and len(np.unique(labels.entries)) < len(labels)
    if labels.stacked or repeats:
        return (
            f"{labels.code} shows several series, and they are being joined into one. To keep "
            f"them apart, {_USE_A_TABLE}. If it is one series, pass it as a NumPy array."
        )
    if labels.numeric and labels.has_order and (steps < 0).any():
        order = "runs newest first" if (steps < 0).all() else "is not sorted"
        return f"{labels.code} looks like time, and {order}. If it is time, use {labels.sort}."
    return None


def _steps(labels: Labels) -> Array:
    if labels.dates is not None:
        return labels.dates.steps
    return np.diff(labels.entries.astype(float)) if labels.numeric else np.zeros(0)


def _usual(steps: Array) -> float:
    middle = (len(steps) - 1) // 2
    return float(np.partition(steps, middle)[middle])


def _holes(labels: Labels, shared: bool) -> str | None:
    """Labels that are not `shared` by all paths cannot be passed as their times."""
    steps, dates = _steps(labels), labels.dates
    if len(steps) < 2 or not ((steps > 0).all() or (steps < 0).all()):
        return None
    steps = np.abs(steps)
    usual = _usual(steps)
    holes, short = steps > _DROPPED * usual, steps < usual / _DROPPED
    if dates is None:
        use = f"pass times={labels.code} (times h, if they count steps)" if shared else _USE_A_TABLE
        remedy = (
            f"If these labels are times, {use}, or reindex so that the holes hold NaN. If not, "
            "pass a NumPy array."
        )
    else:
        remedy = (
            "To use the dates, pass time_unit='day', 'year' or the like. Or "
            f"{'pass times=, or ' if shared else ''}reindex so that the holes hold NaN."
        )
        holes &= ~_closures(dates, steps, usual)
        short &= ~_recurring(short, dates)
    if holes.any():
        at = int(np.argmax(np.where(holes, steps, 0)))
        ends = [dates.text(k) if dates else labels.entries[k] for k in (at, at + 1)]
        return (
            f"{labels.code} has {holes.sum()} hole(s), each being read as one step h. The longest "
            f"is {steps[at] / usual:.0f} usual steps, from {ends[0]} to {ends[1]}. {remedy}"
        )
    if short.any():
        return f"{labels.code} is unevenly spaced, but each step is being read as h. {remedy}"
    return None


def _closures(dates: Dates, steps: Array, usual: float) -> NDArray[np.bool_]:
    """Return the steps that may be nights, weekends and holidays, which trading time skips."""
    days, brief = dates.days, steps <= _HOLIDAY
    if usual < DAY / 2:
        breaks = steps > _BREAK * usual
        pauses = ~breaks & _recurring(steps > _DROPPED * usual, dates)
        return brief & (pauses | (breaks & ~_outages(breaks, days)))
    every_weekday = np.bincount(days % 7, minlength=7).min() > len(days) / 14
    return brief & (usual <= 5 * DAY and not every_weekday)


def _recurring(marked: NDArray[np.bool_], dates: Dates) -> NDArray[np.bool_]:
    """Return the marked steps that start at the same time on most days, as a lunch break does."""
    n_days = 1 + np.count_nonzero(np.diff(dates.days))
    _, inverse, counts = np.unique(
        dates.nanos[:-1][marked], return_inverse=True, return_counts=True
    )
    recurring = np.zeros_like(marked)
    recurring[marked] = counts[inverse] >= max(n_days / 2, 2)
    return recurring


def _outages(breaks: NDArray[np.bool_], days: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return the breaks in intraday data that are not nights, lunch breaks or weekends."""
    crossed = np.diff(days)
    n_days = 1 + np.count_nonzero(crossed)
    by_day, by_night = breaks & (crossed == 0), breaks & (crossed > 0)
    # Day 2 of the epoch is a Saturday.
    weekend = (days[1:] - 2) // 7 > (days[:-1] - 3) // 7
    outages = by_night & ~weekend & (by_night.sum() < n_days / 2 - 1)
    return outages | (by_day & (n_days == 1 or by_day.sum() < max(n_days / 2, 2)))


def _compare_steps(paths: Sequence[Labels]) -> None:
    """Warn if paths that are each evenly spaced are not so at the same step."""
    paths = [labels for labels in paths if labels.dates or (labels.numeric and labels.has_order)]
    if len(paths) < 2:
        return
    usual = [_usual(_steps(labels)) for labels in paths]
    finest, coarsest = paths[int(np.argmin(usual))], paths[int(np.argmax(usual))]
    if max(usual) > _DROPPED * min(usual) > 0:
        warn(
            f"The steps of {coarsest.code} are {max(usual) / min(usual):.3g} times those of "
            f"{finest.code}, but both are being read as h. Pass time_unit= if they are dates, or "
            f"else {_USE_A_TABLE}."
        )


def first_labels(paths: Sequence[Labels]) -> tuple[str, ...]:
    """Return up to two different labels at which paths start. Several may only number rows."""
    starts = {
        labels.dates.text(0) if labels.dates else f"{labels.entries[0]:.10g}"
        for labels in paths
        if len(labels)
        and (labels.dates or (labels.numeric and (labels.has_order or len(paths) == 1)))
    }
    return tuple(sorted(starts)[:2])


def check_starts(starts: tuple[str, ...], terms: str) -> None:
    """Warn of different first labels among paths that are placed in time by position."""
    if len(starts) > 1:
        warn(
            f"The paths in Z start at different labels, such as {starts[0]} and {starts[1]}, but "
            f"for {terms} they are taken to start together. Align them first, as with "
            "pandas.concat(Z, axis=1, sort=True).T."
        )
