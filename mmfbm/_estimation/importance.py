"""The posterior of several unknowns, by deterministic importance sampling."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._model import Array
from .search import sobol
from .surface import Surface

_STUDENT_DF = 5
_KERNELS, _MAX_ROUNDS = 8, 12  # new kernels in each round
#: Below this effective size, the average cannot be trusted.
MIN_SIZE = 50


class _Effort(NamedTuple):
    """Points from a wide kernel, from one at the peak, and from each later one; the size wanted."""

    wide: int
    peak: int
    later: int
    target: int


# An interpolated likelihood is nearly free, but only within its box.
_EXACT, _INTERPOLATED = _Effort(256, 256, 32, 500), _Effort(16, 2048, 16, 800)


class _Kernel(NamedTuple):
    """A multivariate Student law, and the number of points drawn from it."""

    centre: Array
    factor: Array
    size: int

    def log_mass(self, points: Array) -> Array:
        square = (((points - self.centre) @ np.linalg.inv(self.factor).T) ** 2).sum(axis=1)
        decay = (_STUDENT_DF + len(self.centre)) / 2 * np.log1p(square / _STUDENT_DF)
        return np.log(self.size) - np.linalg.slogdet(self.factor)[1] - decay


def effective_size(weights: Array) -> float:
    """Return the number of equally weighted points that would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def sample(surface: Surface) -> tuple[Array, Array, Array]:
    """Return points, their table, and weights that sum to 1.

    Quasi-random points are drawn in rounds, each from kernels fitted to the weight found so far.
    Every point is weighted against the mixture of all the kernels, so none is wasted. The kernels
    live where the surface is straight, and the first is cut to its box, if it has one.
    """
    family = surface.likelihood.family
    size, effort = family.n_unknowns, _INTERPOLATED if surface.interpolated else _EXACT
    cube = sobol(size + 1, 2**14)
    radius = np.sqrt(_STUDENT_DF / _chi2_scores(size + 1))
    draws = special.ndtri(cube[:, :-1]) * radius

    new = [
        _Kernel(surface.centre, surface.axes * surface.deviations, effort.peak),
        _Kernel(np.zeros(size), 1.8 * np.eye(size), effort.wide),
    ]
    new += [_Kernel(centre, factor, effort.peak) for centre, factor in surface.rivals]
    if surface.interpolated:
        new += [_Kernel(end, 1.5 * new[0].factor, effort.later) for end in surface.ends]
    kernels: list[_Kernel] = []
    straight, tables = np.empty((0, size)), []
    for _ in range(_MAX_ROUNDS):
        *used, draws = np.split(draws, np.cumsum([kernel.size for kernel in new]))
        drawn = np.vstack([k.centre + z @ k.factor.T for k, z in zip(new, used, strict=True)])
        bent = surface.bend(drawn)
        valid = (bent.clip(*family.bounds.T) == bent).all(axis=1)
        if family.fractional.exchangeable:  # one ordering stands for all
            valid &= (np.diff(bent[:, : len(family.fractional.free)]) >= 0).all(axis=1)
        if surface.interpolated and not kernels:
            valid[: effort.peak] &= surface.covers(drawn[: effort.peak])
        straight, kernels = np.vstack([straight, drawn[valid]]), kernels + new
        if valid.any():
            tables.append(surface.table(bent[valid]))
        points, table = surface.bend(straight), np.vstack(tables)
        masses = np.array([kernel.log_mass(straight) for kernel in kernels])
        if surface.interpolated:
            masses[0, ~surface.covers(straight)] = -np.inf
        log_weights = surface.log_density(points, table) - np.logaddexp.reduce(masses)
        if effective_size(special.softmax(log_weights)) > effort.target:
            break
        new = _adapt(straight, log_weights, effort.later)
    return points, table, special.softmax(log_weights)


@cache
def _chi2_scores(dimension: int) -> Array:
    return special.chdtri(_STUDENT_DF, sobol(dimension, 2**14)[:, -1:])


def _adapt(points: Array, log_weights: Array, draws: int) -> list[_Kernel]:
    """Place kernels along the weight, each shaped like its own neighbourhood."""
    size = points.shape[1]
    log_weights = np.maximum(log_weights, log_weights.max() - 1e6)
    while effective_size(special.softmax(log_weights)) < min(10 * size, len(points) / 2):
        log_weights = 0.8 * log_weights
    weights = special.softmax(log_weights)
    overall = np.cov(points.T, aweights=weights, bias=True) + 1e-12 * np.eye(size)
    whitened = points @ np.linalg.inv(linalg.cholesky(overall, lower=True)).T

    # Sampling by squared weight favours the places that the kernels so far cover too thinly.
    cumulative = np.cumsum(special.softmax(2 * log_weights))
    kernels = []
    for index in np.searchsorted(cumulative, (np.arange(_KERNELS) + 0.5) / _KERNELS):
        near = special.softmax(log_weights - ((whitened - whitened[index]) ** 2).sum(axis=1) / 2)
        local = np.cov(points.T, aweights=near, bias=True) + 0.003 * overall
        kernels.append(_Kernel(points[index], linalg.cholesky(local, lower=True), draws))
    return kernels
