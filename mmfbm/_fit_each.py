"""A separate fit for each row."""

from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._estimation.averaging import Averaged
from ._exact.results import ConfidenceIntervals, Interval, TestResult
from ._fitting.pipeline import (
    Fits,
    fit_separately,
    make_likelihood,
    ordered_noise,
    solver_for,
    split,
)
from ._input.observations import Observations, read_observations
from ._input.parameters import (
    Hurst,
    Options,
    Weights,
    read_alternative,
    read_level,
    read_number,
    read_options,
    read_positive,
)
from ._model import Array, Noise
from ._runtime.parallel import run_tasks


class FitEachResult:
    """Separate fits, as arrays with an entry for each path.

    Attributes
    ----------
    theta, alpha2, alpha2_unbiased, alpha_unbiased, theta_se, information : ndarray
        As the attributes of `MMFBMEstimator`. A constant row or an exact line has NaN estimates.
    log_likelihood, aic, bic, n_obs, df : ndarray
        Likewise.
    hurst, weights : ndarray of shape (n_paths, n_components)
    exact : bool
        Whether the intervals and tests are exact. If not, each call of `conf_int` or of a test
        averages over every row's parameters, which costs several times the fit.
    """

    def __init__(
        self, paths: Observations, options: Options, fits: Fits, n_jobs: int | None
    ) -> None:
        inference, family = fits.inference, options.family
        self.theta, self.theta_se = inference.theta.copy(), inference.theta_se
        self.alpha2, self.alpha2_unbiased = inference.alpha2, inference.alpha2_unbiased
        self.information, self.log_likelihood = (
            inference.information.copy(),
            inference.log_likelihood,
        )
        self.n_obs, self.df = inference.n.copy(), inference.df
        self.alpha_unbiased = inference.alpha_unbiased
        self.aic, self.bic = inference.criteria(family.size)
        self.exact = not family.size
        self.hurst, self.weights = ordered_noise(fits, options)
        self._inference = inference
        self._laws = None if self.exact else (paths, options, fits.noise, n_jobs)

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"FitEachResult({len(self)} paths, exact={self.exact})"

    def conf_int(self, level: float = 0.95) -> ConfidenceIntervals:
        """Return intervals as `MMFBMEstimator.conf_int` does, with arrays for their ends."""
        level = read_level(level)
        if self._laws is None:
            return self._inference.conf_int(level)
        answers = _ask_each(*self._laws, methodcaller("conf_int", level))
        family = self._laws[1].family

        def gather(name: str, shape: tuple[int, ...]) -> Any:
            blank = np.full(shape, np.nan)
            return np.stack([getattr(a, name) if a else blank for a in answers], axis=-1)

        def components(name: str) -> tuple[Interval, ...]:
            return tuple(Interval(*pair) for pair in gather(name, (len(family.hurst), 2)))

        return ConfidenceIntervals(
            Interval(*gather("theta", (2,))),
            Interval(*gather("alpha2", (2,))),
            components("hurst") if family.free else None,
            components("weights") if family.weights is None else None,
        )

    def test_theta(self, value: float = 0.0, alternative: str = "two-sided") -> TestResult:
        """Test each path's drift, as `MMFBMEstimator.test_theta` does."""
        return self._test("theta", read_number(value, "value"), read_alternative(alternative))

    def test_alpha2(self, value: float, alternative: str = "two-sided") -> TestResult:
        """Test each path's scale, as `MMFBMEstimator.test_alpha2` does."""
        return self._test("alpha2", read_positive(value, "value"), read_alternative(alternative))

    def _test(self, *hypothesis: Any) -> TestResult:
        result = self._inference.test(*hypothesis)
        if self._laws is None:
            return result
        answers = _ask_each(*self._laws, methodcaller("test", *hypothesis))
        return result._replace(pvalue=np.array([a.pvalue if a else np.nan for a in answers]))


def fit_each(
    Z: ArrayLike,
    hurst: Hurst = None,
    h: float = 1.0,
    *,
    weights: Weights | str = None,
    kind: str = "path",
    method: str = "reml",
    solver: str = "auto",
    times: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> FitEachResult:
    """Fit each row on its own.

    With known `hurst`, rows that share a grid share the covariance work. Rows are read a block
    at a time, so overlapping windows from ``sliding_window_view`` are never expanded.

    Parameters
    ----------
    Z : array-like of shape (n_paths, n_values)
        Paths in rows, or a list of paths of any lengths. NaN marks a missing value.
    hurst, h, weights, kind, method, solver
        As in `MMFBMEstimator`. What is estimated is estimated for each row.
    times : array-like of shape (n_values,), optional
        The times that all rows share.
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
    options = read_options(locals())
    paths = read_observations(Z, options.kind, options.h, times)
    if options.family.size:  # intervals will need the data again
        paths = paths.copy()
    paths.require(2, "Drop that row, or use MMFBMTransformer, which gives it NaN.")
    return FitEachResult(paths, options, fit_separately(paths, options, n_jobs), n_jobs)


def _ask_each(
    paths: Observations, options: Options, noise: Array, n_jobs: int | None, question: Any
) -> list[Any]:
    """Put a question to each row's law. The laws would take too much memory to keep."""
    parts, answers = list(split(paths, options)), [None] * len(paths)
    tasks = ((paths.select(part), options, noise[part], question) for part in parts)
    blas = solver_for(paths, options).uses_blas
    for part, result in zip(parts, run_tasks(_ask, tasks, n_jobs, blas=blas), strict=True):
        for row, answer in result.items():
            answers[part[row]] = answer
    return answers


def _ask(paths: Observations, options: Options, noises: Array, question: Any) -> dict[int, Any]:
    answers = {}
    for row in np.flatnonzero(np.isfinite(noises[:, 0, 0])):
        path, noise = paths.select(np.array([row])), Noise(*map(tuple, noises[row].tolist()))
        likelihood = make_likelihood(path.batches(), solver_for(path, options), options)
        answers[int(row)] = question(Averaged(likelihood, noise, likelihood.infer(noise)))
    return answers
