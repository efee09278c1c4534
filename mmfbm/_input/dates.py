"""Checks of a pandas date index. The dates never become the grid: their unit would be a guess."""

import contextlib
import datetime
import re
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime.warnings import warn
from .arrays import is_sequence

_TEXT_DATE = re.compile(r"(\d{4}([-/])\d\d?(?:\2\d\d?)?|\d\d?([-/.])\d\d?\3\d{4})([ T].*)?")
_DAY = np.timedelta64(1, "D")
# The longest that markets close for a holiday.
_HOLIDAY = 11 * _DAY


def check_dates(Z: Any, has_times: bool) -> None:
    """Refuse dates out of order. Warn of holes, and of dates along the wrong axis."""
    is_collection = isinstance(Z, list | tuple) or getattr(Z, "dtype", None) is np.dtype(object)
    if is_collection and is_sequence(next(iter(Z))):
        rows = [row for row in Z if hasattr(row, "iloc") and len(row)]
        for row in rows:
            _check_index(row, has_times)
        starts = {row.index[0] for row in rows if row.index.dtype.kind in "fMm"}
        if has_times and len(starts) > 1:
            warn(
                "The paths in Z start at different labels, but each is matched with the start of "
                "times. Align them first, as with pandas.concat(Z, axis=1).T."
            )
    elif hasattr(Z, "iloc"):
        _check_index(Z, has_times)


def _check_index(Z: Any, has_times: bool) -> None:
    one_path = Z.ndim == 1 or Z.shape[1] == 1
    index, sort = (Z.index, "Z.sort_index()") if one_path else (Z.columns, "Z.sort_index(axis=1)")
    dates = _as_dates(index)
    if dates is not None:
        _check_order(dates, sort)
        if not has_times:
            local = getattr(index, "tz", None)
            _check_holes(dates, np.asarray(index.tz_localize(None)) if local else dates)
    elif not one_path and len(Z) > 1 and _as_dates(Z.index) is not None:
        warn(
            f"Z has dates down its {Z.shape[0]} rows, but each row is read as one path of "
            f"{Z.shape[1]} values. If each column is a series, pass Z.T."
        )
    elif _is_years_backwards(index):
        warn(f"The index of Z looks like years, newest first. If it is, use {sort}.")


def _is_years_backwards(index: Any) -> bool:
    numeric = index.dtype.kind in "fiu"
    return numeric and index.is_monotonic_decreasing and 1500 < index[-1] < index[0] < 2200


def _as_dates(index: Any) -> NDArray[Any] | None:
    if index.nlevels > 1:
        levels = (_as_dates(index.get_level_values(level)) for level in range(index.nlevels))
        return next((dates for dates in levels if dates is not None), None)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif getattr(index, "tz", None):
        index = index.tz_convert(None)
    labels = np.asarray(index)
    if labels.dtype.kind in "Mm":
        return labels
    first = labels[0]
    text = isinstance(first, str) and _TEXT_DATE.fullmatch(first)
    if not (text or isinstance(first, datetime.date)):
        return None
    # Day and month may come either way round. The reading with the shortest steps is the right one.
    readings = []
    formats = ["ISO8601"]
    if text and text[3]:
        labels = np.array([re.sub("[-.]", "/", str(label).split()[0]) for label in labels])
        formats = [] if text[4] else ["%m/%d/%Y", "%d/%m/%Y"]
    for form in formats:
        with contextlib.suppress(TypeError, ValueError):
            parsed = sys.modules["pandas"].to_datetime(labels, format=form, utc=True)
            readings.append(np.asarray(parsed.tz_convert(None)))
    return min(readings, key=lambda dates: np.abs(np.diff(dates) / _DAY).sum(), default=None)


def _check_order(dates: NDArray[Any], sort: str) -> None:
    steps = np.diff(dates)
    zero = np.timedelta64(0, "s")
    if np.isnat(dates).any():
        raise ValueError("The date index of Z has missing dates (NaT). Drop or repair those rows.")
    if len(steps) and (steps < zero).all():
        raise ValueError(
            "The date index of Z runs newest first, which would flip the drift's sign. Use "
            f"Z.iloc[::-1] or, on real dates, {sort}."
        )
    if (steps < zero).any():
        date = dates[np.argmax(steps < zero) + 1]
        raise ValueError(
            f"The date index of Z is not sorted at {date}. Use {sort} or, if Z stacks several "
            "series, put each in its own row."
        )
    if (steps == zero).any():
        raise ValueError(
            f"The date index of Z has duplicates, such as {dates[np.argmax(steps == zero)]}. Keep "
            "one value for each date, as with Z.groupby(level=0).mean()."
        )


def _check_holes(dates: NDArray[Any], local: NDArray[Any]) -> None:
    """Pass nights, weekends and holidays, which trading time skips. `local` is the wall clock."""
    steps = np.diff(dates)
    if len(steps) < 2:
        return
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    days = local.astype(f"{local.dtype.kind}8[D]").astype(np.int64)
    holes = steps > max(3.5 * usual, _HOLIDAY)
    if usual < np.timedelta64(12, "h"):
        holes |= _outages(steps > 10 * usual, days)
    elif usual > 5 * _DAY or np.bincount(days % 7, minlength=7).min() > len(days) / 14:
        # No weekend is skipped, so this is calendar time, and many long steps are dropped rows.
        dropped = steps / usual > 1.6
        holes |= dropped & (dropped.mean() > 0.04)
    if holes.any():
        at = np.argmax(np.where(holes, steps, usual))
        warn(
            f"The date index of Z has {holes.sum()} hole(s), each being read as one step h. The "
            f"longest is {steps[at] / usual:.0f} usual steps, from {local[at]} to {local[at + 1]}. "
            "Pass times=, or reindex Z so that the holes hold NaN."
        )


def _outages(breaks: NDArray[np.bool_], days: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Return the breaks in intraday data that are not nights, lunch breaks or weekends."""
    crossed = np.diff(days)
    n_days = 1 + np.count_nonzero(crossed)
    by_day, by_night = breaks & (crossed == 0), breaks & (crossed > 0)
    # Day 2 of the epoch is a Saturday.
    weekend = (days[1:] - 2) // 7 > (days[:-1] - 3) // 7
    outages = by_night & ~weekend & (by_night.sum() < n_days / 2 - 1)
    return outages | (by_day & (n_days == 1 or by_day.sum() < max(n_days / 2, 2)))
