"""Weighted points that stand for the restricted likelihood under a flat prior.

One unknown parameter gets a quadrature rule, and several get deterministic importance sampling.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, optimize, special

from .._exact.inference import Inference
from .._model import Array
from .likelihood import Likelihood
from .search import gradient, sobol

# A point this far below the peak of the log density carries no weight that matters.
_NEGLIGIBLE = 22.0

_PANEL = chebyshev.chebpts1(24)
_FINE, _FINE_WEIGHTS = special.roots_legendre(384)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_PANEL, len(_PANEL) - 1))
_TO_FINE = chebyshev.chebvander(_FINE, len(_PANEL) - 1) @ _TO_COEFFICIENTS

_STUDENT_DF = 5
_KERNELS, _DRAWS = 8, 32  # in each round
_MAX_ROUNDS = 12
_TARGET_SIZE = 500


class Posterior(NamedTuple):
    """Points in rows, the fit at each, and weights that sum to 1."""

    points: Array
    inference: Inference
    weights: Array


def posterior(likelihood: Likelihood, estimate: Array) -> Posterior:
    """Cover the posterior around the point `estimate`."""
    points, table, log_weights = (_integrate if len(estimate) == 1 else _sample)(
        likelihood, estimate
    )
    return Posterior(points, _inference(likelihood, table), special.softmax(log_weights))


def effective_size(weights: Array) -> float:
    """Return the number of equally weighted points that would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def _tabulate(likelihood: Likelihood, points: Array) -> Array:
    """Return a row of smooth functions for each point: theta, log rss, log d_N and log det."""
    table = np.array([likelihood.infer(likelihood.noise(point))[:4] for point in points])
    table = table.reshape(-1, 4)
    table[:, 1:3] = np.log(table[:, 1:3])
    return table


def _inference(likelihood: Likelihood, table: Array) -> Inference:
    theta, log_rss, log_information, log_det = table.T
    return Inference(theta, np.exp(log_rss), np.exp(log_information), log_det, likelihood.n)


def _log_density(likelihood: Likelihood, points: Array, table: Array | None = None) -> Array:
    table = _tabulate(likelihood, points) if table is None else table
    restricted = _inference(likelihood, table).restricted_log_likelihood
    return restricted + likelihood.family.log_prior(points)


def _window(likelihood: Likelihood, estimate: Array, peak: float) -> list[float]:
    """Return the ends of the range that holds the weight. Only mixtures have several peaks."""
    ends = likelihood.family.bounds[0].tolist()
    if len(likelihood.family.hurst) == 1:
        for side, sign in enumerate((-1, 1)):
            reach = 32 / likelihood.n**0.5
            while sign * (ends[side] - estimate[0]) > reach:
                point = estimate + sign * reach
                if _log_density(likelihood, point[None])[0] < peak - _NEGLIGIBLE:
                    ends[side] = point[0]
                    break
                reach *= 1.6
    return ends


def _integrate(likelihood: Likelihood, estimate: Array) -> tuple[Array, Array, Array]:
    """Interpolate the fit on Chebyshev panels, and read it at many more Gauss points.

    alpha2 can move with H far faster than its own law is wide, so the rule must be much finer
    than the likelihood alone would need.
    """
    peak = _log_density(likelihood, estimate[None])[0]
    panels, pieces = [_window(likelihood, estimate, peak)], []
    while panels:
        low, high = panels.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        nodes, fine = (middle + half * x[:, None] for x in (_PANEL, _FINE))
        table = _tabulate(likelihood, nodes)
        log_density = _log_density(likelihood, nodes, table)
        fine_table = table[0] + _TO_FINE @ (table - table[0])
        fine_density = _log_density(likelihood, fine, fine_table)
        log_weights = fine_density + np.log(half * _FINE_WEIGHTS)

        error = np.abs(_TO_COEFFICIENTS[-2:] @ (log_density - peak)).max()
        matters = fine_density.max() + 10 * error > peak - _NEGLIGIBLE or low < estimate[0] < high
        coarse = error > 1e-3 or effective_size(special.softmax(log_weights)) < 30
        if matters and coarse and half > 1e-4:
            panels += [[low, middle], [middle, high]]
        else:
            pieces.append((fine, fine_table, log_weights))
    points, table, log_weights = map(np.concatenate, zip(*pieces, strict=True))
    kept = log_weights > log_weights.max() - 2 * _NEGLIGIBLE
    return points[kept], table[kept], log_weights[kept]


