"""Profile-likelihood intervals for the Hurst parameters and the weights."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from .._exact.results import Interval
from .._model import Array, Noise
from .likelihood import Likelihood
from .posterior import Posterior
from .search import gradient

# How far below the threshold, in log-likelihood, a constrained optimum may end.
_SLACK = 1e-4


def profile_intervals(
    likelihood: Likelihood, noise: Noise, posterior: Posterior, level: float
) -> tuple[tuple[Interval, ...], tuple[Interval, ...]]:
    """Return the range of each H, and of each weight, over the likelihood-ratio region.

    The region holds the points whose objective is within half a chi-square(1) quantile of the
    estimate `noise`. The posterior's points show where to look for its edge.
    """
    family = likelihood.family
    threshold = likelihood.objective(likelihood.infer(noise)) - special.chdtri(1, 1 - level) / 2
    inside = posterior.points[likelihood.objective(posterior.inference) >= threshold]
    inside = np.vstack([likelihood.point(noise), inside])

    def margin(point: Array) -> float:
        return likelihood(point) - float(threshold)

    def parameters(point: Array) -> Array:
        return np.ravel(family.ordered(likelihood.noise(point)))

    if family.size == 1:
        edges = [_edge(margin, inside, posterior.points, end) for end in family.bounds[0]]
        values = np.array([parameters(point) for point in [*edges, *inside[::8]]])
    else:
        m = len(family.hurst)
        columns = list(family.free)
        if family.weights is None:  # the second of two weights is one minus the first
            columns += [m] if m == 2 else range(m, 2 * m)
        values = np.array([parameters(point) for point in inside])
        edges = [
            _extreme(margin, parameters, column, sign, inside[best], family.bounds)
            for column in columns
            for sign, best in ((-1, values[:, column].argmin()), (1, values[:, column].argmax()))
        ]
        values = np.vstack([values, [parameters(point) for point in edges]])
    values = np.vstack([values, np.ravel(family.ordered(noise))])
    intervals = list(map(Interval, values.min(axis=0).tolist(), values.max(axis=0).tolist()))
    return tuple(intervals[: len(family.hurst)]), tuple(intervals[len(family.hurst) :])


def _edge(margin: Callable[[Array], float], inside: Array, nodes: Array, end: float) -> Array:
    """Return the region's last point on the way to `end`, along its only coordinate."""
    sign = np.sign(end)  # the bounds are symmetric about 0
    last = sign * (sign * inside).max()
    beyond = sign * np.sort(sign * nodes[sign * nodes > sign * last])
    # The nodes were judged by interpolation, so the bracket is checked by evaluation.
    if margin(np.array([last])) < 0:
        last, beyond = inside[0, 0], np.append(last, beyond)
    for outer in [*beyond[:2], end]:
        if margin(np.array([outer])) < 0:
            return np.array(
                [optimize.brentq(lambda x: margin(np.array([x])), last, outer, xtol=1e-9)]
            )
    return np.array([end])


def _extreme(
    margin: Callable[[Array], float],
    parameters: Callable[[Array], Array],
    column: int,
    sign: int,
    start: Array,
    bounds: Array,
) -> Array:
    """Return the point of the region that takes one parameter furthest in one direction."""

    def loss(point: Array) -> float:
        return -sign * special.logit(np.clip(parameters(point)[column], 1e-15, 1 - 1e-15))

    best = start

    def watched(point: Array) -> float:
        nonlocal best
        value = margin(point)
        if value > -_SLACK and loss(point) < loss(best):
            best = point.clip(*bounds.T)
        return value

    optimize.minimize(
        loss,
        start,
        jac=lambda point: gradient(loss, point),
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": watched, "jac": lambda p: gradient(margin, p)},
        options={"ftol": 1e-5, "maxiter": 40},
    )
    return best
