"""Paths that should not be pooled."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._estimation.likelihood import Likelihood
from ..._estimation.membership import Membership
from ..._estimation.posterior import Posterior
from ..._estimation.search import maximise
from ..._exact.inference import Inference
from ..._model import Array, Batch, Indices
from ..._solvers import StateSpace, variogram
from ..estimates import Estimates
from ..problem import Problem
from .correlation import _lag_one_correlation
from .findings import FALSE_ALARMS, Finding

# With fewer rows than the first, hardly any correlation between neighbours is beyond chance. The
# second bounds the cost.
_FEWEST_ROWS, _MOST_ROWS = 20, 1024
# Neighbours with less correlation than this do little harm, even if it is beyond chance.
_HARMFUL = 0.3
# Chance passes this many standard errors at the rate of false alarms.
_BEYOND_CHANCE = -special.ndtri(FALSE_ALARMS)
# An array with this many times more rows than columns may well have time down its rows.
_TALL = 3

# The drifts of this many paths are compared, which bounds the cost. With fewer degrees of freedom
# than the second number, H is too uncertain for the comparison.
_FEW_PATHS, _FEWEST_DF = 20, 10
# Drifts that differ raise an estimated H, and then keep a p-value below about this.
_EXCUSED = 0.2
_DEPENDENT = (
    "Each row of Z is read as an independent path, but neighbouring rows are alike. If time runs "
    "down the rows, pass one column, or Z.T. For overlapping windows, use fit_each."
)
_DISAGREE = (
    "The paths disagree about the drift, which a pooled fit takes to be one and the same. For a "
    "drift each, use fit_each. If the rows are axes, such as x and y, give their columns to "
    "from_table. Otherwise the noise has a longer memory than the model."
)


def pooling(problem: Problem, estimates: Estimates) -> list[Finding]:
    """Find pooled paths that are not independent draws with one drift."""
    dataset = problem.dataset
    if len(dataset) == 1:
        return []
    for axis in range(dataset.data.n_axes):
        rows = np.flatnonzero(dataset.rows % dataset.data.n_axes == axis)
        coef = estimates.inference.coef[0, axis, dataset.mean.drift :]
        if _neighbours_alike(problem, rows, coef):
            return [Finding(_DEPENDENT, None)]
        if _drifts_disagree(problem.likelihood, estimates, rows[:_FEW_PATHS], coef):
            return [Finding(_DISAGREE, None)]
    return []


def _neighbours_alike(problem: Problem, rows: Indices, coef: Array) -> bool:
    """Whether the slopes or levels of the solver's `rows` are correlated, in the user's order."""
    if len(rows) < _FEWEST_ROWS:
        return False
    dataset, layout = problem.dataset, problem.dataset.data.layout
    # Only rows of one length are exchangeable.
    lengths = dataset.data.values.lengths[dataset.rows[rows]]
    rows = rows[lengths == lengths[0]]
    if len(rows) < _FEWEST_ROWS:
        return False
    rows = np.sort(rows[dataset.rows[rows].argsort(kind="stable")[:_MOST_ROWS]])
    order, chosen = (
        dataset.rows[rows].argsort(kind="stable"),
        list(_among(problem.likelihood, rows)),
    )
    features = [[_slopes(batch, coef) for batch in chosen]]
    # Tracks may start in any order, so levels count only in an array that could be transposed.
    array = layout.shape is not None and layout.order is None and not layout.transposed
    if array and dataset.sampling.has_level and len(dataset) >= _TALL * dataset.width:
        with np.errstate(all="ignore"):
            features.append([_without_regressors(batch, coef).mean(axis=1) for batch in chosen])
    limit = max(_HARMFUL, _BEYOND_CHANCE / len(rows) ** 0.5)
    return any(
        _lag_one_correlation(_ranks(np.concatenate(each)[order])) > limit for each in features
    )


def _among(likelihood: Likelihood, rows: Indices) -> Iterator[Batch]:
    """Yield the batches of some of the solver's rows, which are in ascending order."""
    left, offset = rows.tolist(), 0
    for batch in likelihood.solver.batches:
        end = offset + len(batch.values)
        if count := bisect_left(left, end):
            own = slice(left[0] - offset, left[count - 1] + 1 - offset)
            if own.stop - own.start == count:  # a view will do
                yield batch._replace(values=batch.values[own], rough_drift=batch.rough_drift[own])
            else:
                yield batch.select(np.subtract(left[:count], offset))
            del left[:count]
        if not left:
            return
        offset = end


