"""Profile-likelihood intervals for a noise of several unknowns.

An end of an interval is the greatest value of a search, in the sense of `profile_tracer.py`, within
the *region* where the profile has fallen by less than a `drop`. It is found by Newton's method on
the root of the depth, which is nearly linear in the value. The searches of all fits run in step.
"""

from collections.abc import Sequence

import numpy as np

from .._model import Array, Indices
from .._model.family import Quantity
from .._runtime.lazy import lazy
from .likelihood import Likelihood
from .profile_tracer import MAX_VALUE, ProfilePoints, Scale, Searches, Tracer
from .sampling import Sampled

# Within this of the drop, one more Newton step errs by under 1e-3 of a standard error.
_CLOSE_DEPTH = 0.01
# The first step in a value is at most this long, and each later one may be twice as long. One long
# step can land where a noise has vanished, and no slope leads back from there.
_FIRST_REACH = 2.0
# A value that gains less than this, though it is pulled, has met a bound of the family.
_STUCK_GAIN = 1e-6
# An end is known well enough when the aims that bracket it are this many standard errors apart.
_BRACKET_WIDTH = 1e-3
# A search's first guess at its standard error is kept in this range. On a log or logit scale, a
# profile that has been flat can turn steep within a distance of 1.
_ERROR_RANGE = (1e-4, 1.0)
# Points that differ by more than this in a coordinate may lie in different arms of a region.
_ARM_LENGTH = 1.5
# A guard against a search that never settles.
_MAX_ROUNDS = 30


