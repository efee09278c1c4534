"""The statistics of each fit at each of some fixed points, computed on first use."""

import threading

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from .likelihood import Likelihood


class NodeStore:
    """What a likelihood gives at *nodes*: points that do not depend on the data.

    Fits that want the same node at the same time share its sweep of the solver.

    Parameters
    ----------
    likelihood : Likelihood
    points : ndarray of shape (n_nodes, n_unknowns)
        The point of each node.

    Attributes
    ----------
    statistics : ndarray of shape (n_computed, n_statistics)
        What has been computed so far. It is replaced as it grows.
    entries : ndarray of shape (n_fits, n_nodes)
        The row of `statistics` for each fit at each node, or -1.
    """

    def __init__(self, likelihood: Likelihood, points: Array) -> None:
        self._likelihood = likelihood
        self._points = points
        self.statistics = np.empty(0)
        self.entries = np.full((len(likelihood.fit_ids), len(points)), -1, np.int32)
        self._lock = threading.Lock()  # threads may ask one fitted estimator for intervals

    def read(self, fit_ids: Indices, nodes: Indices) -> Array:
        """Return the statistics, for `fit_ids` and `nodes` of any shapes that broadcast."""
        entries = self.require(fit_ids, nodes)  # first, as it may replace the array
        return self.statistics.take(entries, axis=0)

    def require(self, fit_ids: Indices, nodes: Indices) -> NDArray[np.int32]:
        """Compute whichever of these are missing, and return the `entries` of all."""
        entries = self.entries[fit_ids, nodes]
        if not (missing := entries < 0).any():
            return entries
        # Sorted by node, so that the fits at one node share a sweep.
        wanted = np.unique((nodes * len(self.entries) + fit_ids)[missing])
        self._compute(*np.divmod(wanted, len(self.entries)))
        return self.entries[fit_ids, nodes]

    def _compute(self, nodes: Indices, fit_ids: Indices) -> None:
        """Evaluate each fit at its node, and store the results."""
        likelihood = self._likelihood
        is_new = np.append(True, nodes[1:] != nodes[:-1])
        parameters = likelihood.family.parameters(self._points[nodes[is_new]])
        new = likelihood.tabulate(likelihood.infer(parameters, fit_ids, is_new.cumsum() - 1))
        with self._lock:
            n_stored = len(self.statistics)
            self.statistics = np.concatenate([self.statistics, new]) if n_stored else new
            # Another thread may have stored some meanwhile. Its readers hold the shorter array.
            (fresh,) = (self.entries[fit_ids, nodes] < 0).nonzero()
            self.entries[fit_ids[fresh], nodes[fresh]] = n_stored + fresh
