"""Warnings of what a fit was not asked to handle, in the values or in their times."""

from collections.abc import Iterator

import numpy as np

from .._fitting.checks.anomalies import Sign, describe_artefact, find_false_trends
from .._fitting.checks.exog_fills import describe_fill, find_fill
from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.remedies import add_season
from .._model import Array, Indices
from .._model.mean_terms import Instants, Season
from .design import MIN_CYCLES, Design, natural_cycles
from .samples import Sample
from .searches import screen
from .seasons import find_cycles
from .setting import Setting

# In a long series a jump is placed only to within this share of the values.
_JUMP_PRECISION = 1 / 2000
# Up to this many values at one end are isolated by a gap of half the span and of this many steps.
_MAX_ISOLATED, _MIN_ISOLATING_STEPS = 2, 50
# The phase of the sampling drifts if a wave's line explains this share of it, and rises this far.
_MIN_DRIFT_SHARE, _MIN_DRIFT = 0.6, 0.3
# About this many of the times are enough to show that.
_N_PHASES = 2000


def doubt_values(
    sample: Sample, design: Design, coef: Array, setting: Setting
) -> Iterator[Finding]:
    """Look at the residuals of some series, whose columns have the coefficients `coef`."""
    options = setting.options
    residuals = design.evaluate(coef)
    np.subtract(sample.values, residuals, out=residuals)
    gross, jumps = screen(sample.times, residuals, sample.values)
    if sample.exog is not None and (fill := find_fill(sample.exog)) is not None:
        at, column = fill
        when = setting.when(sample.times[at])
        yield describe_fill(setting.exog_names[column], sample.exog[fill], when, sample.rows)
    yield from _artefacts(sample, gross, jumps, setting)
    yield from _gross_values(sample, gross, setting)
    if not options.find_jumps:
        yield from _jumps(sample, design, jumps, setting)
    if options.seasons or (options.automatic and not setting.clock.has_dates):
        yield from _cycles(sample, find_cycles(sample.times, design.step, residuals), setting)


def _artefacts(sample: Sample, gross: Indices, jumps: Indices, setting: Setting) -> list[Finding]:
    """Describe wraps and changing limits, and strike their series from the other suspects."""
    found = find_false_trends(sample.values)
    findings = []
    # Scattered fill values are a floor too, but are better known as gross values.
    wrapped = [each for each in found if each.sign == Sign.WRAPS]
    limited = [each for each in found if each.sign != Sign.WRAPS and gross[each.row] < 0]
    for alike in filter(None, (wrapped, limited)):
        rows = [each.row for each in alike]
        gross[rows] = jumps[rows] = -1
        finding = describe_artefact(
            alike[0], sample.values[rows[0]], lambda index: setting.when(sample.times[index])
        )
        findings.append(finding._replace(numbers=sample.rows[rows]))
    return findings


def _gross_values(sample: Sample, positions: Indices, setting: Setting) -> Iterator[Finding]:
    if len(rows := np.flatnonzero(positions >= 0)):
        at, is_searched = positions[rows[0]], setting.options.drop_outliers
        yield Finding(
            "One such value can decide the trend. If it is a spike or a fill value, "
            f"{'' if is_searched else f'pass {REMEDY}, or '}put NaN in its place.",
            sample.rows[rows],
            f"The value {sample.values[rows[0], at]:g} at {setting.when(sample.times[at])} lies "
            "far from the others.",
            {"drop_outliers": True},
        )


def _jumps(
    sample: Sample, design: Design, positions: Indices, setting: Setting
) -> Iterator[Finding]:
    # A step at a known event is only an error in that event's size.
    known = np.array([design.first_after(event) for event in design.mean.events], np.intp)
    is_new = (np.abs(positions[:, None] - known) > _JUMP_PRECISION * len(sample.times)).all(axis=1)
    if len(rows := np.flatnonzero(is_new & (positions >= 0))):
        yield Finding(
            f"A jump that is not fitted counts as trend. Pass {REMEDY}, or its time in jumps=.",
            sample.rows[rows],
            f"The level jumps at {setting.when(sample.times[positions[rows[0]]])}.",
            {"find_jumps": True},
        )


def _cycles(sample: Sample, periods: Array, setting: Setting) -> Iterator[Finding]:
    if len(rows := np.flatnonzero(~np.isnan(periods))):
        if setting.options.automatic:
            advice = "Seasons are found only in dated series. To keep it so, pass seasons=None."
        else:
            advice = "Periods are in the unit that the trend is per."
        yield Finding(
            f"Unfitted, it counts as noise. {advice}",
            sample.rows[rows],
            f"There is a clear cycle, which {REMEDY} would fit.",
            add_season(setting.options.seasons, periods[rows[0]]),
        )


def doubt_times(design: Design, setting: Setting) -> Iterator[Finding]:
    """Look at the times of a sample. The findings hold for all its series, and name none."""
    times = design.times
    span = times[-1] - times[0]
    for end, inner in (0, _MAX_ISOLATED), (-1, -1 - _MAX_ISOLATED):
        if abs(times[end] - times[inner]) > max(span / 2, _MIN_ISOLATING_STEPS * design.step):
            yield Finding(
                "So the trend rests on it. If its time is mistyped, repair that or drop the value.",
                seen=f"The value at {setting.when(times[end])} is far in time from the others.",
            )
    for period in setting.options.seasons:
        if period > span / MIN_CYCLES + design.step:
            yield Finding(
                f"The season of {period:g} is longer than the series, and can hardly be told from "
                "a trend. Periods are in the unit that the trend is per."
            )
    cycles = natural_cycles(setting.clock) if setting.options.automatic else {}
    for name, period in cycles.items():
        if period not in design.mean.periods and period < span and _phase_drifts(times, period):
            yield Finding(
                f"A {name} cycle would pass for a trend. To fit one, pass {REMEDY}, and if there "
                "is none, seasons=None.",
                seen=f"The values are taken ever earlier or later in the {name} cycle.",
                remedy=add_season((), period),
            )


def _phase_drifts(times: Array, period: float) -> bool:
    """Whether a wave of this period, sampled at these times, looks like a line."""
    times = times[:: len(times) // _N_PHASES + 1]
    wave = Season(period).columns(Instants(times, times, 0.0, times[0], None))
    wave -= wave.mean(axis=1, keepdims=True)
    line = (times - times.mean()) / (times[-1] - times[0])
    rise = np.linalg.norm(wave @ line) / (line @ line)
    return bool(rise > _MIN_DRIFT and rise**2 * (line @ line) > _MIN_DRIFT_SHARE * (wave**2).sum())
