"""What labels along time show: disorder, several series in one, or holes."""

from collections.abc import Sequence

import numpy as np

from ..._runtime.warnings import warn
from ..containers.labels import Labels
from ..dates.packed import advice_on_day_numbers
from ..dates.steps import usual_step
from .trading_time import closures, recurring

# A step this many times the usual one has lost a value. Months and rounded times vary by less.
_HOLE_RATIO = 1.6

_USE_A_TABLE = "use mmfbm.from_table(table, value, time=..., path=...)"


def check_spacing(paths: Sequence[Labels], *, timed: bool) -> None:
    """Refuse dates out of order, and warn once of anything else that the fit would contradict.

    `paths` has the labels of each path, or those that all share. Paths that are `timed` have
    times, so their labels need not be evenly spaced.
    """
    shared = len(paths) == 1
    paths = [labels for labels in paths if len(labels) > 1 and not labels.is_default]
    doubts = []
    for labels in paths:
        check_order(labels)
        doubt = _doubt_order(labels)
        if doubt is None and not timed:
            doubt = _doubt_unread(labels) or _doubt_even_steps(labels, shared)
        if doubt is not None:
            doubts.append(doubt)
    if doubts:
        others = f" The labels of {len(doubts) - 1} more path(s) are doubtful too."
        warn(doubts[0] + (others if len(doubts) > 1 else ""))
    elif not timed:
        _check_same_step(paths)


def check_order(labels: Labels) -> None:
    """Refuse dates that do not increase."""
    dates = labels.dates
    if dates is None:
        return
    subject = f"The dates in {labels.code}"
    if dates.missing is not None:
        raise ValueError(
            f"{subject} have a missing one (NaT), at position {dates.missing}. Drop or repair it."
        )
    steps = dates.steps
    if (steps > 0).all():
        return
    first = next(iter(labels.index[:1]))
    convert = ""
    if isinstance(first, str | bytes):
        convert = f" Text such as {first!r} may sort wrongly: convert it with pandas.to_datetime."
    if (steps < 0).all():
        raise ValueError(
            f"{subject} run newest first, which would flip the drift's sign. Reverse the order "
            f"or, on real dates, use {labels.sort_code}.{convert}"
        )
    if (steps < 0).any():
        raise ValueError(
            f"{subject} are not sorted at {dates.text(int(np.argmax(steps < 0)) + 1)}. Use "
            f"{labels.sort_code} or, if several series are stacked there, {_USE_A_TABLE}.{convert}"
        )
    group = repr(labels.name) if labels.coordinate else "level=0"
    raise ValueError(
        f"{subject} have duplicates, such as {dates.text(int(np.argmax(steps == 0)))}. Keep "
        f"one value for each date, as with groupby({group}).mean(), or, if several series "
        f"are stacked there, {_USE_A_TABLE}."
    )


def advice_on_labels(labels: Labels) -> str:
    """Return a sentence on how labels that are not dates could become them, or an empty string."""
    if labels.unread:
        return f" {labels.unread}"
    return advice_on_day_numbers(labels.entries[0]) if len(labels) and labels.numeric else ""


def _doubt_order(labels: Labels) -> str | None:
    """Return the text of a warning, if labels other than dates repeat or run backwards."""
    steps = labels.steps
    turns = labels.numeric and steps.any() and not (steps > 0).all()
    repeats = turns and len(np.unique(labels.entries)) < len(labels)
    if labels.stacked or repeats:
        return (
            f"{labels.code} shows several series, and they are being joined into one. To keep "
            f"them apart, {_USE_A_TABLE}. If it is one series, pass it as a NumPy array."
        )
    if labels.numeric and (steps < 0).any() and labels.has_order:
        order = "runs newest first" if (steps < 0).all() else "is not sorted"
        remedy = f"use {labels.sort_code}"
        if labels.named_part is not None:
            remedy = (
                f"replace text such as {labels.named_part!r}, which sorts by the alphabet, with "
                f"its number in the year, and then {remedy}"
            )
        return f"{labels.code} looks like time, and {order}. If it is time, {remedy}."
    return None


def _doubt_unread(labels: Labels) -> str | None:
    if labels.unread is None:
        return None
    return (
        f"{labels.code} looks like dates, but their order and their steps are not being checked. "
        f"{labels.unread} If they are not dates, pass a NumPy array."
    )


def _doubt_even_steps(labels: Labels, shared: bool) -> str | None:
    """Return the text of a warning, if the labels have holes or uneven steps.

    Labels that are not `shared` by all paths cannot be passed as their times.
    """
    if len(labels.steps) < 2 or not ((labels.steps > 0).all() or (labels.steps < 0).all()):
        return None
    steps = np.abs(labels.steps)
    usual = usual_step(steps)
    holes = steps > _HOLE_RATIO * usual
    short = steps < usual / _HOLE_RATIO
    if not (holes.any() or short.any()):
        return None
    dates = labels.dates
    if dates is None:
        use = f"pass times={labels.code} (times h, if they count steps)" if shared else _USE_A_TABLE
        remedy = (
            f"If these labels are times, {use}, or reindex so that the holes hold NaN. If not, "
            "pass a NumPy array."
        )
    else:
        convert = "convert them with pandas.to_datetime and " if dates.ambiguity else ""
        remedy = (
            f"To use the dates, {convert}pass time_unit='day', 'year' or the like. Or "
            f"{'pass times=, or ' if shared else ''}reindex so that the holes hold NaN."
        )
        holes &= ~closures(holes, dates, usual)
        short &= ~recurring(short, dates)
    if holes.any():
        at = int(np.argmax(np.where(holes, steps, 0)))
        start, end = (labels.text(k) if dates else labels.entries[k] for k in (at, at + 1))
        return (
            f"{labels.code} has {holes.sum()} hole(s), each being read as one step h. The longest "
            f"is {steps[at] / usual:.0f} usual steps, from {start} to {end}. {remedy}"
        )
    if short.any():
        return f"{labels.code} is unevenly spaced, but each step is being read as h. {remedy}"
    return None


def _check_same_step(paths: Sequence[Labels]) -> None:
    """Warn if paths that are each evenly spaced are not so at the same step."""
    if len(paths) < 2:
        return
    paths = [labels for labels in paths if labels.dates or (labels.numeric and labels.has_order)]
    usual = [usual_step(labels.steps) for labels in paths]
    if usual and max(usual) > _HOLE_RATIO * min(usual) > 0:
        finest = paths[int(np.argmin(usual))]
        coarsest = paths[int(np.argmax(usual))]
        warn(
            f"The steps of {coarsest.code} are {max(usual) / min(usual):.3g} times those of "
            f"{finest.code}, but both are being read as h. Pass time_unit= if they are dates, or "
            f"else {_USE_A_TABLE}."
        )
