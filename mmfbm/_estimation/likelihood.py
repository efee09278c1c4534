"""The likelihood of the noise's parameters, with the mean and alpha2 profiled out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._exact.inference import Inference
from .._model import Array, Indices
from .._model.family import Family
from .._model.indexing import ranges
from .._runtime.lazy import lazy
from .._solvers import Solver, pieces

# Rows handed to a solver at once, which bounds the memory of their indices.
_MAX_JOBS = 2**20


class Membership(NamedTuple):
    """Which of a solver's rows make up each fit. The rows of a fit share its noise and alpha2.

    Attributes
    ----------
    rows, axes : ndarray
        The rows of one fit after another, and the axis of each. Rows on an axis share their mean.
    starts, counts : ndarray of shape (n_fits,)
        Where each fit lies in those.
    n, df, longest : ndarray of shape (n_fits,)
        Its increments, its degrees of freedom, and the increments in its longest row.
    absent : ndarray of shape (n_fits, n_columns), or None
        The columns that are zero in a fit, and so are not estimated.
    """

    rows: Indices
    axes: Indices
    n_axes: int
    starts: Indices
    counts: Indices
    n: Indices
    df: Indices
    longest: Indices
    absent: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, solver: Solver, fit_ids: Indices, axes: Indices, n_axes: int) -> Self:
        """Collect the rows from the fit and the axis of each. No fit may be empty."""
        batches = solver.batches
        if len(fit_ids) == 1:  # the calls below would be a tenth of a short fit
            n, one = np.array([batches[0].grid.n]), np.array([1])
            return cls(fit_ids, axes, n_axes, fit_ids, one, n, n - n_axes * batches[0].n_columns, n)
        lengths = np.array([b.grid.n for b in batches]).repeat([len(b.values) for b in batches])
        rows, counts = fit_ids.argsort(kind="stable"), np.bincount(fit_ids)
        starts, lengths = counts.cumsum() - counts, lengths[rows]
        n, longest = np.add.reduceat(lengths, starts), np.maximum.reduceat(lengths, starts)
        df = n - n_axes * batches[0].n_columns
        return cls(rows, axes[rows], n_axes, starts, counts, n, df, longest)

    def without(self, absent: NDArray[np.bool_]) -> Self:
        return self._replace(absent=absent, df=self.df + self.n_axes * absent.sum(axis=1))

    def jobs(self, fit_ids: Indices) -> tuple[Indices, Indices]:
        """Return, for each row of these fits, its place in `fit_ids` and its place in `rows`."""
        if len(self.rows) == len(self.starts):
            return np.arange(len(fit_ids)), fit_ids
        counts = self.counts[fit_ids]
        return np.arange(len(fit_ids)).repeat(counts), ranges(self.starts[fit_ids], counts)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The full or restricted likelihood of each of several fits.

    Its methods pair each of `fit_ids` with a row of `parameters`: the one `which` names, or else
    the one in the same place. Neighbours that name the same row share a sweep of the solver.
    """

    solver: Solver
    members: Membership
    family: Family
    restricted: bool
    #: What has been tabulated so far, by family. The search and the intervals share it.
    tables: dict[Any, Any] = field(default_factory=dict)

    @lazy
    def fit_ids(self) -> Indices:
        return np.arange(len(self.members.n))

    def factor(
        self, parameters: Array, fit_ids: Indices, which: Indices | None = None
    ) -> tuple[Array, Array]:
        """Return triangular factors of shape (len(fits), n_axes, p + 1, p + 1), and log det C."""
        members, noise = self.members, self.family.noise(parameters)
        owner, places = members.jobs(fit_ids)
        factor, log_det = self.solver.reduce(
            noise,
            owner if which is None else which[owner],
            members.rows[places],
            owner if members.n_axes == 1 else owner * members.n_axes + members.axes[places],
            len(fit_ids) * members.n_axes,
        )
        factor = factor.reshape(len(fit_ids), members.n_axes, *factor.shape[1:])
        if members.absent is not None:
            factor = _pin(factor, members.absent[fit_ids])
        return factor, log_det if members.n_axes == 1 else log_det.reshape(len(fit_ids), -1).sum(1)

    def infer(self, parameters: Array, fit_ids: Indices, which: Indices | None = None) -> Inference:
        members, parts = self.members, []
        for start, stop in pieces(len(fit_ids), _MAX_JOBS * len(members.n) // len(members.rows)):
            part = fit_ids[start:stop]
            if which is None:
                factors = self.factor(parameters[start:stop], part)
            else:
                factors = self.factor(parameters, part, which[start:stop])
            parts.append(Inference.from_factor(*factors, members.n[part], members.df[part]))
        return Inference.join(parts)

    def residuals(self, parameters: Array, fit_ids: Indices, coef: Array) -> Array:
        """Return the whitened residuals about each fit's `coef`, one row after another."""
        members, (owner, places) = self.members, self.members.jobs(fit_ids)
        new = np.append(True, (parameters[1:] != parameters[:-1]).any(axis=1))
        noise, which = self.family.noise(parameters[new]), new.cumsum() - 1
        coef = coef[owner, members.axes[places]]
        return self.solver.residuals(noise, which[owner], members.rows[places], coef)

    def objective(self, inference: Inference) -> Array:
        """Return what the estimate maximises, or -inf where it is out of range."""
        with np.errstate(all="ignore"):
            value = (
                inference.restricted_log_likelihood if self.restricted else inference.log_likelihood
            )
        return np.where(np.isfinite(value), value, -np.inf)

    def at(self, points: Array, fit_id: int) -> Inference:
        """Return one fit at each of many points."""
        return self.infer(self.family.parameters(points), np.full(len(points), fit_id))

    def tabulate(self, inference: Inference) -> Array:
        """Return a row of numbers for each fit, all of them smooth functions of the noise."""
        coef, variance, rss, log_det, log_information, *_ = inference
        with np.errstate(all="ignore"):
            columns = [coef.reshape(len(rss), -1), np.log(variance).reshape(len(rss), -1)]
            return np.column_stack([np.log(rss), log_det, log_information, *columns])

    def read(self, table: Array, fit_ids: Indices) -> Inference:
        """Undo `tabulate`."""
        members = self.members
        shape = (len(fit_ids), 2, members.n_axes, self.solver.batches[0].n_columns)
        coef, log_variance = table[:, 3:].reshape(shape).swapaxes(0, 1)
        variance, rss = np.exp(log_variance), np.exp(table[:, 0])
        n, df = members.n[fit_ids], members.df[fit_ids]
        return Inference(coef, variance, rss, table[:, 1], table[:, 2], n, df)


def _pin(factor: Array, absent: NDArray[np.bool_]) -> Array:
    """Add an observation of 0 for each absent column, which changes nothing else."""
    pins = np.zeros(factor.shape)
    columns = np.arange(absent.shape[1])
    pins[..., columns, columns] = absent[:, None]
    finite = np.isfinite(factor).all(axis=(2, 3), keepdims=True)  # LAPACK refuses the others
    stacked = np.concatenate([np.where(finite, factor, 0), pins], axis=2)
    return np.where(finite, np.linalg.qr(stacked, mode="r"), np.nan)
