"""Paths that should not be pooled, because they are not independent or differ in their drift."""

import numpy as np
from scipy import special

from ..._estimation.likelihood import Likelihood
from ..._estimation.posterior import Posterior
from ..._exact.inference import Inference
from ..._model import Array, Batch, Indices
from ..._solvers import variogram
from ..estimates import Estimates
from ..problem import Problem
from ..refit import Refit, select_rows, without_regressors
from .correlation import lag_one_correlation
from .findings import FALSE_ALARMS, Finding

# With fewer rows than this, hardly any correlation between neighbours is beyond chance.
_MIN_NEIGHBOURS = 20
# The correlation is taken over this many rows, which bounds the cost.
_MAX_NEIGHBOURS = 1024
# Neighbours with less correlation than this do little harm, even if it is beyond chance.
_HARMFUL_CORRELATION = 0.3
# Chance passes this many standard errors at the rate of false alarms.
_BEYOND_CHANCE = -special.ndtri(FALSE_ALARMS)
# An array with this many times more rows than columns may well have time down its rows.
_TALL_RATIO = 3

# The drifts of this many paths are compared, which bounds the cost.
_MAX_DRIFTS = 20
# With fewer degrees of freedom than this, H is too uncertain to compare drifts.
_MIN_DF = 10
# Drifts that differ raise an estimated H, and then keep a p-value below about this.
_EXCUSED_PVALUE = 0.2

_DEPENDENT = (
    "Each row of Z is read as an independent path, but neighbouring rows are alike. If time runs "
    "down the rows, pass one column, or Z.T. For overlapping windows, use fit_each."
)
_DISAGREE = (
    "The paths disagree about the drift, which a pooled fit takes to be one and the same. For a "
    "drift each, use fit_each. If the rows are axes, such as x and y, give their columns to "
    "from_table. Otherwise the noise has a longer memory than the model."
)


def unfit_for_pooling(problem: Problem, estimates: Estimates) -> list[Finding]:
    """Test that the paths of a pooled fit are independent, with one drift, on each axis in turn."""
    dataset = problem.dataset
    for axis in range(dataset.data.n_axes):
        rows = np.flatnonzero(dataset.rows % dataset.data.n_axes == axis)
        coef = estimates.inference.coef[0, axis, dataset.mean.drift :]
        if _neighbours_alike(problem, rows, coef):
            return [Finding(_DEPENDENT)]
        if _drifts_disagree(problem.likelihood, estimates, rows[:_MAX_DRIFTS], coef):
            return [Finding(_DISAGREE)]
    return []


def _neighbours_alike(problem: Problem, rows: Indices, coef: Array) -> bool:
    """Whether the slopes or levels of the solver's `rows` are correlated, in the user's order.

    `coef` holds the coefficients of the regressors. Ranks make the test hold for any tails.
    """
    if len(rows) < _MIN_NEIGHBOURS:
        return False
    dataset = problem.dataset
    lengths = dataset.data.values.lengths[dataset.rows[rows]]
    rows = rows[lengths == lengths[0]]  # only rows of one length are exchangeable
    if len(rows) < _MIN_NEIGHBOURS:
        return False
    rows = np.sort(rows[dataset.rows[rows].argsort(kind="stable")[:_MAX_NEIGHBOURS]])
    batches = list(select_rows(problem.likelihood.solver.batches, rows))

    features = [[_slopes(batch, coef) for batch in batches]]
    # Tracks may start in any order, so levels count only in an array that could be transposed.
    layout = dataset.data.layout
    is_array = layout.shape is not None and layout.order is None and not layout.transposed
    if is_array and dataset.sampling.has_level and len(dataset) >= _TALL_RATIO * dataset.width:
        with np.errstate(all="ignore"):
            levels = [without_regressors(batch, coef).values.mean(axis=1) for batch in batches]
        features.append(levels)
    users_order = dataset.rows[rows].argsort(kind="stable")
    limit = max(_HARMFUL_CORRELATION, _BEYOND_CHANCE / len(rows) ** 0.5)
    return any(
        lag_one_correlation(_ranks(np.concatenate(each)[users_order])) > limit for each in features
    )


def _drifts_disagree(
    likelihood: Likelihood, estimates: Estimates, rows: Indices, coef: Array
) -> bool:
    """Whether the solver's `rows` have drifts that no memory in their noise explains."""
    batches = list(select_rows(likelihood.solver.batches, rows))
    df = sum(len(batch.values) * (batch.grid.n - 1) for batch in batches) - len(coef)
    if len(rows) < 2 or df < _MIN_DF:
        return False
    family = likelihood.family
    # The mean slopes cost nothing, and settle most cases.
    quick_level = _EXCUSED_PVALUE if family.n_unknowns else FALSE_ALARMS
    if not _equal_slopes_pvalue(likelihood, estimates, batches, coef) < quick_level:
        return False

    if not family.n_unknowns:  # a given H may be what is wrong
        family = family.with_fractional(hurst=(None,), weights=(1.0,))
    # Each row becomes an axis of one fit, and so has a drift of its own.
    batches = [without_regressors(batch._replace(drift=True), coef) for batch in batches]
    refit = Refit.pooled(batches, family, axes=np.arange(len(rows)), n_removed=len(coef))
    if family.n_unknowns > 1:
        pvalue = _equal_drifts_pvalue(refit.infer(estimates.parameters))
    else:
        posterior = Posterior(refit.likelihood, refit.likelihood.fit_ids, refit.best_noise())
        pvalue = posterior.mean(_equal_drifts_pvalue(posterior.points))
    return bool(pvalue[0] < FALSE_ALARMS / likelihood.members.n_axes)


def _equal_slopes_pvalue(
    likelihood: Likelihood, estimates: Estimates, batches: list[Batch], coef: Array
) -> float:
    """Test by chi-square that the rows' mean slopes agree, under the fitted noise."""
    slopes = np.concatenate([_slopes(batch, coef) for batch in batches])
    counts = [len(batch.values) for batch in batches]
    spans = np.array([batch.grid.total_length for batch in batches]).repeat(counts)
    noise = likelihood.family.noise(estimates.parameters[0])
    with np.errstate(all="ignore"):
        alpha2 = estimates.inference.alpha2_unbiased.item()
        weights = spans**2 / (alpha2 * variogram(noise, batches[0].grid.unit, spans))
        spread = weights @ (slopes - weights @ slopes / weights.sum()) ** 2
    return special.chdtrc(len(slopes) - 1, spread)


def _equal_drifts_pvalue(inference: Inference) -> Array:
    """Test by F that the axes of each fit have one drift, and return shape (n_fits,)."""
    drifts = inference.coef[..., 0]
    weights = 1 / inference.variance[..., 0]
    between_df = drifts.shape[1] - 1
    with np.errstate(all="ignore"):
        mean = np.average(drifts, axis=1, weights=weights, keepdims=True)
        between = ((weights**0.5 * (drifts - mean)) ** 2).sum(axis=1) / between_df
        return special.fdtrc(between_df, inference.df, between / inference.alpha2_unbiased)


def _slopes(batch: Batch, coef: Array) -> Array:
    """Return each row's mean slope without the regressors, whether or not a drift is fitted."""
    if not batch.drift:
        batch = Batch.centred(batch.grid, batch.values, batch.design)
    if batch.design is None:
        return batch.rough_drift
    return batch.rough_drift - Batch.centred(batch.grid, (coef @ batch.design)[None]).rough_drift


def _ranks(values: Array) -> Array:
    """Return the rank of each value, from 0. Ties share the lowest."""
    return np.sort(values).searchsorted(values).astype(float)
