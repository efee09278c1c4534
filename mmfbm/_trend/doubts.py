"""Warnings of what a fit was not asked to handle: gross values, jumps and a cycle."""

from collections.abc import Iterator

import numpy as np

from .._fitting.checks.findings import REMEDY, Finding
from .._fitting.checks.remedies import add_season
from .._model import Array
from .design import Design
from .samples import Sample
from .searches import screen
from .seasons import find_cycles
from .setting import Setting

# A jump within this many values of a known event is only an error in that event's size.
_BESIDE_EVENT = 2


def find_doubts(sample: Sample, design: Design, coef: Array, setting: Setting) -> Iterator[Finding]:
    """Look at the residuals of some series, whose columns have the coefficients `coef`."""
    options, times = setting.options, sample.times
    seeks_cycle = options.seasons is None and not setting.clock.has_dates
    if options.drop_outliers and options.find_jumps and not seeks_cycle:
        return
    residuals = design.evaluate(coef)
    np.subtract(sample.values, residuals, out=residuals)
    gross, jumps = screen(times, residuals, sample.values)

    if not options.drop_outliers and len(rows := np.flatnonzero(gross >= 0)):
        at = gross[rows[0]]
        yield Finding(
            "One such value can decide the trend. If it is a spike or a fill value, pass "
            f"{REMEDY}, or put NaN in its place.",
            sample.rows[rows],
            f"The value {sample.values[rows[0], at]:g} at {setting.when(times[at])} lies far from "
            "the others.",
            {"drop_outliers": True},
        )

    known = np.array([design.first_after(event) for event in design.mean.events], np.intp)
    is_new = (jumps >= 0) & (np.abs(jumps[:, None] - known) > _BESIDE_EVENT).all(axis=1)
    if not options.find_jumps and len(rows := np.flatnonzero(is_new)):
        yield Finding(
            f"A jump that is not fitted counts as trend. Pass {REMEDY}, or its time in jumps=.",
            sample.rows[rows],
            f"The level jumps at {setting.when(times[jumps[rows[0]]])}.",
            {"find_jumps": True},
        )

    if seeks_cycle:
        periods = find_cycles(times, design.step, residuals)
        if len(rows := np.flatnonzero(~np.isnan(periods))):
            yield Finding(
                "The times are not dates, so no season was fitted, and the cycle counts as noise. "
                "To accept that, pass seasons=None.",
                sample.rows[rows],
                f"There is a clear cycle, which {REMEDY} would fit.",
                add_season((), periods[rows[0]]),
            )
