"""`MMFBMEstimator`: one model for all the paths. Its methods read their arguments and delegate."""

from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from sklearn.utils import metadata_routing

from ._base import with_subclass_defaults
from ._diagnosis import residuals
from ._diagnosis.evidence import examine
from ._diagnosis.summary import summarise
from ._exact.diagnostics import Diagnostics
from ._exact.results import ConfidenceIntervals, TestResult
from ._exact.sequential import DriftPath
from ._fitted_attributes import FittedAttributes
from ._fitting.checks.target import check_ignored_target
from ._fitting.fitted_mean import sample, trend
from ._fitting.forecast import Forecast, forecast
from ._fitting.frames import to_frame
from ._fitting.pipeline import fit_pooled
from ._fitting.rolling import rolling_forecast
from ._fitting.scoring import mean_score, score_new, score_training
from ._input import read_dataset
from ._input.arguments import (
    ExtraNoises,
    Hurst,
    Known,
    Seasons,
    Seed,
    Weights,
    read_alternative,
    read_level,
    read_number,
    read_positive,
)
from ._model import Array
from ._studies.sensitivity import Sensitivity, compare


class MMFBMEstimator(FittedAttributes):
    """Inference for the drift and scale of Z(t) = theta t + alpha sum_r sqrt(w_r) B_r(t).

    The B_r are independent fractional Brownian motions. The values may also hold seasons, jumps,
    other regressors and an extra noise. When the noise is known, intervals and tests are exact at
    every sample size. When any of it is estimated, they average over that and are approximate.

    Parameters
    ----------
    hurst : float, None or a sequence of these, default=None
        The Hurst parameter of each component, in (0, 1), or in (0, 2) for "averages". Each None
        is estimated, up to a thousandth of that range from its ends.
    h : float, default=1.0
        The time step; theta is per unit of time. With two or more components the time unit is
        part of the model, since component r has variance w_r t**(2 H_r).
    weights : sequence of float or "estimate", optional
        The components' relative variances; 1 each by default. Estimated weights sum to 1.
    kind : {"path", "levels", "increments", "averages"}, default="path"
        "path" is Z(h), ..., Z(N h), with Z(0) = 0 left out. "levels" start anywhere, and the
        first value is the origin. "increments" are differences, or any stationary series; their
        mean is theta h. "averages" are means over each step, with a free level and a slope theta:
        the kind for a trend in stationary noise. Their H is 0.5 for white noise, 1 for flicker
        noise and 1.5 for a random walk, and component r has Allan variance
        alpha**2 w_r t**(2 H_r - 2).
    method : {"reml", "ml"}, default="reml"
        The likelihood that estimates `hurst` and `weights`: restricted, which is less biased,
        or full.
    solver : {"auto", "statespace", "levinson", "cholesky"}, default="auto"
        All agree to rounding. "statespace" is linear in N and the fastest, so "auto" picks it.
        "levinson" takes complete regular paths of up to 200,000 increments, and "cholesky" any
        path of up to 20,000.
    extra_noise : {"white", "ar1", ("white", "ar1")}, optional
        An error on each value, of estimated size: independent, or with correlation
        ``exp(-lag / tau)`` for an estimated tau, or the sum of both. The origin of a "path" has
        none.
    exposure : float, default=0.0
        For "levels": each value is a mean over this fraction of a step, as in motion blur.
    seasons : float or sequence of float, optional
        Periods, in time units. Each adds a cosine and a sine, with phase 0 at the first value.
        Several paths share that phase, from the earliest of their times. A period of just two
        steps has no sine.
    fit_drift : bool, default=True
        False fixes theta at 0, which short tracks need.
    time_unit : str, optional
        "year" (365.25 days), "day", "second" or the like. The dates of `Z` are then its times,
        and theta is per that unit. `times`, `jumps` and forecast times may be dates too.

    Attributes
    ----------
    theta_, alpha2_ : float
        The maximum likelihood estimates, at the fitted noise. For data with several axes,
        `theta_` and all that belongs to it have an entry for each.
    coef_, coef_se_, coef_names_ : ndarray of shape (n_regressors,)
        The coefficients of the seasons, then of `jumps`, then of `exog`, with standard errors
        like `theta_se_`, and their names.
    extra_noise_std_ : float or ndarray of shape (2,)
        The extra noise's standard deviation, or 0 if there is none. Two extra noises have an entry
        each, in the order of `extra_noise`.
    extra_noise_time_ : float or None
        The correlation time tau of "ar1".
    alpha2_unbiased_, alpha_unbiased_ : float
        The minimum variance unbiased estimates of alpha**2 and alpha, for a known noise.
    theta_se_ : float
        ``sqrt(alpha2_unbiased_ / information_)``. It conditions on `hurst_` and `weights_`;
        `conf_int` does not.
    information_ : float
        The paper's d_N: the variance of `theta_` is alpha**2 / d_N. It is infinite if
        `fit_drift` is False.
    fisher_information_ : ndarray of shape (2, 2)
        The information about (theta, alpha**2), at the estimates. Each further axis adds a theta.
        It takes the fitted noise as known. If H was estimated, the errors that it implies can be
        many times too small, above all for alpha**2: use `conf_int`.
    log_likelihood_, aic_, bic_ : float
        The full log-likelihood at the estimates, summed over paths, and the criteria made from
        it. Use ``method="ml"`` to compare models strictly at their maxima.
    n_obs_, df_ : int
        The number of observed increments, and that number less the number of coefficients.
    hurst_, weights_ : ndarray of shape (n_components,)
        The noise, with the estimated components in increasing order of H.
    solver_ : str
        The solver that ran.
    exact_ : bool
        False once any of the noise is estimated.
    n_features_in_ : int
        The number of values in a training path. Other lengths can still be scored.

    References
    ----------
    A. Al-Harby and E. Mliki, "Exact finite-sample inference for multi-mixed fractional
    Brownian motion with drift".

    Examples
    --------
    >>> import mmfbm
    >>> Z = mmfbm.simulate(1000, 0.7, theta=0.5, random_state=0)
    >>> model = mmfbm.MMFBMEstimator(0.7).fit(Z)
    >>> low, high = model.conf_int().theta
    >>> low < 0.5 < high
    True
    """

    __module__ = "mmfbm"  # pickles name the public path
    # scikit-learn takes any argument that is not called X or y for metadata to route.
    __metadata_request__fit: ClassVar = {"Z": metadata_routing.UNUSED}
    __metadata_request__score: ClassVar = {"Z": metadata_routing.UNUSED}

    @with_subclass_defaults
    def __init__(
        self,
        hurst: Hurst = None,
        h: float = 1.0,
        *,
        weights: Weights | str = None,
        kind: str = "path",
        method: str = "reml",
        solver: str = "auto",
        extra_noise: ExtraNoises = None,
        exposure: float = 0.0,
        seasons: Seasons = None,
        fit_drift: bool = True,
        time_unit: str | None = None,
    ) -> None:
        self.hurst = hurst
        self.h = h
        self.weights = weights
        self.kind = kind
        self.method = method
        self.solver = solver
        self.extra_noise = extra_noise
        self.exposure = exposure
        self.seasons = seasons
        self.fit_drift = fit_drift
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
        """Fit one drift and one scale to all the paths. The estimator keeps a copy of them.

        Parameters
        ----------
        Z : array-like of shape (n_values,) or (n_paths, n_values)
            One path (also as one column), or independent paths in rows, or a list of paths of
            any lengths, or `Paths`. NaN marks a missing value.
        y : ignored
        times : array-like of shape (n_values,), optional
            One increasing time for each value. It replaces `h`. For "increments", "averages" and
            `exposure`, each must lie within a tenth of a step of a regular grid.
        jumps : time, Ramp, Decay or a sequence of these, optional
            Values at or after each bare time are shifted by an estimated amount. Without `times`,
            levels and averages are at 0, h, ... and other values at h, 2 h, ...
        exog : array-like of shape (n_values,) or (n_values, n_columns), optional
            Other regressors, in the form of the values. Paths may each have their own, along a
            first dimension. For `Paths`, pass columns of their table. Column names are kept, and
            a NaN makes that value missing.

        Returns
        -------
        self
        """
        options = self._read_options()
        dataset = read_dataset(Z, options, times, jumps, exog).copy_values()
        if y is not None:
            check_ignored_target(y, dataset.data)
        self._keep(fit_pooled(dataset, options))
        return self

    def conf_int(self, level: float = 0.95) -> ConfidenceIntervals:
        """Return equal-tailed confidence intervals.

        They are Student and chi-square intervals for a known noise. Otherwise those laws are
        averaged over the estimated parameters, which themselves get profile-likelihood intervals.
        Those are widened if heavy tails or clustered volatility in the residuals call for it.

        Parameters
        ----------
        level : float, default=0.95
            The coverage.

        Returns
        -------
        ConfidenceIntervals
        """
        level = read_level(level)
        return self._fit.conf_int(level)

    def test_theta(self, value: float = 0.0, alternative: str = "two-sided") -> TestResult:
        """Test that the drift is `value`. The test agrees with `conf_int`.

        Parameters
        ----------
        value : float, default=0.0
        alternative : {"two-sided", "less", "greater"}, default="two-sided"

        Returns
        -------
        TestResult
            Student's t `statistic`, its `pvalue` and `df`. If the noise was estimated, the
            statistic is taken at the estimate and the p-value is averaged.
        """
        value, alternative = read_number(value, "value"), read_alternative(alternative)
        return self._fit.test("theta", value, alternative)

    def test_alpha2(self, value: float, alternative: str = "two-sided") -> TestResult:
        """Test that alpha**2 is `value`, as `test_theta` does but with a chi-square statistic."""
        value, alternative = read_positive(value, "value"), read_alternative(alternative)
        return self._fit.test("alpha2", value, alternative)

    def test_hurst(
        self, value: float = 0.5, alternative: str = "two-sided", *, component: int | None = None
    ) -> TestResult:
        """Test that an estimated Hurst parameter is `value`. The test agrees with `conf_int`.

        It is a likelihood-ratio test. Like the interval, it allows for heavy tails and clustered
        volatility, which make the plain ratio reject too often.

        Parameters
        ----------
        value : float, default=0.5
            0.5 means independent steps for a path or levels, and independent values otherwise.
        alternative : {"two-sided", "less", "greater"}, default="two-sided"
        component : int, optional
            The index in `hurst_`. It is needed only if several H were estimated.

        Returns
        -------
        TestResult
            The `statistic` is the signed root of the ratio, which is about standard normal, so
            `df` is infinite.

        Examples
        --------
        >>> import mmfbm
        >>> returns = mmfbm.simulate(1000, 0.6, kind="increments", random_state=0)
        >>> mmfbm.MMFBMEstimator(kind="increments").fit(returns).test_hurst().pvalue < 0.01
        True
        """
        value, alternative = read_number(value, "value"), read_alternative(alternative)
        return self._fit.test_hurst(value, alternative, component)

    def score(
        self,
        Z: ArrayLike | None = None,
        y: Any = None,
        *,
        times: ArrayLike | None = None,
        jumps: Any = None,
        exog: Any = None,
        sample_weight: ArrayLike | None = None,
    ) -> float:
        """Return the mean of `score_samples`: of the training data, if there is no `Z`.

        Scores compare models of one `kind` on whole paths, such as held-out ones. They cannot
        compare kinds, whose likelihoods may cover different numbers of values, so that the winner
        depends on the unit of `Z`. Nor does a score use the training values as the past of `Z`, so
        short or shuffled folds of one series choose badly. For both questions, compare the errors
        of `rolling_forecast`.

        Parameters
        ----------
        Z, times, jumps, exog
            As in `score_samples`.
        y : ignored
        sample_weight : array-like of shape (n_paths,), optional
            The weight of each path in the mean.

        Returns
        -------
        float
        """
        if Z is not None:
            return mean_score(score_new(self._fit, Z, y, times, jumps, exog), sample_weight)
        for name, value in {"times": times, "jumps": jumps, "exog": exog}.items():
            if value is not None:
                raise ValueError(f"{name} was given without Z. Pass both, or neither.")
        return mean_score(score_training(self._fit), sample_weight)

    def score_samples(
        self, Z: ArrayLike, *, times: ArrayLike | None = None, jumps: Any = None, exog: Any = None
    ) -> Array:
        """Return the log-likelihood of each path at the fitted parameters.

        Parameters
        ----------
        Z : array-like
            Paths as in `fit`, of any length. Columns that the fit also had must keep their order.
        times : array-like, optional
            Their times. Paths with none start when the training data did, and take the fit's
            times. A warning says so where that matters and `Z` could be a later stretch.
        jumps : time, Ramp, Decay or a sequence of these, optional
            The fit's jumps, ramps and decays at other times, one for each. Otherwise they, like the
            seasons, stay where they were in time. Any that `fit` dropped are dropped again.
        exog : array-like, optional
            The regressors of `Z`, if the fit had any.

        Returns
        -------
        ndarray of shape (n_paths,)
        """
        return score_new(self._fit, Z, None, times, jumps, exog)

    def summary(self, level: float = 0.95) -> str:
        """Return a table of estimates and intervals, and a verdict on the model.

        The table says whether the intervals are exact. The verdict reads the tests of `diagnose`
        and a few more, and tries a bend in the trend and other noises and kinds. It names
        what clearly fails, the numbers that this puts in doubt, and the argument to try. On the
        model's own data it finds a fault in under 3% of fits.

        The result is a string, which a notebook shows as a table.

        Parameters
        ----------
        level : float, default=0.95
            The coverage of the intervals. The verdict does not depend on it.

        Returns
        -------
        str
        """
        return summarise(self._fit, read_level(level))

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a pandas frame with a row for each parameter.

        Its columns are ``estimate``, ``low``, ``high``, ``se`` and ``pvalue``, which tests that
        theta or a coefficient is 0. With estimated weights, the last rows are ``scale_0``,
        ``scale_1``, ...: the size of each component, alpha sqrt(w_r).
        """
        return to_frame(self._fit, read_level(level))

    def cov_params(self) -> Array:
        """Return the covariance matrix of `theta_` and `coef_`, in that order.

        With several axes, their drifts come first, and then the coefficients of one axis after
        another. Like `theta_se_`, it takes the fitted noise as known. With ``fit_drift=False``,
        the rows and columns of the drift are 0.

        Returns
        -------
        ndarray of shape (1 + n_regressors, 1 + n_regressors), or n_axes times that on each side

        Examples
        --------
        The slope after a ramp, and its standard error:

        >>> import mmfbm
        >>> Z = mmfbm.simulate(200, 0.5, theta=1, kind="levels", random_state=0)
        >>> model = mmfbm.MMFBMEstimator(0.5, kind="levels").fit(Z, jumps=mmfbm.Ramp(100))
        >>> slope, error = model.theta_ + model.coef_[0], model.cov_params().sum() ** 0.5
        >>> print(f"{slope:.1f} +- {error:.1f}")
        0.9 +- 0.1
        """
        return self._fit.coefficient_covariance()

    def trend(self) -> Any:
        """Return the fitted mean at each training value, in the form of the data.

        It holds the drift and the regressors. Where the level is free, it makes the residuals of
        each path average to 0. A pandas Series or frame, or a DataArray, gives the same with its
        labels, and a list of paths a list. `Paths` give a row for each of their rows in the table,
        in its order and with its index if it is from pandas. Other data give an array.
        """
        return trend(self._fit)

    def sample(
        self, n_paths: int | None = None, *, n: int | None = None, random_state: Seed = None
    ) -> Array:
        """Draw complete paths from the fitted model, on the training grid and in its `kind`.

        The draws condition on every estimate, with alpha = ``sqrt(alpha2_)``. Levels start at
        the first training value and averages have its mean, or both start at 0 if there were
        several paths. Those lend the draws the times and regressors of the longest. An extra noise
        is added to every value, and a value whose `exog` is missing is NaN.

        Parameters
        ----------
        n_paths, random_state
            As in `simulate`.
        n : int, optional
            Another number of increments, on a regular grid.

        Returns
        -------
        ndarray of shape (n_values,) or (n_paths, n_values)
        """
        return sample(self._fit, n_paths, n, random_state)

    def sensitivity(
        self,
        delta: Known | None = None,
        *,
        true_hurst: Known | None = None,
        level: float = 0.95,
        exact: bool = False,
    ) -> Sensitivity:
        """Find what a wrong Hurst vector does to the known-H intervals, on the training grid.

        An estimated `hurst_` is treated as if it had been given.

        Parameters
        ----------
        delta : float or sequence of float, optional
            The paper's experiment: `hurst_` is the truth, and inference uses ``hurst_ + delta``.
            The default is 0, +-0.02, +-0.05 and +-0.1, less any that leave H's range.
        true_hurst : float or sequence of float, optional
            The reverse question: inference uses `hurst_`, and this one vector is the truth. It
            keeps `weights_`. If it has another length, unequal weights are shared out evenly.
        level : float, default=0.95
            The nominal coverage.
        exact : bool, default=False
            Also compute the true coverage of both intervals. This takes cubic time, and allows
            at most 2,000 increments; paths on one grid count once.

        Returns
        -------
        Sensitivity
        """
        fit = self._fit
        fit.allow_only("sensitivity", ())
        design = [(group.grid, len(group.rows)) for group in fit.dataset.groups]
        return compare(design, fit.noise, delta, true_hurst, level, exact)

    def drift_path(self, level: float = 0.95) -> DriftPath:
        """Return the drift estimate and its interval after each observation, from one pass.

        Each entry is the fit of the data so far, conditional on `hurst_` and `weights_`. The
        intervals are pointwise: a search along them for a significant one loses their level.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        DriftPath
        """
        return residuals.drift_path(self._fit, read_level(level))

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: ArrayLike | None = None,
        exog: Any = None,
        level: float = 0.95,
    ) -> Forecast:
        """Forecast each training path, in the form of its `kind`.

        The intervals include the uncertainty of the mean and alpha**2, and are exact for a known
        noise. They condition on estimated `hurst_` and `weights_`, and are then too narrow.

        Parameters
        ----------
        steps : int, optional
            How many steps past the end of the training array; 1 by default. All paths are
            forecast for the same times, so a shorter one is forecast from further back.
        times : array-like, optional
            Future times, on the axis of the fit. Without ``fit(times=)``, a path's values are at
            h, 2 h, ... and levels are at 0, h, ...
        exog : array-like, optional
            The future values of the fit's `exog`. Seasons and `jumps` continue by themselves.
        level : float, default=0.95

        Returns
        -------
        Forecast
        """
        return forecast(self._fit, steps, times, exog, read_level(level))

    def rolling_forecast(
        self,
        Z: ArrayLike,
        steps: int = 1,
        *,
        times: ArrayLike | None = None,
        exog: Any = None,
        level: float = 0.95,
    ) -> Forecast:
        """Forecast each value of `Z` from the values up to `steps` places before it, in one pass.

        Each entry is what a fit of those earlier values would forecast, with the noise held at
        this model's: the mean and alpha**2 are estimated anew at each origin. For a backtest that
        uses no later value at all, fit this model to data from before the first origin.

        Each path is forecast from its own past alone. A jump, ramp or decay is left out until that
        past shows it.

        Parameters
        ----------
        Z : array-like
            Paths as in `fit`, of any length. Missing values are forecast too.
        steps : int, default=1
            How many places ahead of its origin each value lies. A NaN is a place, and a time that
            `Z` leaves out is none.
        times, exog : array-like, optional
            Those of `Z`, as in `score_samples`.
        level : float, default=0.95

        Returns
        -------
        Forecast
            It has an entry for each value of `Z`. Those whose past cannot be fitted are NaN, and
            shorter paths are padded with NaN.
        """
        return rolling_forecast(self._fit, Z, steps, times, exog, read_level(level))

    def diagnose(self) -> Diagnostics:
        """Test that the noise is Gaussian with the stated covariance, and that the mean is whole.

        The tests search for a jump, an outlier and a season that the model lacks, and say where
        each is most likely. They condition on `hurst_` and `weights_`, and an estimated noise
        makes them cautious. At least 10 increments are needed, and one more for each regressor.

        Returns
        -------
        Diagnostics
        """
        return examine(self._fit).tests
