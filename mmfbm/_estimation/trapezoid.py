"""The posterior of one unknown, by the trapezoid rule over the cells that hold its weight.

On a smooth density that dies away at both ends, that rule converges faster than any power: see
Trefethen and Weideman (2014), "The exponentially convergent trapezoidal rule", SIAM Review 56.
Gregory's end corrections serve where a bound cuts the density off.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Indices
from .._model.indexing import ranges
from .node_table import NodeTable
from .search import has_one_peak

# A point this far below the peak of the log density carries no weight that matters.
_NEGLIGIBLE_DEPTH = 21.0
# Points this many standard deviations apart, of the posterior or of a law, err by under 1e-6.
_POINT_SPACING = 1.1
# The rule converges more slowly at a bound, so there the points must be this many times closer.
_REFINEMENT_AT_BOUND = 5
# This bounds the memory that a very narrow posterior takes.
_MAX_POINTS_PER_CELL = 8192
# With more increments than this, a spare node costs more than another call to the solver.
_COSTLY_NODE_INCREMENTS = 5000
# A flat peak says little of the tails, so a window starts with at most this many nodes a side.
_MAX_FIRST_REACH = 12
# Gregory's weights for the four points at each end.
_LOG_GREGORY_WEIGHTS = np.log([251 / 720, 299 / 240, 211 / 240, 739 / 720])


class Rule(NamedTuple):
    """The points of the trapezoid rule, for one fit after another and in increasing order.

    Attributes
    ----------
    fit_of_point : ndarray of shape (n_points,)
        The position of each point's fit in `fit_ids`.
    nodes : ndarray of shape (n_points,)
        The points, as fractional nodes.
    statistics : ndarray of shape (n_points, n_statistics)
    log_weights : ndarray of shape (n_points,)
        The log posterior weights, up to a constant for each fit.
    """

    fit_of_point: Indices
    nodes: Array
    statistics: Array
    log_weights: Array


def integrate(table: NodeTable, fit_ids: Indices, estimates: Array) -> Rule:
    """Return the rule for each fit's posterior, given its estimate as a fractional node."""
    first, last = _window(table, fit_ids, estimates)
    n_nodes = last + 1 - first
    node_fit_ids = fit_ids.repeat(n_nodes)
    nodes = ranges(first, n_nodes)
    at_nodes = table.statistics(node_fit_ids, nodes)
    per_cell = _points_per_cell(table, node_fit_ids, nodes, at_nodes, n_nodes)

    n_points = (last - first) * per_cell + 1
    starts = n_points.cumsum() - n_points
    fit_of_point = np.arange(len(fit_ids)).repeat(n_points)
    ranks = ranges(np.zeros_like(n_points), n_points)
    points = first[fit_of_point] + ranks / per_cell[fit_of_point]

    # Points on nodes have their statistics already. Those inside cells are interpolated.
    statistics = np.empty((len(points), at_nodes.shape[1]))
    statistics[ranks % per_cell[fit_of_point] == 0] = at_nodes
    for count in set(per_cell.tolist()) - {1}:
        chosen = np.flatnonzero(per_cell == count)
        n_cells = (last - first)[chosen]
        fit_of_cell = chosen.repeat(n_cells)
        cells = ranges(first[chosen], n_cells)
        cell_starts = starts[fit_of_cell] + (cells - first[fit_of_cell]) * count
        statistics[cell_starts[:, None] + np.arange(1, count)] = table.subdivide(
            fit_ids[fit_of_cell], cells, count, first[fit_of_cell], last[fit_of_cell]
        )

    log_weights = _log_density(table, fit_ids[fit_of_point], points, statistics)
    for end, inward in ((starts, 1), (starts + n_points - 1, -1)):
        corrected = end[:, None] + inward * np.arange(len(_LOG_GREGORY_WEIGHTS))
        log_weights[corrected] += _LOG_GREGORY_WEIGHTS
    return Rule(fit_of_point, points, statistics, log_weights)


def _log_density(
    table: NodeTable, fit_ids: Indices, nodes: Array | Indices, statistics: Array
) -> Array:
    """Return the restricted log-likelihood plus the log prior, at nodes with these statistics."""
    restricted = table.likelihood.restricted_of(statistics, fit_ids)
    prior = table.likelihood.family.log_prior(table.coordinate(nodes).reshape(-1, 1))
    return restricted + prior.reshape(nodes.shape)


def _heights(table: NodeTable, fit_ids: Indices, nodes: Indices) -> Array:
    """Return the log density and the objective at whole nodes, along a last dimension."""
    density = _log_density(table, fit_ids, nodes, table.statistics(fit_ids, nodes))
    return np.stack([density, table.objective(fit_ids, nodes)], axis=-1)


