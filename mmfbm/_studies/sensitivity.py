"""The cost of a wrong Hurst vector, for a planned design or a fitted one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from .._exact.inference import chi2_quantiles
from .._exact.results import Values, format_table
from .._input import read_design
from .._input.arguments import Known, Weights, read_entries, read_level, read_number
from .._input.options import read_noise, read_other_noise
from .._model import HURST_MARGIN, Array, Batch, Form, Grid, Noise
from .._solvers import colour, differentiate, whiten
from .planning import check_length
from .quadratic import below_sum, sum_cdf

#: Each distinct grid, and the number of paths on it.
Design: TypeAlias = Sequence[tuple[Grid, int]]

#: Exact coverage takes eigenvalues of a matrix of this order at most.
MAX_EXACT = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """The effect of a wrong Hurst vector: numbers for one case, arrays for a table.

    Attributes
    ----------
    delta : float, ndarray or None
        ``assumed_hurst - true_hurst``, or None if `true_hurst` was given.
    true_hurst, assumed_hurst : ndarray
        A vector each, or one row for each case.
    b_N, q_N : float or ndarray
        The factors by which the truth multiplies the mean square of the whitened noise and
        the variance of the drift estimate.
    alpha2_ratio : float or ndarray
        The mean of the maximum likelihood estimate of alpha2, over its true value.
    theta_coverage_approx : float or ndarray
        The paper's approximation to the coverage of the interval for theta.
    theta_coverage, alpha2_coverage : float, ndarray or None
        The true coverage of each interval, with ``exact=True``.
    level : float
        The nominal coverage.
    """

    delta: Values
    true_hurst: Array
    assumed_hurst: Array
    level: float
    b_N: Values
    q_N: Values
    alpha2_ratio: Values
    theta_coverage_approx: Values
    theta_coverage: Values = None
    alpha2_coverage: Values = None

    def __repr__(self) -> str:
        columns = {
            name: [", ".join(f"{H:.4g}" for H in row) for row in np.atleast_2d(vectors)]
            for name, vectors in [("true", self.true_hurst), ("assumed", self.assumed_hurst)]
        }
        names = "delta b_N q_N alpha2_ratio theta_coverage_approx theta_coverage alpha2_coverage"
        for name in names.split():
            if (values := getattr(self, name)) is not None:
                columns[name] = [f"{value:.4f}" for value in np.atleast_1d(values)]
        return format_table([list(columns), *zip(*columns.values(), strict=True)])


def approximate(design: Design, true: Noise, assumed: Noise, level: float) -> tuple[float, ...]:
    """Return b_N, q_N, E(alpha2_hat) / alpha2 and the paper's approximate coverage.

    b_N and q_N are derivatives of log det and of the information along the true covariance.
    """
    n = sum(grid.n * count for grid, count in design)
    information, d_log_det, d_information = np.sum(
        [np.multiply(count, differentiate(assumed, true, g)) for g, count in design], 0
    ).tolist()
    b, q = d_log_det / n, -d_information / information
    critical = special.stdtrit(n - 1, (1 - level) / 2)
    return b, q, b - q / n, float(1 - 2 * special.stdtr(n - 1, critical * (b / q) ** 0.5))


def exact_coverage(design: Design, true: Noise, assumed: Noise, level: float) -> tuple[float, ...]:
    """Return the true coverage of the intervals for theta and for alpha2.

    The whitened noise is B e, with e standard normal and B = L_assumed^-1 L_true, and each
    interval covers when a quadratic form in e does. Paths on one grid are rotated so that one
    carries all their drift; the rest only add to the residual sum of squares.
    """
    order = sum(grid.n for grid, _ in design)
    if order > MAX_EXACT:
        raise ValueError(
            f"exact=True takes cubic time and allows at most {MAX_EXACT:,} increments, but got "
            f"{order:,}. Use exact=False, whose approximation improves as the series grows."
        )
    df = sum(grid.n * count for grid, count in design) - 1
    grams, loadings, information = [], [], 0.0
    spare, counts = [], []
    for grid, count in design:
        transposed = colour(true, grid, np.eye(grid.n))
        if grid.form != Form.INCREMENTS:
            transposed = np.pad(transposed, ((0, 0), (grid.width - grid.n, 0))).cumsum(axis=1)
        transposed, (drift,), _ = whiten(assumed, Batch(grid, transposed, np.zeros(grid.n)))
        grams.append(transposed @ transposed.T)
        loadings.append(count**0.5 * transposed @ drift)
        information += count * float(drift @ drift)
        if count > 1:
            spare.append(linalg.eigvalsh(grams[-1]))
            counts.append(np.full(grid.n, count - 1))
    loading = np.concatenate(loadings) / information**0.5
    error = np.outer(loading, loading)
    residual = linalg.block_diag(*grams) - error
    degrees = np.concatenate([np.ones(order - 1), *counts])

    tail = (1 - level) / 2
    ratio = special.stdtrit(df, tail) ** 2 / df
    # theta is covered when error - ratio * residual, which has one positive eigenvalue, is below 0.
    *negative, positive = linalg.eigvalsh(error - ratio * residual)
    weights = np.concatenate([np.negative(negative), *(ratio * values for values in spare)])
    theta = below_sum(weights.clip(0) / positive, degrees) if positive > 0 else 1.0

    weights = np.concatenate([linalg.eigvalsh(residual)[1:], *spare]).clip(0)
    lower, upper = (sum_cdf(weights, degrees, x) for x in chi2_quantiles(df, tail))
    return tuple(np.clip([theta, upper - lower], 0, 1).tolist())


_PAPER_DELTAS = (-0.1, -0.05, -0.02, 0.0, 0.02, 0.05, 0.1)


def sensitivity(
    n: int | None,
    hurst: Known,
    h: float = 1.0,
    *,
    delta: Known | None = None,
    true_hurst: Known | None = None,
    weights: Weights = None,
    kind: str = "path",
    times: ArrayLike | None = None,
    level: float = 0.95,
    exact: bool = False,
) -> Sensitivity:
    """Find what a wrong Hurst vector does to the intervals, with no data.

    Parameters
    ----------
    n, hurst, h, weights, kind, times
        The design, as in `simulate`.
    delta, true_hurst, level, exact
        As in `MMFBMEstimator.sensitivity`.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import mmfbm
    >>> result = mmfbm.sensitivity(100, (0.65, 0.75, 0.85), 1 / 252, delta=-0.02, exact=True)
    >>> round(result.theta_coverage, 4), round(result.alpha2_coverage, 4)
    (0.9227, 0.6186)
    """
    noise, grid = read_noise(hurst, weights, kind), read_design(n, kind, h, times, minimum=2)
    check_length(grid.n)
    return compare([(grid, 1)], noise, delta, true_hurst, level, exact)


def compare(
    design: Design, noise: Noise, delta: Any, true_hurst: Any, level: float, exact: bool
) -> Sensitivity:
    """Evaluate each (true, assumed) pair that the arguments describe."""
    level = read_level(level)
    if true_hurst is None:
        deltas = _read_deltas(delta, noise)
        cases = [(noise, noise._replace(hurst=tuple(H + d for H in noise.hurst))) for d in deltas]
    elif delta is None:
        deltas, cases = None, [(read_other_noise(true_hurst, noise, "true_hurst"), noise)]
    else:
        raise ValueError("Pass delta or true_hurst, not both.")

    rows = []
    for true, assumed in cases:
        coverage = exact_coverage(design, true, assumed, level) if exact else ()
        rows.append((*approximate(design, true, assumed, level), *coverage))
    true_vectors, assumed_vectors = (np.array([case[i].hurst for case in cases]) for i in (0, 1))
    if true_hurst is None and (delta is None or np.ndim(delta)):
        return Sensitivity(
            np.array(deltas), true_vectors, assumed_vectors, level, *np.array(rows).T
        )
    only = None if deltas is None else deltas[0]
    return Sensitivity(only, true_vectors[0], assumed_vectors[0], level, *rows[0])


def _read_deltas(delta: Any, noise: Noise) -> list[float]:
    top = 1 + noise.averaged

    def allowed(d: float) -> bool:
        return all(HURST_MARGIN <= H + d <= top - HURST_MARGIN for H in noise.hurst)

    if delta is None:
        return list(filter(allowed, _PAPER_DELTAS))
    deltas = [read_number(d, "delta") for d in read_entries(delta, "delta")]
    for d in deltas:
        if not allowed(d):
            raise ValueError(
                f"delta={d} moves hurst={tuple(map(float, noise.hurst))} out of (0, {top}). It "
                f"must lie strictly between {-min(noise.hurst):g} and {top - max(noise.hurst):g}."
            )
    return deltas
