"""The search for the noise that maximises a likelihood. It is deterministic.

One unknown is found on a `NodeTable`, by a walk from a rough estimate or by a scan. Several are
found by `peaks.py`. The models that a family contains are fitted first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from .._model import Array, Batch, Indices
from .._model.family import Family
from .._model.fractional import FewerComponents
from .likelihood import MAX_DRAFT_ERROR, Likelihood
from .node_table import NodeTable, node_tables
from .peaks import TIE, find_peaks

# With fewer increments in a path, the likelihood of H can have several peaks.
_ONE_PEAK_INCREMENTS = 50
# The slope of a draft's error is taken over this share of a cell, on each side of a peak.
_ERROR_STEP = 0.1
# If the logs of a grid's steps have a greater standard deviation, they show H better than lags do.
_MIN_SPREAD_OF_STEPS = 0.5
# With fewer steps, that regression takes longer than the nodes that it saves.
_MIN_STEPS_TO_REGRESS = 1000


class Optimum(NamedTuple):
    """The best noise found for each fit.

    Attributes
    ----------
    parameters : ndarray of shape (n_fits, n_parameters)
    converged : ndarray of shape (n_fits,)
    lead : ndarray of shape (n_fits,)
        The objective's lead over the best model with a component fewer. Infinite if there is none.
    spread : ndarray of shape (n_fits,)
        The objective's range over the scan of one unknown. Infinite if there was no scan.
    """

    parameters: Array
    converged: NDArray[np.bool_]
    lead: Array
    spread: Array


def maximise(
    likelihood: Likelihood, fit_ids: Indices, found: dict[Family, Optimum] | None = None
) -> Optimum:
    """Return the optimum over the likelihood's family. `found` remembers nested families.

    The optima of those are candidates too, so a larger model never falls below a smaller one.
    """
    found = {} if found is None else found
    family = likelihood.family
    if family in found:
        return found[family]
    converged = np.ones(len(fit_ids), bool)
    lead, spread = np.full((2, len(fit_ids)), np.inf)
    if not family.n_unknowns:
        return Optimum(family.known_parameters(len(fit_ids)), converged, lead, spread)

    nested = family.nested()
    # For each nested family: its optima as parameters of this family, and their objectives.
    simpler = [
        each.embed(maximise(likelihood.with_family(each.family), fit_ids, found).parameters)
        for each in nested
    ]
    scores = np.array([likelihood.objective(likelihood.infer(rows, fit_ids)) for rows in simpler])
    if family.n_unknowns == 1:
        points, spread = _search_one_unknown(likelihood, fit_ids, likelihood.is_slow(fit_ids))
    else:
        nested_optima = dict(zip(nested, simpler, strict=True))
        peaks = find_peaks(
            likelihood, likelihood.draft(), fit_ids, nested_optima, _with_equal_weights
        )
        points, converged = peaks.points[:, 0], peaks.converged[:, 0]
        likelihood.cache["peaks", family, fit_ids.tobytes()] = peaks
    parameters = family.parameters(points)

    if nested:
        value = likelihood.objective(likelihood.infer(parameters, fit_ids))
        best = scores.argmax(axis=0)
        tied = value <= scores.max(axis=0) + TIE
        parameters[tied] = np.array(simpler)[best, np.arange(len(fit_ids))][tied]
        converged |= tied
        smaller = scores[[isinstance(each.change, FewerComponents) for each in nested]]
        with np.errstate(invalid="ignore"):  # a fit that is out of range has no lead
            lead = np.maximum(value, scores.max(axis=0)) - smaller.max(axis=0, initial=-np.inf)
    if family.fractional.exchangeable:
        parameters = family.ordered(parameters)
    found[family] = Optimum(parameters, converged, lead, spread)
    return found[family]


def rival_peaks(likelihood: Likelihood, fit_ids: Indices, depth: float) -> Array:
    """Return the points of each mixture's other peaks, down to `depth` below its highest.

    The shape is (n_fits, n_rivals, n_unknowns), with the highest first and NaN for the rest.
    """
    family = likelihood.family
    key = "peaks", family, fit_ids.tobytes()
    if key not in likelihood.cache:
        maximise(likelihood, fit_ids)
    points, values, *_ = likelihood.cache[key]
    is_rival = values >= values[:, :1] - depth
    rivals = np.full_like(points, np.nan)
    rivals[is_rival] = family.in_order(points[is_rival])
    return rivals[:, 1:]


def _with_equal_weights(likelihood: Likelihood, fit_ids: Indices) -> Array:
    """Return the point at which each fit's likelihood is highest if its weights are equal."""
    family = likelihood.family
    n_components = family.fractional.n_components
    equal = family.with_fractional(weights=(1 / n_components,) * n_components)
    return family.points(maximise(likelihood.with_family(equal), fit_ids).parameters)


