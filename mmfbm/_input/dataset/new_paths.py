"""New paths, read as those of an earlier fit were: on its clock, with its axes and regressors."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._model import Array
from ..._runtime.warnings import warn
from ..containers.data import Data, read_data, with_exog
from ..dates.clocks import DateClock
from ..options import Options
from ..ragged import Ragged
from .dataset import Dataset
from .exog import Exog, match_columns
from .reading import first_time, read_jumps, sampling_of
from .sampling import Sampling, check_periods, covers_periods, read_sampling

_PASS_TIMES = "Pass its times=; in a search or a pipeline, route them with set_score_request."


def read_to_score(
    Z: Any, training: Dataset, options: Options, times: Any, jumps: Any, exog: Any
) -> Dataset:
    """Read paths that lie on the training times, unless they bring their own."""
    data = _read(Z, training, options, times, exog, timed=training.data.times is not None)
    if data.times is None and training.data.times is not None:
        data, axis = _on_times(data, _training_times(data, training)), training.sampling
    else:
        axis = _read_axis(data, training.sampling, options)
    mean = training.mean
    if jumps is not None:
        mean = replace(mean, jumps=read_jumps(jumps, training.data.clock))
        if len(mean.jumps) != len(training.mean.jumps):
            raise ValueError(
                f"The fit has {len(training.mean.jumps)} jump(s), and jumps has {len(mean.jumps)}. "
                "Give a time for each, or leave jumps out to keep the fit's."
            )
    return Dataset(_in_order(data, mean.exog_names), axis, mean)


def reread(example: Dataset, options: Options, changed: list[str]) -> Dataset:
    """Return a training path as `options` read it. Those that set its times may have `changed`."""
    data, axis = example.data, example.sampling
    mean = replace(example.mean, drift=options.drift, seasons=options.seasons)
    if changed:
        if "time_unit" in changed or data.labelled or isinstance(data.clock, DateClock):
            raise ValueError(
                f"The times of the training data were read with another {changed[0]}. Fit again."
            )
        axis = sampling_of(data, options)
        mean = replace(mean, epoch=first_time(data, axis))
    return Dataset(data, axis, mean)


def read_to_transform(Z: Any, example: Dataset, options: Options, times: Array | None) -> Dataset:
    """Read paths that take the regressors of one training path, and `times` if they have none."""
    data = _read(Z, example, options, None, None, timed=times is not None)
    lengths, exog = data.values.lengths, example.data.exog
    if lengths.max() > example.width and (exog or (data.times is None and times is not None)):
        raise ValueError(
            f"fit had {'exog' if exog else 'times'} for {example.width} values, and a path of Z "
            f"has {lengths.max()}. Fit on paths that are as long as any to be transformed."
        )
    if data.times is None and times is not None:
        data = _on_times(data, times[: lengths.max()])
    elif data.times is None and example.data.clock is not None:
        raise ValueError("Each training path had its own dates, and Z has none. Give it its own.")
    axis = example.sampling._replace(unit=options.h, whole=True)
    dataset = Dataset(
        data,
        axis if data.times is None else _read_axis(data, example.sampling, options),
        example.mean,
    )
    if exog is None:
        return dataset
    known, rows = (
        example.times(0),
        [dataset.longest] if dataset.shares_times else range(len(lengths)),
    )
    if not all(np.array_equal(dataset.times(row), known[: lengths[row]]) for row in rows):
        raise ValueError(
            "Z has other times than those for which fit had exog. Fit again on these paths, with "
            "their exog, or use fit_each."
        )
    shared = Exog(Ragged.shared(exog[0], lengths), example.mean.exog_names)
    return replace(dataset, data=with_exog(data, shared))


def _read(Z: Any, training: Dataset, options: Options, times: Any, exog: Any, timed: bool) -> Data:
    data = read_data(
        Z,
        kind=options.kind,
        h=options.h,
        time_unit=options.time_unit,
        times=times,
        exog=exog,
        clock=training.data.clock,
        timed=timed,
    )
    if data.axes != training.data.axes:
        raise ValueError(
            f"The fit has the axes {training.data.axes}, and Z has {data.axes}. Give from_table "
            "the same value columns."
        )
    mean, known = training.mean, training.data.starts
    moved = [start for start in data.starts if known and start not in known]
    if moved and data.times is None and (mean.seasons or mean.jumps):
        warn(
            f"Z starts at {moved[0]} and the training data at {known[0]}, but for seasons and "
            "jumps they are taken to start together. Use time_unit= for dates, or else give both "
            "their times, with times= or from_table."
        )
    return data


def _on_times(data: Data, times: Array) -> Data:
    return replace(data, times=Ragged.shared(times, data.values.lengths))


def _training_times(data: Data, training: Dataset) -> Array:
    if not training.shares_times:
        raise ValueError(f"Each training path had its own times, and Z has none. {_PASS_TIMES}")
    times, width, axis = (
        training.times(training.longest),
        data.values.lengths.max(),
        training.sampling,
    )
    if axis.grid(times).regular:
        return times if width == len(times) else times[0] + axis.unit * np.arange(width)
    if width != len(times):
        raise ValueError(
            f"The fit used times for {len(times)} values, and Z has {width}. {_PASS_TIMES}"
        )
    # Many paths share their times, but another stretch of one series has its own.
    if len(data.values) == len(training) == 1 and not np.array_equal(
        data.values[0], training.data.values[0], equal_nan=True
    ):
        warn(f"Z is being scored at the irregular times of the training path. {_PASS_TIMES}")
    return times


def _read_axis(data: Data, known: Sampling, options: Options) -> Sampling:
    """Return the axis of new data. Values that cover a period must cover the fit's."""
    exposure = options.family.exposure
    periods = covers_periods(known.kind, exposure)
    step = known.unit if periods else data.step
    axis = read_sampling(known.kind, known.unit, exposure, data.times, step, place=data.when)
    if periods and abs(np.log(axis.unit / known.unit)) > 0.02:
        raise ValueError(
            f"The fit's values are {known.unit:g} apart, and those of Z {axis.unit:g}. Each covers "
            "its period, so they must be the same. Average Z over the fit's periods."
        )
    if periods and data.times is not None:
        check_periods(data.times, known.unit, data.when)
    return known if periods else axis


def _in_order(data: Data, names: tuple[str, ...]) -> Data:
    """Put the columns of the regressors in the fit's order."""
    if data.exog_names == names:
        return data
    if data.exog is None:
        raise ValueError(
            f"The fit has the regressors {list(names)}. Pass exog= with the same columns; in a "
            "search, route it with set_score_request."
        )
    order = match_columns(data.exog_names, len(data.exog_names), names)
    return replace(data, exog=replace(data.exog, flat=data.exog.flat[:, order]))
