"""The log-likelihood of new paths under a fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.axis import Axis, read_axis
from .._input.data import Data, read_data
from .._input.observations import Observations, read_jumps
from .._input.ragged import Ragged
from .._model import Array, Form
from .._runtime.warnings import warn
from . import layout
from .failures import OUT_OF_RANGE, require_increments, too_short
from .findings import report
from .fits import Fits
from .problem import Problem, pose

_PASS_TIMES = "Pass its times=; in a search or a pipeline, route them with set_score_request."


def score_new(fit: Fits, Z: Any, y: Any, times: Any, jumps: Any, exog: Any) -> Array:
    """Score paths in the form of the training data, and on its times unless they bring theirs."""
    paths = _read_like(fit, Z, times, jumps, exog)
    layout.check_ignored_target(y, paths)
    require_increments(paths, paths.counts.max(), 1)
    problem = pose(paths, fit.options, pooled=True)
    scores = _score(fit, problem)
    findings = layout.first_values(problem, fit.estimates.parameters, len(paths))
    report(too_short(paths, pooled=True) + findings, len(paths), "path")
    return scores


def score_training(fit: Fits) -> Array:
    return _score(fit, fit.posed)


def _score(fit: Fits, problem: Problem) -> Array:
    """Return the log-likelihood of each path, or NaN for one with no increment."""
    paths, rows = problem.paths, np.arange(len(problem.paths.rows))
    factor, log_det = problem.likelihood.solver.reduce(fit.noise, 0 * rows, rows, rows, len(rows))
    numbers, axes = np.divmod(paths.rows, paths.data.n_axes)
    alpha2 = fit.inference.alpha2.item()
    with np.errstate(all="ignore"):
        fitted = np.einsum("rij,rj->ri", factor[..., :-1], fit.inference.coef[0, axes])
        square = (((factor[..., -1] - fitted) / alpha2**0.5) ** 2).sum(axis=1)
        scores = -(paths.counts[paths.rows] * np.log(2 * np.pi * alpha2) + log_det + square) / 2
    if not np.isfinite(scores).all():
        raise ValueError(f"Z is on another scale than the fit. {OUT_OF_RANGE}")
    scored = np.bincount(numbers, minlength=len(paths)) > 0
    return np.where(scored, np.bincount(numbers, scores, len(paths)), np.nan)


def _read_like(fit: Fits, Z: Any, times: Any, jumps: Any, exog: Any) -> Observations:
    training, options = fit.paths, fit.options
    clock, mean = training.data.clock, training.mean
    data = read_data(
        Z,
        kind=options.kind,
        h=options.h,
        time_unit=options.time_unit,
        times=times,
        exog=exog,
        clock=clock,
        timed=training.data.times is not None,
    )
    if data.axes != training.data.axes:
        raise ValueError(
            f"The fit has the axes {training.data.axes}, and Z has {data.axes}. Give from_table "
            "the same value columns."
        )
    if data.times is None and training.data.times is not None:
        data, axis = _on_training_times(data, training), training.axis
    else:
        axis = _read_axis_like(fit, data)
    if jumps is not None:
        mean = replace(mean, jumps=read_jumps(jumps, clock))
        if len(mean.jumps) != len(training.mean.jumps):
            raise ValueError(
                f"The fit has {len(training.mean.jumps)} jump(s), and jumps has {len(mean.jumps)}. "
                "Give a time for each, or leave jumps out to keep the fit's."
            )
    return Observations(_with_exog_like(data, mean.exog_names), axis, mean)


def _on_training_times(data: Data, training: Observations) -> Data:
    longest = int(training.data.values.lengths.argmax())
    times, width, axis = training.times(longest), data.values.lengths.max(), training.axis
    if not training.shares_times:
        raise ValueError(f"Each training path had its own times, and Z has none. {_PASS_TIMES}")
    if axis.grid(times).regular:
        times = times if width == len(times) else times[0] + axis.unit * np.arange(width)
    elif width != len(times):
        raise ValueError(
            f"The fit used times for {len(times)} values, and Z has {width}. {_PASS_TIMES}"
        )
    # Many paths share their times, but another stretch of one series has its own.
    elif len(data.values) == len(training) == 1 and not np.array_equal(
        data.values[0], training.data.values[0], equal_nan=True
    ):
        warn(f"Z is being scored at the irregular times of the training path. {_PASS_TIMES}")
    return replace(data, times=Ragged(times, 0 * data.values.starts, data.values.lengths))


def _read_axis_like(fit: Fits, data: Data) -> Axis:
    """Return the axis of new data. Values that cover a period must cover the fit's."""
    known, family = fit.paths.axis, fit.options.family
    periods = family.averaged or family.exposure or known.form == Form.INCREMENTS
    axis = read_axis(
        known.kind, known.unit, family.exposure, data.times, known.unit if periods else data.step
    )
    if periods and abs(np.log(axis.unit / known.unit)) > 0.02:
        raise ValueError(
            f"The fit's values are {known.unit:g} apart, and those of Z {axis.unit:g}. Each covers "
            "its period, so they must be the same. Average Z over the fit's periods."
        )
    return known if periods else axis


def _with_exog_like(data: Data, names: tuple[str, ...]) -> Data:
    if data.exog_names == names:
        return data
    unnamed = tuple(f"x{column}" for column in range(len(names)))
    if unnamed in (data.exog_names, names) and len(data.exog_names) == len(names):
        return data
    if data.exog is None or sorted(data.exog_names) != sorted(names):
        raise ValueError(
            f"The fit has the regressors {list(names)}, and exog has {list(data.exog_names)}. Pass "
            "exog= with the same columns; in a search, route it with set_score_request."
        )
    order = [data.exog_names.index(name) for name in names]
    return replace(data, exog=replace(data.exog, flat=data.exog.flat[:, order]))
