"""The likelihood of one unknown, tabulated on evenly spaced nodes and interpolated between them.

The method is piecewise Lagrange interpolation: each cell has a polynomial through the nodes around
it. The nodes do not depend on the data, so fits that want the same node share its sweep of the
solver, and a fit gives the same answer alone as among others. Each fit asks only for the nodes near
its own peak.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .likelihood import Likelihood
from .newton import find_roots
from .node_store import NodeStore


class _Resolution(NamedTuple):
    """The `spacing` and `order` of a table, for paths of at least `min_increments`."""

    min_increments: int
    spacing: float
    order: int


# Each of these finds H to about 1e-7. Long paths have narrow peaks and costly nodes.
_RESOLUTIONS = (
    _Resolution(min_increments=0, spacing=0.16, order=10),
    _Resolution(min_increments=2**13, spacing=0.05, order=6),
    _Resolution(min_increments=2**16, spacing=0.0125, order=4),
)
# Where a scan looks. The far points are for ratios of variances, which have a wider range than H.
_SCAN_POINTS = np.array([-30, -20, -14, -11, -9, *np.arange(-7, 7.1, 0.7), 9, 11, 14, 20, 30])
# An H can peak closely on both sides of another component's, so its scan takes every third node.
_FINE_SCAN_STRIDE = 3


class NodeTable:
    """The statistics and the objective of each fit, at the nodes and between them.

    Nodes 0 to `last` run between the bounds of the unknown, and cell c lies between the nodes c
    and c + 1. A *fractional node* is a place on that scale, so 2.5 is the middle of cell 2.

    `statistics` and `objective` take `fit_ids` and nodes of any shapes that broadcast. The other
    methods pair each of n `fit_ids`, which may repeat, with one node or cell.

    Attributes
    ----------
    low, spacing : float
        The coordinate of node 0, and the distance between nodes.
    order : int
        The number of nodes in a cell's *stencil*, which are those that interpolate it. It is even.
    scan : ndarray
        The nodes to try when the likelihood may have several peaks.
    """

    def __init__(self, likelihood: Likelihood, spacing: float, order: int) -> None:
        self.likelihood = likelihood.without_cache()
        self.order = order
        self.low, high = likelihood.family.bounds[0]
        self.last = 2 * math.ceil((high - self.low) / spacing / 2)
        self.spacing = (high - self.low) / self.last
        self.scan = np.unique(self.nearest_node(_SCAN_POINTS))
        if likelihood.family.fractional.free and not likelihood.family.is_one_power_law:
            self.scan = np.union1d(self.scan, np.arange(0, self.last, _FINE_SCAN_STRIDE))
        # Stencils reach beyond the bounds, so node k is stored as k + order.
        nodes = np.arange(-order, self.last + order)
        self._store = NodeStore(self.likelihood, self.coordinate(nodes)[:, None])

    def coordinate(self, nodes: Array | Indices) -> Array:
        """Return the value of the unknown at whole or fractional nodes."""
        return self.low + self.spacing * nodes

    def node(self, coordinates: Array) -> Array:
        """Return the fractional nodes at values of the unknown."""
        return ((coordinates - self.low) / self.spacing).clip(0, self.last)

    def nearest_node(self, coordinates: Array) -> Indices:
        return np.rint(self.node(coordinates)).astype(np.intp)

    def statistics(self, fit_ids: Indices, nodes: Indices) -> Array:
        """Return the statistics at whole nodes, with a last dimension of length n_statistics."""
        return self._store.read(fit_ids, nodes + self.order)

    def objective(self, fit_ids: Indices, nodes: Indices) -> Array:
        """Return the objective at whole nodes."""
        return self.likelihood.objective_of(self.statistics(fit_ids, nodes), fit_ids)

    def stencil(self, cells: Indices) -> Indices:
        """Return the nodes that interpolate each cell, with shape (n, order)."""
        return cells[..., None] + np.arange(1 - self.order // 2, 1 + self.order // 2)

    def statistics_between(self, fit_ids: Indices, nodes: Array) -> Array:
        """Return the statistics at fractional nodes, with shape (n, n_statistics)."""
        cells = np.floor(nodes).clip(0, self.last - 1).astype(np.intp)
        known = self.statistics(fit_ids[:, None], self.stencil(cells))
        centre = known[:, self.order // 2]
        weights = self._lagrange_weights(nodes - cells)
        return centre + np.einsum("fk,fkc->fc", weights, known - centre[:, None])

    def objective_between(self, fit_ids: Indices, nodes: Array) -> Array:
        """Return the objective at fractional nodes, with shape (n,)."""
        with np.errstate(invalid="ignore"):  # a fit that is out of range has infinite entries
            statistics = self.statistics_between(fit_ids, nodes)
        return self.likelihood.objective_of(statistics, fit_ids)

    def subdivide(
        self, fit_ids: Indices, cells: Indices, count: int, first: Indices, last: Indices
    ) -> Array:
        """Return the statistics where each cell is cut into `count`: (n, count - 1, n_statistics).

        The fit has no weight beyond the nodes `first` and `last`, unless they are bounds. So near
        them an off-centre stencil will do, which saves nodes.
        """
        half = self.order // 2
        lowest = np.where(first > 0, first + half - 1, 0)
        highest = last - half * (last < self.last)
        central = np.maximum(np.minimum(cells, highest), lowest)
        known = self.statistics(fit_ids[:, None], self.stencil(central))
        fractions = np.arange(1 - half, half)[:, None] + np.arange(1, count) / count
        weights = self._lagrange_weights(fractions.ravel()).reshape(*fractions.shape, -1)
        centre = known[:, half, None]
        return centre + weights[cells - central + half - 1] @ (known - centre)

    def solve(
        self, fit_ids: Indices, cells: Indices, bracket: Array, level: Array | None, sign: int
    ) -> Array:
        """Return the fractional node at which the objective is `level` or, without one, peaks.

        `bracket`, of shape (n, 2), bounds the answer in fractions of each cell. `sign` is 1 if the
        objective rises through the level, and -1 if it falls or a peak is sought.
        """
        values = self.objective(fit_ids[:, None], self.stencil(cells))
        offset = values[:, self.order // 2] if level is None else level
        with np.errstate(invalid="ignore"):  # a fit that is out of range stays where it is
            heights = sign * np.nan_to_num(values - offset[:, None], nan=0, neginf=0, posinf=0)
        polynomials = np.einsum("fk,jk->fj", heights, _lagrange_basis(self.order))
        if level is None:
            polynomials = _derivative(polynomials)
        slopes = _derivative(polynomials)

        def value_and_slope(x: Array, positions: Indices) -> tuple[Array, Array]:
            powers = np.vander(x, polynomials.shape[1], increasing=True)
            value = np.einsum("fj,fj->f", powers, polynomials[positions])
            return value, np.einsum("fj,fj->f", powers[:, :-1], slopes[positions])

        # The polynomials are about the middle of the cell. A bracket with no root shuts on an end.
        low, high = bracket.T - 0.5
        at_low, at_high = (value_and_slope(end, np.arange(len(fit_ids)))[0] for end in (low, high))
        low, high = np.where(at_high <= 0, high, low), np.where(at_low >= 0, low, high)
        high = np.maximum(low, high)
        return cells + 0.5 + find_roots(value_and_slope, (low + high) / 2, low, high, 1e-6)

    def peak(self, fit_ids: Indices, starts: Indices) -> Array:
        """Return the fractional node of the peak that lies uphill from each starting node."""
        nodes, cells = self._walk_uphill(fit_ids, starts)
        # A lopsided peak can lie just across the highest node, on the side of its lower neighbour.
        bracket = (nodes[:, None] + (-1.0, 1.0)).clip(0, self.last) - cells[:, None]
        return self.solve(fit_ids, cells, bracket.clip(-0.5, 1.5), None, -1)

    def _walk_uphill(self, fit_ids: Indices, starts: Indices) -> tuple[Indices, Indices]:
        """Return the top node of each start's hill, and the cell towards its higher neighbour."""
        nodes = starts.copy()
        cells = np.empty_like(nodes)
        walking = np.arange(len(fit_ids))
        reach = 2  # the longest jump, in halves of a unit of the coordinate
        while len(walking):
            here = nodes[walking]
            around = here[:, None] + (-1, 0, 1)
            before, value, after = self.objective(fit_ids[walking, None], around).T
            before = np.where(here > 0, before, value)
            after = np.where(here < self.last, after, value)
            cells[walking] = (here - (before > after)).clip(0, self.last - 1)
            rising = np.maximum(before, after) > value
            walking, here = walking[rising], here[rising]
            before, value, after = before[rising], value[rising], after[rising]
            if not len(walking):
                break
            # Jump to the top of the parabola. Where that is lower, one node uphill will do.
            uphill = np.where(after > before, 1, -1)
            curvature = 2 * value - before - after
            with np.errstate(all="ignore"):
                jump = np.where(curvature > 0, np.abs(after - before) / (2 * curvature), np.inf)
            jump = np.nan_to_num(jump, nan=1).clip(1, reach / self.spacing / 2)
            target = (here + uphill * np.rint(jump).astype(np.intp)).clip(0, self.last)
            higher = self.objective(fit_ids[walking], target) >= np.maximum(before, after)
            nodes[walking] = np.where(higher, target, here + uphill)
            reach += 1
        return nodes, cells

    def _lagrange_weights(self, fractions: Array) -> Array:
        """Return what multiplies a stencil's values at fractions of its cell: (n, order)."""
        return np.vander(fractions - 0.5, self.order, increasing=True) @ _lagrange_basis(self.order)