def _without_regressors(batch: Batch, coef: Array) -> Array:
    return batch.values if batch.design is None else batch.values - coef @ batch.design


def _slopes(batch: Batch, coef: Array) -> Array:
    """Return each row's mean slope without the regressors, whether or not a drift is fitted."""
    slopes = (
        batch.rough_drift if batch.drift else Batch.centred(batch.grid, batch.values).rough_drift
    )
    if batch.design is None:
        return slopes
    return slopes - Batch.centred(batch.grid, (coef @ batch.design)[None]).rough_drift


def _drifts_disagree(
    likelihood: Likelihood, estimates: Estimates, rows: Indices, coef: Array
) -> bool:
    """Whether the solver's `rows` have drifts that no memory in their noise explains."""
    family, batches = likelihood.family, list(_among(likelihood, rows))
    level, counts = FALSE_ALARMS / likelihood.members.n_axes, [len(b.values) for b in batches]
    df = sum(len(b.values) * (b.grid.n - 1) for b in batches) - len(coef)
    if len(rows) < 2 or df < _FEWEST_DF:
        return False

    # The mean slopes cost nothing, and settle most cases. An estimated H rises to excuse them.
    slopes = np.concatenate([_slopes(batch, coef) for batch in batches])
    spans = np.array([batch.grid.observed for batch in batches]).repeat(counts)
    noise, unit = family.noise(estimates.parameters[0]), batches[0].grid.unit
    with np.errstate(all="ignore"):
        scale = estimates.inference.alpha2_unbiased.item()
        weights = spans**2 / (scale * variogram(noise, unit, spans))
        spread = weights @ (slopes - weights @ slopes / weights.sum()) ** 2
    if not special.chdtrc(len(slopes) - 1, spread) < (
        _EXCUSED if family.n_unknowns else FALSE_ALARMS
    ):
        return False

    # Each row becomes an axis of one fit, and so has a drift of its own.
    solver = StateSpace([Batch.centred(b.grid, _without_regressors(b, coef)) for b in batches])
    axes = np.arange(len(rows))
    members = Membership.of(solver.batches, 0 * axes, axes, len(axes))._replace(df=np.array([df]))
    if not family.n_unknowns:  # a given H may be what is wrong
        family = family.with_fractional(hurst=(None,), weights=(1.0,))
    separate = Likelihood(solver, members, family, True)
    if family.n_unknowns > 1:
        pvalue = _equal_drifts(separate.infer(estimates.parameters, separate.fit_ids))
    else:
        law = Posterior(separate, separate.fit_ids, maximise(separate, separate.fit_ids).parameters)
        pvalue = law.mean(_equal_drifts(law.points))
    return bool(pvalue[0] < level)


def _equal_drifts(separate: Inference) -> Array:
    """Return the p-value of the F test that the axes of each fit have one drift."""
    drifts, weights = separate.coef[..., 0], 1 / separate.variance[..., 0]
    with np.errstate(all="ignore"):
        mean = np.average(drifts, axis=1, weights=weights, keepdims=True)
        between = ((weights**0.5 * (drifts - mean)) ** 2).sum(axis=1) / (drifts.shape[1] - 1)
        return special.fdtrc(drifts.shape[1] - 1, separate.df, between / separate.alpha2_unbiased)


def _ranks(values: Array) -> Array:
    """Ranks make a test hold whatever the tails are. Ties share one."""
    return np.sort(values).searchsorted(values).astype(float)
