"""From the arguments of a fit to a dataset."""

from typing import Any

import numpy as np

from ..._model.mean import Mean
from ..arrays import is_sequence
from ..containers.data import Data, read_data
from ..dates.clocks import Clock
from ..dates.reader import read_instants
from ..label_checks.spacing import check_starts
from ..options import Options
from .dataset import Dataset
from .sampling import (
    Sampling,
    check_periods,
    check_rounding,
    check_step,
    covers_periods,
    read_sampling,
)


def read_dataset(
    Z: Any, options: Options, times: Any = None, jumps: Any = None, exog: Any = None
) -> Dataset:
    kind, h = options.kind, options.h
    data = read_data(Z, kind=kind, h=h, time_unit=options.time_unit, times=times, exog=exog)
    axis = sampling_of(data, options)
    if times is not None or data.clock is not None:
        check_step(h, axis)
    jumps = read_jumps(jumps, data.clock)
    mean = Mean(options.drift, options.seasons, first_time(data, axis), jumps, data.exog_names)
    paths = Dataset(data, axis, mean)
    if (jumps or options.seasons) and data.times is None:
        check_starts(data.starts, "seasons and jumps")
    if jumps:
        paths.check_numbering(np.array([time for time, _ in jumps]), "jumps")
    return paths


def sampling_of(data: Data, options: Options) -> Sampling:
    """Return the axis that the data of a fit set."""
    kind, exposure = options.kind, options.family.exposure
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


def read_jumps(jumps: Any, clock: Clock | None) -> tuple[tuple[float, str], ...]:
    """Return the time and the name of each jump."""
    if jumps is None:
        return ()
    if _is_nested(jumps):
        raise ValueError(
            "jumps must be one flat list of times, which all paths share, and is nested. Flatten "
            "it or, for jumps of their own, fit the paths one by one, or give each a column of "
            "exog that is 0 before its jump and 1 from then on."
        )
    times = read_instants(jumps, "jumps", clock).tolist()
    return tuple((time, f"{time:.10g}" if clock is None else clock.text(time)) for time in times)


def _is_nested(jumps: Any) -> bool:
    shape: tuple[int, ...] = getattr(jumps, "shape", ())
    if len(shape) > 1:
        return not (hasattr(jumps, "columns") and shape[1] == 1)
    in_objects = shape and getattr(jumps, "dtype", None) == np.dtype(object)
    return bool(isinstance(jumps, list | tuple) or in_objects) and any(map(is_sequence, jumps))
