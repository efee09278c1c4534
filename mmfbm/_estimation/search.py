"""The search for the noise that maximises a likelihood. It is deterministic.

One unknown is found on a `NodeTable`, by a walk from a rough estimate or by a scan. Several are
found by `peaks.py`. The models that a family contains are fitted first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from .._model import Array, Indices
from .._model.family import Family
from .._model.fractional import FewerComponents
from .likelihood import Likelihood
from .node_table import NodeTable, node_tables
from .peaks import TIE, find_peaks

# With fewer increments in a path, the likelihood of H can have several peaks.
_ONE_PEAK_INCREMENTS = 50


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
        points, spread = _search_one_unknown(likelihood, fit_ids)
    else:
        nested_optima = dict(zip(nested, simpler, strict=True))
        peaks = find_peaks(likelihood, likelihood.draft(), fit_ids, nested_optima, _with_equal_weights)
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


def _search_one_unknown(likelihood: Likelihood, fit_ids: Indices) -> tuple[Array, Array]:
    """Return each fit's best point, with shape (n_fits, 1), and `Optimum.spread`."""
    coordinates = np.empty(len(fit_ids))
    spread = np.full(len(fit_ids), np.inf)
    for table, positions in node_tables(likelihood, fit_ids):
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
        coordinates[positions] = table.coordinate(nodes)
    # A flat likelihood has no peak, and gets the coordinate 0.
    return np.where(spread < TIE, 0.0, coordinates)[:, None], spread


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
    """
    moments = []
    with np.errstate(all="ignore"):
        for batch in likelihood.solver.batches:
            d = np.diff(batch.increments)
            lagged = [(d[:, k:], d[:, : max(d.shape[1] - k, 0)]) for k in range(3)]
            moments.append([np.einsum("ij,ij->i", *pair) for pair in lagged])
        members = likelihood.members
        # A second difference at lag 2 is d[i] + 2 d[i + 1] + d[i + 2].
        c0, c1, c2 = np.add.reduceat(np.hstack(moments)[:, members.rows], members.starts, axis=1)
        hurst = np.nan_to_num(np.log2((6 * c0 + 8 * c1 + 2 * c2) / c0) / 2, nan=0.5)
    if likelihood.family.fractional.averaged:
        # This linear correction is right for white noise, a random walk and H = 2.
        hurst = (0.5 + 1.5 * hurst) / 2
    return logit(hurst.clip(0.02, 0.98))
