"""Axes or paths that share alpha2 in a fit, although their noise differs in size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._model import Array, Indices
from ..estimates import Estimates
from ..problem import Problem
from .findings import FALSE_ALARMS, Finding

# At this ratio of sizes, a 95% interval on the noisier of two axes covers about 92%.
_MATERIAL_RATIO = 1.25
# The chance that heavy tails alone pass for unequal axes in a call.
_HEAVY_TAILED_ALARMS = 1e-3

FIT_APART = "Fit each column apart, with one from_table for each."
_UNEQUAL_AXES = (
    "The axes share one alpha2, so the intervals are too narrow on the noisier ones and too wide "
    f"on the others. {FIT_APART}"
)


class Sizes(NamedTuple):
    """The size of the noise in each group of each fit, and tests that a fit's groups agree.

    Attributes
    ----------
    alpha : ndarray of shape (n_fits, n_groups)
        NaN for a group without a degree of freedom.
    gaussian, robust : ndarray of shape (n_fits,)
        The p-values of Bartlett's test, which heavy tails mislead, and of Levene's, which small
        groups mislead. A difference is clear if both see it.
    """

    alpha: Array
    gaussian: Array
    robust: Array

    @property
    def pvalue(self) -> Array:
        return np.maximum(self.gaussian, self.robust)

    def differ(self, gaussian_level: float, robust_level: float) -> NDArray[np.bool_]:
        """Return which fits have groups that differ clearly, and by enough to matter."""
        least = np.fmin.reduce(self.alpha, axis=1)
        most = np.fmax.reduce(self.alpha, axis=1)
        clear = (self.gaussian < gaussian_level) & (self.robust < robust_level)
        return clear & (most > _MATERIAL_RATIO * least)


def unequal_axes(problem: Problem, estimates: Estimates, n_paths_in_call: int) -> list[Finding]:
    """Find the fits whose axes differ in the size of their noise. `Sizes` names the tests."""
    fit_ids = np.flatnonzero(np.isfinite(estimates.inference.rss))
    if not len(fit_ids):
        return []
    sizes = of_axes(problem, estimates, fit_ids)
    n_tests = 1 if problem.pooled else n_paths_in_call
    found = sizes.differ(FALSE_ALARMS / n_tests, _HEAVY_TAILED_ALARMS / n_tests)
    found &= (sizes.alpha != 0).all(axis=1)  # a constant axis has a warning of its own
    if not found.any():
        return []
    seen = f"{describe_axes(problem, sizes.alpha[found.argmax()])}."
    return [Finding(_UNEQUAL_AXES, problem.path_numbers(fit_ids[found]), seen)]


def describe_axes(problem: Problem, alpha: Array) -> str:
    """Say how large the noise is on each axis, from `alpha` of shape (n_axes,)."""
    pairs = zip(problem.dataset.data.axes or (), alpha.tolist(), strict=True)
    each = ", ".join(f"{size:.3g} on {name!r}" for name, size in pairs if np.isfinite(size))
    return f"The noise differs in size between the axes: alpha is about {each}"


def of_axes(problem: Problem, estimates: Estimates, fit_ids: Indices) -> Sizes:
    """Compare the axes within each of some fits."""
    members = problem.likelihood.members
    n, absolute, rss = _sums(problem, estimates, fit_ids, members.axes, members.n_axes)
    n_columns = (members.n - members.df)[fit_ids, None] // members.n_axes
    return _compare(n, n - n_columns, absolute, rss)


def of_paths(problem: Problem, estimates: Estimates) -> Sizes:
    """Compare the paths of a pooled fit."""
    dataset = problem.dataset
    likelihood = problem.likelihood
    members = likelihood.members
    numbers = dataset.rows[members.rows] // members.n_axes
    n, absolute, rss = _sums(problem, estimates, likelihood.fit_ids, numbers, len(dataset))
    return _compare(n, n * (members.df / members.n), absolute, rss)


def _sums(
    problem: Problem, estimates: Estimates, fit_ids: Indices, groups: Indices, n_groups: int
) -> Array:
    """Return the number of whitened residuals in each group, and their sum of sizes and squares.

    `groups` has an entry for each of the members' rows. The shape is (3, n_fits, n_groups).
    """
    dataset = problem.dataset
    likelihood = problem.likelihood
    members = likelihood.members
    coef = estimates.inference.coef[fit_ids]
    residuals = likelihood.residuals(estimates.parameters[fit_ids], fit_ids, coef)
    owners, places = members.expand(fit_ids)
    counts = dataset.counts[dataset.rows[members.rows[places]]]
    starts = counts.cumsum() - counts
    cells = owners * n_groups + groups[places]
    by_row = [counts, *(np.add.reduceat(f(residuals), starts) for f in (np.abs, np.square))]
    sums = [np.bincount(cells, each, len(fit_ids) * n_groups) for each in by_row]
    return np.array(sums, float).reshape(3, len(fit_ids), n_groups)


def _compare(n: Array, df: Array, absolute: Array, rss: Array) -> Sizes:
    """Make both tests from the sums of each group, which have shape (n_fits, n_groups)."""
    counted = df > 0
    between_df = counted.sum(axis=1) - 1

    def total(terms: Array) -> Array:
        return np.where(counted, terms, 0).sum(axis=1)

    with np.errstate(all="ignore"):
        variances = np.where(counted, rss / df, np.nan)
        pooled = total(rss) / total(df)
        correction = 1 + (total(1 / df) - 1 / total(df)) / (3 * between_df)
        bartlett = total(df * np.log(pooled[:, None] / variances)) / correction

        means = absolute / n
        mean = total(absolute) / total(n)
        within_df = total(n - 1)
        between = total(n * (means - mean[:, None]) ** 2) / between_df
        levene = between / (total(rss - n * means**2) / within_df)
    gaussian = special.chdtrc(between_df, bartlett)
    return Sizes(np.sqrt(variances), gaussian, special.fdtrc(between_df, within_df, levene))
