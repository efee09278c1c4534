"""A separate fit for each row."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._exact.results import ConfidenceIntervals, TestResult
from ._fitting.frames import to_frame
from ._fitting.pipeline import fit_separately
from ._fitting.separate import SeparateFits
from ._input import read_dataset
from ._input.arguments import (
    ExtraNoises,
    Hurst,
    Seasons,
    Weights,
    read_alternative,
    read_level,
    read_number,
    read_positive,
)
from ._input.options import options_among
from ._model import Array, Indices


class FitEachResult:
    """Separate fits, as arrays with an entry for each path.

    Attributes
    ----------
    theta, alpha2, alpha2_unbiased, alpha_unbiased, theta_se, information : ndarray
        As the attributes of `MMFBMEstimator`.
    log_likelihood, aic, bic, n_obs, df : ndarray
        Likewise.
    hurst, weights : ndarray of shape (n_paths, n_components)
    coef, coef_se : ndarray of shape (n_paths, n_regressors)
    coef_names, extra_noise_std, extra_noise_time
        Likewise.
    exact : bool
        Whether the intervals and tests are exact. If not, each call of `conf_int` or of a test
        averages over every row's parameters, which costs several times the fit.
    """

    theta: Array
    alpha2: Array
    alpha2_unbiased: Array
    alpha_unbiased: Array
    theta_se: Array
    information: Array
    log_likelihood: Array
    aic: Array
    bic: Array
    n_obs: Indices
    df: Indices
    hurst: Array
    weights: Array
    coef: Array
    coef_se: Array
    coef_names: Any
    extra_noise_std: Array
    extra_noise_time: Array | None
    exact: bool

    def __init__(self, fits: SeparateFits) -> None:
        vars(self).update(fits.attributes()._asdict())
        self._fits = fits

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"FitEachResult({len(self)} paths, exact={self.exact})"

    def conf_int(self, level: float = 0.95) -> ConfidenceIntervals:
        """Return intervals as `MMFBMEstimator.conf_int` does, with arrays for their ends."""
        return self._fits.conf_int(read_level(level))

    def test_theta(self, value: float = 0.0, alternative: str = "two-sided") -> TestResult:
        """Test each path's drift, as `MMFBMEstimator.test_theta` does."""
        return self._fits.test("theta", read_number(value, "value"), read_alternative(alternative))

    def test_alpha2(self, value: float, alternative: str = "two-sided") -> TestResult:
        """Test each path's scale, as `MMFBMEstimator.test_alpha2` does."""
        value = read_positive(value, "value")
        return self._fits.test("alpha2", value, read_alternative(alternative))

    def test_hurst(
        self, value: float = 0.5, alternative: str = "two-sided", *, component: int | None = None
    ) -> TestResult:
        """Test each path's Hurst parameter, as `MMFBMEstimator.test_hurst` does."""
        value = read_number(value, "value")
        return self._fits.test_hurst(value, read_alternative(alternative), component)

    def to_frame(self, level: float = 0.95) -> Any:
        """Return a pandas frame with a row for each path, under its label.

        Each parameter has a column, such as ``theta`` or ``hurst``, and each estimated one also
        ``theta_low`` and ``theta_high`` or the like. ``theta_pvalue`` tests a drift of 0,
        and each coefficient has such a column too.
        """
        return to_frame(self._fits, read_level(level))


def fit_each(
    Z: ArrayLike,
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
    times: ArrayLike | None = None,
    jumps: Any = None,
    exog: Any = None,
    n_jobs: int | None = None,
) -> FitEachResult:
    """Fit each row on its own.

    Rows that share a grid share much of their work. Overlapping windows from
    ``sliding_window_view`` are never expanded. A row that cannot be fitted gets NaN, and one
    warning counts them. A long run shows its progress.

    Parameters
    ----------
    Z : array-like of shape (n_paths, n_values)
        Paths in rows, or a list of paths of any lengths, or `Paths`. NaN marks a missing value.
    hurst, h, weights, kind, method, solver, extra_noise, exposure, seasons, fit_drift, time_unit
        As in `MMFBMEstimator`. What is estimated is estimated for each row.
    times, jumps, exog
        As in `MMFBMEstimator.fit`. A row that cannot see a jump has NaN for its coefficient.
    n_jobs : int, optional
        The number of joblib workers, which are threads unless ``joblib.parallel_config`` says
        otherwise. The result does not depend on it.

    Returns
    -------
    FitEachResult

    Examples
    --------
    >>> import mmfbm
    >>> from numpy.lib.stride_tricks import sliding_window_view
    >>> Z = mmfbm.simulate(1000, 0.7, theta=0.5, kind="levels", random_state=0)
    >>> rolling = mmfbm.fit_each(sliding_window_view(Z, 250), 0.7, kind="levels")
    >>> rolling.theta.shape
    (752,)
    """
    options = options_among(locals())
    dataset = read_dataset(Z, options, times, jumps, exog, separate=True)
    if options.family.n_unknowns:  # intervals will need the data again
        dataset.copy_values()
    fits = fit_separately(dataset, options, n_jobs)
    if fits.exact:  # and otherwise the result need not keep them alive
        nothing = replace(dataset.data.values, flat=np.empty(0))
        fits.dataset = replace(dataset, data=replace(dataset.data, values=nothing))
    return FitEachResult(fits)
