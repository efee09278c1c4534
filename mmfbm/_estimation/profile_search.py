"""Profile-likelihood intervals for a noise of several unknowns.

An interval is the range of a quantity over a *region*: the points whose objective is within a
`drop` of the estimate's. Each end is found by a *search* of `profile_tracer.py`, and this module
chooses where those start. They run in step, in the order of fits, quantities, and down before up.
"""

from collections.abc import Sequence

import numpy as np

from .._model import Array, Indices
from .._model.family import Quantity
from .integration import Integral
from .likelihood import Likelihood
from .profile_tracer import Scale, Searches, Tracer

# A search's guess at its standard error is kept in this range. On a log or logit scale, a profile
# that has been flat can turn steep within a distance of 1.
_ERROR_RANGE = (1e-4, 1.0)
# Points that differ by more than this in a coordinate may lie in different arms of a region.
_ARM_LENGTH = 1.5
# A point that has this much more value than a search's end shows that the search stopped short.
_MIN_GAIN = 1e-3


class ProfileSearch:
    """The profiles of some fits that have an `integral`. Their `estimates` are parameters."""

    def __init__(
        self, likelihood: Likelihood, fit_ids: Indices, estimates: Array, integral: Integral
    ) -> None:
        self._likelihood = likelihood
        self._fit_ids = fit_ids
        self._estimates = estimates
        self._surface = integral.surface
        self._points = integral.points
        self._best = likelihood.family.points(estimates)

    def ranges(self, quantities: Sequence[Quantity], drops: Array) -> Array:
        """Return the intervals, of shape (n_fits, n_quantities, 2), given a drop for each."""
        scale = Scale(self._likelihood, quantities)
        tracer = Tracer(self._likelihood, self._surface, scale)
        fits, indices, sides = (each.ravel() for each in np.indices((*drops.shape, 2)))
        signs = 2.0 * sides - 1
        own_drops = drops[fits, indices]

        at_best = self._likelihood.tabulate(self._likelihood.infer(self._estimates, self._fit_ids))
        tops = self._likelihood.objective_of(at_best, self._fit_ids)
        centres = signs * scale.values(self._estimates, at_best, self._fit_ids)[fits, indices]
        errors = np.ones(len(fits))
        searches = Searches(self._fit_ids[fits], indices, signs, centres, tops[fits], errors)
        starts = self._most_extreme_sampled(scale, at_best, tops[:, None] - drops)
        values, depths = tracer.look(searches, starts)
        errors = np.abs(searches.pick(values) - centres) / np.sqrt(2 * depths.clip(min=0.1))
        from_alpha = scale.with_alpha[indices] * np.sqrt(2 / scale.df[searches.fit_ids])
        searches = searches._replace(errors=np.hypot(errors.clip(*_ERROR_RANGE), from_alpha))

        points, ends = tracer.find_ends(searches, starts, own_drops)
        again, starts = self._second_starts(tracer, searches, points, ends, own_drops)
        if len(again):
            _, further = tracer.find_ends(searches.select(again), starts, own_drops[again])
            np.maximum.at(ends, again, further)
        return scale.natural((signs * ends).reshape(*drops.shape, 2))

    def _most_extreme_sampled(self, scale: Scale, at_best: Array, thresholds: Array) -> Array:
        """Return, for each search, the sampled point within its region that has the most value."""
        likelihood, best = self._likelihood, self._best
        fits, points, statistics, _ = self._points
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
        self, tracer: Tracer, searches: Searches, points: Array, ends: Array, drops: Array
    ) -> tuple[Indices, Array]:
        """Return the searches that should go again, and the points at which they should start.

        A region can have arms that the sample misses, and that another search of the fit has
        found. So that one's last point is tried if it lies beyond this one's end. So is one that
        lies in another arm, far from its own in the coordinates of `_arm_coordinates`.
        """
        values, depths = tracer.look(searches, points, at_limits=True)
        own = np.arange(len(points))[:, None]
        per_fit = len(points) // len(self._best)
        others = own - own % per_fit + np.arange(per_fit)
        offered = searches.signs[own] * values[others, searches.quantities[own]]
        is_beyond = offered > ends[own] + _MIN_GAIN

        # A search's own place among the others goes to the estimate.
        is_own = others == own
        offers = np.where(is_own[..., None], self._best[own // per_fit], points[others])
        arms = self._arm_coordinates(tracer.scale.quantities)[searches.quantities[own]]
        rises = (offers - points[own]) * arms
        is_upwards = searches.signs > 0
        is_far = np.where(is_own, -rises.min(axis=2), rises.max(axis=2)) > _ARM_LENGTH
        is_size = tracer.scale.with_alpha[searches.quantities]  # a size has no arms downwards
        is_far &= (is_upwards | ~is_size)[own] & is_upwards[others]

        is_inside = is_own | (depths[others] <= drops[own])
        is_wanted = ((is_beyond & ~is_own) | is_far) & is_inside & (ends[own] < np.inf)
        return is_wanted.nonzero()[0], offers[is_wanted]

    def _arm_coordinates(self, quantities: Sequence[Quantity]) -> Array:
        """Return 1 for the coordinates along which each quantity may peak twice, and 0 for others.

        A noise with a high H or a long correlation time looks like part of the mean. It can then be
        far larger at no cost, and it leaves the other parts free to take another H.
        """
        family = self._likelihood.family
        n_free = len(family.fractional.free)
        times = [k for block in family.extra_blocks for k in block.time_coordinates]
        marks = np.zeros((len(quantities), family.n_unknowns))
        for row, quantity in zip(marks, quantities, strict=True):
            row[:n_free] = quantity.scales_with_alpha or (quantity.name == "hurst" and n_free > 1)
            row[times] = quantity.scales_with_alpha or quantity.name == "hurst"
        return marks
