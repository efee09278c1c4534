"""From the arguments of a fit to a dataset."""

from typing import Any

import numpy as np

from ..axis import (
    Sampling,
    check_periods,
    check_rounding,
    check_step,
    covers_periods,
    read_sampling,
)
from ..data import Data, read_data
from ..options import Options
from ..spacing import check_starts
from .dataset import Dataset
from .mean import read_mean


def read_dataset(
    Z: Any, options: Options, times: Any = None, jumps: Any = None, exog: Any = None
) -> Dataset:
    kind, h = options.kind, options.h
    data = read_data(Z, kind=kind, h=h, time_unit=options.time_unit, times=times, exog=exog)
    axis = sampling_of(data, options)
    if times is not None or data.clock is not None:
        check_step(h, axis)
    mean = read_mean(options, jumps, data.exog_names, data.clock, first_time(data, axis))
    dataset = Dataset(data, axis, mean)
    if mean.terms and mean.depends_on_time and data.times is None:
        check_starts(data.starts, "seasons and jumps")
    if jumps is not None:
        dataset.check_numbering(np.array([term.event.time for term in mean.events]), "jumps")
    return dataset


def sampling_of(data: Data, options: Options) -> Sampling:
    """Return the axis that the data of a fit set."""
    kind, exposure = options.kind, options.family.fractional.exposure
    if data.times is None:
        return Sampling(kind, options.h)
    dated = data.clock is not None
    axis = read_sampling(
        kind, options.h, exposure, data.times, data.step, inferred=dated, place=data.when
    )
    if covers_periods(kind, exposure):
        check_periods(data.times, axis.unit, data.when)
        check_rounding(data.times, axis.unit)
    return axis


def first_time(data: Data, axis: Sampling) -> float:
    """Return the earliest time of all the paths, at which seasons have phase 0."""
    if data.times is None:
        return 0.0 if axis.has_level else axis.unit
    return float(data.times.flat.min())
