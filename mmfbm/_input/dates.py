"""Checks of a pandas date index. The dates never become the grid: their unit would be a guess."""

import contextlib
import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._warnings import warn

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?)?")
# The longest that markets close for a holiday.
_HOLIDAY = np.timedelta64(11, "D")


def check_dates(Z: Any, has_times: bool) -> None:
    """Refuse dates out of order. Warn of long holes, and of dates along the wrong axis."""
    if isinstance(Z, list | tuple):
        for row in Z if Z and hasattr(Z[0], "shape") and Z[0].shape else ():
            check_dates(row, has_times)
    if not hasattr(Z, "iloc"):
        return
    one_path = Z.ndim == 1 or Z.shape[1] == 1
    dates = _as_dates(Z.index if one_path else Z.columns)
    if dates is not None:
        _check_order(dates, "Z.sort_index()" if one_path else "Z.sort_index(axis=1)")
        if not has_times:
            _check_holes(dates)
    elif not one_path and len(Z) > 1 and _as_dates(Z.index) is not None:
        warn(
            f"Z has dates down its {Z.shape[0]} rows, but each row is read as one path of "
            f"{Z.shape[1]} values. If each column is a series, pass Z.T."
        )


def _as_dates(index: Any) -> NDArray[Any] | None:
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    elif getattr(index, "tz", None):
        index = index.tz_convert(None)
    labels = np.asarray(index)
    if labels.dtype.kind in "Mm":
        return labels
    first = labels[0]
    if isinstance(first, datetime.date) or (isinstance(first, str) and _ISO_DATE.fullmatch(first)):
        with contextlib.suppress(TypeError, ValueError):
            return labels.astype("datetime64[us]")
    return None


def _check_order(dates: NDArray[Any], sort: str) -> None:
    steps = np.diff(dates)
    zero = np.timedelta64(0, "s")
    if np.isnat(dates).any():
        raise ValueError("The date index of Z has missing dates (NaT). Drop or repair those rows.")
    if len(steps) and (steps < zero).all():
        raise ValueError(
            f"The date index of Z runs newest first, which would flip the drift's sign. Use {sort}."
        )
    if (steps < zero).any():
        date = dates[np.argmax(steps < zero) + 1]
        raise ValueError(f"The date index of Z is not sorted at {date}. Use {sort}.")
    if (steps == zero).any():
        raise ValueError(
            f"The date index of Z has duplicates, such as {dates[np.argmax(steps == zero)]}. Keep "
            "one value for each date, as with Z.groupby(level=0).mean()."
        )


def _check_holes(dates: NDArray[Any]) -> None:
    """Pass nights, weekends and holidays, which trading time skips."""
    steps = np.diff(dates)
    if len(steps) < 2:
        return
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    holes = steps > max(3.5 * usual, _HOLIDAY)
    if usual < np.timedelta64(12, "h"):
        # Nights and lunch breaks come back every day. A break that does not is an outage.
        overnight = np.diff(dates.astype(f"{dates.dtype.kind}8[D]")).astype(bool)
        breaks, n_days = steps > 10 * usual, 1 + overnight.sum()
        if (breaks & overnight).sum() < n_days / 4:
            holes |= breaks & overnight
        if (breaks & ~overnight).sum() < max(n_days / 2, 2) or n_days == 1:
            holes |= breaks & ~overnight
    if holes.any():
        at = np.argmax(np.where(holes, steps, usual))
        warn(
            f"The date index of Z has a hole from {dates[at]} to {dates[at + 1]}, "
            f"{steps[at] / usual:.0f} times its usual step, which is being read as one step h. "
            "Pass times=, or reindex Z so that the hole holds NaN."
        )
