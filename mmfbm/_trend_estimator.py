"""`TrendEstimator`: the trend of one series, with no model to choose."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags, metadata_routing
from sklearn.utils.validation import check_is_fitted

from ._base import Base, with_subclass_defaults
from ._exact.results import Interval, TestResult, TrendIntervals
from ._fitting.checks.target import check_ignored_target
from ._fitting.frames import parameter_frame
from ._input import read_one_series, read_trend_options
from ._input.arguments import Seasons, read_alternative, read_level, read_number
from ._runtime.warnings import warn
from ._trend import Trend, fit_trend, summarise


class TrendEstimator(Base):
    """The slope of a series, with an interval that allows for noise of any memory.

    The series is reduced to means over about 56 bins, since only its slow changes bear on a trend.
    Those are fitted exactly under each of about a thousand noises, and the results are averaged by
    how well each noise fits. The intervals are approximate. They can be twice as wide as need be
    on white noise, and too narrow where a random walk hides beneath the noise. If you know the
    noise, use `MMFBMEstimator`.

    Parameters
    ----------
    seasons : "auto", float, sequence of float or None, default="auto"
        With dates, "auto" fits those of the first four harmonics of the year, and of the day, that
        the sampling can see and the data support. With plain numbers it fits none, and warns of a
        clear cycle. Numbers are periods in time units, each of which adds a cosine and a sine with
        phase 0 at the first value.
    find_jumps : bool, default=False
        Search for lasting shifts of the level, beside any in `jumps`, and fit them.
    drop_outliers : bool, default=False
        Leave out spikes, and fill values such as -999. With these two options off nothing is added
        or dropped, and a gross value or jump draws a warning.
    time_unit : str, default="year"
        For dates and durations, the unit that the slope is per: "day", "second" or the like. With
        plain numbers the slope is per unit of those.

    Attributes
    ----------
    theta_ : float
        The slope: the median of its law.
    coef_, coef_names_ : ndarray of shape (n_regressors,)
        The coefficients of the seasons, then of `jumps`, of the jumps that were found, and of
        `exog`, with their names.
    jumps_ : ndarray
        The time of the first value after each jump that was found. `jumps=` takes them back.
    outliers_ : ndarray
        The times of the values that were dropped.
    n_obs_ : int
        The number of values that were used.
    n_features_in_ : int
        The length of the series, with its missing values.

    See Also
    --------
    find_trends, map_trends : The same for many series, and for a cube.

    Examples
    --------
    >>> import mmfbm, numpy, pandas
    >>> months = pandas.date_range("1980", periods=480, freq="MS")
    >>> years = numpy.arange(480) / 12
    >>> noise = mmfbm.simulate(479, 0.9, kind="averages", random_state=0)
    >>> Z = pandas.Series(0.3 * years + 5 * numpy.cos(2 * numpy.pi * years) + noise, months)
    >>> model = mmfbm.TrendEstimator().fit(Z)
    >>> low, high = model.conf_int().theta
    >>> low < 0.3 < high, model.coef_names_[0], round(model.coef_[0])
    (True, 'cos(1)', 5)
    """

    __module__ = "mmfbm"  # pickles name the public path
    # scikit-learn takes any argument that is not called X or y for metadata to route.
    __metadata_request__fit: ClassVar = {"Z": metadata_routing.UNUSED}

    _trend: Trend

    @with_subclass_defaults
    def __init__(
        self,
        *,
        seasons: Seasons | str = "auto",
        find_jumps: bool = False,
        drop_outliers: bool = False,
        time_unit: str = "year",
    ) -> None:
        self.seasons = seasons
        self.find_jumps = find_jumps
        self.drop_outliers = drop_outliers
        self.time_unit = time_unit

    def fit(
        self,
        Z: ArrayLike,
        y: Any = None,
        *,
        times: ArrayLike | None = None,
        jumps: Any = None,
        exog: Any = None,
    ) -> Self:
        """Fit one series. The estimator keeps a copy of it.

        Parameters
        ----------
        Z : array-like of shape (n_values,)
            The series, also as one column or one row. NaN marks a missing value. At least 10
            values are needed, and one more for each regressor.
        y : ignored
        times : array-like of shape (n_values,), optional
            Dates, durations or numbers, in any order and at any spacing. By default they are the
            labels of `Z`, or else 0, 1, 2, ... Each value stands for the usual step about its time.
        jumps : time, Ramp, Decay or a sequence of these, optional
            Values at or after each bare time are shifted by an estimated amount.
        exog : array-like of shape (n_values,) or (n_values, n_columns), optional
            Other regressors. Column names are kept, and a NaN makes that value missing.

        Returns
        -------
        self
        """
        options = read_trend_options(
            self.seasons, self.find_jumps, self.drop_outliers, self.time_unit
        )
        series = read_one_series(Z, options, times, jumps, exog)
        check_ignored_target(y, series.data)
        trend = fit_trend(series, options)
        for doubt in trend.doubts:
            warn(doubt)
        self._keep(trend)
        return self

    def conf_int(self, level: float = 0.95) -> TrendIntervals:
        """Return equal-tailed intervals for the slope and the other coefficients.

        Parameters
        ----------
        level : float, default=0.95
            The coverage.

        Returns
        -------
        TrendIntervals
        """
        ends = np.transpose(self._fitted().laws.interval(read_level(level))).tolist()
        theta, *coef = (Interval(*pair) for pair in ends)
        return TrendIntervals(theta, tuple(coef) or None)

    def test_theta(self, value: float = 0.0, alternative: str = "two-sided") -> TestResult:
        """Test that the slope is `value`. The test agrees with `conf_int`.

        Parameters
        ----------
        value : float, default=0.0
        alternative : {"two-sided", "less", "greater"}, default="two-sided"

        Returns
        -------
        TestResult
            The `pvalue`, the bins' degrees of freedom `df`, and as `statistic` the Student's t
            that has that p-value.
        """
        value, alternative = read_number(value, "value"), read_alternative(alternative)
        return TestResult(*(each.item() for each in self._fitted().slope.test(value, alternative)))

    def summary(self, level: float = 0.95) -> str:
        """Return the trend in plain words, with what was fitted or dropped.

        It says if the record clearly bends, and shows how the answer differs between the noise
        models. Those models and their prior may change between releases.

        The result is a string. A notebook shows it below a table of the slope and the coefficients.

        Parameters
        ----------
        level : float, default=0.95
            The coverage of the intervals.

        Returns
        -------
        str
        """
        return summarise(self._fitted(), read_level(level))

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a pandas frame with a row for ``theta`` and for each coefficient.

        Its columns are ``estimate``, ``low``, ``high``, ``se`` and ``pvalue``, which tests that it
        is 0. The standard error includes the doubt about the noise. Its law has long tails, so
        prefer the interval.
        """
        trend = self._fitted()
        laws = trend.laws
        pvalues = laws.test(0.0, "two-sided").pvalue
        columns = laws.median(), *laws.interval(read_level(level)), laws.standard_error(), pvalues
        return parameter_frame(
            list(zip(["theta", *trend.names], np.transpose(columns), strict=True))
        )

    def trend(self) -> Any:
        """Return the fitted mean at each value, in the form and the order of the data.

        It holds the slope and the regressors, and its level makes the residuals average to 0.
        """
        return self._fitted().fitted_mean()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.one_d_array, tags.input_tags.two_d_array = True, False
        return tags

    def _fitted(self) -> Trend:
        check_is_fitted(self)
        return self._trend

    def _keep(self, trend: Trend) -> None:
        """Replace any earlier fit, in one step."""
        data, coef = trend.series.data, trend.laws.median()
        assert data.times is not None
        self.__dict__.update(
            _trend=trend,
            theta_=float(coef[0]),
            coef_=coef[1:],
            coef_names_=np.array(trend.names, dtype=object),
            jumps_=trend.series.in_users_terms(trend.jumps),
            outliers_=trend.series.in_users_terms(data.times[0][trend.outliers]),
            n_obs_=trend.n_obs,
            n_features_in_=int(data.values.lengths[0]),
        )
