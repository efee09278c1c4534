"""The estimator."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted

from ._base import Base
from ._exact import diagnostics, sequential
from ._exact.diagnostics import Diagnostics
from ._exact.results import ConfidenceIntervals, TestResult
from ._exact.sequential import DriftPath
from ._fitting.checks import check_ignored_target
from ._fitting.fit import Fit
from ._fitting.forecast import Forecast, forecast
from ._fitting.scoring import score_new, score_training
from ._fitting.summary import summarise
from ._input.observations import read_observations
from ._input.parameters import (
    Hurst,
    Known,
    Seed,
    Weights,
    read_alternative,
    read_count,
    read_level,
    read_number,
    read_options,
    read_positive,
)
from ._model import Array, Indices
from ._solvers import choose
from ._studies.sensitivity import Sensitivity, compare
from ._studies.simulation import check_draw_size, draw


class MMFBMEstimator(Base):
    """Inference for the drift and scale of Z(t) = theta t + alpha sum_r sqrt(w_r) B_r(t).

    The B_r are independent fractional Brownian motions. When their Hurst parameters and weights
    are known, intervals and tests are exact at every sample size. When any is estimated, they
    average over it and are approximate.

    Parameters
    ----------
    hurst : float, None or a sequence of these, default=None
        The Hurst parameter of each component, in (0, 1). Each None is estimated, within
        [0.001, 0.999].
    h : float, default=1.0
        The time step; theta is per unit of time. With two or more components the time unit is
        part of the model, since component r has variance w_r t**(2 H_r).
    weights : sequence of float or "estimate", optional
        The components' relative variances; 1 each by default. Estimated weights sum to 1.
    kind : {"path", "levels", "increments"}, default="path"
        "path" is Z(h), ..., Z(N h), with Z(0) = 0 left out. "levels" start anywhere, and the
        first value is the origin. "increments" are differences, or any stationary series; their
        mean is theta h.
    method : {"reml", "ml"}, default="reml"
        The likelihood that estimates `hurst` and `weights`: restricted, which is less biased,
        or full.
    solver : {"auto", "statespace", "levinson", "cholesky"}, default="auto"
        All agree to rounding. "statespace" is linear in N and the fastest, so "auto" picks it.
        "levinson" takes complete regular paths of up to 200,000 increments, and "cholesky" any
        path of up to 20,000.

    Attributes
    ----------
    theta_, alpha2_ : float
        The maximum likelihood estimates, at `hurst_` and `weights_`.
    alpha2_unbiased_, alpha_unbiased_ : float
        The minimum variance unbiased estimates of alpha**2 and alpha, for a known noise.
    theta_se_ : float
        ``sqrt(alpha2_unbiased_ / information_)``. It conditions on `hurst_` and `weights_`;
        `conf_int` does not.
    information_ : float
        The paper's d_N: the variance of `theta_` is alpha**2 / d_N.
    fisher_information_ : ndarray of shape (2, 2)
        The information about (theta, alpha**2), at the estimates.
    log_likelihood_, aic_, bic_ : float
        The full log-likelihood at the estimates, summed over paths, and the criteria made from
        it. Use ``method="ml"`` to compare models strictly at their maxima.
    n_obs_, df_ : int
        The number of observed increments, and that number less 1.
    hurst_, weights_ : ndarray of shape (n_components,)
        The noise, with the estimated components in increasing order of H.
    solver_ : str
        The solver that ran.
    exact_ : bool
        False once `hurst` or `weights` is estimated.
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
    # A pipeline routes sample_weight=None to its last step, which must know the name.
    __metadata_request__score: ClassVar = {"Z": metadata_routing.UNUSED, "sample_weight": None}

    _fit: Fit

    def __init__(
        self,
        hurst: Hurst = None,
        h: float = 1.0,
        *,
        weights: Weights | str = None,
        kind: str = "path",
        method: str = "reml",
        solver: str = "auto",
    ) -> None:
        self.hurst = hurst
        self.h = h
        self.weights = weights
        self.kind = kind
        self.method = method
        self.solver = solver

    def fit(self, Z: ArrayLike, y: Any = None, *, times: ArrayLike | None = None) -> Self:
        """Fit one drift and one scale to all the paths. The estimator keeps a copy of them.

        Parameters
        ----------
        Z : array-like of shape (n_values,) or (n_paths, n_values)
            One path (also as one column), or independent paths in rows, or a list of paths of
            any lengths. NaN marks a missing value.
        y : ignored
        times : array-like of shape (n_values,), optional
            One increasing number for each value. It replaces `h`. Not for "increments".

        Returns
        -------
        self
        """
        options = read_options(vars(self))
        paths = read_observations(Z, options.kind, options.h, times).copy()
        check_ignored_target(y, paths)
        fit = Fit.of(paths, options)
        self.__dict__.update(fit.attributes(), _fit=fit)
        return self

    def conf_int(self, level: float = 0.95) -> ConfidenceIntervals:
        """Return equal-tailed confidence intervals.

        They are Student and chi-square intervals for a known noise. Otherwise those laws are
        averaged over the estimated parameters, which themselves get profile-likelihood intervals.

        Parameters
        ----------
        level : float, default=0.95
            The coverage.

        Returns
        -------
        ConfidenceIntervals
        """
        level = read_level(level)
        return self._fitted.law.conf_int(level)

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
        return self._fitted.law.test("theta", value, alternative)

    def test_alpha2(self, value: float, alternative: str = "two-sided") -> TestResult:
        """Test that alpha**2 is `value`, as `test_theta` does but with a chi-square statistic."""
        value, alternative = read_positive(value, "value"), read_alternative(alternative)
        return self._fitted.law.test("alpha2", value, alternative)

    def score(
        self, Z: ArrayLike | None = None, y: Any = None, *, times: ArrayLike | None = None
    ) -> float:
        """Return the mean of `score_samples`: of the training data, if there is no `Z`."""
        if Z is not None:
            return float(score_new(self._fitted, Z, y, times).mean())
        if times is not None:
            raise ValueError("times was given without Z. Pass both, or neither.")
        return float(score_training(self._fitted).mean())

    def score_samples(self, Z: ArrayLike, *, times: ArrayLike | None = None) -> Array:
        """Return the log-likelihood of each path at the fitted parameters.

        Parameters
        ----------
        Z : array-like
            Paths as in `fit`, of any length.
        times : array-like, optional
            Their times. If the fit had times and these are left out, the fit's are used, with a
            warning if `Z` could be another stretch of the same irregular series.

        Returns
        -------
        ndarray of shape (n_paths,)
        """
        return score_new(self._fitted, Z, None, times)

    def summary(self, level: float = 0.95) -> str:
        """Return a table of estimates and intervals, which says whether they are exact."""
        return summarise(self._fitted, read_level(level))

    def sample(
        self, n_paths: int | None = None, *, n: int | None = None, random_state: Seed = None
    ) -> Array:
        """Draw complete paths from the fitted model, on the training grid and in its `kind`.

        The draws condition on every estimate, with alpha = ``sqrt(alpha2_)``. Levels start at
        the first training value, or at 0 if there were several paths.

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
        fit = self._fitted
        axis, values = fit.paths.axis, fit.paths.values
        if n is not None and read_count(n, "n") != axis.n:
            if not axis.grid.regular:
                raise ValueError(
                    f"The fit has {axis.n} irregular steps, so n={n} has no times. Use simulate."
                )
            axis = replace(axis, n=int(n), h=axis.grid.unit, times=None)
        check_draw_size(axis, n_paths)
        solver = choose(fit.options.solver, axis.n, axis.grid.regular)(fit.noise, axis.grid)
        theta, alpha = fit.inference.theta, fit.inference.alpha2**0.5
        paths = draw(solver, axis, theta, alpha, n_paths, random_state)
        if axis.kind == "levels" and len(values) == 1:
            paths += values[0][np.isnan(values[0]).argmin()]
        return paths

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
            The default is 0, +-0.02, +-0.05 and +-0.1, less any that leave (0, 1).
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
        fit = self._fitted
        design = [(group.grid, len(group.rows)) for group in fit.paths.groups]
        return compare(design, fit.ordered_noise, delta, true_hurst, level, exact)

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
        fit, level = self._fitted, read_level(level)
        rows, positions = self._whitened()
        edges, theta = fit.paths.axis.edges, fit.inference.theta
        return sequential.drift_path(rows, positions, edges, theta, level, fit.exact)

    def forecast(
        self, steps: int | None = None, *, times: ArrayLike | None = None, level: float = 0.95
    ) -> Forecast:
        """Forecast each training path, in the form of its `kind`.

        The intervals include the uncertainty of theta and alpha**2, and are exact for a known
        noise. They condition on estimated `hurst_` and `weights_`, and are then too narrow.

        Parameters
        ----------
        steps : int, optional
            How many steps past the end of the training array; 1 by default. All paths are
            forecast for the same times, so a shorter one is forecast from further back.
        times : array-like, optional
            Future times, on the axis of the fit. Without ``fit(times=)``, a path's values are at
            h, 2 h, ... and levels are at 0, h, ...
        level : float, default=0.95

        Returns
        -------
        Forecast
        """
        return forecast(self._fitted, steps, times, read_level(level))

    def diagnose(self) -> Diagnostics:
        """Test that the noise is Gaussian with the stated covariance.

        The residuals condition on `hurst_` and `weights_`. At least 10 increments are needed.

        Returns
        -------
        Diagnostics
        """
        fit = self._fitted
        rows, positions = self._whitened()
        scale = fit.inference.alpha2_unbiased**0.5
        return diagnostics.diagnose(list(rows), positions, scale, fit.options.family.size)

    @property
    def _fitted(self) -> Fit:
        if not hasattr(self, "_fit"):
            check_is_fitted(self, "_fit")
        return self._fit

    def _whitened(self) -> tuple[Iterator[tuple[Array, Array]], list[Indices]]:
        """Return the whitened rows of each grid, and the edge at which each increment ends."""
        fit, paths = self._fitted, self._fitted.paths
        rows = sequential.whitened(fit.solver, fit.noise, paths.batches(), fit.inference.theta)
        return rows, [paths.axis.intervals(group.columns)[1] for group in paths.groups]
