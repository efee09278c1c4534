"""Points on the profile likelihoods of several unknowns, by the method of multipliers.

A *search* follows the profile of one quantity, for one fit and in one direction. Its *value* is the
quantity on a log or logit scale, negated if the direction is downwards. The search maximises the
objective less a quadratic penalty, which pulls the value up towards an *aim*. Whatever the aim,
that maximum lies on the profile, and the penalty's pull there is the profile's slope.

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

        The `starts` should be such points. This is Newton's method on the *radius*, the root of
        twice the depth, which is nearly linear in the value. Bisection of the aims safeguards it.
        A search ends when it is close to the drop, at a limit such as a size of 0, or stuck at a
        bound of the family.
        """
        points = starts.copy()
        limits, depths = self.look(searches, points, at_limits=True)
        ends = np.where(depths <= drops, searches.pick(limits), -np.inf).clip(min=searches.centres)
        is_rough = np.zeros(len(ends), bool)
        active = np.flatnonzero(ends < np.inf)
        radii = np.sqrt(2 * drops)
        values = searches.pick(self.look(searches, points)[0])
        aims = self._aims(searches, values, radii / searches.errors)
        # The last aims that led inside the region and outside it, and the last value inside.
        low, high = searches.centres.clip(min=values - _FIRST_BRACKET), np.full_like(aims, np.inf)
        last_inside = np.full_like(aims, -np.inf)
        for reach in _REACH ** np.arange(1, _MAX_ROUNDS + 1):
            if not len(active):
                break
            own, radius = searches.select(active), radii[active]
            # Until a search has left the region, it has no need of the best point well inside.
            enough = np.where(high[active] < np.inf, np.inf, -_WELL_INSIDE * drops[active])
            found = self._visit(own, aims[active], points[active], enough)
            reached = np.sqrt(2 * found.depths.clip(min=1e-4))
            steps = (radius - reached) * reached / found.slopes
            steps = steps.clip(-reach * own.errors, reach * own.errors)

            is_inside = reached <= radius
            is_on_profile = found.slopes > _NO_SLOPE
            inside, outside = active[is_inside], active[~is_inside]
            is_done = is_inside & (found.slopes * own.errors > 1)
            is_done &= found.values < last_inside[active] + _STUCK_GAIN
            points[inside], last_inside[inside] = found.points[is_inside], found.values[is_inside]
            low[active] = np.where(is_inside & is_on_profile, aims[active], low[active])
            high[outside] = aims[outside]
            is_done |= high[active] - low[active] < _BRACKET_WIDTH * own.errors
            ends[active] = np.maximum(ends, last_inside)[active]

            is_close = np.abs(found.depths - drops[active]) < _CLOSE_DEPTH
            is_close &= np.abs(steps) < 0.1 * own.errors
            if is_close.any():
                close = _ProfilePoints._make(field[is_close] for field in found)
                last = self._last_step(own.select(is_close), close, radius[is_close])
                ends[active[is_close]], is_rough[active[is_close]] = last
            limits, depths = self.look(own, found.points, at_limits=True)
            is_at_limit = (own.pick(limits) == np.inf) & (depths <= drops[active])
            ends[active[is_at_limit]] = np.inf

            slopes = found.slopes * np.minimum(radius / reached, _REACH)
            newton = self._aims(own, found.values + steps, slopes)
            middle = np.minimum((low[active] + high[active]) / 2, low[active] + reach * own.errors)
            aims[active] = np.where(
                (low[active] < newton) & (newton < high[active]), newton, middle
            )
            active = active[~(is_done | is_close | is_at_limit)]
        if is_rough.any() and self._surface != self._likelihood.statistics:
            exact = Tracer(self._likelihood, self._likelihood.statistics, self.scale)
            again = searches.select(is_rough), points[is_rough], drops[is_rough]
            points[is_rough], ends[is_rough] = exact.find_ends(*again)
        return points, ends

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
