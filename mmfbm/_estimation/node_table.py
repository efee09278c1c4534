"""A family with one unknown, tabulated on evenly spaced nodes and interpolated between them.

The nodes do not depend on the data, so fits that want the same node share its sweep, and a fit
gives the same answer alone as among others. Each fit asks only for the nodes near its own peak.
"""

import math
import threading
from collections.abc import Iterator
from functools import cache

import numpy as np

from .._model import Array, Indices
from .likelihood import Likelihood
from .newton import find_roots

# For paths of at least this many increments: the spacing of the nodes, and how many of them an
# interpolant uses. Each pair finds H to about 1e-7. Long paths have narrow peaks and dear nodes.
_RESOLUTIONS = ((0, 0.16, 10), (2**13, 0.05, 6), (2**16, 0.0125, 4))
# Where a scan looks. The far points are for ratios of variances, which have a wider range than H.
_SCAN = np.array([-30, -20, -14, -11, -9, *np.arange(-7, 7.1, 0.7), 9, 11, 14, 20, 30])
_FINE_SCAN = 3  # nodes


class NodeTable:
    """Nodes 0 to `last` run between the bounds. Cell c lies between the nodes c and c + 1.

    Methods take arrays of fits, and of nodes or cells, whose shapes broadcast.
    """

    def __init__(self, likelihood: Likelihood, spacing: float, order: int) -> None:
        self.likelihood, self.order = likelihood, order
        self.low, high = likelihood.family.bounds[0]
        self.last = 2 * math.ceil((high - self.low) / spacing / 2)
        self.spacing = (high - self.low) / self.last
        self.scan = np.unique(self.nearest(_SCAN))
        if likelihood.family.fractional.free and not likelihood.family.is_one_power_law:
            # An H can peak closely on both sides of another component's.
            self.scan = np.union1d(self.scan, np.arange(0, self.last, _FINE_SCAN))
        # Interpolants reach beyond the bounds, so node k has the slot k + order.
        self._slots = np.full((len(likelihood.fit_ids), self.last + 2 * order), -1, np.int32)
        self._table = self._objective = np.empty(0)
        self._lock = threading.Lock()  # threads may ask one fitted estimator for intervals

    def point(self, nodes: Array | Indices) -> Array:
        return self.low + self.spacing * nodes

    def nearest(self, points: Array) -> Indices:
        return np.rint((points - self.low) / self.spacing).clip(0, self.last).astype(np.intp)

    def table(self, fit_ids: Indices, nodes: Indices) -> Array:
        """Return `Likelihood.tabulate`'s row for each, along a last axis."""
        slots = self._find(fit_ids, nodes)
        return self._table[slots]

    def objective(self, fit_ids: Indices, nodes: Indices) -> Array:
        slots = self._find(fit_ids, nodes)
        return self._objective[slots]

    def stencil(self, cells: Indices) -> Indices:
        """Return the nodes that interpolate each cell, along a last axis."""
        return cells[..., None] + np.arange(1 - self.order // 2, 1 + self.order // 2)

    def interpolate(self, fit_ids: Indices, nodes: Array) -> Array:
        """Return `table` at fractional nodes."""
        cells = np.floor(nodes).clip(0, self.last - 1).astype(np.intp)
        table = self.table(fit_ids[:, None], self.stencil(cells))
        centre, weights = table[:, self.order // 2], self._weights(nodes - cells)
        return centre + np.einsum("fk,fkc->fc", weights, table - centre[:, None])

    def objective_between(self, fit_ids: Indices, nodes: Array) -> Array:
        """Return the objective at fractional nodes."""
        with np.errstate(invalid="ignore"):  # a fit that is out of range has infinite entries
            table = self.interpolate(fit_ids, nodes)
        return self.likelihood.objective(self.likelihood.read(table, fit_ids))

    def subdivide(
        self, fit_ids: Indices, cells: Indices, count: int, first: Indices, last: Indices
    ) -> Array:
        """Return `table` at the points that cut each cell into `count`, along a middle axis.

        The fit has no weight beyond the nodes `first` and `last`, unless they are bounds. So near
        them a lopsided stencil will do, which saves nodes.
        """
        half = self.order // 2
        lowest, highest = np.where(first > 0, first + half - 1, 0), last - half * (last < self.last)
        central = np.maximum(np.minimum(cells, highest), lowest)
        table = self.table(fit_ids[:, None], self.stencil(central))
        fractions = np.arange(1 - half, half)[:, None] + np.arange(1, count) / count
        weights = self._weights(fractions.ravel()).reshape(*fractions.shape, -1)
        centre = table[:, half, None]
        return centre + weights[cells - central + half - 1] @ (table - centre)

    def solve(
        self, fit_ids: Indices, cells: Indices, bracket: Array, level: Array | None, sign: int
    ) -> Array:
        """Return the fractional node at which the objective is `level` or, without one, peaks.

        `sign` is that of the slope there, and `bracket` holds two fractions of each cell.
        """
        values = self.objective(fit_ids[:, None], self.stencil(cells))
        offset = values[:, self.order // 2] if level is None else level
        with np.errstate(invalid="ignore"):  # a fit that is out of range stays where it is
            powers = sign * np.nan_to_num(values - offset[:, None], nan=0, neginf=0, posinf=0)
        powers = np.einsum("fk,jk->fj", powers, _to_powers(self.order))
        if level is None:
            powers = _derivative(powers)
        slopes = _derivative(powers)

        def function(x: Array, which: Indices) -> tuple[Array, Array]:
            basis = np.vander(x, powers.shape[1], increasing=True)
            value = np.einsum("fj,fj->f", basis, powers[which])
            return value, np.einsum("fj,fj->f", basis[:, :-1], slopes[which])

        low, high = bracket.T - 0.5
        at_low, at_high = (function(end, np.arange(len(fit_ids)))[0] for end in (low, high))
        low, high = np.where(at_high <= 0, high, low), np.where(at_low >= 0, low, high)
        high = np.maximum(low, high)
        return cells + 0.5 + find_roots(function, (low + high) / 2, low, high, 1e-6)

    def peak(self, fit_ids: Indices, nodes: Indices) -> Array:
        """Walk uphill from each node, and return the fractional node of the peak."""
        nodes, walking = nodes.copy(), np.arange(len(fit_ids))
        cells, reach = np.empty_like(nodes), 2
        while len(walking):
            here = nodes[walking]
            before, value, after = self.objective(
                fit_ids[walking, None], here[:, None] + (-1, 0, 1)
            ).T
            before, after = (
                np.where(here > 0, before, value),
                np.where(here < self.last, after, value),
            )
            cells[walking] = (here - (before > after)).clip(0, self.last - 1)
            rising = np.maximum(before, after) > value
            walking, here = walking[rising], here[rising]
            before, value, after = before[rising], value[rising], after[rising]
            if not len(walking):
                break
            # Jump to the top of the parabola. Where that is lower, one node uphill will do.
            uphill, bend = np.where(after > before, 1, -1), 2 * value - before - after
            with np.errstate(all="ignore"):
                far = np.where(bend > 0, np.abs(after - before) / (2 * bend), np.inf)
            far = np.rint(np.nan_to_num(far, nan=1).clip(1, reach / self.spacing / 2)).astype(
                np.intp
            )
            target = (here + uphill * far).clip(0, self.last)
            higher = self.objective(fit_ids[walking], target) >= np.maximum(before, after)
            nodes[walking], reach = np.where(higher, target, here + uphill), reach + 1
        # A lopsided peak can lie just across the highest node, on the side of its lower neighbour.
        bracket = (nodes[:, None] + (-1.0, 1.0)).clip(0, self.last) - cells[:, None]
        return self.solve(fit_ids, cells, bracket.clip(-0.5, 1.5), None, -1)

    def _weights(self, fractions: Array) -> Array:
        """Return what multiplies a stencil's values, along a last axis, at places in its cell."""
        return np.vander(fractions - 0.5, self.order, increasing=True) @ _to_powers(self.order)

    def _find(self, fit_ids: Indices, nodes: Indices) -> Indices:
        """Return the rows of the table, and first compute those that it lacks."""
        slots = self._slots[fit_ids, nodes + self.order]
        lacking = slots < 0
        if not lacking.any():
            return slots
        wanted = np.unique((nodes * len(self._slots) + fit_ids)[lacking])
        with self._lock:
            self._extend(*np.divmod(wanted, len(self._slots)))
        return self._slots[fit_ids, nodes + self.order]

    def _extend(self, new_nodes: Indices, new_fits: Indices) -> None:
        likelihood = self.likelihood
        distinct, which = np.unique(new_nodes, return_inverse=True)
        parameters = likelihood.family.parameters(self.point(distinct)[:, None])
        inference = likelihood.infer(parameters, new_fits, which)
        table, known = likelihood.tabulate(inference), len(self._table)
        self._table = np.concatenate([self._table, table]) if known else table
        self._objective = np.append(self._objective, likelihood.objective(inference))
        self._slots[new_fits, new_nodes + self.order] = known + np.arange(len(table))


def lines(likelihood: Likelihood, fit_ids: Indices) -> Iterator[tuple[NodeTable, Indices]]:
    """Yield each line that some of the fits use, and their places in `fit_ids`."""
    family, longest = likelihood.family, likelihood.members.longest[fit_ids]
    levels = (
        np.searchsorted([n for n, _, _ in _RESOLUTIONS], longest * family.is_one_power_law, "right")
        - 1
    )
    for level in sorted(set(levels.tolist())):
        _, spacing, order = _RESOLUTIONS[level]
        if (
            family.fractional.free and not family.is_one_power_law
        ):  # shares move with H, the more so far from time 1
            spacing /= 2 + abs(math.log(family.unit)) / 2
        key = family, level
        if key not in likelihood.cache:
            likelihood.cache[key] = NodeTable(
                likelihood, spacing / family.fractional.max_hurst**0.5, order
            )
        yield likelihood.cache[key], np.flatnonzero(levels == level)


@cache
def _to_powers(order: int) -> Array:
    """Return the matrix from a stencil's values to powers about the middle of its cell."""
    nodes = np.arange(order) - (order - 1) / 2
    others = [np.delete(nodes, k) for k in range(order)]
    columns = [
        np.poly(rest)[::-1] / np.prod(x - rest) for x, rest in zip(nodes, others, strict=True)
    ]
    return np.transpose(columns)


def _derivative(powers: Array) -> Array:
    return powers[:, 1:] * np.arange(1, powers.shape[1])