class ProfileSearch:
    """The profiles of some fits that have been `sampled`, whose `estimates` are rows of parameters.

    The searches climb the sample's surface. Only their last step is taken on the `likelihood`.
    """

    def __init__(
        self, likelihood: Likelihood, fit_ids: Indices, estimates: Array, sampled: Sampled
    ) -> None:
        self._likelihood = likelihood
        self._fit_ids = fit_ids
        self._estimates = estimates
        self._surface = sampled.surface
        self._sample = sampled.sample

    def ranges(self, quantities: Sequence[Quantity], drops: Array) -> Array:
        """Return the intervals, of shape (n_fits, n_quantities, 2), given a drop for each."""
        likelihood, scale = self._likelihood, Scale(self._likelihood, quantities)
        fits, indices, sides = (each.ravel() for each in np.indices((*drops.shape, 2)))
        signs = 2.0 * sides - 1
        own_drops = drops[fits, indices]

        best = likelihood.family.points(self._estimates)
        at_best = self._surface(best, self._fit_ids)
        tops = likelihood.objective_of(at_best, self._fit_ids)
        centres = signs * scale.values(self._estimates, at_best, self._fit_ids)[fits, indices]
        starts = self._most_extreme_sampled(scale, best, at_best, tops[:, None] - drops)
        searches = Searches(self._fit_ids[fits], indices, signs, tops[fits], np.ones(len(fits)))

        points, ends = self._find_ends(scale, searches, starts, centres, own_drops)
        again, starts = self._second_starts(scale, searches, points, ends, own_drops)
        if len(again):
            own = searches.select(again)
            _, further = self._find_ends(scale, own, starts, centres[again], own_drops[again])
            np.maximum.at(ends, again, further)
        return scale.natural((signs * ends).reshape(*drops.shape, 2))

    def _most_extreme_sampled(
        self, scale: Scale, best: Array, at_best: Array, thresholds: Array
    ) -> Array:
        """Return, for each search, the sampled point within its region that has the most value."""
        likelihood = self._likelihood
        fits, points, statistics, _ = self._sample
        heights = likelihood.objective_of(statistics, self._fit_ids[fits])
        kept = heights >= thresholds.min(axis=1)[fits]
        # The estimates come first, so that every region has a point.
        fits = np.append(np.arange(len(best)), fits[kept])
        heights = np.append(np.full(len(best), np.inf), heights[kept])
        points, statistics = np.vstack([best, points[kept]]), np.vstack([at_best, statistics[kept]])
        values = scale.values(likelihood.family.parameters(points), statistics, self._fit_ids[fits])

        lasts = np.bincount(fits).cumsum() - 1
        extremes = np.empty((*thresholds.shape, 2, best.shape[1]))
        for index, side in np.ndindex(extremes.shape[1:3]):
            is_inside = heights >= thresholds[fits, index]
            order = np.lexsort(((2 * side - 1) * values[:, index], is_inside, fits))
            extremes[:, index, side] = points[order[lasts]]
        return extremes.reshape(-1, best.shape[1])

    def _second_starts(
        self, scale: Scale, searches: Searches, points: Array, ends: Array, drops: Array
    ) -> tuple[Indices, Array]:
        """Return the searches that should go again, and the points at which they should start.

        A region can have far arms that the sample misses, and that another search of the fit has
        found. Its last point is tried if it lies beyond this one's end. It is also tried if it has
        a far higher H or correlation time, since there a noise of any size can hide in the mean.
        """
        values, depths = self._look(scale, searches, points)
        own = np.arange(len(points))[:, None]
        per_fit = 2 * len(scale.quantities)
        others = own - own % per_fit + np.arange(per_fit)
        offered = searches.signs[own] * values[others, searches.quantities[own]]
        is_beyond = offered > ends[own] + _BRACKET_WIDTH

        family = self._likelihood.family
        hiding = [*range(len(family.fractional.free))]
        hiding += [k for block in family.extra_blocks for k in block.time_coordinates]
        is_higher = (points[others] - points[own])[..., hiding].max(axis=2, initial=0) > _ARM_LENGTH
        is_upwards = searches.signs > 0
        may_gain = is_upwards[own] & is_upwards[others] & is_higher

        is_wanted = (is_beyond | may_gain) & (depths[others] <= drops[own]) & (ends[own] < np.inf)
        return is_wanted.nonzero()[0], points[others[is_wanted]]

    def _unlimited_values(self, scale: Scale, searches: Searches, points: Array) -> Array:
        """Return each search's value at its point, which is finite even if a part has vanished."""
        parameters = self._likelihood.family.parameters(points)
        values = scale.values(parameters, self._surface(points, searches.fit_ids), searches.fit_ids)
        own = values[np.arange(len(points)), searches.quantities]
        return searches.signs * own.clip(-MAX_VALUE, MAX_VALUE)

    def _look(self, scale: Scale, searches: Searches, points: Array) -> tuple[Array, Array]:
        """Return every quantity at each search's point, infinite at its limit, and the depths."""
        statistics = self._surface(points, searches.fit_ids)
        parameters = self._likelihood.family.limiting_parameters(points)
        depths = searches.tops - self._likelihood.objective_of(statistics, searches.fit_ids)
        return scale.values(parameters, statistics, searches.fit_ids), depths

    def _find_ends(
        self, scale: Scale, searches: Searches, starts: Array, centres: Array, drops: Array
    ) -> tuple[Array, Array]:
        """Return each search's last point within its region, and its end.

        The `starts` are points within the region, and `centres` the values at the estimates.
        """
        values, depths = self._look(scale, searches, starts)
        values = searches.signs * values[np.arange(len(starts)), searches.quantities]
        points, ends = starts.copy(), np.maximum(values, centres)
        active = np.flatnonzero(ends < np.inf)
        values = self._unlimited_values(scale, searches, starts)
        errors = np.abs(values - centres) / np.sqrt(2 * depths.clip(min=0.1))
        searches = searches._replace(errors=errors.clip(*_ERROR_RANGE))

        tracer = Tracer(self._likelihood, self._surface, scale)
        radii = np.sqrt(2 * drops)
        aims = tracer.aims(searches, values, radii / searches.errors)
        low, high = values - 2, np.full(len(aims), np.inf)  # aims that lead inside, and outside
        last_inside = np.full(len(aims), -np.inf)
        for reach in _FIRST_REACH * 2.0 ** np.arange(_MAX_ROUNDS):
            if not len(active):
                break
            own, radius = searches.select(active), radii[active]
            found = tracer.visit(own, aims[active], points[active])
            reached = np.sqrt(2 * found.depths.clip(min=1e-4))
            steps = ((radius - reached) * reached / found.slopes).clip(-reach, reach)

            is_inside = reached <= radius
            inside, outside = active[is_inside], active[~is_inside]
            points[inside] = found.points[is_inside]
            low[inside], high[outside] = aims[inside], aims[outside]
            is_stuck = is_inside & (found.values < last_inside[active] + _STUCK_GAIN)
            last_inside[inside] = found.values[is_inside]
            limits, depths = self._look(scale, own, found.points)
            is_at_limit = own.signs * limits[np.arange(len(active)), own.quantities] == np.inf
            is_at_limit &= depths <= drops[active]
            ends[active] = np.where(is_at_limit, np.inf, np.maximum(ends, last_inside)[active])

            is_close = np.abs(found.depths - drops[active]) < _CLOSE_DEPTH
            is_close &= (np.abs(steps) < 0.1 * own.errors) & ~is_at_limit
            if is_close.any():
                close = ProfilePoints._make(field[is_close] for field in found)
                ends[active[is_close]] = self._last_step(own.select(is_close), close, radius[is_close])

            slopes = found.slopes * np.minimum(radius / reached, 4)
            newton = tracer.aims(own, found.values + steps, slopes)
            middle = np.where(high < np.inf, (low + high) / 2, aims + searches.errors)[active]
            aims[active] = np.where((low[active] < newton) & (newton < high[active]), newton, middle)
            is_shut = (high - low)[active] < _BRACKET_WIDTH * own.errors
            active = active[~(is_close | is_stuck | is_at_limit | is_shut)]
        return points, ends

    def _last_step(self, searches: Searches, found: ProfilePoints, radii: Array) -> Array:
        """Return the ends, by a Newton step from points close to them on the exact likelihood."""
        reached = np.sqrt(2 * (found.depths + self._depth_errors(searches, found.points)).clip(min=0))
        return found.values + (radii - reached) * np.sqrt(2 * found.depths) / found.slopes

    def _depth_errors(self, searches: Searches, points: Array) -> Array:
        """Return how much deeper each search's point lies on the exact likelihood."""
        likelihood, fit_ids = self._likelihood, searches.fit_ids
        exact = likelihood.objective(likelihood.at(points, fit_ids))
        rough = likelihood.objective_of(self._surface(points, fit_ids), fit_ids)
        return (self._exact_tops[fit_ids] - exact) - (searches.tops - rough)

    @lazy
    def _exact_tops(self) -> Array:
        """The exact objective at each estimate, by fit_id."""
        likelihood = self._likelihood
        tops = np.empty(len(likelihood.fit_ids))
        tops[self._fit_ids] = likelihood.objective(likelihood.infer(self._estimates, self._fit_ids))
        return tops