def node_tables(
    likelihood: Likelihood, fit_ids: Indices, drafted: NDArray[np.bool_]
) -> Iterator[tuple[NodeTable, Indices]]:
    """Yield each table that some of the fits use, and their positions in `fit_ids`.

    The fits that are `drafted` get tables of the likelihood's draft.
    """
    for is_draft in set(drafted.tolist()):
        chosen = np.flatnonzero(drafted == is_draft)
        source = likelihood.draft() if is_draft else likelihood
        for table, positions in _by_resolution(source, fit_ids[chosen]):
            yield table, chosen[positions]


def _by_resolution(likelihood: Likelihood, fit_ids: Indices) -> Iterator[tuple[NodeTable, Indices]]:
    """Yield a table for each resolution of a single power law. Other families use the first."""
    family = likelihood.family
    lengths = likelihood.members.longest[fit_ids] * family.is_one_power_law
    thresholds = [each.min_increments for each in _RESOLUTIONS]
    resolutions = np.searchsorted(thresholds, lengths, "right") - 1
    for resolution in sorted(set(resolutions.tolist())):
        _, spacing, order = _RESOLUTIONS[resolution]
        if family.fractional.free and not family.is_one_power_law:
            # The components' shares move with H, and the faster the further the unit is from 1.
            spacing /= 2 + abs(math.log(family.unit)) / 2
        key = family, resolution
        if key not in likelihood.cache:
            likelihood.cache[key] = NodeTable(
                likelihood, spacing / family.fractional.max_hurst**0.5, order
            )
        yield likelihood.cache[key], np.flatnonzero(resolutions == resolution)


@cache
def _lagrange_basis(order: int) -> Array:
    """Return the Lagrange polynomial of each node of a stencil, as the columns of a matrix.

    Row j holds the coefficients of the j-th power of the distance from the middle of the cell.
    """
    nodes = np.arange(order) - (order - 1) / 2
    others = [np.delete(nodes, k) for k in range(order)]
    columns = [
        np.poly(rest)[::-1] / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)
    ]
    return np.transpose(columns)


def _derivative(polynomials: Array) -> Array:
    """Differentiate polynomials, given as rows of coefficients by increasing power."""
    return polynomials[:, 1:] * np.arange(1, polynomials.shape[1])
