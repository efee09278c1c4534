"""The posterior: intervals and tests that carry the uncertainty of an estimated noise."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._model import Array, Indices
from .._model.family import Quantity
from . import profile
from .hurst_test import signed_roots
from .integration import integrate_fits
from .likelihood import MAX_DRAFT_ERROR, Likelihood
from .node_table import node_tables
from .profile_search import ProfileSearch
from .quantiles import WeightedLaws
from .tails import student_cdf
from .trapezoid import integrate
from .weighted_points import WeightedPoints, first_points, normalise
from .widening import widening

# Points with less of a fit's weight than this are thinned, which moves a tail by about as much.
_LEAST_WEIGHT = 2e-4

#: Returns the profile intervals of some fits, given quantities and drops of (n_fits, n_quantities).
_FindRanges = Callable[[Sequence[Quantity], Array], Array]


class Posterior:
    """The exact laws of each fit, integrated over the unknown parameters of its noise.

    The integral is a weighted sum over points of the family. The weight is the restricted
    likelihood, under the family's flat prior. Intervals and tests read the same tail probabilities,
    so they agree. `tails`, `coef_interval` and `alpha2_interval` answer as `Inference`'s do.

    Parameters
    ----------
    likelihood : Likelihood
    fit_ids : ndarray of shape (n_fits,)
    parameters : ndarray of shape (n_fits, n_parameters)
        The estimate of each fit's noise.

    Attributes
    ----------
    points : Inference
        The exact inference at each of the n_points points of the sum, one fit after another.
    converged : bool
        Whether the integral converged for every fit.
    """

    def __init__(self, likelihood: Likelihood, fit_ids: Indices, parameters: Array) -> None:
        self._likelihood = likelihood
        self._fit_ids = fit_ids
        self._parameters = parameters
        self.converged = True
        # The positions of some fits, and what finds their profile-likelihood intervals.
        self._profiles: list[tuple[Indices, _FindRanges]] = []
        self._widenings: dict[tuple[Quantity, ...], Array] = {}

        one_unknown = likelihood.family.n_unknowns == 1
        groups = self._trapezoid_points() if one_unknown else self._sampled_points()
        self._fit_of_point, _, statistics, self._weights = WeightedPoints.join(groups)
        self.points = likelihood.read(statistics, fit_ids[self._fit_of_point])

    def mean(self, values: Array) -> Array:
        """Return the posterior means, of shape (n_fits, ...), of values of (n_points, ...)."""
        weighted = (values.T * self._weights).T
        return np.add.reduceat(weighted, first_points(self._fit_of_point))

    def tails(self, parameter: str, value: float) -> Array:
        """Return the p-values against "less" and "greater", along a last dimension."""
        return self.mean(self.points.tails(parameter, value, student_cdf))

    def coef_interval(self, level: float) -> Array:
        """Return intervals for the coefficients, with shape (n_fits, n_axes, n_columns, 2)."""
        laws = WeightedLaws(self._fit_of_point, self._weights, self.points.df)
        coef = self.points.coef
        errors = self.points.standard_error
        conditional = self.points.coef_interval(level)
        ends = np.empty((len(self._fit_ids), *coef.shape[1:], 2))
        for index in np.ndindex(*coef.shape[1:]):
            at = (slice(None), *index)
            # The upper end is minus the lower end for minus the coefficient.
            for side, sign in enumerate((1, -1)):
                ends[(*at, side)] = sign * laws.student_quantile(
                    sign * coef[at], errors[at], sign * conditional[(*at, side)], (1 - level) / 2
                )
        return ends

    def alpha2_interval(self, level: float) -> Array:
        """Return intervals for alpha2, with shape (n_fits, 2)."""
        laws = WeightedLaws(self._fit_of_point, self._weights, self.points.df)
        rss = self.points.rss  # which may be so large that only the logs of the ends exist
        ratios = self.points._replace(rss=np.ones_like(rss)).alpha2_interval(level)
        conditional = np.log(ratios) + np.log(rss)[:, None]
        ends = [laws.log_alpha2_quantile(rss, conditional[:, k], level, k) for k in (0, 1)]
        return np.exp(np.transpose(ends))

    def widening(self, quantities: Sequence[Quantity]) -> Array:
        """Return what multiplies the likelihood-ratio thresholds: (n_fits, n_quantities).

        The residuals are taken about the posterior mean of the coefficients. `noise_interval` and
        `hurst_statistic` must use the same factors, or they would disagree.
        """
        key = tuple(quantities)
        if key not in self._widenings:
            coef = self.mean(self.points.coef)
            found = widening(self._likelihood, self._fit_ids, self._parameters, coef, key)
            self._widenings[key] = found
        return self._widenings[key]

    def noise_interval(self, level: float, quantities: Sequence[Quantity]) -> Array:
        """Return profile-likelihood intervals, with shape (n_fits, n_quantities, 2)."""
        drops = special.chdtri(1, 1 - level) / 2 * self.widening(quantities)
        ends = np.empty((*drops.shape, 2))
        for positions, find_ranges in self._profiles:
            ends[positions] = find_ranges(quantities, drops[positions])
        return ends

    def hurst_statistic(self, quantity: Quantity, value: float) -> Array:
        """Return the signed root of the widened likelihood ratio against an H of `value`."""
        likelihood, estimates = self._likelihood, self._parameters
        roots = signed_roots(likelihood, self._fit_ids, estimates, quantity.column, value)
        return roots / np.sqrt(self.widening([quantity])[:, 0])

    def _trapezoid_points(self) -> Iterator[tuple[Indices, WeightedPoints]]:
        """Yield the positions and the points of the fits on each node table.

        This is for one unknown. It also adds to `_profiles`.
        """
        estimates = self._likelihood.family.points(self._parameters)[:, 0]
        for table, positions in node_tables(self._likelihood, self._fit_ids, self._drafted()):
            fit_ids = self._fit_ids[positions]
            nodes = table.node(estimates[positions])
            rule = integrate(table, fit_ids, nodes)
            find_ranges = partial(profile.ranges_on_table, table, fit_ids, nodes, rule)
            self._profiles.append((positions, find_ranges))
            points = table.coordinate(rule.nodes)[:, None]
            weights = normalise(rule.fit_of_point, rule.log_weights)
            yield positions, WeightedPoints(rule.fit_of_point, points, rule.statistics, weights)

    def _drafted(self) -> NDArray[np.bool_]:
        """Return which fits of one unknown need a draft, and have one that is near enough."""
        likelihood = self._likelihood
        drafted = likelihood.is_slow(self._fit_ids)
        if drafted.any():
            exact, rough = (
                each.objective(each.infer(self._parameters[drafted], self._fit_ids[drafted]))
                for each in (likelihood, likelihood.draft())
            )
            drafted[drafted] = np.isclose(rough, exact, rtol=0, atol=MAX_DRAFT_ERROR)
        return drafted

    def _sampled_points(self) -> Iterator[tuple[Indices, WeightedPoints]]:
        """Yield the positions and the points of the fits in each integral.

        This is for several unknowns. It also adds to `_profiles`, and sets `converged`.
        """
        likelihood = self._likelihood
        for integral in integrate_fits(likelihood, self._fit_ids, self._parameters):
            positions = integral.positions
            fit_ids, estimates = self._fit_ids[positions], self._parameters[positions]
            search = ProfileSearch(likelihood, fit_ids, estimates, integral)
            self._profiles.append((positions, search.ranges))
            self.converged &= integral.converged
            yield positions, integral.points.thinned(_LEAST_WEIGHT)
