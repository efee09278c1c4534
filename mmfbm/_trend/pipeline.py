"""From a block of series to their estimates. Every door takes this one way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._fitting.checks.findings import Finding, Severity
from .._fitting.unseen_events import describe_unseen
from .._input import Block
from .._input.arrays import SINGLE_EPSILON, is_single_precision
from .._input.dataset.precision import describe_out_of_range
from .._model import Array, Indices
from .._runtime.stopping import checkpoint
from . import failures
from .cleaning import Cleaned, clean
from .design import Design
from .doubts import doubt_times, doubt_values
from .regression import Estimate, Regression
from .samples import Sample, equal_rows, split_by_gaps
from .seasons import choose_seasons
from .setting import Setting

# Rasters mark a missing value by the largest float, on which no arithmetic can be done.
_MAX_VALUE = 1e300


class Fitted(NamedTuple):
    """The `estimate` of some of the series of a cleaned sample, and what it was made from."""

    cleaned: Cleaned
    regression: Regression
    estimate: Estimate

    @property
    def rows(self) -> Indices:
        return self.cleaned.sample.rows[self.estimate.series]


def fit_block(block: Block, setting: Setting, findings: list[Finding]) -> Iterator[Fitted]:
    """Fit each series that can be fitted, and add what is wrong or doubtful to `findings`."""
    if block.exog is not None and (fault := describe_out_of_range(block.exog, setting.exog_names)):
        findings.append(Finding(fault, block.rows, severity=Severity.FATAL))
        return
    for sample in split_by_gaps(block):
        with failures.collected(findings, sample.rows):
            for cleaned in clean(_without_infinite(sample, setting, findings), setting):
                with failures.collected(findings, cleaned.sample.rows):
                    yield from _fit_sample(cleaned, setting, findings)


def _without_infinite(sample: Sample, setting: Setting, findings: list[Finding]) -> Sample:
    """Return the series whose values are all finite, and far from overflow."""
    is_infinite = (sample.values > _MAX_VALUE) | (sample.values < -_MAX_VALUE)
    if not is_infinite.any():
        return sample
    is_lost = is_infinite.any(axis=1)
    first = is_infinite[is_lost.argmax()].argmax()
    finding = failures.infinite(setting.when(sample.times[first]))
    if is_lost.all():
        raise failures.Unfit(finding)
    findings.append(finding._replace(numbers=sample.rows[is_lost]))
    return sample.of_series(np.flatnonzero(~is_lost))


def _fit_sample(cleaned: Cleaned, setting: Setting, findings: list[Finding]) -> Iterator[Fitted]:
    checkpoint()
    sample, automatic = cleaned.sample, setting.options.automatic
    design = Design.of(sample, setting._replace(events=setting.events + cleaned.jumps))
    findings += [Finding(describe_unseen(event), sample.rows) for event in design.unseen]
    least, greatest = sample.values.min(axis=1), sample.values.max(axis=1)
    regression = Regression(design, sample.values, _sizes(least, greatest), automatic)

    is_constant = least == greatest
    rounding = np.maximum(setting.rounding, SINGLE_EPSILON * is_single_precision(sample.values))
    is_exact = regression.has_no_noise(rounding) & ~is_constant
    for finding, is_lost in (failures.CONSTANT, is_constant), (failures.NO_NOISE, is_exact):
        if is_lost.any():
            findings.append(finding._replace(numbers=sample.rows[is_lost]))
    series = np.flatnonzero(~(is_constant | is_exact))
    if not len(series):
        return

    is_kept = choose_seasons(regression, series) if automatic else regression.is_seen[None]
    coef = np.empty((len(series), design.n_columns))
    for group in equal_rows(np.broadcast_to(is_kept, coef.shape)):
        for estimate in regression.estimate(is_kept[group[0]], series[group]):
            coef[series.searchsorted(estimate.series)] = estimate.coef()
            yield Fitted(cleaned, regression, estimate)
    fitted = sample.of_series(series)
    findings += [each._replace(numbers=fitted.rows) for each in doubt_times(design, setting)]
    findings += doubt_values(fitted, design, coef, setting)


def _sizes(least: Array, greatest: Array) -> Array:
    """Return the power of 2 just above each series' largest size. Dividing by it is exact."""
    return np.ldexp(1.0, np.frexp(np.maximum(-least, greatest))[1])
