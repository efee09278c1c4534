"""From the arguments of a door to a `SeriesSet`: the values, their times, then the regressors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.events import EventTerm
from ..arrays import in_memory, is_xarray
from ..containers.contents import Contents
from ..containers.data import Data
from ..containers.labels import Labels, row_labels
from ..dataset.categories import encode_categories, find_categories, with_used_levels
from ..dataset.exog import read_exog
from ..dataset.mean import read_events
from ..dataset.precision import with_sound_regressors
from ..dates.clocks import UnexpectedDatesError
from ..dates.units import time_unit_of
from ..label_checks.agreement import check_agreement
from .options import TrendOptions
from .orientation import find_series
from .series_set import SeriesSet, time_order
from .timing import Timing, find_times, times_with_units


def read_series(
    Z: Any, options: TrendOptions, times: Any = None, jumps: Any = None, exog: Any = None
) -> SeriesSet:
    """Read and check any number of series."""
    Z = in_memory(Z)
    return _read(Z, find_series(Z), options, times, jumps, exog)


def read_one_series(
    Z: Any, options: TrendOptions, times: Any = None, jumps: Any = None, exog: Any = None
) -> SeriesSet:
    """Read and check exactly one series."""
    Z = in_memory(Z)
    contents = find_series(Z)
    values = contents.data.values
    if len(values) > 1:
        raise ValueError(
            f"Z holds {len(values)} series of up to {values.lengths.max()} values, and "
            "TrendEstimator fits one. For a trend in each, use mmfbm.find_trends. Or pick one, "
            "and pass its times as times= if they are among the others."
        )
    return _read(Z, contents, options, times, jumps, exog)


def _read(
    Z: Any, contents: Contents, options: TrendOptions, times: Any, jumps: Any, exog: Any
) -> SeriesSet:
    times = in_memory(times)
    exog = in_memory(exog)
    _check_frame_rows(Z, contents, times=times, exog=exog)
    if times is None and isinstance(contents.data.layout.template, list):  # a list of series
        paths = Z if isinstance(Z, list | tuple) else np.asarray(Z).ravel()
        coordinates = list(map(_coordinate_with_unit, paths, contents.time_labels))
    else:
        coordinates = []
        times = _coordinate_with_unit(Z, contents.time_labels[0]) if times is None else times
    if any(coordinate is not None for coordinate in coordinates):
        timing = times_with_units(coordinates, contents.data.values.lengths, options.time_unit)
    else:
        timing = find_times(contents, times, options.time_unit)
    data = replace(contents.data, times=timing.rows, clock=timing.clock)
    if exog is not None:
        data = _with_exog(contents._replace(data=data), timing, exog)
    series = SeriesSet(
        data,
        () if jumps is None else _read_jumps(jumps, data),
        has_times=timing.source is not None,
        times_name="times" if timing.source is None else timing.source.name,
    )
    series.check_missing_times()
    return series


def _coordinate_with_unit(Z: Any, labels: Labels | None) -> Any:
    """Return the coordinate along time if its attributes make it durations, or else None."""
    if labels is None or not is_xarray(Z) or labels.name not in Z.coords:
        return None
    return Z[labels.name] if time_unit_of(Z[labels.name]) else None


def _check_frame_rows(Z: Any, contents: Contents, **arguments: Any) -> None:
    """Refuse arguments whose index differs from that of a frame with its times in a column."""
    labels = contents.time_labels[0]
    if labels is None or not hasattr(Z, "iloc") or Z.ndim != 2:
        return
    if labels.index is Z.index or labels.index is Z.columns:
        return
    for name, argument in arguments.items():
        if hasattr(argument, "iloc") and len(argument) == len(Z):
            check_agreement(row_labels(Z, "Z"), row_labels(argument, name), name)


def _with_exog(contents: Contents, timing: Timing, exog: Any) -> Data:
    """Add regressors. Values that lack one stay, since overlapping rows may share them."""
    has_own_labels = any(
        labels is not None and not labels.is_default for labels in contents.time_labels
    )
    if timing.source is not None and not has_own_labels and contents.table_rows is None:
        dates = Labels.of_times(timing.source, timing.source.name)
        if dates is not None and len(dates) == len(timing.rows.flat):
            contents = contents._replace(time_labels=(dates,))
    # Dated regressors are compared with dated values, which makes a check of their order needless.
    is_dated = any(labels is not None and labels.sure_dates for labels in contents.time_labels)
    any_order = is_dated or time_order(timing.rows.flat) is not None
    separate = len(contents.data.values) > 1
    categories = find_categories(exog)
    regressors = read_exog(
        encode_categories(exog, categories), contents, any_order=any_order, keep_infinite=separate
    )
    data = replace(contents.data, exog=regressors.rows, exog_names=regressors.column_names)
    if categories is not None:
        data = with_used_levels(data, categories)
    return with_sound_regressors(data, separate=separate)


def _read_jumps(jumps: Any, data: Data) -> tuple[EventTerm, ...]:
    try:
        return tuple(_at_nearby_value(term, data) for term in read_events(jumps, data, 1.0))
    except UnexpectedDatesError:
        raise ValueError(
            "jumps holds dates or durations, but the times of Z are numbers. Pass numbers like "
            "those, or give Z its dates, in an index or as times=."
        ) from None


def _at_nearby_value(term: EventTerm, data: Data) -> EventTerm:
    """Move an event to the time of a value, if only rounding keeps it from there."""
    assert data.times is not None
    times = data.times.flat
    distances = np.abs(times - term.event.time)
    nearest = np.nanargmin(distances)
    if distances[nearest] > data.clock.round_trip_error(float(np.nanmax(np.abs(times)))):
        return term
    time = float(times[nearest])
    return EventTerm(replace(term.event, time=time), data.clock.text(time))
