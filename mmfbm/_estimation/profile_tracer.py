"""Points on the profile likelihoods of several unknowns, by the method of multipliers.

A *search* follows the profile of one quantity, for one fit and in one direction. Its *value* is the
quantity on a log or logit scale, negated if the direction is downwards. The search maximises the
objective less a quadratic penalty, which pulls the value up towards an *aim*. Whatever the aim,
that maximum lies on the profile, and the penalty's pull there is the profile's slope.

A point's *depth* is how far its objective lies below the estimate's, and its *radius* is the root
of twice that. A search seeks its *end*: the value at which the depth reaches a given *drop*.

See Nocedal and Wright (2006), "Numerical Optimization", chapter 17.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._model import Array, Indices
from .._model.family import Quantity
from .likelihood import Likelihood, Surface
from .newton import climb

# The penalty's curvature, over the profile's. A stiffer one makes a narrow valley to climb in.
_STIFFNESS = 20.0
# A climb stops when less than this is left to gain, which gives the slope to about 1%.
_CLIMB_TOLERANCE = 1e-5
# Or when it is within this share of the drop, where only the search's next aim matters.
_WELL_INSIDE = 0.5
# Stands for a slope of 0 as a divisor.
_NO_SLOPE = 1e-100
# A weight that rounds to 0 or 1 has an infinite logit, which counts as this. No finite one is more.
_MAX_VALUE = 750.0
# Within this of the drop, one more Newton step errs by under 1e-3 of a standard error.
_CLOSE_DEPTH = 0.02
# That step must also be shorter than this many standard errors.
_CLOSE_STEP = 0.1
# Newton's step takes the depth to be at least this, or it would vanish at the top.
_MIN_DEPTH = 1e-4
# A surface that errs by more than this at an end may have led the search to another point.
_MAX_SURFACE_ERROR = 0.03
# The first step in a value is at most this many standard errors, and the limit grows by this factor
# in each round. One long step can land where a noise has vanished, and no slope leads back.
_REACH = 2.5
# An aim this far below the start's value leads into the region, unless the estimate is nearer.
_FIRST_BRACKET = 2.5
# A value that gains less than this, though it is pulled hard, has met a bound of the family.
_STUCK_GAIN = 1e-6
# An end is known well enough when the aims that bracket it are this many standard errors apart.
_BRACKET_WIDTH = 1e-3
# A guard against a search that never settles.
_MAX_ROUNDS = 30


class Scale:
    """The log or logit scale on which each of some quantities is searched."""

    def __init__(self, likelihood: Likelihood, quantities: Sequence[Quantity]) -> None:
        self.quantities = quantities
        #: Which quantities scale with alpha.
        self.with_alpha = np.array([each.scales_with_alpha for each in quantities])
        self._family = likelihood.family
        #: What the objective of each fit divides rss by, to estimate alpha2.
        self.df = likelihood.members.df if likelihood.restricted else likelihood.members.n

    def values(self, parameters: Array, statistics: Array, fit_ids: Indices) -> Array:
        """Return each quantity at each noise, with alpha2 at its best: (n_noises, n_quantities)."""
        values = self._family.ordered(parameters)[:, [each.column for each in self.quantities]]
        for k, quantity in enumerate(self.quantities):
            with np.errstate(divide="ignore"):  # what has vanished lies at minus infinity
                if quantity.limit is None:
                    values[:, k] = np.log(values[:, k])
                else:
                    values[:, k] = special.logit(values[:, k] / quantity.limit)
            if quantity.scales_with_alpha:
                values[:, k] += statistics[:, 0] - np.log(self.df[fit_ids])
        return values

    def natural(self, values: Array) -> Array:
        """Return values of shape (n_fits, n_quantities, ...) as results report them."""
        natural = np.empty_like(values)
        for k, quantity in enumerate(self.quantities):
            if quantity.limit is None:
                natural[:, k] = np.exp(values[:, k] / (2 if quantity.scales_with_alpha else 1))
            else:
                natural[:, k] = quantity.limit * special.expit(values[:, k])
        return natural


class Searches(NamedTuple):
    """Some searches. Each field has shape (n_searches,).

    Attributes
    ----------
    fit_ids, quantities : ndarray
        Each one's fit, and the index of its quantity in a `Scale`.
    signs : ndarray
        1 for a search upwards, and -1 for one downwards.
    centres, tops : ndarray
        The value and the objective at the fit's estimate.
    errors : ndarray
        About how much the value changes while the profile falls by 1/2.
    """

    fit_ids: Indices
    quantities: Indices
    signs: Array
    centres: Array
    tops: Array
    errors: Array

    def select(self, chosen: Indices | NDArray[np.bool_]) -> "Searches":
        return Searches._make(field[chosen] for field in self)

    def pick(self, values: Array) -> Array:
        """Return each search's value, from those of all quantities: (n_searches, n_quantities)."""
        return self.signs * values[np.arange(len(values)), self.quantities]