def _window(table: NodeTable, fit_ids: Indices, estimates: Array) -> tuple[Indices, Indices]:
    """Return the first and last node of each fit's window.

    Beyond those both the posterior and the objective, which the profiles read, are negligible.
    """
    low = np.floor(estimates).clip(0, table.last - 1).astype(np.intp)
    high = low + 1
    top = _heights(table, fit_ids[:, None], np.transpose([low, high])).max(axis=1)
    floor = top - _NEGLIGIBLE_DEPTH
    scanned = np.flatnonzero(~has_one_peak(table.likelihood, fit_ids))
    if len(scanned):
        heights = _heights(table, fit_ids[scanned, None], table.scan)
        matters = (heights > floor[scanned, None]).any(axis=2)
        low[scanned] = np.where(matters, table.scan, table.last).min(1).clip(max=low[scanned])
        high[scanned] = np.where(matters, table.scan, 0).max(1).clip(min=high[scanned])

    # The curvature at `low` says how far the density reaches, which saves calls to the solver.
    # That is the curvature at the peak, unless a scan has moved `low`.
    around = _heights(table, fit_ids[:, None], low[:, None] + np.arange(-1, 3))[..., 0]
    with np.errstate(all="ignore"):
        reach = np.sqrt(4 * _NEGLIGIBLE_DEPTH / (around @ (-1, 1, 1, -1)))
    reach = np.nan_to_num(reach, nan=0).clip(table.order // 2, _MAX_FIRST_REACH).astype(np.intp)
    ends = np.array([low + 1 - reach, np.maximum(high, low + reach)]).clip(0, table.last)
    return _grow_window(table, fit_ids, ends, floor)


def _grow_window(
    table: NodeTable, fit_ids: Indices, ends: Indices, floor: Array
) -> tuple[Indices, Indices]:
    """Move each end outwards, until it meets a bound or both `_heights` are below their `floor`.

    `ends` has shape (2, n_fits) and is overwritten. `floor` has shape (n_fits, 2).
    """
    outward = np.array([-1, 1])
    # Each end that is still moving has a side, 0 or 1, and the position of its fit.
    sides, positions = np.divmod(np.arange(ends.size), len(fit_ids))
    costly = table.likelihood.members.n[fit_ids].max() > _COSTLY_NODE_INCREMENTS
    ahead = np.arange(1 if costly else 3)
    while len(positions):
        nodes = (ends[sides, positions, None] + outward[sides, None] * ahead).clip(0, table.last)
        heights = _heights(table, fit_ids[positions, None], nodes)
        done = (heights < floor[positions, None]).all(axis=2)
        done |= nodes == table.last * sides[:, None]
        stopped = done.any(axis=1)
        reached = nodes[np.arange(len(nodes)), np.where(stopped, done.argmax(axis=1), -1)]
        ends[sides, positions] = reached + outward[sides] * ~stopped
        sides, positions = sides[~stopped], positions[~stopped]
    return ends[0], ends[1]


def _points_per_cell(
    table: NodeTable, fit_ids: Indices, nodes: Indices, statistics: Array, n_nodes: Indices
) -> Indices:
    """Return how many points each fit needs in a cell, with shape (n_fits,).

    `fit_ids`, `nodes` and `statistics` run over the windows of one fit after another, which have
    `n_nodes` nodes. alpha2 can move with H far faster than its own law is wide, so the rule must
    often be much finer than the posterior alone would need.
    """
    density = _log_density(table, fit_ids, nodes, statistics)
    starts = n_nodes.cumsum() - n_nodes
    ends = starts + n_nodes - 1
    depth = np.maximum.reduceat(density, starts).repeat(n_nodes) - density

    # The width of a cell at each node, in standard deviations of the posterior and of log alpha2.
    curvature, log_rss_slope = np.zeros((2, len(nodes)))
    curvature[1:-1] = np.diff(density, 2)
    log_rss_slope[1:-1] = (statistics[2:, 0] - statistics[:-2, 0]) / 2
    df = table.likelihood.members.df[fit_ids]
    widths = np.sqrt(np.abs(curvature) + log_rss_slope**2 * df / 2)
    widths[starts] = widths[ends] = 0
    # Where there is little weight, a larger relative error does no harm.
    widths *= np.sqrt(np.clip(1 - depth / _NEGLIGIBLE_DEPTH, 0, 1))

    # A posterior that ends at a bound needs points for its slope there, and for the corrections.
    n_corrected = len(_LOG_GREGORY_WEIGHTS)
    for end, inward in ((starts, 1), (ends, -1)):
        steepness = np.abs(density[end + inward] - density[end]) + widths[end + inward]
        widths[end] = _REFINEMENT_AT_BOUND * steepness * np.exp(-depth[end] / (n_corrected + 1))
    needed = np.maximum.reduceat(widths, starts) / _POINT_SPACING
    needed = np.maximum(needed, 2 * n_corrected / n_nodes)
    return np.ceil(needed).clip(1, _MAX_POINTS_PER_CELL).astype(np.intp)
