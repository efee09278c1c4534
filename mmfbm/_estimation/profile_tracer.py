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
#: A weight that rounds to 0 or 1 has an infinite logit, which counts as this. No finite one is more.
MAX_VALUE = 750.0


class Scale:
    """The log or logit scale on which each of some quantities is searched."""

    def __init__(self, likelihood: Likelihood, quantities: Sequence[Quantity]) -> None:
        self.quantities = quantities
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
    tops : ndarray
        The objective at the fit's estimate.
    errors : ndarray
        About how much the value changes while the profile falls by 1/2.
    """

    fit_ids: Indices
    quantities: Indices
    signs: Array
    tops: Array
    errors: Array

    def select(self, chosen: Indices | NDArray[np.bool_]) -> "Searches":
        return Searches._make(field[chosen] for field in self)


class ProfilePoints(NamedTuple):
    """A point on each search's profile: the family's `points`, and the search's `values` there.

    The `depths` are how far the profile has fallen from the top, and `slopes` how fast it falls.
    """

    points: Array
    values: Array
    depths: Array
    slopes: Array


class Tracer:
    """Finds points on profiles, by climbing a `surface` that stands in for the `likelihood`."""

    def __init__(self, likelihood: Likelihood, surface: Surface, scale: Scale) -> None:
        self._likelihood = likelihood
        self._surface = surface
        self._scale = scale
        self._scales_with_alpha = np.array([each.scales_with_alpha for each in scale.quantities])
        self._is_hurst = np.array([each.name == "hurst" for each in scale.quantities])

    def aims(self, searches: Searches, values: Array, slopes: Array) -> Array:
        """Return the aims that lead to these values, if the profiles have these slopes there."""
        return values - self._alpha_part(searches, slopes)[0] + slopes / self._stiffness(searches)

    def visit(self, searches: Searches, aims: Array, starts: Array) -> ProfilePoints:
        """Return the point of each profile that its aim leads to, from a point to start at."""
        stiffness, is_pulled = self._stiffness(searches), self._pulled_quantities(searches)

        def look(points: Array, at: Indices) -> tuple[Array, Array]:
            """Return how far each pulled quantity falls short of the aim, and the depth."""
            fit_ids = searches.fit_ids[at]
            statistics = self._surface(points, fit_ids)
            values = self._scale.values(family.parameters(points), statistics, fit_ids)
            values = searches.signs[at, None] * values.clip(-MAX_VALUE, MAX_VALUE)
            shortfalls = (aims[at, None] - values).clip(min=0) * is_pulled[at]
            return shortfalls, searches.tops[at] - self._likelihood.objective_of(statistics, fit_ids)

        def penalised(points: Array, at: Indices) -> Array:
            shortfalls, depths = look(points, at)
            return -depths - stiffness[at] * np.einsum("sq,sq->s", shortfalls, shortfalls) / 2

        family = self._likelihood.family
        points = climb(penalised, starts[:, None], family.bounds, _CLIMB_TOLERANCE).points[:, 0]
        shortfalls, depths = look(points, np.arange(len(points)))
        total = shortfalls.sum(axis=1).clip(min=1e-100)
        slopes = stiffness * total
        values = aims - (shortfalls**2).sum(axis=1) / total
        more_value, more_depth = self._alpha_part(searches, slopes)
        return ProfilePoints(points, values + more_value, depths + more_depth, slopes)

    def _stiffness(self, searches: Searches) -> Array:
        variance_of_alpha = 2 / self._scale.df[searches.fit_ids]
        scales = self._scales_with_alpha[searches.quantities]
        return _STIFFNESS / (searches.errors**2 + scales * variance_of_alpha)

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
        half_df = self._scale.df[searches.fit_ids] / 2
        pulls = searches.signs * slopes * self._scales_with_alpha[searches.quantities]
        best_over_own = (1 - pulls / half_df).clip(min=1e-12)
        log_ratio = np.log(best_over_own)
        return -searches.signs * log_ratio, half_df * (best_over_own - 1 - log_ratio)
