"""Newton's method on many problems at once, so that each round is one call to a solver.

`find_roots` is Newton's method safeguarded by bisection. `climb` is a trust-region Newton method
with finite differences: see Nocedal and Wright (2006), "Numerical Optimization", chapter 4.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model import Array, Indices

# A guard against a problem that never settles.
_MAX_ITERATIONS = 100
# The step of the finite differences. Rounding shows below it, and third derivatives above.
_DIFFERENCE_STEP = 1e-3
# The first trust radius. Coordinates are logits and logs, so their natural scale is about 1.
_FIRST_RADIUS = 1.5
# The largest trust radius, which keeps a step over flat ground from leaping past a peak.
_MAX_RADIUS = 6.0
# On the slope of -exp(x), a step gains 1.26 times its prediction. A leap is this many such steps.
_FADING_GAIN, _LEAP = 1.2, 5.0


def find_roots(
    function: Callable[[Array, Indices], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    tolerance: float,
) -> Array:
    """Return each problem's root between `low` and `high`, or the end that it lies beyond.

    ``function(x, problems)`` returns the values and slopes of the problems with those indices.
    Each must rise through its root. A problem stops after a step below `tolerance`, whatever the
    others do. `start`, `low`, `high` and the result have shape (n_problems,).
    """
    roots = start.clip(low, high)
    low, high = low.astype(float), high.astype(float)
    unsolved = np.flatnonzero(low < high)
    for _ in range(_MAX_ITERATIONS):
        if not len(unsolved):
            break
        x = roots[unsolved]
        with np.errstate(all="ignore"):
            value, slope = function(x, unsolved)
            newton = x - value / slope
        below = low[unsolved] = np.where(value < 0, x, low[unsolved])
        above = high[unsolved] = np.where(value < 0, high[unsolved], x)
        inside = (slope > 0) & (below <= newton) & (newton <= above)
        roots[unsolved] = np.where(inside, newton, (below + above) / 2)
        # A last Newton step at least squares the error. Bisection has to get as far by itself.
        unsolved = unsolved[np.abs(roots[unsolved] - x) > np.where(inside, tolerance, 1e-12)]
    return roots


class Peaks(NamedTuple):
    """The results of several climbs.

    Attributes
    ----------
    points : ndarray of shape (n_climbs, n_unknowns)
        Where each climb ended.
    values : ndarray of shape (n_climbs,)
        The function there.
    curvature : ndarray of shape (n_climbs, n_unknowns, n_unknowns)
        Minus the last Hessian that was computed, which may be one step old.
    converged : ndarray of shape (n_climbs,)
    """

    points: Array
    values: Array
    curvature: Array
    converged: NDArray[np.bool_]


def climb(
    function: Callable[[Array], Array], starts: Array, bounds: Array, tolerance: float
) -> Peaks:
    """Go uphill from each start, until its quadratic model predicts a gain below `tolerance`.

    `function` takes points in rows, as `starts` holds them, and is evaluated just beyond the
    bounds too. `bounds` has shape (n_unknowns, 2).
    """
    n_climbs, n_unknowns = starts.shape
    points = starts.copy()
    values = function(points)
    radius = np.full(n_climbs, _FIRST_RADIUS)
    gradient = np.zeros((n_climbs, n_unknowns))
    curvature = np.zeros((n_climbs, n_unknowns, n_unknowns))
    is_active = np.isfinite(values)
    moved = np.flatnonzero(is_active)
    for _ in range(_MAX_ITERATIONS):
        if not is_active.any():
            break
        if len(moved):
            gradient[moved], curvature[moved] = _derivatives(function, points[moved], values[moved])
        active = np.flatnonzero(is_active)
        here = points[active]
        step, predicted = _step(here, gradient[active], curvature[active], radius[active], bounds)
        trial = (here + step).clip(*bounds.T)
        reached = function(trial)
        # A part that is fading away leaves a slope that flattens exponentially. Newton's steps down
        # it stay near 1 and gain more than predicted, so a leap is tried too.
        is_fading = (reached - values[active] > _FADING_GAIN * predicted) & (predicted < 1)
        if len(fading := np.flatnonzero(is_fading & (np.abs(step).max(axis=1) > 0.5))):
            leaps = (here[fading] + _LEAP * step[fading]).clip(*bounds.T)
            heights = function(leaps)
            higher = heights > reached[fading]
            trial[fading[higher]], reached[fading[higher]] = leaps[higher], heights[higher]
        gained = reached - values[active]
        moved = active[gained > 0]
        points[moved] = trial[gained > 0]
        values[moved] = reached[gained > 0]

        length = np.linalg.norm(step, axis=1)
        wider = np.where(gained > 0.75 * predicted, 2 * length, 0)
        radius[active] = np.where(
            gained > 0.1 * predicted, np.maximum(radius[active], wider), length / 3
        ).clip(max=_MAX_RADIUS)
        # After a short step that gained what was predicted, little is left to gain.
        as_predicted = (np.abs(gained - predicted) < tolerance) & (length < 0.1)
        is_active[active] = (predicted > tolerance) & ~as_predicted
        moved = moved[is_active[moved]]
    return Peaks(points, values, curvature, ~is_active)


@cache
def _stencil(n_unknowns: int) -> Array:
    """Return offsets in rows: ahead along each coordinate, behind, and ahead along each pair."""
    units = np.eye(n_unknowns)
    pairs = [units[i] + units[j] for i, j in itertools.combinations(range(n_unknowns), 2)]
    return _DIFFERENCE_STEP * np.vstack([units, -units, *pairs])


def _derivatives(
    function: Callable[[Array], Array], points: Array, values: Array
) -> tuple[Array, Array]:
    """Return the gradient and minus the Hessian at each point, where `function` has `values`."""
    n_points, n_unknowns = points.shape
    around = (points[:, None] + _stencil(n_unknowns)).reshape(-1, n_unknowns)
    rise = np.nan_to_num(function(around).reshape(n_points, -1) - values[:, None], neginf=0)
    ahead, behind, corners = np.split(rise, [n_unknowns, 2 * n_unknowns], axis=1)
    hessian = (ahead + behind)[:, None] * np.eye(n_unknowns)
    i, j = np.triu_indices(n_unknowns, 1)
    hessian[:, i, j] = hessian[:, j, i] = corners - ahead[:, i] - ahead[:, j]
    return (ahead - behind) / (2 * _DIFFERENCE_STEP), -hessian / _DIFFERENCE_STEP**2


def _step(
    points: Array, gradient: Array, curvature: Array, radius: Array, bounds: Array
) -> tuple[Array, Array]:
    """Solve the trust-region subproblem roughly. Return each step, and its predicted gain."""
    # A coordinate is held fixed if the gradient pushes it against its bound.
    free = np.where(gradient > 0, points < bounds[:, 1], points > bounds[:, 0])
    eigenvalues, directions = np.linalg.eigh(curvature * free[:, None] * free[:, :, None])
    slopes = np.einsum("ci,cij->cj", gradient * free, directions)
    # Each principal direction is damped alone, so a flat one does not hold a steep one back.
    lengths = slopes / np.maximum(eigenvalues, np.abs(slopes) / radius[:, None] + 1e-12)
    predicted = (slopes * lengths - eigenvalues * lengths**2 / 2).sum(axis=1)
    return np.einsum("cij,cj->ci", directions, lengths), predicted
