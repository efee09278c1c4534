"""The posterior of one unknown, by the trapezoid rule on the cells of a line that hold its weight.

On a smooth density that dies away at both ends, that rule converges faster than any power.
"""

from typing import NamedTuple

import numpy as np

from .._model import Array, Indices
from .._model.indexing import ranges
from .node_table import NodeTable
from .search import has_one_peak

# A point this far below the peak of the log density carries no weight that matters.
_NEGLIGIBLE = 21.0
# Points this many standard deviations apart, of the posterior or of a law, err by under 1e-6.
_SPACING = 1.1
_MAX_POINTS = 8192  # in a cell
# At a bound they must be this many times closer.
_AT_BOUND = 5
# With more increments than this, a spare node costs more than another round.
_DEAR = 5000
# A flat peak says little of the tails, so a window starts with at most this many nodes a side.
_FIRST_REACH = 12
# Gregory's weights for the first points, which matter where the density is cut off by a bound.
_GREGORY = np.log([251 / 720, 299 / 240, 211 / 240, 739 / 720])


class Rule(NamedTuple):
    """Points of one fit after another, each fit's in increasing order.

    `owners` holds places among the fits that were asked for, and `nodes` is fractional.
    """

    owners: Indices
    nodes: Array
    table: Array
    log_weights: Array


def integrate(line: NodeTable, fit_ids: Indices, estimates: Array) -> Rule:
    """Cover each posterior, about the fractional nodes `estimates`."""
    first, last = _window(line, fit_ids, estimates)
    owners, nodes = (
        np.arange(len(fit_ids)).repeat(last + 1 - first),
        ranges(first, last + 1 - first),
    )
    table = line.table(fit_ids[owners], nodes)
    density = _log_density(line, fit_ids[owners], nodes, table)
    per_cell = _count_points(line, fit_ids[owners], nodes, table, density, last + 1 - first)

    sizes = (last - first) * per_cell + 1
    starts, owners = sizes.cumsum() - sizes, np.arange(len(fit_ids)).repeat(sizes)
    ranks = ranges(0 * sizes, sizes)
    points = first[owners] + ranks / per_cell[owners]
    whole = ranks % per_cell[owners] == 0
    tables = np.empty((len(points), table.shape[1]))
    tables[whole] = table
    for count in set(per_cell.tolist()) - {1}:
        chosen = np.flatnonzero(per_cell == count)
        n_cells = (last - first)[chosen]
        of_cell, cells = chosen.repeat(n_cells), ranges(first[chosen], n_cells)
        places = starts[of_cell] + (cells - first[of_cell]) * count
        tables[places[:, None] + np.arange(1, count)] = line.subdivide(
            fit_ids[of_cell], cells, count, first[of_cell], last[of_cell]
        )

    log_weights = _log_density(line, fit_ids[owners], points, tables)
    for end, inward in ((starts, 1), (starts + sizes - 1, -1)):
        log_weights[end[:, None] + inward * np.arange(len(_GREGORY))] += _GREGORY
    return Rule(owners, points, tables, log_weights)


def _log_density(line: NodeTable, fit_ids: Indices, nodes: Array | Indices, table: Array) -> Array:
    log_rss, log_det, log_information = table[..., 0], table[..., 1], table[..., 2]
    restricted = -(line.likelihood.members.df[fit_ids] * log_rss + log_det + log_information) / 2
    prior = line.likelihood.family.log_prior(line.point(nodes).reshape(-1, 1))
    return restricted + prior.reshape(nodes.shape)


def _window(line: NodeTable, fit_ids: Indices, estimates: Array) -> tuple[Indices, Indices]:
    """Return the nodes between which the posterior, or the objective, is not negligible."""

    def heights(places: Indices, nodes: Indices) -> Array:
        density = _log_density(line, fit_ids[places], nodes, line.table(fit_ids[places], nodes))
        return np.stack([density, line.objective(fit_ids[places], nodes)], axis=-1)

    every = np.arange(len(fit_ids))
    first = np.floor(estimates).clip(0, line.last - 1).astype(np.intp)
    ends = [first, first + 1]
    floor = heights(every[:, None], np.transpose(ends)).max(axis=1) - _NEGLIGIBLE
    several = np.flatnonzero(~has_one_peak(line.likelihood, fit_ids))
    if len(several):
        matters = (heights(several[:, None], line.scan) > floor[several, None]).any(axis=2)
        ends[0][several] = np.where(matters, line.scan, line.last).min(1).clip(max=ends[0][several])
        ends[1][several] = np.where(matters, line.scan, 0).max(1).clip(min=ends[1][several])

    # The bend at the peak says how far the density reaches, which saves rounds.
    around = heights(every[:, None], (first[:, None] + np.arange(-1, 3)))[..., 0]
    with np.errstate(all="ignore"):
        reach = np.sqrt(4 * _NEGLIGIBLE / (around @ (-1, 1, 1, -1)))
    reach = np.nan_to_num(reach, nan=0).clip(line.order // 2, _FIRST_REACH).astype(np.intp)
    low, high = np.minimum(ends[0], first + 1 - reach), np.maximum(ends[1], first + reach)
    both, direction = np.array([low, high]).clip(0, line.last), np.array([-1, 1])
    sides, growing = np.divmod(np.arange(both.size), len(fit_ids))
    ahead = np.arange(1 if line.likelihood.members.n[fit_ids].max() > _DEAR else 3)
    while len(growing):
        nodes = (both[sides, growing, None] + direction[sides, None] * ahead).clip(0, line.last)
        done = (heights(growing[:, None], nodes) < floor[growing, None]).all(axis=2)
        done |= nodes == line.last * sides[:, None]
        stopped = done.any(axis=1)
        reached = nodes[np.arange(len(nodes)), np.where(stopped, done.argmax(axis=1), -1)]
        both[sides, growing] = reached + direction[sides] * ~stopped
        sides, growing = sides[~stopped], growing[~stopped]
    return both[0], both[1]


def _count_points(
    line: NodeTable, fit_ids: Indices, nodes: Indices, table: Array, density: Array, sizes: Indices
) -> Indices:
    """Return how many points each fit needs in a cell, from its `sizes` nodes.

    alpha2 can move with H far faster than its own law is wide, so the rule must often be much
    finer than the posterior alone would need.
    """
    starts = sizes.cumsum() - sizes
    ends = starts + sizes - 1
    depth = np.maximum.reduceat(density, starts).repeat(sizes) - density
    bend, rise = np.zeros((2, len(nodes)))
    bend[1:-1], rise[1:-1] = np.diff(density, 2), (table[2:, 0] - table[:-2, 0]) / 2
    widths = np.sqrt(np.abs(bend) + rise**2 * line.likelihood.members.df[fit_ids] / 2)
    widths[starts] = widths[ends] = 0
    # Where there is little weight, a larger relative error does no harm.
    widths *= np.sqrt(np.clip(1 - depth / _NEGLIGIBLE, 0, 1))
    # A posterior that ends at a bound needs points for its slope there, and for the corrections.
    for end, inward in ((starts, 1), (ends, -1)):
        steep = _AT_BOUND * (np.abs(density[end + inward] - density[end]) + widths[end + inward])
        widths[end] = steep * np.exp(-depth[end] / (len(_GREGORY) + 1))
    needed = np.maximum(np.maximum.reduceat(widths, starts) / _SPACING, 2 * len(_GREGORY) / sizes)
    return np.ceil(needed).clip(1, _MAX_POINTS).astype(np.intp)
