"""Whether things that are matched by position have labels that agree."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._runtime.warnings import warn
from ..containers.labels import Labels
from ..dates.calendars import DURATION
from ..dates.dates import Dates


def check_agreement(own: Labels | None, other: Labels | None, name: str) -> None:
    """Refuse an argument that goes with the data by position, if its labels say otherwise.

    `other` may run on beyond `own`, as what paths of several lengths share does.
    """
    if own is None or other is None or own.index is other.index or len(other) < len(own):
        return
    differ = _differences(own, other)
    if differ.any():
        at = int(differ.argmax())
        raise ValueError(
            f"{other.code} and {own.code} differ: at position {at} they have {other.text(at)} "
            f"and {own.text(at)}. Align them, as with reindex, or pass {name} as a NumPy array "
            "to match them by position."
        )


def check_same_order(known: NDArray[np.str_] | None, new: NDArray[np.str_] | None) -> None:
    """Refuse new paths whose `Data.time_names` are a fit's in another order.

    Names that only one of the two has say nothing, and nor do names that repeat.
    """
    if known is None or new is None or any(len(set(names)) < len(names) for names in (known, new)):
        return
    position_in_fit = {name: position for position, name in enumerate(known.tolist())}
    shared = [name for name in new.tolist() if name in position_in_fit]
    for first, second in pairwise(shared):
        if position_in_fit[first] > position_in_fit[second]:
            raise ValueError(
                f"Z has {first!r} before {second!r}, and the training data had them the other way "
                "round. Values are read in the order given, so put them in the order of the fit, "
                "as with Z[training.columns]. If Z is in order of time, pass it as a NumPy array."
            )


def first_labels(paths: Sequence[Labels]) -> tuple[str, ...]:
    """Return up to two different labels at which paths start."""
    starts = set()
    for labels in filter(len, paths):
        if labels.dates:
            starts.add(labels.dates.text(0))
        # The numbers of several paths may only count the rows of a table that was cut up.
        elif labels.numeric and (labels.has_order or len(paths) == 1):
            first = labels.entries[0]
            starts.add(f"{first:.10g}" if abs(first) < 1e10 else f"{first:.17g}")
    return tuple(sorted(starts)[:2])


def check_same_start(starts: tuple[str, ...], purpose: str) -> None:
    """Warn of different `first_labels` among paths that are placed in time by position."""
    if len(starts) > 1:
        warn(
            f"The paths in Z start at different labels, such as {starts[0]} and {starts[1]}, but "
            f"for {purpose} they are taken to start together. Align them first, as with "
            "pandas.concat(Z, axis=1, sort=True).T."
        )


def _differences(own: Labels, other: Labels) -> NDArray[np.bool_]:
    """Mark where labels differ. Different kinds, such as dates and row numbers, never do."""
    size = len(own)
    nowhere = np.zeros(size, bool)
    if own.sure_dates is not None and other.sure_dates is not None:
        return _different_dates(own.sure_dates, other.sure_dates[:size])
    if own.sure_dates is not None or other.sure_dates is not None:
        return nowhere
    if (own.entries.dtype.kind in "fiu") != (other.entries.dtype.kind in "fiu"):
        return nowhere
    entries = other.entries[:size]
    # Default labels say something only if the others are the same ones, shuffled.
    if (own.is_default or other.is_default) and not np.array_equal(
        np.sort(own.entries), np.sort(entries)
    ):
        return nowhere
    if getattr(own.index, "nlevels", 1) == getattr(other.index, "nlevels", 1) > 1:
        return np.asarray(own.index != other.index[:size])
    differ = own.entries != entries
    if own.entries.dtype.kind == entries.dtype.kind == "f":
        differ &= ~(np.isnan(own.entries) & np.isnan(entries))
    return np.asarray(differ)


def _different_dates(first: Dates, second: Dates) -> NDArray[np.bool_]:
    if (first.calendar == DURATION) != (second.calendar == DURATION):
        return np.zeros(len(first), bool)
    second = second.on_calendar(first.calendar)
    if first.zone is None or second.zone is None:
        return (first.days != second.days) | (first.nanos != second.nanos)
    return np.asarray(np.not_equal(first.instants, second.instants).any(axis=0))
