"""The posterior of two unknowns, by a lattice rule over the cells that hold its weight.

The cells of a `Lattice` are found by a flood fill from some seeds, so the rule follows a ridge
however it bends, and covers a plateau. Each cell has the points of one Fibonacci lattice. Together
they form a trapezoid rule on a sheared grid, in which no two points share a row or a column: see
Sloan and Joe (1994), "Lattice Methods for Multiple Integration", chapter 4.
"""

from functools import cache

import numpy as np

from .._model import Array, Indices
from .designs import wide_design
from .lattice import Lattice
from .likelihood import Likelihood
from .weighted_points import WeightedPoints, drawn_in, in_support, log_posterior

# A point this far below the peak of the log density carries no weight that matters.
_NEGLIGIBLE_DEPTH = 10.0
# The flood crosses an edge of a cell if there is weight within this fraction of the cell from it.
_EDGE_WIDTH = 0.25
# The points in a cell, over the number of increments to the power 2/3. That puts them at most about
# 1.3 standard deviations of the posterior apart.
_POINTS_PER_CELL = 0.2
# With fewer, an edge of a cell might have no point near it.
_MIN_POINTS_PER_CELL = 5
# This many points, spread as widely as the prior, look for weight that the flood cannot reach.
_N_SCOUTS = 24
# The steps to a cell's four neighbours.
_NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


def integrate(
    likelihood: Likelihood, lattice: Lattice, fit_ids: Indices, peaks: Array
) -> WeightedPoints:
    """Return the rule for each fit's posterior.

    `peaks` has shape (n_fits, n_peaks, 2), with NaN where a fit has fewer.
    """
    fractions = _fibonacci_lattice(_POINTS_PER_CELL * lattice.n_increments ** (2 / 3))
    is_near_edge = ((fractions - 0.5) @ _NEIGHBOURS.T > 0.5 - _EDGE_WIDTH).astype(float)
    is_visited = np.zeros((len(fit_ids), *lattice.shape), bool)
    tops = np.full(len(fit_ids), -np.inf)
    parts = []

    positions, cells = _seeds(likelihood, lattice, fit_ids, peaks)
    while len(positions):
        # A step off the lattice is clipped to the cell that it came from, which has been visited.
        flat = np.ravel_multi_index((positions, *cells.T), is_visited.shape, mode="clip")
        flat = np.unique(flat[~is_visited.ravel()[flat]])
        if not len(flat):
            break
        is_visited.ravel()[flat] = True
        positions, *indices = np.unravel_index(flat, is_visited.shape)
        cells = np.transpose(indices)

        points, statistics, log_areas = lattice.within(cells, fractions, fit_ids[positions])
        log_weights = log_posterior(likelihood, points, statistics, fit_ids[positions, None])
        log_weights = np.where(
            in_support(likelihood.family, points), log_weights + log_areas, -np.inf
        )
        np.maximum.at(tops, positions, log_weights.max(axis=1))
        matters = log_weights > tops[positions, None] - _NEGLIGIBLE_DEPTH
        fit_of_point = positions[matters.nonzero()[0]]
        parts.append((fit_of_point, points[matters], statistics[matters], log_weights[matters]))

        crossing, directions = (matters @ is_near_edge).nonzero()
        positions, cells = positions[crossing], cells[crossing] + _NEIGHBOURS[directions]
    return WeightedPoints.of(parts)


def _seeds(
    likelihood: Likelihood, lattice: Lattice, fit_ids: Indices, peaks: Array
) -> tuple[Indices, Indices]:
    """Return the position of each seed's fit, and the seed: a cell to flood from.

    Each fit has a seed near its estimate, and one at each scout or peak that has weight.
    """
    family = likelihood.family
    scouts = family.in_order(wide_design(2, 32)[:_N_SCOUTS]).clip(*family.bounds.T)
    statistics = likelihood.statistics_of_each(scouts, fit_ids)
    heights = log_posterior(likelihood, scouts, statistics, fit_ids[:, None])

    # A peak of the likelihood can lie far out, where the prior has no weight. The posterior's own
    # is then near this point, on the way in.
    inner = drawn_in(peaks[:, 0])
    at_inner = log_posterior(likelihood, inner, lattice.statistics(inner, fit_ids), fit_ids)
    floors = np.maximum(heights.max(axis=1), at_inner) - _NEGLIGIBLE_DEPTH
    fit_of_scout, columns = (heights > floors[:, None]).nonzero()
    positions = [np.arange(len(fit_ids)), fit_of_scout]
    seeds = [inner, scouts[columns]]

    # A peak may also be far out because the likelihood is high only there. One that equals `inner`
    # is a seed already.
    is_other = ~np.isnan(peaks[..., 0]) & (peaks != inner[:, None]).any(axis=2)
    if is_other.any():
        others = peaks[is_other]
        fit_of_peak = is_other.nonzero()[0]
        own_ids = fit_ids[fit_of_peak]
        statistics = likelihood.statistics(others, own_ids)
        has_weight = log_posterior(likelihood, others, statistics, own_ids) > floors[fit_of_peak]
        positions.append(fit_of_peak[has_weight])
        seeds.append(others[has_weight])
    return np.concatenate(positions), lattice.cells(np.vstack(seeds))


@cache
def _fibonacci_lattice(least_count: float) -> Array:
    """Return at least that many points in the unit square, which repeat evenly from it."""
    step, count = 3, _MIN_POINTS_PER_CELL
    while count < least_count:
        step, count = count, step + count
    ranks = np.arange(count)
    # The offsets keep points off the edges of cells, and off the diagonal where two H meet.
    return (np.column_stack([ranks, ranks * step % count]) + np.array([0.25, 0.75])) / count