class _Kernel(NamedTuple):
    """A multivariate Student law, and the number of points drawn from it."""

    centre: Array
    factor: Array
    size: int

    def log_mass(self, points: Array) -> Array:
        square = (((points - self.centre) @ np.linalg.inv(self.factor).T) ** 2).sum(axis=1)
        decay = (_STUDENT_DF + len(self.centre)) / 2 * np.log1p(square / _STUDENT_DF)
        return np.log(self.size) - np.log(self.factor.diagonal()).sum() - decay


def _sample(likelihood: Likelihood, estimate: Array) -> tuple[Array, Array, Array]:
    """Draw quasi-random points in rounds, each from kernels fitted to the weight found so far.

    Every point is weighted against the mixture of all the kernels, so none is wasted.
    """
    family, size = likelihood.family, len(estimate)
    cube = sobol(size + 1, 4096)
    radius = np.sqrt(_STUDENT_DF / special.chdtri(_STUDENT_DF, cube[:, -1:]))
    draws = special.ndtri(cube[:, :-1]) * radius

    new = [_Kernel(np.zeros(size), 1.8 * np.eye(size), 256), _laplace(likelihood, estimate)]
    kernels: list[_Kernel] = []
    points, table = np.empty((0, size)), np.empty((0, 4))
    for _ in range(_MAX_ROUNDS):
        for kernel in new:
            drawn, draws = (
                kernel.centre + draws[: kernel.size] @ kernel.factor.T,
                draws[kernel.size :],
            )
            valid = ((family.bounds[:, 0] <= drawn) & (drawn <= family.bounds[:, 1])).all(axis=1)
            if family.exchangeable:  # one ordering stands for all
                valid &= (np.diff(drawn[:, : len(family.free)]) >= 0).all(axis=1)
            points = np.vstack([points, drawn[valid]])
            table = np.vstack([table, _tabulate(likelihood, drawn[valid])])
        kernels += new
        proposal = special.logsumexp([kernel.log_mass(points) for kernel in kernels], axis=0)
        log_weights = _log_density(likelihood, points, table) - proposal
        if effective_size(special.softmax(log_weights)) > _TARGET_SIZE:
            break
        new = _adapt(points, log_weights)
    return points, table, log_weights


def _laplace(likelihood: Likelihood, estimate: Array) -> _Kernel:
    """Return the kernel that matches the posterior's curvature at its peak."""

    def loss(point: Array) -> float:
        return -_log_density(likelihood, point[None])[0]

    start = estimate.clip(-5, 5)
    offset = loss(start)
    peak = optimize.minimize(
        lambda point: loss(point) - offset,
        start,
        method="L-BFGS-B",
        bounds=likelihood.family.bounds,
        options={"eps": 1e-6, "ftol": 1e-5, "maxiter": 40},
    ).x
    step = 1e-3
    hessian = np.array(
        [
            gradient(loss, peak + shift, step) - gradient(loss, peak - shift, step)
            for shift in step * np.eye(len(peak))
        ]
    ) / (2 * step)
    curvatures, axes = np.linalg.eigh(hessian)
    covariance = axes / np.maximum(curvatures, 0.25) @ axes.T
    return _Kernel(peak, linalg.cholesky(covariance, lower=True), 128)


def _adapt(points: Array, log_weights: Array) -> list[_Kernel]:
    """Place kernels along the weight, each shaped like its own neighbourhood."""
    size = points.shape[1]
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
        kernels.append(_Kernel(points[index], linalg.cholesky(local, lower=True), _DRAWS))
    return kernels
