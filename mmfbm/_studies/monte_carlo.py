"""The paper's simulation study, for any design."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._exact.inference import Inference, mean_alpha_ratio
from .._exact.results import format_table
from .._input import read_design
from .._input.arguments import (
    MAX_SCALE,
    Known,
    Seed,
    Weights,
    read_count,
    read_generator,
    read_level,
    read_number,
    read_positive,
)
from .._input.options import read_noise, read_other_noise
from .._model import Array, Batch, Grid, Noise
from .._runtime.memory import check_memory
from .._runtime.parallel import rows_per_task, run_tasks
from .._solvers import StateSpace
from .sensitivity import approximate
from .simulation import check_draw_size, draw

# Past this ratio of one step's drift to its noise, rounding the data would show in the results.
_MAX_SIGNAL = 1e11


@dataclass(frozen=True, eq=False)
class Replicates:
    """One estimator over all replications.

    Attributes
    ----------
    true, mean, bias, std, mse : float
        The true value, and the estimates' mean, bias, standard deviation and mean squared error.
    exact_std : float
        The standard deviation by theory. For the scale it is NaN under a wrong Hurst vector.
    values : ndarray of shape (n_replications,)
        The estimates.
    """

    true: float
    mean: float
    bias: float
    std: float
    exact_std: float
    mse: float
    values: Array = field(repr=False)

    @classmethod
    def _of(cls, values: Array, true: float, exact_std: float) -> Self:
        errors = values - true
        bias, std, mse = errors.mean(), errors.std(ddof=1), np.mean(errors**2)
        return cls(
            true, float(true + bias), float(bias), float(std), float(exact_std), float(mse), values
        )


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloResult:
    """What `monte_carlo` found. It prints as a table.

    Attributes
    ----------
    theta, alpha, alpha2 : Replicates
        The maximum likelihood estimates.
    theta_coverage, alpha2_coverage : float
        The share of intervals that held the true value.
    theta_ks_pvalue, alpha2_ks_pvalue : float
        Kolmogorov-Smirnov tests of the two pivots against their Student and chi-square laws.
    correlation : float
        Between the estimates of theta and of alpha**2, which the theory makes independent.
    n, n_replications : int
    information, level : float
        d_N under the assumed Hurst vector, and the nominal coverage.
    """

    theta: Replicates
    alpha: Replicates
    alpha2: Replicates
    theta_coverage: float
    alpha2_coverage: float
    theta_ks_pvalue: float
    alpha2_ks_pvalue: float
    correlation: float
    n: int
    n_replications: int
    information: float
    level: float

    def __repr__(self) -> str:
        columns = ("true", "mean", "bias", "std", "exact_std", "mse")
        rows = [
            (name, *(getattr(getattr(self, name), column) for column in columns))
            for name in ("theta", "alpha", "alpha2")
        ]
        checks = [
            ("", f"{self.level:.4g} coverage", "KS p-value"),
            ("theta", self.theta_coverage, self.theta_ks_pvalue),
            ("alpha2", self.alpha2_coverage, self.alpha2_ks_pvalue),
        ]
        return (
            f"{self.n_replications} replications of {self.n} increments\n\n"
            f"{format_table([('', *columns), *rows])}\n\n{format_table(checks)}\n\n"
            f"correlation of theta and alpha2: {self.correlation:.4f}"
        )


def monte_carlo(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    theta: float = 0.0,
    alpha: float = 1.0,
    assumed_hurst: Known | None = None,
    n_replications: int = 1000,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
    level: float = 0.95,
    random_state: Seed = None,
    n_jobs: int | None = None,
) -> MonteCarloResult:
    """Simulate many paths, fit each with a given Hurst vector, and compare with the theory.

    Paths are drawn and dropped a block at a time, so only the estimates stay in memory. A run
    that passes two seconds shows its progress on standard error.

    Parameters
    ----------
    n, hurst, h, theta, alpha, weights, kind, times, random_state
        The truth, as in `simulate`.
    assumed_hurst : float or sequence of float, optional
        The Hurst vector that the fits use, if it is not the true one.
    n_replications : int, default=1000
    level : float, default=0.95
        The nominal coverage of the intervals.
    n_jobs : int, optional
        As in `fit_each`. A seed gives the same result whatever it is.

    Returns
    -------
    MonteCarloResult

    Examples
    --------
    >>> import mmfbm
    >>> study = mmfbm.monte_carlo(30, 0.8, n_replications=20_000, random_state=0)
    >>> round(study.theta_coverage, 2)
    0.95
    """
    true, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times, minimum=2)
    assumed = (
        true if assumed_hurst is None else read_other_noise(assumed_hurst, true, "assumed_hurst")
    )
    theta, alpha = read_number(theta, "theta"), read_positive(alpha, "alpha", MAX_SCALE)
    count, level = read_count(n_replications, "n_replications", 2), read_level(level)
    check_draw_size(grid, None)
    check_memory(16 * count, f"Keeping {count:,} replications", "Use fewer.")
    if abs(theta) * grid.unit > _MAX_SIGNAL * alpha * true.step_variances(grid.unit).sum() ** 0.5:
        raise ValueError(
            f"theta={theta} is so far above the noise that rounding would hide it. Use theta=0: "
            "the errors of the estimates do not depend on theta."
        )

    size = rows_per_task(grid.n)
    entropy = read_generator(random_state).integers(2**63, size=4).tolist()
    tasks = (
        (true, assumed, grid, theta, alpha, min(size, count - start), [*entropy, start])
        for start in range(0, count, size)
    )
    progress = "monte_carlo", -(-count // size)
    fits = Inference.join(run_tasks(_replicate, tasks, n_jobs, progress=progress))
    right = true == assumed
    q = 1.0 if right else approximate([(grid, 1)], true, assumed, level)[1]
    return _assess(fits, theta, alpha, q, right, level)


def _replicate(
    true: Noise, assumed: Noise, grid: Grid, theta: float, alpha: float, count: int, seed: list[int]
) -> Inference:
    values = draw(true, grid, theta, alpha, (), count, np.random.default_rng(seed))
    n = np.full(count, grid.n)
    solver = StateSpace([Batch.centred(grid, values)])
    factor, log_det = solver.reduce_each(assumed)
    return Inference.from_factor(factor[:, None], log_det, n, n - 1)


def _assess(
    fits: Inference, theta: float, alpha: float, q: float, well_specified: bool, level: float
) -> MonteCarloResult:
    n, information, estimates = int(fits.n[0]), 1 / fits.variance.item(0), fits.coef.ravel()
    scale = alpha if well_specified else math.nan

    def coverage(intervals: Array, value: float) -> float:
        return float(np.mean((intervals[..., 0] <= value) & (value <= intervals[..., 1])))

    def uniformity(parameter: str, value: float) -> float:
        lower_tails = fits.tails(parameter, value)[..., 0].ravel()
        return float(stats.kstest(lower_tails, stats.uniform.cdf).pvalue)

    return MonteCarloResult(
        Replicates._of(estimates, theta, alpha * (q / information) ** 0.5),
        Replicates._of(
            fits.alpha2**0.5, alpha, scale * (1 - 1 / n - mean_alpha_ratio(n, n - 1) ** 2) ** 0.5
        ),
        Replicates._of(fits.alpha2, alpha**2, scale**2 * (2 * (n - 1)) ** 0.5 / n),
        coverage(fits.coef_interval(level), theta),
        coverage(fits.alpha2_interval(level), alpha**2),
        uniformity("theta", theta),
        uniformity("alpha2", alpha**2),
        float(np.corrcoef(estimates, fits.alpha2)[0, 1]),
        n,
        len(estimates),
        information,
        level,
    )
