"""Newton's method on many problems at once, so that each round is one call to a solver.

`find_roots` is Newton's method safeguarded by bisection. `climb` is a trust-region Newton method
with finite differences: see Nocedal and Wright (2006), "Numerical Optimization", chapter 4.
"""

import itertools
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeAlias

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
# After a step this short, which the radius did not cut, the quadratic model is as good as exact.
_SHORT_STEP = 0.1
# A climb that comes this close to a higher one, in every coordinate, is on the same hill.
_SAME_HILL_DISTANCE = 0.15
# On the slope of -exp(x), a step of 1 gains 1.26 times its prediction. Above this it may be that.
_FADING_GAIN = 1.2
# A leap down such a slope is this many steps long.
_LEAP = 5.0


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


#: ``function(points, problems)`` evaluates the problem with each index at its own row of `points`.
Function: TypeAlias = Callable[[Array, Indices], Array]


class Peaks(NamedTuple):
    """The results of several climbs for each of some problems, with its highest first.

    Attributes
    ----------
    points : ndarray of shape (n_problems, n_climbs, n_unknowns)
        Where each climb ended.
    values : ndarray of shape (n_problems, n_climbs)
        The function there. It is -inf for a climb that never started, or that joined a higher one.
    curvature : ndarray of shape (n_problems, n_climbs, n_unknowns, n_unknowns)
        Minus the last Hessian that was computed, which may be one step old.
    converged : ndarray of shape (n_problems, n_climbs)
    """

    points: Array
    values: Array
    curvature: Array
    converged: NDArray[np.bool_]


def evaluate(function: Function, points: Array) -> Array:
    """Return a function at points of shape (n_problems, n_points, n_unknowns), or -inf at NaN."""
    values = np.full(points.shape[:2], -np.inf)
    given = ~np.isnan(points[..., 0])
    if given.any():
        values[given] = function(points[given], given.nonzero()[0])
    return values


def climb(
    function: Function, starts: Array, bounds: Array, tolerance: float, enough: Array | None = None
) -> Peaks:
    """Go uphill from each start, until its quadratic model predicts a gain below `tolerance`.

    `starts` has shape (n_problems, n_climbs, n_unknowns), with NaN where a problem has fewer.
    `bounds` has shape (n_unknowns, 2), and `function` is evaluated just beyond them too.

    A climb that is one stage of a longer search also stops at the value that is `enough` for its
    problem. It takes no leaps, since a part that fades now may be needed later, and no slope leads
    back from a leap.
    """
    n_problems, n_climbs, n_unknowns = starts.shape
    points = starts.reshape(-1, n_unknowns).copy()
    values = evaluate(function, starts).ravel()
    radius = np.full(len(points), _FIRST_RADIUS)
    gradient = np.zeros_like(points)
    curvature = np.zeros((len(points), n_unknowns, n_unknowns))
    is_active = np.isfinite(values)
    has_moved = is_active.copy()
    for _ in range(_MAX_ITERATIONS):
        if n_climbs > 1:
            joined = _near_a_higher(points.reshape(starts.shape), values.reshape(n_problems, -1))
            values[joined], is_active[joined] = -np.inf, False
        if enough is not None:
            is_active &= values < enough.repeat(n_climbs)
        if not len(active := np.flatnonzero(is_active)):
            break
        if len(moved := active[has_moved[active]]):
            gradient[moved], curvature[moved] = _derivatives(
                function, points[moved], moved // n_climbs, values[moved]
            )
        here, problems = points[active], active // n_climbs
        step, predicted = _step(here, gradient[active], curvature[active], radius[active], bounds)
        trial = (here + step).clip(*bounds.T)
        reached = function(trial, problems)
        # A part that is fading away leaves a slope that flattens exponentially. Newton's steps down
        # it stay near 1 and gain more than predicted, so a leap is tried too.
        is_fading = (reached - values[active] > _FADING_GAIN * predicted) & (predicted < 1)
        fading = np.flatnonzero(is_fading & (np.abs(step).max(axis=1) > 0.5))
        if enough is None and len(fading):
            leaps = (here[fading] + _LEAP * step[fading]).clip(*bounds.T)
            heights = function(leaps, problems[fading])
            higher = heights > reached[fading]
            trial[fading[higher]], reached[fading[higher]] = leaps[higher], heights[higher]
        gained = reached - values[active]
        has_moved[active] = is_higher = gained > 0
        points[active[is_higher]] = trial[is_higher]
        values[active[is_higher]] = reached[is_higher]

        length = np.linalg.norm(step, axis=1)
        is_short = length < np.minimum(_SHORT_STEP, radius[active] / 2)
        wider = np.where(gained > 0.75 * predicted, 2 * length, 0)
        radius[active] = np.where(
            gained > 0.1 * predicted, np.maximum(radius[active], wider), length / 3
        ).clip(max=_MAX_RADIUS)
        # After a short step that gained what was predicted, little is left to gain.
        # Newton's method squares the error, so that holds sooner if the step gained little.
        surprise = np.abs(gained - predicted)
        is_squared = (predicted**2 < tolerance) & (surprise**2 < tolerance * predicted / 10)
        as_predicted = ((surprise < tolerance) | is_squared) & is_short
        is_active[active] = (predicted > tolerance) & ~as_predicted
    order = np.argsort(-values.reshape(n_problems, -1), axis=1, kind="stable")
    order += n_climbs * np.arange(n_problems)[:, None]
    return Peaks(points[order], values[order], curvature[order], ~is_active[order])


def _near_a_higher(points: Array, values: Array) -> Indices:
    """Return the flat indices of the climbs that are close to a higher one of the same problem."""
    rank = np.argsort(-values, axis=1, kind="stable").argsort(axis=1)
    is_near = np.abs(points[:, :, None] - points[:, None]).max(axis=3) < _SAME_HILL_DISTANCE
    is_higher = (rank[:, None] < rank[:, :, None]) & np.isfinite(values[:, None])
    return np.flatnonzero((is_near & is_higher).any(axis=2))


@cache
def _stencil(n_unknowns: int) -> Array:
    """Return offsets in rows: ahead along each coordinate, behind, and ahead along each pair."""
    units = np.eye(n_unknowns)
    pairs = [units[i] + units[j] for i, j in itertools.combinations(range(n_unknowns), 2)]
    return _DIFFERENCE_STEP * np.vstack([units, -units, *pairs])


def _derivatives(
    function: Function, points: Array, problems: Indices, values: Array
) -> tuple[Array, Array]:
    """Return the gradient and minus the Hessian at each point, where `function` has `values`."""
    n_points, n_unknowns = points.shape
    stencil = _stencil(n_unknowns)
    around = function(
        (points[:, None] + stencil).reshape(-1, n_unknowns), problems.repeat(len(stencil))
    )
    rise = around.reshape(n_points, -1) - values[:, None]
    rise[~np.isfinite(rise)] = 0
    ahead, behind = rise[:, :n_unknowns], rise[:, n_unknowns : 2 * n_unknowns]
    hessian = (ahead + behind)[:, None] * np.eye(n_unknowns)
    pairs = itertools.combinations(range(n_unknowns), 2)
    for column, (i, j) in enumerate(pairs, 2 * n_unknowns):
        hessian[:, i, j] = hessian[:, j, i] = rise[:, column] - rise[:, i] - rise[:, j]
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
