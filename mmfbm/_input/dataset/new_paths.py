"""New paths, read as those of an earlier fit were: on its clock, with its axes and regressors."""

from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ..._model import Array
from ..._model.events import EventTerm
from ..._runtime.warnings import warn
from ..arrays import in_memory
from ..containers.data import Data
from ..label_checks.agreement import check_same_order
from ..options import Options
from ..ragged import Ragged
from .categories import add_new_levels, encode_categories, with_used_levels
from .dataset import Dataset
from .exog import Exog, match_columns, with_exog
from .footprints import find_footprints, find_unseen
from .mean import read_events, with_moved_events, with_options, without_empty_sines
from .reading import read_data
from .sampling import (
    STEP_TOLERANCE,
    Intervals,
    Sampling,
    check_periods,
    covers_periods,
    find_sampling,
    first_time,
    sampling_of,
)

_ROUTE_TO_SCORE = " In a search or a pipeline, route that argument with set_score_request."
_TAKEN_TOGETHER = (
    "but for seasons and jumps they are taken to start together. Use time_unit= for dates, or else "
    "give both their times, with times= or from_table. In a search, route times= with "
    "set_fit_request and set_score_request."
)


def read_to_score(
    Z: Any,
    training: Dataset,
    options: Options,
    times: Any,
    jumps: Any,
    exog: Any,
    *,
    held_out: bool = False,
) -> Dataset:
    """Read paths that lie on the training times, unless they bring their own.

    `held_out` says that they may well be a later stretch of the training data, as a test fold is.
    It then draws a warning if seasons or jumps would start again for want of times, and errors say
    how to route an argument to `score`.
    """
    routing = _ROUTE_TO_SCORE if held_out else ""
    had_times = training.data.times is not None
    data = _read_like(training, Z, options, times, exog, timed=had_times)
    has_own_times = data.times is not None
    if had_times and not has_own_times:
        data = _at_times(data, _training_times(data, training, f"Pass its times=.{routing}"))
        sampling = training.sampling
    else:
        sampling = _sampling_like(training.sampling, data, options)
    mean = training.mean
    dataset = Dataset(_with_columns_in_order(data, training.data, routing), sampling, mean)
    if jumps is not None:
        events = _fitted_events(read_events(jumps, data, sampling.unit), training, dataset)
        dataset = replace(dataset, mean=with_moved_events(mean, events))
    dataset.check_seasons(dataset.times_by_row(), "Z")
    # A jump that was moved is placed on the times of Z. The other terms stay on the fit's.
    on_fit_times = any(term.depends_on_time and term in mean.terms for term in dataset.mean.terms)
    if held_out and on_fit_times and not has_own_times and _may_start_later(data, training):
        warn(
            f"Z has no times and may be a later stretch of the training data, {_TAKEN_TOGETHER} "
            "If they do start together, pass the times of Z to say so."
        )
    return dataset


def reread(example: Dataset, options: Options, changed: list[str]) -> Dataset:
    """Return a training path as `options` would read it now.

    `changed` names those options that set its times, and that differ from the fit's.
    """
    data = example.data
    sampling = example.sampling
    mean = with_options(example.mean, options)
    if changed:
        if "time_unit" in changed or data.labelled or data.clock.has_dates or data.clock.origin:
            raise ValueError(
                f"The times of the training data were read with another {changed[0]}. Fit again."
            )
        sampling = sampling_of(data, options)
        mean = mean._replace(epoch=first_time(data, sampling))
    dataset = Dataset(data, sampling, mean)
    # Otherwise the seasons stay as all the training paths left them, and not only this one.
    has_new_seasons = changed or mean.periods != example.mean.periods
    return without_empty_sines(dataset) if has_new_seasons else dataset


def read_to_transform(Z: Any, example: Dataset, options: Options, *, lend_times: bool) -> Dataset:
    """Read paths that take the regressors of one training path.

    With `lend_times`, which needs all training paths to have shared theirs, paths that have no
    times take those too.
    """
    data = _read_like(example, Z, options, None, None, timed=lend_times)
    lengths = data.values.lengths
    exog = example.data.exog
    borrows_times = data.times is None and lend_times
    if lengths.max() > example.width and (exog or borrows_times):
        raise ValueError(
            f"fit had {'exog' if exog else 'times'} for {example.width} values, and a path of Z "
            f"has {lengths.max()}. Fit on paths that are as long as any to be transformed."
        )
    if borrows_times:
        data = _at_times(data, example.times(0)[: lengths.max()])
    elif data.times is None and example.data.clock.time_unit is not None:
        raise ValueError("Each training path had its own dates, and Z has none. Give it its own.")
    if data.times is None:
        sampling = Sampling(example.sampling.kind, options.h)
    else:
        sampling = _sampling_like(example.sampling, data, options)
    dataset = Dataset(data, sampling, example.mean)
    dataset.check_seasons(dataset.times_by_row(), "Z")
    if exog is None:
        return dataset

    known = example.times(0)
    rows = [dataset.longest] if dataset.shares_times else range(len(lengths))
    if not all(np.array_equal(dataset.times(row), known[: lengths[row]]) for row in rows):
        raise ValueError(
            "Z has other times than those for which fit had exog. Fit again on these paths, with "
            "their exog, or use fit_each."
        )
    shared = Exog(Ragged.shared(exog[0], lengths), example.data.exog_names)
    return replace(dataset, data=with_exog(data, shared))