class _ProfilePoints(NamedTuple):
    """A point on each search's profile: the family's `points`, and the search's `values` there.

    The `depths` are how far the profile has fallen from the top, and `slopes` how fast it falls.
    """

    points: Array
    values: Array
    depths: Array
    slopes: Array


class _Progress(NamedTuple):
    """How far some searches have got. The arrays run over searches, and are changed in place.

    Attributes
    ----------
    points : ndarray of shape (n_searches, n_unknowns)
        The last point inside the region, where the next climb starts.
    last_inside : ndarray
        The value there, or -inf until a climb has ended inside.
    ends : ndarray
        The best estimate of the end so far.
    aims : ndarray
        The aim of the next climb.
    low, high : ndarray
        The bracket: the last aims that led inside the region and outside it. `high` is infinite
        until the search has left the region.
    is_rough : ndarray
        Whether the surface proved too rough at the end.
    """

    points: Array
    last_inside: Array
    ends: Array
    aims: Array
    low: Array
    high: Array
    is_rough: NDArray[np.bool_]

    def select(self, chosen: Indices) -> "_Progress":
        """Return a copy for some of the searches."""
        return _Progress._make(field[chosen] for field in self)

    def insert(self, chosen: Indices, other: "_Progress") -> None:
        """Write `other` in the place of some of the searches."""
        for field, values in zip(self, other, strict=True):
            field[chosen] = values

    def record(
        self, found: _ProfilePoints, is_inside: NDArray[np.bool_], errors: Array
    ) -> NDArray[np.bool_]:
        """Take in the points that the aims led to. Return which searches can get no further."""
        is_pulled_hard = found.slopes * errors > 1
        is_stuck = is_inside & is_pulled_hard & (found.values < self.last_inside + _STUCK_GAIN)

        self.points[is_inside] = found.points[is_inside]
        self.last_inside[is_inside] = found.values[is_inside]
        np.maximum(self.ends, self.last_inside, out=self.ends)
        # A climb that stopped short of the profile does not show where its aim leads.
        is_on_profile = found.slopes > _NO_SLOPE
        np.copyto(self.low, self.aims, where=is_inside & is_on_profile)
        np.copyto(self.high, self.aims, where=~is_inside)
        return is_stuck | (self.high - self.low < _BRACKET_WIDTH * errors)

    def aim_at(self, proposed: Array, max_steps: Array) -> None:
        """Take the proposed aims that lie within their brackets, and bisect the other brackets."""
        middle = np.minimum((self.low + self.high) / 2, self.low + max_steps)
        self.aims[:] = np.where((self.low < proposed) & (proposed < self.high), proposed, middle)


