"""The posterior of one unknown, by Gauss's rule on the cells of a line that hold its weight."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._model import Array, Indices
from .._model.indexing import ranges
from .line import Line
from .search import has_one_peak

# A point this far below the peak of the log density carries no weight that matters.
_NEGLIGIBLE = 22.0
_GAUSS, _GAUSS_WEIGHTS = special.roots_sh_legendre(4)
# One panel of that rule can span this many standard deviations, of the posterior or of a law.
_PANEL = 2.6
_MAX_PANELS = 4096  # in a cell


class Rule(NamedTuple):
    """Points of one fit after another, each fit's in increasing order.

    `owners` holds places among the fits that were asked for, and `nodes` is fractional.
    """

    owners: Indices
    nodes: Array
    table: Array
    log_weights: Array


def integrate(line: Line, fits: Indices, estimates: Array) -> Rule:
    """Cover each posterior, about the fractional nodes `estimates`."""
    first, last = _window(line, fits, estimates)
    owners, cells = np.arange(len(fits)).repeat(last - first), ranges(first, last - first)
    tables = line.table(fits[owners, None], line.stencil(cells))
    panels = _count_panels(
        line, fits[owners], cells, tables, np.cumsum(last - first) - (last - first)
    )

    sizes = len(_GAUSS) * panels[owners]
    starts = np.cumsum(sizes) - sizes
    nodes, log_weights = np.empty((2, sizes.sum()))
    table = np.empty((sizes.sum(), tables.shape[2]))
    for count in np.unique(panels):
        chosen = np.flatnonzero(panels[owners] == count)
        fractions = ((np.arange(count)[:, None] + _GAUSS) / count).ravel()
        places = starts[chosen, None] + np.arange(len(fractions))
        centre = tables[chosen, line.order // 2, None]
        table[places] = centre + line.weights(fractions) @ (tables[chosen] - centre)
        nodes[places] = cells[chosen, None] + fractions
        log_weights[places] = np.log(np.tile(_GAUSS_WEIGHTS, count))
    owners = owners.repeat(sizes)
    return Rule(owners, nodes, table, log_weights + _log_density(line, fits[owners], nodes, table))


def _log_density(line: Line, fits: Indices, nodes: Array | Indices, table: Array) -> Array:
    log_rss, log_det, log_information = table[..., 0], table[..., 1], table[..., 2]
    restricted = -(line.likelihood.members.df[fits] * log_rss + log_det + log_information) / 2
    prior = line.likelihood.family.log_prior(line.point(nodes).reshape(-1, 1))
    return restricted + prior.reshape(nodes.shape)


def _window(line: Line, fits: Indices, estimates: Array) -> tuple[Indices, Indices]:
    """Return the nodes between which the posterior, or the objective, is not negligible."""

    def heights(places: Indices, nodes: Indices) -> Array:
        density = _log_density(line, fits[places], nodes, line.table(fits[places], nodes))
        return np.stack([density, line.objective(fits[places], nodes)], axis=-1)

    every = np.arange(len(fits))
    first = np.floor(estimates).clip(0, line.last - 1).astype(np.intp)
    ends = [first, first + 1]
    floor = heights(every[:, None], np.transpose(ends)).max(axis=1) - _NEGLIGIBLE
    several = np.flatnonzero(~has_one_peak(line.likelihood, fits))
    if len(several):
        matters = (heights(several[:, None], line.scan) > floor[several, None]).any(axis=2)
        ends[0][several] = np.where(matters, line.scan, line.last).min(1).clip(max=ends[0][several])
        ends[1][several] = np.where(matters, line.scan, 0).max(1).clip(min=ends[1][several])

    for end, direction in zip(ends, (-1, 1), strict=True):
        # An interpolant needs these nodes beyond an end anyway, so looking at them costs nothing.
        ahead, growing = direction * np.arange(line.order // 2 + 1), every
        while len(growing):
            nodes = (end[growing, None] + ahead).clip(0, line.last)
            low = (heights(growing[:, None], nodes) < floor[growing, None]).all(axis=2)
            low |= nodes == (line.last if direction > 0 else 0)
            done = low.any(axis=1)
            end[growing] = nodes[np.arange(len(nodes)), np.where(done, low.argmax(axis=1), -1)]
            growing = growing[~done]
    return ends[0], ends[1]


def _count_panels(
    line: Line, fits: Indices, cells: Indices, tables: Array, starts: Indices
) -> Indices:
    """Return how many panels each fit needs in a cell.

    alpha2 can move with H far faster than its own law is wide, so the rule must often be much
    finer than the posterior alone would need.
    """
    middle = slice(line.order // 2 - 2, line.order // 2 + 2)
    density = _log_density(line, fits[:, None], line.stencil(cells)[:, middle], tables[:, middle])
    posterior = np.abs(np.diff(density, 2)).max(axis=1) ** 0.5
    # A posterior that ends at a bound is as narrow as it is steep there.
    rise = density[:, 2] - density[:, 1]
    steep = np.maximum(np.where(cells == 0, -rise, 0), np.where(cells == line.last - 1, rise, 0))
    log_rss = tables[:, middle, 0]
    scale = np.abs(log_rss[:, 2] - log_rss[:, 1]) * (line.likelihood.members.df[fits] / 2) ** 0.5
    widths = np.maximum.reduceat(np.maximum(np.hypot(posterior, scale), steep), starts)
    return np.ceil(widths / _PANEL).clip(1, _MAX_PANELS).astype(np.intp)
