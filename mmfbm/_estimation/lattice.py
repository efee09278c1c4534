"""The likelihood of two unknowns, tabulated on a lattice and interpolated between its nodes.

The method is tensor-product Lagrange interpolation, through the nodes around each cell. As in
`node_table.py`, the nodes do not depend on the data, and each fit asks only for those that it
needs. They are evenly spaced near 0, and ever wider apart where one part of the noise fades away.
"""

import math

import numpy as np

from .._lagrange import ORDER, interpolate
from .._model import Array, Indices
from .._model.family import Family
from .likelihood import Likelihood
from .node_store import NodeStore

# The spacing near 0 for a fit of `_REFERENCE_INCREMENTS`, along the logit of an H between 0 and 1.
_HURST_SPACING = 0.42
# The same, along the logit of an H between 0 and 2.
_WIDE_HURST_SPACING = 0.24
# The same, along the log of a ratio of variances.
_RATIO_SPACING = 0.8
# The same, along the logit of a correlation, or each of two ratios, whose difference matters too.
_FINE_SPACING = 0.5
# The length of fit that those spacings suit. A longer fit gets a finer lattice.
_REFERENCE_INCREMENTS = 512
# The spacing starts to widen at about this many of those spacings from 0.
_EVEN_SPACINGS = 10.0
# Two weights are ratios to a third. If that fades, their difference matters however far out.
_EVEN_SPACINGS_OF_TWO_WEIGHTS = 100.0


def _spacings(family: Family) -> Array:
    """Return the spacing near 0 along each coordinate, for `_REFERENCE_INCREMENTS`."""
    fractional = family.fractional
    along_hurst = _WIDE_HURST_SPACING if fractional.averaged else _HURST_SPACING
    if len(fractional.weights or ()) > 1:
        # The components' shares move with H, and the faster the further the unit is from 1.
        along_hurst /= 1 + abs(math.log(family.unit)) / 4
    spacings = np.full(2, _FINE_SPACING if fractional.n_components == 3 else _RATIO_SPACING)
    spacings[: len(fractional.free)] = along_hurst
    for block in family.extra_blocks:
        spacings[block.time_coordinates] = _FINE_SPACING
    return spacings


class Lattice:
    """The statistics of some fits, with an error of about 0.01 in the log-likelihood.

    A *cell* is given by its row and its column, as the last dimension of an array.

    Attributes
    ----------
    n_increments : int
        The most that a fit may have.
    shape : list of int
        The number of cells along each coordinate. They reach just beyond the bounds.
    """

    def __init__(self, likelihood: Likelihood, n_increments: int) -> None:
        self.n_increments = n_increments
        family = likelihood.family
        # A coordinate is scale * sinh(place / density), and nodes lie at whole places.
        even = (
            _EVEN_SPACINGS_OF_TWO_WEIGHTS if family.fractional.n_components == 3 else _EVEN_SPACINGS
        )
        self._scales = even * _spacings(family)
        # The log-likelihood grows as the length, and its error as spacing**ORDER times that.
        self._density = even * (n_increments / _REFERENCE_INCREMENTS) ** (1 / ORDER)

        first, last = np.floor(self._places(family.bounds.T)).astype(np.intp) + np.c_[[-1, 1]]
        self._first_place = first
        self.shape: list[int] = (last + 1 - first).tolist()
        # The stencil of a cell has its first node at the cell's own row and column.
        self._node_shape: list[int] = (last - first + ORDER).tolist()
        places = np.indices(self._node_shape).reshape(2, -1).T + first + 1 - ORDER // 2
        self._store = NodeStore(likelihood, self._points(places))
        # For each fit and first node, whether that stencil has been computed.
        self._is_ready = np.zeros(self._store.entries.shape, bool)

    def cells(self, points: Array) -> Indices:
        """Return the cell that holds each point."""
        return np.floor(self._places(points)).astype(np.intp) - self._first_place

    def statistics(self, points: Array, fit_ids: Indices) -> Array:
        """Return what `Likelihood.statistics` does, by interpolation."""
        places = self._places(points)
        corners = np.floor(places)
        cells = corners.astype(np.intp) - self._first_place
        return self._interpolate(cells, (places - corners)[:, None], fit_ids)[:, 0]

    def within(self, cells: Indices, fractions: Array, fit_ids: Indices) -> tuple[Array, ...]:
        """Return the points at the same `fractions` of each fit's cell, and their statistics.

        The log of the area that each point stands for is returned too, up to a constant. All three
        have dimensions over the cells and the fractions.
        """
        points = self._points((cells + self._first_place)[:, None] + fractions)
        stretches = points**2 + self._scales**2
        log_areas = np.log(stretches[..., 0] * stretches[..., 1]) / 2
        return points, self._interpolate(cells, fractions[None], fit_ids), log_areas

    def _places(self, points: Array) -> Array:
        return self._density * np.arcsinh(points / self._scales)

    def _points(self, places: Array | Indices) -> Array:
        return self._scales * np.sinh(places / self._density)

    def _interpolate(self, cells: Indices, fractions: Array, fit_ids: Indices) -> Array:
        """Return the statistics at `fractions`, of shape (n_cells or 1, n_points, 2), of cells."""
        store, pitch = self._store, self._node_shape[1]
        # This also checks the cells, which the compiled loop trusts.
        rows, columns = np.divmod(np.ravel_multi_index(tuple(cells.T), self.shape), self.shape[1])
        nodes = rows * pitch + columns
        corners = fit_ids * store.entries.shape[1] + nodes
        if len(new := corners[~self._is_ready.ravel()[corners]]):
            stencil = np.add.outer(pitch * np.arange(ORDER), np.arange(ORDER)).ravel()
            new_fit_ids, new_nodes = np.divmod(np.unique(new), store.entries.shape[1])
            store.require(new_fit_ids[:, None], new_nodes[:, None] + stencil)
            self._is_ready.ravel()[new] = True
        found = np.empty((len(cells), fractions.shape[1], store.statistics.shape[-1]))
        interpolate(store.statistics, store.entries.ravel(), pitch, corners, fractions, found)
        return found
