"""From the arguments of a fit to a `Dataset`: the values, then their times, then the regressors."""

from typing import Any

import numpy as np

from ..._runtime.warnings import warn
from ..arrays import in_memory, is_plain
from ..containers.contents import as_rows, read_contents
from ..containers.data import Data
from ..containers.empty_rows import drop_rows, find_empty_rows
from ..containers.layout import Layout
from ..dates.clocks import PLAIN_CLOCK, Clock
from ..label_checks.agreement import check_same_start
from ..label_checks.direction import doubt_direction
from ..options import Options
from .categories import encode_categories, find_categories, with_used_levels
from .dataset import Dataset
from .exog import read_exog, with_exog
from .mean import build_mean, read_events, without_empty_sines
from .precision import with_sound_regressors
from .sampling import check_step, first_time, sampling_of
from .timing import time_by_argument, time_by_column, time_by_labels


def read_dataset(
    Z: Any,
    options: Options,
    times: Any = None,
    jumps: Any = None,
    exog: Any = None,
    *,
    separate: bool = False,
) -> Dataset:
    """Read and check all that a fit is given.

    For `separate` fits of the paths, some may keep regressors that are out of range.
    """
    categories = None
    if exog is not None:
        exog = in_memory(exog)
        categories = find_categories(exog)
        exog = encode_categories(exog, categories)
    data = read_data(
        Z,
        kind=options.kind,
        h=options.h,
        time_unit=options.time_unit,
        times=times,
        exog=exog,
        keep_infinite=separate,
    )
    if categories is not None:
        data = with_used_levels(data, categories)
    if exog is not None:
        data = with_sound_regressors(data, separate=separate)
    sampling = sampling_of(data, options)
    if times is not None or data.clock.time_unit is not None:
        check_step(options.h, sampling)
    events = () if jumps is None else read_events(jumps, data, sampling.unit)
    epoch = first_time(data, sampling)
    mean = build_mean(options.drift, options.seasons, events, data.exog_names, epoch)
    dataset = Dataset(data, sampling, mean)
    if mean.terms and mean.depends_on_time and data.times is None:
        check_same_start(data.first_labels, "seasons and jumps")
    if events:
        dataset.check_numbering(np.array([term.event.time for term in events]), "jumps")
    return without_empty_sines(dataset) if options.seasons else dataset


def read_data(
    Z: Any,
    *,
    kind: str,
    h: float,
    time_unit: str | None = None,
    times: Any = None,
    exog: Any = None,
    clock: Clock | None = None,
    timed: bool = False,
    keep_infinite: bool = False,
) -> Data:
    """Read paths from any container, with their times and regressors.

    `clock` is that of an earlier fit, whose times these continue. `timed` says that the caller
    has times for them elsewhere. `keep_infinite` is as in `read_exog`.
    """
    if times is None and exog is None and time_unit is None and is_plain(Z):
        return Data(as_rows(Z, Z), Layout(Z.shape), None, clock or PLAIN_CLOCK)

    dated = time_unit is not None or (clock is not None and clock.has_dates)
    Z = in_memory(Z)
    times = in_memory(times)
    if (is_empty := find_empty_rows(Z, seek_dates=dated)) is not None:
        Z, times, exog = (drop_rows(each, is_empty) for each in (Z, times, exog))
    contents = read_contents(Z, seek_dates=dated)
    if contents.table_rows is not None:
        if times is not None:
            raise ValueError("Paths have their own times, from the table. Leave out times=.")
        contents = time_by_column(contents, kind, h, time_unit, clock)
    else:
        if doubt := doubt_direction(contents):
            warn(doubt)
            contents = contents._replace(time_labels=(None,))  # they are not along time, then
        if times is not None:
            contents = time_by_argument(contents, times, kind, time_unit, clock)
        else:
            contents = time_by_labels(contents, kind, time_unit, clock, timed=timed)
        if len(contents.time_labels) == 1 and (labels := contents.time_labels[0]) is not None:
            contents.data.time_names = labels.names
    if exog is None:
        return contents.data
    return with_exog(contents.data, read_exog(exog, contents, keep_infinite=keep_infinite))
