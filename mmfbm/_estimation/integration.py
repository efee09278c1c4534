"""Posteriors of several unknowns, by the fastest method that is accurate enough."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices
from . import importance, lattice_rule
from .lattice import Lattice
from .likelihood import Likelihood, Surface
from .search import rival_peaks
from .weighted_points import WeightedPoints

# With this many increments, another peak may be too narrow to be found by chance. The search's own
# peaks are then used too.
_NARROW_PEAK_INCREMENTS = 1024
# A surface is checked against the exact likelihood at this many points of each sample.
_N_CHECKS = 3
# If its error in the log-likelihood varies by more than this, a tail of 0.025 may be off by 0.001.
_MAX_ERROR_SPREAD = 0.1


class Integral(NamedTuple):
    """The weighted `points` of the fits at some `positions`, and the `surface` that gave them."""

    positions: Indices
    surface: Surface
    points: WeightedPoints
    converged: bool


#: A method's surface, its sample, and whether that converged for each fit.
_Attempt = tuple[Surface, WeightedPoints, NDArray[np.bool_]]
#: ``method(fit_ids, peaks)`` integrates some fits. `peaks` has shape (n_fits, n_peaks, n_unknowns).
_Method = Callable[[Indices, Array], _Attempt]


def integrate_fits(
    likelihood: Likelihood, fit_ids: Indices, estimates: Array
) -> Iterator[Integral]:
    """Yield the integrals of all the fits, whose `estimates` are rows of parameters.

    Fits are taken together if their lengths round up to the same power of two, so that a fit gets
    the same answer alone as among others.
    """
    sizes = 2 ** np.ceil(np.log2(likelihood.members.n[fit_ids])).astype(np.intp)
    for size in np.unique(sizes).tolist():
        waiting = np.flatnonzero(sizes == size)
        peaks = likelihood.family.points(estimates[waiting])[:, None]
        if size > _NARROW_PEAK_INCREMENTS:
            rivals = rival_peaks(likelihood, fit_ids[waiting], importance.RIVAL_DEPTH)
            peaks = np.hstack([peaks, rivals])

        methods = _methods(likelihood, size)
        for method in methods:
            own_ids = fit_ids[waiting]
            surface, sample, converged = method(own_ids, peaks)
            if method is methods[-1]:
                is_good = np.ones(len(waiting), bool)
            else:
                is_good = _is_accurate(likelihood, own_ids, sample)
            if is_good.any():
                kept = sample.of_fits(is_good)
                yield Integral(waiting[is_good], surface, kept, bool(converged[is_good].all()))
            waiting, peaks = waiting[~is_good], peaks[~is_good]
            if not len(waiting):
                break


def _methods(likelihood: Likelihood, n_increments: int) -> list[_Method]:
    """Return ever slower and safer methods, for fits of at most `n_increments`.

    The last one evaluates the exact likelihood at every point, and so needs no check.
    """
    draft = likelihood.draft()
    sources = [likelihood] if draft is likelihood else [draft, likelihood]
    if likelihood.family.n_unknowns == 2:
        on_lattices = [partial(_by_lattice_rule, source, n_increments) for source in sources]
        return [*on_lattices, partial(_by_importance_sampling, likelihood)]
    return [partial(_by_importance_sampling, source) for source in sources]


def _by_lattice_rule(
    likelihood: Likelihood, n_increments: int, fit_ids: Indices, peaks: Array
) -> _Attempt:
    lattice = Lattice(likelihood, n_increments)
    sample = lattice_rule.integrate(likelihood, lattice, fit_ids, peaks)
    return lattice.statistics, sample, np.ones(len(fit_ids), bool)


def _by_importance_sampling(likelihood: Likelihood, fit_ids: Indices, peaks: Array) -> _Attempt:
    sample, converged = importance.sample(likelihood, fit_ids, peaks)
    return likelihood.statistics, sample, converged


def _is_accurate(
    likelihood: Likelihood, fit_ids: Indices, sample: WeightedPoints
) -> NDArray[np.bool_]:
    """Return whether each fit's sample agrees with the exact likelihood at some heavy points."""
    chosen, own_ids = sample.quantile_points(_N_CHECKS).ravel(), fit_ids.repeat(_N_CHECKS)
    exact = likelihood.statistics(sample.points[chosen], own_ids)
    errors = likelihood.restricted_of(sample.statistics[chosen] - exact, own_ids)
    return np.ptp(errors.reshape(-1, _N_CHECKS), axis=1) <= _MAX_ERROR_SPREAD