def _read_like(
    training: Dataset, Z: Any, options: Options, times: Any, exog: Any, *, timed: bool
) -> Data:
    """Read paths on the training data's clock, and check that they have its axes."""
    if exog is not None and not training.data.exog_names:
        raise ValueError("The fit had no exog, so Z can have none. Leave it out, or fit with it.")
    fitted = training.data.categories
    encoded = None
    if exog is not None and fitted is not None:
        exog = in_memory(exog)
        encoded = add_new_levels(exog, fitted)
        exog = encode_categories(exog, encoded)
    data = read_data(
        Z,
        kind=options.kind,
        h=options.h,
        time_unit=options.time_unit,
        times=times,
        exog=in_memory(exog),
        clock=training.data.clock,
        timed=timed,
    )
    if encoded is not None:
        data = with_used_levels(data, encoded, fitted)
    if data.axes != training.data.axes:
        raise ValueError(
            f"The fit has the axes {training.data.axes}, and Z has {data.axes}. Give from_table "
            "the same value columns."
        )
    check_same_order(training.data.time_names, data.time_names)
    mean = training.mean
    known = training.data.first_labels
    moved = [start for start in data.first_labels if known and start not in known]
    if moved and data.times is None and mean.depends_on_time:
        warn(f"Z starts at {moved[0]} and the training data at {known[0]}, {_TAKEN_TOGETHER}")
    return data


def _may_start_later(data: Data, training: Dataset) -> bool:
    """Whether paths with no times of their own look more like another stretch than like repeats."""
    known = training.data
    if data.first_labels and known.first_labels:
        return False  # `_read_like` has compared those
    if data.time_names is not None and known.time_names is not None:
        return bool(data.time_names[0] != known.time_names[0])
    size = min(data.values.lengths[0], known.values.lengths[0])
    if np.array_equal(data.values[0][:size], known.values[0][:size], equal_nan=True):
        return False
    has_other_length = data.values.lengths.max() != training.width
    if len(data.values) == len(training) == 1:
        return has_other_length or known.times is not None
    # The paths in a list or a table have many lengths, and still start together.
    are_arrays = all(each.layout.shape and not each.labelled for each in (data, known))
    return has_other_length and are_arrays


def _fitted_events(events: list[EventTerm], training: Dataset, new: Dataset) -> list[EventTerm]:
    """Return events that outnumber the fit's without those that the training data cannot show.

    The fit has no size for those, which draws a warning if the new paths do show them.
    """
    if len(events) <= len(training.mean.events):
        return events
    is_dropped = find_unseen(find_footprints(training, events))
    fitted = [term for term, dropped in zip(events, is_dropped, strict=True) if not dropped]
    for term in compress(events, is_dropped):
        if new.groups and not find_unseen(find_footprints(new, [*fitted, term]))[-1]:
            warn(
                f"Z has a {term.event.noun} at {term.when} that the training data cannot show, so "
                "it is scored as if there were none. Fit on data from both sides of that time, or "
                "score only values from one side."
            )
    return fitted


def _at_times(data: Data, times: Array) -> Data:
    return replace(data, times=Ragged.shared(times, data.values.lengths))


def _training_times(data: Data, training: Dataset, advice: str) -> Array:
    """Return the training times for paths that have none, continued if they are regular."""
    if not training.shares_times:
        raise ValueError(f"Each training path had its own times, and Z has none. {advice}")
    times = training.times(training.longest)
    width = data.values.lengths.max()
    sampling = training.sampling
    if sampling.grid(times).regular:
        return times if width == len(times) else times[0] + sampling.unit * np.arange(width)
    if width != len(times):
        raise ValueError(f"The fit used times for {len(times)} values, and Z has {width}. {advice}")
    # Many paths share their times, but another stretch of one series has its own.
    if len(data.values) == len(training) == 1 and not np.array_equal(
        data.values[0], training.data.values[0], equal_nan=True
    ):
        warn(f"Z is being scored at the irregular times of the training path. {advice}")
    return times


def _sampling_like(known: Sampling, data: Data, options: Options) -> Sampling:
    """Return the sampling of new data. Values that cover a period must cover the fit's."""
    exposure = options.family.fractional.exposure
    periods = covers_periods(known.kind, exposure)
    if data.times is None:
        return known if periods else Sampling(known.kind, known.unit)
    intervals = Intervals.of(data.times)
    sampling = find_sampling(
        known.kind,
        known.unit,
        exposure,
        intervals,
        known.unit if periods else data.step,
        rounding=data.clock.rounding,
        place=data.when,
    )
    if not periods:
        return sampling
    if abs(np.log(sampling.unit / known.unit)) > STEP_TOLERANCE:
        raise ValueError(
            f"The fit's values are {known.unit:g} apart, and those of Z {sampling.unit:g}. Each "
            "covers its period, so they must be the same. Average Z over the fit's periods."
        )
    check_periods(intervals, known, data.when)
    return known


def _with_columns_in_order(data: Data, training: Data, routing: str) -> Data:
    """Put the columns of the regressors in the fit's order."""
    names = training.exog_names
    if data.exog_names == names:
        return data
    if data.exog is None:
        raise ValueError(
            f"The fit has the regressors {list(training.categories or names)}. Pass exog= with the "
            f"same columns.{routing}"
        )
    order = match_columns(data.exog_names, len(data.exog_names), names)
    return replace(data, exog=replace(data.exog, flat=data.exog.flat[:, order]))