def has_one_peak(likelihood: Likelihood, fit_ids: Indices) -> NDArray[np.bool_]:
    """Return which fits can be trusted to have a single peak, and so need no scan."""
    return (
        likelihood.members.longest[fit_ids] >= _ONE_PEAK_INCREMENTS
    ) & likelihood.family.is_one_power_law


def _search_one_unknown(
    likelihood: Likelihood, fit_ids: Indices, drafted: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """Return each fit's best point, with shape (n_fits, 1), and `Optimum.spread`.

    Those that are `drafted` take only their last step on the exact likelihood.
    """
    is_too_rough = np.zeros(len(fit_ids), bool)
    coordinates = np.empty(len(fit_ids))
    spread = np.full(len(fit_ids), np.inf)
    for table, positions in node_tables(likelihood, fit_ids, drafted):
        nodes = np.zeros(len(positions))
        walked = has_one_peak(likelihood, fit_ids[positions])
        if walked.any():
            walked_ids = fit_ids[positions[walked]]
            starts = table.nearest_node(_rough_logit_hurst(likelihood)[walked_ids])
            nodes[walked] = table.peak(walked_ids, starts)
        # Fits that did not walk are still at node 0. A walk to a bound may have missed a peak.
        scanned = (nodes <= 0) | (nodes >= table.last)
        if scanned.any():
            scanned_ids = fit_ids[positions[scanned]]
            values = table.objective(scanned_ids[:, None], table.scan)
            nodes[scanned] = _highest_peaks(table, scanned_ids, values)
            with np.errstate(invalid="ignore"):
                spread[positions[scanned]] = np.ptp(values, axis=1)
        if drafted[positions[0]]:
            nodes, is_too_rough[positions] = _last_step(
                likelihood, table, fit_ids[positions], nodes
            )
        coordinates[positions] = table.coordinate(nodes)
    # A flat likelihood has no peak, and gets the coordinate 0.
    points = np.where(spread < TIE, 0.0, coordinates)[:, None]
    if is_too_rough.any():
        again = fit_ids[is_too_rough]
        found = _search_one_unknown(likelihood, again, np.zeros(len(again), bool))
        points[is_too_rough], spread[is_too_rough] = found
    return points, spread


def _last_step(
    likelihood: Likelihood, table: NodeTable, fit_ids: Indices, nodes: Array
) -> tuple[Array, NDArray[np.bool_]]:
    """Move the peaks of a draft's table to those of the likelihood, by a Newton step.

    The exact slope is the draft's, which is 0, plus that of the draft's error. Return the new
    fractional nodes, and where the draft proved too rough for this.
    """
    around = nodes[:, None] + _ERROR_STEP * np.array([-1, 1, 0])
    rough = table.objective_between(fit_ids.repeat(3), around.ravel()).reshape(-1, 3)
    points = table.coordinate(around[:, :2]).reshape(-1, 1)
    exact = likelihood.objective(likelihood.at(points, fit_ids.repeat(2))).reshape(-1, 2)
    with np.errstate(all="ignore"):  # a fit that is out of range, or flat, is searched again
        errors = exact - rough[:, :2]
        steps = (errors[:, 1] - errors[:, 0]) / 2 / (rough @ [-1, -1, 2])
    # A peak at a bound, or where a part has vanished, stays there.
    steps[
        (nodes <= 0) | (nodes >= table.last) | (np.ptp(exact, axis=1) + np.ptp(rough, axis=1) < TIE)
    ] = 0
    is_good = (np.abs(errors).max(axis=1) <= MAX_DRAFT_ERROR) & (np.abs(steps) <= 1)
    return (nodes + _ERROR_STEP * np.where(is_good, steps, 0)).clip(0, table.last), ~is_good


def _highest_peaks(table: NodeTable, fit_ids: Indices, values: Array) -> Array:
    """Return the fractional node of each fit's highest peak, given its `values` over the scan.

    Every hill of the scan is climbed, since a narrow one may be the highest between its nodes.
    """
    around = np.pad(values, ((0, 0), (1, 1)), constant_values=-np.inf)
    hills = values > np.maximum(around[:, :-2], around[:, 2:]) + TIE
    hills[np.arange(len(fit_ids)), values.argmax(axis=1)] = True
    fit_of_hill, columns = hills.nonzero()
    nodes = table.peak(fit_ids[fit_of_hill], table.scan[columns])
    if len(fit_of_hill) == len(fit_ids):
        return nodes
    heights = table.objective_between(fit_ids[fit_of_hill], nodes)
    highest_first = np.lexsort((-heights, fit_of_hill))
    return nodes[highest_first[fit_of_hill.searchsorted(np.arange(len(fit_ids)))]]


def _rough_logit_hurst(likelihood: Likelihood) -> Array:
    """Return a rough coordinate of H for every fit of the likelihood, by quadratic variations.

    The variance of second differences grows by 4**H when their lag doubles. See Istas and Lang
    (1997), "Quadratic variations and estimation of the local Hölder index of a Gaussian process".
    On very uneven times, the log size of an increment is regressed on that of its step instead.
    """
    with np.errstate(all="ignore"):
        moments = [_moments(batch) for batch in likelihood.solver.batches]
        members = likelihood.members
        sums = np.add.reduceat(np.hstack(moments)[:, members.rows], members.starts, axis=1)
        c0, c1, c2, covariance, variance = sums
        # A second difference at lag 2 is d[i] + 2 d[i + 1] + d[i + 2].
        from_lags = np.log2((6 * c0 + 8 * c1 + 2 * c2) / c0) / 2
        is_uneven = variance > members.n * _MIN_SPREAD_OF_STEPS**2
        hurst = np.nan_to_num(np.where(is_uneven, covariance / variance, from_lags), nan=0.5)
    if likelihood.family.fractional.averaged:
        # This linear correction is right for white noise, a random walk and H = 2.
        hurst = (0.5 + 1.5 * hurst) / 2
    return logit(hurst.clip(0.02, 0.98))


def _moments(batch: Batch) -> Array:
    """Return the sums that `_rough_logit_hurst` needs, with shape (5, n_rows).

    They are those of the second differences' products at the lags 0 to 2, of the log steps times
    the log sizes of the increments, and of the squared log steps. The log steps are centred.
    """
    moments = np.zeros((5, len(batch.values)))
    increments, grid = batch.increments, batch.grid
    d = np.diff(increments)
    for lag in range(3):
        moments[lag] = np.einsum("ij,ij->i", d[:, lag:], d[:, : max(d.shape[1] - lag, 0)])
    if grid.steps is not None and grid.n >= _MIN_STEPS_TO_REGRESS:
        log_steps = np.log(grid.steps)
        log_steps -= log_steps.mean()
        sizes = np.abs(increments - np.outer(increments.sum(axis=1) / grid.steps.sum(), grid.steps))
        moments[3] = np.einsum("ij,j->i", np.log(sizes), log_steps)
        moments[4] = np.einsum("j,j", log_steps, log_steps)
    return moments
