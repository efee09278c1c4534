"""When the values of series are: at `times`, at their labels, or else a step of 1 apart.

This is the policy of the doors that take no model. Times may come in any order and may repeat,
labels that can be times are used as such, and plain numbers ignore `time_unit`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._model import Array, Indices
from ..containers.contents import Contents
from ..containers.labels import Labels, row_labels
from ..dates.clocks import PLAIN_CLOCK, Clock, make_clock
from ..dates.dates import Dates
from ..dates.reader import Times, read_times
from ..dates.units import convert
from ..label_checks.agreement import check_agreement, check_same_start, first_labels
from ..ragged import Ragged
from .checks import (
    check_against_labels,
    check_packed,
    check_repeats,
    check_row_numbers,
    check_stacking,
)
from .series_set import time_order
from .stamps import Stamps, drop_missing, stamps_of_argument, stamps_of_labels

# On a shared clock, the rounding of a series' times may be at most this fraction of its span.
_MAX_ROUNDING = 1e-6


class Timing(NamedTuple):
    """The times of each series, on their `clock`, and what they were read from, if anything."""

    rows: Ragged
    clock: Clock
    source: Times | None


def find_times(contents: Contents, argument: Any, time_unit: str) -> Timing:
    """Return the times of a container's series. `argument` is the user's `times`."""
    if contents.table_rows is not None:
        if argument is not None:
            raise ValueError("Paths have their own times, from the table. Leave out times=.")
        return _by_column(contents, time_unit)

    labelled = [labels for labels in contents.time_labels if labels is not None]
    is_stacked = check_stacking(labelled, timed=argument is not None)
    lengths = contents.data.values.lengths
    if argument is not None:
        timing = _by_argument(argument, labelled, lengths, time_unit)
    else:
        timing = _by_labels(contents.time_labels, lengths, time_unit)
        check_row_numbers(labelled)
    if timing.source is not None and not is_stacked:
        check_repeats(timing.rows, timing.source.name)
    return timing


def times_with_units(coordinates: list[Any], lengths: Indices, time_unit: str) -> Timing:
    """Return the times of a list of DataArrays, whose coordinates each name a unit of time.

    An entry of `coordinates` is None if that series has no such coordinate.
    """
    converted = []
    for row, (coordinate, length) in enumerate(zip(coordinates, lengths.tolist(), strict=True)):
        if coordinate is not None:
            converted.append(convert(coordinate, f"Z[{row}]", time_unit))
        elif length:
            raise ValueError(
                f"The times of other series are numbers with a unit, and those of Z[{row}] are "
                "not. Give each series' coordinate its units, or fit them in separate calls."
            )
    known, present = drop_missing(np.concatenate(converted))
    times = Times("Z", known.shape, numbers=known, unit=time_unit)
    measured, clock = _measure(Stamps(times, present), time_unit)
    rows = Ragged.in_turn(measured, lengths)
    check_repeats(rows, "Z")
    return Timing(rows, clock, times)


def _by_column(contents: Contents, time_unit: str) -> Timing:
    assert contents.table_rows is not None
    times = contents.table_rows.times
    measured, clock = _measure(Stamps(times, None), time_unit)
    data = contents.data
    starts = data.values.starts[:: data.n_axes].repeat(data.n_axes)
    return Timing(Ragged(measured, starts, data.values.lengths), clock, times)


def _by_argument(argument: Any, labelled: list[Labels], lengths: Indices, time_unit: str) -> Timing:
    stamps = stamps_of_argument(argument)
    if stamps.size != lengths.max():
        raise ValueError(
            f"times needs one entry for each of the {lengths.max()} values of a series, and has "
            f"{stamps.size}. An array has a series in each row, and a frame has one in each "
            "column: if Z is the other way round, pass Z.T."
        )
    measured, clock = _measure(stamps, time_unit)
    others = [labels for labels in labelled if labels.index is not argument]
    if len(others) == 1:
        check_agreement(others[0], row_labels(argument, "times"), "times")
    check_against_labels(others, stamps, measured)
    if len(labelled) > 1:
        check_same_start(first_labels(labelled), "times=")
    return Timing(Ragged.shared(measured, lengths), clock, stamps.times)


def _by_labels(time_labels: tuple[Labels | None, ...], lengths: Indices, time_unit: str) -> Timing:
    parts = list(map(stamps_of_labels, time_labels))
    if all(part is None for part in parts):
        steps = np.arange(lengths.max(), dtype=float)
        return Timing(Ragged.shared(steps, lengths), PLAIN_CLOCK, None)
    if len(parts) == 1:
        assert parts[0] is not None
        measured, clock = _measure(parts[0], time_unit)
        return Timing(Ragged.shared(measured, lengths), clock, parts[0].times)
    stamps = _join(parts, lengths)
    measured, clock = _measure(stamps, time_unit)
    rows = Ragged.in_turn(measured, lengths)
    _check_digits_kept(parts, rows)
    return Timing(rows, clock, stamps.times)


def _check_digits_kept(parts: list[Stamps | None], rows: Ragged) -> None:
    """Refuse exact times that lie so far from another series' that their one clock rounds them."""
    for row, part in enumerate(parts):
        if part is None or (part.times.dates is None and not part.times.are_huge_integers):
            continue
        times = rows[row][~np.isnan(rows[row])]
        if len(times) and 0 < _MAX_ROUNDING * np.ptp(times) < np.spacing(np.abs(times).max()):
            raise ValueError(
                f"The times of Z[{row}] lie so far from those of another series that one clock "
                "cannot hold both without rounding them. Fit them in separate calls."
            )


def _join(parts: list[Stamps | None], lengths: Indices) -> Stamps:
    """Return the times of one series after another. One that has none is at 0, 1, 2, ..."""
    stamps = {
        row: part or Stamps(read_times(np.arange(length), "Z"), None)
        for row, (part, length) in enumerate(zip(parts, lengths.tolist(), strict=True))
        if length
    }
    present = None
    if any(each.present is not None for each in stamps.values()):
        masks = [
            np.ones(each.size, bool) if each.present is None else each.present
            for each in stamps.values()
        ]
        present = np.concatenate(masks)
    known = {row: each.times for row, each in stamps.items() if each.times.shape != (0,)}
    numbers = [times.numbers for times in known.values() if times.numbers is not None]
    if len(numbers) == len(known):
        return Stamps(read_times(np.concatenate(numbers or [np.empty(0)]), "Z"), present)
    dates = []
    for row, times in known.items():
        if times.dates is None:
            raise ValueError(
                f"Z[{row}] has no dates, and other series have. Give each series a date index, "
                "or fit them in separate calls."
            )
        if times.dates.missing is not None:
            raise ValueError(f"{times.name}[{times.dates.missing}] is no date. Drop or repair it.")
        dates.append(times.dates)
    return Stamps(Times.of_dates("Z", Dates.concatenate(dates, "Z")), present)


def _measure(stamps: Stamps, time_unit: str) -> tuple[Array, Clock]:
    """Return times as flat numbers, with NaN for missing ones, and the clock that they set."""
    times = stamps.times
    if 0 in times.shape:
        raise ValueError(f"Every time in {times.name} is missing. Pass the times of the values.")
    check_packed(times)
    clock = make_clock(times, time_unit, starts_at_zero=False)
    known = clock.measure(times).ravel()
    measured = stamps.spread(known)
    if times.dates is None and not np.isfinite(known).all():
        at = int(np.isinf(measured).argmax())
        raise ValueError(f"{times.name}[{at}] is {measured[at]}. Repair it, or drop its values.")
    order = time_order(known)
    return measured, clock.adapted_to(times, known if order is None else known[order])
