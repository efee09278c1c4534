"""The deterministic search for the noise that maximises a likelihood."""

import itertools
import math
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.special import expit, logit
from scipy.stats import qmc

from .._exact.inference import Inference
from .._model import Array, Noise
from .._model.family import Family, Nested
from .likelihood import Likelihood

# In logit(H), so at most 5e-7 in H.
_TOLERANCE = 2e-6
# Log-likelihoods that differ by less are a tie, which the simpler model wins.
_TIE = 1e-8
_MAX_ITERATIONS = 200
# SciPy 1.11 loads its direction numbers on first use, unsafely in threads.
_SOBOL_LOCK = threading.Lock()
# Where a scan looks, and where a new component is tried.
_HURST_SCAN = logit([0.001, 0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98, 0.999])
_NEW_SHARES = (1e-5, 1e-3, 0.03, 0.3)


class Optimum(NamedTuple):
    """The best noise found, its fit and its objective.

    `gain` is the objective's lead over the best model with fewer components or, for one
    component, over the worst H.
    """

    noise: Noise
    inference: Inference
    value: float
    converged: bool = True
    gain: float = math.inf


def maximise(likelihood: Likelihood, found: dict[Family, Optimum] | None = None) -> Optimum:
    """Return the optimum over the likelihood's family. `found` remembers nested families."""
    found = {} if found is None else found
    family = likelihood.family
    if family not in found:
        if not family.size:
            found[family] = _at(likelihood, family.known)
        elif len(family.hurst) == 1:
            found[family] = _interpolate(likelihood) or _scan(likelihood)
        else:
            found[family] = _search_mixture(likelihood, found)
    return found[family]


@cache
def sobol(dimension: int, count: int) -> Array:
    """Return `count` even points inside the unit cube, for `count` a power of two."""
    with _SOBOL_LOCK:
        return qmc.Sobol(dimension, scramble=False).random(count) + 0.5 / count


def gradient(function: Callable[[Array], float], point: Array, step: float = 1e-5) -> Array:
    """Return central differences."""
    shifts = step * np.eye(len(point))
    return np.array([function(point + s) - function(point - s) for s in shifts]) / (2 * step)


def _at(likelihood: Likelihood, noise: Noise) -> Optimum:
    inference = likelihood.infer(noise)
    return Optimum(noise, inference, float(likelihood.objective(inference)))


