"""Doubts about the times of series: several series in one, and labels that say something else."""

from collections.abc import Sequence

import numpy as np

from ..._model import Array
from ..._runtime.warnings import warn
from ..containers.labels import Labels
from ..dates.packed import unpack_dates
from ..dates.reader import Times
from ..dates.steps import usual_step
from ..label_checks.agreement import check_agreement
from ..ragged import Ragged
from .series_set import time_order
from .stamps import Stamps, stamps_of_labels

_USE_A_TABLE = "use mmfbm.from_table(table, value, time=..., path=...) and mmfbm.find_trends"
# Two measures of one interval may differ by this many usual steps, as months and rounding do.
_STEP_SLACK = 0.5
# A long interval may also differ by this share of itself, since the usual step is only rough.
_RELATIVE_SLACK = 0.15


def check_stacking(labelled: Sequence[Labels], *, timed: bool) -> bool:
    """Object to labels that show several series in one, and return whether any do.

    An index with several levels gives no times then, so it is an error unless they are `timed`.
    """
    stacked = next((labels for labels in labelled if len(labels) > 1 and labels.stacked), None)
    if stacked is None:
        return False
    if not timed and getattr(stacked.index, "nlevels", 1) > 1:
        raise ValueError(
            f"{stacked.code} has the levels {list(stacked.index.names)}, which show several "
            f"series. To keep them apart, unstack it or {_USE_A_TABLE}. If it is one series, "
            "keep only the level of time, as with droplevel."
        )
    warn(
        f"{stacked.code} shows several series, and they are being joined into one. To keep them "
        f"apart, {_USE_A_TABLE}. If it is one series, pass it as a NumPy array."
    )
    return True


def check_repeats(times: Ragged, name: str) -> None:
    """Warn once if most values of a series share their time with another."""
    own = bool(times.starts.any())
    for row in range(len(times)) if own else [int(times.lengths.argmax())]:
        ordered = times[row]
        if (ordered[1:] > ordered[:-1]).all():
            continue
        ordered = np.sort(ordered[~np.isnan(ordered)])
        same = ordered[1:] == ordered[:-1]
        n_shared = np.count_nonzero(np.append(same, False) | np.append(False, same))
        if 2 * n_shared > len(ordered):
            warn(
                f"In {f'Z[{row}]' if own else name}, {n_shared} of the {len(ordered)} times are "
                f"repeated. Are these several series? To keep them apart, {_USE_A_TABLE}. If it "
                "is one, give the times more precisely, or average the values at each."
            )
            return


def check_row_numbers(labelled: Sequence[Labels]) -> None:
    """Warn once of unnamed integers out of order, as sorting a table leaves its row numbers."""
    for labels in labelled:
        if labels.name is not None or not len(labels) or labels.is_default or not labels.numeric:
            continue
        is_shuffled = (labels.steps < 0).any() and not labels.has_order
        if is_shuffled and len(np.unique(labels.entries)) == len(labels):
            warn(
                f"{labels.code} is being read as the times, but its integers are out of order "
                "and may only number the rows. If the rows are in the order of time, use "
                f"reset_index(drop=True). If these are the times, pass times={labels.code}."
            )
            return


def check_packed(times: Times) -> None:
    """Warn of numbers that all spell dates, but are too evenly spaced to be sure of it."""
    if times.dates is not None or times.numbers is None or times.unit is not None:
        return
    dates = unpack_dates(times.numbers)
    if dates is not None and dates.digits in (6, 8):
        warn(
            f"{times.name} looks like dates, such as {times.numbers[0]:.0f} for {dates.text(0)}, "
            "but is being read as plain numbers, and theta is per unit of those. If they are "
            "dates, convert them with pandas.to_datetime(..., format=...). If not, subtract the "
            "first from them."
        )


def check_against_labels(labelled: Sequence[Labels], given: Stamps, measured: Array) -> None:
    """Object if labels that are times disagree with the argument `times`.

    Dates must be the same dates. Otherwise the two may differ in their origin and their unit.
    """
    for labels in labelled:
        if labels.unread or not (labels.is_time or labels.dates is not None or labels.are_years):
            continue
        own = stamps_of_labels(labels)
        if own is None:
            continue
        if own.present is None and given.present is None:
            check_agreement(labels, Labels.of_times(given.times, "times"), "Z")
        if doubt := _compare_steps(own.spread(_as_floats(own.times)), measured[: len(labels)]):
            warn(
                f"times is being used, but it contradicts {labels.code}: {doubt}. To use the "
                "labels, leave out times=. If times is right, pass Z as a NumPy array."
            )
            return


def _as_floats(times: Times) -> Array:
    """Return times as numbers, with any origin and unit."""
    if times.dates is None:
        return np.asarray(times.numbers, dtype=float)
    return np.append(0.0, times.dates.steps.cumsum())[: len(times.dates)]


def _compare_steps(labels: Array, times: Array) -> str | None:
    """Return how two measures of the same moments differ in order or in spacing, if they do."""
    order = time_order(np.where(np.isnan(labels), np.nan, times))
    if order is not None:
        labels = labels[order]
        times = times[order]
    label_steps = np.diff(labels)
    time_steps = np.diff(times)
    moving = time_steps > 0
    wrong = moving & (label_steps < 0)
    doubt = "they are in different orders"
    both_move = moving & (label_steps > 0)
    # Labels that repeat are coarser than the times, as years are beside months.
    if not wrong.any() and both_move.any() and np.array_equal(both_move, moving):
        by_labels = label_steps / usual_step(label_steps[moving])
        by_times = time_steps / usual_step(time_steps[moving])
        wrong = moving & (np.abs(by_labels - by_times) > _STEP_SLACK + _RELATIVE_SLACK * by_times)
        doubt = "they are spaced differently"
    if not wrong.any():
        return None
    at = int(wrong.argmax()) + 1
    return f"{doubt}, first at position {at if order is None else order[at]}"