class Tracer:
    """Follows profiles on a `surface`. Only the last step is taken on the exact `likelihood`."""

    def __init__(self, likelihood: Likelihood, surface: Surface, scale: Scale) -> None:
        self.scale = scale
        self._likelihood = likelihood
        self._surface = surface
        self._is_hurst = np.array([each.name == "hurst" for each in scale.quantities])

    def look(
        self, searches: Searches, points: Array, at_limits: bool = False
    ) -> tuple[Array, Array]:
        """Return every quantity at each search's point, and the depth there.

        With `at_limits`, what is as good as 0 is minus infinity. Otherwise all values are finite.
        """
        likelihood, fit_ids = self._likelihood, searches.fit_ids
        statistics = self._surface(points, fit_ids)
        depths = searches.tops - likelihood.objective_of(statistics, fit_ids)
        if at_limits:
            parameters = likelihood.family.limiting_parameters(points)
            return self.scale.values(parameters, statistics, fit_ids), depths
        values = self.scale.values(likelihood.family.parameters(points), statistics, fit_ids)
        return values.clip(-_MAX_VALUE, _MAX_VALUE), depths

    def find_ends(self, searches: Searches, starts: Array, drops: Array) -> tuple[Array, Array]:
        """Return each search's last point within its drop, and the value at which it reaches that.

        The `starts` should be such points. This is Newton's method on the radius, which is nearly
        linear in the value. Bisection of the aims safeguards it.
        """
        progress = self._start(searches, starts, drops)
        active = np.flatnonzero(progress.ends < np.inf)
        for reach in _REACH ** np.arange(1, _MAX_ROUNDS + 1):
            if not len(active):
                break
            own = progress.select(active)
            is_done = self._advance(searches.select(active), own, drops[active], reach)
            progress.insert(active, own)
            active = active[~is_done]

        points, ends, is_rough = progress.points, progress.ends, progress.is_rough
        if is_rough.any() and self._surface != self._likelihood.statistics:
            exact = Tracer(self._likelihood, self._likelihood.statistics, self.scale)
            points[is_rough], ends[is_rough] = exact.find_ends(
                searches.select(is_rough), points[is_rough], drops[is_rough]
            )
        return points, ends

    def _start(self, searches: Searches, starts: Array, drops: Array) -> _Progress:
        """Return the state before the first round. A start at a limit has an infinite end."""
        limits, depths = self.look(searches, starts, at_limits=True)
        ends = np.where(depths <= drops, searches.pick(limits), -np.inf)
        values = searches.pick(self.look(searches, starts)[0])
        # The slope that a parabola with each search's standard error has at the drop.
        slopes = np.sqrt(2 * drops) / searches.errors
        return _Progress(
            points=starts.copy(),
            last_inside=np.full(len(starts), -np.inf),
            ends=ends.clip(min=searches.centres),
            aims=self._aims(searches, values, slopes),
            low=searches.centres.clip(min=values - _FIRST_BRACKET),
            high=np.full(len(starts), np.inf),
            is_rough=np.zeros(len(starts), bool),
        )

    def _advance(
        self, searches: Searches, progress: _Progress, drops: Array, reach: float
    ) -> NDArray[np.bool_]:
        """Take one round of each search, update its `progress`, and return which have ended.

        A step is at most `reach` standard errors long. A search ends when it can get no further,
        is close to the drop, or has reached a limit such as a size of 0.
        """
        # Until a search has left the region, it has no need of the best point well inside.
        enough = np.where(progress.high < np.inf, np.inf, -_WELL_INSIDE * drops)
        found = self._visit(searches, progress.aims, progress.points, enough)
        target_radii = np.sqrt(2 * drops)
        radii = np.sqrt(2 * found.depths.clip(min=_MIN_DEPTH))
        is_stalled = progress.record(found, radii <= target_radii, searches.errors)

        # Newton's step in the value. The radius has the depth's slope, divided by the radius.
        max_steps = reach * searches.errors
        steps = ((target_radii - radii) * radii / found.slopes).clip(-max_steps, max_steps)
        next_slopes = found.slopes * np.minimum(target_radii / radii, _REACH)
        progress.aim_at(self._aims(searches, found.values + steps, next_slopes), max_steps)

        is_close = np.abs(found.depths - drops) < _CLOSE_DEPTH
        is_close &= np.abs(steps) < _CLOSE_STEP * searches.errors
        if is_close.any():
            close = _ProfilePoints._make(field[is_close] for field in found)
            progress.ends[is_close], progress.is_rough[is_close] = self._last_step(
                searches.select(is_close), close, target_radii[is_close]
            )

        limits, depths = self.look(searches, found.points, at_limits=True)
        is_at_limit = (searches.pick(limits) == np.inf) & (depths <= drops)
        progress.ends[is_at_limit] = np.inf
        return is_stalled | is_close | is_at_limit

    def _aims(self, searches: Searches, values: Array, slopes: Array) -> Array:
        """Return the aims that lead to these values, if the profiles have these slopes there."""
        return (
            values
            - self._alpha_part(searches, slopes)[0]
            + slopes * searches.errors**2 / _STIFFNESS
        )

    def _visit(
        self, searches: Searches, aims: Array, starts: Array, enough: Array
    ) -> _ProfilePoints:
        """Return the point of each profile that its aim leads to, from a point to start at.

        A climb stops short of it, and reports no slope, if minus its penalised depth is `enough`.
        """
        stiffness = _STIFFNESS / searches.errors**2
        is_pulled = self._pulled_quantities(searches)

        def fall_short(points: Array, at: Indices) -> tuple[Array, Array]:
            """Return how far each pulled quantity is from the aim, and the depth."""
            own = searches.select(at)
            values, depths = self.look(own, points)
            shortfalls = aims[at, None] - own.signs[:, None] * values
            return shortfalls.clip(min=0) * is_pulled[at], depths

        def penalised(points: Array, at: Indices) -> Array:
            shortfalls, depths = fall_short(points, at)
            return -depths - stiffness[at] * np.einsum("sq,sq->s", shortfalls, shortfalls) / 2

        bounds = self._likelihood.family.bounds
        peaks = climb(penalised, starts[:, None], bounds, _CLIMB_TOLERANCE, enough)
        points = peaks.points[:, 0]
        shortfalls, depths = fall_short(points, np.arange(len(points)))
        total = shortfalls.sum(axis=1).clip(min=_NO_SLOPE)
        slopes = np.where(peaks.values[:, 0] < enough, stiffness * total, _NO_SLOPE)
        values = aims - (shortfalls**2).sum(axis=1) / total
        more_value, more_depth = self._alpha_part(searches, slopes)
        return _ProfilePoints(points, values + more_value, depths + more_depth, slopes)

    def _last_step(
        self, searches: Searches, found: _ProfilePoints, radii: Array
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Return the values at these radii, by an exact Newton step from points close to them.

        Also return where the surface was too rough to have found the right point.
        """
        likelihood, fit_ids = self._likelihood, searches.fit_ids
        exact = likelihood.statistics(found.points, fit_ids)
        rough = self._surface(found.points, fit_ids)
        rise = likelihood.objective_of(exact, fit_ids) - likelihood.objective_of(rough, fit_ids)
        reached = np.sqrt(2 * (found.depths - rise).clip(min=0))
        more_log_rss = (exact - rough)[:, 0] * self.scale.with_alpha[searches.quantities]
        values = found.values + searches.signs * more_log_rss
        steps = (radii - reached) * np.sqrt(2 * found.depths.clip(min=0)) / found.slopes
        return values + steps, np.abs(rise) > _MAX_SURFACE_ERROR

    def _pulled_quantities(self, searches: Searches) -> NDArray[np.bool_]:
        """Return which quantities each search pulls on, with shape (n_searches, n_quantities).

        Several H are reported in order, so one cannot pass the next. A search that pulls on those
        ahead too has no kink where they meet.
        """
        own = searches.quantities[:, None]
        ahead = searches.signs[:, None] * (np.arange(len(self._is_hurst)) - own)
        return (ahead == 0) | ((ahead > 0) & self._is_hurst & self._is_hurst[own])

    def _alpha_part(self, searches: Searches, slopes: Array) -> tuple[Array, Array]:
        """Return what alpha2 adds to the value and to the depth, if the quantity scales with it.

        It leaves its best value until that costs as much as the profile's slope.
        """
        half_df = self.scale.df[searches.fit_ids] / 2
        pulls = searches.signs * slopes * self.scale.with_alpha[searches.quantities]
        best_over_own = (1 - pulls / half_df).clip(min=1e-12)
        log_ratio = np.log(best_over_own)
        return -searches.signs * log_ratio, half_df * (best_over_own - 1 - log_ratio)
