"""The slopes of many series, fitted in blocks that can run in parallel."""

from typing import NamedTuple

import numpy as np

from .._fitting.checks.findings import Finding
from .._input import Block, SeriesSet, TrendOptions
from .._model import Array, Indices
from .._runtime.parallel import run_tasks
from .._runtime.progress import hidden_progress
from .laws import Laws
from .pipeline import fit_block
from .setting import Setting

TREND_COLUMNS = (
    "theta",
    "theta_low",
    "theta_high",
    "theta_pvalue",
    "n_obs",
    "n_jumps",
    "n_outliers",
)
# A task has at most this many values and series. It takes up to a second or so, when the series
# have gaps of their own, and far less when they share their work.
_VALUES_PER_TASK, _SERIES_PER_TASK = 2**19, 384
# The searches take each series by itself, and several times as long as its fit.
_SEARCHED_SERIES_PER_TASK = 32


class TrendFits(NamedTuple):
    """The slope of each series.

    Attributes
    ----------
    laws : Laws
    counts : ndarray of shape (3, n_series)
        The numbers of values that were used, of jumps that were found, and of outliers.
    findings : list of Finding
        What is wrong or doubtful, which has not been reported yet.
    """

    laws: Laws
    counts: Indices
    findings: list[Finding]

    def columns(self, level: float) -> dict[str, Array]:
        """Return the results under the names in `TREND_COLUMNS`."""
        laws = self.laws
        pvalue = laws.test(0.0, "two-sided").pvalue
        results = laws.median(), *laws.interval(level), pvalue, *self.counts
        return dict(zip(TREND_COLUMNS, results, strict=True))


def fit_trends(
    series: SeriesSet, options: TrendOptions, n_jobs: int | None, *, show_progress: bool = True
) -> TrendFits:
    """Fit each series. One that has no values gets NaN, and no finding."""
    setting = Setting.of(series, options)
    searches = options.find_jumps or options.drop_outliers
    lengths = series.data.values.lengths
    most = _SEARCHED_SERIES_PER_TASK if searches else _SERIES_PER_TASK
    blocks = series.blocks(_VALUES_PER_TASK, most)
    n_tasks = series.count_blocks(_VALUES_PER_TASK, most)
    with hidden_progress(not show_progress):
        tasks = ((block, setting) for block in blocks)
        parts = run_tasks(_fit_task, tasks, n_jobs, blas=True, progress=("find_trends", n_tasks))

    fits = TrendFits(Laws.unknown(len(lengths)), np.zeros((3, len(lengths)), np.intp), [])
    for rows, part in parts:
        fits.laws.put(rows, part.laws)
        fits.counts[:, rows] = part.counts
        fits.findings.extend(part.findings)
    return fits


def _fit_task(block: Block, setting: Setting) -> tuple[Indices, TrendFits]:
    count = len(block.rows)
    fits = TrendFits(Laws.unknown(count), np.zeros((3, count), np.intp), [])
    fits.counts[0] = np.count_nonzero(~np.isnan(block.values), axis=1)
    for fitted in fit_block(block, setting, fits.findings):
        index, (sample, jumps, outliers) = block.rows.searchsorted(fitted.rows), fitted.cleaned
        fits.laws.put(index, fitted.estimate.laws(0))
        fits.counts[:, index] = [[len(sample.times)], [len(jumps)], [len(outliers)]]
    return block.rows, fits
