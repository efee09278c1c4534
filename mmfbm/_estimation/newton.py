"""Newton's method on many problems at once, so that each round is one call to a solver."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices

_MAX_ITERATIONS = 100
# Of the finite differences. Rounding shows below it, and third derivatives above.
_SPACING = 1e-3
# The longest first step, and the longest of all, in units of the coordinates.
_FIRST_RADIUS, _MAX_RADIUS = 1.5, 6.0


def find_roots(
    function: Callable[[Array, Indices], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
) -> Array:
    """Solve each problem within its bracket, or return the end that its root lies beyond.

    ``function(x, which)`` returns the values and slopes of some of the problems, each of which
    rises through its root. A problem stops after a step below `tolerance`, whatever the others do.
    """
    roots, low, high = start.clip(low, high), low.astype(float), high.astype(float)
    which = np.flatnonzero(low < high)
    for _ in range(_MAX_ITERATIONS):
        if not len(which):
            break
        x = roots[which]
        with np.errstate(all="ignore"):
            value, slope = function(x, which)
            newton = x - value / slope
        below = low[which] = np.where(value < 0, x, low[which])
        above = high[which] = np.where(value < 0, high[which], x)
        inside = (slope > 0) & (below <= newton) & (newton <= above)
        roots[which] = np.where(inside, newton, (below + above) / 2)
        # A last step at least squares the error. Bisection has to get as far by itself.
        which = which[np.abs(roots[which] - x) > np.where(inside, tolerance, 1e-12)]
    return roots


class Peaks(NamedTuple):
    """Where each climb ended, its value, minus the last Hessian found, and whether it finished."""

    points: Array
    values: Array
    curvature: Array
    converged: NDArray[np.bool_]


def climb(
    function: Callable[[Array], Array], starts: Array, bounds: Array, tolerance: float
) -> Peaks:
    """Go uphill from each start, until its quadratic model promises less than `tolerance`.

    `function` takes points in rows. It is read just beyond the bounds too.
    """
    points, (count, size) = starts.copy(), starts.shape
    values, radius = function(points), np.full(count, _FIRST_RADIUS)
    slope, curvature = np.zeros((count, size)), np.zeros((count, size, size))
    active = np.isfinite(values)
    moved = np.flatnonzero(active)
    for _ in range(_MAX_ITERATIONS):
        if not active.any():
            break
        if len(moved):
            slope[moved], curvature[moved] = _model(function, points[moved], values[moved])
        which = np.flatnonzero(active)
        here = points[which]
        step, promised = _step(here, slope[which], curvature[which], radius[which], bounds)
        trial = (here + step).clip(*bounds.T)
        reached = function(trial)
        gained, length = reached - values[which], np.linalg.norm(step, axis=1)
        moved = which[gained > 0]
        points[moved], values[moved] = trial[gained > 0], reached[gained > 0]
        wider = np.where(gained > 0.75 * promised, 2 * length, 0)
        radius[which] = np.where(
            gained > 0.1 * promised, np.maximum(radius[which], wider), length / 3
        ).clip(max=_MAX_RADIUS)
        # A step that its model foretold well leaves only a small part of the promise behind.
        foretold = (np.abs(gained - promised) < tolerance) & (length < 0.1)
        active[which] = (promised > tolerance) & ~foretold
        moved = moved[active[moved]]
    return Peaks(points, values, curvature, ~active)


@cache
def _stencil(size: int) -> Array:
    axes = np.eye(size)
    pairs = [axes[i] + axes[j] for i, j in itertools.combinations(range(size), 2)]
    return _SPACING * np.vstack([axes, -axes, *pairs])


def _model(function: Callable[[Array], Array], points: Array, values: Array) -> tuple[Array, Array]:
    """Return the gradient and minus the Hessian at each point."""
    count, size = points.shape
    around = (points[:, None] + _stencil(size)).reshape(-1, size)
    rise = np.nan_to_num(function(around).reshape(count, -1) - values[:, None], neginf=0)
    ahead, behind, corners = np.split(rise, [size, 2 * size], axis=1)
    hessian, (i, j) = (ahead + behind)[:, None] * np.eye(size), np.triu_indices(size, 1)
    hessian[:, i, j] = hessian[:, j, i] = corners - ahead[:, i] - ahead[:, j]
    return (ahead - behind) / (2 * _SPACING), -hessian / _SPACING**2


def _step(
    points: Array, slope: Array, curvature: Array, radius: Array, bounds: Array
) -> tuple[Array, Array]:
    """Return the step that gains most within `radius`, nearly, and what it should gain."""
    free = np.where(slope > 0, points < bounds[:, 1], points > bounds[:, 0])
    strengths, axes = np.linalg.eigh(curvature * free[:, None] * free[:, :, None])
    pull = np.einsum("ci,cij->cj", slope * free, axes)
    # Each principal direction is damped alone, so a flat one does not hold a steep one back.
    lengths = pull / np.maximum(strengths, np.abs(pull) / radius[:, None] + 1e-12)
    promised = (pull * lengths - strengths * lengths**2 / 2).sum(axis=1)
    return np.einsum("cij,cj->ci", axes, lengths), promised
