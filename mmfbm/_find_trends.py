"""The trend of each of many series, with no model to choose."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._exact.results import Interval, TestResult, TrendIntervals
from ._fitting.checks.findings import report
from ._fitting.frames import import_pandas
from ._input import SeriesSet, read_series, read_trend_options
from ._input.arguments import Seasons, read_alternative, read_level, read_number
from ._model import Array, Indices
from ._trend import TrendFits, fit_trends
from ._trend.failures import NO_VALUES


class FindTrendsResult:
    """The trends of many series, as arrays with an entry for each.

    Attributes
    ----------
    theta : ndarray
        The slopes, as `TrendEstimator.theta_`. A series that has no fit has NaN.
    n_obs, n_jumps, n_outliers : ndarray
        The numbers of values that were used, of jumps that were found, and of values dropped.
    """

    theta: Array
    n_obs: Indices
    n_jumps: Indices
    n_outliers: Indices

    def __init__(self, fits: TrendFits, series: SeriesSet) -> None:
        self.theta = fits.laws.median()
        self.n_obs, self.n_jumps, self.n_outliers = fits.counts
        self._fits = fits
        # Only the labels are needed from here on.
        nothing = replace(series.data.values, flat=np.empty(0))
        self._series = replace(
            series, data=replace(series.data, values=nothing, times=None, exog=None)
        )

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"FindTrendsResult({len(self)} series)"

    def conf_int(self, level: float = 0.95) -> TrendIntervals:
        """Return the slopes' intervals as `TrendEstimator.conf_int` does, with arrays for ends."""
        return TrendIntervals(Interval(*self._fits.laws.interval(read_level(level))))

    def test_theta(self, value: float = 0.0, alternative: str = "two-sided") -> TestResult:
        """Test each slope, as `TrendEstimator.test_theta` does."""
        return self._fits.laws.test(read_number(value, "value"), read_alternative(alternative))

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a pandas frame with a row for each series, under its label.

        Its columns are ``theta``, ``theta_low``, ``theta_high``, ``theta_pvalue``, ``n_obs``,
        ``n_jumps`` and ``n_outliers``.
        """
        columns = self._fits.columns(read_level(level))
        return import_pandas().DataFrame(columns, index=self._series.index())


def find_trends(
    Z: ArrayLike,
    *,
    times: ArrayLike | None = None,
    jumps: Any = None,
    exog: Any = None,
    n_jobs: int | None = None,
    seasons: Seasons | str = "auto",
    find_jumps: bool = False,
    drop_outliers: bool = False,
    time_unit: str = "year",
) -> FindTrendsResult:
    """Find the trend of each series, as `TrendEstimator` would.

    Series with the same times and gaps share most of the work. One that cannot be fitted gets NaN,
    and one warning counts them. A long run shows its progress.

    Parameters
    ----------
    Z : array-like
        An array has a series in each row. A frame has one in each column, unless the names of its
        columns are the dates. A list may hold series of any lengths, and each axis of `Paths` is
        a series. NaN marks a missing value.
    times, jumps, exog
        As in `TrendEstimator.fit`, and shared by all series unless `exog` has a first dimension
        for them.
    n_jobs : int, optional
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise. The result does not depend on it.
    seasons, find_jumps, drop_outliers, time_unit
        As in `TrendEstimator`. Each series gets its own seasons, jumps and outliers.

    Returns
    -------
    FindTrendsResult

    Examples
    --------
    >>> import mmfbm
    >>> Z = mmfbm.simulate(499, 0.8, theta=0.1, kind="averages", n_paths=3, random_state=0)
    >>> mmfbm.find_trends(Z).theta.round(2).tolist()
    [0.1, 0.1, 0.1]
    """
    options = read_trend_options(seasons, find_jumps, drop_outliers, time_unit)
    series = read_series(Z, options, times, jumps, exog)
    fits = fit_trends(series, options, n_jobs)
    findings = fits.findings
    if len(empty := np.flatnonzero(fits.counts[0] == 0)):
        findings.append(NO_VALUES._replace(numbers=empty))
    report([each.as_one_of_many() for each in findings], series, "series")
    return FindTrendsResult(fits, series)