def _rough_hurst(increments: Array) -> float:
    """Estimate H from second differences, whose variance grows by 4**H from lag 1 to lag 2."""
    with np.errstate(all="ignore"):
        d = np.diff(increments[: 1 + 2**22 // increments.shape[1]])
        c0, c1, c2 = (np.einsum("ij,ij", d[:, k:], d[:, : d.shape[1] - k]) for k in range(3))
        return float(np.log2((6 * c0 + 8 * c1 + 2 * c2) / c0) / 2)


def _interpolate(likelihood: Likelihood) -> Optimum | None:
    """Find H in a few passes over 50 or more increments, or return None.

    The log-likelihood is then close to a parabola, so Newton steps on the polynomial through
    the best points so far converge in one or two more evaluations.
    """
    batch = max(likelihood.batches, key=lambda batch: batch.grid.n)
    if batch.grid.n < 50:
        return None
    rough = np.nan_to_num(_rough_hurst(batch.increments), nan=0.5)
    start = float(logit(np.clip(rough, 0.02, 0.98)))
    spread = max(4 / likelihood.n**0.5, 0.004)
    low, high = likelihood.family.bounds[0]
    seen: dict[float, Optimum] = {}
    pending = [start - spread, start, start + spread]
    while len(seen) < 14:
        seen |= {x: _at(likelihood, likelihood.noise(np.array([x]))) for x in pending}
        points = sorted(seen, key=lambda x: -seen[x].value)[:5]
        best = points[0]
        powers = np.vander((np.array(points) - best) / spread, increasing=True)
        _, slope, curvature, *_ = np.linalg.solve(
            powers, [seen[x].value - seen[best].value for x in points]
        )
        if curvature >= 0:
            break
        step = float(np.clip(-spread * slope / (2 * curvature), -1, 1))
        if abs(step) < _TOLERANCE:
            # The polynomial's slope errs in proportion to the distances of its other points.
            if len(seen) > 3 and abs(math.prod(x - best for x in points[1:])) < 10 * _TOLERANCE:
                return seen[best]
            step = 2e-5
        if not low < best + step < high or min(abs(best + step - x) for x in seen) < 1e-9:
            break
        pending = [best + step]
    return None


def _scan(likelihood: Likelihood) -> Optimum:
    """Find H by a coarse scan and Brent's method."""
    values = [likelihood(np.array([x])) for x in _HURST_SCAN]
    best, gain = int(np.argmax(values)), float(np.ptp(values))
    point, converged = _HURST_SCAN[best], True
    if gain < _TIE:
        point = 0.0
    else:
        result = optimize.minimize_scalar(
            lambda x: -likelihood(np.array([x])),
            bounds=(_HURST_SCAN[max(best - 1, 0)], _HURST_SCAN[min(best + 1, len(values) - 1)]),
            method="bounded",
            options={"xatol": _TOLERANCE},
        )
        if -result.fun > values[best]:
            point, converged = result.x, result.success
    optimum = _at(likelihood, likelihood.noise(np.array([point])))
    return optimum._replace(converged=converged, gain=gain)


def _search_mixture(likelihood: Likelihood, found: dict[Family, Optimum]) -> Optimum:
    """Climb from the best of a spread of points, and from beside each nested optimum.

    The nested optima are candidates themselves, so a larger model never falls below them.
    """
    family = likelihood.family
    smaller, starts = [], _spread_starts(likelihood)
    for nested in {nested.family: nested for nested in family.nested()}.values():
        optimum = maximise(replace(likelihood, family=nested.family), found)
        smaller.append(_at(likelihood, nested.embed(optimum.noise)))
        starts += _starts_beside(likelihood, nested, smaller[-1].noise)
    candidates = []
    if family.weights is None:
        common = Family(family.hurst, (1 / len(family.hurst),) * len(family.hurst))
        candidates.append(maximise(replace(likelihood, family=common), found))
        starts.append(likelihood.point(candidates[0].noise))
    peak = max((_climb(likelihood, start, polish=False) for start in starts), key=lambda o: o.value)
    candidates.append(_climb(likelihood, likelihood.point(peak.noise), polish=True))

    simple, best = (max(group, key=lambda o: o.value) for group in (smaller, candidates))
    gain = best.value - simple.value
    best = (best if gain > _TIE else simple)._replace(gain=max(gain, 0.0))
    return best._replace(noise=family.ordered(best.noise)) if family.exchangeable else best


def _spread_starts(likelihood: Likelihood) -> list[Array]:
    """Return the best few of an even spread of points, no two of them close."""
    size = likelihood.family.size
    points = 1.5 * logit(sobol(size, 16 << min(size, 4)))
    points = points.clip(*likelihood.family.bounds.T)
    starts: list[Array] = []
    for point in sorted(points, key=likelihood, reverse=True):
        if all(np.abs(point - start).max() > 1 for start in starts):
            starts.append(point)
    return starts[: size + 1]


def _starts_beside(likelihood: Likelihood, nested: Nested, noise: Noise) -> list[Array]:
    """Bring a removed component back where it helps most: below the others, and above."""
    family, r = likelihood.family, nested.removed
    hurst, variances = noise.components(likelihood.batches[0].grid.unit)
    new_hurst = expit(_HURST_SCAN) if r in family.free else [hurst[r]]
    sides: dict[bool, list[Array]] = {}
    for hurst_r, share in itertools.product(
        new_hurst, _NEW_SHARES if family.weights is None else [1]
    ):
        trial_hurst, trial_variances = hurst.copy(), variances.copy()
        trial_hurst[r], trial_variances[r] = hurst_r, share * variances.sum()
        point = family.point(Noise(tuple(trial_hurst), tuple(trial_variances)), 1.0)
        sides.setdefault(hurst_r > np.average(hurst, weights=variances), []).append(point)
    return [max(points, key=likelihood) for points in sides.values()]


def _climb(likelihood: Likelihood, start: Array, polish: bool) -> Optimum:
    """Go uphill: to ten digits to `polish`, and otherwise just far enough to rank the peak."""
    offset = likelihood(start)

    def loss(point: Array) -> float:
        return offset - likelihood(point)

    def loss_and_slope(point: Array) -> tuple[float, Array]:
        value = loss(point)
        if polish:
            return value, gradient(loss, point)
        return value, (
            np.array([loss(p) for p in point + 1e-6 * np.eye(len(point))]) - value
        ) / 1e-6

    result = optimize.minimize(
        loss_and_slope,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=likelihood.family.bounds,
        options={
            "ftol": 1e-10 if polish else 1e-6,
            "gtol": 1e-6 if polish else 1e-4,
            "maxiter": _MAX_ITERATIONS,
            "maxls": 12,
        },
    )
    # A line search that stalls on rounding noise, at a flat point, has converged too.
    flat = np.abs(result.jac).max() < 1e-3 * likelihood.n**0.5
    converged = bool(result.success or (result.nit < _MAX_ITERATIONS and flat))
    return _at(likelihood, likelihood.noise(result.x))._replace(converged=converged)
