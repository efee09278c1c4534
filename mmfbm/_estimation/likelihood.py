"""The likelihood of the noise's parameters, with the mean and alpha2 profiled out."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._exact.inference import Inference
from .._model import Array, Indices, Noise
from .._model.family import Family
from .._runtime.stopping import checkpoint
from .._solvers import Solver, pieces
from .membership import Membership

#: ``surface(points, fit_ids)`` returns the statistics of each fit at its own point. It is
#: `Likelihood.statistics`, or something faster that stands in for that.
Surface: TypeAlias = Callable[[Array, Indices], Array]

# The most rows that are handed to a solver at once, which bounds the memory of their indices.
_MAX_JOBS = 2**20
#: A draft's error changes slowly with the noise, so most of this much cancels in likelihood ratios.
MAX_DRAFT_ERROR = 0.02


class Likelihood:
    """The full or restricted likelihood of each of several fits, over one family of noises.

    Its methods take `parameters` with a row for each noise, and the `fit_ids` to evaluate. Each
    fit takes the row that `noise_ids` names for it or, without those, the row in its own place.
    Neighbours that name the same row share a sweep of the solver.

    Attributes
    ----------
    solver : Solver
        It holds the data.
    members : Membership
    family : Family
        If it has unknowns, its coordinates refer to the step of the solver's grids.
    restricted : bool
        Whether estimates maximise the restricted likelihood (REML), rather than the full one.
    cache : dict
        What has been tabulated or found so far, by family. The search and the intervals share it.
        A `draft` starts with an empty one of its own.
    """

    def __init__(
        self, solver: Solver, members: Membership, family: Family, restricted: bool
    ) -> None:
        self.solver = solver
        self.members = members
        if family.n_unknowns:
            has_times = any(term.n_times for term in family.extras)
            shortest = min(batch.grid.shortest for batch in solver.batches) if has_times else 1.0
            unit = solver.batches[0].grid.unit
            family = Family(family.fractional, family.extras, unit, min(shortest, 1.0))
        self.family = family
        self.restricted = restricted
        self.cache: dict[Any, Any] = {}

    def with_family(self, family: Family) -> "Likelihood":
        """Return the likelihood of the same data over another family. They share their cache."""
        other = Likelihood(self.solver, self.members, family, self.restricted)
        other.cache = self.cache
        return other

    def without_cache(self) -> "Likelihood":
        """Return a copy for something that the cache will hold.

        A reference back to the cache would be a cycle, which keeps the data in memory until the
        garbage collector runs.
        """
        return Likelihood(self.solver, self.members, self.family, self.restricted)

    def draft(self) -> "Likelihood":
        """Return a faster likelihood with fewer digits, or this one if its solver has no draft."""
        solver = self.solver.draft()
        if solver is self.solver:
            return self
        return Likelihood(solver, self.members, self.family, self.restricted)

    def is_slow(self, fit_ids: Indices) -> NDArray[np.bool_]:
        """Return which fits take so long that a draft pays even for one unknown."""
        is_slow = self.solver.slow_rows[self.members.rows]
        return np.logical_or.reduceat(is_slow, self.members.starts)[fit_ids]

    @property
    def fit_ids(self) -> Indices:
        return np.arange(len(self.members.n))

    def factor(
        self, parameters: Array, fit_ids: Indices, noise_ids: Indices | None = None
    ) -> tuple[Array, Array]:
        """Return triangular factors, of shape (n_fits, n_axes, p + 1, p + 1), and log det C.

        Each is the R of a QR factorisation of the whitened p columns of the mean and increments.
        """
        checkpoint()
        members, n_axes = self.members, self.members.n_axes
        places, entries = members.expand(fit_ids)
        factor, log_det = self.solver.reduce(
            self.family.noise(parameters),
            places if noise_ids is None else noise_ids[places],
            members.rows[entries],
            places if n_axes == 1 else places * n_axes + members.axes[entries],
            len(fit_ids) * n_axes,
        )
        return self._by_axis(factor, log_det)

    def factor_all(self, noise: Noise) -> tuple[Array, Array]:
        """Return what `factor` does, for every fit at one noise, from one sweep over the data."""
        members = self.members
        first_noise = np.zeros(len(members.rows), np.intp)
        n_targets = len(members.n) * members.n_axes
        return self._by_axis(
            *self.solver.reduce(noise, first_noise, members.rows, members.targets, n_targets)
        )

    def infer(
        self, parameters: Array, fit_ids: Indices, noise_ids: Indices | None = None
    ) -> Inference:
        """Return the exact inference of each fit at its noise."""
        members, parts = self.members, []
        for start, stop in pieces(len(fit_ids), _MAX_JOBS * len(members.n) // len(members.rows)):
            part = fit_ids[start:stop]
            if noise_ids is None:
                factors = self.factor(parameters[start:stop], part)
            else:
                factors = self.factor(parameters, part, noise_ids[start:stop])
            parts.append(Inference.from_factor(*factors, members.n[part], members.df[part]))
        return Inference.join(parts)

    def at(self, points: Array, fit_ids: Indices) -> Inference:
        """Return the exact inference of each fit at its own point of the family."""
        return self.infer(self.family.parameters(points), fit_ids)

    def statistics(self, points: Array, fit_ids: Indices) -> Array:
        """Return `tabulate` of each fit at its own point."""
        return self.tabulate(self.at(points, fit_ids))

    def statistics_of_each(self, points: Array, fit_ids: Indices) -> Array:
        """Return `tabulate` of every fit at every point: (n_fits, n_points, n_statistics)."""
        noise_ids = np.arange(len(points)).repeat(len(fit_ids))
        parameters = self.family.parameters(points)
        statistics = self.tabulate(self.infer(parameters, np.tile(fit_ids, len(points)), noise_ids))
        return statistics.reshape(len(points), len(fit_ids), -1).swapaxes(0, 1)

    def residuals(self, parameters: Array, fit_ids: Indices, coef: Array) -> Array:
        """Return the whitened residuals about each fit's `coef`, one row after another."""
        members = self.members
        places, entries = members.expand(fit_ids)
        is_new = np.append(True, (parameters[1:] != parameters[:-1]).any(axis=1))
        noise = self.family.noise(parameters[is_new])
        noise_ids = is_new.cumsum() - 1
        coef = coef[places, members.axes[entries]]
        return self.solver.residuals(noise, noise_ids[places], members.rows[entries], coef)

    def objective(self, inference: Inference) -> Array:
        """Return the log-likelihood that estimates maximise, or -inf where it is out of range."""
        with np.errstate(all="ignore"):
            value = (
                inference.restricted_log_likelihood if self.restricted else inference.log_likelihood
            )
        return np.where(np.isfinite(value), value, -np.inf)

    def objective_of(self, statistics: Array, fit_ids: Indices) -> Array:
        """Return `objective`, from statistics that have any dimensions before their last."""
        if self.restricted:
            value = self.restricted_of(statistics, fit_ids)
        else:
            n = self.members.n[fit_ids]
            value = -(n * (statistics[..., 0] + np.log(2 * np.pi / n) + 1) + statistics[..., 1]) / 2
        return np.where(np.isfinite(value), value, -np.inf)

    def restricted_of(self, statistics: Array, fit_ids: Indices) -> Array:
        """Return the restricted log-likelihood, which weights the posterior, from statistics."""
        log_rss, log_det, log_information = (statistics[..., k] for k in range(3))
        with np.errstate(invalid="ignore"):  # a fit that is out of range has infinite entries
            return -(self.members.df[fit_ids] * log_rss + log_det + log_information) / 2

    def tabulate(self, inference: Inference) -> Array:
        """Return each inference as a row of numbers that are smooth functions of the noise.

        Such rows can be interpolated. They hold log rss, log det C, the log determinant of the
        information, the coefficients, and the logs of their variances.
        """
        coef, variance, rss, log_det, log_information, *_ = inference
        with np.errstate(all="ignore"):
            columns = [coef.reshape(len(rss), -1), np.log(variance).reshape(len(rss), -1)]
            return np.column_stack([np.log(rss), log_det, log_information, *columns])

    def read(self, statistics: Array, fit_ids: Indices) -> Inference:
        """Undo `tabulate`."""
        members = self.members
        shape = (len(fit_ids), 2, members.n_axes, self.solver.batches[0].n_columns)
        coef, log_variance = statistics[:, 3:].reshape(shape).swapaxes(0, 1)
        return Inference(
            coef,
            np.exp(log_variance),
            np.exp(statistics[:, 0]),
            statistics[:, 1],
            statistics[:, 2],
            members.n[fit_ids],
            members.df[fit_ids],
        )

    def _by_axis(self, factor: Array, log_det: Array) -> tuple[Array, Array]:
        """Split the solver's targets, of which each fit has one for each axis."""
        n_axes = self.members.n_axes
        if n_axes == 1:
            return factor[:, None], log_det
        return factor.reshape(-1, n_axes, *factor.shape[1:]), log_det.reshape(-1, n_axes).sum(1)
